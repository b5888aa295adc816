"""Geometry from a product's own orbit: ground to image, and back."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sarscint.errors import Unmeasurable
from sarscint.geometry.earth import Vector, ecef_to_geodetic, north_east_down
from sarscint.geometry.orbit import Orbit
from sarscint.geometry.ray import Ray
from sarscint.sar.image.product import Acquisition


@dataclass(frozen=True, kw_only=True, eq=False)
class View:
    """How the radar sees one ground point at closest approach.

    ``doppler_rate_hz_s`` is K = 2 R″ / λ, positive; aperture time is −f_Doppler / K.
    """

    ray: Ray
    latitude_deg: float
    longitude_deg: float
    line: float
    sample: float
    look_side: str
    slant_range_m: float
    incidence_deg: float
    doppler_rate_hz_s: float
    speed_m_s: float
    ground_speed_m_s: float

    def aperture_m(self, bandwidth_hz: float) -> float:
        """L_SA: the satellite's path while it sweeps the Doppler band."""
        return self.speed_m_s * bandwidth_hz / self.doppler_rate_hz_s


def locate(orbit: Orbit, point_m: Vector) -> tuple[float, float]:
    """Zero-Doppler time (s from the orbit's epoch) and slant range (m) of an Earth-fixed point."""
    time_s = float(orbit.time_s[np.argmin(np.linalg.norm(orbit.position_m - point_m, axis=1))])
    margin_s = float(orbit.time_s[1] - orbit.time_s[0])
    for _ in range(20):
        position, velocity, acceleration = orbit.state(time_s)
        sight = position - point_m
        step_s = float(sight @ velocity / (velocity @ velocity + sight @ acceleration))
        time_s -= step_s
        if not orbit.time_s[0] - margin_s <= time_s <= orbit.time_s[-1] + margin_s:
            break
        if abs(step_s) < 1e-7:
            return time_s, float(np.linalg.norm(sight))
    raise Unmeasurable("outside the scene: the product's orbit does not pass this position")


def view_point(acquisition: Acquisition, point_m: Vector) -> View:
    """The view of an Earth-fixed point, which may lie outside the image or on its blind side."""
    time_s, range_m = locate(acquisition.orbit, point_m)
    position, velocity, acceleration = acquisition.orbit.state(time_s)
    sight = position - point_m
    latitude, longitude, _ = ecef_to_geodetic(point_m)
    up = -north_east_down(latitude, longitude)[2]
    speed = float(np.linalg.norm(velocity))
    effective_speed_squared = float(speed**2 + sight @ acceleration)
    rate_hz_s = 2 * effective_speed_squared / (acquisition.wavelength_m * range_m)
    seen_s, seen_m = time_s, range_m
    for _ in range(2 * any(acquisition.line_doppler_hz)):
        sample = (seen_m - acquisition.near_range_m) / acquisition.range_spacing_m
        early_s = acquisition.grid_doppler_hz(sample) / rate_hz_s
        seen_s, seen_m = (
            time_s - early_s,
            math.sqrt(range_m**2 + effective_speed_squared * early_s**2),
        )
    return View(
        ray=Ray(
            ground_m=point_m,
            satellite_m=position,
            satellite_velocity_m_s=velocity,
            time=acquisition.orbit.utc(time_s),
        ),
        latitude_deg=float(latitude),
        longitude_deg=float(longitude),
        line=(seen_s - acquisition.first_line_time_s) / acquisition.line_interval_s,
        sample=(seen_m - acquisition.near_range_m) / acquisition.range_spacing_m,
        look_side="right" if np.cross(velocity, position) @ sight < 0 else "left",
        slant_range_m=range_m,
        incidence_deg=math.degrees(math.acos(np.clip(up @ sight / range_m, -1, 1))),
        doppler_rate_hz_s=rate_hz_s,
        speed_m_s=speed,
        ground_speed_m_s=effective_speed_squared / speed,
    )


def pixel_to_point(
    acquisition: Acquisition, line: float, sample: float, height_m: float = 0.0
) -> Vector:
    """The Earth-fixed point at a pixel and a height above the ellipsoid."""
    point, pixel = (
        _at_zero_doppler(acquisition, line, sample, height_m),
        np.array([line, sample], float),
    )
    for _ in range(3 * any(acquisition.line_doppler_hz)):
        view = view_point(acquisition, point)
        pixel += line - view.line, sample - view.sample
        point = _at_zero_doppler(acquisition, pixel[0], pixel[1], height_m)
    return point


def with_line_doppler(
    acquisition: Acquisition, line_doppler_hz: tuple[float, float]
) -> Acquisition:
    """The header of the same pixels in another geometry, exact at the middle of the image."""
    line, sample = acquisition.lines / 2, acquisition.samples / 2
    other = replace(acquisition, line_doppler_hz=line_doppler_hz)
    view = view_point(other, pixel_to_point(acquisition, line, sample))
    return replace(
        other,
        first_line_time_s=other.first_line_time_s + (view.line - line) * other.line_interval_s,
        near_range_m=other.near_range_m + (view.sample - sample) * other.range_spacing_m,
    )


def _at_zero_doppler(
    acquisition: Acquisition, line: float, sample: float, height_m: float
) -> Vector:
    time_s = acquisition.first_line_time_s + line * acquisition.line_interval_s
    range_m = acquisition.near_range_m + sample * acquisition.range_spacing_m
    position, velocity, _ = acquisition.orbit.state(time_s)
    right = np.cross(velocity, position)
    right /= np.linalg.norm(right)
    down = np.cross(velocity, right) / np.linalg.norm(velocity)
    side = right if acquisition.look_side == "right" else -right
    altitude_m = ecef_to_geodetic(position)[2] - height_m
    if not 0 < altitude_m < range_m:
        raise Unmeasurable(f"a slant range of {range_m:.0f} m does not reach the ground")
    look_rad = math.acos(altitude_m / range_m)
    for _ in range(20):
        point = position + range_m * (math.cos(look_rad) * down + math.sin(look_rad) * side)
        latitude, longitude, height = ecef_to_geodetic(point)
        if abs(height - height_m) < 1e-3:
            return np.asarray(point, dtype=float)
        tangent = range_m * (math.cos(look_rad) * side - math.sin(look_rad) * down)
        look_rad += (height - height_m) / (north_east_down(latitude, longitude)[2] @ tangent)
    raise Unmeasurable(f"a slant range of {range_m:.0f} m lies beyond the horizon")
