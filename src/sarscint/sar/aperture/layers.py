"""The layers that a reflector's diffraction is held against, and what each means for the fit.

From low orbit the ray's speed grows with height, so α falls about as the square of the height. A
thick layer has a range of α, and an auroral E layer adds a second α that is much larger. The
ripples of different heights are independent, so their covariances add (equation D3):

    (1 − 2η) exp(2jα_eff) = Σ share × coherence × exp(2jα)
"""

import math
from dataclasses import dataclass

import numpy as np

from sarscint.arrays import Array

# The ray crosses an E layer at 110 km this many times more slowly than an F layer at 350 km, and
# its α is this many times larger there.
_E_SLOWNESS, E_ALPHA_RATIO = 3.2, 5.9
# An E layer's α is uncertain by this share, because its height and its drift are its own.
E_WIDTH = 0.25


@dataclass(frozen=True)
class LayerShape:
    """``width`` is the standard deviation of ln α in the main layer.

    An E layer gives ``e_share`` of the ripples' power. ``prior`` is the shape's relative weight.
    """

    width: float
    e_share: float
    prior: float

    def log10_ckl_shift(self, p: float) -> float:
        """Return what the E layer adds to log10 CkL, since a slow scan makes less of its power."""
        return math.log10(1 + self.e_share * (_E_SLOWNESS ** (p - 1) - 1))

    def coherence(self, alpha: Array) -> Array:
        """Return the share of a ripple that one rotation by α can bring back into the phase."""
        return np.asarray((1 - self.e_share) * np.exp(-2 * (self.width * alpha) ** 2))


# Even a thin screen has some width, from the radio frequencies in the band. The other two widths
# are those of layers 100 and 200 km thick.
THIN = LayerShape(0.07, 0.0, 0.4)
_F_LAYERS = THIN, LayerShape(0.17, 0.0, 0.35), LayerShape(0.33, 0.0, 0.25)
_WITH_E_LAYER = tuple(LayerShape(0.17, share, 0.15) for share in (0.04, 0.1, 0.25))


def possible_shapes(is_auroral: bool) -> tuple[LayerShape, ...]:
    return _F_LAYERS + _WITH_E_LAYER * is_auroral


@dataclass(frozen=True, kw_only=True, eq=False)
class LayerWeights:
    """The probability of each shape, given the data."""

    shapes: tuple[LayerShape, ...]
    weights: Array

    def coherence(self, alpha: Array) -> Array:
        return np.asarray(self.weights @ [one.coherence(alpha) for one in self.shapes])

    @property
    def has_e_layer(self) -> bool:
        return self.log10_ckl_shifts(2.0)[0] > 0

    def log10_ckl_shifts(self, p: float) -> list[float]:
        """Return the 2.5, 50 and 97.5 % quantiles of what an E layer adds to log10 CkL."""
        places = np.searchsorted(np.cumsum(self.weights), (0.025, 0.5, 0.975))
        return [self.shapes[place].log10_ckl_shift(p) for place in places]
