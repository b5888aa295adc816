"""Turn a window of pixels into whitened columns, in one or more parts of the range band."""

import math

import numpy as np
from scipy import fft

from sarscint.arrays import Image, Integers, Map
from sarscint.errors import Unmeasurable
from sarscint.sar.area.flattening import BLOCK, DARK_SHARE, block_powers, mean_spectrum, whitening
from sarscint.sar.area.noise import Noise, find_noise
from sarscint.sar.area.tile import Window
from sarscint.sar.correction.columns import STRIP, WhiteColumns
from sarscint.sar.image.band import find_band, nearest_alias
from sarscint.sar.image.product import Acquisition

# This many lines are transformed in range at a time.
_LINES = 256
# A spectrum is measured in about this many rows, and the noise in this many strips of them.
_PROBED, _PROBED_STRIPS = 96, 32


def _some_rows(values: Image) -> Image:
    return values[:: max(len(values) // _PROBED, 1)]


def doppler_centre_hz(pixels: Image, line_interval_s: float, expected_hz: float) -> float:
    """The middle of the Doppler band of [line, sample] pixels. ``expected_hz`` picks the alias."""
    power = mean_spectrum(_some_rows(pixels[: fft.prev_fast_len(len(pixels))].T))
    band = find_band(power) if power.any() else None
    if band is None or not (band.has_edges or band.centre):
        return expected_hz
    return float(
        expected_hz - band.offset(np.array(expected_hz * line_interval_s)) / line_interval_s
    )


def transposed(values: Image) -> Image:
    """A contiguous transpose. A narrow strip is gathered first, which suits the cache."""
    return np.ascontiguousarray(np.ascontiguousarray(values).T)


def carrier_of(header: Acquisition, cycles_a_sample: float) -> float:
    """The radio frequency at a frequency of the range spectrum, relative to the layer's carrier."""
    return 1 + cycles_a_sample * header.wavelength_m / (2 * header.range_spacing_m)


def _white_bins(probe: Image, length: int, multiple: int, parts: int) -> tuple[Integers, Map]:
    """The bins of the band of some rows, and the gains that whiten it, as [part, bin].

    Each part has a fast length that is this ``multiple`` of a whole number.
    """
    power = mean_spectrum(np.pad(probe, ((0, 0), (0, length - probe.shape[1]))))
    bins, gain = whitening(power, find_band(power), 0.0)
    if not (width := len(bins) // parts // multiple):
        raise Unmeasurable("the tile has too few pixels for its screen to be recovered")
    count = parts * multiple * fft.prev_fast_len(width)
    kept = np.arange(count).reshape(parts, -1) + (len(bins) - count) // 2
    return bins[kept], np.asarray(gain[kept] / gain.mean(), np.float32)


def _noise(spectra: Image, lines: slice) -> Noise:
    """The usual power and the noise, from some strips. ``lines`` are the squares that hold data."""
    strips = spectra.reshape(-1, BLOCK, spectra.shape[1])
    probe = strips[:: max(len(strips) // _PROBED_STRIPS, 1)].reshape(-1, spectra.shape[1])
    local = block_powers(fft.ifft(probe), BLOCK, BLOCK)[:, lines] / np.float32(BLOCK**2)
    return find_noise(local, local > 0, None)


def whiten(
    pixels: Image,
    header: Acquisition,
    window: Window,
    *,
    expected_hz: float,
    pad_s: float,
    parts: int,
) -> tuple[list[WhiteColumns], float]:
    """Make the columns of each part of the range band, and estimate the noise over the ground.

    ``pixels`` is [line, sample] of this ``window``, and is overwritten. The columns are sampled
    once in a resolution cell, so that their speckle is independent. They get ``pad_s`` of empty
    time at each end.
    """
    interval_s = header.line_interval_s
    pad = math.ceil(pad_s / interval_s)
    lines, samples = fft.next_fast_len(len(pixels) + 2 * pad), fft.next_fast_len(pixels.shape[1])
    across, across_gain = _white_bins(_some_rows(pixels), samples, BLOCK, parts)
    # This scaling keeps the values far from the limits of single precision.
    across_gain /= np.abs(_some_rows(pixels)).mean()
    (along,), (gain,) = _white_bins(_some_rows(pixels.T), lines, BLOCK, 1)
    along, gain, length = fft.ifftshift(along), fft.ifftshift(gain), len(along)
    for start in range(0, len(pixels), _LINES):
        rows = fft.fft(pixels[start : start + _LINES], samples).take(across, axis=1)
        rows *= across_gain
        rows = fft.ifft(rows, overwrite_x=True).reshape(len(rows), -1)
        pixels[start : start + _LINES, : across.size] = rows
    spectra = np.empty((across.size, length), np.complex64)
    for start in range(0, across.size, STRIP):
        own = slice(start, min(start + STRIP, across.size))
        strip = np.zeros((own.stop - start, lines), np.complex64)
        strip[:, pad : pad + len(pixels)] = transposed(pixels[:, own])
        np.multiply(fft.fft(strip, overwrite_x=True).take(along, axis=1), gain, out=spectra[own])
    noise = _noise(
        spectra, slice(*(x * length // lines // BLOCK for x in (pad, pad + len(pixels))))
    )
    middle = nearest_alias(along[:1] / lines, expected_hz * interval_s)
    sample = window[1].start + np.arange(across.shape[1]) * samples / across.shape[1]
    columns = [
        WhiteColumns(
            spectra=own,
            ranges_m=header.near_range_m + sample * header.range_spacing_m,
            doppler_hz=(middle + fft.fftfreq(length) * length / lines) / interval_s,
            first_time_s=header.first_line_time_s + (window[0].start - pad) * interval_s,
            carrier=carrier_of(header, float(nearest_alias(bins[len(bins) // 2] / samples, 0))),
            dark=DARK_SHARE * noise.usual,
        )
        for own, bins in zip(np.split(spectra, parts), across, strict=True)
    ]
    return columns, noise.power / noise.usual
