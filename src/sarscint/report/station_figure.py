"""One station's night: CkL, ROTI and the drift against time, and CkL across the sky."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sarscint.report.campaign_figures import column, error_bars, label_dates, row_times
from sarscint.report.captions import set_title
from sarscint.results.records import GnssResult, Result
from sarscint.results.wording import CKL, value_or_limit

Night = Sequence[GnssResult]

# A station's rows that span up to this long stay in one figure. Longer ones are cut at local noon.
_LONGEST = timedelta(hours=26)
# A night needs this many different times to be worth a figure against time.
_LEAST_TIMES = 3
# Only the satellites with the most values get colours of their own.
_COLOURS = [colour for n, colour in enumerate(colormaps["tab10"](range(10))) if n != 7]
_OTHER, _QUIET = "0.35", "0.8"
# With more rows than this, the markers are small and have no error bars.
_DENSE = 400
# A drift whose interval is wider than this is not drawn.
_WIDEST_DRIFT_M_S = 800.0
# ROTI above this, in TECU a minute, is commonly taken to show irregularities.
_DISTURBED_ROTI = 0.5


def _local_night(row: GnssResult, time: datetime) -> str:
    """Return the date of the evening to which a row belongs, by the mean solar time."""
    return f"{time + timedelta(hours=(row.ipp_lon_deg or 0) / 15 - 12):%Y-%m-%d}"


def station_nights(rows: Iterable[Result]) -> list[Night]:
    """Group the GNSS rows that have a value or a limit by station and night, in time order."""
    stations: dict[str | None, list[GnssResult]] = {}
    for row in rows:
        if isinstance(row, GnssResult) and row.time_utc and value_or_limit(row):
            stations.setdefault(row.receiver, []).append(row)
    nights: dict[tuple[str | None, str], list[GnssResult]] = {}
    for name, own in stations.items():
        times = row_times(own)
        is_long = max(times) - min(times) > _LONGEST
        for row, time in zip(own, times, strict=True):
            nights.setdefault((name, _local_night(row, time) if is_long else ""), []).append(row)
    return [own for own in nights.values() if len({x.time_utc for x in own}) >= _LEAST_TIMES]


def _colours(rows: Night) -> dict[str | None, Any]:
    names = [row.satellite for row in rows if row.status != "not_detected"]
    ranked = sorted(set(names), key=lambda name: (-names.count(name), name))
    return dict(zip(sorted(ranked[: len(_COLOURS)], key=str), _COLOURS, strict=False))


def _points(
    axes: Axes, rows: Night, name: str, colours: dict[str | None, Any], **style: Any
) -> None:
    """Draw one field against time, with its interval if there are few rows."""
    for satellite in (None, *colours):
        own = [
            row
            for row in rows
            if getattr(row, name) is not None
            and (row.satellite == satellite if satellite else row.satellite not in colours)
        ]
        if own:
            chosen = {"color": colours.get(satellite, _OTHER), "ls": "none", "mew": 0.7} | style
            has_bars = name == "log10_ckl" and len(rows) <= _DENSE / 4
            bars = error_bars(own, name) if has_bars else None
            axes.errorbar(row_times(own), column(own, name), bars, lw=0.5, **chosen)


def _sky(figure: Figure, axes: Any, rows: Night, size: float) -> None:
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    axes.set_xticks(np.radians([0, 90, 180, 270]), "NESW")
    axes.set_yticks([30, 60], ["60°", "30°"], fontsize=8)
    axes.set(ylim=(0, 90), title="Across the sky")
    placed = [row for row in rows if None not in (row.azimuth_deg, row.elevation_deg)]
    placed.sort(key=lambda row: value_or_limit(row) or 0)
    azimuth = np.radians(column(placed, "azimuth_deg"))
    zenith = 90 - column(placed, "elevation_deg")
    is_quiet = np.array([row.status == "not_detected" for row in placed], bool)
    style = {"linewidths": 0, "rasterized": len(rows) > _DENSE}
    axes.scatter(azimuth[is_quiet], zenith[is_quiet], size**2, _QUIET, **style)
    if not is_quiet.all():
        values = np.array([value_or_limit(row) for row in placed])[~is_quiet]
        dots = axes.scatter(azimuth[~is_quiet], zenith[~is_quiet], 2 * size**2, values, **style)
        figure.colorbar(dots, ax=axes, label=CKL, location="bottom", shrink=0.8, aspect=30)


def _say_empty(axes: Axes, words: str) -> None:
    axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center", color=_OTHER)
    axes.set_yticks([])


def _draw_drift(axes: Axes, rows: Night, colours: dict[str | None, Any], **style: Any) -> str:
    """Draw the drift, or the scan speed if most rows leave the drift open. Return the label."""
    measured = [row for row in rows if row.v_eff_source == "measured"]
    spans = ((row.drift_high_m_s or np.inf) - (row.drift_low_m_s or 0) for row in measured)
    fixed = [row for row, span in zip(measured, spans, strict=True) if span < _WIDEST_DRIFT_M_S]
    if not measured:
        _say_empty(axes, "These data do not measure the drift.")
    elif len(fixed) < len(measured) / 2:
        _points(axes, measured, "v_eff_m_s", colours, **style)
        return "scan speed (m/s)"
    _points(axes, fixed, "drift_m_s", colours, **style)
    return "drift east (m/s)"


def draw_night(rows: Night) -> Figure:
    """Draw the rows of one of the `station_nights`."""
    figure = Figure(figsize=(12, 7), layout="constrained")
    grid = figure.add_gridspec(3, 2, width_ratios=[2.2, 1], height_ratios=[3, 2, 2])
    strength = figure.add_subplot(grid[0, 0])
    roti, drift = (figure.add_subplot(grid[n, 0], sharex=strength) for n in (1, 2))
    colours, size = _colours(rows), 2.0 if len(rows) > 4 * _DENSE else 3.5
    style: dict[str, Any] = {"ms": size, "marker": "o", "rasterized": len(rows) > _DENSE}
    quiet, measured, saturated = (
        [row for row in rows if row.status == status]
        for status in ("not_detected", "measured", "saturated")
    )
    _points(strength, quiet, "log10_ckl_high", {}, **style | {"marker": "v", "color": _QUIET})
    _points(strength, measured, "log10_ckl", colours, **style)
    _points(strength, saturated, "log10_ckl_low", colours, **style | {"marker": "^", "mfc": "none"})
    _points(roti, quiet, "roti_tecu_min", {}, **style | {"color": _QUIET})
    _points(roti, [*measured, *saturated], "roti_tecu_min", colours, **style)
    speed_label = _draw_drift(drift, measured, colours, **style)
    if roti.containers:
        roti.axhline(_DISTURBED_ROTI, color=_OTHER, ls=":", lw=1)
        roti.set_ylim(bottom=0)
    else:
        _say_empty(roti, "These data give no ROTI.")
    labels = CKL, "ROTI (TECU/min)", speed_label
    for axes, label in zip((strength, roti, drift), labels, strict=True):
        axes.set(ylabel=label)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelbottom=axes is drift)
    label_dates(drift)
    for axes in (strength, roti):
        axes.xaxis.get_offset_text().set_visible(False)
    _sky(figure, figure.add_subplot(grid[:, 1], projection="polar"), rows, size)
    has_others = any(row.satellite not in colours for row in (*measured, *saturated))
    entries = [(name, "o", colour) for name, colour in colours.items()]
    entries += [("others", "o", _OTHER)] if has_others else []
    entries += [("upper limit", "v", _QUIET)] if quiet else []
    entries += [("lower limit", "^", _OTHER)] if saturated else []
    handles = [Line2D([], [], label=x, marker=y, color=z, ls="none") for x, y, z in entries]
    figure.legend(handles=handles, loc="outside lower center", ncols=12, fontsize=8, frameon=False)
    first, last = (f(str(row.time_utc)[:16] for row in rows).replace("T", " ") for f in (min, max))
    set_title(figure, f"{rows[0].receiver or 'GNSS'}, from {first} to {last} UTC")
    return figure
