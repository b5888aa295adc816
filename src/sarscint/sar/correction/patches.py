"""The part of the screens that one tile recovered, and how such parts join without seams."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sarscint.arrays import Array, Map
from sarscint.sar.image.band import soft_edge


@dataclass(frozen=True)
class Region:
    """A rectangle of the frame's lattice. Its point (i, j) is i steps in time and j in range."""

    times: range
    ranges: range

    @classmethod
    def about(cls, bounds: Array, steps: Array) -> "Region":
        """The least region that holds ``bounds``, the least and the greatest (time, range)."""
        first = np.floor(bounds[0] / steps).astype(int)
        last = np.ceil(bounds[1] / steps).astype(int)
        return cls(*(range(a, b + 1) for a, b in zip(first.tolist(), last.tolist(), strict=True)))

    def places(self, steps: Array) -> tuple[Array, Array]:
        """The line times and the slant ranges of its points."""
        return np.array(self.times) * steps[0], np.array(self.ranges) * steps[1]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.ranges), len(self.times)

    def part_in(self, other: "Region") -> tuple[slice, slice]:
        """The slices of this region's [range, time] that lie in the other."""
        across, along = (
            slice(*np.clip([b.start - a.start, b.stop - a.start], 0, len(a)).tolist())
            for a, b in ((self.ranges, other.ranges), (self.times, other.times))
        )
        return across, along

    def overlaps(self, other: "Region") -> bool:
        return all(one.stop > one.start for one in self.part_in(other))


def ramps(shape: tuple[int, int], lengths: Array) -> Map:
    """A window of [range, time] that rises from its edges over these lengths in (time, range)."""
    across, along = (
        soft_edge(np.minimum(np.arange(count) + 0.5, count - 0.5 - np.arange(count)), length)
        for count, length in zip(shape, lengths[::-1].tolist(), strict=True)
    )
    return np.outer(across, along).astype(np.float32)


@dataclass(frozen=True, kw_only=True, eq=False)
class Patch:
    """``phases`` is [screen, range, time] over a region that is larger than its tile.

    ``first`` is its first point, and ``margins`` are the points by which it is larger on each side.
    Both are (time, range).
    """

    first: Sequence[int]
    margins: Array
    phases: Map

    @property
    def region(self) -> Region:
        sizes = self.phases.shape[:0:-1]
        return Region(*(range(x, x + n) for x, n in zip(self.first, sizes, strict=True)))


def blend(patches: Iterable[Patch], region: Region, count: int) -> Map:
    """The phases of ``count`` screens over a region.

    Phases are blended, and not corrected images, which would partly cancel where tiles overlap.
    """
    phases, total = np.zeros((count, *region.shape)), np.zeros(region.shape)
    for patch in patches:
        if region.overlaps(patch.region):
            here, there = region.part_in(patch.region), patch.region.part_in(region)
            # The square keeps the weight small where the patch had no pixels under it.
            weight = ramps(patch.region.shape, 2 * patch.margins)[there].astype(float) ** 2
            phases[:, *here] += weight * patch.phases[:, *there]
            total[here] += weight
    return (phases / (total + 1e-300)).astype(np.float32)
