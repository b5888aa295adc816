"""Earth-fixed satellite positions from broadcast elements (IS-GPS-200) or precise tables."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import chebyshev

from sarscint.errors import Unmeasurable
from sarscint.geometry.earth import Vector
from sarscint.geometry.timescales import SECOND, WEEK, gps_to_utc

_EARTH_RATE_RAD_S = 7.2921151467e-5
_VALID_NS = 4 * 3600 * SECOND
_TABLE_POINTS = 10


@dataclass(frozen=True, kw_only=True)
class Ephemeris:
    """Broadcast Keplerian elements of GPS, Galileo or QZSS, in metres, seconds and radians."""

    satellite: str
    toe_ns: int
    sqrt_a: float
    e: float
    m0: float
    omega0: float
    i0: float
    omega: float = 0.0
    delta_n: float = 0.0
    omega_dot: float = 0.0
    i_dot: float = 0.0
    cuc: float = 0.0
    cus: float = 0.0
    crc: float = 0.0
    crs: float = 0.0
    cic: float = 0.0
    cis: float = 0.0

    def is_plausible(self) -> bool:
        numbers = [value for value in vars(self).values() if isinstance(value, float)]
        return all(abs(x) < 1e4 for x in numbers) and self.sqrt_a > 4000 and 0 <= self.e < 0.5

    def position(self, time_ns: int) -> Vector:
        elapsed = (time_ns - self.toe_ns) / SECOND
        gm = 3.986004418e14 if self.satellite[0] == "E" else 3.986005e14
        anomaly = mean = self.m0 + (math.sqrt(gm) / self.sqrt_a**3 + self.delta_n) * elapsed
        for _ in range(8):
            anomaly -= (anomaly - self.e * math.sin(anomaly) - mean) / (
                1 - self.e * math.cos(anomaly)
            )
        argument = self.omega + math.atan2(
            math.sqrt(1 - self.e**2) * math.sin(anomaly), math.cos(anomaly) - self.e
        )
        sin2, cos2 = math.sin(2 * argument), math.cos(2 * argument)
        argument += self.cus * sin2 + self.cuc * cos2
        radius = (
            self.sqrt_a**2 * (1 - self.e * math.cos(anomaly)) + self.crs * sin2 + self.crc * cos2
        )
        tilt = self.i0 + self.i_dot * elapsed + self.cis * sin2 + self.cic * cos2
        turned = _EARTH_RATE_RAD_S * (elapsed + self.toe_ns % WEEK / SECOND)
        node = self.omega0 + self.omega_dot * elapsed - turned
        x, y = radius * math.cos(argument), radius * math.sin(argument)
        return np.array(
            [
                x * math.cos(node) - y * math.cos(tilt) * math.sin(node),
                x * math.sin(node) + y * math.cos(tilt) * math.cos(node),
                y * math.sin(tilt),
            ]
        )


@dataclass(eq=False)
class Orbits:
    """Broadcast records, and precise positions keyed by satellite and then GPS time."""

    ephemerides: list[Ephemeris] = field(default_factory=list)
    tables: dict[str, dict[int, Vector]] = field(default_factory=dict)

    def update(self, more: "Orbits") -> None:
        self.ephemerides += more.ephemerides
        for satellite, table in more.tables.items():
            self.tables.setdefault(satellite, {}).update(table)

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
        if len(times) < _TABLE_POINTS or abs(times[0] - time_ns) > 900 * SECOND:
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
        near = sorted(records.values(), key=lambda one: abs(one.toe_ns - time_ns))[:5]
        if not near:
            return None
        # Merged files hold records of the wrong satellite, which their neighbours outvote.
        places = np.array([one.position(time_ns) for one in near])
        votes = (np.linalg.norm(places[:, None] - places, axis=2) < 5e3).sum(axis=1)
        best = int(np.argmax(votes))
        after, before = (near[best].position(time_ns + step * SECOND) for step in (1, -1))
        return places[best], (after - before) / 2
