"""The lag spectra of an image in which each range frequency has its own Doppler rate.

The Doppler rate is proportional to the radio frequency. At the relative range frequency ε, a ripple
of the time lag L therefore lies at L / (1 + ε), and its lag products at the true Doppler frequency
f have the further phase 2π f L ε. That phase is taken out here in two steps. The share of the
Doppler centroid goes exactly when the pixels are sheared in range. For the rest, the range band is
cut into parts, and the lags of each part are rescaled before the parts are added.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarscint.arrays import Array, Image
from sarscint.physics.waves import phasor
from sarscint.sar.area.flattening import FlatTile
from sarscint.sar.area.lags import LagSpectra, block_response, products, range_overlap, spectra_of
from sarscint.sar.image.band import find_band
from sarscint.sar.image.screen_view import Sweep

# The effect is ignored if even the longest lag keeps this share of its power. Most of the stripes
# have under a third of that lag, so p then reads too high by no more than about 0.05.
_NEGLIGIBLE_KEPT = 0.6
# Within one part of the range band, the longest lag spreads over at most this many cells.
_SPREAD_CELLS = 2.0
# One part would not show which kind of image a tile is. Each further part takes time.
_PARTS = 2, 4
# This many lags are computed beyond the longest that is needed, for the interpolation.
_SPARE_LAGS = 2
# This many cells are cut into parts at a time, which suits the cache.
_CHUNK = 32
# A mean over the Doppler band is taken at these frequencies, in cycles for each cell.
_DOPPLERS = (np.arange(16) + 0.5) / 16 - 0.5


@dataclass(frozen=True, kw_only=True)
class Dispersion:
    """A range band of the relative width ``span``, and a ``centroid`` in cycles for each cell."""

    span: float
    centroid: float

    def kept(self, lags: NDArray[np.intp] | int) -> Array:
        """The share of a ripple's power that stays if it is summed with the wrong Doppler rates."""
        cycles = np.multiply.outer(self.span * lags, self.centroid + _DOPPLERS)
        return np.asarray(np.mean(np.sinc(cycles) ** 2, axis=-1))

    def is_notable(self, lags: int) -> bool:
        return bool(self.kept(lags) < _NEGLIGIBLE_KEPT)

    def parts(self, lags: int) -> int:
        return int(np.clip(math.ceil(self.span * lags / _SPREAD_CELLS), *_PARTS))

    def lag_gain(self, lags: int) -> NDArray[np.float32]:
        """The amplitude that lags 1 to ``lags`` keep, in spite of their spread within a part."""
        cycles = np.outer(np.arange(1, lags + 1), self.span / self.parts(lags) * _DOPPLERS)
        return np.asarray(np.sinc(cycles).mean(axis=1), np.float32)


def dispersion_of(tile: FlatTile, sweep: Sweep, range_spacing_m: float) -> Dispersion:
    return Dispersion(
        span=find_band(tile.range_power).width * sweep.wavelength_m / (2 * range_spacing_m),
        centroid=tile.doppler_centre_hz(-sweep.middle_s * sweep.doppler_rate_hz_s) * tile.cell_s,
    )


def _sheared_parts(
    pixels: Image, width: int, bins: NDArray[np.intp], cycles: Array, samples: int
) -> Image:
    """The images [part, sample, cell] of these ``bins`` [part, bin] of ``width`` range bins.

    Each bin is first shifted down in Doppler by its ``cycles`` for each cell.
    """
    parts = np.empty((len(bins), samples, pixels.shape[1]), np.complex64)
    within = phasor(-2 * np.pi * cycles[..., None] * np.arange(_CHUNK))
    for start in range(0, pixels.shape[1], _CHUNK):
        chunk = slice(start, start + _CHUNK)
        spectrum = fft.fft(pixels[:, chunk], width, axis=0, norm="ortho")[bins]
        spectrum *= within[..., : spectrum.shape[2]]
        spectrum *= phasor(-2 * np.pi * cycles[..., None] * start)
        parts[..., chunk] = fft.ifft(spectrum, samples, axis=1, norm="ortho", overwrite_x=True)
    return parts


def dispersed_spectra(
    tile: FlatTile, range_spacing_m: float, block: tuple[int, int], lags: int, effect: Dispersion
) -> LagSpectra:
    """Equation A2, with every range frequency brought to the lags of the middle of the band."""
    (cells, samples), band, count = block, find_band(tile.range_power), effect.parts(lags)
    # Empty columns of blocks are added, so that the transforms in range have a quick length.
    filled = len(tile.pixels) // samples
    columns = fft.next_fast_len(filled)
    width = columns * samples
    each = min(math.ceil(band.width * width / count), width // count)
    steps = np.arange(count * each).reshape(count, each) - count * each // 2
    relative = effect.span / band.width * steps / width
    bins, narrow = (steps + round(band.centre * width)) % width, math.ceil(each / columns)
    parts = _sheared_parts(tile.pixels, width, bins, effect.centroid * relative, columns * narrow)

    power = np.interp(bins / width, fft.fftfreq(len(tile.range_power)), tile.range_power, period=1)
    power += 1e-30
    computed = math.ceil(lags / (1 - effect.span / 2)) + _SPARE_LAGS
    values = np.zeros((tile.pixels.shape[1] // cells, columns, lags), np.complex64)
    for part, own in zip(parts, np.average(relative, axis=1, weights=power), strict=True):
        offsets = np.arange(1, lags + 1) / (1 + own) - np.arange(1, computed + 1)[:, None]
        sums = products(part, (cells, narrow), computed).reshape(-1, computed)
        values += (sums @ np.sinc(offsets).astype(np.complex64)).reshape(values.shape)

    # The shear moved the stripes in range. They are moved back, so that the geometry still holds.
    middles = cells * (np.arange(len(values)) + 0.5)
    cycles = effect.centroid * effect.span / band.width * fft.fftfreq(columns, samples)
    values = fft.fft(values, axis=1, overwrite_x=True)
    values *= phasor(2 * np.pi * np.outer(middles, cycles))[..., None]
    values = fft.ifft(values, axis=1, overwrite_x=True)[:, :filled]

    # Only frequencies of the same part are multiplied with each other.
    across = fft.fftfreq(filled)
    overlaps = [range_overlap(np.pad(x, (0, width - each)), across / samples) for x in power]
    overlap = np.average(overlaps, axis=0, weights=power.sum(axis=1))
    in_range = block_response(across, narrow) * overlap
    return spectra_of(values, tile, range_spacing_m, block, in_range, effect.lag_gain(lags))
