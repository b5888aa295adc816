"""Faults of the radar, as rivals to turbulence in the phase (docs/method.md, the rivals step)."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from sarscint.arrays import Array, Mask
from sarscint.errors import Unmeasurable
from sarscint.fitting import bursts
from sarscint.fitting.rivals import Disturbance, Explanation, Rival
from sarscint.physics.waves import phasor
from sarscint.sar.aperture.modes import SMOOTH_MODES, along_aperture, to_modes

# The shapes have this many samples across the aperture, which is more than the most modes that a
# chip can give.
_SAMPLES = 1024
_PLACE = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
# These places are close enough to find a step, whose place is then refined.
_STEP_PLACES = np.arange(1, 256) / 256
_ABOUT = np.linspace(-0.5, 0.5, 3)
# A tone is sought at these offsets, in cycles, from the strongest modes.
_TONE_OFFSETS = np.linspace(-0.75, 0.75, 7)
# A slower tone is a cubic and a quartic, which never count toward a detection.
_SLOWEST_TONE_CYCLES = 1.5
# One tone spreads over this many modes.
_TONE_MODES = 3
# With the cubic and the quartic, polynomials of these degrees describe any smooth error.
_SMOOTH_DEGREES = 5, 6
# Fewer modes above the clutter cannot show where along the aperture the roughness lies.
_LEAST_BURST_MODES = 16
# Roughness over more than this share of the aperture may be a patch of real turbulence.
_LONGEST_BURST_SHARE = 0.25
# A steep spectrum leaks into this share of the aperture at each end, so the ends are not judged.
_END_SHARE = 0.02


def _steps(places: Array) -> Array:
    steps = np.clip((_PLACE[:, None] - places) * _SAMPLES + 0.5, 0, 1)
    return to_modes(steps).T[:, None]


def _kinks(places: Array) -> Array:
    return to_modes(np.maximum(_PLACE[:, None] - places, 0)).T[:, None]


def _tones(cycles: Array) -> Array:
    waves = phasor(2 * np.pi * np.outer(_PLACE, cycles))
    return (
        to_modes(np.hstack([waves.real, waves.imag])).T.reshape(2, len(cycles), -1).swapaxes(0, 1)
    )


_SHAPES = {"step": _steps, "kink": _kinks, "tone": _tones}


@functools.cache
def _at_every_place(name: str) -> Array:
    return _SHAPES[name](_STEP_PLACES)[:, 0].astype(np.float32)


@functools.cache
def _smooth() -> Array:
    return to_modes(np.power.outer(2 * _PLACE - 1, _SMOOTH_DEGREES)).T[None]


def _break(name: str, used: Mask) -> Rival:
    """Return a step in the phase, or a kink, which is a step in its slope."""
    index = np.flatnonzero(used)
    steps = _at_every_place(name)[:, index]
    squares = steps**2

    def propose(residual: Array, weight: Array) -> Array:
        relative = (weight / weight.max()).astype(np.float32)
        gains = (steps @ (relative * residual).astype(np.float32)) ** 2 / (squares @ relative)
        return np.asarray(_STEP_PLACES[np.argmax(gains)] + _STEP_PLACES[0] * _ABOUT)

    return Rival(
        name=name, places=len(index), shapes=lambda x: _SHAPES[name](x)[..., index], propose=propose
    )


def tone(cycles: Array, used: Mask, slowest_cycles: float = _SLOWEST_TONE_CYCLES) -> Rival:
    """Return a sine of any phase and frequency, in the ``used`` modes."""
    index = np.flatnonzero(used)

    def propose(residual: Array, weight: Array) -> Array:
        power = np.convolve(residual**2 * weight, np.ones(_TONE_MODES), "same")
        middle = max(cycles[index[np.argmax(power)]], slowest_cycles - _TONE_OFFSETS[0])
        return np.asarray(middle + _TONE_OFFSETS)

    return Rival(
        name="tone", places=len(index), shapes=lambda x: _tones(x)[..., index], propose=propose
    )


def phase_rivals(cycles: Array, used: Mask) -> list[Rival]:
    """Return a step, a kink, a tone and a smooth curve, in the ``used`` modes."""
    shapes = _smooth()[..., np.flatnonzero(used)]
    smooth = Rival(
        name="smooth",
        places=shapes.shape[-1],
        shapes=lambda _: shapes,
        propose=lambda *_: np.zeros(1),
    )
    return [_break("step", used), _break("kink", used), tone(cycles, used), smooth]


def in_every_mode(disturbances: Sequence[Disturbance], count: int) -> Array:
    """Return their shapes in the first ``count`` modes, of which the contest saw only some."""
    shapes = [np.empty((0, count))]
    for one in disturbances:
        make = _SHAPES.get(one.rival.name)
        shapes.append((_smooth() if make is None else make(np.array([one.place])))[0, :, :count])
    return np.concatenate(shapes)


def describe(disturbance: Disturbance, share: float) -> str:
    """Name a disturbance in words. ``share`` is how much of the aperture was recovered."""
    if disturbance.rival.name in ("step", "kink"):
        # The aperture's time runs against its coordinate.
        along = f"{1 - disturbance.place:.0%} of the way along the aperture"
        return f"a {disturbance.rival.name} in the phase {along}"
    if disturbance.rival.name == "tone":
        cells = disturbance.place / share
        return f"a tone of {cells:.1f} cycles, from vibration or a scatterer that many cells away,"
    return "a smooth curve in the phase, as from an orbit error or a gradient of TEC,"


def explanation(quiet: Explanation, share: float) -> str | None:
    """Return the reason for a lost contest, or None if the best quiet explanation has no rival."""
    if not quiet.disturbances:
        return None
    cause = describe(quiet.disturbances[0], share)
    return f"{cause} explains the sidelobes as well as turbulence does"


def require_spread(used: Mask, turbulent: Explanation) -> None:
    """Raise `Unmeasurable` if the phase is rough in only a short stretch of the aperture."""
    places = np.flatnonzero(used) - SMOOTH_MODES

    def to_time(whitened: Array) -> Array:
        series = along_aperture(np.bincount(places[: len(whitened)], whitened).astype(float))
        end = math.ceil(_END_SHARE * len(series))
        series[:end] = series[-end:] = 1
        return series

    if burst := bursts.find_burst(
        turbulent, to_time, least_modes=_LEAST_BURST_MODES, longest_share=_LONGEST_BURST_SHARE
    ):
        raise Unmeasurable(
            f"the phase is rough mostly from {1 - burst.stop:.0%} to {1 - burst.start:.0%} of the "
            "way along the aperture, as it is after lost pulses or a fault in the radar"
        )
