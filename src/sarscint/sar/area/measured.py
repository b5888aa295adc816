"""The verdict for a tile whose stripes come from the ionosphere: measured, or saturated."""

import math

import numpy as np

from sarscint.arrays import Array
from sarscint.assumptions import allowed
from sarscint.physics.layers import share_below
from sarscint.results.verdicts import Fields, Verdict
from sarscint.sar.area.cost import saturated_cost, with_cost
from sarscint.sar.area.estimator import StripeFit
from sarscint.sar.area.intervals import Draws, draw_skies
from sarscint.sar.area.model_errors import model_errors
from sarscint.sar.area.profile import LEAST_SHARE
from sarscint.sar.area.scoring import Refined
from sarscint.sar.area.screens import ScreenFamily
from sarscint.sar.area.stripes import Stripes, summed, thickness_km

# This is a one-way S4. The radar's two-way S4 is twice as large, and weak scatter ends near 0.6.
SATURATED_S4 = 0.3
# A lower limit on CkL must hold for any p in this range.
_SATURATED_INDICES = 2.0, 3.2
# Two layers are told if the profile, averaged over this much height, falls between them to this
# share of the weaker one's peak.
_GAP_KM, _GAP_SHARE = 30.0, 0.4
# The reported scales leave out the first and the last of these shares of the information. Above the
# scale of the middle one, a bend is hard to see.
_INFORMATION = 0.025, 0.2, 0.975
# Spectra that bend have about this index at large scales (Carrano & Rino 2016).
_FLAT_P = 2.2
_UNITS = "_m_s", "_km", "_m"
_WITH_INTERVALS = (
    "p",
    "log10_ckl",
    "screen_height_km",
    "layer_thickness_km",
    "drift_m_s",
    "v_eff_m_s",
    "axial_ratio",
)


def _scales_m(fit: StripeFit, straight: Refined) -> list[float]:
    """The scales in the screen beyond which `_INFORMATION` shares of the information lie."""
    response = fit.ridge.response(fit.stripes.shared, fit.stripes.slabs)
    weights = response.signal * response.signal.sum(axis=0) / straight.slopes[1] ** 2
    per_m = np.quantile(response.per_m, _INFORMATION, weights=weights, method="inverted_cdf")
    return [1 / x for x in per_m.tolist()]


def separate_layers(slabs: Array) -> list[Array]:
    """The slabs of the lower and of the upper layer, or all of them if there is no gap."""
    slabs = slabs[np.argsort(slabs[:, 0])]
    profile = slabs[:, 0], thickness_km(slabs[:, 1]), 10 ** slabs[:, 2]
    heights_km = np.linspace(slabs[0, 0], slabs[-1, 0], 100)
    bottom, top = (share_below(heights_km + x * _GAP_KM, *profile) for x in (-0.5, 0.5))
    density = top - bottom
    peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    is_gap = (density < _GAP_SHARE * peaks) & (np.minimum(bottom, 1 - top) > LEAST_SHARE)
    if not is_gap.any():
        return [slabs]
    return np.split(
        slabs, [np.searchsorted(slabs[:, 0], heights_km[np.argmax(is_gap * (peaks - density))])]
    )


def _with_layers(verdict: Verdict, stripes: Stripes) -> Verdict:
    layers = [summed(one) for one in separate_layers(stripes.slabs)]
    if len(layers) == 1:
        return verdict.adding(layers=1)
    # The row's values allow for the priors. Each layer gets the same change as the whole.
    shift = verdict.values["log10_ckl"] - summed(stripes.slabs)[2]
    for name, (height_km, whole_km, log10_ckl) in zip(("lower", "upper"), layers, strict=True):
        own = {"height_km": height_km, "thickness_km": whole_km, "log10_ckl": log10_ckl + shift}
        verdict = verdict.adding(**{f"{name}_layer_{key}": value for key, value in own.items()})
    return verdict.adding(
        f"there are two layers, at {layers[0][0]:.0f} and {layers[1][0]:.0f} km; "
        "the row's CkL, height and thickness describe both together",
        layers=2,
    )


def _interval(draws: Draws, name: str, errors: dict[str, float], key: str | None = None) -> Fields:
    """The fields for a drawn value and its interval, which is widened by the model's error."""
    (low, value, high), key, error = draws.ends(name), key or name, errors.get(name, 0)
    unit = next((unit for unit in _UNITS if key.endswith(unit)), "")
    return {
        key: value,
        f"{key.removesuffix(unit)}_low{unit}": value - math.hypot(value - low, error),
        f"{key.removesuffix(unit)}_high{unit}": value + math.hypot(high - value, error),
    }


def _two_slopes(screens: ScreenFamily, bent: Refined, errors: dict[str, float]) -> Fields:
    """The fields of a spectrum that bends, with the CkL that goes with it."""
    draws = draw_skies(screens, bent)
    values = _interval(draws, "p", errors, "p_large")
    for name in ("p_small", "break_m", "log10_ckl"):
        values |= _interval(draws, name, errors)
    return values


def _with_unseen_bend(values: Fields, firm_m: float) -> Fields:
    """Widen the interval of CkL for a bend between the scale ``firm_m`` and 1 km.

    The tile says little about those scales. A steep spectrum may flatten there, and is then weaker
    at 1 km than one slope implies.
    """
    drop = max(values["p"] - _FLAT_P, 0) * max(math.log10(1e3 / firm_m), 0)
    low = values["log10_ckl"] - math.hypot(values["log10_ckl"] - values["log10_ckl_low"], drop)
    return values | {"log10_ckl_low": low}


def _squared_s4(screens: ScreenFamily, stripes: Stripes, p: float) -> float:
    """The one-way S4² of the slabs, for each unit of their total CkL."""
    ratio = math.exp(stripes.shared.log_ratio)
    shares = 10 ** (stripes.slabs[:, 2] - summed(stripes.slabs)[2])
    crossings = (screens.exact(x, ratio).crossing for x in stripes.slabs[:, 0].tolist())
    return float(shares @ [x.unit_s4(p, screens.sweep.wavelength_m) ** 2 for x in crossings])


def detected(fit: StripeFit, straight: Refined) -> Verdict:
    """The verdict for a detection, whose fit of one slope is ``straight``."""
    screens, stripes = fit.ridge.bins.screens, fit.stripes
    s4 = math.sqrt(10 ** summed(stripes.slabs)[2] * _squared_s4(screens, stripes, stripes.shared.p))
    high_m, firm_m, low_m = _scales_m(fit, straight)
    if s4 > SATURATED_S4:
        # The limit is the weakest sky that could give half of the S4 at which weak scatter ends.
        unit = max(_squared_s4(screens, stripes, p) for p in _SATURATED_INDICES)
        limit = math.log10((SATURATED_S4 / 2) ** 2 / unit)
        verdict = Verdict.from_limit(
            "saturated", "the stripes are too strong for weak scatter", limit
        )
        return verdict.with_model_range([limit]).adding(**saturated_cost(fit, firm_m))
    draws = draw_skies(screens, straight)
    middle = {name: draws.ends(name)[1] for name in (*_WITH_INTERVALS, "stripe_offset_deg")}
    drift_m_s = allowed("drift_m_s", middle["drift_m_s"])
    view = screens.exact(
        middle["screen_height_km"], math.exp(stripes.shared.log_ratio), drift_m_s=drift_m_s
    )
    values: Fields = view.crossing.fields() | middle | {"s4": s4, "v_eff_source": "measured"}
    values |= {"scale_low_m": low_m, "scale_high_m": high_m}
    errors = model_errors(fit, values)
    for name in _WITH_INTERVALS:
        values |= _interval(draws, name, errors)
    values["layer_thickness_low_km"] = max(values["layer_thickness_low_km"], 0.0)
    if fit.bent:
        values |= _two_slopes(screens, fit.bent, errors)
    else:
        values = _with_unseen_bend(values, firm_m)
    # Height, drift and axial ratio are all fitted, so the interval already spans them.
    verdict = Verdict("measured").adding(**values).with_model_range([values["log10_ckl"]])
    return _with_layers(with_cost(verdict, fit, firm_m), stripes)
