"""Run `correct`: fit every tile, recover and check its screens, and write each product's copy."""

import hashlib
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sarscint._version import __version__
from sarscint.batch.copy_places import copy_places
from sarscint.batch.copying import Mosaic, write_copy
from sarscint.batch.correction_output import Corrected, write_corrections
from sarscint.batch.journal import full_stamp
from sarscint.batch.open_products import kept_product
from sarscint.batch.recoveries import FitJob, FittedTile, RecoveryJob, after_error, left_alone
from sarscint.batch.runner import Batch, Stored
from sarscint.batch.tiles import ProductTile
from sarscint.errors import InputError, UsageError
from sarscint.results.corrections import CorrectionResult
from sarscint.results.records import TileResult
from sarscint.results.table import Results
from sarscint.results.verdicts import log_faults
from sarscint.sar.area.stripes import Stripes
from sarscint.sar.area.tile import Window
from sarscint.sar.correction.pooling import FittedDetail, TileSky, pool, screen_count
from sarscint.storage.sources import Source, label

# Each tile is fitted, recovered and written, and the progress counts these steps.
_STEPS_A_TILE = 3
_STALE = "this run wrote no copy, so the one at {} is from an earlier run"


def _surroundings(inner: Sequence[Window], lines: range, samples: range) -> list[Window]:
    """The parts of the image on the four sides of a block of tiles."""
    (top, bottom), (left, right) = (
        (min(one.start for one in own), max(one.stop for one in own))
        for own in zip(*inner, strict=True)
    )
    sides = [(range(lines.start, top), samples), (range(bottom, lines.stop), samples)]
    sides += [(lines, range(left)), (lines, range(right, samples.stop))]
    return [one for one in sides if all(one)]


@dataclass(frozen=True, eq=False)
class _EvenTiles:
    """The tiles of one product that lie in ``lines``, over which the pulse rate is even."""

    source: Source
    lines: range
    tiles: list[ProductTile]
    fitted: list[FittedTile] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True, eq=False)
class Correction:
    """One run. ``screens`` is their number, or None to choose it from each frame's thickness."""

    job: FitJob
    batch: Batch
    out: Path
    screens: int | None
    items: Sequence[ProductTile]
    rows: dict[ProductTile, CorrectionResult] = field(default_factory=dict)

    def _tell(self, done: float) -> None:
        if self.batch.progress:
            self.batch.progress(int(done), _STEPS_A_TILE * len(set(self.items)))

    def _stage(self, job: Any, items: Sequence[Any], before: int) -> dict[Any, Stored[Any, Any]]:
        """Run a job, or resume it. Its details stay in the folder until they are wanted."""
        self.job.release(self.batch.workers)
        batch = replace(
            self.batch, keep_detail=False, progress=lambda done, _: self._tell(before + done)
        )
        return {one.item: one for one in batch.store(job, items, self.out)}

    def _stretches(self, source: Source) -> Iterator[_EvenTiles]:
        tiles = [one for one in self.rows if one.source == source and one.window]
        if tiles:
            product = kept_product(self.job.run, source)
            for one in product.stretches(product.choose_polarization(tiles[0].polarization)):
                own = [x for x in tiles if x.window and x.window[0].start in one.lines]
                yield _EvenTiles(source, one.lines, own)

    def _fitted(
        self, stretch: _EvenTiles, fits: dict[Any, Stored[Any, TileResult]]
    ) -> list[FittedTile]:
        """The tiles that have stripes, with the frame that they give together."""
        skies = {}
        for tile in stretch.tiles:
            if tile.window and isinstance(detail := fits[tile].with_detail().detail, FittedDetail):
                skies[tile] = TileSky(
                    tile.window, Stripes.from_vector(detail.vector), detail.deviance
                )
        if not skies:
            return []
        first, found = next(iter(skies)), list(skies.values())
        count = self.screens or screen_count(found)
        try:
            frame = pool(self.job.scene(first, stretch.lines.start), found, count)
        except Exception as error:
            self.rows.update({tile: after_error(self.rows[tile], error) for tile in skies})
            return []
        digest = hashlib.sha256(
            repr([count, *((x.window, x.stripes.vector().tolist()) for x in found)]).encode()
        )
        stamp = first.stamp and f"{first.stamp} {digest.hexdigest()}"
        return [
            FittedTile(tile=tile, row=self.rows[tile], sky=sky, frame=frame, stamp=stamp)
            for tile, sky in skies.items()
        ]

    def _corrected(
        self, stretch: _EvenTiles, recovered: dict[Any, Stored[Any, Any]]
    ) -> list[Corrected]:
        """A list with what is to be taken out of a stretch, or an empty list."""
        if not (kept := [one for one in stretch.fitted if self.rows[one.tile].is_corrected]):
            return []
        scene = self.job.scene(kept[0].tile, stretch.lines.start)
        header, corrected = scene.layer.acquisition, [one.sky.window for one in kept]
        windows = [one.window for one in stretch.tiles if one.window]
        outside = _surroundings(windows, stretch.lines, range(header.samples))
        mosaic = Mosaic(
            frame=kept[0].frame,
            header=header,
            corrected=corrected,
            untouched=[one for one in windows if one not in corrected] + outside,
            patch=lambda number: recovered[kept[number]].with_detail().detail,
        )
        return [Corrected(mosaic, max(kept, key=lambda one: one.sky.evidence))]

    def _copy(
        self, source: Source, found: Sequence[Corrected], target: Path, before: float
    ) -> None:
        """Write a product's copy, and name it in the rows. If that fails, the rows say why."""
        tiles = [one for one in self.rows if one.source == source]
        stamps = [one.clearest.stamp or uuid.uuid4().hex for one in found]
        windows = [one.mosaic.corrected for one in found]
        note = (
            f"sarscint {__version__} took the ionosphere's screen out of "
            f"{sum(map(len, windows))} of the {len(tiles)} tiles of {Path(label(source)).name}."
        )
        try:
            path = write_copy(
                self.job,
                source,
                [one.mosaic for one in found],
                target,
                stamp=full_stamp(repr([stamps, windows, self.job.recipe()])),
                note=note,
                workers=self.batch.workers,
                progress=lambda share: self._tell(before + share * len(tiles)),
            )
        except (UsageError, ChildProcessError):
            raise
        except Exception as error:
            lost = {x: after_error(self.rows[x], error) for x in tiles if self.rows[x].is_corrected}
            log_faults(list(lost.values())[:1])
            self.rows.update(lost)
        else:
            self.rows.update({x: replace(self.rows[x], corrected_product=str(path)) for x in tiles})

    def _warn_if_stale(self, source: Source, target: Path) -> None:
        """An earlier copy may have taken hours, so it stays. But it must not pass for a new one."""
        for tile, row in self.rows.items():
            if tile.source == source and row.corrected_product is None and target.exists():
                self.rows[tile] = replace(row, warnings=(*row.warnings, _STALE.format(target)))

    def run(self, settings: dict[str, Any]) -> Results[CorrectionResult]:
        """Correct the products of the tiles, and write the folder."""
        places = copy_places(self.job.run, (x.source for x in self.items if x.window), self.out)
        fits = self._stage(self.job, list(dict.fromkeys(self.items)), 0)
        self.rows.update({tile: left_alone(one.row) for tile, one in fits.items()})
        targets = {source: one for source, one in places.items() if isinstance(one, Path)}
        for tile, row in self.rows.items():
            if isinstance(refusal := places.get(tile.source), InputError):
                self.rows[tile] = after_error(row, refusal)
        stretches = [
            replace(x, fitted=self._fitted(x, fits))
            for one in targets
            for x in self._stretches(one)
        ]
        fitted = [tile for one in stretches for tile in one.fitted]
        recovered = self._stage(RecoveryJob(self.job), fitted, 2 * len(self.rows) - len(fitted))
        self.rows.update({item.tile: one.row for item, one in recovered.items()})
        written, done = [], 2 * len(self.rows)
        for source, target in targets.items():
            own = [one for one in stretches if one.source == source]
            if found := [x for one in own for x in self._corrected(one, recovered)]:
                self._copy(source, found, target, done)
            self._warn_if_stale(source, target)
            written += [one for one in found if self.rows[one.clearest.tile].is_corrected]
            done += sum(len(one.tiles) for one in own)
        self._tell(_STEPS_A_TILE * len(self.rows))

        def with_detail(tile: ProductTile) -> CorrectionResult:
            return replace(self.rows[tile], detail=fits[tile].with_detail().detail)

        rows = [
            with_detail(one) if self.batch.keep_detail else self.rows[one] for one in self.items
        ]
        results = Results(rows, settings, record_type=CorrectionResult)
        write_corrections(results, self.out, self.job, self.rows, written)
        return results
