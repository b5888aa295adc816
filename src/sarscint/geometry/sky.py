"""Pierce points of many rays from one station at once.

A day of one-minute indices has tens of thousands of rays. This module does for arrays of them what
`sarscint.geometry.ray` does for one, and a test holds the two together.
"""

import functools
import math
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from sarscint.assumptions import Assumptions
from sarscint.geometry.earth import (
    ECCENTRICITY_SQUARED,
    EQUATORIAL_RADIUS_M,
    Vector,
    ecef_to_geodetic,
    north_east_down,
)
from sarscint.geometry.ray import magnetic_field_angles

# The field model is slow, so its direction is interpolated between points this far apart. The
# error is under 0.05°.
_FIELD_STEP_DEG = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Rays:
    """Lines of sight from one place. The satellites' Earth-fixed states have the shape (ray, 3)."""

    ground_m: Vector
    satellite_m: Vector
    satellite_velocity_m_s: Vector
    time: NDArray[np.datetime64]

    def take(self, chosen: NDArray[np.intp]) -> "Rays":
        own = (one.name for one in fields(self) if one.name != "ground_m")
        return Rays(ground_m=self.ground_m, **{name: getattr(self, name)[chosen] for name in own})

    def look_angles(self) -> tuple[Vector, Vector]:
        """Return the azimuths from north and the elevations, in degrees."""
        axes = north_east_down(*ecef_to_geodetic(self.ground_m)[:2])
        north, east, down = axes @ (self.satellite_m - self.ground_m).T
        azimuth, elevation = np.arctan2(east, north), np.arctan2(-down, np.hypot(north, east))
        return np.degrees(azimuth) % 360, np.degrees(elevation)


@dataclass(frozen=True, kw_only=True, eq=False)
class PiercePoints:
    """Where the rays reach one height. The vectors are (ray, 3), in magnetic axes."""

    latitude_deg: Vector
    longitude_deg: Vector
    dip_rad: Vector
    direction: Vector
    velocity_m_s: Vector
    fresnel_distance_m: Vector

    def scan_terms(self, assumptions: Assumptions) -> Vector:
        """Return a, b and c of v_eff² = (a − c × drift)² + b², then G and z, as (5, ray)."""
        sin, cos = np.sin(self.dip_rad), np.cos(self.dip_rad)
        sheet = math.radians(assumptions.sheet_angle_deg)
        field = np.column_stack([cos, 0 * cos, sin])
        across = np.column_stack([sin, 0 * sin, -cos]) * math.sin(sheet) + [0, math.cos(sheet), 0]
        east = np.broadcast_to([0.0, 1.0, 0.0], field.shape)
        # Shrinking each axis of elongation makes the irregularities round.
        vectors = np.array([self.direction, east, self.velocity_m_s])
        for axis, ratio in (
            (field, assumptions.axial_ratio),
            (across, assumptions.cross_axial_ratio),
        ):
            vectors = vectors + (1 / ratio - 1) * np.vecdot(vectors, axis)[..., None] * axis
        ray_squared = np.vecdot(ray := vectors[0], ray)
        drift, scan = vectors[1:] - (np.vecdot(vectors[1:], ray) / ray_squared)[..., None] * ray
        per_drift = np.sqrt(np.maximum(np.vecdot(drift, drift), 1e-12))
        along = np.vecdot(drift, scan) / per_drift
        beside = np.sqrt(np.maximum(np.vecdot(scan, scan) - along**2, 0))
        return np.array([along, beside, per_drift, ray_squared**-0.5, self.fresnel_distance_m])


@functools.lru_cache(maxsize=8192)
def _field_at_node(node: complex, height_km: float, month: np.datetime64) -> Vector:
    """Return the field's Earth-fixed direction at a node, whose parts count steps of the grid."""
    latitude = min(max(node.real * _FIELD_STEP_DEG, -89.9), 89.9)
    longitude = math.remainder(node.imag * _FIELD_STEP_DEG, 360)
    middle = month.astype("datetime64[D]") + np.timedelta64(15, "D")
    declination, dip = magnetic_field_angles(latitude, longitude, height_km, middle)
    level = math.cos(dip)
    local = [level * math.cos(declination), level * math.sin(declination), math.sin(dip)]
    return np.asarray(local @ north_east_down(latitude, longitude))


def _field_directions(
    latitude_deg: Vector, longitude_deg: Vector, height_km: float, time: np.datetime64
) -> Vector:
    """Return IGRF's Earth-fixed direction, of shape (point, 3), by bilinear interpolation."""
    (row, north), (column, east) = (
        np.divmod(angle / _FIELD_STEP_DEG, 1) for angle in (latitude_deg, longitude_deg)
    )
    corners = row + 1j * column + np.array([0, 1j, 1, 1 + 1j])[:, None]
    nodes, place = np.unique(corners.ravel(), return_inverse=True)
    month = time.astype("datetime64[M]")
    known = np.array([_field_at_node(node, height_km, month) for node in nodes.tolist()])
    weights = np.array([(1 - north) * (1 - east), (1 - north) * east, north * (1 - east)])
    weights = np.vstack([weights, north * east])
    return np.asarray(np.einsum("cn,cnk->nk", weights, known[place.reshape(corners.shape)]))


def _geodetic(points_m: Vector) -> tuple[Vector, Vector, Vector]:
    """Return `ecef_to_geodetic` of each point."""
    x, y, z = points_m.T
    radial = np.hypot(x, y)
    latitude = np.arctan2(z, radial * (1 - ECCENTRICITY_SQUARED))
    for _ in range(2):
        sin = np.sin(latitude)
        normal_m = EQUATORIAL_RADIUS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * sin**2)
        latitude = np.arctan2(z + ECCENTRICITY_SQUARED * normal_m * sin, radial)
    height_m = radial * np.cos(latitude) + z * np.sin(latitude) - EQUATORIAL_RADIUS_M**2 / normal_m
    return np.degrees(latitude), np.degrees(np.arctan2(y, x)), height_m


def _local_axes(latitude_deg: Vector, longitude_deg: Vector) -> Vector:
    """Return north, east and down as the rows of (point, 3, 3)."""
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    sin, cos, x, y = np.sin(latitude), np.cos(latitude), np.cos(longitude), np.sin(longitude)
    axes = np.array([[-sin * x, -sin * y, cos], [-y, x, 0 * x], [-cos * x, -cos * y, -sin]])
    return np.moveaxis(axes, -1, 0)


def pierce_all(rays: Rays, height_km: float) -> PiercePoints:
    """Return where the rays reach this height. They must be of nearly one date."""
    sight = rays.satellite_m - rays.ground_m
    slant_m = np.linalg.norm(sight, axis=1)
    up = sight / slant_m[:, None]
    # The distance is first found on a sphere, and then corrected to the ellipsoid.
    along, radius = up @ rays.ground_m, float(np.linalg.norm(rays.ground_m))
    distance_m = -along + np.sqrt(along**2 + (radius + height_km * 1e3) ** 2 - radius**2)
    for _ in range(2):
        latitude, longitude, height_m = _geodetic(rays.ground_m + distance_m[:, None] * up)
        axes = _local_axes(latitude, longitude)
        distance_m += (height_m - height_km * 1e3) / np.vecdot(axes[:, 2], up)
    field = _field_directions(latitude, longitude, height_km, rays.time[0])
    north, east, down = np.einsum("nak,nk->an", axes, field)
    level = np.hypot(north, east)
    cos, sin = (north / level)[:, None], (east / level)[:, None]
    magnetic = np.stack(
        [cos * axes[:, 0] + sin * axes[:, 1], cos * axes[:, 1] - sin * axes[:, 0], axes[:, 2]], 1
    )
    moving = rays.satellite_velocity_m_s * (distance_m / slant_m)[:, None]
    return PiercePoints(
        latitude_deg=latitude,
        longitude_deg=longitude,
        dip_rad=np.arctan2(down, level),
        direction=np.einsum("nak,nk->na", magnetic, -up),
        velocity_m_s=np.einsum("nak,nk->na", magnetic, moving),
        fresnel_distance_m=distance_m * (slant_m - distance_m) / slant_m,
    )
