"""Map the turbulence over SAR scenes, from their ground alone."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from pathlib import Path

from sarscint.api.arguments import with_checked_types
from sarscint.api.config import choose_assumptions
from sarscint.assumptions import Assumptions
from sarscint.batch.inputs import layer_list
from sarscint.batch.runner import Batch
from sarscint.batch.tiles import TileJob
from sarscint.batch.workers import Workers
from sarscint.errors import UsageError, require_range
from sarscint.geometry.places import parse_position
from sarscint.results.records import ScanSpeedSource, TileResult
from sarscint.results.table import Results
from sarscint.sar.area.tile import MapSettings
from sarscint.storage.sources import Source

# All land lies between these heights above the ellipsoid.
_GROUND_HEIGHTS_M = -500, 9000


def _place_and_height(
    at: Sequence[float] | None, height_m: float | None
) -> tuple[tuple[float, float, float] | None, float]:
    """The place and the height of the ground, which either argument may give."""
    if height_m is not None:
        require_range("ground_height_m", height_m, *_GROUND_HEIGHTS_M)
    if at is None:
        return None, height_m or 0.0
    latitude, longitude, own_m = parse_position(at)
    if height_m is None:
        height_m = own_m
    elif len(at) == 3 and own_m != height_m:
        raise UsageError(
            f"the place is {own_m:g} m high, but the scene's height is {height_m:g} m; give one"
        )
    return (latitude, longitude, height_m), height_m


def map_settings(
    tile_km: float,
    at: Sequence[float] | None,
    ground_height_m: float | None,
    pol: str | Sequence[str] | None,
    scan_speed: ScanSpeedSource,
    assumptions: Assumptions | None,
    config: str | Path | None,
) -> MapSettings:
    """The settings from the arguments that `map_turbulence` and `correct` share."""
    place, height_m = _place_and_height(at, ground_height_m)
    return MapSettings(
        tile_km=tile_km,
        at=place,
        height_m=height_m,
        polarization=",".join(filter(None, layer_list(pol))) or None,
        scan_speed=scan_speed,
        assumptions=choose_assumptions(assumptions, config),
    )


@with_checked_types
def map_turbulence(
    products: Source | Iterable[Source],
    *,
    tile_km: float = MapSettings.tile_km,
    at: Sequence[float] | None = None,
    ground_height_m: float | None = None,
    pol: str | Sequence[str] | None = None,
    scan_speed: ScanSpeedSource = "measured",
    assumptions: Assumptions | None = None,
    config: str | Path | None = None,
    out: str | Path | None = None,
    keep_detail: bool = True,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Results[TileResult]:
    """Measure p, CkL and the screen's height in each tile of each stripmap product.

    Parameters
    ----------
    tile_km
        The length of a tile's side on the ground. A scene that is smaller becomes one tile. A size
        that is too small for any result raises `UsageError`.
    at
        (latitude, longitude) in degrees, and optionally the height in metres: read only the tile
        about this place.
    ground_height_m
        The height of the ground above the ellipsoid. The default is the height in ``at``, or else
        0. An error h moves the tiles across the track by h / tan(incidence).
    scan_speed
        With ``assumed``, the row has the assumed screen, and the CkL that a reflector would give
        under it.
    products, pol, assumptions, config, out, keep_detail, workers, scheduler, progress
        As in `measure`. A run resumes tile by tile, and its progress counts tiles.
    """
    settings = map_settings(tile_km, at, ground_height_m, pol, scan_speed, assumptions, config)
    job = TileJob(settings)
    with job.opened(products, Workers(workers, scheduler), out, TileResult) as (items, pool):
        batch = Batch(workers=pool, out=out, keep_detail=keep_detail, progress=progress)
        return batch.run(job, items, asdict(settings))
