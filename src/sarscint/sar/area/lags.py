"""The spectra of a flat tile's lag products, which hold the stripes at every depth at once.

A ripple with r cycles across the aperture correlates pixels that are r cells apart. With u the
pixels, τ the time of a line and R the slant range, the spectra are (equation A2)

    C(lag, ν, k) = Σ u(τ + lag / 2, R) u*(τ − lag / 2, R) exp(−2πj (ντ + kR))
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter

from sarscint.arrays import Array, Integers, power_of
from sarscint.physics.waves import phasor
from sarscint.sar.area.flattening import BLOCK, FlatTile

# The spectrum of the ground itself is smooth over a square with this many bins on each side.
_CLUTTER_BINS = 7
# In such a square, the mean of pure noise often exceeds its expectation by this share.
_CLUTTER_MARGIN = 0.25
# When the noise is estimated, bins are clipped at this many times the median, so that the stripes
# do not raise the estimate.
_BRIGHTEST_NOISE = 4.0
# Each lag's noise is the median over about this many bins each way, which gives it to 3 %.
_PROBED_BINS = 48
# A lag keeps its own noise only if that exceeds the usual noise by ten times that error.
_RAISED_NOISE = 1.3
# This share of the tile is tapered at each edge. Sharp edges would leak the power of the strongest
# ripples into the faint bins of the finest ones.
_TAPERED_SHARE = 0.12
# The tile's window is described by this many points on each side.
_WINDOW_POINTS = 96


@dataclass(frozen=True, kw_only=True, eq=False)
class Grid:
    """The frequencies and the lags at which the spectra are sampled.

    ``along_hz`` is a column of frequencies along track. ``across_per_m`` is a row of frequencies in
    cycles per metre of slant range. ``weight`` is the contribution of each block of ground to the
    signal. If only a part of the tile contributes, about ``redundancy`` bins share the same noise.
    ``pixels`` counts those of the flat tile, and ``doppler_window`` is that tile's.
    """

    along_hz: Array
    across_per_m: Array
    cell_s: float
    lags: int
    weight: NDArray[np.float32]
    pixels: int
    redundancy: float = 1.0
    doppler_window: NDArray[np.float32] | None = None
    band_share: float = 1.0

    @property
    def radar_cell_s(self) -> float:
        """The radar's own cell, which is shorter if only ``band_share`` of its band was kept."""
        return self.cell_s * self.band_share

    @property
    def steps(self) -> tuple[float, float]:
        return float(self.along_hz[1, 0]), float(self.across_per_m[0, 1])

    @cached_property
    def autocorrelation(self) -> NDArray[np.float32]:
        """That of ``weight``, for shifts of up to the whole tile, with zero shift in the middle.

        Fine texture spreads a ripple's power too widely for it to be found, so it is left out.
        """
        side = _WINDOW_POINTS
        power = np.abs(fft.rfft2(shrunk(self.weight, (side, side)), (2 * side, 2 * side))) ** 2
        overlap = fft.fftshift(fft.irfft2(power)) / (side**2 * np.mean(self.weight**2))
        return np.pad(overlap, (0, 1)).astype(np.float32)


@dataclass(frozen=True, kw_only=True, eq=False)
class LagSpectra:
    """The spectra of equation A2. ``values`` is [ν, k, lag − 1], in units of the noise amplitude.

    Only positive lags are stored, since a negative lag is the conjugate at (−ν, −k). ``gain`` is
    the amplitude that a ripple would give at its own lag if its relative intensity had a variance
    of 1. ``clutter`` is the power that the ground adds about each bin, and ``texture`` is the
    spectrum of the ground's pattern, relative to the power of its mean. ``lag_gain`` is a further
    factor of the gain at each lag, if there is one.
    """

    grid: Grid
    values: NDArray[np.complex64]
    gain: NDArray[np.float32]
    clutter: NDArray[np.float32]
    texture: NDArray[np.float32]
    lag_gain: NDArray[np.float32] | None = None

    def _pick(
        self, cube: NDArray[Any], rows: Integers, columns: Integers, lags: Integers
    ) -> NDArray[Any]:
        """Read a cube at lags of either sign. Lag 0, and lags that were not computed, give zero."""
        sign, size = np.sign(lags), np.abs(lags)
        picked = cube[sign * rows, sign * columns, np.minimum(size, self.grid.lags) - 1]
        return np.asarray(picked * ((size > 0) & (size <= self.grid.lags)))

    def at(self, rows: Integers, columns: Integers, lags: Integers) -> NDArray[np.complex64]:
        values = self._pick(self.values, rows, columns, lags)
        return np.where(lags < 0, values.conj(), values)

    def power(self, rows: Integers, columns: Integers, lags: Integers) -> NDArray[np.float32]:
        values = self._pick(self.values, rows, columns, lags)
        return power_of(values)

    def power_gain(self, rows: Integers, columns: Integers, lags: Integers) -> NDArray[np.float32]:
        """The power that a relative intensity of variance 1 would add to these bins."""
        by_lag = 1 if self.lag_gain is None else self.lag_gain.take(np.abs(lags) - 1, mode="clip")
        return np.asarray((self.gain[rows, columns] * by_lag) ** 2)

    def clutter_at(self, rows: Integers, columns: Integers, lags: Integers) -> NDArray[np.float32]:
        """The power that the ground adds to these bins.

        The ground adds the same power at opposite lags, but a screen appears at only one of them.
        So it is read at the opposite lags.
        """
        return self._pick(self.clutter, rows, columns, -lags)

    def conjugated(self) -> "LagSpectra":
        """The spectra of the complex conjugate of the pixels, in which the lags change sign."""
        mirror = np.ix_(*(-np.arange(count) for count in self.gain.shape))
        return replace(self, values=self.values[mirror].conj(), clutter=self.clutter[mirror])


def block_response(frequency: Array, size: int) -> Array:
    """The frequency response of a mean over ``size`` samples. Frequency is in cycles per block."""
    return np.asarray(np.sinc(frequency) / np.sinc(frequency / size))


def products(
    pixels: NDArray[np.complex64], block: tuple[int, int], lags: int
) -> NDArray[np.complex64]:
    """The sums of u(τ + lag) u*(τ) over blocks of pixels, as [time, range, lag − 1]."""
    (cells, width), count = block, pixels.shape[1] // block[0]
    sums = np.empty((count, len(pixels) // width, lags), np.complex64)
    strip = np.zeros((pixels.shape[1] + lags + 1, width), np.complex64)
    # With this layout, a block is contiguous in memory, and so is the same block at any lag.
    later = sliding_window_view(strip.ravel(), cells * width)[::width]
    windows = sliding_window_view(later[1:], lags, axis=0)[::cells][:count].swapaxes(1, 2)
    for column in range(sums.shape[1]):
        strip[: pixels.shape[1]] = pixels[column * width : (column + 1) * width].T
        np.vecdot(later[::cells][:count, None], windows, out=sums[:, column])
    return sums


def _taper(count: int) -> NDArray[np.float32]:
    """A window that is flat, except that it falls to zero at its ends as a raised cosine."""
    from_end = (count / 2 - np.abs(np.arange(count) + 0.5 - count / 2)) / count
    return np.asarray(np.sin(np.pi / 2 * np.minimum(from_end / _TAPERED_SHARE, 1)) ** 2, np.float32)


def range_overlap(power: Array, cycles: Array) -> Array:
    """The share of the range band that overlaps itself after a shift of ``cycles`` per sample."""
    amplitude = np.sqrt(power)
    overlap = fft.ifft(np.abs(fft.fft(amplitude)) ** 2).real / np.sum(power)
    return np.asarray(np.interp(np.abs(cycles) * len(power), np.arange(len(power)), overlap))


def shrunk(values: NDArray[np.floating], shape: tuple[int, ...]) -> NDArray[np.float32]:
    """Resample a 2-D array to this shape, by averaging blocks or by repeating values."""
    for axis, count in enumerate(shape):
        starts = np.arange(count) * values.shape[axis] // count
        lengths = np.maximum(np.diff(starts, append=values.shape[axis]), 1)
        values = np.add.reduceat(values, starts, axis) / np.expand_dims(lengths, 1 - axis)
    return values.astype(np.float32)


def _noise(power: NDArray[np.float32]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The noise power at each range frequency, and the `LagSpectra.clutter` of each bin."""
    # Pixels that are correlated in range give the noise a spectrum, which is the same at every lag.
    colour = np.minimum(power, _BRIGHTEST_NOISE * np.median(power[::4, :, -1])).mean(axis=(0, 2))
    colour = uniform_filter(colour / colour.mean(), _CLUTTER_BINS, mode="wrap")
    power = power / colour[:, None]
    rows, columns = (max(count // _PROBED_BINS, 1) for count in power.shape[:2])
    noise = np.median(power[::rows, ::columns], axis=(0, 1)) / math.log(2) + 1e-30
    # Most lags have nearly the same noise. The first few have more, because the ground adds to
    # them.
    usual = np.float32(np.median(noise))
    noise = np.where(noise > _RAISED_NOISE * usual, noise, usual)
    excess = uniform_filter(power / usual, (_CLUTTER_BINS, _CLUTTER_BINS, 1), mode="wrap")
    clutter = np.maximum(excess - _CLUTTER_MARGIN, noise / usual) - 1
    return usual * colour, clutter.astype(np.float32)


def _ground_weight(tile: FlatTile, lags: int, shape: tuple[int, ...]) -> NDArray[np.float32]:
    """The contribution of each block of ground to the signal in the lag products.

    A product contains the power and the scale of one block, and the scale of a block some lags
    away.
    """
    apart = max(lags // (4 * BLOCK), 1)
    other = (np.roll(tile.scale, apart, axis=1) + np.roll(tile.scale, -apart, axis=1)) / 2
    return shrunk((tile.ground * tile.scale * other).T, shape)


def lag_spectra(
    tile: FlatTile, range_spacing_m: float, block: tuple[int, int], lags: int
) -> LagSpectra:
    """Compute equation A2 for lags 1 to ``lags``, summing over a ``block`` of (cells, samples)."""
    values = products(tile.pixels, block, lags)
    across, samples = fft.fftfreq(values.shape[1]), block[1]
    in_range = block_response(across, samples) * range_overlap(tile.range_power, across / samples)
    return spectra_of(values, tile, range_spacing_m, block, in_range)


def spectra_of(
    values: NDArray[np.complex64],
    tile: FlatTile,
    range_spacing_m: float,
    block: tuple[int, int],
    in_range: Array,
    lag_gain: NDArray[np.float32] | None = None,
) -> LagSpectra:
    """Turn a tile's `products` into spectra, in place. ``in_range`` is their response at each k."""
    lags = values.shape[2]
    taper = np.outer(*(_taper(count) for count in values.shape[:2]))
    values *= taper[..., None]
    values = fft.fft2(values, axes=(0, 1), overwrite_x=True)
    (cells, samples), shape = block, values.shape[:2]
    along, across = fft.fftfreq(shape[0])[:, None], fft.fftfreq(shape[1])
    values *= phasor(-np.pi * along[..., None] / cells * np.arange(1, lags + 1))
    noise, clutter = _noise(power_of(values))
    values /= np.sqrt(noise[:, None])

    weight = _ground_weight(tile, lags, shape) * taper
    size = np.sqrt(np.mean(weight**2) / noise) * weight.size * cells * samples
    in_time = block_response(along, cells) * (1 - np.abs(along) / cells)
    counted = shrunk(((tile.ground * tile.scale**2) ** 2).T, shape)
    pattern = shrunk((tile.ground * tile.scale**2).T, shape)
    texture = (
        np.abs(fft.fft2((pattern / pattern.mean() - 1) * taper / taper.mean(), norm="forward")) ** 2
    )
    grid = Grid(
        along_hz=along / (cells * tile.cell_s),
        across_per_m=across[None] / (samples * range_spacing_m),
        cell_s=tile.cell_s,
        lags=lags,
        weight=weight,
        pixels=tile.pixels.size,
        doppler_window=tile.doppler_window,
        band_share=tile.band_share,
        redundancy=float(np.mean(counted**2) / np.mean(counted) ** 2),
    )
    gain = (size * in_time * in_range).astype(np.float32)
    return LagSpectra(
        grid=grid,
        values=values,
        gain=gain,
        clutter=clutter,
        lag_gain=lag_gain,
        texture=uniform_filter(texture, (3, 1), mode="wrap"),
    )
