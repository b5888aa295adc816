"""The columns of a result table: their order, their types and their units."""

import math
from dataclasses import fields
from typing import Any, get_args

import numpy as np

from sarscint.results.records import Result

_LEADING = ("product", "reflector", "receiver", "satellite")

# Longer suffixes come first, so that a speed is not taken for a time.
_UNIT_SUFFIXES = {
    "_lat_deg": "degrees_north",
    "_lon_deg": "degrees_east",
    "_m_s": "m s-1",
    "_deg": "degree",
    "_rad": "rad",
    "_db": "dB",
    "_hz": "Hz",
    "_m": "m",
    "_s": "s",
}


def column_types(record_type: type[Result]) -> dict[str, type]:
    """Each column's name and its type (float, int, str or tuple), in the order written."""
    types: dict[str, type] = {}
    for field in sorted(fields(record_type), key=lambda field: field.name not in _LEADING):
        options = get_args(field.type) or (field.type,)
        if field.name == "warnings":
            types[field.name] = tuple
        elif field.name != "detail":
            types[field.name] = float if float in options else int if int in options else str
    return types


def units(column: str) -> str:
    """The unit of a numeric column, from the end of its name; ``1`` for a pure number."""
    return next((unit for end, unit in _UNIT_SUFFIXES.items() if column.endswith(end)), "1")


def plain(value: Any) -> Any:
    """The value as strict JSON holds it: built-in types, and None for NaN or infinity."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def record_to_row(record: Result) -> dict[str, Any]:
    """A record's columns as plain values."""
    return {name: plain(getattr(record, name)) for name in column_types(type(record))}
