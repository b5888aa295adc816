"""One-minute indices as text: Septentrio's ISMR, in its fixed order or with named columns."""

import csv
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from sarscint.errors import InputError
from sarscint.geometry.timescales import GPS_EPOCH, SECOND, WEEK, clock_to_gps
from sarscint.receiver.observations import SIMULATOR, Observations
from sarscint.receiver.readers.index_columns import MEASURES, SOURCES, Columns, add_indices
from sarscint.receiver.signals import sbf_satellite
from sarscint.text.values import parse_date, parse_number

_ROW = re.compile(
    r'^[ "]*\d{3,4}(?:\.0+)?"? *([,;\t| ])(?:[ "]*\d+(?:\.0+)?"? *\1){2}.*', re.MULTILINE
)
_HEADING = re.compile(r"^(?=.*\bsvid\b).*", re.IGNORECASE | re.MULTILINE)
_DIGIT = re.compile(r"\d")
# Headings are compared without their case, their punctuation and any unit in brackets.
_NOT_NAME = re.compile(r"[(\[].*|[^a-z0-9]")
_OTHER_HEADINGS = {
    "week": ("week", "gpswn", "weeknumber"),
    "second": ("gpstow", "timeofweek"),
    "s4": ("totals4", "s4l1"),
    "s4_corrected": ("s4corrected",),
    "sigma_phi_rad": ("phi60",),
    "date": ("date", "dateutc"),
    "time": ("timeutc", "utctime", "utc", "timegps", "gpstime", "datetime", "timestamp", "time"),
    "station": ("station", "stationname", "stationid", "site", "receiver"),
    "file": ("filename",),
}
_TEXT_COLUMNS = "date", "time", "station", "file"
# Only these columns reach a thousand, so only they can have separators of thousands.
_LARGE_COLUMNS = "week", "second", "lock_s"
_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "null", "none", "\\n", "-nan(ind)", "-1.#ind"}
# A receiver's file is named by its station, and then by the day or the long RINEX form.
_STATION_IN_FILE_NAME = re.compile(
    r"(?:.*[/\\])?(\w{4}(?=\d{3}\w|\d\d[A-Z]{3}_)|[A-Za-z]\w{3}(?=[-_]))"
)
_SATELLITE_NUMBERS = {name.lower(): n for n in range(256) if (name := sbf_satellite(n))}
# A width that this many lines share is a layout. A rarer one means a cut or two lines run together.
_LEAST_ALIKE = 10
# Lines are split this many at a time, so that their cells never fill the memory.
_LINES_AT_ONCE = 5000
_WEEK_S, _DAY_S = WEEK // SECOND, 86_400


@dataclass(frozen=True)
class Dialect:
    """What parts the cells, and the line of column names if there is one."""

    separator: str
    heading: str = ""

    def cells(self, line: str) -> list[str]:
        if '"' not in line:
            return line.split(self.separator.strip(" ") or None)
        try:
            return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        except csv.Error:
            return []

    def named_places(self) -> dict[str, int]:
        """The column, counted from 0, of each quantity that the heading names."""
        names = [_NOT_NAME.sub("", x.lower()) for x in self.cells(self.heading.lstrip("#% "))]
        places: dict[str, int] = {}
        for key in [*SOURCES, *_OTHER_HEADINGS]:
            usual = SOURCES[key][1:] if key in SOURCES else ()
            for name in (
                _NOT_NAME.sub("", x.lower()) for x in (*usual, *_OTHER_HEADINGS.get(key, ()))
            ):
                if name in names:
                    places.setdefault(key, names.index(name))
        return places


def find_dialect(head: bytes) -> Dialect | None:
    """The dialect of a file that starts with these bytes, or None if it is not ISMR."""
    text = head.decode(errors="replace")
    for heading in _HEADING.findall(text):
        separator = max(",;\t|", key=heading.count)
        dialect = Dialect(separator if separator in heading else " ", heading.strip(" \r"))
        if "satellite" in (places := dialect.named_places()) and len(places) > 1:
            return dialect
    for row in _ROW.finditer(text):
        # Blanks part the numbers of many other files too, so more is asked of such a row.
        if row[1] != " " or len(row[0].split()) >= SOURCES["p"].column:
            return Dialect(row[1])
    return None


def _layout(dialect: Dialect, widths: Counter[int]) -> tuple[dict[str, int], set[int]]:
    """Each quantity's column, counted from 0, and the numbers of cells that a sound line has."""
    named, usual = dialect.named_places(), max(widths, key=lambda x: (widths[x], x), default=0)
    alike = {width for width, count in widths.items() if count >= _LEAST_ALIKE} | {usual}
    lacking = [] if named.keys() & {"second", "time", "date"} else ["tow or time_utc"]
    lacking += [] if named.keys() & {*MEASURES, "s4_corrected"} else ["s4, phi60l1 or t_l1"]
    is_standard = all(key in SOURCES and at == SOURCES[key].column - 1 for key, at in named.items())
    # A long heading in other words is passed over if the names we know are in their usual places.
    if is_standard and usual >= SOURCES["p" if named else "s4"].column:
        return {key: one.column - 1 for key, one in SOURCES.items() if one.column}, alike
    if not named:
        raise InputError(f"it has {usual} columns, and S4 is the 8th; export all of them")
    if lacking:
        raise InputError(f"it has no column named {', nor '.join(lacking)}; export that too")
    width = len(dialect.cells(dialect.heading.lstrip("#% ")))
    return named, {
        *range(max(named.values()) + 1, width + 1),
        *(x for x in alike if x <= width + 1),
    }


def _number(cell: str) -> float:
    """A cell in an unusual form. It is NaN if it means "missing", and infinite if it is damaged."""
    plain = cell.strip().lower()
    try:
        return math.nan if plain in _MISSING or plain == "nan" else parse_number(plain)
    except ValueError:
        return _SATELLITE_NUMBERS.get(plain, math.inf)


def _numbers(cells: Sequence[str]) -> NDArray[np.float64]:
    try:
        numbers = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        distinct = {cell: _number(cell) for cell in set(cells)}
        return np.fromiter(map(distinct.__getitem__, cells), float, len(cells))
    return np.where(np.isinf(numbers), np.nan, numbers)


def _thousands_mark(measures: Sequence[str]) -> str:
    """The mark that can part thousands, which is the one that these small numbers do not use."""
    text = " ".join(measures)
    return "." if text.count(",") > text.count(".") else ","


def _without_thousands(cells: Sequence[str], mark: str) -> Sequence[str]:
    """The cells, with a number such as 5,000 written as 5000."""
    if mark not in "".join(cells):
        return cells
    grouped = re.compile(rf" *[1-9]\d{{0,2}}([{mark}]\d{{3}})+([^{mark}\d]\d*)? *")
    return [cell.replace(mark, "") if grouped.fullmatch(cell) else cell for cell in cells]


def _table(lines: list[str], dialect: Dialect) -> tuple[Columns, dict[str, list[str]]]:
    """The numeric columns and the text columns of the lines that have a sound number of cells."""
    sample = [dialect.cells(line) for line in lines[:: len(lines) // _LINES_AT_ONCE + 1]]
    places, widths = _layout(dialect, Counter(map(len, sample)))
    small = [places[key] for key in (*MEASURES, "s4_corrected") if key in places]
    mark = _thousands_mark([row[at] for row in sample for at in small if at < len(row)])
    del sample
    padding, pick = [""] * (max(places.values()) + 1), itemgetter(*places.values())
    pieces = {key: [np.empty(0)] for key in places if key not in _TEXT_COLUMNS}
    texts: dict[str, list[str]] = {key: [] for key in places if key in _TEXT_COLUMNS}
    for start in range(0, len(lines), _LINES_AT_ONCE):
        split = map(dialect.cells, lines[start : start + _LINES_AT_ONCE])
        rows = [
            pick(x if len(x) >= len(padding) else x + padding) for x in split if len(x) in widths
        ]
        for key, cells in zip(places, zip(*rows, strict=True), strict=False):
            if key in texts:
                texts[key] += map(str.strip, cells)
            elif key in _LARGE_COLUMNS:
                pieces[key].append(_numbers(_without_thousands(cells, mark)))
            else:
                pieces[key].append(_numbers(cells))
    return {key: np.concatenate(own) for key, own in pieces.items()}, texts


def _clock_readings_s(texts: list[str]) -> NDArray[np.float64]:
    """Dates and times as seconds since the clock read 1980-01-06, with NaN for a damaged one."""
    readings, errors = dict.fromkeys(texts, math.nan), []
    for text in readings:
        try:
            since = parse_date(text) - GPS_EPOCH.astype("datetime64[us]")
            readings[text] = round(since / np.timedelta64(1, "s"))
        except (ValueError, OverflowError) as error:
            errors.append(error)
    if len(errors) > len(readings) / 2:
        raise InputError(f"its times cannot be read: {errors[0]}")
    return np.array([readings[text] for text in texts], float)


def _stamps_s(columns: Columns, texts: dict[str, list[str]]) -> NDArray[np.float64]:
    """Each row's GPS time in seconds, or NaN. With no week or date, the first week counts as 0."""
    second = columns.get("second")
    if second is not None:
        second = np.where((second >= 0) & (second <= _WEEK_S), np.rint(second), np.nan)
        if "week" in columns:
            week = columns["week"].clip(0, 10_000)
            return np.where((week == np.rint(week)) & (week > 0), week * _WEEK_S + second, np.nan)
        if not texts.keys() & {"date", "time"}:
            first = next(iter(second[np.isfinite(second)]), 0)
            return np.asarray(first + (second - first + _WEEK_S / 2) % _WEEK_S - _WEEK_S / 2)
    parts = zip(*(texts[key] for key in ("date", "time") if key in texts), strict=True)
    # A time that is longer than a clock's reading holds its own date.
    reading = _clock_readings_s([x[-1] if len(x[-1]) > 15 else " ".join(x) for x in parts])
    if second is not None:
        ahead = (second - reading + _WEEK_S / 2) % _WEEK_S - _WEEK_S / 2
        return np.where(np.abs(ahead) < 2 * _DAY_S, reading + ahead, np.nan)
    # Exports write GPS time even under the name time_utc. The minutes end on whole minutes of GPS
    # time, so a reading is taken as true UTC only where that makes it one.
    distinct, at = np.unique(np.nan_to_num(reading).astype(np.int64), return_inverse=True)
    from_utc = np.array([clock_to_gps(int(x) * SECOND, "UTC") // SECOND for x in distinct])[at]
    return np.where((from_utc % 60 == 0) & np.isfinite(reading), from_utc, reading)


def _stations(texts: dict[str, list[str]], count: int) -> NDArray[np.str_]:
    """Each row's station, from a column of stations or of file names. It is empty if unknown."""
    if "station" in texts:
        return np.array(texts["station"], str)
    files = texts.get("file", [""] * count)
    codes = {
        name: x[1].upper() if (x := _STATION_IN_FILE_NAME.match(name)) else ""
        for name in set(files)
    }
    return np.array([codes[name] for name in files], str)


def read_ismr(data: bytes, dialect: Dialect) -> list[Observations]:
    """The indices of each station in the table."""
    # Titles, comments and headings, which joined files repeat, are not rows.
    lines = [
        line
        for line in data.decode(errors="replace").splitlines()
        if dialect.separator in line
        and line[0] not in "#%"
        and _DIGIT.search(line)
        and line.strip(" ") != dialect.heading
    ]
    columns, texts = _table(lines, dialect)
    stamp_s, count = _stamps_s(columns, texts), len(columns["satellite"])
    is_sound = (stamp_s > -_WEEK_S) & (stamp_s < 10_000 * _WEEK_S)
    is_sound &= ~np.isinf(list(columns.values())).any(axis=0)
    damaged = len(lines) - np.count_nonzero(is_sound)
    has_week = "week" in columns or bool(texts.keys() & {"date", "time"})
    if is_corrected := "s4" not in columns and "s4_corrected" in columns:
        columns["s4"] = columns["s4_corrected"]
    columns = dict.fromkeys(SOURCES, np.full(count, np.nan)) | columns
    stations, each = _stations(texts, count), []
    for station in dict.fromkeys(stations[is_sound].tolist() or [""]):
        found = Observations(format_name="ISMR indices", receiver=station, has_week=has_week)
        found.is_simulated = data.startswith(f"# {SIMULATOR}".encode())
        found.warnings += [f"{damaged} damaged lines were left out"] if damaged else []
        own = is_sound & (stations == station)
        # ISMR stamps the end of each minute.
        middle_ns = (stamp_s[own].astype(np.int64) - 30) * SECOND
        chosen = {key: column[own] for key, column in columns.items()}
        add_indices(found, middle_ns, chosen, is_corrected=is_corrected)
        each.append(found)
    return each
