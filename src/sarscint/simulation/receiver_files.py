"""Write a simulated receiver as RINEX 3, SBF or ISMR. A satellite's tracks share epochs."""

import binascii
import json
import struct
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

import numpy as np

from sarscint.assumptions import Assumptions
from sarscint.errors import UsageError, require_range
from sarscint.geometry.timescales import GPS_EPOCH, SECOND, WEEK
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.receiver.broadcast import Ephemeris
from sarscint.receiver.observations import SIMULATOR, Observations, Track
from sarscint.receiver.readers import sbf, sbf_navigation
from sarscint.receiver.readers.navigation import RECORD_FIELDS
from sarscint.simulation import receiver_indices
from sarscint.simulation.layering import Layering
from sarscint.simulation.names import claim_names
from sarscint.simulation.receiver import simulate_receiver

GnssFormat = Literal["rinex", "sbf", "ismr"]

_TICKS_NS = {"rinex": 100, "sbf": 1_000_000}
_SUFFIXES = {"rinex": (".obs", ".nav"), "sbf": (".sbf",), "ismr": (".ismr", ".nav")}
_SBF_SIGNALS = {"1C": 0, "2W": 2, "2L": 3}


def _epochs(found: Observations) -> np.ndarray:
    return np.unique(np.concatenate([own["1C"].time_ns for own in found.tracks.values()]))


def _calendar(time_ns: int) -> tuple[str, float]:
    moment = (GPS_EPOCH + np.timedelta64(time_ns, "ns")).astype("datetime64[us]").item()
    return f"{moment:%Y %m %d %H %M}", time_ns % (60 * SECOND) / SECOND


def _header(*lines: tuple[str, str]) -> list[str]:
    made_by = (SIMULATOR, "PGM / RUN BY / DATE")
    return [
        f"{text:60}{label}"
        for text, label in (lines[0], made_by, *lines[1:], ("", "END OF HEADER"))
    ]


def rinex_text(found: Observations) -> str:
    times = _epochs(found).tolist()
    minute, second = _calendar(times[0])
    lines = _header(
        (f"{'3.04':>9}{'':11}{'OBSERVATION DATA':20}G", "RINEX VERSION / TYPE"),
        (found.receiver, "MARKER NAME"),
        ("".join(f"{x:14.4f}" for x in np.asarray(found.position_m)), "APPROX POSITION XYZ"),
        (f"G    2 L1C L{[*next(iter(found.tracks.values()))][1]}", "SYS / # / OBS TYPES"),
        (
            "".join(f"{int(x):6}" for x in minute.split()) + f"{second:13.7f}     GPS",
            "TIME OF FIRST OBS",
        ),
    )
    rows_at: dict[int, list[str]] = {time: [] for time in times}
    for name, own in found.tracks.items():
        first, second_carrier = own.values()
        columns = (
            x.tolist() for x in (first.time_ns, first.cycles, first.slip, second_carrier.cycles)
        )
        for time_ns, a, is_flagged, b in zip(*columns, strict=True):
            rows_at[time_ns].append(f"{name}{a:14.3f}{'3' if is_flagged else ' '} {b:14.3f}")
    minutes = {
        key: _calendar(key * 60 * SECOND)[0] for key in {time // (60 * SECOND) for time in times}
    }
    for time_ns, rows in rows_at.items():
        key, rest = divmod(time_ns, 60 * SECOND)
        lines += [f"> {minutes[key]}{rest / SECOND:11.7f}  0{len(rows):3}", *rows]
    return "\n".join(lines) + "\n"


def navigation_text(ephemerides: list[Ephemeris]) -> str:
    lines = _header((f"{'3.04':>9}{'':11}{'N: GNSS NAV DATA':20}G", "RINEX VERSION / TYPE"))
    for one in ephemerides:
        values = asdict(one) | {"-": 0.0, "toe": one.toe_ns % WEEK / SECOND}
        numbers = [values[name] for name in RECORD_FIELDS]
        numbers += [0, one.toe_ns // WEEK, 0, 2, 0, 0, 0, values["toe"], 4]
        minute, second = _calendar(one.toe_ns)
        lines.append(f"{one.satellite} {minute} {second:02.0f}" + f"{0:19.12E}" * 3)
        lines += [
            "    " + "".join(f"{x:19.12E}" for x in numbers[at : at + 4]) for at in range(0, 26, 4)
        ]
    return "\n".join(lines) + "\n"


def sbf_block(number: int, time_ns: int, body: bytes) -> bytes:
    """A framed block, whose ``body`` starts at offset 14."""
    body += bytes(-(len(body) + 14) % 4)
    rest = (
        struct.pack("<HHIH", number, len(body) + 14, time_ns % WEEK // 1_000_000, time_ns // WEEK)
        + body
    )
    return b"$@" + struct.pack("<H", binascii.crc_hqx(rest, 0)) + rest


def _nav_body(one: Ephemeris) -> bytes:
    block = bytearray(140)
    block[14] = int(one.satellite[1:])
    for name, (at, kind, scale) in sbf_navigation.NAV_FIELDS.items():
        struct.pack_into(kind, block, at, getattr(one, name) / scale)
    week, of_week_ns = divmod(one.toe_ns, WEEK)
    for at in (16, 136, 138):
        struct.pack_into("<H", block, at, week % 1024)
    for at in (32, 88):
        struct.pack_into("<I", block, at, of_week_ns // SECOND)
    return bytes(block[14:])


def _measurement(number: int, signal: str, track: Track, at: int, doppler_hz: float) -> bytes:
    """Each signal gets a main sub-block of its own, which the format allows."""
    per_mm = track.frequency_hz / SPEED_OF_LIGHT_M_S
    range_mm = round(track.cycles[at] * 1000 / per_mm)
    high, low = divmod(round(track.cycles[at] * 1000 - range_mm * per_mm), 65536)
    top, bottom = divmod(range_mm, 1 << 32)
    return sbf.MAIN.pack(
        number,
        _SBF_SIGNALS[signal],
        number,
        top,
        bottom,
        round(doppler_hz * 1e4),
        low,
        high,
        140,
        65534,
        0,
        0,
    )


def sbf_bytes(found: Observations, epoch_s: int = 1) -> bytes:
    """MeasEpoch each ``epoch_s`` and IQCorr at every epoch, as a scintillation receiver logs."""
    times = _epochs(found)
    tracks = [
        (int(name[1:]), signal, track)
        for name, own in found.tracks.items()
        for signal, track in own.items()
    ]
    fast = np.zeros((len(times), len(tracks), 8), dtype=np.uint8)
    dopplers, own_index = [], np.full((len(times), len(tracks)), -1)
    for column, (number, signal, track) in enumerate(tracks):
        in_phase = np.minimum(np.rint(500 * np.sqrt(track.intensity)), 2047).astype(int)
        wrapped = np.rint(track.cycles * 1000).astype(np.int64) % 65536
        at = np.searchsorted(times, track.time_ns)
        own_index[at, column] = np.arange(len(at))
        fast[:, column, :3] = number, _SBF_SIGNALS[signal], number
        fast[at[:, None], column, [3, 4, 6, 7]] = np.transpose(
            [in_phase >> 8, in_phase & 255, wrapped & 255, wrapped >> 8]
        )
        elapsed_s = (track.time_ns - times[0]) / SECOND
        dopplers.append(-np.polynomial.Chebyshev.fit(elapsed_s, track.cycles, 4).deriv()(elapsed_s))
    first = int(times[0])
    setup = struct.pack("2x160s92s", found.receiver.encode(), SIMULATOR.encode())
    parts = [
        sbf_block(sbf.RECEIVER_SETUP, first, setup),
        sbf_block(
            sbf.PVT_CARTESIAN,
            first,
            struct.pack("<BB3d", 1, 0, *np.asarray(found.position_m)) + bytes(56),
        ),
        *(sbf_block(sbf_navigation.GPS_NAV, first, _nav_body(one)) for one in found.ephemerides),
    ]
    periods = (times - first) // (epoch_s * SECOND)
    for epoch, time_ns in enumerate(times.tolist()):
        if periods[epoch] != periods[epoch - 1] or not epoch:
            rows = [
                _measurement(*one, n, doppler[n])
                for one, doppler, n in zip(tracks, dopplers, own_index[epoch], strict=True)
                if n >= 0
            ]
            head = bytes([len(rows), 20, 12, 0, 0, 0])
            parts.append(sbf_block(sbf.MEAS_EPOCH, time_ns, head + b"".join(rows)))
        present = fast[epoch, own_index[epoch] >= 0]
        head = bytes([len(present), 8, 20, 0, 0, 0])
        parts.append(sbf_block(sbf.IQ_CORR | 1 << 13, time_ns, head + present.tobytes()))
    return b"".join(parts)


def _simulate_ismr(
    *, duration_s: float = 600.0, clock_rad: float = 0.02, **options: Any
) -> tuple[Observations, str]:
    """Return a record at 50 Hz, and the table of indices that a receiver would make of it."""
    require_range("clock_rad", clock_rad, 0, 10)
    require_range("duration_s", duration_s, 120, 7000)
    found = simulate_receiver(
        duration_s=duration_s + 2 * receiver_indices.SETTLING_S,
        rate_hz=receiver_indices.RATE_HZ,
        noise_rad=0,
        **options,
    )
    rng = np.random.default_rng([int(options.get("seed", 0)), 2])
    return found, receiver_indices.ismr_text(found, rng, options.get("cn0_db_hz", 45), clock_rad)


def simulate_gnss(
    out: str | Path, format: GnssFormat = "rinex", name: str = "receiver", **options: Any
) -> tuple[Path, Path, Path]:
    """Write `simulate_receiver`, and return the files of observations, orbits and truth."""
    if format == "sbf" and options.get("held_flag"):
        raise UsageError("SBF has no loss-of-lock flag to hold; use the format rinex")
    if format == "ismr":
        found, table = _simulate_ismr(**options)
    else:
        found, table = simulate_receiver(**options, tick_ns=_TICKS_NS[format]), ""
    truth_file, *files = claim_names(out, name, *_SUFFIXES[format])
    assumptions = options.get("assumptions") or Assumptions()
    layers = (options.pop("layering", None) or Layering()).truth(assumptions)
    truth = {"p": 2.5} | options | {"assumptions": asdict(assumptions)} | layers
    truth_file.write_text(json.dumps(truth, indent=2, default=str) + "\n", encoding="utf-8")
    if format == "sbf":
        files[0].write_bytes(sbf_bytes(found))
    else:
        files[0].write_text(table or rinex_text(found), encoding="ascii")
        files[1].write_text(navigation_text(found.ephemerides), encoding="ascii")
    return files[0], files[-1], truth_file
