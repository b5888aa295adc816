"""RINEX 2, 3 and 4 observation files: the carrier phases and their loss-of-lock flags."""

import copy
import functools
import math
import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sarscint.errors import InputError
from sarscint.geometry.timescales import SECOND, clock_to_gps, parse_calendar
from sarscint.gnss.observations import Observations, Track, on_earth
from sarscint.gnss.readers.recording import Decoder
from sarscint.gnss.signals import carrier_hz

_DIGIT_WEIGHTS = np.array([*10 ** np.arange(12, 2, -1), 0, 100, 10, 1], dtype=np.int64)
_OWN_TIME = {"R": "GLO", "C": "BDT"}
_MOST_TYPES = 200
_NEW_EPOCH = re.compile(rb"^> \d{4}(?: [ \d]\d){4}[ \d]{3}\.\d{7}  [01]", re.MULTILINE)
_OLD_EPOCH = re.compile(rb"^(?: [ \d]\d){5}[ \d]{3}\.\d{7}  [01]", re.MULTILINE)


@dataclass
class _Header:
    version: float
    time_system: str
    types: dict[str, list[str]] = field(default_factory=dict)
    scales: dict[tuple[str, str], int] = field(default_factory=dict)
    channels: dict[str, int] = field(default_factory=dict)

    def update(self, lines: list[bytes], found: Observations) -> None:
        system, factor = "", 1
        for raw in lines:
            text, label = raw[:60].decode("latin-1"), raw[60:].strip()
            if label == b"MARKER NAME":
                found.receiver = found.receiver or text.strip()
            elif label == b"APPROX POSITION XYZ" and found.position_m is None and text.strip():
                found.position_m = on_earth([float(text[at : at + 14]) for at in (0, 14, 28)])
            elif label == b"TIME OF FIRST OBS":
                self.time_system = text[48:51].strip() or self.time_system
            elif label in (b"# / TYPES OF OBSERV", b"SYS / # / OBS TYPES"):
                if text[:6].strip():
                    system = text[0].strip()
                    self.types[system] = []
                self.types[system] += text[6:].split()
                if len(self.types[system]) > _MOST_TYPES:
                    raise InputError(f"the header lists over {_MOST_TYPES} observation types")
            elif label == b"SYS / SCALE FACTOR":
                if text[0] != " ":
                    system, factor = text[0], int(text[2:6])
                self.scales |= {(system, name): factor for name in text[10:].split() or [""]}
            elif label == b"GLONASS SLOT / FRQ #":
                slots = (text[at : at + 7] for at in range(4, 60, 7))
                self.channels |= {s[:3].replace(" ", "0"): int(s[3:]) for s in slots if s.strip()}


def _numbers(fields: NDArray[np.uint8]) -> NDArray[np.float64]:
    """Rows of F14.3 text as numbers; zero for whatever is blank, cut off or not in that form."""
    digits = fields - np.uint8(ord("0"))
    is_digit, is_minus = digits < 10, fields == ord("-")
    is_whole = (fields[:, 10] == ord(".")) & is_digit[:, 11:].all(axis=1)
    is_whole &= (is_digit | is_minus | (fields == ord(" ")))[:, :10].all(axis=1)
    size = (digits * is_digit) @ _DIGIT_WEIGHTS * is_whole / 1000
    return np.asarray(np.where(is_minus.any(axis=1), -size, size))


def _store(rows: list[bytes], times: list[int], header: _Header, found: Observations) -> None:
    """Decode rows in the version 3 form: a satellite, then 16 columns for each value."""
    if not rows:
        return
    width = 3 + 16 * max(map(len, header.types.values()))
    table = np.array(rows, dtype=f"S{width}").view(np.uint8).reshape(-1, width)
    keys, time_ns = table[:, :3].astype(np.int32) @ [65536, 256, 1], np.array(times, dtype=np.int64)
    pieces = defaultdict(list)
    for key in np.unique(keys):
        name = int(key).to_bytes(3).decode("latin-1")
        if name[1:].strip().isdecimal():
            pieces[f"{name[0].strip() or 'G'}{int(name[1:]):02}"].append(
                np.flatnonzero(keys == key)
            )
    for satellite, indices in pieces.items():
        system, index = satellite[0], np.concatenate(indices)
        for column, kind in enumerate(header.types.get(system) or header.types.get("", [])):
            signal = kind[1:]
            if system == "C" and header.version < 3.03 and signal.startswith("1"):
                signal = "2" + signal[1:]
            frequency_hz = signal and carrier_hz(satellite, signal, header.channels.get(satellite))
            if kind[0] != "L" or not frequency_hz:
                continue
            fields = table[index, 3 + 16 * column : 18 + 16 * column]
            cycles = _numbers(fields[:, :14])
            flags = np.where(fields[:, 14] > ord("0"), fields[:, 14] - ord("0"), 0)
            scale = header.scales.get((system, kind)) or header.scales.get((system, "")) or 1
            track = Track(
                frequency_hz=frequency_hz,
                time_ns=time_ns[index],
                cycles=cycles / scale,
                slip=(flags & 1).astype(bool),
                intensity=np.full(len(index), np.nan),
            )
            if cycles.any():
                found.add(satellite, signal, track.take(np.flatnonzero(cycles)))


@functools.lru_cache(maxsize=4)
def _minute_time(minute: bytes, system: str) -> int:
    return clock_to_gps(parse_calendar(minute + b" 0"), system)


def _epoch_time(line: bytes, header: _Header) -> int:
    minute, _, second = (line[1:29] if header.version >= 3 else line[:26]).rstrip().rpartition(b" ")
    if not 0 <= (seconds := float(second)) < 61:
        raise ValueError("the second is out of range")
    return _minute_time(minute.rstrip(), header.time_system) + round(seconds * SECOND)


def _version_2_rows(
    lines: list[bytes], at: int, count: int, header: _Header
) -> tuple[list[bytes], int]:
    """An epoch's rows in the version 3 form, and the line after it."""
    start = at + max(math.ceil(count / 12), 1)
    names = b"".join(line[32:68].ljust(36) for line in lines[at:start])
    each = math.ceil(len(header.types[""]) / 5)
    stop = start + count * each
    rows = [
        names[3 * n : 3 * n + 3]
        + b"".join(line[:80].ljust(80) for line in lines[first : first + each])
        for n, first in enumerate(range(start, stop, each))
    ]
    return rows, stop


def _parse(header: _Header, data: bytes) -> Observations:
    """The epochs in these bytes. Any header records among them are applied to ``header``."""
    lines, found, at = data.splitlines(), Observations(), 0
    is_new, flag_at = header.version >= 3, 31 if header.version >= 3 else 28
    rows: list[bytes] = []
    times: list[int] = []
    is_damaged = False
    while at < len(lines):
        line = lines[at]
        try:
            flag, count = int(line[flag_at : flag_at + 1]), int(line[flag_at + 1 : flag_at + 4])
            if count < 0 or line[:1] != (b">" if is_new else b" ") or line[flag_at - 1] != ord(" "):
                raise ValueError
            epoch, stop = lines[at + 1 : at + 1 + count], at + 1 + count
            if 2 <= flag <= 5:
                if any(b"TYPES" in text[60:] or b"SCALE" in text[60:] for text in epoch):
                    _store(rows, times, header, found)
                    rows, times = [], []
                header.update(epoch, found)
                at = stop
                continue
            time_ns = _epoch_time(line, header)
            if not is_new:
                epoch, stop = _version_2_rows(lines, at, count, header)
            elif b">" in b"".join(epoch):
                raise ValueError
        except (ValueError, KeyError, OverflowError):
            is_damaged |= bool(line.strip())
            at += 1
            continue
        if stop > len(lines):
            found.warnings.append("the last epoch is cut off, and was left out")
        elif flag < 2:
            rows += epoch
            times += [time_ns] * count
        at = stop
    _store(rows, times, header, found)
    if is_damaged:
        found.warnings.append("some damaged or cut-off epochs were left out")
    return found


def _decode(header: _Header, data: bytes) -> Observations:
    return _parse(copy.deepcopy(header), data)


class Rinex:
    """The layout of a file whose first bytes are ``head``; see `recording.Format`."""

    def __init__(self, head: bytes) -> None:
        end = re.search(rb"END OF HEADER[^\n]*\n?", head)
        if end is None:
            raise InputError("the RINEX header has no end; the file is cut off, so fetch it again")
        self.header_bytes, lines = end.end(), head[: end.end()].lstrip(b"\r\n").splitlines()
        system = _OWN_TIME.get(lines[0][40:41].decode("latin-1"), "GPS")
        self._header = header = _Header(float(lines[0][:9]), system)
        self.summary = Observations(format_name=f"RINEX {header.version:.2f} observations")
        header.update(lines, self.summary)
        if not header.types or not 2 <= header.version < 5:
            raise InputError("the header lists no observation types of RINEX 2, 3 or 4")
        if not any(kind[0] == "L" for kinds in header.types.values() for kind in kinds):
            raise InputError("it holds no carrier phase; export the L observations too")
        self._epoch = _NEW_EPOCH if header.version >= 3 else _OLD_EPOCH

    def last_boundary(self, data: bytes) -> int:
        for reach in (1 << 13, 1 << 18):
            if found := list(self._epoch.finditer(data, max(len(data) - reach, 0))):
                return found[-1].start()
        return 0

    def survey(self, data: bytes) -> tuple[int | None, Decoder]:
        header, first = self._header, self._epoch.search(data, 0, 1 << 10)
        # Both labels that change the meaning of later columns hold a Y, and no number does.
        if b"Y" in data:
            self._header = copy.deepcopy(header)
            _parse(self._header, data)
        try:
            first_ns = None if first is None else _epoch_time(first[0], header)
        except ValueError:
            first_ns = None
        return first_ns, functools.partial(_decode, header)
