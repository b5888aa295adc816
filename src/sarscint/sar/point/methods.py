"""Turn either method's outcome into p, CkL and its model range on a result row."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sarscint.assumptions import Assumptions
from sarscint.errors import Unmeasurable
from sarscint.fitting.likelihood import LIMIT_P
from sarscint.geometry.ray import Crossing, plausible_crossings
from sarscint.physics import spectra
from sarscint.results.records import ApertureSignal, SarDetail, SarResult
from sarscint.results.verdicts import with_fit, with_model_range
from sarscint.sar.aperture import estimator, recovery
from sarscint.sar.aperture.modes import ModeModel
from sarscint.sar.image.band import Band, Envelope
from sarscint.sar.image.chip import Chip
from sarscint.sar.image.geometry import View
from sarscint.sar.image.product import Acquisition
from sarscint.sar.point import paper
from sarscint.sar.point.vetting import point_obstacle


@dataclass(frozen=True, kw_only=True, eq=False)
class Sighting:
    """A target that has been found, with everything that either method needs."""

    acquisition: Acquisition
    view: View
    crossing: Crossing
    assumptions: Assumptions
    chip: Chip
    azimuth: Band
    envelope: Envelope
    across: Band
    peak_line: float
    doppler_hint_hz: float
    is_natural: bool

    @property
    def aperture_m(self) -> float:
        return self.view.aperture_m(self.azimuth.width / self.acquisition.line_interval_s)

    @property
    def r0(self) -> float:
        outer_scale_m = self.assumptions.outer_scale_km * 1e3
        return spectra.outer_scale_cells(self.aperture_m, self.gamma(self.crossing), outer_scale_m)

    def gamma(self, crossing: Crossing) -> float:
        return self.view.speed_m_s / max(crossing.v_eff_m_s, 1e-3)

    def unit_t_slf(self, p: float, crossing: Crossing, *, as_printed: bool) -> float:
        """log10 T_SLF at CkL = 1."""
        return math.log10(
            spectra.ckl_to_t_slf(
                1.0,
                p,
                aperture_m=self.aperture_m,
                gamma=self.gamma(crossing),
                as_printed=as_printed,
                wavelength_m=self.acquisition.wavelength_m,
                geometric_factor=crossing.geometric_factor,
                sec_theta=crossing.sec_theta,
            )
        )


def _with_model_range(
    row: SarResult, seen: Sighting, log10_ckl: Callable[[Crossing], float]
) -> SarResult:
    """Add the range of CkL over the plausible screens."""
    values = [
        log10_ckl(crossing) for crossing in plausible_crossings(seen.view.ray, seen.assumptions)
    ]
    return with_model_range(row, values)


def _with_curve(
    detail: SarDetail, t_slf_db: float, p: float, r0: float, origin: float
) -> SarDetail:
    curve = spectra.sidelobe_power(detail.sidelobes.cell - origin, 1.0, p, r0)
    model_db = t_slf_db + 10 * np.log10(np.maximum(curve, 1e-300))
    return replace(detail, sidelobes=replace(detail.sidelobes, model_db=model_db))


def by_paper(row: SarResult, detail: SarDetail, seen: Sighting) -> SarResult:
    """The published recipe, with equation 7 as printed."""
    fit = paper.fit_sidelobes(detail.sidelobes, seen.r0)
    if fit is None:
        reason = f"fewer than {paper.LEAST_POINTS} sidelobe points lie within 35 dB of the peak"
        return replace(row, status="not_detected", reason=reason)
    if fit.p > paper.UNDISTURBED_P:
        reason = f"the sidelobes fall with p = {fit.p:.1f}, above the paper's limit of 5"
        return replace(row, status="not_detected", reason=reason)
    warnings = paper.fit_warnings(
        detail.sidelobes, seen.chip, seen.azimuth, seen.envelope, seen.peak_line
    )
    row = replace(
        row,
        warnings=(*row.warnings, *warnings),
        detail=_with_curve(detail, fit.t_slf_db, fit.p, seen.r0, 0.0),
    )
    if fit.p <= 0:
        reason = f"the sidelobes do not fall (p = {fit.p:.1f}), so equation 7 has no solution"
        return replace(row, status="not_detected", reason=reason)

    def log10_ckl(crossing: Crossing) -> float:
        return fit.t_slf_db / 10 - seen.unit_t_slf(fit.p, crossing, as_printed=True)

    row = replace(
        row, status="measured", p=fit.p, t_slf_db=fit.t_slf_db, log10_ckl=log10_ckl(seen.crossing)
    )
    return _with_model_range(row, seen, log10_ckl)


def _focusing(seen: Sighting) -> recovery.Focusing:
    acquisition = seen.acquisition
    return recovery.Focusing(
        azimuth=seen.azimuth,
        envelope=seen.envelope,
        across=seen.across,
        chirp=seen.view.doppler_rate_hz_s * acquisition.line_interval_s**2,
        sampling_share=acquisition.wavelength_m / (2 * acquisition.range_spacing_m),
        doppler_hint=seen.doppler_hint_hz * acquisition.line_interval_s,
    )


def by_likelihood(
    row: SarResult, detail: SarDetail, seen: Sighting, *, p: float | None, p_sigma: float | None
) -> tuple[SarResult, estimator.Evidence | None]:
    """The default method. The model range is that of the value, or of the limit in its place."""
    focusing = _focusing(seen)
    response = recovery.recover_response(seen.chip, focusing)
    model = ModeModel.from_crossing(
        seen.crossing,
        screen_m=seen.aperture_m / seen.gamma(seen.crossing),
        wavelength_m=seen.acquisition.wavelength_m,
        outer_scale_m=seen.assumptions.outer_scale_km * 1e3,
    )
    found = estimator.estimate(response, focusing, model, p=p, p_sigma=p_sigma)
    if seen.is_natural and (why := point_obstacle(response, focusing, model, found.status)):
        raise Unmeasurable(f"not a point target: {why}")
    if found.field is not None and found.logarithm is not None:
        doppler_hz = found.field.coordinate[::-1] / seen.acquisition.line_interval_s
        amplitude = np.exp(found.logarithm.real[::-1])
        detail = replace(
            detail,
            _refocus=partial(
                recovery.refocus, seen.chip.pixels, focusing, response.doppler, found.field
            ),
            aperture=ApertureSignal(
                time_s=-doppler_hz / seen.view.doppler_rate_hz_s,
                phase_rad=found.logarithm.imag[::-1],
                amplitude=amplitude / amplitude.mean(),
            ),
            spectrum=found.spectrum,
        )
    row = replace(
        row,
        status=found.status,
        reason=found.reason,
        warnings=(*row.warnings, *found.warnings),
        s4=found.s4,
        phase_rms_rad=found.phase_rms_rad,
        detail=detail,
    )
    fit = found.fit
    index, value = (LIMIT_P, found.limit or 0.0) if fit is None else (fit.p, fit.log10_ckl)
    log10_t_slf = value + seen.unit_t_slf(index, seen.crossing, as_printed=False)
    if fit is not None:
        curve = _with_curve(detail, 10 * log10_t_slf, fit.p, seen.r0, 1.0)
        row = replace(with_fit(row, fit), t_slf_db=10 * log10_t_slf, detail=curve)
    elif found.status == "saturated":
        row = replace(row, log10_ckl_low=value)
    else:
        row = replace(row, log10_ckl_high=value)
    row = _with_model_range(
        row, seen, lambda crossing: log10_t_slf - seen.unit_t_slf(index, crossing, as_printed=False)
    )
    return row, found.evidence
