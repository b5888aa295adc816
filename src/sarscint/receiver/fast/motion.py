"""Whether the antenna is carried about, from the ranges that the carriers measure.

A fixed antenna's range rates change smoothly, but for the receiver's clock, which they all share.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sarscint.arrays import Array
from sarscint.geometry.timescales import SECOND
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.receiver.observations import Track
from sarscint.receiver.phase import median_of_known

# The rate passes through a running median of this many seconds, which a slip does not move.
_MEDIAN_S = 3
# A walker can turn in this many seconds, while an orbit bends the rate by under 0.01 m/s.
_LAG_S = 3
# A bend above this is motion. Noise gives a tenth of it, and a walk ten times more.
_MOVING_M_S = 0.1
# The ionosphere bends the two carriers differently, by more than one part in this number.
_UNLIKE = 6.0
# Motion must show for this many seconds, and for this share of the window. Fades can be alike on
# both carriers by chance, but not so often.
_LEAST_SECONDS, _LEAST_SHARE = 5, 0.03


def _bends(track: Track, seconds_ns: np.ndarray) -> Array:
    """Return the second differences of the range rate in m/s, or NaN where there is no sample."""
    elapsed, wanted = track.time_ns - seconds_ns[0], seconds_ns - seconds_ns[0]
    cycles = np.interp(wanted, elapsed, track.cycles)
    before, after = (np.searchsorted(elapsed, wanted + x) for x in (-SECOND // 2, SECOND // 2))
    cycles[(before == after) | (wanted < elapsed[0]) | (wanted > elapsed[-1])] = np.nan
    rates = np.diff(cycles) * SPEED_OF_LIGHT_M_S / track.frequency_hz
    rates = np.median(sliding_window_view(rates, _MEDIAN_S), axis=1)
    return np.asarray(rates[2 * _LAG_S :] - 2 * rates[_LAG_S:-_LAG_S] + rates[: -2 * _LAG_S])


def _median(values: Array) -> Array:
    """Return the median over the satellites, or NaN where fewer than two have a value."""
    return np.where(np.isfinite(values).sum(axis=0) > 1, median_of_known(values), np.nan)


def is_carried(pairs: Sequence[tuple[Track, Track]]) -> bool:
    """Return whether the antenna moves. A motion shows alike on a satellite's two carriers."""
    if len(pairs) < 2:
        return False
    ends_ns = np.array([high.time_ns[[0, -1]] for high, _ in pairs])
    seconds_ns = np.arange(ends_ns.min(), ends_ns.max(), SECOND)
    if len(seconds_ns) <= 2 * _LAG_S + _MEDIAN_S + _LEAST_SECONDS:
        return False
    high, low = np.array([[_bends(x, seconds_ns) for x in pair] for pair in pairs]).swapaxes(0, 1)
    own = np.abs(high - _median(high)) - _UNLIKE * np.abs(high - low)
    seconds = np.count_nonzero(_median(own) > _MOVING_M_S)
    return bool(seconds >= max(_LEAST_SECONDS, _LEAST_SHARE * len(seconds_ns)))
