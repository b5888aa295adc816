"""The comparison of a SAR campaign with GNSS."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from sarscint.api.arguments import with_checked_types
from sarscint.batch.folder import check_folder, replacing, write_tables
from sarscint.batch.output import row_figures
from sarscint.comparison.pairing import Limits
from sarscint.comparison.tables import pair_tables
from sarscint.errors import UsageError, require_pair, require_range
from sarscint.results.comparison import Comparison
from sarscint.results.reading import parse_results, read_table
from sarscint.results.records import GnssResult, Result, SarResult
from sarscint.results.table import Results

if TYPE_CHECKING:
    import pandas

Source: TypeAlias = "str | Path | Sequence[Result] | pandas.DataFrame"

_NEEDED = ("time_utc", "p", "log10_ckl", "ipp_lat_deg", "ipp_lon_deg")


def _table(source: Any, kind: type[Result], needed: Sequence[str]) -> Results[Any]:
    if isinstance(source, Results):
        return source
    if isinstance(source, str | Path):
        return read_table(source, kind, needed)
    if isinstance(source, list | tuple) and all(isinstance(row, Result) for row in source):
        return Results(source, record_type=kind)
    if not hasattr(source, "itertuples"):
        raise UsageError(
            f"give results, a path, a DataFrame or a list of rows, not {type(source).__name__}"
        )
    try:
        rows = json.loads(source.to_json(orient="records", date_format="iso", double_precision=15))
        return parse_results(
            json.dumps({"results": rows, "settings": source.attrs.get("settings")}), kind, needed
        )
    except ValueError as error:
        raise UsageError(f"the DataFrame: {error}") from error


@with_checked_types
def compare(
    sar: Source,
    gnss: "Source | Sequence[Source]",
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
        Results, a list of rows, a DataFrame, or the path of a result folder, JSON, CSV or xlsx.
        ``gnss`` may be a list of these.
        ``sar`` may be joint estimates too. A pass gives one pair for each independent aperture.
    max_p, min_incidence_deg, max_separation_km
        A pair is kept if SAR p is at most, incidence above, and separation at most these.
    max_gap_s
        The longest time from a pass to the middle of a GNSS row. By default the pass must lie in
        the span that the row measured.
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
    if window_s is not None:
        require_range("window_s", window_s, 0, math.inf)
    for name, place in (sites or {}).items():
        require_pair(f"the site {name}", place, {"latitude": (-90, 90), "longitude": (-180, 360)})
    is_several = isinstance(gnss, list | tuple) and not any(isinstance(x, Result) for x in gnss)
    sources: list[Any] = [*gnss] if is_several else [gnss]  # type: ignore[misc]
    passes = _table(sar, SarResult, (*_NEEDED, "incidence_deg"))
    tables = [_table(source, GnssResult, _NEEDED) for source in sources]
    pairing = pair_tables(passes, tables, limits, window_s)
    if out is not None:
        from sarscint.report.page import write_report
        from sarscint.report.sections import stored_image_section

        check_folder(Path(out), "comparison")
        figures = [
            figure
            for source, table in zip([sar, *sources], [passes, *tables], strict=True)
            if isinstance(source, str | Path)
            for figure in row_figures(table, Path(source))
        ]
        images = [stored_image_section(Path(sar))] if isinstance(sar, str | Path) else []
        with replacing(Path(out), "comparison") as folder:
            write_tables(folder, pairing.comparison)
            write_report(folder, pairing, figures, more=images, sites=sites)
    return pairing.comparison
