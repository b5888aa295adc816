"""The modes of one target with their model, and the spectra that are fitted to them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sarscint.fitting import likelihood, rivals
from sarscint.fitting.rivals import Disturbance
from sarscint.results.records import ApertureSpectrum
from sarscint.sar.aperture import faults, modes
from sarscint.sar.aperture.fresnel import FresnelScan, scan_fresnel
from sarscint.sar.aperture.model import (
    ModeModel,
    mode_spectrum,
    overlap,
    rotate_to_phase,
    summed_count,
)
from sarscint.sar.aperture.modes import Array, Mask, Modes

SLOWEST_TRUSTED_CYCLES = modes.SMOOTH_DEGREE / 2  # Up to here, radars have errors of their own.
_LEAST_DIFFRACTION_RAD = 0.3  # A smaller α moves under a tenth of the power into amplitude.
_FULL_OVERLAP = 0.95  # Share of the aperture above which a ripple's amplitude follows its phase.
_ENVELOPE_CYCLES = 4.5  # The reach of the polynomial that is fitted as the envelope...
_ENVELOPE_ERROR = 0.004, 0.3  # ...and its error in each mode, from the clutter or from the target.
_LEAST_AMPLITUDE_SHARE = 0.02  # Of a ripple's power: what leaks in at the aperture's ends.
_SMOOTH_DEVIANCE = 22.0  # Turbulence passes it 0.1 % of the time, if its fit is half the truth.
_ROUGH_INDICES = np.array([1.8, 2.5, 3.3])  # Enough for a spectrum that only sets weights.


@dataclass(frozen=True, kw_only=True, eq=False)
class Ripples:
    """``model`` is as on the ground, from which the modes were propagated back by ``removed``.

    ``floor`` is the clutter's power in one mode, as measured beside the target.
    """

    modes: Modes
    model: ModeModel
    floor: float
    removed: float
    is_envelope_own: bool

    @property
    def trusted(self) -> Mask:
        return self.modes.clean & (self.modes.cycles > SLOWEST_TRUSTED_CYCLES)

    @property
    def seen_model(self) -> ModeModel:
        """The model of the modes as they are."""
        return replace(self.model, fresnel=0.0) if self.removed else self.model

    @property
    def has_amplitude(self) -> Mask:
        """Where the amplitude is the target's, and was not taken for the envelope."""
        reach = _ENVELOPE_CYCLES + 1 if self.is_envelope_own else SLOWEST_TRUSTED_CYCLES + 1
        return self.modes.cycles > reach

    def spectrum(
        self, used: Mask, summed: Mask | None = None, count: Array | float = 0.5
    ) -> Callable[[], likelihood.Spectrum]:
        """Of the phase, with the amplitude where ``summed``. It is built when called."""
        return partial(
            mode_spectrum,
            self.modes,
            self.seen_model,
            floor=self.floor,
            used=used,
            summed=summed,
            count=count,
        )

    def contest(self) -> rivals.Outcome:
        """Turbulence against the radar's faults, in the trusted modes of the phase."""
        used, cycles = self.trusted, self.modes.cycles
        contest = rivals.Contest(self.modes.phase[used], cycles[used], self.spectrum(used)())
        return contest.hold(faults.phase_rivals(cycles, used))

    def without(self, explanation: rivals.Explanation) -> "Ripples":
        """With the explanation's rivals taken out. A tone goes from the amplitude too."""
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

    def _shapes(self, disturbances: Sequence[Disturbance]) -> Array:
        return faults.in_every_mode(disturbances, len(self.modes.cycles))

    def _amplitude_variance(self) -> Array:
        share = np.minimum(self.seen_model.fresnel * self.modes.cycles**2, 1) ** 2
        from_screen = self.signal * np.maximum(share, _LEAST_AMPLITUDE_SHARE)
        return np.asarray(from_screen + self._floors(self.floor)[1])

    def has_close_neighbour(self) -> bool:
        """Whether the amplitude has the cubic or quartic of a scatterer within two cells."""
        squares = self.modes.log_amplitude**2 / self._amplitude_variance()
        return bool(squares[: modes.SMOOTH_MODES].sum() > _SMOOTH_DEVIANCE)

    def neighbour(self) -> Disturbance | None:
        """A tone in the amplitude, which shows a scatterer that the screen's phase would hide."""
        used, cycles = self.trusted, self.modes.cycles
        variance = self._amplitude_variance()[used]
        found = faults.tone(cycles, used).find(self.modes.log_amplitude[used], 1 / variance)
        return found if found.gain > found.penalty else None

    def without_neighbour(self, neighbour: Disturbance) -> "Ripples":
        found, used = self.modes, self.trusted
        phase = found.phase.copy()
        amplitude = found.log_amplitude.copy()
        freedom = found.freedom.copy()
        # Weights as for p = 2 keep the slow ripples from swaying the tone's size.
        weight = found.cycles[used] ** 2
        for values in (phase, amplitude):
            residual, _, left = rivals.take_out(values[used], neighbour.shapes, weight)
            values[used] = residual / np.sqrt(left)
        freedom[used] *= left
        freedom[: modes.SMOOTH_MODES] = 0
        return replace(
            self, modes=replace(found, phase=phase, log_amplitude=amplitude, freedom=freedom)
        )

    def without_smooth_error(self, signal: Array | float) -> "Ripples | None":
        """Without the cubic and quartic, if they are too large for this signal in each mode."""
        squares = self.modes.phase**2 / (signal + self.floor)
        if not self.modes.clean[0] or squares[: modes.SMOOTH_MODES].sum() < _SMOOTH_DEVIANCE:
            return None
        freedom = np.where(self.modes.cycles > SLOWEST_TRUSTED_CYCLES, self.modes.freedom, 0)
        return replace(self, modes=replace(self.modes, freedom=freedom))

    @cached_property
    def rough(self) -> likelihood.Fit:
        """Of phase and amplitude together, which does not depend on the diffraction."""
        return likelihood.fit_roughly(
            self.spectrum(self.trusted, self.has_amplitude)(), _ROUGH_INDICES
        )

    @cached_property
    def signal(self) -> Array:
        """Each mode's mean power from turbulence, by the rough fit."""
        total = self.model.power(np.array([self.rough.p]), self.modes.cycles)[0][0]
        return np.asarray(10**self.rough.log10_ckl * total)

    def amplitude_excess(self) -> float:
        """The deviance by which a power law in the amplitude alone beats the clutter."""
        alone = replace(self, modes=replace(self.modes, phase=self.modes.log_amplitude))
        spectrum = alone.spectrum(self.trusted & self.has_amplitude)()
        return likelihood.fit_power_law(spectrum, p=likelihood.LIMIT_P, intervals=False).detection

    def _floors(self, floor: float) -> Array:
        """Of the phase and of the amplitude, whose slowest modes also hold the envelope's error."""
        cycles, is_own = self.modes.cycles, self.is_envelope_own
        error = np.where(cycles <= _ENVELOPE_CYCLES + is_own, _ENVELOPE_ERROR[is_own], 0)
        return np.array([np.full(len(cycles), floor), floor + error**2])

    def scan(self) -> FresnelScan:
        found, used, floors = self.modes, self.trusted, self._floors(self.rough.floor[-1])
        return scan_fresnel(
            found.cycles[used],
            found.phase[used],
            found.log_amplitude[used],
            self.signal[used],
            floors[:, used],
            self.model.fresnel,
            self.removed,
        )

    def best_spectrum(self, fresnel: float, over_floor: Array) -> Callable[[], likelihood.Spectrum]:
        """Phase and log-amplitude, combined so as to keep all the signal and the least clutter.

        ``fresnel`` is the α at one cycle that fits the modes best.
        """
        found = self.modes
        summed = (
            max(fresnel, self.model.fresnel) * found.cycles**2 > _LEAST_DIFFRACTION_RAD
        ) & self.has_amplitude
        shared = overlap(found.cycles, fresnel)
        if not self.removed:
            found = rotate_to_phase(found, summed & (shared > _FULL_OVERLAP), fresnel)
        summed &= ~found.rotated
        count = np.where(summed, summed_count(shared, over_floor), 0.5)
        return replace(self, modes=found).spectrum(found.clean, summed, count)

    def as_drawn(self, p: float, ckl: float, floor: float) -> ApertureSpectrum:
        found, clean = self.modes, self.modes.clean
        total, phase = (
            ckl * x[0][clean] for x in self.seen_model.power(np.array([p]), found.cycles)
        )
        return ApertureSpectrum(
            cell=found.cycles[clean],
            phase=found.phase[clean] ** 2,
            log_amplitude=found.log_amplitude[clean] ** 2,
            phase_model=phase + floor,
            log_amplitude_model=total - phase + floor,
            floor=np.full(len(phase), floor),
        )
