"""Earth-fixed positions from broadcast records, by each system's interface control document."""

import math
from dataclasses import dataclass

import numpy as np

from sarscint.geometry.earth import Vector
from sarscint.geometry.timescales import SECOND, WEEK, clock_to_gps

_GM_M3_S2, _EARTH_RATE_RAD_S = 3.986004418e14, 7.292115e-5
_GPS_GM_M3_S2, _GPS_EARTH_RATE_RAD_S = 3.986005e14, 7.2921151467e-5
_J2, _EARTH_RADIUS_M = 1.08262575e-3, 6378136.0
_GEOSTATIONARY_TILT_RAD = math.radians(5)  # Of the frame in which BeiDou gives those orbits.
_STEP_S = 150.0  # Of the integration. It errs by under a metre an hour.


def _turned(x: float, y: float, angle: float) -> tuple[float, float]:
    return x * math.cos(angle) - y * math.sin(angle), x * math.sin(angle) + y * math.cos(angle)


@dataclass(frozen=True, kw_only=True)
class Ephemeris:
    """Broadcast Keplerian elements of any system but GLONASS, in metres, seconds and radians."""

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
        is_beidou = self.satellite[0] == "C"
        gm = _GM_M3_S2 if self.satellite[0] in "EC" else _GPS_GM_M3_S2
        rate = _EARTH_RATE_RAD_S if is_beidou else _GPS_EARTH_RATE_RAD_S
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
        of_week_s = (self.toe_ns - clock_to_gps(0, "BDT" if is_beidou else "GPS")) % WEEK / SECOND
        node = self.omega0 + self.omega_dot * elapsed - rate * of_week_s
        x, y = radius * math.cos(argument), radius * math.sin(argument)
        (x, y), z = _turned(x, y * math.cos(tilt), node), y * math.sin(tilt)
        if is_beidou and not 5 < int(self.satellite[1:]) < 59:
            y, z = _turned(y, z, _GEOSTATIONARY_TILT_RAD)
        return np.array([*_turned(x, y, -rate * elapsed), z])


@dataclass(frozen=True, kw_only=True)
class GlonassEphemeris:
    """An Earth-fixed state (m, m/s) at one time, and the pull of Sun and Moon (m/s²)."""

    satellite: str
    toe_ns: int
    state: tuple[float, ...]
    pull: tuple[float, ...]

    def is_plausible(self) -> bool:
        radius, speed = math.hypot(*self.state[:3]), math.hypot(*self.state[3:])
        return 2.4e7 < radius < 2.7e7 and 2e3 < speed < 5e3 and math.hypot(*self.pull) < 1e-3

    def _rates(self, state: Vector) -> Vector:
        x, y, z, vx, vy, vz = state.tolist()
        squared, rate = x * x + y * y + z * z, _EARTH_RATE_RAD_S
        central = _GM_M3_S2 / squared**1.5
        oblate = 1.5 * _J2 * central * _EARTH_RADIUS_M**2 / squared
        inward = central + oblate * (1 - 5 * z * z / squared)
        ax = (rate**2 - inward) * x + 2 * rate * vy + self.pull[0]
        ay = (rate**2 - inward) * y - 2 * rate * vx + self.pull[1]
        return np.array([vx, vy, vz, ax, ay, self.pull[2] - (inward + 2 * oblate) * z])

    def position(self, time_ns: int) -> Vector:
        """By fourth-order Runge-Kutta."""
        state, elapsed = np.array(self.state), (time_ns - self.toe_ns) / SECOND
        steps = math.ceil(abs(elapsed) / _STEP_S) or 1
        step = elapsed / steps
        for _ in range(steps):
            k1 = self._rates(state)
            k2 = self._rates(state + step / 2 * k1)
            k3 = self._rates(state + step / 2 * k2)
            state = state + step / 6 * (k1 + 2 * k2 + 2 * k3 + self._rates(state + step * k3))
        return state[:3]
