"""Find a reflector near its predicted place and cut out the valid pixels around it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from sarscint.arrays import Image
from sarscint.errors import Unmeasurable
from sarscint.physics.constants import MAD_TO_SIGMA

WindowReader = Callable[[slice, slice], Image]

# A chip reaches this many lines each way. That holds a spotlight target that is smeared up to
# saturation, and is still quick to read.
HALF_LINES = 640
# This gives enough columns of clutter to measure the Doppler band and its envelope.
HALF_SAMPLES = 32
# Columns that are further from a target than this count as clutter.
TARGET_HALF_SAMPLES = 4
# A chip with fewer lines on either side of the target holds almost no sidelobes.
_LEAST_HALF_LINES = 12
# The main lobe in range needs this many samples on each side.
_LEAST_HALF_SAMPLES = 2
# Speckle reaches this many times its median power only once in 3 × 10⁷ pixels.
_BRIGHT_OVER_MEDIAN = 25.0
# Single precision cannot represent a power that is less than this share of the peak.
_DYNAMIC_RANGE = 1e-14
# A sidelobe has at least about this many times (15 dB) less power than its peak.
_SIDELOBE_RATIO = 30.0
# A maximum within this many pixels belongs to the same main lobe.
_SAME_PEAK_PIXELS = 2
# Speckle does not reach this power (16 dB) over its mean, and a weaker peak cannot be measured.
_LEAST_PEAK_OVER_CLUTTER = 40.0
# A smeared target is sought with running means over these numbers of lines. One of them is within a
# factor of two of the length of any streak.
_SMEAR_LENGTHS = (16, 64, 256)
# A streak must exceed the clutter by this many standard deviations of the running mean. The
# threshold is high because that mean has a long tail.
_SMEAR_SIGMAS = 8.0
# A streak needs the energy of this many pixels of clutter (20 dB), or it cannot be measured.
_SMEAR_ENERGY = 100.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Chip:
    """The valid pixels around a target, whose brightest pixel is ``pixels[line, sample]``.

    ``first_line`` and ``first_sample`` place the chip in the image. ``clutter_power`` is the mean
    power of a background pixel.
    """

    pixels: Image
    first_line: int
    first_sample: int
    line: int
    sample: int
    clutter_power: float

    @cached_property
    def normalised(self) -> Image:
        """The pixels divided by the peak's amplitude, so that their squares cannot overflow."""
        return np.asarray(self.pixels * (1 / np.abs(self.pixels[self.line, self.sample])))


def background_power(power: NDArray[np.floating]) -> float:
    """The mean power of speckle, leaving out the pixels that stand far above it."""
    values = power.ravel()
    # The median only sets the threshold, so a few thousand values give it well enough.
    middle = np.median(values[:: len(values) // 2000 | 1])
    return float(values.mean(where=values <= _BRIGHT_OVER_MEDIAN * middle))


def _span(centre: int, half: int, size: int) -> slice:
    return slice(max(centre - half, 0), max(min(centre + half + 1, size), 0))


def _valid_run(valid: NDArray[np.bool_], centre: int, half: int) -> slice:
    """The unbroken run of valid entries through ``centre``, reaching at most ``half`` each way."""
    bad = np.flatnonzero(~valid)
    start = int(bad[bad <= centre].max(initial=-1)) + 1
    stop = int(bad[bad >= centre].min(initial=len(valid)))
    return slice(max(start, centre - half), min(stop, centre + half + 1))


def valid_power(pixels: Image) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
    """Return which pixels are valid, and their power, which is 0 for the others.

    A run of zeros is fill. A single zero is valid, because a product of integers can contain one.
    """
    with np.errstate(over="ignore"):
        power = np.square(np.abs(pixels), dtype=np.float64)
    valid = np.isfinite(power)
    if (zero := power == 0).any():
        valid &= ~(zero & np.roll(zero, 1, axis=1) & np.roll(zero, -1, axis=1) | zero.all(axis=0))
    if not valid.all():
        power[~valid] = 0
    return valid, power


def _smeared_target(
    power: NDArray[np.float64], search: tuple[slice, slice], clutter: float
) -> tuple[int, int] | None:
    """The brightest pixel of a streak along track, or None if there is no streak.

    Strong scintillation smears a point target into such a streak.
    """
    for length in _SMEAR_LENGTHS:
        mean = uniform_filter1d(power, length, axis=0)
        scatter = MAD_TO_SIGMA * np.median(np.abs(mean - np.median(mean)))
        line, sample = np.unravel_index(np.argmax(mean[search]), mean[search].shape)
        line, sample = line + search[0].start, sample + search[1].start
        excess = mean[line, sample] - clutter
        beside = sample + np.array([-1, 1]) * (TARGET_HALF_SAMPLES + 1)
        aside = mean[line, np.clip(beside, 0, power.shape[1] - 1)] - clutter
        is_narrow = aside.max() < excess / 2
        if is_narrow and excess > max(_SMEAR_SIGMAS * scatter, _SMEAR_ENERGY * clutter / length):
            streak = _span(int(line), length // 2, len(power))
            return streak.start + int(np.argmax(power[streak, sample])), int(sample)
    return None


def _brightest(
    power: NDArray[np.float64],
    search: tuple[slice, slice],
    clutter: float,
    preference: NDArray[np.float64],
) -> tuple[int, int]:
    """The target's brightest pixel in the search area.

    Raise `Unmeasurable` if there is no target.
    """
    line, sample = np.unravel_index(np.argmax(power[search] * preference), preference.shape)
    line, sample = int(line) + search[0].start, int(sample) + search[1].start
    if power[line, sample] < _LEAST_PEAK_OVER_CLUTTER * clutter:
        if smeared := _smeared_target(power, search, clutter):
            return smeared
        raise Unmeasurable(
            "no point target there: the brightest pixel is only "
            f"{10 * math.log10(max(power[line, sample] / clutter, 1e-9)):.0f} dB over the clutter"
        )
    # The true peak may lie just outside the search area, so the nearby pixels are examined too. The
    # peak is then rejected if it could be a sidelobe of a much brighter target.
    near = (
        _span(line, _SAME_PEAK_PIXELS, len(power)),
        _span(sample, _SAME_PEAK_PIXELS, power.shape[1]),
    )
    top = np.unravel_index(np.argmax(power[near]), power[near].shape)
    line, sample = near[0].start + int(top[0]), near[1].start + int(top[1])
    is_brighter = power > _SIDELOBE_RATIO * power[line, sample]
    if not is_brighter.any():
        return line, sample
    brighter = np.argwhere(is_brighter)
    pixels_away = np.abs(brighter - [line, sample]).max(axis=1, initial=0)
    # At a distance of d pixels, the sidelobes of an unweighted point have less than 1 / (2.5 d²) of
    # its power. This test allows ten times that.
    could_cause = power[tuple(brighter.T)] > power[line, sample] * pixels_away**2 / 4
    if could_cause.any():
        away = pixels_away[could_cause][np.argmax(power[tuple(brighter[could_cause].T)])]
        raise Unmeasurable(
            f"no point target there, only the sidelobes of a brighter one {away} pixels "
            "away; check the position or widen the search radius"
        )
    return line, sample


def cut_chip(
    read: WindowReader,
    shape: tuple[int, int],
    predicted: tuple[float, float],
    radius_px: tuple[float, float],
    prefer: Callable[[NDArray[np.intp], NDArray[np.intp]], NDArray[np.float64]],
) -> Chip:
    """Find the target within ``radius_px`` of ``predicted``, and cut out the chip around it.

    Pairs are (line, sample). ``prefer`` takes a column of lines and a row of samples, and returns
    the weights by which the power is multiplied in the search.
    """
    centre = [round(x) for x in predicted]
    radius = [max(math.ceil(x), _SAME_PEAK_PIXELS + 1) for x in radius_px]
    if not all(0 <= c < size for c, size in zip(centre, shape, strict=True)):
        raise Unmeasurable(
            f"outside the scene: line {predicted[0]:.0f}, sample {predicted[1]:.0f} "
            f"of an image of {shape[0]} by {shape[1]}"
        )
    lines = _span(centre[0], radius[0] + HALF_LINES, shape[0])
    samples = _span(centre[1], radius[1] + HALF_SAMPLES, shape[1])
    window = read(lines, samples)
    valid, power = valid_power(window)
    search = (
        _span(centre[0] - lines.start, radius[0], window.shape[0]),
        _span(centre[1] - samples.start, radius[1], window.shape[1]),
    )
    if not valid[search].any():
        raise Unmeasurable("the pixels there are invalid or zero: a data gap or the image's margin")
    is_whole = valid.all()
    clutter = max(
        background_power(power if is_whole else power[valid]), _DYNAMIC_RANGE * power.max()
    )
    preference = prefer(
        np.arange(lines.start, lines.stop)[search[0], None],
        np.arange(samples.start, samples.stop)[search[1]],
    )
    filled = power if is_whole else np.where(valid, power, clutter)
    line, sample = _brightest(filled, search, clutter, preference)

    # The measurement needs lines more than samples. So only invalid pixels in the target's own
    # columns shorten the chip, and other invalid pixels make it narrower.
    core = _span(sample, TARGET_HALF_SAMPLES, window.shape[1])
    rows = _valid_run(np.asarray(valid[:, core].all(axis=1)), line, HALF_LINES)
    if min(line - rows.start, rows.stop - 1 - line) < _LEAST_HALF_LINES:
        raise Unmeasurable("the target is too near the image's first or last line, or a data gap")
    columns = _valid_run(np.asarray(valid[rows].all(axis=0)), sample, HALF_SAMPLES)
    if min(sample - columns.start, columns.stop - 1 - sample) < _LEAST_HALF_SAMPLES:
        raise Unmeasurable("the target is too near the image's edge in range")
    away = np.abs(np.arange(columns.start, columns.stop) - sample) > TARGET_HALF_SAMPLES
    return Chip(
        pixels=window[rows, columns].copy(),
        first_line=lines.start + rows.start,
        first_sample=samples.start + columns.start,
        line=line - rows.start,
        sample=sample - columns.start,
        clutter_power=max(
            background_power(power[rows, columns][:, away]) if away.any() else clutter,
            _DYNAMIC_RANGE * power[line, sample],
        ),
    )
