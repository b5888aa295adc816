"""The report's sentences and labelled numbers."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import median

from sarscint.results.comparison import REMOVALS, Statistics
from sarscint.results.records import Result, SceneResult


def describe_rows(instrument: str, rows: Sequence[Result]) -> str:
    """What became of one instrument's rows, and the range of what was measured."""
    counts = Counter(row.status.replace("_", " ") for row in rows)
    text = f"{instrument}: {', '.join(f'{n} {status}' for status, n in counts.items())}."
    values = [row.log10_ckl for row in rows if row.log10_ckl is not None]
    indices = [row.p for row in rows if row.p is not None]
    if len(values) > 1 and indices:
        text += (
            f" The turbulence strength, log₁₀ CkL, runs from {min(values):.1f} to "
            f"{max(values):.1f}, and the median spectral index p is {median(indices):.2f}."
        )
    elif values and indices:
        (row,) = (row for row in rows if row.log10_ckl is not None)
        text += (
            f" log₁₀ CkL is {values[0]:.2f}{_span(row.log10_ckl_low, row.log10_ckl_high)} and the "
            f"spectral index p is {indices[0]:.2f}{_span(row.p_low, row.p_high)}."
        )
    if limits := [
        x.log10_ckl_high for x in rows if x.status == "not_detected" and x.log10_ckl_high
    ]:
        text += f" Where no turbulence was detected, log₁₀ CkL is below {_ends(limits)}."
    if limits := [x.log10_ckl_low for x in rows if x.status == "saturated" and x.log10_ckl_low]:
        text += f" Where it was too strong to measure, log₁₀ CkL is above {_ends(limits)}."
    reasons = Counter(
        (row.reason or "").partition(": ")[0] for row in rows if row.status == "skipped"
    )
    for reason, _ in reasons.most_common(1):
        text += f" The commonest reason for skipping is '{reason}'."
    return text


def _span(low: float | None, high: float | None) -> str:
    return "" if low is None or high is None or low == high else f" ({low:.2f} to {high:.2f})"


def _ends(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{x:.1f}" for x in (min(values), max(values))))


def describe_scene(scene: SceneResult) -> str:
    """The joint estimate of one product."""
    text = f"{Path(scene.product).name}, {scene.targets} targets together"
    if scene.status == "measured":
        return (
            f"{text}: log₁₀ CkL is {scene.log10_ckl:.2f} ({scene.log10_ckl_low:.2f} to "
            f"{scene.log10_ckl_high:.2f}) and p is {scene.p:.2f} ({scene.p_low:.2f} to "
            f"{scene.p_high:.2f}). Their apertures are worth "
            f"{scene.independent_apertures:.1f} that do not overlap."
        )
    if scene.status == "skipped":
        return f"{text}: {scene.reason}."
    side = "below" if scene.log10_ckl_high else "above"
    return f"{text}: log₁₀ CkL is {side} {scene.log10_ckl_high or scene.log10_ckl_low:.2f}."


def describe_agreement(s: Statistics) -> str:
    """How well the instruments agree."""
    if s.message or s.mean_difference is None:
        return s.message or ""
    return (
        f"Over {s.n} pairs, SAR reads {abs(s.mean_difference):.2f} "
        f"{'higher' if s.mean_difference > 0 else 'lower'} than GNSS in log₁₀ CkL on average, "
        f"with a scatter of {s.sd_difference:.2f}. The correlation is {s.correlation:.2f} and the "
        f"least-squares slope is {s.slope:.2f} ± {s.slope_sigma:.2f}; full agreement would give 1 "
        "for both. At Ascension Island, Mannix, Belcher & Cannon found a slope of 0.76 and a "
        "correlation of 0.68." + (" So few pairs say little about either." if s.n < 10 else "")
    )


def statistics_rows(s: Statistics) -> list[tuple[str, str]]:
    """Labels and values, without those that are not known."""
    rows = [("Pairs kept", str(s.n))]
    rows += [(f"Removed: {REMOVALS[rule]}", str(count)) for rule, count in s.removed.items()]
    sigma, chance = " ± {:.2f}", " (p-value {:.2g})"
    for label, value, extra, form in (
        ("Slope, least squares", s.slope, s.slope_sigma, sigma),
        ("Intercept, least squares", s.intercept, None, ""),
        ("Slope, least absolute deviation", s.slope_lad, None, ""),
        ("Slope, errors on both axes (Deming)", s.slope_deming, s.slope_deming_sigma, sigma),
        ("Correlation", s.correlation, None, ""),
        ("Mean difference, SAR minus GNSS", s.mean_difference, s.sd_difference, " (s.d. {:.2f})"),
        (
            "|Difference| against separation, r",
            s.separation_correlation,
            s.separation_p_value,
            chance,
        ),
        (
            "|Difference| against east-west separation, r",
            s.separation_east_correlation,
            s.separation_east_p_value,
            chance,
        ),
    ):
        if value is not None:
            rows.append((label, f"{value:.2f}" + ("" if extra is None else form.format(extra))))
    return rows
