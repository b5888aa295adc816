"""Read a rough profile of CkL from a ridge, and find the slabs from which a fit can start.

Each bin is assigned to the height whose lag it has. The heights are then independent of each other,
so every strength can be tried at every height, and the best set of slabs can be found exactly.
"""

import math
from functools import cached_property
from itertools import groupby

import numpy as np

from sarscint.arrays import Array
from sarscint.sar.area.blur import Singles
from sarscint.sar.area.ridge import Ridge
from sarscint.sar.area.selection import all_heights
from sarscint.sar.area.stripes import Shared, Slab, summed

# An L-band tile resolves about this much height at the Fresnel scale.
_STEP_KM = 10.0
# These strengths are tried, as the log10 CkL that they would give if they filled all heights.
_LEVELS = np.arange(30, 37.1, 0.25)
# Each further slab must gain this much deviance. Its three parameters seldom gain it by chance.
SLAB_DEVIANCE = 24.0
# A slab with less than this share of the CkL may be the sidelobes of another, and is left out.
LEAST_SHARE = 0.06


class RoughProfile:
    """The power in a ridge's bins beyond their ``mean``, in steps of height."""

    def __init__(self, ridge: Ridge, shared: Shared, mean: Singles) -> None:
        screens = ridge.bins.screens
        self._redundancy = ridge.bins.spectra.grid.redundancy
        count = round(np.ptp(screens.heights_km) / _STEP_KM)
        self.edges_km = np.linspace(*screens.heights_km, count + 1)
        whole = ridge.response(shared, np.array(all_heights(screens, _LEVELS[0])))
        shares = screens.at(self.edges_km, shared.log_ratio).share
        step = np.searchsorted((shares[1:-1] - shares[0]) / np.ptp(shares), whole.place)
        self._is_in_step = (step == np.arange(count)[:, None]).astype(np.float32)
        self._signal, self._power = whole.signal / mean, (ridge.power + ridge.allowance) / mean

    @cached_property
    def gains(self) -> Array:
        """The deviance that each strength gains in each step, as [step, level]."""
        signal = np.outer(self._signal, (10 ** (_LEVELS - _LEVELS[0])).astype(np.float32))
        terms = self._power[:, None] * signal / (1 + signal) - np.log1p(signal)
        return np.asarray(2 * (self._is_in_step @ terms) / self._redundancy, float)

    def excess(self) -> tuple[Array, Array]:
        """A linear estimate of the CkL for each kilometre in each step, and its standard error."""
        signal = self._signal.astype(float)
        information = self._is_in_step @ signal**2 + 1e-30
        unit = 10 ** _LEVELS[0] / np.ptp(self.edges_km)
        estimate = self._is_in_step @ (signal * (self._power - 1)) / information
        return unit * estimate, unit * np.sqrt(self._redundancy / information)

    def _slab(self, first: int, count: int, level: int) -> Slab:
        low_km, high_km = self.edges_km[[first, first + count]]
        log10_ckl = _LEVELS[level] + math.log10(count / len(self.gains))
        return Slab.of((low_km + high_km) / 2, high_km - low_km, log10_ckl)

    def best_slab(self) -> tuple[float, Slab]:
        """The greatest deviance that one more slab gains, and that slab."""
        sums = np.cumsum(np.pad(self.gains, ((1, 0), (0, 0))), axis=0)
        rises = sums[1:] - np.minimum.accumulate(sums[:-1])
        last, level = divmod(int(np.argmax(rises)), len(_LEVELS))
        first = int(np.argmin(sums[: last + 1, level]))
        return float(rises.max()), self._slab(first, last + 1 - first, level)

    def _best_levels(self) -> list[int]:
        """The level in each step that gains most, less a cost for each slab (Viterbi's method).

        The index after the last level means no turbulence, which costs nothing.
        """
        entry = np.append([SLAB_DEVIANCE] * len(_LEVELS), 0)
        best, origins = -entry, []
        for row in np.pad(self.gains, ((0, 0), (0, 1))):
            entered = best.max() - entry
            origins.append(np.where(best >= entered, np.arange(len(best)), best.argmax()))
            best = np.maximum(best, entered) + row
        levels = [int(best.argmax())]
        for origin in origins[:0:-1]:
            levels.insert(0, int(origin[levels[0]]))
        return levels

    def layers(self) -> Array:
        """One slab for each separate layer, as [slab, field]. There is at least one."""
        levels = self._best_levels()
        runs = [
            (level, list(run)) for level, run in groupby(range(len(levels)), levels.__getitem__)
        ]
        ckl = [
            len(run) * 10 ** _LEVELS[level] if level < len(_LEVELS) else 0 for level, run in runs
        ]
        groups = groupby(zip(runs, ckl, strict=True), lambda one: one[1] > LEAST_SHARE * sum(ckl))
        found = [
            Slab.of(
                *summed(
                    np.array([self._slab(run[0], len(run), level) for (level, run), _ in group])
                )
            )
            for is_layer, group in groups
            if is_layer
        ]
        return np.array(found or [self.best_slab()[1]])
