"""Several targets in one scene: where they lie in the screen, and what they say together."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sarscint.fitting import joint, likelihood
from sarscint.geometry.ray import aperture_overlap, scan_offsets
from sarscint.results.records import SarResult, SceneResult
from sarscint.results.verdicts import Fields, Verdict
from sarscint.sar.aperture.estimator import TargetSpectra
from sarscint.sar.point.settings import SarSettings
from sarscint.sar.point.target import TargetFinding

_MOST_TARGETS = 100  # The brightest; more would add memory and next to no precision.
_MOST_SATURATED_SHARE = 1 / 3  # With more left out, the rest are the weak part of the screen.
_AVERAGED = ("ipp_lat_deg", "geometric_factor", "v_eff_m_s", "incidence_deg")


def _distinct(findings: Sequence[TargetFinding]) -> list[int]:
    """Those with a verdict, brightest first. A peak that was listed twice counts once."""
    judged = [n for n, one in enumerate(findings) if one.row.status not in ("skipped", "failed")]
    peaks = {
        (round(findings[n].row.line or 0), round(findings[n].row.sample or 0)): n for n in judged
    }
    return sorted(peaks.values(), key=lambda n: -(findings[n].row.scr_db or 0))[:_MOST_TARGETS]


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


def _fit(
    targets: Sequence[TargetSpectra], overlap: NDArray[np.float64], settings: SarSettings
) -> Verdict:
    # Under a quiet sky the targets have nothing in common, so detection needs no weights.
    quiet = joint.combine([one.for_detection() for one in targets], overlap)
    test = likelihood.fit_power_law(quiet, p=likelihood.LIMIT_P, intervals=False)
    threshold = max(one.threshold for one in targets)
    least = statistics.median(one.least_log10_ckl for one in targets)
    spectra = [one.for_fit() for one in targets]
    if test.detection <= threshold or test.log10_ckl <= least:
        limit = likelihood.upper_limit(joint.combine(spectra, overlap, test))
        reason = "taken together, the targets are no rougher than clutter and the radar make them"
        return Verdict.from_limit("not_detected", reason, max(limit, least))
    found = joint.fit_together(spectra, overlap, p=settings.p, p_sigma=settings.p_sigma)
    verdict = Verdict.from_fit(found.fit)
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
    if saturated >= _MOST_SATURATED_SHARE * len(rows):
        lows = [row.log10_ckl_low for row in rows if row.log10_ckl_low]
        verdict = Verdict.from_limit("saturated", count, statistics.median_low(lows))
        return _mean_model_range(verdict, rows)
    if len(usable) < 2:
        return Verdict("skipped", "under two of the targets are point-like")
    lengths_m = np.array([one.screen_m for one in usable.values()])
    overlap = aperture_overlap(offsets_m[list(usable)], lengths_m)
    verdict = _fit(list(usable.values()), overlap, settings).adding(
        targets=len(usable), independent_apertures=float(np.sum(1 / overlap.sum(axis=1)))
    )
    if saturated:
        verdict = verdict.adding(f"{count} and were left out, so this may be too low")
    return _mean_model_range(verdict, rows)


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
        **{name: statistics.fmean(getattr(row, name) for row in rows) for name in _AVERAGED},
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
    placed = [n for n, one in enumerate(findings) if one.ray]
    if len(placed) < 2:
        return rows, None
    offsets_m = np.zeros((len(rows), 2))
    offsets_m[placed] = scan_offsets([one.ray for one in findings if one.ray], settings.assumptions)
    offsets_m[:, 0] += [one.aperture_shift_m for one in findings]
    offsets_m -= offsets_m[placed].mean(axis=0)
    for n in placed:
        along_m, across_m = offsets_m[n].tolist()
        rows[n] = replace(rows[n], screen_along_m=along_m, screen_across_m=across_m)
    chosen = _distinct(findings)
    if len(chosen) < 2 or settings.method == "paper":
        return rows, None
    return rows, _scene([findings[n] for n in chosen], offsets_m[chosen], settings)
