"""Propagate the recovered field back to the screen, where it is pure phase again.

Beyond weak scatter the logarithm of the field on the ground is no longer linear in the screen.
At the screen it is, and the amplitude left there shows whether the return has worked.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarscint.physics.waves import phasor

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]

_COARSE_FACTORS = 1.7 ** np.arange(-4, 8)  # On α: from thrice the assumed speed to a sixth of it.
_REFINEMENTS = 1.7 ** (1 / 3), 1.7 ** (1 / 9)  # Each step is tried once either way.
_DEEP_FADE_NEPERS = -1.0  # Two-way. Shallower fades do not lose a turn of phase.
_MOST_FADES = 24  # Bounds the time. A field with more is saturated anyway.


def _at_screen(logarithm: Complex, fresnel: NDArray[np.floating]) -> Complex:
    """The one-way field at the screen, for rows of two-way logarithms and values of ``fresnel``.

    Equation B1: each ripple of √U is multiplied by exp(−jα), with α = fresnel × r².
    """
    count = logarithm.shape[-1]
    # Mirroring about each end keeps the field continuous where the transform wraps.
    spectrum = fft.dct(np.exp(logarithm.real / 2, dtype=np.float32) * phasor(logarithm.imag / 2))
    return np.asarray(fft.idct(spectrum * phasor(-fresnel[:, None] * (np.arange(count) / 2) ** 2)))


def _roughness(field: Complex) -> Array:
    amplitude = np.abs(field)
    return np.asarray(amplitude.var(axis=-1) / amplitude.mean(axis=-1) ** 2)


def _mend_fades(logarithm: Complex, fresnel: float) -> Complex:
    """Add the whole turns that unwrapping missed in deep fades, where they smooth the screen."""
    level = logarithm.real
    is_fade = (
        (level < np.roll(level, 1)) & (level < np.roll(level, -1)) & (level < _DEEP_FADE_NEPERS)
    )
    fades = np.flatnonzero(is_fade)
    fades = fades[np.argsort(level[fades])[:_MOST_FADES]]
    turns = 2j * np.pi * (np.arange(len(level)) > fades[:, None])
    for _ in fades:
        trials = np.vstack([logarithm, logarithm + turns])
        best = int(np.argmin(_roughness(_at_screen(trials, np.array([fresnel])))))
        if best == 0:
            break
        logarithm = trials[best]
    return logarithm


def _flattest(logarithm: Complex, trials: NDArray[np.floating]) -> float:
    return float(trials[np.argmin(_roughness(_at_screen(logarithm, trials)))])


def back_propagate(logarithm: Complex, fresnel: float) -> tuple[Complex, float]:
    """The two-way logarithm at the screen, from that on the ground, and the α that was removed.

    ``fresnel`` is the assumed α at one cycle across the samples. The height, drift and axial ratio
    behind it are guesses, so the value that leaves the least amplitude is used instead.
    """
    best = _flattest(logarithm, fresnel * _COARSE_FACTORS)
    for step in _REFINEMENTS:
        best = _flattest(logarithm, np.array([best * step**n for n in (-1, 0, 1)]))
    if (mended := _mend_fades(logarithm, best)) is not logarithm:
        best = _flattest(mended, np.array([best * step**n for n in range(-2, 3)]))
    field = _at_screen(mended, np.array([best]))[0].astype(complex)
    return np.asarray(2 * (np.log(np.abs(field)) + 1j * np.unwrap(np.angle(field)))), best
