"""A GNSS file's bytes as a stream, freed of gzip, compress, Hatanaka and wide encodings."""

import codecs
import gzip
import io
import itertools
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.resources import files
from typing import IO, cast

from sarscint.errors import InputError
from sarscint.storage.blob import Blob
from sarscint.storage.sources import find_place
from sarscint.text.decoding import marked_encoding

Pieces = Iterator[bytes]

PIECE_BYTES = 1 << 21
MOST_EXPANSION = 500  # Real files reach about 20.
_PACKED_BYTES = 1 << 20  # Read at a time, since each read of a URL is a request.
_FREE_BYTES = 50_000_000


def _pieces(file: IO[bytes] | gzip.GzipFile) -> Pieces:
    return iter(lambda: file.read(PIECE_BYTES), b"")


def _peek(pieces: Pieces) -> tuple[bytes, Pieces]:
    first = next(pieces, b"")
    return first[:1000], itertools.chain([first], pieces)


class _Limit:
    """Counts unpacked bytes, and stops a file that swells beyond reason."""

    def __init__(self, size: int, sink: Callable[[bytes], object] = len) -> None:
        self._left, self._sink = _FREE_BYTES + MOST_EXPANSION * size, sink

    def write(self, data: bytes) -> int:
        self._left -= len(data)
        if self._left < 0:
            raise InputError(f"it unpacks to over {MOST_EXPANSION} times its size; check the file")
        self._sink(data)
        return len(data)

    def passing(self, pieces: Pieces) -> Pieces:
        return (piece for piece in pieces if self.write(piece))


def _uncompressed(blob: Blob) -> Pieces:
    import ncompress

    with tempfile.TemporaryFile() as plain:
        ncompress.decompress(blob.file(), _Limit(blob.size, plain.write))
        plain.seek(0)
        yield from _pieces(plain)


def _without_hatanaka(pieces: Pieces) -> Pieces:
    """The package's own functions hold a whole file in memory, so its program is run directly."""
    program = shutil.which("crx2rnx", path=str(files("hatanaka.bin"))) or "crx2rnx"
    with tempfile.TemporaryFile() as compact:
        compact.writelines(pieces)
        compact.seek(0)
        with subprocess.Popen(
            [program, "-", "-s"], stdin=compact, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as process:
            yield from _pieces(process.stdout) if process.stdout else ()
        if process.returncode not in (0, 2):  # 2 is a warning.
            raise InputError("its Hatanaka compression is damaged or cut off; fetch it again")


def _as_plain_text(head: bytes, pieces: Pieces) -> Pieces | None:
    """Text in UTF-8 with line feeds, or None if it needs no change or is not text."""
    encoding = marked_encoding(head)
    text = head.decode(encoding or "latin-1", "ignore")
    has_bare_returns = "\r" in text and "\n" not in text
    if (
        not (encoding or has_bare_returns)
        or not text[:40].replace("\r", "").replace("\n", "").isprintable()
    ):
        return None
    decoded: Iterable[str] = codecs.iterdecode(pieces, encoding or "latin-1", "replace")
    return ((x.replace("\r", "\n") if has_bare_returns else x).encode() for x in decoded)


def unpack(blob: Blob) -> tuple[Pieces, bool]:
    """The content, and whether it is the file's own bytes."""
    magic = blob.read(0, 2)
    own = pieces = _pieces(blob.file())
    if magic == b"\x1f\x8b":
        packed = io.BufferedReader(cast(io.RawIOBase, blob.file()), _PACKED_BYTES)
        pieces = _Limit(blob.size).passing(_pieces(gzip.GzipFile(fileobj=packed)))
    elif magic == b"\x1f\x9d":
        pieces = _uncompressed(blob)
    is_own = pieces is own
    head, pieces = _peek(pieces)
    if (text := _as_plain_text(head, pieces)) is not None:
        (head, pieces), is_own = _peek(text), False
    if b"CRINEX VERS" in head[:100]:
        return _Limit(blob.size).passing(_without_hatanaka(pieces)), False
    return pieces, is_own


@contextmanager
def opened(source: str) -> Iterator[Blob]:
    """The file at a path or URL."""
    place = find_place(source)
    with place.store.resources:
        yield place.blob()


class Cursor:
    """Stretches of the content: by seeking if the file is plain, else by unpacking up to them."""

    def __init__(self, source: str) -> None:
        with ExitStack() as on_failure:
            self._blob = on_failure.enter_context(opened(source))
            self._rewind()
            self._resources = on_failure.pop_all()

    def _rewind(self) -> None:
        self._pieces, self._is_plain = unpack(self._blob)
        self._start, self._held = 0, b""

    def read(self, offset: int, count: int) -> bytes:
        if self._is_plain:
            return self._blob.read(offset, count)
        if offset < self._start:
            self._rewind()
        while True:
            passed = min(offset - self._start, len(self._held))
            self._start, self._held = self._start + passed, self._held[passed:]
            is_held = self._start == offset and len(self._held) >= count
            if is_held or not (piece := next(self._pieces, b"")):
                return self._held[:count]
            self._held += piece

    def close(self) -> None:
        self._resources.close()
