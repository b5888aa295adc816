"""The comparison of a SAR campaign with GNSS."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sarscint.batch.folder import check_folder, replacing, write_tables
from sarscint.batch.output import row_figures
from sarscint.comparison.pairing import Limits
from sarscint.comparison.tables import pair_tables
from sarscint.results.comparison import Comparison
from sarscint.results.reading import read_table
from sarscint.results.records import GnssResult, SarResult
from sarscint.results.table import Results

Source = str | Path | Results[Any]

_NEEDED = ("time_utc", "p", "log10_ckl", "ipp_lat_deg", "ipp_lon_deg")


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
        ``sar`` may be joint estimates too. A pass gives one pair for each independent aperture.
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
