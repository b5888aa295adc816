"""Straight lines through SAR log10 CkL (y) against GNSS log10 CkL (x)."""

import math
from collections.abc import Sequence

import numpy as np

from sarscint.arrays import Array
from sarscint.results.comparison import Pair, Statistics

# A fit needs this many pairs, because two always lie on a line.
MIN_PAIRS = 3
# Values closer than this differ by rounding alone.
_LEAST_SPREAD = 1e-9


def pearson(x: Array, y: Array) -> tuple[float | None, float | None]:
    """The correlation r and its two-sided p-value; None if either does not vary."""
    from scipy import stats

    if min(np.ptp(x), np.ptp(y)) < _LEAST_SPREAD:
        return None, None
    r, chance = stats.pearsonr(x, y)
    return float(r), float(chance)


def least_absolute_deviation(x: Array, y: Array) -> tuple[float, float]:
    """Slope and intercept that minimise Σ|y - a - bx|: the multipliers of the dual programme."""
    from scipy.optimize import linprog

    design = np.vstack([x - x.mean(), np.ones_like(x)])
    dual = linprog(y.mean() - y, A_eq=design, b_eq=[0, 0], bounds=(-1, 1))
    slope, level = -dual.eqlin.marginals
    return float(slope), float(level + y.mean() - slope * x.mean())


def deming_slope(x: Array, y: Array, ratio: float) -> float | None:
    """The slope when y's error variance is ``ratio`` times x's; None if they do not covary."""
    (xx, xy), (_, yy) = np.cov(x, y)
    if abs(xy) < 1e-12:
        return None
    excess = yy - ratio * xx
    return float((excess + math.sqrt(excess**2 + 4 * ratio * xy**2)) / (2 * xy))


def _jackknife_sigma(x: Array, y: Array, ratio: float) -> float | None:
    slopes = [deming_slope(np.delete(x, i), np.delete(y, i), ratio) for i in range(len(x))]
    sigma = float(np.array(slopes, dtype=float).std() * math.sqrt(len(x) - 1))
    return sigma if math.isfinite(sigma) else None


def _variance_ratio(pairs: Sequence[Pair]) -> float:
    """Mean squared interval width, SAR over GNSS; 1 unless every pair has both intervals."""
    ends = [
        (p.sar_log10_ckl_low, p.sar_log10_ckl_high, p.gnss_log10_ckl_low, p.gnss_log10_ckl_high)
        for p in pairs
    ]
    bounds = np.array(ends, dtype=float)
    sar, gnss = np.mean((bounds[:, 1::2] - bounds[:, ::2]) ** 2, axis=0)
    return float(sar / gnss) if sar > 0 and gnss > 0 else 1.0


def compute_statistics(pairs: Sequence[Pair], removed: dict[str, int]) -> Statistics:
    """The fits and correlations, or a message where the pairs cannot support them."""
    # This module is slow to import, so it is not imported at the top.
    from scipy import stats

    n = len(pairs)
    if n < MIN_PAIRS:
        message = f"Too few pairs for statistics: {n}, where {MIN_PAIRS} are needed."
        return Statistics(n=n, removed=removed, message=message)
    x, y, total, east = np.array(
        [(p.gnss_log10_ckl, p.sar_log10_ckl, p.separation_km, p.separation_east_km) for p in pairs]
    ).T
    mean, sd = float(np.mean(y - x)), float(np.std(y - x, ddof=1))
    correlation, _ = pearson(x, y)
    if correlation is None:
        message = "One instrument gives the same CkL in every pair, so no line can be fitted."
        return Statistics(
            n=n, mean_difference=mean, sd_difference=sd, removed=removed, message=message
        )
    line = stats.linregress(x, y)
    slope_lad, intercept_lad = least_absolute_deviation(x, y)
    ratio = _variance_ratio(pairs)
    deming = deming_slope(x, y, ratio)
    by_total, by_east = pearson(total, abs(y - x)), pearson(abs(east), abs(y - x))
    return Statistics(
        n=n,
        slope=float(line.slope),
        slope_sigma=float(line.stderr),
        intercept=float(line.intercept),
        slope_lad=slope_lad,
        intercept_lad=intercept_lad,
        slope_deming=deming,
        slope_deming_sigma=None if deming is None else _jackknife_sigma(x, y, ratio),
        intercept_deming=None if deming is None else float(y.mean() - deming * x.mean()),
        error_variance_ratio=ratio,
        correlation=correlation,
        mean_difference=mean,
        sd_difference=sd,
        separation_correlation=by_total[0],
        separation_p_value=by_total[1],
        separation_east_correlation=by_east[0],
        separation_east_p_value=by_east[1],
        removed=removed,
    )
