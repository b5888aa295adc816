"""Files grouped by receiver, and the windows that they cover."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from sarscint.geometry.earth import Vector
from sarscint.geometry.timescales import SECOND, gps_to_utc, utc_text
from sarscint.receiver.observations import Span
from sarscint.receiver.orbits import Orbits
from sarscint.receiver.readers.recording import Recording, WindowReader
from sarscint.receiver.settings import GnssSettings
from sarscint.receiver.window import Window, measure_window
from sarscint.results.records import GnssResult
from sarscint.results.verdicts import Verdict

_SAME_PLACE_M = 100.0  # A header's position may be a rough one, off by tens of metres.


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
        name = one.summary.receiver or one.name[:4]
        receiver = next((old for old in receivers if old.accepts(name, one)), None)
        if receiver is None:
            receivers.append(receiver := Receiver(name, None))
        receiver.recordings.append(one)
        if receiver.position_m is None:
            receiver.position_m = one.summary.position_m
    return receivers


@dataclass(frozen=True, kw_only=True, eq=False)
class WindowRun:
    """Some ascending windows of one receiver, with just the files and orbits that they need.

    ``covered`` says when the receiver has data, if a window lies outside that.
    """

    name: str
    ground_m: Vector
    centres_ns: list[int]
    recordings: list[Recording]
    orbits: Orbits
    covered: str

    @classmethod
    def of(
        cls,
        receiver: Receiver,
        ground_m: Vector,
        centres_ns: list[int],
        window_s: float,
        orbits: Orbits,
    ) -> "WindowRun":
        half_ns, spans = round(window_s * SECOND / 2), np.array(receiver.spans_ns())
        start_ns, stop_ns = centres_ns[0] - half_ns, centres_ns[-1] + half_ns
        ends = (utc_text(gps_to_utc(int(time))) for time in (spans.min(), spans.max()))
        is_within = spans.min() < start_ns + 2 * half_ns and stop_ns - 2 * half_ns <= spans.max()
        return cls(
            name=receiver.name,
            ground_m=ground_m,
            centres_ns=centres_ns,
            recordings=[
                one
                for one in receiver.recordings
                if any(first < stop_ns and last >= start_ns for first, last in one.spans_ns())
            ],
            orbits=orbits.serving(start_ns, stop_ns),
            covered="" if is_within else f"; the files run from {' to '.join(ends)}",
        )


def measure_windows(run: WindowRun, settings: GnssSettings) -> Iterator[GnssResult]:
    """The rows of each window. One that cannot be read costs only its own."""
    half_ns = round(settings.window_s * SECOND / 2)
    with closing(WindowReader(run.recordings)) as reader:
        for centre_ns in run.centres_ns:
            window = Window(
                receiver=run.name,
                ground_m=run.ground_m,
                centre_ns=centre_ns,
                orbits=run.orbits,
                settings=settings,
            )
            verdict = Verdict("skipped", f"no data in this window{run.covered}")
            try:
                observations = reader.read(centre_ns - half_ns, centre_ns + half_ns)
                rows = list(measure_window(window, observations))
            except Exception as error:
                rows, verdict = [], Verdict.from_error(error)
            yield from rows or [verdict.row(GnssResult, window.fields())]
