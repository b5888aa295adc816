"""The tables that `compare` takes: this package's results, or a user's own few columns."""

import csv
import io
import json
import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar, get_args

from sarscint.errors import InputError
from sarscint.results.cells import cell_to_value
from sarscint.results.columns import column_types
from sarscint.results.records import GnssResult, SarResult, Status
from sarscint.results.table import FORMAT_VERSION, Results

R = TypeVar("R", SarResult, GnssResult)

_NEEDED = ("time_utc", "p", "log10_ckl", "ipp_lat_deg", "ipp_lon_deg")
_LIMITS = {"ipp_lat_deg": (-90, 90), "ipp_lon_deg": (-180, 360), "log10_ckl": (0, 60)}


def parse_time(text: str) -> datetime:
    """An ISO 8601 time in UTC, which is also assumed where no zone is given."""
    time = datetime.fromisoformat(text.strip())
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def _value(name: str, given: Any, kind: type) -> Any:
    if given is None or given == "":
        return None
    if kind is tuple:
        return tuple(map(str, given)) if isinstance(given, list) else (str(given),)
    try:
        if name == "time_utc":
            return parse_time(str(given)).isoformat().replace("+00:00", "Z")
        if kind is str:
            return str(given)
        if str(given).strip().lower() in ("", "na", "n/a", "nan", "null"):
            return None
        number = float(given)
    except (ValueError, TypeError, OverflowError):
        wanted = "an ISO 8601 time" if name == "time_utc" else "a number"
        raise ValueError(f"{name} is {given!r}, which is not {wanted}") from None
    low, high = _LIMITS.get(name, (-1e30, 1e30))
    if not (math.isfinite(number) and low <= number <= high):
        raise ValueError(f"{name} is {given!r}, outside {low:g} to {high:g}")
    return kind(number)


def _record(row: dict[str, Any], kind: type[R], types: dict[str, type]) -> R:
    values = {name: _value(name, row.get(name), of) for name, of in types.items()}
    values["warnings"] = values["warnings"] or ()
    values["status"] = values["status"] or (
        "skipped" if values["log10_ckl"] is None else "measured"
    )
    if values["status"] not in get_args(Status):
        raise ValueError(f"status is {values['status']!r}, not one of {get_args(Status)}")
    if kind is SarResult:
        values["product"] = values["product"] or ""
    return kind(**values)


def _rows(text: str) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    if text.lstrip().startswith("{"):
        document = json.loads(text)
        if document.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
            raise ValueError(f"format_version is {document['format_version']!r}")
        if "results" not in document:
            raise ValueError("there is no results list")
        return [dict(row) for row in document["results"]], dict(document.get("settings") or {})
    lines = [line for line in csv.reader(io.StringIO(text, newline="")) if any(line)]
    if not lines:
        raise ValueError("the file is empty")
    header = [name.strip() for name in lines[0]]
    rows = []
    for number, line in enumerate(lines[1:], start=1):
        if len(line) != len(header):
            raise ValueError(f"row {number} has {len(line)} cells for {len(header)} columns")
        row = {name: cell_to_value(cell, str) for name, cell in zip(header, line, strict=True)}
        if str(row.get("warnings")).startswith('["'):
            row["warnings"] = json.loads(row["warnings"])
        rows.append(row)
    return rows, {}


def read_table(path: str | Path, kind: type[R]) -> Results[R]:
    """Read a result folder, a result document or a CSV as rows of one instrument."""
    file = Path(path) / "results.json" if Path(path).is_dir() else Path(path)
    needed = (*_NEEDED, "incidence_deg") if kind is SarResult else _NEEDED
    types = column_types(kind)
    records: list[R] = []
    try:
        rows, settings = _rows(file.read_bytes().decode("utf-8-sig"))
        columns = {name for row in rows for name in row}
        if rows and (missing := [name for name in needed if name not in columns]):
            raise ValueError(f"there is no column {', '.join(missing)}")
        if kind is GnssResult and "t_slf_db" in columns:
            raise ValueError("it holds SAR results where GNSS results belong")
        for number, row in enumerate(rows, start=1):
            try:
                records.append(_record(row, kind, types))
            except ValueError as error:
                raise ValueError(f"row {number}: {error}") from None
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}; check the path") from error
    except (ValueError, TypeError, csv.Error) as error:
        raise InputError(
            f"{file}: {error}; give SAR results and then GNSS results, this one as a result "
            f"folder or a table with the columns {', '.join(needed)}"
        ) from error
    return Results(records, settings, record_type=kind)
