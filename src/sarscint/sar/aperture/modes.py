"""Split the aperture signal into nearly independent modes, and model their power.

The modes are cosines with half a cycle more in each. Position and defocus are removed first, which
mixes the slowest ones, so those are rotated to the eigenvectors of a typical spectrum and their
response is integrated exactly. No taper is needed, and no part of the aperture is wasted.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import median_filter

from sarscint.fitting.likelihood import Spectrum, pooling
from sarscint.geometry.ray import Crossing
from sarscint.physics import diffraction, spectra

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

PHASE_DEGREE = 2
_NUISANCE = PHASE_DEGREE + 1
SLOWEST_CYCLES = _NUISANCE / 2
CLUTTER_COUNT = 8.0  # Bins. The clutter beside a target gives that under it to about a third.
_SLOW_MODES = 32  # Faster cosines are nearly orthogonal to position and focus already.
_TYPICAL_P = 2.6  # The rotation that decorrelates this spectrum does nearly as well from 2 to 3.5.
_RESPONSE_CYCLES = np.concatenate([np.geomspace(0.004, 0.5, 20)[:-1], np.arange(0.5, 40, 0.125)])
_MOST_SCATTERERS = 4  # More would be a town, not a reflector with neighbours.
_PEAK_STEPS = 4  # In each cycle, which places a scatterer to an eighth of a cell.
_NEAREST_SCATTERER_CYCLES = 4  # Closer in, the screen's steep spectrum looks like a peak itself.
_SCATTERER_CONTRAST = 20.0  # Over the level around it. Speckle reaches 13 dB once in 10⁸ cells.
_LEVEL_STEPS, _MIRROR_STEPS = 65, 13  # 16 cycles for the level, and 3 for that opposite a peak.
_PEAK_HALF_CYCLES = 0.4  # Covers the error in a peak's place.
_TONES_A_CYCLE = 1.5  # Enough to span a smeared peak.
_ALPHA_ERROR = 0.2  # Share by which α is uncertain, from the assumed height and drift.
_ALPHA_FACTORS = np.geomspace(0.4, 2.5, 31)  # For a scan speed up to 60 % off.


@functools.lru_cache(maxsize=8)
def _polynomial_basis(count: int, degree: int) -> Array:
    return np.asarray(np.linalg.qr(legvander(np.linspace(-1, 1, count), degree))[0])


def remove_polynomial(values: Array, degree: int) -> Array:
    """What is left of evenly spaced values (on axis 0) after a least-squares polynomial."""
    basis = _polynomial_basis(len(values), degree)
    return np.asarray(values - basis @ (basis.T @ values))


def _cosine_coefficients(values: Array) -> Array:
    """Scaled so that each has the variance of one cell of the two-sided spectrum."""
    detrended = remove_polynomial(values, PHASE_DEGREE)
    return np.asarray(fft.dct(detrended, axis=0, norm="ortho") / math.sqrt(len(values)))


@functools.cache
def _slow_modes() -> tuple[Array, Array]:
    """The rotation of the slowest cosines, and the weight of `_RESPONSE_CYCLES` in each result."""
    angle = 2 * np.pi * np.outer((np.arange(512) + 0.5) / 512, _RESPONSE_CYCLES)
    gain = _cosine_coefficients(np.cos(angle)) + 1j * _cosine_coefficients(np.sin(angle))
    gain = gain[:_SLOW_MODES] * np.sqrt(2 * np.gradient(_RESPONSE_CYCLES))
    typical = spectra.sidelobe_power(_RESPONSE_CYCLES, 1.0, _TYPICAL_P, 1.0)
    rotation = np.linalg.eigh(((gain * typical) @ gain.conj().T).real)[1][:, : _NUISANCE - 1 : -1].T
    return rotation, np.abs(rotation @ gain) ** 2


def _to_modes(values: Array, count: int) -> Array:
    cosines = _cosine_coefficients(values)
    return np.concatenate([_slow_modes()[0] @ cosines[:_SLOW_MODES], cosines[_SLOW_MODES:]])[:count]


@dataclass(frozen=True, kw_only=True, eq=False)
class Modes:
    """Coefficients of the two-way phase and log-amplitude, in radians and nepers.

    ``cycles`` counts ripples across the aperture; ``clean`` is False where a lone scatterer lay,
    and ``rotated`` is True where the phase has been given the log-amplitude's share as well.
    """

    cycles: Array
    phase: Array
    log_amplitude: Array
    clean: Mask
    rotated: Mask
    scatterer_cycles: tuple[float, ...]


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
    phase, log_amplitude = _to_modes(parts, count).T
    return Modes(
        cycles=cycles,
        phase=phase,
        log_amplitude=log_amplitude,
        clean=clean,
        rotated=np.zeros(count, dtype=bool),
        scatterer_cycles=tuple(found),
    )


@dataclass(frozen=True, kw_only=True)
class ModeModel:
    """The mean power of the modes, over the part of the aperture that was recovered.

    Attributes
    ----------
    screen_m
        Its length in the screen.
    fresnel
        α at one cycle across it.
    """

    screen_m: float
    outer_scale_m: float
    fresnel: float
    wavelength_m: float
    geometric_factor: float
    sec_theta: float

    @classmethod
    def from_crossing(
        cls, crossing: Crossing, *, screen_m: float, wavelength_m: float, outer_scale_m: float
    ) -> "ModeModel":
        kappa = 2 * math.pi / screen_m
        return cls(
            screen_m=screen_m,
            outer_scale_m=outer_scale_m,
            fresnel=float(
                diffraction.fresnel_phase(kappa, crossing.fresnel_distance_m, wavelength_m)
            ),
            wavelength_m=wavelength_m,
            geometric_factor=crossing.geometric_factor,
            sec_theta=crossing.sec_theta,
        )

    def over_share(self, share: float) -> "ModeModel":
        """The model of a part of this aperture."""
        return replace(self, screen_m=self.screen_m * share, fresnel=self.fresnel / share**2)

    def strength(self, p: float) -> float:
        """T_SLF at CkL = 1."""
        return spectra.ckl_to_t_slf(
            1.0,
            p,
            aperture_m=self.screen_m,
            gamma=1.0,
            wavelength_m=self.wavelength_m,
            geometric_factor=self.geometric_factor,
            sec_theta=self.sec_theta,
        )

    def phase_share(self, cycles: Array) -> Array:
        """cos² α, averaged over the ±20 % by which α is uncertain."""
        alpha = self.fresnel * cycles**2
        return np.asarray((1 + np.cos(2 * alpha) * np.sinc(2 * _ALPHA_ERROR * alpha / np.pi)) / 2)

    def power(self, p: Array, cycles: Array) -> tuple[Array, Array]:
        """Mean power at CkL = 1, of shape (p, mode): with log-amplitude, and in phase alone.

        Equation M2: S(r) = T_SLF (r0² + r²)^(−p/2), of which the phase keeps cos² α(r).
        """
        weights = _slow_modes()[1][: len(cycles)]
        grid = np.concatenate([_RESPONSE_CYCLES, cycles[len(weights) :]])
        distance = np.log(np.hypot(grid, self.screen_m / self.outer_scale_m))
        density = np.array([[self.strength(x)] for x in p]) * np.exp(-np.outer(p, distance))
        both = np.array([density, density * self.phase_share(grid)])
        split = len(_RESPONSE_CYCLES)
        total, phase = np.concatenate([both[..., :split] @ weights.T, both[..., split:]], axis=-1)
        return total, phase


def mode_spectrum(
    modes: Modes,
    model: ModeModel,
    *,
    floor: float,
    used: Mask,
    summed: Mask | None = None,
    count: Array | float = 0.5,
) -> Spectrum:
    """The ``used`` modes for the likelihood, then the clutter ``floor`` measured beside the target.

    A ``summed`` mode adds log-amplitude to phase. Diffraction only moves power between the two,
    so their sum does not depend on the screen's height.
    """
    summed = np.zeros_like(used) if summed is None else summed
    average, pooled = pooling(modes.cycles[used], np.broadcast_to(count, used.shape)[used])

    def pool(values: Array) -> Array:
        return average(values[..., used])

    def response(p: Array) -> Array:
        total, phase = model.power(p, modes.cycles)
        return np.hstack(
            [pool(np.where(summed | modes.rotated, total, phase)), np.zeros((len(p), 1))]
        )

    return Spectrum(
        frequency=pool(modes.cycles),
        power=np.append(pool(modes.phase**2 + np.where(summed, modes.log_amplitude**2, 0)), floor),
        count=np.append(pooled, CLUTTER_COUNT),
        response=response,
        floors=np.append(pool(np.where(summed, 2.0, 1.0)), 1.0)[None],
    )


def overlap(cycles: Array, fresnel: float) -> Array:
    """The share of the aperture over which a ripple's two diffracted waves still coincide."""
    return np.maximum(1 - 2 * fresnel * cycles / np.pi, 0)


def summed_count(shared: Array, signal_to_floor: Array) -> Array:
    """Independent complex bins in the sum of a phase and a log-amplitude mode, from 0.5 to 1.

    Where they `overlap`, both come from one ripple and count once. Their clutter counts twice.
    """
    total = (signal_to_floor + 2) ** 2
    return np.asarray(total / (total + shared * signal_to_floor**2))


def rotate_to_phase(modes: Modes, chosen: Mask, fresnel: float, signal_to_floor: Array) -> Modes:
    """Undo weak diffraction in the chosen modes, so that half of their clutter can be left out.

    A ripple appears as cos α in phase and sin α in log-amplitude. The scale of α is the one that
    gathers most signal into the phase, and may be zero or negative, as in `back_propagate`.
    """
    scales = fresnel * np.concatenate([_ALPHA_FACTORS, -_ALPHA_FACTORS, [0.0]])
    alpha = np.outer(scales, np.where(chosen, modes.cycles**2, 0))
    phase = modes.phase * np.cos(alpha) + modes.log_amplitude * np.sin(alpha)
    best = int(np.argmax(phase**2 @ (modes.clean * signal_to_floor / (1 + signal_to_floor))))
    return replace(modes, phase=phase[best], rotated=chosen)
