"""Indices of a record that has I and Q, for a satellite whose two carriers cannot be fitted.

That is so when only one carrier is tracked, or when fades break the phase of the lower one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sarscint.arrays import Array
from sarscint.geometry.timescales import SECOND
from sarscint.receiver import spectrum
from sarscint.receiver.minutes.estimator import judge_minutes
from sarscint.receiver.minutes.response import high_pass_gain
from sarscint.receiver.minutes.table import Minutes
from sarscint.receiver.observations import Track
from sarscint.receiver.phase import sample_interval_s
from sarscint.receiver.unknowns import sky_screens
from sarscint.receiver.window import Sighting, Window
from sarscint.results.verdicts import Verdict

# A minute with more of its samples missing than this share is left out.
_MOST_MISSING = 0.1
# A polynomial of this degree follows the range through a minute.
_RANGE_DEGREE = 4


def has_intensity(track: Track) -> bool:
    """Return whether the track has an intensity that was logged fast enough for S4."""
    if len(track.time_ns) < 2 or not np.isfinite(track.intensity).any():
        return False
    return sample_interval_s(track.time_ns) <= spectrum.SLOWEST_S4_INTERVAL_S


def _of_minute(track: Track, interval_s: float) -> tuple[float, float, float]:
    """Return the total S4², the thermal noise's part of it, and σφ²."""
    elapsed_s = (track.time_ns - track.time_ns[0]) / SECOND
    relative = track.intensity / track.intensity.mean() - 1
    noise = spectrum.white_density(spectrum.periodogram(relative, interval_s, 0.1)[1]) / interval_s
    range_cycles = np.polynomial.Chebyshev.fit(elapsed_s, track.cycles, _RANGE_DEGREE)(elapsed_s)
    even_s = np.arange(0, elapsed_s[-1], interval_s)
    phase_rad = 2 * np.pi * np.interp(even_s, elapsed_s, track.cycles - range_cycles)
    frequency, density, _ = spectrum.periodogram(phase_rad, interval_s, 0.5)
    return (
        float(relative.var()),
        noise,
        2 * frequency[0] * float(density @ high_pass_gain(frequency)),
    )


def _of_window(track: Track) -> Array:
    """Return S4, its thermal part and σφ over the track's minutes, or NaN if it has none."""
    track = track.take(np.flatnonzero(track.intensity > 0))
    if len(track.time_ns) < 2:
        return np.full(3, np.nan)
    interval_s = sample_interval_s(track.time_ns)
    minute_ns = round(spectrum.INDEX_MINUTE_S * SECOND)
    starts_ns = range(int(track.time_ns[0]), int(track.time_ns[-1]), minute_ns)
    minutes = (track.between(start, start + minute_ns) for start in starts_ns)
    least = (1 - _MOST_MISSING) * spectrum.INDEX_MINUTE_S / interval_s
    if not (found := [_of_minute(x, interval_s) for x in minutes if len(x.time_ns) >= least]):
        return np.full(3, np.nan)
    total, noise, _ = np.mean(found, axis=0)
    # A cycle slip spoils the σφ of its own minute, which the median ignores.
    return np.asarray(np.sqrt([max(total - noise, 1e-8), noise, np.median(found, axis=0)[2]]))


def judge_intensity(window: Window, sightings: Sequence[Sighting]) -> list[Verdict]:
    """Return a verdict from each satellite's first carrier. They share their clock and drift."""
    tracks = [one.carriers[0] for one in sightings]
    s4, s4_noise, sigma_phi_rad = np.transpose([_of_window(track) for track in tracks])
    spans = [(int(track.time_ns[0]), int(track.time_ns[-1])) for track in tracks]
    unknown = np.full(len(tracks), np.nan)
    minutes = Minutes.from_columns(
        satellite=np.array([one.fields["satellite"] for one in sightings]),
        time_ns=np.full(len(tracks), window.centre_ns),
        s4=s4,
        s4_noise=s4_noise,
        sigma_phi_rad=sigma_phi_rad,
        **dict.fromkeys(("strength", "p", "lock_s", "cn0_db_hz"), unknown),
    )
    minutes = replace(minutes, carrier_hz=np.array([track.frequency_hz for track in tracks]))
    times_ns = np.array([window.middle_ns(span) for span in spans])
    states = np.array([one.state for one in sightings])
    rays = window.rays(*window.states_at(states, times_ns), times_ns)
    screens = sky_screens(rays, window.settings.assumptions)
    verdicts = judge_minutes(minutes, rays.look_angles()[1], screens, window.settings)
    return [
        Verdict("skipped", "too short: the window holds no whole minute of I and Q")
        if np.isnan(s4[row])
        else replace(verdict, values=screens.fields[row] | verdict.values).adding(
            basis="indices",
            s4=float(s4[row]),
            sigma_phi_rad=float(sigma_phi_rad[row]),
            **window.span_fields(spans[row]),
        )
        for row, verdict in enumerate(verdicts)
    ]
