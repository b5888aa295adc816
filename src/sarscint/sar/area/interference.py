"""Find radio interference in a tile, and take it out (docs/map.md).

Interference is added to the echoes, so focusing smears it over the image. It is compact again when
the focusing is undone, while the ground is then smeared. One detector looks at several views of the
echoes, and the view in which the excess is most compact is cleaned first.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarscint.sar.area.echoes import Focus, Focuser, RangeScale, from_runs, into_runs
from sarscint.sar.area.excess import LONGEST_BOX, Excess, pooled, running_median
from sarscint.sar.area.flattening import Image, Map
from sarscint.sar.image.band import find_band, power_spectra

# A tile is cleaned in strips of up to this many samples, which is about the length of a pulse.
_STRIP = 512
# Another radar's chirp is a tone for about this many samples.
_RUN = 32
# A pixel with more than this many times the power about it is a target. Speckle seldom has that.
_TARGET_POWER = 10.0
# An excess is removed if it gains this log-likelihood for each pixel. Very compact interference
# does so from 30 dB under the ground, where it can do no harm yet.
_LEAST_GAIN = 1e-3
# Once a view is being cleaned, skirts are removed down to this share of that gain.
_SKIRT_SHARE = 0.1
# Each round cleans one view. More rounds than this are needed only if the excess is not compact.
_MOST_ROUNDS = 5
# Up to this excess, cells are scaled to the ground's power, which leaves no stripes behind. Cells
# with more hold little ground, so they are scaled down further.
_LEVELLED_UP_TO = 4.0
# Doppler lines are narrower than half of this share of the spectrum.
_DOPPLER_SHARE = 1 / 32
# The band's centre is measured in about this many columns.
_PROBED = 64


@dataclass(frozen=True, kw_only=True)
class Removal:
    """What was taken out of a tile.

    ``power_ratio`` is the interference's power over the ground's, and is 0 if none was found.
    ``lost_share`` is the share of the ground's power that went with it. A screen's stripes keep a
    share of their contrast that lies between the two values of ``contrast``. ``left_ratio`` is the
    power of what was seen but could not be removed, over the ground's.
    """

    power_ratio: float = 0.0
    lost_share: float = 0.0
    contrast: tuple[float, float] = (1.0, 1.0)
    left_ratio: float = 0.0

    @property
    def interference_db(self) -> float | None:
        return 10 * math.log10(self.power_ratio) if self.power_ratio > 0 else None


@dataclass(frozen=True, eq=False)
class _View:
    focus: Focus
    run: int
    cells: Image
    excess: Excess


def _power(cells: Image) -> Map:
    power = np.abs(cells)
    power *= power
    return np.asarray(power)


def _without_targets(strip: Image) -> tuple[Image, Map]:
    """The strip with its bright targets clipped, and the mean power of each of its lines.

    A target would be compact in the echoes too, since it stays in one sample, and a wall flashes in
    only a few pulses. What is clipped here is not touched by the removal.
    """
    power = _power(strip)
    # A target lies in at most two neighbouring quarters of a box, so these two pairs each have one
    # quarter that is free of it.
    quarters = pooled(power, LONGEST_BOX // 4, 1).reshape(len(power), -1, 4)
    about = sum(np.minimum(quarters[..., n], quarters[..., n + 2]) for n in (0, 1))
    limit = np.asarray(_TARGET_POWER / 2 * about)
    bright = np.flatnonzero(power.reshape(*limit.shape, -1) > limit[..., None])
    factor = limit.ravel()[bright // LONGEST_BOX] / power.ravel()[bright]
    tamed = strip.copy()
    tamed.ravel()[bright] *= factor
    power.ravel()[bright] *= factor**2
    return tamed, power.mean(axis=0)


def _best_view(strip: Image, foci: list[Focus], delays: NDArray[np.intp]) -> _View:
    """The view with the most compact excess. A Doppler bin is ``delays`` lines from its pulse."""
    tamed, in_lines = _without_targets(strip)
    spectrum, (width, lines) = fft.fft(tamed, norm="ortho", overwrite_x=True), strip.shape
    power = _power(spectrum)
    in_doppler = running_median(power.mean(axis=0), _DOPPLER_SHARE)
    # Each line of ground is smeared over the pulses by the shape of the Doppler band.
    smear = np.bincount(delays % lines, in_doppler / (in_doppler.sum() + 1e-30), lines)
    in_pulses = fft.irfft(fft.rfft(in_lines) * fft.rfft(smear), lines).astype(np.float32)

    def view(focus: Focus, whole: Image, run: int) -> _View:
        cells = into_runs(whole, run)
        along = in_doppler if focus.chirp is None else in_pulses
        memory = None if run == width else int(np.ptp(delays)) // 4
        return _View(focus, run, cells, Excess(_power(cells), along, memory))

    def best(*views: _View) -> _View:
        return max(views, key=lambda one: one.excess.gain)

    sharpest = best(*(view(focus, focus.undo(spectrum), width) for focus in foci))
    return best(
        sharpest,
        *(view(sharpest.focus, sharpest.cells, run) for run in (1, _RUN)),
        view(Focus(), Focus().undo(spectrum), width),
        _View(Focus(), 1, spectrum, Excess(power, in_doppler, lines)),
    )


def _clean(strip: Image, foci: list[Focus], delays: NDArray[np.intp]) -> tuple[float, Removal]:
    """Clean a strip in place. Return the power of its ground, and what went."""
    is_valid, total = strip != 0, float(_power(strip).sum(dtype=float))
    found, kept, contrast, left = 0.0, 1.0, np.ones(2), 0.0
    for done in range(_MOST_ROUNDS + 1):
        view = _best_view(strip, foci, delays)
        if view.excess.gain < _LEAST_GAIN:
            break
        level, ground = view.excess.levels(_SKIRT_SHARE * _LEAST_GAIN), view.excess.ground()
        excess = float(np.sum((_power(view.cells) - ground) * (level > 1), dtype=float))
        if done == _MOST_ROUNDS:
            left = max(excess, 0.0)
            break
        weight = np.sqrt(np.minimum(level, _LEVELLED_UP_TO)) / level
        taken = view.focus.redo(from_runs(view.cells * (1 - weight), view.run))
        strip -= fft.ifft(taken, norm="ortho", overwrite_x=True) * is_valid
        ground /= ground.sum(dtype=float)
        mean, square, after = (
            float(np.sum(ground * x, dtype=float)) for x in (weight, weight**2, weight**2 * level)
        )
        # Stripes join pairs of cells. The two weights of a pair may be unrelated, or the same.
        contrast *= np.array([mean**2, square]) / after
        found, kept = found + max(excess, 0.0), kept * square
    power = max(total - found - left, float(_power(strip).sum(dtype=float)) - left, 1e-30)
    return power, Removal(
        power_ratio=found / power,
        lost_share=1 - kept,
        contrast=(contrast[0], contrast[1]),
        left_ratio=left / power,
    )


def _doppler_hz(
    pixels: Image, count: int, line_interval_s: float, stated_hz: float
) -> NDArray[np.float64]:
    """The true Doppler frequency of each of ``count`` bins. The header only settles the alias."""
    probe = pixels[:, :: max(pixels.shape[1] // _PROBED, 1)].T
    power = power_spectra(np.sign(probe)).mean(axis=0)
    band = find_band(running_median(power, _DOPPLER_SHARE).astype(float) + 1e-30)
    centre = stated_hz * line_interval_s
    if band.has_edges or band.centre:
        centre -= float(band.offset(np.array(centre)))
    return np.asarray((centre + (fft.fftfreq(count) - centre + 0.5) % 1 - 0.5) / line_interval_s)


def remove_interference(
    pixels: Image,
    line_interval_s: float,
    doppler_rate_hz_s: float,
    doppler_centroid_hz: float = 0.0,
    range_scale: RangeScale | None = None,
) -> Removal:
    """Clean a tile in place. ``pixels`` is [line, sample], and its invalid pixels are and stay 0.

    The Doppler rate is that of the tile's middle. Without ``range_scale``, single pulses in a real
    product stay blurred, so faint ones are missed. A strip with no interference is not changed.
    """
    lines, samples = pixels.shape
    count = fft.next_fast_len(-(-lines // LONGEST_BOX)) * LONGEST_BOX
    width = -(-samples // (-(-samples // _STRIP) * LONGEST_BOX)) * LONGEST_BOX
    doppler_hz = _doppler_hz(pixels, count, line_interval_s, doppler_centroid_hz)
    delays = np.rint(-doppler_hz / doppler_rate_hz_s / line_interval_s).astype(np.intp)
    focuser = Focuser(doppler_hz, doppler_rate_hz_s, width, range_scale)
    powers, parts = [], []
    for start in range(0, samples, width):
        own = pixels[:, start : start + width].T
        strip = np.zeros((width, count), np.complex64)
        strip[: len(own), :lines] = own
        # This scaling keeps the powers far from the limits of single precision.
        if not (level := float(np.abs(strip).mean(dtype=float))):
            continue
        strip *= np.float32(1 / level)
        power, removal = _clean(strip, focuser.foci(start - samples / 2), delays)
        if removal.power_ratio:
            own[...] = strip[: len(own), :lines] * np.float32(level)
        powers.append(power * level**2)
        parts.append(
            [removal.power_ratio, removal.lost_share, removal.left_ratio, *removal.contrast]
        )
    if not any(part[0] for part in parts):
        return Removal()
    found, lost, left, low, high = np.average(parts, axis=0, weights=powers).tolist()
    return Removal(power_ratio=found, lost_share=lost, contrast=(low, high), left_ratio=left)
