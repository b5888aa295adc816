"""Cosine and sine transforms, by NumPy's FFT.

SciPy has these, but importing them takes a fifth of the time of a whole ten-minute run. A test
holds each function against SciPy's.
"""

import functools

import numpy as np

from sarscint.arrays import Array


@functools.lru_cache(maxsize=2)
def _weights(count: int) -> np.ndarray:
    """Return each mode's orthonormal scale, with the turn of a shift by half a sample."""
    scale = np.full(count, np.sqrt(2 / count))
    scale[0] /= np.sqrt(2)
    return np.asarray(scale * np.exp(-0.5j * np.pi * np.arange(count) / count))


def to_cosines(values: Array) -> Array:
    """Return the orthonormal cosine transform of type II."""
    count = len(values)
    return np.asarray((np.fft.rfft(values, 2 * count)[:count] * _weights(count)).real)


def from_cosines(modes: Array) -> Array:
    """Return the series whose `to_cosines` is this."""
    count = len(modes)
    return np.asarray(np.fft.fft(modes * _weights(count), 2 * count)[:count].real)


def sine_sums(terms: Array, places: int) -> Array:
    """Return Σ_k terms[k] sin(π k n / places) for n from 0 to places."""
    return np.asarray(-np.fft.rfft(terms, 2 * places).imag)
