"""A window's phase as cosine modes, and what a receiver and its site can add to them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sarscint.arrays import Array
from sarscint.errors import Unmeasurable
from sarscint.fitting import likelihood, rivals
from sarscint.fitting.rivals import Disturbance, Rival
from sarscint.receiver.fast.cosines import sine_sums, to_cosines
from sarscint.receiver.phase import PhaseSeries
from sarscint.receiver.spectrum import detrended

# Slower changes than this band belong to the background, and faster ones are only noise.
BAND_HZ = 0.02, 10.0
# Modes with fewer half cycles than this are removed with the trend.
_SLOWEST_MODE = 5
# A slope, a level and a floor need at least this many modes.
_LEAST_MODES = 12
# No loop or null is modelled better than 10 %, which adds this relative variance to each pool.
_MODEL_VARIANCE = 0.01
# The rough spectrum that only weighs the modes has this many pools in an e-fold.
_WEIGHT_POOLS = 4
# A tone is tried at these distances from the strongest mode, in cycles across the window.
_TONE_OFFSETS = np.linspace(-0.75, 0.75, 7)


@dataclass(frozen=True, kw_only=True, eq=False)
class PhaseModes:
    """The cosine modes of a phase. The mean square of each is the spectrum, in rad²/Hz.

    ``number`` counts each mode's half cycles. ``known`` holds shapes that are certainly there,
    though their size is unknown. ``residual`` is the ``values`` without those shapes, and without
    any rivals. ``freedom`` is the share of each mode's variance that this removal has left.
    """

    number: Array
    duration_s: float
    values: Array
    known: Array
    residual: Array
    freedom: Array

    @property
    def frequency_hz(self) -> Array:
        return self.number / (2 * self.duration_s)

    @cached_property
    def pooled(self) -> tuple[Array, Array, Array]:
        """The frequency, the power and the count of independent bins of each pool."""
        average, count = likelihood.pooling(self.frequency_hz, self.freedom / 2)
        power = average(self.residual**2 / self.freedom)
        return average(self.frequency_hz), power, 1 / (1 / count + _MODEL_VARIANCE)

    def without(self, explanation: rivals.Explanation) -> "PhaseModes":
        """Return the modes without an explanation's rivals. It covers only the slower modes."""
        faster = slice(len(explanation.residual), None)
        return replace(
            self,
            residual=np.append(explanation.residual, self.residual[faster]),
            freedom=np.append(explanation.freedom, self.freedom[faster]),
        )


def _steps(number: Array, places: Array) -> Array:
    """Return the modes of a step at each place: ∫ cos πkx from x₀ to 1 is −sin(πk x₀) / πk."""
    return np.asarray(np.sin(np.outer(np.pi * places, number)) / number)


def _tones(number: Array, cycles: Array) -> Array:
    """Return the modes of a cosine and of a sine at each frequency.

    They are the two parts of ∫ cos πkx exp(jωx) dx = j ω (1 − (−1)ᵏ e^jω) / (ω² − π²k²).
    """
    omega = 2 * np.pi * cycles[:, None] + 1e-6
    size, sign = omega / (omega**2 - (np.pi * number) ** 2), 1 - 2 * (number % 2)
    return np.stack([size * sign * np.sin(omega), size * (1 - sign * np.cos(omega))], axis=1)


def phase_modes(series: PhaseSeries, slowest_hz: float = BAND_HZ[0]) -> PhaseModes:
    """Return the band's modes. A step may lie at each joint, and a slope at each end."""
    duration_s, count = series.duration_s, len(series.phase_rad)
    first = max(math.ceil(2 * slowest_hz * duration_s), _SLOWEST_MODE)
    stop = min(math.floor(2 * BAND_HZ[1] * duration_s), count)
    number = np.arange(first, stop, dtype=np.float64)
    values = to_cosines(detrended(series))[first:stop] * math.sqrt(series.interval_s)
    if len(number) < _LEAST_MODES or not values.all():
        raise Unmeasurable("too short, or constant: the window holds almost no spectrum")
    ends = np.array([number % 2, 1 - number % 2]) / number**2
    known = np.concatenate([ends, _steps(number, series.joints / count)])
    average, _ = likelihood.pooling(number, np.ones_like(number), _WEIGHT_POOLS)
    level = np.interp(np.log(number), np.log(average(number)), np.log(average(values**2)))
    residual, _, freedom = rivals.take_out(values, known, np.exp(-level))
    return PhaseModes(
        number=number,
        duration_s=duration_s,
        values=values,
        known=known,
        residual=residual,
        freedom=freedom,
    )


def phase_rivals(number: Array) -> list[Rival]:
    """Return the rivals: a slip too small to be seen in the samples, and a reflection's tone."""
    places = 1 << (2 * int(number[-1])).bit_length()

    def near_step(residual: Array, weight: Array) -> Array:
        terms = np.zeros(places)
        terms[number.astype(int)] = residual * weight / number
        best = np.argmax(np.abs(sine_sums(terms, places)))
        return np.asarray((best + np.array([-0.5, 0, 0.5])) / places)

    def near_tone(residual: Array, weight: Array) -> Array:
        power = np.convolve(residual**2 * weight, np.ones(3), "same")
        return np.asarray(number[np.argmax(power)] / 2 + _TONE_OFFSETS)

    return [
        Rival(
            name="step",
            places=len(number),
            shapes=lambda x: _steps(number, x)[:, None],
            propose=near_step,
        ),
        Rival(
            name="tone", places=len(number), shapes=lambda x: _tones(number, x), propose=near_tone
        ),
    ]


def describe(disturbance: Disturbance, series: PhaseSeries) -> str:
    if disturbance.rival.name == "step":
        return f"a step in the phase at {series.clock(disturbance.place)}, as from a small slip,"
    return (
        f"a tone with a period of {series.duration_s / disturbance.place:.3g} s, as from multipath,"
    )
