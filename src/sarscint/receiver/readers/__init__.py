"""One module for each GNSS format. Files are told apart by their content, never by their names."""

import re
from collections.abc import Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path

from sarscint.errors import InputError, reading
from sarscint.receiver.orbits import Orbits
from sarscint.receiver.readers import content, indices, navigation, rinex, sbf
from sarscint.receiver.readers.recording import Recording, index_file
from sarscint.storage.sources import is_url, label

UNKNOWN_FORMAT = "not a known GNSS format (RINEX, SBF, SP3, ISMR, BiScEF)"
MOST_WHOLE_BYTES = 1_000_000_000
_ISMR_ROW = re.compile(rb"^ *\d{3,4} *([,;\t]) *\d+ *\1 *\d+ *\1", re.MULTILINE)


def _whole(pieces: Iterator[bytes]) -> bytes:
    data = bytearray()
    for piece in pieces:
        data += piece
        if len(data) > MOST_WHOLE_BYTES:
            raise InputError("orbits and indices are read whole, and it is over 1 GB; split it")
    return bytes(data)


def read_file(name: str | Path) -> Recording | Orbits:
    """Whatever a GNSS file holds. Observations are only indexed."""
    if is_url(str(name)):
        raise InputError(f"{label(name)}: GNSS files are not read by URL; download it first")
    path = Path(name)
    with reading(path), closing(content.stream(path)) as rest:
        head = next(rest, b"")
        pieces = chain([head], rest)
        first = head[:300].lstrip(b"\r\n").partition(b"\n")[0]
        if b"RINEX VERSION" in first and first[20:21] == b"O":
            layout = rinex.Rinex(head)
            body = chain([head[layout.header_bytes :]], rest)
            return index_file(path, body, layout, layout.header_bytes)
        if b"RINEX VERSION" in first:
            return navigation.read_rinex(_whole(pieces).lstrip(b"\r\n").splitlines())
        if re.match(rb"#[a-d][PV]", first):
            return navigation.read_sp3(_whole(pieces).splitlines())
        if head.startswith(b"\x89HDF"):
            indices.refuse_other_hdf5(path)
            return Recording(path, indices.read_biscef(_whole(pieces)))
        if row := _ISMR_ROW.search(head[:4000]):
            return Recording(path, indices.read_ismr(_whole(pieces), row[1]))
        if next(sbf.blocks(head[:1_000_000], []), None):
            return index_file(path, pieces, sbf.Sbf())
        if not head:
            raise InputError("the file is empty; fetch it again")
        raise InputError(f"{UNKNOWN_FORMAT}; check the file")


def read_recording(path: str | Path) -> Recording:
    found = read_file(path)
    if isinstance(found, Orbits):
        raise InputError(f"{path} holds orbits, not observations; give it with --orbits")
    if not found.spans_ns():
        notes = found.summary.warnings or ["check the file"]
        raise InputError(f"{path} holds no carrier phase or indices of a known signal; {notes[0]}")
    return found


def read_orbits(path: str | Path) -> Orbits:
    found = read_file(path)
    orbits = found if isinstance(found, Orbits) else Orbits(found.summary.ephemerides)
    if not orbits.ephemerides and not orbits.tables:
        raise InputError(f"{path} holds no GPS, Galileo or QZSS navigation and no SP3 positions")
    return orbits
