"""Model how the tile and the aperture spread the power of a thin screen's ridge among the bins.

A bin lies off the ridge in two ways. Its wavevector has a component along the rods, and its lag
differs from that of the screen. The tile's window blurs both, and so does the finite aperture.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import map_coordinates
from scipy.special import kv

from sarscint.arrays import Array
from sarscint.sar.area.lags import Grid

# These arrays have one value for each bin. They are kept in single precision, for speed.
Singles = NDArray[Any]

# The table has this many ridges, from one much narrower than the blur to one much wider.
_WIDTHS = 7
# It spans this many widths of the blurred ridge along the rods, and this many cells of lag.
_SPANS = 20, 40
# It has between these numbers of points in each such unit, and this many in the narrowest feature.
_POINTS_A_UNIT, _POINTS_A_FEATURE = (3, 12), 3.5


class Blur:
    """The blurred shape of a ridge, for one spectral index.

    Before the blur, a ridge has the shape (1 + (g / width)²)^(−(p+1)/2) along the rods, and it has
    one lag. ``along`` and ``lag`` give the change of the two offsets for a step of one bin in ν, in
    k and in lag. The convolution is computed as a product of Fourier transforms.
    """

    def __init__(self, grid: Grid, along: Array, lag: Array, p: float) -> None:
        self.resolution = float(np.abs(along).max()) * math.sqrt(grid.redundancy)
        # Near the field, the two offsets are almost the same, so the blur is a thin slanting line.
        both = np.array([along / self.resolution, lag])
        finest = np.sqrt(np.diag(np.linalg.pinv(both @ both.T)))
        self._points = (
            np.clip(np.ceil(_POINTS_A_FEATURE * finest), *_POINTS_A_UNIT).astype(int).tolist()
        )
        self._shape = [points * span for points, span in zip(self._points, _SPANS, strict=True)]
        window = grid.autocorrelation
        mix = np.linspace(0, math.pi / 2, _WIDTHS)[:, None, None]
        u = fft.fftfreq(self._shape[0], 1 / self._points[0])[:, None]
        v = fft.rfftfreq(self._shape[1], 1 / self._points[1])
        x = 2 * math.pi * np.abs(u) * np.sin(mix) + 1e-9
        ridge = 2 * (x / 2) ** (p / 2) * kv(p / 2, x) / math.gamma(p / 2)
        shifts = np.array(
            [u * np.cos(mix) * a / self.resolution + v * b for a, b in zip(along, lag, strict=True)]
        )
        overlaps = np.all(np.abs(shifts) < 1, axis=0)
        shifts = shifts[:, overlaps]
        places = (shifts[:2] + 1) * (np.array(window.shape)[:, None] // 2)
        transform = np.zeros(overlaps.shape, np.float32)
        transform[overlaps] = map_coordinates(window, places, order=1) * (1 - np.abs(shifts[2]))
        shape = fft.fftshift(fft.irfft2(transform * ridge.astype(np.float32)), (1, 2)).clip(0)
        shape[:, [0, 1, -2, -1]] = 0
        # A slab is a sum over lags, so the table holds the integral in lag.
        self._table = (self._points[0] * (np.cumsum(shape, axis=2) - shape / 2)).ravel()

    def __call__(self, along: Singles, width: Singles, lag: Singles, span: Singles) -> Singles:
        """The share of a ridge's power for each unit of g and each cell of lag.

        The bin lies ``along`` from the crest and ``lag`` from the middle of a slab, whose screens
        ``span`` that many cells of lag.
        """
        unit = np.sqrt(width * width + self.resolution**2)
        row, row_part = _split(
            np.arctan(width / self.resolution) * ((_WIDTHS - 1) * 2 / math.pi), _WIDTHS
        )
        column, part = _split(along / unit * self._points[0] + self._shape[0] // 2, self._shape[0])
        span = np.sqrt(span * span + self._points[1] ** -2)
        ends = np.array([lag + span / 2, lag - span / 2]) * self._points[1] + self._shape[1] // 2
        index, end_part = _split(ends, self._shape[1])
        index += (row * self._shape[0] + column) * self._shape[1]

        def between_ends(start: int) -> Singles:
            first = self._table[start:].take(index)
            first += end_part * (self._table[start + 1 :].take(index) - first)
            return np.asarray(first[0] - first[1])

        def in_row(start: int) -> Singles:
            first = between_ends(start)
            return np.asarray(first + part * (between_ends(start + self._shape[1]) - first))

        first = in_row(0)
        share = first + row_part * (in_row(self._shape[0] * self._shape[1]) - first)
        return np.asarray(np.maximum(share, 0) / (unit * span))


def _split(place: Singles, count: int) -> tuple[NDArray[np.intp], Singles]:
    """The whole and the fractional part of places on an axis of this length."""
    place = np.clip(place, 0, count - 1.001)
    whole = np.floor(place)
    return whole.astype(np.intp), place - whole
