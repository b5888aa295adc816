"""Carry screens from their grids to a tile's columns, and the columns' sums back to the grids."""

from collections.abc import Sequence

import numpy as np

from sarscint.arrays import Image, Map
from sarscint.sar.correction.columns import Sum, Sums, WhiteColumns
from sarscint.sar.correction.rods import RodGrid
from sarscint.sar.correction.screen import FrameScreen

# A cell's excess of power is shrunk as if it had this many more pixels, so that the cells at the
# edge of the data stay calm.
_FEW_PIXELS = 10.0


class Gatherer:
    """The same columns in each part of the range band, and the grid of each screen."""

    def __init__(
        self,
        parts: Sequence[WhiteColumns],
        screens: Sequence[FrameScreen],
        grids: Sequence[RodGrid],
    ) -> None:
        self.parts, self._screens, self._grids = parts, screens, grids
        self._sampling = [one.sampling(*parts[0].lattice) for one in grids]

    def _on_lattice(self, at: int, factors: Image) -> Image:
        """Interpolate the size apart from the phase, since turning phasors partly cancel."""
        matrix = self._sampling[at]
        values = (matrix @ factors.reshape(-1, 1).view(np.float32)).view(np.complex64)[:, 0]
        values *= (matrix @ np.abs(factors).ravel()) / (np.abs(values) + 1e-9)
        return np.asarray(values.reshape(len(self.parts[0].lattice[1]), -1))

    def look(self, at: int, factors: dict[int, Image], *, with_texture: bool = False) -> Sums:
        """`WhiteColumns.look` at one screen, summed over the parts. ``factors`` lie on grids."""
        removed = [(self._screens[n], self._on_lattice(n, own)) for n, own in factors.items()]
        found = [
            one.look(self._screens[at], removed, with_texture=with_texture) for one in self.parts
        ]
        return {name: sum((one[name] for one in found[1:]), own) for name, own in found[0].items()}

    def in_cells(self, at: int, sums: Map) -> Map:
        return np.asarray(self._sampling[at].T @ sums.ravel()).reshape(self._grids[at].shape)

    def stripes(self, at: int, sums: Sums, rows: Map | float = 1.0) -> tuple[Map, Map]:
        """The relative excess of power in each cell, and its number of pixels.

        ``rows`` is a weight for each row of blocks.
        """
        names: tuple[Sum, Sum] = "power", "expected"
        power, expected = (self.in_cells(at, sums[name] * rows) for name in names)
        count = np.maximum(expected, 0)
        return (power - expected) / (count + np.float32(_FEW_PIXELS)), count
