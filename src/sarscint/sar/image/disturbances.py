"""What a product itself states about its receiver noise and about radio interference."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sarscint.arrays import Array

# A model takes times in seconds from the orbit's epoch, and slant ranges in metres. It gives the
# noise power as [time, range], with NaN where that is unknown.
NoiseModel = Callable[[Array, Array], Array]

# Noise varies smoothly, so its mean over a window is taken from this many points each way.
_NODES = 16
# Processors flag a few echoes in every scene. A level under this one is 20 dB below the ground, or
# one echo in a hundred.
_NOTABLE_LEVEL = 0.01


@dataclass(frozen=True, kw_only=True)
class Interference:
    """A product's own report of radio interference in one layer.

    ``level`` is None if the product gives no figure. For BIOMASS it is the share of the echoes that
    were hit. NISAR's is that share or, in later products, the greatest ratio of interference to
    signal. ``is_mitigated`` says that the processor ran a filter against interference.
    """

    level: float | None = None
    is_mitigated: bool = False

    @property
    def is_detected(self) -> bool:
        return self.level is not None and self.level >= _NOTABLE_LEVEL

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.is_detected:
            outcome = (
                "its processor filtered it, but some may remain"
                if self.is_mitigated
                else "its processor did not remove it"
            )
            level = f"{self.level:.2g}"
            return (f"the product reports radio interference (RFI) at level {level}; {outcome}",)
        if self.is_mitigated and self.level is None:
            return ("the product was filtered for radio interference (RFI), and some may remain",)
        return ()


def noise_table(times_s: Array, ranges_m: Array, power: Array) -> NoiseModel | None:
    """Interpolate a table of noise power, which is [time, slant range].

    The table's edge values hold beyond it. Products write zero or a negative number where they do
    not know the noise. The result is None if the table does not fit its axes.
    """
    is_rising = all(x.ndim == 1 and x.size and np.all(np.diff(x) > 0) for x in (times_s, ranges_m))
    if not is_rising or power.shape != (times_s.size, ranges_m.size):
        return None
    known = np.where(power > 0, power, np.nan)

    def at(wanted_s: Array, wanted_m: Array) -> Array:
        across = np.array([np.interp(wanted_m, ranges_m, row) for row in known])
        return np.transpose([np.interp(wanted_s, times_s, column) for column in across.T])

    return at


def mean_noise(model: NoiseModel, times_s: Array, ranges_m: Array) -> float | None:
    """The mean noise between two times and two ranges, or None if over half of it is unknown."""
    shares = (np.arange(_NODES) + 0.5) / _NODES
    power = model(*(first + (last - first) * shares for first, last in (times_s, ranges_m)))
    known = power[np.isfinite(power) & (power > 0)]
    return float(known.mean()) if 2 * known.size >= power.size else None
