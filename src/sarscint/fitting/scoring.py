"""Fisher scoring, which finds the maximum of every likelihood in this package.

Each step solves the linear system

    information × change = score

where the score is the gradient of the log-likelihood and the information is its expected curvature.
If the likelihood is Gaussian in the parameters, that step lowers the deviance by change · score.

Many independent problems are solved at once, one in each row of the arrays. The arrays are small,
so the time depends more on the number of NumPy calls than on the number of rows.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sarscint.arrays import Array

Rows = NDArray[np.intp] | slice
# This function gives the score [row, parameter] and the information [row, parameter, parameter].
Derivatives = Callable[[], tuple[Array, Array]]
# A model takes the parameters of some rows, and says which rows they are. It returns the deviance
# of each, and a function for the derivatives, which are not needed after a step that failed.
Model = Callable[[Array, Rows], tuple[Array, Derivatives]]

# In one step a level may lose 80 % of its value, so it stays positive, or gain 30 times its value.
_LEVEL_CHANGES = -0.8, 30.0
# A step that raises the deviance is tried again at this share of its length.
_SHORTER = 0.4
# A row stops when its step has failed this many times.
_MOST_FAILURES = 3
# Dropping finished rows from the arrays takes time too. It is worth while for this many or more.
_LEAST_DROPPED = 6
# No row is given up before it has taken this many steps, since its start may have been poor.
_STEPS_FOR_ALL = 2
# A row is given up only if this many times the gain of its next step would not be enough.
_HOPE = 3.0
# A parameter is held at a limit by a penalty that is this many times its own information.
_HOLDING = 1e9


@dataclass(frozen=True, kw_only=True, eq=False)
class Steps:
    """How far the steps of a fit may go, and when they stop.

    Attributes
    ----------
    most
        The greatest number of steps, including those that fail.
    settled_deviance
        A row is finished when its next step would gain less deviance than this.
    lost_deviance
        A row is given up when its deviance will stay this far above that of the best row. Its
        result is then only approximate. Set this only if the rows are rival fits of the same data.
    damping
        This is added to the diagonal of the information, so that a parameter which the data do not
        constrain stays where it is.
    are_levels
        If true, the parameters are positive, and the model's derivatives are with respect to their
        relative changes. ``longest`` and ``bounds`` are then not used.
    longest
        The greatest change of each parameter in one step. A longer step is scaled down as a whole.
    bounds
        The least and the greatest value of each parameter, with shape (2, parameter).
    """

    most: int
    settled_deviance: float
    lost_deviance: float = math.inf
    damping: float = 0.0
    are_levels: bool = False
    longest: Array | float = math.inf
    bounds: Array | None = None


def gamma_deviance(power: Array, count: Array, mean: Array) -> Array:
    """Equation F2: the deviance of powers with these means, summed along the last axis."""
    return np.asarray(2 * np.vecdot(np.log(mean) + power / mean, count))


def gamma_terms(
    power: Array, count: Array, mean: Array, slopes: Array
) -> tuple[Array, Derivatives]:
    """What a `Model` returns for equation F2.

    ``mean`` is [row, bin]. ``slopes`` is [row, parameter, bin] and holds the derivatives of the
    mean. Both are overwritten. ``power`` and ``count`` are [bin] or [row, bin].
    """
    terms = np.log(mean)
    inverse = np.reciprocal(mean, out=mean)
    ratio = power * inverse
    terms += ratio

    def derivatives() -> tuple[Array, Array]:
        relative = np.multiply(slopes, inverse[:, None], out=slopes)
        weighted = relative * count[..., None, :]
        score = np.vecdot(weighted, (ratio - 1.0)[:, None])
        return score, np.vecdot(weighted[:, None], relative[:, :, None])

    return 2.0 * np.vecdot(terms, count), derivatives


def _solve(matrix: Array, vector: Array) -> Array:
    """Solve each row's symmetric system. Closed forms are quicker for one and two unknowns."""
    if vector.shape[1] == 1:
        return vector / matrix[:, 0]
    if vector.shape[1] == 2:
        entries = matrix.reshape(-1, 4)
        swapped, cross = entries[:, ::-3], entries[:, 1:2]
        determinant = entries[:, :1] * entries[:, 3:] - cross * cross
        return (swapped * vector - cross * vector[:, ::-1]) / determinant
    return np.asarray(np.linalg.solve(matrix, vector[..., None])[..., 0])


def _next_change(values: Array, score: Array, information: Array, steps: Steps) -> Array:
    """The scoring step of each row, within the limits. ``information`` is overwritten."""
    size = score.shape[1]
    entries = information.reshape(-1, size * size)
    information, diagonal = entries.reshape(-1, size, size), entries[:, :: size + 1]
    diagonal += steps.damping
    change = _solve(information, score)
    if steps.are_levels or steps.bounds is not None:
        low, high = _LEVEL_CHANGES if steps.bounds is None else steps.bounds[:, None] - values
        allowed = np.minimum(np.maximum(change, low), high)
        if size > 1 and np.count_nonzero(is_held := allowed != change):
            # The other parameters were solved as if this one could pass its limit. It is held at
            # the limit, and they are solved again.
            penalty = _HOLDING * diagonal * is_held
            diagonal += penalty
            change = _solve(information, score + penalty * allowed)
            allowed = np.minimum(np.maximum(change, low), high)
        change = allowed
    if steps.are_levels:
        return change
    change /= (np.abs(change) / steps.longest).max(axis=1, keepdims=True, initial=1)
    return change


def fisher_scoring(model: Model, start: Array, steps: Steps) -> tuple[Array, Array]:
    """Minimise each row's deviance. Return the parameters [row, parameter] and the deviances."""
    rows: Rows = slice(None)
    values, (deviance, derivatives) = start, model(start, rows)
    score, information = derivatives()
    change = _next_change(values, score, information, steps)
    # These hold the results. The other arrays hold only the rows that are still being fitted.
    all_values, all_deviances = start.copy(), deviance.copy()
    # This counts the failures of each row's present step. It is None while there are none.
    failures = None
    for step in range(steps.most + 1):
        trial = values * (1.0 + change) if steps.are_levels else values + change
        gain = np.vecdot(change, score)
        is_done = is_settled = np.abs(gain) < steps.settled_deviance
        if failures is not None:
            is_done = is_done | (failures >= _MOST_FAILURES)
        if step >= _STEPS_FOR_ALL and steps.lost_deviance < math.inf and len(start) > 1:
            # A row that fits badly swings about its minimum, and gains much less than predicted.
            hope = np.minimum(gain, all_deviances[rows] - deviance) if failures is None else gain
            all_deviances[rows] = deviance
            is_lost = deviance - _HOPE * hope > all_deviances.min() + steps.lost_deviance
            is_done = is_done | is_lost
        done = len(values) if step == steps.most else np.count_nonzero(is_done)
        if done == len(values) or done >= _LEAST_DROPPED:
            # The last step of a settled row is so small that its gain need not be checked.
            all_values[rows] = np.where(is_settled[:, None], trial, values)
            all_deviances[rows] = deviance - gain * is_settled
            if done == len(values):
                break
            (kept,) = (~is_done).nonzero()
            rows = kept if isinstance(rows, slice) else rows[kept]
            values, deviance, trial = values[kept], deviance[kept], trial[kept]
            change, score = change[kept], score[kept]
            failures = None if failures is None else failures[kept]

        tried, derivatives = model(trial, rows)
        is_better = tried < deviance
        better = np.count_nonzero(is_better)
        if better == len(values):
            values, deviance, failures = trial, tried, None
            score, information = derivatives()
            change = _next_change(values, score, information, steps)
            continue
        change = _SHORTER * change
        failures = np.where(is_better, 0, 1 if failures is None else failures + 1)
        if better:
            values = np.where(is_better[:, None], trial, values)
            deviance = np.where(is_better, tried, deviance)
            new_score, information = (x[is_better] for x in derivatives())
            score[is_better] = new_score
            change[is_better] = _next_change(values[is_better], new_score, information, steps)
    return all_values, all_deviances
