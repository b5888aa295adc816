"""Find cycle slips in phase that is sampled slowly, and keep the ionosphere's own steps.

In 30 s a bubble can move the geometry-free phase by more than a slip does, so the size of a step
does not tell them apart. But a slip moves the ionosphere-free phase too, and the ionosphere does
not. That phase is otherwise the smooth range, plus a clock that all satellites share.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sarscint.arrays import Array, Mask
from sarscint.physics.constants import MAD_TO_SIGMA
from sarscint.receiver.phase import LEAST_SLIP_RAD, SLIP_SIGMAS, median_of_known

# Over this long, a cubic follows the steps of a satellite's range to a centimetre.
_PIECE_S, _DEGREE = 600.0, 3
# One cycle on one carrier moves the ionosphere-free phase by 0.2 to 0.5 m. A satellite's clock
# moves it by a few centimetres in 30 s.
_LEAST_SLIP_M = 0.18
# The polynomial needs this many steps to spare, or else it would follow a slip.
_SPARE_STEPS = 3
# A step is compared with this many steps on each side.
_NEIGHBOURS = 5


def _off_polynomial(steps_m: Array, is_used: Mask) -> tuple[Array, Array]:
    """Return what each row's polynomial leaves, and the share of a step's error that it leaves."""
    terms = np.polynomial.legendre.legvander(np.linspace(-1, 1, steps_m.shape[1]), _DEGREE)
    weighted = terms.T * is_used[:, None]
    inverse = np.linalg.solve(weighted @ terms + 1e-13 * np.eye(_DEGREE + 1), weighted)
    fitted = (inverse @ np.where(is_used, steps_m, 0)[..., None])[..., 0] @ terms.T
    return steps_m - fitted, np.maximum(1 - np.einsum("nks,sk->ns", inverse, terms), 1e-3)


def _jumps_in_piece(steps_m: Array) -> Mask:
    """Fit the ranges and the clock in turn, and leave out each satellite's worst step each time."""
    is_used = np.isfinite(steps_m)
    is_slip, clock_m = np.zeros_like(is_used), np.zeros(steps_m.shape[1])
    rows = np.arange(len(steps_m))
    while (has_enough := is_used.sum(axis=1) > _DEGREE + _SPARE_STEPS).any():
        is_used &= has_enough[:, None]
        for _ in range(2 if has_enough.sum() > 1 else 0):
            residual = np.where(is_used, _off_polynomial(steps_m - clock_m, is_used)[0], np.nan)
            clock_m += np.nan_to_num(median_of_known(residual))
        residual, share = _off_polynomial(steps_m - clock_m, is_used)
        surprise = np.where(is_used, np.abs(residual) / np.sqrt(share), 0)
        usual = MAD_TO_SIGMA * np.median(surprise[is_used])
        worst = np.argmax(surprise, axis=1)
        is_new = surprise[rows, worst] > max(_LEAST_SLIP_M, SLIP_SIGMAS * usual)
        if not is_new.any():
            break
        is_slip[rows[is_new], worst[is_new]] = True
        is_used &= ~is_slip
    return is_slip


def range_jumps(steps_m: Array, interval_s: float) -> Mask:
    """Flag the slips in the steps of the ionosphere-free phase, which are [satellite, step]."""
    pieces = max(round(steps_m.shape[1] * interval_s / _PIECE_S), 1)
    return np.hstack([_jumps_in_piece(one) for one in np.array_split(steps_m, pieces, axis=1)])


def lone_steps(steps_rad: Array) -> Mask:
    """Flag each step of the geometry-free phase that is far larger than the steps around it.

    Some slips on both carriers hardly move the ionosphere-free phase. They are found here. At the
    edge of a bubble the next steps are large too, so those are kept.
    """

    def around(values: Array) -> Array:
        padded = np.pad(values, ((0, 0), (_NEIGHBOURS, _NEIGHBOURS)), constant_values=np.nan)
        return np.moveaxis(sliding_window_view(padded, 2 * _NEIGHBOURS + 1, axis=1), 2, 0)

    surprise = np.abs(steps_rad - median_of_known(around(steps_rad)))
    # The step itself and one other may be slips, so the third largest gives the local scale.
    scale = np.sort(np.nan_to_num(around(surprise)), axis=0)[-3]
    # On a smooth wave most steps are their own median, so the changes between steps count too.
    changes = np.abs(np.diff(steps_rad, axis=1, prepend=np.nan))
    scale = np.fmax(scale, np.sort(np.nan_to_num(around(changes)), axis=0)[-5])
    return np.asarray(surprise > np.maximum(SLIP_SIGMAS * scale, LEAST_SLIP_RAD))
