"""Whether two arrays are carrier phases in cycles, in the order of their signals.

A whole phase is mostly the range to the satellite. The ratio of the two arrays' changes therefore
shows metres or a swap, and their size against the geometry shows radians.
"""

import math

import numpy as np

from sarscint.errors import UsageError
from sarscint.geometry.earth import Vector
from sarscint.geometry.timescales import SECOND
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.receiver.broadcast import coasted
from sarscint.receiver.observations import Track

# No ionosphere keeps a phase changing this fast, so a faster one holds the range or the clock.
_LEAST_RATE_M_S = 3.0
# The ionosphere parts two carriers' ranges this fast only if TEC keeps changing by 3 TECU a second.
_MOST_PARTING_M_S = 0.3
# No two bands, and no two GLONASS channels, are as close in frequency as this share.
_SAME_RATIO = 1e-4
# An oscillator that is off by five parts in a million adds this much to the range rate.
_MOST_CLOCK_M_S = 1500.0
# These say how well the range's rate (m/s) and acceleration (m/s²) are predicted.
_ORBIT_MISSES, _ANGLE_MISSES = np.array([3.0, 0.01]), np.array([120.0, 0.08])
# Over ten minutes the range rate is still nearly a straight line.
_STEPS, _LEAST_STEPS, _LONGEST_NS = 20, 4, 600 * SECOND
# The range is predicted this long before and after the centre, to give its rate and acceleration.
_PROBE_S = 10.0
_IN_RADIANS = "the phases change 2π times as fast as the range to the satellite"


class WrongPhases(UsageError):
    """The arrays are surely not cycles of the named signals, in their order."""


def _ratio_fault(ratio: float, expected: float) -> str:
    """What gives this ratio of the first phase's changes to the second's."""
    causes = {
        1 / expected: "the two carriers are swapped; give them in the order of signals",
        1.0: "they are in metres or another unit of length; divide each by its wavelength",
        -expected: "they have opposite signs; negate one",
    }
    cause = next(
        (text for value, text in causes.items() if abs(ratio / value - 1) < 0.002),
        "check that both are in cycles, and that signals names their frequencies in order",
    )
    return (
        f"the two phases change in the ratio {ratio:.4f}, where cycles of these signals "
        f"would give {expected:.4f}: {cause}"
    )


def _size_warnings(measured: Vector, predicted: Vector, has_orbit: bool) -> list[str]:
    """Compare the sizes of the range's rate and acceleration with those of the geometry.

    A clock's drift shifts the rate and hardly bends it, so either one may vouch for the unit.
    """
    misses = _ORBIT_MISSES if has_orbit else _ANGLE_MISSES
    as_cycles = np.count_nonzero(np.abs(measured - predicted) < misses)
    as_radians = np.count_nonzero(
        np.abs(measured / math.tau - predicted) < np.minimum(misses, predicted / 2)
    )
    if has_orbit and as_radians == len(measured) > as_cycles:
        raise WrongPhases(
            f"{_IN_RADIANS}, so they are in radians; divide them by 2π to give cycles"
        )
    if as_radians > as_cycles:
        return [f"{_IN_RADIANS}; if they are in radians and not cycles, log10 CkL is 1.6 too high"]
    if (has_orbit and not as_cycles) or measured[0] - predicted[0] > _MOST_CLOCK_M_S:
        return [
            "the phases do not follow the range to the satellite; unless the receiver's clock "
            "wanders, check their units (cycles), rate_hz, start, satellite and position"
        ]
    return []


def check_phases(
    first: Track,
    second: Track,
    *,
    ground_m: Vector,
    centre_ns: int,
    state: tuple[Vector, Vector],
    has_orbit: bool,
) -> list[str]:
    """Raise `WrongPhases` if the units or the order are surely wrong, and return any warnings.

    ``state`` is the satellite's position and velocity at ``centre_ns``. Without ``has_orbit`` it
    comes from angles, and predicts the range only roughly.
    """
    time_ns, in_first, in_second = np.intersect1d(first.time_ns, second.time_ns, True, True)
    near = np.flatnonzero(np.abs(time_ns - centre_ns) <= _LONGEST_NS // 2)
    near = near if len(near) > _LEAST_STEPS else np.arange(len(time_ns))
    if len(near) <= _LEAST_STEPS:
        return []
    near = near[:: max(len(near) // _STEPS, 1)]
    elapsed_s = (time_ns[near] - centre_ns) / SECOND
    rates, others = (
        np.diff(one.cycles[at[near]]) / np.diff(elapsed_s) * SPEED_OF_LIGHT_M_S / one.frequency_hz
        for one, at in ((first, in_first), (second, in_second))
    )
    if np.median(np.maximum(np.abs(rates), np.abs(others))) < _LEAST_RATE_M_S:
        return [
            "the phases hold almost no change of range, as if detrended, so it could not be "
            "checked that they are in cycles and in the order of signals"
        ]
    if np.median(np.abs(rates - others) - _SAME_RATIO * np.abs(rates)) > _MOST_PARTING_M_S:
        expected = first.frequency_hz / second.frequency_hz
        with np.errstate(divide="ignore", invalid="ignore"):
            raise WrongPhases(_ratio_fault(float(np.median(rates / others)) * expected, expected))
    middle_s, half = (elapsed_s[1:] + elapsed_s[:-1]) / 2, len(rates) // 2
    acceleration = np.median((rates[half:] - rates[:-half]) / (middle_s[half:] - middle_s[:-half]))
    measured = np.median(rates - acceleration * middle_s), acceleration
    path_m = coasted(np.concatenate(state), _PROBE_S * np.array([-1, 0, 1]))
    before, now, after = np.linalg.norm(path_m - ground_m, axis=1)
    predicted = (after - before) / (2 * _PROBE_S), (after - 2 * now + before) / _PROBE_S**2
    # Receivers differ in whether phase rises or falls with range, so only sizes are compared.
    return _size_warnings(np.abs(measured), np.abs(predicted), has_orbit)
