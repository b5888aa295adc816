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

_DISTANCE_FACTORS = np.geomspace(0.4, 2.5, 13)  # On α, for a scan speed up to 60 % off.
_FINER_FACTORS = np.geomspace(0.85, 1.18, 11)  # One step of those either way.
_DEEP_FADE_NEPERS = -1.0  # Two-way. Shallower fades do not lose a turn of phase.
_MOST_FADES = 24  # Bounds the time. A field with more is saturated anyway.
_END_SHARE = 0.1  # Of the aperture. The ends also hold waves from beyond it.


def _at_screen(logarithm: Complex, fresnel: Array) -> Complex:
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


def _distances(fresnel: float) -> Array:
    return fresnel * np.concatenate([_DISTANCE_FACTORS, -_DISTANCE_FACTORS])


def amplitude_variances(logarithm: Complex, fresnel: float) -> tuple[float, float]:
    """The two-way amplitude's relative variance on the ground, and the least at any screen."""
    end = int(_END_SHARE * len(logarithm) + 1e-9)
    inner = slice(end, -end)
    variances = 4 * _roughness(_at_screen(logarithm, np.append(0, _distances(fresnel)))[:, inner])
    return float(variances[0]), float(variances.min())


def back_propagate(logarithm: Complex, fresnel: float) -> Complex:
    """The two-way logarithm at the screen, from that on the ground.

    ``fresnel`` is the assumed α at one cycle across the samples. The height, drift and axial ratio
    behind it are guesses, so the value that leaves the least amplitude is used instead. Both signs
    are tried, because products differ in their sign convention for phase.
    """
    candidates = _distances(fresnel)
    best = candidates[np.argmin(_roughness(_at_screen(logarithm, candidates)))]
    logarithm = _mend_fades(logarithm, best)
    fields = _at_screen(logarithm, best * _FINER_FACTORS)
    field = fields[np.argmin(_roughness(fields))].astype(complex)
    return np.asarray(2 * (np.log(np.abs(field)) + 1j * np.unwrap(np.angle(field))))
