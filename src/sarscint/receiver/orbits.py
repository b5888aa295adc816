"""Earth-fixed satellite positions from broadcast records or precise tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import chebyshev

from sarscint.errors import Unmeasurable
from sarscint.geometry.earth import Vector, ecef_to_geodetic, north_east_down
from sarscint.geometry.timescales import SECOND, gps_to_utc
from sarscint.receiver.broadcast import Ephemeris, GlonassEphemeris

_VALID_NS = 4 * 3600 * SECOND  # Twice a record's own span, where it is still good to a kilometre.
_TABLE_POINTS = 10  # The usual order for tables at 15 minutes.
_TABLE_STEP_NS = 900 * SECOND  # The longest usual step. Farther out is extrapolation.
_VOTERS, _SAME_ORBIT_M = 5, 5e3  # Records of one satellite agree far closer than this.
_ORBIT_RADIUS_M = {"G": 26.56e6, "E": 29.6e6, "R": 25.51e6, "C": 27.9e6}


def state_from_angles(
    satellite: str, elapsed_s: Vector, angles_deg: tuple[Vector, Vector], ground_m: Vector
) -> tuple[Vector, Vector]:
    """Position and velocity at time 0, from azimuths and elevations and the system's radius."""
    if satellite[:1] not in _ORBIT_RADIUS_M:
        raise Unmeasurable(
            f"no orbit for {satellite}, and its angles do not give one; use --orbits"
        )
    azimuth, elevation = np.radians(angles_deg)
    local = np.cos(elevation) * [np.cos(azimuth), np.sin(azimuth), -np.tan(elevation)]
    sight = local.T @ north_east_down(*ecef_to_geodetic(ground_m)[:2])
    along = sight @ ground_m
    distance = -along + np.sqrt(along**2 + _ORBIT_RADIUS_M[satellite[0]] ** 2 - ground_m @ ground_m)
    places = ground_m + distance[:, None] * sight
    *_, velocity, position = np.polyfit(elapsed_s, places, min(len(places) - 1, 2))
    return position, velocity


@dataclass(eq=False)
class Orbits:
    """Broadcast records, and precise positions keyed by satellite and then GPS time."""

    ephemerides: Sequence[Ephemeris | GlonassEphemeris] = ()
    tables: dict[str, dict[int, Vector]] = field(default_factory=dict)

    def update(self, more: "Orbits") -> None:
        self.ephemerides = [*self.ephemerides, *more.ephemerides]
        for satellite, table in more.tables.items():
            self.tables.setdefault(satellite, {}).update(table)

    def times_ns(self) -> list[int]:
        tabled = (time for table in self.tables.values() for time in table)
        return [*(one.toe_ns for one in self.ephemerides), *tabled]

    def serving(self, start_ns: int, stop_ns: int) -> "Orbits":
        """The part that `state` can draw on between two times."""
        valid = range(start_ns - _VALID_NS, stop_ns + _VALID_NS + 1)
        return Orbits(
            [one for one in self.ephemerides if int(one.toe_ns) in valid],
            {
                satellite: {time: place for time, place in table.items() if int(time) in valid}
                for satellite, table in self.tables.items()
            },
        )

    def state(self, satellite: str, time_ns: int) -> tuple[Vector, Vector]:
        """Position (m) and velocity (m/s). A precise table is preferred."""
        state = self._from_table(satellite, time_ns) or self._from_broadcast(satellite, time_ns)
        if state is None:
            raise Unmeasurable(
                f"no orbit for {satellite} on {gps_to_utc(time_ns).astype('datetime64[D]')}; "
                "give that day's navigation or SP3 file with --orbits"
            )
        return state

    def _from_table(self, satellite: str, time_ns: int) -> tuple[Vector, Vector] | None:
        table = self.tables.get(satellite, {})
        times = sorted(table, key=lambda time: abs(time - time_ns))[:_TABLE_POINTS]
        if len(times) < _TABLE_POINTS or abs(times[0] - time_ns) > _TABLE_STEP_NS:
            return None
        if (scale_s := abs(times[-1] - time_ns) / SECOND) > _VALID_NS / SECOND:
            return None
        x = (np.array(times) - time_ns) / SECOND / scale_s
        series = chebyshev.chebfit(x, [table[time] for time in times], _TABLE_POINTS - 1)
        position, slope = np.array(
            [chebyshev.chebval(0, x) for x in (series, chebyshev.chebder(series))]
        )
        return position, slope / scale_s

    def _from_broadcast(self, satellite: str, time_ns: int) -> tuple[Vector, Vector] | None:
        records = {
            one.toe_ns: one
            for one in self.ephemerides
            if one.satellite == satellite
            and abs(one.toe_ns - time_ns) <= _VALID_NS
            and one.is_plausible()
        }
        near = sorted(records.values(), key=lambda one: abs(one.toe_ns - time_ns))[:_VOTERS]
        if not near:
            return None
        # Merged files hold records of the wrong satellite, which their neighbours outvote.
        places = np.array([one.position(time_ns) for one in near])
        votes = (np.linalg.norm(places[:, None] - places, axis=2) < _SAME_ORBIT_M).sum(axis=1)
        best = int(np.argmax(votes))
        after, before = (near[best].position(time_ns + step * SECOND) for step in (1, -1))
        return places[best], (after - before) / 2
