"""The report's sentences and labelled numbers."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import get_args

from sarscint.results.comparison import REMOVALS, Pairing, Statistics, describe_difference
from sarscint.results.correction_words import describe_corrections
from sarscint.results.corrections import CorrectionResult
from sarscint.results.disturbance import SceneSummary, answer, rank_scenes
from sarscint.results.records import GnssResult, Result, SceneResult, Status
from sarscint.results.table import Results
from sarscint.results.wording import (
    CKL,
    counted,
    estimate,
    finding,
    is_simulated,
    measured_p,
    model_range,
)

# With fewer pairs than this, a correlation of 0.6 cannot be told from none at all.
_FEW_PAIRS = 10
# The summary tells of this many corrected products. The table holds them all.
_MOST_CORRECTIONS = 12


def ranking(results: Results[Result] | Pairing) -> list[SceneSummary]:
    """The scenes from the worst. A table that was typed by its user names no scenes to rank."""
    if isinstance(results, Results):
        return results.ranking()
    if not any(getattr(row, "line", None) is not None for row in results.rows):
        return []
    return rank_scenes(results.rows, (x for x in results.rows if isinstance(x, SceneResult)))


def opening(ranked: Sequence[SceneSummary], rows: Sequence[Result]) -> list[str]:
    """The answer with which the summary opens, from SAR if there is any."""
    if ranked or not all(isinstance(row, GnssResult) for row in rows):
        corrections = [row for row in rows if isinstance(row, CorrectionResult)]
        return [*answer(ranked), *describe_corrections(corrections)[:_MOST_CORRECTIONS]]
    claims = sum(row.status in ("measured", "saturated") for row in rows)
    if not (judged := claims + sum(row.status == "not_detected" for row in rows)):
        return ["No window could be judged."]
    return [f"Turbulence shows in {claims or 'none'} of {counted(judged, 'judged window')}."]


def summarise(
    results: Results[Result] | Pairing, groups: Mapping[str, Sequence[Result]], most_scenes: int
) -> list[str]:
    """The paragraphs of the summary that follow its `opening`."""
    own = [_describe_rows(name, rows) for name, rows in groups.items()]
    if isinstance(results, Results):
        return [*own, *map(_describe_scene, results.scenes[:most_scenes])]
    comparison = results.comparison
    return [_describe_agreement(comparison.statistics), *own, *comparison.warnings]


def describe_simulated(rows: Sequence[Result]) -> str:
    """Say whether the data are simulated. Rows that failed too early to tell do not count."""
    if not is_simulated(rows):
        return ""
    has_real = any(row.provenance is None for row in rows if row.ipp_lat_deg is not None)
    return "Some of these data are simulated." if has_real else "These data are simulated."


def _describe_rows(instrument: str, rows: Sequence[Result]) -> str:
    """What became of one instrument's rows, and the range of what was measured."""
    counts = Counter(row.status for row in rows)
    words = (f"{counts[x]} {x.replace('_', ' ')}" for x in get_args(Status) if counts[x])
    text = f"{instrument}: {', '.join(words)}."
    measured = [row for row in rows if row.log10_ckl is not None]
    indices = [p for row in measured if (p := measured_p(row))]
    if len(measured) > 1:
        values = [row.log10_ckl or 0 for row in measured]
        text += f" The turbulence strength, {CKL}, runs from {_ends(values)}"
        text += f", and the median spectral index p is {median(indices):.2f}." if indices else "."
    elif measured:
        text += f" The turbulence strength, {CKL}, is {estimate(measured[0], 'log10_ckl')}"
        text += f" and the spectral index p is {estimate(measured[0], 'p')}." if indices else "."
    if measured and not indices:
        text += " These data cannot give the spectral index p, so it is assumed."
    text += _describe_evidence(rows)
    if limits := [
        x.log10_ckl_high for x in rows if x.status == "not_detected" and x.log10_ckl_high
    ]:
        text += f" Where no turbulence was detected, log₁₀ CkL is below {_ends(limits)}."
    if limits := [x.log10_ckl_low for x in rows if x.status == "saturated" and x.log10_ckl_low]:
        text += f" Where it was too strong to measure, log₁₀ CkL is above {_ends(limits)}."
    if len(rows) == 1 and rows[0].log10_ckl_model_low != rows[0].log10_ckl_model_high:
        span = model_range(rows[0])
        text += f" Other plausible heights and drifts would give {span}."
    skipped = ((x.reason or "").partition(": ")[0] for x in rows if x.status == "skipped")
    for reason, _ in Counter(filter(None, skipped)).most_common(1):
        text += f" The commonest reason for skipping is '{reason}'."
    return text + _describe_warnings(rows)


def _describe_warnings(rows: Sequence[Result]) -> str:
    """Say how many rows have warnings, and name the kind that most of them share."""
    if not (warned := sum(bool(row.warnings) for row in rows)):
        return ""
    kinds = Counter(re.split("[:;]", text)[0] for row in rows for text in row.warnings)
    ((kind, count),) = kinds.most_common(1)
    text = f" {warned} {'row has' if warned == 1 else 'rows have'} warnings, given in the table."
    return text + f" In {count}, {kind}." * (count > 1)


def _describe_evidence(rows: Sequence[Result]) -> str:
    """Say how many claims of turbulence lack the mark of diffraction."""
    claims = [row.evidence for row in rows if row.evidence]
    if not (weaker := claims.count("phase")):
        return ""
    which = (
        "This claim rests" if len(claims) == 1 else f"{weaker} of these {len(claims)} claims rest"
    )
    return (
        f" {which} on a rough phase alone. The data show no diffraction there, so an unsteady "
        "oscillator could look the same."
    )


def _ends(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{x:.2f}" for x in (min(values), max(values))))


def _describe_scene(scene: SceneResult) -> str:
    """The joint estimate of one product."""
    text = f"{Path(scene.product).name}, {scene.targets} targets together: {finding(scene)}."
    if scene.status == "measured" and scene.independent_apertures:
        text += f" Their apertures are worth {scene.independent_apertures:.1f} that do not overlap."
    return text


def _describe_agreement(s: Statistics) -> str:
    """How well the instruments agree."""
    if s.message or s.mean_difference is None:
        return s.message or ""
    return (
        f"{describe_difference(s)} "
        f"The pairs scatter by {s.sd_difference:.2f}. The correlation is {s.correlation:.2f}, "
        f"and the least-squares slope is {s.slope:.2f} ± {s.slope_sigma:.2f}; full agreement "
        "would give 1 for both. At Ascension Island, Mannix, Belcher & Cannon found a slope of "
        "0.76 and a correlation of 0.68."
        + (" The pairs here are too few to set against those." if s.n < _FEW_PAIRS else "")
    )


def statistics_rows(s: Statistics) -> list[tuple[str, str]]:
    """Labels and values, without those that are not known."""
    rows = [("Pairs kept", str(s.n))]
    rows += [(f"Removed: {REMOVALS[rule]}", str(count)) for rule, count in s.removed.items()]
    sigma, chance = " ± {:.2f}", " (p-value {:.2g})"
    by_distance = s.separation_correlation, s.separation_p_value
    by_longitude = s.separation_east_correlation, s.separation_east_p_value
    for label, value, extra, form in (
        ("Slope, least squares", s.slope, s.slope_sigma, sigma),
        ("Intercept, least squares", s.intercept, None, ""),
        ("Slope, least absolute deviation", s.slope_lad, None, ""),
        ("Slope, errors on both axes (Deming)", s.slope_deming, s.slope_deming_sigma, sigma),
        ("Correlation", s.correlation, None, ""),
        ("Mean difference, SAR minus GNSS", s.mean_difference, s.sd_difference, " (s.d. {:.2f})"),
        ("|Difference| against separation, r", *by_distance, chance),
        ("|Difference| against east-west separation, r", *by_longitude, chance),
    ):
        if value is not None:
            rows.append((label, f"{value:.2f}" + ("" if extra is None else form.format(extra))))
    return rows
