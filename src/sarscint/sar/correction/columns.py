"""Columns of a tile as white azimuth spectra, and what they show once screens are taken out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from sarscint.arrays import Array, Image, Map, power_of
from sarscint.physics.waves import phasor
from sarscint.sar.area.flattening import BLOCK, block_powers, block_sums
from sarscint.sar.correction.screen import FrameScreen
from sarscint.sar.correction.texture import Texture

# This many columns share one refocusing filter, and fit in the cache together. The side of every
# block divides this number.
STRIP = 32
# The sharpness of the ground is judged in blocks of this many columns and cells.
FINE_BLOCK = 2, 4
# A correction moves power across the edges of the Doppler band, so this share of the band is then
# dropped at each edge. What is left is white again.
GUARD = 0.03
# A correction also moves power across the edges of the image. So the weight rises over this many
# squares, and is zero for as many more beside an edge.
_EDGE_BLOCKS = 6
# Squares with less than this share of the power of dark ground hold no data.
_EMPTY = 5e-3
# The autocorrelation is interpolated between this many lags in each cell.
_LAGS_A_CELL = 32

Sum = Literal["power", "expected", "flat", "ground", "slope", "contrast", "by_lag"]
Sums = dict[Sum, Map]
"""What `WhiteColumns.look` finds. All but ``ground`` and ``by_lag`` are sums over the blocks.

``power`` is at a screen's depth, and ``expected`` is what it would be without stripes. ``flat`` is
the power of the flattened image, and ``ground`` is the unflattened power in each `FINE_BLOCK`.
``slope`` is the loss of sharpness for each radian that is added to the screen's two-way phase.
``contrast`` and ``by_lag`` are those of `Texture`.
"""


def _scale_blocks(values: NDArray[np.inexact], factors: NDArray[np.inexact]) -> None:
    """Multiply each block of the values by its own factor, in place."""
    spread = factors.astype(values.dtype).repeat(values.shape[1] // factors.shape[1], axis=1)
    values.reshape(len(factors), -1, values.shape[1])[...] *= spread[:, None]


def _refocused(spectra: Image, chirp: Image) -> Image:
    spectra *= chirp
    return np.asarray(fft.ifft(spectra, overwrite_x=True))


@dataclass(frozen=True, kw_only=True, eq=False)
class WhiteColumns:
    """``spectra`` is [column, Doppler bin], and gives one pixel for each resolution cell.

    ``carrier`` is their radio frequency, relative to the layer's. ``dark`` is the power under
    which the ground is taken to be mostly noise. ``block`` is the (columns, cells) of one sum.
    """

    spectra: Image
    ranges_m: Array
    doppler_hz: Array
    first_time_s: float
    carrier: float
    dark: float
    block: tuple[int, int] = (1, 1)

    @cached_property
    def bandwidth_hz(self) -> float:
        return float(abs(self.doppler_hz[1] - self.doppler_hz[0]) * len(self.doppler_hz))

    def chosen(self, is_chosen: NDArray[np.bool_], steps: Array) -> "WhiteColumns":
        """Some of the columns, to be summed in the largest blocks within these (time, range)."""
        kept = np.flatnonzero(is_chosen)
        kept = kept[: len(kept) // BLOCK * BLOCK]
        spacing_m = np.ptp(self.ranges_m) / len(kept)
        sizes = np.clip([steps[1] / spacing_m, steps[0] * self.bandwidth_hz], 1, BLOCK)
        columns, cells = (2 ** np.floor(np.log2(sizes))).astype(int).tolist()
        return replace(
            self, spectra=self.spectra[kept], ranges_m=self.ranges_m[kept], block=(columns, cells)
        )

    @cached_property
    def lattice(self) -> tuple[Array, Array]:
        """The line times and the slant ranges of the middles of the blocks."""
        times_s = self.first_time_s + np.arange(len(self.doppler_hz)) / self.bandwidth_hz
        columns, cells = self.block
        return times_s.reshape(-1, cells).mean(1), self.ranges_m.reshape(-1, columns).mean(1)

    @cached_property
    def inside(self) -> Map:
        """For each square: 1 well inside the image, and 0 at its edges and in its gaps."""
        # The edge of the data runs smoothly, so two columns stand for each square.
        some = self.spectra.reshape(-1, BLOCK, self.spectra.shape[1])[:, :: BLOCK - 1]
        power = block_powers(fft.ifft(some).reshape(-1, some.shape[2]), 2, BLOCK) / (2 * BLOCK)
        is_filled = uniform_filter1d(power, 2, axis=1) > _EMPTY * self.dark
        well_inside = minimum_filter1d(is_filled.astype(np.float32), 3 * _EDGE_BLOCKS, axis=1)
        return np.asarray(uniform_filter1d(well_inside, _EDGE_BLOCKS, axis=1))

    def _smear(self, spectrum: Map, screen: FrameScreen) -> tuple[Image, Map]:
        """The filter that spreads each block of ground over the part of the screen that it sees.

        The spread has the shape of the Doppler ``spectrum``. So a frequency ν is multiplied by the
        autocorrelation of the pixels at the lag ν μ / K. Those lags are returned too, in cells.
        """
        (times_s, ranges_m), count = self.lattice, len(spectrum)
        gap = np.zeros((_LAGS_A_CELL - 1) * count, np.float32)
        padded = np.insert(spectrum / spectrum.sum(), count // 2, gap)
        correlation = fft.fftshift(fft.ifft(padded, norm="forward"))
        known_s = fft.fftshift(fft.fftfreq(len(padded), self.bandwidth_hz / count))
        step = STRIP // self.block[0]
        strips_m = [ranges_m[n : n + step].mean() for n in range(0, len(ranges_m), step)]
        lags_s = np.outer(
            screen.delay_s_hz(np.array(strips_m)) / self.carrier,
            fft.rfftfreq(len(times_s), times_s[1] - times_s[0]),
        )
        offset_hz = self.doppler_hz[0] - self.carrier * screen.reference_hz
        smear = np.interp(lags_s, known_s, correlation) * phasor(2 * np.pi * lags_s * offset_hz)
        strip = np.arange(len(ranges_m)) // step
        cells = (lags_s * self.bandwidth_hz).astype(np.float32)
        return smear.astype(np.complex64)[strip], cells[strip]

    def _corrected(self, start: int, removed: Sequence[tuple[Image, Image]]) -> Image:
        """The focused pixels of a strip. Each screen is given as its chirp and its factors."""
        spectra, count = self.spectra[start : start + STRIP].copy(), len(self.doppler_hz)
        rows = slice(start // self.block[0], (start + STRIP) // self.block[0])
        for chirp, factors in removed:
            _scale_blocks(pixels := _refocused(spectra, chirp), factors[rows])
            spectra = fft.fft(pixels, overwrite_x=True)
            spectra *= chirp.conj()
        spectra[:, round(count * (0.5 - GUARD)) : round(count * (0.5 + GUARD))] = 0
        return np.asarray(fft.ifft(spectra, overwrite_x=True))

    def _look_at_strip(
        self, start: int, pixels: Image, chirp: Image, with_texture: bool
    ) -> tuple[Sums, Map, Map | None]:
        """A strip's sums, its Doppler spectrum, and the pull of its texture."""
        power = power_of(pixels)
        sums: Sums = {"ground": block_sums(power, *FINE_BLOCK)}
        local = block_sums(sums["ground"], *(BLOCK // n for n in FINE_BLOCK)) / BLOCK**2
        inside = self.inside[start // BLOCK :][: len(local)]
        scale = np.asarray(inside / np.sqrt(local + self.dark), np.float32)
        _scale_blocks(pixels, scale)

        def flattened(values: Map) -> Map:
            _scale_blocks(blocks := block_sums(values, *self.block), scale * scale)
            return blocks

        sums["flat"], pull = flattened(power), None
        if with_texture:
            texture = Texture.of(power, self.dark)
            guided = _refocused(fft.fft(pixels * texture.guide, overwrite_x=True), chirp)
            sums |= {"contrast": flattened(texture.contrast()), "by_lag": texture.by_lag(scale)}
            pull = flattened(texture.pull())
        spectra = fft.fft(pixels, overwrite_x=True)
        spectrum = block_powers(spectra, len(spectra), 1)
        pixels = _refocused(spectra, chirp)
        sums["power"] = block_powers(pixels, *self.block)
        if with_texture:
            np.conjugate(guided, out=guided)
            guided *= pixels
            sums["slope"] = 2 * block_sums(guided.imag, *self.block)
        return sums, spectrum, pull

    def look(
        self,
        at: FrameScreen,
        removed: Sequence[tuple[FrameScreen, Image]] = (),
        *,
        with_texture: bool = False,
    ) -> Sums:
        """Take screens out by their factors on the `lattice`, flatten, and refocus ``at`` one."""
        strips = []
        for start in range(0, len(self.spectra), STRIP):
            range_m = float(self.ranges_m[start : start + STRIP].mean())
            chirps = {
                one: one.chirp(range_m, self.doppler_hz, self.carrier)
                for one in {at, *dict(removed)}
            }
            pixels = self._corrected(start, [(chirps[one], factors) for one, factors in removed])
            strips.append(self._look_at_strip(start, pixels, chirps[at], with_texture))
        found, spectra, pulls = zip(*strips, strict=True)
        sums: Sums = {name: np.vstack([one[name] for one in found]) for name in found[0]}
        smear, cells = self._smear(np.vstack(spectra).sum(axis=0), at)
        count = sums["flat"].shape[1]
        sums["expected"] = fft.irfft(fft.rfft(sums["flat"]) * smear, count)
        if with_texture:
            # A shift of the whole aperture cannot be seen, so what pulls that way is only noise.
            sums["slope"] -= fft.irfft(fft.rfft(np.vstack(pulls)) * smear * (1j * cells), count)
            sums["by_lag"] = sums["by_lag"].reshape(len(found), 2, -1).sum(axis=0)
        return sums
