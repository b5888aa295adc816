"""A two-dimensional, drifting screen laid over every pixel of an image (docs/simulation.md)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarscint.errors import UsageError
from sarscint.physics import diffraction
from sarscint.physics.waves import phasor
from sarscint.sar.image.screen_view import ScreenView, axes

Image = NDArray[np.complex64]

_STEPS_A_FRESNEL_SCALE = 16  # Holds what strong scatter spreads, well past the estimator's band.
_MOST_SLIP_SHARE = 1 / 12  # Of the Fresnel scale: how far the screen may move between sub-bands.
_MOST_SUB_BANDS = 48  # Each costs a pass over the whole scene.
_DEPTHS = 0.05, 0.95  # Shares of the way to the radar. At either end the scales vanish.
_RANGE_PADDING = 2  # Times the image's width, so that the screen does not repeat within it.


@dataclass(frozen=True, eq=False)
class AreaScreen:
    """The two-way field, periodic, on a coarse grid of time and range; and its one-way S4."""

    view: ScreenView
    field: Image
    duration_s: float
    width_m: float
    s4: float

    def frequencies(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """In cycles a second as a column, and cycles a metre of slant range as a row."""
        rows, columns = self.field.shape
        along = fft.fftfreq(rows, self.duration_s / rows)
        across = fft.fftfreq(columns, self.width_m / columns)
        return along[:, None], across[None]

    def wavevectors(self) -> NDArray[np.float64]:
        """[2, row, column], in cycles a metre of screen."""
        to_screen = np.linalg.inv(self.view.motions()[:2])
        along, across = self.frequencies()
        return np.array([a * along + b * across for a, b in to_screen])


def _depth(view: ScreenView) -> tuple[float, NDArray[np.float64], float]:
    """The μ that leaves least of V − μA, with that remainder and its effective speed."""
    (a, _, v), weight = view.motions(), np.sqrt([view.across_rods, view.along_rods])
    to_effective = weight[:, None] * axes(view.angle_rad)
    depth = float(
        np.clip((to_effective @ v) @ (to_effective @ a) / np.sum((to_effective @ a) ** 2), *_DEPTHS)
    )
    return depth, v - depth * a, float(np.linalg.norm(to_effective @ (v - depth * a)))


def padded_lines(view: ScreenView, lines: int, interval_s: float) -> int:
    """Room for the ground to be smeared over its share of an aperture."""
    smear = _depth(view)[0] / view.sweep.doppler_rate_hz_s / interval_s**2
    return int(fft.next_fast_len(lines + math.ceil(smear)))


def draw_area_screen(
    rng: np.random.Generator,
    view: ScreenView,
    extent: tuple[float, float],
    *,
    log10_ckl: float,
    p: float,
    outer_scale_m: float,
) -> AreaScreen:
    """Over an ``extent`` of seconds and metres of slant range.

    The phase spectrum is round in effective coordinates: T′ Γ((p+1)/2) / (√π Γ(p/2)) × (κ0² +
    q²)^(−(p+1)/2).
    """
    crossing, wavelength_m, motions = view.crossing, view.sweep.wavelength_m, view.motions()
    sizes = np.array(extent) * [1, _RANGE_PADDING]
    step_m = math.sqrt(crossing.fresnel_distance_m * wavelength_m) / _STEPS_A_FRESNEL_SCALE
    rods = np.sqrt([[view.across_rods], [view.along_rods]]) * axes(view.angle_rad)
    lengths_m = np.linalg.norm(rods @ motions[:2].T, axis=0) * sizes
    shape = [fft.next_fast_len(math.ceil(x / step_m) + 32) for x in lengths_m]
    empty = AreaScreen(view, np.empty(shape, np.complex64), sizes[0], sizes[1], 0.0)
    kappa = 2 * np.pi * empty.wavevectors()
    effective = np.tensordot(np.linalg.inv(rods).T, kappa, 1)
    t_prime = crossing.t_prime(10**log10_ckl, p, wavelength_m)
    level = t_prime * math.gamma((p + 1) / 2) / (math.sqrt(math.pi) * math.gamma(p / 2))
    cell = 4 * np.pi**2 / abs(np.linalg.det(rods @ motions[:2].T) * sizes.prod())
    variance = (
        level
        * cell
        * (np.sum(effective**2, axis=0) + (2 * np.pi / outer_scale_m) ** 2) ** (-(p + 1) / 2)
    )
    variance[0, 0] = 0
    ripples = rng.standard_normal((*shape, 2)).view(complex)[..., 0] * np.sqrt(variance)
    spectrum = fft.fft2(phasor(fft.ifft2(ripples, norm="forward").real))
    angle = diffraction.fresnel_phase(np.hypot(*kappa), crossing.fresnel_distance_m, wavelength_m)
    one_way = fft.ifft2(spectrum * phasor(angle))
    return AreaScreen(view, one_way**2, sizes[0], sizes[1], float(np.std(np.abs(one_way) ** 2)))


def _resized(spectrum: Image, count: int) -> Image:
    """Padded with zeros, or cut, along the last axis."""
    half = (min(count, spectrum.shape[-1]) - 1) // 2
    whole = np.zeros((len(spectrum), count), np.complex64)
    whole[:, : half + 1], whole[:, -half:] = spectrum[:, : half + 1], spectrum[:, -half:]
    return whole


def see_through(screen: AreaScreen, spectrum: Image, doppler_hz: NDArray[np.float64]) -> Image:
    """The ground's azimuth spectrum, [sample, Doppler], as it is focused through the screen.

    Equation S3: refocused by exp(jπ μ f² / K), the image is multiplied by the two-way field, each
    of whose ripples has the further phase −π ν² μ (1 − μ) / K. What of the scan μ leaves is made
    up by moving the screen from one sub-band to the next.
    """
    view, (samples, lines) = screen.view, spectrum.shape
    rate, (depth, slip_m_s, speed_m_s) = view.sweep.doppler_rate_hz_s, _depth(view)
    fresnel_m = math.sqrt(view.crossing.fresnel_distance_m * view.sweep.wavelength_m)
    count = math.ceil(speed_m_s * np.ptp(doppler_hz) / rate / (_MOST_SLIP_SHARE * fresnel_m))
    if count > _MOST_SUB_BANDS:
        raise UsageError("the drift is too fast, for a track so near the field, to be simulated")
    chirp = phasor(np.pi * depth * doppler_hz**2 / rate)
    at_screen = fft.ifft(spectrum * chirp, overwrite_x=True)
    ripples = fft.fft2(screen.field, norm="forward")
    ripples *= phasor(-np.pi * screen.frequencies()[0] ** 2 * depth * (1 - depth) / rate)
    slip_hz = np.tensordot(slip_m_s, screen.wavevectors(), 1)
    ends = np.array([doppler_hz.min(), doppler_hz.max()])
    centres = np.linspace(ends[0], ends[1], count + 1) if count > 1 else ends.mean(keepdims=True)
    seen = np.zeros_like(spectrum)
    for share, centre_hz in zip(np.eye(len(centres)), centres, strict=True):
        moved = ripples * phasor(-2 * np.pi * slip_hz * centre_hz / rate)
        across = fft.ifft(_resized(moved, _RANGE_PADDING * samples), norm="forward")[:, :samples]
        field = fft.ifft(_resized(across.T, lines), norm="forward", overwrite_x=True)
        field *= at_screen
        weight = np.interp(doppler_hz, centres, share).astype(np.float32)
        seen += fft.fft(field, overwrite_x=True) * (weight * chirp.conj())
    return seen
