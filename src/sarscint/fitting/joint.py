"""One power law through several spectra that may have sampled the same stretch of screen.

Two periodogram bins correlate by overlap × s_i × s_j, where s is the turbulence's share of each
bin's mean: the screen is shared, the floors are not. Each bin's count is divided by the sum of its
correlations, which makes the summed likelihood as wide as the data warrant.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import chdtri

from sarscint.fitting.likelihood import Array, Fit, Spectrum, fit_floors, fit_power_law

_UNEVEN_CHANCE = 0.01  # Spectra of one screen disagree by more than is allowed this often.


@dataclass(frozen=True, kw_only=True, eq=False)
class JointFit:
    """``dispersion`` is above 1 if the spectra disagree; the variances were multiplied by it."""

    fit: Fit
    dispersion: float


def _signal(spectrum: Spectrum, fit: Fit | None) -> Array:
    if fit is None:
        return np.zeros_like(spectrum.power)
    return np.asarray(10**fit.log10_ckl * spectrum.response(np.array([fit.p]))[0])


def _weights(spectra: Sequence[Spectrum], shares: Sequence[Array], overlap: Array) -> list[Array]:
    """1 / Σ_j correlation, for the bins of each spectrum."""
    frequencies = np.concatenate([one.frequency for one in spectra])
    grid = np.geomspace(frequencies.min(), frequencies.max(), 100)
    pairs = list(zip(spectra, shares, strict=True))
    on_grid = np.array([np.interp(grid, s.frequency, x[: len(s.frequency)]) for s, x in pairs])
    others = (overlap - np.eye(len(spectra))) @ on_grid
    weights = []
    for (spectrum, share), shared in zip(pairs, others, strict=True):
        beside = np.zeros_like(share)
        beside[: len(spectrum.frequency)] = np.interp(spectrum.frequency, grid, shared)
        weights.append(1 / (1 + share * beside))
    return weights


def combine(spectra: Sequence[Spectrum], overlap: Array, at: Fit | None = None) -> Spectrum:
    """All the spectra as one, with each floor, and the weights, as they are ``at`` a fit.

    ``overlap`` is the (n, n) share of its stretch that each has in common with each other.
    """
    signals = [_signal(one, at) for one in spectra]
    floors = [fit_floors(one, signal)[0] for one, signal in zip(spectra, signals, strict=True)]
    shares = [signal / (signal + floor) for signal, floor in zip(signals, floors, strict=True)]
    weights = np.concatenate(_weights(spectra, shares, overlap))
    return Spectrum(
        frequency=np.empty(0),
        power=np.concatenate([one.power for one in spectra]),
        count=np.concatenate([one.count for one in spectra]) * weights,
        response=lambda p: np.hstack([one.response(p) for one in spectra]),
        floors=np.concatenate(floors)[None],
    )


def fit_together(
    spectra: Sequence[Spectrum], overlap: Array, *, p: float | None, p_sigma: float | None
) -> JointFit:
    """Fit one p and CkL. ``p`` and ``p_sigma`` are as in `fit_power_law`."""
    quick = partial(fit_power_law, p=p, p_sigma=p_sigma, intervals=False)
    fit = quick(combine(spectra, overlap))
    fit = quick(combine(spectra, overlap, fit))
    misfit = sum(
        fit_floors(one, _signal(one, fit))[1]
        - fit_power_law(one, p=fit.p, intervals=False).deviance
        for one in spectra
    )
    freedom = len(spectra) - 1
    dispersion = misfit / freedom if misfit > chdtri(freedom, _UNEVEN_CHANCE) else 1.0
    whole = combine(spectra, overlap, fit)
    whole = replace(whole, count=whole.count / dispersion)
    return JointFit(fit=fit_power_law(whole, p=p, p_sigma=p_sigma), dispersion=dispersion)
