"""Turn the fit of a tile's stripes into a status, with values or with a limit."""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.optimize import brentq

from sarscint.fitting.likelihood import LIMIT_P
from sarscint.geometry.ray import DRIFT_SPAN_M_S, HEIGHT_SPAN_KM, Crossing, plausible_crossings
from sarscint.results.verdicts import Verdict
from sarscint.sar.area import search
from sarscint.sar.area.cost import tile_cost
from sarscint.sar.area.dilution import Dilution
from sarscint.sar.area.estimator import StripeFit, fit_stripes
from sarscint.sar.area.lags import LagSpectra
from sarscint.sar.area.measured import SATURATED_S4, detected
from sarscint.sar.area.readings import TileReadings
from sarscint.sar.area.screens import ScreenFamily
from sarscint.sar.area.selection import ridge_about
from sarscint.sar.area.stripes import Stripes, summed

# If a layer's mean evidence is this high, few tiles under it fall below `DETECTION`.
_SURE_DETECTION = 100.0
# A limit holds for a layer of this thickness. A thin screen is easier to detect.
_USUAL_THICKNESS_KM = 100.0
# The weakest detectable screen is sought within these decades of the usual CkL.
_SEARCH_DECADES = -9, 5
# An assumed speed gets a warning if it changes log10 CkL by more than this.
_NOTABLE_SHIFT = 0.09
_REVERSED = "the stripes show that the phase has the opposite sign, so the pixels were conjugated"


def saturation_level(screens: ScreenFamily, p: float) -> float:
    """The log10 CkL above which the assumed screen no longer scatters weakly."""
    unit_s4 = screens.assumed.crossing.unit_s4(p, screens.sweep.wavelength_m)
    return 2 * math.log10(SATURATED_S4 / unit_s4)


def weakest_seen(
    found: LagSpectra, screens: ScreenFamily, stripes: Stripes, deviance: float
) -> float:
    """The log10 CkL at which the mean evidence for these stripes would equal ``deviance``.

    The result is infinite if no strength is enough.
    """
    ridge = ridge_about(found, screens, stripes)
    signal = ridge.signal(stripes).astype(float) / ridge.background(stripes)

    def excess(shift: float) -> float:
        gain = 2 * np.sum(signal * 10**shift - np.log1p(signal * 10**shift))
        return float(gain) - deviance * found.grid.redundancy

    if excess(_SEARCH_DECADES[1]) <= 0:
        return math.inf
    return summed(stripes.slabs)[2] + float(brentq(excess, *_SEARCH_DECADES, xtol=0.005))


def _not_detected(spectra: LagSpectra, screens: ScreenFamily, dilution: Dilution) -> Verdict:
    """Give an upper limit for a layer of the usual thickness at the assumed height.

    The model range also covers lower layers, which are harder to detect.
    """
    assumed = screens.assumptions

    def limit(step_km: float, step_m_s: float) -> float:
        height_km = float(np.clip(assumed.screen_height_km + step_km, *screens.heights_km))
        stripes = search.assumed_stripes(screens, _USUAL_THICKNESS_KM, height_km)
        stripes = stripes.changed(drift_m_s=assumed.drift_m_s + step_m_s)
        return weakest_seen(spectra, screens, stripes, _SURE_DETECTION)

    limits = [limit(0, 0), *(limit(-HEIGHT_SPAN_KM, x * DRIFT_SPAN_M_S) for x in (-1, 1))]
    reason = "refocusing shows no stripes at any height, beyond those of the ground and the radar"
    verdict = dilution.upper_limit(reason, limits, saturation_level(screens, LIMIT_P))
    layer = search.assumed_stripes(screens, _USUAL_THICKNESS_KM, assumed.screen_height_km)
    strongest = layer.stronger(verdict.values["log10_ckl_high"] - summed(layer.slabs)[2])
    return verdict.adding(coherence_low=tile_cost(spectra, screens, strongest).coherence)


def _spanning(first: Verdict, second: Verdict) -> Verdict:
    """The first verdict, with intervals that also hold the second's. Saturation overrules both."""
    if first.status != "measured" or second.status != "measured":
        return second if first.status == "measured" else first
    ends = {}
    for name, value in first.values.items():
        words, other = name.split("_"), second.values.get(name)
        if other is not None and words[0] != "scale" and {"low", "high"} & set(words):
            ends[name] = min(value, other) if "low" in words else max(value, other)
    return first.adding(**ends)


def judge(
    readings: TileReadings,
    of_conjugate: Callable[[], TileReadings],
    screens: ScreenFamily,
    dilution: Dilution,
) -> tuple[Verdict, StripeFit]:
    """The verdict and its fit. A limit is given only if neither sign of phase shows stripes.

    ``of_conjugate`` makes the readings of the conjugated pixels, which are seldom needed.
    """

    def claim(fits: list[StripeFit], *warnings: str) -> tuple[Verdict, StripeFit]:
        verdict = reduce(_spanning, [detected(x, x.straight) for x in fits if x.straight])
        # A screen changes only the phase of a wave. Stripes of intensity arise by diffraction.
        return dilution.widened(verdict).adding(*warnings, evidence="diffraction"), fits[0]

    if (fits := readings.fits(screens))[0].straight:
        return claim(fits)
    if (other := fit_stripes(readings.plain.conjugated(), screens)).straight:
        others = [other] if readings.physical is readings.plain else of_conjugate().fits(screens)
        return claim(others if others[0].straight else [other], _REVERSED)
    return _not_detected(readings.physical, screens, dilution), fits[0]


def under_assumptions(measured: Verdict, screens: ScreenFamily) -> Verdict:
    """Convert a measurement to the assumed screen, keeping the phase spectrum in time the same.

    CkL is then proportional to v_eff^(1−p) / (G sec θ).
    """
    own, assumed = measured.values, screens.assumed.crossing
    fitted = screens.exact(own["screen_height_km"], own["axial_ratio"]).crossing

    def shift(other: Crossing) -> float:
        speeds = (own["v_eff_m_s"] / other.scan_speed_m_s) ** (own["p"] - 1)
        return math.log10(speeds * fitted.path_factor / other.path_factor)

    # The profile and the scales belong to the measured speed, so they are dropped or rescaled.
    kept = "p", "log10_ckl", "s4", "evidence", "axial_ratio", "stripe_offset_deg", "detail"
    noise = "snr_db", "interference_db"
    # The cost belongs to the phase in time, which stays the same.
    cost = "phase_rms_rad", "islr_db", "azimuth_shift_m", "coherence"
    values = {name: x for name, x in own.items() if name.startswith(kept + cost + noise)}
    stretch = assumed.scan_speed_m_s / own["v_eff_m_s"]
    values |= {name: x * stretch for name, x in own.items() if name.startswith(("scale", "break"))}
    values |= {x: own[x] + shift(assumed) for x in ("log10_ckl", "log10_ckl_low", "log10_ckl_high")}
    verdict = Verdict("measured", None, values | assumed.fields(), measured.warnings)
    if abs(shift(assumed)) > _NOTABLE_SHIFT:
        verdict = verdict.adding(
            f"the stripes show a scan speed of {own['v_eff_m_s']:.0f} m/s, not the assumed "
            f"{assumed.v_eff_m_s:.0f} m/s, which would change CkL; use --scan-speed measured"
        )
    crossings = assumed, *plausible_crossings(screens.sweep.ray, screens.assumptions)
    return verdict.with_model_range([own["log10_ckl"] + shift(x) for x in crossings])
