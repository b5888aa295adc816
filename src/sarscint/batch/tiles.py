"""The batch job that makes maps. It has one item for each tile of each product."""

import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sarscint.batch.inputs import layer_list, product_list
from sarscint.batch.open_products import close_products, kept_product
from sarscint.batch.output import check_output
from sarscint.batch.runner import Job, Stored
from sarscint.batch.tiling import product_windows, tile_size_error
from sarscint.batch.workers import Workers
from sarscint.errors import UsageError
from sarscint.results.records import TileResult
from sarscint.results.verdicts import Finding, Verdict
from sarscint.sar.area.tile import MapSettings, Window, measure_tile
from sarscint.sar.image.layer import Layer
from sarscint.storage.sources import Source, label

if TYPE_CHECKING:
    from sarscint.report.sections import Section


@dataclass(frozen=True)
class ProductTile:
    """One tile of a product.

    ``window`` is None if the product could not be tiled. Measuring such an item makes a row that
    gives the reason. ``stamp`` is that of the product's files when it was tiled.
    """

    source: Source
    polarization: str | None
    window: Window | None = None
    stamp: str | None = None


@dataclass(frozen=True, eq=False)
class TileJob(Job[ProductTile, TileResult]):
    """Products stay open under the name ``run`` until `close_products` is called with it."""

    settings: MapSettings
    run: str = field(default_factory=lambda: uuid.uuid4().hex)

    record_type = TileResult

    @contextmanager
    def opened(
        self,
        products: Source | Iterable[Source],
        workers: Workers,
        out: str | Path | None,
        record_type: type[TileResult],
    ) -> Iterator[tuple[list[ProductTile], Workers]]:
        """Yield the tiles, and the workers that can take them. Close the products afterwards."""
        if not (sources := product_list(products)):
            raise UsageError("give at least one product")
        workers, layers = workers.able_to_take(sources), layer_list(self.settings.polarization)
        try:
            items = self.list_tiles([(source, layer) for source in sources for layer in layers])
            check_output(out, record_type)
            self.release(workers)
            yield items, workers
        finally:
            close_products(self.run)
        workers.tidy_cluster(partial(close_products, self.run))

    def release(self, workers: Workers) -> None:
        """Close the products before workers start, since a fork must not inherit an HDF5 file."""
        if workers != Workers():
            close_products(self.run)

    def list_tiles(self, layers: Sequence[tuple[Source, str | None]]) -> list[ProductTile]:
        """The tiles of each (product, polarisation).

        Raise `UsageError` if the tiles are too small for every product that can be read.
        """
        tiles: list[ProductTile] = []
        errors: list[UsageError | None] = []
        for source, polarization in layers:
            own = [ProductTile(source, polarization)]
            # Measuring meets the same error, and gives it a row.
            with suppress(Exception):
                product = kept_product(self.run, source)
                windows = product_windows(product, polarization, self.settings)
                stamp = product.stamp()
                own = [ProductTile(source, polarization, window, stamp) for window in windows]
                if all(errors):
                    errors.append(tile_size_error(product, polarization, self.settings))
            tiles += own
        if errors and all(errors) and errors[0]:
            raise errors[0]
        return tiles

    def recipe(self) -> str:
        return repr((self.settings.scan_speed, self.settings.assumptions, self.settings.height_m))

    def name(self, item: ProductTile) -> str:
        return f"{label(item.source)} {item.polarization} {item.window}"

    def stamp(self, item: ProductTile) -> str | None:
        return item.stamp

    def split(self, item: ProductTile, most: int) -> list[ProductTile]:
        return [item]

    def measure_window(self, layer: Layer, window: Window) -> TileResult:
        return measure_tile(layer, window, self.settings)

    def measure(self, item: ProductTile) -> Iterator[Finding[TileResult]]:
        try:
            product, wanted = kept_product(self.run, item.source), item.polarization
            for window in (
                [item.window] if item.window else product_windows(product, wanted, self.settings)
            ):
                layer = Layer.from_product(product, wanted, window[0].start)
                yield Finding(self.measure_window(layer, window))
        except Exception as error:
            found = {"product": label(item.source), "method": "likelihood"}
            yield Finding(Verdict.from_error(error).row(TileResult, found))

    def illustrate(self, stored: Sequence[Stored[ProductTile, TileResult]]) -> "list[Section]":
        from sarscint.batch.pictures import tile_sections

        return tile_sections(stored)
