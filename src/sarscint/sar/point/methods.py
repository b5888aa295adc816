"""Turn either method's outcome into a verdict with p, CkL and its model range."""

from dataclasses import replace

import numpy as np

from sarscint.errors import Unmeasurable
from sarscint.fitting.likelihood import LIMIT_P
from sarscint.geometry.ray import plausible_crossings
from sarscint.physics import spectra
from sarscint.results.records import ApertureSignal, SarDetail
from sarscint.results.verdicts import Verdict
from sarscint.sar.aperture import estimator, recovery
from sarscint.sar.aperture.modes import ModeModel
from sarscint.sar.aperture.refocusing import Refocusing
from sarscint.sar.point import paper
from sarscint.sar.point.locating import PointTarget
from sarscint.sar.point.settings import SarSettings
from sarscint.sar.point.vetting import point_obstacle


def _model_range(point: PointTarget, log10_t_slf: float, p: float, as_printed: bool) -> list[float]:
    """log10 CkL under each of the plausible screens."""
    return [
        log10_t_slf - point.unit_t_slf(p, crossing, as_printed=as_printed)
        for crossing in plausible_crossings(point.view.ray, point.assumptions)
    ]


def _with_curve(
    detail: SarDetail, t_slf_db: float, p: float, r0: float, origin: float
) -> SarDetail:
    curve = spectra.sidelobe_power(detail.sidelobes.cell - origin, 1.0, p, r0)
    model_db = t_slf_db + 10 * np.log10(np.maximum(curve, 1e-300))
    return replace(detail, sidelobes=replace(detail.sidelobes, model_db=model_db))


def by_paper(point: PointTarget, detail: SarDetail) -> Verdict:
    """The published recipe, with equation 7 as printed."""
    fit = paper.fit_sidelobes(detail.sidelobes, point.r0)
    if fit is None:
        reason = f"fewer than {paper.LEAST_POINTS} sidelobe points lie within 35 dB of the peak"
        return Verdict("not_detected", reason)
    if fit.p > paper.UNDISTURBED_P:
        reason = f"the sidelobes fall with p = {fit.p:.1f}, above the paper's limit of 5"
        return Verdict("not_detected", reason)
    warnings = paper.fit_warnings(
        detail.sidelobes, point.chip, point.azimuth, point.envelope, point.impulse.line
    )
    detail = _with_curve(detail, fit.t_slf_db, fit.p, point.r0, 0.0)
    if fit.p <= 0:
        reason = f"the sidelobes do not fall (p = {fit.p:.1f}), so equation 7 has no solution"
        return Verdict("not_detected", reason).adding(*warnings, detail=detail)
    log10_ckl = fit.t_slf_db / 10 - point.unit_t_slf(fit.p, point.crossing, as_printed=True)
    verdict = Verdict("measured").adding(
        *warnings, p=fit.p, t_slf_db=fit.t_slf_db, log10_ckl=log10_ckl, detail=detail
    )
    return verdict.with_model_range(_model_range(point, fit.t_slf_db / 10, fit.p, True))


def focusing_of(point: PointTarget) -> recovery.Focusing:
    header = point.acquisition
    return recovery.Focusing(
        azimuth=point.azimuth,
        envelope=point.envelope,
        across=point.across,
        chirp=point.view.doppler_rate_hz_s * header.line_interval_s**2,
        sampling_share=header.wavelength_m / (2 * header.range_spacing_m),
        doppler=recovery.true_centroid(
            point.azimuth, point.header_centroid_hz * header.line_interval_s
        ),
    )


def aperture_model(point: PointTarget) -> ModeModel:
    return ModeModel.from_crossing(
        point.crossing,
        screen_m=point.aperture_m / point.gamma(point.crossing),
        wavelength_m=point.acquisition.wavelength_m,
        outer_scale_m=point.assumptions.outer_scale_km * 1e3,
    )


def _with_aperture(
    detail: SarDetail, point: PointTarget, focusing: recovery.Focusing, found: estimator.Estimate
) -> SarDetail:
    if found.field is None or found.logarithm is None:
        return detail
    doppler_hz = found.field.coordinate[::-1] / point.acquisition.line_interval_s
    amplitude = np.exp(found.logarithm.real[::-1])
    return replace(
        detail,
        _refocus=Refocusing(
            field=found.field,
            azimuth=focusing.azimuth,
            across=focusing.across,
            chirp=focusing.chirp,
            sampling_share=focusing.sampling_share,
            doppler=focusing.doppler,
        ),
        aperture=ApertureSignal(
            time_s=-doppler_hz / point.view.doppler_rate_hz_s,
            phase_rad=found.logarithm.imag[::-1],
            amplitude=amplitude / amplitude.mean(),
        ),
        spectrum=found.spectrum,
    )


def by_likelihood(
    point: PointTarget, detail: SarDetail, settings: SarSettings, is_natural: bool
) -> tuple[Verdict, estimator.TargetSpectra | None]:
    """The default method. The model range is that of the value, or of the limit in its place."""
    focusing, model = focusing_of(point), aperture_model(point)
    response = recovery.recover_response(point.chip, focusing)
    found = estimator.estimate(response, focusing, model, p=settings.p, p_sigma=settings.p_sigma)
    if is_natural and (why := point_obstacle(response, focusing, model, found.status)):
        raise Unmeasurable(f"not a point target: {why}")
    detail, fit = _with_aperture(detail, point, focusing, found), found.fit
    p, value = (LIMIT_P, found.limit or 0.0) if fit is None else (fit.p, fit.log10_ckl)
    log10_t_slf = value + point.unit_t_slf(p, point.crossing, as_printed=False)
    if fit is None:
        verdict = Verdict.from_limit(found.status, found.reason, value)
    else:
        detail = _with_curve(detail, 10 * log10_t_slf, p, point.r0, 1.0)
        verdict = Verdict.from_fit(fit).adding(t_slf_db=10 * log10_t_slf)
    verdict = replace(verdict, warnings=(*found.warnings, *verdict.warnings))
    verdict = verdict.adding(s4=found.s4, phase_rms_rad=found.phase_rms_rad, detail=detail)
    return verdict.with_model_range(_model_range(point, log10_t_slf, p, False)), found.spectra
