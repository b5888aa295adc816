"""A row's values in words, alike in the terminal, the notebook, the page and the figures."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

CKL = "log₁₀ CkL"
SIMULATED = "Simulated data"
# A model range wider than this in log10 CkL, a factor of three, is worth a warning.
WIDE_MODEL_RANGE = 0.5
_ORDER = "not_detected", "measured", "saturated", "skipped", "failed"


def has_wide_model_range(row: Any) -> bool:
    return bool((row.log10_ckl_model_high or 0) - (row.log10_ckl_model_low or 0) > WIDE_MODEL_RANGE)


def measured_p(row: Any) -> float | None:
    """Return the row's p, or None if it has none or the p is only the middle of a prior."""
    is_assumed = getattr(row, "basis", None) in ("slow_phase", "indices") and row.p_low is not None
    p: float | None = None if is_assumed else row.p
    return p


def is_simulated(rows: Iterable[Any]) -> bool:
    """Whether any of these rows or pairs comes from simulated data."""
    return any(row.provenance == "simulated" for row in rows)


def estimate(row: Any, name: str) -> str:
    """The field with its interval, such as ``2.50 [2.31, 2.77]``, or its limit, or nothing."""
    value, low, high = (getattr(row, name + end, None) for end in ("", "_low", "_high"))
    if value is None:
        return f"> {low:.2f}" if low is not None else "" if high is None else f"< {high:.2f}"
    if low is None or high is None or low == high:
        return f"{value:.2f}"
    return f"{value:.2f} [{low:.2f}, {high:.2f}]"


def coherence(row: Any) -> str:
    """The coherence or its limit. A lower limit is never rounded up to 1."""
    return estimate(row, "coherence").replace("> 1.00", "> 0.99")


def model_range(row: Any, name: str = "log10_ckl") -> str:
    low, high = (getattr(row, f"{name}_model_{end}") for end in ("low", "high"))
    return "" if low is None or high is None else f"{low:.2f} to {high:.2f}"


def finding(row: Any) -> str:
    """The values; else the status, with its limit or else its reason."""
    strength = estimate(row, "log10_ckl")
    if row.log10_ckl is not None:
        index = estimate(row, "p")
        return f"{CKL} = {strength}" + (f", p = {index}" if measured_p(row) else "")
    words = row.status.replace("_", " "), f"{CKL} {strength}" if strength else row.reason
    return ": ".join(filter(None, words))


def value_or_limit(row: Any) -> float | None:
    """log10 CkL, or the limit in its place."""
    strength: float | None = row.log10_ckl or row.log10_ckl_high or row.log10_ckl_low
    return strength


def from_quiet_to_disturbed(row: Any) -> tuple[int, float]:
    """A key to sort rows by their status, and then by their value or limit."""
    return _ORDER.index(row.status), value_or_limit(row) or 0.0


def counted(count: int, noun: str) -> str:
    """The count with its noun, such as ``1 tile`` or ``3 tiles``."""
    return f"{count} {noun}{'s' * (count != 1)}"


def notes(reason: str | None, warnings: Iterable[str]) -> list[str]:
    """A row's reason and warnings, each with its label."""
    reasons = [f"Reason: {reason}"] if reason else []
    return [*reasons, *(f"Warning: {text}" for text in warnings)]


def tile_name(row: Any) -> str:
    """The line and sample of a tile's centre, or nothing if the row is not a tile."""
    return f"{row.line:.0f}, {row.sample:.0f}" if getattr(row, "lines", None) else ""


def product_name(rows: Sequence[Any]) -> Callable[[Any], str]:
    """A function that names a row's product, with its folder only if two share a name."""
    found = {row.product for row in rows}
    names_differ = len({Path(path).name for path in found}) == len(found)
    layers = {(row.product, row.polarization) for row in rows if row.polarization}
    has_layers = len(layers) > len({product for product, _ in layers})

    def name(row: Any) -> str:
        layer = f" {row.polarization}" if has_layers and row.polarization else ""
        return f"{(names_differ and Path(row.product).name) or row.product}{layer}"

    return name
