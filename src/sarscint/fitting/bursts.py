"""Find roughness that is confined to one stretch of an aperture or a window.

Turbulence is rough throughout. A fault of the instrument is rough only where it happened, and so
is a bubble that the ray crosses for part of the time. The spectrum alone cannot show this, so the
coefficients are whitened by their fitted variance and transformed back to time.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from sarscint.arrays import Array
from sarscint.fitting.rivals import Explanation

# A burst must gain this much deviance beyond what trying many places gains by chance. It is more
# than a rival needs, because the fitted spectrum that whitens the series is never exact.
_BURST_DEVIANCE = 16.0
# The lengths that are tried for a burst, in equal ratios.
_LENGTHS = 24


@dataclass(frozen=True)
class Burst:
    """A stretch from ``start`` to ``stop``, which are shares of the whole series.

    ``inside`` and ``outside`` are the mean powers of the whitened series in it and beside it.
    """

    start: float
    stop: float
    inside: float
    outside: float


def roughest_stretch(whitened: Array, longest_share: float) -> Burst | None:
    """Return the stretch where a series of one expected variance clearly has more, if any.

    Equation T2: a stretch of L of its N samples gains the deviance
    N ln(power in all) − L ln(power inside) − (N − L) ln(power outside).
    """
    count, sums = len(whitened), np.append(0, np.cumsum(whitened**2))
    lengths = np.unique(np.geomspace(1, max(longest_share * count, 1), _LENGTHS).astype(int))
    best, found = 2 * math.log(2 * count) + _BURST_DEVIANCE, None
    for length in lengths:
        start = int(np.argmax(within := sums[length:] - sums[:-length]))
        inside = within[start] / length
        outside = max((sums[-1] - within[start]) / (count - length), 1e-12 * inside)
        gain = count * math.log(sums[-1] / count) - length * math.log(inside)
        gain -= (count - length) * math.log(outside)
        if inside > outside and gain > best:
            best, found = gain, Burst(start / count, (start + length) / count, inside, outside)
    return found


def find_burst(
    explanation: Explanation,
    to_time: Callable[[Array], Array],
    *,
    least_modes: int,
    longest_share: float,
    least_ratio: float = 1.0,
    first_counts: Iterable[int] = (),
) -> Burst | None:
    """Return the stretch to which an explanation's turbulence is confined, or None if it is steady.

    Only the modes up to the last in which turbulence exceeds the floor are used.

    Parameters
    ----------
    to_time
        Maps the first n whitened coefficients, for any n, to a series in time.
    least_modes
        If turbulence exceeds the floor in fewer modes, they cannot place a burst.
    longest_share
        The longest burst, as a share of the series.
    least_ratio
        The least power inside a burst, over that outside it.
    first_counts
        Smaller numbers of modes to try first, for when diffraction delays the faster ones.
    """
    seen = np.flatnonzero(explanation.signal > explanation.variance / 2)
    if len(seen) < least_modes:
        return None
    # The variance is made to fall steadily. Weights with dips at the Fresnel nulls would ring.
    variance = np.maximum.accumulate(explanation.variance[::-1])[::-1]
    whitened = explanation.residual / np.sqrt(variance)
    for count in sorted({min(count, seen[-1]) for count in (*first_counts, seen[-1])}):
        burst = roughest_stretch(to_time(whitened[:count]), longest_share)
        if burst and burst.inside > least_ratio * burst.outside:
            return burst
    return None
