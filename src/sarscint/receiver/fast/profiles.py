"""How the Fresnel phase α varies through a real layer, and the diffraction that results.

The Fresnel distance grows with height, and so does the ray's speed through the plasma. A thick
layer therefore has a wide range of α. An auroral E layer adds a second, smaller α. In weak scatter
the spectra of the heights add, so the gain of equation G1 is averaged over them.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sarscint.arrays import Array
from sarscint.receiver.spectrum import diffraction_gain

# The gain is tabulated at these values of ln α. Beyond them it is constant.
_STEP = 0.005
_LOG_ALPHAS = np.arange(-5, 9, _STEP)
# Through a thick layer the Fresnel distance gives ln α up to this standard deviation, and the scan
# speed has up to this one. So only a slow scan can have a very wide range of α.
_DISTANCE_WIDTH, _SPEED_SPREAD_M_S = 0.3, 25.0


@dataclass(frozen=True)
class AlphaProfile:
    """``width`` is the standard deviation of ln α in the main layer, where it is spread evenly.

    A lower layer has ``lower_share`` of the spectrum, and ``lower_ratio`` times the α.
    """

    width: float = 0.0
    lower_ratio: float = 1.0
    lower_share: float = 0.0

    @property
    def spread(self) -> float:
        """The standard deviation of ln α over both layers."""
        between = math.log(self.lower_ratio) ** 2 * self.lower_share * (1 - self.lower_share)
        return math.sqrt(self.width**2 + between)

    def is_possible(self, scan_speed_m_s: Array) -> NDArray[np.bool_]:
        """Return whether a layer can be this wide in α, at each of these scan speeds."""
        return self.width < _DISTANCE_WIDTH + 2 * _SPEED_SPREAD_M_S / scan_speed_m_s

    def gain(self, log_alpha: Array, carrier_ratio: float) -> Array:
        """Return the mean gain, where the main layer's middle has this ln α."""
        if self == THIN:
            return diffraction_gain(np.exp(log_alpha), carrier_ratio)
        cells = ((log_alpha - _LOG_ALPHAS[0]) / _STEP + 0.5).astype(np.intp)
        return np.asarray(_gain_table(self, round(carrier_ratio, 4)).take(cells, mode="clip"))


THIN = AlphaProfile()
THICK = [AlphaProfile(width) for width in (0.25, 0.5, 1.0, 1.6)]
# From 110 and 350 km the Fresnel distances are as 1 to 3. The speeds differ too.
WITH_E_LAYER = [
    AlphaProfile(0.0, x, share) for x in (0.15, 0.22, 0.32, 0.45) for share in (0.3, 0.6)
]


@functools.lru_cache(maxsize=2)
def _thin_table(carrier_ratio: float) -> Array:
    return diffraction_gain(np.exp(_LOG_ALPHAS), carrier_ratio)


@functools.lru_cache(maxsize=64)
def _gain_table(profile: AlphaProfile, carrier_ratio: float) -> Array:
    thin, half = _thin_table(carrier_ratio), round(math.sqrt(3) * profile.width / _STEP)
    sums = np.cumsum(np.pad(thin, (half + 1, half), "edge"))
    main = (sums[2 * half + 1 :] - sums[: len(thin)]) / (2 * half + 1)
    lower = np.interp(_LOG_ALPHAS + math.log(profile.lower_ratio), _LOG_ALPHAS, thin)
    return np.asarray((1 - profile.lower_share) * main + profile.lower_share * lower)
