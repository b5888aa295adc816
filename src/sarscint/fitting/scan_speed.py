"""Turn a likelihood of the Fresnel scale into the scan speed, the height and the drift.

Diffraction turns a ripple of frequency f by α = π z λ f² / v_eff², so the data give z / v_eff².
Each possible screen is weighed by (equation D2)

    weight = prior(height, drift, axial ratio) × exp(−deviance(z / v_eff²) / 2)
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sarscint.arrays import Array
from sarscint.assumptions import Assumptions, allowed
from sarscint.fitting.likelihood import P_RANGE, Fit
from sarscint.geometry.ray import Crossing, Ray, cross_screen
from sarscint.geometry.screens import Screens, possible_screens

# These are the quantiles of a 95 % interval.
_INTERVAL = 0.025, 0.975
# The model range spans these quantiles. The last few per cent are only the prior's far corners.
_MODEL_RANGE = 0.05, 0.95
# The assumed height is kept if it lies between these quantiles.
_AGREEING = 0.1, 0.9
# A speed counts as measured if the ends of its interval, or of that of α, are within this ratio. A
# looser speed would improve CkL very little.
_WIDEST_RATIO = 1.8
# The data must also disfavour some plausible screen by this deviance, which is 3σ.
_LEAST_EVIDENCE = 9.0
# The data overrule the assumed screen if they disfavour it by this deviance.
_REFUTED = 12.0
# An interval of height or drift is reported only if it is under this share of the prior's.
_NARROWED = 0.9
# The interpolation of the geometry, and a layer's depth, blur a speed by this share.
_SAME_SPEED = 0.02
# Screens with less than this share of the greatest weight are ignored in the quantiles.
_NEGLIGIBLE = 1e-5
# Quantiles are read from this many bins, so they are good to 0.25 % of the range.
_BINS = 400


def _halve_steps(values: Array) -> Array:
    """Insert a value between each two by cubic interpolation.

    SciPy's splines would do the same, but they are slow to import.
    """
    between = np.convolve(np.pad(values, 1, "reflect", reflect_type="odd"), [-1, 9, 9, -1], "valid")
    return np.insert(values, np.arange(1, len(values)), between / 16)


def _quantiles(values: Array, weight: Array, shares: tuple[float, ...]) -> list[float]:
    """Return the weighted quantiles of ``values``, which must broadcast to ``weight``."""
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

    ``deviance`` is that of the data, averaged over all the screens with their priors. ``factor`` is
    the likeliest value of z / v_eff², over the assumed value.
    """

    crossing: Crossing
    deviance: float
    factor: float
    warnings: tuple[str, ...] = ()
    screens: Screens | None = None
    weight: Array | None = None

    def fields(self) -> dict[str, Any]:
        """Return the fields of a row that describe the screen."""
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
        """Return quantiles of what other screens add to log10 CkL ∝ v_eff^(1−p) / (G sec θ)."""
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
        """Return what a measured scan speed's own interval adds to each end of log10 CkL's."""
        return self.log10_ckl_shifts(p, _INTERVAL) or [0.0, 0.0]


def widened(fit: Fit, margins: list[float], p_margin: float = 0.0) -> Fit:
    """Add these margins in quadrature to the fit's intervals of log10 CkL and of p."""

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
    """Return a screen with the median v_eff, at the assumed height if the data allow that."""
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
    """Weigh every possible screen by equation D2, and choose the one to use.

    ``deviance`` is that of the data at each of the ``factors`` on the assumed z / v_eff², which
    rise in equal ratios. The assumed screen is kept if a measured speed is not wanted, or if the
    data leave the speed loose.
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
