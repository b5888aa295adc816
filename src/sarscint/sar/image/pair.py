"""The same ground before and after a correction, small enough to draw."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import grey_opening, maximum_filter

from sarscint.arrays import power_of
from sarscint.sar.image.band import find_band, power_spectra
from sarscint.sar.image.layer import Layer

# A picture reads at most this many lines and samples, and averages them to about this many.
_READ, _DRAWN = (4096, 1024), 500
# This many of the brightest points are shown, each over this many lines and samples on each side.
_POINTS, _HALF = 3, (96, 24)
# A point has this many times the power of the ground beside it, unless no point does.
_CONTRAST = 6.0
# A cut along the track is interpolated to this many points a line.
_FINER = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class BrightPoint:
    """Powers about one pixel, as [before or after, ...]: a close-up, and a cut along the track."""

    line: int
    sample: int
    close_ups: NDArray[np.float32]
    offset_lines: NDArray[np.float64]
    cuts: NDArray[np.float32]


def _cuts(close: NDArray[np.complex64]) -> NDArray[np.float32]:
    """The middle columns of [before or after, line, sample], interpolated within their band."""
    count = close.shape[1]
    centre = find_band(power_spectra(close[1].T.copy()).mean(axis=0, dtype=float)).centre
    spectra = np.roll(fft.fft(close[:, :, _HALF[1]]), count // 2 - round(centre * count), axis=1)
    return np.asarray(np.abs(_FINER * fft.ifft(spectra, _FINER * count)) ** 2, np.float32)


@dataclass(frozen=True, kw_only=True, eq=False)
class ImagePair:
    """``powers`` is [before or after, line, sample], averaged over the pixels of ``window``."""

    window: tuple[range, range]
    powers: NDArray[np.float32]
    points: list[BrightPoint]

    @classmethod
    def of(cls, before: Layer, after: Layer, window: tuple[range, range]) -> "ImagePair":
        """The middle of a window. The points are the brightest in both images together."""
        lines, samples = (
            x[max(len(x) - n, 0) // 2 :][:n] for x, n in zip(window, _READ, strict=True)
        )
        own = slice(lines.start, lines.stop), slice(samples.start, samples.stop)
        pixels = np.array([one.read(*own) for one in (before, after)])
        pixels[~np.isfinite(pixels)] = 0
        power = power_of(pixels)
        steps = [-(-len(x) // _DRAWN) for x in (lines, samples)]
        rows, columns = len(lines) // steps[0], len(samples) // steps[1]
        blocks = power[:, : rows * steps[0], : columns * steps[1]].reshape(2, rows, steps[0], -1)
        means = blocks.mean(axis=2).reshape(2, rows, columns, -1).mean(axis=3)
        both = means.sum(axis=0)
        half = [n // step + 1 for n, step in zip(_HALF, steps, strict=True)]
        sides = [2 * n + 1 for n in half]
        is_peak = both == maximum_filter(both, sides)
        # The top of a bright field is no point, so a peak must stand out from what lies around it.
        contrast = is_peak * both / (maximum_filter(grey_opening(both, (7, 7)), 3) + 1e-30)
        inner = np.s_[half[0] : -half[0], half[1] : -half[1]]
        is_peak &= contrast >= min(_CONTRAST, contrast[inner].max(initial=0))
        peaks = np.argwhere(is_peak[inner]) + half
        points = []
        for corner in peaks[np.argsort(-both[tuple(peaks.T)])[:_POINTS]] * steps:
            block = power[1, corner[0] :, corner[1] :][: steps[0], : steps[1]]
            line, sample = (corner + np.unravel_index(block.argmax(), block.shape)).tolist()
            about = np.s_[
                :, line - _HALF[0] : line + _HALF[0], sample - _HALF[1] : sample + _HALF[1] + 1
            ]
            points.append(
                BrightPoint(
                    line=lines[line],
                    sample=samples[sample],
                    close_ups=power[about].copy(),
                    offset_lines=np.arange(-_HALF[0], _HALF[0], 1 / _FINER),
                    cuts=_cuts(pixels[about]),
                )
            )
        return cls(window=(lines, samples), powers=means, points=points)
