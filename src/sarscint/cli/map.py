"""``sarscint map``."""

from collections.abc import Callable, Sequence
from typing import Any

from sarscint.assumptions import Assumptions
from sarscint.cli import display, options


def tile_names(rows: Sequence[Any]) -> dict[str, Callable[[Any], str | None]]:
    """The columns that say which tile a row is."""
    return {
        "product": display.product_name(rows),
        "tile": lambda row: row.lines and f"{row.line:.0f},{row.sample:.0f}",
    }


@options.with_assumptions
def map_(
    products: options.Products,
    *,
    tile: options.Tile = 20.0,
    at: options.TileAt = None,
    ground_height: options.GroundHeight = None,
    pol: options.Polarization = None,
    scan_speed: options.ScanSpeed = options.ScanSpeedName.measured,
    assumptions: Assumptions,
    out: options.Out = None,
    as_json: options.Json = False,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Map p, CkL and the screen's height, with no reflector."""
    place = options.position(at, "--at")

    from sarscint.api.map import map_turbulence

    with display.progress_bar("Mapping") as progress:
        results = map_turbulence(
            products,
            tile_km=tile,
            at=place,
            ground_height_m=ground_height,
            pol=pol,
            scan_speed=scan_speed.value,
            assumptions=assumptions,
            out=out,
            keep_detail=False,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    display.show_results(
        results,
        names=tile_names(results),
        extras={
            "height km": lambda row: display.number(
                row.screen_height_low_km and row.screen_height_km, ".0f"
            )
        },
        as_json=as_json,
        out=out,
    )
