"""report.html: one page with everything inside it, and its figures as single files."""

import base64
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from sarscint._version import __version__
from sarscint.report import page_tables, page_words, sections
from sarscint.report.captions import mark_simulated
from sarscint.report.saving import figure_files
from sarscint.report.sections import Picture, Section
from sarscint.results.comparison import Pairing
from sarscint.results.corrections import CorrectionResult
from sarscint.results.records import GnssResult, Result, SarResult, SceneResult, TileResult
from sarscint.results.table import Results
from sarscint.results.wording import (
    finding,
    from_quiet_to_disturbed,
    is_simulated,
    product_name,
    tile_name,
)

# With more figures of a kind than this, the page grows too heavy. The folder holds them all.
_GALLERIES = {
    SarResult: (24, "Reflectors"),
    TileResult: (12, "Tiles"),
    GnssResult: (4, "GNSS windows"),
}
_DPI = 150
_SCREEN_DPI = 100


def _embedded(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _galleries(figures: Sequence[tuple[Result, Path]]) -> Iterator[dict[str, Any]]:
    """Each instrument's rows from quietest to most disturbed, thinned evenly if there are many."""
    for kind, (most, title) in _GALLERIES.items():
        own = (item for item in figures if isinstance(item[0], kind))
        ranked = sorted(own, key=lambda item: from_quiet_to_disturbed(item[0]))
        picks = np.linspace(0, len(ranked) - 1, min(most, len(ranked))).round().astype(int)
        items = []
        for row, path in (ranked[pick] for pick in picks):
            name = getattr(row, "reflector", None) or getattr(row, "satellite", None)
            if isinstance(row, TileResult):
                name = f"{product_name([x for x, _ in ranked])(row)}, tile at {tile_name(row)}"
            caption = " · ".join(
                filter(None, [page_tables.cell(row, "time_utc"), name, finding(row)])
            )
            items.append({"caption": caption, "source": _embedded(path.read_bytes())})
        if items:
            yield {"title": title, "figures": items, "total": len(ranked)}


def _saved(
    folder: Path, pictures: Iterable[Picture], *, is_marked: bool
) -> Iterator[dict[str, Any]]:
    for picture in pictures:
        if (source := picture.source) is None:
            continue
        if isinstance(source, Path):
            paths = (source.with_suffix(suffix) for suffix in (".png", ".pdf"))
            files = {
                x.suffix: x.read_bytes()
                for x in paths
                if sections.is_file_within(x, source.parents[1])
            }
        else:
            if is_marked:
                mark_simulated(source)
            files = figure_files(source, _DPI)
        (folder / "summary").mkdir(exist_ok=True)
        for suffix, data in files.items():
            (folder / "summary" / f"{picture.name}{suffix}").write_bytes(data)
        width_px = int.from_bytes(files[".png"][16:20])
        yield {
            "name": picture.name,
            "caption": picture.caption,
            "source": _embedded(files[".png"]),
            "width": width_px * _SCREEN_DPI // _DPI,
        }


def _by_instrument(rows: Iterable[Result]) -> dict[str, list[Result]]:
    """Group the rows by instrument, and GNSS rows by the length of their windows too."""
    groups: dict[str, list[Result]] = {}
    for row in rows:
        name = "Tiles" if isinstance(row, TileResult) else "SAR"
        if isinstance(row, GnssResult):
            name = f"GNSS {row.window_s:g} s" if row.window_s else "GNSS"
        groups.setdefault(name, []).append(row)
    return groups


def _is_campaign(rows: Sequence[Result]) -> bool:
    """Whether the rows span several passes or windows."""
    return len({getattr(row, "product", id(row)) for row in rows}) > 1


def _tables(results: Results[Result] | Pairing, rows: Sequence[Result]) -> list[page_tables.Table]:
    sar = [row for row in rows if isinstance(row, SarResult)]
    joint = results.scenes if isinstance(results, Results) else ()
    listed: dict[str, Sequence[Any]] = {
        "Pairs": results.comparison.pairs if isinstance(results, Pairing) else (),
        "Joint estimates": [*joint, *(row for row in rows if isinstance(row, SceneResult))],
        "SAR": sar,
        "Point responses": [row for row in sar if row.azimuth_width_m is not None],
        page_tables.CHECKS: [row for row in rows if isinstance(row, CorrectionResult)],
        "Tiles": [row for row in rows if isinstance(row, TileResult)],
        "GNSS": [row for row in rows if isinstance(row, GnssResult)],
    }
    return [page_tables.row_table(title, own) for title, own in listed.items() if own]


def write_report(
    folder: Path,
    results: Results[Result] | Pairing,
    row_figures: Sequence[tuple[Result, Path]] = (),
    *,
    more: Sequence[Section] = (),
    sites: Mapping[str, tuple[float, float]] | None = None,
    notice: str = "",
) -> None:
    """Write ``report.html``, and ``summary/NAME.png`` and ``.pdf`` for each figure of a section.

    ``more`` are the sections that need more than the rows. ``notice`` is about simulated data.
    """
    if isinstance(results, Pairing):
        rows, settings = results.rows, results.comparison.settings
        parts = [sections.comparison_section(results), *more]
    else:
        rows, settings = results, results.settings
        parts = [*more, sections.array_section(results), sections.night_section(results)]
    groups, is_marked = _by_instrument(rows), is_simulated(rows)
    if _is_campaign(rows):
        places = dict(page_tables.named_sites(settings)) | dict(sites or {})
        parts.append(sections.campaign_section(groups, places))
    drawn = [(part, list(_saved(folder, part.pictures, is_marked=is_marked))) for part in parts]
    ranked = page_words.ranking(results)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sarscint.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("report.html").render(
        instruments=dict.fromkeys("GNSS" if "GNSS" in name else "SAR" for name in groups),
        simulated=page_words.describe_simulated(rows),
        notice=notice,
        opening=page_words.opening(ranked, rows),
        summary=page_words.summarise(results, groups, sections.MOST_SCENES),
        sections=[(part, figures) for part, figures in drawn if figures or part.facts],
        galleries=list(_galleries(row_figures)),
        ranking=page_tables.row_table(page_tables.RANKING, ranked) if len(ranked) > 1 else None,
        tables=_tables(results, rows),
        settings=page_tables.settings_tables(settings),
        version=__version__,
    )
    (folder / "report.html").write_bytes(page.encode(errors="backslashreplace"))
