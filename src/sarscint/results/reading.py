"""Results read back from the JSON or CSV that this package writes."""

import csv
import io
import json
from pathlib import Path
from typing import Any, get_args

from sarscint.errors import InputError
from sarscint.results.cells import cell_to_value
from sarscint.results.columns import column_types, plain
from sarscint.results.records import GnssResult, Result, SarResult, Status
from sarscint.results.table import FORMAT_VERSION, Results

_ACCEPTED: dict[type, tuple[type, ...]] = {float: (float, int), tuple: (list,)}


def _record_type(columns: Any) -> type[Result]:
    return SarResult if "product" in columns else GnssResult if "satellite" in columns else Result


def _row_to_record(row: dict[str, Any], record_type: type[Result]) -> Result:
    """Columns that a later version may have added are left out."""
    values = {}
    for name, kind in column_types(record_type).items():
        value = plain(row.get(name))
        if value is None:
            continue
        if type(value) not in _ACCEPTED.get(kind, (kind,)):
            raise ValueError(f"{name} is {value!r}")
        values[name] = kind(value)
    if values.get("status") not in get_args(Status):
        raise ValueError(f"status is {values.get('status')!r}")
    return record_type(**values)


def parse_results(text: str) -> Results[Result]:
    """Results from the text of a result document."""
    document = json.loads(text)
    if document.get("format_version") != FORMAT_VERSION:
        raise ValueError(f"format_version is {document.get('format_version')!r}")
    rows = document["results"]
    record_type = _record_type(rows[0] if rows else ())
    return Results([_row_to_record(row, record_type) for row in rows], document.get("settings"))


def _from_csv(text: str) -> Results[Result]:
    header, *lines = filter(None, csv.reader(io.StringIO(text, newline="")))
    if "status" not in header:
        raise ValueError("there is no status column")
    record_type = _record_type(header)
    types = column_types(record_type)
    rows = [
        {
            name: cell_to_value(cell, types.get(name, str))
            for name, cell in zip(header, line, strict=True)
        }
        for line in lines
    ]
    return Results([_row_to_record(row, record_type) for row in rows], record_type=record_type)


def read_results(path: str | Path) -> Results[Result]:
    """Read an output folder, a result document or its CSV. The records have no ``detail``."""
    file = Path(path) / "results.json" if Path(path).is_dir() else Path(path)
    try:
        text = file.read_bytes().decode("utf-8-sig")
        return parse_results(text) if text.lstrip().startswith("{") else _from_csv(text)
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}; check the path") from error
    except (ValueError, KeyError, TypeError, AttributeError, csv.Error) as error:
        raise InputError(
            f"{file} is not a sarscint result table ({error}); "
            "give the results.json or results.csv that --out wrote"
        ) from error
