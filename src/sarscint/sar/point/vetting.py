"""Whether a target is a point, however it was named (docs/method.md, step 9).

A screen acts along track only. So a point keeps one shape in range through all its sidelobes, and
strong scatter draws it into a thin, dispersed streak that fades gradually.
"""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from sarscint.errors import Unmeasurable
from sarscint.results.records import ApertureSpectrum
from sarscint.sar.aperture.extent import LEAST_CELLS
from sarscint.sar.aperture.range_shape import RangeImage
from sarscint.sar.aperture.records import Estimate
from sarscint.sar.aperture.recovery import Array

_OTHER_SHAPES = 6  # In `RangeImage.on_and_off_shape`.
_MOST_OFF_SHAPE = 0.15  # Share of energy off the main shape, which dispersion alone can reach.
_MOST_LOCAL_SHARE = 0.25  # Of the fitted sidelobes, that nearby clutter may be able to explain.
_MAIN_LOBE_CELLS = 2.0  # Half the length of a point's peak.
_CLUTTER_SIGMAS = 3.0  # Allowed for the clutter's own scatter.
_OVER_CLUTTER = 3.0  # Mean power of a ring that still belongs to the target.
_LEAST_STREAK_CELLS = 10.0  # Lit by strong scatter. Lost pulses or a few scatterers light under 5.
_CORE_CELLS, _CORE_SHARE = 9, 1 / 6  # A streak's core: this share of its peak, so smoothed.
_FILLS_CHIP = 0.8  # Share of the chip. A streak whose core is longer shows no ends to be judged by.
_LEAST_THINNESS = 30.0  # A core's power over that beside it. Real ridges and quays reach 25.
_OWN_SIDELOBES = 2e-3  # Of a streak's power: what the window leaves beyond even a sharp end.
_CLEAR_DEVIANCE = 25.0  # 5σ...
_PLAIN_TEXTURE = 0.15  # ...which means that only in clutter that is nearly speckle.


def _half_length(distance: Array, power: Array) -> float:
    """Cells each side over which the target stands above a clutter of 1."""
    half = LEAST_CELLS
    while half < distance.max() / 2 and (
        power[(distance >= half) & (distance < 2 * half)].mean() > _OVER_CLUTTER
    ):
        half *= 2
    return half


def _is_dispersed(image: RangeImage) -> bool:
    """Whether the sidelobes clearly bear a screen's mark in range."""
    return image.response.texture < _PLAIN_TEXTURE and image.dispersion() > _CLEAR_DEVIANCE


def _is_extended(image: RangeImage) -> bool:
    (on_shape, off_shape), distance = image.on_and_off_shape, np.abs(image.cell)
    near = distance < _half_length(distance, on_shape)
    clutter = near.sum() + _CLUTTER_SIGMAS * math.sqrt(near.sum())
    return bool(
        _OTHER_SHAPES * (off_shape[near].sum() - clutter) > _MOST_OFF_SHAPE * on_shape[near].sum()
    )


def _local_share(image: RangeImage, spectrum: ApertureSpectrum) -> float:
    """The power just beside the sidelobes over their own, where they stand above the clutter."""
    on_shape, off_shape = image.on_and_off_shape
    distance = np.abs(image.cell - image.cell[np.argmax(on_shape)])
    over_floor = (spectrum.phase_model + spectrum.log_amplitude_model) / (2 * spectrum.floor) - 1
    signal = np.interp(distance, spectrum.cell, over_floor, right=0)
    weight = np.where(distance > _MAIN_LOBE_CELLS, signal / (1 + signal), 0)
    return float(weight @ (off_shape - 1) / max(weight @ signal, 1e-30))


def _bell_over_bar(power: Array) -> float:
    """The deviance by which a speckled bell on a clutter of 1 beats a bar with two sharp ends."""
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


def _streak_doubt(image: RangeImage) -> str | None:
    """Why this is not the streak that strong scatter makes of a point."""
    (on_shape, off_shape), distance = image.on_and_off_shape, np.abs(image.cell)
    excess = on_shape[distance < _half_length(distance, on_shape)] - 1
    if excess.sum() ** 2 < _LEAST_STREAK_CELLS * np.sum(excess**2):
        return "it fades deeply, but has only a few peaks, as from lost pulses or a few scatterers"
    is_dispersed = _is_dispersed(image)
    smooth = uniform_filter1d(on_shape, _CORE_CELLS)
    core = smooth > _CORE_SHARE * smooth.max()
    if not is_dispersed and on_shape[core].mean() < _LEAST_THINNESS * off_shape[core].mean():
        return "its streak is neither as thin nor as dispersed as a screen would make it"
    if np.mean(core) > _FILLS_CHIP and image.dispersion() > _CLEAR_DEVIANCE:
        return None
    if _bell_over_bar(on_shape) < (-_CLEAR_DEVIANCE if is_dispersed else _CLEAR_DEVIANCE):
        return "its streak does not fade gradually, and may be a wall's"
    return None


def require_point(image: RangeImage, found: Estimate) -> None:
    """Raise `Unmeasurable` unless a target with this verdict is a point."""
    doubt = None
    if found.status == "saturated":
        doubt = _streak_doubt(image)
    elif _is_extended(image) and not _is_dispersed(image):
        doubt = "it is extended or double in range"
    elif found.fit and found.spectrum and _local_share(image, found.spectrum) > _MOST_LOCAL_SHARE:
        doubt = "the scatterers just beside it in range could make its sidelobes"
    if doubt:
        raise Unmeasurable(f"not a point target: {doubt}")
