"""Read a zip or a tar without extracting it, so that no member's name becomes a disk path."""

import struct
import tarfile
import tempfile
import zipfile
import zlib
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import PurePath, PurePosixPath
from typing import IO

from sarscint.errors import InputError
from sarscint.storage.blob import CUT_OFF, Blob, Span, SubBlob
from sarscint.storage.store import MISSING, NoFile, Place, Store

SIGNATURE = b"PK\x03\x04"
# No real delivery has nearly this many members.
MOST_MEMBERS = 10_000
# Folders may be nested this deeply.
MOST_DEPTH = 20
# This is several times the size of the largest product.
MOST_MEMBER_BYTES = 200_000_000_000
# The stream is inflated in blocks of this size.
_STEP_BYTES = 1 << 18
# The decompressor's state is saved at this interval, so a backward seek repeats little work.
_CHECKPOINT_BYTES = 1 << 24
# The packed bytes are fetched in pieces. The first is small, since it may be only a header that is
# wanted. Later ones are larger, and several are fetched at once.
_FIRST_PIECE_BYTES, _PIECE_BYTES, _MOST_PIECES = 1 << 16, 1 << 20, 8
# Blocks that were read are kept up to this size, which holds a row of tiles of any ALOS scene.
_KEPT_BYTES = 2_000_000_000
# Beyond this size, they are kept in a temporary file instead of in memory.
_IN_MEMORY_BYTES = 32_000_000


class _KeptBlocks:
    """The blocks that were read most recently. When there is no room, the oldest is replaced."""

    def __init__(self, resources: ExitStack) -> None:
        self._file = resources.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES))  # noqa: SIM115
        self._places: dict[int, tuple[int, int]] = {}
        self._room = _KEPT_BYTES // _STEP_BYTES

    def get(self, number: int) -> bytes | None:
        if number not in self._places:
            return None
        offset, count = self._places[number]
        self._file.seek(offset)
        return self._file.read(count)

    def put(self, number: int, block: bytes) -> None:
        if not self._room:
            return
        offset = len(self._places) * _STEP_BYTES
        if len(self._places) == self._room:
            offset, _ = self._places.pop(next(iter(self._places)))
        try:
            self._file.seek(offset)
            self._file.write(block)
            self._file.flush()
        except OSError:
            # The temporary folder is full. Reading goes on without it, only more slowly.
            self._places, self._room = {}, 0
        else:
            self._places[number] = offset, len(block)


class _Inflated(Blob):
    """The content of a deflated stream.

    The tiles that lie side by side in an image share their lines. So the blocks that were read are
    kept, and a whole image is inflated once. Blocks that were only passed over are not kept.
    """

    is_sequential = True

    def __init__(self, packed: Blob, size: int, resources: ExitStack) -> None:
        self._packed, self.size, self._kept = packed, size, _KeptBlocks(resources)
        self._checkpoints = [(0, 0, zlib.decompressobj(-zlib.MAX_WBITS))]
        self._latest = -1, b""
        self._resume(0)

    def _resume(self, index: int) -> None:
        self._next, self._consumed, state = self._checkpoints[index]
        self._state, self._resumed_at, self._buffer = state.copy(), self._consumed, b""
        self._input: deque[bytes] = deque()

    def _fetch_input(self) -> None:
        """Fetch more packed bytes. The amount grows with the distance that has been read."""
        wanted = _FIRST_PIECE_BYTES + (self._consumed - self._resumed_at) // 4
        end = min(self._consumed + min(wanted, _MOST_PIECES * _PIECE_BYTES), self._packed.size)
        starts = range(self._consumed, end, _PIECE_BYTES)
        if spans := [(start, min(_PIECE_BYTES, end - start)) for start in starts]:
            self._input.extend(self._packed.read_spans(spans))

    def _advance(self) -> None:
        """Inflate the next block into the buffer."""
        if (self._next - self._checkpoints[-1][0]) * _STEP_BYTES >= _CHECKPOINT_BYTES:
            self._checkpoints.append((self._next, self._consumed, self._state.copy()))
        wanted, self._buffer = min(_STEP_BYTES, self.size - self._next * _STEP_BYTES), b""
        while len(self._buffer) < wanted:
            if not self._input:
                self._fetch_input()
            given = self._input.popleft() if self._input else b""
            more = self._state.decompress(given, wanted - len(self._buffer))
            if not more and (self._state.eof or not given):
                raise InputError(CUT_OFF)
            if rest := self._state.unconsumed_tail:
                self._input.appendleft(rest)
            self._consumed += len(given) - len(rest)
            self._buffer += more
        self._next += 1

    def _inflate(self, number: int) -> bytes:
        index = bisect_right(self._checkpoints, number, key=lambda saved: saved[0]) - 1
        if not self._checkpoints[index][0] <= self._next <= number:
            self._resume(index)
        try:
            while self._next <= number:
                self._advance()
        except BaseException:
            # A failed download leaves half of a block behind, so the next read must start afresh.
            self._resume(0)
            raise
        self._kept.put(number, self._buffer)
        return self._buffer

    def _block(self, number: int) -> bytes:
        if self._latest[0] != number:
            self._latest = number, self._kept.get(number) or self._inflate(number)
        return self._latest[1]

    def _fetch(self, offset: int, count: int) -> bytes:
        starts = range(offset - offset % _STEP_BYTES, offset + count, _STEP_BYTES)
        return b"".join(
            self._block(start // _STEP_BYTES)[max(offset - start, 0) : offset + count - start]
            for start in starts
        )


class _Zip(Store):
    def __init__(self, place: Place) -> None:
        super().__init__(place.store.resources)
        self._whole = place.blob()
        with zipfile.ZipFile(self._whole.file()) as archive:
            members = archive.infolist()
        if len(members) > MOST_MEMBERS:
            raise InputError(f"the zip has over {MOST_MEMBERS} members; unpack the product first")
        self._members = {
            PurePosixPath("/", one.filename.replace("\\", "/")): one
            for one in members
            if not one.is_dir() and not one.filename.startswith("__MACOSX")
        }

    def _open(self, path: PurePath) -> Blob:
        member = self._members.get(PurePosixPath(path))
        if member is None:
            raise NoFile(MISSING)
        is_plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if member.flag_bits & 1 or not is_plain:
            raise InputError(f"{path.name} is encrypted, or packed by a rare method; unpack it")
        if member.file_size > MOST_MEMBER_BYTES:
            raise InputError(f"{path.name} claims {member.file_size} bytes, which no product has")
        lengths = struct.unpack("<26xHH", self._whole.read(member.header_offset, 30))
        packed = SubBlob(
            self._whole, member.header_offset + 30 + sum(lengths), member.compress_size
        )
        is_stored = member.compress_type == zipfile.ZIP_STORED
        blob = packed if is_stored else _Inflated(packed, member.file_size, self.resources)
        blob.stamp = f"{member.file_size} {member.CRC} {member.date_time}"
        return blob

    def names(self, path: PurePath) -> list[str]:
        return _names_in(path, self._members)


def _names_in(folder: PurePath, members: Iterable[PurePosixPath]) -> list[str]:
    depth = len(folder.parts)
    inside = (one.parts for one in members if one.parts[:depth] == folder.parts)
    return list({parts[depth] for parts in inside if len(parts) > depth})


def _walk_tar(file: IO[bytes]) -> Iterator[tuple[str, Span]]:
    with suppress(tarfile.TarError), tarfile.open(fileobj=file, mode="r:") as tar:
        for one in tar:
            if one.isreg() and not PurePosixPath(one.name).name.startswith("."):
                yield one.name, (one.offset_data, one.size)


def tar_members(file: IO[bytes]) -> list[tuple[str, Span]]:
    """The name and the bytes of each file in a tar, as far as any cut or damage."""
    members = list(islice(_walk_tar(file), MOST_MEMBERS + 1))
    if len(members) > MOST_MEMBERS:
        raise InputError(f"the tar has over {MOST_MEMBERS} members; unpack it first")
    return members


def is_tar(head: bytes) -> bool:
    """Whether the first block of a file is that of a tar."""
    return head[257:262] == b"ustar"


class _Tar(Store):
    def __init__(self, place: Place) -> None:
        super().__init__(place.store.resources)
        self._whole = place.blob()
        self._members = {PurePosixPath("/", x): span for x, span in tar_members(self._whole.file())}

    def _open(self, path: PurePath) -> Blob:
        if (span := self._members.get(PurePosixPath(path))) is None:
            raise NoFile(MISSING)
        blob = SubBlob(self._whole, *span)
        blob.stamp = self._whole.stamp
        return blob

    def names(self, path: PurePath) -> list[str]:
        return _names_in(path, self._members)


def open_zip(place: Place) -> Place:
    """The top folder of the zip at this place."""
    return Place(_Zip(place), PurePosixPath("/"))


def open_archive(place: Place) -> Place | None:
    """The top folder of the zip or the uncompressed tar at this place, or None if it is neither."""
    if place.starts_with(SIGNATURE):
        return open_zip(place)
    if place.is_file() and is_tar(place.blob().read(0, tarfile.BLOCKSIZE)):
        return Place(_Tar(place), PurePosixPath("/"))
    return None
