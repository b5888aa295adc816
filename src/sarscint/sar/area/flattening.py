"""A tile made into white speckle: a flat Doppler band, one line a cell, and even brightness.

Pixels of plain ground are then uncorrelated at every lag along track, whatever its texture.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter, uniform_filter1d

from sarscint.errors import Unmeasurable
from sarscint.sar.image.band import Band, find_band, power_spectra

Image = NDArray[np.complex64]
Map = NDArray[np.float32]

BLOCK = 8  # Pixels each way, whose 64 looks give a local power to an eighth.
_PROBED = 96  # Columns or rows, whose mean spectrum is then good to a tenth in each bin.
_SMOOTHED_SHARE = 1 / 60  # Of the band: finer than any antenna pattern, window or transmit gap.
_FAINTEST_EDGE = 0.02  # Of the band's peak power. Fainter edges hold mostly noise and ambiguities.
_DARK_SHARE = 0.2  # Of the usual power. Darker ground may be mostly noise, and counts for less.
_MOST_NOISE_SHARE = 0.06  # Of the usual power. A darkest patch above it is ground, not noise.
_FILL_SHARE = 1e-4  # Of the usual power. Darker patches hold no data.
_USUAL_QUANTILE = 0.75  # Of the patches. It lies on land even in a tile that is mostly sea.
_NOISE_QUANTILE = 0.03  # Low enough for a river, and above the patches that are partly fill.
_PATCH_BLOCKS = 4  # Each way, which gives a patch's power to 3 %.
_LOCAL_PIXELS = 128  # So long a running mean of the power leaves the spectrum's shape alone.
_LEAST_BAND_BINS = 32  # Fewer could not hold one patch.
_RANGE_BINS = 512  # Of the range spectrum, which only has to show the band's shape.
_STRIP = 256  # Columns transformed at a time, to spare memory and the cache.


@dataclass(frozen=True, kw_only=True, eq=False)
class FlatTile:
    """``pixels`` is [sample, cell]. The maps have a value for each `BLOCK` of them.

    ``scale`` is what the pixels were multiplied by, and ``ground`` their power before that, less
    the receiver's ``noise``, which no screen ripples. ``range_power`` is the range spectrum.
    All are in units of the amplitude ``level``.
    """

    pixels: Image
    cell_s: float
    level: float
    scale: Map
    ground: Map
    range_power: NDArray[np.float64]
    noise: float = 0.0


def _mean_spectrum(rows: Image) -> NDArray[np.float64]:
    """Along axis 1, of a few rows and of their phases alone, so that bright targets do not rule."""
    rows = rows[:: max(len(rows) // _PROBED, 1)]
    power = np.abs(rows) ** 2
    local = uniform_filter1d(power, _LOCAL_PIXELS, axis=1).clip(0) + 1e-6 * power.mean()
    return np.asarray(power_spectra(rows / np.sqrt(local + 1e-30)).mean(axis=0, dtype=float))


def _whitening(power: NDArray[np.float64], band: Band) -> tuple[NDArray[np.intp], Map]:
    """The bins of the band, in order, and the gain that levels them."""
    count = len(power)
    smooth = uniform_filter1d(power, max(round(_SMOOTHED_SHARE * count), 3), mode="wrap")
    bins = np.argsort(band.offset(fft.fftfreq(count)))
    is_inside = np.abs(band.offset(bins / count)) < band.width / 2
    used = np.flatnonzero(is_inside & (smooth[bins] > _FAINTEST_EDGE * smooth.max()))
    if len(used) < _LEAST_BAND_BINS:
        raise Unmeasurable("the tile has almost no Doppler band")
    length = fft.prev_fast_len((used[-1] - used[0] + 1) // BLOCK) * BLOCK
    bins = bins[(used[0] + used[-1] + 1 - length) // 2 :][:length]
    level = np.maximum(smooth[bins], _FAINTEST_EDGE * smooth.max())
    return bins, (level**-0.5).astype(np.float32)


def _usual_and_noise(local: Map) -> tuple[float, float]:
    """The power of the tile's brighter ground, and what of its darkest may be receiver noise."""
    broad = uniform_filter(local, _PATCH_BLOCKS)[:: _PATCH_BLOCKS // 2, :: _PATCH_BLOCKS // 2]
    usual = float(np.quantile(broad, _USUAL_QUANTILE))
    lit = broad[broad > _FILL_SHARE * usual]
    if not lit.size or not usual > 0:
        raise Unmeasurable("the tile is mostly empty")
    return usual, min(float(np.quantile(lit, _NOISE_QUANTILE)), _MOST_NOISE_SHARE * usual)


def flatten(pixels: Image, line_interval_s: float) -> FlatTile:
    """Of [line, sample] pixels that are 0 where invalid."""
    lines, samples = fft.next_fast_len(len(pixels)), pixels.shape[1] // BLOCK * BLOCK
    probe = pixels[:, :: max(samples // _PROBED, 1)].T
    power = _mean_spectrum(np.pad(probe, ((0, 0), (0, lines - len(pixels)))))
    if not power.any():
        raise Unmeasurable("the tile is empty")
    bins, gain = _whitening(power, find_band(power))
    level = float(np.abs(probe).mean())
    gain /= level * gain.mean()  # Keeps single precision far from its limits.
    flat = np.empty((samples, len(bins)), np.complex64)
    local = np.empty((samples // BLOCK, len(bins) // BLOCK), np.float32)
    for start in range(0, samples, _STRIP):
        strip = slice(start, min(start + _STRIP, samples))
        spectrum = fft.fft(pixels[:, strip].T, lines).take(fft.ifftshift(bins), axis=1)
        spectrum *= fft.ifftshift(gain)
        flat[strip] = fft.ifft(spectrum, overwrite_x=True)
        parts = flat[strip].view(np.float32).reshape(-1, BLOCK, 2 * len(bins))
        across = np.einsum("abc,abc->ac", parts, parts).reshape(len(parts), -1, 2 * BLOCK)
        local[start // BLOCK :][: len(parts)] = across.sum(axis=2) / BLOCK**2
    usual, noise = _usual_and_noise(local)
    scale = (local + _DARK_SHARE * usual) ** -0.5
    flat.reshape(len(local), BLOCK, -1)[...] *= scale.repeat(BLOCK, axis=1)[:, None]
    return FlatTile(
        pixels=flat,
        cell_s=lines * line_interval_s / len(bins),
        scale=scale.astype(np.float32),
        level=level,
        noise=noise,
        ground=local - np.minimum(noise, local),
        range_power=_mean_spectrum(pixels[:, : fft.prev_fast_len(min(samples, _RANGE_BINS))]),
    )
