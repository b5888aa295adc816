"""Summarise a profile of CkL in height by its median height and its thickness."""

import numpy as np

from sarscint.arrays import Array

# The thickness is measured over this middle share of the CkL, so faint tails do not affect it.
_MIDDLE_SHARE = 0.68
# A thin screen is given this thickness, so that the cumulative profile has no step.
_THINNEST_KM = 1e-3
# Shares that differ by less than this are equal.
_TIE = 1e-9


def middle_and_thickness(height_km: Array, slab_km: Array, ckl: Array) -> tuple[Array, Array]:
    """The median height and the thickness, in km, of even slabs that hold these amounts of CkL.

    The thickness is the span of the middle 68 % of the CkL, divided by 0.68. For one even layer
    that is its own thickness. The slabs lie along the last axis, and they may overlap.
    """
    slab_km = np.maximum(slab_km, _THINNEST_KM)
    edges_km = np.sort(np.concatenate([height_km - slab_km / 2, height_km + slab_km / 2], axis=-1))
    below = share_below(edges_km, height_km, slab_km, ckl)
    widths_km, rises = np.diff(edges_km), np.diff(below)

    def height_of(share: float) -> Array:
        # If the share is reached in a gap between two layers, this gives the middle of the gap.
        passed = (share - below[..., :-1] + _TIE) / (rises + 2 * _TIE)
        return np.asarray(edges_km[..., 0] + np.sum(widths_km * passed.clip(0, 1), axis=-1))

    low, middle, high = (height_of(0.5 + x * _MIDDLE_SHARE) for x in (-0.5, 0, 0.5))
    return middle, (high - low) / _MIDDLE_SHARE


def share_below(edges_km: Array, height_km: Array, slab_km: Array, ckl: Array) -> Array:
    """The share of the CkL of these slabs that lies below each of ``edges_km``."""
    slab_km = np.maximum(slab_km, _THINNEST_KM)[..., None, :]
    parts = np.clip((edges_km[..., None] - height_km[..., None, :]) / slab_km + 0.5, 0, 1)
    return np.asarray(
        np.sum(parts * (ckl / ckl.sum(axis=-1, keepdims=True))[..., None, :], axis=-1)
    )
