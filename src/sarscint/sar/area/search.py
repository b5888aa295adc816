"""Where in a tile's lag products the stripes lie, if anywhere: their direction and their depth."""

import math

import numpy as np

from sarscint.errors import Unmeasurable
from sarscint.fitting.likelihood import LIMIT_P, Array
from sarscint.sar.area.lags import LagSpectra
from sarscint.sar.area.stripes import Layer, Profile, Ridge, Screens, Stripes

TOP_FRESNEL = 2.6  # Fresnel frequencies. Three nulls fix the height, and later ones are faint.
_LONGEST_RIPPLE = 0.12  # In Fresnel frequencies. Slower ones make no intensity.
_MOST_LAGS, _MOST_BLOCK = 160, 64
_ANGLE_REACH_RAD = math.radians(5)  # From the model field: IGRF's error, storms and sheared rods.
_FASTEST_DRIFT_M_S = 1100.0  # Either way from the assumed.
_RIDGE_POINTS, _MOST_TRIALS = 96, 500
_WEDGE, _WEDGE_BINS = 4.0, 2.5  # Widths of the widest likely ridge, and bins more for the window.
_LEAST_RATIO = 12.0  # The axial ratio of that ridge.
_LEAST_STRIPES = 6  # With fewer, one tile's contrast is far from its screen's mean.
_MOST_BINS = 5000  # The faintest beyond these add nothing.


def assumed_stripes(
    screens: Screens, height_km: float | None = None, drift_m_s: float | None = None
) -> tuple[Stripes, Layer]:
    assumed = screens.assumptions
    height_km, log_ratio = height_km or assumed.screen_height_km, math.log(assumed.axial_ratio)
    layer = screens.layer(height_km, log_ratio)
    speed = screens.speed_m_s(
        layer.angle_rad, layer, assumed.drift_m_s if drift_m_s is None else drift_m_s
    )
    return Stripes(layer.angle_rad, float(speed[0]), height_km, log_ratio, LIMIT_P, 33.0), layer


def choose_sampling(
    screens: Screens, cell_s: float, range_spacing_m: float
) -> tuple[tuple[int, int], int]:
    """Blocks of (cells, samples) that keep likely screens' ripples, and the lags these reach."""
    tops = []
    for height_km in np.clip(
        screens.assumptions.screen_height_km + np.array([-150, 0, 110]), *screens.heights_km
    ):
        stripes, layer = assumed_stripes(screens, float(height_km))
        image = np.abs(screens.to_image(stripes, layer))
        spread = _ANGLE_REACH_RAD + 2 * math.exp((layer.log_along - layer.log_across) / 2)
        tops.append(TOP_FRESNEL * screens.fresnel_frequency(layer) * image @ [1, min(spread, 1)])
    along_hz, across_per_m, lag_s = np.max(tops, axis=0)
    block = np.clip(
        [0.5 / (along_hz * cell_s), 0.5 / (across_per_m * range_spacing_m)], 1, _MOST_BLOCK
    )
    return (int(block[0]), int(block[1])), min(math.ceil(lag_s / cell_s) + 8, _MOST_LAGS)


def require_room(spectra: LagSpectra, screens: Screens) -> None:
    stripes, layer = assumed_stripes(screens)
    across = np.abs(screens.to_image(stripes, layer)[:2, 0]) / spectra.grid.steps
    if across.sum() * screens.fresnel_frequency(layer) < _LEAST_STRIPES:
        raise Unmeasurable(f"the tile is too small: it would hold under {_LEAST_STRIPES} stripes")


def _height_of(
    screens: Screens, angle_rad: float, speeds_m_s: Array, heights_km: Array, layers: list[Layer]
) -> Array:
    """The likeliest of the heights for each speed, by 100 m/s of drift for 100 km of height."""
    drift = screens.assumptions.drift_m_s
    rest = np.array([1 - layer.share for layer in layers])
    own = rest * [screens.speed_m_s(angle_rad, layer, drift)[0] for layer in layers]
    miss = ((speeds_m_s[:, None] * rest - own) / 100) ** 2
    return np.asarray(
        np.argmin(miss + ((heights_km - screens.assumptions.screen_height_km) / 100) ** 2, axis=1)
    )


def find_stripes(spectra: LagSpectra, screens: Screens) -> Stripes:
    """The direction and depth of most contrast."""
    grid, sweep, (usual, usual_layer) = spectra.grid, screens.sweep, assumed_stripes(screens)
    heights_km = np.linspace(*screens.heights_km, 24)
    layers = [
        Layer(*x) for x in screens.layers(heights_km, np.full(24, usual.log_ratio)).T.tolist()
    ]
    fresnel = np.array([screens.fresnel_frequency(layer) for layer in layers])
    angles = [layer.angle_rad for layer in layers]
    image, peak = screens.to_image(usual, usual_layer), screens.fresnel_frequency(usual_layer)
    resolution = 1 / np.abs(image[:2, 1] / grid.steps).max() / peak
    step = max(
        resolution / 2, math.exp((usual_layer.log_along - usual_layer.log_across) / 2) / 2, 0.004
    )
    count = math.ceil((np.ptp(angles) + 2 * _ANGLE_REACH_RAD) / step) + 1
    shares = np.linspace(0.25, 1.6, _RIDGE_POINTS)
    template = shares**2 / (1 + (shares / 0.7) ** 4.5)
    best, found = -np.inf, usual
    for angle in np.linspace(
        min(angles) - _ANGLE_REACH_RAD, max(angles) + _ANGLE_REACH_RAD, min(count, 40)
    ).tolist():
        drifts = screens.assumptions.drift_m_s + np.array([-1, 1]) * _FASTEST_DRIFT_M_S
        ends = [screens.speed_m_s(angle, layers[n], d)[0] for n in (0, -1) for d in drifts]
        speeds, apart = [min(ends)], grid.cell_s * sweep.doppler_rate_hz_s / (1.5 * peak)
        while speeds[-1] < max(ends):
            speeds.append(speeds[-1] + max(apart, np.ptp(ends) / _MOST_TRIALS))
        speed = np.array(speeds)
        nearest = _height_of(screens, angle, speed, heights_km, layers)
        g = fresnel[nearest, None] * shares
        image = screens.to_image(usual._replace(angle_rad=angle, speed_m_s=0.0), usual_layer)
        rows = np.rint(g * (image[0, 0] + speed[:, None]) / grid.steps[0]).astype(int)
        columns = np.rint(g * image[1, 0] / grid.steps[1]).astype(int)
        lags = np.rint(g * speed[:, None] / sweep.doppler_rate_hz_s / grid.cell_s).astype(int)
        is_used = (2 * np.abs(rows) < grid.weight.shape[0]) & (
            2 * np.abs(columns) < grid.weight.shape[1]
        )
        is_used[:, 1:] &= (np.diff(rows) != 0) | (np.diff(columns) != 0)
        is_used &= ~follows_pulse(spectra, screens, rows, columns, lags)
        values, gain = spectra.at(rows * is_used, columns * is_used, lags * is_used)
        weight = template * (gain / spectra.gain[0, 0]) ** 2
        score = np.sum(weight * (np.abs(values) ** 2 - 1), axis=1) / np.sqrt(
            np.sum(weight**2, axis=1) + 1e-9
        )
        if score[at := int(np.argmax(score))] > best:
            best = score[at]
            found = usual._replace(
                angle_rad=angle, speed_m_s=speeds[at], height_km=float(heights_km[nearest[at]])
            )
    return found


def follows_pulse(
    spectra: LagSpectra, screens: Screens, rows: np.ndarray, columns: np.ndarray, lags: np.ndarray
) -> np.ndarray:
    """Where changes of gain and interference lie: even across range, at a depth of 1."""
    grid = spectra.grid
    own = rows * grid.steps[0] / screens.sweep.doppler_rate_hz_s / grid.cell_s
    return np.asarray((np.abs(columns) <= 1) & (np.abs(np.abs(lags) - np.abs(own)) < 2.5))


def ridge_about(spectra: LagSpectra, screens: Screens, stripes: Stripes) -> Ridge:
    """The bins that these stripes, or others much like them, could fill."""
    grid, layer = spectra.grid, screens.layer(stripes.height_km, math.log(_LEAST_RATIO))
    to_image = screens.to_image(stripes, layer)
    to_ground = np.linalg.inv(to_image[:2])
    rows, columns = (
        x.ravel()
        for x in np.meshgrid(*(np.arange(-((n - 1) // 2), (n + 1) // 2) for n in grid.weight.shape))
    )
    g = to_ground @ (np.array([rows, columns]) * np.array(grid.steps)[:, None])
    share = g[0] / screens.fresnel_frequency(layer)
    width = math.exp((layer.log_along - layer.log_across) / 2) * g[0]
    off = np.abs(g[1]) / (
        _WEDGE * np.abs(width) + _WEDGE_BINS * np.hypot(*(to_ground[1] * grid.steps))
    )
    is_used = (share > _LONGEST_RIPPLE) & (share < 1.2 * TOP_FRESNEL) & (off < 1)
    is_used &= ~follows_pulse(spectra, screens, rows, columns, to_image[2] @ g / grid.cell_s)
    used = np.flatnonzero(is_used)
    used = used[np.argsort((share**2 * (0.1 + off))[used])[:_MOST_BINS]]
    return Ridge(spectra, screens, Profile(grid, to_image, stripes.p), rows[used], columns[used])
