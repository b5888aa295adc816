"""The scales over which a fitted p holds, and two slopes where the spectrum bends.

The fitted signal is multiplied by a tilt and a hinge, and fitted again for several breaks f_b:

    signal × f^a × max(f / f_b, 1)^b                                              (equation T3)

CkL remains the strength at a scale of 1 km. A single slope misjudges that strength when the
spectrum bends, so a bend that the data only suggest still widens the interval of CkL.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sarscint.arrays import Array
from sarscint.fitting.likelihood import INTERVAL_DEVIANCE, P_RANGE, Fit, Spectrum
from sarscint.fitting.scoring import (
    Derivatives,
    Rows,
    Steps,
    fisher_scoring,
    gamma_deviance,
    gamma_terms,
)

# A bend is reported if it gains this much deviance. With one true slope, that happens up to 1 % of
# the time.
_BEND_DEVIANCE = 8.5
# Two slopes pay this much deviance when they compete with one slope for the interval of CkL.
_BEND_PENALTY = 3.0
# The two indices must differ by this much. Errors in the model of diffraction and of the outer
# scale can make smaller bends.
_LEAST_BEND = 0.6
# Each side of the bend needs this many independent bins of turbulence to have a slope.
_LEAST_BINS = 3.0
# The break is tried at this many frequencies. The data cannot place it more finely.
_PLACES = 11
# The scan speed and the diffraction are those of the single slope. That leaves this standard error
# in each index, and this factor in the scale of the break.
_INDEX_ERROR, _BREAK_ERROR = 0.1, 1.15
# Along a line through the screen the knee is rounded, so a sharp hinge misjudges log10 CkL near it
# by this standard error.
_KNEE_ERROR = 0.05
# Noise hides the steepest spectra, so the index at small scales is sought only up to this.
_STEEPEST_P = 6.0
# The fit starts from the single slope, so it needs few steps.
_STEPS = Steps(most=10, settled_deviance=0.05, damping=1e-3, longest=1.0)
_SCALE_M = 1000.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Scales:
    """``fit`` has the CkL that allows for a bend. ``fields`` and ``warnings`` are for the row."""

    fit: Fit
    fields: dict[str, Any]
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class _Bends:
    """The best fit at each break. ``values`` and ``errors`` are [quantity, break].

    The quantities are the two indices and log10 CkL. ``gain`` is the deviance that each break gains
    over the single slope.
    """

    break_m: Array
    gain: Array
    values: Array
    errors: Array

    def interval(self, quantity: int, excess: Array) -> tuple[float, float]:
        """Return a quantity's interval over all breaks, given the excess deviance of each."""
        room = INTERVAL_DEVIANCE - excess
        reach = self.errors[quantity] * np.sqrt(np.maximum(room, 0))
        low, high = (self.values[quantity] + sign * reach for sign in (-1, 1))
        return float(low[room > 0].min(initial=np.inf)), float(high[room > 0].max(initial=-np.inf))


def _log10_shape(p: Array) -> Array:
    """Return log10 of Γ(p/2) / Γ((p+1)/2), by which equation 2 depends on p at 1 km."""
    own = np.clip(p, *P_RANGE).tolist()
    return np.array([math.log10(math.gamma(x / 2) / math.gamma((x + 1) / 2)) for x in own])


def _fit_bends(
    spectrum: Spectrum, fit: Fit, break_m: Array, scale_m: Array, outer_scale_m: float
) -> _Bends:
    """Fit equation T3 at each of the breaks. ``scale_m`` is the scale of each bin."""

    def terms_at(scale_m: Array) -> Array:
        # The tilt turns about the middle of the band, so that it hardly changes the level.
        tilt = np.log(break_m[len(break_m) // 2] * np.hypot(1 / scale_m, 1 / outer_scale_m))
        hinge = np.log(np.maximum(break_m[:, None] / scale_m, 1))
        return np.stack(np.broadcast_arrays(1.0, tilt, hinge), axis=1)

    signal = fit.model - fit.floor
    terms = terms_at(np.pad(scale_m, (0, len(signal) - len(scale_m)), constant_values=_SCALE_M))

    def model(values: Array, rows: Rows) -> tuple[Array, Derivatives]:
        bent = signal * np.exp((values[:, None, :3] @ terms[rows])[:, 0])
        floor = fit.floor * np.exp(values[:, 3:])
        slopes = np.concatenate([terms[rows] * bent[:, None], floor[:, None]], axis=1)
        return gamma_terms(spectrum.power, spectrum.count, bent + floor, slopes)

    # The parameters are the logarithm of the signal's scale, a, b, and that of the floor's scale.
    values, deviance = fisher_scoring(model, np.zeros((len(break_m), 4)), _STEPS)
    covariance = np.linalg.inv(model(values, slice(None))[1]()[1] + _STEPS.damping * np.eye(4))
    weights = np.zeros((3, len(break_m), 4))
    weights[0, :, 1] = weights[1, :, 1] = weights[1, :, 2] = -1
    weights[2, :, :3] = terms_at(np.array([_SCALE_M]))[..., 0] / math.log(10)
    found = np.vecdot(weights, values) + np.array([[fit.p], [fit.p], [fit.log10_ckl]])
    found[2] += _log10_shape(np.array([fit.p])) - _log10_shape(found[0])
    variance = np.einsum("qbi,bij,qbj->qb", weights, covariance, weights)
    return _Bends(
        break_m=break_m,
        gain=gamma_deviance(spectrum.power, spectrum.count, fit.model) - deviance,
        values=found,
        errors=np.sqrt(variance + np.square([[_INDEX_ERROR], [_INDEX_ERROR], [_KNEE_ERROR]])),
    )


def _is_bend(bends: _Bends) -> Array:
    """Return whether each fit is a bend that turbulence could have, with a steeper small scale."""
    large, small, _ = bends.values
    return np.asarray((small - large > _LEAST_BEND) & (large > 0) & (small < _STEEPEST_P))


def _slope_fields(bends: _Bends, excess: Array) -> dict[str, Any]:
    best, fields = int(np.argmin(excess)), {}
    for quantity, name in enumerate(("p_large", "p_small")):
        fields[name] = float(bends.values[quantity, best])
        fields[f"{name}_low"], fields[f"{name}_high"] = bends.interval(quantity, excess)
    # The true break may lie half a step beyond the last one that fits.
    step = math.sqrt(bends.break_m[0] / bends.break_m[1]) * _BREAK_ERROR
    fitting = bends.break_m[excess < INTERVAL_DEVIANCE]
    fields["break_m"] = float(bends.break_m[best])
    return fields | {"break_low_m": fitting.min() / step, "break_high_m": fitting.max() * step}


def _two_slopes_warning(fields: dict[str, Any]) -> str:
    return (
        f"the spectrum has two slopes: p is about {fields['p_large']:.1f} at scales over "
        f"{fields['break_m']:.0f} m and {fields['p_small']:.1f} under that, "
        "so the single p is only their mean over the scales that were fitted"
    )


def fit_scales(
    spectrum: Spectrum,
    fit: Fit,
    *,
    metres_a_cycle: float,
    outer_scale_m: float,
) -> Scales:
    """Return the scales that a fit rests on, and allow for a bend in the spectrum.

    ``metres_a_cycle`` is the scale in the screen at a frequency of 1.
    """
    scale_m = metres_a_cycle / spectrum.frequency
    share = (1 - fit.floor / fit.model)[: len(scale_m)]
    seen = np.cumsum(share**2 * spectrum.count[: len(scale_m)])
    # The band ends where nineteen twentieths of the independent bins of turbulence lie behind.
    last = max(int(np.searchsorted(seen, 0.95 * seen[-1])), 1)
    fields = {"scale_low_m": float(scale_m[last]), "scale_high_m": float(scale_m[0])}
    inner = scale_m[(seen > _LEAST_BINS) & (seen < seen[-1] - _LEAST_BINS)]
    if len(inner) < 2 or fit.p_interval[0] == fit.p_interval[1]:
        return Scales(fit=fit, fields=fields)
    break_m = np.geomspace(inner[0], inner[-1], _PLACES)
    bends = _fit_bends(spectrum, fit, break_m, scale_m, outer_scale_m)
    gain = np.where(_is_bend(bends), bends.gain, -np.inf)
    # The single slope has an excess of `lead`, and each bend has one of `lead` less its own.
    lead = max(float(gain.max()) - _BEND_PENALTY, 0)
    ends = list(bends.interval(2, lead - (gain - _BEND_PENALTY)))
    if gain.max() < _BEND_DEVIANCE:
        low, high = fit.log10_ckl_interval
        wider = min(low, ends[0]), max(high, ends[1])
        return Scales(fit=replace(fit, log10_ckl_interval=wider), fields=fields)
    fields |= _slope_fields(bends, gain.max() - gain)
    value = float(bends.values[2, np.argmax(gain)])
    bent = replace(fit, log10_ckl=value, log10_ckl_interval=(ends[0], ends[1]))
    return Scales(fit=bent, fields=fields, warnings=(_two_slopes_warning(fields),))
