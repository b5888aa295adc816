"""From one window of slowly sampled phase to a verdict for each satellite."""

from collections.abc import Sequence

import numpy as np

from sarscint.errors import Unmeasurable
from sarscint.geometry.timescales import SECOND
from sarscint.physics.constants import L1_RAD_A_TECU
from sarscint.receiver.phase import SLIPS_REPAIRED, require_rate, sample_interval_s
from sarscint.receiver.roti import roti_tecu_min
from sarscint.receiver.slow.estimator import judge_roughness
from sarscint.receiver.slow.roughness import Roughness, quiet_variance, roughness
from sarscint.receiver.slow.steps import PhaseSteps, phase_steps
from sarscint.receiver.unknowns import by_row, sky_screens
from sarscint.receiver.window import Sighting, Window, burst_note
from sarscint.results.verdicts import Verdict

# With more slips than this share of its steps, what is left of a phase cannot be trusted.
_MOST_SLIPS_SHARE = 0.3
# No ionosphere makes the phase rougher than this, in rad². It is some 40 TECU.
_MOST_ROUGHNESS = 2e4

_ONE_SAMPLE = "too short: the window holds only one epoch"


def _roughness(window: Window, one: Sighting, steps: PhaseSteps, row: int) -> Roughness:
    """Raise `Unmeasurable` if the row's phase cannot be measured."""
    one.require_usable()
    if window.settings.method == "paper":
        raise Unmeasurable(
            f"the rate is too slow for the paper's band: one sample in {steps.interval_s:g} s, "
            "where at least 1 Hz is needed; the default method can use it"
        )
    seen_s, window_s = (steps.seen[row] + 1) * steps.interval_s, window.settings.window_s
    if seen_s < window_s / 2:
        raise Unmeasurable(f"too short: the phase covers {seen_s:.0f} s of {window_s:g} s")
    if steps.slips[row] > _MOST_SLIPS_SHARE * steps.seen[row]:
        raise Unmeasurable(f"the phase is broken by {steps.slips[row]} cycle slips")
    floor = quiet_variance(one.fields["elevation_deg"])
    found = roughness(steps.steps_rad[row], steps.interval_s, floor)
    if found.variance > _MOST_ROUGHNESS:
        raise Unmeasurable("the phase jumps far more than any ionosphere could make it")
    return found


def judge_slow_phase(window: Window, sightings: Sequence[Sighting]) -> list[Verdict]:
    """Return the verdicts. All satellites are taken together, because they share one clock."""
    longest = max((one.pair[0].time_ns for one in sightings), key=len)
    if len(longest) < 2:
        return [Verdict("skipped", one.obstacle or _ONE_SAMPLE) for one in sightings]
    require_rate(interval_s := sample_interval_s(longest))
    steps = phase_steps([one.pair for one in sightings], interval_s)
    roti = by_row({"roti_tecu_min": roti_tecu_min(steps.steps_rad / L1_RAD_A_TECU, interval_s)})
    verdicts, usable = {}, {}
    for row, one in enumerate(sightings):
        try:
            usable[row] = _roughness(window, one, steps, row)
        except Unmeasurable as error:
            verdicts[row] = Verdict.from_error(error)
    if usable:
        step_ns = round(interval_s * SECOND)
        # Each sample stands for the interval that follows it.
        spans = [
            (steps.first_ns + x.first * step_ns, steps.first_ns + (x.stop + 1) * step_ns)
            for x in usable.values()
        ]
        times_ns = np.array([window.middle_ns(span) for span in spans])
        states = np.array([sightings[row].state for row in usable])
        rays = window.rays(*window.states_at(states, times_ns), times_ns)
        screens = sky_screens(rays, window.settings.assumptions)
        floors = np.array([quiet_variance(sightings[x].fields["elevation_deg"]) for x in usable])
        judged = judge_roughness([*usable.values()], floors, interval_s, screens, window.settings)
        angles = by_row(
            dict(zip(("azimuth_deg", "elevation_deg"), rays.look_angles(), strict=True))
        )
        for at, (row, found) in enumerate(usable.items()):
            notes = [burst_note(spans[at])] if found.is_burst else []
            notes += [SLIPS_REPAIRED] if steps.slips[row] else []
            fields = screens.fields[at] | angles[at] | window.span_fields(spans[at])
            verdicts[row] = judged[at].adding(*notes, **fields)
    return [
        verdicts[row].adding(basis="slow_phase", slips=int(steps.slips[row]), **roti[row])
        for row in range(len(sightings))
    ]
