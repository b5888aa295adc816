"""Read the cells of an xlsx workbook as text, in memory that depends only on the cells in use."""

import csv
import io
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from defusedxml import ElementTree

from sarscint.errors import BadValue, InputError, reading
from sarscint.text.values import looks_numeric

# The rectangle of the rows and columns that are in use may have this many cells.
_MOST_CELLS = 20_000_000
_LAST_ROW = 1 << 20


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything, each with its number. Columns that are empty are left out.

    Cells that are merged down several rows give their value to each. ``hidden_rows`` are among
    the ``rows``. ``uncomputed`` names the cells whose formula was saved without its value.
    """

    name: str
    is_hidden: bool
    rows: list[tuple[int, list[str]]]
    hidden_rows: list[int]
    uncomputed: list[str]


def cell_text(cell: Any) -> str:
    """The text of a cell of a workbook or a DataFrame. It is empty if the value is missing."""
    text = "" if cell is None else str(cell).strip()
    return "" if text in ("nan", "NaT", "<NA>") else text


def _layout(xml: IO[bytes]) -> tuple[list[str], set[str], list[str]]:
    """The merged ranges, hidden rows and uncomputed cells, which openpyxl's stream leaves out."""
    merged, hidden, uncomputed = [], set(), []
    for _, element in ElementTree.iterparse(xml):
        tag = element.tag.rpartition("}")[2]
        if tag == "mergeCell":
            merged.append(element.get("ref", "A1"))
        elif tag == "c" and element.get("t") != "str" and element.find("{*}f") is not None:
            uncomputed += [] if element.findtext("{*}v") else [element.get("r", "?")]
        elif tag == "row":
            hidden |= {element.get("r", "")} if element.get("hidden") in ("1", "true") else set()
            element.clear()
    return merged, hidden, uncomputed


def _fill_down(cells: dict[int, dict[int, str]], merged: Iterable[str]) -> None:
    """Copy the value of each merged range to the other rows that it covers, in place."""
    from openpyxl.utils import range_boundaries

    numbers = list(cells)
    for left, top, _, bottom in map(range_boundaries, merged):
        if text := cells.get(top, {}).get(left):
            for number in numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]:
                cells[number][left] = text


def _sheet(sheet: Any, archive: zipfile.ZipFile, most_rows: int) -> Sheet:
    # The stated size reaches to the furthest cell that was ever formatted, so it is not used.
    sheet.reset_dimensions()
    cells: dict[int, dict[int, str]] = {}
    for number, row in enumerate(sheet.values, 1):
        if number > _LAST_ROW:
            raise BadValue(f"the sheet {sheet.title!r} has a row beyond the last that Excel has")
        given = ((at, cell_text(x)) for at, x in enumerate(row, 1) if x is not None)
        if row and (own := {at: text for at, text in given if text}):
            cells[number] = own
        if len(cells) > most_rows:
            raise InputError(f"the sheet {sheet.title!r} has over {most_rows:,} rows; split it")
    with archive.open(sheet._worksheet_path) as xml:
        merged, hidden, uncomputed = _layout(xml)
    _fill_down(cells, merged)
    columns = sorted({at for own in cells.values() for at in own})
    if len(columns) * len(cells) > _MOST_CELLS:
        raise InputError(f"the sheet {sheet.title!r} spans over {_MOST_CELLS:,} cells; split it")
    rows = [(number, [own.get(at, "") for at in columns]) for number, own in cells.items()]
    hidden_rows = [number for number in cells if str(number) in hidden]
    return Sheet(sheet.title, sheet.sheet_state != "visible", rows, hidden_rows, uncomputed)


def is_workbook(path: Path) -> bool:
    """Whether this zip is an xlsx workbook."""
    with reading(path), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def require_unpacked_size(path: Path, archive: zipfile.ZipFile, most_bytes: int) -> None:
    """Raise `InputError` if the zip's members add up to more than ``most_bytes``."""
    if sum(one.file_size for one in archive.infolist()) > most_bytes:
        raise InputError(
            f"{path} is over the limit of {most_bytes / 1e6:g} MB when unpacked; "
            "keep only what is needed, or split it"
        )


def read_sheets(path: Path, most_bytes: int, most_rows: int = _LAST_ROW) -> list[Sheet]:
    """The sheets that hold anything. ``most_bytes`` limits the workbook's size when unpacked."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        require_unpacked_size(path, archive, most_bytes)
        with reading(path), path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = [_sheet(one, archive, most_rows) for one in book.worksheets]
    return [one for one in sheets if one.rows]


def workbook_as_csv(path: Path, most_bytes: int) -> str:
    """The one table in a workbook, which may go on over several sheets with the same first row.

    A sheet with no row of numbers holds only notes. The first sheet's rows keep their numbers.
    """
    sheets = read_sheets(path, most_bytes)
    tables = [x for x in sheets if any(sum(map(looks_numeric, row)) > 1 for _, row in x.rows)]
    tables = tables or sheets[:1]
    if len(tables) > 1 and any(x.is_hidden or x.rows[0][1] != tables[0].rows[0][1] for x in tables):
        names = ", ".join(f"{x.name!r}{' (hidden)' * x.is_hidden}" for x in tables)
        raise InputError(f"{path} has tables in the sheets {names}; save the right one on its own")
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    for sheet in tables:
        if sheet.uncomputed:
            raise InputError(
                f"{path} has a formula with no value in {sheet.uncomputed[0]} of {sheet.name!r}; "
                "open it in a spreadsheet program, and save it"
            )
        last = 0
        for number, row in sheet.rows:
            text.write("\n" * (number - last - 1))
            writer.writerow(row)
            last = number
    return text.getvalue()
