"""A grid that runs across and along the rods, on which a tile's screen needs few values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse

from sarscint.arrays import Array, Map
from sarscint.sar.correction.screen import to_screen
from sarscint.sar.image.screen_view import ScreenView, axes

# This many steps in a Fresnel scale hold every ripple that stands above the speckle.
STEPS_A_FRESNEL_SCALE = 8
# The grid is periodic. It is this much larger than the tile, across the rods and along them, so
# that opposite edges do not constrain each other.
_PADDING = 1.2, 1.5
# Rounder irregularities are followed only to this many steps along them, which bounds the time.
_STEPS_ALONG = 12, 160


class Sublayer(NamedTuple):
    """A thin part of the fitted profile, with its CkL."""

    view: ScreenView
    ckl: float


def _to_rods(view: ScreenView) -> Array:
    return np.asarray(axes(view.angle_rad) @ to_screen(view))


def _ridge_of(view: ScreenView, to_rods: Array) -> tuple[float, float, float]:
    """A sublayer's ridge in a grid's frequencies: its stretch, its slope and its relative width."""
    across, along = _to_rods(view) @ np.linalg.inv(to_rods)
    slope = across[1] / across[0]
    width = math.sqrt(view.along_rods / view.across_rods) * (along[1] - slope * along[0])
    return float(across[0]), float(slope), abs(width / across[0])


@dataclass(frozen=True, kw_only=True, eq=False)
class RodGrid:
    """A periodic grid of [along, across], with its middle at ``centre``.

    ``to_rods`` turns a step in (line time, slant range) into metres across and along the rods, and
    ``steps_m`` are the grid's steps in that order. ``width_m`` is the tile's width in slant range.
    """

    centre: Array
    to_rods: Array
    steps_m: Array
    shape: tuple[int, int]
    width_m: float

    @classmethod
    def over(cls, sublayers: Sequence[Sublayer], corners: Array, fresnel_m: float) -> "RodGrid":
        """A grid for these sublayers. ``corners`` are the least and greatest (time, range)."""
        to_rods = _to_rods(sublayers[len(sublayers) // 2].view)
        _, slopes, widths = np.transpose([_ridge_of(one.view, to_rods) for one in sublayers])
        spans_m = np.abs(to_rods) @ np.ptp(corners, axis=0) * _PADDING
        across_m = fresnel_m / STEPS_A_FRESNEL_SCALE
        along = np.clip(spans_m[1] / across_m * np.hypot(slopes, widths).max(), *_STEPS_ALONG)
        shape = (
            fft.next_fast_len(math.ceil(along)),
            fft.next_fast_len(math.ceil(spans_m[0] / across_m), real=True),
        )
        steps_m = np.array([across_m, spans_m[1] / shape[0]])
        return cls(
            centre=corners.mean(axis=0),
            to_rods=to_rods,
            steps_m=steps_m,
            shape=shape,
            width_m=float(np.ptp(corners[:, 1])),
        )

    @cached_property
    def _per_m(self) -> tuple[Array, Array]:
        across, along = (
            fft.fftfreq(n, x) for n, x in zip(self.shape[::-1], self.steps_m, strict=True)
        )
        return across, along[:, None]

    @cached_property
    def frequencies(self) -> tuple[Array, Array]:
        """Each mode's frequency in line time, in Hz, and in slant range, in cycles a metre."""
        across, along = self._per_m
        in_time, in_range = (a * across + b * along for a, b in self.to_rods.T.tolist())
        return in_time, in_range

    @cached_property
    def times_s(self) -> Array:
        """The line time of each cell, from the middle."""
        along, across = np.ogrid[: self.shape[0], : self.shape[1]]
        first, second = np.linalg.inv(self.to_rods)[0] * self.steps_m
        return np.asarray(
            first * (across - self.shape[1] / 2) + second * (along - self.shape[0] / 2)
        )

    def indices(self, times_s: Array, ranges_m: Array) -> Array:
        """The fractional indices of a lattice of places, as [axis, range, time]."""
        per_step = (self.to_rods / self.steps_m[:, None])[::-1]
        later, further = times_s - self.centre[0], ranges_m[:, None] - self.centre[1]
        return np.array(
            [
                a * later + (b * further + n / 2)
                for (a, b), n in zip(per_step, self.shape, strict=True)
            ]
        )

    def sampling(self, times_s: Array, ranges_m: Array) -> sparse.csr_array:
        """The matrix that interpolates the grid to a lattice. Its transpose sums into the grid."""
        places = self.indices(times_s, ranges_m).reshape(2, -1).astype(np.float32)
        first = np.floor(places)
        (row, column), (down, right) = first.astype(np.int32), places - first
        cells, weights = (np.empty((len(row), 4), kind) for kind in (np.int32, np.float32))
        for a, vertical in enumerate((1 - down, down)):
            start = (row + a) % self.shape[0] * self.shape[1]
            for b, horizontal in enumerate((1 - right, right)):
                cells[:, 2 * a + b] = start + (column + b) % self.shape[1]
                weights[:, 2 * a + b] = vertical * horizontal
        starts = np.arange(0, cells.size + 1, 4, dtype=np.int32)
        size = len(row), math.prod(self.shape)
        return sparse.csr_array((weights.ravel(), cells.ravel(), starts), size)

    def variances(self, sublayer: Sublayer, p: float, outer_scale_m: float) -> Map:
        """The variance of the phase in each mode of a real FFT, from one sublayer.

        The grid cannot resolve the ridge of the longest ripples. So each frequency across the rods
        is given its variance from the one-dimensional spectrum, which is then spread along them.
        """
        view, (across, along) = sublayer.view, self._per_m
        across = np.abs(across[: self.shape[1] // 2 + 1])
        stretch, slope, width = _ridge_of(view, self.to_rods)
        to_kappa = 2 * math.pi / (abs(stretch) * math.sqrt(view.across_rods))
        kappa = np.hypot(to_kappa * across, 2 * math.pi / outer_scale_m)
        level = view.crossing.t_prime(sublayer.ckl, p, view.sweep.wavelength_m)
        blurred = (width * across) ** 2 + (along[1] / 2) ** 2
        shape = (1 + (along - slope * across) ** 2 / blurred).astype(np.float32) ** (-(p + 1) / 2)
        whole = level * kappa**-p * to_kappa * across[1]
        return np.asarray(shape * (whole / shape.sum(axis=0)), np.float32)
