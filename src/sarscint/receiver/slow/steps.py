"""The steps of all satellites' geometry-free phase in one window, on one grid of epochs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sarscint.arrays import Array
from sarscint.geometry.timescales import SECOND
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.receiver.observations import Track
from sarscint.receiver.phase import geometry_free
from sarscint.receiver.slow.slips import lone_steps, range_jumps


@dataclass(frozen=True, kw_only=True, eq=False)
class PhaseSteps:
    """``steps_rad`` is [satellite, step], scaled to GPS L1. It is NaN at each gap and slip.

    Step n starts at ``first_ns`` plus n intervals. ``seen`` counts the steps of each satellite,
    with its ``slips``.
    """

    first_ns: int
    interval_s: float
    steps_rad: Array
    seen: NDArray[np.intp]
    slips: NDArray[np.intp]


def phase_steps(pairs: Sequence[tuple[Track, Track]], interval_s: float) -> PhaseSteps:
    """Return the steps of these pairs of carriers, of which the higher comes first."""
    first_ns = min(int(track.time_ns[0]) for pair in pairs for track in pair)
    last_ns = max(int(track.time_ns[-1]) for pair in pairs for track in pair)
    step_ns = interval_s * SECOND
    cycles = np.full((2, len(pairs), round((last_ns - first_ns) / step_ns) + 1), np.nan)
    is_flagged = np.zeros(cycles.shape, bool)
    for row, pair in enumerate(pairs):
        for carrier, track in enumerate(pair):
            epochs = np.rint((track.time_ns - first_ns) / step_ns).astype(np.intp)
            cycles[carrier, row, epochs] = track.cycles
            is_flagged[carrier, row, epochs] = track.slip
    high, low = np.diff(cycles)
    high_hz, low_hz = np.transpose([[[x.frequency_hz] for x in pair] for pair in pairs], (1, 0, 2))
    steps_rad = geometry_free(high, low, (high_hz, low_hz))
    range_m = SPEED_OF_LIGHT_M_S * (high * high_hz - low * low_hz) / (high_hz**2 - low_hz**2)
    is_seen = np.isfinite(steps_rad)
    # A flag that stays set is a state, such as an unresolved half cycle, so only its start counts.
    is_slip = is_seen & np.any(is_flagged[..., 1:] & ~is_flagged[..., :-1], axis=0)
    is_slip |= range_jumps(np.where(is_slip, np.nan, range_m), interval_s)
    is_slip |= lone_steps(np.where(is_slip, np.nan, steps_rad))
    return PhaseSteps(
        first_ns=first_ns,
        interval_s=interval_s,
        steps_rad=np.where(is_slip, np.nan, steps_rad),
        seen=is_seen.sum(axis=1),
        slips=is_slip.sum(axis=1),
    )
