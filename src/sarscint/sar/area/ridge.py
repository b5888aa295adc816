"""The bins about the ridge of a tile's stripes, and the mean power that a model gives them.

In units of the noise, the mean power of a bin is (equation A4)

    1 + ground + radar + Σ CkL × S

where S is the spectrum of one slab, seen through the tile and the aperture.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sarscint.arrays import Array
from sarscint.physics import spectra
from sarscint.physics.constants import KAPPA_1KM_RAD_M
from sarscint.sar.area import other_members
from sarscint.sar.area.bins import Bins
from sarscint.sar.area.blur import Blur, Singles
from sarscint.sar.area.stripes import Shared, Stripes

# The texture of the ground spreads about this share of a ridge's crest into other bins.
_UNKNOWN_SHARE = 0.1
# The allowance for the model's errors covers a ridge that is this many times as wide, and this
# many cells of lag thicker.
_WIDER, _THICKER_CELLS = 2.0, 2.0
# A bend that is sharp in two dimensions is rounded across the rods, and lies at a scale that is
# larger by this much in the natural logarithm.
_BEND_SHIFT, _BEND_ROUNDING = 0.2, 0.3


class SlabResponse(NamedTuple):
    """What some slabs give in each bin. The arrays are [..., slab, bin].

    ``signal`` is in units of the noise. ``place`` says which part of the slab a bin sees, from 0 at
    its bottom to 1 at its top. ``per_m`` is the bin's frequency across the rods in that part, in
    cycles for each effective metre, and ``density`` is the variance of the relative intensity for
    each unit of that frequency.
    """

    signal: Singles
    place: Singles
    per_m: Singles
    density: Singles


def _single(values: Array | float) -> Singles:
    """Add an axis for the bins, and use single precision, which is twice as fast."""
    return np.asarray(values, np.float32)[..., None]


def _log_spectrum(shared: Shared, per_m: Singles) -> Singles:
    """The logarithm of the phase spectrum across the rods, relative to its level at 1 km."""
    log_per_km = np.log(1e3 * per_m)
    level = -_single(shared.p) * log_per_km
    if np.any(shared.bend):
        log_break_km = _single(shared.log_break - math.log(1e3))
        beyond = log_per_km + log_break_km + _BEND_SHIFT
        rounded = (beyond + np.sqrt(beyond * beyond + _BEND_ROUNDING**2)) / 2
        level = level - _single(shared.bend) * (rounded - np.maximum(log_break_km, 0))
    return np.asarray(level)


def _log_unit_level(p: Array | float, wavelength_m: float) -> Array:
    """The logarithm of the phase spectrum for each cycle a metre at 1 km, if CkL G sec θ is 1."""
    path = {"wavelength_m": wavelength_m, "geometric_factor": 1, "sec_theta": 1}
    levels = [
        spectra.ckl_to_t_prime(1, x, **path) * KAPPA_1KM_RAD_M**-x for x in np.ravel(p).tolist()
    ]
    return np.asarray(np.log(2 * math.pi * np.reshape(levels, np.shape(p))))


@dataclass(frozen=True, kw_only=True, eq=False)
class Ridge:
    """The measured ``power`` of some bins, and their model.

    ``gain`` is the power that a relative intensity of variance 1 would add to a bin. ``others``
    holds the patterns of the ground and the radar, as [member, bin]. ``direction`` is the change of
    the three indices along the ridge, for one unit of g. ``leak`` is the change of g across the
    rods that goes with a unit of leakage along the rods, and with one in lag.

    ``allowance`` is each bin's allowance for the errors of the model. It is added both to a bin's
    mean and to its measured power, so it lowers the bin's weight without biasing the fit.
    """

    bins: Bins
    blur: Blur
    power: Singles
    gain: Singles
    others: Singles
    direction: Array
    leak: list[float]
    allowance: Singles

    @classmethod
    def of(cls, bins: Bins, about: Stripes) -> "Ridge":
        """The model holds for stripes that are similar to ``about``."""
        found, grid = bins.spectra, bins.spectra.grid
        plane = bins.ends(about.shared, np.array([about.height_km, 0.0]))[1][0]
        direction = np.linalg.solve(np.array([*bins.per_step, plane]), np.array([1.0, 0, 0]))
        return cls(
            bins=bins,
            blur=Blur(grid, bins.per_step[1], plane, about.shared.p),
            power=found.power(*bins.indices),
            gain=found.power_gain(*bins.indices),
            others=other_members.patterns(bins, direction, about.shared.p),
            direction=direction,
            allowance=other_members.uncertainty(bins),
            leak=(bins.per_step[0] @ np.linalg.pinv(np.array([bins.per_step[1], plane]))).tolist(),
        )

    def _source(
        self, across: Singles, along: Singles, width: Singles, missed: Singles
    ) -> tuple[Singles, Singles]:
        """The wavevector of the ripples whose power reaches a bin, across and along the rods.

        A bin that lies off the ridge, or has ``missed`` its lag, holds mostly leakage. Leakage
        comes mainly from within half a bin.
        """
        squared, most = self.blur.resolution**2, float(np.abs(self.bins.per_step[0]).max()) / 2
        leaked = along * squared / (width * width + squared)
        shift = most * np.tanh((self.leak[0] * leaked + self.leak[1] * missed) / most)
        return np.maximum(across - shift, np.abs(across) / 2) + 1e-9, along - leaked

    def _visibility(self, alpha: Singles, across: Singles, heights: Singles) -> Singles:
        """The depth of the Fresnel nulls, from 1 if they are sharp to 0 if they are filled.

        They are filled by the range of frequencies that share a bin, and by the range of
        ``heights``, which is relative to the Fresnel distance. Below the first peak there is no
        null to fill.
        """
        step = float(np.abs(self.direction).sum() / (self.direction @ self.direction))
        squared = alpha * alpha
        filled = 2 / math.pi * step * alpha / across * squared / (squared + math.pi**2 / 2)
        return np.asarray(np.exp(-filled * (1 + filled / 2) - squared * heights * heights / 6))

    def response(self, shared: Shared, slabs: Array, *, is_envelope: bool = False) -> SlabResponse:
        """Equation A3 for each slab. The fields of ``shared`` may be arrays that broadcast.

        Each bin sees the part of a slab that has its lag. The envelope of a response has no nulls,
        and is wider and thicker.
        """
        bins, screens = self.bins, self.bins.screens
        ends, planes = bins.ends(shared, slabs)
        lag, span, place = bins.locate(planes)

        def at_place(values: Array) -> Singles:
            return np.asarray(_single(values[0]) + _single(values[1] - values[0]) * place)

        turn = at_place(ends.angle_rad + shared.offset_rad - bins.angle_rad)
        across, along = bins.g[0] + turn * bins.g[1], bins.g[1] - turn * bins.g[0]
        to_screen = np.exp(at_place(-np.log1p(-ends.share) - ends.log_across / 2))
        outer = (1e-3 / screens.assumptions.outer_scale_km / to_screen) ** 2
        width = np.sqrt(across * across + outer) * at_place(ends.narrowness)
        across, own_along = self._source(across, along, width, lag - place * span)

        first, cross, last = map(at_place, bins.fresnel_terms(ends, planes))
        own_along += turn * across
        alpha = np.abs((first * across + cross * own_along) * across + last * own_along * own_along)
        alpha /= at_place(1 - ends.share)
        heights = _single(np.ptp(np.log(ends.share / (1 - ends.share)), axis=0))
        held = self._visibility(alpha, across, heights / np.sqrt(1 + span * span))
        middle = lag - span / 2
        if is_envelope:
            held *= alpha < math.pi / 2
            along /= _WIDER
            middle = np.maximum(np.abs(middle) - _THICKER_CELLS / 2, 0)

        log_level = (
            _log_unit_level(shared.p, screens.sweep.wavelength_m) + math.log(10) * slabs[..., 2]
        )
        log_phase = _log_spectrum(shared, np.sqrt(across * across + outer) * to_screen)
        density = (
            8
            * (1 - np.cos(2 * alpha) * held)
            * np.exp(log_phase + at_place(ends.log_path + log_level))
        )
        share = at_place(bins.area(planes)) * to_screen * self.blur(along, width, middle, span)
        return SlabResponse(self.gain * density * share, place, across * to_screen, density)

    def signal(self, stripes: Stripes) -> Singles:
        """The power that all the slabs add to each bin."""
        return np.asarray(self.response(stripes.shared, stripes.slabs).signal.sum(axis=0))

    def background(self, stripes: Stripes) -> Singles:
        """The mean power of each bin without the slabs, including the allowance."""
        return np.asarray(np.array(stripes.others, np.float32) @ self.others + (1 + self.allowance))

    def deviance(self, mean: Singles) -> Array:
        """Equation A5: minus twice the log-likelihood of these means, summed on the last axis."""
        terms = np.log(mean) + (self.power + self.allowance) / mean
        return np.asarray(2 * terms.sum(axis=-1, dtype=float))

    def with_allowance(self, stripes: Stripes) -> "Ridge":
        """The same ridge, with an allowance for the errors of the model of these stripes.

        Strong stripes stand far above the noise, but the model of their nulls and skirts is less
        accurate than that.
        """
        envelope = self.response(stripes.shared, stripes.slabs, is_envelope=True).signal.sum(axis=0)
        # Second-order scatter spreads a further share, about equal to the variance of the
        # intensity.
        variance = 2 * float(np.sum(self.signal(stripes) / (self.gain + 1e-30)))
        return replace(
            self, allowance=self.allowance + (_UNKNOWN_SHARE + min(variance, 1)) * envelope
        )
