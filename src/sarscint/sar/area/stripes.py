"""The parameters of a tile's fit: those that all heights share, and those of each slab."""

import math
from typing import NamedTuple

import numpy as np

from sarscint.arrays import Array
from sarscint.physics.layers import middle_and_thickness

# Near zero, the likelihood depends on the square of a slab's thickness. So the fit uses the
# logarithm of its width, which is the thickness and this length added in quadrature.
LEAST_WIDTH_KM = 10.0
# The model has this many members besides the slabs. They describe the ground and the radar.
OTHERS = 5


def thickness_km(log_width: Array | float) -> Array:
    return np.asarray(np.sqrt(np.maximum(np.exp(2 * log_width) - LEAST_WIDTH_KM**2, 0)))


class Slab(NamedTuple):
    """An even layer, whose middle is at ``height_km``."""

    height_km: float
    log_width: float
    log10_ckl: float

    @classmethod
    def of(cls, height_km: float, thickness_km: float, log10_ckl: float) -> "Slab":
        return cls(height_km, math.log(math.hypot(thickness_km, LEAST_WIDTH_KM)), log10_ckl)


def summed(slabs: Array) -> tuple[float, float, float]:
    """The median height, the thickness and the log10 CkL of slabs that are [slab, field]."""
    ckl = 10 ** slabs[:, 2]
    middle_km, whole_km = middle_and_thickness(slabs[:, 0], thickness_km(slabs[:, 1]), ckl)
    return float(middle_km), float(whole_km), math.log10(ckl.sum())


class Shared(NamedTuple):
    """The parameters that all slabs share.

    ``offset_rad`` turns the rods from the model field, and ``log_ratio`` is the natural logarithm
    of their axial ratio. ``drift_m_s`` is the drift at the assumed height. The index is ``p`` at
    scales above the break, and ``p + bend`` below it. ``log_break`` is the natural logarithm of
    that scale in metres.
    """

    offset_rad: float
    drift_m_s: float
    shear_m_s_km: float
    log_ratio: float
    p: float
    bend: float = 0.0
    log_break: float = 6.0


class Stripes(NamedTuple):
    """A model of a tile's lag spectra.

    ``slabs`` is [slab, field of `Slab`]. ``others`` holds the strengths of the model's other
    members.
    """

    shared: Shared
    slabs: Array
    others: tuple[float, ...] = (1.0,) * OTHERS

    @classmethod
    def from_vector(cls, values: Array) -> "Stripes":
        count = len(Shared._fields)
        slabs = values[count:-OTHERS].reshape(-1, len(Slab._fields))
        return cls(Shared(*values[:count].tolist()), slabs, tuple(values[-OTHERS:]))

    def vector(self) -> Array:
        return np.concatenate([self.shared, self.slabs.ravel(), self.others])

    def changed(self, **shared: float) -> "Stripes":
        return self._replace(shared=self.shared._replace(**shared))

    def stronger(self, decades: float) -> "Stripes":
        return self._replace(slabs=self.slabs + np.array([0, 0, decades]))

    @property
    def height_km(self) -> float:
        """The mean height of the CkL."""
        return float(np.average(self.slabs[:, 0], weights=10 ** self.slabs[:, 2]))
