"""An unbroken geometry-free phase from two carriers: the pair, the gaps and the cycle slips."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sarscint.arrays import Array
from sarscint.errors import Unmeasurable
from sarscint.geometry.timescales import SECOND, gps_to_utc, utc_text
from sarscint.physics.constants import MAD_TO_SIGMA
from sarscint.receiver.observations import Span, Track
from sarscint.receiver.signals import L1_HZ

# A slip moves the geometry-free phase by at least this. Half a cycle on both GPS carriers makes
# 1.4 rad.
LEAST_SLIP_RAD = 0.9
# A slip also exceeds the local scatter of the steps this many times, since scintillation gives
# their distribution a long tail.
SLIP_SIGMAS = 7.0
SLIPS_REPAIRED = "cycle slips were repaired; the slips field counts them"
# The fit allows a step at each slip. This many change no result, so they get no warning.
_HARMLESS_SLIPS = 6
# The local slope and scatter are running medians of this many samples, which a few slips do not
# move.
_SLOPE_SAMPLES, _SCATTER_SAMPLES = 11, 101
# Across a gap of more samples than this, the local slope no longer predicts the phase.
_SHORT_GAP_SAMPLES = 3
# A gap longer than this share of the window is not closed up, as that would kink the background.
_LONG_GAP_SHARE = 0.02
# With more than this share of the samples missing, the top of the band is mostly interpolation.
_MOST_MISSING = 0.1
# A smaller share of missing samples than this moves no estimate, and needs no warning.
_FEW_MISSING = 0.01
# Fewer samples than this give too few bins for a slope and a floor.
_LEAST_SAMPLES = 24
# Each joint is a step of free size in the fit. A phase with more than this is broken anyway.
_MOST_JOINTS = 80
# The edges of a burst are known only to this many seconds, so a cut is that much wider.
_CUT_MARGIN_S = 1.0
# Two carriers must differ by this ratio. Closer ones amplify the noise more than five times.
_LEAST_RATIO = 1.15
# This share of the samples, or of the window, counts as all of it.
WHOLE_SHARE = 0.95
# With samples further apart than the first interval, the band of the spectrum lies mostly above
# Nyquist's frequency. Beyond the second, a window of ten minutes holds too few samples.
_SLOWEST_FAST_S, _SLOWEST_INTERVAL_S = 1.01, 30.3


@dataclass(frozen=True, kw_only=True, eq=False)
class PhaseSeries:
    """Ionospheric phase scaled to GPS L1, at even steps, and the first carrier's intensity.

    Short gaps are closed up. A line drawn across them would add low-frequency power, which looks
    like turbulence. ``joints`` are the samples that follow a gap or a slip, where the phase may
    step. ``time_ns`` is each sample's GPS time, and figures count time from ``origin_ns``.
    """

    signals: str
    frequencies_hz: tuple[float, float]
    interval_s: float
    origin_ns: int
    time_ns: NDArray[np.int64]
    phase_rad: Array
    joints: NDArray[np.intp]
    intensity: Array
    slips: int
    warnings: tuple[str, ...]

    @property
    def duration_s(self) -> float:
        return self.interval_s * len(self.phase_rad)

    @property
    def span_ns(self) -> Span:
        """The GPS times of the first sample and of the end of the last one."""
        return int(self.time_ns[0]), int(self.time_ns[-1]) + round(self.interval_s * SECOND)

    @property
    def is_aided(self) -> bool:
        return any(is_aided(signal[1:]) for signal in self.signals.split("+"))

    def _sample(self, share: float) -> int:
        return int(np.clip(round(share * len(self.time_ns)), 0, len(self.time_ns) - 1))

    def clock(self, share: float) -> str:
        """Return the UTC, to the second, at this share of the series."""
        return utc_text(gps_to_utc(int(self.time_ns[self._sample(share)])))[11:19]

    def between(self, start: float, stop: float) -> "PhaseSeries":
        first, last = self._sample(start), self._sample(stop)
        joints = self.joints[(self.joints > first) & (self.joints <= last)] - first
        part = slice(first, last + 1)
        return replace(
            self,
            time_ns=self.time_ns[part],
            phase_rad=self.phase_rad[part],
            intensity=self.intensity[part],
            joints=joints,
        )

    def without(self, start: float, stop: float) -> "PhaseSeries":
        """Return the series with a gap in place of that stretch and of a margin around it."""
        margin = _CUT_MARGIN_S / self.duration_s
        first, last = max(self._sample(start - margin), 1), self._sample(stop + margin)
        steps = np.diff(self.phase_rad)
        steps[first - 1] = np.median(steps)
        gone = np.arange(first, last)
        joints = np.where(
            self.joints > first, np.maximum(self.joints - len(gone), first), self.joints
        )
        return replace(
            self,
            time_ns=np.delete(self.time_ns, gone),
            phase_rad=np.append(0, np.cumsum(np.delete(steps, gone))),
            intensity=np.delete(self.intensity, gone),
            joints=np.union1d(joints, [first]),
        )


def is_aided(signal: str) -> bool:
    """Whether this is P(Y) tracked without its code, which follows L1 through a narrow loop."""
    return signal[0] == "2" and signal[1:] in ("W", "P", "Y", "D", "N", "")


def geometry_free(
    cycles_1: Array, cycles_2: Array, frequencies_hz: tuple[float, float] | tuple[Array, Array]
) -> Array:
    """Return 2π (L1 − ρ L2) / (1 − ρ²) in radians, with ρ = f1 / f2, scaled from f1 to GPS L1."""
    ratio = frequencies_hz[0] / frequencies_hz[1]
    return 2 * np.pi * (cycles_1 - ratio * cycles_2) / (1 - ratio**2) * frequencies_hz[0] / L1_HZ


def choose_pair(tracks: Mapping[str, Track], wanted: tuple[str, str] | None) -> tuple[str, str]:
    """Return the best-sampled pair of carriers that are far apart, the higher one first.

    Open signals come before P(Y), whose tracking is aided by L1 and so hides fast differences.
    """
    pairs = [
        (high, low)
        for high, low in itertools.permutations(sorted(tracks), 2)
        if tracks[high].frequency_hz > (1.01 if wanted else _LEAST_RATIO) * tracks[low].frequency_hz
        and (wanted is None or {high, low} == set(wanted))
    ]
    if not pairs:
        problem = (
            f"the signals {' and '.join(wanted)} are not"
            if wanted
            else "only one frequency band is"
        )
        raise Unmeasurable(
            f"{problem} tracked (found {', '.join(sorted(tracks))}); "
            "the geometry-free phase needs two"
        )
    counts = {pair: min(len(tracks[signal].time_ns) for signal in pair) for pair in pairs}
    whole = [pair for pair in pairs if counts[pair] >= WHOLE_SHARE * max(counts.values())]
    return min(whole, key=lambda pair: sum(signal[1:] in ("W", "P", "Y", "D") for signal in pair))


def median_of_known(values: Array) -> Array:
    """Return the median along the first axis without the NaNs, or NaN if nothing is known."""
    count, ordered = np.isfinite(values).sum(axis=0), np.sort(values, axis=0)
    middle = np.take_along_axis(ordered, np.array([(count - 1) // 2, count // 2]), axis=0)
    return np.asarray(middle.mean(axis=0))


def _running_median(values: Array, length: int, at: slice | NDArray[np.intp]) -> Array:
    """Return the medians about the chosen samples. SciPy's filter is too slow to import."""
    windows = sliding_window_view(np.pad(values, length // 2, "reflect"), length)[: len(values)]
    return np.asarray(np.sort(windows[at])[:, length // 2])


def repair_slips(
    phase: Array, index: NDArray[np.int64], flagged: NDArray[np.bool_]
) -> tuple[Array, NDArray[np.bool_]]:
    """Return the phase without its jumps, and which steps jumped. ``index`` numbers the samples.

    A flag that stays set is a state, such as an unresolved half cycle, so only its start counts.
    """
    steps, spans = np.diff(phase), np.diff(index)
    expected = _running_median(steps / spans, _SLOPE_SAMPLES, slice(None)) * spans
    surprise = np.abs(steps - expected)
    scatter = np.zeros_like(steps)
    suspects = np.flatnonzero((surprise > LEAST_SLIP_RAD) | (spans > _SHORT_GAP_SAMPLES))
    scatter[suspects] = MAD_TO_SIGMA * _running_median(
        surprise, min(_SCATTER_SAMPLES, len(steps)), suspects
    )
    # Across a gap the phase wanders, so only the slope's error and a true jump are told apart.
    expected = np.where(spans > _SHORT_GAP_SAMPLES, np.median(steps / spans) * spans, expected)
    allowed = np.maximum(SLIP_SIGMAS * scatter * np.sqrt(spans), LEAST_SLIP_RAD)
    jumps = steps - expected
    is_slip = np.abs(jumps) > np.where(flagged[1:] & ~flagged[:-1], LEAST_SLIP_RAD / 2, allowed)
    # One wild sample makes two opposite jumps. Taking out only the larger would leave a step.
    is_spike = (is_slip[1:] | is_slip[:-1]) & (
        np.abs(jumps[1:] + jumps[:-1]) < np.abs(jumps[1:] - jumps[:-1]) / 3
    )
    is_slip |= np.append(is_spike, False) | np.append(False, is_spike)
    return np.append(0.0, np.cumsum(np.where(is_slip, expected, steps))), is_slip


def sample_interval_s(time_ns: NDArray[np.int64]) -> float:
    """Return the mean of the ordinary steps. They differ if the times are rounded."""
    steps = np.diff(time_ns)
    usual = np.quantile(steps, 0.5, method="lower")
    return float(steps[np.abs(steps - usual) <= usual / 4].mean()) / SECOND


def is_slow(pair: tuple[Track, Track]) -> bool:
    """Return whether a carrier is sampled too slowly for a spectrum, or has only one sample."""
    steps = (np.diff(track.time_ns[:_LEAST_SAMPLES]) for track in pair)
    return any(not one.size or one.min() > _SLOWEST_FAST_S * SECOND for one in steps)


def require_rate(interval_s: float) -> None:
    """Raise `Unmeasurable` if no method can use samples that are this far apart."""
    if interval_s > _SLOWEST_INTERVAL_S:
        raise Unmeasurable(
            f"the rate is too slow: one sample in {interval_s:g} s, where one in 30 s is needed"
        )


def _longest_run(
    time_ns: NDArray[np.int64], interval_s: float, window_s: float
) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """Return the samples of the longest unbroken stretch, and their places on an even grid."""
    long_gap_s = max(_LONG_GAP_SHARE * window_s, (_SHORT_GAP_SAMPLES + 0.5) * interval_s)
    breaks = np.flatnonzero(np.diff(time_ns) / SECOND > long_gap_s) + 1
    run = max(np.split(np.arange(len(time_ns)), breaks), key=len)
    run = run[np.append(True, np.diff(time_ns[run]) / SECOND > interval_s / 2)]
    steps = np.rint(np.diff(time_ns[run]) / SECOND / interval_s)
    return run, np.append(0, np.cumsum(steps)).astype(np.int64)


def _coverage_warnings(index: NDArray[np.int64], interval_s: float, window_s: float) -> list[str]:
    """Raises `Unmeasurable` if samples at these places hold too little of the window."""
    duration_s, missing = (index[-1] + 1) * interval_s, 1 - len(index) / (index[-1] + 1)
    if duration_s < window_s / 2 or len(index) < _LEAST_SAMPLES:
        raise Unmeasurable(
            f"too short: the longest unbroken stretch is {duration_s:.0f} s of {window_s:g} s"
        )
    gaps = f"{missing:.0%} of the samples are missing"
    if missing > _MOST_MISSING:
        raise Unmeasurable(gaps)
    warnings = []
    if duration_s < WHOLE_SHARE * window_s:
        warnings.append(f"only {duration_s:.0f} s of the window are unbroken, and were used")
    return [*warnings, gaps] if missing > _FEW_MISSING else warnings


def phase_series(pair: tuple[Track, Track], signals: str, window_s: float) -> PhaseSeries:
    """Return the longest stretch of a window without a long gap. Short gaps are closed up."""
    high, low = pair
    if np.array_equal(time_ns := high.time_ns, low.time_ns):
        in_high = in_low = np.arange(len(time_ns))
    else:
        time_ns, in_high, in_low = np.intersect1d(time_ns, low.time_ns, True, return_indices=True)
    if len(time_ns) < 2:
        raise Unmeasurable("too short: the two carriers share almost no epochs in this window")
    interval_s = sample_interval_s(time_ns)
    run, index = _longest_run(time_ns, interval_s, window_s)
    high, low = high.take(in_high[run]), low.take(in_low[run])
    warnings = _coverage_warnings(index, interval_s, window_s)
    frequencies_hz = high.frequency_hz, low.frequency_hz
    raw = geometry_free(high.cycles - high.cycles[0], low.cycles - low.cycles[0], frequencies_hz)
    phase, is_slip = repair_slips(raw, index, flagged := high.slip | low.slip)
    is_gap, slips = np.diff(index) > _SHORT_GAP_SAMPLES, int(is_slip.sum())
    # A gap shrinks to one ordinary step.
    steps, spans = np.diff(phase), np.diff(index)
    phase = np.append(0, np.cumsum(np.where(is_gap, steps / spans, steps)))
    index = np.append(0, np.cumsum(np.where(is_gap, 1, spans)))
    # The likeliest joints come first, because only so many are kept.
    joints = [np.flatnonzero(x) for x in (is_gap, is_slip, flagged[1:] != flagged[:-1])]
    every = np.arange(index[-1] + 1)
    elapsed_ns = np.interp(every, index, high.time_ns - high.time_ns[0]).astype(np.int64)
    if slips > _HARMLESS_SLIPS:
        warnings.append(SLIPS_REPAIRED)
    return PhaseSeries(
        signals=signals,
        frequencies_hz=frequencies_hz,
        interval_s=interval_s,
        origin_ns=int(high.time_ns[0]),
        time_ns=high.time_ns[0] + elapsed_ns,
        phase_rad=np.interp(every, index, phase),
        joints=np.unique(index[1:][np.concatenate(joints)[:_MOST_JOINTS]]),
        intensity=np.interp(every, index, high.intensity),
        slips=slips,
        warnings=tuple(warnings),
    )
