"""Choose how many cells of a response to keep (docs/method.md, the point step).

Each cell that is kept adds its clutter to every sample of the aperture. Too few cells lose the
target's energy, and too many let the clutter break the phase.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from sarscint.arrays import Array
from sarscint.errors import Unmeasurable
from sarscint.sar.aperture.recovery import Response

# Fewer cells on each side leave too few ripples to tell a slope from a level.
LEAST_CELLS = 8.0
# Two more are kept if they can be, as room for the taper.
FEWEST_KEPT_CELLS = LEAST_CELLS + 2
# If the target is under 20 dB over the clutter, even the fewest cells break the phase.
LEAST_ENERGY_OVER_CLUTTER = 100.0
# If more than this share of the energy lies beyond the cells kept, the phase is visibly rounded
# off.
MOST_LOST_ENERGY = 0.06
# This signal to clutter in an aperture sample is the aim. It gives 0.14 rad of phase noise.
USUAL_SAMPLE_SCR = 25.0
# It may fall to this if energy would otherwise be lost. Below it, clutter adds whole turns of
# phase.
LEAST_SAMPLE_SCR = 10.0
# Sidelobes are sought in rings of cells, whose outer radius is this many times the inner.
RING_GROWTH = 1.5
# The clutter beside a target can misstate that under it by this share.
_RING_MARGIN = 0.15
# A ring must exceed that by this many standard errors, which chance does under 1 % of the time.
_RING_SIGMAS = 2.5
# This many cells are enough to measure the floor, and the fit is still quick.
_USUAL_CELLS = 200.0
# The cells reach this many times as far as the sidelobes, so that the floor shows beyond them.
_FLOOR_REACH = 3.0
# More cells are not worth their clutter if they would add less than this share of the energy.
_NEGLIGIBLE_ENERGY = 0.01
# The number of cells is raised by this factor at a time.
_CELLS_GROWTH = 1.1
# Single precision leaves this share of the peak's power as a floor, even without clutter.
_DYNAMIC_RANGE = 1e-8
# A running median of this many values follows the sidelobes, and ignores lone scatterers.
_DIFFUSE_VALUES = 25
# A tail that falls as r⁻³ holds as much energy beyond the chip as it does from this share of the
# chip to its end.
_TAIL_START = 0.7


@dataclass(frozen=True)
class Extent:
    """The ``cells`` to keep on each side, and the share of the target's energy beyond them.

    The sidelobes stand above the clutter as far as ``sidelobe_cells``.
    """

    cells: float
    sidelobe_cells: float
    lost_share: float

    @property
    def is_smeared(self) -> bool:
        return self.lost_share > MOST_LOST_ENERGY


def stands_out(over_clutter: float, count: float) -> bool:
    """Return whether the mean power of this many cells is clearly above the clutter's."""
    return over_clutter >= 1 + _RING_MARGIN + _RING_SIGMAS / math.sqrt(count)


def _sidelobe_cells(distance: Array, over_clutter: Array, free_cells: float) -> float:
    """Return where the sidelobes end, which is at the first ring that does not stand out."""
    inner = LEAST_CELLS
    while inner < free_cells:
        ring = (distance >= inner) & (distance < RING_GROWTH * inner)
        if not stands_out(float(np.mean(over_clutter[ring])), ring.sum()):
            break
        inner *= RING_GROWTH
    return min(inner, free_cells)


def choose_extent(response: Response, free_cells: float = math.inf) -> Extent:
    """Equation C1: an aperture sample stands W / (2 × cells on each side × c) over its clutter.

    W is the target's energy, and c is the clutter's power in one cell. No more than ``free_cells``
    are kept, which is for when a bright neighbour lies beyond them.
    """
    if response.chip_cells < LEAST_CELLS:
        raise Unmeasurable(
            f"the chip is too short: {response.chip_cells:.0f} cells each side of the target"
        )
    power, distance = response.power, np.abs(response.cell)
    clutter = max(response.clutter_power, _DYNAMIC_RANGE * power.max())
    diffuse = median_filter(power, _DIFFUSE_VALUES, mode="wrap") / math.log(2)
    free_cells = min(free_cells, response.chip_cells)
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
    return Extent(float(cells), sidelobe_cells, lost / total)
