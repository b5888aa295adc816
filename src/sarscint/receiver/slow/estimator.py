"""CkL from the roughness of slowly sampled phase, averaged over all that such data cannot tell.

With the ray moving a distance d = v_eff × lag through the screen, third differences have

    variance = ∫ 64 sin⁶(κ d / 2) D(κ) PSD(κ) dκ                                  (equation G6)

where D is the gain of equation G1. All finer scales are aliased in, so p cannot be measured.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from sarscint.arrays import Array, Map
from sarscint.assumptions import Assumptions
from sarscint.fitting.variances import (
    DETECTION_SIGMAS,
    INTERVAL_SHARES,
    LIMIT_SHARE,
    LOG_STEP,
    Floor,
    VarianceGrid,
    quantiles,
    upper_edge,
)
from sarscint.physics.constants import L1_WAVELENGTH_M
from sarscint.physics.diffraction import fresnel_phase
from sarscint.receiver.settings import GnssSettings
from sarscint.receiver.slow.roughness import FLOOR_SPREAD, WHITE_GAIN, Roughness
from sarscint.receiver.spectrum import FADES, FADING_S4, diffraction_gain
from sarscint.receiver.unknowns import (
    ASSUMED_P,
    DRIFT_OFFSETS_M_S,
    INDEX_PRIOR,
    INDICES,
    NEAR_DRIFTS,
    USUAL_INDEX,
    SkyScreens,
    drift_weights,
    usual_fresnel_distance_m,
)
from sarscint.results.verdicts import Verdict

# The samples lie kilometres apart in the screen, so the outer scale matters. These are factors on
# the assumed one, with their prior weights. Reported outer scales run from 5 to 30 km.
_OUTER_FACTORS, _OUTER_PRIOR = np.array([1, 0.5, 3]), np.array([0.5, 0.2, 0.3])
_LOG_DISTANCES_M = np.arange(1, 13, 0.05)
# Diffraction matters only for the slowest scans, so the ratio of GPS L1 to L2 serves every pair.
_CARRIER_RATIO = 77 / 60
_GRID = VarianceGrid(-10, 10)

_QUIET = "the phase is no rougher than noise and multipath can make it"


@functools.lru_cache(maxsize=2)
def log_unit_roughness(assumptions: Assumptions) -> Array:
    """Return ln(roughness) for a T′ of 1, as [index, outer scale, distance]."""
    kappa = np.geomspace(1e-6, 3, 1500)
    angle = np.outer(kappa, np.exp(_LOG_DISTANCES_M) / 2)
    # Far beyond its first peaks the grid cannot follow the sine, so it takes its mean.
    passed = 1 + (64 / WHITE_GAIN * np.square(np.sin(angle)) ** 3 - 1) / (1 + (angle / 30) ** 8)
    alpha = fresnel_phase(kappa, usual_fresnel_distance_m(assumptions), L1_WAVELENGTH_M)
    corners = 2 * math.pi / (1e3 * assumptions.outer_scale_km * _OUTER_FACTORS[:, None])
    density = np.hypot(corners, kappa) ** -INDICES[:, None, None]
    weighted = 2 * density * diffraction_gain(alpha, _CARRIER_RATIO) * np.gradient(kappa)
    return np.asarray(np.log(weighted @ passed.clip(0)))


@functools.cache
def _scatter(quarter_octaves: int) -> Map:
    """Return the scatter of a variance from 2^(n/4) independent samples."""
    return _GRID.scatter(2 / 2 ** (quarter_octaves / 4))


def _likelihood(found: Sequence[Roughness], floors: Array) -> Map:
    """Return the likelihood of each mean roughness on the grid, as [row, cell]."""
    floor = Floor(floors, np.full(len(floors), FLOOR_SPREAD))
    evidence = _GRID.evidence(np.array([one.variance for one in found]), floor)
    # The formula is not exact, so a longer record gains nothing beyond a hundred samples.
    classes = (round(4 * math.log2(1 / (1 / one.samples + 0.01))) for one in found)
    return np.array([row @ _scatter(own) for row, own in zip(evidence, classes, strict=True)])


def _combined(of_roughness: Map, log_unit: Array, prior: Array) -> Array:
    """Return the interval, the median and the limit of log10(roughness / unit), as [quantile, row].

    ``of_roughness`` is [row, cell]. ``log_unit`` is [row, screen], and ``prior`` is [screen].
    """
    from scipy import fft

    highest, count = log_unit.max(axis=1, keepdims=True), len(log_unit)
    bins = ((highest - log_unit) / LOG_STEP + 0.5).astype(np.intp)
    width = int(bins.max()) + 1
    bins += width * np.arange(count)[:, None]
    of_unit = np.bincount(bins.ravel(), np.tile(prior, count), count * width).reshape(count, -1)
    length = fft.next_fast_len(width + of_roughness.shape[1])
    weights = fft.irfft(fft.rfft(of_unit, length) * fft.rfft(of_roughness, length), length)
    shares = (*INTERVAL_SHARES, LIMIT_SHARE)
    places = quantiles(_GRID.log_values[0] + LOG_STEP * np.arange(length), weights.clip(0), shares)
    return np.asarray((places - highest.T) / math.log(10))


def judge_roughness(
    found: Sequence[Roughness],
    floors: Array,
    interval_s: float,
    screens: SkyScreens,
    settings: GnssSettings,
) -> list[Verdict]:
    """Return a verdict for each ray, given its roughness and the median of its floor."""
    lags_s = interval_s * np.array([one.lag for one in found])
    log_distance = np.log(screens.speed_m_s * lags_s[:, None, None])
    step = _LOG_DISTANCES_M[1] - _LOG_DISTANCES_M[0]
    place = ((log_distance - _LOG_DISTANCES_M[0]) / step + 0.5).astype(np.intp)
    table = log_unit_roughness(settings.assumptions).take(place, axis=2, mode="clip")
    log_t_prime = screens.log_unit_t_prime(np.full(len(found), L1_WAVELENGTH_M))
    # The axes are those of the row, the index, the outer scale, the variant and the drift.
    log_unit = np.moveaxis(table, 2, 0) + log_t_prime[:, :, None, :, None]
    drifts = drift_weights() if settings.scan_speed == "measured" else DRIFT_OFFSETS_M_S == 0
    prior = np.einsum("p,o,v,d->povd", INDEX_PRIOR, _OUTER_PRIOR, screens.variant_prior, drifts)
    weights = _likelihood(found, floors)
    is_claim = np.array([one.excess > DETECTION_SIGMAS for one in found])
    weights[~is_claim] = upper_edge(weights[~is_claim], axis=1)
    low, value, high, limit = _combined(weights, log_unit.reshape(len(found), -1), prior.ravel())
    plausible = -log_unit[:, USUAL_INDEX][..., NEAR_DRIFTS] / math.log(10)
    shifts = np.array([plausible.min((1, 2, 3)), plausible.max((1, 2, 3))])
    shifts -= np.median(plausible[:, 0], (1, 2))

    # Fades add steps of their own to the phase, so a CkL is trusted only up to where they begin.
    lower = screens.log_unit_strength(np.full(len(found), _CARRIER_RATIO * L1_WAVELENGTH_M))
    fading = (2 * math.log(FADING_S4) - lower[:, :, 0].max(axis=1)) / math.log(10)

    note = f"phase every {interval_s:.3g} s cannot give p or the drift, so CkL is only rough"
    verdicts = []
    for row, shift in enumerate(shifts.T):
        if is_claim[row] and low[row] > fading[row]:
            verdict = Verdict.from_limit("saturated", FADES, stated := float(fading[row]))
            verdict = verdict.adding(evidence="phase")
        elif is_claim[row]:
            ends_of_row = {"log10_ckl_low": float(low[row]), "log10_ckl_high": float(high[row])}
            values = ASSUMED_P | ends_of_row | {"log10_ckl": (stated := float(value[row]))}
            verdict = Verdict("measured", None, values | {"evidence": "phase"}, (note,))
        else:
            verdict = Verdict.from_limit("not_detected", _QUIET, stated := float(limit[row]))
        verdicts.append(verdict.with_model_range((stated + shift).tolist(), may_warn=False))
    return verdicts
