"""Values as CSV cells that a spreadsheet will not run as formulas, and back."""

import json
from typing import Any

# The apostrophe is guarded too, so that reading back can always drop one.
_GUARDED = ("=", "+", "-", "@", "'")


def value_to_cell(value: Any) -> str:
    """An empty cell for None, a JSON array for a list, and guarded text for a string."""
    if value is None or value == []:
        return ""
    if isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, str) and (value.startswith(_GUARDED) or value[:1].isspace()):
        return f"'{value}"
    return str(value)


def cell_to_value(cell: str, kind: type) -> Any:
    """The inverse of `value_to_cell` for a column of that type."""
    if kind is tuple:
        return json.loads(cell or "[]")
    if not cell:
        return None
    return cell.removeprefix("'") if kind is str else kind(cell)
