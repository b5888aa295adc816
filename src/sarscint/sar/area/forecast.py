"""Predict the weakest screen that a tile of plain ground could show, for a planned pass."""

import math

import numpy as np
from scipy import fft

from sarscint.assumptions import Assumptions
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.sar.area import search, verdict
from sarscint.sar.area.dispersion import Dispersion
from sarscint.sar.area.estimator import DETECTION
from sarscint.sar.area.lags import Grid, LagSpectra, block_response
from sarscint.sar.area.screens import ScreenFamily
from sarscint.sar.area.tile import LEAST_BLOCKS, MapSettings
from sarscint.sar.image.geometry import View
from sarscint.sar.image.product import Acquisition
from sarscint.sar.image.screen_view import Sweep

# Only this share of the looks counts in effect, because the edges of the band and the darker half
# of the ground get less weight.
_USED_SHARE = 0.85


def weakest_in_tile(
    header: Acquisition,
    view: View,
    assumptions: Assumptions,
    cell_s: float,
    cell_m2: float,
    range_bandwidth_hz: float,
    p: float,
) -> float | None:
    """The log10 CkL of a thin screen that half of the tiles of the default size would show.

    The result is None if a screen of that strength would already scatter strongly.
    """
    screens = ScreenFamily(Sweep.of(header, view, 0.0), assumptions)
    side_m = 1e3 * MapSettings.tile_km
    (cells, samples), lags = search.choose_sampling(screens, cell_s, header.range_spacing_m)
    steps = cells * cell_s, samples * header.range_spacing_m
    extents = side_m / view.ground_speed_m_s, side_m * math.sin(math.radians(view.incidence_deg))
    along, across = (
        fft.fftfreq(max(round(x / step), LEAST_BLOCKS))
        for x, step in zip(extents, steps, strict=True)
    )
    response = np.outer(block_response(along, cells), block_response(across, samples))
    # The tile of a real image is cut into parts of the range band, and each part loses its edges.
    band_per_m = 2 * range_bandwidth_hz / SPEED_OF_LIGHT_M_S
    centroid = (header.doppler_centroid_hz or 0.0) * cell_s
    effect = Dispersion(span=band_per_m * header.wavelength_m / 2, centroid=centroid)
    is_notable = effect.is_notable(lags)
    parts = effect.parts(lags) if is_notable else 1
    response *= np.maximum(1 - parts * np.abs(across) / steps[1] / band_per_m, 0)
    grid = Grid(
        along_hz=along[:, None] / steps[0],
        across_per_m=across[None] / steps[1],
        cell_s=cell_s,
        lags=lags,
        pixels=round(side_m**2 / cell_m2),
        weight=np.ones(response.shape, np.float32),
    )
    ideal = LagSpectra(
        grid=grid,
        values=np.broadcast_to(np.complex64(0), (*response.shape, lags)),
        clutter=np.broadcast_to(np.float32(0), (*response.shape, lags)),
        lag_gain=effect.lag_gain(lags) if is_notable else None,
        texture=np.zeros(response.shape, np.float32),
        gain=(response * side_m * math.sqrt(_USED_SHARE / cell_m2)).astype(np.float32),
    )
    stripes = search.assumed_stripes(screens, 0).changed(p=p)
    weakest = verdict.weakest_seen(ideal, screens, stripes, DETECTION)
    return weakest if weakest < verdict.saturation_level(screens, p) else None
