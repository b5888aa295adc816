"""``sarscint correct``."""

from pathlib import Path
from typing import Annotated

from sarscint.assumptions import Assumptions
from sarscint.cli import display, options
from sarscint.cli.map import tile_names
from sarscint.cli.options import option


@options.with_assumptions
def correct(
    products: options.Products,
    *,
    out: Annotated[Path, option("DIR", "Write the corrected copies and the report here.", "--out")],
    screens: Annotated[
        int | None, option("N", "Screens at their own heights [1, or 3 for a thick layer].")
    ] = None,
    tile: options.Tile = 20.0,
    at: options.TileAt = None,
    ground_height: options.GroundHeight = None,
    pol: Annotated[
        str | None, option("POL", "The layer in which to find the screen [HH, else VV].", "--pol")
    ] = None,
    scan_speed: options.ScanSpeed = options.ScanSpeedName.measured,
    assumptions: Assumptions,
    as_json: options.Json = False,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Recover the screen from one image, and take it out."""
    place = options.position(at, "--at")

    from sarscint.api.correct import correct as correct_products
    from sarscint.results.correction_words import describe_corrections

    with display.progress_bar("Correcting") as progress:
        results = correct_products(
            products,
            out,
            screens=screens,
            tile_km=tile,
            at=place,
            ground_height_m=ground_height,
            pol=pol,
            scan_speed=scan_speed.value,
            assumptions=assumptions,
            keep_detail=False,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    display.show_results(
        results,
        names=tile_names(results),
        extras={"corrected": lambda row: "yes" if row.is_corrected else "no"},
        as_json=as_json,
        out=out,
        closing=describe_corrections(results),
    )
