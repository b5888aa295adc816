"""Allow for slow changes of the radar's gain, which look like the slowest stripes.

A change of gain, or the gap that removed interference leaves, is the same at every range. The
slowest ripples make only faint stripes, so a small change would pass for a large phase.
"""

import numpy as np

from sarscint.arrays import Integers, Map
from sarscint.sar.correction.retrieval import ScreenModel

# Changes of gain are sought in these numbers of spans to an aperture, and fitted in the greater.
# Faster ones are smeared out at the screen's depth.
_SPANS = 2, 10
# The gain is taken to change only if the power varies this many times more than the screen and the
# speckle explain. One tile's screen can have twice its mean variance.
_BEYOND_SCREEN = 2.0


def _spans(model: ScreenModel, count: float) -> tuple[float, Integers]:
    """The duration of one of ``count`` spans in an aperture, and the span of each cell."""
    grid = model.grid
    # A track along the field may have no smear, and its spans are then as short as a cell.
    span_s = max(abs(model.smear_s) / count, grid.steps_m[0] / np.abs(grid.to_rods[:, 0]).max())
    spans = np.floor(grid.times_s / span_s).astype(np.intp).ravel()
    return span_s, spans - spans.min()


def _unexplained(model: ScreenModel, excess: Map, weight: Map, count: float) -> float:
    """The variance of the power among such spans, beyond that of the screen and the speckle."""
    span_s, spans = _spans(model, count)
    totals, sums = (np.bincount(spans, one.ravel()) for one in (weight, weight * excess))
    measured = np.sum(sums**2 / (totals + 1e-9)) / totals.sum()
    along_hz, across_per_m = (model.half(one) for one in model.grid.frequencies)
    kept = np.sinc(along_hz * span_s) * np.sinc(across_per_m * model.grid.width_m) * model.seen
    screen = 2 * np.sum(model.variances * (4 * np.sin(model.angle) * kept) ** 2)
    speckle = np.count_nonzero(totals > 1) / totals.sum()
    return float(measured - _BEYOND_SCREEN * (screen + speckle))


class SlowGain:
    """The gain in each span of time, whose variance is read from each cell's ``excess`` of power.

    ``weight`` is the inverse variance of that excess. The gaps that removed interference left
    are known to be there, so the variance is at least that of their share of the ground.
    """

    def __init__(self, model: ScreenModel, excess: Map, weight: Map) -> None:
        variance = max(
            model.lost_share**2, *(_unexplained(model, excess, weight, n) for n in _SPANS)
        )
        self._spans, self._shape = _spans(model, max(_SPANS))[1], excess.shape
        self._compliance = variance / (1 + variance * self._summed(weight))

    def _summed(self, values: Map) -> Map:
        return np.bincount(self._spans, values.ravel()).astype(np.float32)

    def fitted(self, pull: Map) -> tuple[float, Map]:
        """The cost that the best gain saves, and by how much it lowers the model's log power."""
        if not self._compliance.any():
            return 0.0, np.zeros((1, 1), np.float32)
        change = np.asarray((sums := self._summed(pull)) * self._compliance, np.float32)
        return float(sums @ change) / 2, change[self._spans].reshape(self._shape)
