"""The mean spectrum of a geometry-free phase: screen, diffraction, tracking loop and noise."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from sarscint.fitting.likelihood import Array, Spectrum
from sarscint.fitting.variants import VariantFits, fit_variants
from sarscint.geometry.ray import Crossing
from sarscint.physics import diffraction
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.physics.tracking import loop_response
from sarscint.receiver.modes import BAND_HZ, PhaseModes
from sarscint.receiver.phase import PhaseSeries
from sarscint.receiver.spectrum import unit_strength

Loop = tuple[float, int] | None  # Bandwidth in hertz, and order.

FACTORS = np.exp(np.arange(-6.4, 5, 0.2))  # On α: from 25 times the assumed speed to a twelfth.
OVERDISPERSION = 1.4  # The true diffraction pattern scatters about its average.
_ALPHA_ERROR = 0.2  # Share by which α changes through a window, and through a thick layer.
_OPEN_LOOPS: list[Loop] = [(float(b), n) for b in np.geomspace(4, 30, 9) for n in (2, 3)]
_AIDED_LOOPS: list[Loop] = [(float(b), n) for b in np.geomspace(0.1, 3, 16) for n in (1, 2)]
_LOOP_DEVIANCE = 7.0  # What the best of the loops gains by chance on white noise.
_FAR_ABOVE_NOISE = 10.0  # In power. No open loop lifts its noise by more than a factor of two.
_CORNER_DEVIANCE = 15.0  # What a bend of free place can gain on a slow scan's pattern by chance.
_HUMP_DEVIANCE = 14.0  # Five free bands gain this by chance about once in 500.
_HUMP_SHARE = 0.5  # Of a band's power. Less is within the error of the diffraction pattern.
_FASTER_SCANS = np.exp(-np.arange(0, 4.5, 0.3))  # On α: up to eight times the speed.
_FAST_RATE_HZ = 5.0  # Sampled more slowly, a loop's noise is white and the screen's aliases matter.


def diffraction_gain(alpha: Array, ratio: float) -> Array:
    """Equation G1: ((cos α − ρ² cos ρα) / (1 − ρ²))², averaged over the uncertainty of α."""
    angle = np.minimum(alpha, 1e4).astype(np.float32) + np.float32(1e-9)

    def mean_cos(multiple: float) -> Array:
        spread = np.float32(_ALPHA_ERROR * multiple) * angle
        return np.asarray(np.cos(np.float32(multiple) * angle) * np.sin(spread) / spread, float)

    squares = (1 + mean_cos(2)) / 2 + ratio**4 * (1 + mean_cos(2 * ratio)) / 2
    cross = ratio**2 * (mean_cos(ratio - 1) + mean_cos(ratio + 1))
    return np.asarray((squares - cross) / (1 - ratio**2) ** 2)


@dataclass(frozen=True, kw_only=True, eq=False)
class PhaseModel:
    """The model of some modes. ``factor`` multiplies the ``crossing``'s α."""

    series: PhaseSeries
    modes: PhaseModes
    crossing: Crossing
    outer_scale_m: float
    factor: float = 1.0
    loop: Loop = None
    floor: Array | None = None

    @property
    def _is_fast(self) -> bool:
        return self.series.interval_s * _FAST_RATE_HZ <= 1

    @functools.cached_property
    def _folded_hz(self) -> Array:
        """[alias, pool]: the frequencies that sampling folds onto each."""
        aliases = np.array([0, -1] if self._is_fast else [0, -1, 1, -2, 2, -3, 3])
        return np.asarray(np.abs(self.modes.pooled[0] + aliases[:, None] / self.series.interval_s))

    def _diffraction(self, factors: Array) -> Array:
        high_hz, low_hz = self.series.frequencies_hz
        kappa = 2 * np.pi * self._folded_hz / self.crossing.scan_speed_m_s
        alpha = diffraction.fresnel_phase(
            kappa, self.crossing.fresnel_distance_m, SPEED_OF_LIGHT_M_S / high_hz
        )
        return diffraction_gain(factors[:, None, None] * alpha, high_hz / low_hz)

    def _loop_gain(self, loop: Loop) -> Array:
        """Equation G2: |H|², by which the loop multiplies both the screen's phase and the noise."""
        if loop is None:
            return np.ones_like(self._folded_hz)
        return np.asarray(np.abs(loop_response(self._folded_hz, *loop)) ** 2)

    def _fit(self, factors: Array, gain: Array, loop_gain: Array, *extra: Array) -> VariantFits:
        _, power, count = self.modes.pooled
        corner_hz = self._corner_hz(factors)
        noise = loop_gain.sum(axis=1)
        floors = np.stack(np.broadcast_arrays(noise, 1.0, *extra), axis=1)
        frequency = np.hypot(corner_hz[:, None, None], self._folded_hz)
        return fit_variants(power, count / OVERDISPERSION, frequency, gain * loop_gain, floors)

    def with_best_loop(self) -> tuple["PhaseModel", float]:
        """And the deviance by which a power law then beats the noise of the best loop alone."""
        loops: list[Loop] = [None]
        loops += _OPEN_LOOPS if self._is_fast else []
        loops += _AIDED_LOOPS if self.series.is_aided else []
        penalty = np.array([0 if loop is None else _LOOP_DEVIANCE for loop in loops])
        factors, gains = np.array([self.factor]), np.array([self._loop_gain(x) for x in loops])
        fits = self._fit(factors, gain := self._diffraction(factors), gains)
        best = int(np.argmin(fits.deviance + penalty))
        quiet = math.inf
        if not self._is_far_above_noise(fits.floor[best]):
            quiet = np.min(self._fit(factors, 0 * gain, gains).deviance + penalty)
        detection = OVERDISPERSION * float(quiet - fits.deviance[best] - penalty[best])
        return replace(self, loop=loops[best], floor=fits.floor[best]), detection

    def _is_far_above_noise(self, floor: Array) -> bool:
        slowest = slice(len(floor) // 4)
        excess = float(np.median((self.modes.pooled[1] / floor)[slowest]))
        return not self.series.is_aided and excess > _FAR_ABOVE_NOISE

    def scan(self) -> VariantFits:
        """The fits with each of the `FACTORS`.

        A fast scan brings the outer scale into the band. That is only assumed, so it pays a price.
        """
        fits = self._fit(FACTORS, self._diffraction(FACTORS), self._loop_gain(self.loop)[None])
        own_hz = max(self._corner_hz(np.ones(1))[0], BAND_HZ[0])
        inside = np.clip(np.log2(self._corner_hz(FACTORS) / own_hz), 0, 1)
        return replace(fits, deviance=fits.deviance + _CORNER_DEVIANCE * inside)

    def _corner_hz(self, factors: Array) -> Array:
        return np.asarray(self.crossing.scan_speed_m_s / self.outer_scale_m / np.sqrt(factors))

    @property
    def delay_s_hz(self) -> float:
        """zλ / v² on the lower carrier: diffraction delays a ripple by f times this."""
        wavelength_m = SPEED_OF_LIGHT_M_S / self.series.frequencies_hz[1]
        crossing = self.crossing
        return self.factor * crossing.fresnel_distance_m * wavelength_m / crossing.scan_speed_m_s**2

    def shows_diffraction(self) -> bool:
        """Whether the phase still stands over the noise in the octave before α is 1."""
        frequency, power, count = self.modes.pooled
        near = frequency > 0.5 / math.sqrt(math.pi * self.delay_s_hz)
        near &= frequency <= 2 * frequency[np.argmax(near)]
        floor = power.min() if self.floor is None else self.floor
        return bool(count @ (near * (power / floor - 2)) > 0)

    def hump_top_hz(self, edges_hz: Array, *, is_slow: bool) -> float | None:
        """How far up the spectrum has humps that no screen explains, if it has any.

        Each band between the edges may have a floor of its own. Humps can pass for the nulls of
        a slow scan, so faster ones are tried too if this one ``is_slow``.
        """
        frequency, loop_gain = self.modes.pooled[0], self._loop_gain(self.loop)[None]
        place = np.digitize(frequency, edges_hz)
        bands = [1.0 * (place == n) for n in np.unique(place[place < len(edges_hz)])]
        if not bands or len(frequency) < 2 * np.sum(bands):
            return None
        factors = self.factor * (_FASTER_SCANS if is_slow else np.ones(1))
        gain, power = self._diffraction(factors), self.modes.pooled[1]
        plain = self._fit(factors[:1], gain[:1], loop_gain)
        humped = self._fit(factors, gain, loop_gain, *bands)
        best = int(np.argmin(humped.deviance))
        if plain.deviance[0] - humped.deviance[best] < _HUMP_DEVIANCE:
            return None
        added = humped.floor[best] - plain.floor[0]
        tops = [frequency[x > 0][-1] for x in bands if added @ x > _HUMP_SHARE * (power @ x)]
        return float(max(tops)) if tops else None

    def spectrum(self, overdispersion: float = OVERDISPERSION) -> Spectrum:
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
        """Weak-scatter S4 on the lower carrier at CkL = 1, with the α that the data show."""
        shown = replace(
            self.crossing, fresnel_distance_m=self.factor * self.crossing.fresnel_distance_m
        )
        return shown.unit_s4(p, SPEED_OF_LIGHT_M_S / self.series.frequencies_hz[1])

    def under(self, crossing: Crossing, factor: float) -> "PhaseModel":
        """With another crossing, and this ``factor`` on the present one's α."""
        old, new = (x.fresnel_distance_m / x.scan_speed_m_s**2 for x in (self.crossing, crossing))
        return replace(self, crossing=crossing, factor=factor * old / new)
