"""Recover the ionosphere's screen from SAR scenes, and write them without it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from pathlib import Path

from sarscint.api.arguments import with_checked_types
from sarscint.api.map import map_settings
from sarscint.assumptions import Assumptions
from sarscint.batch.correction import Correction
from sarscint.batch.inputs import layer_list
from sarscint.batch.recoveries import FitJob
from sarscint.batch.runner import Batch
from sarscint.batch.workers import Workers
from sarscint.errors import UsageError, whole_number
from sarscint.results.corrections import CorrectionResult
from sarscint.results.records import ScanSpeedSource
from sarscint.results.table import Results
from sarscint.sar.area.tile import MapSettings
from sarscint.sar.correction.pooling import MOST_SCREENS
from sarscint.storage.sources import Source


@with_checked_types
def correct(
    products: Source | Iterable[Source],
    out: str | Path,
    *,
    screens: int | None = None,
    tile_km: float = MapSettings.tile_km,
    at: Sequence[float] | None = None,
    ground_height_m: float | None = None,
    pol: str | Sequence[str] | None = None,
    scan_speed: ScanSpeedSource = "measured",
    assumptions: Assumptions | None = None,
    config: str | Path | None = None,
    keep_detail: bool = True,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Results[CorrectionResult]:
    """Recover the screen over each stripmap product, and write a copy of the product without it.

    A tile is corrected only if that helps in columns that its fit did not use. The other tiles
    keep their pixels, and a product with no corrected tile gets no copy.

    Parameters
    ----------
    out
        The folder for the copies, the screens and the report. A stopped run resumes from it.
    screens
        The number of screens, each at its own height. The default is one for a thin layer, and
        three for a thick one.
    pol
        The one layer in which the screen is found. It is taken out of every layer.
    at
        Correct only the tile about this place.
    products, tile_km, ground_height_m, scan_speed, assumptions, config
        As in `map_turbulence`.
    keep_detail, workers, scheduler, progress
        As in `measure`. The progress counts three steps for each tile.
    """
    if len(layer_list(pol)) > 1:
        raise UsageError("every layer gets the same screen, so give the one in which to find it")
    if screens is not None:
        screens = whole_number("screens", screens, 1, MOST_SCREENS)
    settings = map_settings(tile_km, at, ground_height_m, pol, scan_speed, assumptions, config)
    job = FitJob(settings)
    with job.opened(products, Workers(workers, scheduler), out, CorrectionResult) as (items, pool):
        batch = Batch(workers=pool, out=out, keep_detail=keep_detail, progress=progress)
        run = Correction(job=job, batch=batch, out=Path(out), screens=screens, items=items)
        return run.run(asdict(settings) | {"screens": screens})
