"""One module for each GNSS format. Files are told apart by their content, never by their names."""

import codecs
import gzip
import re
import warnings
from pathlib import Path

from sarscint.errors import InputError, reading
from sarscint.gnss.observations import Observations
from sarscint.gnss.orbits import Orbits
from sarscint.gnss.readers import indices, navigation, rinex, sbf

_ISMR_ROW = re.compile(rb"^ *\d{3,4}, *\d+, *\d+,", re.MULTILINE)


def _content(path: Path) -> bytes:
    """The file's bytes, freed of gzip, compress and Hatanaka."""
    if not path.is_file():
        raise InputError("there is no such file; check the path")
    with path.open("rb") as file:
        is_gzip = file.read(2) == b"\x1f\x8b"
    with (gzip.open if is_gzip else open)(path, "rb") as file:
        data: bytes = file.read()
    if data.startswith(b"\x1f\x9d") or b"CRINEX VERS" in data[:100]:
        import hatanaka

        with warnings.catch_warnings(action="ignore"):
            data = hatanaka.decompress(data, skip_strange_epochs=True)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def read_file(path: str | Path) -> Observations | Orbits:
    """Whatever a GNSS file holds."""
    path = Path(path)
    with reading(path):
        data = _content(path)
        first = data[:200].lstrip(b"\r\n").partition(b"\n")[0]
        if b"RINEX VERSION" in first:
            lines = data.lstrip(b"\r\n").splitlines()
            return rinex.read(lines) if first[20:21] == b"O" else navigation.read_rinex(lines)
        if re.match(rb"#[a-d][PV]", first):
            return navigation.read_sp3(data.splitlines())
        if data.startswith(b"\x89HDF"):
            return indices.read_biscef(data)
        if _ISMR_ROW.search(data[:4000]):
            return indices.read_ismr(data.splitlines())
        if next(sbf.blocks(data[:1_000_000], []), None):
            return sbf.read(data)
        raise InputError("not a known GNSS format (RINEX, SBF, SP3, ISMR, BiScEF); check the file")


def read_observations(path: str | Path) -> Observations:
    found = read_file(path)
    if isinstance(found, Orbits):
        raise InputError(f"{path} holds orbits, not observations; give it with --orbits")
    if not found.tracks and not found.indices:
        raise InputError(f"{path} holds no carrier phase or indices of a known signal")
    return found


def read_orbits(path: str | Path) -> Orbits:
    found = read_file(path)
    orbits = found if isinstance(found, Orbits) else Orbits(found.ephemerides)
    if not orbits.ephemerides and not orbits.tables:
        raise InputError(f"{path} holds no GPS, Galileo or QZSS navigation and no SP3 positions")
    return orbits
