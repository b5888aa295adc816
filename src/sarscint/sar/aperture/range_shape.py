"""Measure how a target's sidelobes lie in range (docs/method.md).

A screen acts along track only. So once each range frequency is on the true aperture axis, a point
has one shape in range through all its sidelobes. They walk away from it if the Doppler centroid
or the sign of the phase is wrong, and they scatter about it if the target is not a point.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from sarscint.arrays import Array, Image
from sarscint.physics.waves import phasor
from sarscint.sar.aperture.recovery import Focusing, Response
from sarscint.sar.image.band import soft_edge

# The window tapers over this share of the band, which leaves the radar no sidelobes of its own.
_RAMP_SHARE = 0.15
# Sidelobes beyond this many cells on each side would add time, and little power.
_MOST_CELLS = 160
# Range is examined in steps of this many cells. A point loses under 2 % between two steps.
_STEP_CELLS = 0.125
_OFFSETS = np.arange(-8, 8 + _STEP_CELLS, _STEP_CELLS)
# The first search for sidelobes uses only one in this many of those steps.
_COARSER = 6
# These errors of the centroid are tried, in line rates. They reach beyond NISAR's squint either
# way.
_AMBIGUITIES = np.arange(-6, 7) / 2
# The shape in range is taken at these cells. A scatterer further out adds little to the target's
# column.
_RANGE_CELLS = np.arange(-3.0, 4.0)
# A streak on the ground is tried at these slants, of up to 0.3 samples a line.
_SLANTS = np.sinh(np.linspace(-4.5, 4.5, 91)) / 150
# The two halves of the aperture overlap, and so do neighbouring cells, so deviances are divided by
# this.
_OVERDISPERSION = 2.0
# The sidelobes' mean power is taken over this many cells.
_SMOOTHING_CELLS = 9
# A sidelobe counts if it is this far over the clutter, which smoothed speckle seldom is.
_FAINTEST_SIDELOBE = 2.0
# Brighter cells count as only this bright, so that the main lobe does not decide alone.
_BRIGHTEST_SIDELOBE = 10.0
# The data must prefer another centroid or sign by this deviance, which is 5σ.
_OVERRULE_DEVIANCE = 25.0
# They must also prefer it by this share of the sidelobes' whole evidence, as a screen can sway that
# much.
_OVERRULE_SHARE = 0.04


@dataclass(frozen=True, eq=False)
class RangeImage:
    """The response about the target, [range frequency, cell], from each half of the aperture."""

    response: Response
    focusing: Focusing

    @cached_property
    def _near(self) -> NDArray[np.intp]:
        distance = np.abs(self.response.cell)
        near = np.flatnonzero(distance < min(self.response.chip_cells, _MOST_CELLS))
        return near[np.argsort(self.response.cell[near])]

    @property
    def cell(self) -> Array:
        return self.response.cell[self._near]

    @cached_property
    def _halves(self) -> tuple[Image, Array]:
        """The response of each half of the aperture, and its mean ν.

        They are scaled so that the clutter in their sum has a power of 1.
        """
        rows, width = self.response.by_range_frequency, self.focusing.azimuth.width
        nu = fft.fftfreq(rows.shape[1]) * self.response.span
        ideal = np.abs(fft.fft(self.response.ideal))
        edge = np.abs(nu[ideal > ideal.max() / 2]).max()
        window = soft_edge(edge - np.abs(nu), _RAMP_SHARE * width)
        upper = soft_edge(nu + _RAMP_SHARE * width, 2 * _RAMP_SHARE * width)
        windows = window * np.array([1 - upper, upper])
        clutter = self.response.clutter_power * np.sum(window**2) / np.sum(ideal**2)
        scaled = (windows / np.sqrt(max(clutter, 1e-30))).astype(np.float32)
        halves = fft.ifft(rows * scaled[:, None], overwrite_x=True)[..., self._near]
        return halves, windows**2 @ nu / np.sum(windows**2, axis=1)

    def _steering(self, offsets: Array) -> Image:
        return phasor(2 * np.pi * np.outer(offsets, self.response.range_position))

    def at(self, offsets: Array) -> Image:
        """Return the image [range offset, cell] at these offsets, which are in resolution cells."""
        return np.asarray(self._steering(offsets) @ self._halves[0].sum(axis=0))

    @cached_property
    def on_and_off_shape(self) -> tuple[Array, Array]:
        """The power of each cell in the target's shape in range, and its mean in six others."""
        image = self.at(_RANGE_CELLS)
        shape = np.linalg.eigh(image @ image.conj().T)[1][:, -1]
        on_shape = np.abs(shape.conj() @ image) ** 2
        return on_shape, (np.sum(np.abs(image) ** 2, axis=0) - on_shape) / (len(image) - 1)

    @cached_property
    def _sidelobes(self) -> tuple[Array, Array]:
        """The sidelobes' cells, and the gain in deviance at each [half, range offset, cell].

        Only cells with power on both sides of the peak count, which a neighbour does not have.
        """
        halves = self._halves[0]
        power = np.sum(np.abs(self._steering(_OFFSETS[::_COARSER]) @ halves) ** 2, axis=0)
        smooth = uniform_filter1d(power, _SMOOTHING_CELLS, axis=1).max(axis=0)
        signal = np.minimum(smooth, smooth[::-1]) - 1
        seen = signal > _FAINTEST_SIDELOBE
        weight = np.minimum(signal[seen], _BRIGHTEST_SIDELOBE) / (1 + signal[seen])
        return self.cell[seen], 4 * weight * np.abs(
            self._steering(_OFFSETS) @ halves[..., seen]
        ) ** 2

    def _gains(self, errors: Array) -> Array:
        """Equation R5: m lines out, a sidelobe lies e × m × range bandwidth / carrier cells away.

        ``errors`` holds trial values of e, [trial, half], in line rates.
        """
        focusing, (cell, gain) = self.focusing, self._sidelobes
        # The target's range was found at its peak, so the walk counts from there.
        lag = (cell - self.cell[np.argmax(self.on_and_off_shape[0])]) / focusing.azimuth.width
        walk = errors[..., None] * lag * focusing.sampling_share * focusing.across.width
        rows = np.clip(np.rint((walk - _OFFSETS[0]) / _STEP_CELLS), 0, len(_OFFSETS) - 1).astype(
            int
        )
        taken = gain[np.arange(2)[:, None], rows, np.arange(len(cell))]
        return np.asarray(taken.sum(axis=(1, 2)) / math.exp(2 * self.response.texture))

    def better_convention(self, conjugate_doppler: float) -> tuple[bool, float] | None:
        """Return a convention that lines the sidelobes up better than the header's, or None.

        A convention is whether to conjugate the pixels, and the centroid to use then.
        e is the centroid's error, or ν₀ − ν₀′ + 2ν if the phase has the other sign.
        ``conjugate_doppler`` is the ν₀′ that the header would give in that case.
        """
        doppler, offsets = self.focusing.doppler, _AMBIGUITIES[:, None]
        conjugate = doppler - conjugate_doppler - offsets + 2 * self._halves[1]
        gains = self._gains(np.concatenate([np.tile(-offsets, 2), conjugate]))
        # Each departure from the header, in the sign or in the centroid, pays a penalty.
        departures = np.concatenate([_AMBIGUITIES != 0, 1 + (_AMBIGUITIES != 0)])
        price = max(_OVERRULE_DEVIANCE, _OVERRULE_SHARE * gains[departures == 0][0])
        best = int(np.argmax(gains - price * departures))
        if not departures[best]:
            return None
        is_conjugate, index = divmod(best, len(_AMBIGUITIES))
        start = conjugate_doppler if is_conjugate else doppler
        return bool(is_conjugate), start + float(_AMBIGUITIES[index])

    def dispersion(self) -> float:
        """Return the deviance by which sidelobes from a screen beat a streak fixed on the ground.

        A screen's sidelobes were dispersed, and have been lined up. Those of a wall or a ridge
        were not, so they now walk by e = ν₀ + ν, and by whatever slant they have.
        """
        slants = _SLANTS[:, None] / self.focusing.sampling_share
        ground = self._gains(slants + self._halves[1])
        return float(self._gains(np.zeros((1, 2)))[0] - ground.max()) / _OVERDISPERSION
