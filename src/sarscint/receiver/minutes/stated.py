"""CkL from a receiver's own T and p, at the assumed scan speed and with no use of S4.

This is the conversion of the paper's equation 4. It serves `--method paper` and
`--scan-speed assumed`, and it gives the value for a file that has no S4.
"""

import math
from dataclasses import dataclass

import numpy as np

from sarscint.arrays import Array
from sarscint.errors import Unmeasurable
from sarscint.fitting.likelihood import LIMIT_P
from sarscint.physics import diffraction, spectra
from sarscint.physics.constants import L1_WAVELENGTH_M
from sarscint.receiver.minutes.table import SETTLED_LOCK_S, Minutes, unit_variance
from sarscint.receiver.settings import GnssSettings
from sarscint.receiver.signals import L1_HZ
from sarscint.receiver.spectrum import INDEX_CUTOFF_HZ, INDEX_TOP_HZ, MOST_SIGMA_PHI_RAD
from sarscint.receiver.unknowns import NEAR_DRIFTS, SkyScreens
from sarscint.results.verdicts import Verdict

# One carrier reaches this σφ, and this S4, by its oscillators and by multipath alone.
_QUIET_RAD, _QUIET_S4 = 0.1, 0.2
# Above this S4, fades add steps to the phase.
_STRONG_S4 = 0.6
# The variance that T implies may differ from σφ² by this factor. A wrong sidedness or a crooked
# spectrum explains less.
_MOST_DISAGREEMENT = 3.0
# One minute in twenty falls short of its mean variance by this factor.
_LIMIT_MARGIN = 2.0
# A CkL is refuted if it implies an S4 this many times the row's own, with its noise.
_REFUTING_RATIO = 2.0

_OWN = "these are the receiver's own indices: one carrier, with its clock and noise in them"
_DISAGREES = "the receiver's T disagrees with its own σφ"
_SIDEDNESS = "T was taken as one-sided; if it is not, log10 CkL is 0.30 higher (--t-sidedness)"
_STRONG = "scatter is strong, which lifts T and draws p toward 2"
_REFUTED = (
    "this CkL implies far more S4 than the row shows, so the drift is faster than was assumed; "
    "the default method measures it"
)


@dataclass(frozen=True, kw_only=True)
class _Minute:
    """One row of `Minutes`. ``strength`` is a two-sided T, and the variances are in rad²."""

    p: float
    strength: float
    sigma_phi_rad: float
    s4: float
    clock: float
    thermal: float


def _doubt(minute: _Minute, variance: float) -> str | None:
    """Say why this σφ² is no sign of turbulence, if it is not."""
    has_s4 = minute.s4 > _QUIET_S4
    if variance < 2 * minute.clock and (minute.clock > _QUIET_RAD**2 or not has_s4):
        return "most satellites have the same σφ, so it is the receiver's clock or noise"
    if variance < minute.thermal + _QUIET_RAD**2 and not has_s4:
        return "σφ is no more than the receiver's noise and clock can give"
    return None


def _spectrum(minute: _Minute, settings: GnssSettings) -> tuple[Verdict, float, float]:
    """Return the verdict without its CkL, and the p and the two-sided T to convert."""
    has_sigma = 0 < minute.sigma_phi_rad < MOST_SIGMA_PHI_RAD
    has_p = 1 < minute.p <= 5
    p, has_t = minute.p if has_p else LIMIT_P, has_p and 0 < minute.strength < math.inf
    if not (has_t or has_sigma):
        raise Unmeasurable("the receiver gives neither σφ, nor T with a p between 1 and 5")
    unit = float(unit_variance(p))
    variance = minute.sigma_phi_rad**2 if has_sigma else minute.strength * unit
    doubt, is_paper = _doubt(minute, variance), settings.method == "paper"
    if doubt and not is_paper:
        strength = _LIMIT_MARGIN * variance / float(unit_variance(LIMIT_P))
        return Verdict("not_detected", doubt), LIMIT_P, strength
    strength, warnings = minute.strength, [_OWN]
    if not has_t:
        strength = variance / unit
        taken = "" if has_p else f", with p taken as {LIMIT_P}"
        warnings.append(f"the file has no T, so it was worked out from σφ{taken}")
    elif not 1 / _MOST_DISAGREEMENT < strength * unit / variance < _MOST_DISAGREEMENT:
        warnings.append(_DISAGREES if is_paper else f"{_DISAGREES}, so T was worked out from σφ")
        strength = strength if is_paper else variance / unit
    elif not settings.t_sidedness:
        warnings.append(_SIDEDNESS)
    if not is_paper and 2 * minute.clock < variance:
        strength *= 1 - minute.clock / variance
    if minute.s4 > _STRONG_S4:
        warnings.append(_STRONG)
    if doubt:
        warnings.append(doubt)
    sidedness = (settings.t_sidedness or "one-sided") if has_t else None
    return Verdict("measured").adding(*warnings, p=p, t_sidedness=sidedness), p, strength


def _converted(
    minute: _Minute, minutes: Minutes, screens: SkyScreens, row: int, settings: GnssSettings
) -> Verdict:
    if minutes.lock_s[row] < SETTLED_LOCK_S:
        raise Unmeasurable("the receiver's filter had not settled since lock was gained")
    verdict, p, strength = _spectrum(minute, settings)
    at_l1 = strength * (minutes.carrier_hz[row] / L1_HZ) ** 2
    unit = spectra.ckl_to_t_prime(
        1, p, wavelength_m=L1_WAVELENGTH_M, geometric_factor=1, sec_theta=1
    )
    t_prime: Array = at_l1 * (screens.speed_m_s[row][:, NEAR_DRIFTS] / (2 * math.pi)) ** (1 - p)
    values = np.log10(t_prime / (unit * screens.path_factor[row, :, None]))
    assumed = at_l1 * (screens.assumed_speed_m_s[row] / (2 * math.pi)) ** (1 - p)
    value = math.log10(assumed / (unit * screens.path_factor[row, 0]))
    if verdict.status == "not_detected":
        verdict = verdict.adding(log10_ckl_high=value)
        return verdict.with_model_range([value, values.min(), values.max()], may_warn=False)
    distance_m = screens.fresnel_distance_m[row, 0]
    implied = diffraction.weak_scatter_s4(assumed, min(p, 4.9), distance_m, L1_WAVELENGTH_M)
    seen = math.sqrt(minute.s4**2 + minutes.thermal_s4_squared[row])
    is_refuted = -math.expm1(-(implied**2)) > (_REFUTING_RATIO * seen) ** 2
    verdict = verdict.warning_if(is_refuted, _REFUTED).adding(
        t_db=10 * math.log10(at_l1), log10_ckl=value, evidence="phase"
    )
    if p == minute.p:
        speed = float(screens.assumed_speed_m_s[row])
        verdict = verdict.adding(
            scale_low_m=speed / INDEX_TOP_HZ, scale_high_m=speed / INDEX_CUTOFF_HZ
        )
    return verdict.with_model_range([value, values.min(), values.max()])


def convert_minutes(minutes: Minutes, screens: SkyScreens, settings: GnssSettings) -> list[Verdict]:
    """Return a verdict for each row. The paper's method takes T as it is stated."""
    columns = {
        "p": minutes.p,
        "strength": minutes.strength * settings.two_sided_share,
        "sigma_phi_rad": minutes.sigma_phi_rad,
        "s4": minutes.s4,
        "clock": minutes.clock_rad2,
        "thermal": minutes.thermal_phase_rad2,
    }
    verdicts = []
    for row, values in enumerate(np.transpose(list(columns.values())).tolist()):
        minute = _Minute(**dict(zip(columns, values, strict=True)))
        try:
            verdicts.append(_converted(minute, minutes, screens, row, settings))
        except Unmeasurable as error:
            verdicts.append(Verdict.from_error(error))
    return verdicts
