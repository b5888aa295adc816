"""Two-sided spectra of a geometry-free phase in rad²/Hz, and their model."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sarscint.fitting.likelihood import Spectrum, pooling
from sarscint.geometry.ray import Crossing
from sarscint.physics import diffraction, spectra
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.receiver.phase import PhaseSeries
from sarscint.receiver.signals import L1_HZ

Array = NDArray[np.float64]

_BAND_HZ = (0.02, 10.0)
_INDEX_CUTOFF_HZ = 0.1
# The true diffraction pattern scatters about its average; this keeps the intervals honest.
_OVERDISPERSION = 1.6


@functools.lru_cache(maxsize=1)
def detrended(series: PhaseSeries) -> Array:
    """The phase without its linear and quadratic trend."""
    x = np.linspace(-1, 1, len(series.phase_rad))
    terms = np.array([np.ones_like(x), x, x * x - np.mean(x * x)])  # Orthogonal on this grid.
    return np.asarray(series.phase_rad - (terms @ series.phase_rad / np.sum(terms**2, 1)) @ terms)


def periodogram(values: Array, interval_s: float, ramp_share: float) -> tuple[Array, Array, float]:
    """Frequencies, densities, and the share of a bin that is independent, under a Tukey taper."""
    position = (np.arange(len(values)) + 0.5) / len(values)
    taper = np.sin(np.pi / 2 * np.minimum(np.minimum(position, 1 - position) / ramp_share, 1)) ** 2
    density = np.abs(np.fft.rfft(values * taper)) ** 2 * interval_s / np.sum(taper**2)
    inner = slice(1, (len(values) + 1) // 2)
    independent = float(np.mean(taper**2) ** 2 / np.mean(taper**4))
    return (
        np.asarray(np.fft.rfftfreq(len(values), interval_s)[inner], np.float64),
        density[inner],
        independent,
    )


@functools.lru_cache(maxsize=1)
def whitened_periodogram(series: PhaseSeries) -> tuple[Array, Array, float]:
    """The spectrum by way of first differences, which are flat enough to need little taper."""
    frequency, density, independent = periodogram(
        np.diff(detrended(series)), series.interval_s, 0.1
    )
    return (
        frequency,
        density / (2 * np.sin(np.pi * frequency * series.interval_s)) ** 2,
        independent,
    )


def rms_above(frequency: Array, density: Array, cutoff_hz: float = _INDEX_CUTOFF_HZ) -> float:
    """σφ in radians."""
    return math.sqrt(2 * frequency[0] * np.sum(density[frequency >= cutoff_hz]))


def intensity_s4(series: PhaseSeries) -> float | None:
    """S4 about a 10 s running mean, if the intensity was logged at 10 Hz or more."""
    if series.interval_s > 0.11 or not np.all(series.intensity >= 0):
        return None
    length = round(1 / _INDEX_CUTOFF_HZ / series.interval_s)
    sums = np.cumsum(np.pad(series.intensity, (length // 2 + 1, length), "symmetric"))
    trend = (sums[length:] - sums[:-length])[: len(series.intensity)] / length
    return float(np.std(series.intensity / trend)) if np.all(trend > 0) else None


def unit_strength(p: float, crossing: Crossing) -> float:
    """T at L1 for CkL = 1, by equation 4."""
    return spectra.ckl_to_t_gps(
        1.0,
        p,
        v_eff_m_s=crossing.scan_speed_m_s,
        wavelength_m=SPEED_OF_LIGHT_M_S / L1_HZ,
        geometric_factor=crossing.geometric_factor,
        sec_theta=crossing.sec_theta,
    )


def diffraction_gain(alpha: Array, ratio: float) -> Array:
    """((cos α − ρ² cos ρα) / (1 − ρ²))², averaged over the ±20 % by which α is uncertain."""

    def mean_cos(multiple: float) -> Array:
        return np.asarray(np.cos(multiple * alpha) * np.sinc(0.2 * multiple * alpha / np.pi))

    squares = (1 + mean_cos(2)) / 2 + ratio**4 * (1 + mean_cos(2 * ratio)) / 2
    cross = ratio**2 * (mean_cos(ratio - 1) + mean_cos(ratio + 1))
    return np.asarray((squares - cross) / (1 - ratio**2) ** 2)


def phase_spectra(
    series: PhaseSeries, crossing: Crossing, outer_scale_m: float
) -> Callable[[float], Spectrum]:
    """The band's powers and their model, with diffraction, aliases and noise.

    The result takes a factor on the Fresnel distance, which is all that differs between trials.
    """
    frequency, density, independent = whitened_periodogram(series)
    used = (frequency >= max(_BAND_HZ[0], 2.5 * frequency[0])) & (frequency <= _BAND_HZ[1])
    pool, count = pooling(frequency[used], np.full(used.sum(), independent / _OVERDISPERSION))
    centres, power = pool(frequency[used]), pool(density[used])
    folded = np.abs(centres + np.arange(-3, 4)[:, None] / series.interval_s)
    high_hz, low_hz = series.frequencies_hz
    speed = crossing.scan_speed_m_s
    alpha = diffraction.fresnel_phase(
        2 * np.pi * folded / speed, crossing.fresnel_distance_m, SPEED_OF_LIGHT_M_S / high_hz
    )

    @functools.cache
    def undiffracted(p: float) -> Array:
        return spectra.temporal_psd(folded, unit_strength(p, crossing), p, speed / outer_scale_m)

    def spectrum(fresnel_factor: float) -> Spectrum:
        gain = diffraction_gain(fresnel_factor * alpha, high_hz / low_hz)
        return Spectrum(
            frequency=centres,
            power=power,
            count=count,
            response=lambda grid: np.einsum(
                "pak,ak->pk", [*map(undiffracted, grid.round(9))], gain
            ),
            floors=np.ones((1, len(count))),
        )

    return spectrum
