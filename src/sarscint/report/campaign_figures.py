"""Figures of many rows. Each function returns None where it has nothing to show."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from numpy.typing import NDArray

from sarscint.results.comparison import Comparison, Pairing
from sarscint.results.records import Result

Groups = Mapping[str, Sequence[Result]]

CKL = "log₁₀ CkL"
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")


def column(rows: Sequence[Any], name: str) -> NDArray[np.float64]:
    return np.array([getattr(row, name) for row in rows], dtype=float)


def error_bars(rows: Sequence[Any], name: str, kind: str = "") -> NDArray[np.float64]:
    value, low, high = (column(rows, name + end) for end in ("", f"{kind}_low", f"{kind}_high"))
    return np.asarray(np.nan_to_num([value - low, high - value]).clip(0))


def _style(index: int, count: int) -> dict[str, Any]:
    dense = count > 200
    return {"color": COLOURS[index % 4], "ms": 2 if dense else 5, "alpha": 0.4 if dense else 0.9}


def _panels(count: int, width: float = 4.8) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width * count, 4.4), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _diagonal(axes: Axes) -> None:
    ends = (*axes.get_xlim(), *axes.get_ylim())
    span = (min(ends), max(ends))
    axes.plot(span, span, ":", color="grey", label="x = y")
    axes.set(xlim=span, ylim=span, aspect="equal")
    axes.legend(fontsize=8)


def draw_map(groups: Groups, sites: Mapping[str, tuple[float, float]]) -> Figure | None:
    """Pierce points and ground sites, with longitude unwrapped about the first point."""
    places = {
        f"{name} pierce points": np.array(
            [column(rows, "ipp_lat_deg"), column(rows, "ipp_lon_deg")]
        )
        for name, rows in groups.items()
    }
    known = [point for points in places.values() for point in points.T if np.isfinite(point).all()]
    if not known:
        return None
    west = known[0][1] - 180
    figure, (axes,) = _panels(1, 7.5)
    for index, (name, (lat, lon)) in enumerate(places.items()):
        axes.plot((lon - west) % 360 + west, lat, "o", label=name, **_style(index, len(lat)))
    for index, (name, (lat, lon)) in enumerate(sites.items()):
        label = name[:30].lstrip("_").replace("$", r"\$") if index < 8 else None
        axes.plot((lon - west) % 360 + west, lat, "^v<>"[index % 4], c="k", mfc="none", label=label)
    axes.set(xlabel="longitude (°E)", ylabel="latitude (°N)")
    axes.set_aspect(1 / max(np.cos(np.radians(known[0][0])), 0.1), adjustable="datalim")
    figure.legend(loc="outside right upper", fontsize=8)
    return figure


def draw_histograms(groups: Groups) -> Figure | None:
    """The share of each group's rows in bins of p and of log10 CkL."""
    figure, panels = _panels(2)
    for axes, name, label in zip(panels, ("p", "log10_ckl"), ("p", CKL), strict=True):
        columns = {group: column(rows, name) for group, rows in groups.items()}
        values = {g: v[np.isfinite(v)] for g, v in columns.items() if np.isfinite(v).any()}
        if sum(map(len, values.values())) < 2:
            return None
        edges = np.histogram_bin_edges(np.concatenate(list(values.values())), 14)
        for index, group in enumerate(groups):
            if group in values:
                n = len(values[group])
                share = 100 * np.histogram(values[group], edges)[0] / n
                axes.stairs(share, edges, lw=2, color=COLOURS[index % 4], label=f"{group} ({n})")
        axes.set(xlabel=label, ylabel="share of rows (%)")
        axes.legend(fontsize=8)
    return figure


def draw_season(groups: Groups) -> Figure | None:
    """log10 CkL against time, with limits as triangles that point to where the value lies."""
    figure, (axes,) = _panels(1, 9.6)
    for index, (group, rows) in enumerate(groups.items()):
        style = _style(index, len(rows)) | {"zorder": 9 - index}
        for status, name, marker, label in (
            ("measured", "log10_ckl", "o", group),
            ("not_detected", "log10_ckl_high", "v", f"{group}, upper limit"),
            ("saturated", "log10_ckl_low", "^", f"{group}, lower limit"),
        ):
            shown = [r for r in rows if r.status == status and r.time_utc and getattr(r, name)]
            if shown:
                times: Any = [datetime.fromisoformat(str(row.time_utc)) for row in shown]
                bars = (
                    error_bars(shown, name) if status == "measured" and len(shown) <= 200 else None
                )
                axes.errorbar(times, column(shown, name), bars, fmt=marker, label=label, **style)
    if not axes.containers:
        return None
    locator = AutoDateLocator()  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set(xlabel="time (UTC)", ylabel=CKL)
    figure.legend(loc="outside right upper", fontsize=8)
    return figure


def draw_ckl(comparison: Comparison) -> Figure | None:
    """SAR against GNSS, with the three fitted lines."""
    pairs, s = comparison.pairs, comparison.statistics
    if not pairs:
        return None
    figure, (axes,) = _panels(1, 6.0)
    figure.set_figheight(5.6)
    x, y = column(pairs, "gnss_log10_ckl"), column(pairs, "sar_log10_ckl")
    model = error_bars(pairs, "gnss_log10_ckl", "_model")
    axes.errorbar(x, y, xerr=model, fmt="none", color="#dddddd", lw=3, zorder=1)
    bars = error_bars(pairs, "sar_log10_ckl"), error_bars(pairs, "gnss_log10_ckl")
    axes.errorbar(x, y, *bars, fmt="o", lw=0.8, **_style(0, len(x)))
    ends = np.array([x.min(), x.max()])
    for label, slope, intercept, line, colour in (
        ("least squares", s.slope, s.intercept, "-", "k"),
        ("least absolute deviation", s.slope_lad, s.intercept_lad, "--", COLOURS[1]),
        ("errors on both axes", s.slope_deming, s.intercept_deming, "-.", COLOURS[2]),
    ):
        if slope is not None and intercept is not None:
            label = f"{label}, slope {slope:.2f}"
            axes.plot(ends, intercept + slope * ends, line, c=colour, label=label, zorder=5)
    axes.set(xlabel=f"GNSS {CKL}", ylabel=f"SAR {CKL}")
    _diagonal(axes)
    return figure


def draw_indices(pairing: Pairing) -> Figure | None:
    """SAR p against GNSS p, a panel for each window length."""
    windows = {length: pairs for length, pairs in pairing.by_window.items() if pairs}
    if not windows:
        return None
    figure, panels = _panels(len(windows))
    for axes, (length, pairs) in zip(panels, windows.items(), strict=True):
        axes.plot(column(pairs, "gnss_p"), column(pairs, "sar_p"), "o", **_style(0, len(pairs)))
        axes.set(xlabel="GNSS p" + (f", {length:g} s window" if length else ""), ylabel="SAR p")
        _diagonal(axes)
    return figure


def draw_separation(comparison: Comparison) -> Figure | None:
    """The difference in log10 CkL against the distance between pierce points."""
    pairs = comparison.pairs
    if not pairs:
        return None
    figure, panels = _panels(2)
    labels = {"separation_km": "separation (km)", "separation_east_km": "SAR east of GNSS (km)"}
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        axes.axhline(0, color="grey", ls=":")
        axes.plot(column(pairs, name), column(pairs, "difference"), "o", **_style(0, len(pairs)))
        axes.set(xlabel=label, ylabel=f"{CKL}, SAR minus GNSS")
    return figure


def draw_truth(groups: Groups, truths: Mapping[str, Sequence[float | None]]) -> Figure:
    """Measured against true log10 CkL. ``truths`` has a value for each row of each group."""
    figure, (axes,) = _panels(1, 6.0)
    figure.set_figheight(5.6)
    for index, (group, rows) in enumerate(groups.items()):
        x, y = np.array(truths[group], dtype=float), column(rows, "log10_ckl")
        bars, style = error_bars(rows, "log10_ckl"), _style(index, len(x))
        axes.errorbar(x, y, bars, fmt="osD^"[index % 4], lw=0.8, label=group, **style)
    axes.set(xlabel=f"true {CKL}", ylabel=f"measured {CKL}")
    _diagonal(axes)
    return figure
