"""Refine roughly known stripes to the maximum of the likelihood, by Fisher scoring."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sarscint.arrays import Array
from sarscint.fitting.likelihood import LIMIT_P
from sarscint.fitting.scoring import Derivatives, Rows, Steps, fisher_scoring
from sarscint.sar.area.blur import Singles
from sarscint.sar.area.ridge import Ridge
from sarscint.sar.area.screens import AXIAL_RATIOS
from sarscint.sar.area.stripes import LEAST_WIDTH_KM, OTHERS, Shared, Slab, Stripes

# A start within the right peak of the likelihood needs about five steps.
_MOST_STEPS = 12
# A gain in deviance smaller than this moves no estimate by half of its standard error.
_SETTLED_DEVIANCE = 0.25
# Each ripple leaks into several bins, which raises variances and chance deviances by this factor.
OVERDISPERSION = 2.0
# The fit takes the drift's prior as a Gaussian of this width. The intervals use the whole prior.
DRIFT_SIGMA_M_S = 500.0

# The derivatives are taken with these differences, each small beside its parameter's error.
_NUDGES = Stripes(Shared(2e-4, 1.0, 0.01, 0.01, 0.01, 0.01, 0.02), np.array(Slab(0.2, 0.01, 0)))
# These are the longest steps that stay within one peak of the likelihood.
_STRIDES = Stripes(
    Shared(0.05, 300, 1, 0.7, 0.6, 1, 0.5), np.array(Slab(25, 0.6, 0.6)), (30,) * OTHERS
)
# These are the standard deviations of weak priors, which keep a faint tile's fit from wandering.
_SIGMAS = Stripes(
    Shared(0.1, DRIFT_SIGMA_M_S, 0.3, 0.9, 0.6, 1.5, 1), np.array(Slab(250, 1.5, 3)), (30,) * OTHERS
)
# S4 is finite only if p is between 1 and 5. The bounds of log10 CkL lie beyond any radar's reach.
_INDICES, _STRENGTHS = (1.3, 4.5), (25.0, 38.0)
_BENDS, _BREAKS_M, _FASTEST_M_S, _THICKEST_KM = (-2.0, 3.0), (100, 2000), 2500.0, 460.0
# A fit of two slopes starts from the best of these breaks.
_TRIED_BREAKS_M = 180, 280, 430, 650


@dataclass(frozen=True, eq=False)
class Refined:
    """The most likely ``stripes``, with the ``covariance`` of their vector and their deviance.

    ``slopes`` holds the relative derivatives of the bins' means, and the means themselves.
    """

    stripes: Stripes
    covariance: Array
    deviance: float
    information: Array
    slopes: tuple[Array, Array]


def overcounting(ridge: Ridge) -> float:
    """The factor by which the deviance of independent bins overstates what the data say."""
    return OVERDISPERSION * ridge.bins.spectra.grid.redundancy


def _for_slabs(one: Stripes, count: int) -> Array:
    return one._replace(slabs=np.tile(one.slabs, count)).vector()


def _slopes(ridge: Ridge, stripes: Stripes, signals: Singles) -> Singles:
    """The derivatives of each bin's mean, as [parameter, bin]. ``signals`` is [slab, bin]."""
    count, total = len(stripes.slabs), len(Shared._fields)
    # A spectrum that has no bend keeps none. The last two rows move every slab at once.
    free = total if stripes.shared.bend else Shared._fields.index("bend")
    nudges = np.delete(np.diag([*_NUDGES.shared, *_NUDGES.slabs])[:-1], slice(free, total), 0)
    moved = (stripes.shared + nudges[:, :total]).T[..., None]
    changes = (
        ridge.response(Shared(*moved), stripes.slabs + nudges[:, None, total:]).signal - signals
    )
    changes /= nudges.sum(axis=1, dtype=np.float32)[:, None, None]
    slopes = np.zeros((total + 3 * count + OTHERS, signals.shape[1]), np.float32)
    slopes[:free], slopes[-OTHERS:] = changes[:free].sum(axis=1), ridge.others
    for index, own in enumerate((*changes[free:], math.log(10) * signals)):
        slopes[total + index : -OTHERS : 3] = own
    return slopes


def _bounds(ridge: Ridge, count: int) -> Array:
    """The bounds as [least or greatest, parameter]."""
    free, drifts = (-np.inf, np.inf), (-_FASTEST_M_S, _FASTEST_M_S)
    shared = [free, drifts, free, np.log(AXIAL_RATIOS), _INDICES, _BENDS, np.log(_BREAKS_M)]
    slab = [ridge.bins.screens.heights_km, np.log([LEAST_WIDTH_KM, _THICKEST_KM]), _STRENGTHS]
    return np.transpose([*shared, *slab * count, *[(0, np.inf)] * OTHERS])


def refine(ridge: Ridge, start: Stripes) -> Refined:
    """The most likely stripes near ``start``. They have a bend only if ``start`` has one."""
    assumed, count = ridge.bins.screens.assumptions, len(start.slabs)
    stiffness, bounds = _for_slabs(_SIGMAS, count) ** -2, _bounds(ridge, count)
    centre = start.changed(
        offset_rad=0,
        drift_m_s=assumed.drift_m_s,
        shear_m_s_km=0,
        log_ratio=math.log(assumed.axial_ratio),
        p=LIMIT_P,
        bend=0,
    ).vector()
    latest: list[Array] = []
    root = math.sqrt(overcounting(ridge))

    def model(values: Array, _: Rows) -> tuple[Array, Derivatives]:
        stripes, departure = Stripes.from_vector(values[0]), values[0] - centre
        signals = ridge.response(stripes.shared, stripes.slabs).signal
        mean = ridge.background(stripes) + signals.sum(axis=0)

        def derivatives() -> tuple[Array, Array]:
            relative = _slopes(ridge, stripes, signals) / (root * mean.astype(float))
            latest[:] = relative, mean.astype(float)
            score = (
                relative @ ((ridge.power + ridge.allowance) / mean - 1) / root
                - stiffness * departure
            )
            return score[None], (relative @ relative.T + np.diag(stiffness))[None]

        return np.array([ridge.deviance(mean) / root**2 + stiffness @ departure**2]), derivatives

    longest = _for_slabs(_STRIDES, count)
    steps = Steps(
        most=_MOST_STEPS, settled_deviance=_SETTLED_DEVIANCE, longest=longest, bounds=bounds
    )
    (values,), (deviance,) = fisher_scoring(model, np.clip(start.vector(), *bounds)[None], steps)
    relative, mean = latest
    inverse = np.linalg.inv(information := relative @ relative.T + np.diag(stiffness))
    # The allowance is a constant, not a random variable, so it adds nothing to the score's
    # variance.
    random = relative * (1 - ridge.allowance / mean)
    covariance = inverse @ (random @ random.T + np.diag(stiffness)) @ inverse
    return Refined(
        Stripes.from_vector(values), covariance, float(deviance), information, (relative, mean)
    )


def likeliest_bend(ridge: Ridge, straight: Refined) -> tuple[float, Stripes]:
    """The deviance that a bend would gain in one step, and a start for its fit (the score test)."""
    stripes, (relative, mean) = straight.stripes, straight.slopes
    log_breaks: Any = np.log(_TRIED_BREAKS_M)[:, None]
    bent = stripes.shared._replace(bend=_NUDGES.shared.bend, log_break=log_breaks)
    slopes = ridge.response(bent, stripes.slabs[None]).signal.sum(axis=1) - ridge.signal(stripes)
    root = math.sqrt(overcounting(ridge))
    slopes = slopes / (root * _NUDGES.shared.bend * mean)
    # The other parameters can imitate a part of each bend.
    shared = slopes @ relative.T
    imitations = np.linalg.solve(straight.information, shared.T).T
    information = (
        np.sum(slopes**2, axis=1) - np.sum(shared * imitations, axis=1) + _SIGMAS.shared.bend**-2
    )
    bends = (
        (slopes - imitations @ relative)
        @ ((ridge.power + ridge.allowance) / mean - 1)
        / (root * information)
    )
    best = int(np.argmax(gains := bends**2 * information))
    bend = float(np.clip(bends[best], *_BENDS))
    start = Stripes.from_vector(stripes.vector() - bend * imitations[best])
    return float(gains[best]), start.changed(bend=bend, log_break=math.log(_TRIED_BREAKS_M[best]))


def _best_strengths(ridge: Ridge, patterns: Singles) -> tuple[float, Array]:
    """The least deviance that the noise and these patterns can reach, and their strengths."""

    def model(values: Array, _: Rows) -> tuple[Array, Derivatives]:
        mean = 1 + ridge.allowance + values[0] @ patterns
        relative = values.T * patterns / mean
        terms = (
            (relative @ ((ridge.power + ridge.allowance) / mean - 1))[None],
            (relative @ relative.T)[None],
        )
        return np.array([ridge.deviance(mean)]), lambda: terms

    steps = Steps(
        most=_MOST_STEPS, settled_deviance=_SETTLED_DEVIANCE, damping=1e-6, are_levels=True
    )
    (values,), (deviance,) = fisher_scoring(model, np.ones((1, len(patterns))), steps)
    return float(deviance), values


def without_slabs(ridge: Ridge) -> tuple[float, Array]:
    """The least deviance that the noise, the ground and the radar can reach by themselves.

    Return it with their strengths.
    """
    return _best_strengths(ridge, ridge.others)


def rebalanced(ridge: Ridge, stripes: Stripes) -> Stripes:
    """The same stripes, with their strength and those of the other members fitted afresh.

    Without slabs, the other members grow a thousandfold to explain strong stripes. `refine` cannot
    bring them back from so far, and they would keep a share of the stripes' power.
    """
    *others, own = _best_strengths(ridge, np.vstack([ridge.others, ridge.signal(stripes)]))[1]
    return stripes._replace(others=tuple(others)).stronger(math.log10(own))
