"""The two jobs that find the screens for `correct`: one fits each tile, and one recovers it."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from sarscint.batch.open_products import kept_product
from sarscint.batch.runner import Job
from sarscint.batch.tiles import ProductTile, TileJob
from sarscint.results.corrections import CorrectionResult
from sarscint.results.records import TileResult
from sarscint.results.verdicts import Finding, Verdict
from sarscint.sar.area.tile import Window, study_tile
from sarscint.sar.correction.frame import Frame
from sarscint.sar.correction.pooling import FittedDetail, LayerUnderSky, TileSky
from sarscint.sar.correction.recovery import recover
from sarscint.sar.image.layer import Layer

_UNFITTED = {
    "not_detected": "no screen was found in this tile",
    "skipped": "the tile could not be measured",
    "failed": "the tile could not be measured",
}


def values_of(record: Any) -> dict[str, Any]:
    """The fields of a record, without the deep copy that `asdict` makes."""
    return {one.name: getattr(record, one.name) for one in fields(record)}


def left_alone(row: TileResult) -> CorrectionResult:
    """The row of a tile whose screen has not been recovered."""
    return CorrectionResult(**values_of(row), correction_reason=_UNFITTED.get(row.status))


def after_error(row: CorrectionResult, error: Exception) -> CorrectionResult:
    """The row of a tile whose correction was stopped by this error."""
    verdict = Verdict.from_error(error)
    row = replace(row, is_corrected=False, correction_reason=verdict.reason)
    if verdict.status != "failed":
        return row
    trace = verdict.values.get("_traceback")
    return replace(row, status="failed", reason=verdict.reason, _traceback=trace)


class FitJob(TileJob):
    """A map whose rows keep the stripes that were fitted, in their details."""

    def recipe(self) -> str:
        return f"fit {super().recipe()}"

    @property
    def draws_every_row(self) -> bool:
        return False

    def measure_window(self, layer: Layer, window: Window) -> TileResult:
        study = study_tile(layer, window, self.settings)
        if study.row.detail is None or study.fit is None or study.fit.straight is None:
            return study.row
        vector = np.asarray(study.fit.stripes.vector())
        detail = FittedDetail(
            **values_of(study.row.detail), vector=vector, deviance=study.fit.evidence
        )
        return replace(study.row, detail=detail)

    def scene(self, tile: ProductTile, line: int) -> LayerUnderSky:
        """The layer of a tile, with the geometry that holds about this line."""
        layer = Layer.from_product(kept_product(self.run, tile.source), tile.polarization, line)
        return LayerUnderSky(layer, self.settings.height_m, self.settings.assumptions)


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedTile:
    """A tile in which stripes were found. ``stamp`` covers the product and all of its fits."""

    tile: ProductTile
    row: CorrectionResult
    sky: TileSky
    frame: Frame
    stamp: str | None


@dataclass(frozen=True, eq=False)
class RecoveryJob(Job[FittedTile, CorrectionResult]):
    """The detail of a row that passed its check is the tile's `Patch`."""

    fits: FitJob

    record_type = CorrectionResult

    def recipe(self) -> str:
        return f"recover {self.fits.recipe()}"

    def name(self, item: FittedTile) -> str:
        return self.fits.name(item.tile)

    def stamp(self, item: FittedTile) -> str | None:
        return item.stamp

    def split(self, item: FittedTile, most: int) -> list[FittedTile]:
        return [item]

    @property
    def draws_every_row(self) -> bool:
        return False

    def measure(self, item: FittedTile) -> Iterator[Finding[CorrectionResult]]:
        try:
            scene = self.fits.scene(item.tile, item.sky.window[0].start)
            patch, check = recover(
                scene, item.frame, item.sky, has_interference=item.row.interference_db is not None
            )
        except Exception as error:
            yield Finding(after_error(item.row, error))
            return
        figures = asdict(check)
        del figures["is_strong"]
        is_kept, reason = check.verdict()
        figures |= {"screens": len(item.frame.screens), "detail": patch if is_kept else None}
        yield Finding(replace(item.row, is_corrected=is_kept, correction_reason=reason, **figures))
