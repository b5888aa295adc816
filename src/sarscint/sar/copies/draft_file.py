"""A file of an unfinished copy, which no program can mistake for the file that it will become."""

import io
import os
from pathlib import Path
from typing import Any

from sarscint.sar.readers.marks import DRAFT_SIGNATURE


def _open(path: Path) -> io.FileIO:
    path.touch()
    return io.FileIO(path, "r+")


class DraftFile(io.RawIOBase):
    """A file whose first bytes are kept in a second file, while a signature stands in their place.

    Reads and writes see the true bytes. ``hidden_bytes`` must cover the format's own signature.
    """

    def __init__(self, path: Path, hidden_bytes: int = 0) -> None:
        self.path, self._at, self._is_changed = path, 0, True
        self._hidden_bytes = max(hidden_bytes, len(DRAFT_SIGNATURE))
        self._body, self._head = _open(path), _open(path.with_suffix(".head"))
        self._write_all(self._body, 0, DRAFT_SIGNATURE.ljust(self._hidden_bytes))

    @staticmethod
    def _write_all(file: io.FileIO, offset: int, data: Any) -> None:
        rest = memoryview(data)
        file.seek(offset)
        while rest:
            rest = rest[file.write(rest) :]

    def _parts(self, offset: int, buffer: Any) -> list[tuple[io.FileIO, int, memoryview]]:
        """Split a span into its hidden part and the rest."""
        view = memoryview(buffer).cast("B")
        if (cut := self._hidden_bytes - offset) <= 0:
            return [(self._body, offset, view)]
        return [(self._head, offset, view[:cut]), (self._body, self._hidden_bytes, view[cut:])]

    @property
    def size(self) -> int:
        body = self._body.seek(0, io.SEEK_END)
        return body if body > self._hidden_bytes else self._head.seek(0, io.SEEK_END)

    def write_at(self, offset: int, data: Any) -> None:
        self._is_changed = True
        for part in self._parts(offset, data):
            self._write_all(*part)

    def read_at(self, offset: int, buffer: Any) -> int:
        """Fill the buffer, and return the count of bytes. It is smaller at the end of the file."""
        total = 0
        for file, start, rest in self._parts(offset, buffer):
            file.seek(start)
            while rest and (count := file.readinto(rest)):
                rest, total = rest[count:], total + count
        return total

    def readable(self) -> bool:
        return True

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = offset + (self.size if whence == io.SEEK_END else (0, self._at)[whence])
        return self._at

    def readinto(self, buffer: Any) -> int:
        count = self.read_at(self._at, buffer)
        self._at += count
        return count

    def write(self, data: Any) -> int:
        self.write_at(self._at, data)
        self._at += (count := memoryview(data).nbytes)
        return count

    def truncate(self, size: int | None = None) -> int:
        size, self._is_changed = self._at if size is None else size, True
        self._head.truncate(min(size, self._hidden_bytes))
        self._body.truncate(max(size, self._hidden_bytes))
        return size

    def sync(self) -> None:
        """Wait until all that was written is on the disk."""
        if self._is_changed:
            os.fsync(self._head.fileno())
            os.fsync(self._body.fileno())
        self._is_changed = False

    def reveal(self) -> None:
        """Put the first bytes in their place, and close the file. Opening it hides them again."""
        size = self.size
        self._head.seek(0)
        self._write_all(self._body, 0, self._head.readall())
        self._body.truncate(size)
        self._is_changed = True
        self.sync()
        self.close()

    def close(self) -> None:
        super().close()
        self._body.close()
        self._head.close()
