"""From what the user names to a list of files."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

Paths = str | Path | Iterable[str | Path]


def path_list(given: Paths) -> list[str]:
    """One path or several, as given, with globs expanded. One that matches nothing is kept."""
    paths = []
    named = [given] if isinstance(given, str | os.PathLike) else given
    for one in (os.fspath(path) for path in named):
        matches = [] if os.path.lexists(one) else glob.glob(one, recursive=True)  # noqa: PTH207
        paths += sorted(matches) or [one]
    return paths


def _is_ceos_folder(path: Path) -> bool:
    return any(path.glob("LED-*"))


def product_list(given: Paths) -> list[str]:
    """As `path_list`, with a folder of products replaced by those directly inside it."""
    products = []
    for name in path_list(given):
        path = Path(name)
        inside = sorted(path.glob("*")) if path.is_dir() and not _is_ceos_folder(path) else []
        found = [
            one for one in inside if one.suffix.lower() in (".h5", ".zip") or _is_ceos_folder(one)
        ]
        products += [str(one) for one in found] or [name]
    return products
