"""Turn either method's outcome into a verdict with p, CkL and its model range."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sarscint.errors import Unmeasurable
from sarscint.geometry.ray import plausible_crossings
from sarscint.physics import spectra
from sarscint.results.records import ApertureSignal, SarDetail
from sarscint.results.verdicts import Verdict
from sarscint.sar.aperture import estimator, recovery
from sarscint.sar.aperture.amplitude import OtherSign
from sarscint.sar.aperture.range_shape import RangeImage
from sarscint.sar.aperture.records import Aperture, Estimate, TargetSpectra
from sarscint.sar.aperture.recovery import Focusing
from sarscint.sar.aperture.refocusing import Refocusing
from sarscint.sar.point import claims, paper
from sarscint.sar.point.cost import with_cost
from sarscint.sar.point.locating import PointTarget
from sarscint.sar.point.settings import SarSettings

# A header's centroid may be off by this share of the line rate without a warning. That is halfway
# to where another alias would be the nearest.
_CENTROID_TOLERANCE = 0.125
_REVERSED = "the sidelobes show that the phase has the opposite sign, so the pixels were conjugated"


def _with_curve(
    detail: SarDetail, t_slf_db: float, p: float, r0: float, origin: float
) -> SarDetail:
    curve = spectra.sidelobe_power(detail.sidelobes.cell - origin, 1.0, p, r0)
    model_db = t_slf_db + 10 * np.log10(np.maximum(curve, 1e-300))
    return replace(detail, sidelobes=replace(detail.sidelobes, model_db=model_db))


def by_paper(point: PointTarget, detail: SarDetail) -> Verdict:
    """Return the verdict of the published recipe, with equation 7 as printed."""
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
    # The paper counts the peak as cell 1, so a ripple has one cycle less than its cell's number.
    cycles = np.maximum(detail.sidelobes.cell[detail.sidelobes.fitted] - 1, 1)
    scales_m = point.aperture_m / point.gamma(point.crossing) / cycles
    # The recipe never looks at the amplitude, so its claim rests on the sidelobes alone.
    verdict = Verdict("measured").adding(
        *warnings,
        evidence="phase",
        p=fit.p,
        scale_low_m=float(scales_m.min()),
        scale_high_m=float(scales_m.max()),
        t_slf_db=fit.t_slf_db,
        log10_ckl=log10_ckl,
        detail=detail,
    )
    crossings = plausible_crossings(point.view.ray, point.assumptions)
    units = [point.unit_t_slf(fit.p, one, as_printed=True) for one in crossings]
    return verdict.with_model_range([fit.t_slf_db / 10 - unit for unit in units])


def focusing_of(point: PointTarget) -> Focusing:
    header = point.acquisition
    return Focusing(
        azimuth=point.azimuth,
        envelope=point.envelope,
        across=point.across,
        chirp=point.view.doppler_rate_hz_s * header.line_interval_s**2,
        sampling_share=header.wavelength_m / (2 * header.range_spacing_m),
        doppler=recovery.true_centroid(
            point.azimuth, point.header_centroid_hz * header.line_interval_s
        ),
    )


def _conjugated(point: PointTarget) -> PointTarget:
    """Return the same target with the opposite sign of phase, which mirrors both its spectra."""
    shape = point.envelope.shape
    return replace(
        point,
        chip=replace(point.chip, pixels=point.chip.pixels.conj()),
        azimuth=replace(point.azimuth, centre=-point.azimuth.centre),
        across=replace(point.across, centre=-point.across.centre),
        envelope=replace(point.envelope, shape=type(shape)(shape.coef, -shape.domain)),
    )


def _recover(point: PointTarget, is_reversed: bool, doppler: float | None = None) -> RangeImage:
    focusing = focusing_of(point := _conjugated(point) if is_reversed else point)
    focusing = focusing if doppler is None else replace(focusing, doppler=doppler)
    return RangeImage(recovery.recover_response(point.chip, focusing), focusing)


def aperture_of(point: PointTarget, settings: SarSettings) -> Aperture:
    return Aperture(
        ray=point.view.ray,
        assumptions=point.assumptions,
        duration_s=point.aperture_m / point.view.speed_m_s,
        wavelength_m=point.acquisition.wavelength_m,
        measures_speed=settings.scan_speed == "measured",
        p=settings.p,
        p_sigma=settings.p_sigma,
    )


def _estimate(point: PointTarget, aperture: Aperture) -> tuple[Estimate, RangeImage, bool]:
    """Estimate with the centroid and the sign of phase that the data bear out.

    The last value that is returned is True if the pixels were conjugated.
    """
    by_header = _recover(point, False)
    if trial := by_header.better_convention(focusing_of(_conjugated(point)).doppler):
        # Patchy clutter can favour another convention, but only a screen can bear it out.
        with suppress(OtherSign, Unmeasurable):
            found = estimator.estimate(image := _recover(point, *trial), aperture)
            if found.status != "not_detected":
                return found, image, trial[0]
    with suppress(OtherSign):
        return estimator.estimate(by_header, aperture), by_header, False
    with suppress(OtherSign):
        return estimator.estimate(image := _recover(point, True), aperture), image, True
    raise Unmeasurable("the amplitude follows from the phase with neither sign")


def _convention_warnings(point: PointTarget, focusing: Focusing, is_reversed: bool) -> list[str]:
    rate_hz = 1 / point.acquisition.line_interval_s
    used_hz, header_hz = focusing.doppler * rate_hz, point.header_centroid_hz
    notes = [_REVERSED] if is_reversed else []
    if abs(used_hz - header_hz) > _CENTROID_TOLERANCE * rate_hz:
        is_settled = is_reversed or focusing.doppler != focusing_of(point).doppler
        outcome = "as the sidelobes show" if is_settled else "and CkL is too low if that is wrong"
        notes.append(
            f"the header's Doppler centroid, {header_hz:.0f} Hz, does not fit the pixels; "
            f"{used_hz:.0f} Hz is used, {outcome}"
        )
    return notes


def _with_aperture(
    detail: SarDetail, point: PointTarget, focusing: Focusing, found: Estimate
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
    point: PointTarget, detail: SarDetail, aperture: Aperture
) -> tuple[Verdict, list[str], TargetSpectra | None]:
    """Return the default method's verdict, its notes on the data, and what a joint row needs."""
    found, image, is_reversed = _estimate(point, aperture)
    if is_reversed:
        detail = replace(detail, chip=detail.chip.conj())
    detail = _with_aperture(detail, point, image.focusing, found)
    if (fit := found.fit) and (speed := found.speed):
        point = replace(point, crossing=speed.crossing)
        t_slf_db = 10 * (fit.log10_ckl + point.unit_t_slf(fit.p, point.crossing, as_printed=False))
        detail = _with_curve(detail, t_slf_db, fit.p, point.r0, 1.0)
        verdict = claims.measured(fit, speed, aperture).adding(
            t_slf_db=t_slf_db, gamma=point.gamma(point.crossing), r0=point.r0
        )
        verdict = verdict.adding(**found.scale_fields or {})
    else:
        limited = Verdict.from_limit(found.status, found.reason, found.limit or 0.0)
        verdict = claims.with_limit_range(limited, aperture)
    verdict = claims.with_evidence(verdict, found.evidence).adding(
        s4=found.s4, phase_rms_rad=found.phase_rms_rad, detail=detail
    )
    cell_m = point.view.ground_speed_m_s / point.bandwidth_hz
    verdict = with_cost(verdict, found, image, aperture, cell_m)
    notes = [*_convention_warnings(point, image.focusing, is_reversed), *found.warnings]
    return verdict, notes, found.spectra
