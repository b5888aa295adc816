"""Earth-fixed satellite positions from broadcast records, precise tables or a receiver's angles."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sarscint.errors import Unmeasurable
from sarscint.geometry.earth import Vector, ecef_to_geodetic, north_east_down
from sarscint.geometry.timescales import SECOND, gps_to_utc
from sarscint.receiver.broadcast import (
    VALID_NS,
    BroadcastOrbit,
    Record,
    is_geostationary,
    nearest_run,
)
from sarscint.receiver.observations import Indices, Observations, Span
from sarscint.receiver.signals import SYSTEM_NAMES

# Tables at 15 minutes, the longest usual step, are commonly interpolated through ten points.
_TABLE_POINTS, _TABLE_STEP_NS = 10, 900 * SECOND
# The ray's direction does not depend on the radius, so a system's usual value is enough.
_ORBIT_RADIUS_M = {"G": 26.56e6, "E": 29.6e6, "R": 25.51e6, "C": 27.9e6}
_GEOSYNCHRONOUS_RADIUS_M = 42.164e6
# Index files round their angles to whole degrees, so a speed is fitted to 40 minutes of them.
_ARC_HALF_NS, _MOST_ARC_ROWS = 1200 * SECOND, 41
# With fewer minutes than this, the rounding would be most of the motion.
_LEAST_ARC_MINUTES = 10
_ADVICE = "give that day's navigation or SP3 file with --orbits, or use --orbits download"


def sight_lines(azimuth_deg: Vector, elevation_deg: Vector, ground_m: Vector) -> Vector:
    """Earth-fixed unit vectors toward these angles, of shape (angle, 3)."""
    azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
    level = np.cos(elevation)
    local = np.array([level * np.cos(azimuth), level * np.sin(azimuth), -np.sin(elevation)])
    return np.asarray(local.T @ north_east_down(*ecef_to_geodetic(ground_m)[:2]))


def _places(satellite: str, angles_deg: tuple[Vector, Vector], ground_m: Vector) -> Vector:
    """Where each line of sight meets the sphere on which this satellite's system flies."""
    radius_m = _ORBIT_RADIUS_M.get(satellite[0], _GEOSYNCHRONOUS_RADIUS_M)
    radius_m = _GEOSYNCHRONOUS_RADIUS_M if is_geostationary(satellite) else radius_m
    sight = sight_lines(*angles_deg, ground_m)
    along = sight @ ground_m
    distance = -along + np.sqrt(along**2 + radius_m**2 - ground_m @ ground_m)
    return np.asarray(ground_m + distance[:, None] * sight)


def state_from_angles(
    satellite: str, elapsed_s: Vector, angles_deg: tuple[Vector, Vector], ground_m: Vector
) -> tuple[Vector, Vector]:
    """Position (m) and velocity (m/s) at time 0, from a series of azimuths and elevations."""
    places = _places(satellite, angles_deg, ground_m)
    *_, velocity, position = np.polyfit(elapsed_s, places, min(len(places) - 1, 2))
    return position, velocity


def states_from_own_angles(
    satellite: str, indices: Indices, ground_m: Vector
) -> tuple[Vector, Vector]:
    """Positions (m) and velocities (m/s) of shape (minute, 3), from an index file's own angles.

    A parabola is fitted to the 40 minutes around each row. A geostationary satellite is taken to
    stand still, so one row is enough for it. Rows with too few angles nearby are NaN, and
    `why_no_state` gives the reason.
    """
    positions, velocities = np.full((2, len(indices.time_ns), 3), np.nan)
    known = np.flatnonzero(np.isfinite(indices.azimuth_deg + indices.elevation_deg))
    known_ns, is_still = indices.time_ns[known], is_geostationary(satellite)
    angles = indices.azimuth_deg[known], indices.elevation_deg[known]
    first = np.searchsorted(known_ns, indices.time_ns - _ARC_HALF_NS)
    stop = np.searchsorted(known_ns, indices.time_ns + _ARC_HALF_NS, "right")
    rows = np.flatnonzero(stop - first >= (1 if is_still else _LEAST_ARC_MINUTES))
    first, stop = first[rows, None], stop[rows, None]
    arc = first + np.arange(_MOST_ARC_ROWS) * -((first - stop) // _MOST_ARC_ROWS)
    is_inside, arc = arc < stop, np.minimum(arc, stop - 1)
    x = (known_ns[arc] - indices.time_ns[rows, None]) / _ARC_HALF_NS
    powers = np.stack([is_inside] if is_still else [is_inside, is_inside * x, is_inside * x * x], 1)
    powers, places = powers.astype(float), _places(satellite, angles, ground_m)
    fitted = np.linalg.solve(powers @ powers.swapaxes(1, 2), powers @ places[arc])
    positions[rows] = fitted[:, 0]
    velocities[rows] = 0 if is_still else fitted[:, 1] * SECOND / _ARC_HALF_NS
    return positions, velocities


def why_no_state(satellite: str, orbits: "Orbits", time_ns: int) -> str:
    """The reason for an index row that gets no state from the orbits or from its own angles."""
    lack = "no angles" if is_geostationary(satellite) else "under ten minutes of angles"
    return f"{orbits.why_missing(satellite, time_ns)} (the file itself has {lack} near this time)"


def _day(time_ns: int) -> str:
    return str(gps_to_utc(int(time_ns)).astype("datetime64[D]"))


class _PreciseOrbit:
    """One satellite's tabled positions, interpolated by a polynomial through the nearest ten."""

    def __init__(self, table: dict[int, Vector]) -> None:
        self._time_ns = np.array(sorted(table), np.int64)
        self._places = np.array([table[time] for time in sorted(table)])

    def states(self, times_ns: NDArray[np.int64]) -> Vector:
        """The states as (time, 6), with NaN where no tabled time lies within 15 minutes."""
        states = np.full((len(times_ns), 6), np.nan)
        if len(self._time_ns) < _TABLE_POINTS:
            return states
        first = nearest_run(self._time_ns, times_ns, _TABLE_POINTS)
        near = first[:, None] + np.arange(_TABLE_POINTS)
        offset_ns = self._time_ns[near] - times_ns[:, None]
        reach_ns = np.abs(offset_ns).max(axis=1, keepdims=True)
        rows = (np.abs(offset_ns).min(axis=1) <= _TABLE_STEP_NS) & (reach_ns[:, 0] <= VALID_NS)
        powers = np.polynomial.polynomial.polyvander(
            (offset_ns / reach_ns)[rows], _TABLE_POINTS - 1
        )
        fitted = np.linalg.solve(powers, self._places[near[rows]])
        states[rows] = np.hstack([fitted[:, 0], fitted[:, 1] * SECOND / reach_ns[rows]])
        return states


@dataclass(eq=False)
class Orbits:
    """Broadcast records, and precise positions keyed by satellite and then GPS time.

    ``given`` is set on a part that `serving` has cut out. It holds the first and last time of each
    system in the whole, so that a message can say what the user gave.
    """

    ephemerides: Sequence[Record] = ()
    tables: dict[str, dict[int, Vector]] = field(default_factory=dict)
    given: dict[str, Span] | None = None

    def __post_init__(self) -> None:
        self._broadcast: dict[str, BroadcastOrbit] = {}
        self._precise: dict[str, _PreciseOrbit] = {}
        self._system_times_ns: dict[str, NDArray[np.int64]] | None = None

    @classmethod
    def carried_by(cls, observations: Observations) -> "Orbits":
        """The records that a receiver logged beside its observations."""
        return cls([*observations.ephemerides, *observations.state_ephemerides])

    def update(self, more: "Orbits") -> None:
        self.ephemerides = [*self.ephemerides, *more.ephemerides]
        for satellite, table in more.tables.items():
            self.tables.setdefault(satellite, {}).update(table)
        self.__post_init__()

    def times_ns(self) -> list[int]:
        tabled = (time for table in self.tables.values() for time in table)
        return [*(one.toe_ns for one in self.ephemerides), *tabled]

    def _times_by_system(self) -> dict[str, NDArray[np.int64]]:
        if self._system_times_ns is None:
            times: dict[str, set[int]] = {}
            for one in self.ephemerides:
                times.setdefault(one.satellite[0], set()).add(one.toe_ns)
            for satellite, table in self.tables.items():
                times.setdefault(satellite[0], set()).update(table)
            self._system_times_ns = {x: np.array(sorted(own)) for x, own in times.items() if own}
        return self._system_times_ns

    def _spans_by_system(self) -> dict[str, Span]:
        own = self._times_by_system().items()
        return self.given or {system: (int(times[0]), int(times[-1])) for system, times in own}

    def serving(self, start_ns: int, stop_ns: int) -> "Orbits":
        """The part that `state` can draw on between two times."""
        first_ns, last_ns = start_ns - VALID_NS, stop_ns + VALID_NS
        return Orbits(
            [one for one in self.ephemerides if first_ns <= one.toe_ns <= last_ns],
            {
                satellite: {time: x for time, x in table.items() if first_ns <= time <= last_ns}
                for satellite, table in self.tables.items()
            },
            self._spans_by_system(),
        )

    def _broadcast_of(self, satellite: str) -> BroadcastOrbit:
        if satellite not in self._broadcast:
            own = (one for one in self.ephemerides if one.satellite == satellite)
            self._broadcast[satellite] = BroadcastOrbit(satellite, own)
        return self._broadcast[satellite]

    def state(self, satellite: str, time_ns: int) -> tuple[Vector, Vector]:
        """Position (m) and velocity (m/s). A precise table is preferred to broadcast records."""
        if satellite in self.tables:
            (position,), (velocity,) = self.states(satellite, [time_ns])
            if np.isfinite(position[0]):
                return position, velocity
        elif (state := self._broadcast_of(satellite).state(time_ns)) is not None:
            return state[:3], state[3:]
        raise Unmeasurable(self.why_missing(satellite, time_ns))

    def states(self, satellite: str, times_ns: ArrayLike) -> tuple[Vector, Vector]:
        """`state` at many times. Each array is (time, 3), with NaN where there is no orbit."""
        times = np.asarray(times_ns, np.int64)
        if satellite not in self._precise:
            self._precise[satellite] = _PreciseOrbit(self.tables.get(satellite, {}))
        states = self._precise[satellite].states(times)
        if (is_missing := np.isnan(states[:, 0])).any():
            states[is_missing] = self._broadcast_of(satellite).states(times[is_missing])
        return states[:, :3], states[:, 3:]

    def why_missing(self, satellite: str, time_ns: int) -> str:
        """Why this satellite has no orbit at this time, and what would give it one."""
        system, spans = satellite[0], self._spans_by_system()
        name = SYSTEM_NAMES.get(system, system)
        times_ns = self._times_by_system().get(system, np.empty(0, np.int64))
        if not spans:
            cause = f"no orbits were given; {_ADVICE}"
        elif system not in spans:
            held = " and ".join(SYSTEM_NAMES.get(x, x) for x in sorted(spans))
            cause = (
                f"the orbits given are of {held} only; "
                f"add a navigation file that holds {name} with --orbits"
            )
        elif np.any(np.abs(times_ns - time_ns) <= VALID_NS // 2):
            cause = (
                f"the orbits given hold other {name} satellites at this time, but nothing usable "
                "for this one; unless it was out of service, a merged daily file will have it"
            )
        else:
            days = " to ".join(dict.fromkeys(map(_day, spans[system])))
            cause = f"the {name} orbits given ({days}) do not cover this time; {_ADVICE}"
        return f"no orbit for {satellite} on {_day(time_ns)}: {cause}"
