"""The mean power of the modes under a screen, and their spectrum for the likelihood."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sarscint.fitting.likelihood import Spectrum, pooling
from sarscint.geometry.ray import Crossing
from sarscint.physics import diffraction, spectra
from sarscint.sar.aperture.modes import RESPONSE_CYCLES, Array, Mask, Modes, slow_weights

CLUTTER_COUNT = 8.0  # Bins. The clutter beside a target gives that under it to about a third.
_MIXED_MODES = 10  # Those that are correlated with the cubic and the quartic.
_ALPHA_ERROR = 0.2  # Share by which α is uncertain, from the assumed height and drift.


@dataclass(frozen=True, kw_only=True)
class ModeModel:
    """The mean power of the modes, over the part of the aperture that was recovered.

    Attributes
    ----------
    screen_m
        Its length in the screen.
    fresnel
        α at one cycle across it.
    least_phase_share
        ½ leaves out the nulls in the phase, for when their place is only assumed.
    """

    screen_m: float
    outer_scale_m: float
    fresnel: float
    wavelength_m: float
    geometric_factor: float
    sec_theta: float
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
        )

    def over_share(self, share: float) -> "ModeModel":
        """The model of a part of this aperture."""
        return replace(self, screen_m=self.screen_m * share, fresnel=self.fresnel / share**2)

    def strength(self, p: float) -> float:
        """T_SLF at CkL = 1."""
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
        """cos² α, averaged over the ±20 % by which α is uncertain."""
        alpha = self.fresnel * cycles**2
        share = (1 + np.cos(2 * alpha) * np.sinc(2 * _ALPHA_ERROR * alpha / np.pi)) / 2
        return np.asarray(np.maximum(share, self.least_phase_share))

    def density(self, p: Array, cycles: Array) -> Array:
        """Equation M2 at CkL = 1: S(r) = T_SLF (r0² + r²)^(−p/2), of shape (p, r)."""
        distance = np.log(np.hypot(cycles, self.screen_m / self.outer_scale_m))
        strengths = np.array([[self.strength(x)] for x in p.tolist()])
        return np.asarray(strengths * np.exp(np.outer(-p, distance)))

    def power(self, p: Array, cycles: Array) -> tuple[Array, Array]:
        """Mean power at CkL = 1, of shape (p, mode): with log-amplitude, and in phase alone."""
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
    used: Mask,
    summed: Mask | None = None,
    count: Array | float = 0.5,
) -> Spectrum:
    """The ``used`` modes for the likelihood, then the clutter ``floor`` measured beside the target.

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
    mixed = int(np.argmin(np.append(is_plain[:_MIXED_MODES], False)))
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
        floors=np.append(pool(np.where(summed, 2.0, 1.0)), 1.0)[None],
    )


def overlap(cycles: Array, fresnel: Array | float) -> Array:
    """The share of the aperture over which a ripple's two diffracted waves still coincide."""
    return np.maximum(1 - 2 * fresnel * cycles / np.pi, 0)


def summed_count(shared: Array, signal_to_floor: Array) -> Array:
    """Independent complex bins in the sum of a phase and a log-amplitude mode, from 0.5 to 1.

    Where they `overlap`, both come from one ripple and count once. Their clutter counts twice.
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
