"""Propagate the recovered field back to the screen, where it is pure phase again.

Beyond weak scatter the logarithm of the field on the ground is no longer linear in the screen.
At the screen it is, and the amplitude left there shows whether the return has worked.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarscint.arrays import Array, Complex
from sarscint.physics.waves import phasor
from sarscint.sar.aperture.field import ApertureField

# Below this S4, the logarithm of the field on the ground is linear in the screen.
WEAK_S4 = 0.15
# If a greater S4 than this is left, the screen has not been reached.
_MOST_S4_AT_SCREEN = 0.3
# The same is so if more than this share of the S4 on the ground is left.
_MOST_S4_LEFT = 0.5
# These factors on α are tried first. They reach from three times the assumed speed to a sixth of
# it.
_COARSE_FACTORS = 1.7 ** np.arange(-4, 8)
# Each of these finer steps is then tried once in each direction.
_REFINEMENTS = 1.7 ** (1 / 3), 1.7 ** (1 / 9)
# A two-way fade that is shallower than this does not lose a turn of phase.
_DEEP_FADE_NEPERS = -1.0
# Only this many fades are examined, to save time. A field with more is saturated anyway.
_MOST_FADES = 24


def _at_screen(logarithm: Complex, fresnel: NDArray[np.floating]) -> Complex:
    """Return the one-way field at the screen, for each logarithm or value of ``fresnel``.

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
    """Return the two-way logarithm at the screen, and the α at one cycle that was removed.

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


def return_to_screen(
    field: ApertureField, on_ground: Complex, fresnel: float
) -> tuple[Complex, float]:
    """Propagate back if that is needed and flattens the amplitude; otherwise remove an α of 0."""
    if (s4 := field.s4(on_ground)) > WEAK_S4:
        at_screen, removed = back_propagate(on_ground, fresnel)
        if field.s4(at_screen) < min(_MOST_S4_LEFT * s4, _MOST_S4_AT_SCREEN):
            return at_screen, removed
    return on_ground, 0.0
