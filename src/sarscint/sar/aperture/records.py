"""What the estimator is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sarscint.assumptions import Assumptions
from sarscint.fitting import likelihood
from sarscint.fitting.scan_speed import ScanSpeed
from sarscint.geometry.ray import Crossing, Ray, cross_screen
from sarscint.results.records import ApertureSpectrum, Status
from sarscint.sar.aperture.field import ApertureField
from sarscint.sar.aperture.model import ModeModel
from sarscint.sar.aperture.ripples import Ripples

Complex = NDArray[np.complex128]


@dataclass(frozen=True, kw_only=True, eq=False)
class Aperture:
    """One synthetic aperture, and what is asked of it. ``p`` and ``p_sigma`` are as in the fit."""

    ray: Ray
    assumptions: Assumptions
    duration_s: float
    wavelength_m: float
    measures_speed: bool = True
    p: float | None = None
    p_sigma: float | None = None

    def model(self, crossing: Crossing | None = None) -> ModeModel:
        """Of the whole aperture, by default under the assumed screen."""
        crossing = crossing or cross_screen(self.ray, self.assumptions)
        return ModeModel.from_crossing(
            crossing,
            screen_m=self.duration_s * crossing.scan_speed_m_s,
            wavelength_m=self.wavelength_m,
            outer_scale_m=self.assumptions.outer_scale_km * 1e3,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class TargetSpectra:
    """What a point target in weak enough scatter adds to a joint estimate.

    The spectra are built on demand, so that this can pass between processes. ``margins`` are
    those of `ScanSpeed`.
    """

    ripples: Ripples
    for_fit: Callable[[], likelihood.Spectrum]
    threshold: float
    least_log10_ckl: float
    margins: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """The verdict, with a ``fit`` if measured and otherwise a ``limit`` on log10 CkL.

    ``logarithm`` is log-amplitude + j × phase along ``field``, with the nuisance terms removed.
    """

    status: Status
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    fit: likelihood.Fit | None = None
    limit: float | None = None
    speed: ScanSpeed | None = None
    field: ApertureField | None = None
    logarithm: Complex | None = None
    s4: float | None = None
    phase_rms_rad: float | None = None
    spectrum: ApertureSpectrum | None = None
    spectra: TargetSpectra | None = None
