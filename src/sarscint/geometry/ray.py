"""Where a ray from the ground to a satellite crosses the screen, and how it scans it."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyIGRF14

from sarscint.assumptions import Assumptions, allowed
from sarscint.errors import Unmeasurable
from sarscint.geometry.earth import Vector, ecef_to_geodetic, north_east_down
from sarscint.physics import anisotropy, diffraction, spectra

# On the usual nights of one site, the height and the drift vary by this much either way.
HEIGHT_SPAN_KM, DRIFT_SPAN_M_S = 100.0, 50.0
_IGRF_YEARS = (1900.0, 2030.0)
# This least speed only prevents a division by zero for a ray that stands still.
_LEAST_SCAN_SPEED_M_S = 1e-3


@dataclass(frozen=True, kw_only=True, eq=False)
class Ray:
    """A line of sight at one UTC instant. Vectors are Earth-fixed, of shape (3,)."""

    ground_m: Vector
    satellite_m: Vector
    satellite_velocity_m_s: Vector
    time: np.datetime64


@dataclass(frozen=True, kw_only=True)
class Crossing:
    """A ray's passage through the screen."""

    latitude_deg: float
    longitude_deg: float
    sec_theta: float
    geometric_factor: float
    v_eff_m_s: float
    fresnel_distance_m: float
    height_km: float
    drift_m_s: float
    dip_rad: float
    time: np.datetime64

    @property
    def scan_speed_m_s(self) -> float:
        """v_eff, kept above zero so that it can divide."""
        return max(self.v_eff_m_s, _LEAST_SCAN_SPEED_M_S)

    @property
    def path_factor(self) -> float:
        """G sec θ, by which slant and elongation raise the phase spectrum."""
        return self.geometric_factor * self.sec_theta

    def t_prime(self, ckl: float, p: float, wavelength_m: float) -> float:
        """T′ of equation 2 along this ray."""
        return spectra.ckl_to_t_prime(
            ckl,
            p,
            wavelength_m=wavelength_m,
            geometric_factor=self.geometric_factor,
            sec_theta=self.sec_theta,
        )

    def unit_s4(self, p: float, wavelength_m: float) -> float:
        """One-way S4 at CkL = 1. In weak scatter it grows as the root of CkL."""
        t_prime = self.t_prime(1.0, p, wavelength_m)
        return diffraction.weak_scatter_s4(t_prime, p, self.fresnel_distance_m, wavelength_m)

    def fields(self) -> dict[str, Any]:
        """The fields of a row that describe this crossing."""
        hours_utc = (self.time - self.time.astype("datetime64[D]")) / np.timedelta64(1, "h")
        return {
            "ipp_lat_deg": self.latitude_deg,
            "ipp_lon_deg": self.longitude_deg,
            "geometric_factor": self.geometric_factor,
            "v_eff_m_s": self.v_eff_m_s,
            "v_eff_source": "assumed",
            "screen_height_km": self.height_km,
            "drift_m_s": self.drift_m_s,
            "local_time_h": float(hours_utc + self.longitude_deg / 15) % 24,
            "magnetic_latitude_deg": dip_latitude_deg(self.dip_rad),
        }


def dip_latitude_deg(dip_rad: float) -> float:
    """atan(½ tan dip): the latitude at which a dipole has this dip."""
    return math.degrees(math.atan(math.tan(dip_rad) / 2))


def magnetic_field_angles(
    latitude_deg: float, longitude_deg: float, height_km: float, time: np.datetime64
) -> tuple[float, float]:
    """Declination and dip in radians, from IGRF-14."""
    year = 1970 + float(time.astype("datetime64[s]").astype(np.int64)) / (365.2425 * 86400)
    if not _IGRF_YEARS[0] <= year <= _IGRF_YEARS[1]:
        raise Unmeasurable(f"IGRF-14 covers 1900 to 2030, and the data are dated {int(year)}")
    declination, dip, *_ = pyIGRF14.igrf_value(latitude_deg, longitude_deg, height_km, year)
    return math.radians(declination), math.radians(dip)


@dataclass(frozen=True, kw_only=True, eq=False)
class PiercePoint:
    """The part of a crossing that depends on the height alone, in magnetic axes."""

    latitude_deg: float
    longitude_deg: float
    position_m: Vector
    to_magnetic: Vector
    dip_rad: float
    direction: Vector
    velocity_m_s: Vector
    fresnel_distance_m: float
    height_km: float
    time: np.datetime64

    def metric(self, assumptions: Assumptions) -> Vector:
        return anisotropy.irregularity_metric(
            assumptions.axial_ratio,
            assumptions.cross_axial_ratio,
            self.dip_rad,
            math.radians(assumptions.sheet_angle_deg),
        )

    def crossing(self, assumptions: Assumptions) -> Crossing:
        metric = self.metric(assumptions)
        scan = self.velocity_m_s - np.array([0.0, assumptions.drift_m_s, 0.0])
        return Crossing(
            latitude_deg=self.latitude_deg,
            longitude_deg=self.longitude_deg,
            sec_theta=float(1 / self.direction[2]),
            geometric_factor=anisotropy.geometric_factor(metric, self.direction),
            v_eff_m_s=anisotropy.effective_velocity(metric, self.direction, scan),
            fresnel_distance_m=self.fresnel_distance_m,
            height_km=self.height_km,
            drift_m_s=assumptions.drift_m_s,
            dip_rad=self.dip_rad,
            time=self.time,
        )

    def scan_terms(self, assumptions: Assumptions) -> list[float]:
        """a, b and c of v_eff² = (a − c × drift)² + b², and then G sec θ and z."""
        metric = self.metric(assumptions)
        in_screen = anisotropy.screen_metric(metric, self.direction)
        per_drift = math.sqrt(max(in_screen[1, 1], 1e-12))
        along = float(in_screen[1] @ self.velocity_m_s) / per_drift
        across = math.sqrt(
            max(float(self.velocity_m_s @ in_screen @ self.velocity_m_s) - along**2, 0)
        )
        path_factor = anisotropy.geometric_factor(metric, self.direction) / self.direction[2]
        return [along, across, per_drift, path_factor, self.fresnel_distance_m]


@functools.lru_cache(maxsize=8)
def pierce(ray: Ray, height_km: float) -> PiercePoint:
    slant_m = float(np.linalg.norm(ray.satellite_m - ray.ground_m))
    up = (ray.satellite_m - ray.ground_m) / slant_m
    # Start on a sphere, then correct to the ellipsoid by Newton's method.
    along, radius = float(ray.ground_m @ up), float(np.linalg.norm(ray.ground_m))
    distance_m = -along + math.sqrt(along**2 + (radius + height_km * 1e3) ** 2 - radius**2)
    for _ in range(3):
        latitude, longitude, height_m = ecef_to_geodetic(ray.ground_m + distance_m * up)
        axes = north_east_down(latitude, longitude)
        distance_m += float((height_m - height_km * 1e3) / (axes[2] @ up))
    if distance_m >= slant_m:
        raise Unmeasurable(
            f"the platform flies below the screen at {height_km:g} km, so its rays never cross it"
        )
    declination, dip = magnetic_field_angles(latitude, longitude, height_km, ray.time)
    cos, sin = math.cos(declination), math.sin(declination)
    magnetic = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) @ axes
    return PiercePoint(
        latitude_deg=float(latitude),
        longitude_deg=float(longitude),
        position_m=ray.ground_m + distance_m * up,
        to_magnetic=magnetic,
        dip_rad=dip,
        direction=magnetic @ -up,
        velocity_m_s=magnetic @ ray.satellite_velocity_m_s * distance_m / slant_m,
        fresnel_distance_m=diffraction.fresnel_distance(distance_m, slant_m - distance_m),
        height_km=height_km,
        time=ray.time,
    )


def cross_screen(ray: Ray, assumptions: Assumptions) -> Crossing:
    """The crossing under the given assumptions."""
    return pierce(ray, assumptions.screen_height_km).crossing(assumptions)


def scan_offsets(points: Sequence[PiercePoint], assumptions: Assumptions) -> Vector:
    """Where each ray meets the drifting screen, from the first: (along, across) the scan, (n, 2).

    The unit is the effective metre, in which the irregularities are round and a ray moves at v_eff.
    """
    first, drift = points[0], np.array([0.0, assumptions.drift_m_s, 0.0])
    elapsed_s = [(one.time - first.time) / np.timedelta64(1, "s") for one in points]
    moved = np.array([first.to_magnetic @ (one.position_m - first.position_m) for one in points])
    metric = anisotropy.screen_metric(first.metric(assumptions), first.direction)
    # The two largest axes of the metric span the plane in which the screen varies.
    values, vectors = np.linalg.eigh(metric)
    to_plane = vectors[:, 1:] * np.sqrt(values[1:])
    x, y = (first.velocity_m_s - drift) @ to_plane
    turn = np.array([[x, -y], [y, x]]) / max(math.hypot(x, y), 1e-9)
    return np.asarray((moved - np.outer(elapsed_s, drift)) @ to_plane @ turn)


def aperture_overlap(offsets_m: Vector, lengths_m: Vector) -> Vector:
    """The share of screen that each pair of apertures has in common.

    Tracks side by side count as shared until they are an aperture apart. That is so of the slowest
    ripples only, and so errs toward wide intervals.
    """
    along, across = np.abs(offsets_m[:, None] - offsets_m).transpose(2, 0, 1)
    length = (lengths_m[:, None] + lengths_m) / 2
    return np.asarray(np.maximum(1 - along / length, 0) * np.exp(-((across / length) ** 2)))


def axial_ratios(assumptions: Assumptions) -> list[float]:
    """The assumed one, and others that span those reported: 10 to 50 about the usual 30."""
    return sorted({allowed("axial_ratio", assumptions.axial_ratio * x) for x in (1 / 3, 1, 5 / 3)})


@functools.lru_cache(maxsize=8)
def _variants(assumptions: Assumptions) -> list[Assumptions]:
    ratios = axial_ratios(assumptions)
    drifts = [allowed("drift_m_s", assumptions.drift_m_s + x * DRIFT_SPAN_M_S) for x in (-1, 0, 1)]
    return [replace(assumptions, axial_ratio=a, drift_m_s=d) for a in ratios for d in drifts]


def plausible_crossings(ray: Ray, assumptions: Assumptions) -> list[Crossing]:
    """Crossings that span the model range: every combination of three values of each assumption.

    The height moves by ±100 km, the axial ratio by factors of 1/3 and 5/3, and the drift by
    ±50 m/s. Heights that the satellite does not clear are left out.
    """
    crossings = []
    for step_km in (-HEIGHT_SPAN_KM, 0, HEIGHT_SPAN_KM):
        try:
            point = pierce(ray, allowed("screen_height_km", assumptions.screen_height_km + step_km))
        except Unmeasurable:
            if step_km <= 0:
                raise
        else:
            crossings += [point.crossing(variant) for variant in _variants(assumptions)]
    return crossings
