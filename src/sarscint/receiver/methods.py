"""From one satellite's phase in one window to a verdict, p and CkL."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sarscint.assumptions import Assumptions
from sarscint.errors import Unmeasurable
from sarscint.fitting import likelihood
from sarscint.geometry.ray import Crossing, Ray, cross_screen, plausible_crossings
from sarscint.physics import diffraction, spectra
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.receiver import spectrum
from sarscint.receiver.phase import PhaseSeries
from sarscint.results.records import GnssDetail
from sarscint.results.verdicts import Verdict

_PAPER_BAND_HZ = (0.05, 1.0)
_PAPER_DRIFTS_M_S = range(50, 151, 10)
_LEAST_BINS = 4, 6  # For the paper's line, and for the likelihood's slope, level and floor.
_NEAR_FLOOR = 3.0  # A line that ends within this factor of the noise has been bent by it.
_DETECTION = 12.0  # Twice the log-likelihood ratio. With p free, noise passes it 0.1 % of the time.
_FRESNEL_FACTORS = 1.5 ** np.arange(
    -5, 10
)  # For scan speeds from a sixth to 2.8 times the assumed.
_FRESNEL_PENALTY = 6.0  # Deviance that the best of those factors gains by chance.
_PLAUSIBLE_FACTORS = 0.4, 2.5  # Within what the model range already covers.
_MULTIPATH_RAD = 0.25  # About 5 mm between the carriers.
_MULTIPATH_P = 1.8  # Quiet real receivers give straight-line slopes up to 1.6.
_MULTIPATH_INTERVAL_S = 0.25  # Slower sampling does not reach the band above multipath's.
_SLIP_ALLOWANCE = 12  # Added to the count of slips, for the scatter of a few steps' spectrum.
_BROKEN_SLIPS, _BROKEN_SPACING_S = 10, 10.0  # More, and closer, leave no stretch to trust.
_SATURATED_S4 = 0.6  # On the lower carrier. Beyond it fades break the phase.
_MOST_POINTS = 1500  # Of a series in a figure.
_BINS_AN_E_FOLD = 100  # Of a spectrum in a figure.


def log10_ckl_under(crossings: Iterable[Crossing], t_db: float, p: float) -> list[float]:
    """Equation 4's inverse, under each of the crossings."""
    return [t_db / 10 - math.log10(spectrum.unit_strength(p, one)) for one in crossings]


def _detail(series: PhaseSeries, **model: np.ndarray) -> GnssDetail:
    """Thinned to what a figure can show, so that a day's rows fit in memory."""
    frequency, density, _ = spectrum.whitened_periodogram(series)
    average, _ = likelihood.pooling(frequency, np.ones_like(frequency), _BINS_AN_E_FOLD)
    step = math.ceil(len(series.phase_rad) / _MOST_POINTS)
    arrays = {
        "time_s": np.arange(0, len(series.phase_rad), step) * series.interval_s,
        "phase_rad": spectrum.detrended(series)[::step],
        "frequency_hz": average(frequency),
        "psd": average(density),
    }
    return GnssDetail(**{name: x.astype(np.float32) for name, x in (arrays | model).items()})


def by_paper(series: PhaseSeries, ray: Ray, assumptions: Assumptions) -> Verdict:
    """A straight line in log-log from 0.05 to 1 Hz. The model range is the paper's error bar."""
    frequency, density, _ = spectrum.periodogram(spectrum.detrended(series), series.interval_s, 0.5)
    band = (frequency >= _PAPER_BAND_HZ[0]) & (frequency <= _PAPER_BAND_HZ[1]) & (density > 0)
    if band.sum() < _LEAST_BINS[0]:
        raise Unmeasurable("too short: fewer than four points lie between 0.05 and 1 Hz")
    slope, t_db = np.polyfit(10 * np.log10(frequency[band]), 10 * np.log10(density[band]), 1)
    p, line = float(-slope), 10 ** (t_db / 10) * frequency[band] ** slope
    warnings = []
    if series.interval_s > 0.5:
        warnings.append(
            f"the rate is too slow for the paper's band, so the fit ends at {frequency[-1]:.1f} Hz"
        )
    if p < _MULTIPATH_P or line[-1] < _NEAR_FLOOR * np.median(density[-len(density) // 4 :]):
        warnings.append("the fit may be following receiver noise or multipath, not the ionosphere")
    detail = _detail(series, model_frequency_hz=frequency[band], model_psd=line)
    if not 0 < p <= 5:
        return Verdict("not_detected", f"p is {p:.1f}, outside 0 to 5").adding(
            *warnings, detail=detail
        )
    drifts = (assumptions.drift_m_s, *_PAPER_DRIFTS_M_S)
    value, *bar = log10_ckl_under(
        (cross_screen(ray, replace(assumptions, drift_m_s=drift)) for drift in drifts), t_db, p
    )
    values = {"p": p, "t_db": float(t_db), "log10_ckl": value, "detail": detail}
    return Verdict("measured", None, values, tuple(warnings)).with_model_range(bar)


def _unit_s4(p: float, series: PhaseSeries, crossing: Crossing) -> float:
    """Weak-scatter S4 on the lower carrier at CkL = 1."""
    wavelength_m = SPEED_OF_LIGHT_M_S / series.frequencies_hz[1]
    t_prime = spectra.ckl_to_t_prime(
        1.0,
        p,
        wavelength_m=wavelength_m,
        geometric_factor=crossing.geometric_factor,
        sec_theta=crossing.sec_theta,
    )
    return diffraction.weak_scatter_s4(t_prime, p, crossing.fresnel_distance_m, wavelength_m)


def _doubt(
    fit: likelihood.Fit, series: PhaseSeries, rms_rad: float, lowest_hz: float
) -> str | None:
    """Why the fit is no detection, if it is not."""
    if fit.detection < _DETECTION:
        return "the spectrum is that of receiver noise"
    # A repaired slip leaves a step as large as the noise of two samples, whose spectrum is red.
    step_variance = 2 * fit.floor[-1] / series.interval_s
    left_by_slips = (
        (series.slips + _SLIP_ALLOWANCE)
        * step_variance
        / (2 * math.pi**2 * lowest_hz * series.duration_s)
    )
    if series.slips and rms_rad**2 < left_by_slips:
        return "the phase is no rougher than the repair of its cycle slips leaves it"
    if rms_rad < _MULTIPATH_RAD and series.interval_s > _MULTIPATH_INTERVAL_S:
        return "the phase is no rougher than multipath, and the rate is too slow to tell them apart"
    if rms_rad < _MULTIPATH_RAD and fit.p_interval[1] < _MULTIPATH_P:
        return "the spectrum is as weak and as shallow as multipath's"
    return None


def _best_fit(
    series: PhaseSeries, crossing: Crossing, outer_scale_m: float
) -> tuple[likelihood.Spectrum, likelihood.Fit, float]:
    """The fit at the assumed Fresnel scale, unless another is clearly better, and its factor.

    The diffraction nulls move with the true drift and height, and a misplaced null biases p.
    """
    spectra_by_factor = spectrum.phase_spectra(series, crossing, outer_scale_m)
    assumed = spectra_by_factor(1.0)
    if len(assumed.power) < _LEAST_BINS[1] or not assumed.power.all():
        raise Unmeasurable("too short, or constant: the window holds almost no spectrum")
    factor = 1.0
    if likelihood.fit_power_law(assumed, intervals=False).detection >= _DETECTION:
        deviances = likelihood.least_deviances([*map(spectra_by_factor, _FRESNEL_FACTORS)])
        factor = _FRESNEL_FACTORS[
            np.argmin(deviances + np.where(_FRESNEL_FACTORS == 1, 0, _FRESNEL_PENALTY))
        ]
    powers = spectra_by_factor(factor)
    return powers, likelihood.fit_power_law(powers), factor


def by_likelihood(series: PhaseSeries, ray: Ray, assumptions: Assumptions) -> Verdict:
    """The shared likelihood, with the outer scale, diffraction and a noise floor."""
    crossing = cross_screen(ray, assumptions)
    powers, fit, factor = _best_fit(series, crossing, assumptions.outer_scale_km * 1e3)
    frequency = powers.frequency
    rms_rad = math.sqrt(2 * np.trapezoid(fit.model - fit.floor, frequency))
    doubt = _doubt(fit, series, rms_rad, frequency[0])
    s4 = 0 if doubt else 10 ** (fit.log10_ckl / 2) * _unit_s4(min(fit.p, 4), series, crossing)
    is_broken = series.slips > max(_BROKEN_SLIPS, series.duration_s / _BROKEN_SPACING_S)
    p = likelihood.LIMIT_P
    if s4 > (_SATURATED_S4 / 2 if is_broken else _SATURATED_S4):
        # The weakest screen that could give even half the S4 at which fades begin.
        value = 2 * math.log10(_SATURATED_S4 / 2 / _unit_s4(2.0, series, crossing))
        reason = "deep fades break the phase: scatter is no longer weak on the lower carrier"
        verdict = Verdict.from_limit("saturated", reason, value)
    elif is_broken:
        raise Unmeasurable(f"the phase is broken by {series.slips} cycle slips")
    elif doubt:
        value = likelihood.upper_limit(powers)
        verdict = Verdict.from_limit("not_detected", doubt, value)
    else:
        p, value, verdict = fit.p, fit.log10_ckl, Verdict.from_fit(fit)
        if not _PLAUSIBLE_FACTORS[0] < factor < _PLAUSIBLE_FACTORS[1]:
            verdict = verdict.adding(
                f"the diffraction pattern suggests {factor**-0.5:.1f} times the assumed scan "
                "speed, which would change CkL; check --drift"
            )
        if rms_rad < _MULTIPATH_RAD:
            verdict = verdict.adding(
                "multipath can be as strong as this; compare with the same sky on a quiet day"
            )
    t_db = 10 * (value + math.log10(spectrum.unit_strength(p, crossing)))
    detail = _detail(series, model_frequency_hz=frequency, model_psd=fit.model, floor_psd=fit.floor)
    verdict = verdict.adding(t_db=t_db if verdict.status == "measured" else None, detail=detail)
    return verdict.with_model_range(log10_ckl_under(plausible_crossings(ray, assumptions), t_db, p))
