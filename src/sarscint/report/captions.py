"""The words on a figure. Names come from users' files, so none is read as mathematics."""

import textwrap

from matplotlib.figure import Figure

from sarscint.results.records import Result
from sarscint.results.wording import SIMULATED, finding, model_range, notes, value_or_limit

_TITLE_LETTERS_AN_INCH, _NOTE_LETTERS_AN_INCH = 11, 14


def set_title(figure: Figure, *lines: str) -> None:
    width = round(figure.get_figwidth() * _TITLE_LETTERS_AN_INCH)
    text = "\n".join(textwrap.fill(line, width) for line in lines)
    figure.suptitle(text, parse_math=False, fontsize="medium")


def mark_simulated(figure: Figure) -> None:
    """Start the title with the word simulated, since a figure is often seen without its page."""
    title = figure.get_suptitle()
    set_title(figure, *(f"{SIMULATED}: {title}" if title else SIMULATED).splitlines())


def caption_row(figure: Figure, row: Result, *source: str | None) -> None:
    """Write the row's source and values above the figure, and its reason and warnings below."""
    facts = ", ".join(filter(None, [*source, row.time_utc, f"{row.method} method"]))
    low, _, high = model_range(row).partition(" to ")
    set_title(
        figure, facts, finding(row) + (f"; model range {low} to {high}" if low != high else "")
    )
    if remarks := notes(row.reason if value_or_limit(row) else None, row.warnings):
        width = round(figure.get_figwidth() * _NOTE_LETTERS_AN_INCH)
        text = "\n".join(textwrap.fill(note, width) for note in remarks)
        figure.supxlabel(text, x=0.01, ha="left", fontsize="small", parse_math=False)
