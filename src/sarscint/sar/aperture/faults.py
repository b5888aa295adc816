"""What a radar or a neighbour can do to the phase along the aperture, as rivals to turbulence."""

import functools
from collections.abc import Sequence

import numpy as np

from sarscint.fitting.rivals import Disturbance, Rival
from sarscint.physics.waves import phasor
from sarscint.sar.aperture.modes import Array, Mask, to_modes

_SAMPLES = 1024  # Across the aperture: more than the most modes that a chip can give.
_PLACE = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
_STEP_PLACES = np.arange(1, 256) / 256  # Fine enough to find a step; it is then refined.
_ABOUT = np.linspace(-0.5, 0.5, 3)
_TONE_OFFSETS = np.linspace(-0.75, 0.75, 7)  # In cycles, about the strongest modes.
_SLOWEST_TONE_CYCLES = 1.5  # A slower one is a cubic and a quartic, which are never trusted.
_TONE_MODES = 3  # Over which a tone spreads.
_SMOOTH_DEGREES = 5, 6  # With the cubic and quartic, they hold any smooth error.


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
    """A step in the phase, or a kink, which is a step in its slope."""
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


def tone(cycles: Array, used: Mask) -> Rival:
    index = np.flatnonzero(used)

    def propose(residual: Array, weight: Array) -> Array:
        power = np.convolve(residual**2 * weight, np.ones(_TONE_MODES), "same")
        middle = max(cycles[index[np.argmax(power)]], _SLOWEST_TONE_CYCLES - _TONE_OFFSETS[0])
        return np.asarray(middle + _TONE_OFFSETS)

    return Rival(
        name="tone", places=len(index), shapes=lambda x: _tones(x)[..., index], propose=propose
    )


def phase_rivals(cycles: Array, used: Mask) -> list[Rival]:
    """A step, a kink, a tone and a smooth curve, in the ``used`` modes."""
    shapes = _smooth()[..., np.flatnonzero(used)]
    smooth = Rival(
        name="smooth",
        places=shapes.shape[-1],
        shapes=lambda _: shapes,
        propose=lambda *_: np.zeros(1),
    )
    return [_break("step", used), _break("kink", used), tone(cycles, used), smooth]


def in_every_mode(disturbances: Sequence[Disturbance], count: int) -> Array:
    """Their shapes in the first ``count`` modes, of which the contest saw only some."""
    shapes = [np.empty((0, count))]
    for one in disturbances:
        make = _SHAPES.get(one.rival.name)
        shapes.append((_smooth() if make is None else make(np.array([one.place])))[0, :, :count])
    return np.concatenate(shapes)


def describe(disturbance: Disturbance, share: float) -> str:
    """In words. ``share`` is how much of the aperture was recovered; its time runs against ν."""
    if disturbance.rival.name in ("step", "kink"):
        along = f"{1 - disturbance.place:.0%} of the way along the aperture"
        return f"a {disturbance.rival.name} in the phase {along}"
    if disturbance.rival.name == "tone":
        cells = disturbance.place / share
        return f"a tone of {cells:.1f} cycles, from vibration or a scatterer that many cells away,"
    return "a smooth curve in the phase, as from an orbit error or a gradient of TEC,"
