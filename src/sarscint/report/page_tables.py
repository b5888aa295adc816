"""The report's tables of rows and of settings, in plain words."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from sarscint.results.wording import (
    CKL,
    coherence,
    estimate,
    measured_p,
    model_range,
    notes,
    product_name,
    tile_name,
)

# With more rows than this the page grows too heavy to open. The CSV holds them all.
_MOST_ROWS = 2000
# A setting lists at most this many files or sites.
_MOST_LISTED = 8

RANKING, CHECKS = "Scenes", "The check of each tile"

_RANKS = {"not_detected": 1, "skipped": 2}
_UNITS = {
    "_m_s": "m/s",
    "_deg": "°",
    "_km": "km",
    "_db": "dB",
    "_rad": "rad",
    "_h": "h",
    "_m": "m",
    "_s": "s",
}
_WORDS = {
    "log10_ckl": CKL,
    "sar_log10_ckl": f"SAR {CKL}",
    "gnss_log10_ckl": f"GNSS {CKL}",
    "gnss_model_range": "GNSS model range",
    "sar_p": "SAR p",
    "gnss_p": "GNSS p",
    "sar_p_shared": "SAR p, shared scales",
    "gnss_p_shared": "GNSS p, shared scales",
    "scales": "scales of p (m)",
    "slopes": "two slopes",
    "layer_thickness": "thickness",
    "azimuth_shift": "RMS shift",
    "phase_rms": "RMS phase",
    "snr": "ground over noise",
    "s4": "S4",
    "stripes_removed": "share of stripes removed",
    "roti_tecu_min": "ROTI (TECU/min)",
    "gnss_basis": "GNSS basis",
    "time_utc": "time (UTC)",
    "scr": "peak over clutter",
    "pslr": "azimuth PSLR",
    "islr": "azimuth ISLR",
    "range_pslr": "range PSLR",
    "range_islr": "range ISLR",
    "max_p": "highest SAR p kept",
    "min_incidence": "incidence must be above",
    "max_gap": "longest time from pass to window",
    "max_separation": "farthest pair kept",
    "separation_height": "height at which separations are taken",
    "min_elevation": "lowest elevation",
    "p_sigma": "width of the prior on p",
    "find": "natural targets sought",
    "t_sidedness": "the receiver's T is",
}
_VALUES = "status log10_ckl model_range p"
_MORE = "scales slopes evidence s4"
_PLACE = "local_time_h magnetic_latitude_deg"
_COLUMNS = {
    RANKING: "product time_utc grade mean_coherence",
    CHECKS: "product tile corrected screens stripes_removed sharpness_gain_db",
    "Pairs": "sar_log10_ckl gnss_log10_ckl gnss_model_range difference sar_p gnss_p "
    "sar_p_shared gnss_p_shared time_utc "
    "reflector satellite gnss_basis time_offset_s incidence_deg separation_km",
    "Joint estimates": f"product {_VALUES} {_MORE} time_utc targets independent_apertures {_PLACE}",
    "SAR": f"product reflector {_VALUES} coherence peak_loss_db azimuth_shift_m height_km {_MORE} "
    f"time_utc polarization incidence_deg {_PLACE}",
    "Point responses": "product reflector scr_db azimuth_width_m pslr_db islr_db phase_rms_rad "
    "azimuth_offset_m range_width_m range_pslr_db range_islr_db range_offset_m time_utc",
    "Tiles": f"product tile {_VALUES} height_km layer_thickness_km coherence azimuth_shift_m "
    f"islr_db phase_rms_rad scales slopes s4 snr_db interference_db time_utc {_PLACE}",
    "GNSS": f"time_utc receiver satellite {_VALUES} {_MORE} basis roti_tecu_min slips window_s "
    f"elevation_deg {_PLACE}",
}
# These tables give each row's reason and warnings on a line under it.
_WITH_NOTES = "Joint estimates", "SAR", "Tiles", "GNSS"


def _height(row: Any) -> str:
    if row.screen_height_low_km is None:
        is_used = row.screen_height_km is not None and row.status not in ("skipped", "failed")
        return f"{row.screen_height_km:.0f} (assumed)" if is_used else ""
    low, high = f"{row.screen_height_low_km:.0f}", f"{row.screen_height_high_km:.0f}"
    # A target only narrows the height. Its single value is still the assumed one, or near it.
    return f"{row.screen_height_km:.0f} [{low}, {high}]" if tile_name(row) else f"{low} to {high}"


def _model_range(row: Any) -> str:
    """The model range in words, or nothing if it has no width."""
    return "" if row.log10_ckl_model_low == row.log10_ckl_model_high else model_range(row)


def _with_error(value: float | None, error: float | None, decimals: int) -> str:
    return "" if value is None else f"{value:.{decimals}f} ± {error:.{decimals}f}"


_CELLS: dict[str, Callable[[Any], str]] = {
    **{
        side + name: partial(estimate, name=side + name)
        for side in ("", "sar_", "gnss_")
        for name in ("log10_ckl", "p")
    },
    "model_range": _model_range,
    "tile": tile_name,
    "corrected": lambda row: "yes" if row.is_corrected else "no",
    "stripes_removed": lambda x: _with_error(x.stripes_removed, x.stripes_removed_error, 2),
    "sharpness_gain_db": lambda x: _with_error(x.sharpness_gain_db, x.sharpness_gain_error_db, 3),
    "height_km": _height,
    "layer_thickness_km": lambda x: (
        "" if x.layer_thickness_km is None else f"{x.layer_thickness_km:.0f}"
    ),
    "coherence": coherence,
    "mean_coherence": coherence,
    "gnss_model_range": partial(model_range, name="gnss_log10_ckl"),
    "p": lambda row: estimate(row, "p") if measured_p(row) else "assumed" if row.p else "",
    "scales": lambda x: f"{x.scale_low_m:.0f} to {x.scale_high_m:.0f}" if x.scale_low_m else "",
    "slopes": lambda x: (
        f"{x.p_large:.1f} over {x.break_m:.0f} m, then {x.p_small:.1f}" if x.break_m else ""
    ),
    "evidence": lambda row: {"phase": "phase alone"}.get(row.evidence, row.evidence or ""),
    "basis": lambda row: (row.basis or "").replace("_", " "),
    "gnss_basis": lambda pair: (pair.gnss_basis or "").replace("_", " "),
    "status": lambda row: row.status.replace("_", " "),
    "time_utc": lambda row: (row.time_utc or "")[:19].replace("T", " "),
    "window_s": lambda row: f"{row.window_s:g}" if row.window_s else "",
}


@dataclass(frozen=True)
class Table:
    """Each of the ``rows`` has its cells, and the notes that go under them."""

    title: str
    headings: list[str]
    rows: list[tuple[list[str], list[str]]]
    total: int


def _words_and_unit(name: str) -> tuple[str, str]:
    suffix = next((end for end in _UNITS if name.endswith(end)), "")
    stem = name.removesuffix(suffix)
    return _WORDS.get(stem, stem.replace("_", " ")), _UNITS.get(suffix, "")


def cell(row: Any, name: str) -> str:
    if name in _CELLS:
        return _CELLS[name](row)
    value = getattr(row, name)
    return "" if value is None else f"{value:.2f}" if isinstance(value, float) else str(value)


def _notes(title: str, row: Any) -> list[str]:
    if title == RANKING:
        return [row.text]
    if title == CHECKS:
        return notes(row.correction_reason, ())
    return notes(row.reason, row.warnings) if title in _WITH_NOTES else []


def row_table(title: str, rows: Sequence[Any]) -> Table:
    """Return the table of these rows, without its empty columns."""
    # A day of GNSS is mostly quiet or skipped, and that must not crowd out what was measured.
    order = sorted(range(len(rows)), key=lambda n: _RANKS.get(getattr(rows[n], "status", ""), 0))
    shown = [rows[n] for n in sorted(order[:_MOST_ROWS])]
    names = [name for name in _COLUMNS[title].split() if any(cell(row, name) for row in shown)]
    headings = [f"{x} ({unit})" if unit else x for x, unit in map(_words_and_unit, names)]
    short_name = product_name(shown) if "product" in names else str
    lines = [
        (
            [short_name(row) if name == "product" else cell(row, name) for name in names],
            _notes(title, row),
        )
        for row in shown
    ]
    return Table(title, headings, lines, len(rows))


def _setting(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6f}".rstrip("0").rstrip(".")
    if isinstance(value, dict):
        parts = ((*_words_and_unit(name), x) for name, x in value.items() if name != "name")
        known = ", ".join(f"{words} {_amount(x, unit)}" for words, unit, x in parts if _is_set(x))
        return f"{value['name']} ({known})" if value.get("name") else known
    if isinstance(value, list):
        more = len(value) - _MOST_LISTED
        items = [*map(_setting, value[:_MOST_LISTED]), *([f"and {more} more"] if more > 0 else [])]
        return ("\n" if isinstance(value[0], str | dict) else ", ").join(items)
    return str(value)


def _is_set(value: Any) -> bool:
    return value not in (None, [], {}, "")


def _amount(value: Any, unit: str) -> str:
    return _setting(value) + (f" {unit}" if unit not in ("", "°") else unit)


def _own_rows(settings: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in settings.items():
        if isinstance(value, dict) and name == "assumptions":
            yield from ((f"assumed {words}", text) for words, text in _own_rows(value))
        elif _is_set(value) and name not in ("sar", "gnss"):
            words, unit = _words_and_unit(name)
            yield words, _amount(value, unit)


def settings_tables(settings: dict[str, Any]) -> list[tuple[str, list[tuple[str, str]]]]:
    """Titles, each with its labels and values. A comparison holds the settings of its tables."""
    parts = [("Comparison" if "sar" in settings else "", settings), ("SAR", settings.get("sar"))]
    gnss = settings.get("gnss") or []
    parts += [(f"GNSS {n}" if len(gnss) > 1 else "GNSS", own) for n, own in enumerate(gnss, 1)]
    tables = ((title, list(_own_rows(own))) for title, own in parts if isinstance(own, dict))
    return [(title, rows) for title, rows in tables if rows]


def named_sites(settings: Any) -> Iterator[tuple[str, tuple[float, float]]]:
    """Every place that the settings give by latitude and longitude."""
    if isinstance(settings, dict):
        lat, lon = settings.get("latitude_deg"), settings.get("longitude_deg")
        if isinstance(lat, float | int) and isinstance(lon, float | int):
            yield str(settings.get("name") or "reflector"), (lat, lon)
        settings = list(settings.values())
    if isinstance(settings, list):
        for inner in settings:
            yield from named_sites(inner)
