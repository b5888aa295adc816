"""Parse numbers, angles, dates and JSON. Ambiguous text raises `BadValue`, with the remedy."""

import json
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from sarscint.errors import BadValue, parsing

MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MINUS_SIGNS = str.maketrans("−–－", "---")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_DATE = re.compile(
    r"(\w+)[-/. ]+(\w+?)[-/., ]+(\d+)(?:[T ,]+(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? *([AP]M)?)?"
    r" *(?:Z|UTC|GMT|([-+]\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
# A number or an angle may have these words in it, and no others of three letters or more.
_ANGLE_WORDS = re.compile(r"north|south|east|west|deg\w*|min\w*|sec\w*", re.IGNORECASE)
_MOST_LISTED = 10


def looks_numeric(text: str) -> bool:
    """Whether a cell is meant as a number or an angle, even a mistyped one, and not as words."""
    return bool(re.search(r"\d", text)) and not re.search(r"[^\W\d]{3}", _ANGLE_WORDS.sub("", text))


def some_of(things: Sequence[object]) -> str:
    """The first few of these for a message, and the count of the rest."""
    rest = len(things) - _MOST_LISTED
    return ", ".join(map(str, things[:_MOST_LISTED])) + (f" and {rest} more" if rest > 0 else "")


def parse_json(text: str) -> Any:
    """The value of a JSON document."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise BadValue(f"it is cut off or not JSON ({error})") from error


def parse_number(text: str) -> float:
    """A finite number with a decimal point or comma."""
    plain = unicodedata.normalize("NFKC", text).translate(_MINUS_SIGNS).replace(",", ".")
    if not _NUMBER.fullmatch(plain) or math.isinf(float(plain)):
        raise BadValue(f"{text!r} is not a number")
    return float(plain)


def parse_angle(text: str, hemispheres: str) -> float:
    """Degrees, from decimal or sexagesimal text. ``hemispheres`` is "NS" or "EW"."""
    plain = text.upper().translate(_MINUS_SIGNS).strip()
    body = plain.strip(f"{hemispheres} ")
    letter, is_negative = re.sub(f"[^{hemispheres}]", "", plain), body.startswith("-")
    try:
        parts = [parse_number(part) for part in re.split(r"[\s°º˚:'′’\"″”]+", body) if part]
    except BadValue:
        parts = []
    # An E inside the number marks an exponent, not the eastern hemisphere.
    letter = letter.replace("E", "", body.count("E"))
    is_sexagesimal = all(0 <= part < 60 for part in parts[1:]) and not any(
        x % 1 for x in parts[:-1]
    )
    if (
        not 1 <= len(parts) <= 3
        or not is_sexagesimal
        or len(letter) > 1
        or (letter and is_negative)
    ):
        raise BadValue(f"{text!r} is not an angle in degrees, with one sign or hemisphere letter")
    degrees: float = sum(abs(part) / 60**place for place, part in enumerate(parts))
    return -degrees if is_negative or letter == hemispheres[1] else degrees


def parse_date(text: str) -> np.datetime64:
    """Parse a date and time to the microsecond. The order of day and month must be certain."""
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)(?=T|$)", r"\1-\2-\3", text)
    match = _DATE.fullmatch(re.sub(r"T(\d\d)(\d\d)(\d\d)", r"T\1:\2:\3", text)[:100])
    if match is None:
        raise BadValue(f"{text!r} is not a date; write it as YYYY-MM-DD")
    first, second, third = (part.lower() for part in match.groups()[:3])
    if not all(re.fullmatch(r"\d+", x) or x[:3] in MONTHS for x in (first, second)):
        raise BadValue(f"{text!r} is not a date; write it as YYYY-MM-DD")
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif not first.isdigit() or (second.isdigit() and int(second) > 12):
        month, day, year = first, second, third
    elif not second.isdigit() or first == second or int(first) > 12 or "." in text[:3]:
        day, month, year = first, second, third
    else:
        raise BadValue(f"{text!r} could be day first or month first; write it as YYYY-MM-DD")
    if len(year) != 4:
        raise BadValue(f"{text!r} has no four-digit year; write it as YYYY-MM-DD")
    number = MONTHS.index(month[:3]) + 1 if month[:3] in MONTHS else int(month)
    hour = int(match[4] or 0)
    if match[7]:
        hour = hour % 12 + 12 * (match[7].upper() == "PM")
    minute, seconds = int(match[5] or 0), float((match[6] or "0").replace(",", "."))
    if hour > 24 or minute > 59 or seconds >= 61:
        raise BadValue(f"{text!r} is not a possible time")
    zone = int(match[8] or 0) * 60 + int(f"{match[8][0]}{match[9] or 0}" if match[8] else 0)
    after = np.timedelta64(round(1e6 * (3600 * hour + 60 * (minute - zone) + seconds)), "us")
    with parsing(f"{text!r} is not a possible date"):
        midnight = np.datetime64(f"{year}-{number:02}-{int(day):02}", "us")
    return midnight + after
