"""Turn the points of GeoJSON and KML into a survey's table, and name whatever else they hold."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from defusedxml import ElementTree

from sarscint.errors import BadValue, is_number, parsing
from sarscint.extras import optional_module
from sarscint.text.table import TextTable
from sarscint.text.values import parse_json, parse_number, some_of
from sarscint.text.workbook import cell_text

_ELLIPSOIDAL, _SEA_LEVEL = "ellipsoidal height", "altitude above sea level"
_WGS_84 = re.compile(r".*\bCRS:?84h?|.*\bEPSG\b.*\b(4326|4979)|WGS ?84", re.IGNORECASE)
_COPIED_ANGLE = re.compile(r"(lon|long|lng|longitude)|lat|latitude", re.IGNORECASE)
# A property that is within this of a point's own coordinate only repeats it. It is about 0.1 m.
_SAME_DEG = 1e-6


@dataclass(frozen=True)
class _MapPoint:
    """``place`` is (longitude, latitude) or (longitude, latitude, height)."""

    properties: dict[str, Any]
    place: Sequence[Any]

    def repeats(self, name: str) -> bool:
        """Whether this property is empty, or says no more than the point's own coordinate."""
        if not (angle := _COPIED_ANGLE.fullmatch(name)):
            return False
        try:
            given = cell_text(self.properties.get(name))
            own = parse_number(str(self.place[0 if angle[1] else 1]))
            return not given or abs(parse_number(given) - own) <= _SAME_DEG
        except BadValue:
            return False


def _table(
    points: Sequence[_MapPoint], height: str, others: Sequence[str], notes: Sequence[str]
) -> TextTable:
    """Make the table. ``others`` are the names of the features that are not points.

    Mapping programs write a height of 0 when it is unknown, so such a height is left out.
    """
    if any(len(one.place) < 2 for one in points):
        raise BadValue("one of its points lacks a longitude or a latitude")
    names = list(dict.fromkeys(name for one in points for name in one.properties))
    names = [name for name in names if not all(one.repeats(name) for one in points)]
    heights = [one.place[2] if any(one.place[2:3]) else None for one in points]
    has_heights = any(heights)
    heading = ["point longitude", "point latitude", *[height] * has_heights, *names]
    rows = [
        [*one.place[:2], *[up] * has_heights, *map(one.properties.get, names)]
        for one, up in zip(points, heights, strict=True)
    ]
    if others:
        notes = [
            *notes,
            f"the survey's features that are not points were left out: {some_of(others)}",
        ]
    numbered = [(number, list(map(cell_text, row))) for number, row in enumerate(rows, 1)]
    return TextTable(heading, numbered, notes=list(notes))


def _to_wgs_84(points: Sequence[_MapPoint], name: str) -> tuple[list[_MapPoint], str, str]:
    """The converted points, the heading of their heights, and a note of the conversion."""
    pyproj = optional_module("pyproj", extra="projections", purpose=f"a survey in {name[:80]}")
    if not all(len(one.place) > 1 and all(map(is_number, one.place[:3])) for one in points):
        raise BadValue("one of its points has coordinates that are not numbers")
    try:
        system = pyproj.CRS(name)
        # In a compound system, the third axis is a height above sea level and is not converted.
        is_solid = len(system.axis_info) == 3 and not system.is_compound
        converter = pyproj.Transformer.from_crs(
            system if is_solid else system.to_2d(),
            "EPSG:4979" if is_solid else "EPSG:4326",
            always_xy=True,
            allow_ballpark=False,
        )
    except pyproj.exceptions.ProjError:
        raise BadValue(
            f"its crs, {name[:80]!r}, has no known conversion; export it as WGS 84"
        ) from None
    unit_m = system.axis_info[2].unit_conversion_factor if system.is_compound else 1.0
    converted = []
    for one in points:
        place = converter.transform(*one.place[: 3 if is_solid else 2])
        if not all(map(math.isfinite, place)):
            raise BadValue(f"the point {one.place} lies outside its crs, {system.name}")
        kept = () if is_solid else [unit_m * up for up in one.place[2:3]]
        converted.append(replace(one, place=[*place, *kept]))
    note = f"the survey's positions were converted from {system.name} to WGS 84"
    note += "" if is_solid else ", but not its heights"
    return converted, _SEA_LEVEL if system.is_compound else _ELLIPSOIDAL, note


def _places(geometry: dict[str, Any] | None) -> Iterator[Any]:
    """The coordinates of each point in a geometry, and None for each part that is no point."""
    kind = geometry["type"] if geometry else None
    if geometry and kind == "GeometryCollection":
        for part in geometry["geometries"] or [None]:
            yield from _places(part)
    elif geometry and kind in ("Point", "MultiPoint") and geometry["coordinates"]:
        yield from [geometry["coordinates"]] if kind == "Point" else geometry["coordinates"]
    else:
        yield None


def geojson_table(text: str) -> TextTable:
    """The points of a GeoJSON document, converted to WGS 84 if it names another system."""
    document, points, others, systems = parse_json(text), [], [], set()
    try:
        for number, feature in enumerate(document.get("features", [document]), 1):
            own = dict(feature.get("properties") or {})
            if "id" in feature:
                own.setdefault("id", feature["id"])
            geometry = feature.get("geometry", feature)
            places = list(_places(geometry))
            points += [_MapPoint(own, list(place)) for place in places if place is not None]
            if None in places:
                others.append(repr(own.get("name") or f"number {number}"))
            crs = (geometry or {}).get("crs") or feature.get("crs") or document.get("crs")
            stated = (crs or {"properties": {"name": "WGS 84"}})["properties"]
            systems.add(f"EPSG:{stated['code']}" if "code" in stated else str(stated.get("name")))
    except (KeyError, TypeError, AttributeError, RecursionError):
        raise BadValue("it is JSON, but not GeoJSON with points") from None
    systems = {"" if _WGS_84.fullmatch(name) else name for name in systems}
    if len(systems) > 1:
        raise BadValue("its features differ in their crs; export it as WGS 84")
    if not any(systems):
        return _table(points, _ELLIPSOIDAL, others, [])
    points, height, note = _to_wgs_84(points, systems.pop())
    return _table(points, height, others, [note])


def _kml_place(point: Any) -> tuple[list[float], str | None]:
    """A point's place, and a note if its altitude is not stated to be above sea level."""
    text = point.findtext("{*}coordinates")
    with parsing(f"the coordinates {text.strip()[:60]!r} are not numbers"):
        place = [float(x) for x in text.split(",")]
    mode = (point.findtext("{*}altitudeMode") or "").strip()
    if mode == "absolute" or not any(place[2:]):
        return place, None
    if mode:
        note = f"the survey's altitudes of mode {mode} are not heights, and were not used"
        return place[:2], note
    # KML clamps such a point to the ground. But converters write true heights in this way.
    return place, "the survey's altitudes have no mode; they were taken as absolute, not as clamped"


def kml_table(documents: Sequence[str | bytes]) -> TextTable:
    """The placemarks of a KML file, or of all those in a KMZ."""
    points, others = [], []
    notes: dict[str | None, None] = {}
    for document in documents:
        try:
            root = ElementTree.fromstring(document)
        except (SyntaxError, ValueError, LookupError) as error:
            raise BadValue(f"it is cut off or not KML ({error})") from None
        for mark in (*root.iterfind(".//{*}Placemark"), *root.iterfind(".//{*}NetworkLink")):
            own = {"name": mark.findtext("{*}name")}
            for one in mark.iterfind("{*}ExtendedData//*[@name]"):
                value = one.findtext("{*}value") or one.text
                own[one.get("name")] = value if (value or "").strip() else own.get(one.get("name"))
            found = [x for x in mark.iterfind(".//{*}Point") if x.findtext("{*}coordinates")]
            others += [] if found else [repr(own["name"] or "unnamed")]
            for place, note in map(_kml_place, found):
                points.append(_MapPoint(own, place))
                notes[note] = None
    return _table(points, _SEA_LEVEL, others, [note for note in notes if note])
