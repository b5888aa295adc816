"""Interpret the headings of a survey, with their units, hemispheres and datums."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from sarscint.errors import BadValue
from sarscint.geometry.earth import ecef_to_geodetic
from sarscint.text.values import parse_angle, parse_number

_SIMPLE = {
    "date": r"(survey|measurement)?date",
    "datum": r"(horizontal|geodetic)?(datum|crs|srs|epsg(code)?|referenceframe|coordinatesystem)",
    "validity": r"validity|(is)?valid",
    **{axis: f"velocity{axis}(ms)?" for axis in ("east", "north", "up")},
    **{f"drift {axis}": f"driftvelocity{axis}my" for axis in "xyz"},
    **{axis: f"(ecef)?{axis}(coord|ecef)?m?" for axis in "xyz"},
    "NS": r"ns|lat(itude)?(hem(isphere)?|ref|dir(ection)?|ns)",
    "EW": r"ew|(lon|long|lng|longitude)(hem(isphere)?|ref|dir(ection)?|ew)",
}
# A site may hold many reflectors, so the site's name is used only if there is no other name.
_NAMES = r"(corner)?(reflector|target|cr|point)?(name|id)?|label", r"(site|station)(name|id)?"
_ANGLES = {"NS": r"lat(?:itude)?", "EW": r"(?:longitude|long|lon|lng)"}
_ANGLE_UNITS = {
    "rad|radians?": math.degrees(1),
    "m|mins?|minutes?": 1 / 60,
    "secs?|seconds?": 1 / 3600,
}
_NOISE = r"wgs|itrf|etrs|decimal|gps|geodetic|cr|corner|reflector|target|site|point|in|above|the"
_DEGREES = r"deg|degs|degrees?|dd|dms|d|°"
_FEET = "ft|feet|foot"
_LENGTHS = {"m|met(er|re)s?": 1.0, _FEET: 0.3048, "km": 1e3, "cm": 0.01, "mm": 1e-3}
_HEIGHT = r"(ellipsoid(al)?)?(height|hgt|ht|h|hae|alt|altitude|elev|elevation)(aboveellipsoid)?m?"
_ELLIPSOID = r"ell|ellip|ellipsoid.*|.*ellipsoidm?|hae"
_SEA_LEVEL = r"a?msl|m?asl|mean|sea|level|ortho(metric)?|egm|navd|ahd"
# No reflector stands higher than this.
HIGHEST_M = 10_000
_ERROR = r"err|error|sigma|std|sd|rms|accuracy|uncertainty|velocity|rate"


def _words(heading: str) -> list[str]:
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower().replace(".", "")
    return re.findall(r"[a-z]+|°", parted)


def _has(words: list[str], pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)


def _unknown(words: list[str], *patterns: str) -> bool:
    """Whether a heading has a word that is neither harmless nor matched by these patterns."""
    return not all(re.fullmatch("|".join([_NOISE, *patterns]), word) for word in words)


def _length_m(text: str, unit_m: float) -> float:
    """A height in metres. Raise `BadValue` if its comma could just as well part thousands."""
    height_m = parse_number(text) * unit_m
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) and 1000 * height_m < HIGHEST_M:
        raise BadValue(f"the height {text!r} could hold thousands or decimals; use a point")
    return height_m


@dataclass(frozen=True)
class _Part:
    """A column that contributes its value times ``scale``.

    The scale is negative if the heading says south or west.
    """

    index: int
    scale: float


@dataclass
class Columns:
    """The column of each quantity in a survey, with ``warnings`` about unclear headings."""

    heading: list[str]
    simple: dict[str, int] = field(default_factory=dict)
    names: list[int] = field(default_factory=list)
    angles: dict[str, list[_Part]] = field(default_factory=dict)
    height: _Part | None = None
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        joined = [
            re.sub(r"[^a-z]", "", re.sub(r"\(.*\)|\[.*\]", "", x.lower())) for x in self.heading
        ]

        def matching(pattern: str) -> list[int]:
            return [n for n, word in enumerate(joined) if word and re.fullmatch(pattern, word)]

        for name, pattern in _SIMPLE.items():
            if indices := matching(pattern):
                self.simple[name] = indices[0]
                self._warn_of_choice(indices)
        self.names = [index for pattern in _NAMES for index in matching(pattern)]
        self.angles = {letters: self._angle(letters) for letters in _ANGLES}
        self.height = self._height()

    @property
    def has_position(self) -> bool:
        return all(self.angles.values()) or {"x", "y"} <= self.simple.keys()

    @property
    def coordinates(self) -> list[int]:
        """The columns of the whole degrees of the position, or else those of x and y."""
        if all(self.angles.values()):
            return [parts[0].index for parts in self.angles.values()]
        return [self.simple["x"], self.simple["y"]]

    @property
    def measures(self) -> list[int]:
        """The columns of the position and the height."""
        return self.coordinates + ([self.height.index] if self.height else [])

    def name(self, row: list[str]) -> str:
        """The first of a row's names and identifiers that is not empty."""
        return next(filter(None, (row[index].strip() for index in self.names)), "")

    def _warn_unused(self, index: int, words: list[str]) -> None:
        """Warn that a column is not understood, unless it only holds an error or a rate."""
        if not _has(words, _ERROR):
            self.warnings.append(
                f"the survey's column {self.heading[index]!r} is not understood, and was not used"
            )

    def _warn_of_choice(self, indices: list[int]) -> None:
        """Warn that the first of several possible columns was used."""
        if len(indices) > 1:
            first, *others = (repr(self.heading[index]) for index in indices)
            self.warnings.append(
                f"the survey's column {first} was used, and not {' or '.join(others)}"
            )

    def _angle(self, letters: str) -> list[_Part]:
        """The columns of a latitude or a longitude: degrees first, then any minutes and seconds."""
        found: dict[float, list[_Part]] = {}
        ahead, behind = ("n|north", "s|south") if letters == "NS" else ("e|east", "w|west")
        for index, heading in enumerate(self.heading):
            text, count = re.subn(
                rf"\b{_ANGLES[letters]}(?=\b|deg|dd|rad|min|sec|[nsew]\b)",
                " ",
                " ".join(_words(heading)),
            )
            if not count or index == self.simple.get(letters):
                continue
            words = ["sec" if x == "s" and 1 / 60 in found else x for x in _words(text)]
            if _unknown(words, _DEGREES, ahead, behind, *_ANGLE_UNITS):
                self._warn_unused(index, words)
                continue
            scale = next((x for unit, x in _ANGLE_UNITS.items() if _has(words, unit)), 1.0)
            scale = 1.0 if _has(words, _DEGREES) else scale
            sign = -1 if _has(words, behind) and not _has(words, ahead) else 1
            found.setdefault(min(scale, 1.0), []).append(_Part(index, sign * scale))
        self._warn_of_choice([part.index for part in found.get(1.0, [])])
        return [found[scale][0] for scale in sorted(found, reverse=True)] if 1.0 in found else []

    def _height(self) -> _Part | None:
        """The column of the height.

        A height above the ellipsoid is preferred, and a height above sea level is the last choice.
        """
        ranked, has_azimuth = [], any(_has(_words(x), "az|azim|azimuth") for x in self.heading)
        has_z = all(self.angles.values()) and "x" not in self.simple
        for index, heading in enumerate(self.heading):
            words = _words(heading)
            # Beside x and y, a z may be an Earth-fixed coordinate, but never one in feet.
            pattern = f"{_HEIGHT}|z" if has_z or _has(words, _FEET) else _HEIGHT
            is_elevation, has_unit = _has(words, "elev(ation)?"), _has(words, "|".join(_LENGTHS))
            is_tilt = _has(words, f"{_DEGREES}|angle|tilt|rad") or (
                is_elevation and has_azimuth and not has_unit
            )
            if is_tilt or not _has(words, pattern):
                continue
            if _unknown(words, pattern, _ELLIPSOID, _SEA_LEVEL, *_LENGTHS):
                self._warn_unused(index, words)
                continue
            scale = next((x for unit, x in _LENGTHS.items() if _has(words, unit)), 1.0)
            rank = (
                3 if _has(words, _SEA_LEVEL) else 0 if _has(words, _ELLIPSOID) else 1 + is_elevation
            )
            ranked.append((rank, index, scale))
        if not ranked:
            return None
        ranked.sort()
        self._warn_of_choice([index for _, index, _ in ranked])
        if ranked[0][0] == 3:
            self.warnings.append(
                "the survey's heights are above sea level, which lies up to 100 m from the "
                "ellipsoid; check the offset in range"
            )
        return _Part(*ranked[0][1:])

    def cell(self, row: list[str], name: str) -> str:
        return row[self.simple[name]].strip() if name in self.simple else ""

    def _degrees(self, row: list[str], letters: str) -> float:
        first, *finer = self.angles[letters]
        if not (text := row[first.index].strip()):
            raise BadValue("the row has no latitude or no longitude; complete or remove it")
        if abs(first.scale) != 1:
            return parse_number(text) * first.scale
        parts = {part.scale: row[part.index].strip(" '′\"″") or "0" for part in finer}
        minutes, seconds = parts.get(1 / 60, "0"), parts.get(1 / 3600, "0")
        if parse_number(seconds):
            text = f"{text} {minutes} {seconds}"
        elif parse_number(minutes):
            text = f"{text} {minutes}"
        letter = self.cell(row, letters)[:1]
        if first.scale < 0 and not letter and letters[1] not in text.upper():
            letter = letters[1]
        return parse_angle(f"{text} {letter}".strip(), letters)

    def position(self, row: list[str]) -> tuple[float, float, float | None]:
        """A row's latitude, longitude and height.

        Columns X and Y may hold Earth-fixed metres, or longitude and latitude.
        """
        height = None
        if self.height and (text := row[self.height.index].strip()):
            height = _length_m(text, self.height.scale)
        if all(self.angles.values()):
            return self._degrees(row, "NS"), self._degrees(row, "EW"), height
        x, y, z = (parse_number(self.cell(row, axis) or "0" * (axis == "z")) for axis in "xyz")
        if abs(x) <= 360 and abs(y) <= 90:
            if height is None and z:
                height = _length_m(self.cell(row, "z"), 1.0)
            return y, x, height
        if not 6.3e6 < math.hypot(x, y, z) < 6.4e6 or "z" not in self.simple:
            raise BadValue(
                "x and y are neither Earth-fixed metres nor degrees; export them as WGS 84"
            )
        latitude, longitude, height = ecef_to_geodetic(np.array([x, y, z]))
        return float(latitude), float(longitude), float(height)
