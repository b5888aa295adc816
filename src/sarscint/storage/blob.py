"""Read the bytes of one file a piece at a time, wherever the file is stored."""

import io
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import IO, Any, NamedTuple, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from sarscint.errors import InputError

# A span is an offset and a length, in bytes.
Span = tuple[int, int]

# One read may be no larger than this, so that a damaged length field cannot fill the memory.
MOST_READ_BYTES = 256_000_000
# A gap up to this size is quicker to read than to skip.
_CHEAP_GAP_BYTES = 8192
CUT_OFF = "the file is cut off; fetch it again"


class RawLayout(NamedTuple):
    """Where an uncompressed raster lies in a file. ``offset`` is that of its first value."""

    offset: int
    row_bytes: int
    dtype: np.dtype[Any]


class Blob(ABC):
    """The bytes of a file.

    ``stamp`` changes whenever the content changes. It is None if that cannot be known.
    ``is_remote`` is set if each read waits for a server. ``is_sequential`` is set if reading a byte
    costs as much as reading all the bytes before it.
    """

    size: int
    stamp: str | None = None
    is_remote = False
    is_sequential = False

    @abstractmethod
    def _fetch(self, offset: int, count: int) -> bytes: ...

    def read(self, offset: int, count: int) -> bytes:
        """Read ``count`` bytes from ``offset``, or fewer at the end of the file."""
        count = min(count, self.size - offset)
        if offset < 0 or count > MOST_READ_BYTES:
            raise InputError(f"its header asks for {count} bytes at {offset}; the file is damaged")
        return self._fetch(offset, count) if count > 0 else b""

    def read_spans(self, spans: Sequence[Span]) -> list[bytes]:
        """Read many spans, which must be in ascending order."""
        return [self._fetch(*span) for span in spans]

    def prefetch(self, spans: Sequence[Span]) -> None:  # noqa: B027
        """Announce spans that are about to be read one by one. A remote file fetches them now."""

    def read_raster(
        self, offset: int, row_bytes: int, dtype: DTypeLike, rows: range, columns: range
    ) -> NDArray[Any]:
        """A window of an uncompressed raster whose first value is at ``offset``."""
        item = np.dtype(dtype)
        first = offset + rows.start * row_bytes + columns.start * item.itemsize
        width = len(columns) * item.itemsize
        length = (len(rows) - 1) * row_bytes + width
        if first + length > self.size:
            raise InputError(CUT_OFF)
        if row_bytes - width <= _CHEAP_GAP_BYTES:
            data, stride = self.read(first, length), row_bytes
        else:
            spans = [(start, width) for start in range(first, first + length, row_bytes)]
            data, stride = b"".join(self.read_spans(spans)), width
        return np.ndarray((len(rows), len(columns)), item, data, 0, (stride, item.itemsize))

    def file(self, on_error: Callable[[InputError], None] | None = None) -> IO[bytes]:
        """A seekable file object, for libraries that need one.

        Some libraries cannot pass an exception on. For those, give ``on_error``. It receives the
        exception, and the read returns no bytes.
        """
        return cast(IO[bytes], _BlobFile(self, on_error))


class _BlobFile(io.RawIOBase):
    def __init__(self, blob: Blob, on_error: Callable[[InputError], None] | None) -> None:
        self._blob, self._on_error, self._at = blob, on_error, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = max(int(offset) + (0, self._at, self._blob.size)[whence], 0)
        return self._at

    def read(self, size: int = -1) -> bytes:
        try:
            data = self._blob.read(self._at, self._blob.size if size < 0 else size)
        except InputError as error:
            if self._on_error is None:
                raise
            self._on_error(error)
            return b""
        self._at += len(data)
        return data

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        data = self.read(len(target))
        target[: len(data)] = data
        return len(data)


class FileBlob(Blob):
    """An open, seekable binary file. The caller remains responsible for closing it."""

    def __init__(self, file: IO[bytes], stamp: str | None = None) -> None:
        self._file, self.stamp = file, stamp
        file.seek(0, io.SEEK_END)
        self.size = file.tell()

    def _fetch(self, offset: int, count: int) -> bytes:
        self._file.seek(offset)
        data = self._file.read(count)
        while len(data) < count:
            if not (more := self._file.read(count - len(data))):
                raise InputError(CUT_OFF)
            data += more
        return data


class DiskBlob(FileBlob):
    """A file on disk. Each of many short spans is read with a single system call."""

    def read_spans(self, spans: Sequence[Span]) -> list[bytes]:
        if hasattr(os, "pread"):
            number = self._file.fileno()
            pieces = [os.pread(number, count, offset) for offset, count in spans]
            if sum(map(len, pieces)) == sum(count for _, count in spans):
                return pieces
        return super().read_spans(spans)


class SubBlob(Blob):
    """A contiguous part of another blob."""

    def __init__(self, whole: Blob, offset: int, size: int) -> None:
        if offset + size > whole.size:
            raise InputError(CUT_OFF)
        self._whole, self._offset, self.size = whole, offset, size
        self.is_remote = whole.is_remote

    def prefetch(self, spans: Sequence[Span]) -> None:
        self._whole.prefetch([(self._offset + at, count) for at, count in spans])

    def _fetch(self, offset: int, count: int) -> bytes:
        return self._whole.read(self._offset + offset, count)

    def read_spans(self, spans: Sequence[Span]) -> list[bytes]:
        return self._whole.read_spans([(self._offset + at, count) for at, count in spans])
