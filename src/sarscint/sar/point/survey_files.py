"""Extract a survey's tables from text, GeoJSON, KML, KMZ, xlsx or a DataFrame."""

import os
import re
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sarscint.errors import BadValue, InputError, reading
from sarscint.sar.point.survey_maps import geojson_table, kml_table
from sarscint.text.decoding import read_text
from sarscint.text.table import TextTable, find_table
from sarscint.text.values import some_of
from sarscint.text.workbook import Sheet, cell_text, is_workbook, read_sheets, require_unpacked_size

IsHeading = Callable[[list[str]], bool]

# No real survey comes near these sizes.
_MOST_BYTES, _MOST_ROWS = 50_000_000, 50_000
_TOO_LONG = f"it has over {_MOST_ROWS:,} rows, which is the limit for a survey; split it"
_PRODUCT_MARKS = b"\x89HDF", b"NITF", b"NSIF", b"II*\0", b"\0\0\0\x01"
_PRODUCT = (
    "looks like a SAR product, not a survey; give products first, and then --reflectors SURVEY"
)
_PICTURES = ".png", ".jpg", "/"


def _no_heading(first: Sequence[str]) -> BadValue:
    shown = ", ".join(repr(cell[:40]) for cell in first[:20])
    return BadValue(
        f"there is no heading row with latitude and longitude; "
        f"it starts with {shown or 'nothing'}. "
        "Add or rename headings, as in name,lat,lon,height"
    )


def _sheet_table(sheet: Sheet, is_heading: IsHeading) -> TextTable | None:
    at = next((at for at, (_, row) in enumerate(sheet.rows) if is_heading(row)), None)
    if at is None:
        return None
    notes = []
    if sheet.hidden_rows:
        notes.append(f"the survey's hidden rows were used too (row {some_of(sheet.hidden_rows)})")
    if sheet.uncomputed:
        notes.append(
            f"the survey's formulas in {some_of(sheet.uncomputed)} were saved with no value"
        )
    titles = [row for _, row in sheet.rows[:at]]
    return TextTable(
        sheet.rows[at][1], sheet.rows[at + 1 :], titles=titles, notes=notes, sheet=sheet.name
    )


def _from_sheets(sheets: Sequence[Sheet], is_heading: IsHeading) -> list[TextTable]:
    """The table of each visible sheet. A hidden one is used only if there is no other."""
    found = [(sheet, _sheet_table(sheet, is_heading)) for sheet in sheets]
    has_visible = any(table and not sheet.is_hidden for sheet, table in found)
    tables, notes = [], []
    for sheet, table in found:
        if table is None:
            notes.append(f"the survey's sheet {sheet.name!r} has no positions, and was left out")
        elif sheet.is_hidden:
            fate = "left out" if has_visible else "used, since no other has positions"
            notes.append(f"the survey's hidden sheet {sheet.name!r} was {fate}")
        if table and not (sheet.is_hidden and has_visible):
            tables.append(table)
    if not tables:
        raise _no_heading(next((row for sheet in sheets for _, row in sheet.rows), []))
    return [replace(one, notes=one.notes + notes) for one in tables]


def _from_zip(path: Path, is_heading: IsHeading) -> list[TextTable]:
    if is_workbook(path):
        return _from_sheets(read_sheets(path, _MOST_BYTES, _MOST_ROWS), is_heading)
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not name.lower().endswith(_PICTURES)]
        maps = [name for name in names if name.lower().endswith(".kml")]
        # A delivery may hold a KML file of its footprint among its other files.
        if not maps or not (maps == names or "doc.kml" in maps or path.suffix.lower() == ".kmz"):
            raise BadValue(f"it is not an xlsx workbook or a KMZ, and {_PRODUCT}")
        require_unpacked_size(path, archive, _MOST_BYTES)
        with reading(path):
            documents = [archive.read(name) for name in maps]
    return [kml_table(documents)]


def _from_file(path: Path, is_heading: IsHeading) -> list[TextTable]:
    head = b""
    if os.path.isfile(path) and os.access(path, os.R_OK):  # noqa: PTH113
        with path.open("rb") as file:
            head = file.read(4)
    if head in _PRODUCT_MARKS or os.path.isdir(path):  # noqa: PTH112
        raise BadValue(f"it {_PRODUCT}")
    if head == b"PK\x03\x04":
        return _from_zip(path, is_heading)
    text = read_text(path, _MOST_BYTES)
    table: TextTable | None
    if (start := text.content.lstrip()).startswith(("{", "<")):
        table = geojson_table(start) if start[0] == "{" else kml_table([start])
    elif sum(bool(line.strip(",;\t ")) for line in start.splitlines()) > _MOST_ROWS:
        raise BadValue(_TOO_LONG)
    elif (table := find_table(text.content, is_heading)) is None:
        raise _no_heading(start.partition("\n")[0].strip().split(",") if start else [])
    return [replace(table, is_guessed=text.is_guessed)]


def _from_frame(source: Any, is_heading: IsHeading) -> list[TextTable]:
    if len(source) > _MOST_ROWS:
        raise BadValue(_TOO_LONG)
    frame = source.reset_index(drop=source.index.name is None)
    # pandas gives such a name to a column whose heading is empty or merged.
    heading = [re.sub(r"^Unnamed: \d+$", "", str(name)) for name in frame.columns]
    texts = (list(map(cell_text, row)) for row in (heading, *frame.itertuples(index=False)))
    rows = [(number, row) for number, row in enumerate(texts, 1) if any(row)]
    return _from_sheets([Sheet("", False, rows, [], [])], is_heading)


def survey_tables(source: Any, name: str, is_heading: IsHeading) -> list[TextTable]:
    """Read the tables from a path or a DataFrame. The message of an error starts with ``name``."""
    try:
        if isinstance(source, str | os.PathLike):
            tables = _from_file(Path(source), is_heading)
        else:
            tables = _from_frame(source, is_heading)
        if sum(len(table.rows) for table in tables) > _MOST_ROWS:
            raise BadValue(_TOO_LONG)
    except BadValue as error:
        raise InputError(f"{name}, {error}") from error
    return tables
