"""Measure every satellite and window in a receiver's files."""

import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pymap3d

from sarscint.assumptions import Assumptions
from sarscint.campaign.config import choose_assumptions
from sarscint.campaign.inputs import Paths, path_list
from sarscint.campaign.measure import parse_position
from sarscint.campaign.output import check_output, render, write_output
from sarscint.campaign.workers import run_tasks
from sarscint.errors import InputError, UsageError
from sarscint.geometry.timescales import parse_utc, utc_to_gps
from sarscint.gnss.measure import GnssSettings, Sidedness, measure_receiver
from sarscint.gnss.observations import Observations
from sarscint.gnss.orbits import Orbits
from sarscint.gnss.readers import read_observations, read_orbits
from sarscint.results.reading import read_results
from sarscint.results.records import GnssResult, Method
from sarscint.results.table import Results


def _load_orbits(paths: list[str]) -> Orbits:
    orbits = Orbits()
    for more in map(read_orbits, paths):
        orbits.ephemerides += more.ephemerides
        for satellite, table in more.tables.items():
            orbits.tables.setdefault(satellite, {}).update(table)
    return orbits


def _pass_times(passes: str | Path) -> list[int]:
    """One time for each pass: reflectors seen within a few seconds share a window."""
    times = sorted(
        utc_to_gps(parse_utc(row.time_utc)) for row in read_results(passes) if row.time_utc
    )
    if not times:
        raise UsageError(f"{passes} holds no row with a time")
    return [time for time, last in zip(times, [0, *times], strict=False) if time - last > 5e9]


def _read(path: str) -> Observations | InputError:
    try:
        return read_observations(path)
    except InputError as error:
        return error


def _absorb(receivers: list[Observations], new: Observations) -> None:
    """Join a file to the earlier ones of the same receiver, or list it as another."""
    for old in receivers:
        places = old.position_m, new.position_m
        is_near = (
            places[0] is None or places[1] is None or np.linalg.norm(places[0] - places[1]) < 100
        )
        if old.receiver == new.receiver and is_near and old.tracks and new.tracks:
            for satellite, signals in new.tracks.items():
                for signal, track in signals.items():
                    old.add(satellite, signal, track)
            old.position_m = new.position_m if old.position_m is None else old.position_m
            old.warnings += new.warnings
            return
    receivers.append(new)


def _signal_pair(signals: str | None) -> tuple[str, str] | None:
    if signals is None:
        return None
    names = [
        name.strip().removeprefix("L") for name in signals.upper().replace("+", ",").split(",")
    ]
    if (
        len(names) != 2
        or not all(name[:1].isdigit() for name in names)
        or names[0][0] == names[1][0]
    ):
        raise UsageError(f"the signals are {signals!r}; name two bands' codes, such as L1C,L2W")
    return names[0], names[1]


def gnss(
    observations: Paths,
    *,
    orbits: Paths = (),
    time: str | datetime | np.datetime64 | None = None,
    passes: str | Path | None = None,
    window_s: float = GnssSettings.window_s,
    min_elevation_deg: float = GnssSettings.min_elevation_deg,
    position: Sequence[float] | None = None,
    signals: str | None = None,
    t_sidedness: Sidedness | None = None,
    method: Method = "likelihood",
    assumptions: Assumptions | None = None,
    config: str | Path | None = None,
    out: str | Path | None = None,
    workers: int = 1,
) -> Results[GnssResult]:
    """Measure p and CkL for each satellite and window.

    Parameters
    ----------
    observations
        RINEX, SBF, ISMR or BiScEF files. Those of one receiver are joined.
    orbits
        RINEX navigation, SP3 or SBF files.
    time, passes
        Centre a window on this UTC instant, or on each pass in these SAR results. With neither,
        windows tile the observations.
    position
        The receiver's latitude and longitude in degrees, and height in metres, over the file's.
    signals
        The two carriers, such as ``"L1C,L2W"``.
    t_sidedness
        How the receiver defines T in ISMR and BiScEF files.
    workers
        Processes that share the reading of the files.
    method, assumptions, config, out
        As in `measure`.
    """
    paths, orbit_paths = path_list(observations), path_list(orbits)
    if not paths or (time is not None and passes is not None):
        raise UsageError("give some observation files, and at most one of --time and --passes")
    settings = GnssSettings(
        method=method,
        assumptions=choose_assumptions(assumptions, config),
        window_s=window_s,
        min_elevation_deg=min_elevation_deg,
        signals=_signal_pair(signals),
        t_sidedness=t_sidedness,
    )
    site = None if position is None else parse_position(position)
    centres = None if time is None else [utc_to_gps(parse_utc(time))]
    try:
        centres = centres if passes is None else _pass_times(passes)
        known_orbits = _load_orbits(orbit_paths)
    except InputError as error:
        raise UsageError(str(error)) from error
    if out is not None:
        check_output(out, GnssResult)

    failed = GnssResult(method=method, status="failed")
    records, receivers = [], list[Observations]()
    read = dict(run_tasks(_read, paths, workers))
    for path in dict.fromkeys(paths):
        found = read.pop(path)
        if isinstance(found, InputError):
            records.append(replace(failed, receiver=Path(path).name, reason=str(found)))
            continue
        found.warnings = [f"{Path(path).name}: {warning}" for warning in found.warnings]
        known_orbits.ephemerides += found.ephemerides
        found.receiver = found.receiver or Path(path).name[:4]
        _absorb(receivers, found)
    sites = []
    for receiver in receivers:
        ground_m = receiver.position_m
        if site is not None:
            ground_m = np.array(
                pymap3d.geodetic2ecef(site.latitude_deg, site.longitude_deg, site.height_m or 0.0)
            )
        if ground_m is None:
            reason = (
                f"the files of {receiver.receiver} hold no position; give --position LAT,LON,HEIGHT"
            )
            records.append(replace(failed, receiver=receiver.receiver, reason=reason))
        else:
            latitude, longitude, _ = pymap3d.ecef2geodetic(*ground_m)
            sites.append(
                {
                    "name": receiver.receiver,
                    "latitude_deg": float(latitude),
                    "longitude_deg": float(longitude),
                }
            )
            records += measure_receiver(receiver, ground_m, known_orbits, centres, settings)
    inputs = {
        "observations": paths,
        "orbits": orbit_paths,
        "sites": sites,
        "position": position and list(position),
        "time": time and str(time),
        "passes": passes and os.fspath(passes),
    }
    results = Results(records, asdict(settings) | inputs, record_type=GnssResult)
    if out is not None:
        from sarscint.report.gnss_figure import draw_window

        write_output(results, out, (render(row, draw_window) for row in results))
    return results
