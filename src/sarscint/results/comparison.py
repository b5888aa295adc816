"""SAR and GNSS rows side by side, and what they say about each other."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sarscint.results.cells import rows_to_csv
from sarscint.results.columns import document_json, table_library, units
from sarscint.results.records import Basis, Provenance, Result
from sarscint.results.showing import figure_of, html_paragraphs, html_record, html_table, saved
from sarscint.results.wording import CKL

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

# A joint estimate has this in place of a reflector's name.
JOINT = "(all together)"
REMOVALS = {
    "sar_not_measured": "no SAR value",
    "max_p": "SAR p above the limit",
    "min_incidence": "incidence not above the limit",
    "same_aperture": "another row stands for the same aperture",
    "no_gnss": "no simultaneous GNSS value",
    "max_separation": "pierce points too far apart",
}


@dataclass(frozen=True, kw_only=True)
class Pair:
    """One SAR row and its GNSS row. Differences and offsets are SAR minus GNSS.

    ``sar_p_shared`` and ``gnss_p_shared`` hold over the scales that both rows measured, from
    ``scale_low_m`` to ``scale_high_m``. They are None if the two indices cannot be compared.
    """

    time_utc: str | None
    product: str | None
    reflector: str | None
    satellite: str | None
    window_s: float | None
    incidence_deg: float | None
    time_offset_s: float
    separation_km: float
    separation_east_km: float
    sar_p: float | None
    gnss_p: float | None
    sar_log10_ckl: float
    sar_log10_ckl_low: float | None
    sar_log10_ckl_high: float | None
    gnss_log10_ckl: float
    gnss_log10_ckl_low: float | None
    gnss_log10_ckl_high: float | None
    gnss_log10_ckl_model_low: float | None
    gnss_log10_ckl_model_high: float | None
    difference: float
    sar_p_low: float | None = None
    sar_p_high: float | None = None
    gnss_p_low: float | None = None
    gnss_p_high: float | None = None
    provenance: Provenance | None = None
    gnss_basis: Basis | None = None
    scale_low_m: float | None = None
    scale_high_m: float | None = None
    sar_p_shared: float | None = None
    gnss_p_shared: float | None = None


@dataclass(frozen=True, kw_only=True)
class Statistics:
    """SAR log10 CkL against GNSS. Sigmas are standard errors; ``message`` explains any None.

    The separation correlations are of the absolute difference against the absolute distance.
    ``removed`` counts each SAR row once, under the first rule in `REMOVALS` that it fails.
    It has ``same_aperture`` only where rows shared one.
    """

    n: int
    slope: float | None = None
    slope_sigma: float | None = None
    intercept: float | None = None
    slope_lad: float | None = None
    intercept_lad: float | None = None
    slope_deming: float | None = None
    slope_deming_sigma: float | None = None
    intercept_deming: float | None = None
    error_variance_ratio: float | None = None
    correlation: float | None = None
    mean_difference: float | None = None
    sd_difference: float | None = None
    separation_correlation: float | None = None
    separation_p_value: float | None = None
    separation_east_correlation: float | None = None
    separation_east_p_value: float | None = None
    removed: dict[str, int] = field(default_factory=dict)
    message: str | None = None


def describe_difference(s: Statistics) -> str:
    """Whether the instruments agree: whether zero lies in the 95 % interval of their difference."""
    from scipy.special import stdtrit

    if s.mean_difference is None or s.sd_difference is None:
        return ""
    error = float(stdtrit(s.n - 1, 0.975)) * s.sd_difference / math.sqrt(s.n)
    if abs(s.mean_difference) <= error:
        return (
            f"SAR and GNSS agree within their error. Over {s.n} pairs, their mean difference in "
            f"{CKL} is {s.mean_difference:.2f} ± {error:.2f}."
        )
    return (
        f"Over {s.n} pairs, SAR reads {abs(s.mean_difference):.2f} ± {error:.2f} "
        f"{'higher' if s.mean_difference > 0 else 'lower'} than GNSS in {CKL} on average."
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
    """``pairs`` and ``statistics`` are for one GNSS window length."""

    pairs: tuple[Pair, ...]
    statistics: Statistics
    settings: dict[str, Any] = field(repr=False)
    warnings: tuple[str, ...]

    def to_json(self, path: str | Path | None = None) -> str:
        """The result document, in strict JSON."""
        pairs, statistics = [asdict(pair) for pair in self.pairs], asdict(self.statistics)
        text = document_json(
            self.settings, warnings=self.warnings, pairs=pairs, statistics=statistics
        )
        return saved(text, path)

    def to_csv(self, path: str | Path | None = None) -> str:
        """The pairs as CSV. Text that a spreadsheet would run gets a leading apostrophe."""
        rows = (asdict(pair).values() for pair in self.pairs)
        return saved(rows_to_csv((column.name for column in fields(Pair)), rows), path)

    def plot(self) -> "Figure":
        """SAR against GNSS, with the fitted lines."""
        return figure_of(self)

    def _repr_html_(self) -> str:
        pairs = html_table("Pairs", [asdict(pair) for pair in self.pairs])
        facts = asdict(self.statistics) | {"warnings": self.warnings}
        answer = html_paragraphs([describe_difference(self.statistics)])
        return answer + html_record("SAR against GNSS", facts) + (pairs if self.pairs else "")

    def to_dataframe(self) -> "pandas.DataFrame":
        """One row a pair."""
        frame: pandas.DataFrame = table_library("pandas").DataFrame(
            [asdict(pair) for pair in self.pairs], columns=[item.name for item in fields(Pair)]
        )
        return frame

    def to_xarray(self) -> "xarray.Dataset":
        """One variable a column, along ``pair``, with units."""
        frame = self.to_dataframe().rename_axis("pair")
        dataset: xarray.Dataset = table_library("xarray").Dataset.from_dataframe(frame)
        for name in frame.select_dtypes("number"):
            dataset[name].attrs["units"] = units(name)
        return dataset


@dataclass(frozen=True, kw_only=True, eq=False)
class Pairing:
    """A comparison and, for its report, every row and the pairs of every window length."""

    comparison: Comparison
    rows: Sequence[Result]
    by_window: dict[float | None, tuple[Pair, ...]]
