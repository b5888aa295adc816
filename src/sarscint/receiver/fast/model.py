"""The mean spectrum of a geometry-free phase: screen, diffraction, tracking loop and noise."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from sarscint.arrays import Array
from sarscint.fitting.likelihood import Spectrum, fit_floors
from sarscint.fitting.variants import VariantFits, fit_variants
from sarscint.geometry.ray import Crossing
from sarscint.geometry.screens import is_auroral
from sarscint.physics import diffraction
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.physics.tracking import loop_response
from sarscint.receiver.fast import profiles
from sarscint.receiver.fast.modes import BAND_HZ, PhaseModes
from sarscint.receiver.fast.profiles import THIN, AlphaProfile
from sarscint.receiver.phase import PhaseSeries
from sarscint.receiver.spectrum import unit_strength

# A tracking loop is given by its bandwidth in hertz and its order.
Loop = tuple[float, int] | None

# These factors on α stand for scans from 25 times the assumed speed down to a twelfth of it.
FACTORS = np.exp(np.arange(-6.4, 5, 0.2))
# The true diffraction pattern scatters about its average, so this many bins count as one.
OVERDISPERSION = 1.4
# A thick layer, and two layers, are tried at these factors on the α of the best thin screen.
_NEAR_THICK, _NEAR_TWO = np.exp(np.linspace(-1, 1, 5)), np.exp(np.linspace(-0.2, 1.2, 8))
# They must gain this much deviance over that screen.
_PROFILE_PENALTY = 3.0
# A thick layer fills in its nulls, and a thin screen imitates that with a very slow scan. If that
# screen has over this many times the assumed α, thick layers are tried near the assumed α too.
_VERY_SLOW_FACTOR = _NEAR_THICK[-1] ** 2
_OPEN_LOOPS: list[Loop] = [(float(b), n) for b in np.geomspace(4, 30, 9) for n in (2, 3)]
_AIDED_LOOPS: list[Loop] = [(float(b), n) for b in np.geomspace(0.1, 3, 16) for n in (1, 2)]
# Neighbouring bandwidths in each list are in about this ratio.
_LOOP_STEP = 1.28
# A loop must gain this much deviance. The best of all the loops gains as much on white noise.
_LOOP_PENALTY = 7.0
# No open loop lifts its noise by more than a factor of two. If the slow modes stand this many
# times above the floor, no fit is needed to know that they are not noise.
_FAR_ABOVE_NOISE = 10.0
# A fast scan brings the outer scale's bend into the band. That scale is only assumed, so such a
# scan pays what a bend at a free place can gain by chance on the pattern of a slow scan.
_CORNER_PENALTY = 15.0
# Below this rate, a loop's noise is white and the aliases of the screen matter.
_FAST_RATE_HZ = 5.0


@dataclass(frozen=True, kw_only=True, eq=False)
class PhaseModel:
    """The model of some modes.

    ``factor`` multiplies the α of the ``crossing``. ``factor_on_assumed`` gives the same α from the
    assumed screen. ``profile`` says how α varies through the layer. ``floor`` is the fitted noise
    in each pool.
    """

    series: PhaseSeries
    modes: PhaseModes
    crossing: Crossing
    outer_scale_m: float
    factor: float = 1.0
    factor_on_assumed: float = 1.0
    profile: AlphaProfile = THIN
    loop: Loop = None
    floor: Array | None = None

    @property
    def penalty(self) -> float:
        """The deviance that the model pays for its loop."""
        return _LOOP_PENALTY * bool(self.loop)

    @property
    def _is_fast(self) -> bool:
        return self.series.interval_s * _FAST_RATE_HZ <= 1

    @functools.cached_property
    def _folded_hz(self) -> Array:
        """The frequencies that sampling folds onto each pool, as [alias, pool]."""
        aliases = np.array([0, -1] if self._is_fast else [0, -1, 1, -2, 2, -3, 3])
        return np.asarray(np.abs(self.modes.pooled[0] + aliases[:, None] / self.series.interval_s))

    def delay_s_hz(self, carrier: int) -> float:
        """Return zλ / v_eff² on a carrier, 0 or 1. Diffraction delays a ripple by f times this."""
        wavelength_m = SPEED_OF_LIGHT_M_S / self.series.frequencies_hz[carrier]
        crossing = self.crossing
        return self.factor * crossing.fresnel_distance_m * wavelength_m / crossing.scan_speed_m_s**2

    def corner_hz(self, factors: Array) -> Array:
        """Return the outer scale's frequency under each of these factors on α."""
        return np.asarray(self.crossing.scan_speed_m_s / self.outer_scale_m / np.sqrt(factors))

    def _diffraction(self, factors: Array) -> Array:
        high_hz, low_hz = self.series.frequencies_hz
        kappa = 2 * np.pi * self._folded_hz / self.crossing.scan_speed_m_s
        alpha = diffraction.fresnel_phase(
            kappa, self.crossing.fresnel_distance_m, SPEED_OF_LIGHT_M_S / high_hz
        )
        return self.profile.gain(np.log(factors)[:, None, None] + np.log(alpha), high_hz / low_hz)

    def _loop_gain(self, loop: Loop) -> Array:
        """Equation G2: |H|², by which the loop multiplies both the screen's phase and the noise."""
        if loop is None:
            return np.ones_like(self._folded_hz)
        return np.asarray(np.abs(loop_response(self._folded_hz, *loop)) ** 2)

    def _fit(self, factors: Array, gain: Array, loop_gain: Array, *extra: Array) -> VariantFits:
        _, power, count = self.modes.pooled
        # The extra floors are in the received phase, so they pass through the loop too.
        filtered = (loop_gain[:, 0] * floor for floor in extra)
        floors = np.stack(np.broadcast_arrays(loop_gain.sum(axis=1), 1.0, *filtered), axis=1)
        frequency = np.hypot(self.corner_hz(factors)[:, None, None], self._folded_hz)
        return fit_variants(power, count / OVERDISPERSION, frequency, gain * loop_gain, floors)

    def fit_scans(self, factors: Array, *extra_floors: Array) -> VariantFits:
        """Fit the screen under each of these factors on the crossing's α."""
        loop_gain = self._loop_gain(self.loop)[None]
        return self._fit(factors, self._diffraction(factors), loop_gain, *extra_floors)

    def fit_without_screen(self, *extra_floors: Array) -> tuple[Array, float]:
        """Return the best sum of the noise and the extra floors, and its deviance."""
        gain = self._loop_gain(self.loop)
        floors = [np.ones(gain.shape[1]), *(gain[0] * floor for floor in extra_floors)]
        floors += [gain.sum(axis=0)] if self.loop else []
        return fit_floors(replace(self.spectrum(), floors=np.array(floors)), 0.0)

    def with_best_loop(self) -> tuple["PhaseModel", float]:
        """Choose the loop. Also return the deviance by which a power law beats any loop's noise."""
        loops: list[Loop] = [None]
        loops += _OPEN_LOOPS if self._is_fast else []
        loops += _AIDED_LOOPS if self.series.is_aided else []
        penalty = np.array([0 if loop is None else _LOOP_PENALTY for loop in loops])
        factors, gains = np.array([self.factor]), np.array([self._loop_gain(x) for x in loops])
        fits = self._fit(factors, self._diffraction(factors), gains)
        best = int(np.argmin(fits.deviance + penalty))
        quiet = math.inf
        if not self._is_far_above_noise(fits.floor[best]):
            quiet = np.min(self._fit_noise(loops, gains) + penalty)
        detection = OVERDISPERSION * float(quiet - fits.deviance[best] - penalty[best])
        return replace(self, loop=loops[best], floor=fits.floor[best]), detection

    def _fit_noise(self, loops: list[Loop], gains: Array) -> Array:
        """Return the deviance of each loop's noise alone, given the loops' gains.

        The true loop lies between two of the list. A mixture of the two follows its noise closely.
        One alone would leave a misfit for a screen to explain.
        """
        wider = np.array([self._loop_gain(x and (x[0] * _LOOP_STEP, x[1]))[0] for x in loops])
        return self._fit(np.ones(1), 0 * gains[:1], gains, wider / gains[:, 0]).deviance

    def _is_far_above_noise(self, floor: Array) -> bool:
        slowest = slice(len(floor) // 4)
        excess = float(np.median((self.modes.pooled[1] / floor)[slowest]))
        return not self.series.is_aided and excess > _FAR_ABOVE_NOISE

    def _prior_deviance(self, factors: Array) -> Array:
        """Return what each of the factors pays before the data are seen, under this profile."""
        own_hz = max(self.corner_hz(np.ones(1))[0], BAND_HZ[0])
        corner = _CORNER_PENALTY * np.log2(self.corner_hz(factors) / own_hz).clip(0, 1)
        is_possible = self.profile.is_possible(self.crossing.scan_speed_m_s / np.sqrt(factors))
        return np.where(is_possible, corner + _PROFILE_PENALTY * (self.profile != THIN), np.inf)

    def scan(self) -> tuple[VariantFits, float]:
        """Return the fits under all the `FACTORS`, and the deviance with no diffraction at all."""
        gain = self._diffraction(FACTORS)
        gain = np.concatenate([gain, np.ones_like(gain[:1])])
        fits = self._fit(np.append(FACTORS, 1), gain, self._loop_gain(self.loop)[None])
        deviance = fits.deviance[:-1] + self._prior_deviance(FACTORS)
        scans = VariantFits(deviance, fits.log_level[:-1], fits.p[:-1], fits.floor[:-1])
        return scans, float(fits.deviance[-1])

    def best_profile(self, thin_deviance: float) -> AlphaProfile:
        """Return the layer that fits best near this α, given a thin screen's deviance there."""
        centres = [self.factor, 1.0] if self.factor > _VERY_SLOW_FACTOR else [self.factor]
        near = [(x, np.outer(centres, _NEAR_THICK).ravel()) for x in profiles.THICK]
        if is_auroral(self.crossing.dip_rad):
            near += [(x, self.factor * _NEAR_TWO) for x in profiles.WITH_E_LAYER]
        speed = self.crossing.scan_speed_m_s
        tried = [
            (replace(self, profile=profile), own[profile.is_possible(speed / np.sqrt(own))])
            for profile, own in near
        ]
        gain = np.concatenate([model._diffraction(own) for model, own in tried])
        factors = np.concatenate([own for _, own in tried])
        deviance = self._fit(factors, gain, self._loop_gain(self.loop)[None]).deviance
        deviance = deviance + np.concatenate([model._prior_deviance(own) for model, own in tried])
        owners = [model.profile for model, own in tried for _ in own]
        return owners[np.argmin(deviance)] if deviance.min() < thin_deviance else THIN

    def reaches_fresnel_scale(self) -> bool:
        """Return whether the phase still stands above the noise in the octave before α is 1."""
        frequency, power, count = self.modes.pooled
        near = frequency > 0.5 / math.sqrt(math.pi * self.delay_s_hz(1))
        near &= frequency <= 2 * frequency[np.argmax(near)]
        floor = power.min() if self.floor is None else self.floor
        return bool(count @ (near * (power / floor - 2)) > 0)

    def spectrum(self, overdispersion: float = OVERDISPERSION) -> Spectrum:
        """Return the pooled modes, with the response and the floor that this model gives them."""
        frequency, power, count = self.modes.pooled
        gain = self._diffraction(np.array([self.factor]))[0] * self._loop_gain(self.loop)
        log_frequency = np.log(
            np.hypot(self.crossing.scan_speed_m_s / self.outer_scale_m, self._folded_hz)
        )

        def response(grid: Array) -> Array:
            strengths = np.array([[unit_strength(p, self.crossing)] for p in grid.tolist()])
            return np.asarray(
                strengths * np.sum(gain * np.exp(-grid[:, None, None] * log_frequency), axis=1)
            )

        floor = np.ones_like(power) if self.floor is None else self.floor
        return Spectrum(
            frequency=frequency,
            power=power,
            count=count / overdispersion,
            response=response,
            floors=floor[None],
        )

    def unit_s4(self, p: float) -> float:
        """Return the weak-scatter S4 on the lower carrier at CkL = 1, with the fitted α."""
        shown = replace(
            self.crossing, fresnel_distance_m=self.factor * self.crossing.fresnel_distance_m
        )
        return shown.unit_s4(p, SPEED_OF_LIGHT_M_S / self.series.frequencies_hz[1])

    def under(self, crossing: Crossing, factor: float) -> "PhaseModel":
        """Move a model of the assumed screen to another crossing, with this factor on its α."""
        old, new = (x.fresnel_distance_m / x.scan_speed_m_s**2 for x in (self.crossing, crossing))
        return replace(self, crossing=crossing, factor=factor * old / new, factor_on_assumed=factor)
