"""The minutes of all satellites side by side, and the floors under their indices."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarscint.arrays import Array
from sarscint.fitting.variances import Floor
from sarscint.receiver.observations import Indices
from sarscint.receiver.signals import L1_HZ
from sarscint.receiver.spectrum import INDEX_CUTOFF_HZ, INDEX_TOP_HZ, MOST_SIGMA_PHI_RAD

# The receiver's filter for the phase rings for this long after a new lock.
SETTLED_LOCK_S = 240.0
# This C/N0 is used where a file gives none.
_USUAL_CN0_DB_HZ = 45.0
# A carrier loop passes about this band of the thermal noise.
_LOOP_HZ = 15.0
# The first signal's carrier, for the systems where it is not at GPS L1.
_CARRIER_HZ = {"R": 1602e6, "C": 1561.098e6, "I": 1176.45e6}
# The usual S4 of multipath at the zenith. Its square grows as 1 / sin(elevation).
_MULTIPATH_S4 = 0.035
# The usual σφ of the two oscillators and of multipath. GLONASS satellites have noisier clocks.
_QUIET_RAD, _QUIET_GLONASS_RAD = 0.022, 0.06
# How far a part of the floor can be from its usual value, in ln(variance). The thermal noise and
# the receiver's clock are estimated from the file, and the other parts are not.
_ESTIMATED_SPREAD, _USUAL_SPREAD = 0.2, 1.1
# The σφ of turbulence scatters by 15 % between rays. If most of at least three satellites agree
# to within this share, in most minutes, they show the receiver's clock.
_SHARED_SPREAD, _LEAST_SHARING = 0.06, 3


def unit_variance(p: Array | float) -> Array:
    """Equation G3: σφ² for a two-sided T of 1."""
    return np.asarray(2 * (INDEX_CUTOFF_HZ ** (1 - p) - INDEX_TOP_HZ ** (1 - p)) / (p - 1))


@dataclass(frozen=True, kw_only=True, eq=False)
class Minutes:
    """One row for each satellite and minute. The fields are those of `Indices`.

    ``clock_rad2`` is the part of σφ² that comes from the receiver's clock.
    """

    satellite: NDArray[np.str_]
    time_ns: NDArray[np.int64]
    strength: Array
    p: Array
    s4: Array
    s4_noise: Array
    sigma_phi_rad: Array
    lock_s: Array
    cn0_db_hz: Array
    carrier_hz: Array
    clock_rad2: Array

    @classmethod
    def from_columns(cls, **columns: Any) -> "Minutes":
        """Add the carriers and the clock to the other fields."""
        names = columns["satellite"].tolist()
        carrier_hz = np.array([_CARRIER_HZ.get(name[0], L1_HZ) for name in names])
        minutes = cls(carrier_hz=carrier_hz, clock_rad2=np.zeros(len(names)), **columns)
        own = minutes.phase_variance(np.nan) - minutes.thermal_phase_rad2
        return replace(minutes, clock_rad2=_clock_variance(minutes.time_ns, own))

    @classmethod
    def from_indices(cls, indices: Mapping[str, Indices], parts: Mapping[str, slice]) -> "Minutes":
        """Join these parts of the satellites' indices."""
        names = {one.name for one in fields(cls)} & {one.name for one in fields(Indices)}
        columns = {
            name: np.concatenate([getattr(indices[x], name)[part] for x, part in parts.items()])
            for name in names
        }
        satellite = np.repeat(list(parts), [part.stop - part.start for part in parts.values()])
        return cls.from_columns(satellite=satellite, **columns)

    def take(self, chosen: NDArray[np.intp]) -> "Minutes":
        return Minutes(**{one.name: getattr(self, one.name)[chosen] for one in fields(self)})

    @property
    def thermal_phase_rad2(self) -> Array:
        return _LOOP_HZ / _carrier_to_noise(self.cn0_db_hz)

    @property
    def thermal_s4_squared(self) -> Array:
        """The thermal noise in S4², as stated or as C/N0 gives it for sums over 20 ms."""
        expected = 4 * INDEX_TOP_HZ / _carrier_to_noise(self.cn0_db_hz)
        return np.where(self.s4_noise > 0, self.s4_noise**2, expected)

    def phase_variance(self, two_sided_share: float) -> Array:
        """Return σφ², or what T and p imply if the file has no σφ. It is NaN if neither serves.

        The phase of an SBAS signal is never used, because its own noise exceeds most turbulence.
        """
        p = np.where((self.p > 1) & (self.p <= 5), self.p, np.nan)
        implied = two_sided_share * self.strength * unit_variance(p)
        variance = np.where(self.sigma_phi_rad > 0, self.sigma_phi_rad**2, implied)
        is_unsound = (self.lock_s < SETTLED_LOCK_S) | (variance > MOST_SIGMA_PHI_RAD**2)
        return np.where(is_unsound | np.char.startswith(self.satellite, "S"), np.nan, variance)

    def intensity_floor(self, elevation_deg: Array) -> Floor:
        """Return what the total S4² would be under a quiet sky."""
        multipath = _MULTIPATH_S4**2 / np.sin(np.radians(np.maximum(elevation_deg, 3)))
        thermal = self.thermal_s4_squared
        return Floor.from_parts((thermal, _ESTIMATED_SPREAD), (multipath, _USUAL_SPREAD))

    def phase_floor(self) -> Floor:
        """Return what σφ² would be under a quiet sky."""
        quiet = np.where(np.char.startswith(self.satellite, "R"), _QUIET_GLONASS_RAD, _QUIET_RAD)
        return Floor.from_parts(
            (self.thermal_phase_rad2, _ESTIMATED_SPREAD),
            (self.clock_rad2, _ESTIMATED_SPREAD),
            (quiet**2, _USUAL_SPREAD),
        )


def _carrier_to_noise(cn0_db_hz: Array) -> Array:
    is_stated = (cn0_db_hz > 10) & (cn0_db_hz < 70)
    return np.asarray(10 ** (np.where(is_stated, cn0_db_hz, _USUAL_CN0_DB_HZ) / 10))


def _clock_variance(time_ns: NDArray[np.int64], variance: Array) -> Array:
    """Return for each row the variance that the satellites have in common, or else 0."""
    common, votes = np.zeros(len(variance)), []
    for minute_ns in np.unique(time_ns):
        is_now = time_ns == minute_ns
        own = np.sort(variance[is_now & (variance > 0)])
        if len(own) >= _LEAST_SHARING:
            common[is_now] = usual = own[(len(own) - 1) // 2]
            sharing = np.count_nonzero(np.abs(np.sqrt(own / usual) - 1) < _SHARED_SPREAD)
            votes.append(sharing >= _LEAST_SHARING and sharing > len(own) / 2)
    return common if 2 * sum(votes) > len(votes) else 0 * common
