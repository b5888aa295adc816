"""How rough a slowly sampled phase is, and whether noise and multipath could make it so.

The roughness is the mean square of the phase's third differences, divided by 20 so that white
noise gives its own variance. A third difference hardly sees the background TEC or a travelling
disturbance: at 30 s it keeps a 150th of a wave with a period of ten minutes.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sarscint.arrays import Array
from sarscint.errors import Unmeasurable
from sarscint.fitting.bursts import roughest_stretch
from sarscint.fitting.variances import DETECTION_SIGMAS

WHITE_GAIN = 20.0
# The usual RMS of noise and multipath in the geometry-free phase at the zenith, which is 2.5 mm
# between the carriers, and the spread of its square in ln(variance). The square grows as
# 1 / sin(elevation).
_QUIET_RAD, FLOOR_SPREAD = 0.13, 0.9
# Differences are tried over these times. A short one is nearer to the scale of 1 km and has more
# samples, but a long one stands higher above the floor.
_LAGS_S = 5.0, 15.0, 30.0
# The differences must cover at least this many lags.
_LEAST_LAGS = 5
# Neighbouring third differences correlate, so that this many of them are worth one sample.
_DIFFERENCES_A_SAMPLE = 2.2
# Roughness that is this many times greater in one stretch, of at most this share, is a burst.
_UNSTEADY_RATIO, _LONGEST_BURST_SHARE = 10.0, 0.75


@dataclass(frozen=True, kw_only=True)
class Roughness:
    """The roughness in rad², from the steps ``first`` to ``stop``, with differences over ``lag``.

    ``samples`` is how many independent values it rests on. ``excess`` is its distance above the
    floor, in standard deviations, when the one step that adds most to it is left out.
    """

    variance: float
    lag: int
    samples: float
    excess: float
    first: int
    stop: int
    is_burst: bool = False


def quiet_variance(elevation_deg: float) -> float:
    """Return the median roughness under a quiet sky."""
    return _QUIET_RAD**2 / math.sin(math.radians(max(elevation_deg, 3)))


def _third_differences(steps_rad: Array, lag: int) -> Array:
    """Return the differences. Number n spans the steps n to n + 3 lag, and is NaN if one is."""
    if len(steps_rad) < 3 * lag:
        return np.empty(0)
    return np.convolve(steps_rad, np.repeat([1.0, -2.0, 1.0], lag), "valid")


def _without_largest_step(steps_rad: Array) -> Array:
    """Return the steps without the largest, so that one missed slip cannot make a claim."""
    known = np.flatnonzero(np.isfinite(steps_rad))
    own = steps_rad[known]
    neighbours = np.concatenate([own[1:2], (own[:-2] + own[2:]) / 2, own[-2:-1]])
    without = steps_rad.copy()
    without[known[np.argmax(np.abs(own - neighbours))]] = np.nan
    return without


def _at_lag(steps_rad: Array, lag: int, floor: float) -> Roughness | None:
    squares = _third_differences(steps_rad, lag) ** 2 / WHITE_GAIN
    known = np.flatnonzero(np.isfinite(squares))
    if len(known) < _LEAST_LAGS * lag:
        return None
    squares = squares[known] + 1e-12
    variance = float(squares.mean())
    rest = _third_differences(_without_largest_step(steps_rad), lag) ** 2 / WHITE_GAIN
    least = min(variance, np.nansum(rest) / max(np.isfinite(rest).sum(), 1))
    # Patchy roughness rests on fewer samples. Steady roughness has a kurtosis of 3.
    steadiness = min(3 * variance**2 / float(np.mean(squares**2)), 1)
    return Roughness(
        variance=variance,
        lag=lag,
        samples=steadiness * len(known) / lag / _DIFFERENCES_A_SAMPLE,
        excess=math.log(max(least / floor, 1)) / FLOOR_SPREAD,
        first=int(known[0]),
        stop=int(known[-1]) + 3 * lag,
    )


def _within_burst(steps_rad: Array, whole: Roughness, floor: float) -> Roughness:
    """Return the roughness of a burst alone, if there is one and it is long enough to measure."""
    differences = _third_differences(steps_rad, whole.lag)
    known = np.flatnonzero(np.isfinite(differences))[:: whole.lag]
    burst = roughest_stretch(differences[known], _LONGEST_BURST_SHARE)
    if not burst or burst.inside < _UNSTEADY_RATIO * burst.outside:
        return whole
    first, last = known[[round(burst.start * len(known)), round(burst.stop * len(known)) - 1]]
    steps = np.arange(len(steps_rad))
    is_inside = (steps >= first) & (steps < last + 3 * whole.lag)
    part = _at_lag(np.where(is_inside, steps_rad, np.nan), whole.lag, floor)
    return replace(part, excess=whole.excess, is_burst=True) if part else whole


def roughness(steps_rad: Array, interval_s: float, floor: float) -> Roughness:
    """Return the roughness at the shortest lag that shows turbulence, or else at the longest."""
    found = None
    for lag in sorted({max(round(lag_s / interval_s), 1) for lag_s in _LAGS_S}):
        found = _at_lag(steps_rad, lag, floor) or found
        if found and found.excess > DETECTION_SIGMAS:
            return _within_burst(steps_rad, found, floor)
    if found is None:
        raise Unmeasurable("too short: the window holds too few unbroken samples at this rate")
    return found
