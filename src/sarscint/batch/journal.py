"""Each product's finished rows and figures, kept so that a broken run can be taken up again.

An entry is named by a digest of everything that it depends on, and appears whole or not at all.
"""

import hashlib
import json
import tempfile
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from sarscint._version import __version__
from sarscint.batch.folder import naming_the_folder
from sarscint.batch.output import Rendered
from sarscint.results.reading import parse_results
from sarscint.results.records import SarResult
from sarscint.results.table import Results
from sarscint.sar.readers import open_product
from sarscint.storage.sources import Source, label


class Journal:
    """The entries of these products, by index, in an output folder.

    ``recipe`` spells out the settings.
    """

    def __init__(self, out: Path, products: Sequence[Source], recipe: str) -> None:
        self._folder, self._products = out / ".sarscint-finished", products
        self._entries, seen = [], Counter[str]()
        for name in map(label, products):
            seen[name] += 1  # URLs that differ only in their query share a label.
            key = json.dumps([__version__, recipe, name, seen[name]]).encode()
            self._entries.append(self._folder / f"{hashlib.sha256(key).hexdigest()}.zip")

    def rows(self, index: int) -> Results[SarResult] | None:
        """The stored rows, or None if the product has changed, had failed, or is not there."""
        try:
            with zipfile.ZipFile(self._entries[index]) as entry:
                if entry.testzip():
                    return None
                stamp = entry.read("stamp").decode()
                rows: Results[SarResult] = parse_results(entry.read("rows.json").decode())
            if not stamp or rows.any_failed:
                return None
            with closing(open_product(self._products[index])) as product:
                return rows if product.stamp() == stamp else None
        except (OSError, KeyError, ValueError, zipfile.BadZipFile):
            return None

    def store(
        self, index: int, rows: Results[SarResult], rendered: list[Rendered], stamp: str | None
    ) -> None:
        with naming_the_folder(self._folder.parent):
            self._folder.mkdir(exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self._folder) as scratch:
                with zipfile.ZipFile(draft := Path(scratch) / "entry", "w") as entry:
                    entry.writestr("stamp", stamp or "")
                    entry.writestr("rows.json", rows.to_json())
                    for number, files in enumerate(rendered):
                        for suffix, data in files.items():
                            entry.writestr(f"{number}{suffix}", data)
                draft.replace(self._entries[index])

    def rendered(self, index: int, count: int) -> Iterator[Rendered]:
        """The files of each of the product's ``count`` rows."""
        with zipfile.ZipFile(self._entries[index]) as entry:
            by_row = defaultdict(list)
            for name in map(Path, entry.namelist()):
                by_row[name.stem].append(name)
            for number in range(count):
                yield {name.suffix: entry.read(name.name) for name in by_row[str(number)]}
