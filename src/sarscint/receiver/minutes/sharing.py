"""Share the drift among the minutes and the satellites of a few minutes' sky.

One minute fixes the scan speed poorly, and it cannot tell east from west. The minutes of one
satellite have the same drift. Each satellite's drift scatters about that of the whole sky, and a
few satellites see something else altogether.
"""

import numpy as np
from numpy.typing import NDArray

from sarscint.arrays import Array, Map
from sarscint.receiver.unknowns import drift_weights

# The scatter of one satellite's drift about the sky's: a least value, and a share of the drift.
_LEAST_SCATTER_M_S, _SCATTER_SHARE = 25.0, 0.25
# The chance that a satellite, or a minute, has a drift of its own.
_STRAY_SHARE = 0.1
# The minutes of one satellite share their floor and their model's error, so that ten of them are
# worth only three that are independent.
_MINUTES_CORRELATION = 0.25
# One wild minute must not rule out a drift, so none gets less than this relative likelihood.
_LEAST_LIKELIHOOD = 1e-3
# A row that only bounds the speed has no preference among the drifts above this likelihood. The
# slight slope there comes from the prior on its floor, and many rows must not multiply it.
_BOUND_LIKELIHOOD = 0.1


def _normalised(weights: Array) -> Array:
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def _from_logarithm(logarithm: Array) -> Array:
    return np.asarray(np.exp(logarithm - logarithm.max(axis=-1, keepdims=True)))


def shared_drift_priors(
    likelihood: Map,
    satellite: NDArray[np.str_],
    is_bound: NDArray[np.bool_],
    drifts: Array,
) -> Array:
    """Return each row's prior on the drift, given all the other rows.

    ``likelihood`` and the result are [row, index, variant, drift]. The sharing is done for each
    index and variant apart, and it does not change their own priors. Otherwise the small errors
    of many rows would add up to a false certainty about p and the height. Where ``is_bound``, one
    index is lost in its floor, so the row gives only a least or a greatest speed.
    """
    prior = drift_weights()
    scatter = np.hypot(_LEAST_SCATTER_M_S, _SCATTER_SHARE * drifts)[:, None]
    near = np.gradient(drifts) * np.exp(-(((drifts - drifts[:, None]) / scatter) ** 2) / 2)
    # This is the chance of a satellite's drift (second axis) for each drift of the sky.
    spread = (1 - _STRAY_SHARE) * _normalised(near) + _STRAY_SHARE * prior
    _, owner = np.unique(satellite, return_inverse=True)
    members = owner == np.arange(owner.max() + 1)[:, None]
    worth = 1 / (1 + _MINUTES_CORRELATION * (members.sum(axis=1) - 1))
    relative = likelihood / likelihood.max(axis=(1, 2, 3), keepdims=True)
    relative[is_bound] = relative[is_bound].clip(0, _BOUND_LIKELIHOOD)
    own = np.log(relative + _LEAST_LIKELIHOOD) * worth[owner, None, None, None]
    of_satellite = np.tensordot(members.astype(float), own, 1)
    about_sky = np.log(_from_logarithm(of_satellite) @ spread.T)
    from_others = (prior * _from_logarithm(about_sky.sum(axis=0) - about_sky)) @ spread
    shared = _normalised(from_others[owner] * _from_logarithm(of_satellite[owner] - own))
    return np.asarray((1 - _STRAY_SHARE) * shared + _STRAY_SHARE * prior)
