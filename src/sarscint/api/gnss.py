"""Measure every satellite and window in a receiver's files."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sarscint.api.config import choose_assumptions
from sarscint.assumptions import Assumptions
from sarscint.batch.inputs import Paths, path_list
from sarscint.batch.output import check_output, render, write_output
from sarscint.batch.workers import run_tasks
from sarscint.errors import InputError, UsageError
from sarscint.geometry.earth import ecef_to_geodetic, geodetic_to_ecef
from sarscint.geometry.places import parse_position
from sarscint.geometry.timescales import parse_utc, utc_to_gps
from sarscint.receiver.orbits import Orbits
from sarscint.receiver.readers import read_orbits, read_recording
from sarscint.receiver.readers.recording import Recording
from sarscint.receiver.receivers import group_by_receiver, measure_receiver
from sarscint.receiver.window import GnssSettings, Sidedness
from sarscint.results.reading import read_table
from sarscint.results.records import GnssResult, Method
from sarscint.results.table import Results
from sarscint.storage.sources import label


def _load_orbits(paths: list[str]) -> Orbits:
    orbits = Orbits()
    for more in map(read_orbits, paths):
        orbits.ephemerides += more.ephemerides
        for satellite, table in more.tables.items():
            orbits.tables.setdefault(satellite, {}).update(table)
    return orbits


def _pass_times(passes: str | Path | Results[Any]) -> list[int]:
    """One time for each pass: reflectors seen within a few seconds share a window."""
    rows = passes if isinstance(passes, Results) else read_table(passes, None, ["time_utc"])
    times = sorted(utc_to_gps(parse_utc(row.time_utc)) for row in rows if row.time_utc)
    if not times:
        raise UsageError(f"{passes} holds no row with a time")
    return [time for time, last in zip(times, [0, *times], strict=False) if time - last > 5e9]


def _read(path: str) -> Recording | InputError:
    try:
        return read_recording(path)
    except InputError as error:
        return error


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
    passes: str | Path | Results[Any] | None = None,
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
        Processes that share the files and the windows.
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
    unique = list(dict.fromkeys(paths))
    records, recordings = [], []
    for index, found in sorted(run_tasks(_read, unique, workers), key=lambda pair: pair[0]):
        if isinstance(found, InputError):
            records.append(
                replace(failed, receiver=Path(label(unique[index])).name, reason=str(found))
            )
        else:
            recordings.append(found)
            known_orbits.ephemerides += found.summary.ephemerides
    sites, tasks = [], []
    for receiver in group_by_receiver(recordings):
        ground_m = receiver.position_m if site is None else geodetic_to_ecef(*site)
        if ground_m is None:
            reason = (
                f"the files of {receiver.name} hold no position; give --position LAT,LON,HEIGHT"
            )
            records.append(replace(failed, receiver=receiver.name, reason=reason))
            continue
        latitude, longitude, _ = ecef_to_geodetic(ground_m)
        sites.append({"name": receiver.name, "latitude_deg": latitude, "longitude_deg": longitude})
        runs = np.array_split(centres or receiver.tiling(window_s), workers)
        tasks += [(receiver, ground_m, run.tolist()) for run in runs if run.size]
    done = dict(run_tasks(partial(measure_receiver, known_orbits, settings), tasks, workers))
    records += [row for index in sorted(done) for row in done[index]]
    inputs = {
        "observations": list(map(label, paths)),
        "orbits": orbit_paths,
        "sites": sites,
        "position": site,
        "time": None if time is None else str(time),
        "passes": None if passes is None else str(passes),
    }
    results = Results(records, asdict(settings) | inputs, record_type=GnssResult)
    if out is not None:
        from sarscint.report.gnss_figure import draw_window

        write_output(results, out, (render(row, draw_window) for row in results))
    return results
