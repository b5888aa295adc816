"""Show results in a notebook, and save them as files."""

import html
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sarscint.errors import UsageError
from sarscint.results.wording import SIMULATED, notes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# About this many rows fill a screen. A DataFrame shows them all.
_MOST_ROWS = 40
_FIRST = (
    *("status", "log10_ckl", "log10_ckl_low", "log10_ckl_high"),
    *("log10_ckl_model_low", "log10_ckl_model_high", "p", "p_low", "p_high"),
    *("grade", "coherence", "coherence_low", "coherence_high"),
)
# These texts would make a column too wide. A reason and warnings get a line under their row.
_LONG = "reason", "warnings", "footprint"
# Each of these values is only assumed, unless the field beside it is filled.
_ASSUMED_WITHOUT = {"screen_height_km": "screen_height_low_km", "drift_m_s": "drift_low_m_s"}
_LEFT = 'style="text-align: left"'
_ONE_LINE = 'style="white-space: nowrap"'
_NOTE = 'style="text-align: left; max-width: 50em; white-space: normal; opacity: 0.75"'


def _cell(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{name}: {count}" for name, count in value.items()]
    if isinstance(value, list | tuple):
        value = "; ".join(map(str, value))
    if isinstance(value, float):
        value = f"{value:.5g}" if abs(value) < 1e5 else f"{value:.0f}"
    return "" if value is None else html.escape(str(value))


def _marked(row: Mapping[str, Any], name: str) -> str:
    """A cell, which says so if its value was assumed."""
    is_assumed = row[name] is not None and row.get(_ASSUMED_WITHOUT.get(name, name), 0) is None
    return _cell(row[name]) + " (assumed)" * is_assumed


def _filled_columns(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """The names of the columns that are not empty, with the status and the main values first."""
    names = [x for x in (rows[0] if rows else ()) if any(_cell(row[x]) for row in rows)]
    return sorted(names, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST))


def _table(caption: str, rows: Sequence[Mapping[str, Any]], lines: Iterable[str]) -> str:
    if any(row.get("provenance") == "simulated" for row in rows):
        caption = f"{SIMULATED}: {caption}"
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f"<table><caption {_LEFT}>{html.escape(caption)}</caption>{body}</table>"


def html_table(caption: str, rows: Sequence[Mapping[str, Any]]) -> str:
    """An HTML table of the first rows, without the empty columns."""
    shown = rows[:_MOST_ROWS]
    names = [name for name in _filled_columns(shown) if name not in _LONG]
    lines = ["".join(f"<th>{name}</th>" for name in names)]
    for row in shown:
        lines.append("".join(f"<td {_ONE_LINE}>{_marked(row, name)}</td>" for name in names))
        if remarks := notes(row.get("reason"), row.get("warnings", ())):
            text = "<br>".join(map(html.escape, remarks))
            lines.append(f'<td colspan="{len(names)}"><div {_NOTE}>{text}</div></td>')
    more = f" (the first {len(shown)} of {len(rows)} rows)" if len(rows) > len(shown) else ""
    return _table(caption + more, rows, lines)


def html_record(caption: str, row: Mapping[str, Any]) -> str:
    """An HTML table of one row, with a line for each field that has a value."""
    lines = (f"<th>{name}</th><td>{_marked(row, name)}</td>" for name in _filled_columns([row]))
    return _table(caption, [row], lines)


def html_paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{html.escape(text)}</p>" for text in texts if text)


def saved(text: str, path: str | Path | None) -> str:
    """Write the text to the path, if there is one, and return the text."""
    if path is not None:
        try:
            Path(path).write_bytes(text.encode(errors="backslashreplace"))
        except (OSError, TypeError) as error:
            raise UsageError(f"{path} cannot be written: {error}") from error
    return text


def figure_of(result: Any) -> "Figure":
    from sarscint.report.plotting import plot

    return plot(result)
