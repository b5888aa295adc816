"""How a receiver's carrier loop follows the phase, and shapes its noise."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

# For each order: the noise bandwidth over the natural frequency, and the loop filter's terms.
_LOOPS = {1: (0.25, [1.0]), 2: (0.53, [1.414, 1.0]), 3: (0.7845, [2.4, 1.1, 1.0])}


def loop_response(
    frequency_hz: ArrayLike, bandwidth_hz: float, order: int
) -> NDArray[np.complex128]:
    """H = F / (sⁿ + F), with s = 2πj f / ω_n, for the usual loop of this one-sided bandwidth."""
    ratio, terms = _LOOPS[order]
    s = 2j * np.pi * np.asarray(frequency_hz, dtype=float) * ratio / bandwidth_hz
    loop_filter = np.polyval(terms, s)
    return np.asarray(loop_filter / (s**order + loop_filter))


def phase_noise_density(cn0_db_hz: float) -> float:
    """The two-sided spectrum of thermal phase noise before the loop, 1 / (2 C/N0), in rad²/Hz."""
    return float(0.5 * 10 ** (-cn0_db_hz / 10))
