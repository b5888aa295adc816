"""Find the boxes of cells that hold more power than speckle and ground can explain.

Arrays are [range, along track], and both of their lengths are multiples of `LONGEST_BOX`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from sarscint.sar.area.flattening import Map

Mask = NDArray[np.bool_]

# A box has 1, 4, 16 or 64 cells on each side, or it spans a whole axis.
LONGEST_BOX, _GROWTH = 64, 4
# An excess must be this many standard deviations. Speckle reaches that in one box of 10⁸.
_SIGMAS = 5.5
# A box must also have this many times the ground's power, since the ground's model is only rough.
_LEAST_CONTRAST = 2.0
# A whole pulse or frequency needs less. Real spectra have ripples of up to about 1 dB.
_LEAST_PROFILE_CONTRAST = 1.3
# Interference only adds power, so the spread is read between these two low quantiles. The second
# pair gives their places in a normal distribution.
_QUANTILES, _NORMAL = (0.1, 0.35), (-1.2816, -0.3853)
# This many boxes each way give that spread to 3 %.
_PROBED = 64
# Cells with less than this share of the usual power lie outside the band, or in fill.
_FAINTEST = 0.03
# A band's edge moves by up to this share of the axis, since Doppler grows with the radio frequency.
_EDGE_SHARE = 0.02
# To name one box among all the others costs about this much log-likelihood.
_BOX_COST = 8.0
# A strip can hold several emitters. Up to this many shapes of box are taken from one view.
_MOST_SHAPES = 6
# A band's shape is fitted this many times, each time without the bins that stood out before.
_BAND_FITS = 6


def _centre_and_limit(values: NDArray[np.floating]) -> tuple[float, float]:
    """The centre of a normal distribution with outliers above it, and the least such outlier."""
    low, high = np.quantile(values, _QUANTILES)
    sigma = (high - low) / (_NORMAL[1] - _NORMAL[0])
    centre = high - _NORMAL[1] * sigma
    return float(centre), float(centre + _SIGMAS * sigma)


def pooled(values: Map, size: int, axis: int) -> Map:
    """The means of each ``size`` neighbours along an axis."""
    weights = np.full(size, 1 / size, np.float32)
    if axis == 0:
        return np.asarray(weights @ values.reshape(-1, size, values.shape[1]))
    return np.asarray(values.reshape(-1, size) @ weights).reshape(len(values), -1)


def running_median(profile: Map, share: float) -> Map:
    """The median over this share of a periodic profile. It keeps the edges of a band."""
    return np.asarray(median_filter(profile, int(share * len(profile)) | 1, mode="wrap"))


def band_shape(profile: Map) -> Map:
    """The range spectrum without its bumps.

    A running median removes the narrow ones. Wide ones are found against a parabola in the
    logarithm, which follows any usual window to within a factor of two.
    """
    smooth = running_median(profile, 1 / 8)
    level = np.log(smooth / (np.median(smooth) + 1e-30) + 1e-30)
    is_inside, is_used = level > np.log(_FAINTEST), np.abs(level) < np.log(_LEAST_CONTRAST)
    # The band is rolled so that it does not wrap round the ends of the axis.
    turn = np.exp(2j * np.pi * np.arange(len(profile)) / len(profile))
    powers = np.vander(np.angle(turn / (np.sum(turn[is_inside]) + 1e-3)), 3)
    for _ in range(_BAND_FITS):
        if is_used.sum() <= powers.shape[1]:
            return smooth
        excess = level - powers @ np.linalg.lstsq(powers[is_used], level[is_used])[0]
        is_used = np.abs(excess) < np.log(_LEAST_PROFILE_CONTRAST)
    is_bump = np.minimum(excess, level) > np.log(_LEAST_CONTRAST)
    return np.asarray(smooth * np.exp(-excess * is_bump), np.float32)


@dataclass(frozen=True, eq=False)
class Profile:
    """The ground's mean power along one axis, and where the cells have too much of it."""

    ground: Map
    is_live: Mask
    is_raised: Mask

    @classmethod
    def of(cls, power: Map, expected: Map, slack: float = _EDGE_SHARE) -> "Profile":
        """Compare a mean power with the shape that the ground should give it.

        The limit comes from the profile's own spread, so a gain that wanders is not an excess.
        Cells outside the band, or within a share ``slack`` of its edge, are compared with the
        band's usual power.
        """
        usual = np.quantile(expected, 0.75) + 1e-30
        reach = int(2 * slack * len(expected)) | 1
        near = maximum_filter1d(expected, reach, mode="wrap")
        is_live = expected > np.maximum(_FAINTEST * usual, near / _LEAST_CONTRAST)
        if not is_live.any():
            return cls(np.ones_like(power), is_live, is_live)
        expected = np.where(is_live, expected, np.maximum(near, usual))
        level = np.log(power / expected + 1e-9)
        centre, limit = _centre_and_limit(level[is_live])
        is_raised = level > max(limit, centre + np.log(_LEAST_PROFILE_CONTRAST))
        is_own = is_live & ~is_raised & (level > np.log(_FAINTEST))
        ground = np.where(is_own, power, expected * np.exp(centre))
        return cls(ground.astype(np.float32), is_live, is_raised)


@dataclass(frozen=True, eq=False)
class Boxes:
    """Boxes of one shape. ``level`` is their power over the ground's, or 1 if that is no excess.

    ``gain`` is the log-likelihood that they gain, for each cell of the view.
    """

    level: Map
    gain: float

    @classmethod
    def of(cls, means: Map, is_raised: Mask, cells: int) -> "Boxes":
        raised = means[is_raised].astype(float)
        gain = np.sum(raised - 1 - np.log(raised)) / means.size - _BOX_COST * raised.size / cells
        return cls(np.where(is_raised, means, np.float32(1)), float(gain))

    def in_cells(self, shape: tuple[int, ...]) -> Map:
        across, along = np.floor_divide(shape, self.level.shape)
        return self.level.repeat(across, axis=0).repeat(along, axis=1)


class Excess:
    """The power of a view's cells over that of the ground.

    ``along`` is the shape that the ground should give the mean power along track. If the first axis
    holds the range frequencies of the whole strip, ``memory`` is None. Otherwise it holds places on
    the ground, each with its own brightness, which lasts for ``memory`` cells along track.
    """

    def __init__(self, power: Map, along: Map, memory: int | None) -> None:
        self._along = Profile.of(power.mean(axis=0), along)
        self._ratio: Map = power * np.reciprocal(self._along.ground)
        coarse = pooled(self._ratio * self._along.is_live, LONGEST_BOX, 1)
        live = pooled(self._along.is_live[None].astype(np.float32), LONGEST_BOX, 1)
        mean = coarse.sum(axis=1) / (live.sum() + 1e-30)
        is_band = memory is None
        self._across = Profile.of(mean, band_shape(mean)) if is_band else Profile.of(mean, mean, 0)
        self._local = self._across.ground[:, None]
        if memory is not None and (size := memory // LONGEST_BOX | 1) < coarse.shape[1]:
            smooth = uniform_filter1d(coarse, size, axis=1, mode="wrap")
            self._local = np.maximum(smooth, self._local / _LEAST_CONTRAST)
        self._ratio.reshape(*self._local.shape, -1)[...] *= 1 / self._local[..., None]
        self._probes = [
            live[np.linspace(0, len(live) - 1, _PROBED).astype(int)]
            for live in (np.flatnonzero(x.is_live) for x in (self._across, self._along))
            if live.size
        ]
        self._scale = 1.0
        self.best = self._best_boxes(is_first=True) if len(self._probes) == 2 else None

    def _probed(self, means: Map) -> Map:
        sizes = np.floor_divide(self._ratio.shape, means.shape)
        return means[np.ix_(*(x // size for x, size in zip(self._probes, sizes, strict=True)))]

    def _means(self) -> Iterator[Map]:
        """The mean ratio in the boxes of each shape."""
        wide = self._ratio
        while True:
            yield (means := wide)
            while means.shape[1] * LONGEST_BOX > wide.shape[1]:
                yield (means := pooled(means, _GROWTH, 1))
            if len(wide) * LONGEST_BOX == len(self._ratio):
                return
            wide = pooled(wide, _GROWTH, 0)

    def _candidates(self) -> Iterator[tuple[Map, Mask]]:
        for means in self._means():
            # The cube root of a mean of speckle is very nearly normal (Wilson & Hilferty 1931).
            limit = max(_centre_and_limit(np.cbrt(self._probed(means)))[1] ** 3, _LEAST_CONTRAST)
            if means.max() > limit:
                yield means, means > limit
        for axis, (own, other) in enumerate(
            [(self._along, self._across), (self._across, self._along)]
        ):
            if own.is_raised.any():
                weights = (other.is_live / other.is_live.sum()).astype(np.float32)
                means = self._ratio @ weights if axis else weights @ self._ratio
                is_raised = own.is_raised & (means > _LEAST_PROFILE_CONTRAST)
                yield np.expand_dims(means, axis), np.expand_dims(is_raised, axis)

    def _best_boxes(self, is_first: bool = False) -> Boxes | None:
        if is_first:
            # Interference in every pulse raises both profiles, so the ground's level is read again
            # from the fainter boxes.
            rows = self._ratio[self._probes[0]]
            means = pooled(rows, _GROWTH, 1)[:, self._probes[1] // _GROWTH]
            centre, limit = _centre_and_limit(np.cbrt(means))
            self._scale = min(centre**3 + 3 * centre * ((limit - centre) / _SIGMAS) ** 2, 1.0)
            self._scale = max(self._scale, _FAINTEST)
            self._ratio *= np.float32(1 / self._scale)
        found = (Boxes.of(*one, self._ratio.size) for one in self._candidates())
        return max(found, key=lambda boxes: boxes.gain, default=None)

    @property
    def gain(self) -> float:
        """That of the best shape of box. It is greatest in the view where power is most compact."""
        return self.best.gain if self.best else 0.0

    def ground(self) -> Map:
        """The ground's expected power in each cell."""
        local = self._local.repeat(self._ratio.shape[1] // self._local.shape[1], axis=1)
        is_live = np.outer(self._across.is_live, self._along.is_live)
        return np.asarray(local * (self._along.ground * np.float32(self._scale)) * is_live)

    def levels(self, least_gain: float) -> Map:
        """Each cell's power over the ground's, from all the shapes of box that gain this much."""
        levels = np.ones_like(self._ratio)
        for _ in range(_MOST_SHAPES):
            if self.best is None or self.best.gain < least_gain:
                break
            own = self.best.in_cells(levels.shape)
            np.maximum(levels, own, out=levels)
            self._ratio[own > 1] = 1
            self.best = self._best_boxes()
        return levels
