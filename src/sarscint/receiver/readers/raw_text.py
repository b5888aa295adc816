"""The text of ``sbf2ismr -r``: second of week, satellite, signal, cycles, I and Q on each line."""

import functools
import io
import re

import numpy as np
from numpy.typing import NDArray

from sarscint.geometry.timescales import SECOND, WEEK
from sarscint.receiver.observations import Observations, Track
from sarscint.receiver.readers.recording import Decoder
from sarscint.receiver.signals import SBF_SIGNALS, carrier_hz, sbf_satellite

ROW = re.compile(
    rb"^ *(\d{1,6}\.\d{1,3}), *\d{1,3}, *\d{1,2}, *-?\d{1,12}\.\d{3}(?:, *-?\d{1,6}){2} *\r?$",
    re.MULTILINE,
)


def _time_ns(second: float | NDArray[np.float64], first_s: float) -> NDArray[np.int64]:
    """In the week of the file's first row, or in the next once the seconds have rolled over."""
    time_ns = np.rint(np.asarray(second) * 1000).astype(np.int64) * 1_000_000
    return np.asarray(time_ns + WEEK * (second < first_s - WEEK / SECOND / 2))


def _decode(first_s: float, data: bytes) -> Observations:
    found, lines = Observations(), [row[0] for row in ROW.finditer(data)]
    if len(lines) < len(re.findall(rb"\S[^\n]*", data)):
        found.warnings.append("some damaged or cut-off lines were left out")
    if not lines:
        return found
    rows = np.loadtxt(io.BytesIO(b"\n".join(lines)), delimiter=",", ndmin=2)
    keys = (rows[:, 1] * 100 + rows[:, 2]).astype(int)
    for key in np.unique(keys).tolist():
        satellite, signal = sbf_satellite(key // 100), SBF_SIGNALS.get(key % 100)
        own = rows[(keys == key) & (rows[:, 3] != 0)]
        if satellite and signal and len(own) and (frequency_hz := carrier_hz(satellite, signal)):
            track = Track(
                frequency_hz=frequency_hz,
                time_ns=_time_ns(own[:, 0], first_s),
                cycles=own[:, 3],
                slip=np.zeros(len(own), bool),
                intensity=own[:, 4] ** 2 + own[:, 5] ** 2,
            )
            found.add(satellite, signal, track)
    return found


class RawText:
    """See `recording.Format`. The file has no week, so its times count from that week's start."""

    def __init__(self, first_s: float) -> None:
        self._first_s = first_s
        self.summary = Observations(format_name="sbf2ismr raw text", has_week=False)

    def last_boundary(self, data: bytes) -> int:
        return data.rfind(b"\n") + 1

    def survey(self, data: bytes) -> tuple[int | None, Decoder]:
        row = ROW.search(data, 0, 1 << 10)
        first_ns = None if row is None else int(_time_ns(float(row[1]), self._first_s))
        return first_ns, functools.partial(_decode, self._first_s)
