"""Split the aperture signal into nearly independent modes (docs/method.md, the point step).

The modes are cosines with half a cycle more in each. Position and defocus are removed first, and
the cubic and quartic become modes of their own. That mixes the slowest cosines, so those are
rotated to the eigenvectors of a typical spectrum and their response is integrated exactly. No taper
is needed, and no part of the aperture is wasted.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray
from scipy import fft

from sarscint.arrays import Array, Mask
from sarscint.physics import spectra

# No image can tell a screen from a phase of this degree: an offset, a position and a defocus.
PHASE_DEGREE = 2
_NUISANCE = PHASE_DEGREE + 1
# Radars, orbits and the smooth ionosphere all leave phases up to this degree.
SMOOTH_DEGREE = 4
SMOOTH_MODES = SMOOTH_DEGREE - PHASE_DEGREE
# A mode with a smaller share of its variance left is mostly the error of what was taken out.
_LEAST_FREEDOM = 0.25
# A mode with a greater share left counts as whole.
_WHOLE_FREEDOM = 0.95
# This many of the slowest modes are correlated with the cubic and the quartic.
MIXED_MODES = 10
SLOWEST_CYCLES = _NUISANCE / 2
# Cosines beyond this number are nearly orthogonal to position and focus already.
_SLOW_MODES = 32
# The rotation that makes the modes independent for this p does nearly as well from 2 to 3.5.
TYPICAL_P = 2.6
RESPONSE_CYCLES = np.concatenate(
    [np.geomspace(0.004, 0.5, 20)[:-1], np.arange(0.5, 20, 0.125), np.arange(20, 40, 0.25)]
)


@functools.lru_cache(maxsize=16)
def _polynomial_basis(count: int, degree: int) -> Array:
    basis, triangle = np.linalg.qr(legvander(np.linspace(-1, 1, count), degree))
    return np.asarray(basis * np.sign(np.diag(triangle)))


def remove_polynomial(values: Array, degree: int) -> Array:
    """Subtract the least-squares polynomial from evenly spaced values on axis 0."""
    basis = _polynomial_basis(len(values), degree)
    return np.asarray(values - basis @ (basis.T @ values))


def _cosine_coefficients(values: Array) -> Array:
    """Return the cubic, the quartic, and then the cosines of what is left, along axis 0.

    They are scaled so that each has the variance of one cell of the two-sided spectrum.
    """
    basis = _polynomial_basis(len(values), SMOOTH_DEGREE)
    smooth = basis.T @ values
    cosines = fft.dct(values - basis @ smooth, axis=0, norm="ortho")
    return np.asarray(np.concatenate([smooth[_NUISANCE:], cosines]) / math.sqrt(len(values)))


def _decorrelation(gain: NDArray[np.complex128]) -> Array:
    """Return the rotation that makes these modes independent in a usual screen, strongest first."""
    typical = spectra.sidelobe_power(RESPONSE_CYCLES, 1.0, TYPICAL_P, 1.0)
    return np.asarray(np.linalg.eigh(((gain * typical) @ gain.conj().T).real)[1][:, ::-1].T)


@functools.cache
def _slow_modes() -> tuple[Array, NDArray[np.complex128]]:
    """Return the rotation of the slowest cosines, and each mode's gain at `RESPONSE_CYCLES`."""
    angle = 2 * np.pi * np.outer((np.arange(512) + 0.5) / 512, RESPONSE_CYCLES)
    gain = _cosine_coefficients(np.cos(angle)) + 1j * _cosine_coefficients(np.sin(angle))
    gain = gain[: SMOOTH_MODES + _SLOW_MODES] * np.sqrt(2 * np.gradient(RESPONSE_CYCLES))
    smooth, cosines = np.split(gain, [SMOOTH_MODES])
    rotation = _decorrelation(cosines)[: -SMOOTH_DEGREE - 1]
    return rotation, np.concatenate([smooth, rotation @ cosines])


@functools.cache
def slow_weights(mixed: int = 0) -> tuple[Array, Array]:
    """Return a rotation of the first ``mixed`` modes, and the weight of `RESPONSE_CYCLES` in each.

    The cubic and quartic stand apart so that they can be left out. When they are used, they
    must be made independent of their neighbours.
    """
    gain = _slow_modes()[1]
    rotation = _decorrelation(gain[:mixed])
    return rotation, np.abs(np.concatenate([rotation @ gain[:mixed], gain[mixed:]])) ** 2


@functools.lru_cache(maxsize=16)
def _corner_basis(count: int) -> tuple[Array, Array]:
    """Return what a slope at each end puts in the fast cosines, and a scale for each cosine.

    Subtracting a polynomial gives the ends a slope, through which slow ripples would leak into all
    the fast cosines. That part is removed, and the scale restores the variance that goes with it.
    """
    ends = np.power.outer(np.linspace(-1, 1, count), [1, 2])
    basis = np.linalg.qr(fft.dct(ends, axis=0, norm="ortho")[_SLOW_MODES:])[0]
    return basis, 1 / np.sqrt(1 - np.sum(basis**2, axis=1))


def to_modes(values: Array) -> Array:
    """Return the modes of evenly spaced values on axis 0, slowest first."""
    smooth, slow, fast = np.split(
        _cosine_coefficients(values), [SMOOTH_MODES, SMOOTH_MODES + _SLOW_MODES]
    )
    corners, scale = _corner_basis(len(values))
    fast = ((fast - corners @ (corners.T @ fast)).T * scale).T
    return np.concatenate([smooth, _slow_modes()[0] @ slow, fast])


def along_aperture(modes: Array) -> Array:
    """Return the shortest series that has these modes, of which the first follows the quartic."""
    rotation = _slow_modes()[0][: len(modes)]
    cosines = np.concatenate([modes[: len(rotation)] @ rotation, modes[len(rotation) :]])
    return np.asarray(fft.idct(cosines[: len(modes) + SMOOTH_DEGREE + 1], norm="ortho"))


@dataclass(frozen=True, kw_only=True, eq=False)
class Modes:
    """Coefficients of the two-way phase and log-amplitude, in radians and nepers.

    ``cycles`` counts ripples across the aperture. ``freedom`` is the share of each mode that is
    left by whatever was taken out, and the coefficients have been raised to make up for it.
    ``rotated`` is True where the phase has been given the log-amplitude's share as well.
    """

    cycles: Array
    phase: Array
    log_amplitude: Array
    freedom: Array
    rotated: Mask

    @property
    def clean(self) -> Mask:
        return self.freedom > _LEAST_FREEDOM


def mode_cycles(count: int) -> Array:
    """Return the cycles across the aperture of the first ``count`` modes."""
    return (np.arange(count) + _NUISANCE) / 2


def cycles_up_to(top_cycles: float) -> Array:
    return mode_cycles(int(2 * top_cycles) - _NUISANCE)


def decompose(logarithm: NDArray[np.complex128], top_cycles: float, freedom: Array) -> Modes:
    """Return the modes of χ + jφ up to ``top_cycles``.

    Equation M1: mode r is (√2 / N) Σ_n φ_n cos(2π r (n + ½) / N), for r = 1.5, 2, 2.5, ... cycles.
    ``freedom`` is the share of each mode's variance that taking out the neighbours has left.
    """
    cycles = cycles_up_to(top_cycles)
    freedom = np.where(freedom < _WHOLE_FREEDOM, freedom, 1)[: len(cycles)]
    # The cubic and quartic can be made independent of the next modes only if those are whole.
    if freedom[:MIXED_MODES].min() < 1:
        freedom[:SMOOTH_MODES] = 0
    parts = to_modes(np.column_stack([logarithm.imag, logarithm.real]))[: len(cycles)]
    phase, log_amplitude = parts.T / np.sqrt(np.maximum(freedom, _LEAST_FREEDOM))
    return Modes(
        cycles=cycles,
        phase=phase,
        log_amplitude=log_amplitude,
        freedom=freedom,
        rotated=np.zeros(len(cycles), dtype=bool),
    )
