"""What a GNSS file holds, and whether it can be measured."""

from pathlib import Path
from typing import Any

import numpy as np
import pymap3d

from sarscint.errors import Unmeasurable
from sarscint.geometry.timescales import SECOND, gps_to_utc, utc_text
from sarscint.gnss.observations import Observations
from sarscint.gnss.orbits import Orbits
from sarscint.gnss.phase import choose_pair
from sarscint.gnss.readers import read_file


def _place(point_m: np.ndarray) -> dict[str, float]:
    return dict(
        zip(
            ("latitude_deg", "longitude_deg", "height_m"),
            map(float, pymap3d.ecef2geodetic(*point_m)),
            strict=True,
        )
    )


def _obstacle(found: Observations, interval_s: float | None) -> str | None:
    has_pair = bool(found.indices)
    reason = "it holds no carrier phase"
    for signals in found.tracks.values():
        try:
            has_pair = bool(choose_pair(signals, None))
        except Unmeasurable as error:
            reason = str(error)
    if not has_pair:
        return reason
    if interval_s and interval_s > 1.01:
        return (
            f"the rate is too slow: one sample in {interval_s:g} s, where at least 1 Hz is needed"
        )
    return None


def _facts(found: Observations | Orbits) -> dict[str, Any]:
    if isinstance(found, Orbits):
        satellites = sorted({one.satellite for one in found.ephemerides} | found.tables.keys())
        reason = "it holds orbits; give it with --orbits beside the observations"
        return {
            "format": "SP3" if found.tables else "RINEX navigation",
            "satellites": satellites,
            "reason": reason,
        }
    times = [track.time_ns for signals in found.tracks.values() for track in signals.values()]
    interval_s = min(
        (float(np.median(np.diff(t))) / SECOND for t in times if len(t) > 1), default=None
    )
    span = (
        [utc_text(gps_to_utc(time)) for time in found.span_ns()]
        if times or found.indices
        else [None] * 2
    )
    no_position = ["it holds no position; give one with --position"] * (found.position_m is None)
    return {
        "format": found.format_name,
        "receiver": found.receiver or None,
        "position": None if found.position_m is None else _place(found.position_m),
        "start_utc": span[0],
        "end_utc": span[1],
        "rate_hz": interval_s and 1 / interval_s,
        "satellites": sorted(found.tracks.keys() | found.indices.keys()),
        "signals": sorted(
            {f"{name[0]} L{code}" for name, signals in found.tracks.items() for code in signals}
        ),
        "has_orbits": bool(found.ephemerides),
        "warnings": found.warnings + no_position,
        "reason": _obstacle(found, interval_s),
    }


def describe(path: str | Path) -> dict[str, Any]:
    """Facts about the file, with ``measurable`` and, if it is not, the ``reason``."""
    facts = _facts(read_file(path))
    reason = facts.pop("reason")
    return facts | {"measurable": reason is None, "reason": reason}
