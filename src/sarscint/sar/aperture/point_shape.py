"""Test whether a target is a point, however it was named (docs/method.md).

A screen acts along track only. So a point keeps one shape in range through all its sidelobes, and
strong scatter draws it into a thin, dispersed streak that fades gradually.
"""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from sarscint.arrays import Array, Mask
from sarscint.errors import Unmeasurable
from sarscint.results.records import ApertureSpectrum
from sarscint.sar.aperture.extent import LEAST_CELLS
from sarscint.sar.aperture.range_shape import RangeImage

# `RangeImage.on_and_off_shape` averages this many shapes besides the target's own.
_OTHER_SHAPES = 6
# Dispersion alone can put this share of a point's energy outside its main shape in range.
_MOST_OFF_SHAPE = 0.15
# The scatterers beside a target in range may be able to explain at most this share of its fitted
# sidelobes.
_MOST_LOCAL_SHARE = 0.25
# A point's peak reaches this many cells to each side.
_MAIN_LOBE_CELLS = 2.0
# This many standard deviations are allowed for the clutter's own scatter.
_CLUTTER_SIGMAS = 3.0
# A ring of cells belongs to the target if its mean power is this many times the clutter's.
_OVER_CLUTTER = 3.0
# Strong scatter lights at least this many cells. Lost pulses or a few scatterers light under 5.
_LEAST_STREAK_CELLS = 10.0
# A streak is smoothed over this many cells before its core is found.
_CORE_CELLS = 9
# The core is where the smoothed power exceeds this share of its peak.
_CORE_SHARE = 1 / 6
# A streak whose core covers more than this share of the chip shows no ends.
_FILLS_CHIP = 0.8
# A core must have this many times the power beside it in range. Real ridges and quays reach 25.
_LEAST_THINNESS = 30.0
# The window leaves this share of a streak's power beyond even a sharp end.
_OWN_SIDELOBES = 2e-3
# A test of shape is decided if one side wins by this deviance, which is 5σ.
_CLEAR_DEVIANCE = 25.0
# Dispersion is believed only in clutter with less texture than this, which is nearly speckle.
_PLAIN_TEXTURE = 0.15


def _half_length(distance: Array, power: Array) -> float:
    """Return the cells on each side over which the target stands above a clutter of 1."""
    half = LEAST_CELLS
    while half < distance.max() / 2 and (
        power[(distance >= half) & (distance < 2 * half)].mean() > _OVER_CLUTTER
    ):
        half *= 2
    return half


def _is_dispersed(image: RangeImage) -> bool:
    """Return whether the sidelobes clearly lie in range as a screen would place them."""
    return image.response.texture < _PLAIN_TEXTURE and image.dispersion() > _CLEAR_DEVIANCE


def _is_extended(image: RangeImage) -> bool:
    (on_shape, off_shape), distance = image.on_and_off_shape, np.abs(image.cell)
    near = distance < _half_length(distance, on_shape)
    clutter = near.sum() + _CLUTTER_SIGMAS * math.sqrt(near.sum())
    return bool(
        _OTHER_SHAPES * (off_shape[near].sum() - clutter) > _MOST_OFF_SHAPE * on_shape[near].sum()
    )


def _local_share(image: RangeImage, spectrum: ApertureSpectrum) -> float:
    """Return the power just beside the sidelobes in range, as a share of their own."""
    on_shape, off_shape = image.on_and_off_shape
    distance = np.abs(image.cell - image.cell[np.argmax(on_shape)])
    over_floor = (spectrum.phase_model + spectrum.log_amplitude_model) / (2 * spectrum.floor) - 1
    signal = np.interp(distance, spectrum.cell, over_floor, right=0)
    weight = np.where(distance > _MAIN_LOBE_CELLS, signal / (1 + signal), 0)
    return float(weight @ (off_shape - 1) / max(weight @ signal, 1e-30))


def _bell_over_bar(power: Array) -> float:
    """Return the deviance by which a bell fits a streak better than a bar with two sharp ends.

    ``power`` is in units of the clutter's.
    """
    count, sums, index = len(power), np.append(0, np.cumsum(power)), np.arange(len(power))
    floor = 1 + _OWN_SIDELOBES * uniform_filter1d(power, _CORE_CELLS).max()
    start, stop = np.triu_indices(count + 1, 1)
    length, inside = stop - start, sums[stop] - sums[start]
    level = np.maximum(inside / length, floor)
    bar = length * np.log(level / floor) + inside / level + (sums[-1] - inside) / floor
    middle = np.argmax(sums - np.arange(count + 1) >= (sums[-1] - count) / 2)
    squares = ((index - middle) / np.geomspace(2, count, 25)[:, None]) ** 2
    # Refraction gives a Gaussian, and a power law's sidelobes a tail.
    shapes = np.concatenate([np.exp(-squares), (1 + squares) ** -1.5, (1 + squares / 2) ** -2.5])
    mean = floor + shapes * max(sums[-1] - count, 0) / shapes.sum(axis=1, keepdims=True)
    bell = np.sum(np.log(mean / floor) + power / mean, axis=1)
    return float(2 * (bar.min() - bell.min()))


def _has_few_peaks(image: RangeImage) -> bool:
    on_shape, distance = image.on_and_off_shape[0], np.abs(image.cell)
    excess = on_shape[distance < _half_length(distance, on_shape)] - 1
    return bool(excess.sum() ** 2 < _LEAST_STREAK_CELLS * np.sum(excess**2))


def _core(image: RangeImage) -> Mask:
    """Return the cells in the bright middle of a streak."""
    smooth = uniform_filter1d(image.on_and_off_shape[0], _CORE_CELLS)
    return np.asarray(smooth > _CORE_SHARE * smooth.max())


def _is_thick(image: RangeImage) -> bool:
    (on_shape, off_shape), core = image.on_and_off_shape, _core(image)
    return bool(on_shape[core].mean() < _LEAST_THINNESS * off_shape[core].mean())


def _fills_chip(image: RangeImage) -> bool:
    """Return whether a dispersed streak is so long that it shows no ends to be judged by."""
    return bool(np.mean(_core(image)) > _FILLS_CHIP and image.dispersion() > _CLEAR_DEVIANCE)


def _ends_abruptly(image: RangeImage) -> bool:
    needed = -_CLEAR_DEVIANCE if _is_dispersed(image) else _CLEAR_DEVIANCE
    return _bell_over_bar(image.on_and_off_shape[0]) < needed


def _not_a_point(cause: str) -> Unmeasurable:
    return Unmeasurable(f"not a point target: {cause}")


def require_streak(image: RangeImage) -> None:
    """Raise `Unmeasurable` unless this is the streak that strong scatter makes of a point."""
    if _has_few_peaks(image):
        raise _not_a_point(
            "it fades deeply but has only a few peaks, which lost pulses or a few scatterers cause"
        )
    if _is_thick(image) and not _is_dispersed(image):
        raise _not_a_point(
            "its streak is neither as thin nor as dispersed as a screen would make it"
        )
    if not _fills_chip(image) and _ends_abruptly(image):
        raise _not_a_point("its streak does not fade gradually, so it may be a wall")


def require_one_shape(image: RangeImage) -> None:
    """Raise `Unmeasurable` unless the target keeps one shape in range through its sidelobes."""
    if _is_extended(image) and not _is_dispersed(image):
        raise _not_a_point("it is extended or double in range")


def require_clear_sides(image: RangeImage, fitted: ApertureSpectrum | None) -> None:
    """Raise `Unmeasurable` if what lies just beside the target could make the fitted sidelobes."""
    if fitted and _local_share(image, fitted) > _MOST_LOCAL_SHARE:
        raise _not_a_point("the scatterers just beside it in range could make its sidelobes")
