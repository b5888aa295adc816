"""Files grouped by receiver, and the windows that they cover."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sarscint.errors import InputError
from sarscint.geometry.earth import Vector
from sarscint.geometry.timescales import SECOND, gps_to_utc, utc_text
from sarscint.receiver.observations import Span
from sarscint.receiver.orbits import Orbits
from sarscint.receiver.readers.recording import Recording, read_windows
from sarscint.receiver.window import GnssSettings, measure_window
from sarscint.results.records import GnssResult

_SAME_PLACE_M = 100.0


@dataclass(eq=False)
class Receiver:
    name: str
    position_m: Vector | None
    recordings: list[Recording] = field(default_factory=list)

    def spans_ns(self) -> list[Span]:
        return [span for one in self.recordings for span in one.spans_ns()]

    def accepts(self, name: str, new: Recording) -> bool:
        """Whether the file continues this receiver's carrier phase."""
        here, there = self.position_m, new.summary.position_m
        is_near = here is None or there is None or np.linalg.norm(here - there) < _SAME_PLACE_M
        return bool(
            name == self.name and is_near and new.stretches and self.recordings[0].stretches
        )

    def tiling(self, window_s: float) -> list[int]:
        """The centres of windows laid end to end from the first time, but for the empty ones."""
        half_ns, spans = round(window_s * SECOND / 2), np.array(self.spans_ns())
        first_ns = int(spans.min())
        # A last window that is under half full could not be measured.
        spare_ns = SECOND if self.recordings[0].stretches else half_ns
        last_ns = max(int(spans.max()) + spare_ns, first_ns + half_ns)
        ends = ((spans - first_ns) // (2 * half_ns)).tolist()
        numbers = sorted({number for low, high in ends for number in range(low, high + 1)})
        return [centre for n in numbers if (centre := first_ns + (2 * n + 1) * half_ns) <= last_ns]


def group_by_receiver(recordings: Iterable[Recording]) -> list[Receiver]:
    receivers: list[Receiver] = []
    for one in recordings:
        name = one.summary.receiver or one.path.name[:4]
        receiver = next((old for old in receivers if old.accepts(name, one)), None)
        if receiver is None:
            receivers.append(receiver := Receiver(name, None))
        receiver.recordings.append(one)
        if receiver.position_m is None:
            receiver.position_m = one.summary.position_m
    return receivers


def measure_receiver(
    orbits: Orbits, settings: GnssSettings, task: tuple[Receiver, Vector, Sequence[int]]
) -> list[GnssResult]:
    """The rows of a receiver at a position, for the windows about some ascending times."""
    receiver, ground_m, centres_ns = task
    half_ns, spans = round(settings.window_s * SECOND / 2), np.array(receiver.spans_ns())
    covered = " to ".join(utc_text(gps_to_utc(int(time))) for time in (spans.min(), spans.max()))
    blank = GnssResult(method=settings.method, status="skipped", receiver=receiver.name)
    windows = [(centre - half_ns, centre + half_ns) for centre in centres_ns]
    summary, rows = receiver.recordings[0].summary, []
    try:
        for centre_ns, found in zip(
            centres_ns, read_windows(receiver.recordings, windows), strict=True
        ):
            row = replace(
                blank, time_utc=utc_text(gps_to_utc(centre_ns)), window_s=settings.window_s
            )
            found = summary if summary.indices else found
            rows += measure_window(row, found, ground_m, orbits, centre_ns, settings) or [
                replace(row, reason=f"no data in this window; the files run from {covered}")
            ]
    except InputError as error:
        rows.append(replace(blank, status="failed", reason=str(error)))
    return rows
