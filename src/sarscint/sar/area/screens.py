"""The geometry of every screen that a tile could lie under.

A ripple is described on the ground, where its wavevector is g, in cycles per metre. Let V be the
velocity of the ray through the plasma (equation A1), and let U = V / (1 − share) be that velocity
projected to the ground. Let X be the position on the ground, R the slant range, K the Doppler rate
and s the time from zero Doppler to the middle of the aperture. The ripple appears in the lag
spectra at

    lag = g · U / K,   ν = g · ∂X/∂τ + K lag,   k = g · ∂X/∂R + K lag s / R

So each bin has one wavevector g, whatever the height is, and its lag then gives the height.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sarscint.arrays import Array
from sarscint.assumptions import Assumptions
from sarscint.geometry.earth import ecef_to_geodetic
from sarscint.sar.area.stripes import Shared
from sarscint.sar.image.screen_view import ScreenView, Sweep

# The heights run from under the E layer to the top of most plumes.
HEIGHTS_KM = 90.0, 550.0
# Rounder irregularities make no stripes, and longer ones cannot be told from each other.
AXIAL_RATIOS = 3.0, 120.0
# The screen must lie at least this far under the satellite.
_CLEARANCE_KM = 80.0
# The geometry is computed exactly at this many heights and axial ratios, and then interpolated.
_KNOTS = 5
# The interpolation goes this far beyond the greatest axial ratio, so that it has a derivative
# there.
_BEYOND_LOG_RATIO = 0.05
# This limit avoids a division by zero when the drift runs along the rods.
_LEAST_EAST = 1e-3


class ScreenGeometry(NamedTuple):
    """The geometry of screens at some heights and axial ratios.

    The fields are those of `ScreenView`. ``log_across`` and ``log_along`` are the logarithms of its
    two eigenvalues, and ``log_path`` is that of G sec θ.
    """

    share: Array
    angle_rad: Array
    east_x: Array
    east_y: Array
    log_across: Array
    log_along: Array
    log_path: Array

    @property
    def narrowness(self) -> Array:
        """A ridge's width along the rods divided by its frequency. It is 1 for round blobs."""
        return np.exp((self.log_along - self.log_across) / 2)


@dataclass(frozen=True, eq=False)
class ScreenFamily:
    """The screens of every height and axial ratio over one tile."""

    sweep: Sweep
    assumptions: Assumptions

    @cached_property
    def assumed(self) -> ScreenView:
        return self.sweep.screen(self.assumptions)

    @cached_property
    def heights_km(self) -> tuple[float, float]:
        """The least and the greatest height that are considered."""
        top_km = ecef_to_geodetic(self.sweep.ray.satellite_m)[2] / 1e3 - _CLEARANCE_KM
        return HEIGHTS_KM[0], max(min(HEIGHTS_KM[1], top_km), self.assumptions.screen_height_km)

    def exact(self, height_km: float, ratio: float, **others: float) -> ScreenView:
        """One screen, computed without interpolation. The keywords are other assumptions."""
        return self.sweep.screen(
            replace(self.assumptions, screen_height_km=height_km, axial_ratio=ratio, **others)
        )

    @staticmethod
    def _powers(height_km: ArrayLike, log_ratio: ArrayLike) -> Array:
        """The terms of a polynomial in both, along the last axis."""
        x, y = (np.asarray(one)[..., None] ** np.arange(_KNOTS) for one in (height_km, log_ratio))
        terms = x[..., :, None] * y[..., None, :]
        return np.asarray(terms.reshape(*terms.shape[:-2], -1))

    @cached_property
    def _coefficients(self) -> Array:
        heights, ratios = np.linspace(*self.heights_km, _KNOTS), np.geomspace(*AXIAL_RATIOS, _KNOTS)
        near = self.assumed.angle_rad

        def values(x: ScreenView) -> list[float]:
            angle = near + (x.angle_rad - near + math.pi / 2) % math.pi - math.pi / 2
            path = x.crossing.path_factor
            return [x.share, angle, *x.east, *np.log([x.across_rods, x.along_rods, path])]

        table = [values(self.exact(h, a)) for h in heights.tolist() for a in ratios.tolist()]
        terms = self._powers(heights[:, None] / 1e3, np.log(ratios)).reshape(len(table), -1)
        return np.asarray(np.linalg.solve(terms, table))

    def at(self, height_km: ArrayLike, log_ratio: ArrayLike) -> ScreenGeometry:
        """Interpolate the geometry. The two arguments broadcast against each other."""
        least, most = np.log(AXIAL_RATIOS)
        log_ratio = np.clip(np.asarray(log_ratio), least, most + _BEYOND_LOG_RATIO)
        values = self._powers(np.divide(height_km, 1e3), log_ratio) @ self._coefficients
        return ScreenGeometry(*np.moveaxis(values, -1, 0))

    def drift_m_s(self, shared: Shared, height_km: ArrayLike) -> Array:
        above_km = np.subtract(height_km, self.assumptions.screen_height_km)
        return np.asarray(shared.drift_m_s + shared.shear_m_s_km * above_km)

    def velocity_m_s(self, screen: ScreenGeometry, drift_m_s: Array | float) -> Array:
        """The velocity U, with its components along and across the track on the last axis."""
        (x, y), share = self.sweep.satellite_m_s, screen.share
        scan = share * x - drift_m_s * screen.east_x, share * y - drift_m_s * screen.east_y
        return np.stack([one / (1 - share) for one in scan], axis=-1)

    def drift_for(
        self, screen: ScreenGeometry, angle_rad: float, speed_m_s: Array | float
    ) -> Array:
        """The drift in m/s with which U has this component in this direction."""
        direction = np.array([math.cos(angle_rad), math.sin(angle_rad)])
        east = direction[0] * screen.east_x + direction[1] * screen.east_y
        excess = screen.share * (direction @ self.sweep.satellite_m_s) - speed_m_s * (
            1 - screen.share
        )
        return np.asarray(excess / np.where(np.abs(east) < _LEAST_EAST, _LEAST_EAST, east))

    @cached_property
    def to_image(self) -> Array:
        """The matrix that turns (g along the track, g across it, K lag) into (ν, k, K lag)."""
        sweep = self.sweep
        squint = sweep.middle_s / sweep.slant_range_m
        return np.array([[*sweep.ground_m_s, 1], [*sweep.per_range, squint], [0, 0, 1]])

    def ripple_to_image(self, velocity_m_s: Array) -> Array:
        """The matrix that turns g into (ν, k, K lag), for screens with these velocities U."""
        return np.asarray(self.to_image[:, :2] + self.to_image[:, 2:] * velocity_m_s[..., None, :])

    def fresnel_frequency(self, share: Array) -> Array:
        """The g at which the one-way Fresnel phase α is π."""
        length_m2 = float(self.sweep.wavelength_m * self.sweep.slant_range_m)
        return np.sqrt((1 - share) / (share * length_m2))
