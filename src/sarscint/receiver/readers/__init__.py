"""One module for each GNSS format. Files are told apart by their content, never by their names."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path

from sarscint.errors import InputError, reading
from sarscint.receiver.orbits import Orbits
from sarscint.receiver.readers import content, indices, navigation, rinex, sbf
from sarscint.receiver.readers.recording import Recording, skim
from sarscint.storage.blob import Blob
from sarscint.storage.sources import label

UNKNOWN_FORMAT = "not a known GNSS format (RINEX, SBF, SP3, ISMR, BiScEF)"
MOST_WHOLE_BYTES = 1_000_000_000
_ISMR_ROW = re.compile(rb"^ *\d{3,4} *([,;\t]) *\d+ *\1 *\d+ *\1", re.MULTILINE)
_GNSS_NAME = re.compile(
    r"\.(rnx|crx|obs|nav|sbf|sp3|ismr|\d\d[odnglp_])(\.(gz|z))?$", re.IGNORECASE
)


class UnknownFormat(InputError):
    """Nothing in the file says that it is meant as GNSS data."""


def _whole(pieces: Iterator[bytes]) -> bytes:
    data = bytearray()
    for piece in pieces:
        data += piece
        if len(data) > MOST_WHOLE_BYTES:
            raise InputError("orbits and indices are read whole, and it is over 1 GB; split it")
    return bytes(data)


def has_gnss_name(name: str) -> bool:
    return bool(_GNSS_NAME.search(name))


def _read(source: str, blob: Blob) -> Recording | Orbits:
    rest = content.unpack(blob)[0]
    head = next(rest, b"")
    pieces, recording = chain([head], rest), partial(Recording, source, blob.stamp)
    first = head[:300].lstrip(b"\r\n").partition(b"\n")[0]
    if b"RINEX VERSION" in first and first[20:21] == b"O":
        layout = rinex.Rinex(head)
        body = chain([head[layout.header_bytes :]], rest)
        return recording(*skim(body, layout, layout.header_bytes))
    if b"RINEX VERSION" in first:
        return navigation.read_rinex(_whole(pieces).lstrip(b"\r\n").splitlines())
    if re.match(rb"#[a-d][PV]", first):
        return navigation.read_sp3(_whole(pieces).splitlines())
    if head.startswith(b"\x89HDF"):
        if indices.is_other_hdf5(blob):
            raise UnknownFormat("this HDF5 file is not BiScEF; a SAR product goes to `measure`")
        return recording(indices.read_biscef(_whole(pieces)))
    if row := _ISMR_ROW.search(head[:4000]):
        return recording(indices.read_ismr(_whole(pieces), row[1]))
    if next(sbf.blocks(head[:1_000_000], []), None):
        return recording(*skim(pieces, sbf.Sbf()))
    if not head:
        raise UnknownFormat("the file is empty; fetch it again")
    raise UnknownFormat(f"{UNKNOWN_FORMAT}; check the file")


def read_file(name: str | Path) -> Recording | Orbits:
    """Whatever the GNSS file at a path or URL holds. Observations are only indexed."""
    with reading(label(name)), content.opened(source := str(name)) as blob:
        return _read(source, blob)


def require_data(found: Recording) -> Recording:
    if not found.spans_ns():
        notes = found.summary.warnings or ["check the file"]
        raise InputError(
            f"{found.label} holds no carrier phase or indices of a known signal; {notes[0]}"
        )
    return found


def read_orbits(path: str | Path) -> Orbits:
    found = read_file(path)
    orbits = found if isinstance(found, Orbits) else Orbits(found.summary.ephemerides)
    if not orbits.ephemerides and not orbits.tables:
        raise InputError(
            f"{label(path)} holds no GPS, Galileo or QZSS navigation and no SP3 positions"
        )
    return orbits
