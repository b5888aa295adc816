"""From a receiver's one-minute indices to a row for each satellite and minute."""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from sarscint.arrays import Array
from sarscint.geometry.earth import Vector
from sarscint.geometry.sky import Rays
from sarscint.geometry.timescales import SECOND, gps_to_utc, utc_text
from sarscint.physics import spectra
from sarscint.physics.constants import L1_WAVELENGTH_M
from sarscint.receiver import orbits
from sarscint.receiver.minutes.estimator import judge_minutes
from sarscint.receiver.minutes.stated import convert_minutes
from sarscint.receiver.minutes.table import Minutes
from sarscint.receiver.observations import Indices, Span
from sarscint.receiver.position_check import doubt_position_by_angles
from sarscint.receiver.roti import roti_of_minutes
from sarscint.receiver.settings import GnssSettings
from sarscint.receiver.spectrum import INDEX_MINUTE_S
from sarscint.receiver.unknowns import SkyScreens, by_row, sky_screens
from sarscint.receiver.window import Window
from sarscint.results.records import GnssResult
from sarscint.results.verdicts import Fields, Verdict

Timed = tuple[int, GnssResult]

# The rows of ten minutes of the clock share their drift. The result for a minute therefore does
# not depend on the window in which it was asked for.
_BLOCK_NS = 600 * SECOND


@functools.lru_cache(maxsize=64)
def _times(middle_ns: int) -> Fields:
    half_ns = round(INDEX_MINUTE_S * SECOND / 2)
    shifts = {"time_utc": 0, "start_utc": -half_ns, "end_utc": half_ns}
    return {name: utc_text(gps_to_utc(middle_ns + shift)) for name, shift in shifts.items()}


def _with_interval(stated: Verdict, weighed: Verdict) -> Verdict:
    """Give a conversion at the assumed speed the interval that allows for every other speed."""
    if (stated.status, weighed.status) != ("measured", "measured"):
        return weighed
    value, ends = stated.values["log10_ckl"], weighed.values
    return stated.adding(
        log10_ckl_low=min(value, ends["log10_ckl_low"]),
        log10_ckl_high=max(value, ends["log10_ckl_high"]),
    )


def _with_t(verdict: Verdict, path_factor: float, assumed_m_s: float) -> Verdict:
    """Add the T that the row's CkL, p and scan speed stand for, by equation 4."""
    values = verdict.values
    if verdict.status != "measured" or "t_db" in values:
        return verdict
    strength = spectra.ckl_to_t_gps(
        10 ** values["log10_ckl"],
        values["p"],
        v_eff_m_s=values.get("v_eff_m_s", assumed_m_s),
        wavelength_m=L1_WAVELENGTH_M,
        geometric_factor=path_factor,
        sec_theta=1,
    )
    return verdict.adding(t_db=10 * math.log10(strength))


def _verdicts(
    minutes: Minutes, elevation_deg: Array, screens: SkyScreens, settings: GnssSettings
) -> list[Verdict]:
    if not settings.uses_intensity:
        return convert_minutes(minutes, screens, settings)
    verdicts = judge_minutes(minutes, elevation_deg, screens, settings)
    if (rows := np.flatnonzero(np.isnan(minutes.s4))).size:
        stated = convert_minutes(minutes.take(rows), screens.take(rows), settings)
        for row, own in zip(rows, stated, strict=True):
            verdicts[row] = _with_interval(own, verdicts[row])
    assumed = screens.path_factor[:, 0].tolist(), screens.assumed_speed_m_s.tolist()
    return list(map(_with_t, verdicts, *assumed))


class IndexRows:
    """The rows of one receiver's indices, worked out a block of minutes at a time.

    ``window`` says where the receiver is and how to measure. Its own time is not used.
    """

    def __init__(
        self, window: Window, indices: Mapping[str, Indices], notes: Sequence[str]
    ) -> None:
        self._window, self._indices, self._notes = window, dict(sorted(indices.items())), notes
        self._arcs: dict[str, tuple[Vector, Vector, Array]] = {}
        self._block: tuple[int, list[Timed]] = -1, []

    def _arc(self, name: str) -> tuple[Vector, Vector, Array]:
        """Return a satellite's positions, velocities and ROTI, for all its minutes."""
        if name not in self._arcs:
            own, window = self._indices[name], self._window
            states = np.array(window.orbits.states(name, own.time_ns))
            if np.isnan(states).any():
                from_angles = orbits.states_from_own_angles(name, own, window.ground_m)
                states = np.where(np.isnan(states), from_angles, states)
            self._arcs[name] = states[0], states[1], roti_of_minutes(own)
        return self._arcs[name]

    def _obstacles(self, minutes: Minutes, elevation_deg: Array) -> list[str | None]:
        """Say for each row why it cannot be measured, or None if it can."""
        window, settings = self._window, self._window.settings
        reasons = np.full(len(elevation_deg), None, object)
        if settings.uses_intensity:
            has_neither = np.isnan(minutes.s4) & np.isnan(minutes.phase_variance(1))
            reasons[has_neither] = "the minute has no S4, and no σφ or T from a settled filter"
            reasons[minutes.lock_s < INDEX_MINUTE_S] = "the receiver lost lock during this minute"
        reasons[elevation_deg < settings.min_elevation_deg] = settings.too_low
        for row in np.flatnonzero(np.isnan(elevation_deg)):
            name, time_ns = str(minutes.satellite[row]), int(minutes.time_ns[row])
            reasons[row] = orbits.why_no_state(name, window.orbits, time_ns)
        return list(reasons)

    def measure(self, span_ns: Span) -> list[Timed]:
        """Return the rows of all the minutes in a span, which share their drift."""
        window, settings, notes = self._window, self._window.settings, list(self._notes)
        ends = ((x, own.time_ns.searchsorted(span_ns)) for x, own in self._indices.items())
        parts = {name: slice(first, stop) for name, (first, stop) in ends if first < stop}
        if not parts:
            return []
        minutes = Minutes.from_indices(self._indices, parts)
        arcs = ([x[part] for x in self._arc(name)] for name, part in parts.items())
        places_m, velocities_m_s, roti = map(np.concatenate, zip(*arcs, strict=True))
        rays = window.rays(places_m, velocities_m_s, minutes.time_ns)
        azimuth_deg, elevation_deg = rays.look_angles()
        reasons = self._obstacles(minutes, elevation_deg)
        doubt = doubt_position_by_angles(window.ground_m, self._indices, window.orbits, span_ns)
        if doubt and doubt.is_fatal:
            reasons = [doubt.message] * len(reasons)
        elif doubt:
            notes.append(doubt.message)
        columns = {"azimuth_deg": azimuth_deg, "elevation_deg": elevation_deg, "s4": minutes.s4}
        found = by_row(columns | {"sigma_phi_rad": minutes.sigma_phi_rad, "roti_tecu_min": roti})
        verdicts = [Verdict("skipped", reason) for reason in reasons]
        if (rows := np.flatnonzero([reason is None for reason in reasons])).size:
            judged = self._judge(minutes.take(rows), rays.take(rows), elevation_deg[rows])
            for row, (verdict, fields) in zip(rows, judged, strict=True):
                verdicts[row], found[row] = verdict, found[row] | fields
        same = window.fields() | {"window_s": INDEX_MINUTE_S, "basis": "indices"}
        same |= {"method": "paper"} if not settings.uses_intensity else {}
        names, times_ns = minutes.satellite.tolist(), minutes.time_ns.tolist()
        return [
            (time, verdict.row(GnssResult, same | _times(time) | own | {"satellite": name}, notes))
            for name, time, own, verdict in zip(names, times_ns, found, verdicts, strict=True)
        ]

    def _judge(
        self, minutes: Minutes, rays: Rays, elevation_deg: Array
    ) -> list[tuple[Verdict, Fields]]:
        screens = sky_screens(rays, self._window.settings.assumptions)
        verdicts = _verdicts(minutes, elevation_deg, screens, self._window.settings)
        return list(zip(verdicts, screens.fields, strict=True))

    def between(self, start_ns: int, stop_ns: int) -> list[GnssResult]:
        """Return the rows of the minutes whose middle lies between two times, by satellite."""
        rows = []
        for block in range(start_ns // _BLOCK_NS, (stop_ns - 1) // _BLOCK_NS + 1):
            if self._block[0] != block:
                self._block = block, self.measure((block * _BLOCK_NS, (block + 1) * _BLOCK_NS))
            rows += [row for time_ns, row in self._block[1] if start_ns <= time_ns < stop_ns]
        return sorted(rows, key=lambda row: row.satellite or "")
