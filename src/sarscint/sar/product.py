"""What every SAR format is reduced to: a zero-Doppler grid and a way to read windows of it."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from sarscint.geometry.orbit import Orbit

_PLAUSIBLE = {
    "wavelength_m": (0.005, 5.0),
    "line_interval_s": (1e-6, 1.0),
    "near_range_m": (100.0, 5e7),
    "range_spacing_m": (0.01, 1e3),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Acquisition:
    """The geometry of a focused image, indexed [line, sample] from 0.

    ``first_line_time_s`` counts from ``orbit.epoch``. The bandwidths and the Doppler centroid are
    the header's word, which is often wrong: the estimators measure them in the pixels.
    """

    mission: str
    mode: Literal["spotlight", "stripmap"]
    orbit: Orbit
    look_side: Literal["left", "right"]
    wavelength_m: float
    lines: int
    samples: int
    first_line_time_s: float
    line_interval_s: float
    near_range_m: float
    range_spacing_m: float
    azimuth_bandwidth_hz: float | None = None
    range_bandwidth_hz: float | None = None
    doppler_centroid_hz: float | None = None
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, (low, high) in _PLAUSIBLE.items():
            if not low <= getattr(self, name) <= high:
                raise ValueError(f"{name} is {getattr(self, name):g}, not from {low:g} to {high:g}")
        covered = self.orbit.time_s[0] - 60 <= self.first_line_time_s <= self.orbit.time_s[-1]
        if not covered:
            raise ValueError("the orbit does not cover the image's times")


class Product(Protocol):
    """An open single-look complex product."""

    @property
    def format_name(self) -> str: ...

    @property
    def acquisition(self) -> Acquisition: ...

    @property
    def polarizations(self) -> tuple[str, ...]:
        """The layers that hold pixels, such as ``("HH", "HV")``."""
        ...

    def read(self, polarization: str, lines: slice, samples: slice) -> NDArray[np.complex64]:
        """A window that lies inside the image. Invalid pixels are NaN."""
        ...

    def close(self) -> None: ...
