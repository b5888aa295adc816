"""ROTI, the standard deviation of the rate of slant TEC over five minutes."""

import numpy as np

from sarscint.arrays import Array
from sarscint.geometry.timescales import SECOND
from sarscint.physics.constants import L1_RAD_A_TECU
from sarscint.receiver.observations import Indices
from sarscint.receiver.phase import PhaseSeries
from sarscint.receiver.slow.slips import lone_steps

# The rate is taken over this long, whatever the sampling. A shorter step would give a larger
# index, which could not be compared with the published ones.
RATE_STEP_S = 30.0
_SPAN_S = 300.0
# A span needs this share of its rates, and a record must cover the second share of one span.
_LEAST_SHARE, _LEAST_COVER = 0.5, 0.8


def scatter_of_rates(rates: Array) -> Array:
    """Return √(⟨ROT²⟩ − ⟨ROT⟩²) along the last axis, or NaN where too many rates are NaN."""
    count = np.isfinite(rates).sum(axis=-1)
    count = np.where(count >= _LEAST_SHARE * rates.shape[-1], count, np.nan)
    about_mean = rates - (np.nansum(rates, axis=-1) / count)[..., None]
    return np.asarray(np.sqrt(np.nansum(about_mean**2, axis=-1) / count))


def roti_tecu_min(steps_tecu: Array, interval_s: float) -> Array:
    """Return ROTI from the changes of TEC between samples, [ray, step], with NaN at slips and gaps.

    A longer record is cut into spans of five minutes, and the result is the RMS over them. It is
    NaN for a record that is too short or too broken.
    """
    each = max(round(RATE_STEP_S / interval_s), 1)
    count, in_span = steps_tecu.shape[1] // each, round(_SPAN_S / (each * interval_s))
    rates = steps_tecu[:, : count * each].reshape(len(steps_tecu), count, each).sum(axis=2)
    if count < _LEAST_COVER * in_span:
        return np.full(len(rates), np.nan)
    spans = max(round(count / in_span), 1)
    padded = np.full((len(rates), spans * in_span), np.nan)
    padded[:, : min(count, spans * in_span)] = (
        rates[:, : spans * in_span] * 60 / (each * interval_s)
    )
    squares = scatter_of_rates(padded.reshape(len(rates), spans, in_span)) ** 2
    known = np.isfinite(squares).sum(axis=1)
    return np.asarray(np.sqrt(np.nansum(squares, axis=1) / np.where(known, known, np.nan)))


def roti_of_series(series: PhaseSeries) -> float | None:
    """Return the ROTI of a fast phase, whose slips are repaired already."""
    steps_tecu = np.diff(series.phase_rad)[None] / L1_RAD_A_TECU
    # The last step is repeated, so that a whole window holds a whole number of rates.
    roti = float(roti_tecu_min(np.hstack([steps_tecu, steps_tecu[:, -1:]]), series.interval_s)[0])
    return None if np.isnan(roti) else roti


def roti_of_minutes(indices: Indices) -> Array:
    """Return ROTI over the five minutes around each row, from the receiver's steps of TEC.

    A file that has no such steps may state a ROTI of its own.
    """
    if np.isnan(indices.tec_steps_tecu).all():
        return indices.roti_tecu_min
    # A gap between two rows becomes at most five empty minutes, so that long gaps cost nothing.
    minutes = np.rint(np.diff(indices.time_ns) / (60 * SECOND)).clip(1, 6)
    place = 2 + np.append(0, np.cumsum(minutes)).astype(np.intp)
    steps = np.full((place[-1] + 3, 4), np.nan)
    steps[place] = indices.tec_steps_tecu
    steps[lone_steps(steps.reshape(1, -1) * L1_RAD_A_TECU).reshape(-1, 4)] = np.nan
    rates = steps.reshape(-1, 2, 2).sum(axis=2) * 60 / RATE_STEP_S
    return scatter_of_rates(rates[place[:, None] + np.arange(-2, 3)].reshape(len(place), -1))
