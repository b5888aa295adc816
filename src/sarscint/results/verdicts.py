"""Put a fit and its model range on a row, in the same way for both instruments."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from sarscint.fitting.likelihood import P_RANGE, Fit
from sarscint.results.records import Result

R = TypeVar("R", bound=Result)

_WIDE_MODEL_RANGE = 0.5


def with_fit(row: R, fit: Fit) -> R:
    """The row as measured, with the fit's values and intervals."""
    is_loose = fit.p_interval[0] < fit.p_interval[1] and bool(set(fit.p_interval) & set(P_RANGE))
    loose = ("the data barely constrain p: its interval reaches the end of the search",)
    return replace(
        row,
        status="measured",
        p=fit.p,
        p_low=fit.p_interval[0],
        p_high=fit.p_interval[1],
        log10_ckl=fit.log10_ckl,
        log10_ckl_low=fit.log10_ckl_interval[0],
        log10_ckl_high=fit.log10_ckl_interval[1],
        warnings=row.warnings + loose * is_loose,
    )


def with_model_range(row: R, log10_ckl: Sequence[float]) -> R:
    """The row with the range of these values, and a warning if it is wide."""
    low, high = float(min(log10_ckl)), float(max(log10_ckl))
    wide = (
        f"log10 CkL ranges over more than {_WIDE_MODEL_RANGE} with the assumed screen height, "
        "axial ratio and drift, as when the ray scans slowly across the field; see the model range",
    )
    warnings = row.warnings + wide * (high - low > _WIDE_MODEL_RANGE)
    return replace(row, log10_ckl_model_low=low, log10_ckl_model_high=high, warnings=warnings)
