"""report.html: one page with everything inside it, and its figures as single files."""

import base64
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from sarscint._version import __version__
from sarscint.report import campaign_figures as draw
from sarscint.report.array_figure import draw_array
from sarscint.report.page_words import (
    describe_agreement,
    describe_rows,
    describe_scene,
    statistics_rows,
)
from sarscint.report.saving import figure_files
from sarscint.report.tile_figures import draw_browse, draw_scene
from sarscint.results.comparison import Pairing
from sarscint.results.records import GnssResult, Result, SarResult, SceneResult, TileResult
from sarscint.results.table import Results
from sarscint.results.tiles import by_product

# Beyond these the page grows too heavy to open; the files beside it hold everything.
_MAX_TABLE_ROWS = 2000
_MAX_ROW_FIGURES = {
    SarResult: (24, "Reflector images and point spread"),
    TileResult: (12, "Tiles, refocused at the screen"),
    GnssResult: (4, "GNSS spectra"),
}
_MAX_ARRAYS = 12

Drawn = tuple[str, Figure | None, str]  # File name, figure and caption.

_VALUES = (
    "status log10_ckl log10_ckl_low log10_ckl_high log10_ckl_model_low log10_ckl_model_high "
    "p p_low p_high s4 time_utc"
)
_NOTES = "local_time_h magnetic_latitude_deg reason warnings"
_COLUMNS = {
    "Pairs": "sar_log10_ckl gnss_log10_ckl difference sar_p gnss_p time_utc reflector satellite "
    "incidence_deg separation_km",
    "Scenes": f"{_VALUES} product targets independent_apertures {_NOTES}",
    "SAR": f"{_VALUES} product reflector incidence_deg {_NOTES}",
    "Tiles": f"{_VALUES} product line sample screen_height_km {_NOTES}",
    "GNSS": f"{_VALUES} receiver satellite window_s elevation_deg {_NOTES}",
}


@dataclass(frozen=True, kw_only=True)
class Simulated:
    """What a report on simulated data says first: a notice, and results against the truth."""

    notice: str
    findings: Sequence[str]
    figure: Figure
    more: Sequence[Drawn] = ()


def _cell(name: str, value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.2f}"
    if isinstance(value, tuple):
        return "; ".join(value)
    if name == "time_utc" and value:
        return str(value)[:19].replace("T", " ")
    return "" if value is None else str(value)


def _table(title: str, rows: Sequence[Any]) -> dict[str, Any]:
    names = [n for n in _COLUMNS[title].split() if any(_cell(n, getattr(r, n)) for r in rows)]
    cells = [[_cell(n, getattr(row, n)) for n in names] for row in rows[:_MAX_TABLE_ROWS]]
    return {"title": title, "names": names, "rows": cells, "total": len(rows)}


def _embed(path: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(path.read_bytes()).decode()


def _gallery(figures: Sequence[tuple[Result, Path]]) -> Iterator[dict[str, Any]]:
    """Each instrument's rows from quietest to most disturbed, thinned evenly if there are many."""
    for kind, (most, title) in _MAX_ROW_FIGURES.items():
        ranked = sorted(
            (item for item in figures if isinstance(item[0], kind)),
            key=lambda item: (item[0].status == "saturated", item[0].log10_ckl or 0),
        )
        picks = np.linspace(0, len(ranked) - 1, min(most, len(ranked))).round().astype(int)
        items = []
        for row, path in (ranked[pick] for pick in picks):
            name = getattr(row, "reflector", None) or getattr(row, "satellite", None)
            value = row.status if row.log10_ckl is None else f"{draw.CKL} {row.log10_ckl:.2f}"
            words = (_cell("time_utc", row.time_utc), name, value.replace("_", " "))
            items.append({"caption": ", ".join(filter(None, words)), "source": _embed(path)})
        if items:
            yield {"title": title, "figures": items, "total": len(ranked)}


def _flatten(value: Any, name: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and 0 < len(value) < 9 and isinstance(value[0], dict):
        value = dict(enumerate(value, start=1))
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flatten(inner, f"{name}.{key}" if name else str(key))
    elif value not in (None, [], ""):
        words = ("yes" if value else "no") if isinstance(value, bool) else value
        text = ", ".join(map(str, words)) if isinstance(words, list) else str(words)
        yield name.replace(".", ": ").replace("_", " "), text


def _is_simulated(rows: Sequence[Result], settings: Any) -> bool:
    """`simulate` leaves a truth file beside whatever it writes."""
    paths = {getattr(row, "product", "") for row in rows} | set(settings.get("observations") or [])
    return any(os.path.isfile(f"{os.path.splitext(x)[0]}.truth.json") for x in paths)  # noqa: PTH113, PTH122


def _sites(settings: Any) -> Iterator[tuple[str, tuple[float, float]]]:
    """Every place that the settings give by latitude and longitude."""
    if isinstance(settings, dict):
        lat, lon = settings.get("latitude_deg"), settings.get("longitude_deg")
        if isinstance(lat, float | int) and isinstance(lon, float | int):
            yield str(settings.get("name") or "reflector"), (lat, lon)
        settings = list(settings.values())
    if isinstance(settings, list):
        for inner in settings:
            yield from _sites(inner)


def _arrays(results: Results[Any]) -> Iterator[Drawn]:
    """A figure for each of the first products that have several targets."""
    layers: dict[tuple[str, str | None], list[SarResult]] = {}
    for row in results:
        if getattr(row, "screen_along_m", None) is not None:
            layers.setdefault((row.product, row.polarization), []).append(row)
    scenes = {(scene.product, scene.polarization): scene for scene in results.scenes}
    caption = (
        "The targets of one scene. Vertical bars and the band are 95 % intervals; where the grey "
        "bars overlap, the targets saw the same stretch of screen."
    )
    for number, (product, rows) in enumerate(list(layers.items())[:_MAX_ARRAYS], 1):
        yield f"array-{number}", draw_array(rows, scenes.get(product)), caption


def _comparison_figures(pairing: Pairing) -> Iterator[Drawn]:
    yield (
        "ckl-against-ckl",
        draw.draw_ckl(pairing.comparison),
        "Strength by SAR against GNSS. Where known, thin bars are 95 % intervals and "
        "grey bars the GNSS range over the assumptions.",
    )
    yield "p-against-p", draw.draw_indices(pairing), "Spectral index by SAR against GNSS."
    caption = "Disagreement against the distance between the two pierce points."
    yield "separation", draw.draw_separation(pairing.comparison), caption


def _saved(folder: Path, drawn: list[Drawn], is_simulated: bool) -> Iterator[dict[str, Any]]:
    for name, figure, caption in drawn:
        if figure is not None:
            path = folder / "summary" / f"{name}.png"
            path.parent.mkdir(exist_ok=True)
            if is_simulated:
                figure.supxlabel("Simulated data", fontsize=9, color="grey")
            for suffix, data in figure_files(figure, 150).items():
                path.with_suffix(suffix).write_bytes(data)
            width = round(figure.get_figwidth() * 100)
            yield {"name": name, "caption": caption, "source": _embed(path), "width": width}


def write_report(
    folder: Path,
    results: Results[Result] | Pairing,
    row_figures: Sequence[tuple[Result, Path]] = (),
    *,
    sites: Mapping[str, tuple[float, float]] | None = None,
    simulated: Simulated | None = None,
    thumbnails: Mapping[int, bytes | None] | None = None,
) -> None:
    """Write ``report.html``, and ``summary/NAME.png`` and ``.pdf`` for each figure drawn here.

    ``thumbnails`` are those of tiles, by the `id` of their rows.
    """
    if isinstance(results, Pairing):
        comparison, rows, settings = results.comparison, results.rows, results.comparison.settings
    else:
        comparison, rows, settings = None, results, results.settings
    sar = [row for row in rows if isinstance(row, SarResult)]
    gnss = [row for row in rows if isinstance(row, GnssResult)]
    tiles = [row for row in rows if isinstance(row, TileResult)]
    radar: dict[str, list[Result]] = {"SAR": [*sar], "Tiles": [*tiles]}
    groups = {name: group for name, group in radar.items() if group}
    for row in gnss:
        groups.setdefault(f"GNSS {row.window_s:g} s" if row.window_s else "GNSS", []).append(row)
    summary = [describe_rows(name, group) for name, group in groups.items()]
    drawn: list[Drawn] = []
    if simulated:
        drawn.append(
            ("truth", simulated.figure, "Measured strength and index against the simulated truth.")
        )
        drawn += simulated.more
    scenes: Sequence[SceneResult] = ()
    if isinstance(results, Pairing):
        agreement = describe_agreement(results.comparison.statistics)
        summary = [agreement, *summary, *results.comparison.warnings]
        drawn += _comparison_figures(results)
    else:
        scenes = results.scenes
        summary += map(describe_scene, scenes[:_MAX_ARRAYS])
        drawn += _arrays(results)
    for number, ((product, _), own) in enumerate(list(by_product(tiles).items())[:_MAX_ARRAYS], 1):
        caption = f"{Path(product).name}. Hatched tiles and triangles have a limit, not a value."
        browse = draw_browse(own, [(thumbnails or {}).get(id(row)) for row in own])
        drawn.append((f"browse-{number}", browse, f"{Path(product).name}."))
        drawn.append((f"scene-{number}", draw_scene(own), caption))
    if len(rows) > 1 and (gnss or len({x.product for x in sar} | {x.product for x in tiles}) > 1):
        places = dict(_sites(settings)) | dict(sites or {})
        drawn += [
            ("season", draw.draw_season(groups), "Strength through time."),
            (
                "local-time",
                draw.draw_local_time(groups),
                "Strength against local time at the pierce point.",
            ),
            ("histograms", draw.draw_histograms(groups), "Spectral index and strength."),
            (
                "map",
                draw.draw_map(groups, places),
                "Where the rays crossed the ionosphere, with lines of dip latitude.",
            ),
        ]
    listed = {
        "Pairs": comparison.pairs if comparison else (),
        "Scenes": scenes,
        "SAR": sar,
        "Tiles": tiles,
        "GNSS": gnss,
    }
    is_simulated = bool(simulated) or _is_simulated(rows, settings)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sarscint.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("report.html").render(
        instruments=" and ".join(
            name for name, own in (("SAR", sar or tiles), ("GNSS", gnss)) if own
        ),
        simulated=simulated,
        is_simulated=is_simulated,
        summary=summary,
        statistics=statistics_rows(comparison.statistics) if comparison else [],
        figures=list(_saved(folder, drawn, is_simulated)),
        galleries=list(_gallery(row_figures)),
        tables=[_table(title, table) for title, table in listed.items() if table],
        settings=list(_flatten(settings)),
        version=__version__,
    )
    (folder / "report.html").write_bytes(page.encode(errors="backslashreplace"))
