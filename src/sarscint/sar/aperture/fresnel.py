"""Measure how well the amplitude follows from the phase at each Fresnel scale (docs/method.md).

Diffraction turns a ripple of mean power S by α = F r² from phase into log-amplitude. Scatterers
beside the target raise the two alike, and independently.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sarscint.arrays import Array
from sarscint.sar.aperture import layers
from sarscint.sar.aperture.layers import LayerShape, LayerWeights
from sarscint.sar.aperture.model import ModeModel, overlap

# These factors on the assumed F are tried. They reach from 6 times the assumed speed to 1/20 of
# it, in steps of 5 % in speed, which is well inside one peak of the likelihood.
FACTORS = np.exp(np.arange(-3.5, 6, 0.1))
# The shapes of a layer are weighed over the factors within this much of the best, in ln F.
_NEAR = 0.35
# This share of the amplitude's power comes from ripples that lie across the scan.
_INCOHERENT_SHARE = 0.05
# Modes whose signal is under this share of the floor would add time, and no information.
_FAINTEST_SIGNAL = 0.15
# Neighbouring modes share what leaks in from beyond the aperture, so deviances are divided by this.
_OVERDISPERSION = 1.5
# These stray shares are tried without diffraction. 0 is a pure phase, and ½ is scatterers.
_UNDIFFRACTED_SHARES = np.array([0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.25, 0.5], np.float32)


@dataclass(frozen=True, kw_only=True, eq=False)
class FresnelScan:
    """Deviances of the phase and the amplitude together, less the deviance of scatterers.

    Attributes
    ----------
    by_shape
        Of a screen, as [shape, factor], for each of the ``shapes`` and each of the `FACTORS`.
    undiffracted
        Of a phase whose amplitude does not follow from it, for several strengths of the amplitude.
    opposite
        Of the best screen if the phase has the other sign.
    screen_share
        The share of the scan's noise that comes from the screen, and not from the clutter.
    """

    shapes: tuple[LayerShape, ...]
    by_shape: Array
    undiffracted: Array
    opposite: float
    screen_share: float

    @cached_property
    def _with_priors(self) -> Array:
        prior = np.array([[one.prior] for one in self.shapes])
        return np.asarray(self.by_shape - 2 * np.log(prior / prior.sum()))

    @property
    def thin_deviance(self) -> Array:
        return np.asarray(self.by_shape[0])

    @cached_property
    def deviance(self) -> Array:
        """The deviance at each factor, averaged over the shapes with their priors."""
        return np.asarray(-2 * np.logaddexp.reduce(-self._with_priors / 2, axis=0))

    def layers_at(self, factor: float) -> LayerWeights:
        """Return the weights of the shapes, for a main layer near this factor."""
        near = self._with_priors[:, np.abs(np.log(FACTORS / factor)) < _NEAR]
        weights = np.exp((near.min() - near) / 2).sum(axis=1)
        return LayerWeights(shapes=self.shapes, weights=weights / weights.sum())


def combine_scans(scans: Sequence[FresnelScan], overlaps: Array) -> FresnelScan:
    """Return the scan of several targets, whose apertures have these shares in common, (n, n).

    Targets that see the same ripples have the screen's part of their noise in common, so each
    counts for less.
    """
    shares = np.array([one.screen_share for one in scans])
    weight = 1 / (1 + np.sqrt(shares) * ((overlaps - np.eye(len(scans))) @ np.sqrt(shares)))
    # On the edge of the auroral zone, only some of the targets have tried an E layer.
    shapes = min((one.shapes for one in scans), key=len)
    return FresnelScan(
        shapes=shapes,
        by_shape=np.tensordot(weight, [one.by_shape[: len(shapes)] for one in scans], 1),
        undiffracted=weight @ [one.undiffracted for one in scans],
        opposite=float(weight @ [one.opposite for one in scans]),
        screen_share=float(shares.mean()),
    )


def _coherence(scales: Array, cycles: Array, width: Array | float) -> Array:
    """Return 1 − 2η for one layer, where η is the share of power off the line (cos α, −sin α)."""
    alpha = scales * cycles**2
    weak = np.minimum(alpha, 1)
    # Waves that were diffracted in from beyond the ends matter less for slow ripples.
    inside = (1 - (1 - overlap(cycles, scales)) * weak**0.75) * (1 - _INCOHERENT_SHARE * weak**2)
    return np.asarray(inside * np.exp(-2 * (width * alpha) ** 2))


def _with_e_layer(
    scales: Array, cycles: Array, shapes: Sequence[LayerShape]
) -> tuple[Array, Array]:
    """Return α and 1 − 2η of two layers together, by equation D3, as [shape, factor, mode]."""
    lower = layers.E_ALPHA_RATIO * scales
    share = np.array([[[x.e_share]] for x in shapes], np.float32)
    width: Array = np.array([[[x.width]] for x in shapes], "f4")
    gap = 2 * (lower - scales) * cycles**2
    below = share * _coherence(lower, cycles, layers.E_WIDTH)
    real = (1 - share) * _coherence(scales, cycles, width) + below * np.cos(gap)
    imaginary = below * np.sin(gap)
    turn = scales * cycles**2 + np.arctan2(imaginary, real) / 2
    return turn, np.minimum(np.hypot(real, imaginary), 1)


def scan_fresnel(
    cycles: Array,
    phase: Array,
    amplitude: Array,
    signal: Array,
    floors: Array,
    model: ModeModel,
    removed: float,
) -> FresnelScan:
    """Equation D1: each mode's (φ, χ) has the covariance S ((1 − 2η) u uᵀ + η I) + floors.

    u is (cos α, −sin α), with α = (F − ``removed``) r² if the field was already propagated back.
    ``floors`` is (2, mode), for φ and χ.
    """
    seen = signal > _FAINTEST_SIGNAL * floors[0]
    seen[0] = True
    unit = floors[0][seen]
    r, phi, chi, s, phase_floor, amplitude_floor = (
        x.astype(np.float32)
        for x in (
            cycles[seen],
            phase[seen] / unit**0.5,
            amplitude[seen] / unit**0.5,
            signal[seen] / unit,
            *(floors[:, seen] / unit),
        )
    )

    def deviance(alpha: Array, stray: Array) -> Array:
        cos, sin = np.cos(alpha), np.sin(alpha)
        along, first, second = s - 2 * stray, stray + phase_floor, stray + amplitude_floor
        determinant = first * second + along * (cos**2 * second + sin**2 * first)
        squares = phi**2 * second + chi**2 * first + along * (phi * sin + chi * cos) ** 2
        total = np.sum(np.log(determinant) + squares / determinant, axis=-1, dtype=float)
        return np.asarray(total / _OVERDISPERSION)

    scales = (model.fresnel * FACTORS).astype(np.float32)[:, None]
    alpha, back = scales * r**2, np.float32(removed) * r**2
    shapes = layers.possible_shapes(model.is_auroral)
    widths: Array = np.array([[[x.width]] for x in shapes if not x.e_share], "f4")
    coherence = _coherence(scales, r, widths)
    strays = s * (1 - coherence) / 2
    own = deviance(alpha - back, strays)
    if e_shapes := shapes[len(widths) :]:
        turn, together = _with_e_layer(scales, r, e_shapes)
        own = np.vstack([own, deviance(turn - back, s * (1 - together) / 2)])
    undiffracted = deviance(-back, s * _UNDIFFRACTED_SHARES[:, None])
    # A field that came out flat at the screen has shown its sign already.
    opposite = own if removed else deviance(-alpha, strays[0])
    best, stray = int(np.argmin(own[0])), strays[0]
    noise = stray[best] + amplitude_floor
    information = ((s - 2 * stray[best]) * r**2) ** 2 / (noise * (s + phase_floor)) + 1e-30
    scatterers = undiffracted[-1]
    return FresnelScan(
        shapes=shapes,
        by_shape=own - scatterers,
        undiffracted=undiffracted - scatterers,
        opposite=float(opposite.min() - scatterers),
        screen_share=float(np.average(stray[best] / noise, weights=information)),
    )
