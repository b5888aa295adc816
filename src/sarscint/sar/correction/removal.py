"""Take a frame's screens out of a window of any band and polarisation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse
from scipy.ndimage import uniform_filter1d

from sarscint.arrays import Array, Image, Map
from sarscint.physics.waves import phasor
from sarscint.sar.area.tile import Window
from sarscint.sar.correction.columns import STRIP
from sarscint.sar.correction.frame import Frame, bounds_of, range_band_share, widened
from sarscint.sar.correction.patches import Region, ramps
from sarscint.sar.correction.screen import FrameScreen, inverse_of
from sarscint.sar.correction.spectra import carrier_of, doppler_centre_hz, transposed
from sarscint.sar.image.band import nearest_alias, soft_edge
from sarscint.sar.image.layer import Layer
from sarscint.sar.image.product import Acquisition

# The phase scales as 1 / frequency. With at least three parts of the range band, the outer ones lie
# where a split-spectrum estimate looks.
_LEAST_PARTS = 3
# The sidelobes within one part of the range band may be out of step by this phase.
_PART_RAD = 0.6
# The screens hold almost nothing above this many cycles for each step of their lattice.
_FINEST = 0.3
# The parts of the range band ring for about this many samples.
_RINGING_SAMPLES = 48
# Beside a tile that is left as it is, the correction fades out over this many times the spread.
_FADE = 1.5


def _interpolation(places: Array, first: float, step: float, count: int) -> sparse.csr_array:
    """The matrix that interpolates evenly spaced values along straight lines."""
    index = np.clip((places - first) / step, 0, count - 1.001)
    left = index.astype(int)
    weights = np.column_stack([left + 1 - index, index - left]).astype(np.float32)
    columns, starts = np.column_stack([left, left + 1]), np.arange(0, weights.size + 1, 2)
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), (len(places), count))


def _times(matrix: sparse.csr_array, values: Image) -> Image:
    return np.asarray((matrix @ values.view(np.float32)).view(np.complex64))


def pixel_window(frame: Frame, header: Acquisition, window: Window) -> Window:
    """The pixels whose sidelobes reach this window."""
    longest_lag_s = frame.delay_s_hz / frame.carrier(header) * _FINEST / frame.steps[0]
    margins = [
        longest_lag_s + 16 * header.line_interval_s,
        _RINGING_SAMPLES * header.range_spacing_m,
    ]
    return widened(header, window, np.array(margins))


def screen_region(frame: Frame, layer: Layer, window: Window) -> Region:
    """The part of the lattice that acts on this window."""
    header = layer.acquisition
    margins = frame.spread + [frame.reach_s(header, frame.centroid_hz(layer, window)), 0]
    return Region.about(bounds_of(header, window) + [-margins, margins], frame.steps)


@dataclass(frozen=True, kw_only=True, eq=False)
class LocalSky:
    """The ``phases`` of a frame's screens over a ``region``, as [screen, range, time].

    ``untouched`` holds the bounds of the tiles nearby that keep their pixels.
    """

    frame: Frame
    region: Region
    phases: Map
    untouched: Sequence[Array] = ()

    def _sampling(self, axis: int, places: Array) -> sparse.csr_array:
        own, step = (self.region.times, self.region.ranges)[axis], float(self.frame.steps[axis])
        return _interpolation(places, own.start * step, step, len(own))

    def _along(self, values: Image, times_s: Array) -> Image:
        return transposed(_times(self._sampling(0, times_s), transposed(values)))

    def _factors(self, screen: FrameScreen, phase_rad: Map, carrier: float) -> Image:
        """The factors that undo one screen at a radio frequency, on the lattice."""
        steps, (rows, columns) = self.frame.steps, self.region.shape
        padded = np.zeros((fft.next_fast_len(rows), fft.next_fast_len(columns)), np.float32)
        # The transforms are periodic, so the phase is led to zero at the edges.
        taper = ramps(self.region.shape, self.frame.spread / steps / 2)
        padded[:rows, :columns] = phase_rad * taper / carrier
        across, along = (
            fft.fftfreq(*x).astype(np.float32) for x in zip(padded.shape, steps[::-1], strict=True)
        )
        local = screen.at(float(self.region.places(steps)[1].mean()))
        multiplier = local.propagators(along, across[:, None], carrier).fields(padded)[2]
        return inverse_of(multiplier[:rows, :columns])

    def take_out(
        self,
        pixels: Image,
        places: tuple[Array, Array],
        doppler_hz: Array,
        carriers: tuple[float, float],
    ) -> None:
        """Correct [line, column] pixels of one part of the range band, in place.

        ``places`` are the times of the padded lines and the ranges of the columns. ``carriers`` are
        the relative radio frequencies for the phase, and for the Doppler scale.
        """
        (times_s, ranges_m), screens = places, self.frame.screens
        factors = [
            self._along(self._factors(screen, phase_rad, carriers[0]), times_s)
            for screen, phase_rad in zip(screens, self.phases, strict=True)
        ]
        pad, across = (len(times_s) - len(pixels)) // 2, self._sampling(1, ranges_m)
        for start in range(0, len(ranges_m), STRIP):
            own = slice(start, start + STRIP)
            strip = np.zeros((len(ranges_m[own]), len(times_s)), np.complex64)
            strip[:, pad : pad + len(pixels)] = transposed(pixels[:, own])
            strip = fft.fft(strip, overwrite_x=True)
            for screen, values in zip(screens, factors, strict=True):
                strip *= (chirp := screen.chirp(ranges_m[own].mean(), doppler_hz, carriers[1]))
                strip = fft.ifft(strip, overwrite_x=True)
                strip *= _times(across[own], values)
                strip = fft.fft(strip, overwrite_x=True)
                strip *= chirp.conj()
            pixels[:, own] = fft.ifft(strip, overwrite_x=True)[:, pad : pad + len(pixels)].T

    def _mean_effect(self, header: Acquisition) -> Image:
        """Over each aperture: the correction's mean phase, plus j times its coherence."""
        carrier, ranges_m = self.frame.carrier(header), self.region.places(self.frame.steps)[1]
        band_hz = header.azimuth_bandwidth_hz or 1 / header.line_interval_s
        mean_rad, coherence = 0.0, 1.0
        for screen, phase_rad in zip(self.frame.screens, -2 * self.phases / carrier, strict=True):
            smear_s = abs(float(screen.delay_s_hz(ranges_m.mean()))) * band_hz / carrier
            points = 2 * round(smear_s / self.frame.steps[0] / 2) + 1
            mean_rad = mean_rad + uniform_filter1d(phase_rad, points)
            coherence = coherence * np.abs(uniform_filter1d(phasor(phase_rad), points))
        return np.asarray(mean_rad + 1j * coherence, np.complex64)

    def fade(self, corrected: Image, plain: Image, header: Acquisition, window: Window) -> None:
        """Lead the corrected pixels over to the plain ones beside an untouched tile, in place.

        The two are brought into step before they are mixed, and the mix keeps their power.
        """
        lengths, effect = _FADE * self.frame.spread, None
        times_s, ranges_m = _places(header, window)
        gaps = [
            [
                np.maximum(low - x, x - high).clip(0) / n
                for x, low, high, n in zip((times_s, ranges_m), *one, lengths, strict=True)
            ]
            for one in self.untouched
        ]
        for start in range(0, len(times_s), 8 * STRIP):
            own = slice(start, start + 8 * STRIP)
            near = [(a[own], b) for a, b in gaps if math.hypot(a[own].min(), b.min()) < 1]
            if not near:
                continue
            if effect is None:
                effect = transposed(_times(self._sampling(1, ranges_m), self._mean_effect(header)))
            columns = np.flatnonzero(np.any([np.hypot(a.min(), b) < 1 for a, b in near], axis=0))
            share = np.prod(
                [soft_edge(np.hypot(a[:, None], b[columns]), 1) for a, b in near], axis=0
            )
            mean = _times(self._sampling(0, times_s[own]), effect)[:, columns]
            mix = (
                share * phasor(-mean.real) * corrected[own, columns]
                + (1 - share) * plain[own, columns]
            )
            loss = 2 * share * (1 - share) * (1 - mean.imag)
            corrected[own, columns] = mix * phasor(share * mean.real) / np.sqrt(1 - loss)


def _places(header: Acquisition, window: Window) -> tuple[Array, Array]:
    return (
        header.first_line_time_s + np.array(window[0]) * header.line_interval_s,
        header.near_range_m + np.array(window[1]) * header.range_spacing_m,
    )


def _corrected(sky: LocalSky, layer: Layer, window: Window, pixels: Image) -> Image:
    """Correct each part of the range band at its own radio frequency, and add the parts."""
    frame, header = sky.frame, layer.acquisition
    interval_s, carrier = header.line_interval_s, frame.carrier(header)
    centroid_hz = doppler_centre_hz(pixels, interval_s, frame.centroid_hz(layer, window))
    lines = fft.next_fast_len(
        len(pixels) + 2 * math.ceil(frame.reach_s(header, centroid_hz) / interval_s)
    )
    first = window[0].start - (lines - len(pixels)) // 2
    times_s, ranges_m = _places(header, (range(first, first + lines), window[1]))
    doppler_hz = nearest_alias(fft.fftfreq(lines), centroid_hz * interval_s) / interval_s
    spectrum = fft.fft(pixels, samples := fft.next_fast_len(pixels.shape[1]))
    count = max(frame.parts(header, _PART_RAD), _LEAST_PARTS)
    edges = np.linspace(-0.5, 0.5, count + 1) * range_band_share(header)
    cuts = [
        -(samples // 2),
        *np.rint(edges[1:-1] * samples).astype(int).tolist(),
        (samples + 1) // 2,
    ]
    # The screen moves power across the edges of a part, so each part gets room on both sides.
    guard = math.ceil(_FINEST * samples * header.range_spacing_m / frame.steps[1])
    total = np.zeros_like(spectrum)
    for number in range(count):
        low, high = cuts[number : number + 2]
        width = min(fft.next_fast_len(high - low + 2 * guard), samples)
        start = low - (width - (high - low)) // 2
        part = np.zeros((len(pixels), width), np.complex64)
        for bins, own in _wrapped(low, high - low, samples):
            part[:, low - start :][:, own] = spectrum[:, bins]
        part = fft.ifft(part, overwrite_x=True)
        own_m = ranges_m[0] + np.arange(width) * samples / width * header.range_spacing_m
        within = carrier_of(header, edges[number : number + 2].mean())
        carriers = carrier * within, carrier * (within if frame.has_migration else 1)
        sky.take_out(part, (times_s, own_m), doppler_hz, carriers)
        part = fft.fft(part, overwrite_x=True)
        for bins, own in _wrapped(start, width, samples):
            total[:, bins] += part[:, own]
    return np.asarray(fft.ifft(total, overwrite_x=True)[:, : pixels.shape[1]])


def _wrapped(start: int, count: int, period: int) -> list[tuple[slice, slice]]:
    """A run of bins that may wrap, as pairs of a slice of the spectrum and a slice of the run."""
    start %= period
    first = min(count, period - start)
    return [
        (slice(start, start + first), slice(first)),
        (slice(count - first), slice(first, count)),
    ]


def remove(sky: LocalSky, layer: Layer, window: Window) -> Image:
    """The corrected pixels of a window, with NaN where the product has no valid pixel."""
    wide = pixel_window(sky.frame, layer.acquisition, window)
    pixels = layer.read(*(slice(one.start, one.stop) for one in wide))
    is_invalid = ~np.isfinite(pixels) | (pixels == 0)
    pixels[is_invalid] = 0
    inner = tuple(
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(window, wide, strict=True)
    )
    corrected = np.ascontiguousarray(_corrected(sky, layer, wide, pixels)[inner])
    sky.fade(corrected, pixels[inner], layer.acquisition, window)
    corrected[is_invalid[inner]] = np.nan
    return corrected
