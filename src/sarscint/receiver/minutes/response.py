"""What a screen gives to the S4 and the σφ of one minute, and how much the two scatter.

In weak scatter, with the Fresnel phase α = (f / f_F)² and the receiver's high-pass filter H,

    S4² = 4 ∫ sin² α PSD(f) df,   σφ² = ∫ cos² α |H(f)|² PSD(f) df                 (equation G5)

The strength is counted as the S4² that weak scatter would give in an endless record. Both indices
are proportional to it, and apart from that they depend only on p and on the Fresnel frequency
f_F = v_eff / √(π λ z). So one table serves every ray.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sarscint.arrays import Array, Map
from sarscint.assumptions import Assumptions
from sarscint.fitting.variances import VarianceGrid
from sarscint.physics.constants import L1_WAVELENGTH_M
from sarscint.physics.diffraction import amplitude_share
from sarscint.receiver.spectrum import INDEX_CUTOFF_HZ, INDEX_MINUTE_S, INDEX_TOP_HZ
from sarscint.receiver.unknowns import INDICES, LOG_UNIT_STRENGTH, usual_fresnel_distance_m

LOG_STRENGTHS = np.arange(-14.0, 2.6, 0.25)
LOG_FRESNEL_HZ = np.arange(-4.3, 2.5, 0.16)
S4_GRID, PHASE_GRID = VarianceGrid(-11, 1.2), VarianceGrid(-11, 5)

_FILTER_ORDER = 6
_FREQUENCIES_HZ = np.geomspace(1e-3, INDEX_TOP_HZ, 1200)
# The tables hold the scatter for these relative standard deviations, and use the nearest.
_S4_SCATTERS, _PHASE_SCATTERS = np.geomspace(0.14, 1.1, 8), np.geomspace(0.3, 1.0, 4)
# The formulas are for thin screens of long rods. This is their relative error in a variance.
_MODEL_ERROR = 0.15
# Some receivers divide the intensity by its trend, and lose what lies under the cutoff. Files do
# not say so. The mean allows for this share of that loss, and the scatter for the rest.
_DETRENDED_SHARE = 0.25
# The next constants describe stronger scatter. They were fitted to simulated fields with p from
# 2 to 3.3. A steep spectrum focuses the wave, so that S4² exceeds 1 − exp(−strength).
_FOCUSING, _UNFOCUSED_P = 0.25, 2.4
# Deep fades add steps to the phase. They raise ln σφ² by up to this much when the scan is so slow
# that little of the screen's own phase passes the filter, and they make it this uncertain.
_FADE_LIFT, _FADE_LIFT_HZ, _FADE_ERROR = 1.0, 0.4, 0.7


def high_pass_gain(frequency_hz: Array) -> Array:
    """Return |H|² of the Butterworth filter by which receivers detrend the phase."""
    return np.asarray(1 / (1 + (INDEX_CUTOFF_HZ / frequency_hz) ** (2 * _FILTER_ORDER)))


def weak_scatter(log_fresnel_hz: Array, outer_over_fresnel: float) -> tuple[Array, ...]:
    """Return the spectra [index, Fresnel frequency, frequency] of the intensity and of the phase.

    They are one-sided, at a strength of 1, and before any filter. ``outer_over_fresnel`` is the
    outer scale's frequency over the Fresnel frequency.
    """
    fresnel_hz = np.exp(log_fresnel_hz)[:, None]
    to_amplitude = amplitude_share((ratio := _FREQUENCIES_HZ / fresnel_hz) ** 2)
    index = INDICES[:, None, None]
    unit = np.exp(LOG_UNIT_STRENGTH)[:, None, None] * (4 * math.pi) ** ((index - 1) / 2)
    screen = 2 * np.hypot(outer_over_fresnel, ratio) ** -index / (unit * fresnel_hz)
    return 4 * to_amplitude * screen, (1 - to_amplitude) * screen


def _variance(spectrum: Array) -> tuple[Array, Array]:
    """Return the variance, and the square of its relative scatter from minute to minute."""
    variance = np.asarray(np.trapezoid(spectrum, _FREQUENCIES_HZ))
    scatter = np.trapezoid(spectrum**2, _FREQUENCIES_HZ) / (INDEX_MINUTE_S * variance**2)
    return variance, np.minimum(scatter, 1)


def _columns(
    grid: VarianceGrid, scatters: Array, log_mean: Array, squared: Array
) -> NDArray[np.intp]:
    """Return the column of a table of scatters that has each mean and each relative variance."""
    nearest = np.digitize(squared, scatters[1:] * scatters[:-1])
    return np.asarray(nearest * len(grid.log_values) + grid.place(log_mean), np.intp)


@dataclass(frozen=True, eq=False)
class IndexResponse:
    """``scatter`` is [cell, column]. ``columns`` picks one for each [index, strength, f_F]."""

    scatter: Map
    columns: NDArray[np.intp]


@functools.lru_cache(maxsize=2)
def index_responses(assumptions: Assumptions) -> tuple[IndexResponse, IndexResponse]:
    """Return the responses of S4² and of σφ²."""
    fresnel_m = math.sqrt(math.pi * L1_WAVELENGTH_M * usual_fresnel_distance_m(assumptions))
    intensity, phase = weak_scatter(LOG_FRESNEL_HZ, fresnel_m / assumptions.outer_scale_km / 1e3)
    high_pass = high_pass_gain(_FREQUENCIES_HZ)
    about_mean = 1 - np.sinc(_FREQUENCIES_HZ * INDEX_MINUTE_S) ** 2
    s4, s4_scatter = (x[:, None] for x in _variance(intensity * about_mean))
    sigma, sigma_scatter = (x[:, None] for x in _variance(phase * high_pass))
    loss = np.log(_variance(intensity * high_pass)[0][:, None] / s4)
    strength = np.exp(LOG_STRENGTHS)[:, None]
    depth = np.minimum(strength, 1)
    weak = strength * s4 * np.exp(_DETRENDED_SHARE * loss)
    focusing = _FOCUSING * (INDICES[:, None, None] - _UNFOCUSED_P) * np.minimum(weak, 1)
    log_s4 = np.log(-np.expm1(-weak)) + focusing
    # Strong scatter makes the intensity change faster, so that a minute holds more ripples.
    s4_scatter = (s4_scatter + (_DETRENDED_SHARE * loss) ** 2) / (1 + weak) + _MODEL_ERROR**2
    lift = _FADE_LIFT * depth / (1 + np.exp(LOG_FRESNEL_HZ) / _FADE_LIFT_HZ)
    log_sigma = np.log(strength * sigma) + lift
    sigma_scatter = sigma_scatter + _MODEL_ERROR**2 + (_FADE_ERROR * depth) ** 2
    first, second = (
        IndexResponse(
            np.hstack([grid.scatter(x**2) for x in scatters]), _columns(grid, scatters, *own)
        )
        for grid, scatters, own in (
            (S4_GRID, _S4_SCATTERS, (log_s4, s4_scatter)),
            (PHASE_GRID, _PHASE_SCATTERS, (log_sigma, sigma_scatter)),
        )
    )
    return first, second
