"""Turn a frame's screens into ripples of TEC at their pierce points."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import RectBivariateSpline
from scipy.ndimage import uniform_filter

from sarscint.arrays import Array, Map
from sarscint.physics.constants import ELECTRON_RADIUS_M, ELECTRONS_A_TECU
from sarscint.results.corrections import ScreenPicture
from sarscint.sar.correction.frame import Frame
from sarscint.sar.correction.patches import Region
from sarscint.sar.correction.pooling import LayerUnderSky
from sarscint.sar.correction.rods import STEPS_A_FRESNEL_SCALE
from sarscint.sar.image.screen_view import axes

# A picture has about this many points at most, so that memory does not grow with the frame.
_MOST_POINTS = 2_000_000
# The pierce points are computed exactly on a grid with this many points on each side.
_KNOTS = 4
# The recovery follows ripples down to about this many steps of the lattice.
_FINEST_STEPS = 4


def _pierce_points(
    scene: LayerUnderSky, frame: Frame, line: Array, sample: Array
) -> tuple[Map, Map]:
    """The latitudes and the longitudes, as [screen, line, sample]. Longitudes do not jump."""
    knots = [np.linspace(one[0], one[-1] + 1, _KNOTS) for one in (line, sample)]
    families = [scene.screens_at(a, b) for a in knots[0].tolist() for b in knots[1].tolist()]
    latitudes, longitudes = [], []
    for screen in frame.screens:
        found = [one.exact(screen.height_km, 1.0).crossing for one in families]
        north, east = np.radians([[one.latitude_deg, one.longitude_deg] for one in found]).T
        # Unit vectors are smooth across the antimeridian and near a pole, unlike the angles.
        x, y, z = (
            RectBivariateSpline(*knots, one.reshape(_KNOTS, _KNOTS))(line, sample)
            for one in (np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north))
        )
        latitudes.append(np.degrees(np.arctan2(z, np.hypot(x, y))).astype(np.float32))
        longitude = np.degrees(np.arctan2(y, x)).astype(np.float32)
        longitudes.append(longitude % 360 if np.ptp(longitude) > 180 else longitude)
    return np.array(latitudes), np.array(longitudes)


def _scales_m(
    scene: LayerUnderSky, frame: Frame, pixel: tuple[float, float], stride: int
) -> tuple[float, float]:
    """The shortest scale that the picture holds, and the span of an aperture across the rods."""
    header, screen = scene.layer.acquisition, frame.screens[len(frame.screens) // 2]
    local = screen.at(header.near_range_m + pixel[1] * header.range_spacing_m)
    view = scene.screens_at(*pixel).exact(screen.height_km, scene.assumptions.axial_ratio)
    band_hz = header.azimuth_bandwidth_hz or 1 / header.line_interval_s
    smear_s = local.depth * band_hz / local.doppler_rate_hz_s
    step_m = local.fresnel_m / STEPS_A_FRESNEL_SCALE
    span_m = abs(smear_s * (axes(view.angle_rad) @ local.metres)[0, 0])
    return step_m * max(_FINEST_STEPS, 2 * stride), float(span_m)


def screen_picture(
    scene: LayerUnderSky, frame: Frame, tiles: Sequence[Array], phases_over: Callable[[Region], Map]
) -> ScreenPicture:
    """The picture over the tiles with these bounds. A phase φ is φ / (r_e λ) electrons a m²."""
    header = scene.layer.acquisition
    whole = Region.about(
        np.array([np.min(tiles, axis=(0, 1)), np.max(tiles, axis=(0, 1))]), frame.steps
    )
    stride = math.ceil(math.sqrt(math.prod(whole.shape) / _MOST_POINTS))
    times_s, ranges_m = (one[::stride] for one in whole.places(frame.steps))
    tec = np.full((len(frame.screens), len(ranges_m), len(times_s)), np.nan, np.float32)
    for bounds in tiles:
        region = Region.about(bounds, frame.steps)
        own = uniform_filter(phases_over(region), (1, stride, stride))
        across, along = whole.part_in(region)
        own = own[:, -across.start % stride :: stride, -along.start % stride :: stride]
        row, column = (-(-one.start // stride) for one in (across, along))
        tec[:, row : row + own.shape[1], column : column + own.shape[2]] = own
    tec /= ELECTRON_RADIUS_M * frame.wavelength_m * ELECTRONS_A_TECU
    line = (times_s - header.first_line_time_s) / header.line_interval_s
    sample = (ranges_m - header.near_range_m) / header.range_spacing_m
    latitude, longitude = _pierce_points(scene, frame, line, sample)
    return ScreenPicture(
        line=line,
        sample=sample,
        height_km=np.array([one.height_km for one in frame.screens]),
        tec_tecu=tec.swapaxes(1, 2),
        latitude_deg=latitude,
        longitude_deg=longitude,
        scales_m=_scales_m(scene, frame, (float(line.mean()), float(sample.mean())), stride),
    )
