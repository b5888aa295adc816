"""Fit a screen to ripples that are turbulence, and check it (docs/method.md, the fit step)."""

from collections.abc import Sequence
from dataclasses import replace

from sarscint.errors import Unmeasurable
from sarscint.fitting import likelihood
from sarscint.fitting.scales import Scales, fit_scales
from sarscint.fitting.scan_speed import widened
from sarscint.sar.aperture import saturation
from sarscint.sar.aperture.amplitude import Diffraction
from sarscint.sar.aperture.records import Aperture, Estimate, TargetSpectra
from sarscint.sar.aperture.ripples import SMOOTH_ERROR, Ripples

# A spectrum whose p is certainly below this is white noise, such as jitter in the radar's timing.
_SHALLOWEST_P = 1.3
# A spectrum whose p is certainly above this is a smooth curve.
_STEEPEST_P = 4.4

_E_LAYER = (
    "the diffraction shows a second, lower layer, as in the auroral E region; CkL includes it"
)


def _is_too_shallow(fit: likelihood.Fit) -> bool:
    return bool(fit.p_interval[1] < _SHALLOWEST_P)


def _is_too_steep(fit: likelihood.Fit, has_smooth_modes: bool) -> bool:
    # Without the cubic and the quartic, a smooth curve leaves too little to give a narrow interval.
    return bool((fit.p_interval[0] if has_smooth_modes else fit.p) > _STEEPEST_P)


def under_real_sky(
    spectrum: likelihood.Spectrum,
    fit: likelihood.Fit,
    metres_a_cycle: float,
    aperture: Aperture,
    diffraction: Diffraction,
) -> Scales:
    """Allow for a bend in the spectrum, for an E layer, and for the error of the scan speed."""
    outer_scale_m = aperture.assumptions.outer_scale_km * 1e3
    scales = fit_scales(spectrum, fit, metres_a_cycle=metres_a_cycle, outer_scale_m=outer_scale_m)
    least, shift, most = diffraction.layers.log10_ckl_shifts(fit.p)
    low, high = scales.fit.log10_ckl_interval
    whole = replace(
        scales.fit,
        log10_ckl=scales.fit.log10_ckl + shift,
        log10_ckl_interval=(low + least, high + most),
    )
    notes = [_E_LAYER] if diffraction.layers.has_e_layer else []
    return Scales(
        fit=widened(whole, diffraction.speed.margins(fit.p)),
        fields=scales.fields,
        warnings=(*scales.warnings, *notes),
    )


def measure(
    ripples: Ripples,
    aperture: Aperture,
    diffraction: Diffraction,
    notes: Sequence[str],
    threshold: float,
    s4: float,
) -> Estimate:
    """Return p and CkL at the scan speed that the diffraction favours.

    ``threshold`` is kept for a joint estimate. Raises `Saturated` if the screen is not weak.
    """
    speed, warnings = diffraction.speed, list(notes)
    if smoothed := ripples.without_smooth_error(ripples.signal):
        ripples = smoothed
        warnings.append(SMOOTH_ERROR)
    screened, spectrum = ripples.for_fit(aperture.crossing, speed, diffraction.layers)
    fit = likelihood.fit_power_law(spectrum, p=aperture.p, p_sigma=aperture.p_sigma)
    if aperture.p is None and (_is_too_shallow(fit) or _is_too_steep(fit, ripples.modes.clean[0])):
        raise Unmeasurable(
            f"the phase's spectrum, with p near {fit.p:.1f}, is not that of turbulence"
        )
    drawn = screened.as_drawn(fit.p, 10**fit.log10_ckl, fit.floor[-1])
    saturation.require_weak_fit(drawn, diffraction, s4)
    scales = under_real_sky(spectrum, fit, screened.model.screen_m, aperture, diffraction)
    return Estimate(
        status="measured",
        warnings=(*warnings, *scales.warnings),
        evidence=diffraction.evidence,
        fit=scales.fit,
        scale_fields=scales.fields,
        speed=speed,
        spectrum=drawn,
        has_faults=bool(warnings),
        spectra=TargetSpectra(
            ripples=ripples, aperture=aperture, threshold=threshold, scan=diffraction.scan
        ),
    )
