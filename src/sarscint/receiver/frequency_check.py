"""Whether each signal's name gives its true frequency.

A satellite's carriers all measure the same range, so their phases change in the ratio of their
frequencies. A wrong frequency would leave the range in the geometry-free phase, where it looks like
a turning antenna or like turbulence.
"""

from dataclasses import replace

import numpy as np

from sarscint.geometry.timescales import SECOND
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.receiver.observations import Observations, Track
from sarscint.receiver.signals import system_carriers_hz

# The ionosphere parts two carriers' ranges this fast only if TEC keeps changing by 1 TECU a second.
_SAME_RATE_M_S = 0.1
# A ratio is believed if the steps agree on it to this share. GLONASS channels are 3.5e-4 apart.
_SAME_RATIO = 1.5e-4
# A ratio is taken over about the first number of steps, and needs at least the second.
_STEPS, _LEAST_STEPS = 12, 3


def _agree_at_a_glance(one: Track, other: Track) -> bool:
    """Whether both give the same range rate over each half of ``other``. Nearly all pairs do."""
    count = len(other.time_ns)
    epochs_ns = other.time_ns[[0, count // 2, -1]]
    at = one.time_ns.searchsorted(epochs_ns)
    if at[-1] == len(one.time_ns) or one.time_ns[at].tolist() != (times := epochs_ns.tolist()):
        return False
    light_s = (
        one.cycles[at] / one.frequency_hz - other.cycles[[0, count // 2, -1]] / other.frequency_hz
    )
    gaps_m = (light_s * SPEED_OF_LIGHT_M_S).tolist()
    return all(
        abs(gaps_m[n + 1] - gaps_m[n]) <= _SAME_RATE_M_S * (times[n + 1] - times[n]) / SECOND
        for n in range(2)
    )


def _ratio(reference: Track, other: Track) -> float | None:
    """The ratio of the two phases' changes, or None if they are too few or too unsteady to tell.

    Where the stated frequencies explain the changes, their own ratio is returned exactly.
    """
    stated = other.frequency_hz / reference.frequency_hz
    if len(other.time_ns) <= _LEAST_STEPS:
        return None
    if other is reference or _agree_at_a_glance(reference, other):
        return stated
    time_ns, ours, theirs = np.intersect1d(reference.time_ns, other.time_ns, True, True)
    if len(time_ns) <= _LEAST_STEPS:
        return None
    every = slice(None, None, max(len(time_ns) // _STEPS, 1))
    steps = np.diff(reference.cycles[ours[every]]), np.diff(other.cycles[theirs[every]])
    parting_s = steps[0] / reference.frequency_hz - steps[1] / other.frequency_hz
    parting_m_s = parting_s * SPEED_OF_LIGHT_M_S * SECOND / np.diff(time_ns[every])
    if np.median(np.abs(parting_m_s)) < _SAME_RATE_M_S:
        return stated
    if not steps[0].all():
        return None
    ratios = steps[1] / steps[0]
    ratio = float(np.median(ratios))
    return ratio if np.median(np.abs(ratios - ratio)) < _SAME_RATIO * abs(ratio) else None


def _true_frequencies(system: str, stated: Track, ratios: dict[str, float]) -> dict[str, float]:
    """The system's carriers that stand in these ratios, or none if no set does.

    The set that keeps the reference signal nearest to its ``stated`` frequency is preferred.
    """
    carriers_hz = system_carriers_hz(system)
    for reference_hz in sorted(carriers_hz, key=lambda x: abs(x - stated.frequency_hz)):
        found = {
            signal: carrier_hz
            for signal, ratio in ratios.items()
            for carrier_hz in carriers_hz
            if abs(ratio * reference_hz / carrier_hz - 1) < _SAME_RATIO
        }
        if len(found) == len(ratios):
            return found
    return {}


def _checked(satellite: str, tracks: dict[str, Track], notes: list[str]) -> dict[str, Track]:
    name = max(tracks, key=lambda signal: len(tracks[signal].time_ns))
    reference = tracks[name]
    ratios = {x: ratio for x, one in tracks.items() if (ratio := _ratio(reference, one))}
    odd = [x for x in ratios if ratios[x] != tracks[x].frequency_hz / reference.frequency_hz]
    if not odd:
        return tracks
    if not (true_hz := _true_frequencies(satellite[0], reference, ratios)):
        notes += [
            f"L{signal} of {satellite} was left out, because its phase and that of L{name} do not "
            "change in the ratio of any two frequencies; check the file's units and signal names"
            for signal in odd
        ]
        return {signal: track for signal, track in tracks.items() if signal not in odd}
    # A change of under 0.5 % is only a GLONASS channel that the file did not state.
    notes += [
        f"the signal named {satellite[0]} L{signal} was taken to be at {hertz / 1e6:.7g} MHz, "
        "because its phase shows that frequency"
        for signal, hertz in true_hz.items()
        if abs(hertz / tracks[signal].frequency_hz - 1) > 0.005
    ]
    return tracks | {x: replace(tracks[x], frequency_hz=hertz) for x, hertz in true_hz.items()}


def with_true_frequencies(observations: Observations) -> Observations:
    """A copy in which each track has the frequency that its phase shows, with a warning if new."""
    notes = list(observations.warnings)
    tracks = {name: _checked(name, own, notes) for name, own in observations.tracks.items()}
    return replace(observations, tracks=tracks, warnings=list(dict.fromkeys(notes)))
