"""Multipath as a rival of turbulence, scored like the others by equation T1.

A fixed antenna's reflections have periods that drift, so they make broad humps in the spectrum and
not pure tones. The rival is therefore a set of extra floors: one in each of several slow bands,
and a shallow tail, which real receivers show up to the highest frequency.
"""

import math
from dataclasses import dataclass

import numpy as np

from sarscint.arrays import Array
from sarscint.fitting.likelihood import index_penalty
from sarscint.receiver.fast.model import OVERDISPERSION, PhaseModel
from sarscint.receiver.fast.modes import BAND_HZ

# Reflectors up to 100 m from the antenna make humps up to this frequency.
_HIGHEST_HUMP_HZ = 0.2
# Beside turbulence, a band is two thirds of an octave wide, which is as far as one period
# drifts. Alone, the bands are half as wide, because turbulence has the burden of proof.
_BANDS_BESIDE, _BANDS_ALONE = 5, 10
# The spectra of quiet receivers fall with about this index.
_TAIL_P = 1.3
# Reflections move the geometry-free phase by up to this RMS, which is 15 mm between the carriers.
_MOST_RMS_RAD = 0.75
# The humps must gain this much deviance beside turbulence. Chance gives it once in 500.
_PENALTY = 14.0
# A hump must hold this share of its band's power. Less is within the error of the diffraction.
_LEAST_HUMP_SHARE = 0.5
# Humps can pass for the nulls of a slow scan. If α was fitted at over this many times its assumed
# value, the humps are also tried beside scans that are up to eight times faster.
_SLOW_FACTOR, _FASTER_SCANS = 2.0, np.exp(-np.arange(0, 4.5, 0.3))


@dataclass(frozen=True)
class MultipathOutcome:
    """``margin`` is the deviance by which turbulence beats multipath alone.

    ``hump_top_hz`` is how far up there are humps beside the turbulence, if there are any.
    """

    margin: float
    hump_top_hz: float | None


def _bands(frequency: Array, count: int) -> list[Array]:
    """Return a floor for each of this many bands of equal ratio, but for the empty ones."""
    place = np.digitize(frequency, np.geomspace(BAND_HZ[0], _HIGHEST_HUMP_HZ, count + 1)[1:])
    return [1.0 * (place == n) for n in np.unique(place[place < count])]


def _tail(frequency: Array) -> list[Array]:
    return [frequency**-_TAIL_P]


def _deviance_alone(model: PhaseModel) -> float:
    """Return the deviance of noise and multipath with no turbulence."""
    frequency = model.modes.pooled[0]
    floor, deviance = model.fit_without_screen(*_bands(frequency, _BANDS_ALONE), *_tail(frequency))
    rms_rad = math.sqrt(2 * np.trapezoid(floor - floor.min(), frequency))
    return deviance if rms_rad < _MOST_RMS_RAD else math.inf


def _hump_top_hz(model: PhaseModel, plain_deviance: float, plain_floor: Array) -> float | None:
    """Return how far up the spectrum has humps that no screen explains, if it has any."""
    frequency, power, _ = model.modes.pooled
    if not (bands := _bands(frequency, _BANDS_BESIDE)) or len(frequency) < 2 * np.sum(bands):
        return None
    is_slow = model.factor_on_assumed > _SLOW_FACTOR
    humped = model.fit_scans(model.factor * (_FASTER_SCANS if is_slow else np.ones(1)), *bands)
    best = int(np.argmin(humped.deviance))
    if plain_deviance - humped.deviance[best] < _PENALTY:
        return None
    added = humped.floor[best] - plain_floor
    tops = [frequency[x > 0][-1] for x in bands if added @ x > _LEAST_HUMP_SHARE * (power @ x)]
    return float(max(tops)) if tops else None


def weigh_multipath(model: PhaseModel) -> MultipathOutcome:
    """Hold turbulence against multipath alone, and against multipath beside it."""
    plain = model.fit_scans(np.array([model.factor]))
    deviance = float(plain.deviance[0])
    return MultipathOutcome(
        margin=OVERDISPERSION * (_deviance_alone(model) - deviance) - index_penalty(plain.p)[0],
        hump_top_hz=_hump_top_hz(model, deviance, plain.floor[0]),
    )
