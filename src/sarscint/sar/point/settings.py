"""What to measure in a SAR product, and how."""

import math
from dataclasses import dataclass, field

from sarscint.assumptions import Assumptions
from sarscint.errors import UsageError, is_number, keep_as_floats, require_range, whole_number
from sarscint.fitting.likelihood import P_RANGE
from sarscint.results.records import Method, ScanSpeedSource, check_methods


@dataclass(frozen=True, kw_only=True)
class Pixel:
    """A target given by its place in the image, counted from 0."""

    line: float
    sample: float

    def __post_init__(self) -> None:
        if not is_number(self.line) or not is_number(self.sample):
            raise UsageError(f"a pixel's line and sample are numbers, and this is {self}")
        keep_as_floats(self)


@dataclass(frozen=True)
class Find:
    """In place of given targets: search the scene for up to this many."""

    count: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", whole_number("find", self.count, 1, 1000))


@dataclass(frozen=True, kw_only=True)
class SarSettings:
    """The choices behind a SAR measurement.

    Attributes
    ----------
    polarization
        The layer to read; by default HH, else VV.
    p, p_sigma
        ``p`` alone fixes the spectral index; with ``p_sigma`` it is the mean of a Gaussian prior.
    search_radius_m
        How far from its predicted place a reflector is looked for, along track and in range.
    """

    method: Method = "likelihood"
    assumptions: Assumptions = field(default_factory=Assumptions)
    scan_speed: ScanSpeedSource = "measured"
    polarization: str | None = None
    p: float | None = None
    p_sigma: float | None = None
    search_radius_m: float = 100.0

    def __post_init__(self) -> None:
        check_methods(self.method, self.scan_speed)
        if self.p is not None and self.method == "paper":
            raise UsageError("the paper's method always fits p; drop p or use the likelihood")
        if self.p is not None:
            require_range("p", self.p, *P_RANGE)
        is_width = self.p_sigma is None or (is_number(self.p_sigma) and 0 < self.p_sigma < math.inf)
        if not is_width or (self.p_sigma and self.p is None):
            raise UsageError("a prior on p needs both its mean, p, and a positive p_sigma")
        if not is_number(self.search_radius_m) or not 0 < self.search_radius_m <= 5000:
            raise UsageError(f"the search radius is {self.search_radius_m} m; give up to 5000")
        keep_as_floats(self)
