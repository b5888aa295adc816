"""The folder in which a copy is made, and the record from which a stopped run resumes.

The record is replaced in one step, and only after the files that it describes are on the disk. So
whenever a run is killed, the record claims no more than the files hold.
"""

import contextlib
import errno
import json
import os
import shutil
import sys
from dataclasses import asdict, dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO

from sarscint.errors import UsageError, reading
from sarscint.sar.copies.draft_file import DraftFile
from sarscint.sar.readers.marks import DRAFT_SIGNATURE, DRAFT_SUFFIX
from sarscint.storage.blob import Blob

_NOTICE = "README.txt"
_RECORD = "progress.json"
# A source is copied in pieces of this size, and a server is asked for this many at once.
_PIECE_BYTES, _PIECES = 1 << 21, 8
# While a source is copied, the progress is recorded after this many bytes.
_RECORDED_BYTES = 1 << 30


@dataclass
class DraftRecord:
    """What is safely in a draft.

    ``copied`` gives the bytes of each source file that have been copied, and ``sizes`` the least
    size of each of the draft's own files. ``saturated`` counts the pixels that were too bright.
    """

    digest: str
    copied: dict[str, int] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)
    done: list[str] = field(default_factory=list)
    saturated: int = 0


def draft_folder(target: Path) -> Path:
    return target.with_name(target.name + DRAFT_SUFFIX)


def _lock(notice: IO[bytes], target: Path) -> None:
    """Raise `UsageError` if another process has this draft. Some file systems have no locks."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.lockf(notice, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                raise UsageError(f"another run is writing {target}; wait for it to end") from None


def _write_durably(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


class Draft:
    """An open draft. ``names`` are the paths that the source's files have within the copy."""

    def __init__(self, target: Path, digest: str, names: list[str]) -> None:
        self.folder, self._target = draft_folder(target), target
        self._paths = {name: self.folder / f"{n}.part" for n, name in enumerate(names)}
        self._files: dict[Path, DraftFile] = {}
        self._whole = self.folder / f"whole{DRAFT_SUFFIX}"
        self.folder.mkdir(parents=True, exist_ok=True)
        if not (self.folder / _NOTICE).exists() and any(self.folder.iterdir()):
            raise UsageError(f"{self.folder} was not written by sarscint; move it")
        with contextlib.ExitStack() as on_failure:
            self._notice = on_failure.enter_context((self.folder / _NOTICE).open("ab", buffering=0))
            _lock(self._notice, target)
            self._notice.truncate(0)
            self._notice.write(DRAFT_SIGNATURE + b"Run the command again, or delete this folder.\n")
            self._take_back()
            self.record = self._trusted_record(digest) or self._empty(digest)
            on_failure.pop_all()

    def _take_back(self) -> None:
        """Undo the moves of a run that was killed while it put the copy in place."""
        for name, path in self._paths.items():
            if (self._whole / name).is_file():
                (self._whole / name).replace(path)
        shutil.rmtree(self._whole, ignore_errors=True)

    def _trusted_record(self, digest: str) -> DraftRecord | None:
        try:
            record = DraftRecord(**json.loads((self.folder / _RECORD).read_bytes()))
            is_whole = all(
                (self.folder / name).stat().st_size >= size for name, size in record.sizes.items()
            )
            is_same = record.digest == digest and list(record.copied) == list(self._paths)
        except (OSError, ValueError, TypeError, AttributeError):
            return None
        return record if is_whole and is_same else None

    def _empty(self, digest: str) -> DraftRecord:
        (self.folder / _RECORD).unlink(missing_ok=True)
        for path in self.folder.iterdir():
            if path.is_dir():
                shutil.rmtree(path)
            elif path.name != _NOTICE:
                path.unlink()
        return DraftRecord(digest, dict.fromkeys(self._paths, 0))

    def _opened(self, path: Path, hidden_bytes: int = 0) -> DraftFile:
        if path not in self._files:
            self._files[path] = DraftFile(path, hidden_bytes)
        return self._files[path]

    def file(self, name: str) -> DraftFile:
        return self._files[self._paths[name]]

    def scratch(self, number: int, size: int) -> DraftFile:
        """A file that is no part of the copy. It starts as zeros, which take no space."""
        file = self._opened(self.folder / f"pixels-{number}.part")
        file.truncate(size)
        return file

    def copy(self, name: str, source: Blob, label: str, hidden_bytes: int) -> None:
        """Copy what is still missing of a source file."""
        file, step = self._opened(self._paths[name], hidden_bytes), _PIECE_BYTES * _PIECES
        if (start := self.record.copied[name]) == source.size:
            return
        file.truncate(start)
        file.truncate(source.size)
        for first in range(start, source.size, step):
            end = min(first + step, source.size)
            spans = [(at, min(_PIECE_BYTES, end - at)) for at in range(first, end, _PIECE_BYTES)]
            with reading(label):
                pieces = source.read_spans(spans)
            for (at, count), piece in zip(spans, pieces, strict=True):
                # Zeros are skipped, so that the holes of a sparse file stay holes.
                if piece != bytes(count):
                    file.write_at(at, piece)
            self.record.copied[name] = end
            if end % _RECORDED_BYTES == 0:
                self.save()

    def distrust(self, name: str) -> None:
        """Record that a file must be copied again if the run stops, since it is being rebuilt."""
        self.record.copied[name] = 0
        self.save()

    def save(self) -> None:
        """Put the files on the disk, and then the record."""
        untrusted = {self._paths[name] for name, count in self.record.copied.items() if not count}
        for path, file in self._files.items():
            file.sync()
            for own in (path, path.with_suffix(".head")):
                least = self.record.sizes.get(own.name) or own.stat().st_size
                self.record.sizes[own.name] = 0 if path in untrusted else least
        _write_durably(self.folder / "progress.new", json.dumps(asdict(self.record)).encode())
        (self.folder / "progress.new").replace(self.folder / _RECORD)

    def publish(self, added: dict[str, bytes], is_folder: bool) -> None:
        """Give the files their names, add those in ``added``, and rename the whole into place."""
        for name in (*self._paths, *added):
            (self._whole / PurePosixPath(name).parent).mkdir(parents=True, exist_ok=True)
        for name, content in added.items():
            _write_durably(self._whole / name, content)
        for name, path in self._paths.items():
            self._files[path].reveal()
            path.replace(self._whole / name)
        if self._target.is_dir() or (is_folder and self._target.exists()):
            self._target.replace(self.folder / f"replaced-{os.getpid()}")
        (self._whole if is_folder else self._whole / next(iter(self._paths))).replace(self._target)
        self.remove()

    def remove(self) -> None:
        # The notice goes last, so that a folder which is left behind is still known to be ours.
        for file in self._files.values():
            file.close()
        self._empty("")
        self.close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def close(self) -> None:
        for file in self._files.values():
            file.close()
        self._notice.close()


def remove_leftover(target: Path, digest: str) -> None:
    """Remove the draft of a run that was killed just after its copy was put in place."""
    folder = draft_folder(target)
    with contextlib.suppress(OSError, ValueError):
        is_same = json.loads((folder / _RECORD).read_bytes())["digest"] == digest
        if is_same:
            Draft(target, digest, []).remove()
