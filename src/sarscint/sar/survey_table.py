"""A survey's text as people and spreadsheets save it: encodings, separators, numbers and dates."""

import codecs
import csv
import io
import math
import re
from pathlib import Path

import numpy as np

from sarscint.errors import InputError

_MOST_BYTES = 50_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE = re.compile(
    r"(\w+)[-/. ]+(\w+?)[-/., ]+(\d+)(?:[T ,]+(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? *([AP]M)?)?"
    r" *(?:Z|UTC|([-+]\d\d):?(\d\d))?",
    re.IGNORECASE,
)


def read_text(path: Path) -> str:
    """UTF-8, UTF-16 or UTF-32; failing those Windows-1252, which can only misspell a name."""
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from error
    if len(data) > _MOST_BYTES or data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is not a text table of under 50 MB; save it as CSV")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def split_rows(text: str, separator: str) -> list[tuple[int, list[str]]]:
    """The rows that hold anything, with their line numbers. Comments are left in."""
    if separator == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error:
        return []
    return [(line, row) for line, row in rows if any(row)]


def parse_number(text: str) -> float:
    """A finite number with a decimal point or comma."""
    plain = text.replace("−", "-").replace(",", ".")
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", plain) or math.isinf(
        float(plain)
    ):
        raise ValueError(f"{text!r} is not a number")
    return float(plain)


def parse_angle(text: str, hemispheres: str) -> float:
    """Degrees, from decimal or sexagesimal text. ``hemispheres`` is "NS" or "EW"."""
    match = re.fullmatch(
        rf"([{hemispheres}]?)\s*(.*?)\s*([{hemispheres}]?)", text.upper(), re.DOTALL
    )
    letter, body = (match[1] + match[3], match[2]) if match else ("", text)
    parts = [parse_number(part) for part in re.split(r"[\s°º˚:'′’\"″”]+", body) if part]
    is_negative = body.startswith(("-", "−"))
    is_sexagesimal = all(0 <= part < 60 for part in parts[1:]) and not any(
        x % 1 for x in parts[:-1]
    )
    if (
        not 1 <= len(parts) <= 3
        or not is_sexagesimal
        or len(letter) > 1
        or (letter and is_negative)
    ):
        raise ValueError(f"{text!r} is not an angle with one sign or one hemisphere letter")
    degrees: float = sum(abs(part) / 60**place for place, part in enumerate(parts))
    return -degrees if is_negative or letter == hemispheres[1] else degrees


def parse_date(text: str) -> np.datetime64:
    """A date whose order is certain, to the second; ValueError otherwise."""
    match = _DATE.fullmatch(text)
    if match is None:
        raise ValueError(f"{text!r} is not a date; write it as YYYY-MM-DD")
    first, second, third = (part.lower() for part in match.groups()[:3])
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif first.isalpha() or (second.isdigit() and int(second) > 12):
        month, day, year = first, second, third
    elif second.isalpha() or first == second or int(first) > 12 or "." in text[:3]:
        day, month, year = first, second, third
    else:
        raise ValueError(f"{text!r} could be day first or month first; write it as YYYY-MM-DD")
    if len(year) != 4:
        raise ValueError(f"{text!r} has no four-digit year; write it as YYYY-MM-DD")
    number = _MONTHS.index(month[:3]) + 1 if month[:3] in _MONTHS else int(month)
    hour = int(match[4] or 0)
    if match[7]:
        hour = hour % 12 + 12 * (match[7].upper() == "PM")
    zone = int(match[8] or 0) * 60 + int(f"{match[8][0]}{match[9]}" if match[8] else 0)
    seconds = 3600 * hour + 60 * (int(match[5] or 0) - zone) + int((match[6] or "0")[:2])
    return np.datetime64(f"{year}-{number:02}-{int(day):02}", "s") + np.timedelta64(seconds, "s")
