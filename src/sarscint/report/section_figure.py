"""Draw a section of a scene: its turbulence against height, along the track."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sarscint.geometry.earth import geodetic_to_ecef
from sarscint.physics.layers import share_below
from sarscint.results.records import TileResult

# The section has these edges in height, in km. A tile resolves about one step.
_EDGES_KM = np.arange(80.0, 601.0, 10.0)
# The colours span this many decades below the greatest strength.
_DECADES = 1.5
# A tile that has no profile gets one of these marks, under the section.
_MARKS = {"not_detected": ("v", "not detected"), "saturated": ("^", "saturated")}


def layers_of(row: TileResult) -> list[tuple[float, ...]]:
    """The height, the thickness and the log10 CkL of each layer of a tile, from the lowest."""
    if row.layers == 2:
        names = ("height_km", "thickness_km", "log10_ckl")
        return [
            tuple(getattr(row, f"{one}_layer_{x}") for x in names) for one in ("lower", "upper")
        ]
    names = ("screen_height_km", "layer_thickness_km", "log10_ckl")
    return [tuple(getattr(row, x) for x in names)] if row.layers else []


def _ckl_per_km(row: TileResult) -> np.ndarray:
    height_km, thickness_km, log10_ckl = np.transpose(layers_of(row))
    below = share_below(_EDGES_KM, height_km, thickness_km, 10**log10_ckl)
    return np.asarray(np.sum(10**log10_ckl) * np.diff(below) / np.diff(_EDGES_KM))


def _place_m(row: TileResult) -> np.ndarray:
    return np.asarray(geodetic_to_ecef(row.target_lat_deg or 0, row.target_lon_deg or 0, 0))


def draw_section(tiles: Sequence[TileResult]) -> Figure | None:
    """Draw the mean profile of each row of tiles across the swath, from the tiles' own layers.

    There is no figure unless the scene is at least two tiles long, and some tile has a profile.
    """
    placed = sorted(
        (x for x in tiles if x.target_lat_deg is not None), key=lambda x: (x.line, x.sample)
    )
    across = [list(own) for _, own in groupby(placed, lambda x: x.line)]
    if len(across) < 2 or not any(row.layers for row in placed):
        return None
    steps_m = np.linalg.norm(np.diff([_place_m(own[0]) for own in across], axis=0), axis=1)
    along_km = (np.append(0, np.cumsum(steps_m)) + steps_m[0] / 2) / 1e3
    section = np.zeros((len(_EDGES_KM) - 1, len(across)))
    figure = Figure((9, 4.6), layout="constrained")
    axes = figure.subplots()
    for index, own in enumerate(across):
        if profiles := [_ckl_per_km(row) for row in own if row.layers]:
            section[:, index] = np.mean(profiles, axis=0)
    top = np.log10(section.max())
    values = np.ma.log10(np.ma.masked_less(section, 10 ** (top - _DECADES)))
    heights_km = (_EDGES_KM[1:] + _EDGES_KM[:-1]) / 2
    mesh = axes.pcolormesh(
        along_km,
        heights_km,
        values,
        cmap="magma_r",
        vmin=top - _DECADES,
        vmax=top,
        shading="nearest",
    )
    middles = [
        (x, *layer)
        for x, own in zip(along_km, across, strict=True)
        for row in own
        for layer in layers_of(row)
    ]
    style: dict[str, Any] = {"color": "white", "markeredgecolor": "black", "linestyle": ""}
    axes.plot(*np.transpose(middles)[:2], marker="o", markersize=4, label="a tile's layer", **style)
    for status, (marker, label) in _MARKS.items():
        if places := [
            x
            for x, own in zip(along_km, across, strict=True)
            if any(row.status == status for row in own)
        ]:
            axes.plot(places, [heights_km[0]] * len(places), marker=marker, label=label, **style)
    axes.set(xlabel="Distance along the track, km", ylabel="Height, km")
    known = ([row.ipp_lat_deg for row in own if row.ipp_lat_deg is not None] for own in across)
    latitudes = [f"{np.mean(own):.2f}" if own else "" for own in known]
    every = -(-len(across) // 8)
    above = axes.secondary_xaxis("top")
    above.set_xticks(along_km[::every], latitudes[::every])
    above.set_xlabel("Latitude of the pierce points, °")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.colorbar(mesh, ax=axes, label="log10 of CkL for each km of height")
    return figure
