"""Tell the rows of reflectors from the rest of a table: units, totals, footnotes and headings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from sarscint.sar.point.survey_columns import Columns
from sarscint.text.table import TextTable
from sarscint.text.values import looks_numeric, some_of

Row = tuple[int, list[str]]

# These are the names that a spreadsheet gives to a row of sums under a table.
_SUMMARY = re.compile(r"((grand|sub) ?)?totals?:?|(sum|average|mean):?", re.IGNORECASE)
# A title with one of these words may change what the numbers under it mean.
_TELLING = re.compile(
    r"\b(feet|ft|datum|sea level|a?msl|orthometric|epsg|(nad|sad|ed|agd|osgb) ?\d\d)\b", re.I
)
_WGS_84 = re.compile(r"(wgs|itrf|igs)[-_ \d]*|(epsg:?)? ?(4326|4979)|ellipsoid(al)?|", re.I)
_UNIT_SIGNS = {"'": "min", "′": "min", '"': "sec", "''": "sec", "″": "sec", "º": "deg", "s": "sec"}
_HEMISPHERES = re.compile(r"\(?(N/S|S/N|E/W|W/E|hem\w*|dir\w*)\.?\)?", re.IGNORECASE)


@dataclass(frozen=True)
class SurveyBlock:
    """The rows of reflectors under one heading. Each row has a cell for every column."""

    columns: Columns
    rows: list[Row]


def _with_units(heading: list[str], units: list[str]) -> list[str]:
    """Join a row of units to the heading. An empty heading continues the one to its left."""
    joined, last_name, last_unit = [], "", ""
    for name, given in zip(heading, units, strict=False):
        last_name, unit = name or last_name, given.strip("()[]-– ")
        if _HEMISPHERES.fullmatch(unit):
            joined.append(f"{last_name} hemisphere")
        elif unit in ("", name) or (not name and unit == last_unit):
            joined.append(name)
        else:
            joined.append(f"{last_name} ({_UNIT_SIGNS.get(unit, unit)})")
        last_unit = unit
    return joined


def _finer_part(cells: list[str]) -> str | None:
    """Whether a column could hold "sixtieths" of a unit, or a "hemisphere". Otherwise None."""
    if not (given := [cell for cell in cells if cell]):
        return None
    if all(cell.upper() in ("N", "S", "E", "W") for cell in given):
        return "hemisphere"
    # One number is enough, so that a mistyped cell is an error and the column is not lost.
    return "sixtieths" if any(map(looks_numeric, given)) else None


def _with_merged_angles(columns: Columns, rows: list[Row]) -> list[str]:
    """Name the minutes, seconds and hemisphere that lie under the merged heading of an angle."""
    heading = list(columns.heading)
    for first, *finer in columns.angles.values() if all(columns.angles.values()) else ():
        is_whole = not any(re.search(r"[.,]\d*[1-9]", row[first.index]) for _, row in rows)
        units = ["min", "sec"] if is_whole and not finer else []
        name = "latitude" if first is columns.angles["NS"][0] else "longitude"
        for at in range(first.index + 1, len(heading)):
            kind = None if heading[at] else _finer_part([row[at] for _, row in rows])
            if kind is None or (kind == "sixtieths" and not units):
                break
            heading[at] = f"{name} {units.pop(0) if kind == 'sixtieths' else kind}"
    return heading


def _quoted(row: list[str]) -> str:
    return repr(", ".join(filter(None, row))[:80])


def _block(heading: list[str], body: list[Row], notes: list[str]) -> SurveyBlock:
    columns = Columns(heading)
    if body and not any(map(looks_numeric, units := body[0][1])):
        joined = Columns(_with_units(heading, units))
        if joined.has_position and any(units[at] for at in joined.measures):
            columns, body = joined, body[1:]
    rows: list[Row] = []
    totals, others = [], []
    for line, row in body:
        if not any(looks_numeric(row[at]) for at in columns.coordinates):
            others.append(f"line {line} ({_quoted(row)})")
        elif rows and _SUMMARY.fullmatch(columns.name(row)):
            totals.append(line)
        else:
            rows.append((line, row))
    columns = Columns(_with_merged_angles(columns, rows))
    unnamed = [
        repr(cell[:40])
        for at, name in enumerate(columns.heading)
        if not name and (cell := next((row[at] for _, row in rows if row[at]), ""))
    ]
    datums = {columns.cell(row, "datum") for _, row in rows}
    for found, words in (
        (others, "rows with no position were left out: {}"),
        (totals, "rows of totals were left out (line {})"),
        (unnamed, "columns with no heading were not used; they start with {}"),
        (
            [repr(one[:40]) for one in sorted(datums) if not _WGS_84.fullmatch(one)],
            "datum is {}, but it was read as WGS 84; convert it, or give GeoJSON with its crs",
        ),
    ):
        columns.warnings += ["the survey's " + words.format(some_of(found))] if found else []
    columns.warnings += notes
    return SurveyBlock(columns, rows)


def survey_blocks(table: TextTable) -> Iterator[SurveyBlock]:
    """Split a table wherever a new heading starts. The warnings name all that is left out."""
    notes = list(table.notes)
    if table.commented:
        lines = some_of(table.commented)
        notes.append(f"the survey's rows that start with # were left out (line {lines})")
    if titles := [_quoted(row) for row in table.titles if _TELLING.search(" ".join(row))]:
        notes.append(f"the survey's title was not applied to its numbers: {some_of(titles)}")
    heading = table.heading
    body: list[Row] = []
    for line, cells in sorted(table.rows + table.remarks):
        row = [cell.strip() for cell in cells] + [""] * (len(table.heading) - len(cells))
        if not any(map(looks_numeric, row)) and Columns(row).has_position:
            yield _block(heading, body, notes)
            heading, body = row[: len(table.heading)], []
        else:
            body.append((line, row))
    yield _block(heading, body, notes)
