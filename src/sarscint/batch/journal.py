"""Each input's finished rows and files, kept so that a broken run can be taken up again.

An entry is named by the input and the settings, and appears whole or not at all. It is used only
if its stamp, of the input's files and of the code that measured them, still holds.
"""

import hashlib
import json
import tempfile
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from sarscint.batch import details
from sarscint.batch.folder import naming_the_folder
from sarscint.batch.output import Rendered
from sarscint.results.reading import parse_results
from sarscint.results.table import Results

# One row's files by suffix, as bytes or as files that wait on the disk.
Spooled = Mapping[str, bytes | Path]


def _code_digest() -> str:
    """The version stays the same between commits, and so cannot tell their results apart."""
    digest = hashlib.sha256(f"{np.__version__} {scipy.__version__}".encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


# The digest is taken on import, because the files may change while Python is running.
CODE_DIGEST = _code_digest()


def full_stamp(input_stamp: str | None) -> str:
    """Empty, and so never matched, if the input's state cannot be known."""
    if input_stamp is None:
        return ""
    return hashlib.sha256(json.dumps([CODE_DIGEST, input_stamp]).encode()).hexdigest()


def _with_detail(entry: zipfile.ZipFile, number: int, row: Any) -> Any:
    try:
        member = entry.getinfo(f"{number}{details.SUFFIX}")
    except KeyError:
        return row
    return replace(row, detail=details.unpack(entry.read(member)))


class Journal:
    """The entries of some named inputs, by index, in an output folder.

    ``recipe`` spells out the settings.
    """

    def __init__(self, out: Path, names: Iterable[str], recipe: str) -> None:
        self._folder = out / ".sarscint-finished"
        self._entries, seen = [], Counter[str]()
        for name in names:
            # URLs that differ only in their query share a name.
            seen[name] += 1
            key = json.dumps([recipe, name, seen[name]]).encode()
            self._entries.append(self._folder / f"{hashlib.sha256(key).hexdigest()}.zip")

    def has(self, index: int) -> bool:
        return self._entries[index].is_file()

    def load(self, index: int, stamp: str, *, with_detail: bool) -> Results[Any] | None:
        """The stored rows, or None if they are out of date or damaged."""
        try:
            with zipfile.ZipFile(self._entries[index]) as entry:
                if not stamp or entry.read("stamp").decode() != stamp or entry.testzip():
                    return None
                stored = parse_results(entry.read("rows.json").decode())
                rows = list(stored)
                if with_detail:
                    rows = [_with_detail(entry, number, row) for number, row in enumerate(rows)]
                return Results(rows, scenes=stored.scenes)
        except (OSError, KeyError, ValueError, zipfile.BadZipFile):
            return None

    def with_detail(self, index: int, number: int, row: Any) -> Any:
        """One of an input's rows, with its arrays if it has any."""
        with zipfile.ZipFile(self._entries[index]) as entry:
            return _with_detail(entry, number, row)

    @contextmanager
    def spool(self) -> Iterator[Path]:
        """Yield a folder in which the rows' files can wait until their input is finished."""
        with naming_the_folder(self._folder.parent):
            self._folder.mkdir(exist_ok=True)
            scratch = tempfile.TemporaryDirectory(dir=self._folder)
        with scratch as name:
            yield Path(name)

    def store(self, index: int, rows: Results[Any], files: list[Spooled], stamp: str) -> None:
        """Make an input's entry, and remove the spooled files that went into it."""
        with naming_the_folder(self._folder.parent):
            self._folder.mkdir(exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self._folder) as scratch:
                with zipfile.ZipFile(draft := Path(scratch) / "entry", "w") as entry:
                    entry.writestr("stamp", stamp)
                    with entry.open("rows.json", "w", force_zip64=True) as member:
                        member.writelines(piece.encode() for piece in rows._json_pieces())
                    for number, own in enumerate(files):
                        for suffix, data in own.items():
                            if isinstance(data, Path):
                                entry.write(data, f"{number}{suffix}")
                                data.unlink()
                            else:
                                entry.writestr(f"{number}{suffix}", data)
                draft.replace(self._entries[index])

    def rendered(self, index: int, count: int) -> Iterator[Rendered]:
        """The files for the output folder, of each of the input's ``count`` rows."""
        with zipfile.ZipFile(self._entries[index]) as entry:
            by_row = defaultdict(list)
            for name in map(Path, entry.namelist()):
                if name.suffix != details.SUFFIX:
                    by_row[name.stem].append(name)
            for number in range(count):
                yield {name.suffix: entry.read(name.name) for name in by_row[str(number)]}
