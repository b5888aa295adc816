"""An index of a file's stretches by time, so that a window costs the parsing of itself alone."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from pathlib import Path
from typing import Protocol

import numpy as np

from sarscint.errors import reading
from sarscint.geometry.timescales import SECOND
from sarscint.receiver.observations import Observations, Span, merge
from sarscint.receiver.readers.content import PIECE_BYTES, Cursor

Decoder = Callable[[bytes], Observations]

_LONGEST_UNSEEN_NS = 3600 * SECOND


class Format(Protocol):
    """A format of observations in time order. ``summary`` gathers what holds for the whole file."""

    summary: Observations

    def last_boundary(self, data: bytes) -> int:
        """Where the last epoch that can be seen in these bytes starts; 0 if there is none."""

    def survey(self, data: bytes) -> tuple[int | None, Decoder]:
        """Skim the next stretch: its first time, and a function that parses it."""


@dataclass(frozen=True)
class Stretch:
    offset: int
    size: int
    span_ns: Span
    decode: Decoder


@dataclass(frozen=True, eq=False)
class Recording:
    """One file. ``summary`` has all but the tracks, which are read by ``stretches``."""

    path: Path
    summary: Observations
    stretches: Sequence[Stretch] = ()

    def spans_ns(self) -> list[Span]:
        return [one.span_ns for one in self.stretches] or self.summary.spans_ns()

    def parts(self) -> Iterator[Observations]:
        """The whole file, a stretch at a time."""
        with reading(self.path), closing(Cursor(self.path)) as cursor:
            for one in {one.offset: one for one in self.stretches}.values():
                yield one.decode(cursor.read(one.offset, one.size))


def _whole_epochs(pieces: Iterator[bytes], layout: Format) -> Iterator[bytes]:
    held = next(pieces, b"")
    for piece in pieces:
        # With no boundary in sight the bytes are junk, which must not pile up.
        cut = layout.last_boundary(held) or len(held) * (len(held) > 4 * PIECE_BYTES)
        if cut:
            yield held[:cut]
        held = held[cut:] + piece
    yield held


def index_file(path: Path, pieces: Iterator[bytes], layout: Format, offset: int = 0) -> Recording:
    """Skim the content, which starts at ``offset``.

    A stretch runs to the next one's first time. Only where that is in doubt is it parsed now.
    """
    surveyed = ((data, *layout.survey(data)) for data in _whole_epochs(pieces, layout))
    stretches, notes = [], []
    ended = chain(surveyed, [(b"", None, lambda data: layout.summary)])
    for (data, first_ns, decode), (_, next_ns, _) in pairwise(ended):
        if (
            first_ns is not None
            and next_ns is not None
            and 0 < next_ns - first_ns < _LONGEST_UNSEEN_NS
        ):
            spans = [(first_ns, next_ns)]
        else:
            spans = (parsed := decode(data)).spans_ns()
            notes += [] if spans else parsed.warnings
        stretches += [Stretch(offset, len(data), span, decode) for span in spans]
        offset += len(data)
    return Recording(path, replace(layout.summary, warnings=notes[:1]), stretches)


def read_windows(
    recordings: Sequence[Recording], windows_ns: Sequence[Span]
) -> Iterator[Observations]:
    """The observations in each of these ascending windows, from one receiver's files."""
    listed = [(file, one) for file in recordings for one in file.stretches]
    starts, stops = np.array([one.span_ns for _, one in listed], np.int64).reshape(-1, 2).T
    ends = {file: max(stop for _, stop in file.spans_ns()) for file in recordings}
    cursors: dict[Recording, Cursor] = {}
    parsed: dict[tuple[Recording, int], Observations] = {}
    with ExitStack() as stack:
        for start_ns, stop_ns in windows_ns:
            for file in [file for file in cursors if ends[file] < start_ns]:
                cursors.pop(file).close()
            near = (listed[n] for n in np.flatnonzero((starts < stop_ns) & (stops >= start_ns)))
            needed = {(file, one.offset): one for file, one in near}
            parsed = {key: part for key, part in parsed.items() if key in needed}
            for (file, offset), one in needed.items():
                if (file, offset) not in parsed:
                    with reading(file.path):
                        if file not in cursors:
                            cursors[file] = stack.enter_context(closing(Cursor(file.path)))
                        part = one.decode(cursors[file].read(offset, one.size))
                    notes = (*file.summary.warnings, *part.warnings)
                    part.warnings = [f"{file.path.name}: {note}" for note in notes]
                    parsed[file, offset] = part
            yield merge(
                [part.between(start_ns, stop_ns) for part in map(parsed.__getitem__, needed)]
            )
