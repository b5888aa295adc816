"""CkL from a receiver's own one-minute T and p."""

import math

import numpy as np

from sarscint.errors import Unmeasurable
from sarscint.geometry.earth import Vector, ecef_to_geodetic, north_east_down
from sarscint.geometry.ray import Ray, cross_screen, plausible_crossings
from sarscint.geometry.timescales import SECOND
from sarscint.receiver.methods import log10_ckl_under
from sarscint.receiver.observations import Indices
from sarscint.receiver.settings import GnssSettings
from sarscint.receiver.signals import L1_HZ
from sarscint.results.verdicts import Verdict

_SETTLED_LOCK_S = 240.0  # The receiver's detrending filter rings for this long after a new lock.
_ARC_HALF_S = 1200.0  # Angles are in whole degrees, so a speed needs an arc this long.
_LEAST_ARC_MINUTES = 10  # With fewer, their rounding would be most of the motion.
_ORBIT_RADIUS_M = {"G": 26.56e6, "E": 29.6e6, "R": 25.51e6, "C": 27.9e6}
_CARRIER_HZ = {"R": 1602e6, "C": 1561.098e6, "I": 1176.45e6}
_OWN = "these are the receiver's own indices: one carrier, with its clock and noise in them"
_SIDEDNESS = "T was taken as one-sided; if it is not, log10 CkL is 0.30 higher (--t-sidedness)"


def state_from_angles(
    satellite: str, minutes: Indices, at: int, ground_m: Vector
) -> tuple[Vector, Vector]:
    """Position and velocity from 40 minutes of the receiver's own azimuths and elevations."""
    elapsed_s = (minutes.time_ns - minutes.time_ns[at]) / SECOND
    near = np.abs(elapsed_s) <= _ARC_HALF_S
    near &= np.isfinite(minutes.azimuth_deg + minutes.elevation_deg)
    if near.sum() < _LEAST_ARC_MINUTES or satellite[0] not in _ORBIT_RADIUS_M:
        raise Unmeasurable(
            f"no orbit for {satellite}, and its angles do not give one; use --orbits"
        )
    azimuth, elevation = np.radians([minutes.azimuth_deg[near], minutes.elevation_deg[near]])
    local = np.cos(elevation) * [np.cos(azimuth), np.sin(azimuth), -np.tan(elevation)]
    sight = local.T @ north_east_down(*ecef_to_geodetic(ground_m)[:2])
    along = sight @ ground_m
    distance = -along + np.sqrt(along**2 + _ORBIT_RADIUS_M[satellite[0]] ** 2 - ground_m @ ground_m)
    _, velocity, position = np.polyfit(elapsed_s[near], ground_m + distance[:, None] * sight, 2)
    return position, velocity


def judge_minute(
    satellite: str, minutes: Indices, at: int, ray: Ray, settings: GnssSettings
) -> Verdict:
    p, strength = float(minutes.p[at]), float(minutes.strength[at])
    if minutes.lock_s[at] < _SETTLED_LOCK_S:
        raise Unmeasurable("the receiver's filter had not settled since lock was gained")
    if not (0 < strength < math.inf and 1 < p <= 5):
        raise Unmeasurable("the receiver gives no T, or no p between 1 and 5")
    sidedness = settings.t_sidedness or "one-sided"
    to_l1 = (_CARRIER_HZ.get(satellite[0], L1_HZ) / L1_HZ) ** 2
    t_db = 10 * math.log10(strength * to_l1 / (2 if sidedness == "one-sided" else 1))
    warnings = [_OWN] if settings.t_sidedness else [_OWN, _SIDEDNESS]
    assumed = settings.assumptions
    values = log10_ckl_under(
        [cross_screen(ray, assumed), *plausible_crossings(ray, assumed)], t_db, p
    )
    verdict = Verdict("measured").adding(
        *warnings, p=p, t_db=t_db, t_sidedness=sidedness, log10_ckl=values[0]
    )
    return verdict.with_model_range(values)
