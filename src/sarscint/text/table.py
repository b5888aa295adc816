"""Find a table in a text file, with any separator and with any title lines above it."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice

from sarscint.errors import BadValue
from sarscint.text.values import looks_numeric

_SEPARATORS = ",;\t| "
# The heading is sought within this many rows.
_MOST_TITLE_ROWS = 100


@dataclass(frozen=True)
class TextTable:
    """A table of text. Each of ``rows`` is a line number and the cells under ``heading``.

    ``commented`` lists the lines that look like data but were left out because they start with #.
    ``is_guessed`` has the same meaning as in `decoding.Text`. ``titles`` are the rows above the
    heading, and ``remarks`` the rows of prose below it. ``notes`` are warnings about the file, and
    ``sheet`` is the table's sheet if it is from a workbook.
    """

    heading: list[str]
    rows: list[tuple[int, list[str]]]
    commented: list[int] = field(default_factory=list)
    is_guessed: bool = False
    titles: list[list[str]] = field(default_factory=list)
    remarks: list[tuple[int, list[str]]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    sheet: str = ""


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        yield from ((reader.line_num, row) for row in reader if "".join(row).strip())
    except csv.Error as error:
        raise BadValue(f"line {reader.line_num}: {error}; check its quotes") from error


def _is_decoration(row: list[str]) -> bool:
    """Whether a row is a comment, or a Markdown rule or fence. A name such as "#1" is data."""
    first = row[0].strip()
    is_comment = first.startswith("#") and not (re.fullmatch(r"#\d+", first) and len(row) > 2)
    return is_comment or bool(re.fullmatch(r"[-=: ]{3,}|```\w*", "".join(row).strip()))


def _is_prose(row: list[str], width: int) -> bool:
    """Whether a row is a footnote: several words, which commas or spaces may have cut up."""
    numbers, is_spilt = sum(map(looks_numeric, row)), len(row) > width
    words = re.findall(r"(?<!\S)[^\W\d_]{2,}[:;,.]?(?!\S)", " ".join(row) if is_spilt else row[0])
    is_misfit = len(row) != width or not "".join(row[1:]).strip()
    return is_misfit and len(words) > 1 and numbers <= is_spilt


def find_table(text: str, is_heading: Callable[[list[str]], bool]) -> TextTable | None:
    """The table under the first row for which ``is_heading`` is true, or None.

    A row with more cells than the heading raises `BadValue`.
    """
    for separator in _SEPARATORS:
        rows = _rows(text, separator)
        first = ([cell.strip() for cell in row] for _, row in islice(rows, _MOST_TITLE_ROWS))
        titles = []
        try:
            while not is_heading(heading := next(first)):
                titles.append(heading)
        except (StopIteration, BadValue):
            continue
        body, commented, remarks = [], [], []
        for line, row in rows:
            if _is_decoration(row) or [cell.strip() for cell in row] == heading:
                is_numeric = sum(bool(re.fullmatch(r"[-+#]? ?[\d.,]+", x)) for x in row) > 1
                commented += [line] if is_numeric and row[0].startswith("#") else []
                continue
            if _is_prose(row, len(heading)):
                remarks.append((line, row))
                continue
            if "".join(row[len(heading) :]).strip():
                raise BadValue(
                    f"line {line}: there are more cells than headings; quote any decimal commas"
                )
            body.append((line, row[: len(heading)]))
        # If the heading is a comment, the # at its start is not the name of a column.
        if separator == " " and heading[0] == "#" and all(len(x) < len(heading) for _, x in body):
            heading = heading[1:]
        return TextTable(heading, body, commented, titles=titles, remarks=remarks)
    return None
