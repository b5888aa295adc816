"""Recover a point target's response, free of what focusing did to it (docs/method.md).

A Doppler frequency f_D belongs to the aperture time −f_D / K, where the Doppler rate K grows with
the radio frequency. So each range frequency is resampled to one time axis before they are summed.

Symbols: m is the lag from the target in lines; ν the aperture coordinate, which is Doppler at the
carrier in cycles per line from the band's centre; ν₀ the Doppler centroid; q = K × (line
interval)²; and s the radio frequency of a range-frequency bin over the carrier. Arrays of rows are
[range frequency, lag or ν].
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from sarscint.arrays import Array, Complex, Image
from sarscint.errors import Unmeasurable
from sarscint.physics.waves import phasor
from sarscint.sar.image.band import Band, Envelope, soft_edge
from sarscint.sar.image.chip import Chip, background_power

# This share of a chip's half length is used in full. The rest is tapered, so that it does not ring.
USABLE_LINES_SHARE = 0.9
# This many samples on each side hold the range spread of an 84 MHz spotlight's farthest sidelobes.
_HALF_SAMPLES = 16
# The band is used where its envelope exceeds this share of its peak. Dividing by less would mostly
# raise the noise.
_FAINTEST_ENVELOPE = 0.06
# The divisor never falls below this share of the peak, which it reaches only where the taper is
# zero.
_LEAST_DIVISOR = 0.03
# The taper is this many Fresnel zones wide. A hard edge rings over about one when the chirp is
# removed.
_EDGE_RAMP_FRESNEL_ZONES = 2.5
# Its width stays between these shares of the band, to cover an edge's error and lose little
# aperture.
_EDGE_RAMP_SHARES = 0.015, 0.05
# A taper over fewer frequency bins would be a hard edge again.
_LEAST_RAMP_BINS = 3
# This padding keeps the band's filter from wrapping one end of the chip onto the other.
_PADDING_LINES = 32
# The aperture axis is longer than the band by this share, so that the signal does not wrap in ν.
_SPAN_MARGIN = 0.1
# The target's range is sought at these offsets from the brightest pixel.
_RANGE_SEARCH_SAMPLES = np.linspace(-2, 2, 81)
# Beyond this distance in range, even a weighted point's main lobe has ended.
_MAIN_LOBE_SAMPLES = 2.5
# The clutter's profile along track is averaged over this many values, or about ten cells.
_PROFILE_VALUES = 12
# Speckle gives the logarithm of that profile at most this variance, over the number of values used.
_PROFILE_VARIANCE = 4.0
# A streak is smoothed over this many lines, which bridges the fades between its speckles.
_STREAK_SMOOTHING_LINES = 25
# A streak ends where its smoothed power falls to this many times the clutter's.
_STREAK_OVER_CLUTTER = 1.5
# If the clutter is very faint, it ends at this share of its own peak instead.
_STREAK_UNDER_PEAK = 2e-3
# A peak that holds more than this share of the energy in three lines is itself the centre.
_COMPACT_SHARE = 0.3


@dataclass(frozen=True, kw_only=True, eq=False)
class Focusing:
    """How a chip was formed, in pixel units.

    Attributes
    ----------
    chirp
        q, such that a sidelobe m lines out carries the phase π q m².
    sampling_share
        Range sampling rate over carrier frequency.
    doppler
        The true Doppler centroid ν₀, in cycles per line.
    """

    azimuth: Band
    envelope: Envelope
    across: Band
    chirp: float
    sampling_share: float
    doppler: float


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
    chip_cells
        Cells that the chip holds on both sides.
    clutter_power
        Mean clutter power in one value.
    clutter_profile
        The clutter's local mean power at each value, over ``clutter_power``.
    texture
        Variance of the logarithm of the clutter's local mean power: 0 for pure speckle.
    by_range_frequency, range_position
        The aperture signal before the sum over range frequency, centred on the target in range,
        and each row's place in the range band, whose edges are at ±0.5.
    """

    values: Complex
    ideal: Complex
    span: float
    cell: Array
    chip_cells: float
    clutter_power: float
    clutter_profile: Array
    texture: float
    by_range_frequency: Image
    range_position: Array

    @property
    def power(self) -> Array:
        return np.abs(self.values) ** 2


def true_centroid(band: Band, header: float) -> float:
    """Return ν₀, the band's centre plus the half line rates that bring it near the header.

    Older PALSAR-2 spotlight products have their spectrum displaced by half the line rate.
    """
    return band.centre + round(2 * (header - band.centre)) / 2


def centre_line(chip: Chip) -> int:
    """Return the line that halves a smeared response's energy, which may not be the brightest."""
    columns = chip.pixels[:, chip.sample - 1 : chip.sample + 2]
    power = np.sum(np.abs(columns).astype(float) ** 2, axis=1)
    clutter = columns.shape[1] * chip.clutter_power
    end_level = max(_STREAK_OVER_CLUTTER * clutter, _STREAK_UNDER_PEAK * power.max())
    faint = np.flatnonzero(uniform_filter1d(power, _STREAK_SMOOTHING_LINES) < end_level)
    start = faint[faint < chip.line].max(initial=0)
    stop = faint[faint > chip.line].min(initial=len(power))
    excess = np.maximum(power[start:stop] - clutter, 0)
    if power[chip.line - 1 : chip.line + 2].sum() > _COMPACT_SHARE * excess.sum():
        return chip.line
    middle = start + np.argmax(np.cumsum(excess) >= excess.sum() / 2)
    margin = min(chip.line, len(power) - 1 - chip.line) // 2
    return int(np.clip(middle, margin, len(power) - 1 - margin))


def _about_target(chip: Chip, band: Band) -> tuple[Image, Array, int]:
    """Return the tapered pixels [sample, lag] at baseband, their lags, and the peak's row."""
    centre = centre_line(chip)
    half = min(centre, len(chip.pixels) - 1 - centre)
    lag = np.arange(-half, half + 1.0)
    first = max(chip.sample - _HALF_SAMPLES, 0)
    pixels = chip.normalised[centre - half : centre + half + 1, first : chip.sample + _HALF_SAMPLES]
    taper = soft_edge(half + 1 - np.abs(lag), (1 - USABLE_LINES_SHARE) * half)
    to_baseband = np.exp(-2j * np.pi * band.centre * lag)
    return pixels.T * (taper * to_baseband).astype(np.complex64), lag, chip.sample - first


def _edge_taper(offset: Array, focusing: Focusing, lines: int) -> Array:
    """Return w(ν), which is 1 in the band and falls to 0 at its edges or where it is faint."""
    width = focusing.azimuth.width
    grid = np.linspace(-width / 2, width / 2, 201)
    envelope = focusing.envelope.shape(grid)
    usable = grid[envelope > _FAINTEST_ENVELOPE * envelope.max()]
    inside = np.minimum(offset - float(usable[0]), float(usable[-1]) - offset) - 0.5 / lines
    fresnel_zone = math.sqrt(focusing.chirp) / width
    ramp = np.clip(_EDGE_RAMP_FRESNEL_ZONES * fresnel_zone, *_EDGE_RAMP_SHARES)
    return soft_edge(inside, float(max(ramp * width, _LEAST_RAMP_BINS / lines)))


def remove_envelope(rows: Image, focusing: Focusing) -> Image:
    """Equation R1: X(ν) → X(ν) w(ν) / E(ν), which undoes the window and the antenna pattern E."""
    lines, half_width = rows.shape[1], focusing.azimuth.width / 2
    offset = fft.fftfreq(fft.next_fast_len(lines + _PADDING_LINES))
    envelope = focusing.envelope.shape(np.clip(offset, -half_width, half_width))
    divisor = np.maximum(envelope, _LEAST_DIVISOR * envelope.max())
    gain = (_edge_taper(offset, focusing, lines) / divisor).astype(np.float32)
    return np.asarray(fft.ifft(fft.fft(rows, len(offset)) * gain, overwrite_x=True)[:, :lines])


def remove_chirp(rows: Image, lag: Array, scale: Array, chirp: float, doppler: float) -> Image:
    """Equation R2: x(m) → x(m) exp(−jπ s q m² − 2πj (s − 1) ν₀ m).

    The first term is the chirp that focusing leaves on the sidelobes. The second is their walk in
    range under squint.
    """
    walk = 2 * np.pi * doppler * lag
    return rows * phasor(walk - np.outer(scale, np.pi * chirp * lag**2 + walk))


def resample_to_aperture(rows: Image, lag: Array, scale: Array, step: float, count: int) -> Image:
    """Equation R3: A_s(ν) = Σ_m x(m) exp(−2πj s ν m), at ``count`` steps of ν about 0.

    The sum is done by Bluestein's method, as a convolution with a chirp.
    """
    index = np.arange(count) - count // 2
    difference = np.arange(index[0] - lag[-1], index[-1] - lag[0] + 1)
    longest = int(np.abs(difference).max())
    table = phasor(np.outer(np.pi * step * scale, np.arange(longest + 1.0) ** 2))
    size = fft.next_fast_len(len(difference))
    kernel = fft.fft(table[:, np.abs(difference).astype(int)], size)
    product = fft.ifft(fft.fft(rows * table[:, np.abs(lag).astype(int)].conj(), size) * kernel)
    return np.asarray(product[:, len(lag) - 1 :][:, :count] * table[:, np.abs(index)].conj())


def best_range_delay(rows: Image, range_frequency: Array, near: int) -> float:
    """Return the d of equation R4, A(ν) = Σ_s A_s(ν) exp(2πj f_s d), that gives most energy.

    f_s is in cycles per sample, and d is within two samples of ``near``.
    """
    delays = near + _RANGE_SEARCH_SAMPLES
    steering = np.exp(2j * np.pi * np.outer(delays, range_frequency))
    energy = np.einsum("df,df->d", steering @ (rows @ rows.conj().T), steering.conj()).real
    return float(delays[np.argmax(energy)])


def _beside_target(rows: Image, range_frequency: Array, samples: int, delay: float) -> Image:
    """Return the responses at the ranges beside the target, [sample, cell], by the same steps."""
    beside = np.flatnonzero(np.abs(np.arange(samples) - delay) > _MAIN_LOBE_SAMPLES)
    beside = beside if beside.size else np.array([0, samples - 1])
    signals = phasor(2 * np.pi * np.outer(beside, range_frequency)) @ rows
    return np.asarray(fft.ifft(fft.ifftshift(signals, axes=1)))


def _clutter_profile(beside: Image, target: Complex, cell: Array, chip_cells: float) -> Array:
    """Return the clutter's mean power at each cell along track, from the ranges beside the target.

    A shore or the edge of a field makes it vary. The target's own sidelobes in range are removed
    first, and a median across range ignores other bright scatterers.
    """
    own = (target / np.linalg.norm(target)).astype(np.complex64)
    order = np.argsort(cell)
    order = order[np.abs(cell[order]) < chip_cells]
    power = np.abs(beside - np.outer(beside @ own.conj(), own))[:, order] ** 2
    blocks = np.arange(0, max(len(order) - _PROFILE_VALUES // 2, 1), _PROFILE_VALUES)
    sizes = np.diff(blocks, append=len(order))
    level = np.log(np.median(np.add.reduceat(power, blocks, axis=1), axis=0) / sizes + 1e-30)
    # The profile is flattened by the share of its variance that speckle alone could give it.
    by_chance = _PROFILE_VARIANCE / (len(beside) * _PROFILE_VALUES)
    level -= (level - level.mean()) * by_chance / max(level.var(), by_chance)
    return np.asarray(np.exp(np.interp(cell, np.add.reduceat(cell[order], blocks) / sizes, level)))


def recover_response(chip: Chip, focusing: Focusing) -> Response:
    """Apply equations R1 to R4, and return the Fourier coefficients of A for every cell."""
    band, doppler = focusing.azimuth, focusing.doppler
    pixels, lag, peak_sample = _about_target(chip, band)
    range_frequency = focusing.across.offset(fft.fftfreq(len(pixels)))
    in_band = np.abs(range_frequency) <= focusing.across.width / 2 + 1 / len(pixels)
    range_frequency = range_frequency[in_band]
    scale = 1 + range_frequency * focusing.sampling_share
    span = band.width * (1 + _SPAN_MARGIN + focusing.sampling_share)
    count = fft.next_fast_len(math.ceil(len(lag) * span * scale.max()))
    coordinate = (np.arange(count) - count // 2) * span / count
    image_doppler = np.outer(scale, coordinate + doppler) - doppler

    rows = remove_envelope(fft.fft(pixels, axis=0)[in_band], focusing)
    rows = remove_chirp(rows, lag, scale, focusing.chirp, doppler)
    rows = resample_to_aperture(rows, lag, scale, span / count, count)
    # Only aliases lie beyond the sampled band.
    rows *= np.abs(image_doppler) < 0.5
    if not rows.any():
        raise Unmeasurable(
            f"the header's Doppler centroid, {doppler:.3g} times the line rate, cannot be right"
        )
    delay = best_range_delay(rows, range_frequency, peak_sample)
    centred = rows * np.exp(2j * np.pi * (delay * range_frequency))[:, None].astype(np.complex64)
    signal = centred.sum(axis=0)

    # An undisturbed target leaves the taper in each row. Each row is weighted as in the signal.
    share = np.abs(rows @ signal.conj())
    ideal = share @ _edge_taper(image_doppler.astype(np.float32), focusing, len(lag)) / share.sum()
    index = fft.fftfreq(count, 1 / count)
    ideal_chirp = np.exp(-1j * np.pi * focusing.chirp * (index / span) ** 2)
    cell, chip_cells = index * band.width / span, USABLE_LINES_SHARE * lag[-1] * band.width
    values = fft.ifft(fft.ifftshift(signal.astype(complex)))
    beside = _beside_target(rows, range_frequency, len(pixels), delay)
    clutter = np.abs(beside[:, np.abs(cell) < chip_cells]).astype(float) ** 2 + 1e-30
    clutter_power = background_power(clutter)
    return Response(
        values=values,
        ideal=fft.ifft(fft.ifftshift(ideal.astype(float))) * ideal_chirp,
        span=span,
        cell=cell,
        chip_cells=float(chip_cells),
        clutter_power=clutter_power,
        clutter_profile=_clutter_profile(beside, values, cell, chip_cells) / clutter_power,
        # The logarithm of pure speckle has the variance π²/6.
        texture=max(float(np.var(np.log(clutter))) - np.pi**2 / 6, 0.0),
        by_range_frequency=fft.ifftshift(centred, axes=1),
        range_position=range_frequency / focusing.across.width,
    )
