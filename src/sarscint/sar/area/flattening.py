"""Turn a tile into white speckle, with a flat Doppler band and an even brightness.

The result has one line for each resolution cell. Pixels of plain ground are then uncorrelated at
every lag along track, whatever the texture of the ground is.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from sarscint.arrays import Image, Map
from sarscint.errors import Unmeasurable
from sarscint.sar.area.noise import Noise, find_noise, ground_and_weight
from sarscint.sar.image.band import Band, find_band, power_spectra

# The local power is measured in square blocks with this side. Their 64 looks give it to an eighth.
BLOCK = 8
# A mean spectrum uses about this many columns or rows, which gives each bin to a tenth.
_PROBED = 96
# The Doppler spectrum is smoothed over this share of its length. An antenna pattern, a window or a
# transmit gap makes only broader features.
_SMOOTHED_SHARE = 1 / 60
# The edges of the band are dropped where they have less than this share of the peak power, because
# they hold mostly noise and ambiguities.
_FAINTEST_EDGE = 0.02
# Ground with less than this share of the usual power may be mostly noise, so it gets less weight.
DARK_SHARE = 0.2
# Rows are divided by a running mean of their power. One this long does not change their spectrum.
_LOCAL_PIXELS = 128
# A Doppler band with fewer bins than this would not give enough cells for one patch.
_LEAST_BAND_BINS = 32
# The range spectrum only has to show the shape of the band, so this many bins are enough.
_RANGE_BINS = 512
# This many columns are transformed at a time, which saves memory and suits the cache.
_STRIP = 256


@dataclass(frozen=True, kw_only=True, eq=False)
class FlatTile:
    """A tile after flattening. ``pixels`` is [sample, cell], and ``cell_s`` is a cell's duration.

    ``scale`` and ``ground`` have one value for each square of `BLOCK` pixels. ``scale`` is the
    factor by which the pixels were multiplied. ``ground`` is their power before that, minus the
    receiver's ``noise``, which a screen does not modulate. ``range_power`` is the range spectrum.
    The pixels were first divided by the amplitude ``level``. ``receiver`` says how well the noise
    is known. ``band_share`` is the share of the radar's Doppler band that was kept.
    ``doppler_window`` is the amplitude that the kept band had, from end to end. The middle of that
    band lay at ``centre_cycles`` for each line, in an image of ``line_rate_hz``.
    """

    pixels: Image
    cell_s: float
    level: float
    scale: Map
    ground: Map
    range_power: NDArray[np.float64]
    band_share: float = 1.0
    noise: float = 0.0
    receiver: Noise | None = None
    doppler_window: Map | None = None
    centre_cycles: float = 0.0
    line_rate_hz: float = 1.0

    def doppler_centre_hz(self, stated_hz: float) -> float:
        """The true Doppler frequency of the band's middle, as the alias nearest the stated one."""
        cycles = self.centre_cycles + round(stated_hz / self.line_rate_hz - self.centre_cycles)
        return cycles * self.line_rate_hz


def block_sums(values: Map, columns: int, cells: int) -> Map:
    """The sums over blocks of an array of [column, cell]."""
    across = values.reshape(-1, columns, values.shape[1]).sum(axis=1) if columns > 1 else values
    sums = across.reshape(-1, cells) @ np.ones(cells, np.float32)
    return np.asarray(sums.reshape(len(across), -1))


def block_powers(pixels: Image, columns: int, cells: int) -> Map:
    """The sums of |pixel|² over such blocks."""
    parts = pixels.view(np.float32).reshape(-1, columns, 2 * pixels.shape[1])
    return block_sums(np.einsum("abc,abc->ac", parts, parts), 1, 2 * cells)


def mean_spectrum(rows: Image) -> NDArray[np.float64]:
    """The mean power spectrum along axis 1 of some of the rows.

    Each row is first divided by its local amplitude, so that bright targets do not dominate.
    """
    rows = rows[:: max(len(rows) // _PROBED, 1)]
    power = np.abs(rows) ** 2
    local = uniform_filter1d(power, _LOCAL_PIXELS, axis=1).clip(0) + 1e-6 * power.mean()
    return np.asarray(power_spectra(rows / np.sqrt(local + 1e-30)).mean(axis=0, dtype=float))


def whitening(
    power: NDArray[np.float64], band: Band, trimmed: float
) -> tuple[NDArray[np.intp], Map]:
    """The bins of the Doppler band in ascending order, and the gains that make the band flat."""
    count = len(power)
    smooth = uniform_filter1d(power, max(round(_SMOOTHED_SHARE * count), 3), mode="wrap")
    bins = np.argsort(band.offset(fft.fftfreq(count)))
    is_inside = np.abs(band.offset(bins / count)) < band.width * (0.5 - trimmed)
    used = np.flatnonzero(is_inside & (smooth[bins] > _FAINTEST_EDGE * smooth.max()))
    if len(used) < _LEAST_BAND_BINS:
        raise Unmeasurable("the tile has almost no Doppler band")
    length = fft.prev_fast_len((used[-1] - used[0] + 1) // BLOCK) * BLOCK
    bins = bins[(used[0] + used[-1] + 1 - length) // 2 :][:length]
    level = np.maximum(smooth[bins], _FAINTEST_EDGE * smooth.max())
    return bins, (level**-0.5).astype(np.float32)


def flatten(
    pixels: Image, line_interval_s: float, noise_power: float | None = None, trimmed: float = 0.0
) -> FlatTile:
    """Whiten the Doppler band and even out the brightness.

    ``pixels`` is [line, sample], with 0 where a pixel is invalid. ``noise_power`` is the noise that
    the product states, in the units of |pixel|². The share ``trimmed`` of the band is dropped at
    each of its edges.
    """
    lines, samples = fft.next_fast_len(len(pixels)), pixels.shape[1] // BLOCK * BLOCK
    probe = pixels[:, :: max(samples // _PROBED, 1)].T
    power = mean_spectrum(np.pad(probe, ((0, 0), (0, lines - len(pixels)))))
    if not power.any():
        raise Unmeasurable("the tile is empty")
    bins, gain = whitening(power, find_band(power), trimmed)
    level = float(np.abs(probe).mean())
    # This scaling keeps the values far from the limits of single precision.
    gain /= level * gain.mean()
    flat = np.empty((samples, len(bins)), np.complex64)
    local = np.empty((samples // BLOCK, len(bins) // BLOCK), np.float32)
    for start in range(0, samples, _STRIP):
        strip = slice(start, min(start + _STRIP, samples))
        spectrum = fft.fft(pixels[:, strip].T, lines).take(fft.ifftshift(bins), axis=1)
        spectrum *= fft.ifftshift(gain)
        flat[strip] = fft.ifft(spectrum, overwrite_x=True)
        blocks = slice(strip.start // BLOCK, strip.stop // BLOCK)
        local[blocks] = block_powers(flat[strip], BLOCK, BLOCK) / BLOCK**2
    cell_lines = lines / len(bins)
    if noise_power is not None:
        # The noise went through the same gains as the ground.
        noise_power *= float(cell_lines**2 * (power[bins] @ gain.astype(float) ** 2) / power.sum())
    middles = (cell_lines * BLOCK * (np.arange(local.shape[1]) + 0.5)).astype(int)
    is_valid = pixels[np.minimum(middles, len(pixels) - 1), BLOCK // 2 : samples : BLOCK].T != 0
    is_valid &= middles < len(pixels)
    noise = find_noise(local, is_valid, noise_power)
    ground, weight = ground_and_weight(local, is_valid, noise)
    scale = (weight / (local + DARK_SHARE * noise.usual)) ** 0.5
    flat.reshape(len(local), BLOCK, -1)[...] *= scale.repeat(BLOCK, axis=1)[:, None]
    return FlatTile(
        pixels=flat,
        cell_s=cell_lines * line_interval_s,
        scale=scale.astype(np.float32),
        level=level,
        band_share=1 - 2 * trimmed,
        noise=noise.power,
        receiver=noise,
        doppler_window=np.reciprocal(gain),
        centre_cycles=float(bins[len(bins) // 2] / lines),
        line_rate_hz=1 / line_interval_s,
        ground=ground,
        range_power=mean_spectrum(pixels[:, : fft.prev_fast_len(min(samples, _RANGE_BINS))]),
    )
