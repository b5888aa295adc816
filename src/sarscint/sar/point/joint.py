"""Place several targets of one scene in the screen, and estimate it from all of them together.

The joint verdict takes the steps of a single one (docs/targets.md). The targets together must beat
the clutter and the radar's faults. Their amplitudes then give one scan speed, and one power law is
fitted at that speed.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sarscint.arrays import Array
from sarscint.fitting import joint, likelihood
from sarscint.geometry.ray import aperture_overlap, scan_offsets
from sarscint.results.records import SarResult, SceneResult
from sarscint.results.verdicts import Fields, Verdict
from sarscint.sar.aperture import clutter, faults
from sarscint.sar.aperture.amplitude import Diffraction
from sarscint.sar.aperture.fit import under_real_sky
from sarscint.sar.aperture.fresnel import combine_scans
from sarscint.sar.aperture.modes import Modes
from sarscint.sar.aperture.records import Aperture, TargetSpectra
from sarscint.sar.point import claims
from sarscint.sar.point.settings import SarSettings
from sarscint.sar.point.target import TargetFinding

# Only this many of the brightest targets are used. More would add memory and next to no precision.
_MOST_TARGETS = 100
# If this share of the targets is saturated, the others show only the weak part of the screen.
_MOST_SATURATED_SHARE = 1 / 3
# The joint row gives the mean of the targets' values for these fields.
_AVERAGED = ("ipp_lat_deg", "incidence_deg", "magnetic_latitude_deg")

_QUIET = "taken together, the targets are no rougher than clutter and the radar make them"
_SHARED_FAULT = "{} in all the targets explains their sidelobes as well as turbulence does"
_ONLY_ONE = "only one of these natural targets shows turbulence, which may be its own structure"
_UNEVEN = (
    "the targets differ by more than their errors, so this is a mean over an uneven screen; "
    "the intervals were widened {:.1f} times"
)


def _against_clutter(targets: Sequence[TargetSpectra], overlap: Array) -> likelihood.Fit:
    # Under a quiet sky the targets have nothing in common, so detection needs no weights.
    spectra = joint.Spectra([one.ripples.spectrum(one.ripples.trusted) for one in targets], overlap)
    return likelihood.fit_power_law(spectra.as_one(), p=likelihood.LIMIT_P, intervals=False)


def _least_log10_ckl(targets: Sequence[TargetSpectra]) -> float:
    return statistics.median(clutter.least_log10_ckl(one.ripples) for one in targets)


def _shared_fault(targets: Sequence[TargetSpectra]) -> str | None:
    """Name a fault that is too faint to show in one target, but shows in their mean phase."""
    ripples = [one.ripples for one in targets]
    count = min(len(one.modes.cycles) for one in ripples)
    weights = np.array([np.where(x.trusted, 1 / (x.floor * x.profile), 0)[:count] for x in ripples])
    phases = np.array([one.modes.phase[:count] for one in ripples])
    total = weights.sum(axis=0)
    floor = 1 / total.max()
    mean = Modes(
        cycles=ripples[0].modes.cycles[:count],
        # Each mode is scaled so that they all have the same floor.
        phase=np.sum(weights * phases, axis=0) * np.sqrt(floor / np.maximum(total, 1e-30)),
        log_amplitude=np.zeros(count),
        freedom=(total > 0).astype(float),
        rotated=np.zeros(count, dtype=bool),
    )
    outcome = replace(ripples[0], modes=mean, floor=floor, profile=np.ones(count)).contest()
    if outcome.margin > clutter.DETECTION or not outcome.quiet.disturbances:
        return None
    return faults.describe(outcome.quiet.disturbances[0], 1.0)


def _rests_on_one(targets: Sequence[TargetSpectra], overlap: Array, threshold: float) -> bool:
    """Return whether the detection is lost when the roughest target is left out."""
    roughest = np.argmax([_against_clutter([one], np.eye(1)).detection for one in targets])
    others = [n for n in range(len(targets)) if n != roughest]
    rest = _against_clutter([targets[n] for n in others], overlap[np.ix_(others, others)])
    return rest.detection <= threshold


def _not_detected(
    rows: Sequence[SarResult], targets: Sequence[TargetSpectra], overlap: Array
) -> Verdict | None:
    """Return the upper limit, or None if the targets together beat the clutter and the rivals."""
    measured = sum(row.status == "measured" for row in rows)
    # Where most targets have passed the tests alone, together they pass them too.
    if measured > len(rows) / 2:
        return None
    test, least = _against_clutter(targets, overlap), _least_log10_ckl(targets)
    threshold = max(one.threshold for one in targets)
    is_surveyed = all(row.target_kind == "surveyed" for row in rows)
    if test.detection <= threshold or test.log10_ckl <= least:
        reason = _QUIET
    elif measured > 1:
        return None
    elif fault := _shared_fault(targets):
        reason = _SHARED_FAULT.format(fault)
    elif not is_surveyed and _rests_on_one(targets, overlap, threshold):
        reason = _ONLY_ONE
    else:
        return None
    whole = joint.Spectra([one.for_limit() for one in targets], overlap).as_one(test)
    return Verdict.from_limit("not_detected", reason, max(likelihood.upper_limit(whole), least))


def _measured(targets: Sequence[TargetSpectra], overlap: Array, middle: Aperture) -> Verdict:
    """Choose one scan speed from all the targets, and then fit them all at that speed."""
    scan = combine_scans([one.scan or one.ripples.scan() for one in targets], overlap)
    diffraction = Diffraction.from_scan(scan, middle)
    speed = diffraction.speed
    fitted = [one.ripples.for_fit(middle.crossing, speed, diffraction.layers) for one in targets]
    found = joint.fit_together([x for _, x in fitted], overlap, p=middle.p, p_sigma=middle.p_sigma)
    spectrum, fit = found.spectra.by_scale(found.fit, [one.model.screen_m for one, _ in fitted])
    spectrum = replace(spectrum, count=spectrum.count / found.dispersion)
    scales = under_real_sky(spectrum, fit, 1.0, middle, diffraction)
    verdict = claims.measured(scales.fit, speed, middle).adding(*scales.warnings, **scales.fields)
    if found.dispersion > 1:
        verdict = verdict.adding(_UNEVEN.format(math.sqrt(found.dispersion)))
    return claims.with_evidence(verdict, diffraction.evidence)


def _is_saturated(rows: Sequence[SarResult], saturated: Sequence[SarResult]) -> bool:
    """Return whether enough targets are saturated. One natural target alone may be a wall."""
    is_borne_out = len(saturated) > 1 or all(row.target_kind == "surveyed" for row in rows)
    return len(saturated) >= _MOST_SATURATED_SHARE * len(rows) and is_borne_out


def _judge(findings: Sequence[TargetFinding], offsets_m: Array, middle: Aperture) -> Verdict:
    rows = [one.row for one in findings]
    saturated = [row for row in rows if row.status == "saturated"]
    count = f"{len(saturated)} of the {len(rows)} targets are saturated"
    if _is_saturated(rows, saturated):
        limit = statistics.median_low(row.log10_ckl_low for row in rows if row.log10_ckl_low)
        verdict = claims.with_limit_range(Verdict.from_limit("saturated", count, limit), middle)
        shows_diffraction = any(row.evidence == "diffraction" for row in rows)
        return claims.with_evidence(verdict, "diffraction" if shows_diffraction else "phase")
    usable = {n: one.spectra for n, one in enumerate(findings) if one.spectra}
    if len(usable) < 2:
        return Verdict("skipped", "fewer than two of the targets are points in weak scatter")
    targets = list(usable.values())
    lengths_m = np.array([one.ripples.model.screen_m for one in targets])
    overlap = aperture_overlap(offsets_m[list(usable)], lengths_m)
    if limited := _not_detected([rows[n] for n in usable], targets, overlap):
        verdict = claims.with_limit_range(limited, middle)
    else:
        verdict = _measured(targets, overlap, middle)
    if saturated:
        verdict = verdict.adding(f"{count} and were left out, so this may be too low")
    apertures = float(np.sum(1 / overlap.sum(axis=1)))
    return verdict.adding(targets=len(usable), independent_apertures=apertures)


def _place(rows: Sequence[SarResult]) -> Fields:
    """Return when and where the targets' rays crossed the screen, on average."""
    longitudes = np.radians(np.array([row.ipp_lon_deg for row in rows], float))
    return {
        "time_utc": sorted(str(row.time_utc) for row in rows)[len(rows) // 2],
        "ipp_lon_deg": float(np.degrees(np.angle(np.exp(1j * longitudes).sum()))),
        "local_time_h": rows[0].local_time_h,
        **{name: statistics.fmean(getattr(row, name) for row in rows) for name in _AVERAGED},
    }


def _scene(findings: Sequence[TargetFinding], offsets_m: Array) -> SceneResult:
    rows = [one.row for one in findings]
    # The ray with the median scan speed stands for all of them in the geometry of the screen.
    apertures = [one.aperture for one in findings if one.aperture]
    middle = sorted(apertures, key=lambda one: one.crossing.v_eff_m_s)[len(apertures) // 2]
    found = middle.crossing.fields() | {
        "product": rows[0].product,
        "polarization": rows[0].polarization,
        "method": rows[0].method,
        "targets": len(rows),
        "provenance": rows[0].provenance,
    }
    try:
        verdict = _judge(findings, offsets_m, middle)
    except Exception as error:
        verdict = Verdict.from_error(error)
    shared = [x for x in findings[0].notes if all(x in one.notes for one in findings)]
    return verdict.adding(**_place(rows)).row(SceneResult, found, shared)


def _judged(findings: Sequence[TargetFinding]) -> list[int]:
    """Return the numbers of the targets that have a verdict, brightest first."""
    judged = [n for n, one in enumerate(findings) if one.row.status not in ("skipped", "failed")]
    return sorted(judged, key=lambda n: -(findings[n].row.scr_db or 0))[:_MOST_TARGETS]


def combine_findings(
    findings: Sequence[TargetFinding], settings: SarSettings
) -> tuple[list[SarResult], SceneResult | None]:
    """Return the rows with their places in the screen, and the joint estimate if there is one."""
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
    return rows, _scene([findings[n] for n in chosen], offsets_m[chosen])
