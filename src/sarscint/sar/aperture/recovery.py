"""Recover the two-way signal along the synthetic aperture from a focused chip.

A Doppler frequency f_D belongs to the aperture time −f_D / K, where the Doppler rate K grows with
the radio frequency. So each range frequency is resampled to one time axis before they are summed.
Here the aperture coordinate is Doppler at the carrier, in cycles per line from the band's centre.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import median_filter, uniform_filter1d

from sarscint.physics.waves import phasor
from sarscint.sar.image.band import Band, Envelope, soft_edge
from sarscint.sar.image.chip import Chip, background_power

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
Single = NDArray[np.complex64]

_HALF_SAMPLES = 16
_FAINTEST_ENVELOPE = 0.06
PASS_SHARE = 0.85  # Of the cells kept, the share that is kept at full weight.


@dataclass(frozen=True, kw_only=True, eq=False)
class Focusing:
    """How a chip was formed, in pixel units.

    Attributes
    ----------
    chirp
        K × (line interval)², so that a sidelobe m lines out carries the phase π × chirp × m².
    sampling_share
        Range sampling rate over carrier frequency.
    doppler_hint
        The header's Doppler centroid in cycles per line, which settles its ambiguity.
    """

    azimuth: Band
    envelope: Envelope
    across: Band
    chirp: float
    sampling_share: float
    doppler_hint: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Response:
    """The point response with range spread, chirp and weighting removed, in FFT order.

    Attributes
    ----------
    values, ideal
        The response, and that of an undisturbed target of the same radar.
    span
        The aperture interval, in cycles per line, of which they are the Fourier coefficients.
    cell
        Distance of each value from the centre, in resolution cells.
    reach
        Cells that the chip holds on both sides.
    noise
        Mean clutter power in one value.
    texture
        Variance of the logarithm of the clutter's local mean power: 0 for pure speckle.
    doppler
        The true Doppler centroid.
    by_range_frequency, range_position
        The aperture signal before the sum over range frequency, centred on the target in range,
        and each row's place in the range band, whose edges are at ±0.5.
    """

    values: Complex
    ideal: Complex
    span: float
    cell: Array
    reach: float
    noise: float
    texture: float
    doppler: float
    by_range_frequency: Single
    range_position: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Field:
    """The signal at even steps of ``coordinate``, with a mean amplitude near 1.

    ``top_cycles`` is the fastest ripple passed in full, in cycles across these samples, and
    ``floor`` the variance that clutter gives the phase in one cell where the amplitude is 1.
    """

    coordinate: Array
    values: Complex
    top_cycles: float
    floor: float

    @property
    def extent(self) -> float:
        """The length of aperture covered, in cycles per line."""
        return float((self.coordinate[1] - self.coordinate[0]) * len(self.coordinate))


def _centre_line(chip: Chip) -> int:
    """The middle of a smeared response's energy; its brightest pixel can be far from there."""
    power = np.sum(
        np.abs(chip.pixels[:, chip.sample - 1 : chip.sample + 2]).astype(float) ** 2, axis=1
    )
    clutter = 3 * chip.clutter_power
    faint = np.flatnonzero(uniform_filter1d(power, 25) < max(1.5 * clutter, 2e-3 * power.max()))
    start = faint[faint < chip.line].max(initial=0)
    stop = faint[faint > chip.line].min(initial=len(power))
    excess = np.maximum(power[start:stop] - clutter, 0)
    if power[chip.line - 1 : chip.line + 2].sum() > 0.3 * excess.sum():
        return chip.line
    middle = start + np.argmax(np.cumsum(excess) >= excess.sum() / 2)
    margin = min(chip.line, len(power) - 1 - chip.line) // 2
    return int(np.clip(middle, margin, len(power) - 1 - margin))


def _edge_taper(offset: Array, focusing: Focusing, lines: int) -> Array:
    """Weights that fall to zero just inside the band, or where the envelope has become faint."""
    width = focusing.azimuth.width
    grid = np.linspace(-width / 2, width / 2, 201)
    envelope = focusing.envelope.shape(grid)
    usable = grid[envelope > _FAINTEST_ENVELOPE * envelope.max()]
    inside = np.minimum(offset - float(usable[0]), float(usable[-1]) - offset) - 0.5 / lines
    # A hard edge would ring once the chirp is removed, over about 1 / √(time × bandwidth).
    ramp = np.clip(2.5 * math.sqrt(focusing.chirp) / width, 0.015, 0.05)
    return soft_edge(inside, float(max(ramp * width, 3 / lines)))


def _scaled_transform(rows: Single, lag: Array, scale: Array, step: float, count: int) -> Single:
    """Σ_m rows[i, m] exp(−2πj scale_i ν lag_m) at ``count`` values of ν, by Bluestein's method."""
    index = np.arange(count) - count // 2
    difference = np.arange(index[0] - lag[-1], index[-1] - lag[0] + 1)
    reach = int(np.abs(difference).max())
    table = phasor(np.outer(np.pi * step * scale, np.arange(reach + 1.0) ** 2))
    size = fft.next_fast_len(len(difference))
    kernel = fft.fft(table[:, np.abs(difference).astype(int)], size)
    product = fft.ifft(fft.fft(rows * table[:, np.abs(lag).astype(int)].conj(), size) * kernel)
    return np.asarray(product[:, len(lag) - 1 :][:, :count] * table[:, np.abs(index)].conj())


def recover_response(chip: Chip, focusing: Focusing) -> Response:
    """Undo what focusing did to the sidelobes, keeping every cell that the chip holds."""
    band = focusing.azimuth
    centre = _centre_line(chip)
    half = min(centre, len(chip.pixels) - 1 - centre)
    lag = np.arange(-half, half + 1.0)
    first = max(chip.sample - _HALF_SAMPLES, 0)
    pixels = chip.normalised[centre - half : centre + half + 1, first : chip.sample + _HALF_SAMPLES]
    taper = soft_edge(half + 1 - np.abs(lag), 0.1 * half) * np.exp(-2j * np.pi * band.centre * lag)
    pixels = pixels.T * taper.astype(np.complex64)

    range_offset = focusing.across.offset(fft.fftfreq(len(pixels)))
    in_band = np.abs(range_offset) <= focusing.across.width / 2 + 1 / len(pixels)
    range_offset = range_offset[in_band]
    scale = 1 + range_offset * focusing.sampling_share
    offset = fft.fftfreq(fft.next_fast_len(len(lag) + 32))
    envelope = focusing.envelope.shape(np.clip(offset, -band.width / 2, band.width / 2))
    gain = _edge_taper(offset, focusing, len(lag)) / np.maximum(envelope, 0.03 * envelope.max())
    spectra = fft.fft(fft.fft(pixels, axis=0)[in_band], len(offset)) * gain.astype(np.float32)
    rows = fft.ifft(spectra, overwrite_x=True)[:, : len(lag)]

    span = band.width * (1.1 + focusing.sampling_share)
    count = fft.next_fast_len(math.ceil(len(lag) * span * scale.max()))
    coordinate = (np.arange(count) - count // 2) * span / count
    # Older PALSAR-2 spotlight products have their spectrum displaced by half the line rate.
    doppler = band.centre + round(2 * (focusing.doppler_hint - band.centre)) / 2
    seen_at = np.outer(scale, coordinate + doppler) - doppler
    walk = 2 * np.pi * doppler * lag
    rows *= phasor(walk - np.outer(scale, np.pi * focusing.chirp * lag**2 + walk))
    along = _scaled_transform(rows, lag, scale, span / count, count)
    along *= np.abs(seen_at) < 0.5

    delays = chip.sample - first + np.linspace(-2, 2, 81)
    steering = np.exp(2j * np.pi * np.outer(delays, range_offset))
    energy = np.einsum("df,df->d", steering @ (along @ along.conj().T), steering.conj()).real
    best = int(np.argmax(energy))
    centred = along * steering[best, :, None].astype(np.complex64)
    signal = centred.sum(axis=0)
    share = np.abs(along @ signal.conj())
    ideal = share @ _edge_taper(seen_at.astype(np.float32), focusing, len(lag)) / share.sum()

    index = fft.fftfreq(count, 1 / count)
    reach = 0.9 * half * band.width
    cell = index * band.width / span
    beside = np.arange(len(pixels))[np.abs(np.arange(len(pixels)) - delays[best]) > 2.5]
    beside = beside if beside.size else np.array([0, len(pixels) - 1])
    others = fft.ifft(phasor(2 * np.pi * np.outer(beside, range_offset)) @ along)
    clutter = np.abs(others[:, np.abs(cell) < reach]).astype(float) ** 2 + 1e-30
    return Response(
        values=fft.ifft(fft.ifftshift(signal.astype(complex))),
        ideal=fft.ifft(fft.ifftshift(ideal.astype(float)))
        * np.exp(-1j * np.pi * focusing.chirp * (index / span) ** 2),
        span=span,
        cell=cell,
        reach=reach,
        noise=background_power(clutter),
        texture=max(float(np.var(np.log(clutter))) - np.pi**2 / 6, 0.0),
        doppler=doppler,
        by_range_frequency=fft.ifftshift(centred, axes=1),
        range_position=range_offset / focusing.across.width,
    )


def diffuse_power(response: Response) -> Array:
    """The smooth level of the sidelobes, blind to lone scatterers, in the order of ``cell``."""
    power = np.abs(response.values) ** 2
    return np.asarray(median_filter(power, 25, mode="wrap") / math.log(2))


def aperture_field(response: Response, cells: float) -> Field:
    """The signal along the aperture, from ``cells`` cells either side of the centre."""
    weight = soft_edge(cells - np.abs(response.cell), (1 - PASS_SHARE) * cells)
    kept = np.flatnonzero(weight)
    index = fft.fftfreq(len(weight), 1 / len(weight)).round().astype(int)[kept]
    # The logarithm widens the spectrum, and unwrapping needs small steps.
    count = fft.next_fast_len(max(4 * len(kept), 160))
    padded = np.zeros((2, count), dtype=complex)
    padded[:, index] = np.array([response.values, response.ideal])[:, kept] * weight[kept]
    signal, ideal = fft.fftshift(fft.fft(padded), axes=1)
    lit = np.flatnonzero(np.abs(ideal) > 0.6)
    used = slice(lit[0], lit[-1] + 1)
    values = signal[used] / ideal[used]
    level = float(np.mean(np.abs(values)))
    share = len(values) / count
    return Field(
        coordinate=((np.arange(count) - count // 2) * response.span / count)[used],
        values=values / level,
        top_cycles=PASS_SHARE * cells / response.cell[1] * share,
        floor=response.noise / np.sum(np.abs(response.ideal) ** 2) / (2 * share * level**2),
    )


def refocus(pixels: Single, focusing: Focusing, centroid: float, field: Field) -> Single:
    """The chip with the recovered phase, defocus included, taken out; see `Response.doppler`."""
    # The image holds the signal with the focusing chirp on it, so that goes back on first.
    mirrored = np.concatenate([field.values, field.values[::-1]])
    lag = fft.fftfreq(len(mirrored), field.extent / len(field.values))
    focused = fft.ifft(fft.fft(mirrored) * np.exp(1j * np.pi * focusing.chirp * lag**2))
    phase = np.unwrap(np.angle(focused[: len(field.values)]))
    lines, samples = pixels.shape
    scale = 1 + focusing.across.offset(fft.fftfreq(samples)) * focusing.sampling_share
    doppler = focusing.azimuth.offset(fft.fftfreq(lines)) + centroid
    coordinate = doppler[:, None] / scale - centroid
    correction = np.exp(-1j * np.interp(coordinate, field.coordinate, phase).astype(np.float32))
    return np.asarray(fft.ifft2(fft.fft2(pixels) * correction), dtype=np.complex64)
