"""Reflector surveys in the UAVSAR, NISAR and SCT forms, or any table of latitude and longitude."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sarscint.errors import InputError, UsageError, is_number, keep_as_floats
from sarscint.geometry.earth import ecef_to_geodetic, geodetic_to_ecef, north_east_down
from sarscint.text.decoding import read_text
from sarscint.text.table import find_table
from sarscint.text.values import parse_angle, parse_date, parse_number

_MOST_BYTES = 50_000_000
_MISSPELT = "the survey is not UTF-8, so this name may be misspelt; save it as CSV UTF-8"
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

    One with an ``unusable_reason`` gets a skipped row, and ``warnings`` go onto its rows.
    """

    name: str
    latitude_deg: float
    longitude_deg: float
    height_m: float | None = None
    unusable_reason: str | None = None
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, value, low, high in [
            ("latitude", self.latitude_deg, -90, 90),
            ("longitude", self.longitude_deg, -180, 360),
            ("height", self.height_m or 0, -1000, 10_000),
        ]:
            if not is_number(value) or not low <= value <= high:
                raise UsageError(f"the {name} is {value}; give a value from {low} to {high}")
        keep_as_floats(self)

    @property
    def geodetic(self) -> tuple[float, float, float]:
        """Latitude, longitude and height, which is 0 where it is not known."""
        return self.latitude_deg, self.longitude_deg, self.height_m or 0.0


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
        moved_m = geodetic_to_ecef(*one.geodetic) + elapsed_s * np.array(self.velocity_m_s)
        latitude, longitude, height = ecef_to_geodetic(moved_m)
        return replace(one, latitude_deg=latitude, longitude_deg=longitude, height_m=height)


@dataclass(frozen=True)
class Survey:
    """Every survey of each reflector, oldest first, keyed by name."""

    entries: dict[str, list[_Entry]]

    def __len__(self) -> int:
        return len(self.entries)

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


def _entry(cells: dict[str, str], default_name: str, is_guessed: bool) -> _Entry:
    if not {"latitude", "longitude"} <= cells.keys():
        raise ValueError("the row has no latitude or no longitude; complete or remove it")
    latitude = parse_angle(cells["latitude"], "NS")
    longitude = parse_angle(cells["longitude"], "EW")
    if re.fullmatch(r"[1-9],\d{3}", cells.get("height", "")):
        raise ValueError(
            f"the height {cells['height']!r} could hold thousands or decimals; use a point"
        )
    is_unusable = (
        "validity" in cells and cells["validity"].isdigit() and int(cells["validity"]) == 0
    )
    name = cells.get("name", default_name)
    reflector = Reflector(
        name=name,
        warnings=(_MISSPELT,) if is_guessed and not name.isascii() else (),
        latitude_deg=latitude,
        longitude_deg=round(longitude - 360, 12) if 180 < longitude <= 360 else longitude,
        height_m=parse_number(cells["height"]) if "height" in cells else None,
        unusable_reason="the survey marks it as out of service" if is_unusable else None,
    )
    local, fixed = (
        np.array([parse_number(cells.get(axis, "0")) for axis in axes])
        for axes in (("north", "east", "up"), "xyz")
    )
    velocity = local * [1, 1, -1] @ north_east_down(latitude, longitude) + fixed / _YEAR_S
    if np.linalg.norm(velocity) > 1e-5:
        raise ValueError("the velocity is over 300 m a year; check its unit")
    date = parse_date(cells["date"]) if "date" in cells else None
    return _Entry(reflector, date, tuple(velocity))


def read_survey(path: str | Path) -> Survey:
    """Read a survey. Any row that cannot be understood is an error that names its line."""
    text = read_text(Path(path), _MOST_BYTES)
    try:
        table = find_table(text.content, lambda row: {"latitude", "longitude"} <= {*_columns(row)})
    except ValueError as error:
        raise InputError(f"{path}, {error}") from error
    if table is None:
        raise InputError(f"{path} has no heading row with latitude and longitude; add one")
    columns = _columns(table.heading)
    entries: dict[str, list[_Entry]] = {}
    for number, (line, row) in enumerate(table.rows, 1):
        row += [""] * len(table.heading)
        cells = {name: cell for name, at in columns.items() if (cell := row[at].strip())}
        try:
            entry = _entry(cells, f"CR{number}", text.is_guessed)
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
