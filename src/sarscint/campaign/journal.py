"""Each product's finished rows and figures, kept so that a broken run can be taken up again.

An entry is named by a digest of everything that it depends on, and appears whole or not at all.
"""

import hashlib
import json
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from sarscint._version import __version__
from sarscint.campaign.folder import naming_the_folder
from sarscint.campaign.output import Rendered
from sarscint.results.reading import parse_results
from sarscint.results.records import SarResult
from sarscint.results.table import Results


def _stamps(product: str) -> list[tuple[str, int, int]]:
    """The size and time of change of each file that the product may consist of."""
    path = Path(product)
    folder = path if path.is_dir() else path.parent
    is_whole = path.suffix.lower() in (".h5", ".zip")
    members = [] if is_whole else [*folder.glob("LED-*"), *folder.glob("IMG-*")]
    files = sorted(one.resolve() for one in (path, *members) if one.is_file())
    return [(str(one), one.stat().st_size, one.stat().st_mtime_ns) for one in files]


class Journal:
    """The entries of these products in an output folder. ``recipe`` spells out the settings."""

    def __init__(self, out: Path, products: Sequence[str], recipe: str) -> None:
        self._folder = out / ".sarscint-finished"
        self._entries = {}
        for product in products:
            key = json.dumps([__version__, recipe, product, _stamps(product)]).encode()
            self._entries[product] = self._folder / f"{hashlib.sha256(key).hexdigest()}.zip"

    def rows(self, product: str) -> list[SarResult] | None:
        """The stored rows, or None if the product has to be measured, as a failed one has."""
        try:
            with zipfile.ZipFile(self._entries[product]) as entry:
                if entry.testzip():
                    return None
                rows = parse_results(entry.read("rows.json").decode())
        except (OSError, KeyError, ValueError, zipfile.BadZipFile):
            return None
        return None if rows.any_failed else [row for row in rows if isinstance(row, SarResult)]

    def store(self, product: str, rows: list[SarResult], rendered: list[Rendered]) -> None:
        with naming_the_folder(self._folder.parent):
            self._folder.mkdir(exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self._folder) as scratch:
                with zipfile.ZipFile(draft := Path(scratch) / "entry", "w") as entry:
                    entry.writestr("rows.json", Results(rows).to_json())
                    for number, files in enumerate(rendered):
                        for suffix, data in files.items():
                            entry.writestr(f"{number}{suffix}", data)
                draft.replace(self._entries[product])

    def rendered(self, product: str, count: int) -> Iterator[Rendered]:
        """The files of each of the product's ``count`` rows."""
        with zipfile.ZipFile(self._entries[product]) as entry:
            names = [Path(name) for name in entry.namelist()]
            for number in range(count):
                yield {
                    name.suffix: entry.read(str(name)) for name in names if name.stem == str(number)
                }
