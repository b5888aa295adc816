"""The modes of one target with their model, and the spectra that the steps of a verdict fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sarscint.arrays import Array, Mask
from sarscint.fitting import likelihood, rivals
from sarscint.fitting.scan_speed import ScanSpeed
from sarscint.geometry.ray import Crossing
from sarscint.results.records import ApertureSpectrum
from sarscint.sar.aperture import faults, modes
from sarscint.sar.aperture.fresnel import FresnelScan, scan_fresnel
from sarscint.sar.aperture.layers import LayerWeights
from sarscint.sar.aperture.model import (
    ModeModel,
    mode_spectrum,
    overlap,
    rotate_to_phase,
    summed_count,
)
from sarscint.sar.aperture.modes import Modes

# Radars have phase errors of their own up to this many cycles, so such modes prove nothing.
SLOWEST_TRUSTED_CYCLES = modes.SMOOTH_DEGREE / 2
# A smaller α than this moves under a tenth of a ripple's power into the amplitude.
_LEAST_DIFFRACTION_RAD = 0.3
# A ripple's amplitude follows from its phase if its two diffracted waves overlap by this share.
_FULL_OVERLAP = 0.95
# The polynomial that is fitted as the envelope of the Doppler band reaches this many cycles.
_ENVELOPE_CYCLES = 4.5
# This is its error in each of those modes, in nepers, if it is taken from the clutter or from the
# target itself.
_ENVELOPE_ERROR = 0.004, 0.3
# The cubic and quartic are left out if their squares exceed their expected power by this sum. Real
# turbulence passes it 0.1 % of the time, even if its fitted strength is half the truth.
_SMOOTH_DEVIANCE = 22.0
# These values of p are enough for a rough fit, which only sets weights.
_ROUGH_INDICES = np.array([1.8, 2.5, 3.3])

SMOOTH_ERROR = "a cubic or quartic phase, too large for the rest of the spectrum, was taken out"


def amplitude_floor(cycles: Array, floor: Array, is_envelope_own: bool) -> Array:
    """Return the clutter's power in each mode of the log-amplitude, with the envelope's error."""
    reach, error = _ENVELOPE_CYCLES + is_envelope_own, _ENVELOPE_ERROR[is_envelope_own]
    return floor + np.where(cycles <= reach, error**2, 0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Ripples:
    """The modes of one target's phase and log-amplitude.

    Attributes
    ----------
    model
        Their mean power as it is on the ground.
    floor
        The clutter's power in one mode, as it was measured beside the target.
    profile
        The factor on that floor in each mode, from the clutter's profile along track.
    removed
        The α at one cycle by which the modes were propagated back toward the screen.
    is_envelope_own
        True if the envelope of the Doppler band was taken from the target, not from the clutter.
    """

    modes: Modes
    model: ModeModel
    floor: float
    profile: Array
    removed: float
    is_envelope_own: bool

    @property
    def trusted(self) -> Mask:
        """The modes that count toward a detection."""
        return self.modes.clean & (self.modes.cycles > SLOWEST_TRUSTED_CYCLES)

    @property
    def seen_model(self) -> ModeModel:
        """The model of the modes as they are now, which is without diffraction at the screen."""
        return replace(self.model, fresnel=0.0) if self.removed else self.model

    @property
    def has_amplitude(self) -> Mask:
        """The modes whose amplitude is the target's, and was not taken for the envelope."""
        reach = _ENVELOPE_CYCLES + 1 if self.is_envelope_own else SLOWEST_TRUSTED_CYCLES + 1
        return self.modes.cycles > reach

    def spectrum(
        self, used: Mask, summed: Mask | None = None, count: Array | float = 0.5
    ) -> likelihood.Spectrum:
        """Return the spectrum of the phase, with the amplitude added in the ``summed`` modes."""
        return mode_spectrum(
            self.modes,
            self.seen_model,
            floor=self.floor,
            profile=self.profile,
            used=used,
            summed=summed,
            count=count,
        )

    def contest(self) -> rivals.Outcome:
        """Hold turbulence against the radar's faults, in the trusted modes of the phase."""
        used, cycles = self.trusted, self.modes.cycles
        contest = rivals.Contest(self.modes.phase[used], cycles[used], self.spectrum(used))
        return contest.hold(faults.phase_rivals(cycles, used))

    def without(self, explanation: rivals.Explanation) -> "Ripples":
        """Return the ripples without the explanation's rivals. A tone leaves the amplitude too."""
        found, used = self.modes, self.trusted
        phase = found.phase - explanation.sizes @ self._shapes(explanation.disturbances)
        freedom, amplitude = found.freedom.copy(), found.log_amplitude.copy()
        phase[used] /= np.sqrt(explanation.freedom)
        freedom[used] *= explanation.freedom
        freedom[: modes.SMOOTH_MODES] = 0
        tones = self._shapes([x for x in explanation.disturbances if x.rival.name == "tone"])
        amplitude[used] = rivals.take_out(
            amplitude[used], tones[:, used], 1 / explanation.variance
        )[0]
        return replace(
            self, modes=replace(found, phase=phase, log_amplitude=amplitude, freedom=freedom)
        )

    def _shapes(self, disturbances: Sequence[rivals.Disturbance]) -> Array:
        return faults.in_every_mode(disturbances, len(self.modes.cycles))

    def without_smooth_error(self, signal: Array | float) -> "Ripples | None":
        """Return the ripples without their cubic and quartic, or None if those are not too large.

        ``signal`` is the mean power that turbulence gives each mode.
        """
        squares = self.modes.phase**2 / (signal + self.floor * self.profile)
        if not self.modes.clean[0] or squares[: modes.SMOOTH_MODES].sum() < _SMOOTH_DEVIANCE:
            return None
        freedom = np.where(self.modes.cycles > SLOWEST_TRUSTED_CYCLES, self.modes.freedom, 0)
        return replace(self, modes=replace(self.modes, freedom=freedom))

    @cached_property
    def rough(self) -> likelihood.Fit:
        """A rough fit to the sum of phase and amplitude, which diffraction does not change."""
        spectrum = self.spectrum(self.trusted, self.has_amplitude)
        return likelihood.fit_roughly(spectrum, _ROUGH_INDICES)

    @cached_property
    def signal(self) -> Array:
        """Each mode's mean power from turbulence, by the rough fit."""
        total = self.model.power(np.array([self.rough.p]), self.modes.cycles)[0][0]
        return np.asarray(10**self.rough.log10_ckl * total)

    def amplitude_excess(self) -> float:
        """Return the deviance by which a power law in the amplitude alone beats the clutter."""
        alone = replace(self, modes=replace(self.modes, phase=self.modes.log_amplitude))
        spectrum = alone.spectrum(self.trusted & self.has_amplitude)
        return likelihood.fit_power_law(spectrum, p=likelihood.LIMIT_P, intervals=False).detection

    def scan(self) -> FresnelScan:
        """Measure how well the amplitude follows from the phase, at each Fresnel scale."""
        found, used = self.modes, self.trusted
        cycles, floor = found.cycles[used], self.rough.floor[-1] * self.profile[used]
        floors = floor, amplitude_floor(cycles, floor, self.is_envelope_own)
        return scan_fresnel(
            cycles,
            found.phase[used],
            found.log_amplitude[used],
            self.signal[used],
            np.array(floors),
            self.model,
            self.removed,
        )

    def for_fit(
        self, assumed: Crossing, speed: ScanSpeed, layers: LayerWeights
    ) -> tuple["Ripples", likelihood.Spectrum]:
        """Return the ripples with the model of a scan speed, and the spectrum to be fitted.

        That spectrum combines phase and log-amplitude so as to keep all the signal and the least
        clutter. ``speed`` was found for a ray whose crossing of the assumed screen is ``assumed``.
        """
        found, model = self.modes, self.model.under(assumed, speed)
        alpha = model.fresnel * found.cycles**2
        summed = (alpha > _LEAST_DIFFRACTION_RAD) & self.has_amplitude
        shared = overlap(found.cycles, model.fresnel) * layers.coherence(alpha)
        if not self.removed:
            found = rotate_to_phase(found, summed & (shared > _FULL_OVERLAP), model.fresnel)
        summed &= ~found.rotated
        over_floor = self.signal / (self.rough.floor[-1] * self.profile)
        count = np.where(summed, summed_count(shared, over_floor), 0.5)
        screened = replace(self, model=model)
        return screened, replace(screened, modes=found).spectrum(found.clean, summed, count)

    def as_drawn(self, p: float, ckl: float, floor: float) -> ApertureSpectrum:
        """Return the powers of the modes and their fitted means, as a figure shows them."""
        found, clean = self.modes, self.modes.clean
        total, phase = (
            ckl * x[0][clean] for x in self.seen_model.power(np.array([p]), found.cycles)
        )
        floors = floor * self.profile[clean]
        return ApertureSpectrum(
            cell=found.cycles[clean],
            phase=found.phase[clean] ** 2,
            log_amplitude=found.log_amplitude[clean] ** 2,
            phase_model=phase + floors,
            log_amplitude_model=total - phase + floors,
            floor=floors,
        )
