"""Positions and directions on the WGS 84 ellipsoid.

pymap3d does the same, but it imports astropy if that is installed, which is slow.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]

_MEAN_RADIUS_KM = 6371.0
EQUATORIAL_RADIUS_M = 6_378_137.0
_FLATTENING = 1 / 298.257223563
ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)


def north_east_down(latitude_deg: float, longitude_deg: float) -> Vector:
    """The local axes as the rows of a (3, 3) matrix, in Earth-fixed coordinates."""
    latitude, longitude = math.radians(latitude_deg), math.radians(longitude_deg)
    sin, cos = math.sin(latitude), math.cos(latitude)
    x, y = math.cos(longitude), math.sin(longitude)
    return np.array([[-sin * x, -sin * y, cos], [-y, x, 0.0], [-cos * x, -cos * y, -sin]])


def geodetic_to_ecef(latitude_deg: float, longitude_deg: float, height_m: float) -> Vector:
    """The Earth-fixed position in metres."""
    up = -north_east_down(latitude_deg, longitude_deg)[2]
    normal_m = EQUATORIAL_RADIUS_M / math.sqrt(1 - ECCENTRICITY_SQUARED * up[2] ** 2)
    return np.asarray(up * (normal_m * np.array([1, 1, 1 - ECCENTRICITY_SQUARED]) + height_m))


def ecef_to_geodetic(point_m: ArrayLike) -> tuple[float, float, float]:
    """Latitude and longitude in degrees, and height in metres, at or above the ground."""
    x, y, z = map(float, np.ravel(point_m))
    radial = math.hypot(x, y)
    latitude = math.atan2(z, radial * (1 - ECCENTRICITY_SQUARED))
    # Each iteration reduces the error by a factor of 150.
    for _ in range(5):
        sin = math.sin(latitude)
        normal_m = EQUATORIAL_RADIUS_M / math.sqrt(1 - ECCENTRICITY_SQUARED * sin**2)
        latitude = math.atan2(z + ECCENTRICITY_SQUARED * normal_m * sin, radial)
    height_m = (
        radial * math.cos(latitude) + z * math.sin(latitude) - EQUATORIAL_RADIUS_M**2 / normal_m
    )
    return math.degrees(latitude), math.degrees(math.atan2(y, x)), height_m


def look_angles(ground_m: Vector, target_m: Vector) -> tuple[float, float]:
    """Azimuth from north and elevation, in degrees."""
    north, east, down = north_east_down(*ecef_to_geodetic(ground_m)[:2]) @ (target_m - ground_m)
    return math.degrees(math.atan2(east, north)) % 360, math.degrees(
        math.atan2(-down, math.hypot(north, east))
    )


def separation_km(
    a: tuple[float, float], b: tuple[float, float], height_km: float
) -> tuple[float, float]:
    """The great-circle distance from b to a at this height, and its eastward part, in km.

    Both places are (latitude, longitude) in degrees.
    """
    radius = _MEAN_RADIUS_KM + height_km
    lat_a, lat_b = math.radians(a[0]), math.radians(b[0])
    east = math.radians((a[1] - b[1] + 180) % 360 - 180)
    haversine = math.sin((lat_a - lat_b) / 2) ** 2
    haversine += math.cos(lat_a) * math.cos(lat_b) * math.sin(east / 2) ** 2
    total = 2 * radius * math.asin(math.sqrt(min(haversine, 1.0)))
    return total, radius * east * math.cos((lat_a + lat_b) / 2)
