"""What all the satellites share is not the ionosphere, since each ray crosses its own screen.

A turning antenna winds up every carrier alike, which the geometry-free phase does not cancel.
"""

from collections.abc import Mapping

import numpy as np

from sarscint.arrays import Array
from sarscint.geometry.timescales import SECOND
from sarscint.receiver.phase import PhaseSeries

# The rays of a fixed antenna correlate by under 0.1, and those of a moving one by about 0.7.
_SHARED_CORRELATION = 0.3
# A correlation must also stand this many standard errors above zero.
_SIGMAS = 4.0
# The phase's changes are taken over each of these times. A moving antenna's own multipath can hide
# a turn in the shorter one.
_STEPS_S = 1, 4
# Changes slower than this many steps belong to the background, which near rays do share.
_TREND_STEPS = 31
# Fewer steps than this can correlate closely by chance.
_LEAST_STEPS = 15
# A satellite with this many times the shared variance owes little of its phase to the antenna.
_FAR_ROUGHER = 10.0


def _rates(series: PhaseSeries, first_ns: int, step_s: int, count: int) -> Array:
    """Return the change in each step about its running mean, or 0 where there are no data."""
    step = (series.time_ns - first_ns) // (step_s * SECOND)
    samples = np.bincount(step, minlength=count)
    level = np.bincount(step, series.phase_rad, count) / np.maximum(samples, 1)
    is_whole = samples >= 0.9 * step_s / series.interval_s
    is_known = is_whole[1:] & is_whole[:-1]
    rate, window = np.where(is_known, np.diff(level), 0), np.ones(min(_TREND_STEPS, count - 1))
    trend = np.convolve(rate, window, "same") / np.maximum(np.convolve(is_known, window, "same"), 1)
    return np.where(is_known, rate - trend, 0)


def _is_correlated(a: Array, b: Array) -> bool:
    """Test a correlation with Bartlett's standard error, which allows for each series' memory."""
    spectra = np.abs(np.fft.rfft([a, b], 2 * len(a))) ** 2
    variance = np.mean(spectra[0] * spectra[1]) / len(a)
    return bool(
        a @ b > max(_SHARED_CORRELATION * np.sqrt((a @ a) * (b @ b)), _SIGMAS * np.sqrt(variance))
    )


def _sharing(series: Mapping[int, PhaseSeries], step_s: int) -> set[int]:
    first_ns = min(int(one.time_ns[0]) for one in series.values())
    count = (max(int(one.time_ns[-1]) for one in series.values()) - first_ns) // (
        step_s * SECOND
    ) + 1
    if count < _LEAST_STEPS:
        return set()
    rates = np.array([_rates(one, first_ns, step_s, count) for one in series.values()])
    variance = np.mean(rates**2, axis=1)
    # Each satellite has one vote, so that a ray through turbulence does not drown the others.
    scaled = rates / np.sqrt(np.maximum(variance, 1e-30))[:, None]
    shares = np.array([_is_correlated(one, scaled.sum(axis=0) - one) for one in scaled])
    if shares.sum() < max(2, len(series) / 2):
        return set()
    limit = _FAR_ROUGHER * np.median(variance[shares])
    return {
        name
        for name, own, is_shared in zip(series, variance, shares, strict=True)
        if is_shared or own < limit
    }


def shaken_satellites(series: Mapping[int, PhaseSeries]) -> set[int]:
    """Return the satellites whose phase cannot be told from a motion that most of them share."""
    return {name for step_s in _STEPS_S if len(series) > 1 for name in _sharing(series, step_s)}
