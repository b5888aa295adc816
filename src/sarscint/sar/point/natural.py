"""Measure the best natural point targets of a scene, and hold each against its neighbours."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from sarscint.errors import Unmeasurable
from sarscint.geometry.earth import separation_km
from sarscint.geometry.ray import cross_screen
from sarscint.results.records import SarResult
from sarscint.results.verdicts import Verdict
from sarscint.sar.image.layer import Layer
from sarscint.sar.point.locating import BEYOND_RADIUS, view_target
from sarscint.sar.point.search import Candidate, scan
from sarscint.sar.point.settings import Pixel, SarSettings
from sarscint.sar.point.target import TargetFinding, layer_fields, measure_target

_LEAST_VETTED = 12  # So that even one target has neighbours to be held against.
_CANDIDATES_A_TARGET = 10  # In a town, about one bright thing in ten is a point.
_NEIGHBOUR_KM = 50.0  # Within this, rays cross the same patch of turbulence.
_DISAGREEMENT = 0.3  # Between intervals, in log10 CkL: more than the patch itself varies.
_AS_BRIGHT_DB = 3.0  # A neighbour this little fainter would show the same screen.
_EXACT_RADIUS_M = 0.01  # The scan has already found the peak.
_OWN_STRUCTURE = "so this one's sidelobes are taken for its own structure"
_NATURAL = (
    "a natural target is less certain than a surveyed reflector: "
    "its own structure can pass for turbulence"
)
_KEPT_WHEN_SKIPPED = ("time_utc", "line", "sample", "target_lat_deg", "target_lon_deg", "scr_db")
_UNCONFIRMED = "no other natural target within 50 km confirms this one"


def _points(
    layer: Layer, candidates: list[Candidate], wanted: int, settings: SarSettings
) -> tuple[dict[Pixel, TargetFinding], list[SarResult]]:
    """The first candidates that prove to be points, without their arrays; and any that failed."""
    points: dict[Pixel, TargetFinding] = {}
    failures = []
    for place in (Pixel(line=one.line, sample=one.sample) for one in candidates):
        finding = measure_target(layer, place, settings)
        if finding.row.status == "saturated" or finding.spectra:
            points[place] = replace(finding, row=replace(finding.row, detail=None))
        elif finding.row.status == "failed":
            failures.append(finding.row)
        if len(points) == wanted:
            break
    return points, failures


def _neighbours(one: TargetFinding, everyone: Iterable[TargetFinding]) -> list[SarResult]:
    def place(row: SarResult) -> tuple[float, float]:
        return row.target_lat_deg or 0.0, row.target_lon_deg or 0.0

    rows = (other.row for other in everyone)
    return [x for x in rows if 0 < separation_km(place(x), place(one.row), 0)[0] < _NEIGHBOUR_KM]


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


def _as_natural(finding: TargetFinding, name: str, is_unconfirmed: bool) -> TargetFinding:
    # The scan found the peak, so there was no search to stray from.
    warnings = [*(x for x in finding.row.warnings if BEYOND_RADIUS not in x), _NATURAL]
    if is_unconfirmed:
        warnings.append(_UNCONFIRMED)
    row = replace(
        finding.row,
        reflector=name,
        target_kind="natural",
        warnings=tuple(warnings),
        line_offset_px=None,
        sample_offset_px=None,
        azimuth_offset_m=None,
        range_offset_m=None,
    )
    return replace(finding, row=row)


def find_targets(layer: Layer, count: int, settings: SarSettings) -> Iterator[TargetFinding]:
    """Up to ``count`` findings, or one skipped row that says why there are none.

    Candidates that could not be read add one failed row, since they may have been targets.
    """

    def declined(verdict: Verdict) -> TargetFinding:
        found = layer_fields(layer, settings) | {"target_kind": "natural"}
        return TargetFinding(verdict.row(SarResult, found))

    header = layer.acquisition
    try:
        middle = Pixel(line=header.lines // 2, sample=header.samples // 2)
        cross_screen(view_target(header, middle).ray, settings.assumptions)
    except Unmeasurable as error:
        yield declined(Verdict.from_error(error))
        return
    wanted = max(count, _LEAST_VETTED)
    candidates = scan(layer.read, (header.lines, header.samples), _CANDIDATES_A_TARGET * wanted)
    exact = replace(settings, search_radius_m=_EXACT_RADIUS_M)
    points, failures = _points(layer, candidates, wanted, replace(exact, method="likelihood"))
    if not points and not failures:
        reason = "nothing in the scene is 25 dB over its clutter and narrow in range"
        if candidates:
            reason = f"none of the {len(candidates)} brightest things found is an isolated point"
        yield declined(Verdict("skipped", reason))
    neighbours = {place: _neighbours(one, points.values()) for place, one in points.items()}
    doubts = {place: _contradiction(one.row, neighbours[place]) for place, one in points.items()}
    believed_first = sorted(points, key=lambda place: bool(doubts[place]))
    for number, place in enumerate(believed_first[:count], 1):
        name, vetted = f"found {number}", points[place].row
        if doubts[place]:
            kept = {field: getattr(vetted, field) for field in _KEPT_WHEN_SKIPPED}
            yield declined(Verdict("skipped", doubts[place], kept | {"reflector": name}))
        else:
            is_confirmed = any(other.log10_ckl_low for other in neighbours[place])
            is_unconfirmed = bool(vetted.log10_ckl_low) and not is_confirmed
            yield _as_natural(measure_target(layer, place, exact), name, is_unconfirmed)
    if failures:
        first = max(failures, key=lambda row: bool(row._traceback))
        reason = f"{len(failures)} of the things found could not be examined: {first.reason}"
        yield declined(Verdict("failed", reason, {"_traceback": first._traceback}))
