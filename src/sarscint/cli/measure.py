"""``sarscint measure``."""

from pathlib import Path
from typing import Annotated

import typer

from sarscint.campaign.config import resolve_assumptions
from sarscint.cli import display, options


def measure(
    products: Annotated[
        list[str],
        typer.Argument(metavar="PRODUCT", help="RSLC or CEOS products, folders of them, or globs."),
    ],
    reflectors: Annotated[
        Path | None,
        typer.Option(metavar="SURVEY", help="A table of reflectors."),
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="LAT,LON[,HEIGHT]",
            help="Degrees, and metres above the ellipsoid.",
        ),
    ] = None,
    pixel: Annotated[
        str | None,
        typer.Option(metavar="LINE,SAMPLE", help="Counted from 0."),
    ] = None,
    pol: Annotated[
        str | None,
        typer.Option("--pol", metavar="POL", help="The layer to read: by default HH, else VV."),
    ] = None,
    method: options.Method = options.MethodName.likelihood,
    p: Annotated[
        float | None,
        typer.Option("--p", metavar="P", help="Fix the spectral index, for weak passes."),
    ] = None,
    p_sigma: Annotated[
        float | None,
        typer.Option(metavar="SIGMA", help="Make --p the mean of a Gaussian prior this wide."),
    ] = None,
    search_radius: Annotated[
        float, typer.Option(metavar="M", help="How far from its predicted place to look.")
    ] = 100.0,
    config: options.Config = None,
    screen_height: options.ScreenHeight = None,
    outer_scale: options.OuterScale = None,
    axial_ratio: options.AxialRatio = None,
    cross_axial_ratio: options.CrossAxialRatio = None,
    sheet_angle: options.SheetAngle = None,
    drift: options.Drift = None,
    out: options.Out = None,
    as_json: options.Json = False,
    workers: options.Workers = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this dask.distributed cluster.")
    ] = None,
) -> None:
    """Measure p and CkL at every reflector in every SAR product.

    Say where with one of --reflectors, --at and --pixel.
    """
    assumptions = resolve_assumptions(
        config,
        screen_height_km=screen_height,
        outer_scale_km=outer_scale,
        axial_ratio=axial_ratio,
        cross_axial_ratio=cross_axial_ratio,
        sheet_angle_deg=sheet_angle,
        drift_m_s=drift,
    )
    place = None if at is None else options.parse_numbers(at, "--at", "LAT,LON[,HEIGHT]", (2, 3))
    index = None if pixel is None else options.parse_numbers(pixel, "--pixel", "LINE,SAMPLE", (2,))

    from sarscint.campaign.measure import measure as run

    with display.progress_bar("Measuring") as progress:
        results = run(
            products,
            reflectors=reflectors,
            at=place,
            pixel=index,
            pol=pol,
            method=method.value,
            assumptions=assumptions,
            p=p,
            p_sigma=p_sigma,
            search_radius_m=search_radius,
            out=out,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    # Folders are shown only where the files' own names would not tell the products apart.
    found = {row.product for row in results}
    names_differ = len({Path(path).name for path in found}) == len(found)
    display.show_results(
        results,
        names={
            "product": lambda row: names_differ and Path(row.product).name or row.product,
            "reflector": lambda row: row.reflector,
        },
        extras={
            "S4": lambda row: display.number(row.s4),
            "SCR dB": lambda row: display.number(row.scr_db, ".1f"),
        },
        as_json=as_json,
        out=out,
    )
