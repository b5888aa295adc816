"""Where a GNSS file lies: at a path or URL, or inside a zip or a tar there."""

import contextlib
import io
import tarfile
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import IO, Any, cast

from sarscint.errors import reading
from sarscint.receiver.readers.content import Pieces, Stream, decompress
from sarscint.storage import archive
from sarscint.storage.blob import Blob, FileBlob, Span, SubBlob
from sarscint.storage.sources import find_place, label
from sarscint.storage.store import Place


@dataclass(frozen=True)
class Origin:
    """A file, or a ``member`` of an archive. Only a tar's member has a ``span`` within it."""

    # The source is kept out of the repr, because a URL may hold a login.
    source: str = field(repr=False)
    member: str | None = None
    span: Span | None = None

    @property
    def label(self) -> str:
        return label(self.source) + (f"/{self.member}" if self.member else "")

    @property
    def name(self) -> str:
        return PurePosixPath(self.label.replace("\\", "/")).name

    @contextlib.contextmanager
    def opened(self) -> Iterator[Blob]:
        place = find_place(self.source)
        with place.store.resources as resources:
            if self.member is None:
                yield place.blob()
            elif self.span is None:
                yield (archive.open_zip(place) / self.member).blob()
            else:
                whole, (offset, size) = place.blob(), self.span
                pieces, is_plain = decompress(whole, [])
                blob: Blob
                if is_plain:
                    blob = SubBlob(whole, offset, min(size, whole.size - offset))
                else:
                    copy = resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                    copy.writelines(Stream(pieces).stretch(offset, size))
                    blob = FileBlob(copy)
                blob.stamp = whole.stamp
                yield blob


class _Forward(io.RawIOBase):
    """A stream as a file, for `tarfile`."""

    def __init__(self, pieces: Pieces) -> None:
        self._stream, self._at = Stream(pieces), 0

    def read(self, size: int = -1) -> bytes:
        data = b"".join(self._stream.stretch(self._at, size))
        self._at += len(data)
        return data

    def seek(self, offset: int, whence: Any = 0) -> int:
        self._at = offset
        return offset

    def tell(self) -> int:
        return self._at


def _zip_members(folder: Place, depth: int = 0) -> Iterator[str]:
    for one in folder.children():
        if one.children() and depth < archive.MOST_DEPTH:
            yield from _zip_members(one, depth + 1)
        else:
            yield str(one.path)[1:]


def origins(source: str) -> list[Origin]:
    """The members if it is a zip or a tar, and otherwise the file itself."""
    with reading(label(source)), (place := find_place(source)).store.resources:
        if place.starts_with(archive.SIGNATURE):
            return [Origin(source, name) for name in _zip_members(archive.open_zip(place))]
        blob = place.blob()
        pieces, is_plain = decompress(blob, [], tarfile.BLOCKSIZE)
        if not archive.is_tar(next(pieces, b"")):
            return [Origin(source)]
        file = blob.file() if is_plain else cast(IO[bytes], _Forward(decompress(blob, [])[0]))
        return [Origin(source, *one) for one in archive.tar_members(file)]
