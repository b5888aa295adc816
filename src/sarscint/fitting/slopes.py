"""Whether one power law is enough, or the spectrum bends."""

from dataclasses import dataclass

import numpy as np

from sarscint.fitting.likelihood import Fit, Spectrum

_BEND_DEVIANCE = 18.0  # The best of all the places passes it under 0.2 % of the time by chance.
_LEAST_BEND = 0.6  # In p. Diffraction and the outer scale are not modelled better than this.
_LEAST_BINS = 4.0  # Of turbulence on each side of the bend, to give each a slope.
_PLACES = 7  # Tried for the bend, which the data place no better.
_STEPS = 5  # Of Fisher scoring, from the single slope.


@dataclass(frozen=True)
class Bend:
    """The index is ``below`` under this frequency, and ``above`` over it."""

    frequency: float
    below: float
    above: float

    def describe(self, metres_a_cycle: float) -> str:
        """The warning, given the scale in the screen of a frequency of 1."""
        return (
            f"the spectrum has two slopes: p is about {self.below:.1f} at scales over "
            f"{metres_a_cycle / self.frequency:.0f} m and {self.above:.1f} under that, "
            "so one p and CkL describe it only roughly"
        )


def find_bend(spectrum: Spectrum, fit: Fit, overdispersion: float = 1.0) -> Bend | None:
    """Equation T3: refit with signal × f^a × max(f / f_b, 1)^b, for several f_b at once.

    ``overdispersion`` is that by which the counts are lowered already.
    """
    size = len(spectrum.frequency)
    signal, x = fit.model - fit.floor, np.zeros(len(fit.model))
    x[:size] = np.log(spectrum.frequency / spectrum.frequency[0])
    seen = np.cumsum((signal / fit.model) ** 2 * spectrum.count)[:size]
    inner = x[:size][(seen > _LEAST_BINS) & (seen < seen[-1] - _LEAST_BINS)]
    if not inner.size:
        return None
    places = np.linspace(inner[0], inner[-1], _PLACES)
    hinge = np.maximum(x - places[:, None], 0)
    terms = np.stack(np.broadcast_arrays(1.0, x, hinge), axis=1)
    values = np.zeros((_PLACES, 4))
    for step in range(_STEPS + 1):
        bent = signal * np.exp((values[:, None, :3] @ terms)[:, 0])
        mean = bent + (floor := fit.floor * np.exp(values[:, 3:]))
        if step < _STEPS:
            slopes = np.concatenate([terms * bent[:, None], floor[:, None]], axis=1) / mean[:, None]
            weighted = slopes * spectrum.count
            normal = weighted @ slopes.swapaxes(1, 2) + 1e-3 * np.eye(4)
            change = np.linalg.solve(normal, weighted @ (spectrum.power / mean - 1)[..., None])
            values += change[..., 0] / np.maximum(np.abs(change).max(axis=1), 1)
    before, after = (
        2 * (np.log(m) + spectrum.power / m) @ spectrum.count for m in (fit.model, mean)
    )
    best = int(np.argmin(after))
    _, tilt, bend, _ = values[best]
    if overdispersion * (before - after[best]) < _BEND_DEVIANCE or abs(bend) < _LEAST_BEND:
        return None
    return Bend(spectrum.frequency[0] * np.exp(places[best]), fit.p - tilt, fit.p - tilt - bend)
