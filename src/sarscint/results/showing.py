"""Results in a notebook, and as files."""

import html
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sarscint.errors import UsageError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 40
_FIRST = "status", "log10_ckl", "log10_ckl_low", "log10_ckl_high", "p", "p_low", "p_high"


def _cell(value: Any) -> str:
    if isinstance(value, list | tuple):
        value = "; ".join(map(str, value))
    return (
        ""
        if value is None
        else html.escape(f"{value:.5g}" if isinstance(value, float) else str(value))
    )


def html_table(caption: str, rows: Sequence[Mapping[str, Any]]) -> str:
    """Without empty columns, and with the status and the values first."""
    shown = rows[:_MOST_ROWS]
    names = [x for x in (shown[0] if shown else ()) if any(_cell(row[x]) for row in shown)]
    names.sort(key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST))
    head = "".join(f"<th>{html.escape(name)}</th>" for name in names)
    body = "".join(
        f"<tr>{''.join(f'<td>{_cell(row[x])}</td>' for x in names)}</tr>" for row in shown
    )
    more = f" (the first {len(shown)} of {len(rows)} rows)" if len(rows) > len(shown) else ""
    return f"<table><caption>{html.escape(caption)}{more}</caption><tr>{head}</tr>{body}</table>"


def saved(text: str, path: str | Path | None) -> str:
    """The text, which is also written to the path if there is one."""
    if path is not None:
        try:
            Path(path).write_bytes(text.encode(errors="backslashreplace"))
        except (OSError, TypeError) as error:
            raise UsageError(f"{path} cannot be written: {error}") from error
    return text


def figure_of(result: Any) -> "Figure":
    from sarscint.report.plotting import plot

    return plot(result)
