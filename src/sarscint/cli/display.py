"""Results for a person or a script: the answer on stdout, everything else on stderr."""

import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from sarscint.results.wording import (
    coherence,
    estimate,
    has_wide_model_range,
    measured_p,
    model_range,
)
from sarscint.results.wording import product_name as product_name

if TYPE_CHECKING:
    from sarscint.results.records import Result
    from sarscint.results.table import Results

# The narrowest terminal has this many columns, and a name that is cut keeps this many.
_WIDTH, _LEAST_NAME = 80, 12
# The ranking of scenes stops after this many, so that the answer stays on the screen.
_MOST_RANKED = 12


def printable(text: str) -> str:
    """The text with control characters spelt out, so that a name cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def note(text: str) -> None:
    """One line on stderr."""
    typer.echo(printable(text), err=True)


def name_report(out: Path | None) -> None:
    if out is not None:
        note(f"The report is {out / 'report.html'}")


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"warning: {warning}")


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def show_pairs(pairs: Iterable[tuple[str, Any]]) -> None:
    """Labels and values in two columns, without those that are None."""
    known = {label: _text(value) for label, value in pairs if value is not None}
    indent = max(map(len, known), default=0) + 2
    for label, text in known.items():
        words = printable(text)
        # A list may be broken between its items, but a path must stay whole.
        if ", " in words:
            items = (item.replace(" ", "\0") for item in words.split(", "))
            lines = textwrap.wrap(
                ", ".join(items), _width() - indent, break_long_words=False, break_on_hyphens=False
            )
            words = ("\n" + " " * indent).join(lines).replace("\0", " ")
        typer.echo(f"{label:{indent}}{words}")


def number(value: float | None, form: str = ".2f") -> str:
    """A table cell; a dash where the value is not known."""
    return "-" if value is None else format(value, form)


def _width() -> int:
    return max(shutil.get_terminal_size().columns, _WIDTH) if sys.stdout.isatty() else _WIDTH


def _print_table(rows: list[dict[str, str]], optional: Sequence[str]) -> None:
    """To fit, reasons go under their rows, then the ``optional`` columns go, then names are cut."""
    columns = {name: [name, *(printable(row[name]) for row in rows)] for name in rows[0]}
    width = _width()

    def excess() -> int:
        return sum(max(map(len, cells)) + 2 for cells in columns.values()) - 2 - width

    reasons = columns.pop("reason") if "reason" in columns and excess() > 0 else []
    order = list(columns)
    spare = {name: columns.pop(name) for name in optional}
    for name, cells in spare.items():
        columns[name] = cells
        if excess() > 0 or set(cells[1:]) == {"-"}:
            del columns[name]
    first = next(iter(columns.values()))
    if excess() > 0:
        half = max(max(map(len, first)) - excess() - 1, _LEAST_NAME) // 2
        short = [x if len(x) <= 2 * half + 1 else f"{x[:half]}~{x[-half:]}" for x in first]
        first[:] = short if len(set(short)) == len(set(first)) else first
    shown = [columns[name] for name in order if name in columns]
    widths = [max(map(len, cells)) for cells in shown]
    wrapped = {
        x: "\n" + textwrap.indent(textwrap.fill(x, width - 2), "  ") for x in {*reasons} if x
    }
    lines = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in zip(*shown, strict=True)]
    for number, reason in enumerate(reasons[1:], 1):
        lines[number] += wrapped.get(reason, "")
    typer.echo("\n".join(lines))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total) that moves a bar on stderr, if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _say(paragraphs: Iterable[str]) -> None:
    for text in paragraphs:
        for line in textwrap.wrap(text, _width(), break_long_words=False, break_on_hyphens=False):
            note(line)


def _show_answer(results: "Results[Result]") -> None:
    """Say whether the scenes are disturbed, and list them from the worst if there are several."""
    from sarscint.results.disturbance import answer

    ranked = results.ranking()
    # If every input failed, the errors have said all that is known.
    if all(row.status == "failed" for row in results):
        return
    _say(answer(ranked))
    if len(ranked) > 1 and ranked[0].grade != "quiet":
        note("rank  grade      coherence  date        product")
        name = product_name(ranked)
        for rank, one in enumerate(ranked[:_MOST_RANKED], 1):
            date = (one.time_utc or "-")[:10]
            note(f"{rank:<6}{one.grade:11}{number(one.coherence):11}{date:12}{name(one)}")
        if len(ranked) > _MOST_RANKED:
            note(f"The report of --out ranks the other {len(ranked) - _MOST_RANKED}.")


def show_results(
    results: "Results[Result]",
    *,
    names: Mapping[str, Callable[[Any], str | None]],
    extras: Mapping[str, Callable[[Any], str]],
    as_json: bool,
    out: Path | None,
    closing: Sequence[str] = (),
) -> None:
    """Print the results, and exit with code 1 if an input failed.

    ``names`` are the columns that say which row this is, and ``extras`` follow the estimates.
    Both map a heading to a function of the record. The ``closing`` sentences follow the answer.
    """
    everything = (*results, *results.scenes)
    rows = [
        {
            **{heading: cell(record) or "-" for heading, cell in names.items()},
            "status": record.status,
            "p": estimate(record, "p") if measured_p(record) else "assumed" if record.p else "-",
            "log10 CkL": estimate(record, "log10_ckl") or "-",
            "model range": model_range(record) or "-",
            **{heading: cell(record) for heading, cell in extras.items()},
            "coherence": coherence(record) or "-",
            "reason": record.reason or "" if record.status != "failed" else "",
        }
        for record in everything
    ]
    if as_json:
        typer.echo(results.to_json(), nl=False)
    elif rows:
        if not any(row["reason"] for row in rows):
            rows = [{key: row[key] for key in row if key != "reason"} for row in rows]
        _print_table(rows, ["model range", *extras, "coherence"])
    warned: dict[str, list[str]] = {}
    for record in everything:
        label = " ".join(filter(None, (cell(record) for cell in names.values())))
        # A narrow terminal leaves out the model range, so a wide one is given with the warnings.
        if record.warnings and has_wide_model_range(record):
            label = f"{label} (model range {model_range(record)})"
        for warning in record.warnings:
            warned.setdefault(warning, []).append(label)
    for warning, (first, *others) in warned.items():
        note(f"warning: {first}{f' and {len(others)} more' if others else ''}: {warning}")
    for reason in dict.fromkeys(one.reason for one in everything if one.status == "failed"):
        note(f"error: {reason}")
    _show_answer(results)
    _say(closing)
    note(results.summary() + (f"; written to {out}" if out else ""))
    name_report(out)
    if results.any_failed:
        raise typer.Exit(1)
