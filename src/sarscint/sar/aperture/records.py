"""What the estimator is asked, and what it answers."""

from dataclasses import dataclass
from functools import cached_property

from sarscint.arrays import Complex, Mask
from sarscint.assumptions import Assumptions
from sarscint.fitting import likelihood
from sarscint.fitting.scan_speed import ScanSpeed
from sarscint.geometry.ray import Crossing, Ray, cross_screen
from sarscint.results.records import ApertureSpectrum, Evidence, Status
from sarscint.results.verdicts import Fields
from sarscint.sar.aperture.field import ApertureField
from sarscint.sar.aperture.fresnel import FresnelScan
from sarscint.sar.aperture.model import ModeModel
from sarscint.sar.aperture.ripples import Ripples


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

    @cached_property
    def crossing(self) -> Crossing:
        """Where and how fast the ray crosses the assumed screen."""
        return cross_screen(self.ray, self.assumptions)

    def model(self) -> ModeModel:
        """Return the model of the whole aperture under the assumed screen."""
        return ModeModel.from_crossing(
            self.crossing,
            screen_m=self.duration_s * self.crossing.scan_speed_m_s,
            wavelength_m=self.wavelength_m,
            outer_scale_m=self.assumptions.outer_scale_km * 1e3,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class TargetSpectra:
    """What a point target in weak scatter adds to a joint estimate.

    Attributes
    ----------
    ripples
        They have the model of the assumed screen, whatever scan speed the target measured alone.
    threshold
        The margin that its phase needs in its own clutter.
    summed
        The modes whose amplitude counts toward an upper limit.
    scan
        The scan of Fresnel scales, if the target's own verdict needed one.
    """

    ripples: Ripples
    aperture: Aperture
    threshold: float
    summed: Mask | None = None
    scan: FresnelScan | None = None

    def for_limit(self) -> likelihood.Spectrum:
        return self.ripples.spectrum(self.ripples.modes.clean, self.summed)


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """The verdict, with a ``fit`` if it is measured and otherwise a ``limit`` on log10 CkL.

    ``logarithm`` is log-amplitude + j × phase along ``field``, with the nuisance terms removed.
    ``has_faults`` says that a measured ``field`` was also disturbed by the radar or a neighbour.
    """

    status: Status
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    evidence: Evidence | None = None
    fit: likelihood.Fit | None = None
    scale_fields: Fields | None = None
    limit: float | None = None
    speed: ScanSpeed | None = None
    field: ApertureField | None = None
    logarithm: Complex | None = None
    s4: float | None = None
    phase_rms_rad: float | None = None
    spectrum: ApertureSpectrum | None = None
    spectra: TargetSpectra | None = None
    has_faults: bool = False
