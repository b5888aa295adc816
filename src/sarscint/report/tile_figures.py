"""Draw one tile, to show whether its stripes are ionospheric, and all the tiles of a scene."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from sarscint.report.captions import caption_row
from sarscint.report.section_figure import layers_of
from sarscint.results.records import TileDetail, TileResult
from sarscint.results.tiles import outline
from sarscint.results.wording import CKL, tile_name, value_or_limit
from sarscint.sar.area.lags import shrunk

# In the browse image, each tile has this many pixels on each side.
_THUMBNAIL = 48
_MARKERS = {"measured": "o", "not_detected": "v", "saturated": "^"}


def _picture(axes: Axes, detail: TileDetail, values: np.ndarray, label: str, **style: Any) -> None:
    image = axes.imshow(
        values,
        extent=(0, detail.across_km, 0, detail.along_km),
        origin="lower",
        aspect="auto",
        **style,
    )
    axes.set(xlabel="Ground range, km", ylabel="Along track, km")
    axes.figure.colorbar(image, ax=axes, label=label)


def _draw_profile(axes: Axes, row: TileResult, detail: TileDetail) -> None:
    """Draw CkL against height. A row that has no profile gets the contrast against height."""
    measured, error, model = detail.profile, detail.profile_error, detail.profile_model
    if row.layers is None or measured is None or error is None or model is None:
        axes.plot(detail.evidence, detail.height_km)
        axes.axvline(detail.threshold, color="grey", linestyle="--", label="Threshold")
        axes.set(xlabel="Contrast, as deviance over noise", xlim=(0, None))
        is_quiet = row.status == "not_detected"
        title = "No layer stands out from the noise" if is_quiet else "The contrast at each height"
    else:
        # Some heights have almost no bins, and their errors would cross the whole panel.
        measured = np.where(error < model.max(), measured, np.nan)
        power = math.floor(math.log10(model.max()))
        axes.errorbar(
            measured / 10**power,
            detail.height_km,
            xerr=error / 10**power,
            fmt=".",
            linewidth=0.7,
            label="Measured",
        )
        half_km = (detail.height_km[1] - detail.height_km[0]) / 2
        edges_km = np.append(detail.height_km - half_km, detail.height_km[-1] + half_km)
        axes.stairs(
            model / 10**power, edges_km, orientation="horizontal", label="Fit", linewidth=1.5
        )
        reach = model.max() / 10**power
        axes.set(
            xlabel=f"CkL for each km of height, in units of $10^{{{power}}}$",
            xlim=(-0.3 * reach, 1.7 * reach),
        )
        title = " and ".join(f"{x[1]:.0f} km thick at {x[0]:.0f} km" for x in layers_of(row))
        title = f"Two layers: {title}" if row.layers == 2 else f"One layer, {title}"
    axes.set(ylabel="Height, km")
    axes.set_title(title, fontsize=10)
    axes.legend()


def _draw_spectrum(axes: Axes, row: TileResult, detail: TileDetail) -> None:
    per_km = 1e3 * detail.cycles_per_m
    axes.errorbar(
        per_km,
        detail.density / 1e3,
        detail.error / 1e3,
        fmt=".",
        linewidth=0.7,
        label="Measured, less noise",
    )
    if row.status == "measured":
        axes.semilogy(per_km, detail.model / 1e3, label="Fit")
        axes.set_ylim(detail.model.max() / 1e6, detail.model.max() / 2e2)
    axes.set(
        xlabel="Cycles a km of screen, across the stripes", ylabel="Variance for each cycle a km"
    )
    axes.set_title("The stripes' spectrum", fontsize=10)
    axes.legend()


def draw_tile(row: TileResult, detail: TileDetail) -> Figure:
    figure = Figure((10, 7.5), layout="constrained")
    ground, stripes, profile, spectrum = figure.subplots(2, 2).ravel()
    place = f"{Path(row.product).name}, tile at {tile_name(row)}"
    caption_row(figure, row, place, row.polarization)
    low, high = np.quantile(detail.ground_db, [0.01, 0.99])
    _picture(ground, detail, detail.ground_db, "Power, dB", cmap="gray", vmin=low, vmax=high)
    ground.set_title("The ground", fontsize=10)
    reach = 3 * float(detail.stripes.std())
    _picture(
        stripes,
        detail,
        detail.stripes,
        "Relative intensity",
        cmap="RdBu_r",
        vmin=-reach,
        vmax=reach,
    )
    focus_km = detail.focus_km or row.screen_height_km
    focus = (
        "the likeliest height" if row.status == "not_detected" else f"a height of {focus_km:.0f} km"
    )
    stripes.set_title(f"Refocused at {focus}", fontsize=10)
    _draw_profile(profile, row, detail)
    _draw_spectrum(spectrum, row, detail)
    return figure


def draw_browse(tiles: Iterable[TileResult]) -> Figure | None:
    """Draw the scene in its own lines and samples, with the edge and the strength of each tile.

    Each row's arrays are released after use, because those of a whole scene may not fit in memory.
    """
    shape = _THUMBNAIL, _THUMBNAIL
    shown = [
        (replace(x, detail=None), shrunk(x.detail.ground_db, shape)) for x in tiles if x.detail
    ]
    if not shown:
        return None
    figure = Figure((6.5, 6), layout="constrained")
    axes, (low, high) = figure.subplots(), np.quantile([x for _, x in shown], [0.01, 0.99])
    for row, values in shown:
        line, sample, lines, samples = np.array(
            [row.line, row.sample, row.lines, row.samples], float
        )
        edges = np.linspace(-0.5, 0.5, _THUMBNAIL + 1)
        x, y = sample + samples * edges, line + lines * edges
        mesh = axes.pcolormesh(x, y, values, cmap="gray", vmin=low, vmax=high, rasterized=True)
        axes.plot(x[[0, -1, -1, 0, 0]], y[[0, 0, -1, -1, 0]], color="gold", linewidth=0.6)
        sign = {"not_detected": "<", "saturated": ">"}.get(row.status, "")
        label = f"{sign}{value:.1f}" if (value := value_or_limit(row)) else row.status
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        axes.text(sample, line, label, ha="center", va="center", size=7, bbox=box)
    axes.set(xlabel="Sample", ylabel="Line", title=f"The scene, with each tile's {CKL}")
    figure.colorbar(mesh, ax=axes, label="Power, dB")
    return figure


def draw_scene(tiles: Sequence[TileResult]) -> Figure:
    """Draw the tiles on the ground, and their strengths at the pierce points."""
    figure = Figure((9, 4.6), layout="constrained")
    on_ground, in_sky = figure.subplots(1, 2)
    values = {id(x): value_or_limit(x) for x in tiles}
    known = [x for x in values.values() if x] or [33.0]
    colours = ScalarMappable(Normalize(min(known) - 0.2, max(known) + 0.2), colormaps["viridis"])
    west = (tiles[0].target_lon_deg or 0.0) - 180
    for row in tiles:
        ring, value = outline(row), values[id(row)]
        colour = colours.to_rgba(np.array(value)) if value else "none"
        hatch = "" if row.status == "measured" else "//"
        on_ground.fill(
            (ring[:, 0] - west) % 360 + west,
            ring[:, 1],
            facecolor=colour,
            edgecolor="grey",
            hatch=hatch,
        )
    for status, marker in _MARKERS.items():
        if own := [row for row in tiles if row.status == status]:
            lon, lat, value = np.array(
                [(x.ipp_lon_deg, x.ipp_lat_deg, values[id(x)]) for x in own], float
            ).T
            in_sky.scatter(
                (lon - west) % 360 + west,
                lat,
                90,
                colours.to_rgba(value),
                marker=marker,
                edgecolors="grey",
                label=status.replace("_", " "),
            )
    for axes, title in ((on_ground, "Tiles on the ground"), (in_sky, "Pierce points")):
        axes.set(xlabel="Longitude, °", ylabel="Latitude, °", title=title)
        # A scene across 180° is drawn in one piece, but its labels stay within ±180°.
        axes.xaxis.set_major_formatter(lambda x, _: f"{(x + 180) % 360 - 180:g}".replace("-", "−"))
        axes.set_aspect(1 / math.cos(math.radians(tiles[0].target_lat_deg or 0)), "datalim")
        axes.locator_params(axis="x", nbins=4)
        axes.margins(0.1)
    if in_sky.collections:
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.colorbar(colours, ax=in_sky, label=f"{CKL}, or its limit")
    return figure
