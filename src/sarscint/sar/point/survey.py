"""Read reflector surveys in the UAVSAR, NISAR and SCT forms, or any table of positions."""

import os
import re
from dataclasses import dataclass, replace
from itertools import count, pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sarscint.errors import BadValue, InputError, UsageError, is_number, keep_as_floats
from sarscint.geometry.earth import Vector, ecef_to_geodetic, geodetic_to_ecef, north_east_down
from sarscint.sar.point.survey_columns import HIGHEST_M, Columns
from sarscint.sar.point.survey_files import survey_tables
from sarscint.sar.point.survey_layout import survey_blocks
from sarscint.text.values import parse_date, parse_number

if TYPE_CHECKING:
    import pandas

# Two positions within this distance belong to one reflector. It is more than the error of a rough
# survey, and less than the spacing of reflectors.
_SAME_REFLECTOR_M = 10.0
_MISSPELT = "the survey is not UTF-8, so this name may be misspelt; save it as CSV UTF-8"
_YEAR_S = 365.25 * 86400
# No ground moves faster than this, which is 300 m a year.
_FASTEST_M_S = 1e-5


@dataclass(frozen=True, kw_only=True)
class Reflector:
    """A reflector at a WGS 84 position, with its height above the ellipsoid if that is known.

    A reflector with an ``unusable_reason`` gets a skipped row. Its ``warnings`` are added to its
    rows.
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
            ("height", 0 if self.height_m is None else self.height_m, -1000, HIGHEST_M),
        ]:
            if not is_number(value) or not low <= value <= high:
                raise UsageError(f"the {name} is {value}; give a value from {low} to {high}")
        keep_as_floats(self)

    @property
    def geodetic(self) -> tuple[float, float, float]:
        """Latitude, longitude and height. The height is 0 if it is not known."""
        return self.latitude_deg, self.longitude_deg, self.height_m or 0.0


@dataclass(frozen=True)
class _Entry:
    """One survey of one reflector. ``velocity_m_s`` is the ground's Earth-fixed motion."""

    reflector: Reflector
    date: np.datetime64 | None
    velocity_m_s: tuple[float, ...]

    @property
    def place_m(self) -> Vector:
        return geodetic_to_ecef(*self.reflector.geodetic)

    def distance_m(self, other: "_Entry") -> float:
        return float(np.linalg.norm(self.place_m - other.place_m))

    def changed(self, name: str, *notes: str) -> "_Entry":
        """The entry under this name, with further warnings."""
        warnings = tuple(dict.fromkeys([*self.reflector.warnings, *notes]))
        return replace(self, reflector=replace(self.reflector, name=name, warnings=warnings))

    def at(self, time: np.datetime64) -> Reflector:
        one = self.reflector
        if self.date is None or one.height_m is None or not any(self.velocity_m_s):
            return one
        elapsed_s = (time.astype("datetime64[s]") - self.date) / np.timedelta64(1, "s")
        moved_m = self.place_m + elapsed_s * np.array(self.velocity_m_s)
        latitude, longitude, height = ecef_to_geodetic(moved_m)
        return replace(one, latitude_deg=latitude, longitude_deg=longitude, height_m=height)


@dataclass(frozen=True)
class Survey:
    """The surveys of each reflector, oldest first, under the reflector's name."""

    entries: dict[str, list[_Entry]]

    def __len__(self) -> int:
        return len(self.entries)

    def at(self, time: np.datetime64) -> list[Reflector]:
        """The reflectors at this time, each moved by its velocity since its survey.

        Each comes from its last survey before that time, or from its first if there was none
        before.
        """
        second = time.astype("datetime64[s]")
        reflectors = []
        for entries in self.entries.values():
            before = [entry for entry in entries if entry.date is None or entry.date <= second]
            reflectors.append((before[-1] if before else entries[0]).at(time))
        return reflectors


def _is_out_of_service(validity: str) -> bool:
    return bool(re.fullmatch(r"0+([.,]0*)?|false|f|no|n|invalid", validity, re.IGNORECASE))


def _entry(columns: Columns, row: list[str], default_name: str, is_guessed: bool) -> _Entry:
    latitude, longitude, height = columns.position(row)
    if abs(latitude) > 90 >= abs(longitude):
        raise BadValue(f"the latitude is {latitude:g}; are latitude and longitude swapped?")
    name = columns.name(row) or default_name
    is_unusable = _is_out_of_service(columns.cell(row, "validity"))
    reflector = Reflector(
        name=name,
        warnings=(*columns.warnings, *([_MISSPELT] if is_guessed and not name.isascii() else [])),
        latitude_deg=latitude,
        longitude_deg=round(longitude - 360, 12) if 180 < longitude <= 360 else longitude,
        height_m=height,
        unusable_reason="the survey marks it as out of service" if is_unusable else None,
    )
    local, fixed = (
        np.array([parse_number(columns.cell(row, axis) or "0") for axis in axes])
        for axes in (("north", "east", "up"), ("drift x", "drift y", "drift z"))
    )
    velocity = local * [1, 1, -1] @ north_east_down(latitude, longitude) + fixed / _YEAR_S
    if np.linalg.norm(velocity) > _FASTEST_M_S:
        raise BadValue("the velocity is over 300 m a year; check its unit")
    date = columns.cell(row, "date")
    return _Entry(reflector, parse_date(date) if date else None, tuple(velocity))


def _read_entries(source: "str | Path | pandas.DataFrame", name: str) -> list[_Entry]:
    entries: list[_Entry] = []
    notes: list[str] = []
    for table in survey_tables(source, name, lambda row: Columns(row).has_position):
        blocks = list(survey_blocks(table))
        # A heading with no reflectors under it has no row of its own to carry its warnings.
        notes += [text for one in blocks if not one.rows for text in one.columns.warnings]
        for block in blocks:
            for line, row in block.rows:
                try:
                    default_name = f"CR{len(entries) + 1}"
                    entries.append(_entry(block.columns, row, default_name, table.is_guessed))
                except (BadValue, UsageError) as error:
                    sheet = f"sheet {table.sheet!r}, " if table.sheet else ""
                    raise InputError(f"{name}, {sheet}line {line}: {error}") from error
    if not entries:
        raise InputError("; ".join([f"{name} lists no reflectors", *notes]))
    return [one.changed(one.reflector.name, *notes) for one in entries] if notes else entries


def _is_one_reflector(entries: list[_Entry]) -> bool:
    """Whether these entries, in order of date, can be surveys of one reflector.

    A reflector may be moved between dates. Two surveys on the same day may differ a little.
    """
    return not any(
        None in (a.date, b.date) or (a.date == b.date and a.distance_m(b) > _SAME_REFLECTOR_M)
        for a, b in pairwise(entries)
    )


def _reflectors(namesakes: list[_Entry]) -> list[list[_Entry]]:
    """Group entries of one name by reflector, each in order of date. Exact repeats count once."""
    distinct = list(
        {(replace(x.reflector, warnings=()), x.date, x.velocity_m_s): x for x in namesakes}.values()
    )
    groups = [distinct]
    if not _is_one_reflector(sorted(distinct, key=lambda one: str(one.date))):
        groups, places_m = [], np.empty((len(distinct), 3))
        dated: list[int] = []
        for entry in distinct:
            near = (
                np.linalg.norm(places_m[: len(dated)] - entry.place_m, axis=1) <= _SAME_REFLECTOR_M
            )
            if entry.date is not None and near.any():
                groups[dated[near.argmax()]].append(entry)
                continue
            if entry.date is not None:
                places_m[len(dated)] = entry.place_m
                dated.append(len(groups))
            groups.append([entry])
    return [sorted(group, key=lambda one: str(one.date)) for group in groups]


def read_survey(source: "str | Path | pandas.DataFrame") -> Survey:
    """Read a survey. A position that cannot be understood is an error that names its line.

    Whatever is left out is named in the reflectors' warnings. Reflectors that share a name are
    numbered in the order of the file.
    """
    by_name: dict[str, list[_Entry]] = {}
    for entry in _read_entries(source, survey_name(source)):
        by_name.setdefault(entry.reflector.name, []).append(entry)
    entries = {}
    for name, namesakes in by_name.items():
        if len(groups := _reflectors(namesakes)) == 1:
            entries[name] = groups[0]
            continue
        note = f"the survey has {len(groups)} reflectors named {name!r}, so they were numbered"
        free = (new for number in count(1) if (new := f"{name} ({number})") not in by_name)
        for group, new in zip(groups, free, strict=False):
            entries[new] = [one.changed(new, note) for one in group]
    return Survey(entries)


def survey_name(source: object) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else "the DataFrame"
