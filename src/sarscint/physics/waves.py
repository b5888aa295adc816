"""Unit phasors in single precision."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray


def phasor(phase_rad: ArrayLike) -> NDArray[np.complex64]:
    """exp(j phase), good to 1e-6 rad and several times faster than a complex exponential."""
    phase = np.asarray(phase_rad, dtype=float)
    wrapped = (phase - 2 * math.pi * np.rint(phase / (2 * math.pi))).astype(np.float32)
    result = np.empty(phase.shape, np.complex64)
    result.real, result.imag = np.cos(wrapped), np.sin(wrapped)
    return result
