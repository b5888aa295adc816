"""Read the slow ripples of a screen from the blur of the ground's texture (equation C5).

Long ripples make almost no stripes, but they shift each part of the aperture differently. The
columns beside a pixel show the same texture with other speckle, so they tell where its power
belongs. With t that guide and x the pixels, the sharpness is Σ t |x|².
"""

from dataclasses import dataclass

import numpy as np

from sarscint.arrays import Map
from sarscint.sar.area.flattening import BLOCK

# The contrast of the texture is measured between pixels that are this many cells apart.
LAGS = 1, 2, 4, 8
# The contrast is mapped at this lag, and the others give only its shape.
MAPPED_LAG = 2
# The guide is averaged this many times over three cells. Most texture is at least that coarse.
_PASSES = 2


def _ahead(values: Map, cells: int) -> Map:
    return np.roll(values, -cells)


@dataclass(frozen=True, eq=False)
class Texture:
    """The ``power`` of some adjacent columns, as [column, cell], and its ``guide``."""

    power: Map
    guide: Map

    @classmethod
    def of(cls, power: Map, dark: float) -> "Texture":
        """The guide is the logarithm of the power beside each pixel, which ``dark`` bounds."""
        beside = np.empty_like(power)
        np.add(power[2:], power[:-2], out=beside[1:-1])
        beside[0], beside[-1] = 2 * power[1], 2 * power[-2]
        values = beside.ravel()
        for _ in range(_PASSES):
            values[1:-1] += values[2:] + values[:-2]
        beside += 2 * 3**_PASSES * dark
        return cls(power, np.log(beside, out=beside))

    def pull(self) -> Map:
        """The sharpness that each pixel would gain by a shift of one cell, before flattening."""
        slope = 8 * (_ahead(self.guide, 1) - _ahead(self.guide, -1))
        slope -= _ahead(self.guide, 2) - _ahead(self.guide, -2)
        slope *= self.power / 12
        return slope

    def contrast(self) -> Map:
        """The sharpness that each pixel would lose to a ripple of `MAPPED_LAG` cycles."""
        return (_ahead(self.guide, MAPPED_LAG) - self.guide) * (
            _ahead(self.power, MAPPED_LAG) - self.power
        )

    def by_lag(self, scale: Map) -> Map:
        """For each of the `LAGS`: the curvature of the sharpness, and the variance of its slope.

        ``scale`` is the flattening of each square of `BLOCK` pixels. One column in each is enough.
        """
        power, guide = (one[BLOCK // 2 :: BLOCK] for one in (self.power, self.guide))
        scale, sums = scale.repeat(BLOCK, axis=1), []
        for lag in LAGS:
            step = (_ahead(guide, lag) - guide) * _ahead(scale, lag) * scale
            later = _ahead(power, lag)
            sums.append([np.vdot(step, later - power), np.vdot(step * power, step * later)])
        return np.asarray(BLOCK * np.transpose(sums), np.float32)
