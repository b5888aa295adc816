"""Figures of many rows. Each function returns None where it has nothing to show."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import NDArray

from sarscint.errors import Unmeasurable
from sarscint.geometry.ray import magnetic_field_angles
from sarscint.report.coasts import coastlines
from sarscint.results.comparison import Comparison, Pairing
from sarscint.results.records import Result

Groups = Mapping[str, Sequence[Result]]

_KM_A_DEGREE = 111.2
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


def _map_furniture(figure: Figure, axes: Axes, km_a_degree: float, time: np.datetime64) -> None:
    """Coasts, a scale, and lines of dip latitude at 350 km with the magnetic equator in bold."""
    figure.draw_without_rendering()
    longitudes, latitudes = (
        np.linspace(*axes.get_xlim(), 8),
        np.linspace(*axes.get_ylim(), 8).clip(-89, 89),
    )
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    axes.set_adjustable("box")
    for shore in coastlines(*axes.get_xlim(), *axes.get_ylim()):
        axes.fill(*shore, facecolor="#eee8d5", edgecolor="#8a8472", lw=0.6, zorder=0)
    with suppress(Unmeasurable):
        dip = [[magnetic_field_angles(y, x, 350, time)[1] for x in longitudes] for y in latitudes]
        degrees = np.degrees(np.arctan(np.tan(dip) / 2))
        lines = axes.contour(longitudes, latitudes, degrees, 5, colors="grey", linestyles=":")
        lines.set_linewidth([2.0 if level == 0 else 0.7 for level in lines.levels])
        axes.clabel(lines, fmt=lambda x: f"{x:g}°" if x else "magnetic equator", fontsize=8)
    length_km = float(f"{np.ptp(longitudes) * km_a_degree / 5:.1g}")
    axes.add_artist(
        AnchoredSizeBar(
            axes.transData,
            length_km / km_a_degree,
            f"{length_km:g} km",
            "lower left",
            frameon=False,
        )
    )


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
        axes.plot(
            (lon - west) % 360 + west,
            lat,
            "osD^"[index % 4],
            label=name,
            mfc="none",
            **_style(index, len(lat)),
        )
    for index, (name, (lat, lon)) in enumerate(sites.items()):
        label = name[:30].lstrip("_").replace("$", r"\$") if index < 8 else None
        axes.plot((lon - west) % 360 + west, lat, "^v<>"[index % 4], c="k", mfc="none", label=label)
    axes.set(xlabel="longitude (°E)", ylabel="latitude (°N)")
    cos = max(np.cos(np.radians(known[0][0])), 0.1)
    axes.set_aspect(1 / cos, adjustable="datalim")
    time = next(row.time_utc for rows in groups.values() for row in rows if row.time_utc)
    _map_furniture(figure, axes, _KM_A_DEGREE * cos, np.datetime64(time.removesuffix("Z")))
    figure.legend(loc="outside right upper", fontsize=8)
    return figure


def draw_histograms(groups: Groups) -> Figure | None:
    """A panel for each group's p, and for its log10 CkL, on shared axes."""
    rows = [row for own in groups.values() for row in own if row.log10_ckl and row.p]
    if len(rows) < 2:
        return None
    figure = Figure((9.6, 0.8 + 1.7 * len(groups)), layout="constrained")
    panels = figure.subplots(len(groups), 2, sharex="col", squeeze=False)
    for own, name, label in zip(panels.T, ("p", "log10_ckl"), ("p", CKL), strict=True):
        edges = np.histogram_bin_edges(column(rows, name), 14)
        for index, (axes, (group, members)) in enumerate(zip(own, groups.items(), strict=True)):
            axes.stairs(
                np.histogram(column(members, name), edges)[0],
                edges,
                fill=True,
                color=COLOURS[index % 4],
            )
            axes.set_title(group, fontsize=9, loc="left")
            axes.set(ylabel="rows")
            axes.locator_params(axis="y", integer=True, nbins=4)
        own[-1].set(xlabel=label)
    return figure


def draw_local_time(groups: Groups) -> Figure | None:
    """Measured rows, with midnight in the middle."""
    figure, (axes,) = _panels(1, 9.6)
    for index, (group, rows) in enumerate(groups.items()):
        hours, values = (column(rows, "local_time_h") + 12) % 24 - 12, column(rows, "log10_ckl")
        if np.isfinite(hours + values).any():
            axes.plot(
                hours,
                values,
                "osD^"[index % 4],
                label=group,
                mfc="none",
                **_style(index, len(rows)),
            )
    if not axes.lines:
        return None
    axes.set_xticks(range(-12, 13, 3), [f"{x % 24:02}:00" for x in range(-12, 13, 3)])
    axes.set(xlabel="mean solar time", ylabel=CKL)
    figure.legend(loc="outside right upper", fontsize=8)
    return figure


def draw_season(groups: Groups) -> Figure | None:
    """log10 CkL against time, with limits as triangles that point to where the value lies."""
    figure, (axes,) = _panels(1, 9.6)
    for index, (group, rows) in enumerate(groups.items()):
        style: dict[str, Any] = _style(index, len(rows)) | {"zorder": 9 - index}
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
        bars = error_bars(pairs, "sar_p"), error_bars(pairs, "gnss_p")
        axes.errorbar(
            column(pairs, "gnss_p"),
            column(pairs, "sar_p"),
            *bars,
            fmt="o",
            lw=0.8,
            **_style(0, len(pairs)),
        )
        axes.set(xlabel="GNSS p" + (f", {length:g} s window" if length else ""), ylabel="SAR p")
    ends = [end for axes in panels for end in (*axes.get_xlim(), *axes.get_ylim())]
    for axes in panels:
        axes.set_xlim(min(ends), max(ends))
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


def draw_truth(
    groups: Groups, truths: Mapping[str, Sequence[tuple[float | None, float]]]
) -> Figure:
    """Measured against true. ``truths`` has (log10 CkL, p) for each row of each group."""
    figure, panels = _panels(2)
    for at, (axes, name, label) in enumerate(
        zip(panels, ("log10_ckl", "p"), (CKL, "p"), strict=True)
    ):
        for index, (group, rows) in enumerate(groups.items()):
            x, style = np.array([one[at] for one in truths[group]], float), _style(index, len(rows))
            axes.errorbar(
                x,
                column(rows, name),
                error_bars(rows, name),
                fmt="osD^"[index % 4],
                lw=0.8,
                label=group,
                **style,
            )
        axes.set(xlabel=f"true {label}", ylabel=f"measured {label}")
        _diagonal(axes)
    return figure
