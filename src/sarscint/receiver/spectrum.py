"""Two-sided spectra of a geometry-free phase in rad²/Hz."""

import functools
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from sarscint.fitting.likelihood import pooling
from sarscint.geometry.ray import Crossing
from sarscint.geometry.timescales import SECOND
from sarscint.physics import spectra
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.receiver.phase import PhaseSeries
from sarscint.receiver.signals import L1_HZ
from sarscint.results.records import GnssDetail

Array = NDArray[np.float64]

MULTIPATH_P = 1.8  # Quiet real receivers give straight-line slopes up to 1.6.
INDEX_CUTOFF_HZ = 0.1  # Of σφ and S4, as receivers define them.
MOST_SIGMA_PHI_RAD = 100.0  # The strongest scintillation on record is some thirty times less.
_MOST_POINTS = 1500  # Of a series in a figure.
_BINS_AN_E_FOLD = 100  # Of a spectrum in a figure.


@functools.lru_cache(maxsize=2)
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


def rms_above(frequency: Array, density: Array, cutoff_hz: float = INDEX_CUTOFF_HZ) -> float:
    """σφ in radians."""
    return math.sqrt(2 * frequency[0] * np.sum(density[frequency >= cutoff_hz]))


def intensity_s4(series: PhaseSeries) -> float | None:
    """S4 about a 10 s running mean, if the intensity was logged at 10 Hz or more."""
    if series.interval_s > 0.11 or not np.all(series.intensity >= 0):
        return None
    length = round(1 / INDEX_CUTOFF_HZ / series.interval_s)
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
