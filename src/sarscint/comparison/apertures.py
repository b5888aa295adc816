"""One row for each independent aperture, since reflectors side by side see the same screen."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from sarscint.geometry.earth import separation_km
from sarscint.geometry.ray import aperture_overlap
from sarscint.results.records import Result, SarResult, SceneResult, TileResult

RadarRow = SarResult | SceneResult | TileResult

# Rows this close in time belong to one pass. An aperture takes less, and the next pass much longer.
_SAME_PASS_S = 30.0
# No aperture is longer than this in the screen. Closer rows count as one if their places in the
# screen are unknown.
_SAME_SCREEN_KM = 100.0


def timestamp_s(row: Result, name: str = "time_utc") -> float:
    """Return one of a row's times in seconds. A time with no zone is UTC."""
    time = datetime.fromisoformat(getattr(row, name) or "")
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


def _passes(rows: Sequence[RadarRow]) -> Iterator[list[RadarRow]]:
    times = np.array([timestamp_s(row) for row in rows])
    order = np.argsort(times, kind="stable")
    for run in np.split(order, np.flatnonzero(np.diff(times[order]) > _SAME_PASS_S) + 1):
        if run.size:
            yield [rows[n] for n in run]


def _overlaps(rows: Sequence[RadarRow]) -> NDArray[np.float64]:
    """The share of screen that each pair has in common; all of it if they are near and unplaced."""
    places = [(row.ipp_lat_deg or 0.0, row.ipp_lon_deg or 0.0) for row in rows]
    is_near = [[separation_km(a, b, 0.0)[0] < _SAME_SCREEN_KM for b in places] for a in places]
    names = "screen_along_m", "screen_across_m", "aperture_m", "gamma"
    values = np.array([[getattr(row, name, None) for name in names] for row in rows], float)
    with np.errstate(all="ignore"):
        placed = aperture_overlap(values[:, :2], values[:, 2] / values[:, 3])
    # Places in the screen count from the middle of each product's own targets.
    layers = np.array([f"{row.product} {row.polarization}" for row in rows])
    return np.where((layers[:, None] == layers) & np.isfinite(placed), placed, is_near)


def _groups(rows: list[RadarRow]) -> list[list[RadarRow]]:
    """As many groups of neighbours as the rows are worth apertures, Σ_i 1 / Σ_j overlap."""
    overlap = _overlaps(rows)
    count = round(float(np.sum(1 / overlap.sum(axis=1))))
    if count <= 1:
        return [rows]
    from scipy.cluster.hierarchy import cut_tree, linkage

    tree = linkage(1 - overlap[np.triu_indices(len(rows), 1)], "average")
    labels = cut_tree(tree, count).ravel()
    return [[rows[n] for n in np.flatnonzero(labels == label)] for label in range(count)]


def independent_rows(rows: Sequence[RadarRow], scenes: Sequence[SceneResult]) -> list[RadarRow]:
    """The brightest of each aperture's measured rows, or their joint estimate if they share one.

    A joint estimate whose targets have no rows here stands for itself.
    """
    joint = {(scene.product, scene.polarization): scene for scene in scenes}
    products = {(row.product, row.polarization) for row in rows}
    chosen: list[RadarRow] = []
    for one_pass in _passes([*rows, *(x for key, x in joint.items() if key not in products)]):
        groups = _groups(one_pass)
        for group in groups:
            best = max(group, key=lambda row: getattr(row, "scr_db", None) or 0.0)
            key = best.product, best.polarization
            holding = sum(any((x.product, x.polarization) == key for x in one) for one in groups)
            chosen.append(joint.get(key, best) if holding == 1 else best)
    return chosen
