"""The usual figures of a point target's response, from its interpolated cuts."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarscint.physics.focus import NULL_SPACINGS
from sarscint.physics.waves import phasor
from sarscint.sar.image.band import Band
from sarscint.sar.image.chip import Chip

# This oversampling places a peak to 1/64 of a pixel.
_OVERSAMPLING = 32
# With this many lines on each side, the cut's ends do not ring into the sidelobes that are counted.
_HALF_LINES = 128


@dataclass(frozen=True, kw_only=True)
class Cut:
    """The shape of the peak in one direction. A figure that the cut cannot give is None.

    The width is at −3 dB. PSLR and ISLR count ten null spacings each side of the main lobe.
    """

    width_px: float | None
    pslr_db: float | None
    islr_db: float | None


@dataclass(frozen=True, kw_only=True)
class ImpulseResponse:
    """The peak's place in the chip, and its shape along track and in range."""

    line: float
    sample: float
    scr_db: float
    along: Cut
    across: Cut


def _interpolator(count: int, band: Band, positions: NDArray[np.float64]) -> NDArray[np.complex64]:
    """Return the matrix that takes a spectrum of ``count`` bins to values at ``positions``."""
    frequency = band.centre + band.offset(fft.fftfreq(count))
    return phasor(2 * np.pi * np.outer(positions, frequency)) / count


def _half_width(side: NDArray[np.float64]) -> float | None:
    """Return the steps from the peak, which is at index 0 with a power of 1, to half power."""
    below = int(np.argmax(side < 0.5))
    return float(below - (0.5 - side[below]) / (side[below - 1] - side[below])) if below else None


def _first_null(side: NDArray[np.float64]) -> int:
    return int(np.argmax((np.diff(side) > 0) & (side[:-1] < 0.5)))


def _sidelobe_ratios(sides: list[NDArray[np.float64]]) -> tuple[float | None, float | None]:
    nulls = [_first_null(side) for side in sides]
    if not all(nulls):
        return None, None
    reach = round(NULL_SPACINGS * sum(nulls) / 2)
    main = sum(side[:null].sum() for side, null in zip(sides, nulls, strict=True)) - 1
    lobes = np.concatenate([s[n : n + reach] for s, n in zip(sides, nulls, strict=True)])
    return 10 * math.log10(lobes.max()), 10 * math.log10(lobes.sum() / main)


def _cut(spectrum: NDArray[np.complex64], band: Band, peak: int) -> Cut:
    """Measure one cut from its spectrum. ``peak`` is the peak's index after oversampling."""
    padded = np.zeros(len(spectrum) * _OVERSAMPLING, dtype=complex)
    frequency = band.centre + band.offset(fft.fftfreq(len(spectrum)))
    padded[np.rint(frequency * len(spectrum)).astype(int)] = spectrum
    cut = np.abs(fft.ifft(padded)) ** 2
    sides = [cut[peak:] / cut[peak], cut[peak::-1] / cut[peak]]
    after, before = (_half_width(side) for side in sides)
    pslr_db, islr_db = _sidelobe_ratios(sides)
    width_px = (after + before) / _OVERSAMPLING if after and before else None
    return Cut(width_px=width_px, pslr_db=pslr_db, islr_db=islr_db)


def impulse_response(chip: Chip, azimuth: Band, across: Band) -> ImpulseResponse:
    """Interpolate the peak in both directions, and measure the two cuts through it."""
    first = max(chip.line - _HALF_LINES, 0)
    spectrum = fft.fft2(chip.normalised[first : chip.line + _HALF_LINES])
    count, width = spectrum.shape
    steps = np.linspace(-1, 1, 2 * _OVERSAMPLING + 1)
    to_samples = _interpolator(width, across, chip.sample + steps)
    columns = spectrum @ to_samples.T
    to_lines = _interpolator(count, azimuth, chip.line - first + steps)
    patch = np.abs(to_lines @ columns)
    line_step, sample_step = np.unravel_index(np.argmax(patch), patch.shape)

    amplitude = float(patch.max()) * float(np.abs(chip.pixels[chip.line, chip.sample]))
    return ImpulseResponse(
        line=chip.line + float(steps[line_step]),
        sample=chip.sample + float(steps[sample_step]),
        scr_db=10 * math.log10(amplitude**2 / chip.clutter_power),
        along=_cut(
            columns[:, sample_step],
            azimuth,
            (chip.line - first - 1) * _OVERSAMPLING + int(line_step),
        ),
        across=_cut(
            to_lines[line_step] @ spectrum,
            across,
            (chip.sample - 1) * _OVERSAMPLING + int(sample_step),
        ),
    )
