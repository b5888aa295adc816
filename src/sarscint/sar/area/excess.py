"""Find the boxes of cells that hold more power than speckle and ground can explain.

Arrays are [range, along track], and both of their lengths are multiples of `LONGEST_BOX`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d, uniform_filter1d

from sarscint.arrays import Map, Mask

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
# Within this share of the axis from a band's edge, the power can be this many times higher. Real
# chirps overshoot there, the sidelobes of targets lie there, and the edge moves across the image.
_EDGE_SHARE, _EDGE_POWER = 0.04, 3.0
# A gain that wanders by half a decibel makes the pulses this uneven, and is not worth an allowance.
_LEAST_UNEVENNESS = 1.15
# A processor's window leaves at least this share of a band's bins independent.
_INDEPENDENT_SHARE = 0.6
# To name one box among all the others costs about this much log-likelihood.
_BOX_COST = 8.0
# A strip can hold several emitters. Up to this many shapes of box are taken from one view.
_MOST_SHAPES = 6
# Bumps in a profile are narrow if they cover less than half of this share of it.
_BUMP_SHARE = 1 / 4
# A band's shape is fitted this many times, each time without the bins that stood out before.
_BAND_FITS = 6


def _centre_and_limit(values: NDArray[np.floating]) -> tuple[float, float]:
    """The centre of a normal distribution with outliers above it, and the least such outlier."""
    low, high = np.sort(values, axis=None)[[int(x * values.size) for x in _QUANTILES]].tolist()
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
    smooth = running_median(profile, _BUMP_SHARE)
    level = np.log(smooth / (np.median(smooth) + 1e-30) + 1e-30)
    is_inside, is_used = level > np.log(_FAINTEST), np.abs(level) < np.log(_LEAST_CONTRAST)
    # The band is rolled so that it does not wrap round the ends of the axis.
    turn = np.exp(2j * np.pi * np.arange(len(profile)) / len(profile))
    powers = np.vander(np.angle(turn / (np.sum(turn[is_inside]) + 1e-3)), 3)
    excess = np.zeros(len(profile))
    for _ in range(_BAND_FITS):
        if is_used.sum() <= powers.shape[1]:
            return smooth
        excess = level - powers @ np.linalg.lstsq(powers[is_used], level[is_used])[0]
        is_used = np.abs(excess) < np.log(_LEAST_PROFILE_CONTRAST)
    is_bump = np.minimum(excess, level) > np.log(_LEAST_CONTRAST)
    return np.asarray(smooth * np.exp(-excess * is_bump), np.float32)


@dataclass(frozen=True, eq=False)
class Profile:
    """The ground's mean power along one axis, and where the cells have too much of it.

    ``unevenness`` is the ratio of that power's mean to its low values.
    """

    ground: Map
    is_live: Mask
    is_raised: Mask
    unevenness: float

    @classmethod
    def of(cls, power: Map, expected: Map, has_edges: bool = True) -> "Profile":
        """Compare a mean power with the shape that the ground should give it.

        The limit comes from the profile's own spread, so a gain that wanders is not an excess.
        Cells outside the band are compared with the band's usual power, and those near its edges
        with more. A profile across the ground is not a band, so it has no edges.
        """
        usual = np.quantile(expected, 0.75) + 1e-30
        reach = int(2 * _EDGE_SHARE * len(expected)) | 1 if has_edges else 1
        near = maximum_filter1d(expected, reach, mode="wrap")
        is_edge = near > _EDGE_POWER * minimum_filter1d(expected, reach, mode="wrap")
        is_live = ~is_edge & (np.minimum(expected, power) > _FAINTEST * usual)
        if not is_live.any():
            return cls(np.ones_like(power), is_live, is_live, 0.0)
        expected = np.where(is_live, expected, np.maximum(_EDGE_POWER * near * is_edge, usual))
        level = np.log(power / expected + 1e-9)
        centre, limit = _centre_and_limit(level[is_live])
        is_raised = level > max(limit, centre + np.log(_LEAST_PROFILE_CONTRAST))
        ground = np.where(is_live & ~is_raised, power, expected * np.exp(centre))
        own = (ground / expected)[is_live]
        unevenness = float(own.mean() / np.quantile(own, _QUANTILES[0]))
        return cls(ground.astype(np.float32), is_live, is_raised, unevenness)


@dataclass(frozen=True, eq=False)
class Boxes:
    """Boxes of one shape. ``level`` is their power over the ground's, or 1 if that is no excess.

    ``gain`` is the log-likelihood that they gain, for each cell of the view.
    """

    level: Map
    gain: float

    @classmethod
    def of(cls, means: Map, is_raised: Mask, filled: float, cells: int) -> "Boxes":
        """The boxes that are raised. Each mean is over a share ``filled`` of its box."""
        raised = means[is_raised].astype(float)
        gain = (
            filled * np.sum(raised - 1 - np.log(raised)) / means.size
            - _BOX_COST * raised.size / cells
        )
        return cls(np.where(is_raised, means, np.float32(1)), float(gain))

    def in_cells(self, shape: tuple[int, ...]) -> Map:
        across, along = np.floor_divide(shape, self.level.shape)
        return self.level.repeat(across, axis=0).repeat(along, axis=1)


class Excess:
    """The power of a view's cells over that of the ground.

    ``along`` is the shape that the ground should give the mean power along track, or None to read
    it from the cells. If the first axis holds the range frequencies of the whole strip, ``memory``
    is None. Otherwise it holds places on the ground, each with its own brightness, which lasts for
    ``memory`` cells along track.

    ``sharpness`` is the RMS step in the mean power from one cell along track to the next.
    """

    def __init__(self, power: Map, along: Map | None, memory: int | None) -> None:
        """The array ``power`` is overwritten."""
        profile = pooled(power, len(power), 0)[0]
        along = running_median(profile, _BUMP_SHARE) if along is None else along
        self._along, self.sharpness = Profile.of(profile, along), float(np.std(np.diff(profile)))
        power *= np.reciprocal(self._along.ground)
        self._ratio, live = power, self._along.is_live.astype(np.float32).reshape(-1, LONGEST_BOX)
        coarse = np.vecdot(power.reshape(len(power), *live.shape), live / LONGEST_BOX)
        mean = coarse.mean(axis=1) / (live.mean() + np.float32(1e-30))
        is_band = memory is None
        self._across = Profile.of(mean, band_shape(mean) if is_band else mean, is_band)
        self._local = self._across.ground[:, None].copy()
        if memory is not None and (size := memory // LONGEST_BOX | 1) < coarse.shape[1]:
            smooth = uniform_filter1d(coarse, size, axis=1, mode="wrap")
            self._local = np.maximum(smooth, self._local / _LEAST_CONTRAST)
        self.best: Boxes | None = None
        if self._across.is_live.any() and self._along.is_live.any():
            self._probes = [
                live[np.arange(_PROBED) * len(live) // _PROBED]
                for live in (np.flatnonzero(x.is_live) for x in (self._across, self._along))
            ]
            self._local *= self._ground_share()
            power.reshape(*self._local.shape, -1)[...] *= np.reciprocal(self._local)[..., None]
            self.best = self._best_boxes()

    def _ground_share(self) -> float:
        """The ground's share of the profiles, which interference in every pulse would raise."""
        rows, local = self._ratio[self._probes[0]], self._local[self._probes[0]]
        ratio = (rows.reshape(*local.shape, -1) / local[..., None]).reshape(rows.shape)
        means = pooled(ratio, _GROWTH, 1)[:, self._probes[1] // _GROWTH]
        centre, limit = _centre_and_limit(np.cbrt(means))
        mean = centre**3 + 3 * centre * ((limit - centre) / _SIGMAS) ** 2
        return min(max(mean, _FAINTEST), 1.0)

    def _probed(self, means: Map) -> Map:
        rows, columns = (
            probes // (whole // own)
            for probes, whole, own in zip(self._probes, self._ratio.shape, means.shape, strict=True)
        )
        return np.asarray(means[rows[:, None], columns])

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

    def _candidates(self) -> Iterator[tuple[Map, Mask, float]]:
        for means in self._means():
            # The cube root of a mean of speckle is very nearly normal (Wilson & Hilferty 1931).
            limit = max(_centre_and_limit(np.cbrt(self._probed(means)))[1] ** 3, _LEAST_CONTRAST)
            if means.max() > limit:
                yield means, means > limit, 1.0
        for axis, (own, other) in enumerate(
            [(self._along, self._across), (self._across, self._along)]
        ):
            if own.is_raised.any():
                weights = (other.is_live / other.is_live.sum()).astype(np.float32)
                means = self._ratio @ weights if axis else weights @ self._ratio
                is_raised = own.is_raised & (means > _LEAST_PROFILE_CONTRAST)
                yield (
                    np.expand_dims(means, axis),
                    np.expand_dims(is_raised, axis),
                    float(other.is_live.mean()),
                )

    def _best_boxes(self) -> Boxes | None:
        found = (Boxes.of(*one, self._ratio.size) for one in self._candidates())
        return max(found, key=lambda boxes: boxes.gain, default=None)

    @property
    def gain(self) -> float:
        """That of the best shape of box. It is greatest in the view where power is most compact."""
        return self.best.gain if self.best else 0.0

    @property
    def uneven_ratio(self) -> float:
        """The power along track that rises above its low values, over them, without speckle's part.

        Such power is not compact. It may be interference, or only a gain that wanders.
        """
        looks = _INDEPENDENT_SHARE * max(self._across.is_live.sum(), 1)
        ratio = self._along.unevenness * (1 + _NORMAL[0] / np.sqrt(looks))
        return float(ratio - 1) if ratio > _LEAST_UNEVENNESS else 0.0

    def ground(self) -> Map:
        """The ground's expected power in each cell."""
        local = self._local.repeat(self._ratio.shape[1] // self._local.shape[1], axis=1)
        is_live = np.outer(self._across.is_live, self._along.is_live)
        return np.asarray(local * self._along.ground * is_live)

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
