"""From one window of carrier phase to rows, by the method that suits its rate."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sarscint.errors import Unmeasurable
from sarscint.geometry.earth import Vector
from sarscint.receiver import phase
from sarscint.receiver.fast.rows import judge_fast_phase
from sarscint.receiver.minutes.from_samples import has_intensity, judge_intensity
from sarscint.receiver.observations import Observations, Track
from sarscint.receiver.position_check import doubt_position
from sarscint.receiver.slow.rows import judge_slow_phase
from sarscint.receiver.window import Sighting, Window
from sarscint.results.records import GnssResult
from sarscint.results.verdicts import Verdict

Tracks = Mapping[str, Mapping[str, Track]]
Judge = Callable[[Window, Sequence[Sighting]], list[Verdict]]
State = tuple[Vector, Vector]


def _sighting(
    window: Window, name: str, tracks: Mapping[str, Track], state: State | None, doubt: str | None
) -> Sighting:
    """Choose a satellite's carriers, and find the first reason why it cannot be measured."""
    settings, fields = window.settings, {"satellite": name}
    obstacles = [window.motion, doubt]
    if state is None:
        obstacles.append(window.orbits.why_missing(name, window.centre_ns))
    else:
        fields |= (angles := window.sky_fields(state[0]))
        is_low = angles["elevation_deg"] < settings.min_elevation_deg
        obstacles.append(settings.too_low if is_low else None)
    try:
        signals: tuple[str, ...] = phase.choose_pair(tracks, settings.signals)
    except Unmeasurable as error:
        # One carrier is enough if it has I and Q, because S4 gives CkL.
        able = [x for x in tracks if has_intensity(tracks[x]) and settings.uses_intensity]
        signals = tuple(sorted(able, key=lambda x: -tracks[x].frequency_hz)[:1])
        if not signals or settings.signals:
            signals, obstacles = (), [str(error)]
    return Sighting(
        carriers=tuple(tracks[signal] for signal in signals),
        state=np.full(6, np.nan) if state is None else np.concatenate(state),
        obstacle=next(filter(None, obstacles), None),
        fields=fields | {"signals": "+".join(f"L{signal}" for signal in signals) or None},
    )


def _judged(judge: Judge, window: Window, sightings: Mapping[str, Sighting]) -> dict[str, Verdict]:
    """Return each satellite's verdict. An error in their common work becomes the verdict of all."""
    try:
        verdicts = judge(window, list(sightings.values())) if sightings else []
    except Exception as error:
        verdicts = [Verdict.from_error(error)] * len(sightings)
    return dict(zip(sightings, verdicts, strict=True))


def _with_intensity(by_phase: Verdict | None, by_intensity: Verdict) -> Verdict:
    """Return the intensity's verdict if it finds turbulence, and otherwise that of the phase."""
    if by_phase is None:
        return by_intensity
    if by_intensity.status not in ("measured", "saturated"):
        return by_phase
    kept = {name: by_phase.values.get(name) for name in ("slips", "roti_tecu_min")}
    note = f"the row rests on S4, and not on the spectrum of the phase: {by_phase.reason}"
    return replace(by_intensity, warnings=(note, *by_intensity.warnings)).adding(**kept)


def measure_tracks(
    window: Window, tracks: Tracks, states: Mapping[str, State], notes: Sequence[str]
) -> list[GnssResult]:
    """Return a row for each satellite. ``states`` has those whose orbits are known."""
    doubt = doubt_position(window.ground_m, window.centre_ns, tracks, states)
    fatal = doubt.message if doubt and doubt.is_fatal else None
    notes = [*notes, doubt.message] if doubt and not fatal else notes
    seen = {x: _sighting(window, x, tracks[x], states.get(x), fatal) for x in sorted(tracks)}
    pairs = {name: one for name, one in seen.items() if len(one.carriers) == 2}
    slow = {name: one for name, one in pairs.items() if phase.is_slow(one.pair)}
    fast = {name: one for name, one in pairs.items() if name not in slow}
    verdicts = _judged(judge_slow_phase, window, slow) | _judged(judge_fast_phase, window, fast)
    lit = {
        name: one
        for name, one in seen.items()
        if not one.obstacle and has_intensity(one.carriers[0]) and window.settings.uses_intensity
    }
    if wanted := [x for x in lit if x not in verdicts or verdicts[x].defers_to_intensity]:
        by_intensity = _judged(judge_intensity, window, lit)
        verdicts |= {x: _with_intensity(verdicts.get(x), by_intensity[x]) for x in wanted}
    same = window.fields()
    return [
        (verdicts.get(name) or Verdict("skipped", one.obstacle)).row(
            GnssResult, same | one.fields, notes
        )
        for name, one in seen.items()
    ]


def measure_window(window: Window, observations: Observations) -> list[GnssResult]:
    """Return a row for each satellite's tracks, which are already cut to the window."""
    states = {}
    for name in observations.tracks:
        with contextlib.suppress(Unmeasurable):
            states[name] = window.orbits.state(name, window.centre_ns)
    return measure_tracks(window, observations.tracks, states, observations.warnings)
