"""Draw an image before and after its correction, and the screens that were taken out."""

import math

import numpy as np
from matplotlib.figure import Figure, SubFigure
from numpy.typing import NDArray

from sarscint.results.corrections import ScreenPicture
from sarscint.sar.image.pair import BrightPoint, ImagePair

_SIDES = "Before", "After"
# A point's sidelobes are shown down to this far under its peak.
_DEPTH_DB = 40
# A screen is drawn with about this many points on each side.
_DRAWN = 400


def _in_db(power: NDArray[np.float32], reference: float) -> NDArray[np.float32]:
    return np.asarray(10 * np.log10(np.maximum(power / reference, 1e-12)))


def _draw_images(figure: SubFigure, pair: ImagePair) -> None:
    lines, samples = pair.window
    filled = pair.powers[pair.powers > 0]
    levels = _in_db(pair.powers, float(np.median(filled)))
    low, high = np.quantile(levels[pair.powers > 0], [0.01, 0.999])
    panels = figure.subplots(1, 2, sharey=True)
    for axes, side, level in zip(panels, _SIDES, levels, strict=True):
        extent = samples.start, samples.stop, lines.start, lines.stop
        image = axes.imshow(
            level, "gray", vmin=low, vmax=high, extent=extent, origin="lower", aspect="auto"
        )
        axes.set(xlabel="Sample")
        axes.set_title(side, fontsize=10)
        for number, point in enumerate(pair.points, 1):
            axes.plot(point.sample, point.line, "o", color="C1", fillstyle="none", markersize=16)
            axes.annotate(
                str(number),
                (point.sample, point.line),
                (10, 6),
                textcoords="offset points",
                color="C1",
            )
    panels[0].set(ylabel="Line")
    figure.colorbar(image, ax=panels, label="Power over the median, dB")


def _draw_points(figure: SubFigure, points: list[BrightPoint]) -> None:
    rows = figure.subplots(len(points), 3, sharex=True, squeeze=False, width_ratios=[1, 1, 1.3])
    for number, (panels, point) in enumerate(zip(rows, points, strict=True), 1):
        peak, half = float(point.cuts.max()), point.close_ups.shape[2] / 2
        extent = point.offset_lines[0], point.offset_lines[-1], -half, half
        for axes, side, power, cut in zip(
            panels, _SIDES, point.close_ups, point.cuts, strict=False
        ):
            axes.imshow(
                _in_db(power.T, peak), "gray", vmin=-_DEPTH_DB, vmax=0, extent=extent, aspect="auto"
            )
            axes.set_title(f"Point {number}, {side.lower()}", fontsize=10)
            panels[2].plot(point.offset_lines, _in_db(cut, peak), label=side, linewidth=0.9)
        panels[0].set(ylabel="Samples")
        panels[1].tick_params(labelleft=False)
        panels[2].set(ylim=(-_DEPTH_DB, 2), ylabel="Power, dB")
    rows[0, 2].legend(fontsize="small", loc="upper right")
    for axes in rows[-1]:
        axes.set(xlabel="Lines along the track")


def draw_pair(pair: ImagePair) -> Figure:
    heights = [4.5, 0.4 + 1.6 * len(pair.points)] if pair.points else [4.5]
    figure = Figure((10, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    _draw_images(parts[0], pair)
    if pair.points:
        _draw_points(parts[1], pair.points)
    return figure


def draw_screens(picture: ScreenPicture) -> Figure:
    """Each screen over its own pierce points, on one scale of colour."""
    count = len(picture.height_km)
    figure = Figure((3 + 3.3 * max(count, 1.5), 5.5), layout="constrained")
    panels = figure.subplots(1, count, squeeze=False)[0]
    some = tuple(slice(None, None, -(-n // _DRAWN)) for n in picture.tec_tecu.shape[1:])
    reach = float(np.nanquantile(np.abs(picture.tec_tecu[:, *some]), 0.99))
    for n, axes in enumerate(panels):
        east, north = picture.longitude_deg[n][some], picture.latitude_deg[n][some]
        mesh = axes.pcolormesh(
            east,
            north,
            picture.tec_tecu[n][some],
            cmap="RdBu_r",
            vmin=-reach,
            vmax=reach,
            shading="gouraud",
            rasterized=True,
        )
        axes.set(xlabel="Longitude, degrees east", aspect=1 / math.cos(math.radians(north.mean())))
        axes.set_adjustable("datalim")
        axes.locator_params(nbins=4)
        axes.ticklabel_format(useOffset=False)
        axes.set_title(f"The screen at {picture.height_km[n]:.0f} km", fontsize=10)
    panels[0].set(ylabel="Latitude, degrees north")
    figure.colorbar(mesh, ax=panels, label="Ripple of slant TEC, TECU")
    return figure
