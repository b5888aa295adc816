"""Write a product's corrected copy, piece by piece, from the screens of its tiles."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from sarscint.arrays import Array, Image, Map
from sarscint.batch.copy_places import require_room
from sarscint.batch.open_products import kept_product
from sarscint.batch.tiles import TileJob
from sarscint.batch.workers import Workers
from sarscint.sar.area.tile import Window
from sarscint.sar.copies import finished_copy, missing_bytes, open_copy
from sarscint.sar.correction.frame import Frame, bounds_of, window_of
from sarscint.sar.correction.patches import Patch, Region, blend
from sarscint.sar.correction.removal import LocalSky, remove, screen_region
from sarscint.sar.image.layer import Layer
from sarscint.sar.image.product import Acquisition, Product
from sarscint.storage.sources import Source

# A piece has about this many pixels at most, which bounds a worker's memory.
_PIECE_PIXELS = 6_000_000
# A piece needs the patches of its own tile and of those around it.
_PATCHES_KEPT = 12
# Another band may reach a little beyond the one that was fitted. It is corrected there, up to this
# share of the distance over which diffraction spreads.
_BEYOND = 0.25


@dataclass(frozen=True, kw_only=True, eq=False)
class Mosaic:
    """The tiles of a frame that are to be corrected, and those that are to stay as they are.

    ``header`` is that of the layer that was fitted, and the windows are in its pixels. ``patch``
    loads the patch of a corrected tile, by its number.
    """

    frame: Frame
    header: Acquisition
    corrected: Sequence[Window]
    untouched: Sequence[Window]
    patch: Callable[[int], Patch]

    def phases(self) -> Callable[[Region], Map]:
        """A function that gives the blended phases over a region. It keeps a few patches loaded."""
        load = lru_cache(_PATCHES_KEPT)(self.patch)
        regions = [load(number).region for number in range(len(self.corrected))]

        def over(region: Region) -> Map:
            near = (load(n) for n, one in enumerate(regions) if one.overlaps(region))
            return blend(near, region, len(self.frame.screens))

        return over

    def bounds(self, window: Window) -> Array:
        """The (time, range) of a tile's corners, with room for other bands at the frame's edges."""
        (lines, samples), header = window, self.header
        at_edge = np.equal(
            [[lines.start, samples.start], [lines.stop, samples.stop]],
            [[0, 0], [header.lines, header.samples]],
        )
        room = _BEYOND * self.frame.spread
        return np.asarray(bounds_of(header, window) + at_edge * np.array([-room, room]))


@dataclass(frozen=True, eq=False)
class _Piece:
    """A window of one layer. ``fitted`` is the header of the layer that gave the screens."""

    band: int
    polarization: str
    window: Window
    line: int
    fitted: Acquisition

    @property
    def name(self) -> str:
        return f"{self.band} {self.polarization} {self.window}"

    def layer(self, product: Product) -> Layer:
        """The piece's layer, with its times counted from the epoch of the fitted one."""
        layer = Layer.from_product(product.bands()[self.band], self.polarization, self.line)
        header, orbit = layer.acquisition, self.fitted.orbit
        if header.orbit.epoch == orbit.epoch:
            return layer
        first_s = float(orbit.seconds(header.orbit.utc(header.first_line_time_s)))
        return replace(layer, acquisition=replace(header, orbit=orbit, first_line_time_s=first_s))


def _pieces(product: Product, mosaic: Mosaic, tile: Window) -> Iterator[_Piece]:
    for number, band in enumerate(product.bands()):
        for polarization in band.polarizations:
            line = min(tile[0].start, band.layer_acquisition(polarization).lines - 1)
            whole = _Piece(number, polarization, tile, line, mosaic.header)
            lines, samples = window_of(whole.layer(product).acquisition, mosaic.bounds(tile))
            count = math.ceil(len(lines) * len(samples) / _PIECE_PIXELS)
            for n in range(count):
                own = samples[n * len(samples) // count : (n + 1) * len(samples) // count]
                yield replace(whole, window=(lines, own))


def _corrected(run: str, source: Source, task: tuple[_Piece, LocalSky]) -> Image:
    piece, sky = task
    return remove(sky, piece.layer(kept_product(run, source)), piece.window)


def write_copy(
    job: TileJob,
    source: Source,
    mosaics: Sequence[Mosaic],
    target: Path,
    *,
    stamp: str,
    note: str,
    workers: Workers,
    progress: Callable[[float], None],
) -> Path:
    """Write the copy, or finish one that was begun. ``progress`` is told the share that is done."""
    if finished := finished_copy(target, stamp):
        return finished
    product = kept_product(job.run, source)
    if target.exists():
        require_room(missing_bytes(product, target), target.parent)
    with closing(open_copy(product, target, stamp)) as copy:
        # The layers are listed now, since the product must be closed before workers are forked.
        planned = [
            (mosaic, piece, screen_region(mosaic.frame, piece.layer(product), piece.window))
            for mosaic in mosaics
            for tile in mosaic.corrected
            for piece in _pieces(product, mosaic, tile)
        ]
        missing = [one for one in planned if one[1].name not in copy.done]
        phases = {mosaic: mosaic.phases() for mosaic in mosaics}
        untouched = {one: [one.bounds(x) for x in one.untouched] for one in mosaics}
        tasks = (
            (
                piece,
                LocalSky(
                    frame=mosaic.frame,
                    region=region,
                    phases=phases[mosaic](region),
                    untouched=untouched[mosaic],
                ),
            )
            for mosaic, piece, region in missing
        )
        job.release(workers)
        for index, pixels in workers.stream(partial(_corrected, job.run, source), tasks):
            piece = missing[index][1]
            lines, samples = piece.window
            copy.write(piece.band, piece.polarization, lines.start, samples.start, pixels)
            copy.mark_done(piece.name)
            progress(len(copy.done) / len(planned))
        return copy.finish(note)
