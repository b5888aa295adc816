"""The power-law likelihood that SAR and GNSS share.

The data are independent powers. Each is a gamma variable about its mean (Whittle's likelihood):

    mean_k = CkL × response_k(p) + Σ_j level_j × floor_jk                  (equation F1)
    deviance = 2 Σ_k count_k (ln mean_k + power_k / mean_k)                (equation F2)

A floor is the part of the spectrum that is not turbulence, such as noise or clutter, and its level
is a nuisance parameter. The levels and CkL are found by Fisher scoring, for a whole grid of p at
once. The intervals come from the profile likelihood.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sarscint.arrays import Array
from sarscint.fitting.scoring import Derivatives, Rows, Steps, fisher_scoring, gamma_terms

# S4 is finite only if p is between 1 and 5.
P_RANGE = (1.1, 4.9)
# Detections are tested, and limits are given, at this p. It is the median in the paper.
LIMIT_P = 2.5
# The prior on p has this standard deviation.
_INDEX_SIGMA = 0.6
# These are the 95 % and 99 % points of χ² with one degree of freedom.
INTERVAL_DEVIANCE = 3.841
_LIMIT_DEVIANCE = 6.635
# The first search in p is coarse, because it only has to bracket the best value.
_P_STEP = 0.2
_P_GRID = np.linspace(*P_RANGE, round((P_RANGE[1] - P_RANGE[0]) / _P_STEP) + 1)
# Grid points within this deviance of the best are kept, including those just outside an interval.
_NEAR_DEVIANCE = 1.5 * INTERVAL_DEVIANCE
# The usual grid of p would step over a prior whose standard deviation is less than this.
_NARROW_PRIOR = 0.03
# Neighbouring bins are averaged into pools that are 4 % wide in frequency. A power law hardly
# changes within a pool, and the fit is much quicker.
_POOLS_AN_E_FOLD = 25
# A fit ends with the step that gains less deviance than this. What is left after that step moves
# no estimate by a twentieth of its standard error.
_SETTLED_DEVIANCE = 0.02
# The coarse search in p, and the ends of an interval, need less precision.
_ROUGH_DEVIANCE = 0.2
# A level that has fallen to nearly zero would take many steps to rise again. So a fit that starts
# from an earlier one raises each level to this share of its usual starting value.
_LEAST_START = 1e-2
# A value of p whose deviance is this far above the best one's need not be fitted exactly.
_LOST_DEVIANCE = 20.0
# The interval of CkL is sought within this many standard errors, which hold even a skewed one.
_SEARCH_SIGMAS = 3.5
# The search goes this many decades below the best CkL. An interval so long has no real lower end.
_SEARCH_DECADES = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum:
    """Measured powers and the model of their means.

    Attributes
    ----------
    frequency
        Of the first powers, ascending. Any powers after those measure a floor.
    power
        Shape (k,), in any unit.
    count
        Shape (k,): independent complex periodogram bins behind each power. A squared real
        coefficient counts 0.5, and a taper lowers it.
    response
        Maps p of shape (n,) to the mean power at CkL = 1, of shape (n, k).
    floors
        Shape (j, k): the shapes of whatever is not turbulence, each with a free level. To tie a
        level to an outside measurement, append that as a power whose response is zero.
    """

    frequency: Array
    power: Array
    count: Array
    response: Callable[[Array], Array]
    floors: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """The best fit with its 95 % intervals.

    ``detection`` is twice the log-likelihood ratio against the floors alone. ``model`` and
    ``floor`` are the fitted mean powers with and without turbulence, and ``deviance`` is twice the
    negative log-likelihood, for comparing models of the same data.
    """

    p: float
    p_interval: tuple[float, float]
    log10_ckl: float
    log10_ckl_interval: tuple[float, float]
    detection: float
    deviance: float
    model: Array
    floor: Array


def index_penalty(p: Array) -> Array:
    """Return the deviance of the prior on p, a Gaussian about `LIMIT_P` that spans all reports."""
    return np.asarray(((p - LIMIT_P) / _INDEX_SIGMA) ** 2)


def pool_numbers(frequency: Array, pools_an_e_fold: int = _POOLS_AN_E_FOLD) -> NDArray[np.intp]:
    """The number of the pool that each of these ascending frequencies falls in."""
    return np.unique(np.floor(pools_an_e_fold * np.log(frequency)), return_inverse=True)[1]


def pooling(
    frequency: Array, count: Array, pools_an_e_fold: int = _POOLS_AN_E_FOLD
) -> tuple[Callable[[Array], Array], Array]:
    """Return a function that averages bins into pools on the last axis, and the pools' counts."""
    starts = np.flatnonzero(np.diff(np.floor(pools_an_e_fold * np.log(frequency)), prepend=-np.inf))
    pooled = np.add.reduceat(count, starts)
    return lambda values: np.add.reduceat(values * count, starts, axis=-1) / pooled, pooled


def _solve_levels(
    power: Array,
    count: Array,
    shapes: Array,
    start: Array,
    *,
    known: Array | float = 0.0,
    penalties: Array | None = None,
    settled_deviance: float = _SETTLED_DEVIANCE,
    most_steps: int = 60,
) -> tuple[Array, Array]:
    """Fit the levels [row, shape] of some shapes. Return the levels and the deviances.

    ``shapes`` is [shape, bin], and ``known`` is a fixed part of the mean. Each of ``power``,
    ``count``, ``shapes`` and ``known`` may have an extra first axis for the rows. With
    ``penalties``, which are added to the deviances, the rows are rival fits of the same data, and
    those that are far behind the best are only approximate.
    """
    known = np.asarray(known)

    def model(levels: Array, rows: Rows) -> tuple[Array, Derivatives]:
        parts = levels[:, :, None] * (shapes[rows] if shapes.ndim == 3 else shapes)
        mean = parts[:, 0] + (known[rows] if known.ndim == 2 else known)
        for shape in range(1, parts.shape[1]):
            mean += parts[:, shape]
        deviance, derivatives = gamma_terms(
            power[rows] if power.ndim == 2 else power,
            count[rows] if count.ndim == 2 else count,
            mean,
            parts,
        )
        return deviance if penalties is None else deviance + penalties[rows], derivatives

    steps = Steps(
        most=most_steps,
        settled_deviance=settled_deviance,
        lost_deviance=math.inf if penalties is None else _LOST_DEVIANCE,
        damping=1e-6,
        are_levels=True,
    )
    return fisher_scoring(model, start, steps)


def solve_one_level(
    power: Array, count: Array, shape: Array, known: Array | float, levels: Array, steps: int
) -> tuple[Array, Array]:
    """Fit one level [row, 1] for each shape [row, bin], starting from ``levels``.

    Return the levels and the deviances. Each row may have its own data.
    """
    return _solve_levels(power, count, shape[:, None], levels, known=known, most_steps=steps)


def _starting_levels(spectrum: Spectrum, shapes: Array) -> Array:
    """Scale each shape [shape, bin] so that a quarter of the powers lie under it."""
    ratio = np.divide(spectrum.power, shapes, out=np.full(shapes.shape, np.inf), where=shapes > 0)
    ratio.sort()
    levels = ratio[np.arange(len(ratio)), (ratio < np.inf).sum(axis=1) // 4]
    return np.where(levels < np.inf, np.maximum(levels, 1e-200), 1.0)


def _usual_start(spectrum: Spectrum, response: Array) -> Array:
    """The starting levels [row, shape] for each row of the response, and then for the floors."""
    size, floors = len(response), spectrum.floors
    levels = _starting_levels(spectrum, np.concatenate([response, floors]))
    start = np.empty((size, 1 + len(floors)))
    start[:, 0], start[:, 1:] = levels[:size], levels[size:]
    return start


def _fit_each_p(
    spectrum: Spectrum,
    response: Array,
    penalties: Array | None = None,
    start: Array | None = None,
    settled_deviance: float = _SETTLED_DEVIANCE,
) -> tuple[Array, Array, Array]:
    """Fit each row of the response. Return the shapes, the levels and the penalised deviances.

    The first shape of each row is the response, so its level is CkL. The others are the floors.
    """
    shapes = np.empty((len(response), 1 + len(spectrum.floors), response.shape[1]))
    shapes[:, 0], shapes[:, 1:] = response, spectrum.floors
    return shapes, *_solve_levels(
        spectrum.power,
        spectrum.count,
        shapes,
        _usual_start(spectrum, response) if start is None else start,
        penalties=np.zeros(len(response)) if penalties is None else penalties,
        settled_deviance=settled_deviance,
    )


def _crossing(x: Array, excess: Array, best: int, step: int, threshold: float) -> float:
    """Where the excess deviance last crosses the threshold, going from ``best`` by ``step``."""
    inside = np.flatnonzero(excess <= threshold)
    last = int(inside[0 if step < 0 else -1]) if inside.size else best
    beyond = last + step
    if not 0 <= beyond < len(x):
        return float(x[last])
    # The square root of a deviance is nearly linear in the parameter, so that is interpolated.
    near, far = np.sqrt(np.maximum(excess[[last, beyond]], 0))
    if (x[last] - x[best]) * step <= 0:
        near = min(near, math.sqrt(threshold))
    share = (math.sqrt(threshold) - near) / max(far - near, 1e-9)
    return float(x[last] + min(max(share, 0), 1) * (x[beyond] - x[last]))


def _interval(x: Array, deviance: Array, threshold: float) -> tuple[float, float]:
    """The range of x over which the deviance is within the threshold of its minimum."""
    best = int(np.argmin(deviance))
    excess = deviance - deviance[best]
    return _crossing(x, excess, best, -1, threshold), _crossing(x, excess, best, 1, threshold)


def _strength_profile(
    spectrum: Spectrum, shapes: Array, levels: Array, log10_ckl: Array, prior: Array
) -> Array:
    """The deviance at each CkL, with the floors refitted and with the best of the rows of p."""
    known = (shapes[:, None, 0] * 10.0 ** log10_ckl[:, None]).reshape(-1, shapes.shape[-1])
    start = np.maximum(levels[:, 1:], _LEAST_START * _starting_levels(spectrum, spectrum.floors))
    _, deviance = _solve_levels(
        spectrum.power,
        spectrum.count,
        spectrum.floors,
        np.repeat(start, len(log10_ckl), axis=0),
        known=known,
        penalties=np.repeat(prior, len(log10_ckl)),
        settled_deviance=_ROUGH_DEVIANCE,
        most_steps=8,
    )
    return np.asarray(deviance.reshape(len(shapes), -1).min(axis=0))


def fit_floors(spectrum: Spectrum, signal: Array | float) -> tuple[Array, float]:
    """Fit the floors under a known signal. Return their sum in each bin, and the deviance."""
    floors, start = spectrum.floors, _starting_levels(spectrum, spectrum.floors)[None]
    levels, deviance = _solve_levels(spectrum.power, spectrum.count, floors, start, known=signal)
    return levels[0] @ floors, float(deviance[0])


def fit_best_of(
    spectrum: Spectrum, responses: Array, penalties: Array
) -> tuple[Array, Array, float]:
    """Fit each response.

    Return the signal, the floor and the penalised deviance of the best one.
    """
    shapes, levels, deviance = _fit_each_p(spectrum, responses, penalties)
    best = int(np.argmin(deviance))
    parts = levels[best, :, None] * shapes[best]
    return parts[0], parts[1:].sum(axis=0), float(deviance[best])


def fit_roughly(spectrum: Spectrum, indices: Array) -> Fit:
    """The best fit among a few values of p, with no intervals and no test of detection."""
    shapes, levels, deviance = _fit_each_p(spectrum, spectrum.response(indices))
    best = int(np.argmin(deviance))
    parts = levels[best, :, None] * shapes[best]
    p = indices[best]
    log10_ckl = math.log10(levels[best, 0])
    return Fit(
        p=p,
        p_interval=(p, p),
        log10_ckl=log10_ckl,
        log10_ckl_interval=(log10_ckl, log10_ckl),
        detection=math.nan,
        deviance=float(deviance[best]),
        model=parts.sum(axis=0),
        floor=parts[1:].sum(axis=0),
    )


def _strength_interval(
    spectrum: Spectrum, shapes: Array, levels: Array, deviance: Array, prior: Array
) -> tuple[float, float]:
    """The profile-likelihood interval of log10 CkL, given the best levels at each p."""
    best, log10_ckl = int(np.argmin(deviance)), np.log10(levels[:, 0])
    share = levels[best, 0] * shapes[best, 0] / (levels[best] @ shapes[best])
    # The search covers the best CkL at every plausible p, plus this margin for its own error.
    margin = _SEARCH_SIGMAS * 0.434 / math.sqrt(max(share**2 @ spectrum.count, 0.25))
    near = deviance <= deviance[best] + _NEAR_DEVIANCE
    lowest = max(log10_ckl[near].min(), log10_ckl[best] - _SEARCH_DECADES) - margin
    strengths = np.append(
        np.linspace(lowest, log10_ckl[best], 9)[:-1],
        np.linspace(log10_ckl[best], log10_ckl[near].max() + margin, 9),
    )

    def profile(at: Array, every: int) -> Array:
        rows = np.flatnonzero(near & ((np.arange(len(near)) - best) % every == 0))
        return _strength_profile(spectrum, shapes[rows], levels[rows], at, prior[rows])

    # The profile of a weak signal is flat and then steep, so each end is refined on a finer grid.
    rough = profile(strengths, 2)
    ends = _interval(strengths, rough, INTERVAL_DEVIANCE)
    steps = np.diff(strengths)[[0, -1]]
    finer = np.concatenate(
        [end + step * np.linspace(-0.6, 0.6, 4) for end, step in zip(ends, steps, strict=True)]
    )
    order = np.argsort(strengths := np.append(strengths, finer))
    deviances = np.append(rough, profile(finer, 1))[order]
    return _interval(strengths[order], deviances, INTERVAL_DEVIANCE)


def fit_power_law(
    spectrum: Spectrum,
    *,
    p: float | None = None,
    p_sigma: float | None = None,
    intervals: bool = True,
) -> Fit:
    """Fit p and CkL. ``p`` alone fixes the index; with ``p_sigma`` it is a Gaussian prior.

    Without ``intervals`` the fit is quicker, and both ends of the interval of CkL equal its value.
    """

    def prior_at(grid: Array) -> Array:
        return np.zeros_like(grid) if p is None or not p_sigma else ((grid - p) / p_sigma) ** 2

    if p is not None and p_sigma is None:
        grid, start = np.array([p]), None
    else:
        usual = _usual_start(spectrum, response := spectrum.response(_P_GRID))
        _, levels, coarse = _fit_each_p(
            spectrum, response, prior_at(_P_GRID), usual, _ROUGH_DEVIANCE
        )
        plausible = _P_GRID[coarse <= coarse.min() + _NEAR_DEVIANCE]
        low, high = plausible[0] - _P_STEP, plausible[-1] + _P_STEP
        if p is not None and p_sigma is not None and p_sigma < _NARROW_PRIOR:
            low, high = p - 5 * p_sigma, p + 5 * p_sigma
        low, high = np.clip([low, high], *P_RANGE)
        grid = np.linspace(low, high, 25 if intervals else 15)
        # The fine search starts from the levels of the coarse one.
        log_levels = np.log(np.maximum(levels, _LEAST_START * usual))
        start = np.exp([np.interp(grid, _P_GRID, one) for one in log_levels.T]).T
    prior = prior_at(grid)
    shapes, levels, deviance = _fit_each_p(spectrum, spectrum.response(grid), prior, start)
    best = int(np.argmin(deviance))
    parts = levels[best, :, None] * shapes[best]
    log10_ckl = math.log10(levels[best, 0])
    return Fit(
        p=float(grid[best]),
        p_interval=_interval(grid, deviance, INTERVAL_DEVIANCE),
        log10_ckl=log10_ckl,
        log10_ckl_interval=_strength_interval(spectrum, shapes, levels, deviance, prior)
        if intervals
        else (log10_ckl, log10_ckl),
        detection=max(fit_floors(spectrum, 0.0)[1] - float(deviance[best]), 0.0),
        deviance=float(deviance[best]),
        model=parts.sum(axis=0),
        floor=parts[1:].sum(axis=0),
    )


def upper_limit(spectrum: Spectrum, p: float = LIMIT_P) -> float:
    """The 95 % upper limit on log10 CkL at a fixed p.

    The limit is the upper end of the two-sided 99 % interval, for two reasons. A limit is quoted
    only after a failed detection, which selects data that happen to be weak. Also, the fixed p may
    not be the true one.
    """
    shapes, levels, deviance = _fit_each_p(spectrum, spectrum.response(np.array([p])))
    mean = levels[0] @ shapes[0]
    # The search starts where the signal would first show in one power.
    visible = 1 / np.max(shapes[0, 0] / mean)
    strengths = math.log10(max(levels[0, 0], 1e-3 * visible)) + np.arange(0, 8, 0.05)
    excess = _strength_profile(spectrum, shapes, levels, strengths, np.zeros(1)) - deviance[0]
    return _crossing(strengths, excess, 0, 1, _LIMIT_DEVIANCE)


def cramer_rao_bound(spectrum: Spectrum, log10_ckl: float, p: float) -> tuple[float, float]:
    """The least standard errors of log10 CkL and p, if the floors are known and as given."""
    step = 1e-3
    below, signal, above = 10.0**log10_ckl * spectrum.response(np.array([p - step, p, p + step]))
    slopes = np.array([math.log(10) * signal, (above - below) / (2 * step)])
    slopes /= signal + spectrum.floors.sum(axis=0)
    errors = np.sqrt(np.diag(np.linalg.inv((slopes * spectrum.count) @ slopes.T)))
    return float(errors[0]), float(errors[1])
