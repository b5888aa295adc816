"""Find the most probable screen, given the stripes and the blur that are still in the image."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.optimize import minimize

from sarscint.arrays import Array, Image, Map, power_of
from sarscint.physics.waves import phasor
from sarscint.sar.correction.rods import RodGrid
from sarscint.sar.correction.screen import LocalScreen, Propagators

# A mode is fitted if the data could measure at least this share of its prior variance.
_LEAST_INFORMATION = 0.05
# Further steps change the coherence by less than 0.01.
_STEPS = 16
# The search remembers this many of its steps.
_MEMORY = 6


@dataclass(frozen=True, kw_only=True, eq=False)
class ScreenModel:
    """One screen over one tile. Its modes are those of a real FFT of the ``grid``.

    ``variances`` holds those of the modes of the phase. Refocusing spreads each pixel over the time
    ``smear_s``, and moves it earlier by ``shift_s``. ``noise_share`` is the receiver's noise over
    the ground's power, and ``lost_share`` of the ground went with interference. In weak scatter,
    the stripes would have this relative ``variance``.
    """

    grid: RodGrid
    screen: LocalScreen
    variances: Map
    smear_s: float
    shift_s: float
    noise_share: float
    lost_share: float
    variance: float

    def half(self, values: Array) -> Map:
        return np.asarray(values[:, : self.grid.shape[1] // 2 + 1], np.float32)

    @cached_property
    def propagators(self) -> Propagators:
        return self.screen.propagators(*self.grid.frequencies)

    @cached_property
    def angle(self) -> Map:
        """The angle α′ by which each mode has turned from phase into amplitude."""
        return self.half(np.add(*self.screen.angles(*self.grid.frequencies)))

    @cached_property
    def cycles(self) -> Map:
        """The cycles that each mode makes across one aperture."""
        return self.half(self.grid.frequencies[0] * self.smear_s)

    @cached_property
    def smear(self) -> Image:
        """The filter that spreads the ground over the part of the screen that it sees."""
        delay = phasor(2 * np.pi * self.shift_s * self.half(self.grid.frequencies[0]))
        return np.asarray(np.sinc(self.cycles) * delay)

    @cached_property
    def seen(self) -> Map:
        """The share of each mode that does not act alike on the whole aperture."""
        return 1 - power_of(self.smear)

    @property
    def prior(self) -> Map:
        """The variance of each mode that the fit assumes.

        A ripple that is much longer than the aperture is hardly seen, but a wrong one would shift
        the image and its phase. So its prior is narrowed, which leaves most of it in the image.
        """
        return self.variances * self.seen**2

    def values(self, spectrum: Image) -> Map:
        return np.asarray(fft.irfft2(spectrum, self.grid.shape))

    def smeared(self, values: Map) -> Map:
        return self.values(fft.rfft2(values) * self.smear)

    def total(self, weights: Map) -> float:
        """The sum that these weights would have if the cells with data filled the whole grid."""
        return weights.size * float(np.sum(weights**2) / (np.sum(weights) + 1e-30))


class Term(Protocol):
    """What one kind of data says about a screen."""

    def information(self) -> tuple[Map, Map]:
        """The curvature of the cost in each mode, and an envelope of it that has no nulls."""

    def cost(self, modes: Image) -> tuple[float, Image]:
        """Minus the log-likelihood, and half of its gradient with respect to the modes."""


def most_probable(model: ScreenModel, start: Image, terms: Sequence[Term]) -> Image:
    """The modes of the phase that best fit the data and the prior, sought from ``start``."""
    prior = model.prior
    curvature, envelope = np.sum([one.information() for one in terms], axis=0) * prior
    is_free: NDArray[np.bool_] = envelope > _LEAST_INFORMATION
    is_free[:, [0, -1]] = False
    if not is_free.any():
        return start
    # In these units, the cost has about the same curvature in every direction.
    scale = np.sqrt(prior / (2 * (1 + curvature)))[is_free].astype(np.float32)
    precision = 1 / prior[is_free]

    def modes_of(values: Array) -> Image:
        modes = np.zeros(is_free.shape, np.complex64)
        modes[is_free] = values.astype(np.float32).view(np.complex64) * scale
        return modes

    def cost(values: Array) -> tuple[float, Array]:
        modes = modes_of(values)
        costs, slopes = zip(*(one.cost(modes) for one in terms), strict=True)
        pull = (free := modes[is_free]) * precision
        gradient = 2 * scale * (pull + sum(one[is_free] for one in slopes))
        return sum(costs) + float(np.vdot(free, pull).real), gradient.view(np.float32).astype(float)

    first = (start[is_free] / scale).view(np.float32).astype(float)
    options = {"maxiter": _STEPS, "maxfun": 2 * _STEPS, "maxcor": _MEMORY, "ftol": 1e-5}
    return modes_of(minimize(cost, first, jac=True, method="L-BFGS-B", options=options).x)
