"""Undo the focusing of a strip of image, to see its power in the cells where interference lies.

Arrays are [range, along track]. Every transform here is unitary, so it can be undone exactly.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarscint.arrays import Image
from sarscint.physics.waves import phasor


@dataclass(frozen=True, eq=False)
class Focus:
    """A way from a strip's Doppler spectrum to range frequencies and pulses.

    ``chirp`` multiplies the spectrum in each sample, and ``migration`` multiplies it in each range
    frequency. With no ``chirp``, the second axis stays in Doppler frequencies.
    """

    chirp: Image | None = None
    migration: Image | None = None

    def undo(self, spectrum: Image) -> Image:
        if self.chirp is None:
            return np.asarray(fft.fft(spectrum, axis=0, norm="ortho"))
        cells = fft.fft(spectrum * self.chirp, axis=0, norm="ortho", overwrite_x=True)
        if self.migration is not None:
            cells *= self.migration
        return np.asarray(fft.ifft(cells, norm="ortho", overwrite_x=True))

    def redo(self, cells: Image) -> Image:
        if self.chirp is None:
            return np.asarray(fft.ifft(cells, axis=0, norm="ortho"))
        cells = fft.fft(cells, norm="ortho")
        if self.migration is not None:
            cells *= self.migration.conj()
        return np.asarray(fft.ifft(cells, axis=0, norm="ortho") * self.chirp.conj())


@dataclass(frozen=True, kw_only=True)
class RangeScale:
    """How the Doppler rate changes across a tile, and across its range band.

    The rate is inversely proportional to the slant range, which is ``slant_range_m`` at the tile's
    middle. It is proportional to the radio frequency.
    """

    slant_range_m: float
    range_spacing_m: float
    wavelength_m: float


class Focuser:
    """The foci of a tile's strips, which all have ``width`` samples."""

    def __init__(
        self,
        doppler_hz: NDArray[np.float64],
        rate_hz_s: float,
        width: int,
        scale: RangeScale | None,
    ) -> None:
        self._phase, self._scale = np.pi * doppler_hz**2 / rate_hz_s, scale
        if scale is not None:
            self._per_sample = self._phase * scale.range_spacing_m / scale.slant_range_m
            self._in_strip = phasor(np.outer(np.arange(width), self._per_sample))
            share = fft.fftfreq(width, scale.range_spacing_m) * scale.wavelength_m / 2
            self._migration = phasor(np.outer(-share / (1 + share), self._phase))

    def foci(self, first_sample: float) -> list[Focus]:
        """The foci of a strip that begins this many samples after the tile's middle.

        The first is exact. Simpler processing leaves out the migration in range, or also the change
        of the rate with range, and a single pulse is sharp only in the focus that matches.
        """
        plain = Focus(phasor(self._phase))
        if self._scale is None:
            return [plain]
        chirp = self._in_strip * phasor(self._phase + first_sample * self._per_sample)
        return [Focus(chirp, self._migration), Focus(chirp), plain]


def into_runs(cells: Image, run: int) -> Image:
    """Turn the range frequencies of a whole strip into those of each ``run`` of samples.

    A run of 1 gives the samples themselves.
    """
    if run == len(cells):
        return cells
    cells = fft.ifft(cells, axis=0, norm="ortho")
    if run == 1:
        return cells
    runs = cells.reshape(-1, run, cells.shape[1])
    return np.asarray(fft.fft(runs, axis=1, norm="ortho", overwrite_x=True).reshape(cells.shape))


def from_runs(cells: Image, run: int) -> Image:
    """The inverse of `into_runs`."""
    if run == len(cells):
        return cells
    samples = fft.ifft(cells.reshape(-1, run, cells.shape[1]), axis=1, norm="ortho")
    return np.asarray(fft.fft(samples.reshape(cells.shape), axis=0, norm="ortho"))
