"""Two-sided spectra of a geometry-free phase in rad²/Hz."""

import functools
import math
from collections.abc import Iterable

import numpy as np

from sarscint.arrays import Array
from sarscint.fitting.likelihood import pooling
from sarscint.geometry.ray import Crossing
from sarscint.geometry.timescales import SECOND
from sarscint.physics import spectra
from sarscint.physics.constants import L1_WAVELENGTH_M
from sarscint.receiver.phase import PhaseSeries
from sarscint.results.records import GnssDetail

# Receivers make S4 and σφ over a minute of samples at 50 Hz, and σφ from the phase above a cutoff.
INDEX_MINUTE_S, INDEX_CUTOFF_HZ, INDEX_TOP_HZ = 60.0, 0.1, 25.0
# The strongest scintillation on record has a σφ some thirty times less than this.
MOST_SIGMA_PHI_RAD = 100.0
# Beyond this S4 on the lower carrier, fades break the phase.
FADING_S4 = 0.55
FADES = "deep fades break the phase: scatter is no longer weak on the lower carrier"
# S4 needs the intensity at 10 Hz or more.
SLOWEST_S4_INTERVAL_S = 0.11
# α changes by this share through a window, and through a thick layer.
_ALPHA_ERROR = 0.2
# A figure shows at most this many points of a series, and this many in an e-fold of a spectrum.
_MOST_POINTS, _BINS_AN_E_FOLD = 1500, 100


def diffraction_gain(alpha: Array, ratio: float) -> Array:
    """Equation G1: ((cos α − ρ² cos ρα) / (1 − ρ²))², averaged over the uncertainty of α."""
    angle = np.minimum(alpha, 1e4).astype(np.float32) + np.float32(1e-9)

    def mean_cos(multiple: float) -> Array:
        spread = np.float32(_ALPHA_ERROR * multiple) * angle
        return np.asarray(np.cos(np.float32(multiple) * angle) * np.sin(spread) / spread, float)

    squares = (1 + mean_cos(2)) / 2 + ratio**4 * (1 + mean_cos(2 * ratio)) / 2
    cross = ratio**2 * (mean_cos(ratio - 1) + mean_cos(ratio + 1))
    return np.asarray((squares - cross) / (1 - ratio**2) ** 2)


@functools.lru_cache(maxsize=2)
def detrended(series: PhaseSeries) -> Array:
    """The phase without its linear and quadratic trend."""
    x = np.linspace(-1, 1, len(series.phase_rad))
    # These three terms are orthogonal on this grid.
    terms = np.array([np.ones_like(x), x, x * x - np.mean(x * x)])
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


def white_density(density: Array) -> float:
    """Return the level of white noise, from the median of a periodogram's highest quarter."""
    return float(np.median(density[-len(density) // 4 :]) / math.log(2))


def sigma_phi(series: PhaseSeries) -> float:
    """Return σφ in radians: the RMS of the phase above the cutoff, with its noise."""
    frequency, density, _ = whitened_periodogram(series)
    return math.sqrt(2 * frequency[0] * np.sum(density[frequency >= INDEX_CUTOFF_HZ]))


def relative_intensity(series: PhaseSeries, trend_s: float) -> Array | None:
    """Return the intensity over its running mean, or None if it was not logged fast enough."""
    if series.interval_s > SLOWEST_S4_INTERVAL_S or not np.all(series.intensity >= 0):
        return None
    length = round(trend_s / series.interval_s)
    sums = np.cumsum(np.pad(series.intensity, (length // 2 + 1, length), "symmetric"))
    trend = (sums[length:] - sums[:-length])[: len(series.intensity)] / length
    return series.intensity / trend if np.all(trend > 0) else None


def intensity_s4(series: PhaseSeries) -> float | None:
    """Return S4 about a running mean of 10 s, if the record has an intensity."""
    relative = relative_intensity(series, 1 / INDEX_CUTOFF_HZ)
    return None if relative is None else float(np.std(relative))


def unit_strength(p: float, crossing: Crossing) -> float:
    """T at L1 for CkL = 1, by equation 4."""
    return spectra.ckl_to_t_gps(
        1.0,
        p,
        v_eff_m_s=crossing.scan_speed_m_s,
        wavelength_m=L1_WAVELENGTH_M,
        geometric_factor=crossing.geometric_factor,
        sec_theta=crossing.sec_theta,
    )


def log10_ckl_under(crossings: Iterable[Crossing], t_db: float, p: float) -> list[float]:
    """Equation 4's inverse, under each of the crossings."""
    return [t_db / 10 - math.log10(unit_strength(p, one)) for one in crossings]


def detail(series: PhaseSeries, **model: np.ndarray) -> GnssDetail:
    """Thinned to what a figure can show, so that a day's rows fit in memory."""
    frequency, density, _ = whitened_periodogram(series)
    average, _ = pooling(frequency, np.ones_like(frequency), _BINS_AN_E_FOLD)
    step = math.ceil(len(series.phase_rad) / _MOST_POINTS)
    arrays = {
        "time_s": (series.time_ns[::step] - series.origin_ns) / SECOND,
        "phase_rad": detrended(series)[::step],
        "frequency_hz": average(frequency),
        "psd": average(density),
    }
    return GnssDetail(**{name: x.astype(np.float32) for name, x in (arrays | model).items()})
