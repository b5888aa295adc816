"""From one window of a receiver's observations to a row for each satellite."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sarscint.errors import Unmeasurable
from sarscint.geometry.earth import Vector, look_angles
from sarscint.geometry.ray import Ray, cross_screen
from sarscint.geometry.timescales import SECOND, gps_to_utc, utc_text
from sarscint.receiver import indices, methods, phase, spectrum
from sarscint.receiver.observations import Indices, Observations, Track
from sarscint.receiver.orbits import Orbits
from sarscint.receiver.settings import GnssSettings
from sarscint.results.records import GnssResult
from sarscint.results.verdicts import Fields, Verdict

_MOST_SIGMA_PHI_RAD = 100.0  # The strongest scintillation on record is some thirty times less.


@dataclass(frozen=True, kw_only=True, eq=False)
class Window:
    """A receiver at an Earth-fixed position, about one GPS time."""

    receiver: str
    ground_m: Vector
    centre_ns: int
    orbits: Orbits
    settings: GnssSettings

    def fields(self) -> Fields:
        return {
            "receiver": self.receiver,
            "method": self.settings.method,
            "time_utc": utc_text(gps_to_utc(self.centre_ns)),
            "window_s": self.settings.window_s,
        }

    def ray(self, state: tuple[Vector, Vector], time_ns: int) -> Ray:
        return Ray(
            ground_m=self.ground_m,
            satellite_m=state[0],
            satellite_velocity_m_s=state[1],
            time=gps_to_utc(time_ns),
        )

    def crossing_fields(self, ray: Ray, elevation_deg: float) -> Fields:
        if elevation_deg < self.settings.min_elevation_deg:
            raise Unmeasurable(f"too low: under {self.settings.min_elevation_deg:g}° of elevation")
        return cross_screen(ray, self.settings.assumptions).fields()


def _sky_fields(ray: Ray) -> Fields:
    azimuth, elevation = look_angles(ray.ground_m, ray.satellite_m)
    return {"azimuth_deg": azimuth, "elevation_deg": elevation}


def _measure_satellite(
    window: Window, satellite: str, tracks: dict[str, Track], notes: list[str]
) -> GnssResult:
    settings, found, warnings = (
        window.settings,
        window.fields() | {"satellite": satellite},
        [*notes],
    )
    try:
        pair = phase.choose_pair(tracks, settings.signals)
        ray = window.ray(window.orbits.state(satellite, window.centre_ns), window.centre_ns)
        found |= _sky_fields(ray)
        found |= window.crossing_fields(ray, found["elevation_deg"])
        series = phase.phase_series(tracks, pair, settings.window_s)
        warnings += series.warnings
        found |= {
            "signals": series.signals,
            "slips": series.slips,
            "sigma_phi_rad": spectrum.rms_above(*spectrum.whitened_periodogram(series)[:2]),
            "s4": spectrum.intensity_s4(series),
        }
        if found["sigma_phi_rad"] > _MOST_SIGMA_PHI_RAD:
            raise Unmeasurable("the phase jumps far more than any ionosphere could make it")
        method = methods.by_paper if settings.method == "paper" else methods.by_likelihood
        verdict = method(series, ray, settings.assumptions)
    except Exception as error:
        verdict = Verdict.from_error(error)
    return verdict.row(GnssResult, found, warnings)


def _convert_index(
    window: Window, satellite: str, minutes: Indices, at: int, notes: list[str]
) -> GnssResult:
    time_ns = int(minutes.time_ns[at])
    found = window.fields() | {"satellite": satellite, "method": "paper", "window_s": 60.0}
    found["time_utc"] = utc_text(gps_to_utc(time_ns))
    try:
        try:
            state = window.orbits.state(satellite, time_ns)
        except Unmeasurable:
            state = indices.state_from_angles(satellite, minutes, at, window.ground_m)
        found |= _sky_fields(ray := window.ray(state, time_ns))
        found |= window.crossing_fields(ray, found["elevation_deg"])
        for name in ("s4", "sigma_phi_rad"):
            found[name] = value if (value := float(getattr(minutes, name)[at])) >= 0 else None
        verdict = indices.judge_minute(satellite, minutes, at, ray, window.settings)
    except Exception as error:
        verdict = Verdict.from_error(error)
    return verdict.row(GnssResult, found, notes)


def measure_window(window: Window, observations: Observations) -> Iterator[GnssResult]:
    """A row for each satellite's tracks, already cut to the window, and for each index."""
    for name, tracks in sorted(observations.tracks.items()):
        yield _measure_satellite(window, name, tracks, observations.warnings)
    half_ns = round(window.settings.window_s * SECOND / 2)
    ends_ns = window.centre_ns - half_ns, window.centre_ns + half_ns
    for name, minutes in sorted(observations.indices.items()):
        for at in range(*np.searchsorted(minutes.time_ns, ends_ns)):
            yield _convert_index(window, name, minutes, at, observations.warnings)
