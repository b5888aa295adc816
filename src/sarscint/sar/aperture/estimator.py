"""The default SAR method: a verdict, p and CkL from a response (docs/method.md, steps 3 to 7)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from sarscint.errors import Unmeasurable
from sarscint.fitting import likelihood
from sarscint.results.records import ApertureSpectrum, Status
from sarscint.sar.aperture import modes
from sarscint.sar.aperture.back_propagation import back_propagate
from sarscint.sar.aperture.extent import MOST_LOST_ENERGY, choose_extent
from sarscint.sar.aperture.field import ApertureField, aperture_field
from sarscint.sar.aperture.modes import Mask, ModeModel, Modes
from sarscint.sar.aperture.recovery import Focusing, Response
from sarscint.sar.aperture.saturation import lower_limit

Complex = NDArray[np.complex128]

DETECTION = 9.0  # Twice the log-likelihood ratio: 3σ, which clutter passes 0.1 % of the time.
LEAST_PHASE_RAD = 0.01  # Processors leave ripples this large with no ionosphere at all.
SLOWEST_TRUSTED_CYCLES = 2.0  # Up to here, radars and orbits have errors of their own.
SATURATED_IMPLIED_S4 = 0.8  # Of a fitted screen. Beyond it the weak-scatter model is biased.
_LEAST_TRUSTED_MODES = 5  # Fewer cannot tell a slope from a level.
_WEAK_S4 = 0.15  # Below it the logarithm on the ground is linear in the screen.
_SATURATED_S4 = 0.5  # Above it fades break the phase, unless back-propagation mends them.
_MOST_S4_AT_SCREEN = 0.3  # More amplitude than this means that the screen was not reached...
_MOST_S4_LEFT = 0.5  # ...as does more than this share of that on the ground.
_ANTENNA_DEGREE = 2  # Of the polynomial that holds most of an antenna's or reflector's pattern.
_MOST_BLUR_RAD = 0.5  # By which α may differ across the range band before ripples are blurred.
_LEAST_TOP_CYCLES = 12.0  # Kept even so, since fewer could not be fitted.
_LEAST_DIFFRACTION_RAD = 0.3  # A smaller α moves under a tenth of the power into amplitude.
_FULL_OVERLAP = 0.95  # Share of the aperture above which a ripple's amplitude follows its phase.
_SPECKLE_TEXTURE = 0.05  # What pure speckle reaches by chance in `Response.texture`.
_MOST_TEXTURE = 1.2  # Beyond this the measure is of lone scatterers, not of patches.
_SCATTERER_RESIDUE = 2.5  # Factor on the threshold, for what a subtracted scatterer leaves.
_UNEXPLAINED_S4 = 0.12  # Room for a faint second scatterer, and for errors in the envelope.
_ALPHA_ALLOWANCE = 4.0  # Factor on α, for a scan at half the assumed speed.
_AMPLITUDE_ALLOWANCE = 3.0  # Factor on the amplitude's mean power, for the scatter of one screen.
_PHASE_ONLY_SHARE = 0.25  # Model amplitude over phase power, below which a mode can tell.
_LEAST_TELLING_MODES = 4  # Fewer would often fail a true screen by chance.
_SCATTERER_SHARE = 0.7  # Amplitude over phase power in those modes. Scatterers give 1.
_NOT_A_POINT = (
    "the amplitude ripples more than any screen could make it at this phase, "
    "so the sidelobes come from other scatterers close to the target"
)
_QUIET = "the phase along the aperture is no rougher than clutter and the radar make it"


@dataclass(frozen=True, kw_only=True, eq=False)
class TargetSpectra:
    """What a point target in weak enough scatter adds to a joint estimate.

    The spectra are built on demand, so that this can pass between processes.
    """

    for_detection: Callable[[], likelihood.Spectrum]
    for_fit: Callable[[], likelihood.Spectrum]
    threshold: float
    least_log10_ckl: float
    screen_m: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """The verdict, with a ``fit`` if measured and otherwise a ``limit`` on log10 CkL.

    ``logarithm`` is log-amplitude + j × phase along ``field``, with the nuisance terms removed.
    """

    status: Status
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    fit: likelihood.Fit | None = None
    limit: float | None = None
    field: ApertureField | None = None
    logarithm: Complex | None = None
    s4: float | None = None
    phase_rms_rad: float | None = None
    spectrum: ApertureSpectrum | None = None
    spectra: TargetSpectra | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class _Ripples:
    """The modes, with their ``model``, clutter ``floor`` and α at one cycle on the ground."""

    modes: Modes
    model: ModeModel
    floor: float
    fresnel: float
    slowest_amplitude_cycles: float

    def phase_spectrum(self, used: Mask) -> Callable[[], likelihood.Spectrum]:
        return partial(modes.mode_spectrum, self.modes, self.model, floor=self.floor, used=used)


def _amplitude_nuisance(focusing: Focusing) -> tuple[int, float]:
    """The degree of the slow amplitude that is not believed, and the cycles that it reaches.

    An envelope that came from the target itself has absorbed as much as its own degree.
    """
    return (4, 3.5) if focusing.envelope.from_clutter else (8, 6.0)


def most_s4(response: Response, aperture: ModeModel, cells: float) -> float:
    """The most S4 that a screen with these sidelobes could cause: S4² ≈ Σ S(r) sin² α(r)."""
    kept = np.abs(response.cell) < cells
    power = response.power[kept] - response.clutter_power
    share = np.minimum(_ALPHA_ALLOWANCE * aperture.fresnel * response.cell[kept] ** 2, 1) ** 2
    variance = _AMPLITUDE_ALLOWANCE * max(power @ share / power.sum(), 0)
    return math.sqrt(_UNEXPLAINED_S4**2 + variance)


def return_to_screen(field: ApertureField, on_ground: Complex, fresnel: float) -> Complex | None:
    """The logarithm at the screen, if that is needed and leaves the amplitude flat."""
    if (s4 := field.s4(on_ground)) <= _WEAK_S4:
        return None
    at_screen = back_propagate(on_ground, fresnel)
    is_flat = field.s4(at_screen) < min(_MOST_S4_LEFT * s4, _MOST_S4_AT_SCREEN)
    return at_screen if is_flat else None


def _split(logarithm: Complex, field: ApertureField, focusing: Focusing, fresnel: float) -> Modes:
    """The modes, up to where diffraction differs too much across the range band."""
    spread = focusing.sampling_share * focusing.across.width / 2
    unblurred = max(math.sqrt(_MOST_BLUR_RAD / (fresnel * spread)), _LEAST_TOP_CYCLES)
    log_amplitude = modes.remove_polynomial(logarithm.real, _amplitude_nuisance(focusing)[0])
    return modes.decompose(
        log_amplitude + 1j * logarithm.imag, min(field.top_cycles, unblurred), spread
    )


def _phase_spectra(ripples: _Ripples, texture: float) -> TargetSpectra:
    """The spectra of the phase alone, and what their detection must exceed (equation V1)."""
    found = ripples.modes
    trusted = found.clean & (found.cycles > SLOWEST_TRUSTED_CYCLES)
    if trusted.sum() < _LEAST_TRUSTED_MODES:
        raise Unmeasurable("too little of the response is free of clutter and other scatterers")
    # A bright patch of textured clutter under the target looks like weak turbulence.
    threshold = DETECTION * math.exp(2 * np.clip(texture - _SPECKLE_TEXTURE, 0, _MOST_TEXTURE))
    unit_power = ripples.model.power(np.array([likelihood.LIMIT_P]), found.cycles)[1][0]
    return TargetSpectra(
        for_detection=ripples.phase_spectrum(trusted),
        for_fit=ripples.phase_spectrum(found.clean),
        threshold=threshold * _SCATTERER_RESIDUE if found.scatterer_cycles else threshold,
        least_log10_ckl=math.log10(LEAST_PHASE_RAD**2 / np.sum(unit_power[trusted])),
        screen_m=ripples.model.screen_m,
    )


def _combined_spectrum(ripples: _Ripples) -> Callable[[], likelihood.Spectrum]:
    """Phase and log-amplitude, combined as a rough fit shows to be best."""
    found, model, fresnel = ripples.modes, ripples.model, ripples.fresnel
    summed = fresnel * found.cycles**2 > _LEAST_DIFFRACTION_RAD
    summed &= found.cycles >= ripples.slowest_amplitude_cycles
    spectrum = partial(modes.mode_spectrum, model=model, floor=ripples.floor, used=found.clean)
    rough = likelihood.fit_power_law(
        spectrum(found, summed=summed), p=likelihood.LIMIT_P, intervals=False
    )
    total = model.power(np.array([rough.p]), found.cycles)[0][0]
    over_floor = 10**rough.log10_ckl * total / rough.floor[-1]
    shared = modes.overlap(found.cycles, fresnel)
    if model.fresnel:
        chosen = summed & (shared > _FULL_OVERLAP)
        found = modes.rotate_to_phase(found, chosen, fresnel, over_floor)
    summed = summed & ~found.rotated
    count = np.where(summed, modes.summed_count(shared, over_floor), 0.5)
    return partial(spectrum, found, summed=summed, count=count)


def _as_drawn(ripples: _Ripples, p: float, ckl: float, floor: float) -> ApertureSpectrum:
    found = ripples.modes
    total, phase = (
        ckl * x[0][found.clean] for x in ripples.model.power(np.array([p]), found.cycles)
    )
    return ApertureSpectrum(
        cell=found.cycles[found.clean],
        phase=found.phase[found.clean] ** 2,
        log_amplitude=found.log_amplitude[found.clean] ** 2,
        phase_model=phase + floor,
        log_amplitude_model=total - phase + floor,
        floor=np.full(len(phase), floor),
    )


def _spares_amplitude(spectrum: ApertureSpectrum, slowest_cycles: float) -> bool:
    """Whether slow ripples spare the amplitude, as a screen's do; other scatterers do not."""
    believed = spectrum.cell >= slowest_cycles
    signal = spectrum.phase_model - spectrum.floor
    telling = believed & (spectrum.log_amplitude_model < _PHASE_ONLY_SHARE * signal)
    seen = np.sum((spectrum.log_amplitude - spectrum.floor)[believed])
    expected = np.sum((spectrum.log_amplitude_model - spectrum.floor)[believed])
    is_nonlinear = expected > _WEAK_S4**2 / 2 and seen < _AMPLITUDE_ALLOWANCE * expected
    if telling.sum() < _LEAST_TELLING_MODES or is_nonlinear:
        return True
    weight = 1 / spectrum.phase_model[telling]
    in_amplitude, in_phase = (
        weight @ spectrum.log_amplitude[telling],
        weight @ spectrum.phase[telling],
    )
    return bool(in_amplitude < _SCATTERER_SHARE * in_phase)


def _judge(ripples: _Ripples, texture: float, p: float | None, p_sigma: float | None) -> Estimate:
    """Test for turbulence, and then fit it or set a limit. A saturated one has no limit yet."""
    spectra = _phase_spectra(ripples, texture)
    test = likelihood.fit_power_law(spectra.for_detection(), p=likelihood.LIMIT_P, intervals=False)
    is_detected = test.detection > spectra.threshold and test.log10_ckl > spectra.least_log10_ckl
    if is_detected:
        combined = _combined_spectrum(ripples)
        fit = likelihood.fit_power_law(combined(), p=p, p_sigma=p_sigma)
        drawn = _as_drawn(ripples, fit.p, 10**fit.log10_ckl, fit.floor[-1])
        # A short aperture can miss the fades of a screen that is far from weak.
        implied_s4 = math.sqrt(max(np.sum(drawn.log_amplitude_model - drawn.floor), 0))
        if implied_s4 > SATURATED_IMPLIED_S4:
            reason = f"the fitted screen is beyond weak scatter (S4 {implied_s4:.1f})"
            return Estimate(status="saturated", reason=reason)
        if not ripples.model.fresnel or _spares_amplitude(drawn, ripples.slowest_amplitude_cycles):
            spectra = replace(spectra, for_fit=combined)
            return Estimate(status="measured", fit=fit, spectrum=drawn, spectra=spectra)
    return Estimate(
        status="not_detected",
        reason=_NOT_A_POINT if is_detected else _QUIET,
        limit=max(likelihood.upper_limit(spectra.for_fit()), spectra.least_log10_ckl),
        spectrum=_as_drawn(ripples, likelihood.LIMIT_P, 0.0, test.floor[-1]),
        spectra=None if is_detected else spectra,
    )


def estimate(
    response: Response,
    focusing: Focusing,
    aperture: ModeModel,
    *,
    p: float | None,
    p_sigma: float | None,
) -> Estimate:
    """Judge and fit a response. ``aperture`` is the model of the whole aperture."""
    width = focusing.azimuth.width

    def saturated(reason: str | None, s4: float | None = None) -> Estimate:
        limit = lower_limit(response, aperture, width)
        return Estimate(status="saturated", reason=reason, s4=s4, limit=limit)

    extent = choose_extent(response)
    if extent.lost_share > MOST_LOST_ENERGY:
        return saturated(
            f"the response is smeared beyond the {extent.cells:.0f} cells each side "
            "that the clutter and the chip allow"
        )
    field = aperture_field(response, extent.cells)
    share = field.extent / width
    model = aperture.over_share(share)
    amplitude_degree, slowest_amplitude_cycles = _amplitude_nuisance(focusing)
    if field.s4(field.logarithm(amplitude_degree)) > most_s4(response, aperture, extent.cells):
        raise Unmeasurable(_NOT_A_POINT)
    on_ground = field.logarithm(_ANTENNA_DEGREE)
    s4, at_screen = field.s4(on_ground), return_to_screen(field, on_ground, model.fresnel)
    if s4 > _SATURATED_S4 and at_screen is None:
        return saturated(f"fades are too deep to follow the phase (S4 {s4:.2f})", s4)
    ripples = _Ripples(
        modes=_split(on_ground if at_screen is None else at_screen, field, focusing, model.fresnel),
        model=model if at_screen is None else replace(model, fresnel=0.0),
        floor=field.mode_floor(on_ground),
        fresnel=model.fresnel,
        slowest_amplitude_cycles=slowest_amplitude_cycles,
    )
    judged = _judge(ripples, response.texture, p, p_sigma)
    if judged.status == "saturated":
        return saturated(judged.reason, s4)
    return replace(
        judged,
        warnings=tuple(
            f"a second scatterer about {cycles / share:.0f} cells along track was taken out"
            for cycles in ripples.modes.scatterer_cycles[:1]
        ),
        field=field,
        logarithm=on_ground,
        s4=s4,
        phase_rms_rad=math.sqrt(max(float(np.var(on_ground.imag)) - field.clutter_variance, 0)),
    )
