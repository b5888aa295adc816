"""Split the aperture signal into nearly independent modes (docs/method.md, step 5).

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
from scipy.ndimage import median_filter

from sarscint.physics import spectra

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

PHASE_DEGREE = 2  # Offset, position and defocus, which no image tells from a screen.
_NUISANCE = PHASE_DEGREE + 1
SMOOTH_DEGREE = 4  # Radars, orbits and the smooth ionosphere all leave cubics and quartics.
SMOOTH_MODES = SMOOTH_DEGREE - PHASE_DEGREE
_LEAST_FREEDOM = 0.25  # A mode with less is mostly the error of what was taken out.
SLOWEST_CYCLES = _NUISANCE / 2
_SLOW_MODES = 32  # Faster cosines are nearly orthogonal to position and focus already.
_TYPICAL_P = 2.6  # The rotation that decorrelates this spectrum does nearly as well from 2 to 3.5.
RESPONSE_CYCLES = np.concatenate(
    [np.geomspace(0.004, 0.5, 20)[:-1], np.arange(0.5, 20, 0.125), np.arange(20, 40, 0.25)]
)
_MOST_SCATTERERS = 4  # More would be a town, not a reflector with neighbours.
_PEAK_STEPS = 4  # In each cycle, which places a scatterer to an eighth of a cell.
_NEAREST_SCATTERER_CYCLES = 4  # Closer in, the screen's steep spectrum looks like a peak itself.
_SCATTERER_CONTRAST = 20.0  # Over the level around it. Speckle reaches 13 dB once in 10⁸ cells.
_LEVEL_STEPS, _MIRROR_STEPS = 65, 13  # 16 cycles for the level, and 3 for that opposite a peak.
_PEAK_HALF_CYCLES = 0.4  # Covers the error in a peak's place.
_TONES_A_CYCLE = 1.5  # Enough to span a smeared peak.


@functools.lru_cache(maxsize=16)
def _polynomial_basis(count: int, degree: int) -> Array:
    basis, triangle = np.linalg.qr(legvander(np.linspace(-1, 1, count), degree))
    return np.asarray(basis * np.sign(np.diag(triangle)))


def remove_polynomial(values: Array, degree: int) -> Array:
    """What is left of evenly spaced values (on axis 0) after a least-squares polynomial."""
    basis = _polynomial_basis(len(values), degree)
    return np.asarray(values - basis @ (basis.T @ values))


def _cosine_coefficients(values: Array) -> Array:
    """The cubic and the quartic, then the cosines of what is left, along axis 0.

    They are scaled so that each has the variance of one cell of the two-sided spectrum.
    """
    basis = _polynomial_basis(len(values), SMOOTH_DEGREE)
    smooth = basis.T @ values
    cosines = fft.dct(values - basis @ smooth, axis=0, norm="ortho")
    return np.asarray(np.concatenate([smooth[_NUISANCE:], cosines]) / math.sqrt(len(values)))


def _decorrelation(gain: NDArray[np.complex128]) -> Array:
    """The rotation, strongest first, to make modes of this gain independent in a usual screen."""
    typical = spectra.sidelobe_power(RESPONSE_CYCLES, 1.0, _TYPICAL_P, 1.0)
    return np.asarray(np.linalg.eigh(((gain * typical) @ gain.conj().T).real)[1][:, ::-1].T)


@functools.cache
def _slow_modes() -> tuple[Array, NDArray[np.complex128]]:
    """The rotation of the slowest cosines, and each mode's gain at `RESPONSE_CYCLES`."""
    angle = 2 * np.pi * np.outer((np.arange(512) + 0.5) / 512, RESPONSE_CYCLES)
    gain = _cosine_coefficients(np.cos(angle)) + 1j * _cosine_coefficients(np.sin(angle))
    gain = gain[: SMOOTH_MODES + _SLOW_MODES] * np.sqrt(2 * np.gradient(RESPONSE_CYCLES))
    smooth, cosines = np.split(gain, [SMOOTH_MODES])
    rotation = _decorrelation(cosines)[: -SMOOTH_DEGREE - 1]
    return rotation, np.concatenate([smooth, rotation @ cosines])


@functools.cache
def slow_weights(mixed: int = 0) -> tuple[Array, Array]:
    """A rotation of the first ``mixed`` modes, and then the weight of `RESPONSE_CYCLES` in each.

    The cubic and quartic stand apart so that they can be left out. Where they are not, they must
    be made independent of their neighbours.
    """
    gain = _slow_modes()[1]
    rotation = _decorrelation(gain[:mixed])
    return rotation, np.abs(np.concatenate([rotation @ gain[:mixed], gain[mixed:]])) ** 2


@functools.lru_cache(maxsize=16)
def _corner_basis(count: int) -> tuple[Array, Array]:
    """What a slope at each end leaves in the fast cosines, and the scale that makes up for it.

    Taking out a polynomial gives the ends a slope, by which slow ripples would leak into them all.
    """
    ends = np.power.outer(np.linspace(-1, 1, count), [1, 2])
    basis = np.linalg.qr(fft.dct(ends, axis=0, norm="ortho")[_SLOW_MODES:])[0]
    return basis, 1 / np.sqrt(1 - np.sum(basis**2, axis=1))


def to_modes(values: Array) -> Array:
    """The modes of evenly spaced values on axis 0, slowest first."""
    smooth, slow, fast = np.split(
        _cosine_coefficients(values), [SMOOTH_MODES, SMOOTH_MODES + _SLOW_MODES]
    )
    corners, scale = _corner_basis(len(values))
    fast = ((fast - corners @ (corners.T @ fast)).T * scale).T
    return np.concatenate([smooth, _slow_modes()[0] @ slow, fast])


def along_aperture(modes: Array) -> Array:
    """The shortest series that has these modes, which start after the smooth ones."""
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
    scatterer_cycles: tuple[float, ...]

    @property
    def clean(self) -> Mask:
        return self.freedom > _LEAST_FREEDOM


def _lone_scatterer(logarithm: NDArray[np.complex128], top_cycles: float) -> float | None:
    """Where a sharp peak stands on one side only; turbulence raises both sides, and broadly."""
    count = len(logarithm)
    power = np.abs(fft.fft(logarithm * np.hanning(count), _PEAK_STEPS * count)) ** 2
    index = np.arange(_PEAK_STEPS * (math.floor(top_cycles) + 2))
    sides = np.array([power[index], power[-index]])
    level = median_filter(sides.mean(axis=0), _LEVEL_STEPS, mode="mirror")
    # The mirror side bounds the turbulence there, however steep its spectrum.
    mean = np.ones(_MIRROR_STEPS) / _MIRROR_STEPS
    mirror = np.array([np.convolve(side, mean, "same") for side in sides[::-1]])
    is_apart = index >= _PEAK_STEPS * _NEAREST_SCATTERER_CYCLES
    contrast = np.where(is_apart, sides / np.maximum(level, mirror), 0)
    significant = np.where(contrast > _SCATTERER_CONTRAST, sides, 0).max(axis=0)
    return float(np.argmax(significant) / _PEAK_STEPS) if significant.any() else None


def decompose(logarithm: NDArray[np.complex128], top_cycles: float, spread: float) -> Modes:
    """The modes of a complex logarithm up to ``top_cycles``, with lone scatterers taken out.

    Equation M1: a_r = (√2 / N) Σ_n x_n cos(2π r (n + ½) / N), for r = 1.5, 2, 2.5, ... cycles.
    Resampling smears a scatterer r cells away over ± r × ``spread``.
    """
    count = int(2 * top_cycles) - _NUISANCE
    cycles = (np.arange(count) + _NUISANCE) / 2
    parts = remove_polynomial(np.column_stack([logarithm.imag, logarithm.real]), PHASE_DEGREE)
    clean = np.ones(count, dtype=bool)
    found: list[float] = []
    position = np.arange(len(parts)) / len(parts)
    while len(found) < _MOST_SCATTERERS:
        place = _lone_scatterer(parts[:, 1] + 1j * parts[:, 0], top_cycles)
        if place is None:
            break
        found.append(place)
        half_width = _PEAK_HALF_CYCLES + place * spread
        each_side = math.ceil(_TONES_A_CYCLE * half_width)
        tones = np.linspace(-half_width, half_width, 2 * each_side + 1) + place
        angle = 2 * np.pi * np.outer(position, tones)
        basis = remove_polynomial(np.hstack([np.cos(angle), np.sin(angle)]), PHASE_DEGREE)
        # Fitting the slopes keeps the strong slow ripples from leaking into the tones.
        parts = parts - basis @ np.linalg.lstsq(np.diff(basis, axis=0), np.diff(parts, axis=0))[0]
        clean &= np.abs(cycles - place) > half_width + 1
    phase, log_amplitude = to_modes(parts)[:count].T
    return Modes(
        cycles=cycles,
        phase=phase,
        log_amplitude=log_amplitude,
        freedom=clean.astype(float),
        rotated=np.zeros(count, dtype=bool),
        scatterer_cycles=tuple(found),
    )
