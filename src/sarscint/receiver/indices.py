"""CkL from a receiver's own one-minute T and p, held against its σφ."""

import math
from collections.abc import Mapping

import numpy as np

from sarscint.errors import Unmeasurable
from sarscint.fitting.likelihood import LIMIT_P
from sarscint.geometry.earth import Vector
from sarscint.geometry.ray import Ray, cross_screen, plausible_crossings
from sarscint.geometry.timescales import SECOND
from sarscint.receiver.observations import Indices
from sarscint.receiver.orbits import state_from_angles
from sarscint.receiver.settings import GnssSettings
from sarscint.receiver.signals import L1_HZ
from sarscint.receiver.spectrum import INDEX_CUTOFF_HZ, MOST_SIGMA_PHI_RAD, log10_ckl_under
from sarscint.results.verdicts import Verdict

_SETTLED_LOCK_S = 240.0  # The receiver's detrending filter rings for this long after a new lock.
_ARC_HALF_S = 1200.0  # Angles are in whole degrees, so a speed needs an arc this long.
_LEAST_ARC_MINUTES = 10  # With fewer, their rounding would be most of the motion.
_TOP_HZ = 25.0  # Of the band of T and σφ: half the rate of 50 Hz.
_USUAL_CN0_DB_HZ = 45.0  # Where the file gives none.
_QUIET_RAD = 0.1  # The σφ that one carrier reaches by oscillator and multipath alone.
_QUIET_S4 = 0.2  # What multipath reaches.
_STRONG_S4 = 0.6  # Beyond it, fades add steps to the phase.
_SHARED_SPREAD, _LEAST_SHARING = 0.05, 3  # A minute's σφ of turbulence scatters by four times this.
_MOST_DISAGREEMENT = 3.0  # Of T's variance and σφ². Sidedness and a crooked spectrum explain less.
_LIMIT_MARGIN = 2.0  # In variance. A minute falls this far short of its mean one time in twenty.
_CARRIER_HZ = {"R": 1602e6, "C": 1561.098e6, "I": 1176.45e6}
_OWN = "these are the receiver's own indices: one carrier, with its clock and noise in them"
_DISAGREES = "the receiver's T disagrees with its own σφ"
_SIDEDNESS = "T was taken as one-sided; if it is not, log10 CkL is 0.30 higher (--t-sidedness)"


def state_of_minute(
    satellite: str, minutes: Indices, at: int, ground_m: Vector
) -> tuple[Vector, Vector]:
    """Position and velocity from 40 minutes of the receiver's own azimuths and elevations."""
    elapsed_s = (minutes.time_ns - minutes.time_ns[at]) / SECOND
    near = np.abs(elapsed_s) <= _ARC_HALF_S
    near &= np.isfinite(minutes.azimuth_deg + minutes.elevation_deg)
    if near.sum() < _LEAST_ARC_MINUTES:
        raise Unmeasurable(
            f"no orbit for {satellite}, and its angles do not give one; use --orbits"
        )
    angles = minutes.azimuth_deg[near], minutes.elevation_deg[near]
    return state_from_angles(satellite, elapsed_s[near], angles, ground_m)


def clock_variance(indices: Mapping[str, Indices], time_ns: int) -> float:
    """The σφ² that most satellites have alike in this minute, and so is the receiver's; or 0."""
    sigmas = np.concatenate([one.sigma_phi_rad[one.time_ns == time_ns] for one in indices.values()])
    if not (sigmas := sigmas[sigmas > 0]).size:
        return 0.0
    usual = float(np.median(sigmas))
    sharing = np.count_nonzero(np.abs(sigmas - usual) < _SHARED_SPREAD * usual)
    return usual**2 if sharing >= _LEAST_SHARING and sharing > len(sigmas) / 2 else 0.0


def _unit_variance(p: float) -> float:
    """Equation G3: σφ² for a two-sided T of 1."""
    return float(2 * (INDEX_CUTOFF_HZ ** (1 - p) - _TOP_HZ ** (1 - p)) / (p - 1))


def _doubt(minutes: Indices, at: int, variance: float, clock: float) -> str | None:
    """Why this σφ² is no sign of turbulence. Thermal noise gives the band over C/N0."""
    cn0_db_hz = float(minutes.cn0_db_hz[at])
    thermal = _TOP_HZ / 10 ** ((cn0_db_hz if 10 < cn0_db_hz < 70 else _USUAL_CN0_DB_HZ) / 10)
    if variance < 2 * clock and (clock > _QUIET_RAD**2 or not minutes.s4[at] > _QUIET_S4):
        return "most satellites have the same σφ, so it is the receiver's clock or noise"
    if variance < thermal + _QUIET_RAD**2 and not minutes.s4[at] > _QUIET_S4:
        return "σφ is no more than the receiver's noise and clock can give"
    return None


def judge_minute(
    satellite: str, minutes: Indices, at: int, clock: float, ray: Ray, settings: GnssSettings
) -> Verdict:
    """``clock`` is the minute's `clock_variance`. The paper's method takes T as it is stated."""
    p, strength = float(minutes.p[at]), float(minutes.strength[at])
    if minutes.lock_s[at] < _SETTLED_LOCK_S:
        raise Unmeasurable("the receiver's filter had not settled since lock was gained")
    if not (0 < strength < math.inf and 1 < p <= 5):
        raise Unmeasurable("the receiver gives no T, or no p between 1 and 5")
    sidedness = settings.t_sidedness or "one-sided"
    strength /= 2 if sidedness == "one-sided" else 1
    implied, sigma = strength * _unit_variance(p), float(minutes.sigma_phi_rad[at])
    variance = sigma**2 if 0 < sigma < MOST_SIGMA_PHI_RAD else implied
    doubt, is_paper = _doubt(minutes, at, variance, clock), settings.method == "paper"
    is_limit, warnings = bool(doubt) and not is_paper, [_OWN]
    if is_limit:
        p, strength = LIMIT_P, _LIMIT_MARGIN * variance / _unit_variance(LIMIT_P)
    elif not 1 / _MOST_DISAGREEMENT < implied / variance < _MOST_DISAGREEMENT:
        warnings.append(_DISAGREES if is_paper else f"{_DISAGREES}, so T was worked out from σφ")
        strength *= 1 if is_paper else variance / implied
    elif not settings.t_sidedness:
        warnings.append(_SIDEDNESS)
    if not doubt and not is_paper and 2 * clock < variance:
        strength *= 1 - clock / variance
    if minutes.s4[at] > _STRONG_S4:
        warnings.append("scatter is strong, which lifts T and draws p toward 2")
    t_db = 10 * math.log10(strength * (_CARRIER_HZ.get(satellite[0], L1_HZ) / L1_HZ) ** 2)
    crossings = (
        cross_screen(ray, settings.assumptions),
        *plausible_crossings(ray, settings.assumptions),
    )
    values = log10_ckl_under(crossings, t_db, p)
    if is_limit:
        return Verdict.from_limit("not_detected", doubt, values[0]).with_model_range(
            values, may_warn=False
        )
    verdict = Verdict("measured").adding(
        *warnings,
        *filter(None, [doubt]),
        p=p,
        t_db=t_db,
        t_sidedness=sidedness,
        log10_ckl=values[0],
    )
    return verdict.with_model_range(values)
