"""Lay a two-dimensional, drifting screen over every pixel of an image (docs/simulation.md).

The vectors A, B and V are those of equation A1, and they change across the swath. A place in the
screen has two coordinates, t and ρ, in which the irregularities are round. Both are in seconds: the
vector A moves a ray by one unit of t in each second of line time, at every range. The depth μ is
the share of the way to the radar at which the image is refocused.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.integrate import cumulative_trapezoid

from sarscint.arrays import Array, Image
from sarscint.errors import UsageError
from sarscint.physics import diffraction
from sarscint.physics.waves import phasor
from sarscint.sar.image.screen_view import ScreenView, axes
from sarscint.simulation.screen import bend_factor

# The spectrum and the diffraction are computed afresh for each band of this much slant range. The
# Fresnel distance changes by about 0.5 % across such a band.
_BAND_M = 4000.0
# This many samples share one depth of focus. They also fit in the cache.
_STRIP = 32
# This sampling holds the fine structure of strong scatter, well beyond the band that is fitted.
_STEPS_A_FRESNEL_SCALE = 16
# In ρ the screen is this many times as wide as the part that is seen, and at least this many
# Fresnel scales wide, so that its periodicity does not show.
_PADDING, _LEAST_FRESNEL_SCALES = 2, 4
# At the Fresnel scale, the interpolation over the aperture may be wrong by this share at its ends.
_SLIP_ERROR = 0.2
# Near the field, the aperture is short in the screen, and fine ripples matter more. So there is at
# least one node for each such share in the ratio of the scan in ρ to the whole scan.
_SLIP_SHARE = 0.01
# The number of its nodes is limited, because each one needs a pass over the whole scene.
_MOST_NODES = 24
# The spectrum is integrated along ρ over these values of asinh(the ratio of the two wavenumbers).
_QUADRATURE = np.linspace(-6, 6, 49)


@dataclass(frozen=True, kw_only=True)
class PhaseSpectrum:
    """The spectrum of one screen. `bend_factor` describes ``second_slope``."""

    ckl: float
    p: float
    outer_scale_m: float
    second_slope: tuple[float, float] | None = None

    def density(self, view: ScreenView, q: NDArray[np.floating]) -> NDArray[np.floating]:
        """The one-way phase spectrum in two dimensions, at the effective wavenumber q in rad/m.

        With one slope it is T′ Γ((p+1)/2) / (√π Γ(p/2)) × (κ0² + q²)^(−(p+1)/2).
        """
        p, t_prime = self.p, view.crossing.t_prime(self.ckl, self.p, view.sweep.wavelength_m)
        level = t_prime * math.gamma((p + 1) / 2) / (math.sqrt(math.pi) * math.gamma(p / 2))
        shape = (q**2 + (2 * math.pi / self.outer_scale_m) ** 2) ** (-(p + 1) / 2)
        return np.asarray(level * shape * bend_factor(q, p, self.second_slope), q.dtype)


def knot_samples(samples: int, range_spacing_m: float) -> Array:
    """The samples at which the geometry is needed: the edges and the middle of each band."""
    return np.linspace(0, samples, 2 * math.ceil(samples * range_spacing_m / _BAND_M) + 1)


def to_screen(view: ScreenView) -> tuple[Array, float]:
    """The matrix that turns a displacement in metres into (t, ρ), and the effective speed |A|."""
    rods = np.sqrt([[view.across_rods], [view.along_rods]]) * axes(view.angle_rad)
    x, y = rods @ view.motions()[0]
    return np.array([[x, y], [-y, x]]) @ rods / (x * x + y * y), math.hypot(x, y)


@dataclass(frozen=True, eq=False)
class Swath:
    """One screen, as it is seen from each of the `knot_samples` of an image."""

    views: Sequence[ScreenView]
    samples: int
    range_spacing_m: float

    @cached_property
    def _by_sample(self) -> Array:
        at_knots = [
            [*(x.motions()[1:] @ to_screen(x)[0].T).ravel(), x.sweep.doppler_rate_hz_s]
            for x in self.views
        ]
        knots, samples = np.linspace(0, self.samples, len(self.views)), np.arange(self.samples)
        return np.array([np.interp(samples, knots, x) for x in np.transpose(at_knots)])

    @cached_property
    def origin(self) -> Array:
        """The (t, ρ) of each sample's ray at the first line and at zero Doppler."""
        return np.asarray(
            cumulative_trapezoid(self._by_sample[:2], dx=self.range_spacing_m, initial=0)
        )

    @property
    def scan(self) -> Array:
        """The vector V in (t, ρ) for each sample. Its first component is the depth μ."""
        return self._by_sample[2:4]

    @property
    def doppler_rate_hz_s(self) -> Array:
        return np.asarray(self._by_sample[4])

    def padded_lines(self, lines: int, interval_s: float) -> int:
        """The number of lines with which the image does not wrap when refocused at the screen."""
        smear = np.max(np.abs(self.scan[0]) / self.doppler_rate_hz_s) / interval_s**2
        return int(fft.next_fast_len(lines + math.ceil(smear)))


def _fresnel_scale_s(view: ScreenView) -> float:
    scale_m = math.sqrt(view.crossing.fresnel_distance_m * view.sweep.wavelength_m)
    return scale_m / to_screen(view)[1]


class AreaScreen:
    """A random screen that is periodic in t and ρ, over an image of this ``duration_s``.

    ``across_hz`` is a column of frequencies in ρ, and ``along_hz`` is a row of frequencies in t.
    """

    def __init__(
        self, rng: np.random.Generator, swath: Swath, spectrum: PhaseSpectrum, duration_s: float
    ) -> None:
        self.swath, self._spectrum = swath, spectrum
        scale_s = _fresnel_scale_s(swath.views[len(swath.views) // 2])
        seen_s = np.ptp(swath.origin[1]) + np.abs(swath.scan[1]).max() * duration_s
        periods_s = max(_PADDING * seen_s, _LEAST_FRESNEL_SCALES * scale_s), duration_s
        shape = [
            fft.next_fast_len(math.ceil(_STEPS_A_FRESNEL_SCALE * max(x / scale_s, 2)))
            for x in periods_s
        ]
        across, along = (fft.fftfreq(n, x / n) for n, x in zip(shape, periods_s, strict=True))
        self.across_hz, self.along_hz = across[:, None], along
        self._noise = rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]

    def one_way_field(self, view: ScreenView) -> Image:
        """The field on the ground as [ρ, t], with the strength and diffraction of this view.

        Every view uses the same random numbers, so the screen is continuous across the swath.
        """
        matrix, speed_m_s = to_screen(view)
        across, along = (2 * np.pi * x.astype(np.float32) for x in (self.across_hz, self.along_hz))
        variance = self._spectrum.density(view, np.hypot(across, along) / np.float32(speed_m_s))
        variance *= across[1] * along[1] / speed_m_s**2
        # The screen is too narrow to resolve the longest ripples in ρ. So each frequency in t but
        # zero is given the variance that it has in an infinite screen.
        q = np.abs(along[1:]) / speed_m_s * np.cosh(_QUADRATURE)[:, None]
        whole = np.trapezoid(self._spectrum.density(view, q) * q, _QUADRATURE, axis=0)
        variance[:, 1:] *= whole * along[1] / speed_m_s / variance[:, 1:].sum(axis=0)
        variance[0, 0] = 0
        phase_rad = fft.ifft2(self._noise * np.sqrt(variance), norm="forward").real
        x, y = (a * along + b * across for a, b in matrix.T.tolist())
        angle = diffraction.fresnel_phase(
            np.sqrt(x * x + y * y), view.crossing.fresnel_distance_m, view.sweep.wavelength_m
        )
        return np.asarray(fft.ifft2(fft.fft2(phasor(phase_rad)) * phasor(angle)))


def _nodes(swath: Swath, doppler_hz: Array) -> tuple[Array, NDArray[np.float32]]:
    """Doppler frequencies at which to place the screen, and the weights that interpolate them.

    Refocusing follows the scan in t. The scan in ρ is slow, and a polynomial through Chebyshev's
    nodes follows it. With n nodes its error for a phase of ±φ is 2 (φ / 2)ⁿ / n!.
    """
    slip_s = np.max(np.abs(swath.scan[1]) / swath.doppler_rate_hz_s) * np.ptp(doppler_hz)
    phase = math.pi * slip_s / _fresnel_scale_s(swath.views[len(swath.views) // 2])
    share = np.max(np.abs(swath.scan[1]) / np.hypot(*swath.scan))
    for count in range(min(int(share / _SLIP_SHARE) + 1, _MOST_NODES), _MOST_NODES + 1):
        if 2 * (phase / 2) ** count / math.factorial(count) < _SLIP_ERROR:
            middle_hz, half_hz = (doppler_hz.max() + doppler_hz.min()) / 2, np.ptp(doppler_hz) / 2
            nodes = np.polynomial.chebyshev.chebpts1(count)
            at_nodes, at_bins = (
                np.polynomial.chebyshev.chebvander(x, count - 1).T
                for x in (nodes, (doppler_hz - middle_hz) / half_hz)
            )
            return middle_hz + half_hz * nodes, np.linalg.solve(at_nodes, at_bins).astype(
                np.float32
            )
    raise UsageError("the drift is too fast, for a track so near the field, to be simulated")


def _on_lines(spectrum: Image, lines: int) -> Image:
    """Interpolate rows to this length, from their spectra."""
    half = (min(lines, spectrum.shape[-1]) - 1) // 2
    whole = np.zeros((len(spectrum), lines), np.complex64)
    whole[:, : half + 1], whole[:, -half:] = spectrum[:, : half + 1], spectrum[:, -half:]
    return np.asarray(fft.ifft(whole, norm="forward", overwrite_x=True))


def see_through(
    screen: AreaScreen, spectrum: Image, doppler_hz: Array, sampling: float = 1.0
) -> float:
    """Pass the ground's azimuth spectrum [sample, Doppler] through the screen, in place.

    Equation S3: the image is refocused by exp(jπ μ f² / K), and is then multiplied by the two-way
    field. Each ripple of that field has the extra phase −π ν² μ (1 − μ) / K. Return the one-way S4.
    ``sampling`` is the number of rows for each sample of the radar's image.
    """
    swath, along_hz, across_hz = screen.swath, screen.along_hz, screen.across_hz[:, 0]
    nodes_hz, weights = _nodes(swath, doppler_hz)
    views, squared_s4, step = swath.views[1::2], [], math.ceil(_STRIP * sampling)
    for view, band in zip(views, np.array_split(range(swath.samples), len(views)), strict=True):
        one_way = screen.one_way_field(view)
        squared_s4.append(np.var(np.abs(one_way) ** 2))
        ripples = fft.fft2(one_way**2, norm="forward")
        for start in band[::step]:
            strip = slice(start, min(start + step, band[-1] + 1))
            depth, slip = swath.scan[:, strip].mean(1)
            rate = swath.doppler_rate_hz_s[strip].mean()
            chirp = phasor(np.pi * depth * doppler_hz**2 / rate)
            at_screen = fft.ifft(spectrum[strip] * chirp, overwrite_x=True)
            t, rho = swath.origin[:, strip, None]
            # The strip is refocused at its mean depth. This moves each sample to its own place.
            t = (
                t
                - (swath.scan[0] / swath.doppler_rate_hz_s - depth / rate)[strip, None]
                * nodes_hz.mean()
            )
            shift = phasor(np.pi * along_hz * (2 * t - along_hz * depth * (1 - depth) / rate))
            spectrum[strip] = 0
            for node_hz, weight in zip(nodes_hz, weights, strict=True):
                rows = phasor(2 * np.pi * across_hz * (rho - slip * node_hz / rate)) @ ripples
                field = _on_lines(rows * shift, len(doppler_hz))
                field *= at_screen
                field = fft.fft(field, overwrite_x=True)
                field *= weight * chirp.conj()
                spectrum[strip] += field
    return math.sqrt(np.mean(squared_s4))
