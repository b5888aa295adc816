"""How the rays to a patch of ground, pulse by pulse, sweep over a screen."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sarscint.assumptions import Assumptions
from sarscint.geometry.earth import Vector, ecef_to_geodetic
from sarscint.geometry.ray import Crossing, Ray, pierce
from sarscint.physics.anisotropy import screen_metric
from sarscint.sar.image.geometry import View, pixel_to_point
from sarscint.sar.image.product import Acquisition

_STEP_PIXELS = 100.0  # For derivatives, beside which a pixel's millimetre of error is nothing.


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweep:
    """One patch of an image. Vectors lie in the plane across the ray: (along track, out of it).

    ``ray`` is that of the middle of the aperture, and ``plane`` holds the two axes, Earth-fixed.
    """

    ray: Ray
    plane: Vector
    slant_range_m: float
    doppler_rate_hz_s: float
    wavelength_m: float
    ground_m_s: Vector
    satellite_m_s: Vector
    per_range: Vector

    @classmethod
    def of(cls, header: Acquisition, view: View, centroid_hz: float) -> "Sweep":
        ray, height_m = view.ray, ecef_to_geodetic(view.ray.ground_m)[2]
        sight = (ray.satellite_m - ray.ground_m) / view.slant_range_m
        along = ray.satellite_velocity_m_s / view.speed_m_s
        plane = np.array([along, np.cross(sight, along)])
        later, further = (
            pixel_to_point(header, view.line + a, view.sample + b, height_m) - ray.ground_m
            for a, b in _STEP_PIXELS * np.eye(2)
        )
        time_s = header.orbit.seconds(ray.time)
        position, velocity, _ = header.orbit.state(time_s - centroid_hz / view.doppler_rate_hz_s)
        return cls(
            ray=replace(ray, satellite_m=position, satellite_velocity_m_s=velocity),
            plane=plane,
            slant_range_m=view.slant_range_m,
            doppler_rate_hz_s=view.doppler_rate_hz_s,
            wavelength_m=header.wavelength_m,
            ground_m_s=plane @ later / (_STEP_PIXELS * header.line_interval_s),
            satellite_m_s=plane @ ray.satellite_velocity_m_s,
            per_range=plane @ further / (_STEP_PIXELS * header.range_spacing_m),
        )

    def screen(self, assumptions: Assumptions) -> "ScreenView":
        point = pierce(self.ray, assumptions.screen_height_km)
        to_plane = self.plane @ point.to_magnetic.T
        metric = to_plane @ screen_metric(point.metric(assumptions), point.direction) @ to_plane.T
        (along_rods, across_rods), vectors = np.linalg.eigh(metric)
        distances = np.linalg.norm(
            [point.position_m, self.ray.satellite_m] - self.ray.ground_m, axis=1
        )
        return ScreenView(
            sweep=self,
            crossing=point.crossing(assumptions),
            share=float(distances[0] / distances[1]),
            east=to_plane[:, 1],
            angle_rad=math.atan2(vectors[1, 1], vectors[0, 1]) % math.pi,
            across_rods=float(across_rods),
            along_rods=float(along_rods),
        )


def axes(angle_rad: float) -> Vector:
    """Unit vectors across the rods and along them."""
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return np.array([[cos, sin], [-sin, cos]])


@dataclass(frozen=True, kw_only=True, eq=False)
class ScreenView:
    """A screen that lies ``share`` of the way up the ray, with its metric's two eigenvalues.

    ``angle_rad`` is the direction across the rods, and ``east`` that of a unit drift.
    """

    sweep: Sweep
    crossing: Crossing
    share: float
    east: Vector
    angle_rad: float
    across_rods: float
    along_rods: float

    def motions(self) -> Vector:
        """Equation A1: rows A, B and V of the place Aτ + BΔr + Vs where a ray meets plasma."""
        sweep, rest = self.sweep, 1 - self.share
        scan = self.share * sweep.satellite_m_s - self.crossing.drift_m_s * self.east
        return np.array([rest * sweep.ground_m_s + scan, rest * sweep.per_range, scan])
