"""The default SAR method: a verdict, p and CkL from the signal along the aperture."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarscint.errors import Unmeasurable
from sarscint.fitting import likelihood
from sarscint.results.records import ApertureSpectrum, Status
from sarscint.sar.aperture import modes, recovery
from sarscint.sar.aperture.back_propagation import back_propagate
from sarscint.sar.aperture.modes import ModeModel, Modes
from sarscint.sar.aperture.recovery import Field, Focusing, Response

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]

LEAST_CELLS = 8.0
LEAST_ENERGY_OVER_CLUTTER = 100.0
DETECTION = 9.0  # Twice the log-likelihood ratio; see the false-alarm study in docs/accuracy.md.
LEAST_PHASE_RAD = 0.01  # Processors leave ripples this large with no ionosphere at all.
_WEAK_S4 = 0.15
_SATURATED_S4 = 0.5
SATURATED_IMPLIED_S4 = 0.8
_MOST_S4_AT_SCREEN = 0.3
MOST_LOST_ENERGY = 0.06
_NOT_A_POINT = (
    "the amplitude ripples more than any screen could make it at this phase, "
    "so the sidelobes come from other scatterers close to the target"
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Evidence:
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
    field: Field | None = None
    logarithm: Complex | None = None
    s4: float | None = None
    phase_rms_rad: float | None = None
    spectrum: ApertureSpectrum | None = None
    evidence: Evidence | None = None


def stands_out(over_clutter: float, count: float) -> bool:
    """Whether the mean power of this many cells is clearly above the clutter's."""
    return over_clutter >= 1.15 + 2.5 / math.sqrt(count)


def _choose_cells(response: Response) -> tuple[float, float]:
    """How many cells to keep either side, and the share of the target's energy beyond them."""
    power, distance = np.abs(response.values) ** 2, np.abs(response.cell)
    diffuse = recovery.diffuse_power(response)
    noise = max(response.noise, 1e-8 * power.max())
    reach = response.reach
    # A neighbour of comparable brightness cannot be subtracted, so the chip stops short of it.
    sharp = (power > 200 * np.maximum(diffuse, noise)) & (power > 0.04 * power[distance < 3].sum())
    if (neighbours := distance[sharp & (distance > 5) & (distance < reach + 4)]).size:
        reach = neighbours.min() - 4
        if reach < LEAST_CELLS:
            raise Unmeasurable(f"another bright scatterer lies {neighbours.min():.0f} cells away")
    if reach < LEAST_CELLS:
        raise Unmeasurable(f"the chip is too short: {reach:.0f} cells each side of the target")

    def excess(inner: float, outer: float) -> float:
        return float(np.sum((power - noise)[(distance >= inner) & (distance < outer)]))

    # The sidelobes end with the first ring of cells that is not clearly above the clutter.
    knee = LEAST_CELLS
    while knee < reach:
        ring = (distance >= knee) & (distance < 1.5 * knee)
        if not stands_out(float(np.mean(diffuse[ring])) / noise, ring.sum()):
            break
        knee *= 1.5
    knee = min(knee, reach)
    energy = excess(0, knee)
    # Clutter power in one aperture sample, over the signal's, for each cell kept either side.
    cost = 2 * noise / response.cell[1] / max(energy, 1e-30)
    if cost > 2 / LEAST_ENERGY_OVER_CLUTTER:
        raise Unmeasurable("no point target there: the response is under 20 dB over the clutter")
    cells = float(np.clip(min(max(3 * knee, 200), 1 / (25 * cost)), LEAST_CELLS + 2, None))
    while excess(cells, knee) > 0.01 * energy and cells * cost < 1 / 10:
        cells *= 1.1
    cells = min(cells, reach)
    lost = excess(cells, knee)
    if knee >= reach:  # An r⁻³ tail beyond the chip holds about as much as its last third.
        lost += max(excess(0.7 * reach, reach), 0)
    return cells, lost / energy


def _lower_limit(response: Response, model: ModeModel, band_width: float) -> float:
    """The least log10 CkL that could decorrelate the signal as fast as is seen.

    The correlation across a share x of the aperture is exp(−Σ S(r) (1 − cos 2πrx)). The limit is
    the least over p from 1.8 to 3.5, lowered by 0.3 for the scatter of one screen.
    """
    power = (np.abs(response.values) ** 2 - response.noise) * (
        np.abs(response.cell) < response.reach
    )
    correlation = np.abs(fft.fft(power)) / np.abs(fft.fft(np.abs(response.ideal) ** 2)).clip(1e-9)
    step = response.span / band_width / len(power)
    correlation = correlation[: max(int(0.2 / step), 2)] / correlation[0]
    at = int(np.argmax(correlation < 0.7)) or len(correlation) - 1
    seen = -math.log(np.clip(correlation[at], 0.5, 0.99))
    cycles = np.geomspace(0.01, 1e5, 2000)
    weight = 2 * (1 - np.cos(2 * np.pi * cycles * at * step)) * np.gradient(cycles)
    distance = np.hypot(cycles, model.screen_m / model.outer_scale_m)
    most = max(model.strength(p) * weight @ distance**-p for p in (1.8, 2.4, 3.0, 3.5))
    return math.log10(seen / most) - 0.3


def field_logarithm(field: Field, amplitude_degree: int) -> Complex:
    """Log-amplitude + j × phase, without position, focus and slow amplitude."""
    log_amplitude = modes.remove_polynomial(np.log(np.abs(field.values)), amplitude_degree)
    phase = modes.remove_polynomial(np.unwrap(np.angle(field.values)), modes.PHASE_DEGREE)
    return np.asarray(log_amplitude + 1j * phase)


def clutter_variance(field: Field) -> float:
    """What clutter adds to the variance of the phase, or of the amplitude, where that is 1."""
    return (
        2 * field.floor * field.top_cycles * (1 + recovery.PASS_SHARE) / (2 * recovery.PASS_SHARE)
    )


def _s4(logarithm: Complex, field: Field) -> float:
    """One-way S4: the two-way amplitude is the one-way intensity."""
    amplitude = np.exp(logarithm.real)
    return math.sqrt(max(amplitude.var() / amplitude.mean() ** 2 - clutter_variance(field), 0))


def _best_spectrum(
    parts: Modes, model: ModeModel, *, floor: float, summed: NDArray[np.bool_], fresnel: float
) -> Callable[[], likelihood.Spectrum]:
    """Phase and log-amplitude, combined as a rough fit shows to be best."""
    spectrum = modes.mode_spectrum(parts, model, floor=floor, used=parts.clean, summed=summed)
    rough = likelihood.fit_power_law(spectrum, p=likelihood.LIMIT_P, intervals=False)
    total = model.power(np.array([rough.p]), parts.cycles)[0][0]
    ratio = 10**rough.log10_ckl * total / rough.floor[-1]
    shared = modes.overlap(parts.cycles, fresnel)
    if model.fresnel:
        parts = modes.turn_to_phase(parts, summed & (shared > 0.95), fresnel, ratio)
    summed = summed & ~parts.turned
    count = np.where(summed, modes.summed_count(shared, ratio), 0.5)
    return partial(
        modes.mode_spectrum, parts, model, floor=floor, used=parts.clean, summed=summed, count=count
    )


def _spectrum(
    parts: Modes, model: ModeModel, p: float, ckl: float, floor: float
) -> ApertureSpectrum:
    total, phase = (ckl * x[0][parts.clean] for x in model.power(np.array([p]), parts.cycles))
    return ApertureSpectrum(
        cell=parts.cycles[parts.clean],
        phase=parts.phase[parts.clean] ** 2,
        log_amplitude=parts.log_amplitude[parts.clean] ** 2,
        phase_model=phase + floor,
        log_amplitude_model=total - phase + floor,
        floor=np.full(len(phase), floor),
    )


def _is_point_like(spectrum: ApertureSpectrum, first_amplitude: float) -> bool:
    """Whether slow ripples spare the amplitude, as a screen's do; other scatterers do not."""
    signal = spectrum.phase_model - spectrum.floor
    telling = (spectrum.cell >= first_amplitude) & (spectrum.log_amplitude_model < 0.25 * signal)
    seen, expected = (
        np.sum((power - spectrum.floor)[spectrum.cell >= first_amplitude])
        for power in (spectrum.log_amplitude, spectrum.log_amplitude_model)
    )
    if telling.sum() < 4 or (expected > _WEAK_S4**2 / 2 and seen < 3 * expected):
        return True
    weight = 1 / spectrum.phase_model[telling]
    return bool(weight @ spectrum.log_amplitude[telling] < 0.7 * weight @ spectrum.phase[telling])


def _most_s4(response: Response, whole: ModeModel, cells: float) -> float:
    """The most S4 that a screen with these sidelobes could cause, even at four times the α.

    The floor of 0.12 leaves room for a faint second scatterer and for errors in the envelope.
    """
    kept = np.abs(response.cell) < cells
    power = np.abs(response.values[kept]) ** 2 - response.noise
    share = np.minimum(4 * whole.fresnel * response.cell[kept] ** 2, 1) ** 2
    return math.sqrt(0.12**2 + 3 * max(power @ share / power.sum(), 0))


def estimate(
    response: Response,
    focusing: Focusing,
    whole: ModeModel,
    *,
    p: float | None,
    p_sigma: float | None,
) -> Estimate:
    """Judge and fit a response. ``whole`` is the model of the whole aperture."""
    width = focusing.azimuth.width

    def saturated(reason: str, s4: float | None = None) -> Estimate:
        return Estimate(
            status="saturated", reason=reason, s4=s4, limit=_lower_limit(response, whole, width)
        )

    cells, lost = _choose_cells(response)
    if lost > MOST_LOST_ENERGY:
        return saturated(
            f"the response is smeared beyond the {cells:.0f} cells each side "
            "that the clutter and the chip allow"
        )
    field = recovery.aperture_field(response, cells)
    share = field.extent / width
    model = whole.over_share(share)
    fresnel = model.fresnel
    amplitude_degree, first_amplitude = (4, 3.5) if focusing.envelope.from_clutter else (8, 6.0)
    on_ground = logarithm = field_logarithm(field, min(amplitude_degree, 2))
    s4 = _s4(on_ground, field)
    floor = field.floor * float(np.mean(1 / (np.exp(2 * on_ground.real) + clutter_variance(field))))

    if _s4(field_logarithm(field, amplitude_degree), field) > _most_s4(response, whole, cells):
        raise Unmeasurable(_NOT_A_POINT)
    has_returned = False
    if s4 > _WEAK_S4:
        at_screen = back_propagate(on_ground, fresnel)
        if has_returned := _s4(at_screen, field) < min(0.5 * s4, _MOST_S4_AT_SCREEN):
            logarithm, model = at_screen, replace(model, fresnel=0.0)
    if s4 > _SATURATED_S4 and not has_returned:
        return saturated(f"fades are too deep to follow the phase (S4 {s4:.2f})", s4)

    # Diffraction differs across the range band, which blurs the fastest ripples.
    spread = focusing.sampling_share * focusing.across.width / 2
    top_cycles = min(field.top_cycles, max(math.sqrt(0.5 / (fresnel * spread)), 12))
    flattened = modes.remove_polynomial(logarithm.real, amplitude_degree) + 1j * logarithm.imag
    parts = modes.decompose(flattened, top_cycles, spread)
    warnings = tuple(
        f"a second scatterer about {cycles / share:.0f} cells along track was taken out"
        for cycles in parts.scatterer_cycles[:1]
    )
    summed = (fresnel * parts.cycles**2 > 0.3) & (parts.cycles >= first_amplitude)
    # Detection trusts neither the amplitude nor the two slowest modes, where radars have their
    # own errors.
    trusted = parts.clean & (parts.cycles > 2)
    if trusted.sum() < 5:
        raise Unmeasurable("too little of the response is free of clutter and other scatterers")
    phase_alone = partial(modes.mode_spectrum, parts, model, floor=floor, summed=summed & False)
    test = likelihood.fit_power_law(
        phase_alone(used=trusted), p=likelihood.LIMIT_P, intervals=False
    )
    phase_variance = float(np.var(on_ground.imag)) - clutter_variance(field)
    quiet = Estimate(
        status="not_detected",
        reason="the phase along the aperture is no rougher than clutter and the radar make it",
        warnings=warnings,
        field=field,
        logarithm=on_ground,
        s4=s4,
        phase_rms_rad=math.sqrt(max(phase_variance, 0)),
        spectrum=_spectrum(parts, model, likelihood.LIMIT_P, 0.0, test.floor[-1]),
    )
    # A bright patch of textured clutter under the target looks like weak turbulence.
    threshold = DETECTION * math.exp(2 * np.clip(response.texture - 0.05, 0, 1.2))
    if parts.scatterer_cycles:  # So does what is left of a scatterer that was taken out.
        threshold *= 2.5
    # Ripples as small as a processor's own can be neither claimed nor excluded.
    unit_variance = np.sum(model.power(np.array([likelihood.LIMIT_P]), parts.cycles)[1][0, trusted])
    least = math.log10(LEAST_PHASE_RAD**2 / unit_variance)
    evidence = Evidence(
        for_detection=partial(phase_alone, used=trusted),
        for_fit=partial(phase_alone, used=parts.clean),
        threshold=threshold,
        least_log10_ckl=least,
        screen_m=model.screen_m,
    )
    quiet = replace(quiet, evidence=evidence)
    if test.detection > threshold and test.log10_ckl > least:
        best = _best_spectrum(parts, model, floor=floor, summed=summed, fresnel=fresnel)
        fit = likelihood.fit_power_law(best(), p=p, p_sigma=p_sigma)
        spectrum = _spectrum(parts, model, fit.p, 10**fit.log10_ckl, fit.floor[-1])
        # A short aperture can miss the fades of a screen that is far from weak.
        implied = math.sqrt(max(np.sum(spectrum.log_amplitude_model - spectrum.floor), 0))
        if implied > SATURATED_IMPLIED_S4:
            return saturated(f"the fitted screen is beyond weak scatter (S4 {implied:.1f})", s4)
        if has_returned or _is_point_like(spectrum, first_amplitude):
            quiet = replace(quiet, evidence=replace(evidence, for_fit=best))
            return replace(quiet, status="measured", reason=None, fit=fit, spectrum=spectrum)
        quiet = replace(quiet, reason=_NOT_A_POINT, evidence=None)
    return replace(quiet, limit=max(likelihood.upper_limit(evidence.for_fit()), least))
