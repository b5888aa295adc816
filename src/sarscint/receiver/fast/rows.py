"""From one window of fast phase to a verdict for each satellite."""

import functools
from collections.abc import Sequence
from dataclasses import replace

from sarscint.errors import Unmeasurable
from sarscint.geometry.ray import cross_screen
from sarscint.receiver import phase, spectrum
from sarscint.receiver.fast import estimator, paper
from sarscint.receiver.fast.common_mode import shaken_satellites
from sarscint.receiver.fast.motion import is_carried
from sarscint.receiver.phase import PhaseSeries
from sarscint.receiver.roti import roti_of_series
from sarscint.receiver.window import Sighting, Window
from sarscint.results.verdicts import Fields, Verdict

_CARRIED = "the ranges to the satellites show that the antenna is moving"
_SHAKEN = "the satellites share their ripples, so these come from a moving or turning antenna"


def _require_plausible(sigma_phi_rad: float) -> None:
    if sigma_phi_rad > spectrum.MOST_SIGMA_PHI_RAD:
        raise Unmeasurable("the phase jumps far more than any ionosphere could make it")


def _judge_series(window: Window, one: Sighting, series: PhaseSeries) -> Verdict:
    """Return one satellite's verdict, with the times and the geometry of what was measured."""
    ray_of = functools.cache(functools.partial(window.ray, one.state))
    found: Fields = {"basis": "phase", "slips": series.slips}
    used = series
    try:
        found["roti_tecu_min"] = roti_of_series(series)
        _require_plausible(spectrum.sigma_phi(series))
        if window.settings.method == "paper":
            verdict = paper.by_paper(series, ray_of(series.span_ns), window.settings)
        else:
            verdict, used = estimator.by_likelihood(series, ray_of, window.settings)
        ray = ray_of(used.span_ns)
        found |= window.span_fields(used.span_ns) | window.sky_fields(ray.satellite_m)
        found |= cross_screen(ray, window.settings.assumptions).fields()
        found |= {"sigma_phi_rad": spectrum.sigma_phi(used), "s4": spectrum.intensity_s4(used)}
    except Exception as error:
        verdict = Verdict.from_error(error)
    warnings = (*series.warnings, *verdict.warnings)
    return replace(verdict, values=found | verdict.values, warnings=warnings)


def judge_fast_phase(window: Window, sightings: Sequence[Sighting]) -> list[Verdict]:
    """Every satellite's phase is prepared first, so that they can be held against each other."""
    verdicts, usable = {}, {}
    for row, one in enumerate(sightings):
        try:
            one.require_usable()
            usable[row] = phase.phase_series(
                one.pair, one.fields["signals"], window.settings.window_s
            )
        except Exception as error:
            verdicts[row] = Verdict.from_error(error)
    if usable and is_carried([one.pair for one in sightings]):
        shaken, reason = set(usable), _CARRIED
    else:
        shaken, reason = shaken_satellites(usable), _SHAKEN
    for row, series in usable.items():
        if row in shaken and window.settings.method != "paper":
            verdicts[row] = Verdict("skipped", reason)
        else:
            verdict = _judge_series(window, sightings[row], series)
            verdicts[row] = verdict.warning_if(row in shaken, reason)
    return [verdicts[row] for row in range(len(sightings))]
