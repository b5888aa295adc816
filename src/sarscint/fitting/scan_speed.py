"""From a likelihood of the Fresnel scale to the scan speed, the height and the drift.

Diffraction turns a ripple of frequency f by α = π z λ f² / v_eff², so the data give z / v_eff².
Each possible screen is weighed by (equation D2)

    weight = prior(height, drift, axial ratio) × exp(−deviance(z / v_eff²) / 2)
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sarscint.assumptions import Assumptions, allowed
from sarscint.fitting.likelihood import P_RANGE, Array, Fit
from sarscint.geometry.ray import Crossing, Ray, cross_screen
from sarscint.geometry.screens import Screens, possible_screens

_INTERVAL = 0.025, 0.975  # The quantiles of a 95 % interval.
_MODEL_RANGE = 0.05, 0.95  # Of the weight. The last few per cent are only the prior's far corners.
_AGREEING = 0.1, 0.9  # An assumed height within these shares of the weight is kept.
_WIDEST_RATIO = 1.8  # Of the ends of the interval of v_eff, or of α. Beyond it CkL gains little.
_LEAST_EVIDENCE = 9.0  # Deviance by which the data must disfavour some plausible screen: 3σ.
_REFUTED = 12.0  # Deviance by which they must disfavour the assumed one, to overrule it.
_NARROWED = 0.9  # An interval this share of the prior's, or less, owes something to the data.
_SAME_SPEED = 0.02  # Share by which the geometry's interpolation and a layer's depth blur a speed.
_NEGLIGIBLE = 1e-5  # Of the greatest weight. Lighter screens would only widen the bins.
_BINS = 400  # For quantiles, which are then good to a quarter of a per cent of the range.


def _halve_steps(values: Array) -> Array:
    """With the cubic's value between each two. SciPy's splines are too slow to import."""
    between = np.convolve(np.pad(values, 1, "reflect", reflect_type="odd"), [-1, 9, 9, -1], "valid")
    return np.insert(values, np.arange(1, len(values)), between / 16)


def _quantiles(values: Array, weight: Array, shares: tuple[float, ...]) -> list[float]:
    """Of values that broadcast to the weights, which are first summed over the axes that repeat."""
    shape = (1,) * (weight.ndim - values.ndim) + values.shape
    if repeated := tuple(axis for axis, size in enumerate(shape) if size == 1):
        weight = weight.sum(axis=repeated)
    values, weight = values.ravel(), weight.ravel()
    counts = np.flatnonzero(weight > _NEGLIGIBLE * weight.max())
    values, weight = values[counts], weight[counts]
    low = values.min()
    step = max(values.max() - low, 1e-9) / _BINS
    total = np.cumsum(np.bincount(((values - low) / step).astype(int), weight))
    return [
        float(low + step * (n + 0.5))
        for n in np.searchsorted(total, np.multiply(shares, total[-1]))
    ]


@dataclass(frozen=True, kw_only=True, eq=False)
class ScanSpeed:
    """The ``crossing`` to use, and the ``weight`` of each possible screen if the data fix v_eff.

    ``deviance`` is that of the data under all the screens together, by their priors, and
    ``factor`` the likeliest on the assumed z / v_eff².
    """

    crossing: Crossing
    deviance: float
    factor: float
    warnings: tuple[str, ...] = ()
    screens: Screens | None = None
    weight: Array | None = None

    def fields(self) -> dict[str, Any]:
        """What a row says of it."""
        found = self.crossing.fields()
        if self.screens is None or self.weight is None:
            return found
        speeds = np.exp(_quantiles(self.screens.log_speed, self.weight, _INTERVAL))
        found["v_eff_source"] = "measured"
        found["v_eff_low_m_s"], found["v_eff_high_m_s"] = (
            speeds * [1 - _SAME_SPEED, 1 + _SAME_SPEED]
        ).tolist()
        for name, values in (
            ("screen_height_{}km", self.screens.height_km),
            ("drift_{}m_s", self.screens.drift_m_s),
        ):
            low, high = _quantiles(values, self.weight, _INTERVAL)
            prior_low, prior_high = _quantiles(values, self.screens.prior, _INTERVAL)
            if high - low < _NARROWED * (prior_high - prior_low):
                used, half_step = found[name.format("")], float(np.diff(values.ravel()).min()) / 2
                found[name.format("low_")] = min(low - half_step, used)
                found[name.format("high_")] = max(high + half_step, used)
        return found

    def log10_ckl_shifts(self, p: float, shares: tuple[float, float]) -> list[float] | None:
        """Quantiles of what other screens would add to log10 CkL ∝ v_eff^(1−p) / (G sec θ)."""
        if self.screens is None or self.weight is None:
            return None
        own = self.crossing
        shifts = (1 - p) * (self.screens.log_speed - math.log(own.v_eff_m_s)) / math.log(10)
        shifts -= np.log10(self.screens.path_factor / own.path_factor)
        low, high = _quantiles(shifts, self.weight, shares)
        return [min(low, 0.0), max(high, 0.0)]

    def model_range(self, p: float) -> list[float] | None:
        return self.log10_ckl_shifts(p, _MODEL_RANGE)

    def margins(self, p: float) -> list[float]:
        """What a measured scan speed's own interval adds to each end of log10 CkL's."""
        return self.log10_ckl_shifts(p, _INTERVAL) or [0.0, 0.0]


def widened(fit: Fit, margins: list[float], p_margin: float = 0.0) -> Fit:
    """The fit with these margins added in quadrature to its intervals of log10 CkL and of p."""

    def wider(value: float, ends: tuple[float, float], by: list[float]) -> tuple[float, float]:
        below, above = math.hypot(value - ends[0], by[0]), math.hypot(ends[1] - value, by[1])
        return value - below, value + above

    low, high = wider(fit.p, fit.p_interval, [p_margin] * 2) if p_margin else fit.p_interval
    return replace(
        fit,
        log10_ckl_interval=wider(fit.log10_ckl, fit.log10_ckl_interval, margins),
        p_interval=(max(low, P_RANGE[0]), min(high, P_RANGE[1])),
    )


def _typical(
    ray: Ray, assumed: Assumptions, screens: Screens, weight: Array, speed: float
) -> Crossing:
    """A screen with the median v_eff: at the assumed height if that agrees, else the median."""
    low, median, high = _quantiles(screens.height_km, weight, (_AGREEING[0], 0.5, _AGREEING[1]))
    height_km = assumed.screen_height_km if low <= assumed.screen_height_km <= high else median
    row = int(np.argmin(np.abs(screens.height_km - height_km)))
    miss = ((screens.log_speed[:, row] - math.log(speed)) / _SAME_SPEED) ** 2
    miss -= np.log(screens.prior[:, row])
    drift_m_s = allowed("drift_m_s", screens.drift_m_s[np.argmin(miss.min(axis=0))])
    typical = replace(assumed, screen_height_km=height_km, drift_m_s=drift_m_s)
    return replace(cross_screen(ray, typical), v_eff_m_s=speed)


def weigh_screens(
    ray: Ray, assumed: Assumptions, factors: Array, deviance: Array, *, is_wanted: bool
) -> ScanSpeed:
    """``deviance`` is the data's at ``factors`` on the assumed z / v_eff², in equal ratios.

    The assumed screen stands if a measured speed is not wanted, or the data leave it loose.
    """
    factors = np.exp(_halve_steps(_halve_steps(np.log(factors))))
    deviance = _halve_steps(_halve_steps(deviance))
    crossing, screens = cross_screen(ray, assumed), possible_screens(ray, assumed)
    own = crossing.fresnel_distance_m / crossing.scan_speed_m_s**2
    log_factor = np.log(screens.fresnel_distance_m / own) - 2 * screens.log_speed
    misfit = np.interp(log_factor, np.log(factors), deviance)
    least = float(misfit.min())
    weight = screens.prior * np.exp((least - misfit) / 2)
    overall = least - 2 * math.log(weight.sum())
    position = (log_factor - math.log(factors[0])) / math.log(factors[1] / factors[0])
    nearest = np.clip(position + 0.5, 0, len(factors) - 1).astype(int)
    factor = float(factors[np.argmax(np.bincount(nearest.ravel(), weight.ravel()))])
    is_refuted = np.interp(0, np.log(factors), deviance) > overall + _REFUTED
    low, middle, high = np.exp(
        _quantiles(screens.log_speed, weight, (_INTERVAL[0], 0.5, _INTERVAL[1]))
    )
    least_factor, most_factor = _quantiles(log_factor, weight, _INTERVAL)
    is_narrow = high < _WIDEST_RATIO * low or most_factor - least_factor < math.log(_WIDEST_RATIO)
    is_fixed = is_narrow and misfit.max() > least + _LEAST_EVIDENCE
    if is_wanted and (is_fixed or is_refuted):
        typical = _typical(ray, assumed, screens, weight, float(middle))
        return ScanSpeed(
            crossing=typical, deviance=overall, factor=factor, screens=screens, weight=weight
        )
    warning = (
        f"diffraction shows a scan speed near {middle:.0f} m/s, not the assumed "
        f"{crossing.v_eff_m_s:.0f} m/s, which would change CkL; use --scan-speed measured"
    )
    is_far = is_refuted and not low <= crossing.v_eff_m_s <= high
    return ScanSpeed(
        crossing=crossing, deviance=overall, factor=factor, warnings=(warning,) if is_far else ()
    )
