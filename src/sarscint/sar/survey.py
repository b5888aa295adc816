"""Reflector surveys in the UAVSAR, NISAR and SCT forms, or any table of latitude and longitude."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pymap3d

from sarscint.errors import InputError, UsageError
from sarscint.sar import survey_table as table

_YEAR_S = 365.25 * 86400
_HEADINGS = {
    "latitude": r"lat(itude)?(deg(rees)?|dd|n)?",
    "longitude": r"(lon|long|lng|longitude)(deg(rees)?|dd|e)?",
    "height": r"(h|(ellipsoid(al)?)?height(aboveellipsoid)?|alt(itude)?|elev(ation)?)m?",
    "name": r"(corner)?(reflector|target|cr|site|station|point)?(name|id)?|label",
    "date": r"(survey|measurement)?date",
    "validity": r"validity",
    **{axis: f"velocity{axis}(ms)?" for axis in ("east", "north", "up")},
    **{axis: f"driftvelocity{axis}my" for axis in "xyz"},
}


@dataclass(frozen=True, kw_only=True)
class Reflector:
    """A WGS 84 position with its height above the ellipsoid, if known.

    One with an ``unusable_reason`` gets a skipped row.
    """

    name: str
    latitude_deg: float
    longitude_deg: float
    height_m: float | None = None
    unusable_reason: str | None = None

    def __post_init__(self) -> None:
        for name, value, low, high in [
            ("latitude", self.latitude_deg, -90, 90),
            ("longitude", self.longitude_deg, -180, 360),
            ("height", self.height_m or 0, -1000, 10_000),
        ]:
            if not low <= value <= high:
                raise UsageError(f"the {name} is {value:g}; give a value from {low} to {high}")


@dataclass(frozen=True)
class _Entry:
    reflector: Reflector
    date: np.datetime64 | None
    velocity_m_s: tuple[float, ...]  # Earth-fixed

    def at(self, time: np.datetime64) -> Reflector:
        one = self.reflector
        if self.date is None or one.height_m is None or not any(self.velocity_m_s):
            return one
        elapsed_s = (time.astype("datetime64[s]") - self.date) / np.timedelta64(1, "s")
        point = np.array(pymap3d.geodetic2ecef(one.latitude_deg, one.longitude_deg, one.height_m))
        moved = map(
            float, pymap3d.ecef2geodetic(*(point + elapsed_s * np.array(self.velocity_m_s)))
        )
        return replace(
            one, latitude_deg=next(moved), longitude_deg=next(moved), height_m=next(moved)
        )


@dataclass(frozen=True)
class Survey:
    """Every survey of each reflector, oldest first, keyed by name."""

    entries: dict[str, list[_Entry]]

    def at(self, time: np.datetime64) -> list[Reflector]:
        """Each reflector as last surveyed before ``time``, or else first after, moved to it."""
        second = time.astype("datetime64[s]")
        reflectors = []
        for entries in self.entries.values():
            before = [entry for entry in entries if entry.date is None or entry.date <= second]
            reflectors.append((before[-1] if before else entries[0]).at(time))
        return reflectors


def _columns(row: list[str]) -> dict[str, int]:
    """Where each known quantity stands in a heading row."""
    found: dict[str, int] = {}
    for index, heading in enumerate(row):
        word = re.sub(r"[^a-z]", "", re.sub(r"\(.*\)|\[.*\]", "", heading.lower()))
        for name, pattern in _HEADINGS.items():
            # An elevation in degrees is the reflector's tilt.
            is_tilt = name == "height" and re.search(r"deg|°", heading.lower())
            if word and re.fullmatch(pattern, word) and not is_tilt:
                found.setdefault(name, index)
    return found


def _find_table(text: str) -> tuple[dict[str, int], int, list[tuple[int, list[str]]]] | None:
    """The columns, their count and the rows below, for the first separator that gives a heading."""
    for separator in ",;\t| ":
        rows = table.split_rows(text, separator)
        for position, (_, heading) in enumerate(rows[:100]):
            if {"latitude", "longitude"} <= (columns := _columns(heading)).keys():
                body = [(n, row) for n, row in rows[position + 1 :] if row != heading]
                # A name such as "#1" is data, so a comment is told by its lack of a position.
                at = columns["latitude"]
                return (
                    columns,
                    len(heading),
                    [
                        (n, row)
                        for n, row in body
                        if not row[0].startswith("#")
                        or (re.fullmatch(r"#\d+", row[0]) and len(row) > at)
                    ],
                )
    return None


def _entry(cells: dict[str, str], default_name: str) -> _Entry:
    if not {"latitude", "longitude"} <= cells.keys():
        raise ValueError("the row has no latitude or no longitude; complete or remove it")
    latitude = table.parse_angle(cells["latitude"], "NS")
    longitude = table.parse_angle(cells["longitude"], "EW")
    if re.fullmatch(r"[1-9],\d{3}", cells.get("height", "")):
        raise ValueError(
            f"the height {cells['height']!r} could hold thousands or decimals; use a point"
        )
    is_unusable = (
        "validity" in cells and cells["validity"].isdigit() and int(cells["validity"]) == 0
    )
    reflector = Reflector(
        name=cells.get("name", default_name),
        latitude_deg=latitude,
        longitude_deg=longitude,
        height_m=table.parse_number(cells["height"]) if "height" in cells else None,
        unusable_reason="the survey marks it as out of service" if is_unusable else None,
    )
    local, fixed = (
        np.array([table.parse_number(cells.get(axis, "0")) for axis in axes])
        for axes in (("east", "north", "up"), "xyz")
    )
    velocity = np.array(pymap3d.enu2uvw(*local, latitude, longitude)) + fixed / _YEAR_S
    if np.linalg.norm(velocity) > 1e-5:
        raise ValueError("the velocity is over 300 m a year; check its unit")
    date = table.parse_date(cells["date"]) if "date" in cells else None
    return _Entry(reflector, date, tuple(velocity))


def read_survey(path: str | Path) -> Survey:
    """Read a survey. Any row that cannot be understood is an error that names its line."""
    found = _find_table(table.read_text(Path(path)))
    if found is None:
        raise InputError(f"{path} has no heading row with latitude and longitude; add one")
    columns, width, rows = found
    entries: dict[str, list[_Entry]] = {}
    for number, (line, row) in enumerate(rows, 1):
        cells = {name: row[at] for name, at in columns.items() if at < len(row) and row[at]}
        try:
            if any(row[width:]):
                raise ValueError("there are more cells than headings; quote any decimal commas")
            entry = _entry(cells, f"CR{number}")
            earlier = entries.setdefault(entry.reflector.name, [])
            if any(None in (old.date, entry.date) and old != entry for old in earlier):
                raise ValueError(f"{entry.reflector.name!r} is listed twice; rename or date them")
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from error
        earlier.append(entry)
        earlier.sort(key=lambda one: str(one.date))
    if not entries:
        raise InputError(f"{path} lists no reflectors")
    return Survey(entries)
