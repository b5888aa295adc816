"""Measure the frequency band that a chip really occupies, since headers often state it wrongly.

Frequencies are in cycles per pixel. The gap is the part of the sampled spectrum outside the band.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Legendre
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from sarscint.arrays import Array
from sarscint.sar.image.chip import TARGET_HALF_SAMPLES, Chip

# A band has edges only if its power is this many times that in the gap. An antenna pattern alone
# gives less contrast.
_LEAST_CONTRAST = 8.0
# A band without edges still shows its centre if its power varies by this factor.
_LEAST_SHAPE = 3.0
# This percentile of the power lies inside any band that fills a quarter of the sampled spectrum.
_IN_BAND_PERCENTILE = 75
# Powers are clipped at this share of the peak. Lower ones are processing residue, and would
# dominate a logarithm.
_DEEPEST_LEVEL = 1e-4
# An edge is sought as a rise over 1/80 of the sampled spectrum.
_EDGE_WIDTHS = 80
# A spectrum that is shorter than this many edge widths cannot show two edges.
_LEAST_EDGE_WIDTHS = 8
# This share of each end of a strip is tapered, so that the band does not leak into the gap.
_TAPER_SHARE = 0.15
# With fewer columns of clutter than this, speckle would distort the envelope.
_LEAST_CLUTTER_COLUMNS = 8
# If the peak's amplitude is more than this (68 dB) above its surroundings, those are processing
# residue and not clutter.
_MOST_PEAK_OVER_CLUTTER = 10**3.4
# This many lines on each side hold the energy of a measurable target, and little clutter.
_TARGET_HALF_LINES = 160
# This many bins at each edge are left out of the envelope's fit, since the taper rounds them.
_EDGE_BINS = 1.5
# The envelope needs this many bins for each coefficient, so that a short spectrum is not
# overfitted.
_BINS_A_COEFFICIENT = 5
# In the envelope's fit, bins under this share of the peak amplitude get no further weight.
_LEAST_WEIGHED_AMPLITUDE = 0.05
# This degree is enough for a Hamming or Kaiser window times an antenna pattern.
_ENVELOPE_DEGREE = 8


@dataclass(frozen=True, kw_only=True)
class Band:
    """A band's centre, in [−0.5, 0.5), and its width.

    One without edges fills the sampled spectrum.
    """

    centre: float
    width: float
    has_edges: bool

    def offset(self, frequency: Array) -> Array:
        """Distance from the centre, wrapped to [−0.5, 0.5)."""
        return np.asarray((frequency - self.centre + 0.5) % 1 - 0.5)


@dataclass(frozen=True, kw_only=True, eq=False)
class Envelope:
    """The amplitude of the azimuth spectrum as a function of `Band.offset`.

    It is the product of the processor's window and the antenna pattern.
    """

    shape: Legendre
    from_clutter: bool


def nearest_alias(cycles: Array, centre: float) -> Array:
    """The aliases of these frequencies, in cycles a pixel, that lie nearest to ``centre``."""
    return np.asarray(centre + (cycles - centre + 0.5) % 1 - 0.5)


def soft_edge(distance: Array, ramp: float) -> Array:
    """A raised cosine, from 0 at or outside an edge to 1 at ``ramp`` inside it."""
    return np.asarray(np.sin(np.pi / 2 * np.clip(distance / ramp, 0, 1)) ** 2)


def power_spectra(pixels: NDArray[np.complex64]) -> NDArray[np.float32]:
    """The power spectrum of each row, after its ends are tapered."""
    count = pixels.shape[1]
    index = np.arange(count) + 0.5
    taper = soft_edge(np.minimum(index, count - index), _TAPER_SHARE * count).astype(np.float32)
    return np.asarray(np.abs(fft.fft(pixels * taper, overwrite_x=True)) ** 2)


def _half_amplitude(power: Array, edge: int, edge_bins: int) -> float:
    """The position near bin ``edge`` where a rising edge is halfway up, in amplitude."""
    amplitude = np.sqrt(power)
    inside = amplitude[edge + edge_bins // 2 + 1 : edge + edge_bins + 3].mean()
    start = max(edge - edge_bins, 0)
    half = (inside + amplitude[start]) / 2
    above = start + int(np.argmax(amplitude[start : edge + edge_bins + 3] >= half))
    if above == start:
        return edge - 0.5
    return float(above - (amplitude[above] - half) / (amplitude[above] - amplitude[above - 1]))


def _rising_edge(power: Array, edge_bins: int) -> float:
    """The position, in bins, of the steepest rise in the first half of a spectrum.

    The spectrum must start in its gap.
    """
    padded = np.concatenate([power[-edge_bins:], power])
    level = np.cumsum(np.log(np.maximum(padded, _DEEPEST_LEVEL * power.max())))
    level = np.insert(level, 0, 0.0)
    rise = level[2 * edge_bins :] - 2 * level[edge_bins:-edge_bins] + level[: -2 * edge_bins]
    edge = int(np.argmax(rise[: len(power) // 2]))
    return _half_amplitude(padded, edge + edge_bins, edge_bins) - edge_bins


def find_band(power: Array) -> Band:
    """Find the centre and the width of the band in a power spectrum, given in FFT order."""
    count = len(power)
    edge_bins = max(count // _EDGE_WIDTHS, 2)
    smooth = uniform_filter1d(power, edge_bins + 1, mode="wrap")
    # The phase of the first harmonic of the log spectrum gives the middle of the band.
    level = np.log(np.maximum(smooth, _DEEPEST_LEVEL * smooth.max()))
    centre = float(np.angle(level @ np.exp(2j * np.pi * np.arange(count) / count)) / (2 * np.pi))
    in_band = np.percentile(smooth, _IN_BAND_PERCENTILE)
    if in_band < _LEAST_CONTRAST * smooth.min() or count < _LEAST_EDGE_WIDTHS * edge_bins:
        is_shaped = smooth.max() > _LEAST_SHAPE * smooth.min()
        return Band(centre=centre if is_shaped else 0.0, width=1.0, has_edges=False)
    gap = round((centre + 0.5) * count)
    if smooth[gap % count] > np.sqrt(smooth.min() * in_band):
        gap = int(np.argmin(smooth))
    rolled = np.roll(power, -gap)
    low = _rising_edge(rolled, edge_bins)
    high = count - 1 - _rising_edge(rolled[::-1], edge_bins)
    return Band(
        centre=((gap + (low + high) / 2) / count + 0.5) % 1 - 0.5,
        width=min((high - low) / count, 1.0),
        has_edges=True,
    )


def _clutter_spectrum(chip: Chip) -> Array | None:
    """The mean azimuth spectrum of the columns beside the target, each with the same weight."""
    distance = np.abs(np.arange(chip.pixels.shape[1]) - chip.sample)
    columns = chip.normalised.T[distance > TARGET_HALF_SAMPLES]
    if len(columns) < _LEAST_CLUTTER_COLUMNS:
        return None
    weights = 1 / np.maximum(np.mean(np.abs(columns) ** 2, axis=1), 1e-30)
    # A length with a large prime factor would be several times slower to transform.
    count = fft.prev_fast_len(columns.shape[1])
    power = np.asarray(weights @ power_spectra(columns[:, :count]), np.float64)
    return power if power.any() else None


def azimuth_band(chip: Chip) -> tuple[Band, Envelope]:
    """Measure the Doppler band and its envelope, in the clutter or else in the target.

    The clutter is preferred, because scintillation fades and tilts the target's own spectrum.
    """
    power = _clutter_spectrum(chip)
    band = None if power is None else find_band(power)
    peak = np.abs(chip.pixels[chip.line, chip.sample])
    is_clutter = peak < _MOST_PEAK_OVER_CLUTTER * chip.clutter_power**0.5
    from_clutter = band is not None and band.has_edges and bool(is_clutter)
    if power is None or band is None or not from_clutter:
        half = min(chip.line, len(chip.pixels) - 1 - chip.line, _TARGET_HALF_LINES)
        near = chip.normalised[chip.line - half : chip.line + half + 1]
        power = power_spectra(near.T[chip.sample - 1 : chip.sample + 2]).mean(axis=0, dtype=float)
        band = find_band(power)
    offset = band.offset(fft.fftfreq(len(power)))
    inside = np.abs(offset) < band.width / 2 - _EDGE_BINS / len(power)
    amplitude = np.sqrt(power[inside] / power.max())
    degree = min(_ENVELOPE_DEGREE, int(inside.sum()) // _BINS_A_COEFFICIENT)
    domain = [-band.width / 2, band.width / 2]
    shape = Legendre.fit(offset[inside], amplitude, degree, domain)
    # Speckle is multiplicative, so a second fit gives the faint edges the same relative weight as
    # the middle.
    weight = 1 / np.maximum(shape(offset[inside]), _LEAST_WEIGHED_AMPLITUDE)
    shape = Legendre.fit(offset[inside], amplitude, degree, domain, w=weight)
    return band, Envelope(shape=shape, from_clutter=from_clutter)


def range_band(chip: Chip) -> Band:
    """Measure the range band. Its centre matters for interpolation, and is usually zero."""
    band = find_band(power_spectra(chip.normalised).mean(axis=0, dtype=float))
    return band if band.has_edges else Band(centre=0.0, width=1.0, has_edges=False)
