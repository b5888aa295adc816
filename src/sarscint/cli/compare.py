"""``sarscint compare``."""

from pathlib import Path
from typing import Annotated

import typer

from sarscint.cli import display, options
from sarscint.errors import UsageError


def _site(text: str) -> tuple[str, tuple[float, float]]:
    name, _, place = text.partition(",")
    latitude, longitude = options.parse_numbers(place, "--site", "NAME, then LAT,LON", (2,))
    if abs(latitude) > 90:
        raise UsageError(f"--site is {text!r}; give a latitude from -90 to 90")
    return name, (latitude, longitude)


def compare(
    sar: Annotated[
        Path, typer.Argument(metavar="SAR_RESULTS", help="A folder, JSON, CSV or xlsx.")
    ],
    gnss: Annotated[
        list[Path], typer.Argument(metavar="GNSS_RESULTS", help="The same; one or several.")
    ],
    max_p: Annotated[float, typer.Option(metavar="P", help="Keep SAR p up to this.")] = 5.0,
    min_incidence: Annotated[
        float, typer.Option(metavar="DEG", help="Keep incidence above this.")
    ] = 30.0,
    max_gap: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="From a pass to a GNSS row.  [default: within it]"),
    ] = None,
    max_separation: Annotated[
        float | None, typer.Option(metavar="KM", help="Keep pierce points this close.")
    ] = None,
    window: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="GNSS window to fit.  [default: the longest]"),
    ] = None,
    site: Annotated[
        list[str] | None, typer.Option(metavar="NAME,LAT,LON", help="Mark a place on the map.")
    ] = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Pair SAR results with simultaneous GNSS results, and fit one against the other."""
    from sarscint.api.compare import compare as run
    from sarscint.report.page_words import statistics_rows

    comparison = run(
        sar,
        gnss,
        max_p=max_p,
        min_incidence_deg=min_incidence,
        max_gap_s=max_gap,
        max_separation_km=max_separation,
        window_s=window,
        sites=dict(map(_site, site or [])),
        out=out,
    )
    display.warn(comparison.warnings)
    if as_json:
        typer.echo(comparison.to_json(), nl=False)
    else:
        display.show_pairs(statistics_rows(comparison.statistics))
        if comparison.statistics.message:
            typer.echo(comparison.statistics.message)
    display.name_report(out)
