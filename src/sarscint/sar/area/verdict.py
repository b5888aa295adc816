"""From the fit of a tile's stripes to a status, with its values or its limit."""

import math
from itertools import product

import numpy as np
from scipy.optimize import brentq

from sarscint.errors import Unmeasurable
from sarscint.fitting.likelihood import LIMIT_P, Array
from sarscint.geometry.ray import plausible_crossings
from sarscint.physics import diffraction, spectra
from sarscint.results.verdicts import Fields, Verdict
from sarscint.sar.area import estimator, search
from sarscint.sar.area.estimator import DETECTION, StripeFit
from sarscint.sar.area.lags import LagSpectra
from sarscint.sar.area.stripes import Screens, Stripes, evidence
from sarscint.sar.image.screen_view import ScreenView

SURE_DETECTION = 75.0  # Mean deviance at which 19 tiles in 20 pass `DETECTION`.
SATURATED_S4 = 0.3  # One-way. The radar's is twice it, and weak scatter ends near 0.6.
_LEAST_PARALLAX = (
    0.7  # Cells, of a ripple at the Fresnel frequency. With less it may be the ground's.
)
_SHALLOW_DEPTH, _SHALLOW_SHARE = (
    0.3,
    0.5,
)  # At that depth a screen keeps under this of its evidence.
_MODEL_ERRORS = {"log10_ckl": 0.09, "p": 0.08}  # The receiver's noise, texture and the window.
_STRONG_BIAS = 2.5  # Error in log10 CkL and in p for each unit of S4², as scatter strengthens.
_PARALLAX_ERROR = (
    0.6  # The same, at a parallax of one cell, where the ground hides most of a ripple.
)
_SAME_SHARE = 0.01  # By which the geometry's interpolation and its change over a tile blur a value.
_UNITS = "_m_s", "_km"


def _unit_s4(view: ScreenView, p: float) -> float:
    crossing, wavelength_m = view.crossing, view.sweep.wavelength_m
    t_prime = spectra.ckl_to_t_prime(
        1.0,
        p,
        wavelength_m=wavelength_m,
        geometric_factor=crossing.geometric_factor,
        sec_theta=crossing.sec_theta,
    )
    return diffraction.weak_scatter_s4(t_prime, p, crossing.fresnel_distance_m, wavelength_m)


def saturation_level(screens: Screens, p: float, s4: float = SATURATED_S4) -> float:
    return 2 * math.log10(s4 / _unit_s4(screens.assumed, p))


def weakest_seen(found: LagSpectra, screens: Screens, stripes: Stripes, deviance: float) -> float:
    """The log10 CkL at which these stripes would have this mean evidence; infinite if none."""
    ridge = search.ridge_about(found, screens, stripes)
    signal, needed = ridge.terms(stripes)[1], deviance * found.grid.redundancy

    def excess(shift: float) -> float:
        return float(evidence(1 + signal * 10**shift, signal * 10**shift)) - needed

    return (
        stripes.log10_ckl + float(brentq(excess, -9, 5, xtol=0.005)) if excess(5) > 0 else math.inf
    )


def _not_detected(found: LagSpectra, fit: StripeFit, reason: str) -> Verdict:
    """The limit is the assumed screen's; its model range adds lower ones, which show less."""
    screens, assumed = fit.ridge.screens, fit.ridge.screens.assumptions
    choices = [(0, 0), *product([-100], [-50, 50])]
    limits = []
    for step_km, step_m_s in choices:
        height_km = float(np.clip(assumed.screen_height_km + step_km, *screens.heights_km))
        stripes, _ = search.assumed_stripes(screens, height_km, assumed.drift_m_s + step_m_s)
        limits.append(weakest_seen(found, screens, stripes, SURE_DETECTION))
    ceiling = saturation_level(screens, LIMIT_P)
    if limits[0] > ceiling:
        raise Unmeasurable(
            "no screen could show in this tile: it is too small, or the track runs along the field"
        )
    if fit.evidence > DETECTION:
        limits = [max(one, fit.stripes.log10_ckl + 0.3) for one in limits]
    verdict = Verdict.from_limit("not_detected", reason, limits[0])
    return verdict.with_model_range(
        np.minimum(limits, max(ceiling, limits[0])).tolist(), may_warn=False
    )


def _parallax(fit: StripeFit) -> float:
    """The lag, in cells, of a ripple at the Fresnel frequency."""
    screens, stripes = fit.ridge.screens, fit.stripes
    frequency = screens.fresnel_frequency(screens.layer(stripes.height_km, stripes.log_ratio))
    lag_s = abs(stripes.speed_m_s) * frequency / screens.sweep.doppler_rate_hz_s
    return lag_s / fit.ridge.spectra.grid.cell_s


def _doubt(fit: StripeFit) -> str | None:
    """Why the stripes may be the ground's, which has no depth and no side to its lags."""
    if fit.evidence < DETECTION:
        return "refocusing shows no stripes at any height"
    shallow, mirrored = estimator.evidence_at_depths(fit, np.array([_SHALLOW_DEPTH, -1]))
    if (cells := _parallax(fit)) < _LEAST_PARALLAX:
        raise Unmeasurable(
            "there are stripes, but with too little parallax to part them from the ground"
        )
    has_depth = cells * (1 - _SHALLOW_DEPTH) < 2 or shallow < _SHALLOW_SHARE * fit.evidence
    if fit.evidence - 2 * max(mirrored, 0) < DETECTION or not has_depth:
        return (
            "the stripes are no sharper at an ionospheric height than elsewhere, like the ground's"
        )
    return None


def _quantiles(values: Array, weight: Array) -> list[float]:
    order = np.argsort(values)
    return list(map(float, np.interp([0.025, 0.5, 0.975], np.cumsum(weight[order]), values[order])))


def _with_interval(name: str, ends: list[float], margin: float) -> Fields:
    unit = next((unit for unit in _UNITS if name.endswith(unit)), "")
    (low, value, high), stem = ends, name.removesuffix(unit)
    return {
        name: value,
        f"{stem}_low{unit}": value - math.hypot(value - low, margin),
        f"{stem}_high{unit}": value + math.hypot(high - value, margin),
    }


def judge(found: LagSpectra, fit: StripeFit) -> Verdict:
    screens = fit.ridge.screens
    if doubt := _doubt(fit):
        return _not_detected(found, fit, doubt)
    draws, weight = estimator.possible_screens(fit)
    ends = {name: _quantiles(values, weight) for name, values in draws.items()}
    p, log10_ckl, drift_m_s = (ends[name][1] for name in ("p", "log10_ckl", "drift_m_s"))
    view = screens.exact(
        ends["screen_height_km"][1], ends["axial_ratio"][1], float(np.clip(drift_m_s, -5e3, 5e3))
    )
    s4 = 10 ** (log10_ckl / 2) * _unit_s4(view, p)
    values = view.crossing.fields() | {"stripe_offset_deg": ends.pop("stripe_offset_deg")[1]}
    if s4 > SATURATED_S4:
        limit = min(2 * math.log10(SATURATED_S4 / 2 / _unit_s4(view, x)) for x in (2.0, 3.2))
        verdict = Verdict.from_limit(
            "saturated", "the stripes are too strong for weak scatter", limit
        )
        return verdict.with_model_range([limit])
    speed = ends["v_eff_m_s"][1]
    margins = {
        name: math.hypot(error, _STRONG_BIAS * s4**2, _PARALLAX_ERROR / _parallax(fit))
        for name, error in _MODEL_ERRORS.items()
    }
    margins |= {"v_eff_m_s": _SAME_SHARE * speed, "drift_m_s": _SAME_SHARE * speed}
    for name, own in ends.items():
        values |= _with_interval(name, own, margins.get(name, _SAME_SHARE * own[1]))
    verdict = Verdict("measured").adding(**values | {"s4": s4, "v_eff_source": "measured"})
    # Height, drift and axial ratio are all fitted, so the interval already spans them.
    return verdict.with_model_range([log10_ckl])


def under_assumptions(measured: Verdict, screens: Screens) -> Verdict:
    """With the assumed screen, and the CkL that gives the same phase in time."""
    own, assumed = measured.values, screens.assumed.crossing
    view = screens.exact(own["screen_height_km"], own["axial_ratio"])
    strength = (
        own["v_eff_m_s"] ** (own["p"] - 1)
        * view.crossing.geometric_factor
        * view.crossing.sec_theta
    )
    shifts = [
        math.log10(
            strength / (x.scan_speed_m_s ** (own["p"] - 1) * x.geometric_factor * x.sec_theta)
        )
        for x in (assumed, *plausible_crossings(screens.sweep.ray, screens.assumptions))
    ]
    values = {name: x for name, x in own.items() if "_low_" not in name and "_high_" not in name}
    values |= {
        name: own[name] + shifts[0] for name in ("log10_ckl", "log10_ckl_low", "log10_ckl_high")
    }
    warning = (
        f"the stripes show a scan speed of {own['v_eff_m_s']:.0f} m/s, not the assumed "
        f"{assumed.v_eff_m_s:.0f} m/s, which would change CkL; use --scan-speed measured"
    )
    verdict = Verdict(
        "measured",
        None,
        values | assumed.fields(),
        (warning,) if abs(shifts[0]) > _MODEL_ERRORS["log10_ckl"] else (),
    )
    return verdict.with_model_range([own["log10_ckl"] + shift for shift in shifts])
