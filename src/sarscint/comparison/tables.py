"""Whole tables of SAR and GNSS rows, paired for each window length."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from sarscint.assumptions import Assumptions
from sarscint.comparison.apertures import RadarRow
from sarscint.comparison.pairing import Limits, choose_rows, pair_rows
from sarscint.comparison.statistics import compute_statistics
from sarscint.errors import UsageError
from sarscint.results.comparison import REMOVALS, Comparison, Pair, Pairing
from sarscint.results.records import GnssResult, Result
from sarscint.results.table import Results

# These words mark a processed product in the warnings of every release.
_PROCESSING = ("autofocused", "corrected for the ionosphere")
# These bounds lie far beyond any ionosphere, and beyond any bad fit to one.
_LOG10_CKL, _MOST_P = (20.0, 45.0), 20.0
_ROUGH_BASES = {
    "slow_phase": "slowly sampled phase, which gives only a rough CkL and no p",
    "indices": "a receiver's S4 and σφ, which give CkL but no p",
}


def _height_km(results: Results[Result]) -> float:
    assumed = results.settings.get("assumptions") or results.settings
    return float(assumed.get("screen_height_km", Assumptions.screen_height_km))


def _warnings(
    sar: Results[Any], gnss: Sequence[Results[Any]], pairs: Sequence[Pair]
) -> tuple[str, ...]:
    notes = []
    assumed = [one for table in (sar, *gnss) if (one := table.settings.get("assumptions"))]
    if any(one != assumed[0] for one in assumed):
        notes.append("The tables were measured under different assumptions, which shifts CkL.")
    for words in _PROCESSING:
        treated = {row.product for row in sar if any(words in text for text in row.warnings)}
        if treated:
            count = sum((pair.product or "") in treated for pair in pairs)
            notes.append(
                f"Some SAR products were {words}, so their CkL may be too low; "
                f"{count} of the {len(pairs)} pairs come from them."
            )
    # Tables that state no scales at all, such as a user's own, give nothing to check.
    has_scales = any(row.scale_low_m for table in (sar, *gnss) for row in table)
    count = sum(bool(pair.gnss_p) and pair.gnss_p_shared is None for pair in pairs)
    if has_scales and count:
        notes.append(
            f"In {count} of the {len(pairs)} pairs the two values of p cannot be compared, because "
            "their scales differ or are not stated. They need not agree if the spectrum bends."
        )
    for basis, words in _ROUGH_BASES.items():
        if count := sum(pair.gnss_basis == basis for pair in pairs):
            notes.append(f"In {count} of the {len(pairs)} pairs the GNSS value is from {words}.")
    return tuple(notes)


def _flaw(row: Result) -> str | None:
    """Why a row that claims a value cannot be paired."""
    if row.status != "measured" or row.log10_ckl is None:
        return None
    if not _LOG10_CKL[0] <= row.log10_ckl <= _LOG10_CKL[1]:
        return "log10_ckl is outside {:g} to {:g}, like a fill value".format(*_LOG10_CKL)
    if row.p is not None and not 0 < row.p < _MOST_P:
        return f"p is outside 0 to {_MOST_P:g} (a falling spectrum has a positive p)"
    empty = [x for x in ("time_utc", "ipp_lat_deg", "ipp_lon_deg") if getattr(row, x) is None]
    return f"{' and '.join(empty)} is empty" if empty else None


def _sound(rows: Sequence[Any], instrument: str, notes: list[str]) -> list[Any]:
    """The rows, with each flawed one skipped. A count of those is added to ``notes``."""
    flaws = list(map(_flaw, rows))
    for flaw, count in Counter(filter(None, flaws)).items():
        notes.append(
            f"In {count} of the {len(rows)} {instrument} rows {flaw}, so they were left out."
        )
    return [
        replace(row, status="skipped", reason=flaw, p=None, log10_ckl=None) if flaw else row
        for row, flaw in zip(rows, flaws, strict=True)
    ]


def pair_tables(
    passes: Results[Any], tables: Sequence[Results[Any]], limits: Limits, window_s: float | None
) -> Pairing:
    rows = [row for table in tables for row in table]
    if not all(isinstance(row, RadarRow) for row in passes) or not all(
        isinstance(row, GnssResult) for row in rows
    ):
        raise UsageError("give the SAR results first and the GNSS results second")
    notes: list[str] = []
    rows, radar = _sound(rows, "GNSS", notes), _sound(passes, "SAR", notes)
    lengths = {row.window_s for row in rows if row.status not in ("skipped", "failed")}
    windows = sorted(lengths, key=lambda length: -(length or 0)) or [None]
    if window_s is not None and window_s not in windows:
        known = ", ".join(f"{length:g} s" for length in windows if length) or "none stated"
        raise UsageError(f"no GNSS row has a window of {window_s:g} s; the lengths are: {known}")
    chosen = windows[0] if window_s is None else window_s
    height_km = _height_km(passes)
    apertures, removed = choose_rows(radar, passes.scenes, limits)
    paired = {
        length: pair_rows(apertures, [r for r in rows if r.window_s == length], limits, height_km)
        for length in windows
    }
    pairs, removed = paired[chosen][0], removed + paired[chosen][1]
    counts = {rule: removed[rule] for rule in REMOVALS if removed[rule] or rule != "same_aperture"}
    comparison = Comparison(
        pairs=pairs,
        statistics=compute_statistics(pairs, counts),
        settings={
            **asdict(limits),
            "window_s": chosen,
            "separation_height_km": height_km,
            "sar": passes.settings,
            "gnss": [table.settings for table in tables],
        },
        warnings=(*notes, *_warnings(passes, tables, pairs)),
    )
    by_window = {length: pairs for length, (pairs, _) in paired.items()}
    return Pairing(comparison=comparison, rows=[*radar, *rows], by_window=by_window)
