"""Part a tile's power into the ground's and the receiver's noise.

A screen modulates the ground and not the noise, so noise dilutes the stripes. Every map here has
one value for each square block of pixels, and ``local`` is the power in those blocks.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import minimum_filter, uniform_filter

from sarscint.arrays import Map, Mask
from sarscint.errors import Unmeasurable

# A patch is a square with this many blocks on each side, which gives its power to 4 %.
_PATCH_BLOCKS = 4
# Patches with less than this share of the usual power are fill, and hold no data.
_FILL_SHARE = 1e-4
# The usual power is this quantile of the patches. It lies on land even if most of a tile is sea.
_USUAL_QUANTILE = 0.75
# If nearly all of a tile is sea, the usual power is this share of this higher quantile.
_LAND_SHARE, _LAND_QUANTILE = 0.4, 0.98
# The darkest level is read at this quantile, which is low enough to find a river. Speckle puts that
# quantile this far under the mean of even ground.
_DARK_QUANTILE, _DARK_BIAS = 0.03, 0.93
# The window in range changes the speckle, so the level can be too low by this factor.
_DARK_ERROR = 1.02
# Where nothing shows the noise, it is assumed to be at most this share of the usual power.
ASSUMED_SHARE = 0.06
# The darkest level is a floor if the patches up to this quantile differ by no more than speckle
# makes them, which is this factor.
_FLOOR_QUANTILE, _FLOOR_SPREAD = 0.15, 1.055
# A forest can be as even as that. So a floor also needs land, which at this quantile is brighter by
# this factor.
_SHORE_QUANTILE, _FLOOR_CONTRAST = 0.93, 2.0
# A floor that is more than this many times the stated noise is taken for an echo from the sea.
_HIGHEST_FLOOR = 4.0
# A stated noise may be wrong by this factor, which is 1 dB.
_STATED_ERROR = 1.26
# In patches with less than this many times the noise, one block's speckle would hide the ground, so
# the ground is averaged over a square with this many blocks on each side.
_FAINT, _FAINT_BLOCKS = 2.0, 24
# The noise is kept this far under the land's power, so that some ground is left to be fitted.
_MOST_NOISE = 0.98
# Water keeps this share of the weight of land, so that a tile's window never vanishes.
_LEAST_WEIGHT = 0.02


@dataclass(frozen=True, kw_only=True)
class Noise:
    """The receiver's noise ``power``, which lies between ``low`` and ``high``.

    ``usual`` is the power of the tile's brighter ground, with the noise. The noise ``is_known`` if
    the product states it or a floor shows it. It ``is_assumed`` if nothing even bounds it.
    ``stated_over_seen`` is set if the pixels contradict the product.
    """

    power: float
    low: float
    high: float
    usual: float
    is_known: bool = False
    is_assumed: bool = False
    stated_over_seen: float | None = None


def find_noise(local: Map, is_valid: Mask, stated: float | None) -> Noise:
    """Weigh the ``stated`` noise against the darkest ground, which the noise cannot exceed."""
    some = (slice(None, None, _PATCH_BLOCKS // 2),) * 2
    broad = uniform_filter(local, _PATCH_BLOCKS)[some]
    usual = float(max(np.quantile(broad, [_USUAL_QUANTILE, _LAND_QUANTILE]) * [1, _LAND_SHARE]))
    is_lit = broad > _FILL_SHARE * usual
    if not is_lit.any() or not usual > 0:
        raise Unmeasurable("the tile is mostly empty")
    is_whole = is_lit & minimum_filter(is_valid, _PATCH_BLOCKS + 2)[some]
    lit = broad[is_whole if is_whole.any() else is_lit]
    quantiles = _DARK_QUANTILE, _FLOOR_QUANTILE, _SHORE_QUANTILE, _LAND_QUANTILE
    dark, dim, shore, land = np.quantile(lit, quantiles).tolist()
    is_floor = dim < _FLOOR_SPREAD * dark and shore > _FLOOR_CONTRAST * dark
    seen, guess = min(dark / _DARK_BIAS, _MOST_NOISE * land), min(dark, ASSUMED_SHARE * usual)
    most, noise = _DARK_ERROR * seen, partial(Noise, usual=usual)
    if stated is None and not is_floor:
        return noise(power=guess, low=guess, high=guess, is_assumed=guess < dark)
    if stated is None:
        return noise(power=seen, low=guess, high=most, is_known=True)
    low, high, ratio = stated / _STATED_ERROR, stated * _STATED_ERROR, stated / seen
    if low > most:
        power = seen if is_floor else math.sqrt(guess * seen)
        return noise(power=power, low=guess, high=most, is_known=is_floor, stated_over_seen=ratio)
    if is_floor and seen < _HIGHEST_FLOOR * stated:
        wrong = ratio if seen > high else None
        return noise(power=seen, low=low, high=most, is_known=True, stated_over_seen=wrong)
    return noise(power=min(stated, seen), low=low, high=min(high, most), is_known=True)


def ground_and_weight(local: Map, is_valid: Mask, noise: Noise) -> tuple[Map, Map]:
    """The ground's power in each block, and the weight that the block's power deserves.

    The weight is 1 unless the block is mostly noise while other ground is not.
    """
    ground = local - np.minimum(np.float32(noise.power), local)
    if not noise.is_known or not is_valid.any():
        return ground, np.ones_like(local)
    is_faint = is_valid & (uniform_filter(local, _PATCH_BLOCKS) < _FAINT * noise.power)
    count = uniform_filter(is_faint.astype(np.float32), _FAINT_BLOCKS)
    mean = uniform_filter(local * is_faint, _FAINT_BLOCKS) / np.maximum(count, 1e-6)
    share = np.maximum(1 - noise.power / np.maximum(mean, 1e-30), 0)
    best = np.quantile(np.where(is_faint, share, 1 - 1 / _FAINT)[is_valid], _LAND_QUANTILE)
    weight = np.clip(share / max(float(best), 1 - _MOST_NOISE), _LEAST_WEIGHT, 1)
    return np.where(is_faint, share * local, ground), np.where(is_faint, weight, np.float32(1))


def signal_over_noise(ground: Map, scale: Map, noise: Noise) -> tuple[float, float]:
    """Two ratios of the ground's power to the noise. ``scale`` multiplied the pixels' amplitude.

    The first is the usual one of the ground that carries the stripes. The second says how an error
    in the noise changes the stripes, so the faint ground of a shore counts for more in it.
    """
    ratio = uniform_filter(ground, _PATCH_BLOCKS).clip(0) / noise.power + _FILL_SHARE
    signal = uniform_filter(ground * scale**2, _PATCH_BLOCKS).astype(float) + 1e-15
    usual = math.exp(np.average(np.log(ratio), weights=signal**2))
    return usual, float(np.average(ground, weights=signal * scale**2)) / noise.power + _FILL_SHARE
