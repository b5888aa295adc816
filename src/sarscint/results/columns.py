"""The columns of a result table: their order, their types and their units."""

import json
import math
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, get_args

import numpy as np

from sarscint._version import __version__
from sarscint.extras import optional_module
from sarscint.results.records import Result

FORMAT_VERSION = 1

_LEADING = ("product", "reflector", "receiver", "satellite")

# Longer suffixes come first, so that a speed is not taken for a time.
_UNIT_SUFFIXES = {
    "_lat_deg": "degrees_north",
    "_lon_deg": "degrees_east",
    "_tecu_min": "1e16 m-2 min-1",
    "_m_s": "m s-1",
    "_deg": "degree",
    "_rad": "rad",
    "_db": "dB",
    "_dbsm": "dB(m2)",
    "_hz": "Hz",
    "_h": "h",
    "_km": "km",
    "_m": "m",
    "_s": "s",
}


def column_types(record_type: type[Result]) -> dict[str, type]:
    """Each column's name and its type (float, int, bool, str or tuple), in the order written."""
    types: dict[str, type] = {}
    for field in sorted(fields(record_type), key=lambda field: field.name not in _LEADING):
        options = get_args(field.type) or (field.type,)
        if field.name == "warnings":
            types[field.name] = tuple
        elif field.name not in ("detail", "_traceback"):
            types[field.name] = next((x for x in (float, int, bool) if x in options), str)
    return types


def choices(record_type: type[Result], column: str) -> tuple[str, ...]:
    """The words that a column may hold, or none if it is free."""
    kind = next(field.type for field in fields(record_type) if field.name == column)
    words = (word for one in get_args(kind) for word in get_args(one) or [one])
    return tuple(word for word in words if isinstance(word, str))


def units(column: str) -> str:
    """The unit of a numeric column, from the end of its name; ``1`` for a pure number."""
    return next((unit for end, unit in _UNIT_SUFFIXES.items() if column.endswith(end)), "1")


def plain(value: Any) -> Any:
    """The value as strict JSON holds it: built-in types, and None for NaN or infinity."""
    if value is None or type(value) is str:
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.number | np.bool_):
        return plain(value.item())
    return value if isinstance(value, int | str) else str(value)


def document_json(settings: dict[str, Any], **content: Any) -> str:
    """A result document, in strict JSON."""
    document = {"format_version": FORMAT_VERSION, "sarscint_version": __version__}
    return json.dumps(document | {"settings": settings} | content, indent=2, allow_nan=False) + "\n"


def table_library(name: str) -> Any:
    """Import pandas or xarray, or say which extra installs it."""
    return optional_module(name, extra="tables", purpose="this kind of table")


def records_to_rows(records: Sequence[Result]) -> list[dict[str, Any]]:
    """The columns of records of one type, as plain values."""
    names = column_types(type(records[0])) if records else {}
    return [{name: plain(getattr(record, name)) for name in names} for record in records]
