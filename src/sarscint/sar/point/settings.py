"""What to measure in a SAR product, and how."""

import math
from dataclasses import dataclass, field

from sarscint.assumptions import Assumptions
from sarscint.errors import UsageError, require_range
from sarscint.fitting.likelihood import P_RANGE
from sarscint.results.records import Method


@dataclass(frozen=True, kw_only=True)
class Pixel:
    """A target given by its place in the image, counted from 0."""

    line: float
    sample: float


@dataclass(frozen=True)
class Find:
    """In place of given targets: search the scene for up to this many."""

    count: int

    def __post_init__(self) -> None:
        require_range("find", self.count, 1, 1000)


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
    polarization: str | None = None
    p: float | None = None
    p_sigma: float | None = None
    search_radius_m: float = 100.0

    def __post_init__(self) -> None:
        if self.method not in ("likelihood", "paper"):
            raise UsageError(f"the method is {self.method!r}; choose likelihood or paper")
        if self.p is not None and self.method == "paper":
            raise UsageError("the paper's method always fits p; drop p or use the likelihood")
        if self.p is not None and not P_RANGE[0] <= self.p <= P_RANGE[1]:
            raise UsageError(f"p is {self.p}; give a value from {P_RANGE[0]} to {P_RANGE[1]}")
        if self.p_sigma is not None and (self.p is None or not 0 < self.p_sigma < math.inf):
            raise UsageError("a prior on p needs both its mean, p, and a positive p_sigma")
        if not 0 < self.search_radius_m <= 5000:
            raise UsageError(f"the search radius is {self.search_radius_m} m; give up to 5000")
