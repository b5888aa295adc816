"""The mean power of the modes under a screen, and their spectrum for the likelihood."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sarscint.arrays import Array, Mask
from sarscint.fitting.likelihood import Spectrum, pooling
from sarscint.fitting.scan_speed import ScanSpeed
from sarscint.geometry.ray import Crossing
from sarscint.geometry.screens import is_auroral
from sarscint.physics import diffraction, spectra
from sarscint.sar.aperture.modes import MIXED_MODES, RESPONSE_CYCLES, Modes, slow_weights

# The clutter beside a target gives that under it to about a third, so it counts as this many bins.
CLUTTER_COUNT = 8.0
# The assumed height and drift leave α uncertain by this share.
_ALPHA_ERROR = 0.2


@dataclass(frozen=True, kw_only=True)
class ModeModel:
    """The mean power of the modes, over the part of the aperture that was recovered.

    Attributes
    ----------
    screen_m
        The length of that part in the screen.
    fresnel
        F, which is the Fresnel phase α of a ripple with one cycle across that part.
    least_phase_share
        The least share of a ripple's power that is taken to stay in the phase. A value of ½ fills
        in the Fresnel nulls, which is safer while their places are only assumed.
    """

    screen_m: float
    outer_scale_m: float
    fresnel: float
    wavelength_m: float
    geometric_factor: float
    sec_theta: float
    is_auroral: bool = False
    least_phase_share: float = 0.0

    @classmethod
    def from_crossing(
        cls, crossing: Crossing, *, screen_m: float, wavelength_m: float, outer_scale_m: float
    ) -> "ModeModel":
        kappa = 2 * math.pi / screen_m
        return cls(
            screen_m=screen_m,
            outer_scale_m=outer_scale_m,
            fresnel=float(
                diffraction.fresnel_phase(kappa, crossing.fresnel_distance_m, wavelength_m)
            ),
            wavelength_m=wavelength_m,
            geometric_factor=crossing.geometric_factor,
            sec_theta=crossing.sec_theta,
            is_auroral=is_auroral(crossing.dip_rad),
        )

    def over_share(self, share: float) -> "ModeModel":
        """Return the model of a part of this aperture."""
        return replace(self, screen_m=self.screen_m * share, fresnel=self.fresnel / share**2)

    def under(self, assumed: Crossing, speed: ScanSpeed) -> "ModeModel":
        """Return the model under the screen that a scan favours, in place of the assumed one."""
        return replace(
            self,
            screen_m=self.screen_m * speed.crossing.scan_speed_m_s / assumed.scan_speed_m_s,
            fresnel=self.fresnel * speed.factor,
            geometric_factor=self.geometric_factor
            * speed.crossing.path_factor
            / assumed.path_factor,
            least_phase_share=0.0,
        )

    def strength(self, p: float) -> float:
        """Return T_SLF at CkL = 1."""
        return spectra.ckl_to_t_slf(
            1.0,
            p,
            aperture_m=self.screen_m,
            gamma=1.0,
            wavelength_m=self.wavelength_m,
            geometric_factor=self.geometric_factor,
            sec_theta=self.sec_theta,
        )

    def phase_share(self, cycles: Array) -> Array:
        """Return cos² α, averaged over the ±20 % by which α is uncertain."""
        alpha = self.fresnel * cycles**2
        share = (1 + np.cos(2 * alpha) * np.sinc(2 * _ALPHA_ERROR * alpha / np.pi)) / 2
        return np.asarray(np.maximum(share, self.least_phase_share))

    def density(self, p: Array, cycles: Array) -> Array:
        """Equation M2 at CkL = 1: S(r) = T_SLF (r0² + r²)^(−p/2), of shape (p, r)."""
        distance = np.log(np.hypot(cycles, self.screen_m / self.outer_scale_m))
        strengths = np.array([[self.strength(x)] for x in p.tolist()])
        return np.asarray(strengths * np.exp(np.outer(-p, distance)))

    def power(self, p: Array, cycles: Array) -> tuple[Array, Array]:
        """Return the mean powers (p, mode) at CkL = 1: with the amplitude, and in phase alone."""
        weights = slow_weights()[1][: len(cycles)]
        grid = np.concatenate([RESPONSE_CYCLES, cycles[len(weights) :]])
        density = self.density(p, grid)
        split = len(RESPONSE_CYCLES)
        total, phase = (
            np.hstack([x[:, :split] @ weights.T, x[:, split:]])
            for x in (density, density * self.phase_share(grid))
        )
        return total, phase


def mode_spectrum(
    modes: Modes,
    model: ModeModel,
    *,
    floor: float,
    profile: Array,
    used: Mask,
    summed: Mask | None = None,
    count: Array | float = 0.5,
) -> Spectrum:
    """Return the spectrum of the ``used`` modes, followed by the clutter's measured ``floor``.

    ``profile`` is the clutter's power in each mode, relative to that floor.
    A ``summed`` mode adds log-amplitude to phase. Diffraction only moves power between the two,
    so their sum does not depend on the screen's height.
    """
    summed = np.zeros_like(used) if summed is None else summed
    average, pooled = pooling(modes.cycles[used], (count * modes.freedom)[used])

    def pool(values: Array) -> Array:
        return average(values[..., used])

    # Each pool of slow modes has its exact response. One of fast modes is narrow enough to be
    # taken at its middle, which saves most of the fit's time.
    is_whole = (summed | modes.rotated)[used]
    cycles, slow_count = modes.cycles[used], min(len(slow_weights()[1]), len(used))
    share = np.where(is_whole, 1, model.phase_share(cycles))
    slow = np.flatnonzero(used[:slow_count])
    into_pools = average(np.eye(len(slow), len(cycles)))
    is_plain = used & ~summed & ~modes.rotated & (modes.freedom == 1)
    mixed = int(np.argmin(np.append(is_plain[:MIXED_MODES], False)))
    rotation, weights = slow_weights(mixed)
    phase, weights = np.append(rotation @ modes.phase[:mixed], modes.phase[mixed:]), weights[slow]
    weights = np.where(
        is_whole[: len(slow), None], weights, weights * model.phase_share(RESPONSE_CYCLES)
    )
    share[: len(slow)] = 0
    exact_weights, fast_weights = weights.T @ into_pools, average(share)
    middles = average(share * cycles) / np.maximum(fast_weights, 1e-30)

    grid, split = np.append(RESPONSE_CYCLES, middles), len(RESPONSE_CYCLES)

    def response(p: Array) -> Array:
        density = model.density(p, grid)
        pools = density[:, :split] @ exact_weights + density[:, split:] * fast_weights
        return np.hstack([pools, np.zeros((len(p), 1))])

    return Spectrum(
        frequency=pool(modes.cycles),
        power=np.append(pool(phase**2 + np.where(summed, modes.log_amplitude**2, 0)), floor),
        count=np.append(pooled, CLUTTER_COUNT),
        response=response,
        floors=np.append(pool(np.where(summed, 2.0, 1.0) * profile), 1.0)[None],
    )


def overlap(cycles: Array, fresnel: Array | float) -> Array:
    """Return the share of the aperture in which a ripple's two diffracted waves coincide."""
    return np.maximum(1 - 2 * fresnel * cycles / np.pi, 0)


def summed_count(shared: Array, signal_to_floor: Array) -> Array:
    """Return how many complex bins, from 0.5 to 1, a mode's phase and amplitude are worth.

    In the ``shared`` part of the aperture both come from one ripple, which counts once. Their
    clutter is independent, and counts twice.
    """
    total = (signal_to_floor + 2) ** 2
    return np.asarray(total / (total + shared * signal_to_floor**2))


def rotate_to_phase(modes: Modes, chosen: Mask, fresnel: float) -> Modes:
    """Undo weak diffraction in the chosen modes, so that half of their clutter can be left out.

    A ripple appears as cos α in phase and −sin α in log-amplitude.
    """
    alpha = np.where(chosen, fresnel * modes.cycles**2, 0)
    phase = modes.phase * np.cos(alpha) - modes.log_amplitude * np.sin(alpha)
    return replace(modes, phase=phase, rotated=chosen)
