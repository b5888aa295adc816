"""From one window of a receiver's observations to a row for each satellite."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sarscint.errors import Unmeasurable
from sarscint.geometry.earth import Vector, look_angles
from sarscint.geometry.ray import Ray, cross_screen
from sarscint.geometry.timescales import SECOND, gps_to_utc, utc_text
from sarscint.receiver import estimator, indices, paper, phase, spectrum
from sarscint.receiver.common_mode import shaken_satellites
from sarscint.receiver.motion import is_carried
from sarscint.receiver.observations import Observations
from sarscint.receiver.orbits import Orbits
from sarscint.receiver.phase import PhaseSeries
from sarscint.receiver.settings import GnssSettings
from sarscint.results.records import GnssResult
from sarscint.results.verdicts import Fields, Verdict

_CARRIED = "the ranges to the satellites show that the antenna is moving"
_SHAKEN = "the satellites share their ripples, so these come from a moving or turning antenna"


@dataclass(frozen=True, kw_only=True, eq=False)
class Window:
    """A receiver at an Earth-fixed position, about one GPS time.

    ``motion`` is what the file says of the antenna having moved then.
    """

    receiver: str
    ground_m: Vector
    centre_ns: int
    orbits: Orbits
    settings: GnssSettings
    motion: str | None = None
    is_simulated: bool = False

    def fields(self) -> Fields:
        return {
            "receiver": self.receiver,
            "method": self.settings.method,
            "time_utc": utc_text(gps_to_utc(self.centre_ns)),
            "window_s": self.settings.window_s,
            "provenance": "simulated" if self.is_simulated else None,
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


def sky_fields(ray: Ray) -> Fields:
    azimuth, elevation = look_angles(ray.ground_m, ray.satellite_m)
    return {"azimuth_deg": azimuth, "elevation_deg": elevation}


def measure_series(
    window: Window, series: PhaseSeries, ray: Ray, found: Fields, notes: Sequence[str]
) -> GnssResult:
    """The row of one satellite's phase, with what was ``found`` before."""
    try:
        found = found | {
            "signals": series.signals,
            "slips": series.slips,
            "sigma_phi_rad": spectrum.rms_above(*spectrum.whitened_periodogram(series)[:2]),
            "s4": spectrum.intensity_s4(series),
        }
        if found["sigma_phi_rad"] > spectrum.MOST_SIGMA_PHI_RAD:
            raise Unmeasurable("the phase jumps far more than any ionosphere could make it")
        method = paper.by_paper if window.settings.method == "paper" else estimator.by_likelihood
        verdict = method(series, ray, window.settings)
    except Exception as error:
        verdict = Verdict.from_error(error)
    return verdict.row(GnssResult, found, [*notes, *series.warnings])


def _measure_tracks(window: Window, observations: Observations) -> list[GnssResult]:
    """Every satellite's phase is prepared first, so that they can be held against each other."""
    settings, notes = window.settings, observations.warnings
    rows, usable, pairs = {}, {}, []
    for name, tracks in sorted(observations.tracks.items()):
        found: Fields = window.fields() | {"satellite": name}
        try:
            pair = phase.choose_pair(tracks, settings.signals)
            pairs.append((tracks[pair[0]], tracks[pair[1]]))
            ray = window.ray(window.orbits.state(name, window.centre_ns), window.centre_ns)
            found |= sky_fields(ray)
            found |= window.crossing_fields(ray, found["elevation_deg"])
            if window.motion:
                raise Unmeasurable(window.motion)
            usable[name] = phase.phase_series(tracks, pair, settings.window_s), ray, found
        except Exception as error:
            rows[name] = Verdict.from_error(error).row(GnssResult, found, notes)
    if usable and is_carried(pairs):
        shaken, reason = set(usable), _CARRIED
    else:
        shaken, reason = shaken_satellites({name: x[0] for name, x in usable.items()}), _SHAKEN
    for name, (series, ray, found) in usable.items():
        if name in shaken and settings.method != "paper":
            rows[name] = Verdict("skipped", reason).row(GnssResult, found, notes)
        else:
            own = [*notes, reason] if name in shaken else notes
            rows[name] = measure_series(window, series, ray, found, own)
    return [rows[name] for name in sorted(rows)]


def _convert_index(
    window: Window, observations: Observations, satellite: str, at: int
) -> GnssResult:
    minutes = observations.indices[satellite]
    time_ns = int(minutes.time_ns[at])
    found: Fields = window.fields() | {"satellite": satellite, "method": "paper", "window_s": 60.0}
    found["time_utc"] = utc_text(gps_to_utc(time_ns))
    try:
        try:
            state = window.orbits.state(satellite, time_ns)
        except Unmeasurable:
            state = indices.state_of_minute(satellite, minutes, at, window.ground_m)
        found |= sky_fields(ray := window.ray(state, time_ns))
        found |= window.crossing_fields(ray, found["elevation_deg"])
        for name in ("s4", "sigma_phi_rad"):
            found[name] = value if (value := float(getattr(minutes, name)[at])) >= 0 else None
        clock = indices.clock_variance(observations.indices, time_ns)
        verdict = indices.judge_minute(satellite, minutes, at, clock, ray, window.settings)
    except Exception as error:
        verdict = Verdict.from_error(error)
    return verdict.row(GnssResult, found, observations.warnings)


def measure_window(window: Window, observations: Observations) -> Iterator[GnssResult]:
    """A row for each satellite's tracks, already cut to the window, and for each index."""
    yield from _measure_tracks(window, observations)
    half_ns = round(window.settings.window_s * SECOND / 2)
    ends_ns = window.centre_ns - half_ns, window.centre_ns + half_ns
    for name, minutes in sorted(observations.indices.items()):
        for at in range(*np.searchsorted(minutes.time_ns, ends_ns)):
            yield _convert_index(window, observations, name, at)
