"""The power-law likelihood that SAR and GNSS share.

The data are independent powers, each a gamma variable about its mean (Whittle's likelihood):

    mean_k = CkL × response_k(p) + Σ_j level_j × floor_jk                  (equation F1)
    deviance = 2 Σ_k count_k (ln mean_k + power_k / mean_k)                (equation F2)

The levels of the floors are nuisance parameters. They and CkL are solved by Fisher scoring, for a
whole grid of p at once, and intervals are read from the profile likelihood.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

P_RANGE = (1.1, 4.9)  # S4 is finite only between 1 and 5.
LIMIT_P = 2.5  # The paper's median, at which detections are tested and limits given.
INTERVAL_DEVIANCE = 3.841  # χ² with one degree of freedom, at 95 %.
_LIMIT_DEVIANCE = 6.635  # The same at 99 %; see `upper_limit`.
_P_STEP = 0.2  # Of the first search, which only brackets the best p.
_P_GRID = np.linspace(*P_RANGE, round((P_RANGE[1] - P_RANGE[0]) / _P_STEP) + 1)
_NEAR_DEVIANCE = 1.5 * INTERVAL_DEVIANCE  # Keeps the points just outside an interval too.
_NARROW_PRIOR = 0.03  # In p. The grid would step over a prior narrower than this.
_POOLS_AN_E_FOLD = 25  # A pool 4 % wide loses nothing of a power law, and makes the fit quick.
_SETTLED_DEVIANCE = 2e-3  # A gain too small to move any estimate by a twentieth of its error.
_STEPS_FOR_ALL = 3  # By then a good model is near its best. A bad one can swing for ever...
_LOST_DEVIANCE = 20.0  # ...and need not be exact if it trails by this.
_STEP_LIMITS = -0.8, 30.0  # Relative change of a level in one step; it must stay positive.
_SEARCH_SIGMAS = 3.5  # Standard errors about the best CkL, which hold even a skewed interval.
_SEARCH_DECADES = 4  # Below the best CkL. An interval that reaches so far has no lower end.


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


def pool_numbers(frequency: Array, pools_an_e_fold: int = _POOLS_AN_E_FOLD) -> NDArray[np.intp]:
    """The pool that each of these ascending frequencies falls in."""
    return np.unique(np.floor(pools_an_e_fold * np.log(frequency)), return_inverse=True)[1]


def pooling(
    frequency: Array, count: Array, pools_an_e_fold: int = _POOLS_AN_E_FOLD
) -> tuple[Callable[[Array], Array], Array]:
    """A function that averages neighbouring bins on its last axis, and the pools' counts."""
    starts = np.flatnonzero(np.diff(np.floor(pools_an_e_fold * np.log(frequency)), prepend=-np.inf))
    pooled = np.add.reduceat(count, starts)
    return lambda values: np.add.reduceat(values * count, starts, axis=-1) / pooled, pooled


def _deviance(power: Array, count: Array, mean: Array) -> Array:
    return np.asarray(2 * np.vecdot(np.log(mean) + power / mean, count))


def solve_one_level(
    power: Array, count: Array, shape: Array, known: Array | float, levels: Array, steps: int
) -> tuple[Array, Array]:
    """The best levels (n, 1) of shapes (n, k), and the deviance. Each may have its own data."""
    for _ in range(steps):
        share = levels * shape
        inverse = 1 / (known + share)
        share *= inverse
        score = np.vecdot(share * (power * inverse - 1), count)
        change = np.clip(score / (np.vecdot(share * share, count) + 1e-6), *_STEP_LIMITS)
        levels = levels * (1 + change[:, None])
        if np.max(np.abs(change * score)) < _SETTLED_DEVIANCE:
            break
    return levels, _deviance(power, count, known + levels * shape)


def _solve_two_levels(
    spectrum: Spectrum, shapes: Array, known: Array | float, levels: Array, steps: int
) -> tuple[Array, Array]:
    """`_solve_levels` for a signal and one floor, whose 2 by 2 system has a closed form."""
    for step in range(steps):
        share = levels[:, :, None] * shapes
        mean = known + share[:, 0] + share[:, 1]
        share /= mean[:, None]
        weighted, ratio = share * spectrum.count, spectrum.power / mean
        score = (weighted @ (ratio - 1)[..., None])[..., 0]
        normal = weighted @ share.swapaxes(1, 2)
        diagonal, cross = normal[:, (1, 0), (1, 0)] + 1e-6, normal[:, 0, 1:]
        change = diagonal * score - cross * score[:, ::-1]
        change /= diagonal[:, :1] * diagonal[:, 1:] - cross * cross
        change = np.minimum(np.maximum(change, _STEP_LIMITS[0]), _STEP_LIMITS[1])
        levels = levels * (1 + change)
        is_moving = np.abs(change * score).max(axis=1) >= _SETTLED_DEVIANCE
        if step >= _STEPS_FOR_ALL:
            deviance = 2 * (np.log(mean) + ratio) @ spectrum.count
            is_moving &= deviance < deviance.min() + _LOST_DEVIANCE
        if not is_moving.any():
            break
    return levels, _deviance(
        spectrum.power, spectrum.count, known + (levels[:, None] @ shapes)[:, 0]
    )


def _solve_levels(
    spectrum: Spectrum, shapes: Array, known: Array | float, levels: Array, steps: int
) -> tuple[Array, Array]:
    """Maximise over the levels (n, j) of the shapes (n, j, k); return them and the deviance."""
    if shapes.shape[1] == 1:
        return solve_one_level(spectrum.power, spectrum.count, shapes[:, 0], known, levels, steps)
    if shapes.shape[1] == 2:
        return _solve_two_levels(spectrum, shapes, known, levels, steps)
    ridge = 1e-6 * np.eye(shapes.shape[1])
    levels, rows = levels.copy(), np.arange(len(levels))
    everywhere = np.broadcast_to(known, shapes[:, 0].shape)
    for _ in range(steps):
        share = levels[rows, :, None] * shapes[rows]
        inverse = 1 / (everywhere[rows] + share.sum(axis=1))
        share *= inverse[:, None]
        weighted = share * spectrum.count
        score = weighted @ (spectrum.power * inverse - 1)[..., None]
        change = np.linalg.solve(weighted @ share.swapaxes(1, 2) + ridge, score)[..., 0]
        # The mean is linear in the levels, so the step is too; the clip keeps them positive.
        change = np.minimum(np.maximum(change, _STEP_LIMITS[0]), _STEP_LIMITS[1])
        levels[rows] *= 1 + change
        rows = rows[np.abs(change * score[..., 0]).max(axis=1) >= _SETTLED_DEVIANCE]
        if not rows.size:
            break
    return levels, _deviance(
        spectrum.power, spectrum.count, known + (levels[:, None] @ shapes)[:, 0]
    )


def _starting_levels(spectrum: Spectrum, shapes: Array) -> Array:
    """Each shape scaled to the lower part of the data, where it could dominate."""
    ratio = np.divide(spectrum.power, shapes, out=np.full(shapes.shape, np.inf), where=shapes > 0)
    ordered = np.sort(ratio, axis=-1)
    quartile = np.isfinite(ordered).sum(axis=-1, keepdims=True) // 4
    levels = np.take_along_axis(ordered, quartile, axis=-1)[..., 0]
    return np.where(np.isfinite(levels), np.maximum(levels, 1e-200), 1.0)


def _fit_each_p(spectrum: Spectrum, response: Array) -> tuple[Array, Array, Array]:
    """The shapes, best levels (CkL first) and deviance for each row of the response."""
    floors = np.broadcast_to(spectrum.floors, (len(response), *spectrum.floors.shape))
    shapes = np.concatenate([response[:, None], floors], axis=1)
    return shapes, *_solve_levels(spectrum, shapes, 0.0, _starting_levels(spectrum, shapes), 40)


def _crossing(x: Array, excess: Array, best: int, step: int, threshold: float) -> float:
    """The outermost x on one side of ``best`` whose excess deviance is under the threshold."""
    inside = np.flatnonzero(excess <= threshold)
    last = int(inside[0 if step < 0 else -1]) if inside.size else best
    beyond = last + step
    if not 0 <= beyond < len(x):
        return float(x[last])
    # The root of a deviance is nearly linear in the parameter.
    near, far = np.sqrt(np.maximum(excess[[last, beyond]], 0))
    if (x[last] - x[best]) * step <= 0:
        near = min(near, math.sqrt(threshold))
    share = (math.sqrt(threshold) - near) / max(far - near, 1e-9)
    return float(x[last] + np.clip(share, 0, 1) * (x[beyond] - x[last]))


def _interval(x: Array, deviance: Array, threshold: float) -> tuple[float, float]:
    best = int(np.argmin(deviance))
    excess = deviance - deviance[best]
    return _crossing(x, excess, best, -1, threshold), _crossing(x, excess, best, 1, threshold)


def _strength_profile(spectrum: Spectrum, shapes: Array, levels: Array, log10_ckl: Array) -> Array:
    """Deviance (p, CkL) with the floors refitted at every point."""
    grid = (len(shapes), len(log10_ckl))
    known = (shapes[:, None, 0] * 10.0 ** log10_ckl[:, None]).reshape(-1, shapes.shape[-1])
    floors = np.broadcast_to(spectrum.floors, (len(known), *spectrum.floors.shape))
    start = np.maximum(levels[:, 1:], 1e-2 * _starting_levels(spectrum, spectrum.floors))
    _, deviance = _solve_levels(spectrum, floors, known, np.repeat(start, grid[1], axis=0), 8)
    return deviance.reshape(grid)


def fit_floors(spectrum: Spectrum, signal: Array | float) -> tuple[Array, float]:
    """The best floor under a known signal, and the deviance."""
    floors = spectrum.floors[None]
    levels, deviance = _solve_levels(
        spectrum, floors, signal, _starting_levels(spectrum, floors), 60
    )
    return levels[0] @ spectrum.floors, float(deviance[0])


def fit_best_of(
    spectrum: Spectrum, responses: Array, penalties: Array
) -> tuple[Array, Array, float]:
    """The signal, floor and penalised deviance of the best of these responses."""
    shapes, levels, deviance = _fit_each_p(spectrum, responses)
    best = int(np.argmin(deviance + penalties))
    parts = levels[best, :, None] * shapes[best]
    return parts[0], parts[1:].sum(axis=0), float(deviance[best] + penalties[best])


def fit_roughly(spectrum: Spectrum, indices: Array) -> Fit:
    """The best fit among a few values of p, with no intervals and no test."""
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
    """The profile interval of log10 CkL, from the best levels at each p."""
    best, log10_ckl = int(np.argmin(deviance)), np.log10(levels[:, 0])
    share = levels[best, 0] * shapes[best, 0] / (levels[best] @ shapes[best])
    # CkL is searched over its drift with p, plus its own scatter at the best p.
    margin = _SEARCH_SIGMAS * 0.434 / math.sqrt(max(share**2 @ spectrum.count, 0.25))
    near = deviance <= deviance[best] + _NEAR_DEVIANCE
    lowest = max(log10_ckl[near].min(), log10_ckl[best] - _SEARCH_DECADES) - margin
    strengths = np.append(
        np.linspace(lowest, log10_ckl[best], 9)[:-1],
        np.linspace(log10_ckl[best], log10_ckl[near].max() + margin, 9),
    )

    def profile(at: Array, every: int) -> Array:
        rows = np.flatnonzero(near & ((np.arange(len(near)) - best) % every == 0))
        surface = _strength_profile(spectrum, shapes[rows], levels[rows], at)
        return np.asarray((surface + prior[rows, None]).min(axis=0))

    # A weak signal's profile is flat and then steep, so each end is refined.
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

    Without ``intervals`` the fit is quicker, and that of CkL is the value alone.
    """

    def fit_grid(grid: Array) -> tuple[Array, Array, Array, Array]:
        shapes, levels, deviance = _fit_each_p(spectrum, spectrum.response(grid))
        prior = np.zeros_like(grid) if p is None or not p_sigma else ((grid - p) / p_sigma) ** 2
        return shapes, levels, deviance + prior, prior

    if p is not None and p_sigma is None:
        grid = np.array([p])
    else:
        plausible = _P_GRID[(coarse := fit_grid(_P_GRID)[2]) <= coarse.min() + _NEAR_DEVIANCE]
        low, high = np.clip([plausible[0] - _P_STEP, plausible[-1] + _P_STEP], *P_RANGE)
        if p is not None and p_sigma is not None and p_sigma < _NARROW_PRIOR:
            low, high = np.clip([p - 5 * p_sigma, p + 5 * p_sigma], *P_RANGE)
        grid = np.linspace(low, high, 25 if intervals else 15)
    shapes, levels, deviance, prior = fit_grid(grid)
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

    It is the upper end of the two-sided 99 % interval. A limit is only quoted after a failed
    detection, which selects the draws that happen to be weak, and p may not be the true one.
    """
    shapes, levels, deviance = _fit_each_p(spectrum, spectrum.response(np.array([p])))
    mean = levels[0] @ shapes[0]
    # The search starts where the signal would first show in one power.
    visible = 1 / np.max(shapes[0, 0] / mean)
    strengths = math.log10(max(levels[0, 0], 1e-3 * visible)) + np.arange(0, 8, 0.05)
    excess = _strength_profile(spectrum, shapes, levels, strengths)[0] - deviance[0]
    return _crossing(strengths, excess, 0, 1, _LIMIT_DEVIANCE)


def cramer_rao_bound(spectrum: Spectrum, log10_ckl: float, p: float) -> tuple[float, float]:
    """The least standard errors of log10 CkL and p, if the floors are known and as given."""
    step = 1e-3
    below, signal, above = 10.0**log10_ckl * spectrum.response(np.array([p - step, p, p + step]))
    slopes = np.array([math.log(10) * signal, (above - below) / (2 * step)])
    slopes /= signal + spectrum.floors.sum(axis=0)
    errors = np.sqrt(np.diag(np.linalg.inv((slopes * spectrum.count) @ slopes.T)))
    return float(errors[0]), float(errors[1])
