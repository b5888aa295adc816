"""Orbits from RINEX navigation files and SP3."""

import contextlib
import re

import numpy as np

from sarscint.geometry.timescales import SECOND, WEEK, clock_to_gps, parse_calendar
from sarscint.receiver.broadcast import Ephemeris, GlonassEphemeris
from sarscint.receiver.orbits import Orbits

# The numbers on the second to sixth lines of a record, four to a line.
_LAYOUT = "- crs delta_n m0 cuc e cus sqrt_a toe cic omega0 cis i0 crc omega omega_dot i_dot"
RECORD_FIELDS = _LAYOUT.split()
_VERSION_2_SYSTEMS = {b"N": "G", b"G": "R", b"E": "E", b"L": "E", b"J": "J"}
_RECORD = re.compile(rb"([GREJCI]?)([ \d]\d) (?:\d{4}|[ \d]\d) [ \d]\d [ \d]\d ")
_KNOWN_MESSAGE = re.compile(rb"EPH.*([LIF]NAV|D[12]|FDMA)")


def _ephemeris(satellite: str, record: list[bytes], indent: int) -> Ephemeris | GlonassEphemeris:
    text = b"".join(line[indent : indent + 76].ljust(76) for line in record[1:6])
    text = text.upper().replace(b"D", b"E")
    clock_ns = parse_calendar(record[0][indent - 1 : indent + 19])

    def number(place: int) -> float:
        return float(text[19 * place : 19 * place + 19])

    if satellite[0] == "R":
        return GlonassEphemeris(
            satellite=satellite,
            toe_ns=clock_to_gps(clock_ns, "UTC"),
            state=tuple(1e3 * number(n) for n in (0, 4, 8, 1, 5, 9)),
            pull=tuple(1e3 * number(n) for n in (2, 6, 10)),
        )
    values = {name: number(n) for n, name in enumerate(RECORD_FIELDS) if name != "-"}
    # Week numbers are written in several ways, so the week comes from the clock's date.
    offset_ns = (round(values.pop("toe")) * SECOND - clock_ns + WEEK // 2) % WEEK - WEEK // 2
    toe_ns = clock_to_gps(clock_ns + offset_ns, "BDT" if satellite[0] == "C" else "GPS")
    return Ephemeris(satellite=satellite, toe_ns=toe_ns, **values)


def read_rinex(lines: list[bytes]) -> Orbits:
    """The records of every system but SBAS. A damaged one is passed over."""
    usual, records = "", []
    if float(lines[0][:9]) < 3:
        usual = _VERSION_2_SYSTEMS.get(lines[0][20:21], "")
        stated = lines[0][40:41].decode("latin-1")
        usual = stated if usual == "G" and stated in ("E", "J") else usual
    for at, line in enumerate(lines):
        marker = lines[at - 1]
        is_other_message = marker.startswith(b">") and not _KNOWN_MESSAGE.search(marker)
        if (match := _RECORD.match(line)) and (match[1] or usual) and not is_other_message:
            satellite = f"{match[1].decode() or usual}{int(match[2]):02}"
            with contextlib.suppress(ValueError, OverflowError):
                records.append(_ephemeris(satellite, lines[at : at + 6], 3 + len(match[1])))
    return Orbits(records)


def read_sp3(lines: list[bytes]) -> Orbits:
    orbits = Orbits()
    system = next((line[9:12].decode() for line in lines if line.startswith(b"%c")), "GPS")
    time_ns = None
    for line in lines:
        if line.startswith(b"* "):
            time_ns = clock_to_gps(parse_calendar(line[1:]), system) if len(line) > 21 else None
        elif line.startswith(b"P") and time_ns is not None and len(line) >= 46:
            position_m = 1e3 * np.array([float(line[at : at + 14]) for at in (4, 18, 32)])
            satellite = f"{line[1:2].decode().strip() or 'G'}{int(line[2:4]):02}"
            if position_m.any():
                orbits.tables.setdefault(satellite, {})[time_ns] = position_m
    return orbits
