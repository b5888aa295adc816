"""Whether a bright thing that nobody surveyed is a point.

A screen acts along track only, and on the phase only. So a point keeps one shape in range through
all its sidelobes, its amplitude comes out flat when it is propagated back to the screen, and its
streak fades gradually. Most other scatterers break one of these rules.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarscint.sar.aperture.back_propagation import amplitude_variances
from sarscint.sar.aperture.extent import LEAST_CELLS
from sarscint.sar.aperture.field import aperture_field
from sarscint.sar.aperture.modes import ModeModel
from sarscint.sar.aperture.recovery import Focusing, Response

_RANGE_CELLS = np.arange(-3.0, 4.0)  # Further out, a scatterer adds little to the target's column.
_MOST_OFF_SHAPE = 0.15  # Share of energy off the main shape, which dispersion alone can reach...
_MOST_OFF_SHAPE_IN_SIDELOBES = 0.3  # ...and twice that in the sidelobes, where it is greatest.
_MAIN_LOBE_CELLS = 2.5  # Half the length of a weighted point's peak.
_CLUTTER_SIGMAS = 3.0  # Allowed for the clutter's own scatter.
_OVER_CLUTTER = 3.0  # Mean power of a ring that still belongs to the target.
_CELLS_MARGIN = 1.5  # Times the target's extent, so that the taper does not cut into it.
_MOST_AMPLITUDE_SHARE = 0.035  # Of all the ripple. A lone neighbour gives a half.
_DEEP_FADES = 0.1  # Relative variance of the amplitude, as at an S4 of 0.3.
_MOST_FADES_LEFT = 0.6  # Share of that variance which a true screen never keeps.
_LEAST_TAIL = 2.6  # Width of 95 % of the energy over that of half: 1.9 for a bar, 2.9 for a bell.


def _extent(response: Response) -> float:
    """Cells each side over which the target stands above the clutter."""
    power, distance = response.power, np.abs(response.cell)
    half = LEAST_CELLS
    while half < response.chip_cells / 2 and (
        power[(distance >= half) & (distance < 2 * half)].mean()
        > _OVER_CLUTTER * response.clutter_power
    ):
        half *= 2
    return half


def _varies_in_range(response: Response, half: float) -> bool:
    steering = np.exp(2j * np.pi * np.outer(_RANGE_CELLS, response.range_position))
    near = np.abs(response.cell) < half
    image, cell = fft.ifft(steering @ response.by_range_frequency)[:, near], response.cell[near]
    shape = np.linalg.eigh(image @ image.conj().T)[1][:, -1]
    along = np.abs(shape.conj() @ image) ** 2
    off = np.sum(np.abs(image) ** 2, axis=0) - along

    def exceeds(chosen: NDArray[np.bool_], share: float) -> bool:
        clutter = (
            (len(image) - 1)
            * response.clutter_power
            * (chosen.sum() + _CLUTTER_SIGMAS * chosen.sum() ** 0.5)
        )
        return bool(off[chosen].sum() > share * along[chosen].sum() + clutter)

    distance = np.abs(cell - cell[np.argmax(along)])
    return exceeds(distance >= 0, _MOST_OFF_SHAPE) or exceeds(
        distance > _MAIN_LOBE_CELLS, _MOST_OFF_SHAPE_IN_SIDELOBES
    )


def _ripples_in_amplitude(
    response: Response, half: float, width: float, aperture: ModeModel
) -> bool:
    field = aperture_field(response, min(_CELLS_MARGIN * half, response.chip_cells))
    logarithm, clutter = field.logarithm(2), field.clutter_variance
    on_ground, at_screen = amplitude_variances(
        logarithm, aperture.over_share(field.extent / width).fresnel
    )
    left = at_screen - clutter * (1 + 2 / math.sqrt(half))
    is_faded = left > max(_DEEP_FADES, _MOST_FADES_LEFT * on_ground)
    return bool(is_faded or left > _MOST_AMPLITUDE_SHARE * (np.var(logarithm.imag) + on_ground))


def _ends_sharply(response: Response, half: float) -> bool:
    cell, power = fft.fftshift([response.cell, response.power], axes=1)
    near = np.abs(cell) < min(2 * half, response.chip_cells)
    energy = np.cumsum(power[near] - response.clutter_power)
    ends = [cell[near][np.argmax(energy >= x * energy[-1])] for x in (0.025, 0.25, 0.75, 0.975)]
    return bool(ends[3] - ends[0] < _LEAST_TAIL * (ends[2] - ends[1]))


def point_obstacle(
    response: Response, focusing: Focusing, aperture: ModeModel, status: str
) -> str | None:
    """Why a target with this verdict is not a point, or None."""
    half = _extent(response)
    if _varies_in_range(response, half):
        return "it is extended or double in range"
    # An envelope taken from the target itself has absorbed part of the amplitude.
    is_testable = status == "measured" and focusing.envelope.from_clutter
    if is_testable and _ripples_in_amplitude(response, half, focusing.azimuth.width, aperture):
        return "no screen could ripple its amplitude so"
    if status == "saturated" and _ends_sharply(response, half):
        return "its streak ends sharply, as a wall's does"
    return None
