"""Let the power law compete with its simple rivals, in one likelihood (docs/method.md).

The data are independent real coefficients y of a phase, such as its cosine transform. Turbulence
makes each a Gaussian variable. A rival, such as a step or a tone, adds a shape that a few numbers
describe. An explanation is a floor, with or without turbulence, and some rivals. The best has the
least score, and turbulence is claimed only if it beats all the others by the detection threshold:

    score = deviance of (y − Σ rivals) + Σ penalties                       (equation T1)
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sarscint.arrays import Array
from sarscint.fitting import likelihood
from sarscint.fitting.likelihood import Spectrum, index_penalty

# Turbulence is tried at these values of p. They are close enough that no rival can fill a gap.
_INDICES = np.array([1.5, 2.0, 2.5, 3.0, 3.5, 4.2])
# An explanation with more rivals than this is no longer a simple one.
_MOST_RIVALS = 4
# A rival must gain this deviance beyond what trying many places gains. Chance does so under 1 % of
# the time.
_NAMING_DEVIANCE = 11.0
# Turbulence has the burden of proof, so the first rival to it pays no greater penalty than this.
# With a cap of 15 the weakest screen that is seen doubles. From 20 on, a faint tone passes for
# turbulence over 1 % of the time.
_PENALTY_CAP = 19.0
# If rivals alone trail turbulence by more than this, one more rival will not close the gap.
_HOPELESS_DEVIANCE = 100.0
# A rival's place is refined up to this many times, each of which makes it four times finer.
_REFINEMENTS = 3
# Refining stops when it could gain only this share of what the rival leaves unexplained.
_UNEXPLAINED_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Disturbance:
    """A rival at its best place. ``shapes`` is (number, coefficient); each has a free size."""

    rival: "Rival"
    place: float
    shapes: Array
    gain: float

    @property
    def penalty(self) -> float:
        """The deviance that it must gain. Trying many places gains 2 ln(places) by chance."""
        return 2 * math.log(self.rival.places) + _NAMING_DEVIANCE + len(self.shapes)


@dataclass(frozen=True, kw_only=True, eq=False)
class Rival:
    """A family of shapes with one unknown place, such as a time or a frequency.

    Attributes
    ----------
    places
        How many independent places there are.
    shapes
        Maps places of shape (n,) to shapes (n, number, coefficient).
    propose
        Maps the residual and each coefficient's inverse variance to evenly spaced places to try.
    """

    name: str
    places: float
    shapes: Callable[[Array], Array]
    propose: Callable[[Array, Array], Array]

    def find(self, residual: Array, weight: Array) -> Disturbance:
        places, excess = self.propose(residual, weight), residual**2 @ weight - len(residual)
        for _ in range(_REFINEMENTS + 1):
            gains = shape_gains(shapes := self.shapes(places), residual, weight)
            best = int(np.argmax(gains))
            found = Disturbance(self, float(places[best]), shapes[best], float(gains[best]))
            # A finer place could gain only a part of what is lost by moving one step away.
            loss = found.gain - gains[max(best - 1, 0) : best + 2].mean()
            if loss < 1 + _UNEXPLAINED_SHARE * max(excess - found.gain - loss, 0):
                break
            places = found.place + (places[1] - places[0]) * np.linspace(-0.5, 0.5, 5)
        return found


def _capped(penalty: float) -> float:
    """Return what the first rival pays in an explanation without turbulence."""
    return min(penalty, _PENALTY_CAP)


def shape_gains(shapes: Array, residual: Array, weight: Array) -> Array:
    """Return the deviance that each set of shapes M removes from y, whose weights are w.

    It is bᵀ (M w Mᵀ)⁻¹ b, with b = M w y.
    """
    weighted = shapes * weight
    projection = (weighted @ residual)[..., None]
    normal = weighted @ shapes.swapaxes(1, 2)
    normal += (1e-9 * np.trace(normal, 0, 1, 2).max() + 1e-300) * np.eye(shapes.shape[1])
    return np.asarray(np.sum(projection * np.linalg.solve(normal, projection), axis=(1, 2)))


def take_out(values: Array, shapes: Array, weight: Array) -> tuple[Array, Array, Array]:
    """Fit the shapes to the values by weighted least squares.

    Return the residual, the shapes' sizes, and the share of each value's variance that is left.
    """
    if not len(shapes):
        return values, np.empty(0), np.ones_like(values)
    weighted = shapes * weight
    normal = weighted @ shapes.T
    # The small ridge keeps the fit stable if shapes are alike, or are absent from these values.
    inverse = np.linalg.inv(normal + np.diag(1e-10 * np.diag(normal) + 1e-300)) @ weighted
    sizes, leverage = inverse @ values, np.einsum("sk,sk->k", inverse, shapes)
    return values - sizes @ shapes, sizes, np.maximum(1 - leverage, 1e-6)


@dataclass(frozen=True, kw_only=True, eq=False)
class Explanation:
    """Rivals with their fitted ``sizes``, and what they leave of the coefficients.

    ``signal`` is each coefficient's variance from turbulence, and ``variance`` includes the floor.
    ``freedom`` is the share of that variance which fitting the rivals has left in the residual.
    """

    disturbances: tuple[Disturbance, ...]
    sizes: Array
    residual: Array
    freedom: Array
    signal: Array
    variance: Array
    score: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """The best explanations with and without turbulence."""

    turbulent: Explanation
    quiet: Explanation

    @property
    def margin(self) -> float:
        """The deviance by which turbulence wins."""
        return self.quiet.score - self.turbulent.score


class Contest:
    """Explanations of coefficients at ascending frequencies.

    ``spectrum`` holds their squares, pooled as `likelihood.pooling` does it by default.
    ``known`` are shapes, (number, coefficient), that every explanation has free of charge.
    """

    def __init__(
        self, values: Array, frequency: Array, spectrum: Spectrum, known: Array | None = None
    ) -> None:
        self._values, self._spectrum = values, spectrum
        self._known = np.empty((0, len(values))) if known is None else known
        self._average, _ = likelihood.pooling(frequency, np.ones_like(values))
        self._pool = likelihood.pool_numbers(frequency)
        self._responses = spectrum.response(_INDICES)

    def explain(
        self, disturbances: tuple[Disturbance, ...], weight: Array, is_turbulent: bool
    ) -> Explanation:
        shapes = np.concatenate([self._known, *(one.shapes for one in disturbances)])
        residual, sizes, freedom = take_out(self._values, shapes, weight)
        power = self._average(residual**2)
        spectrum = replace(
            self._spectrum, power=np.append(power, self._spectrum.power[len(power) :])
        )
        penalties = [one.penalty for one in disturbances]
        if is_turbulent:
            prior = index_penalty(_INDICES)
            signal, floor, deviance = likelihood.fit_best_of(spectrum, self._responses, prior)
        else:
            floor, deviance = likelihood.fit_floors(spectrum, 0.0)
            signal = np.zeros_like(floor)
            penalties[:1] = map(_capped, penalties[:1])
        return Explanation(
            disturbances=disturbances,
            sizes=sizes,
            residual=residual,
            freedom=freedom,
            signal=signal[self._pool],
            variance=(signal + floor)[self._pool],
            score=deviance + sum(penalties),
        )

    def _extended(
        self, old: Explanation, rivals: Sequence[Rival], is_turbulent: bool
    ) -> Explanation:
        """Add the rival that gains most if that lowers the score; otherwise return ``old``."""
        weight = 1 / old.variance
        found = max((one.find(old.residual, weight) for one in rivals), key=lambda one: one.gain)
        if found.gain < found.penalty / 2:
            return old
        new = self.explain((*old.disturbances, found), weight, is_turbulent)
        return new if new.score < old.score else old

    def hold(self, rivals: Sequence[Rival]) -> Outcome:
        """Add rivals one by one, to the floor alone and then to turbulence."""
        weight = 1 / np.maximum.accumulate(self._spectrum.power[::-1])[::-1][self._pool]
        turbulent = self.explain((), weight, True)
        quiet = self.explain((), 1 / self._spectrum.floors.sum(axis=0)[self._pool], False)
        while len(quiet.disturbances) < _MOST_RIVALS:
            if (more := self._extended(quiet, rivals, False)) is quiet:
                break
            # A fault raises the power law that is fitted to it, and can then hide under that
            # power law. So the rivals that were found without turbulence are tried with it too.
            quiet, both = more, self.explain(more.disturbances, 1 / turbulent.variance, True)
            if both.score < turbulent.score:
                turbulent = self.explain(both.disturbances, 1 / both.variance, True)
            elif quiet.score > turbulent.score + _HOPELESS_DEVIANCE:
                break
        while turbulent.score < quiet.score and len(turbulent.disturbances) < _MOST_RIVALS:
            if (more := self._extended(turbulent, rivals, True)) is turbulent:
                break
            turbulent = more
            same = self.explain(more.disturbances, 1 / quiet.variance, False)
            quiet = min(quiet, same, key=lambda one: one.score)
        return Outcome(turbulent=turbulent, quiet=quiet)
