"""The default method for one-minute indices: CkL from S4, and the scan speed from σφ.

The steps are those of docs/gnss-indices.md: hold each index against its floor, weigh each screen,
share the drift, and judge.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sarscint.arrays import Array, Map
from sarscint.fitting.variances import (
    DETECTION_SIGMAS,
    INTERVAL_SHARES,
    LIMIT_SHARE,
    quantiles,
    upper_edge,
)
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.receiver.minutes import response
from sarscint.receiver.minutes.response import LOG_FRESNEL_HZ, LOG_STRENGTHS
from sarscint.receiver.minutes.sharing import shared_drift_priors
from sarscint.receiver.minutes.table import Minutes
from sarscint.receiver.settings import GnssSettings
from sarscint.receiver.unknowns import (
    ASSUMED_P,
    INDEX_PRIOR,
    USUAL_INDEX,
    SkyScreens,
    by_row,
    drift_weights,
)
from sarscint.results.verdicts import Fields, Verdict

# Above this value, S4 hardly grows with CkL any more.
_SATURATED_S4 = 0.8
# In a row that is a claim already, an index shows turbulence if it is this far above its floor.
_SHOWING_SIGMAS = 1.8
# No screen is given less than this likelihood by either index, so that the sums stay finite.
_LEAST_LIKELIHOOD = np.float32(1e-12)
# If the best screen has less than this likelihood, the two indices contradict each other.
_REFUTED = 1e-2
# The scan speed counts as measured if the ends of its interval are within this ratio.
_WIDEST_RATIO = 4.0

_ASSUMES_P = "one-minute indices cannot give p, so it is assumed; the interval allows for that"
_QUIET = "S4 and σφ are no more than noise, multipath and the clocks can give"
_CLOCK = "most satellites have the same σφ, so it comes from the receiver's clock"
_FAULT = "σφ is too large for any screen that S4 allows, so it comes from a clock or a cycle slip"
_SATURATED = "scatter is too strong: S4 no longer grows with CkL"


@dataclass(frozen=True, kw_only=True, eq=False)
class _Readings:
    """What each row's two indices say, before any screen is chosen.

    ``from_s4`` and ``from_phase`` are likelihoods, as [row, column of the response]. The excesses
    are in standard deviations above the floors.
    """

    from_s4: Map
    from_phase: Map
    s4_excess: Array
    phase_excess: Array
    wavelength_m: Array
    screens: SkyScreens
    settings: GnssSettings

    def take(self, rows: NDArray[np.intp]) -> "_Readings":
        arrays = {name: x[rows] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return _Readings(screens=self.screens.take(rows), settings=self.settings, **arrays)

    @property
    def is_claim(self) -> NDArray[np.bool_]:
        return np.asarray(np.hypot(self.s4_excess, self.phase_excess) > DETECTION_SIGMAS)

    def likelihood(self, indices: slice) -> Map:
        """Return the likelihood for some of the `INDICES`, as [row, index, strength, frequency]."""
        of_s4, of_phase = response.index_responses(self.settings.assumptions)
        product = self.from_s4.take(of_s4.columns[indices], axis=1)
        product *= self.from_phase.take(of_phase.columns[indices], axis=1)
        return product

    def log10_ckl(self, indices: slice) -> Array:
        """Return the CkL that each strength stands for, as [row, index, strength, variant]."""
        log_unit = self.screens.log_unit_strength(self.wavelength_m)[:, indices, None]
        return np.asarray((LOG_STRENGTHS[:, None] - log_unit) / math.log(10))

    def frequency_cells(self) -> NDArray[np.intp]:
        """Return each screen's cell of the Fresnel frequency, as [row, variant, drift]."""
        area_m2 = math.pi * self.wavelength_m[:, None] * self.screens.fresnel_distance_m
        log_hz = np.log((self.screens.speed_m_s / np.sqrt(area_m2)[..., None]).astype(np.float32))
        place = (log_hz - LOG_FRESNEL_HZ[0]) / (LOG_FRESNEL_HZ[1] - LOG_FRESNEL_HZ[0])
        return np.asarray(np.clip(place + 0.5, 0, len(LOG_FRESNEL_HZ) - 1), np.intp)


def _read(
    minutes: Minutes, elevation_deg: Array, screens: SkyScreens, settings: GnssSettings
) -> _Readings:
    """Hold both indices against their floors."""
    of_s4, of_phase = response.index_responses(settings.assumptions)
    total = minutes.s4**2 + minutes.thermal_s4_squared
    variance = minutes.phase_variance(settings.two_sided_share)
    s4_floor, phase_floor = minutes.intensity_floor(elevation_deg), minutes.phase_floor()
    # A corrected S4 of 0 says only that the total was under the stated noise.
    from_s4 = response.S4_GRID.evidence(total, s4_floor, minutes.s4 == 0) @ of_s4.scatter
    from_phase = response.PHASE_GRID.evidence(variance, phase_floor) @ of_phase.scatter
    return _Readings(
        from_s4=from_s4 / from_s4.max(axis=1, keepdims=True) + _LEAST_LIKELIHOOD,
        from_phase=from_phase / from_phase.max(axis=1, keepdims=True) + _LEAST_LIKELIHOOD,
        s4_excess=s4_floor.excess(total),
        phase_excess=phase_floor.excess(variance),
        wavelength_m=SPEED_OF_LIGHT_M_S / minutes.carrier_hz,
        screens=screens,
        settings=settings,
    )


def _by_frequency(cells: NDArray[np.intp], prior: Array) -> Map:
    """Gather a prior whose last axis is the drift into one whose last axis is the frequency."""
    cells, prior = np.broadcast_arrays(cells, prior)
    shape, size = cells.shape[:-1], len(LOG_FRESNEL_HZ)
    places = cells + size * np.arange(math.prod(shape)).reshape(*shape, 1)
    gathered = np.bincount(places.ravel(), prior.ravel(), size * math.prod(shape))
    return gathered.reshape(*shape, size).astype(np.float32)


def _phase_faults(readings: _Readings) -> NDArray[np.bool_]:
    """Return whether each row's σφ is too large for every screen that its S4 allows."""
    is_fault = np.zeros(len(readings.s4_excess), bool)
    if (rows := np.flatnonzero(readings.phase_excess > DETECTION_SIGMAS)).size:
        own = readings.take(rows)
        is_possible = np.arange(len(LOG_FRESNEL_HZ)) <= own.frequency_cells().max((1, 2))[:, None]
        best = own.likelihood(slice(None)).max((1, 2)) * is_possible
        is_fault[rows] = best.max(axis=1) < _REFUTED
    return is_fault


def _without_phase(readings: _Readings, rows: NDArray[np.bool_]) -> _Readings:
    return replace(
        readings,
        from_phase=np.where(rows[:, None], np.float32(1), readings.from_phase),
        phase_excess=readings.phase_excess * ~rows,
    )


def _limits(readings: _Readings, reasons: list[str]) -> list[Verdict]:
    """Return upper limits at the usual p. They allow for every drift."""
    screens, usual = readings.screens, slice(USUAL_INDEX, USUAL_INDEX + 1)
    prior = _by_frequency(
        readings.frequency_cells(), np.outer(screens.variant_prior, drift_weights())
    )
    weights = upper_edge(readings.likelihood(usual) @ prior.swapaxes(1, 2)[:, None], axis=2)
    (limits,) = quantiles(log10_ckl := readings.log10_ckl(usual), weights, (LIMIT_SHARE,))
    ranges = limits[:, None] + log10_ckl[:, 0, 0] - log10_ckl[:, 0, 0, :1]
    return [
        Verdict.from_limit("not_detected", reason, span[0]).with_model_range(span, may_warn=False)
        for reason, span in zip(reasons, ranges.tolist(), strict=True)
    ]


def _speed_fields(screens: SkyScreens, posterior: Array) -> list[Fields]:
    """Return the scan speed and the drift of each row, or nothing where they are not measured.

    ``posterior`` is [row, variant, drift].
    """
    low, speed, high = np.exp(quantiles(np.log(screens.speed_m_s), posterior, INTERVAL_SHARES))
    cells = np.arange(len(screens.drift_m_s), dtype=float)
    by_drift = posterior.sum(axis=1)
    # A speed has two drifts, one on each side of the ray's own. The value is that of the likelier.
    is_east = cells > np.argmin(screens.speed_m_s.sum(axis=1), axis=1)[:, None]
    is_likelier = (
        is_east == (np.sum(by_drift * is_east, axis=1) > by_drift.sum(axis=1) / 2)[:, None]
    )
    first, _, last = quantiles(cells, by_drift, INTERVAL_SHARES)
    (middle,) = quantiles(cells, by_drift * is_likelier, (0.5,))
    # Each drift on the grid stands for a whole step.
    drifts = np.interp([first - 0.5, middle, last + 0.5], cells, screens.drift_m_s)
    assumed = screens.assumed_speed_m_s
    is_measured = (high < _WIDEST_RATIO * low) | (assumed < low) | (assumed > high)
    columns = {"v_eff_m_s": speed, "v_eff_low_m_s": low, "v_eff_high_m_s": high}
    columns |= dict(zip(("drift_low_m_s", "drift_m_s", "drift_high_m_s"), drifts, strict=True))
    return [
        row | {"v_eff_source": "measured"} if is_known else {}
        for row, is_known in zip(by_row(columns), is_measured, strict=True)
    ]


def _s4_caps(readings: _Readings, minutes: Minutes, shows_s4: NDArray[np.bool_]) -> Array:
    """Return the log10 CkL that would give all of an S4 that is lost in its floor, or else NaN.

    A very large σφ pulls the value against this cap, and must not pull it beyond.
    """
    total = np.where(shows_s4, np.nan, minutes.s4**2 + minutes.thermal_s4_squared)
    log_unit = readings.screens.log_unit_strength(readings.wavelength_m)[:, USUAL_INDEX, 0]
    return np.asarray((np.log(total) - log_unit) / math.log(10))


def _claims(readings: _Readings, minutes: Minutes) -> list[Verdict]:
    """Return the values of the rows that show turbulence, which share their drift."""
    screens, every = readings.screens, slice(None)
    likelihood, cells = readings.likelihood(every), readings.frequency_cells()[:, None]
    by_drift = np.take_along_axis(likelihood.sum(axis=2)[:, :, None], cells, axis=3)
    shows_s4 = readings.s4_excess > _SHOWING_SIGMAS
    is_bound = ~shows_s4 | (readings.phase_excess <= _SHOWING_SIGMAS)
    prior = shared_drift_priors(by_drift, minutes.satellite, is_bound, screens.drift_m_s)
    prior = prior * np.outer(INDEX_PRIOR, screens.variant_prior)[..., None]
    speeds = _speed_fields(screens, np.sum(prior * by_drift, axis=1))
    weights = likelihood @ _by_frequency(cells, prior).swapaxes(2, 3)
    ends = quantiles(log10_ckl := readings.log10_ckl(every), weights, INTERVAL_SHARES)
    # The interval allows for every variant, but the value is that of the assumed screen.
    (assumed,) = quantiles(log10_ckl[..., 0], weights[..., 0], (0.5,))
    ends[1] = np.fmin(np.minimum(assumed, ends[2]), _s4_caps(readings, minutes, shows_s4))
    ends[0] = np.minimum(ends[0], ends[1])
    by_variant = np.sum(weights * log10_ckl, (1, 2)) / weights.sum((1, 2), dtype=float)
    verdicts = []
    for row, (low, value, high) in enumerate(ends.T.tolist()):
        if minutes.s4[row] > _SATURATED_S4:
            verdict = Verdict.from_limit("saturated", _SATURATED, value := low)
        else:
            values = {"log10_ckl": value, "log10_ckl_low": low, "log10_ckl_high": high}
            verdict = Verdict("measured", None, ASSUMED_P | speeds[row] | values, (_ASSUMES_P,))
        span = value + by_variant[row] - by_variant[row, 0]
        verdict = verdict.adding(evidence="diffraction" if shows_s4[row] else "phase")
        verdicts.append(verdict.with_model_range(span.tolist(), may_warn=False))
    return verdicts


def judge_minutes(
    minutes: Minutes, elevation_deg: Array, screens: SkyScreens, settings: GnssSettings
) -> list[Verdict]:
    """Return a verdict for each row of a few minutes' sky."""
    readings = _read(minutes, elevation_deg, screens, settings)
    readings = _without_phase(readings, is_fault := _phase_faults(readings))
    verdicts: dict[int, Verdict] = {}
    if (rows := np.flatnonzero(~readings.is_claim)).size:
        has_clock = minutes.clock_rad2 > minutes.phase_floor().median / 2
        reasons = [_FAULT if is_fault[x] else _CLOCK if has_clock[x] else _QUIET for x in rows]
        verdicts |= zip(rows.tolist(), _limits(readings.take(rows), reasons), strict=True)
    if (rows := np.flatnonzero(readings.is_claim)).size:
        found = _claims(readings.take(rows), minutes.take(rows))
        for row, verdict in zip(rows.tolist(), found, strict=True):
            verdicts[row] = verdict.adding(_FAULT) if is_fault[row] else verdict
    return [verdicts[row] for row in range(len(is_fault))]
