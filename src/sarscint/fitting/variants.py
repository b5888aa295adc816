"""Fit many variants of a power law at once, to choose among them by their deviance."""

from dataclasses import dataclass

import numpy as np

from sarscint.fitting.likelihood import LIMIT_P, P_RANGE, Array

_MOST_STEPS = 14  # Of the scoring method, whose best step so far is kept.
_STEP_LIMITS = 0.5, 1.5  # In p and in a level's logarithm. Longer steps overshoot.
_SETTLED_DEVIANCE = 0.05  # Small beside any difference that decides between variants.
_LOST_DEVIANCE = 60.0  # A variant that trails by this need not be exact.


@dataclass(frozen=True, eq=False)
class VariantFits:
    """For each variant. ``log_level`` is the logarithm of the power law at a frequency of 1."""

    deviance: Array
    log_level: Array
    p: Array
    floor: Array


def fit_variants(
    power: Array, count: Array, frequency: Array, gain: Array, floors: Array
) -> VariantFits:
    """Equations F1 and F2, with the signal level × Σ_alias gain × frequency^(−p) and p free.

    ``frequency`` and ``gain`` broadcast to (variant, alias, bin), and ``floors`` to (variant,
    floor, bin).
    """
    size = max(len(gain), len(floors))
    # About the frequency where the signal shows, its level and p hardly correlate.
    pivot = float(np.log(frequency[0, 0, len(power) // 4]))
    x, gain = np.log(frequency) - pivot, np.broadcast_to(gain, (size, *gain.shape[1:]))
    floors = np.broadcast_to(floors, (size, *floors.shape[1:]))
    slow, fast = slice(len(power) // 2), slice(-len(power) // 8, None)
    start = np.sum(gain * np.exp(-LIMIT_P * x), axis=1)
    # A floor starts under the fastest bins or, if it is absent there, at the mean of its own.
    with np.errstate(divide="ignore"):
        under = np.min(power[fast] / floors[..., fast], axis=2)
    within = (floors > 0) @ power / floors.sum(axis=2)
    values = np.column_stack(
        [
            np.mean(np.log(power / np.maximum(start, 1e-300))[:, slow], axis=1).clip(None, 300),
            np.full(size, LIMIT_P),
            np.log(np.where(np.isfinite(under), under, within) / floors.shape[1]),
        ]
    )
    limits = np.array([_STEP_LIMITS[1], _STEP_LIMITS[0], *[_STEP_LIMITS[1]] * floors.shape[1]])
    best = VariantFits(np.full(size, np.inf), np.zeros(size), np.zeros(size), floors[:, 0].copy())
    for step in range(_MOST_STEPS):
        aliases = gain * np.exp(values[:, :1, None] - values[:, 1:2, None] * x)
        signal, noise = aliases.sum(axis=1), np.exp(values[:, 2:, None]) * floors
        mean = signal + noise.sum(axis=1)
        deviance = 2 * (np.log(mean) + power / mean) @ count
        gained, is_better = best.deviance - deviance, deviance < best.deviance
        best.deviance[is_better], best.p[is_better] = deviance[is_better], values[is_better, 1]
        best.log_level[is_better] = (values[:, 0] + values[:, 1] * pivot)[is_better]
        best.floor[is_better] = (mean - signal)[is_better]
        in_contention = deviance < deviance.min() + _LOST_DEVIANCE
        if step > 2 and np.all(np.abs(gained[in_contention]) < _SETTLED_DEVIANCE):
            break
        slopes = np.concatenate([signal[:, None], -np.sum(aliases * x, axis=1)[:, None], noise], 1)
        weighted = (slopes := slopes / mean[:, None]) * count
        normal = weighted @ slopes.swapaxes(1, 2) + 0.05 * np.eye(len(limits))
        change = np.linalg.solve(normal, weighted @ (power / mean - 1)[..., None])[..., 0]
        values += change / np.maximum(np.max(np.abs(change) / limits, axis=1, keepdims=True), 1)
        values[:, 1] = np.clip(values[:, 1], *P_RANGE)
    return best
