"""Simulate radio interference, as it lies in range-compressed echoes and in the focused image.

Arrays are [sample, pulse]. Range frequencies are in cycles per sample.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarscint.arrays import Image
from sarscint.errors import UsageError
from sarscint.physics.waves import phasor
from sarscint.sar.image.product import Acquisition
from sarscint.simulation.ground import speckle

Emitter = Literal["burst", "wideband", "steady", "carrier", "leakage", "chirps", "hopping"]
Shape = tuple[int, int]

# Emitters lie within this range frequency of the middle, which is inside every preset's band.
_REACH = 0.3
# A channel of narrow-band noise has a width between these shares of the sampled band.
_CHANNEL = 0.01, 0.08
# A burst lasts between these numbers of pulses.
_BURST_PULSES = 10, 120


def _channel(rng: np.random.Generator, shape: Shape) -> Image:
    offset = fft.fftfreq(shape[0]) - rng.uniform(-_REACH, _REACH)
    is_hit = np.abs(offset) < max(rng.uniform(*_CHANNEL), 1 / shape[0]) / 2
    return np.asarray(fft.ifft(speckle(rng, shape) * is_hit[:, None], axis=0))


def _bursts(rng: np.random.Generator, pulses: int, middle: int) -> NDArray[np.bool_]:
    """Whether each pulse lies in one of up to four bursts. The first begins at ``middle``."""
    is_hit = np.zeros(pulses, bool)
    for start in (middle, *rng.integers(0, pulses, rng.integers(4))):
        is_hit[(start + np.arange(rng.integers(*_BURST_PULSES))) % pulses] = True
    return is_hit


def _carrier(rng: np.random.Generator, shape: Shape, middle: int) -> Image:
    """A tone whose phase holds from pulse to pulse, with a Doppler frequency inside the band."""
    across = phasor(2 * np.pi * rng.uniform(-_REACH, _REACH) * np.arange(shape[0]))
    return np.outer(across, phasor(2 * np.pi * rng.uniform(-0.2, 0.2) * np.arange(shape[1])))


def _leakage(rng: np.random.Generator, shape: Shape, middle: int) -> Image:
    """One waveform that comes back every few pulses, as the radar's own calibration signal may."""
    is_hit = np.arange(shape[1]) % rng.integers(5, 200) == 0
    return np.asarray(speckle(rng, (shape[0], 1)) * is_hit)


def _chirps(rng: np.random.Generator, shape: Shape, middle: int) -> Image:
    """Another radar's chirps. They hit some of the pulses, each at a delay of its own."""
    length, sweep = rng.uniform(0.2, 0.8) * shape[0], rng.uniform(-_REACH, _REACH)
    (hit,) = np.nonzero(rng.random(shape[1]) < 10 ** rng.uniform(-1.7, -0.5))
    delay = np.arange(shape[0])[:, None] - rng.uniform(0, shape[0], len(hit))
    turns = sweep / length * delay**2 + rng.uniform(-_REACH, _REACH) * delay + rng.random(len(hit))
    echoes = np.zeros(shape, np.complex64)
    echoes[:, hit] = phasor(2 * np.pi * turns) * (np.abs(delay) < length / 2)
    return echoes


def _hopping(rng: np.random.Generator, shape: Shape, middle: int) -> Image:
    """A tone in every pulse, which jumps to another frequency after 1 to 64 of them."""
    hops = rng.uniform(-_REACH, _REACH, shape[1])[np.arange(shape[1]) // 2 ** rng.integers(7)]
    return phasor(2 * np.pi * (np.outer(np.arange(shape[0]), hops) + rng.random(shape[1])))


EMITTERS: dict[str, Callable[[np.random.Generator, Shape, int], Image]] = {
    "burst": lambda rng, shape, middle: _channel(rng, shape) * _bursts(rng, shape[1], middle),
    "wideband": lambda rng, shape, middle: speckle(rng, shape) * _bursts(rng, shape[1], middle),
    "steady": lambda rng, shape, middle: _channel(rng, shape),
    "carrier": _carrier,
    "leakage": _leakage,
    "chirps": _chirps,
    "hopping": _hopping,
}


def focused_interference(
    rng: np.random.Generator,
    kind: str,
    header: Acquisition,
    band: NDArray[np.float32],
    doppler_hz: NDArray[np.float64],
    rate_hz_s: NDArray[np.float64],
) -> Image:
    """One emitter's image, as [line, sample] with a mean power of 1.

    ``band`` is the processor's filter, as [range frequency, Doppler], and ``rate_hz_s`` is the
    Doppler rate of each sample. The echoes are focused as those of the ground are: the migration in
    range is taken out, and then each sample is compressed along track.
    """
    if kind not in EMITTERS:
        raise UsageError(f"the interference is {kind!r}; give {', '.join(EMITTERS)}")
    centroid_hz, pulses = header.doppler_centroid_hz or 0.0, len(doppler_hz)
    middle = round(header.lines / 2 - centroid_hz / rate_hz_s.mean() / header.line_interval_s)
    echoes = EMITTERS[kind](rng, (header.samples, pulses), middle)
    spectrum = fft.fft2(echoes, overwrite_x=True)
    if kind == "carrier":
        spectrum = np.roll(spectrum, round(centroid_hz * header.line_interval_s * pulses), axis=1)
    # The Doppler rate is proportional to the radio frequency, which is the migration in range.
    radio = 1 + fft.fftfreq(header.samples, header.range_spacing_m) * header.wavelength_m / 2
    spectrum *= band * phasor(np.outer(1 - 1 / radio, np.pi * doppler_hz**2 / rate_hz_s.mean()))
    spectrum = fft.ifft(spectrum, axis=0, overwrite_x=True)
    spectrum *= phasor(np.outer(-np.pi / rate_hz_s, doppler_hz**2))
    image = fft.ifft(spectrum, overwrite_x=True)[:, : header.lines].T
    return np.asarray(image / np.sqrt(np.mean(np.abs(image) ** 2, dtype=float)), np.complex64)
