"""Orbits from RINEX navigation files and SP3."""

import contextlib
import re

import numpy as np

from sarscint.geometry.timescales import SECOND, WEEK, clock_to_gps, parse_calendar
from sarscint.receiver.orbits import Ephemeris, Orbits

# The numbers on the second to sixth lines of a record, four to a line.
_LAYOUT = "- crs delta_n m0 cuc e cus sqrt_a toe cic omega0 cis i0 crc omega omega_dot i_dot"
RECORD_FIELDS = _LAYOUT.split()


def _ephemeris(satellite: str, record: list[bytes], indent: int) -> Ephemeris:
    text = b"".join(line[indent : indent + 76].ljust(76) for line in record[1:6])
    text = text.upper().replace(b"D", b"E")
    values = {
        name: float(text[19 * n : 19 * n + 19])
        for n, name in enumerate(RECORD_FIELDS)
        if name != "-"
    }
    # Week numbers are written in several ways, so the week comes from the clock's date.
    clock_ns = parse_calendar(record[0][indent - 1 : indent + 19])
    offset_ns = (round(values.pop("toe")) * SECOND - clock_ns + WEEK // 2) % WEEK - WEEK // 2
    return Ephemeris(satellite=satellite, toe_ns=clock_ns + offset_ns, **values)


def read_rinex(lines: list[bytes]) -> Orbits:
    """GPS, Galileo and QZSS records. A damaged one is passed over."""
    is_new = float(lines[0][:9]) >= 3
    orbits = Orbits()
    if not is_new and lines[0][20:21] != b"N":
        return orbits
    start = re.compile(rb"([GEJ])([ \d]\d) \d{4} " if is_new else rb"()([ \d]\d) [ \d]\d [ \d]\d ")
    for at, line in enumerate(lines):
        marker = lines[at - 1]
        is_other_message = marker.startswith(b">") and not re.search(rb"EPH.*[LIF]NAV", marker)
        if (match := start.match(line)) and not is_other_message:
            satellite = f"{match[1].decode() or 'G'}{int(match[2]):02}"
            with contextlib.suppress(ValueError, OverflowError):
                orbits.ephemerides.append(_ephemeris(satellite, lines[at : at + 6], 3 + is_new))
    return orbits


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
