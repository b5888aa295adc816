"""How well the amplitude follows from the phase at each Fresnel scale (docs/method.md, step 7).

Diffraction turns a ripple of mean power S by α = F r² from phase into log-amplitude. Scatterers
beside the target raise the two alike, and independently.
"""

from dataclasses import dataclass

import numpy as np

from sarscint.sar.aperture.model import overlap
from sarscint.sar.aperture.modes import Array

_LOG_STEP = 0.1  # Between trial scales: 5 % in v_eff, and well inside one peak of the likelihood.
_FACTORS = np.exp(np.arange(-3.5, 6, _LOG_STEP))  # On F: from 6 times the assumed speed to 1/20.
_ALPHA_SIGMA = 0.07  # Share by which α varies with the radio frequency and through a thick layer.
_INCOHERENT_SHARE = 0.05  # Of the amplitude's power, from ripples that lie across the scan.
_FAINTEST_SIGNAL = 0.15  # Over the floor. Fainter modes add time and no information.
_OVERDISPERSION = 1.5  # What leaks in from beyond the aperture is shared by neighbouring modes.


@dataclass(frozen=True, kw_only=True, eq=False)
class FresnelScan:
    """The ``deviance`` at each of the ``factors`` on the assumed F, less that of scatterers.

    ``opposite`` is the best deviance if the phase has the other sign.
    """

    factors: Array
    deviance: Array
    opposite: float


def _stray_share(scales: Array, cycles: Array) -> Array:
    """The share λ of a ripple's power that does not lie along (cos α, −sin α), from 0 to ½."""
    alpha = scales * cycles**2
    weak = np.minimum(alpha, 1)
    # Waves that were diffracted in from beyond the ends matter less for slow ripples.
    coherence = 1 - (1 - overlap(cycles, scales)) * weak**0.75
    coherence *= np.exp(-2 * (_ALPHA_SIGMA * alpha) ** 2) * (1 - _INCOHERENT_SHARE * weak**2)
    return np.asarray((1 - coherence) / 2)


def scan_fresnel(
    cycles: Array,
    phase: Array,
    amplitude: Array,
    signal: Array,
    floors: Array,
    assumed: float,
    removed: float,
) -> FresnelScan:
    """Equation D1: each mode's (φ, χ) has the covariance S ((1 − 2λ) u uᵀ + λ I) + floors.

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
    scales = (assumed * _FACTORS).astype(np.float32)[:, None]
    stray = s * _stray_share(scales, r)
    along, first, second = s - 2 * stray, stray + phase_floor, stray + amplitude_floor
    plain = phi**2 * second + chi**2 * first

    def deviance(sign: int) -> Array:
        alpha = (sign * scales - np.float32(removed)) * r**2
        cos, sin = np.cos(alpha), np.sin(alpha)
        determinant = first * second + along * (cos**2 * second + sin**2 * first)
        squares = (plain + along * (phi * sin + chi * cos) ** 2) / determinant
        return np.asarray(np.sum(np.log(determinant) + squares, axis=1, dtype=float))

    evenly = s / 2 + [phase_floor, amplitude_floor]
    scatterers = np.sum(np.log(evenly) + np.array([phi, chi]) ** 2 / evenly, dtype=float)
    own = (deviance(1) - scatterers) / _OVERDISPERSION
    # A field that came out flat at the screen has shown its sign already.
    opposite = own if removed else (deviance(-1) - scatterers) / _OVERDISPERSION
    return FresnelScan(
        factors=_FACTORS,
        deviance=own,
        opposite=float(opposite.min()),
    )
