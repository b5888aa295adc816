"""From one window of a receiver's observations to a row for each satellite."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from sarscint.assumptions import Assumptions
from sarscint.errors import Unmeasurable, UsageError
from sarscint.geometry.earth import Vector, ecef_to_geodetic, look_angles, north_east_down
from sarscint.geometry.ray import Ray, cross_screen, plausible_crossings
from sarscint.geometry.timescales import SECOND, gps_to_utc, utc_text
from sarscint.receiver import methods, phase, spectrum
from sarscint.receiver.observations import Indices, Observations, Track
from sarscint.receiver.orbits import Orbits
from sarscint.receiver.signals import L1_HZ
from sarscint.results.records import GnssResult, Method
from sarscint.results.verdicts import with_model_range

Sidedness = Literal["one-sided", "two-sided"]

_MOST_SIGMA_PHI_RAD = 100.0
_SETTLED_LOCK_S = 240.0
_ORBIT_RADIUS_M = {"G": 26.56e6, "E": 29.6e6, "R": 25.51e6, "C": 27.9e6}
_INDEX_CARRIER_HZ = {"R": 1602e6, "C": 1561.098e6, "I": 1176.45e6}


@dataclass(frozen=True, kw_only=True)
class GnssSettings:
    """The choices behind a GNSS measurement; `sarscint.gnss` describes them."""

    method: Method = "likelihood"
    assumptions: Assumptions = field(default_factory=Assumptions)
    window_s: float = 600.0
    min_elevation_deg: float = 20.0
    signals: tuple[str, str] | None = None
    t_sidedness: Sidedness | None = None

    def __post_init__(self) -> None:
        if self.method not in ("likelihood", "paper"):
            raise UsageError(f"the method is {self.method!r}; choose likelihood or paper")
        if not 1 <= self.window_s <= 86400:
            raise UsageError(f"the window is {self.window_s} s; give from 1 to 86400")
        if not 0 <= self.min_elevation_deg <= 90:
            raise UsageError(f"the least elevation is {self.min_elevation_deg}; give 0 to 90")
        if self.t_sidedness not in (None, "one-sided", "two-sided"):
            raise UsageError(f"the sidedness is {self.t_sidedness!r}; give one-sided or two-sided")


def _sight(row: GnssResult, ray: Ray, settings: GnssSettings) -> GnssResult:
    """The row with the ray's geometry; one too low to use also has its reason."""
    azimuth, elevation = look_angles(ray.ground_m, ray.satellite_m)
    row = replace(row, azimuth_deg=azimuth, elevation_deg=elevation)
    if elevation < settings.min_elevation_deg:
        return replace(row, reason=f"too low: under {settings.min_elevation_deg:g}° of elevation")
    crossing = cross_screen(ray, settings.assumptions)
    return replace(
        row,
        ipp_lat_deg=crossing.latitude_deg,
        ipp_lon_deg=crossing.longitude_deg,
        geometric_factor=crossing.geometric_factor,
        v_eff_m_s=crossing.v_eff_m_s,
    )


def _ray(ground_m: Vector, state: tuple[Vector, Vector], time_ns: int) -> Ray:
    return Ray(
        ground_m=ground_m,
        satellite_m=state[0],
        satellite_velocity_m_s=state[1],
        time=gps_to_utc(time_ns),
    )


def _measure_satellite(
    row: GnssResult,
    tracks: dict[str, Track],
    ground_m: Vector,
    orbits: Orbits,
    centre_ns: int,
    settings: GnssSettings,
) -> GnssResult:
    try:
        pair = phase.choose_pair(tracks, settings.signals)
        ray = _ray(ground_m, orbits.state(row.satellite or "", centre_ns), centre_ns)
        if (row := _sight(row, ray, settings)).reason:
            return row
        series = phase.phase_series(tracks, pair, settings.window_s)
        row = replace(
            row,
            signals=series.signals,
            slips=series.slips,
            warnings=(*row.warnings, *series.warnings),
            sigma_phi_rad=spectrum.rms_above(*spectrum.whitened_periodogram(series)[:2]),
            s4=spectrum.intensity_s4(series),
        )
        if (row.sigma_phi_rad or 0) > _MOST_SIGMA_PHI_RAD:
            raise Unmeasurable("the phase jumps far more than any ionosphere could make it")
        method = methods.by_paper if settings.method == "paper" else methods.by_likelihood
        return method(row, series, ray, settings.assumptions)
    except Unmeasurable as error:
        return replace(row, reason=str(error))


def _state_from_angles(
    satellite: str, indices: Indices, at: int, ground_m: Vector
) -> tuple[Vector, Vector]:
    """Position and velocity from 40 minutes of the receiver's own azimuths and elevations."""
    elapsed_s = (indices.time_ns - indices.time_ns[at]) / SECOND
    near = (np.abs(elapsed_s) <= 1200) & np.isfinite(indices.azimuth_deg + indices.elevation_deg)
    if near.sum() < 10 or satellite[0] not in _ORBIT_RADIUS_M:
        raise Unmeasurable(
            f"no orbit for {satellite}, and its angles do not give one; use --orbits"
        )
    azimuth, elevation = np.radians([indices.azimuth_deg[near], indices.elevation_deg[near]])
    local = np.cos(elevation) * [np.cos(azimuth), np.sin(azimuth), -np.tan(elevation)]
    sight = local.T @ north_east_down(*ecef_to_geodetic(ground_m)[:2])
    along = sight @ ground_m
    distance = -along + np.sqrt(along**2 + _ORBIT_RADIUS_M[satellite[0]] ** 2 - ground_m @ ground_m)
    _, velocity, position = np.polyfit(elapsed_s[near], ground_m + distance[:, None] * sight, 2)
    return position, velocity


def _convert_index(
    row: GnssResult,
    indices: Indices,
    at: int,
    ground_m: Vector,
    orbits: Orbits,
    settings: GnssSettings,
) -> GnssResult:
    satellite, time_ns = row.satellite or "", int(indices.time_ns[at])
    p, strength, s4, sigma = (
        float(x[at]) for x in (indices.p, indices.strength, indices.s4, indices.sigma_phi_rad)
    )
    try:
        try:
            state = orbits.state(satellite, time_ns)
        except Unmeasurable:
            state = _state_from_angles(satellite, indices, at, ground_m)
        if (row := _sight(row, ray := _ray(ground_m, state, time_ns), settings)).reason:
            return row
    except Unmeasurable as error:
        return replace(row, reason=str(error))
    row = replace(row, s4=s4 if s4 >= 0 else None, sigma_phi_rad=sigma if sigma >= 0 else None)
    if indices.lock_s[at] < _SETTLED_LOCK_S:
        return replace(row, reason="the receiver's filter had not settled since lock was gained")
    if not (0 < strength < math.inf and 1 < p <= 5):
        return replace(row, reason="the receiver gives no T, or no p between 1 and 5")
    sidedness = settings.t_sidedness or "one-sided"
    to_l1 = (_INDEX_CARRIER_HZ.get(satellite[0], L1_HZ) / L1_HZ) ** 2
    t_db = 10 * math.log10(strength * to_l1 / (2 if sidedness == "one-sided" else 1))
    warnings = [
        "these are the receiver's own indices: one carrier, with its clock and noise in them"
    ]
    if settings.t_sidedness is None:
        warnings.append(
            "T was taken as one-sided; if it is not, log10 CkL is 0.30 higher (--t-sidedness)"
        )
    crossings = [
        cross_screen(ray, settings.assumptions),
        *plausible_crossings(ray, settings.assumptions),
    ]
    values = methods.log10_ckl_under(crossings, t_db, p)
    row = replace(
        row,
        status="measured",
        p=p,
        t_db=t_db,
        t_sidedness=sidedness,
        log10_ckl=values[0],
        warnings=(*row.warnings, *warnings),
    )
    return with_model_range(row, values)


def measure_window(
    row: GnssResult,
    observations: Observations,
    ground_m: Vector,
    orbits: Orbits,
    centre_ns: int,
    settings: GnssSettings,
) -> list[GnssResult]:
    """A row for each satellite's tracks, already cut to the window, and for each index."""
    row, half_ns = (
        replace(row, warnings=tuple(observations.warnings)),
        settings.window_s * SECOND / 2,
    )
    rows = [
        _measure_satellite(
            replace(row, satellite=name), tracks, ground_m, orbits, centre_ns, settings
        )
        for name, tracks in sorted(observations.tracks.items())
    ]
    ends_ns = centre_ns - round(half_ns), centre_ns + round(half_ns)
    for name, indices in sorted(observations.indices.items()):
        for at in range(*np.searchsorted(indices.time_ns, ends_ns)):
            time_utc = utc_text(gps_to_utc(int(indices.time_ns[at])))
            own = replace(row, satellite=name, time_utc=time_utc, window_s=60.0, method="paper")
            rows.append(_convert_index(own, indices, at, ground_m, orbits, settings))
    return rows
