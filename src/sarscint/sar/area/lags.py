"""The spectra of a flat tile's lag products, which hold the stripes at every depth at once.

A ripple with r cycles across the aperture correlates pixels r cells apart (equation A2):

    C(lag, ν, k) = Σ z(τ + lag / 2, r) z*(τ − lag / 2, r) exp(−2πj (ντ + kr))
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter

from sarscint.fitting.likelihood import Array
from sarscint.physics.waves import phasor
from sarscint.sar.area.flattening import BLOCK, FlatTile

_CLUTTER_BINS = 7  # Each way. The ground's own spectrum is smooth over this many.
_CLUTTER_MARGIN = 0.25  # What the mean of so many bins of white noise often exceeds it by.
_BRIGHTEST_NOISE = 4.0  # Over the median. Brighter bins count as this, so that stripes do not.
_PROBED_BINS = 48  # Each way. Their median gives a lag's noise to 3 %.
_RAISED_NOISE = 1.3  # Over the usual lag's: ten times that error.


@dataclass(frozen=True, kw_only=True, eq=False)
class Grid:
    """Frequencies of ripples: ``along_hz`` as a column, and cycles a metre of slant range as a row.

    ``weight`` is the share that each block of ground has in the signal. Where only part of
    it counts, ``redundancy`` bins share their noise.
    """

    along_hz: Array
    across_per_m: Array
    cell_s: float
    lags: int
    weight: NDArray[np.float32]
    redundancy: float = 1.0

    @property
    def steps(self) -> tuple[float, float]:
        return float(self.along_hz[1, 0]), float(self.across_per_m[0, 1])


@dataclass(frozen=True, kw_only=True, eq=False)
class LagSpectra:
    """[ν, k, lag − 1], in units of their noise. A negative lag is the conjugate at (−ν, −k).

    A ripple of intensity of variance 1 at that lag would give ``gain`` as its amplitude.
    """

    grid: Grid
    values: NDArray[np.complex64]
    gain: NDArray[np.float32]
    clutter: NDArray[np.float32]

    def at(
        self, rows: NDArray[np.intp], columns: NDArray[np.intp], lags: NDArray[np.intp]
    ) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
        """Values and gains. Lag 0 is the ground's own, and has none, like those out of reach."""
        sign, index = np.sign(lags), np.clip(np.abs(lags), 1, self.grid.lags) - 1
        is_known = (lags != 0) & (np.abs(lags) <= self.grid.lags)
        values = self.values[sign * rows, sign * columns, index]
        # The ground has no side to its lags, so the other side shows what it adds.
        share = self.clutter[-sign * rows, -sign * columns, index] * is_known
        return np.where(lags < 0, values.conj(), values) * share, self.gain[rows, columns] * share

    def conjugated(self) -> "LagSpectra":
        """Those of the conjugate pixels, which exchanges the two signs of the lag."""
        mirror = np.ix_(*(-np.arange(count) for count in self.gain.shape))
        return replace(self, values=self.values[mirror].conj(), clutter=self.clutter[mirror])


def block_response(frequency: Array, size: int) -> Array:
    """Of a mean over ``size`` samples, in cycles a block."""
    return np.asarray(np.sinc(frequency) / np.sinc(frequency / size))


def _products(
    pixels: NDArray[np.complex64], block: tuple[int, int], lags: int
) -> NDArray[np.complex64]:
    """[time, range, lag − 1]: the sums over blocks of z(τ + lag) z*(τ)."""
    (cells, width), count = block, pixels.shape[1] // block[0]
    sums = np.empty((count, len(pixels) // width, lags), np.complex64)
    strip = np.zeros((pixels.shape[1] + lags + 1, width), np.complex64)
    # In this order a block, and the same block any lag later, each lie together in memory.
    later = sliding_window_view(strip.ravel(), cells * width)[::width]
    windows = sliding_window_view(later[1:], lags, axis=0)[::cells][:count].swapaxes(1, 2)
    for column in range(sums.shape[1]):
        strip[: pixels.shape[1]] = pixels[column * width : (column + 1) * width].T
        np.vecdot(later[::cells][:count, None], windows, out=sums[:, column])
    return sums


def _range_overlap(power: Array, cycles: Array) -> Array:
    """The share of the range band that a ripple of so many cycles a sample leaves in it."""
    amplitude = np.sqrt(power)
    overlap = fft.ifft(np.abs(fft.fft(amplitude)) ** 2).real / np.sum(power)
    return np.asarray(np.interp(np.abs(cycles) * len(power), np.arange(len(power)), overlap))


def shrunk(values: NDArray[np.floating], shape: tuple[int, ...]) -> NDArray[np.float32]:
    """Means over blocks, or repeats, to give this shape."""
    for axis, count in enumerate(shape):
        starts = np.arange(count) * values.shape[axis] // count
        lengths = np.maximum(np.diff(starts, append=values.shape[axis]), 1)
        values = np.add.reduceat(values, starts, axis) / np.expand_dims(lengths, 1 - axis)
    return values.astype(np.float32)


def _noise(power: NDArray[np.float32]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The noise at each range frequency, and the share of each bin that is not the ground's own."""
    # Pixels that are correlated in range colour the noise, alike at every lag.
    colour = np.minimum(power, _BRIGHTEST_NOISE * np.median(power[::4, :, -1])).mean(axis=(0, 2))
    colour = uniform_filter(colour / colour.mean(), _CLUTTER_BINS, mode="wrap")
    power = power / colour[:, None]
    rows, columns = (max(count // _PROBED_BINS, 1) for count in power.shape[:2])
    noise = np.median(power[::rows, ::columns], axis=(0, 1)) / math.log(2) + 1e-30
    # Neighbouring lags have nearly one noise, but for the first few, which the ground adds to.
    usual = np.float32(np.median(noise))
    noise = np.where(noise > _RAISED_NOISE * usual, noise, usual)
    excess = uniform_filter(power / usual, (_CLUTTER_BINS, _CLUTTER_BINS, 1), mode="wrap")
    clutter = np.maximum(excess - _CLUTTER_MARGIN, noise / usual) ** -0.5
    return usual * colour, clutter.astype(np.float32)


def _ground_weight(tile: FlatTile, lags: int, shape: tuple[int, ...]) -> NDArray[np.float32]:
    """A product has one block's ground and scale, and the scale of a block some lags away."""
    apart = max(lags // (4 * BLOCK), 1)
    other = (np.roll(tile.scale, apart, axis=1) + np.roll(tile.scale, -apart, axis=1)) / 2
    return shrunk((tile.ground * tile.scale * other).T, shape)


def lag_spectra(
    tile: FlatTile, range_spacing_m: float, block: tuple[int, int], lags: int
) -> LagSpectra:
    """With products summed over blocks of (cells, samples)."""
    values = fft.fft2(_products(tile.pixels, block, lags), axes=(0, 1), overwrite_x=True)
    (cells, samples), shape = block, values.shape[:2]
    along, across = fft.fftfreq(shape[0])[:, None], fft.fftfreq(shape[1])
    values *= phasor(-np.pi * along[..., None] / cells * np.arange(1, lags + 1))
    noise, clutter = _noise(values.real**2 + values.imag**2)
    values /= np.sqrt(noise[:, None])

    weight = _ground_weight(tile, lags, shape)
    size = np.sqrt(np.mean(weight**2) / noise) * weight.size * cells * samples
    in_time = block_response(along, cells) * (1 - np.abs(along) / cells)
    in_range = block_response(across, samples) * _range_overlap(tile.range_power, across / samples)
    counted = shrunk(((tile.ground * tile.scale**2) ** 2).T, shape)
    grid = Grid(
        along_hz=along / (cells * tile.cell_s),
        across_per_m=across[None] / (samples * range_spacing_m),
        cell_s=tile.cell_s,
        lags=lags,
        weight=weight,
        redundancy=float(np.mean(counted**2) / np.mean(counted) ** 2),
    )
    gain = (size * in_time * in_range).astype(np.float32)
    return LagSpectra(grid=grid, values=values, gain=gain, clutter=clutter)
