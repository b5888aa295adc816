"""Fit many variants of a power law at once, to choose among them by their deviance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sarscint.arrays import Array
from sarscint.fitting.likelihood import LIMIT_P, P_RANGE
from sarscint.fitting.scoring import Derivatives, Rows, Steps, fisher_scoring, gamma_terms

# No variant is given up early. One that starts far from its best p trails for many steps, and may
# still win.
_MOST_STEPS = 18
# These are the longest steps in p and in the logarithm of a level. Longer steps overshoot.
_LONGEST_IN_P, _LONGEST_IN_LOG_LEVEL = 0.5, 1.5
# This gain in deviance is small beside any difference that decides between variants.
_SETTLED_DEVIANCE = 0.1
# The logarithm of a floor that the data do not need would fall without end. Damping stops it.
_DAMPING = 0.05


@dataclass(frozen=True, eq=False)
class VariantFits:
    """The best fit of each variant, along the first axis of each array.

    ``log_level`` is the natural logarithm of the power law at a frequency of 1. ``floor`` is the
    sum of the fitted floors in each bin.
    """

    deviance: Array
    log_level: Array
    p: Array
    floor: Array

    def where(self, is_taken: NDArray[np.bool_], other: "VariantFits") -> "VariantFits":
        """Return these fits, with those of ``other`` for the variants that are taken."""
        merged = [values.copy() for values in vars(self).values()]
        for own, theirs in zip(merged, vars(other).values(), strict=True):
            own[is_taken] = theirs[is_taken]
        return VariantFits(*merged)


def _starting_values(power: Array, shape: Array, floors: Array, size: int) -> Array:
    """A first guess of each variant's parameters, given the ``shape`` of its signal at p = 2.5."""
    slow, fast = slice(len(power) // 2), slice(-len(power) // 8, None)
    values = np.empty((size, 2 + floors.shape[1]))
    # The signal starts at the level of the slower half of the bins.
    log_ratio = np.log(power[slow] / np.maximum(shape[:, slow], 1e-300))
    values[:, 0], values[:, 1] = np.minimum(log_ratio.mean(axis=1), 300), LIMIT_P
    # A floor starts under the fastest bins. If it is zero there, it starts at the mean power of
    # the bins that it covers.
    with np.errstate(divide="ignore"):
        under = np.min(power[fast] / floors[..., fast], axis=2)
    within = (floors > 0) @ power / floors.sum(axis=2)
    values[:, 2:] = np.log(np.where(np.isfinite(under), under, within) / floors.shape[1])
    return values


def fit_variants(
    power: Array, count: Array, frequency: Array, gain: Array, floors: Array
) -> VariantFits:
    """Fit equations F1 and F2, where the signal is level × Σ_alias gain × frequency^(−p).

    The level, p and the level of each floor are free. ``frequency`` and ``gain`` broadcast to
    [variant, alias, bin], and ``floors`` broadcasts to [variant, floor, bin].
    """
    size, parameters = max(len(gain), len(floors)), 2 + floors.shape[1]
    # The level is fitted at a frequency where the signal shows, so that it hardly correlates with
    # p. The parameters are ln(that level), p, and ln(level) of each floor.
    pivot = float(np.log(frequency[0, 0, len(power) // 4]))
    log_period = pivot - np.log(frequency)

    def model(values: Array, rows: Rows) -> tuple[Array, Derivatives]:
        own_period, own_gain, own_floors = (
            x if len(x) == 1 else x[rows] for x in (log_period, gain, floors)
        )
        aliases = values[:, 1:2, None] * own_period
        aliases += values[:, :1, None]
        np.exp(aliases, out=aliases)
        aliases *= own_gain
        slopes = np.empty((len(values), parameters, len(power)))
        np.add.reduce(aliases, axis=1, out=slopes[:, 0])
        aliases *= own_period
        np.add.reduce(aliases, axis=1, out=slopes[:, 1])
        np.multiply(np.exp(values[:, 2:, None]), own_floors, out=slopes[:, 2:])
        mean = np.add.reduce(slopes[:, 2:], axis=1)
        mean += slopes[:, 0]
        return gamma_terms(power, count, mean, slopes)

    longest = np.full(parameters, _LONGEST_IN_LOG_LEVEL)
    bounds = np.outer([-np.inf, np.inf], longest)
    longest[1], bounds[:, 1] = _LONGEST_IN_P, P_RANGE
    steps = Steps(
        most=_MOST_STEPS,
        settled_deviance=_SETTLED_DEVIANCE,
        damping=_DAMPING,
        longest=longest,
        bounds=bounds,
    )
    shape = np.sum(gain * np.exp(LIMIT_P * log_period), axis=1)
    values, deviance = fisher_scoring(model, _starting_values(power, shape, floors, size), steps)
    floor = (np.exp(values[:, None, 2:]) @ floors)[:, 0]
    return VariantFits(deviance, values[:, 0] + values[:, 1] * pivot, values[:, 1], floor)
