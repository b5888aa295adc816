"""The comparison of a SAR campaign with GNSS."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sarscint.assumptions import Assumptions
from sarscint.batch.folder import check_folder, replacing, write_tables
from sarscint.batch.output import row_figures
from sarscint.comparison.pairing import Limits, pair_rows
from sarscint.comparison.statistics import compute_statistics
from sarscint.errors import UsageError
from sarscint.results.comparison import Comparison, Pairing
from sarscint.results.reading import read_table
from sarscint.results.records import GnssResult, Result, SarResult
from sarscint.results.table import Results

Source = str | Path | Results[Any]

_NEEDED = ("time_utc", "p", "log10_ckl", "ipp_lat_deg", "ipp_lon_deg")


def _height_km(results: Results[Result]) -> float:
    assumed = results.settings.get("assumptions") or results.settings
    return float(assumed.get("screen_height_km", Assumptions.screen_height_km))


def _warnings(sar: Results[SarResult], gnss: Sequence[Results[GnssResult]]) -> tuple[str, ...]:
    notes = []
    assumed = [table.settings.get("assumptions") for table in (sar, *gnss)]
    if len({str(item) for item in assumed if item}) > 1:
        notes.append("The tables were measured under different assumptions, which shifts CkL.")
    times = [row.time_utc for row in sar if row.status == "measured"]
    if len(set(times)) < len(times):
        notes.append("Some SAR rows share a time; the standard errors treat them as independent.")
    return tuple(notes)


def pair_tables(
    passes: Results[Any], tables: Sequence[Results[Any]], limits: Limits, window_s: float | None
) -> Pairing:
    rows = [row for table in tables for row in table]
    if not all(isinstance(row, SarResult) for row in passes) or not all(
        isinstance(row, GnssResult) for row in rows
    ):
        raise UsageError("give the SAR results first and the GNSS results second")
    lengths = {row.window_s for row in rows if row.status not in ("skipped", "failed")}
    windows = sorted(lengths, key=lambda length: -(length or 0)) or [None]
    if window_s is not None and window_s not in windows:
        known = ", ".join(f"{length:g} s" for length in windows if length) or "none stated"
        raise UsageError(f"no GNSS row has a window of {window_s:g} s; the lengths are: {known}")
    chosen = windows[0] if window_s is None else window_s
    height_km = _height_km(passes)
    paired = {
        length: pair_rows(passes, [r for r in rows if r.window_s == length], limits, height_km)
        for length in windows
    }
    comparison = Comparison(
        pairs=paired[chosen][0],
        statistics=compute_statistics(*paired[chosen]),
        settings={
            **asdict(limits),
            "window_s": chosen,
            "separation_height_km": height_km,
            "sar": passes.settings,
            "gnss": [table.settings for table in tables],
        },
        warnings=_warnings(passes, tables),
    )
    by_window = {length: pairs for length, (pairs, _) in paired.items()}
    return Pairing(comparison=comparison, rows=[*passes, *rows], by_window=by_window)


def compare(
    sar: Source,
    gnss: Source | Sequence[Source],
    *,
    max_p: float = Limits.max_p,
    min_incidence_deg: float = Limits.min_incidence_deg,
    max_gap_s: float | None = None,
    max_separation_km: float | None = None,
    window_s: float | None = None,
    sites: Mapping[str, tuple[float, float]] | None = None,
    out: str | Path | None = None,
) -> Comparison:
    """Pair SAR rows with GNSS rows, and fit SAR log10 CkL against GNSS.

    Parameters
    ----------
    sar, gnss
        Results, or the path of a result folder, JSON or CSV. ``gnss`` may be a list of these.
    max_p, min_incidence_deg, max_separation_km
        A pair is kept if SAR p is at most, incidence above, and separation at most these.
    max_gap_s
        The longest time from a pass to a window's centre; by default half the window.
    window_s
        The GNSS window length for the statistics; by default the longest given.
    sites
        Named (latitude, longitude) in degrees, to mark on the map.
    """
    limits = Limits(
        max_p=max_p,
        min_incidence_deg=min_incidence_deg,
        max_gap_s=max_gap_s,
        max_separation_km=max_separation_km,
    )
    sources = [gnss] if isinstance(gnss, str | Path | Results) else list(gnss)
    passes = (
        sar if isinstance(sar, Results) else read_table(sar, SarResult, (*_NEEDED, "incidence_deg"))
    )
    tables = [s if isinstance(s, Results) else read_table(s, GnssResult, _NEEDED) for s in sources]
    pairing = pair_tables(passes, tables, limits, window_s)
    if out is not None:
        from sarscint.report.page import write_report

        check_folder(Path(out), "comparison")
        figures = [
            figure
            for source, table in zip([sar, *sources], [passes, *tables], strict=True)
            if not isinstance(source, Results)
            for figure in row_figures(table, Path(source))
        ]
        with replacing(Path(out), "comparison") as folder:
            write_tables(folder, pairing.comparison)
            write_report(folder, pairing, figures, sites=sites)
    return pairing.comparison
