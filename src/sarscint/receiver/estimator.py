"""The default GNSS method: a verdict, p and CkL from one satellite's phase (docs/gnss.md)."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from sarscint.errors import Unmeasurable
from sarscint.fitting import likelihood, rivals
from sarscint.fitting.likelihood import LIMIT_P, Fit, Spectrum
from sarscint.fitting.scan_speed import ScanSpeed, weigh_screens, widened
from sarscint.fitting.slopes import find_bend
from sarscint.geometry.ray import Ray, cross_screen, plausible_crossings
from sarscint.receiver import modes, spectrum
from sarscint.receiver.model import FACTORS, OVERDISPERSION, PhaseModel
from sarscint.receiver.phase import PhaseSeries
from sarscint.receiver.settings import GnssSettings
from sarscint.results.verdicts import Verdict

_DETECTION = 12.0  # Twice the log-likelihood ratio. With p free, noise passes it 0.1 % of the time.
_CONTEST_HZ = 2.5  # A rival that is small enough to be missed in the samples shows only below it.
_MULTIPATH_HZ = 0.2  # A fixed antenna's multipath is slower, from reflectors up to 100 m away.
_MULTIPATH_RAD = 0.25  # About 5 mm between the carriers.
_ABRUPT_P = 4.2  # Steeper than any reported for turbulence.
_LEAST_FAST_POOLS = 50  # Above multipath: two e-folds, which can tell a slope from the noise.
_BROKEN_SLIPS, _BROKEN_SPACING_S = 10, 10.0  # More, and closer, leave no stretch to trust.
_SATURATED_S4 = 0.55  # On the lower carrier. Beyond it fades break the phase.
_STRONG_BIAS = 0.9, 0.9  # Error in log10 CkL and in p for each unit of S4², as scatter strengthens.
_LEAST_BURST_MODES = 24  # Fewer cannot show when the phase was rough.
_LONGEST_BURST_SHARE = 0.75  # Of the window. Roughness over more is near enough steady.
_UNSTEADY_RATIO = 5.0  # Of the power in a burst to that outside. A steady screen is less patchy.
_SMEAR_SHARE = 0.04  # Of the window: the delay by diffraction that a burst's edges can bear.
_PARTIAL_ERROR = 0.2  # In log10 CkL and p: a bubble's edges are soft, and multipath leaves traces.
_PATTERN_PEAK = 2.5  # How far the diffraction pattern's peaks stand over its mean.
_HUMP_BANDS = 5  # Each is two thirds of an octave, as one reflection's period drifts.
_SLOW_FACTOR = 2.0  # On α. The scan is then clearly slower than was assumed.
_BRIEF_S = 25.0  # A shorter burst holds too few ripples for a spectrum, and is cut out.
_MOST_CUTS = 3  # Bursts cut from one window. Each costs a whole fit.
_FLATTENS = (
    "the spectrum is flat at its slow end, as with a drift far from the assumed one, which the "
    "data are too weak to measure; CkL may be far off, so give --drift if it is known"
)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Fitted:
    """A window's model after its rivals are gone. With a ``doubt``, there is no detection."""

    model: PhaseModel
    speed: ScanSpeed | None = None
    doubt: str | None = None
    notes: tuple[str, ...] = ()
    burst: rivals.Burst | None = None


def _with_scan_speed(
    model: PhaseModel, ray: Ray, settings: GnssSettings
) -> tuple[PhaseModel, ScanSpeed]:
    """Put the diffraction nulls where the data have them."""
    model = replace(model, crossing=cross_screen(ray, settings.assumptions))
    fits, is_wanted = model.scan(), settings.scan_speed == "measured"
    speed = weigh_screens(ray, settings.assumptions, FACTORS, fits.deviance, is_wanted=is_wanted)
    floor = fits.floor[np.argmin(np.abs(np.log(FACTORS / speed.factor)))]
    placed = replace(model.under(speed.crossing, speed.factor), floor=floor)
    if speed.factor < 1 / _SLOW_FACTOR and not placed.shows_diffraction():
        # Only the outer scale speaks for this speed, and that is no measurement.
        warnings = (_FLATTENS,) if speed.weight is not None or speed.warnings else ()
        speed = ScanSpeed(
            crossing=model.crossing, deviance=0, factor=speed.factor, warnings=warnings
        )
        return replace(model, factor=speed.factor, floor=floor), speed
    return placed, speed


def _contest(model: PhaseModel) -> rivals.Outcome:
    found = model.modes
    pools = likelihood.pool_numbers(found.frequency_hz)
    slow = pools <= pools[found.frequency_hz <= _CONTEST_HZ].max()
    contest = rivals.Contest(
        found.values[slow], found.frequency_hz[slow], model.spectrum(1.0), found.known[:, slow]
    )
    return contest.hold(modes.phase_rivals(found.number[slow]))


def _standing_out(
    found: modes.PhaseModes, explanation: rivals.Explanation
) -> list[rivals.Disturbance]:
    """The rivals that are more than the peaks of one screen's diffraction pattern."""
    ends = len(found.known) + np.cumsum([0, *(len(x.shapes) for x in explanation.disturbances)])
    return [
        one
        for one, start, stop in zip(explanation.disturbances, ends, ends[1:], strict=False)
        if np.sum((explanation.sizes[start:stop] @ one.shapes) ** 2 / explanation.variance)
        > _PATTERN_PEAK * one.penalty
    ]


def _burst(model: PhaseModel, explanation: rivals.Explanation) -> rivals.Burst | None:
    """When the modes that stand above the noise were rough, if that was not throughout.

    Diffraction delays a ripple by α / πf, which smears a bubble, so the slow ones are tried first.
    """
    seen = np.flatnonzero(explanation.signal > explanation.variance / 2)
    if len(seen) < _LEAST_BURST_MODES:
        return None
    found, series = model.modes, model.series
    prompt = np.searchsorted(
        found.frequency_hz, _SMEAR_SHARE * series.duration_s / model.delay_s_hz
    )
    # Weights that dipped at the nulls would ring in time.
    variance = np.maximum.accumulate(explanation.variance[::-1])[::-1]
    whitened = explanation.residual / np.sqrt(variance)
    for count in sorted({min(max(prompt, 4 * _LEAST_BURST_MODES), seen[-1]), seen[-1]}):
        in_time = fft.idct(np.pad(whitened[:count], (int(found.number[0]), 0)), norm="ortho")
        burst = rivals.find_burst(in_time, _LONGEST_BURST_SHARE)
        if burst and burst.inside > _UNSTEADY_RATIO * burst.outside:
            return burst
    return None


def _multipath_doubt(powers: Spectrum, fit: Fit) -> str | None:
    """Multipath is slow, so turbulence must show above it, or be too strong for it."""
    fast = powers.frequency > _MULTIPATH_HZ
    rms_rad = math.sqrt(2 * np.trapezoid(fit.model - fit.floor, powers.frequency))
    if rms_rad < _MULTIPATH_RAD and fit.p_interval[1] < spectrum.MULTIPATH_P:
        return "the spectrum is as weak and as shallow as multipath's"
    if fast.sum() < _LEAST_FAST_POOLS:
        if fit.p > _ABRUPT_P:
            return "the spectrum ends more abruptly than turbulence's, as multipath's does"
        too_slow = (
            "the phase is no rougher than multipath, and the rate is too slow to tell them apart"
        )
        return too_slow if rms_rad < _MULTIPATH_RAD else None
    above = Spectrum(
        frequency=powers.frequency[fast],
        power=powers.power[fast],
        count=powers.count[fast],
        response=lambda p: powers.response(p)[:, fast],
        floors=powers.floors[:, fast],
    )
    if likelihood.fit_power_law(above, p=LIMIT_P, intervals=False).detection < _DETECTION:
        return f"the phase is rough only below {_MULTIPATH_HZ} Hz, as multipath makes it"
    return None


def _fit_window(
    series: PhaseSeries, ray: Ray, settings: GnssSettings, slowest_hz: float = modes.BAND_HZ[0]
) -> _Fitted:
    """Hold turbulence against the noise of any tracking loop, and then against its rivals."""
    model, detection = PhaseModel(
        series=series,
        modes=modes.phase_modes(series, slowest_hz),
        crossing=cross_screen(ray, settings.assumptions),
        outer_scale_m=settings.assumptions.outer_scale_km * 1e3,
    ).with_best_loop()
    if detection < _DETECTION:
        return _Fitted(model=model, doubt="the spectrum is that of receiver noise")
    assumed, (model, speed) = model, _with_scan_speed(model, ray, settings)
    outcome = _contest(model)
    notes = tuple(
        f"{modes.describe(x, series)} was taken out"
        for x in _standing_out(model.modes, outcome.turbulent)
    )
    cleaned = model.modes.without(outcome.turbulent) if notes else model.modes
    if outcome.margin < _DETECTION:
        causes = [modes.describe(one, series) for one in outcome.quiet.disturbances]
        doubt = (
            f"{(causes or ['receiver noise'])[0]} explains the spectrum as well as turbulence does"
        )
        return _Fitted(model=replace(assumed, modes=cleaned), doubt=doubt, notes=notes)
    # The loop was chosen before the nulls were placed and the rivals taken out.
    if notes or model.loop:
        again, _ = replace(model, modes=cleaned).with_best_loop()
        if notes or again.loop != model.loop:
            model, speed = _with_scan_speed(again, ray, settings)
    burst = _burst(model, outcome.turbulent)
    if not burst and slowest_hz == modes.BAND_HZ[0]:
        edges_hz = np.geomspace(slowest_hz, _MULTIPATH_HZ, _HUMP_BANDS + 1)[1:]
        if top_hz := model.hump_top_hz(edges_hz, is_slow=speed.factor > _SLOW_FACTOR):
            fast = _fit_window(series, ray, settings, top_hz)
            note = f"humps under {top_hz:.2f} Hz, as from multipath, were left out"
            return replace(fast, notes=(note, *fast.notes), burst=None)
    return _Fitted(model=model, speed=speed, notes=notes, burst=burst)


def _steady_part(
    series: PhaseSeries, ray: Ray, settings: GnssSettings
) -> tuple[_Fitted, list[str]]:
    """Cut brief bursts out of the window, and cut the window down to a long one."""
    notes: list[str] = []
    for _ in range(_MOST_CUTS):
        fitted = _fit_window(series, ray, settings)
        if (burst := fitted.burst) is None or _is_broken(series):
            return fitted, notes
        when = f"from {series.clock(burst.start)} to {series.clock(burst.stop)}"
        if (burst.stop - burst.start) * series.duration_s < _BRIEF_S:
            notes.append(f"a brief disturbance {when} was left out")
            series = series.without(burst.start, burst.stop)
        else:
            notes = [f"the phase is not steady, so only the part of the window {when} was used"]
            series = series.between(burst.start, burst.stop)
    return _fit_window(series, ray, settings), notes


def _is_broken(series: PhaseSeries) -> bool:
    return series.slips > max(_BROKEN_SLIPS, series.duration_s / _BROKEN_SPACING_S)


def _measured(fitted: _Fitted, speed: ScanSpeed, powers: Spectrum, fit: Fit, s4: float) -> Verdict:
    ckl_error, p_error = (bias * s4**2 for bias in _STRONG_BIAS)
    fit = widened(widened(fit, speed.margins(fit.p)), [ckl_error, ckl_error], p_error)
    verdict = Verdict.from_fit(fit).adding(*speed.warnings, **speed.fields())
    if bend := find_bend(powers, fit, OVERDISPERSION):
        verdict = verdict.adding(bend.describe(speed.crossing.v_eff_m_s))
    if (loop := fitted.model.loop) and fitted.model.series.is_aided:
        verdict = verdict.adding(
            f"the second signal is aided by L1, through a loop of about {loop[0]:.1g} Hz that was "
            "fitted too; prefer an open signal such as L2C or L5"
        )
    return verdict


def by_likelihood(series: PhaseSeries, ray: Ray, settings: GnssSettings) -> Verdict:
    """The model range is that of the value, or of the limit in its place."""
    fitted, notes = _steady_part(series, ray, settings)
    model, speed = fitted.model, fitted.speed
    fit = likelihood.fit_power_law(powers := model.spectrum(), intervals=speed is not None)
    doubt = fitted.doubt or _multipath_doubt(powers, fit)
    s4 = 0.0 if doubt else 10 ** (fit.log10_ckl / 2) * model.unit_s4(min(fit.p, 4))
    assumed = replace(model, crossing=cross_screen(ray, settings.assumptions), factor=1.0)
    p, shifts = LIMIT_P, None
    if s4 > (_SATURATED_S4 / 2 if _is_broken(series) else _SATURATED_S4):
        # The weakest screen that could give even half the S4 at which fades begin.
        value, model = 2 * math.log10(_SATURATED_S4 / 2 / assumed.unit_s4(2.0)), assumed
        reason = "deep fades break the phase: scatter is no longer weak on the lower carrier"
        verdict = Verdict.from_limit("saturated", reason, value)
    elif _is_broken(series):
        raise Unmeasurable(f"the phase is broken by {series.slips} cycle slips")
    elif doubt or speed is None:
        value, model = likelihood.upper_limit(assumed.spectrum()), assumed
        if speed:  # Something is there, and if it is turbulence it may have another p and speed.
            value = max(value, widened(fit, speed.margins(fit.p)).log10_ckl_interval[1])
        verdict = Verdict.from_limit("not_detected", doubt, value)
    else:
        p, value, shifts = fit.p, fit.log10_ckl, speed.model_range(fit.p)
        is_partial = model.series.duration_s < _LONGEST_BURST_SHARE * series.duration_s
        if is_partial or fitted.notes:
            fit = widened(fit, [_PARTIAL_ERROR] * 2, _PARTIAL_ERROR)
        verdict = _measured(fitted, speed, powers, fit, s4)
    t_db = 10 * (value + math.log10(spectrum.unit_strength(p, model.crossing)))
    detail = spectrum.detail(
        model.series, model_frequency_hz=powers.frequency, model_psd=fit.model, floor_psd=fit.floor
    )
    # Fades make steps and bursts of their own.
    notes = [] if verdict.status == "saturated" else [*notes, *fitted.notes]
    verdict = replace(verdict, warnings=(*notes, *verdict.warnings))
    verdict = verdict.adding(t_db=t_db if verdict.status == "measured" else None, detail=detail)
    if shifts:
        return verdict.with_model_range([value + shift for shift in shifts])
    return verdict.with_model_range(
        spectrum.log10_ckl_under(plausible_crossings(ray, settings.assumptions), t_db, p),
        may_warn=verdict.status == "measured",
    )
