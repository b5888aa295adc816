"""Check that the peak found for a reflector with no height is not the peak of a neighbour.

Height moves a target toward the radar in range, and hardly at all along track. So on high ground,
a neighbour that lies further out can appear just where the reflector is sought.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sarscint.errors import Unmeasurable
from sarscint.sar.image.chip import Chip, cut_chip
from sarscint.sar.image.layer import Layer

# No reflector stands higher than the highest plateaus and observatories.
_HIGHEST_GROUND_M = 6000.0


def _peak(chip: Chip) -> tuple[int, int]:
    return chip.first_line + chip.line, chip.first_sample + chip.sample


def _possible_owners(
    chip: Chip, places: NDArray[np.float64], radius_px: tuple[float, float], reach_px: float
) -> list[int]:
    """The places whose reflector could, at some height, be the source of the chip's peak.

    Such a place lies on the peak's own lines, or on lines where the peak's column is no fainter.
    In the second case, the peak may be a part of that reflector's smear along track.
    """
    line, sample = _peak(chip)
    beyond = places[:, 1] - sample
    column = np.abs(chip.pixels[:, chip.sample])
    bright = [line, *(chip.first_line + np.flatnonzero(column >= column[chip.line]))]
    is_abreast = np.any(np.abs(places[:, :1] - bright) <= radius_px[0], axis=1)
    return np.flatnonzero(is_abreast & (-radius_px[1] <= beyond) & (beyond <= reach_px)).tolist()


def _own_chip(
    layer: Layer, place: NDArray[np.float64], radius_px: tuple[float, float]
) -> Chip | None:
    """The chip of a peak on this place's own lines, or None if there is no such peak."""
    shape = layer.acquisition.lines, layer.acquisition.samples
    try:
        chip = cut_chip(
            layer.read, shape, (place[0], place[1]), radius_px, lambda x, y: np.ones((x + y).shape)
        )
    except Unmeasurable:
        return None
    return chip if abs(_peak(chip)[0] - place[0]) <= radius_px[0] else None


def rival_for_peak(
    layer: Layer,
    chip: Chip,
    places: NDArray[np.float64],
    radius_px: tuple[float, float],
    incidence_deg: float,
) -> int | None:
    """The number of a neighbour whose peak this may be, or None if there is no such neighbour.

    ``places`` are the (line, sample) that the neighbours with no height have at height zero. A
    neighbour is cleared if it has another peak of its own, which in turn must be nobody else's.
    If a whole row of reflectors is displaced, the last of them has no peak, so none is cleared.
    """
    reach_m = _HIGHEST_GROUND_M * math.cos(math.radians(incidence_deg))
    reach_px = reach_m / layer.acquisition.range_spacing_m
    waiting = rivals = _possible_owners(chip, places, radius_px, reach_px)
    seen, peaks = set(rivals), {_peak(chip)}
    while waiting:
        own = _own_chip(layer, places[waiting[0]], radius_px)
        if own is None or _peak(own) in peaks:
            return waiting[0] if waiting[0] in rivals else rivals[0]
        further = [x for x in _possible_owners(own, places, radius_px, reach_px) if x not in seen]
        waiting = waiting[1:] + further
        seen.update(further)
        peaks.add(_peak(own))
    return None
