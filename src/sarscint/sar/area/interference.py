"""Find radio interference in a tile, and take it out (docs/map.md).

Interference is added to the echoes, so focusing smears it over the image. It is compact again when
the focusing is undone, while the ground is then smeared. One detector looks at several views of the
echoes, and the view in which the excess is most compact is cleaned first.
"""

import math
from dataclasses import astuple, dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarscint.arrays import Image, Map
from sarscint.sar.area.echoes import Focus, Focuser, RangeScale, from_runs, into_runs
from sarscint.sar.area.excess import LONGEST_BOX, Excess, pooled, running_median
from sarscint.sar.image.band import find_band, nearest_alias, power_spectra

# A tile is cleaned in strips of up to this many samples, which is about the length of a pulse.
_STRIP = 512
# Another radar's chirp is a tone for about this many samples.
_RUN = 32
# A pixel with more than this many times the power about it is a target. Speckle seldom has that.
_TARGET_POWER = 10.0
# The brightness is evened over this many lines. Runs with less than this power are empty.
_LOCAL_LINES, _EMPTY = 16, 1e-9
# An excess is interference if it gains this log-likelihood for each pixel. Very compact
# interference does so from about 25 dB under the ground, where it can do no harm yet.
_LEAST_GAIN = 1.5e-3
# An excess in only a few samples needs more, because the sidelobes of targets give some.
_LEAST_LOCAL_GAIN = 1e-2
# Once a view is being cleaned, the skirts of its excess are removed down to this gain.
_SKIRT_GAIN = 1e-4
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
    power of what was seen but could not be removed, over the ground's. ``uneven_ratio`` is that of
    the changes of power from pulse to pulse, which may be interference or the receiver's gain.
    """

    power_ratio: float = 0.0
    lost_share: float = 0.0
    contrast: tuple[float, float] = (1.0, 1.0)
    left_ratio: float = 0.0
    uneven_ratio: float = 0.0

    @property
    def interference_db(self) -> float | None:
        return 10 * math.log10(self.power_ratio) if self.power_ratio > 0 else None


def _power(cells: Image) -> Map:
    power = np.abs(cells)
    power *= power
    return np.asarray(power)


def _energy(strip: Image) -> float:
    return float(np.vecdot(strip, strip).real.sum(dtype=float))


def _evened(strip: Image) -> Image:
    """The strip with an even brightness, in which no feature of the ground can stand out.

    A target would be compact in the echoes too, since it stays in one sample, and a wall flashes in
    only a few pulses. Interference keeps its phase, and so it stays compact.
    """
    scale = (pooled(_power(strip), _LOCAL_LINES, 1) + np.float32(_EMPTY)) ** np.float32(-0.5)
    return np.asarray((strip.reshape(*scale.shape, -1) * scale[..., None]).reshape(strip.shape))


def _without_targets(strip: Image) -> Image:
    """The strip with its bright targets set aside, so that the removal does not smear them."""
    power = _power(strip)
    # A target lies in at most two neighbouring quarters of a box, so these two pairs each have one
    # quarter that is free of it.
    quarters = pooled(power, LONGEST_BOX // 4, 1).reshape(len(power), -1, 4)
    about = sum(np.minimum(quarters[..., n], quarters[..., n + 2]) for n in (0, 1))
    limit = np.asarray(_TARGET_POWER / 2 * about)
    bright = np.flatnonzero(power.reshape(*limit.shape, -1) > limit[..., None])
    tamed = strip.copy()
    tamed.ravel()[bright] *= limit.ravel()[bright // LONGEST_BOX] / power.ravel()[bright]
    return tamed


@dataclass(frozen=True, eq=False)
class _Outlook:
    """A strip's cells in one focus, with the range frequencies of each ``run`` of samples."""

    focus: Focus
    run: int
    cells: Image
    excess: Excess


class _Echoes:
    """The views of a strip. The ground of a Doppler bin lies ``delays`` lines from its pulse."""

    def __init__(self, strip: Image, delays: NDArray[np.intp]) -> None:
        lines, in_lines = strip.shape[1], _power(strip).mean(axis=0)
        self._spectrum, self._aperture = fft.fft(strip, norm="ortho"), int(np.ptp(delays))
        self._in_doppler = running_median(_power(self._spectrum).mean(axis=0), _DOPPLER_SHARE)
        # Each line of ground is smeared over the pulses by the shape of the Doppler band.
        smear = np.bincount(
            delays % lines, self._in_doppler / (self._in_doppler.sum() + _EMPTY), lines
        )
        self._in_pulses = fft.irfft(fft.rfft(in_lines) * fft.rfft(smear), lines).astype(np.float32)

    def _memory(self, focus: Focus, run: int) -> int | None:
        width, lines = self._spectrum.shape
        if run == width:
            return None
        return lines if focus.chirp is None else self._aperture // 4

    def view(self, focus: Focus, run: int, whole: Image | None = None) -> _Outlook:
        """One view. ``whole`` holds the cells of that focus for the whole strip, if they exist."""
        is_doppler = focus.chirp is None
        if is_doppler and run == 1:
            cells = self._spectrum
        else:
            cells = into_runs(focus.undo(self._spectrum) if whole is None else whole, run)
        along = self._in_doppler if is_doppler else self._in_pulses
        return _Outlook(focus, run, cells, Excess(_power(cells), along, self._memory(focus, run)))

    def likeliest(self, focus: Focus, run: int) -> _Outlook:
        """One view, with the better of two models of the ground.

        Strong interference distorts the ground's shape along track, as the image predicts it. The
        cells' own running median then serves better, although it misses long bursts.
        """
        view = self.view(focus, run)
        other = replace(view, excess=Excess(_power(view.cells), None, self._memory(focus, run)))
        return max(view, other, key=lambda one: one.excess.gain)

    def search(self, foci: list[Focus]) -> tuple[_Outlook | None, float]:
        """The view with the most compact excess, if any, and the `Removal.uneven_ratio`."""
        width = len(self._spectrum)
        views = [self.view(focus, width) for focus in foci]
        uneven = max(one.excess.uneven_ratio for one in views)
        sharpest = max(views, key=lambda one: one.excess.sharpness)
        views += [self.view(sharpest.focus, run, sharpest.cells) for run in (1, _RUN)]
        views += [self.view(Focus(), run) for run in (width, 1)]
        notable = [
            one
            for one in views
            if one.excess.gain > (_LEAST_GAIN if one.run == width else _LEAST_LOCAL_GAIN)
        ]
        return max(notable, key=lambda one: one.excess.gain, default=None), uneven


def _left_ratio(strip: Image, gain: float) -> float:
    """The power of an excess over the ground's, from its ``gain`` in the evened strip.

    The gain is nearly its share of the evened power, in which dark water counts as much as land.
    """
    if gain < _LEAST_LOCAL_GAIN:
        return 0.0
    local = pooled(_power(strip), LONGEST_BOX, 1)
    local = local[local > 0].astype(float)
    return gain * float(np.exp(np.log(local).mean()) / local.mean())


def _clean(strip: Image, foci: list[Focus], delays: NDArray[np.intp]) -> tuple[float, Removal]:
    """Clean a strip in place. Return the power of its ground, and what went."""
    total = remaining = _energy(strip)
    found, kept, contrast, left = 0.0, 1.0, np.ones(2), 0.0
    for done in range(_MOST_ROUNDS + 1):
        seen, uneven = _Echoes(_evened(strip), delays).search(foci)
        if seen is None:
            break
        view = _Echoes(_without_targets(strip), delays).likeliest(seen.focus, seen.run)
        if done == _MOST_ROUNDS or view.excess.gain < _SKIRT_GAIN:
            left = _left_ratio(strip, seen.excess.gain)
            break
        level, ground = view.excess.levels(_SKIRT_GAIN), view.excess.ground()
        excess = max(float(np.sum((_power(view.cells) - ground) * (level > 1), dtype=float)), 0)
        weight = np.sqrt(np.minimum(level, _LEVELLED_UP_TO)) / level
        taken = view.focus.redo(from_runs(view.cells * (1 - weight), view.run))
        strip -= fft.ifft(taken, norm="ortho", overwrite_x=True) * (strip != 0)
        ground /= ground.sum(dtype=float)
        mean, square, after = (
            float(np.sum(ground * x, dtype=float)) for x in (weight, weight**2, weight**2 * level)
        )
        # Stripes join pairs of cells. The two weights of a pair may be unrelated, or the same.
        contrast *= np.array([mean**2, square]) / after
        found += excess
        kept *= square
        remaining = _energy(strip)
    power = max(total - found, remaining)
    return power, Removal(
        power_ratio=found / power,
        lost_share=1 - kept,
        contrast=(contrast[0], contrast[1]),
        left_ratio=left,
        uneven_ratio=uneven,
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
    return nearest_alias(fft.fftfreq(count), centre) / line_interval_s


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
        for top in range(0, lines, _STRIP):
            # Squares are transposed much faster than whole columns.
            strip[: len(own), :lines][:, top : top + _STRIP] = own[:, top : top + _STRIP]
        # This scaling keeps the powers far from the limits of single precision.
        if not (level := float(np.abs(strip[::8]).mean(dtype=float))):
            continue
        strip *= np.float32(1 / level)
        power, removal = _clean(strip, focuser.foci(start - samples / 2), delays)
        if removal.power_ratio:
            own[...] = strip[: len(own), :lines] * np.float32(level)
        powers.append(power * level**2)
        parts.append(np.hstack(astuple(removal)))
    if not parts:
        return Removal()
    found, lost, low, high, left, uneven = np.average(parts, axis=0, weights=powers).tolist()
    return Removal(
        power_ratio=found,
        lost_share=lost,
        contrast=(low, high),
        left_ratio=left,
        uneven_ratio=uneven,
    )
