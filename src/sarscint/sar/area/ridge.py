"""The mean spectrum of a screen's stripes, and the likelihood of a tile's lag products under it.

Everything is referred to the ground, where a ripple has the wavevector g in cycles a metre. It has
ν = g·(V_ground + U), k = g·∂P/∂r and the lag g·U / K, with U = V / (1 − share).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.interpolate import RectBivariateSpline

from sarscint.assumptions import Assumptions
from sarscint.fitting.likelihood import Array
from sarscint.geometry.earth import ecef_to_geodetic
from sarscint.physics import spectra
from sarscint.sar.area.lags import Grid, LagSpectra
from sarscint.sar.image.screen_view import ScreenView, Sweep, axes

HEIGHTS_KM, AXIAL_RATIOS = (90.0, 550.0), (3.0, 120.0)
_CLEARANCE_KM = 80.0  # Under the satellite.
_TAPS = np.arange(-2, 4)  # Lags about a ripple's own, which hold 95 % of its power or more.
_UNKNOWN_SHARE = 0.05  # Of a ridge's crest: what the ground's texture spreads about.
_WIDTHS = np.geomspace(0.02, 300, 40)  # Of a ridge, in steps of the window's resolution.
_PROFILE_STEPS, _PROFILE_REACH = 4, 512  # Points to one such step, and how many steps they span.


class Stripes(NamedTuple):
    """``speed_m_s`` is U across the rods, and ``angle_rad`` that direction."""

    angle_rad: float
    speed_m_s: float
    height_km: float
    log_ratio: float
    p: float
    log10_ckl: float


class Layer(NamedTuple):
    """The geometry of a screen at one height and axial ratio; see `ScreenView`."""

    share: float
    angle_rad: float
    east_x: float
    east_y: float
    log_across: float
    log_along: float
    log_path: float


@dataclass(frozen=True, eq=False)
class Screens:
    """Screens at any height and axial ratio, from a few that are worked out in full."""

    sweep: Sweep
    assumptions: Assumptions

    @cached_property
    def assumed(self) -> ScreenView:
        return self.sweep.screen(self.assumptions)

    @cached_property
    def heights_km(self) -> tuple[float, float]:
        top_km = ecef_to_geodetic(self.sweep.ray.satellite_m)[2] / 1e3 - _CLEARANCE_KM
        return HEIGHTS_KM[0], max(min(HEIGHTS_KM[1], top_km), self.assumptions.screen_height_km)

    def exact(self, height_km: float, ratio: float, drift_m_s: float | None = None) -> ScreenView:
        drift = {} if drift_m_s is None else {"drift_m_s": drift_m_s}
        return self.sweep.screen(
            replace(self.assumptions, screen_height_km=height_km, axial_ratio=ratio, **drift)
        )

    @cached_property
    def _splines(self) -> list[RectBivariateSpline]:
        heights, ratios = np.linspace(*self.heights_km, 5), np.geomspace(*AXIAL_RATIOS, 5)
        near = self.assumed.angle_rad

        def values(x: ScreenView) -> list[float]:
            angle = near + (x.angle_rad - near + math.pi / 2) % math.pi - math.pi / 2
            path = x.crossing.geometric_factor * x.crossing.sec_theta
            return [x.share, angle, *x.east, *np.log([x.across_rods, x.along_rods, path])]

        table = np.array(
            [[values(self.exact(h, a)) for a in ratios.tolist()] for h in heights.tolist()]
        )
        return [RectBivariateSpline(heights, np.log(ratios), x) for x in np.moveaxis(table, 2, 0)]

    def layers(self, height_km: Array | float, log_ratio: Array | float) -> Array:
        """The fields of `Layer`, along the first axis."""
        return np.array([spline.ev(height_km, log_ratio) for spline in self._splines])

    def layer(self, height_km: float, log_ratio: float) -> Layer:
        return Layer(*self.layers(height_km, log_ratio).tolist())

    def speed_m_s(self, angle_rad: float, layer: Layer, drift_m_s: float) -> Array:
        """U, across the rods and along them."""
        scan = layer.share * self.sweep.satellite_m_s - drift_m_s * np.array(
            [layer.east_x, layer.east_y]
        )
        return np.asarray(axes(angle_rad) @ scan / (1 - layer.share))

    def to_image(self, stripes: Stripes, layer: Layer) -> Array:
        """[(ν, k, lag in seconds), (across, along) the rods], for each cycle a metre."""
        turn, sweep = axes(stripes.angle_rad), self.sweep
        speed = self.speed_m_s(stripes.angle_rad, layer, self.assumptions.drift_m_s)
        speed[0] = stripes.speed_m_s
        return np.array(
            [
                turn @ sweep.ground_m_s + speed,
                turn @ sweep.per_range,
                speed / sweep.doppler_rate_hz_s,
            ]
        )

    def fresnel_frequency(self, layer: Layer) -> float:
        """The g at which the one-way Fresnel angle is π."""
        length_m2 = self.sweep.wavelength_m * self.sweep.slant_range_m
        return math.sqrt((1 - layer.share) / (layer.share * length_m2))

    def density(
        self,
        stripes: Stripes,
        layer: Layer,
        g: Array,
        along_hz: Array,
        lag_s: Array,
        sharpness: Callable[[Array], Array | float],
    ) -> Array:
        """Equation M3: the intensity's variance in each cycle a metre across the rods, at g.

        A null comes of two waves that diffraction has parted by 2α / πg. ``sharpness`` gives the
        share of them that the window still holds together.
        """
        rest, p, sweep = 1 - layer.share, stripes.p, self.sweep
        angle = np.pi * (g[0] ** 2 + g[1] ** 2) / self.fresnel_frequency(layer) ** 2
        angle -= np.pi * (along_hz - lag_s * sweep.doppler_rate_hz_s) * lag_s
        t_prime = spectra.ckl_to_t_prime(
            10**stripes.log10_ckl,
            p,
            wavelength_m=sweep.wavelength_m,
            geometric_factor=math.exp(layer.log_path),
            sec_theta=1.0,
        )
        per_g = 2 * np.pi / rest * math.exp(-layer.log_across / 2)
        phase = spectra.spatial_psd(per_g * g[0], t_prime, p, 1e3 * self.assumptions.outer_scale_km)
        return np.asarray(
            8
            * (1 - np.cos(2 * angle) * sharpness(2 * angle / (np.pi * np.hypot(*g))))
            * phase
            * per_g
        )


class Profile:
    """How a ridge's power is spread along the rods, as seen through the tile and the aperture."""

    def __init__(self, grid: Grid, to_image: Array, p: float) -> None:
        to_ground = np.linalg.inv(to_image[:2])
        self.cell = abs(np.linalg.det(to_ground)) * math.prod(grid.steps)
        window = np.abs(fft.fft2(grid.weight, [3 * x for x in grid.weight.shape])) ** 2
        along, across = (
            fft.fftfreq(n) * n / 3 * step for n, step in zip(window.shape, grid.steps, strict=True)
        )
        window /= window.sum()
        rows, columns = np.nonzero(window > 1e-6 * window.max())
        offsets = to_ground @ [along[rows], across[columns]]
        # A ripple that leaks into another bin is sought there at a lag that is not its own.
        weight = window[rows, columns] * np.sinc(to_image[2] @ offsets / grid.cell_s) ** 2
        self._step = 1 / max(
            np.abs(to_image[:2, 1] / grid.steps).sum(),
            1 / (to_ground[1] ** 2 @ np.square(grid.steps)) ** 0.5,
            abs(to_image[2, 1]) / grid.cell_s,
        )
        near = weight * np.exp(-((offsets[1] / self._step / 2) ** 2))
        across_step = np.hypot(*(to_ground[0] * grid.steps)) / 6
        spread = np.bincount(
            np.rint(np.abs(offsets[0]) / across_step).astype(int).clip(0, 1023), near, 2048
        )
        self._apart_m, self._together = (
            fft.rfftfreq(2048, across_step),
            fft.rfft(spread).real / near.sum(),
        )
        count = 2 * _PROFILE_STEPS * _PROFILE_REACH
        place = np.rint(offsets[1] / self._step * _PROFILE_STEPS).astype(int)
        kernel = np.bincount(place.clip(-count // 2, count // 2) % count, weight, count)
        ridges = (1 + (fft.fftfreq(count) * 2 * _PROFILE_REACH / _WIDTHS[:, None]) ** 2) ** (
            -(p + 1) / 2
        )
        ridges *= _PROFILE_STEPS / self._step / ridges.sum(axis=1, keepdims=True)
        blur = np.sinc(fft.rfftfreq(count) * _PROFILE_STEPS / 2)  # Over the window's own sampling.
        seen = fft.irfft(fft.rfft(ridges) * fft.rfft(kernel).real * blur)[:, : count // 2]
        self._table = np.log(seen.clip(1e-12 * seen.max()))

    def sharpness(self, apart_m: Array) -> Array:
        return np.asarray(np.interp(np.abs(apart_m), self._apart_m, self._together))

    def __call__(self, along: Array, width: Array) -> Array:
        """For each cycle a metre along the rods."""
        row = np.log(
            np.clip(width / self._step, _WIDTHS[0], _WIDTHS[-1] * 0.999) / _WIDTHS[0]
        ) / math.log(_WIDTHS[1] / _WIDTHS[0])
        column = np.minimum(
            np.abs(along) / self._step * _PROFILE_STEPS, self._table.shape[1] - 1.001
        )
        i, j, table = row.astype(int), column.astype(int), self._table
        low, high = (
            table[n, j] + (column - j) * (table[n, j + 1] - table[n, j]) for n in (i, i + 1)
        )
        return np.asarray(np.exp(low + (row - i) * (high - low)))


@dataclass(frozen=True, eq=False)
class Ridge:
    """The bins (``rows``, ``columns``) of a wedge about a ridge, and their likelihood."""

    spectra: LagSpectra
    screens: Screens
    profile: Profile
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    doubt: Array | float = 0.0

    def humbled(self, stripes: Stripes) -> "Ridge":
        """With a ``doubt`` added to each bin's noise and to its power, which biases nothing.

        Strong stripes stand far above the noise, but their nulls and skirts are not known as well.
        """
        layer, g, lag_s = self.locate(stripes)
        crest = self.profile(np.zeros_like(lag_s), self._width(layer, g)) * self.profile.cell
        first_peak_m = 1.2 / self.screens.fresnel_frequency(layer)
        level = self.screens.density(
            stripes,
            layer,
            g,
            self.frequencies[0],
            lag_s,
            lambda x: (np.abs(x) < first_peak_m).astype(float),
        )
        gain = replace(self, doubt=0.0).observe(lag_s)[1]
        # Second-order scatter spreads a share that is about the variance of the intensity itself.
        share = _UNKNOWN_SHARE + min(2 * float(self.variance(stripes, layer, g, lag_s).sum()), 1)
        return replace(self, doubt=share * gain * crest * level)

    @cached_property
    def frequencies(self) -> Array:
        grid = self.spectra.grid
        return np.array([grid.along_hz[self.rows, 0], grid.across_per_m[0, self.columns]])

    @cached_property
    def _by_lag(self) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
        reach = self.spectra.grid.lags + len(_TAPS)
        return self.spectra.at(
            self.rows[:, None], self.columns[:, None], np.arange(-reach, reach + 1)
        )

    def locate(self, stripes: Stripes) -> tuple[Layer, Array, Array]:
        """The screen, and each bin's g and its lag in seconds."""
        layer = self.screens.layer(stripes.height_km, stripes.log_ratio)
        to_image = self.screens.to_image(stripes, layer)
        g = np.linalg.inv(to_image[:2]) @ self.frequencies
        return layer, g, to_image[2] @ g

    def observe(self, lag_s: Array) -> tuple[Array, Array]:
        """Each bin's power at its lag, over the noise; and what a variance of 1 would add to it."""
        (values, gains), grid = self._by_lag, self.spectra.grid
        lag = np.clip(lag_s / grid.cell_s, -grid.lags - 2, grid.lags + 2).astype(np.float32)
        taps = np.floor(lag).astype(int)[:, None] + _TAPS
        index = taps + (np.arange(len(lag)) * values.shape[1] + values.shape[1] // 2)[:, None]
        weight = np.sinc(taps.astype(np.float32) - lag[:, None]) * gains.take(index)
        gain = np.einsum("ij,ij->i", weight, weight).astype(float) + 1e-20
        power = np.abs(np.einsum("ij,ij->i", weight, values.take(index))) ** 2 / gain
        return (power + self.doubt) / (1 + self.doubt), gain / (1 + self.doubt)

    def _width(self, layer: Layer, g: Array) -> Array:
        width = np.hypot(g[0], (1 - layer.share) / (1e3 * self.screens.assumptions.outer_scale_km))
        return np.asarray(width * math.exp((layer.log_along - layer.log_across) / 2))

    def variance(self, stripes: Stripes, layer: Layer, g: Array, lag_s: Array) -> Array:
        """Of the relative intensity, in each bin."""
        density = self.screens.density(
            stripes, layer, g, self.frequencies[0], lag_s, self.profile.sharpness
        )
        return np.asarray(density * self.profile(g[1], self._width(layer, g)) * self.profile.cell)

    def terms(self, stripes: Stripes, depth: float = 1.0) -> tuple[Array, Array]:
        """Each bin's power and mean signal, over the noise, at this multiple of its lag."""
        layer, g, lag_s = self.locate(stripes)
        power, gain = self.observe(depth * lag_s)
        return power, gain * self.variance(stripes, layer, g, lag_s)


def evidence(power: Array, signal: Array) -> Array:
    """Equation M4: twice the log-likelihood ratio over noise alone, summed along the last axis."""
    return np.asarray(2 * np.sum(power * signal / (1 + signal) - np.log1p(signal), axis=-1))
