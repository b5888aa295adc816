"""A set of bins of the lag spectra, and where they lie beside the screens of a slab."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sarscint.arrays import Array
from sarscint.sar.area.blur import Singles
from sarscint.sar.area.lags import LagSpectra
from sarscint.sar.area.screens import ScreenFamily, ScreenGeometry
from sarscint.sar.area.stripes import Shared, thickness_km
from sarscint.sar.image.screen_view import axes

# The geometry is extrapolated by at most this much beyond the heights that are searched.
_BEYOND_KM = 30.0


@dataclass(frozen=True, eq=False)
class Bins:
    """Some bins of the lag spectra. ``indices`` is [ν, k or lag; bin].

    Wavevectors are given across and along rods that have the direction ``angle_rad``.
    """

    spectra: LagSpectra
    screens: ScreenFamily
    angle_rad: float
    indices: NDArray[np.intp]

    @cached_property
    def steps(self) -> Array:
        """The change of (ν, k, K lag) from one bin to the next."""
        grid = self.spectra.grid
        return np.array([*grid.steps, grid.cell_s * self.screens.sweep.doppler_rate_hz_s])

    @cached_property
    def per_step(self) -> Array:
        """The change of g for a step in each of the three indices, as [component, index]."""
        return np.asarray(
            axes(self.angle_rad) @ np.linalg.inv(self.screens.to_image)[:2] * self.steps
        )

    @cached_property
    def _places(self) -> Singles:
        return self.indices.astype(np.float32)

    @cached_property
    def g(self) -> Singles:
        return np.asarray(self.per_step.astype(np.float32) @ self._places)

    def ends(self, shared: Shared, slabs: Array) -> tuple[ScreenGeometry, Array]:
        """The geometry at the bottom and the top of slabs, as [end, ...], and their planes.

        The ripples of a thin screen lie on a plane of bins. It is given as the coefficients of the
        three indices in the lag by which a bin misses it.
        """
        screens, half_km = self.screens, thickness_km(slabs[..., 1]) / 2
        lowest_km, highest_km = screens.heights_km
        heights_km = np.array([slabs[..., 0] - half_km, slabs[..., 0] + half_km])
        heights_km = heights_km.clip(lowest_km - _BEYOND_KM, highest_km + _BEYOND_KM)
        ends = screens.at(heights_km, shared.log_ratio)
        velocity = screens.velocity_m_s(ends, screens.drift_m_s(shared, heights_km))
        planes = [0, 0, 1] - velocity @ axes(self.angle_rad).T @ self.per_step / self.steps[2]
        return ends, planes / planes[..., 2:]

    def _to_wavevector(self, planes: Array) -> Array:
        """The matrix that turns the indices of ν and k into g, for ripples on these planes."""
        return np.asarray(self.per_step[:, :2] - self.per_step[:, 2:] * planes[..., None, :2])

    def area(self, planes: Array) -> Array:
        """The area in g of one bin on these planes."""
        return np.asarray(np.abs(np.linalg.det(self._to_wavevector(planes))))

    def fresnel_terms(self, ends: ScreenGeometry, planes: Array) -> tuple[Array, Array, Array]:
        """The coefficients of g₁², g₁ g₂ and g₂² in the angle of equation A3, times 1 − share.

        The angle is π g² λ R share / (1 − share) − π (g · ∂X/∂τ) lag. The factor makes it linear in
        the share.
        """
        sweep, rest = self.screens.sweep, (1 - ends.share)[..., None]
        lag_s = -planes[..., None, :2] @ np.linalg.inv(self._to_wavevector(planes))
        x, y = np.moveaxis(math.pi * self.spectra.grid.cell_s * rest * lag_s[..., 0, :], -1, 0)
        first, second = axes(self.angle_rad) @ sweep.ground_m_s
        fresnel = math.pi * sweep.wavelength_m * sweep.slant_range_m * ends.share
        return fresnel - first * x, -first * y - second * x, fresnel - second * y

    def locate(self, planes: Array) -> tuple[Singles, Singles, Singles]:
        """Each bin's lag from the bottom of each slab, the slab's span of lags, and the place."""
        both = np.array([planes[0], planes[0] - planes[1]], np.float32)
        lag, span = (both.reshape(-1, 3) @ self._places).reshape(*both.shape[:-1], -1)
        # A bin sees the middle of a slab whose span is too small to be resolved.
        squared = span * span
        offset = np.clip(lag * span - squared / 2, -squared / 2, squared / 2)
        return lag, span, 0.5 + offset / (squared + 1)
