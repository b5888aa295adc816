"""Every height, drift and axial ratio that a screen could have, with its prior weight.

Diffraction gives only z / v_eff², and one number cannot part height from drift. So the assumptions
become priors, wide enough for an auroral E layer and auroral drifts.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from sarscint.assumptions import Assumptions
from sarscint.geometry.earth import ecef_to_geodetic
from sarscint.geometry.ray import Ray, axial_ratios, pierce

Array = NDArray[np.float64]

_HEIGHTS_KM = 100.0, 500.0  # From the E layer to the top of most plumes.
_HEIGHT_STEPS = 21  # Some 20 km apart, which is finer than the data can tell.
_CLEARANCE_KM = 50.0  # Under the satellite.
FASTEST_DRIFT_M_S = 1100.0  # Either way from the assumed. Auroral convection reaches 1 km/s.
_DRIFT_STEP_M_S = 12.5  # Fine beside the error of any scan speed that can be measured.
_SLOW_DRIFTS_M_S = 60 * np.sinh(np.linspace(-3.6, 3.6, 241))  # The same span, in steps from 2 m/s.
_HIGH_ORBIT_KM = 5000.0  # Navigation satellites fly above it, and radars far below.
_AURORAL_DIP_RAD = 1.15  # 66°, or a dip latitude of 48°. Nearer the equator...
_LOWEST_F_LAYER_KM = 220.0  # ...what scintillates GNSS for minutes on end lies above this.
_HEIGHT_SIGMA_KM, _DRIFT_SIGMA_M_S = 60.0, 80.0  # How far a night's screen is from the usual one.
_USUAL_SHARE = 0.5  # Of each prior. The rest is even, for a screen of another kind altogether.
_KNOTS = 3  # Heights at which the geometry is worked out; a parabola through them errs by 1 %.


@dataclass(frozen=True, kw_only=True, eq=False)
class Screens:
    """Arrays of shape (axial ratio, height, drift), or that broadcast to it."""

    height_km: Array
    drift_m_s: Array
    log_speed: Array  # ln of v_eff in m/s
    fresnel_distance_m: Array
    path_factor: Array  # G sec θ
    prior: Array


def _prior(values: Array, assumed: float, sigma: float) -> Array:
    even = np.gradient(values)
    usual = even * np.exp(-(((values - assumed) / sigma) ** 2) / 2)
    return np.asarray(_USUAL_SHARE * usual / usual.sum() + (1 - _USUAL_SHARE) * even / even.sum())


def possible_screens(ray: Ray, assumptions: Assumptions) -> Screens:
    assumed_km = assumptions.screen_height_km
    top_km = ecef_to_geodetic(ray.satellite_m)[2] / 1e3 - _CLEARANCE_KM
    lowest_km = _HEIGHTS_KM[0]
    steps = np.arange(-FASTEST_DRIFT_M_S, FASTEST_DRIFT_M_S + 1, _DRIFT_STEP_M_S)
    if top_km > _HIGH_ORBIT_KM:
        # The ray barely moves, so the drift is all of v_eff, and z grows with the height.
        steps = _SLOW_DRIFTS_M_S
        if abs(pierce(ray, assumed_km).dip_rad) < _AURORAL_DIP_RAD:
            lowest_km = _LOWEST_F_LAYER_KM
    ends_km = min(lowest_km, assumed_km), max(min(_HEIGHTS_KM[1], top_km), assumed_km)
    heights_km, knots_km = np.linspace(*ends_km, _HEIGHT_STEPS), np.linspace(*ends_km, _KNOTS)
    if abs(assumed_km - knots_km[1]) < np.ptp(ends_km) / 4:
        knots_km[1] = assumed_km  # Its geometry is already known.
    points = [pierce(ray, float(height_km)) for height_km in knots_km]
    variants = [replace(assumptions, axial_ratio=ratio) for ratio in axial_ratios(assumptions)]
    at_knots = np.array([[point.scan_terms(one) for one in variants] for point in points])
    fitted = polynomial.polyfit(knots_km / 1e3, at_knots.reshape(_KNOTS, -1), _KNOTS - 1)
    terms = polynomial.polyval(heights_km / 1e3, fitted).reshape(len(variants), -1, _HEIGHT_STEPS)
    along, across, per_drift, path_factor, distance_m = terms.transpose(1, 0, 2)[..., None]
    drifts = assumptions.drift_m_s + steps
    prior = np.outer(
        _prior(heights_km, assumed_km, _HEIGHT_SIGMA_KM), _prior(steps, 0, _DRIFT_SIGMA_M_S)
    )
    return Screens(
        height_km=heights_km[:, None],
        drift_m_s=drifts,
        log_speed=np.log((along - per_drift * drifts) ** 2 + across**2 + 1) / 2,
        fresnel_distance_m=distance_m,
        path_factor=path_factor,
        prior=np.broadcast_to(prior / len(variants), (len(variants), *prior.shape)),
    )
