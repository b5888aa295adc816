"""Ready-made one-minute indices of the first signal: Septentrio ISMR and BiScEF NetCDF."""

import io

import numpy as np
from numpy.typing import NDArray

from sarscint.errors import InputError
from sarscint.geometry.timescales import SECOND, WEEK
from sarscint.receiver.observations import Indices, Observations, on_earth
from sarscint.receiver.signals import sbf_satellite
from sarscint.storage.blob import Blob

_MOST_ROWS = 10_000_000
# Each quantity's ISMR column, counted from 1, and its BiScEF variable.
_SOURCES = {
    "week": (1, "GPSWeek"),
    "second": (2, "TOW"),
    "satellite": (3, "SVID"),
    "azimuth_deg": (5, "Azimuth"),
    "elevation_deg": (6, "Elevation"),
    "s4": (8, "S4s1"),
    "s4_noise": (9, "S4cors1"),
    "sigma_phi_rad": (14, "Phi60s1"),
    "lock_s": (25, "lockts1"),
    "p": (31, "ps1"),
    "strength": (60, "Ts1"),
}


def _by_satellite(columns: dict[str, NDArray[np.float64]], shift_s: int) -> dict[str, Indices]:
    week, second, number = (
        np.nan_to_num(columns.pop(name)) for name in ("week", "second", "satellite")
    )
    time_ns = week.astype(np.int64) * WEEK + (np.rint(second).astype(np.int64) + shift_s) * SECOND
    found = {}
    for one in np.unique(number):
        rows = np.flatnonzero((number == one) & (week > 0) & (week < 10_000))
        rows = rows[np.unique(time_ns[rows], return_index=True)[1]]
        if rows.size and (satellite := sbf_satellite(int(one))):
            values = {name: column[rows] for name, column in columns.items()}
            found[satellite] = Indices(time_ns=time_ns[rows], **values)
    return found


def read_ismr(data: bytes, separator: bytes) -> Observations:
    if separator != b",":
        data = data.replace(b",", b".").replace(separator, b",")
    lines = [line for line in data.splitlines() if line.lstrip(b' "')[:1].isdigit()]
    rows, width, damaged = [], max(line.count(b",") for line in lines[:100]), 0
    if width < _SOURCES["strength"][0] - 1:
        raise InputError(f"it has {width + 1} columns, and T is the 60th; export all of them")
    for line in lines:
        cells = line.split(b",")
        try:
            rows.append([float(cells[at - 1].strip() or "nan") for at, _ in _SOURCES.values()])
        except (ValueError, IndexError):
            damaged += 1
    columns = dict(zip(_SOURCES, np.reshape(rows, (-1, len(_SOURCES))).T, strict=True))
    columns["s4"] = np.sqrt(np.maximum(columns["s4"] ** 2 - columns.pop("s4_noise") ** 2, 0))
    return Observations(
        format_name="ISMR indices",
        indices=_by_satellite(columns, -30),  # ISMR stamps the minute's end.
        warnings=[f"{damaged} damaged lines were left out"] if damaged else [],
    )


def is_other_hdf5(blob: Blob) -> bool:
    """Asked before a SAR product is read into memory by mistake."""
    import h5py

    if blob.read(0, 4) != b"\x89HDF":
        return False  # It is compressed, as no SAR product is.
    with h5py.File(blob.file(), "r") as file:
        return "TOW" not in file


def read_biscef(data: bytes) -> Observations:
    import h5py

    with h5py.File(io.BytesIO(data), "r") as file:
        if not {"GPSWeek", "TOW", "SVID", "Ts1", "ps1"} <= file.keys():
            raise InputError("this HDF5 file is not BiScEF with the phase spectrum (Ts1, ps1)")
        if any(file[x].size > _MOST_ROWS for _, x in _SOURCES.values() if x in file):
            raise InputError(f"it claims over {_MOST_ROWS} rows; split it")
        missing = np.full(len(file["TOW"]), np.nan)
        columns = {
            name: np.asarray(file.get(source, missing), float)
            for name, (_, source) in _SOURCES.items()
        }
        del columns["s4_noise"]  # BiScEF's S4 is already corrected.
        # The slope is stored negative, with 0 and −1 as fill.
        columns["p"] = np.where(np.isin(columns["p"], (0, -1)), np.nan, np.abs(columns["p"]))
        return Observations(
            format_name="BiScEF indices",
            receiver=str(np.ravel(file.attrs.get("ReceiverCode", "")).astype(str)[0]),
            position_m=on_earth(np.ravel(file.attrs.get("ReceiverCoord", [0, 0, 0]))),
            indices=_by_satellite(columns, 0),
        )
