"""What a sky does to the focus of a radar image (docs/cost.md).

x is the place in the aperture, from −½ to ½. φ(x) is the two-way phase, and w(x) is the amplitude
of the image's Doppler window. A point's response, r cells from its true place, is

    h(r) = ∫ w exp(jφ − 2πj r x) dx                                              (equation H1)

The peak of h has no closed form once φ exceeds a radian. So it is averaged over a fixed set of
Gaussian phases that have the sky's spectrum, and no step assumes that the phase is small.
"""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from sarscint.arrays import Array
from sarscint.physics import diffraction, spectra
from sarscint.physics.waves import phasor

# The aperture has this many samples. They hold a response that is smeared over 64 cells each way.
_SAMPLES = 128
PLACES = (np.arange(_SAMPLES) + 0.5) / _SAMPLES - 0.5
# Under this coherence the response fills those cells, so the value is only an upper limit.
_LEAST_COHERENCE = 0.26
# This many apertures give the mean loss of coherence to about 4 % of itself.
_DRAWS = 256
# A peak then lies within a sixteenth of a cell of a sample, and is at most 0.06 dB too low.
_OVERSAMPLING = 8
# Ripples are drawn between these edges, in cycles across the aperture. Faster ones throw their
# power beyond the sidelobes that are counted, so white noise of the same variance stands for them.
_DRAWN_EDGES = np.append(np.geomspace(1e-4, 1, 40), np.arange(1.5, 32.1, 0.5))
_EDGES = np.append(_DRAWN_EDGES, np.geomspace(36, 1e4, 40))
_CYCLES, _DRAWN = np.sqrt(_EDGES[1:] * _EDGES[:-1]), len(_DRAWN_EDGES) - 1
# PSLR and ISLR usually count the sidelobes within this many null spacings.
NULL_SPACINGS = 10
# Indices of 2 to 3 are usual at scales of kilometres, and steeper ones are found under a break.
STEEPEST_P = 2.8


@dataclass(frozen=True, kw_only=True)
class Scan:
    """One thin screen, of which an aperture scans ``length_m`` effective metres.

    ``path_factor`` is G sec θ.
    """

    ckl: float
    length_m: float
    path_factor: float
    fresnel_distance_m: float


@dataclass(frozen=True, kw_only=True)
class Shape:
    """The shape of the phase spectrum. Its index is greater by ``bend`` under ``break_m``.

    It was fitted up to the scale ``fitted_m``. Beyond that, its index is at most `STEEPEST_P`.
    """

    p: float
    outer_scale_m: float
    bend: float = 0.0
    break_m: float = 1000.0
    fitted_m: float = math.inf


def _variances(scans: Iterable[Scan], shape: Shape, wavelength_m: float) -> tuple[Array, Array]:
    """The two-way variance of the ripples about each of `_CYCLES`, and its part in the phase.

    Diffraction turns the rest into amplitude, which throws as much power into the sidelobes.
    """
    whole, in_phase = np.zeros((2, len(_CYCLES)))
    unit = spectra.ckl_to_t_prime(
        1.0, shape.p, wavelength_m=wavelength_m, geometric_factor=1.0, sec_theta=1.0
    )
    for scan in scans:
        kappa = 2 * math.pi * _CYCLES / scan.length_m
        t_prime = unit * scan.ckl * scan.path_factor
        density = spectra.spatial_psd(kappa, t_prime, shape.p, shape.outer_scale_m)
        # CkL is the strength at 1 km, on whichever side of the break that scale lies.
        beyond = np.maximum(_CYCLES * shape.break_m / scan.length_m, 1)
        density *= (beyond / max(shape.break_m / 1e3, 1)) ** -shape.bend
        within = np.minimum(_CYCLES * shape.fitted_m / scan.length_m, 1)
        density *= within ** max(shape.p - STEEPEST_P, 0)
        # The spectrum is two-sided, and the two-way phase has four times the one-way variance.
        variance = 8 * density * 2 * math.pi * np.diff(_EDGES) / scan.length_m
        alpha = diffraction.fresnel_phase(kappa, scan.fresnel_distance_m, wavelength_m)
        whole += variance
        in_phase += variance * (1 - diffraction.amplitude_share(alpha))
    return whole, in_phase


@functools.cache
def _ripples() -> tuple[Array, Array, Array]:
    """Cosines and sines [ripple, place], their sizes [draw, ripple], and noise [draw, place]."""
    angle = 2 * math.pi * np.outer(_CYCLES[:_DRAWN], PLACES)
    rng = np.random.default_rng(0)
    # The sizes are made uncorrelated, so that the draws have exactly the sky's covariance.
    sizes = np.linalg.qr(rng.standard_normal((_DRAWS, 2 * _DRAWN)))[0] * math.sqrt(_DRAWS)
    return np.vstack([np.cos(angle), np.sin(angle)]), sizes, rng.standard_normal((_DRAWS, _SAMPLES))


def response_power(field: ArrayLike, window: Array, oversampling: int = _OVERSAMPLING) -> Array:
    """|h|² of equation H1 in FFT order, for fields that are evenly sampled along the last axis.

    The field takes the place of exp(jφ). The peak of an undisturbed point is 1.
    """
    weighted = np.asarray(field) * (window / window.sum()).astype(np.float32)
    response = fft.fft(weighted, fft.next_fast_len(oversampling * len(window)))
    return np.asarray(response.real**2 + response.imag**2)


@functools.cache
def _parabolas() -> tuple[Array, Array]:
    """Each ripple's phase at the ends of its best parabola, and the mean square that is left."""
    ripples, powers = _ripples()[0], PLACES ** np.arange(3)[:, None]
    parabola = ripples @ np.linalg.pinv(powers)
    return parabola[:, 2] / 4, np.mean((ripples - parabola @ powers) ** 2, axis=1)


class Cost:
    """What independent screens cost, as means over many apertures that are computed when needed.

    ``window`` is w at `PLACES`, and is flat by default. The phase may be large, but a response
    cannot spread beyond 64 cells. So the coherence stops falling at about 0.2.
    """

    def __init__(
        self, scans: Iterable[Scan], shape: Shape, wavelength_m: float, window: Array | None = None
    ) -> None:
        self._window = np.ones(_SAMPLES) if window is None else window
        self._whole, self._in_phase = _variances(scans, shape, wavelength_m)

    @functools.cached_property
    def _draws(self) -> tuple[Array, NDArray[np.complex64]]:
        """The slope of each aperture's phase in cycles, and its field without that slope.

        A slope only moves the response. It is set apart, since a steep one would alias.
        """
        (ripples, sizes, noise), powers = _ripples(), PLACES ** np.arange(2)[:, None]
        ripples = ripples * np.sqrt(np.tile(self._whole[:_DRAWN], 2))[:, None]
        line = (ripples * self._window) @ np.linalg.pinv(powers * self._window)
        phase = sizes @ (ripples - line @ powers) + noise * math.sqrt(self._whole[_DRAWN:].sum())
        return sizes @ line[:, 1] / (2 * math.pi), phasor(phase)

    @functools.cached_property
    def _point(self) -> Array:
        return response_power(self._draws[1], self._window)

    @functools.cached_property
    def _ground(self) -> Array:
        """The squared correlation of plain ground with its quiet twin. Both carry the window."""
        # Without its slope, a compact response peaks on a sample, so half as many are enough.
        return response_power(self._draws[1], self._window**2, _OVERSAMPLING // 2)

    @property
    def phase_rms_rad(self) -> float:
        """The RMS of the two-way phase on the ground, less its offset, slope and curvature."""
        slow, fast = np.split(self._in_phase, [_DRAWN])
        return math.sqrt(_parabolas()[1] @ np.tile(slow, 2) + fast.sum())

    @property
    def defocus_rad(self) -> float:
        """The RMS of that curvature, as the phase at the aperture's ends over its middle."""
        return math.sqrt(_parabolas()[0] ** 2 @ np.tile(self._whole[:_DRAWN], 2))

    @property
    def peak_loss_db(self) -> float:
        """The loss of the mean peak amplitude, max |h|."""
        return -20 * math.log10(np.sqrt(self._point.max(axis=1)).mean())

    @property
    def islr_db(self) -> float:
        """The energy of ten sidelobes on each side of the peak, over that of the main lobe.

        The lobes are as wide as those of an undisturbed point.
        """
        quiet = response_power(1.0, self._window)
        null = int(np.argmax(np.diff(quiet) > 0))
        offsets = np.arange(-(NULL_SPACINGS + 1) * null, (NULL_SPACINGS + 1) * null + 1)
        about_peaks = (self._point.argmax(axis=1)[:, None] + offsets) % len(quiet)
        mean = np.take_along_axis(self._point, about_peaks, axis=1).mean(axis=0)
        is_main = np.abs(offsets) < null
        return 10 * math.log10(mean[~is_main].sum() / mean[is_main].sum())

    @property
    def coherence(self) -> float:
        """That of plain ground with its quiet twin, once the local shift and phase are removed."""
        return min(float(np.sqrt(self._ground.max(axis=1)).mean()), 1.0)

    @property
    def shift_cells(self) -> float:
        """The RMS of that local shift."""
        peaks = fft.fftfreq(self._ground.shape[1], 1 / _SAMPLES)[self._ground.argmax(axis=1)]
        return math.sqrt(np.mean((self._draws[0] + peaks) ** 2))

    def fields(self, cell_m: float) -> dict[str, float]:
        """What a row says of the ground, whose cells are ``cell_m`` long along the track."""
        if (coherence := self.coherence) < _LEAST_COHERENCE:
            return {"coherence_high": coherence}
        return {"azimuth_shift_m": self.shift_cells * cell_m, "coherence": coherence}
