"""The heights, drifts and axial ratios that a screen could have, with their prior weights.

Diffraction measures only z / v_eff², and that one number cannot give both the height and the drift.
So the assumptions become priors, wide enough for an auroral E layer and auroral drifts.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from sarscint.arrays import Array
from sarscint.assumptions import Assumptions
from sarscint.geometry.earth import ecef_to_geodetic
from sarscint.geometry.ray import Ray, axial_ratios, pierce

# The heights run from the E layer to the top of most plumes.
_HEIGHTS_KM = 100.0, 500.0
# The heights are about 20 km apart, which is finer than the data can resolve.
_HEIGHT_STEPS = 21
# The screen must lie at least this far under the satellite.
_CLEARANCE_KM = 50.0
# The drift may differ this much from the assumed one, since auroral convection reaches 1 km/s.
FASTEST_DRIFT_M_S = 1100.0
# Beyond that, the prior falls off as a Gaussian of this width, so faster drifts stay possible.
_DRIFT_TAIL_M_S = 350.0
# This step is small beside the error of any scan speed that a radar can measure.
_DRIFT_STEP_M_S = 12.5
# A GNSS ray moves slowly, so it needs finer steps. These cover the same span, and start at 2 m/s.
_SLOW_DRIFTS_M_S = 60 * np.sinh(np.linspace(-3.6, 3.6, 241))
# Navigation satellites fly above this height, and radars fly far below it.
_HIGH_ORBIT_KM = 5000.0
# The auroral zone starts at a magnetic dip of 66°, which is a dip latitude of 48°.
AURORAL_DIP_RAD = 1.15
# Nearer the equator, irregularities that disturb GNSS for many minutes lie above this height.
_LOWEST_F_LAYER_KM = 220.0
# These are the standard deviations of the height and the drift on ordinary nights.
_HEIGHT_SIGMA_KM, _DRIFT_SIGMA_M_S = 60.0, 80.0
# This share of each prior is Gaussian. The rest is flat, to allow for a very different screen.
_USUAL_SHARE = 0.5
# The geometry is computed at this many heights. A parabola through them is accurate to 1 %.
_KNOTS = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Screens:
    """A grid of screens. Each array broadcasts to [axial ratio, height, drift].

    ``log_speed`` is the natural logarithm of v_eff in m/s, and ``path_factor`` is G sec θ. The
    weights in ``prior`` add up to 1.
    """

    height_km: Array
    drift_m_s: Array
    log_speed: Array
    fresnel_distance_m: Array
    path_factor: Array
    prior: Array


def is_auroral(dip_rad: float) -> bool:
    """Whether a place with this magnetic dip is in the auroral zone, or nearer to the pole."""
    return bool(abs(dip_rad) > AURORAL_DIP_RAD)


def drift_prior(departure_m_s: ArrayLike, blur_m_s: ArrayLike = 0.0) -> Array:
    """The prior density, per m/s, of the drift's departure from the assumed drift.

    The density is the sum of two parts. One is a Gaussian of 80 m/s, for an ordinary night. The
    other is flat out to `FASTEST_DRIFT_M_S` either way, for auroral convection, and falls off
    smoothly beyond that. Within that range the two parts have equal weight.

    ``blur_m_s`` is the standard error of the departure, if it was measured. It widens both parts.
    The two arguments broadcast against each other.
    """
    departure, root = np.abs(np.asarray(departure_m_s, float)), math.sqrt(2 * math.pi)
    sigma, tail = np.hypot(_DRIFT_SIGMA_M_S, blur_m_s), np.hypot(_DRIFT_TAIL_M_S, blur_m_s)
    usual = np.exp(-((departure / sigma) ** 2) / 2) / (root * sigma)
    beyond = np.maximum(departure - FASTEST_DRIFT_M_S, 0)
    broad = np.exp(-((beyond / tail) ** 2) / 2) / (2 * FASTEST_DRIFT_M_S + root * tail)
    # The broad part's weight includes that of its tails.
    weight = (1 - _USUAL_SHARE) * (1 + root * _DRIFT_TAIL_M_S / (2 * FASTEST_DRIFT_M_S))
    return np.asarray((_USUAL_SHARE * usual + weight * broad) / (_USUAL_SHARE + weight))


def _height_prior(heights_km: Array, assumed_km: float) -> Array:
    """The prior weights of evenly spaced heights: a Gaussian part and a flat part."""
    usual = np.exp(-(((heights_km - assumed_km) / _HEIGHT_SIGMA_KM) ** 2) / 2)
    return np.asarray(_USUAL_SHARE * usual / usual.sum() + (1 - _USUAL_SHARE) / len(usual))


def possible_screens(ray: Ray, assumptions: Assumptions) -> Screens:
    """The grid of screens that this ray could have crossed, with the assumptions as priors."""
    assumed_km = assumptions.screen_height_km
    top_km = ecef_to_geodetic(ray.satellite_m)[2] / 1e3 - _CLEARANCE_KM
    lowest_km = _HEIGHTS_KM[0]
    steps = np.arange(-FASTEST_DRIFT_M_S, FASTEST_DRIFT_M_S + 1, _DRIFT_STEP_M_S)
    if top_km > _HIGH_ORBIT_KM:
        # The ray hardly moves, so v_eff comes almost wholly from the drift, and z grows with
        # height.
        steps = _SLOW_DRIFTS_M_S
        if not is_auroral(pierce(ray, assumed_km).dip_rad):
            lowest_km = _LOWEST_F_LAYER_KM
    ends_km = min(lowest_km, assumed_km), max(min(_HEIGHTS_KM[1], top_km), assumed_km)
    heights_km, knots_km = np.linspace(*ends_km, _HEIGHT_STEPS), np.linspace(*ends_km, _KNOTS)
    if abs(assumed_km - knots_km[1]) < np.ptp(ends_km) / 4:
        # The geometry at the assumed height has been computed already, so it costs nothing.
        knots_km[1] = assumed_km
    points = [pierce(ray, float(height_km)) for height_km in knots_km]
    variants = [replace(assumptions, axial_ratio=ratio) for ratio in axial_ratios(assumptions)]
    at_knots = np.array([[point.scan_terms(one) for one in variants] for point in points])
    fitted = polynomial.polyfit(knots_km / 1e3, at_knots.reshape(_KNOTS, -1), _KNOTS - 1)
    terms = polynomial.polyval(heights_km / 1e3, fitted).reshape(len(variants), -1, _HEIGHT_STEPS)
    along, across, per_drift, path_factor, distance_m = terms.transpose(1, 0, 2)[..., None]
    drifts = assumptions.drift_m_s + steps
    weights = drift_prior(steps) * np.gradient(steps)
    prior = np.outer(_height_prior(heights_km, assumed_km), weights / weights.sum())
    return Screens(
        height_km=heights_km[:, None],
        drift_m_s=drifts,
        log_speed=np.log((along - per_drift * drifts) ** 2 + across**2 + 1) / 2,
        fresnel_distance_m=distance_m,
        path_factor=path_factor,
        prior=np.broadcast_to(prior / len(variants), (len(variants), *prior.shape)),
    )
