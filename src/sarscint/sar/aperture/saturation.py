"""Recognise a screen that is too strong to be fitted, and give its lower limit (docs/method.md)."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from sarscint.results.records import ApertureSpectrum
from sarscint.sar.aperture.amplitude import Diffraction
from sarscint.sar.aperture.extent import Extent, choose_extent
from sarscint.sar.aperture.field import aperture_field
from sarscint.sar.aperture.model import ModeModel
from sarscint.sar.aperture.range_shape import RangeImage
from sarscint.sar.aperture.records import Aperture, Estimate
from sarscint.sar.aperture.recovery import Response
from sarscint.sar.aperture.signal import Signal

# Above this S4, fades break the phase, unless propagation back to the screen mends them.
_SATURATED_S4 = 0.5
# The weak-scatter model is biased if the fitted screen implies a greater S4 than this.
SATURATED_IMPLIED_S4 = 0.8
# A streak shows diffraction if the variance of its relative intensity clearly exceeds this. A pure
# phase leaves less, even when some of its energy lies beyond the cells that are kept.
_FADING_VARIANCE = 0.4
# The lower limit holds for any of these values of p, which span those that are commonly reported.
_INDICES = 1.8, 2.4, 3.0, 3.5
# One aperture can be rougher than its screen's mean by this much, in log10 CkL.
_SCREEN_SCATTER = 0.3
# Across more than this share of the aperture, the slowest ripples alone set the correlation.
_LONGEST_LAG = 0.2
# The correlation is read where it first falls to this value.
_DECORRELATED = 0.7
# Outside these correlations, the clutter decides their logarithm.
_TRUSTED_CORRELATIONS = 0.5, 0.99
_CYCLES = np.geomspace(0.01, 1e5, 2000)


@dataclass(eq=False)
class Saturated(Exception):
    """The response is beyond weak scatter. ``shows_diffraction`` is True if a scan saw that."""

    reason: str
    s4: float | None = None
    shows_diffraction: bool = False


def require_unsmeared(extent: Extent) -> None:
    """Raise `Saturated` if too much of the energy lies beyond the cells that can be kept."""
    if extent.is_smeared:
        raise Saturated(
            f"the response is smeared beyond the {extent.cells:.0f} cells on each side "
            "that the clutter and the chip allow"
        )


def require_unbroken_phase(signal: Signal) -> None:
    """Raise `Saturated` if the fades are deep, and the field cannot be taken back to the screen."""
    _, removed = signal.at_screen
    if signal.s4 > _SATURATED_S4 and not removed:
        reason = f"the fades are too deep for the phase to be followed (S4 {signal.s4:.2f})"
        raise Saturated(reason, signal.s4)


def require_weak_fit(fitted: ApertureSpectrum, diffraction: Diffraction, s4: float) -> None:
    """Judge the S4 of the fitted screen, since a short aperture can miss a strong one's fades."""
    implied_s4 = math.sqrt(max(np.sum(fitted.log_amplitude_model - fitted.floor), 0))
    if implied_s4 > SATURATED_IMPLIED_S4:
        reason = f"the fitted screen is beyond weak scatter (S4 {implied_s4:.1f})"
        raise Saturated(reason, s4, diffraction.is_shown)


def _fading_variance(response: Response, cells: float) -> float:
    """Return the variance of the relative intensity along the aperture, less 3 standard errors.

    A signal of power 1 in clutter of power c has ⟨|U|⁴⟩ = 1 + variance + 4c + 2c².
    """
    field = aperture_field(response, cells)
    intensity, clutter = np.abs(field.values) ** 2, 2 * field.clutter_variance
    power = max(float(intensity.mean()) - clutter, 1e-6)
    clutter /= power
    variance = float(np.mean(intensity**2)) / power**2 - 1 - 4 * clutter - 2 * clutter**2
    return variance - 3 * math.sqrt(2 * (2 * clutter + clutter**2) ** 2 / cells)


def _has_fades(image: RangeImage) -> bool:
    """Return whether a streak fades along the aperture, which a pure phase would not make it do.

    A phase from the processor is pure only with the chirp of focusing left in, so both are tried.
    """
    response, focusing = image.response, image.focusing
    chirp = np.exp(1j * np.pi * focusing.chirp * (response.cell / focusing.azimuth.width) ** 2)
    chirped = replace(response, values=response.values * chirp, ideal=response.ideal * chirp)
    extent = choose_extent(response)
    cells = max(extent.cells, extent.sidelobe_cells)
    return all(_fading_variance(one, cells) > _FADING_VARIANCE for one in (response, chirped))


def lower_limit(response: Response, model: ModeModel, band_width: float) -> float:
    """Return the least log10 CkL that could decorrelate the signal as fast as is seen.

    Equation V2: across a share ξ of the aperture, the correlation is exp(−Σ S(r) (1 − cos 2πrξ)).
    """
    power = np.where(
        np.abs(response.cell) < response.chip_cells, response.power - response.clutter_power, 0
    )
    correlation = np.abs(fft.fft(power)) / np.abs(fft.fft(np.abs(response.ideal) ** 2)).clip(1e-9)
    step = response.span / band_width / len(power)
    correlation = correlation[: max(int(_LONGEST_LAG / step), 2)] / correlation[0]
    at = int(np.argmax(correlation < _DECORRELATED)) or len(correlation) - 1
    seen = -math.log(np.clip(correlation[at], *_TRUSTED_CORRELATIONS))
    weight = 2 * (1 - np.cos(2 * np.pi * _CYCLES * at * step)) * np.gradient(_CYCLES)
    most = np.max(model.density(np.array(_INDICES), _CYCLES) @ weight)
    return math.log10(seen / most) - _SCREEN_SCATTER


def estimate(cause: Saturated, image: RangeImage, aperture: Aperture) -> Estimate:
    """Return the saturated estimate, with its lower limit and its evidence."""
    return Estimate(
        status="saturated",
        reason=cause.reason,
        evidence="diffraction" if cause.shows_diffraction or _has_fades(image) else "phase",
        s4=cause.s4,
        limit=lower_limit(image.response, aperture.model(), image.focusing.azimuth.width),
    )
