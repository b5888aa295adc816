"""What best explains one stretch of fast phase: noise, a rival, or turbulence at some speed.

These are the steps from noise to steadiness in docs/gnss.md. `explain` takes them in order.
"""

from dataclasses import dataclass, replace

import numpy as np

from sarscint.arrays import Array
from sarscint.fitting import likelihood, rivals
from sarscint.fitting.bursts import Burst, find_burst
from sarscint.fitting.scan_speed import ScanSpeed, weigh_screens
from sarscint.fitting.variants import VariantFits
from sarscint.geometry.ray import Ray, cross_screen
from sarscint.receiver.fast import modes
from sarscint.receiver.fast.cosines import from_cosines
from sarscint.receiver.fast.intensity import IntensityBand, intensity_band
from sarscint.receiver.fast.model import FACTORS, OVERDISPERSION, PhaseModel
from sarscint.receiver.fast.multipath import weigh_multipath
from sarscint.receiver.fast.profiles import THIN
from sarscint.receiver.phase import PhaseSeries
from sarscint.receiver.settings import GnssSettings

# Turbulence must beat noise, steps and tones by this much deviance. With p free, noise passes it
# 0.1 % of the time.
_DETECTION = 12.0
# Multipath fits many levels and pays for none, so true multipath wins its contest easily. The
# margin that a reflector needs over its rivals is therefore enough.
_MULTIPATH_MARGIN = 9.0
# A step or a tone that is too small to be seen in the samples shows only below this frequency.
_CONTEST_HZ = 2.5
# The peaks of a screen's diffraction pattern stand this many times above its mean.
_PATTERN_PEAK = 2.5
# If α is fitted at under this share of its assumed value, the scan is clearly a faster one.
_FAST_FACTOR = 0.5
# Fewer modes than this cannot show when the phase was rough.
_LEAST_BURST_MODES = 24
# A burst covers at most this share of the window, and has this many times the power outside it.
# A steady screen is less patchy.
LONGEST_BURST_SHARE, _UNSTEADY_RATIO = 0.75, 5.0
# Diffraction delays the faster ripples. Those delayed by under this share of the window still show
# a burst's edges.
_SMEAR_SHARE = 0.04

_AS_WELL = "explains the spectrum as well as turbulence does"
_FLATTENS = (
    "noise hides the diffraction, so the scan speed comes from where the spectrum flattens; "
    "CkL then depends on the assumed outer scale"
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Explained:
    """The model of a stretch of phase, with its rivals taken out.

    If ``doubt`` is set, turbulence is not detected, for that reason. ``speed`` is None if nothing
    stands above the noise. ``notes`` name what was taken out.
    """

    model: PhaseModel
    speed: ScanSpeed | None = None
    deviance: float = 0.0
    shows_diffraction: bool = False
    intensity: IntensityBand | None = None
    doubt: str | None = None
    notes: tuple[str, ...] = ()
    burst: Burst | None = None


def _rests_on_outer_scale(model: PhaseModel, intensity: IntensityBand | None) -> bool:
    """Return whether only the assumed outer scale speaks for a fast scan."""
    is_fast = model.factor_on_assumed < _FAST_FACTOR
    return is_fast and intensity is None and not model.reaches_fresnel_scale()


def _intensity_deviance(
    model: PhaseModel, fits: VariantFits, intensity: IntensityBand | None
) -> Array:
    if intensity is None:
        return np.zeros(len(FACTORS))
    delays = FACTORS * model.delay_s_hz(0)
    return intensity.deviance(
        intensity.expected(fits.log_level, fits.p, model.corner_hz(FACTORS), delays)
    )


def _with_scan_speed(model: PhaseModel, ray: Ray, settings: GnssSettings) -> Explained:
    """Put the nulls of the diffraction where the phase, and the intensity if any, have them."""
    model = replace(
        model, crossing=cross_screen(ray, settings.assumptions), factor=1.0, profile=THIN
    )
    (fits, undiffracted), intensity = model.scan(), intensity_band(model.series)
    deviance = fits.deviance + _intensity_deviance(model, fits, intensity)
    best, is_thick = np.argmin(deviance), np.zeros(len(FACTORS), bool)
    profile = replace(model, factor=FACTORS[best]).best_profile(fits.deviance[best])
    if profile != THIN:
        thick = replace(model, profile=profile).scan()[0]
        fits = fits.where(is_thick := thick.deviance < fits.deviance, thick)
        deviance = fits.deviance + _intensity_deviance(model, fits, intensity)
    if intensity:
        undiffracted += float(intensity.deviance(np.zeros(1))[0])
    is_wanted = settings.scan_speed == "measured"
    speed = weigh_screens(ray, settings.assumptions, FACTORS, deviance, is_wanted=is_wanted)
    best = np.argmin(np.abs(np.log(FACTORS / speed.factor)))
    model = replace(model, profile=profile if is_thick[best] else THIN)
    placed = replace(model.under(speed.crossing, speed.factor), floor=fits.floor[best])
    has_only_knee = speed.weight is not None and _rests_on_outer_scale(placed, intensity)
    if has_only_knee:
        speed = replace(speed, warnings=(*speed.warnings, _FLATTENS))
    is_diffracted = OVERDISPERSION * (undiffracted - speed.deviance) > _DETECTION
    return Explained(
        model=placed,
        speed=speed,
        deviance=speed.deviance,
        shows_diffraction=is_diffracted and not has_only_knee,
        intensity=intensity,
    )


def _contest(model: PhaseModel) -> rivals.Outcome:
    """Hold turbulence against steps and tones, in the slower modes."""
    found = model.modes
    pools = likelihood.pool_numbers(found.frequency_hz)
    slow = pools <= pools[found.frequency_hz <= _CONTEST_HZ].max()
    contest = rivals.Contest(
        found.values[slow], found.frequency_hz[slow], model.spectrum(1.0), found.known[:, slow]
    )
    return contest.hold(modes.phase_rivals(found.number[slow]))


def _standing_out(model: PhaseModel, explanation: rivals.Explanation) -> list[rivals.Disturbance]:
    """Return the rivals that are more than the peaks of one screen's diffraction pattern."""
    sizes = [len(one.shapes) for one in explanation.disturbances]
    ends = len(model.modes.known) + np.cumsum([0, *sizes])
    return [
        one
        for one, start, stop in zip(explanation.disturbances, ends, ends[1:], strict=False)
        if np.sum((explanation.sizes[start:stop] @ one.shapes) ** 2 / explanation.variance)
        > _PATTERN_PEAK * one.penalty
    ]


def _winning_rival(outcome: rivals.Outcome, series: PhaseSeries) -> str | None:
    """Name the step or the tone that explains the spectrum as well as turbulence, if one does."""
    if outcome.margin >= _DETECTION:
        return None
    return next((modes.describe(x, series) for x in outcome.quiet.disturbances), "receiver noise")


def _burst(model: PhaseModel, explanation: rivals.Explanation) -> Burst | None:
    """Return the stretch in which the phase was rough, if it was not rough throughout."""
    found = model.modes
    prompt_hz = _SMEAR_SHARE * model.series.duration_s / model.delay_s_hz(1)
    prompt = int(np.searchsorted(found.frequency_hz, prompt_hz))
    return find_burst(
        explanation,
        lambda whitened: from_cosines(np.pad(whitened, (int(found.number[0]), 0))),
        least_modes=_LEAST_BURST_MODES,
        longest_share=LONGEST_BURST_SHARE,
        least_ratio=_UNSTEADY_RATIO,
        first_counts=[max(prompt, 4 * _LEAST_BURST_MODES)],
    )


def _without_rivals(found: Explained, raw: modes.PhaseModes) -> tuple[Explained, rivals.Outcome]:
    """Hold the contest, and take the rivals that stand out of the window's ``raw`` modes."""
    outcome = _contest(found.model)
    taken = _standing_out(found.model, outcome.turbulent)
    notes = tuple(f"{modes.describe(one, found.model.series)} was taken out" for one in taken)
    cleaned = raw.without(outcome.turbulent) if taken else raw
    return replace(found, model=replace(found.model, modes=cleaned), notes=notes), outcome


def _may_need_no_loop(model: PhaseModel) -> bool:
    """Return whether to try no loop too. A loop's peak can imitate a second layer."""
    return model.loop is not None


def _with_loop_and_speed(model: PhaseModel, ray: Ray, settings: GnssSettings) -> Explained:
    """Given a loop that was chosen at the assumed speed, settle the speed and the loop together."""
    found = _with_scan_speed(model, ray, settings)
    if found.model.loop and (again := found.model.with_best_loop()[0]).loop != found.model.loop:
        found = _with_scan_speed(again, ray, settings)
    if not _may_need_no_loop(found.model):
        return found
    plain = _with_scan_speed(replace(model, loop=None), ray, settings)
    return min(found, plain, key=lambda one: one.deviance + one.model.penalty)


def _was_misled(found: Explained) -> bool:
    """Return whether a rival was still in the data when the loop and the speed were chosen."""
    return bool(found.notes)


def explain(
    series: PhaseSeries, ray: Ray, settings: GnssSettings, slowest_hz: float = modes.BAND_HZ[0]
) -> Explained:
    """Explain the modes above ``slowest_hz``."""
    # Noise: the phase must be more than the noise of any tracking loop.
    assumed, detection = PhaseModel(
        series=series,
        modes=modes.phase_modes(series, slowest_hz),
        crossing=cross_screen(ray, settings.assumptions),
        outer_scale_m=settings.assumptions.outer_scale_km * 1e3,
    ).with_best_loop()
    if detection < _DETECTION:
        return Explained(model=assumed, doubt="the spectrum is that of receiver noise")

    # Scan speed: the rivals must meet the best screen, and not merely the assumed one.
    found = _with_loop_and_speed(assumed, ray, settings)

    # Rivals: steps and tones first, and then multipath in what they leave.
    found, outcome = _without_rivals(found, assumed.modes)
    if _was_misled(found):
        afresh, _ = replace(assumed, modes=found.model.modes).with_best_loop()
        found, outcome = _without_rivals(_with_loop_and_speed(afresh, ray, settings), assumed.modes)
    if rival := _winning_rival(outcome, series):
        doubt = f"{rival} {_AS_WELL}"
        return Explained(
            model=replace(assumed, modes=found.model.modes), doubt=doubt, notes=found.notes
        )
    multipath = weigh_multipath(found.model)

    # Steadiness: a burst looks like humps in the spectrum, so it comes before them.
    burst = _burst(found.model, outcome.turbulent)
    is_doubted = multipath.margin < _MULTIPATH_MARGIN
    if multipath.hump_top_hz and not (burst or is_doubted) and slowest_hz == modes.BAND_HZ[0]:
        above = explain(series, ray, settings, multipath.hump_top_hz)
        note = f"humps under {multipath.hump_top_hz:.2f} Hz, as from multipath, were left out"
        if not (is_doubted := above.doubt is not None):
            return replace(above, notes=(note, *above.notes), burst=None)
    return replace(found, doubt=f"multipath {_AS_WELL}" if is_doubted else None, burst=burst)
