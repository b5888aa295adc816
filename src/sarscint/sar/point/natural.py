"""Measure the best natural point targets of a scene, and hold each against its neighbours."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from sarscint.errors import Unmeasurable
from sarscint.geometry.ray import cross_screen
from sarscint.results.records import SarResult
from sarscint.sar.point.search import Candidate, scan
from sarscint.sar.point.settings import Pixel, SarSettings
from sarscint.sar.point.target import Layer, Reading, measure_target, view_target

_LEAST_VETTED = 12  # So that even one target has neighbours to be held against.
_CANDIDATES_A_TARGET = 10
_NEIGHBOUR_M = 50e3
_DISAGREEMENT = 0.3  # Between intervals, in log10 CkL.
_AS_BRIGHT_DB = 3.0
_OWN_STRUCTURE = "so this one's sidelobes are taken for its own structure"
_NATURAL = (
    "a natural target is less certain than a surveyed reflector: "
    "its own structure can pass for turbulence"
)
_KEPT_WHEN_SKIPPED = ("time_utc", "line", "sample", "target_lat_deg", "target_lon_deg", "scr_db")
_UNCONFIRMED = "no other natural target within 50 km confirms this one"


def _points(
    layer: Layer, candidates: list[Candidate], wanted: int, settings: SarSettings
) -> tuple[dict[Pixel, Reading], list[str | None]]:
    """The first candidates that prove to be points, without their arrays; and why any failed."""
    points: dict[Pixel, Reading] = {}
    failures = []
    for place in (Pixel(line=one.line, sample=one.sample) for one in candidates):
        reading = measure_target(layer, place, settings, is_natural=True)
        if reading.row.status == "saturated" or reading.evidence:
            points[place] = replace(reading, row=replace(reading.row, detail=None))
        elif reading.row.status == "failed":
            failures.append(reading.row.reason)
        if len(points) == wanted:
            break
    return points, failures


def _neighbours(one: Reading, everyone: Iterable[Reading]) -> list[SarResult]:
    return [
        other.row
        for other in everyone
        if one.ray
        and other.ray
        and 0 < math.dist(other.ray.ground_m, one.ray.ground_m) < _NEIGHBOUR_M
    ]


def _contradiction(row: SarResult, neighbours: list[SarResult]) -> str | None:
    """Structure can only add to the sidelobes, so of two that disagree the quieter is believed."""
    ceiling = min((other.log10_ckl_high or math.inf for other in neighbours), default=math.inf)
    if row.log10_ckl_low is None:
        return None
    if row.log10_ckl_low > ceiling + _DISAGREEMENT:
        return f"a neighbouring target shows log10 CkL under {ceiling:.1f}, {_OWN_STRUCTURE}"
    as_bright = [x for x in neighbours if (x.scr_db or 0) > (row.scr_db or 0) - _AS_BRIGHT_DB]
    quiet = sum(other.status == "not_detected" for other in as_bright)
    if quiet > 1 + 2 * sum(other.log10_ckl_low is not None for other in neighbours):
        return f"{quiet} neighbouring targets as bright show nothing, {_OWN_STRUCTURE}"
    return None


def find_targets(layer: Layer, count: int, settings: SarSettings) -> Iterator[Reading]:
    """Up to ``count`` readings, or one skipped row that says why there are none.

    Candidates that could not be read add one failed row, since they may have been targets.
    """
    blank, header = replace(layer.blank, status="skipped", target_kind="natural"), layer.acquisition
    try:
        middle = Pixel(line=header.lines // 2, sample=header.samples // 2)
        cross_screen(view_target(header, middle).ray, settings.assumptions)
    except Unmeasurable as error:
        yield Reading(replace(blank, reason=str(error)))
        return
    wanted = max(count, _LEAST_VETTED)
    candidates = scan(layer.read, (header.lines, header.samples), _CANDIDATES_A_TARGET * wanted)
    exact = replace(settings, search_radius_m=0.01)
    points, failures = _points(layer, candidates, wanted, replace(exact, method="likelihood"))
    if not points and not failures:
        reason = "nothing in the scene is 25 dB over its clutter and narrow in range"
        if candidates:
            reason = f"none of the {len(candidates)} brightest things found is an isolated point"
        yield Reading(replace(blank, reason=reason))
    neighbours = {place: _neighbours(one, points.values()) for place, one in points.items()}
    doubts = {place: _contradiction(one.row, neighbours[place]) for place, one in points.items()}
    for number, place in enumerate(
        sorted(points, key=lambda place: bool(doubts[place]))[:count], 1
    ):
        name, vetted = f"found {number}", points[place].row
        if doubts[place]:
            kept = {field: getattr(vetted, field) for field in _KEPT_WHEN_SKIPPED}
            yield Reading(replace(blank, reflector=name, reason=doubts[place], **kept))
            continue
        is_alone = bool(vetted.log10_ckl_low) and not any(
            x.log10_ckl_low for x in neighbours[place]
        )
        reading = measure_target(layer, place, exact)
        row = replace(
            reading.row,
            reflector=name,
            target_kind="natural",
            warnings=(*reading.row.warnings, _NATURAL, *[_UNCONFIRMED] * is_alone),
            line_offset_px=None,
            sample_offset_px=None,
        )
        yield replace(reading, row=row)
    if failures:
        reason = f"{len(failures)} of the things found could not be examined: {failures[0]}"
        yield Reading(replace(blank, status="failed", reason=reason))
