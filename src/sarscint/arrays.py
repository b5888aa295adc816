"""The kinds of array that the package passes about, so that signatures stay short."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
Mask = NDArray[np.bool_]
Integers = NDArray[np.intp]
# Pixels, and real values that are as many as pixels, are kept in single precision for speed.
Image = NDArray[np.complex64]
Map = NDArray[np.float32]


def power_of(values: Image) -> Map:
    """|values|², without the square root that `abs` would take."""
    return np.asarray(values.real**2 + values.imag**2)
