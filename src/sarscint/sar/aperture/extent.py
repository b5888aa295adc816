"""How many cells of a response to keep (docs/method.md, step 3).

Each cell that is kept adds its clutter to every sample of the aperture. Too few cells lose the
target's energy, and too many let the clutter break the phase.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from sarscint.errors import Unmeasurable
from sarscint.sar.aperture.recovery import Response

Array = NDArray[np.float64]

LEAST_CELLS = 8.0  # Each side. Fewer leave too few ripples to tell a slope from a level.
FEWEST_KEPT_CELLS = LEAST_CELLS + 2  # With room for the taper.
LEAST_ENERGY_OVER_CLUTTER = 100.0  # 20 dB: below it even the fewest cells break the phase.
MOST_LOST_ENERGY = 0.06  # Share beyond the cells kept, at which the phase is visibly rounded off.
USUAL_SAMPLE_SCR = 25.0  # Signal over clutter in an aperture sample: 0.14 rad of phase noise.
LEAST_SAMPLE_SCR = 10.0  # The same when energy is at stake. Below it clutter adds whole turns.
RING_GROWTH = 1.5  # Outer over inner radius of the rings in which sidelobes are sought.
_RING_MARGIN = 0.15  # Share by which the clutter beside a target can misstate that under it.
_RING_SIGMAS = 2.5  # Standard errors by which a ring must pass that: under 1 % by chance.
_USUAL_CELLS = 200.0  # Enough to measure the floor, in a fit that is still quick.
_FLOOR_REACH = 3.0  # Times the sidelobes' extent: far enough to see the floor beyond them.
_NEGLIGIBLE_ENERGY = 0.01  # Share for which more cells are not worth their clutter.
_CELLS_GROWTH = 1.1  # Factor by which more cells are tried.
_DYNAMIC_RANGE = 1e-8  # Of the peak's power: what single precision leaves, if there is no clutter.
_DIFFUSE_VALUES = 25  # Length of the median that ignores lone scatterers.
_NEIGHBOUR_CONTRAST = 200.0  # Over the diffuse power. Speckle never reaches 23 dB.
_NEIGHBOUR_SHARE = 0.04  # Of the main lobe's energy. A brighter one is not linear in the logarithm.
_MAIN_LOBE_CELLS = 3.0  # Holds a weighted point's peak.
_NEAREST_NEIGHBOUR_CELLS = 5.0  # Closer in, a peak may be part of the target's own broken lobe.
_NEIGHBOUR_CLEARANCE_CELLS = 4.0  # Keeps a neighbour's main lobe out.
_TAIL_START = 0.7  # Of the chip. An r⁻³ tail holds as much energy beyond the chip as from here.


@dataclass(frozen=True)
class Extent:
    """The ``cells`` to keep either side, and the share of the target's energy beyond them."""

    cells: float
    lost_share: float


def stands_out(over_clutter: float, count: float) -> bool:
    """Whether the mean power of this many cells is clearly above the clutter's."""
    return over_clutter >= 1 + _RING_MARGIN + _RING_SIGMAS / math.sqrt(count)


def _free_cells(response: Response, background: Array) -> float:
    """Cells each side that hold no neighbour too bright to be subtracted."""
    power, distance = response.power, np.abs(response.cell)
    is_bright = power > _NEIGHBOUR_SHARE * power[distance < _MAIN_LOBE_CELLS].sum()
    is_sharp = power > _NEIGHBOUR_CONTRAST * background
    is_apart = distance > _NEAREST_NEIGHBOUR_CELLS
    nearest = distance[is_bright & is_sharp & is_apart].min(initial=math.inf)
    if nearest - _NEIGHBOUR_CLEARANCE_CELLS < min(LEAST_CELLS, response.chip_cells):
        raise Unmeasurable(f"another bright scatterer lies {nearest:.0f} cells away")
    if response.chip_cells < LEAST_CELLS:
        raise Unmeasurable(
            f"the chip is too short: {response.chip_cells:.0f} cells each side of the target"
        )
    return float(min(response.chip_cells, nearest - _NEIGHBOUR_CLEARANCE_CELLS))


def _sidelobe_cells(distance: Array, over_clutter: Array, free_cells: float) -> float:
    """Where the sidelobes end: at the first ring of cells that does not stand out."""
    inner = LEAST_CELLS
    while inner < free_cells:
        ring = (distance >= inner) & (distance < RING_GROWTH * inner)
        if not stands_out(float(np.mean(over_clutter[ring])), ring.sum()):
            break
        inner *= RING_GROWTH
    return min(inner, free_cells)


def choose_extent(response: Response) -> Extent:
    """Equation C1: n cells each side leave an aperture sample E / (2 n c) over its clutter.

    E is the target's energy and c the clutter's power in one cell.
    """
    power, distance = response.power, np.abs(response.cell)
    clutter = max(response.clutter_power, _DYNAMIC_RANGE * power.max())
    diffuse = median_filter(power, _DIFFUSE_VALUES, mode="wrap") / math.log(2)
    free_cells = _free_cells(response, np.maximum(diffuse, clutter))
    sidelobe_cells = _sidelobe_cells(distance, diffuse / clutter, free_cells)

    def energy(inner: float, outer: float = sidelobe_cells) -> float:
        return float(np.sum((power - clutter)[(distance >= inner) & (distance < outer)]))

    total = energy(0)
    over_clutter = total * response.cell[1] / clutter
    if over_clutter < LEAST_ENERGY_OVER_CLUTTER:
        raise Unmeasurable("no point target there: the response is under 20 dB over the clutter")
    wanted = max(_FLOOR_REACH * sidelobe_cells, _USUAL_CELLS)
    cells = max(min(wanted, over_clutter / (2 * USUAL_SAMPLE_SCR)), FEWEST_KEPT_CELLS)
    most_cells = over_clutter / (2 * LEAST_SAMPLE_SCR)
    while energy(cells) > _NEGLIGIBLE_ENERGY * total and cells < most_cells:
        cells *= _CELLS_GROWTH
    cells = min(cells, free_cells)
    lost = energy(cells)
    if sidelobe_cells >= free_cells:
        lost += max(energy(_TAIL_START * free_cells), 0)
    return Extent(float(cells), lost / total)
