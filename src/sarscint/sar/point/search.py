"""Scan a whole image, a tile at a time, for bright things that are narrow in range.

Scintillation spreads a point along track and keeps its energy, so the score is the energy above
the clutter in one column, summed over whichever of several lengths shows it best.
"""

import heapq
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter, uniform_filter1d

from sarscint.sar.image.chip import WindowReader, valid_power
from sarscint.sar.image.tiles import tiles

_TILE = 2048, 768  # Lines and samples: 13 MB of pixels at a time.
_MARGIN = 256, 16  # Holds the longest streak, and its neighbouring columns.
_STEP_LINES = 4  # Summed at once, which quarters the work and loses no streak.
_LENGTHS = 3, 13, 63  # In steps: one of them is within about a factor of two of any streak.
_CLUTTER_BLOCK = 256, 64  # Lines and samples: large beside a streak, and small beside a field.
_LEAST_ENERGY = 300.0  # 25 dB over one pixel of clutter.
_LEAST_SIGMAS = 10.0  # Over the scatter of a sum of speckle, with room for texture.
_LONGER_GAIN = 1.3  # A longer sum is worth its clutter only if it gathers this much more.
_PEAK_NEIGHBOURHOOD = 5, 5  # Steps and samples within which a candidate is the greatest.
_ASIDE_SAMPLES = np.array([-5, -4, 4, 5])  # Just beyond a point's main lobe in range.
_MOST_ASIDE = 0.2  # Energy there, over the candidate's. A ridge or a town has as much.
_SAME_COLUMN_SAMPLES = 3.5  # A main lobe's half width in range, with a streak's spread.
_SAME_STREAK_SHARE = 0.75  # Of the longer streak's length, within which two are one.
_SIDELOBE_SHARE = 0.3  # Of a streak's energy, the most that lies in a length of its tail...
_TAIL_LENGTHS = 8  # ...out to this many lengths, and falling as the square beyond.
_RANGE_LOBE_SAMPLES = 3  # Beyond it, sidelobes in range fall as the square too.
_PEAKS_A_CANDIDATE = 20  # Examined in each tile, since most are one object's sidelobes.


@dataclass(frozen=True, order=True)
class Candidate:
    """``score`` is ``energy`` over the clutter's power; ``length`` is the streak's, in lines."""

    score: float
    energy: float
    line: int
    sample: int
    length: int


def _local_clutter(power: NDArray[np.float32]) -> NDArray[np.float32]:
    """Mean clutter power from the median of each block, at the resolution of `_STEP_LINES`."""
    sparse = power[::_STEP_LINES]
    clutter = np.full(sparse.shape, np.inf, np.float32)
    rows, columns = (
        np.linspace(0, size, max(round(size / block), 1) + 1).astype(int)
        for size, block in zip(
            sparse.shape, np.divide(_CLUTTER_BLOCK, (_STEP_LINES, 1)), strict=True
        )
    )
    for top, bottom in zip(rows, rows[1:], strict=False):
        for left, right in zip(columns, columns[1:], strict=False):
            block = sparse[top:bottom:2, left:right]
            if (lit := block[block > 0]).size:
                clutter[top:bottom, left:right] = np.median(lit) / np.log(2)
    return clutter


def _in_tile(power: NDArray[np.float32], most: int) -> Iterator[Candidate]:
    clutter = np.maximum(_local_clutter(power), 1e-9 * power.max())
    sums = np.add.reduceat(power, np.arange(0, len(power), _STEP_LINES), axis=0)
    excess = sums - _STEP_LINES * np.where(np.isfinite(clutter), clutter, 0)
    energy, length = np.zeros_like(excess), np.zeros(excess.shape, np.int16)
    for steps in _LENGTHS:
        total = uniform_filter1d(excess, steps, axis=0, mode="constant") * steps
        least = clutter * max(_LEAST_ENERGY, _LEAST_SIGMAS * (steps * _STEP_LINES) ** 0.5)
        is_better = (total > least) & (total > _LONGER_GAIN * maximum_filter(energy, (steps, 1)))
        energy[is_better], length[is_better] = total[is_better], steps
    rows, columns = np.nonzero(
        (energy > 0) & (energy == maximum_filter(energy, _PEAK_NEIGHBOURHOOD))
    )
    scores = energy[rows, columns] / clutter[rows, columns]
    for at in np.argsort(-scores)[:most]:
        row, column, steps = rows[at], columns[at], int(length[rows[at], columns[at]])
        streak = slice(max(row - steps // 2, 0), row + steps // 2 + 1)
        aside = np.clip(column + _ASIDE_SAMPLES, 0, power.shape[1] - 1)
        if excess[streak, aside].sum(axis=0).mean() < _MOST_ASIDE * energy[row, column]:
            lines = slice(streak.start * _STEP_LINES, streak.stop * _STEP_LINES)
            line = lines.start + int(np.argmax(power[lines, column]))
            own = float(energy[row, column])
            yield Candidate(float(scores[at]), own, line, int(column), steps * _STEP_LINES)


def _distinct(candidates: list[Candidate]) -> list[Candidate]:
    """Without those that could be part of a stronger one's streak, or one of its sidelobes."""
    ranked = sorted(candidates, key=lambda one: -one.energy)
    energy, line, sample, length = np.reshape([astuple(one)[1:] for one in ranked], (-1, 4)).T
    is_kept = np.ones(len(ranked), dtype=bool)
    for at, one in enumerate(ranked):
        if is_kept[at]:
            lines, samples = np.abs(line - one.line) + 1e-9, np.abs(sample - one.sample) + 1e-9
            is_streak = samples < _SAME_COLUMN_SAMPLES
            is_streak &= lines <= _SAME_STREAK_SHARE * np.maximum(length, one.length)
            tail = _SIDELOBE_SHARE * np.minimum(_TAIL_LENGTHS * one.length / lines, 1) ** 2
            along = np.where(lines < one.length, 1, tail)
            sidelobes = one.energy * along * np.minimum(_RANGE_LOBE_SAMPLES / samples, 1) ** 2
            is_kept[at + 1 :] &= ~(is_streak | (energy < sidelobes))[at + 1 :]
    return list(compress(ranked, is_kept))


def scan(read: WindowReader, shape: tuple[int, int], most: int) -> list[Candidate]:
    """Up to ``most`` candidates, each a different object, the best over its clutter first."""
    best: list[Candidate] = []
    for tile in tiles(shape, _TILE, _MARGIN):
        lines, samples = tile.window
        power = valid_power(read(lines, samples))[1]
        if not (peak := power.max()):
            continue
        found = [
            replace(
                one,
                energy=one.energy * peak,
                line=one.line + lines.start,
                sample=one.sample + samples.start,
            )
            for one in _in_tile((power / peak).astype(np.float32), _PEAKS_A_CANDIDATE * most)
        ]
        best += [one for one in _distinct(found) if tile.holds(one.line, one.sample)]
        best = heapq.nlargest(2 * most, best)
    return heapq.nlargest(most, _distinct(best))
