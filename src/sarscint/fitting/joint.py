"""Fit one power law through several spectra that may have sampled the same stretch of screen.

The spectra share the screen, but not their floors. The correlation of two periodogram bins is
therefore the overlap of their stretches, times the share of turbulence in each bin's mean. Each
bin's count is divided by the sum of its correlations, which makes the summed likelihood as wide as
the data warrant.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from sarscint.arrays import Array
from sarscint.fitting.likelihood import (
    LIMIT_P,
    P_RANGE,
    Fit,
    Spectrum,
    fit_power_law,
    solve_one_level,
)

# Spectra of one and the same screen are said to disagree this often, by chance.
_UNEVEN_CHANCE = 0.01
# The response is worked out at these Chebyshev nodes in p. Between them it is good to 0.1 %.
_P_NODES = np.mean(P_RANGE) + np.ptp(P_RANGE) / 2 * np.polynomial.chebyshev.chebpts1(7)
# Bins are pooled if their ln(response), and its slope with p, agree to within these widths. That
# loses under 0.1 % of the information.
_POOL_LEVEL, _POOL_SLOPE = 0.1, 0.04
# The spectra are compared at this many frequencies, which are as close as their own pools.
_GRID_POINTS = 100
# This many steps of scoring are enough to move a level by 40 decades.
_MOST_STEPS = 60
# Strength and floor are fitted in turn this many times. They lie at opposite ends of the spectrum,
# so they hardly interact.
_ALTERNATIONS = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class JointFit:
    """``dispersion`` is above 1 if the spectra disagree; the variances were multiplied by it."""

    fit: Fit
    dispersion: float
    spectra: "Spectra"


def _interpolated(at_nodes: Array) -> Callable[[Array], Array]:
    """Interpolate a response from its values at `_P_NODES`, by a polynomial in its logarithm."""
    has_signal = at_nodes.all(axis=0)
    logarithm = np.log(np.where(has_signal, at_nodes, 1))
    terms = np.tensordot(np.linalg.inv(np.vander(_P_NODES - LIMIT_P)), logarithm, 1)
    return lambda p: np.exp(np.tensordot(np.vander(p - LIMIT_P, len(terms)), terms, 1)) * has_signal


def _pools(at_nodes: Array) -> NDArray[np.intp]:
    """Return the pool of each bin, for responses [node, bin] in units of the floor."""
    logarithm = np.log(np.maximum(at_nodes, np.finfo(float).tiny))
    level, slope = logarithm.mean(axis=0), (logarithm[-1] - logarithm[0]) / np.ptp(_P_NODES)
    cells = np.rint(level / _POOL_LEVEL) + 1j * np.rint(slope / _POOL_SLOPE)
    return np.unique(cells, return_inverse=True)[1]


def _padded(rows: Sequence[Array], *, is_zero: bool = False) -> Array:
    """Stack rows of unequal length. A short one repeats its last value, or ends in zeros."""
    index = np.arange(max(row.shape[-1] for row in rows))
    padded = [
        row.take(index, -1, mode="clip") * ((index < row.shape[-1]) | (not is_zero)) for row in rows
    ]
    return np.stack(padded, axis=-2)


class Spectra:
    """Several spectra of one floor each, as arrays [spectrum, bin], so that all are solved at once.

    ``overlap`` is the (n, n) share of its stretch that each has in common with each other.
    """

    def __init__(self, spectra: Sequence[Spectrum], overlap: Array) -> None:
        self._frequencies, self._overlap = [one.frequency for one in spectra], overlap
        self._power = _padded([one.power for one in spectra])
        self._count = _padded([one.count for one in spectra], is_zero=True)
        self._floor = _padded([one.floors[0] for one in spectra])
        self._at_nodes = _padded([one.response(_P_NODES) for one in spectra])
        self._response = _interpolated(self._at_nodes)

    def _signal(self, fit: Fit | None) -> Array:
        if fit is None:
            return np.zeros_like(self._power)
        return np.asarray(10**fit.log10_ckl * self._response(np.array([fit.p]))[0])

    def _scaled(self, shape: Array, known: Array) -> tuple[Array, Array]:
        """Return each ``shape`` at its best level over what is ``known``, and the deviances."""
        start = np.ones((len(shape), 1))
        levels, deviance = solve_one_level(
            self._power, self._count, shape, known, start, _MOST_STEPS
        )
        return levels * shape, deviance

    def _floors(self, signal: Array) -> tuple[Array, Array]:
        start = np.quantile(self._power / self._floor, 0.25, axis=1, keepdims=True)
        return self._scaled(start * self._floor, signal)

    def _weights(self, shares: Array) -> Array:
        """Return the weight of each bin, which is 1 over the sum of its correlations."""
        frequencies = np.concatenate(self._frequencies)
        grid = np.geomspace(frequencies.min(), frequencies.max(), _GRID_POINTS)
        pairs = zip(self._frequencies, shares, strict=True)
        on_grid = np.array([np.interp(grid, own, share[: len(own)]) for own, share in pairs])
        others = (self._overlap - np.eye(len(shares))) @ on_grid
        beside = np.zeros_like(shares)
        for row, own, shared in zip(beside, self._frequencies, others, strict=True):
            row[: len(own)] = np.interp(own, grid, shared)
        return 1 / (1 + shares * beside)

    def _under(self, fit: Fit | None) -> tuple[Array, Array, Array]:
        """Return each bin's signal, floor and weighted count, under a fit or with no turbulence."""
        floors, _ = self._floors(signal := self._signal(fit))
        return signal, floors, self._count * self._weights(signal / (signal + floors))

    def as_one(self, at: Fit | None = None) -> Spectrum:
        """Return all the spectra as one, with each in units of its own floor.

        The floors and the weights are those that go with the fit ``at``, or with no turbulence.
        Bins with nearly one response are pooled, so the fit's time does not grow with the spectra.
        """
        _, floors, count = self._under(at)
        is_bin = self._count > 0
        count, at_nodes = count[is_bin], (self._at_nodes / floors)[:, is_bin]
        pool = _pools(at_nodes)
        pooled = np.asarray(np.bincount(pool, count), float)

        def average(values: Array) -> Array:
            return np.asarray(np.bincount(pool, count * values) / pooled)

        return Spectrum(
            frequency=np.empty(0),
            power=average((self._power / floors)[is_bin]),
            count=pooled,
            response=_interpolated(np.array([average(one) for one in at_nodes])),
            floors=np.ones((1, len(pooled))),
        )

    def by_scale(self, fit: Fit, lengths_m: Sequence[float]) -> tuple[Spectrum, Fit]:
        """Return all the bins in order of their frequency in cycles a metre, and the fit to them.

        ``lengths_m`` holds each spectrum's scale at a frequency of 1. The bins that have no
        frequency, which measure the floors, come last.
        """
        signal, floors, count = self._under(fit)
        frequency = np.full(count.shape, np.inf)
        for row, own, length_m in zip(frequency, self._frequencies, lengths_m, strict=True):
            row[: len(own)] = own / length_m
        order = np.argsort(frequency, axis=None)
        at_nodes = (self._at_nodes / floors).reshape(len(_P_NODES), -1)[:, order]
        spectrum = Spectrum(
            frequency=np.sort(frequency[np.isfinite(frequency)]),
            power=(self._power / floors).take(order),
            count=count.take(order),
            response=_interpolated(at_nodes),
            floors=np.ones((1, len(order))),
        )
        model = 1 + (signal / floors).take(order)
        return spectrum, replace(fit, model=model, floor=np.ones_like(model))

    def dispersion(self, fit: Fit) -> float:
        """Return how much the spectra disagree, as a factor on their variance.

        It is the mean deviance gained by giving each its own strength. If chance could explain
        that gain, it is 1.
        """
        floors, shared = self._floors(signal := self._signal(fit))
        for _ in range(_ALTERNATIONS):
            signal, _ = self._scaled(signal, floors)
            floors, own = self._scaled(floors, signal)
        misfit, freedom = float(np.sum(shared - own)), len(shared) - 1
        return misfit / freedom if misfit > chdtri(freedom, _UNEVEN_CHANCE) else 1.0


def fit_together(
    spectra: Sequence[Spectrum], overlap: Array, *, p: float | None, p_sigma: float | None
) -> JointFit:
    """Fit one p and CkL. ``p`` and ``p_sigma`` are as in `fit_power_law`."""
    stack = Spectra(spectra, overlap)
    quick = partial(fit_power_law, p=p, p_sigma=p_sigma, intervals=False)
    fit = quick(stack.as_one(quick(stack.as_one())))
    whole, dispersion = stack.as_one(fit), stack.dispersion(fit)
    whole = replace(whole, count=whole.count / dispersion)
    fit = fit_power_law(whole, p=p, p_sigma=p_sigma)
    return JointFit(fit=fit, dispersion=dispersion, spectra=stack)
