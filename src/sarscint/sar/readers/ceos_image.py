"""The image file of an ALOS CEOS product, in which a prefix describes each line."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from sarscint.errors import InputError
from sarscint.sar.image.product import EvenLines
from sarscint.sar.readers import ceos_records as records
from sarscint.sar.readers.ceos_records import Layout, TextRecord
from sarscint.storage.blob import Blob, RawLayout

# A real scene changes its pulse rate once at most. Many changes mean that the prefixes are damaged.
_MOST_STRETCHES = 8
# A line's stated time may be this far from the grid. ALOS-1's is truncated to a millisecond.
_MOST_TIME_ERROR_S = 0.002
_DAY_S = 86_400


class CeosImage:
    """The image file of one polarisation."""

    def __init__(self, blob: Blob, name: str, layout: Layout) -> None:
        self._blob, self.layout, size = blob, layout, blob.size
        self.is_sequential = blob.is_sequential
        self._prefixes: dict[int, np.void] = {}
        kind, descriptor = next(records.walk(blob.file()), (b"", TextRecord(b"")))
        if kind != records.IMAGE_DESCRIPTOR:
            raise InputError(f"{name} is empty or not a CEOS image; fetch it again")
        if descriptor.text(428, 4) != "C*8":
            raise InputError(
                f"its pixels are {descriptor.text(428, 4)}, with no phase; order Level 1.1"
            )
        self.lines = int(descriptor.number(236, 8, "line count"))
        self.samples = int(descriptor.number(248, 8, "sample count"))
        self._record_bytes = int(descriptor.number(186, 6, "record length"))
        prefix = int(descriptor.number(276, 4, "prefix length"))
        if prefix != layout.prefix_bytes or self._record_bytes != prefix + 8 * self.samples:
            raise InputError(
                f"the records of {name} are not laid out as in JAXA's {layout.name} Level 1.1"
            )
        self.pixels = RawLayout(
            records.DESCRIPTOR_BYTES + prefix, self._record_bytes, np.dtype(">c8")
        )
        expected = records.DESCRIPTOR_BYTES + self.lines * self._record_bytes
        if size != expected or self.lines < 2:
            raise InputError(
                f"{name} has {size} bytes where its header implies {expected}; "
                "it is cut off or damaged, so fetch it again"
            )

    def _window(self, offset: int, dtype: DTypeLike, lines: range, samples: range) -> NDArray[Any]:
        first = records.DESCRIPTOR_BYTES + offset
        return self._blob.read_raster(first, self._record_bytes, dtype, lines, samples)

    def prefix(self, line: int) -> np.void:
        if line not in self._prefixes:
            row = self._window(0, self.layout.prefix, range(line, line + 1), range(1))
            self._prefixes[line] = row[0, 0]
        return self._prefixes[line]

    def _rate(self, line: int) -> int:
        return int(self.prefix(line)["prf_millihertz"])

    def _first_valid(self, lines: range) -> int | None:
        return next((line for line in lines if not self.prefix(line)["invalid"]), None)

    def _end_of_rate(self, low: int, high: int) -> int:
        """The first valid line after ``low`` whose pulse rate differs, as that of ``high`` does."""
        rate, end = self._rate(low), high
        while high - low > 1:
            middle = (low + high) // 2
            line = self._first_valid(range(middle, high))
            if line is not None and self._rate(line) == rate:
                low = line
            else:
                high, end = middle, end if line is None else line
        return end

    def even_runs(self) -> list[range]:
        """Cut the lines wherever the pulse rate changes. Invalid lines have no reliable rate."""
        line = self._first_valid(range(self.lines))
        last = None if line is None else self._first_valid(range(self.lines)[::-1])
        starts = [0]
        while line is not None and last is not None and self._rate(line) != self._rate(last):
            starts.append(line := self._end_of_rate(line, last))
            if len(starts) > _MOST_STRETCHES:
                raise InputError("the pulse rate changes again and again, so the grid is not even")
        return [range(a, b) for a, b in zip(starts, [*starts[1:], self.lines], strict=True)]

    def _require_even(
        self, stretch: EvenLines, lines: NDArray[Any], prefixes: NDArray[Any]
    ) -> None:
        """Raise `InputError` unless these valid lines lie on the grid of their stretch."""
        first = self.prefix(stretch.lines.start)
        is_changed = {"near range": prefixes["near_range"] != first["near_range"]}
        if not first["invalid"]:
            is_changed["pulse rate"] = prefixes["prf_millihertz"] != first["prf_millihertz"]
        # The last line of a compressed file may not have been seen when the grid was fixed.
        if self.is_sequential:
            after_s = (prefixes["millisecond"] - first["millisecond"]) / 1e3
            late_s = after_s - (lines - stretch.lines.start) * stretch.acquisition.line_interval_s
            late_s = (late_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2
            is_changed["line interval"] = np.abs(late_s) > _MOST_TIME_ERROR_S
        for name, is_moved in is_changed.items():
            if is_moved.any():
                advice = "; unpack the zip" if self.is_sequential and name != "near range" else ""
                raise InputError(
                    f"the {name} changes at line {lines[is_moved][0]}, so the grid is not even"
                    + advice
                )

    def read(
        self, lines: range, samples: range, stretches: Sequence[EvenLines]
    ) -> NDArray[np.complex64]:
        prefixes = self._window(0, self.layout.prefix, lines, range(1))
        is_usable, numbers = prefixes["invalid"] == 0, np.arange(lines.start, lines.stop)[:, None]
        for one in stretches:
            is_own = is_usable & (numbers >= one.lines.start) & (numbers < one.lines.stop)
            if is_own.any():
                self._require_even(one, numbers[is_own], prefixes[is_own])
        pixels = self._window(self.layout.prefix_bytes, ">c8", lines, samples).astype(np.complex64)
        index = np.arange(samples.start, samples.stop)
        is_fill = (index < prefixes["left_fill"]) | (self.samples - index <= prefixes["right_fill"])
        pixels[is_fill | ~is_usable] = np.nan
        return pixels
