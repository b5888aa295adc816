"""The likelihood of one measured variance that lies on an uncertain floor.

An index such as S4² or σφ² is a single number. It is the sum of a floor, which is known only
roughly, and of the turbulence's variance x in that stretch of data. That scatters about its mean m
as a gamma variable, because the stretch holds only so many independent ripples:

    likelihood(m) = ∫ floor density(measured − x) × gamma density(x | m) dx       (equation G4)

The integral is a sum over cells of x, so one matrix product serves many rows and many means.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sarscint.arrays import Array, Map

LOG_STEP = 0.1
# The ends and the middle of a 95 % interval, and the share under an upper limit.
INTERVAL_SHARES, LIMIT_SHARE = (0.025, 0.5, 0.975), 0.95
# The excess over the floor, in standard deviations, that a claim needs. Chance gives it 0.3 % of
# the time.
DETECTION_SIGMAS = 2.8
# A floor can be much lower than is usual, so its spread on that side is always wide.
_SPREAD_BELOW = 0.9
_QUANTILE_BINS = 200


@dataclass(frozen=True, eq=False)
class Floor:
    """A log-normal prior for each row's floor. ``spread`` is in ln(variance), above the median."""

    median: Array
    spread: Array

    @classmethod
    def from_parts(cls, *parts: tuple[ArrayLike, float]) -> "Floor":
        """Return the sum of independent parts, each given as its variance and its spread."""
        total = sum(np.asarray(size, float) for size, _ in parts)
        # The sum is given the spread that puts its threshold at the sum of the parts' thresholds.
        highest = sum(np.exp(DETECTION_SIGMAS * x) * np.asarray(size) for size, x in parts)
        return cls(np.asarray(total), np.log(highest / total) / DETECTION_SIGMAS)

    def excess(self, measured: Array) -> Array:
        """Return how many standard deviations each variance lies above the floor, or else 0."""
        return np.asarray(np.log(np.fmax(measured / self.median, 1)) / self.spread)

    def chance_below(self, values: Array) -> Array:
        """Return the chance that the floor is below each of the values [row, cell]."""
        from scipy.special import ndtr

        logarithm = np.log(np.maximum(values, 1e-30) / self.median[:, None])
        above, below = self.spread[:, None], _SPREAD_BELOW
        # The two halves of the Gaussian are scaled so that the density has no step.
        spread = np.where(logarithm > 0, above, below)
        return np.asarray((below + spread * (2 * ndtr(logarithm / spread) - 1)) / (above + below))


class VarianceGrid:
    """Cells of the turbulence's variance, between two natural logarithms."""

    def __init__(self, lowest: float, highest: float) -> None:
        self.log_values = np.arange(lowest, highest, LOG_STEP)
        self._edges = np.append(0, np.exp(self.log_values + LOG_STEP / 2))

    def place(self, log_values: Array) -> NDArray[np.intp]:
        """Return the nearest cell to each value."""
        cells = np.rint((log_values - self.log_values[0]) / LOG_STEP)
        return np.asarray(np.clip(cells, 0, len(self.log_values) - 1), np.intp)

    def scatter(self, relative_variance: ArrayLike) -> Map:
        """Return the chance of each cell [cell, mean], for a mean in each cell."""
        from scipy.special import gammainc

        shape = 1 / np.asarray(relative_variance, float)
        below = gammainc(shape, shape * self._edges[:, None] / np.exp(self.log_values))
        below[-1] = 1
        return _single(np.diff(below, axis=0))

    def evidence(self, measured: Array, floor: Floor, is_cap: ArrayLike = False) -> Map:
        """Return the floor's density of equation G4, as [row, cell], with a peak of 1.

        Where ``is_cap``, the sum is only known to be under ``measured``. A row whose value is NaN
        has no evidence, so all its cells are 1.
        """
        measured = np.minimum(measured, floor.median + self._edges[-2])
        below = floor.chance_below(measured[:, None] - self._edges)
        density = -np.diff(below, axis=1) / np.diff(self._edges)
        density = np.where(np.asarray(is_cap)[..., None], below[:, 1:], density)
        density = np.nan_to_num(density, nan=1.0).clip(0) + 1e-300
        return _single(density / density.max(axis=1, keepdims=True))


def _single(values: Array) -> Map:
    """Convert to single precision, without the tiny numbers on which processors are slow."""
    return np.where(values > 1e-12, values, 0).astype(np.float32)


def upper_edge(likelihood: Map, axis: int) -> Map:
    """Return how much the likelihood falls at each strength along an axis.

    With no detection, the likelihood is flat from zero up to some strength. Its fall there is the
    distribution from which an upper limit is read.
    """
    falling = np.flip(np.maximum.accumulate(np.flip(likelihood, axis), axis), axis)
    return np.asarray(-np.diff(falling, axis=axis, append=np.float32(0)))


def quantiles(values: Array, weights: Array | Map, shares: tuple[float, ...]) -> Array:
    """Return the weighted quantiles [share, row] of values whose first axis is the row."""
    count = len(weights)
    flat = np.broadcast_to(values, weights.shape).reshape(count, -1)
    lowest = flat.min(axis=1, keepdims=True)
    step = np.maximum(flat.max(axis=1, keepdims=True) - lowest, 1e-9) / (_QUANTILE_BINS - 1)
    rows = np.arange(count)
    bins = ((flat - lowest) / step + 0.5).astype(np.intp) + _QUANTILE_BINS * rows[:, None]
    mass = np.bincount(bins.ravel(), weights.ravel(), count * _QUANTILE_BINS).reshape(count, -1)
    total = np.cumsum(mass, axis=1)
    wanted = np.multiply.outer(shares, total[:, -1])
    at = np.count_nonzero(total < wanted[..., None], axis=2)
    beyond = (total[rows, at] - wanted) / np.maximum(mass[rows, at], 1e-300)
    return np.asarray(lowest.T + step.T * (at + 0.5 - beyond))
