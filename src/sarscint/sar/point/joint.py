"""Several targets in one scene: where they lie in the screen, and what they say together."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sarscint.fitting import joint, likelihood
from sarscint.geometry.ray import scan_offsets
from sarscint.results.records import SarResult, SceneResult
from sarscint.results.verdicts import with_fit
from sarscint.sar.aperture.estimator import Evidence
from sarscint.sar.point.settings import SarSettings
from sarscint.sar.point.target import Reading

_MOST_TARGETS = 100  # The brightest; more would add memory and next to no precision.
_MOST_SATURATED_SHARE = 1 / 3


def _overlap(offsets_m: NDArray[np.float64], lengths_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """The share of screen that each pair of apertures has in common.

    Tracks side by side count as shared until they are an aperture apart. That is so of the slowest
    ripples only, and so errs toward wide intervals.
    """
    along, across = np.abs(offsets_m[:, None] - offsets_m).transpose(2, 0, 1)
    length = (lengths_m[:, None] + lengths_m) / 2
    return np.asarray(np.maximum(1 - along / length, 0) * np.exp(-((across / length) ** 2)))


def _distinct(readings: Sequence[Reading]) -> list[int]:
    """Those with a verdict, brightest first. A peak that was listed twice counts once."""
    judged = [n for n, one in enumerate(readings) if one.row.status not in ("skipped", "failed")]
    peaks = {
        (round(readings[n].row.line or 0), round(readings[n].row.sample or 0)): n for n in judged
    }
    return sorted(peaks.values(), key=lambda n: -(readings[n].row.scr_db or 0))[:_MOST_TARGETS]


def _with_mean_model_range(scene: SceneResult, rows: Sequence[SarResult]) -> SceneResult:
    """The targets share their assumptions, so the range does not shrink with their number."""

    def value(row: SarResult | SceneResult) -> float:
        return row.log10_ckl or row.log10_ckl_high or row.log10_ckl_low or math.nan

    alike = [row for row in rows if row.status == scene.status] or rows
    low, high = value(scene) + np.mean(
        [
            np.array([r.log10_ckl_model_low, r.log10_ckl_model_high], float) - value(r)
            for r in alike
        ],
        axis=0,
    )
    return replace(scene, log10_ckl_model_low=float(low), log10_ckl_model_high=float(high))


def _judge(
    scene: SceneResult,
    evidence: Sequence[Evidence],
    overlap: NDArray[np.float64],
    settings: SarSettings,
) -> SceneResult:
    # Under a quiet sky the targets have nothing in common, so detection needs no weights.
    quiet = joint.combine([one.for_detection() for one in evidence], overlap)
    test = likelihood.fit_power_law(quiet, p=likelihood.LIMIT_P, intervals=False)
    threshold = max(one.threshold for one in evidence)
    least = statistics.median(one.least_log10_ckl for one in evidence)
    spectra = [one.for_fit() for one in evidence]
    if test.detection <= threshold or test.log10_ckl <= least:
        limit = likelihood.upper_limit(joint.combine(spectra, overlap, test))
        reason = "taken together, the targets are no rougher than clutter and the radar make them"
        return replace(
            scene, status="not_detected", reason=reason, log10_ckl_high=max(limit, least)
        )
    found = joint.fit_together(spectra, overlap, p=settings.p, p_sigma=settings.p_sigma)
    uneven = (
        "the targets differ by more than their errors, so this is a mean over an uneven screen; "
        f"the intervals were widened {math.sqrt(found.dispersion):.1f} times",
    )
    return with_fit(
        replace(scene, warnings=scene.warnings + uneven * (found.dispersion > 1)), found.fit
    )


def _scene(
    readings: Sequence[Reading], offsets_m: NDArray[np.float64], settings: SarSettings
) -> SceneResult:
    rows = [one.row for one in readings]
    usable = [n for n, one in enumerate(readings) if one.evidence]
    evidence = [one.evidence for one in readings if one.evidence]
    saturated = [row.log10_ckl_low or 0.0 for row in rows if row.status == "saturated"]
    latitudes, longitudes = np.array([(row.ipp_lat_deg, row.ipp_lon_deg) for row in rows], float).T
    scene = SceneResult(
        product=rows[0].product,
        polarization=rows[0].polarization,
        time_utc=sorted(str(row.time_utc) for row in rows)[len(rows) // 2],
        method=settings.method,
        status="saturated",
        warnings=tuple(text for text in rows[0].warnings if all(text in r.warnings for r in rows)),
        targets=len(rows),
        ipp_lat_deg=float(latitudes.mean()),
        ipp_lon_deg=float(np.degrees(np.angle(np.exp(1j * np.radians(longitudes)).sum()))),
        geometric_factor=statistics.fmean(row.geometric_factor or 0 for row in rows),
        v_eff_m_s=statistics.fmean(row.v_eff_m_s or 0 for row in rows),
    )
    count = f"{len(saturated)} of the {len(rows)} targets are saturated"
    if len(saturated) >= _MOST_SATURATED_SHARE * len(rows):
        lows = [row.log10_ckl_low for row in rows if row.log10_ckl_low]
        scene = replace(scene, reason=count, log10_ckl_low=statistics.median_low(lows))
    elif len(evidence) < 2:
        return replace(scene, status="skipped", reason="under two of the targets are point-like")
    else:
        overlap = _overlap(offsets_m[usable], np.array([one.screen_m for one in evidence]))
        left_out = (f"{count} and were left out, so this may be too low",) * bool(saturated)
        scene = replace(
            scene,
            targets=len(evidence),
            independent_apertures=float(np.sum(1 / overlap.sum(axis=1))),
            warnings=scene.warnings + left_out,
        )
        scene = _judge(scene, evidence, overlap, settings)
    return _with_mean_model_range(scene, rows)


def combine_readings(
    readings: Sequence[Reading], settings: SarSettings
) -> tuple[list[SarResult], SceneResult | None]:
    """The rows with their places in the screen, and the joint estimate if there can be one."""
    rows = [one.row for one in readings]
    placed = [n for n, one in enumerate(readings) if one.ray]
    if len(placed) < 2:
        return rows, None
    offsets_m = np.zeros((len(rows), 2))
    offsets_m[placed] = scan_offsets([one.ray for one in readings if one.ray], settings.assumptions)
    offsets_m[:, 0] += [one.aperture_shift_m for one in readings]
    offsets_m -= offsets_m[placed].mean(axis=0)
    for n in placed:
        along_m, across_m = offsets_m[n].tolist()
        rows[n] = replace(rows[n], screen_along_m=along_m, screen_across_m=across_m)
    chosen = _distinct(readings)
    if len(chosen) < 2 or settings.method == "paper":
        return rows, None
    return rows, _scene([readings[n] for n in chosen], offsets_m[chosen], settings)
