"""Simulate what real receivers and their sites do to the phase, apart from scintillation."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from sarscint.arrays import Array
from sarscint.errors import require_pair, require_range, whole_number
from sarscint.physics.constants import L1_RAD_A_TECU, SPEED_OF_LIGHT_M_S
from sarscint.physics.tracking import loop_response, phase_noise_density

# These aliases hold the noise of a 30 Hz loop that is sampled at 10 Hz.
_ALIASES = np.arange(-20, 21)
# This is half of the time that a vehicle takes to turn a corner.
_TURN_S = 2.0
# A ray takes this long to cross the wall of a bubble, which is about 1.5 km thick.
_BUBBLE_EDGE_S = 15.0
# With this many reflections, multipath is not one pure tone.
_REFLECTIONS = 3


@dataclass(frozen=True, kw_only=True)
class Traits:
    """The effects to add to a simulated receiver. Each is absent by default.

    Attributes
    ----------
    loop_hz, cn0_db_hz
        A second-order carrier loop of this bandwidth, with the thermal noise of this C/N0.
    aided_l2_hz
        Track L2 as P(Y): L1 aids it, and a loop of this bandwidth follows their difference.
    gaps
        The number of gaps for each satellite, and their length in seconds. Slips then lie in gaps.
    multipath
        The RMS in millimetres, and the longest period in seconds, of three reflections whose
        periods drift.
    turns
        Quarter turns of the antenna, which wind up every carrier alike.
    held_flag
        Set L1's loss-of-lock flag on every epoch.
    bubble
        The shares of the record at which the turbulence starts and stops.
    waves
        The amplitude in TECU and the period in seconds of a travelling disturbance. It is a smooth
        wave in the TEC, and not turbulence.
    """

    loop_hz: float | None = None
    cn0_db_hz: float = 45.0
    aided_l2_hz: float | None = None
    gaps: tuple[float, float] | None = None
    multipath: tuple[float, float] | None = None
    turns: int = 0
    held_flag: bool = False
    bubble: tuple[float, float] | None = None
    waves: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        require_range("loop_hz", 10 if self.loop_hz is None else self.loop_hz, 1, 50)
        require_range("cn0_db_hz", self.cn0_db_hz, 20, 60)
        require_range("aided_l2_hz", 1 if self.aided_l2_hz is None else self.aided_l2_hz, 0.05, 5)
        require_pair("gaps", self.gaps, {"count": (0, 100), "length in seconds": (0, 600)})
        require_pair("multipath", self.multipath, {"size in mm": (0, 50), "period": (2, 3600)})
        require_pair("bubble", self.bubble, {"start": (0, 1), "stop": (0, 1)})
        require_pair("waves", self.waves, {"amplitude in TECU": (0, 50), "period": (60, 1e5)})
        object.__setattr__(self, "turns", whole_number("turns", self.turns, 0, 1000))

    def bubble_envelope(self, time_s: Array) -> Array:
        """The strength of the turbulence, from 0 outside the bubble to 1 inside, at these times."""
        if self.bubble is None:
            return np.ones_like(time_s)
        start_s, stop_s = np.multiply(self.bubble, time_s[-1])
        inside = np.minimum(time_s - start_s, stop_s - time_s) / _BUBBLE_EDGE_S + 0.5
        return np.asarray(np.sin(np.pi / 2 * np.clip(inside, 0, 1)) ** 2)

    def heading_cycles(self, rng: np.random.Generator, time_s: Array) -> Array:
        """The phase in cycles that the turns of the antenna add to every carrier."""
        corners_s, turns = rng.uniform(0, time_s[-1], self.turns), rng.choice([-1, 1], self.turns)
        return np.asarray((1 + np.tanh((time_s[:, None] - corners_s) / _TURN_S)) @ turns / 8)

    def multipath_cycles(self, rng: np.random.Generator, time_s: Array, hertz: Array) -> Array:
        """The phase of multipath in cycles, as [carrier, time].

        The extra path of a reflection is the same on every carrier.
        """
        if self.multipath is None:
            return np.zeros((len(hertz), len(time_s)))
        size_mm, period_s = self.multipath
        rate_hz = rng.uniform(1, 2, _REFLECTIONS) / period_s
        drift = rng.uniform(-0.1, 0.1, _REFLECTIONS) / time_s[-1]
        turns = rate_hz * (time_s[:, None] + drift * time_s[:, None] ** 2) + rng.uniform(
            0, 99, _REFLECTIONS
        )
        path_mm = np.sin(2 * np.pi * np.multiply.outer(hertz / hertz[0], turns)).sum(axis=-1)
        path_m = path_mm * size_mm / 1000 * math.sqrt(2 / _REFLECTIONS)
        return np.asarray(path_m * hertz[:, None] / SPEED_OF_LIGHT_M_S)

    def multipath_gain(self, rng: np.random.Generator, time_s: Array, hertz: Array) -> Array:
        """Return the factor [carrier, time] by which the reflections multiply the intensity.

        A weak reflection that ripples the phase by some radians ripples the amplitude by as much.
        """
        return np.asarray((1 + 2 * np.pi * self.multipath_cycles(rng, time_s, hertz)) ** 2)

    def wave_cycles(self, rng: np.random.Generator, time_s: Array, hertz: Array) -> Array:
        """Return the travelling disturbance's phase, [carrier, time]. The first carrier is L1."""
        amplitude_tecu, period_s = self.waves or (0, 1)
        tec = amplitude_tecu * np.sin(2 * np.pi * (time_s / period_s + rng.uniform()))
        return np.outer(hertz[0] / hertz, tec * L1_RAD_A_TECU / (2 * np.pi))

    def tracked(
        self, rng: np.random.Generator, cycles: Array, rate_hz: float, hertz: Array
    ) -> Array:
        """The phase in cycles, as [carrier, time], after the tracking loops and with their noise.

        ``cycles`` does not include the phase of the geometric range.
        """
        count = cycles.shape[1]
        frequency = scipy.fft.rfftfreq(2 * count, 1 / rate_hz)

        def follow(values: Array, bandwidth_hz: float) -> Array:
            mirrored = scipy.fft.rfft(np.concatenate([values, values[..., ::-1]], axis=-1))
            followed = scipy.fft.irfft(mirrored * loop_response(frequency, bandwidth_hz, 2))
            return np.asarray(followed[..., :count])

        if self.loop_hz is not None:
            folded = loop_response(frequency + _ALIASES[:, None] * rate_hz, self.loop_hz, 2)
            density = phase_noise_density(self.cn0_db_hz) * np.sum(np.abs(folded) ** 2, axis=0)
            white = scipy.fft.rfft(rng.standard_normal((len(cycles), 2 * count)))
            noise_rad = scipy.fft.irfft(white * np.sqrt(density * rate_hz))[:, :count]
            cycles = follow(cycles, self.loop_hz) + noise_rad / (2 * np.pi)
        if self.aided_l2_hz is not None:
            aid = cycles[0] * hertz[1] / hertz[0]
            cycles = np.array([cycles[0], aid + follow(cycles[1] - aid, self.aided_l2_hz)])
        return cycles

    def gap_starts(self, rng: np.random.Generator, count: int) -> NDArray[np.int64]:
        return rng.integers(1, count, 0 if self.gaps is None else int(self.gaps[0]))
