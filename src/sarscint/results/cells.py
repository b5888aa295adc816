"""Values as CSV cells that a spreadsheet will not run as formulas, and back."""

import csv
import io
import json
from collections.abc import Iterable
from typing import Any

# The apostrophe is guarded too, so that reading back can always drop one; # would start a comment.
_GUARDED = ("=", "+", "-", "@", "'", "#")


def _cell(value: Any) -> str:
    if value is None or value == []:
        return ""
    if isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, str) and (value.startswith(_GUARDED) or value != value.strip()):
        return f"'{value}"
    return str(value)


def rows_to_csv(heading: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    """None is an empty cell, a list a JSON array, and text that could run gets an apostrophe."""
    text = io.StringIO()
    csv.writer(text).writerows([heading, *(map(_cell, row) for row in rows)])
    return text.getvalue()


def cell_to_text(cell: str) -> str | None:
    return cell[1:] if cell.startswith("'") else cell.strip() or None
