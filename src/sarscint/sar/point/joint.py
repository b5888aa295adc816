"""Several targets in one scene: where they lie in the screen, and what they say together."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sarscint.fitting import joint, likelihood
from sarscint.fitting.scan_speed import widened
from sarscint.geometry.ray import aperture_overlap, scan_offsets
from sarscint.results.records import SarResult, SceneResult
from sarscint.results.verdicts import Fields, Verdict
from sarscint.sar.aperture import faults
from sarscint.sar.aperture.estimator import DETECTION
from sarscint.sar.aperture.modes import Modes
from sarscint.sar.aperture.records import TargetSpectra
from sarscint.sar.point.settings import SarSettings
from sarscint.sar.point.target import TargetFinding

_MOST_TARGETS = 100  # The brightest; more would add memory and next to no precision.
_MOST_SATURATED_SHARE = 1 / 3  # With more left out, the rest are the weak part of the screen.
_AVERAGED = (
    "ipp_lat_deg",
    "geometric_factor",
    "incidence_deg",
    "magnetic_latitude_deg",
    "v_eff_m_s",
    "v_eff_low_m_s",
    "v_eff_high_m_s",
    "screen_height_km",
    "screen_height_low_km",
    "screen_height_high_km",
    "drift_m_s",
    "drift_low_m_s",
    "drift_high_m_s",
)


def _judged(findings: Sequence[TargetFinding]) -> list[int]:
    """Those with a verdict, brightest first."""
    judged = [n for n, one in enumerate(findings) if one.row.status not in ("skipped", "failed")]
    return sorted(judged, key=lambda n: -(findings[n].row.scr_db or 0))[:_MOST_TARGETS]


def _mean_model_range(verdict: Verdict, rows: Sequence[SarResult]) -> Verdict:
    """The targets share their assumptions, so the range does not shrink with their number."""

    def value(fields: Fields) -> float:
        names = "log10_ckl", "log10_ckl_high", "log10_ckl_low"
        return next(filter(None, map(fields.get, names)), math.nan)

    alike = [row for row in rows if row.status == verdict.status] or rows
    ranges = np.array([(r.log10_ckl_model_low, r.log10_ckl_model_high) for r in alike], float)
    offsets = ranges - [[value(vars(row))] for row in alike]
    low, high = value(verdict.values) + offsets.mean(axis=0)
    return verdict.adding(log10_ckl_model_low=float(low), log10_ckl_model_high=float(high))


def _shared_fault(targets: Sequence[TargetSpectra]) -> str | None:
    """A fault too faint to be named in any one target, which their mean phase shows."""
    count = min(len(one.ripples.modes.cycles) for one in targets)
    weights = np.array(
        [np.where(x.ripples.trusted, 1 / x.ripples.floor, 0)[:count] for x in targets]
    )
    phases = np.array([one.ripples.modes.phase[:count] for one in targets])
    total, first = weights.sum(axis=0), targets[0].ripples
    floor = 1 / total.max()
    mean = Modes(
        cycles=first.modes.cycles[:count],
        # Each mode is scaled to the one floor.
        phase=np.sum(weights * phases, axis=0) * np.sqrt(floor / np.maximum(total, 1e-30)),
        log_amplitude=np.zeros(count),
        freedom=(total > 0).astype(float),
        rotated=np.zeros(count, dtype=bool),
        scatterer_cycles=(),
    )
    outcome = replace(first, modes=mean, floor=floor).contest()
    if outcome.margin > DETECTION or not outcome.quiet.disturbances:
        return None
    return faults.describe(outcome.quiet.disturbances[0], 1.0)


def _doubt(
    findings: Sequence[TargetFinding],
    targets: Sequence[TargetSpectra],
    overlap: NDArray[np.float64],
) -> tuple[likelihood.Fit, str | None]:
    """The test of all the targets together, and why it is no detection if it is not."""
    spectra = [one.ripples.spectrum(one.ripples.trusted)() for one in targets]
    threshold = max(one.threshold for one in targets)
    least = statistics.median(one.least_log10_ckl for one in targets)

    def test(chosen: Sequence[int]) -> likelihood.Fit:
        # Under a quiet sky the targets have nothing in common, so detection needs no weights.
        together = joint.Spectra([spectra[n] for n in chosen], overlap[np.ix_(chosen, chosen)])
        return likelihood.fit_power_law(together.as_one(), p=likelihood.LIMIT_P, intervals=False)

    everyone = range(len(targets))
    if (whole := test(everyone)).detection <= threshold or whole.log10_ckl <= least:
        return (
            whole,
            "taken together, the targets are no rougher than clutter and the radar make them",
        )
    if sum(one.row.status == "measured" for one in findings) > 1:
        return whole, None
    if fault := _shared_fault(targets):
        return (
            whole,
            f"{fault} in all the targets explains their sidelobes as well as turbulence does",
        )
    if any(one.row.target_kind != "surveyed" for one in findings):
        roughest = max(everyone, key=lambda n: test([n]).detection)
        if test([n for n in everyone if n != roughest]).detection <= threshold:
            return (
                whole,
                "only one of these natural targets shows turbulence, which may be its structure",
            )
    return whole, None


def _fit(
    findings: Sequence[TargetFinding], overlap: NDArray[np.float64], settings: SarSettings
) -> Verdict:
    targets = [one.spectra for one in findings if one.spectra]
    spectra = [one.for_fit() for one in targets]
    # Where most targets have passed the test alone, together they pass it too.
    if sum(one.row.status == "measured" for one in findings) <= len(findings) / 2:
        test, doubt = _doubt(findings, targets, overlap)
        if doubt:
            limit = likelihood.upper_limit(joint.Spectra(spectra, overlap).as_one(test))
            least = statistics.median(one.least_log10_ckl for one in targets)
            return Verdict.from_limit("not_detected", doubt, max(limit, least))
    found = joint.fit_together(spectra, overlap, p=settings.p, p_sigma=settings.p_sigma)
    # The targets share their screen's height and drift, so that error does not average down.
    margins = np.mean([one.margins for one in targets], axis=0).tolist()
    verdict = Verdict.from_fit(widened(found.fit, margins))
    if found.dispersion > 1:
        return verdict.adding(
            "the targets differ by more than their errors, so this is a mean over an uneven "
            f"screen; the intervals were widened {math.sqrt(found.dispersion):.1f} times"
        )
    return verdict


def _judge(
    findings: Sequence[TargetFinding], offsets_m: NDArray[np.float64], settings: SarSettings
) -> Verdict:
    rows = [one.row for one in findings]
    usable = {n: one.spectra for n, one in enumerate(findings) if one.spectra}
    saturated = sum(row.status == "saturated" for row in rows)
    count = f"{saturated} of the {len(rows)} targets are saturated"
    is_borne_out = saturated > 1 or all(row.target_kind == "surveyed" for row in rows)
    if saturated >= _MOST_SATURATED_SHARE * len(rows) and is_borne_out:
        lows = [row.log10_ckl_low for row in rows if row.log10_ckl_low]
        verdict = Verdict.from_limit("saturated", count, statistics.median_low(lows))
        return _mean_model_range(verdict, rows)
    if len(usable) < 2:
        return Verdict("skipped", "under two of the targets are point-like")
    lengths_m = np.array([one.ripples.model.screen_m for one in usable.values()])
    overlap = aperture_overlap(offsets_m[list(usable)], lengths_m)
    verdict = _fit([findings[n] for n in usable], overlap, settings).adding(
        targets=len(usable), independent_apertures=float(np.sum(1 / overlap.sum(axis=1)))
    )
    if saturated:
        verdict = verdict.adding(f"{count} and were left out, so this may be too low")
    return _mean_model_range(verdict, rows)


def _screen_fields(rows: Sequence[SarResult]) -> Fields:
    """The means of the rows' own; an interval only if most of them have it."""
    found: Fields = {}
    for name in _AVERAGED:
        values = [value for row in rows if (value := getattr(row, name)) is not None]
        found[name] = statistics.fmean(values) if 2 * len(values) > len(rows) else None
    for name in ("v_eff_{}m_s", "screen_height_{}km", "drift_{}m_s"):
        value, low, high = (name.format(part) for part in ("", "low_", "high_"))
        if found[low] is not None:
            found[low], found[high] = min(found[low], found[value]), max(found[high], found[value])
    return found | {"v_eff_source": "assumed" if found["v_eff_low_m_s"] is None else "measured"}


def _scene(
    findings: Sequence[TargetFinding], offsets_m: NDArray[np.float64], settings: SarSettings
) -> SceneResult:
    rows = [one.row for one in findings]
    longitudes = np.radians(np.array([row.ipp_lon_deg for row in rows], float))
    found = {
        "product": rows[0].product,
        "polarization": rows[0].polarization,
        "time_utc": sorted(str(row.time_utc) for row in rows)[len(rows) // 2],
        "method": settings.method,
        "targets": len(rows),
        "ipp_lon_deg": float(np.degrees(np.angle(np.exp(1j * longitudes).sum()))),
        "local_time_h": rows[0].local_time_h,
        "provenance": rows[0].provenance,
        **_screen_fields(rows),
    }
    try:
        verdict = _judge(findings, offsets_m, settings)
    except Exception as error:
        verdict = Verdict.from_error(error)
    shared = [text for text in rows[0].warnings if all(text in row.warnings for row in rows)]
    return verdict.row(SceneResult, found, shared)


def combine_findings(
    findings: Sequence[TargetFinding], settings: SarSettings
) -> tuple[list[SarResult], SceneResult | None]:
    """The rows with their places in the screen, and the joint estimate if there can be one."""
    rows = [one.row for one in findings]
    placed = [n for n, one in enumerate(findings) if one.pierce_point]
    if len(placed) < 2:
        return rows, None
    offsets_m = np.zeros((len(rows), 2))
    points = [one.pierce_point for one in findings if one.pierce_point]
    offsets_m[placed] = scan_offsets(points, settings.assumptions)
    offsets_m[:, 0] += [one.aperture_shift_m for one in findings]
    offsets_m -= offsets_m[placed].mean(axis=0)
    for n in placed:
        along_m, across_m = offsets_m[n].tolist()
        rows[n] = replace(rows[n], screen_along_m=along_m, screen_across_m=across_m)
    chosen = _judged(findings)
    if len(chosen) < 2 or settings.method == "paper":
        return rows, None
    return rows, _scene([findings[n] for n in chosen], offsets_m[chosen], settings)
