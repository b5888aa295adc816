"""What ``--out`` holds: the tables, a figure for each row with data, and the aperture signals."""

import re
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from sarscint.batch.folder import check_folder, replacing, write_tables, write_text
from sarscint.results.corrections import CorrectionResult
from sarscint.results.netcdf import write_aperture, write_grid
from sarscint.results.records import GnssResult, Result, SarResult, TileResult
from sarscint.results.streams import geojson_pieces
from sarscint.results.table import Results
from sarscint.results.tiles import by_product, tiles_geojson

if TYPE_CHECKING:
    from sarscint.report.sections import Section

R = TypeVar("R", bound=Result)

# These are the files of one row, by their suffixes.
Rendered = dict[str, bytes]

_SUBFOLDERS = {".png": "figures", ".pdf": "figures", ".nc": "apertures"}
_DPI = 130
_KINDS: dict[type[Result], str] = {
    SarResult: "SAR",
    GnssResult: "GNSS",
    TileResult: "map",
    CorrectionResult: "correction",
}


def file_stem(number: int, record: Result) -> str:
    """A name that is safe on any file system. The row's number, from 1, keeps it unique."""
    parts: list[str | None] = []
    if isinstance(record, SarResult):
        parts = [Path(record.product).name.removesuffix(".h5"), record.reflector]
    elif isinstance(record, TileResult):
        parts = [Path(record.product).name.removesuffix(".h5")]
    elif isinstance(record, GnssResult):
        parts = [record.receiver, record.satellite, re.sub(r"[-:]|\..*", "", record.time_utc or "")]
    words = (re.sub(r"[^\w-]+", "-", part or "").strip("-") for part in parts)
    # File systems limit a name's length in bytes.
    short = (word.encode()[:60].decode(errors="ignore") for word in words)
    return "_".join([f"{number:04d}", *filter(None, short)])


def row_figures(results: Results[R], folder: Path) -> list[tuple[Result, Path]]:
    """The rows that have a figure in this output folder, each with its file."""
    from sarscint.report.sections import is_file_within

    files = {
        path.stem.partition("_")[0]: path
        for path in sorted(folder.glob("figures/*.png"))
        if is_file_within(path, folder)
    }
    keyed = ((f"{number:04d}", record) for number, record in enumerate(results, start=1))
    return [(record, files[key]) for key, record in keyed if key in files]


def check_output(out: str | Path | None, record_type: type[Result]) -> None:
    """Raise `UsageError` now, before any measuring, if the results could not go there."""
    if out is not None:
        check_folder(Path(out), _KINDS[record_type])


def render(record: Result) -> Rendered:
    """A row's figure, and its aperture signal if it has one."""
    from sarscint.report.saving import figure_files

    files = figure_files(record.plot(), _DPI)
    if isinstance(record, SarResult) and record.detail and record.detail.aperture:
        with tempfile.TemporaryDirectory() as scratch:
            write_aperture(record, record.detail.aperture, path := Path(scratch) / "aperture.nc")
            files[".nc"] = path.read_bytes()
    return files


def write_output(
    results: Results[R],
    out: str | Path,
    rendered: Iterable[Rendered],
    more: "Callable[[Path], Sequence[Section]]" = lambda folder: (),
) -> None:
    """Write the folder. ``rendered`` has the files of each row in turn.

    ``more`` gives further sections of the report, and may write further files in the folder.
    """
    from sarscint.report.page import write_report

    check_output(out, results.record_type)
    with replacing(Path(out), _KINDS[results.record_type]) as folder:
        write_tables(folder, results)
        write_text(folder / "pierce_points.geojson", geojson_pieces(list(results)))
        if results.scenes:
            write_text(folder / "scenes.csv", results.scenes.to_csv())
        if tiles := [row for row in results if isinstance(row, TileResult)]:
            write_text(folder / "tiles.geojson", tiles_geojson(tiles))
            for number, own in enumerate(by_product(tiles).values(), 1):
                (folder / "grids").mkdir(exist_ok=True)
                write_grid(own, folder / "grids" / f"{file_stem(number, own[0])}.nc")
        for number, (record, files) in enumerate(zip(results, rendered, strict=True), start=1):
            for suffix, data in files.items():
                path = folder / _SUBFOLDERS[suffix] / f"{file_stem(number, record)}{suffix}"
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(data)
        write_report(folder, results, row_figures(results, folder), more=more(folder))
