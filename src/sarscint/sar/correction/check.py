"""Judge a recovered screen on columns that its fit did not use."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from sarscint.arrays import Image, Map
from sarscint.sar.area.flattening import BLOCK
from sarscint.sar.correction.columns import FINE_BLOCK, Sums
from sarscint.sar.correction.gathering import Gatherer

# Sharpness compares the power of each fine block with the mean of this many along track, which
# span the sidelobes.
_BROAD_BLOCKS = 32
# This share of the power of dark ground is added first, so that calm water does not rule the mean.
_DARK_SHARE = 0.3
# Errors come from the scatter between this many groups of columns.
_GROUPS = 32
# A gain is real if it is this many times its standard error.
_SURE = 3.0
# Harm is worse than a missed gain, so a loss of this many standard errors is enough to refuse.
_SUSPECT = 2.0
# Above this variance of the stripes, a wrong phase can make the same stripes as the right one.
_STRONG = 0.4


@dataclass(frozen=True, kw_only=True)
class Check:
    """What a correction did to the columns that were held out. Errors are standard errors.

    ``stripes_removed`` is the share of the stripes' variance that went. ``sharpness_gain_db`` is
    the rise of the ground's contrast that is due to the phase of the correction.
    """

    stripes_removed: float
    stripes_removed_error: float
    sharpness_gain_db: float
    sharpness_gain_error_db: float
    is_strong: bool

    def verdict(self) -> tuple[bool, str]:
        """Whether the correction has been shown to help, and the reason."""
        held, error_db = "in the columns that were held out", self.sharpness_gain_error_db
        if self.stripes_removed <= _SURE * self.stripes_removed_error:
            return False, f"the screen does not explain the stripes {held}"
        if self.sharpness_gain_db < -_SUSPECT * error_db:
            return False, f"the screen's phase would blur the ground {held}"
        if self.sharpness_gain_db > _SURE * error_db:
            return True, f"the screen removes the stripes and sharpens the ground {held}"
        if self.is_strong:
            return False, (
                "the scatter is so strong that the stripes cannot prove the phase, and the ground "
                f"did not become sharper {held}"
            )
        return True, f"the screen removes the stripes {held}, and does not blur the ground there"


def _sum_and_error(groups: Map) -> tuple[float, float]:
    sums = np.array(
        [one.sum(dtype=float) for one in np.array_split(groups, min(_GROUPS, len(groups)))]
    )
    return float(sums.sum()), float(sums.std(ddof=1) * math.sqrt(len(sums)))


def _stripes_removed(held: Gatherer, at: int, before: Sums, after: Sums) -> tuple[float, float]:
    """Alternate rows have independent speckle, so their product holds only the stripes."""
    is_odd = (np.arange(len(before["power"]))[:, None] % 2).astype(np.float32)
    (one, count), (other, more), (one_left, _), (other_left, _) = (
        held.stripes(at, sums, rows) for sums in (before, after) for rows in (is_odd, 1 - is_odd)
    )
    weight = np.minimum(count, more).astype(float)
    whole = max(float(np.sum(weight * one * other)), 1e-9)
    gain = whole - float(np.sum(weight * one_left * other_left))
    # The change is not noise, so the gain's error is that of its product with each half's speckle.
    change = (one - one_left + other - other_left) / 2
    return gain / whole, math.sqrt(2 * np.sum(weight * change**2)) / whole


def _sharpness_db(held: Gatherer, sums: Sums) -> Map:
    dark = len(held.parts) * math.prod(FINE_BLOCK) * held.parts[0].dark
    ground = sums["ground"] + np.float32(_DARK_SHARE * dark)
    return np.asarray(10 * np.log10(uniform_filter1d(ground, _BROAD_BLOCKS, axis=1) / ground))


def check(held: Gatherer, at: int, factors: dict[int, Image], variance: float) -> Check:
    """Compare the held columns before and after the correction by these ``factors``.

    Any screen with the right amplitude takes the stripes away. So the phase is tested by itself,
    against a correction of the amplitude alone. ``variance`` is that of the fitted stripes.
    """
    amplitudes = {n: np.abs(own).astype(np.complex64) for n, own in factors.items()}
    before, partly, after = (held.look(at, one) for one in ({}, amplitudes, factors))
    inside = held.parts[0].inside
    for axis, size in enumerate(FINE_BLOCK):
        inside = inside.repeat(BLOCK // size, axis)
    gained = (_sharpness_db(held, after) - _sharpness_db(held, partly)) * inside / inside.sum()
    removed, sharper = _stripes_removed(held, at, before, after), _sum_and_error(gained.sum(axis=1))
    return Check(
        stripes_removed=removed[0],
        stripes_removed_error=removed[1],
        sharpness_gain_db=sharper[0],
        sharpness_gain_error_db=sharper[1],
        is_strong=variance > _STRONG,
    )
