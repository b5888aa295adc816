"""The default method for fast phase: a verdict, p and CkL for one satellite (docs/gnss.md)."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sarscint.fitting import likelihood
from sarscint.fitting.likelihood import LIMIT_P, Fit, Spectrum
from sarscint.fitting.scales import fit_scales
from sarscint.fitting.scan_speed import ScanSpeed, widened
from sarscint.geometry.ray import Ray, cross_screen, plausible_crossings
from sarscint.receiver import spectrum
from sarscint.receiver.fast.explaining import Explained, explain
from sarscint.receiver.fast.intensity import intensity_band
from sarscint.receiver.fast.model import PhaseModel
from sarscint.receiver.observations import Span
from sarscint.receiver.phase import PhaseSeries
from sarscint.receiver.settings import GnssSettings
from sarscint.receiver.spectrum import FADES, FADING_S4
from sarscint.receiver.window import burst_note, clock_span
from sarscint.results.verdicts import Verdict

# A burst shorter than this holds too few ripples for a spectrum, so it is cut out.
_BRIEF_S = 25.0
# At most this many bursts are cut from one window, because each costs a whole fit.
_MOST_CUTS = 3
# A phase with more slips than this, and with less time between them, has no stretch to trust.
_BROKEN_SLIPS, _BROKEN_SPACING_S = 10, 10.0
# As scatter strengthens, log10 CkL and p err by this much for each unit of S4².
_STRONG_ERROR = 0.9
# A fit that implies fades may overstate log10 CkL by this much.
_FADE_ERROR = 0.8
# If anything was cut out or taken out, log10 CkL and p have this further error. A bubble's edges
# are soft, and multipath leaves traces.
_REMOVAL_ERROR = 0.2
# One speed cannot stand for a whole thick layer. For each unit of spread in ln α, log10 CkL and p
# have these further errors.
_SPREAD_ERRORS = 0.5, 0.3
# The narrow loop of an aided signal bends the spectrum, so p has this further error.
_AIDED_ERROR = 0.3

_REFUTED = "the phase is rougher than any screen that the intensity allows"


def _is_broken(series: PhaseSeries) -> bool:
    return series.slips > max(_BROKEN_SLIPS, series.duration_s / _BROKEN_SPACING_S)


def _steady_part(
    series: PhaseSeries, ray_of: Callable[[Span], Ray], settings: GnssSettings
) -> Explained:
    """Cut brief bursts out of the window, and cut the window down to a long one."""
    left_out: list[str] = []
    is_burst = False
    found = explain(series, ray_of(series.span_ns), settings)
    for _ in range(_MOST_CUTS):
        if (burst := found.burst) is None or _is_broken(series):
            break
        within = series.between(burst.start, burst.stop)
        if within.duration_s < _BRIEF_S:
            left_out.append(f"a brief disturbance {clock_span(within.span_ns)} was left out")
            series = series.without(burst.start, burst.stop)
        else:
            series, is_burst = within, True
        found = explain(series, ray_of(series.span_ns), settings)
    bursts_told = [burst_note(series.span_ns)] if is_burst else []
    return replace(found, notes=(*left_out, *bursts_told, *found.notes))


def _excess_over_s4(found: Explained, fit: Fit) -> float:
    """Return how far log10 CkL is above what the record's S4 allows, or 0 if it is not refuted."""
    model = found.model
    if found.intensity is None:
        return 0.0
    log_level = math.log(10**fit.log10_ckl * spectrum.unit_strength(fit.p, model.crossing))
    # The row states its crossing, so α is that of the crossing, without the fitted factor.
    delay_s_hz = model.delay_s_hz(0) / model.factor
    screen = np.array([[log_level], [fit.p], model.corner_hz(np.ones(1)), [delay_s_hz]])
    return found.intensity.excess(float(found.intensity.expected(*screen)[0]))


def _shows_scintillation(series: PhaseSeries) -> bool:
    """Return whether the intensity ripples faster than multipath can, and more than its noise."""
    band = intensity_band(series)
    return band is not None and band.variance > band.least


def _with_range(
    verdict: Verdict, value: float, p: float, ray: Ray, settings: GnssSettings
) -> Verdict:
    """Add the range of a value or a limit over the screens that are plausible."""
    assumed = cross_screen(ray, settings.assumptions)
    t_db = 10 * (value + math.log10(spectrum.unit_strength(p, assumed)))
    values = spectrum.log10_ckl_under(plausible_crossings(ray, settings.assumptions), t_db, p)
    return verdict.with_model_range(values, may_warn=verdict.status == "measured")


def _upper_limit(assumed: PhaseModel, speed: ScanSpeed | None, fit: Fit) -> float:
    """Return the upper limit of log10 CkL.

    Turbulence that a rival hides may have another p and speed, so its own fit counts too.
    """
    limit = likelihood.upper_limit(assumed.spectrum())
    return max(limit, widened(fit, speed.margins(fit.p)).log10_ckl_interval[1]) if speed else limit


def _measured(found: Explained, speed: ScanSpeed, powers: Spectrum, fit: Fit, s4: float) -> Verdict:
    model = found.model
    aided_loop = model.loop if model.series.is_aided else None
    error = math.hypot(_STRONG_ERROR * s4**2, _REMOVAL_ERROR * bool(found.notes))
    t_db = 10 * (fit.log10_ckl + math.log10(spectrum.unit_strength(fit.p, model.crossing)))
    scales = fit_scales(
        powers,
        fit,
        metres_a_cycle=model.crossing.scan_speed_m_s,
        outer_scale_m=model.outer_scale_m,
    )
    ckl_error, p_error = (math.hypot(error, x * model.profile.spread) for x in _SPREAD_ERRORS)
    p_error = math.hypot(p_error, _AIDED_ERROR * bool(aided_loop))
    fit = widened(widened(scales.fit, speed.margins(fit.p)), [ckl_error, ckl_error], p_error)
    verdict = Verdict.from_fit(fit).adding(*speed.warnings, **speed.fields(), t_db=t_db)
    verdict = verdict.adding(*scales.warnings, **scales.fields)
    if aided_loop:
        verdict = verdict.adding(
            f"the second signal is aided by L1, through a loop of about {aided_loop[0]:.1g} Hz "
            "that was fitted too; prefer an open signal such as L2C or L5"
        )
    return verdict


def _verdict(
    found: Explained, powers: Spectrum, fit: Fit, ray: Ray, settings: GnssSettings
) -> Verdict:
    """Try in turn: refuted by S4, saturated, broken, not detected, and measured."""
    model, speed, is_broken = found.model, found.speed, _is_broken(found.model.series)
    assumed = replace(model, crossing=cross_screen(ray, settings.assumptions), factor=1.0)
    s4 = 0.0 if found.doubt else 10 ** (fit.log10_ckl / 2) * model.unit_s4(min(fit.p, 4))
    evidence = "diffraction" if found.shows_diffraction else "phase"
    if s4 and settings.uses_intensity and (excess := _excess_over_s4(found, fit)):
        verdict = Verdict.from_limit("not_detected", _REFUTED, fit.log10_ckl - excess)
        return _with_range(verdict, fit.log10_ckl - excess, LIMIT_P, ray, settings)
    if s4 > (FADING_S4 / 2 if is_broken else FADING_S4):
        # This is the weakest screen that could give even half the S4 at which fades begin, or
        # else the weakest that the fit allows. The notes are dropped, because fades make steps
        # and bursts of their own.
        limit = 2 * math.log10(FADING_S4 / 2 / assumed.unit_s4(2.0))
        if speed:
            limit = min(
                limit, widened(fit, speed.margins(fit.p)).log10_ckl_interval[0] - _FADE_ERROR
            )
        verdict = Verdict.from_limit("saturated", FADES, limit).adding(evidence=evidence)
        return replace(
            _with_range(verdict, limit, LIMIT_P, ray, settings), defers_to_intensity=True
        )
    if is_broken:
        reason = f"the phase is broken by {model.series.slips} cycle slips"
        return Verdict("skipped", reason, defers_to_intensity=True)
    if found.doubt or speed is None:
        limit = _upper_limit(assumed, speed, fit)
        verdict = Verdict.from_limit("not_detected", found.doubt, limit).adding(*found.notes)
        verdict = _with_range(verdict, limit, LIMIT_P, ray, settings)
        return replace(verdict, defers_to_intensity=_shows_scintillation(model.series))
    verdict = _measured(found, speed, powers, fit, s4).adding(*found.notes, evidence=evidence)
    value = verdict.values["log10_ckl"]
    if shifts := speed.model_range(fit.p):
        return verdict.with_model_range([value + shift for shift in shifts])
    return _with_range(verdict, value, fit.p, ray, settings)


def by_likelihood(
    series: PhaseSeries, ray_of: Callable[[Span], Ray], settings: GnssSettings
) -> tuple[Verdict, PhaseSeries]:
    """Return the verdict, and the part of the phase on which it rests.

    ``ray_of`` gives the ray in the middle of a span of GPS time.
    """
    found = _steady_part(series, ray_of, settings)
    used, powers = found.model.series, found.model.spectrum()
    fit = likelihood.fit_power_law(powers, intervals=found.speed is not None)
    detail = spectrum.detail(
        used, model_frequency_hz=powers.frequency, model_psd=fit.model, floor_psd=fit.floor
    )
    return _verdict(found, powers, fit, ray_of(used.span_ns), settings).adding(detail=detail), used
