"""Find second scatterers along track, and take them out (docs/method.md, the point step).

A scatterer that lies r cells from the target beats with it. That adds a tone of r cycles to both
the log-amplitude and the phase along the aperture, whose size is the scatterer's amplitude over
the target's. The tone is sought in the log-amplitude, where a screen hides it least.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from sarscint.arrays import Array, Complex
from sarscint.fitting import rivals
from sarscint.sar.aperture import faults, modes

# More neighbours than this would be a town, and not a reflector.
_MOST_NEIGHBOURS = 4
# A tone must remove this much deviance. That is more than a rival needs, because the level that
# it is held against is only a running median.
_NEIGHBOUR_DEVIANCE = 40.0
# A tone is examined only if three modes of the log-amplitude hold this much whitened power.
_CANDIDATE_DEVIANCE = 16.0
# The running median spans 16 cycles, of which even a smeared tone fills less than half.
_LEVEL_MODES = 33
# The median of a squared Gaussian variable is this share of its mean.
_MEDIAN_SHARE = 0.455
# A neighbour under a cycle away changes only the position and the focus, which are removed.
_NEAREST_CYCLES = 0.75
# Beyond this many cycles a neighbour sees another part of the screen, which broadens its tone.
_BROAD_FROM_CYCLES = 5.0
# Such a tone is given this many cycles on each side, besides the smear from resampling.
_BROAD_HALF_CYCLES = 0.4
# This many tones in each cycle are enough to describe a broad one.
_TONES_A_CYCLE = 1.5


@dataclass(frozen=True)
class Neighbour:
    """A scatterer that makes a tone of ``cycles``, with an ``amplitude`` relative to the target."""

    cycles: float
    amplitude: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Neighbourhood:
    """The ``neighbours``, clearest first, and the ``logarithm`` of the field without their tones.

    ``freedom`` is the share of each mode's variance that is left once the tones have been fitted.
    """

    neighbours: tuple[Neighbour, ...]
    logarithm: Complex
    freedom: Array


def _running_level(squares: Array) -> Array:
    return np.asarray(median_filter(squares, _LEVEL_MODES, mode="mirror") / _MEDIAN_SHARE)


def _levels(parts: Array, amplitude_floor: Array, fresnel: float) -> Array:
    """Return the mean power that the modes of (φ, χ) would have without a neighbour.

    A running median is too low for the amplitude where its spectrum falls steeply. The share of
    the phase's power that diffraction moves into the amplitude bounds the level there.
    """
    cycles = modes.mode_cycles(parts.shape[1])
    slope = cycles**modes.TYPICAL_P
    phase = _running_level(parts[0] ** 2 * slope) / slope
    diffracted = phase * np.minimum(fresnel * cycles**2, 1) ** 2
    amplitude = np.max([_running_level(parts[1] ** 2), diffracted, amplitude_floor], axis=0)
    return np.array([np.maximum(phase, amplitude), amplitude])


def _gain(parts: Array, tone: Array, levels: Array) -> float:
    """Equation N1: return the deviance that a scatterer removes from the modes of (φ, χ).

    ``tone`` holds the modes of its cosine and sine. Its tone in φ is that in χ, a quarter of a
    cycle earlier or later. A ripple of a screen is in step in the two, so it gains much less.
    """
    (cos, sin), scale = tone, levels**-0.5
    sides = np.array([[[side * sin, cos], [-side * cos, sin]] for side in (1, -1)]) * scale
    whitened = (parts * scale).ravel()
    return float(rivals.shape_gains(sides.reshape(2, 2, -1), whitened, np.ones(parts.size)).max())


def _clearest_tone(parts: Array, amplitude_floor: Array, fresnel: float) -> float | None:
    """Return the cycles of the clearest scatterer in the modes of (φ, χ), if it is clear enough."""
    levels = _levels(parts, amplitude_floor, fresnel)
    if np.convolve(parts[1] ** 2 / levels[1], np.ones(3)).max() < _CANDIDATE_DEVIANCE:
        return None
    cycles = modes.mode_cycles(parts.shape[1])
    tone = faults.tone(cycles, cycles > 0, _NEAREST_CYCLES).find(parts[1], 1 / levels[1])
    # The tone has raised the running medians, so they are taken again without it.
    rest = np.array([rivals.take_out(one, tone.shapes, cycles**2)[0] for one in parts])
    gain = _gain(parts, tone.shapes, _levels(rest, amplitude_floor, fresnel))
    return tone.place if gain > _NEIGHBOUR_DEVIANCE else None


def _waves(cycles: float, spread: float, samples: int) -> Array:
    """Return the sines and cosines, [sample, wave], that describe one neighbour's tone."""
    half_width = _BROAD_HALF_CYCLES + cycles * spread if cycles > _BROAD_FROM_CYCLES else 0.0
    count = 2 * math.ceil(_TONES_A_CYCLE * half_width) + 1
    tones = cycles + np.linspace(-half_width, half_width, count)
    angle = 2 * np.pi * np.outer((np.arange(samples) + 0.5) / samples, tones)
    return modes.remove_polynomial(np.hstack([np.cos(angle), np.sin(angle)]), modes.PHASE_DEGREE)


def find_neighbours(
    logarithm: Complex, amplitude_floor: Array, fresnel: float, spread: float
) -> Neighbourhood:
    """Find and subtract the tones of second scatterers in χ + jφ.

    Parameters
    ----------
    amplitude_floor
        The least mean power of the log-amplitude, in each of the modes that are to be searched.
    fresnel
        The assumed α at one cycle.
    spread
        Resampling smears a tone of r cycles over ± r × ``spread``.
    """
    count = len(amplitude_floor)
    seen = modes.to_modes(np.column_stack([logarithm.imag, logarithm.real])).T
    # Weights that rise as for p = 2 keep a screen's slow ripples from swaying the tones' sizes.
    weight = modes.mode_cycles(seen.shape[1]) ** 2
    found: list[Neighbour] = []
    waves, cleaned = np.empty((len(logarithm), 0)), logarithm
    rest, freedom = seen[:, :count], np.ones(count)
    while len(found) < _MOST_NEIGHBOURS:
        if (cycles := _clearest_tone(rest, amplitude_floor, fresnel)) is None:
            break
        waves = np.hstack([waves, _waves(cycles, spread, len(logarithm))])
        # The fit uses every mode. A wave beyond those searched could otherwise grow without bound.
        shapes = modes.to_modes(waves).T
        phase, phase_sizes, _ = rivals.take_out(seen[0], shapes, weight)
        log_amplitude, sizes, freedom = rivals.take_out(seen[1], shapes, weight)
        rest = np.array([phase, log_amplitude])[:, :count]
        before, cleaned = cleaned, logarithm - waves @ (sizes + 1j * phase_sizes)
        found.append(Neighbour(cycles, math.sqrt(2) * float(np.std((before - cleaned).real))))
    return Neighbourhood(neighbours=tuple(found), logarithm=cleaned, freedom=freedom)
