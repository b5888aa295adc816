"""From what the user names to a list of files."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sarscint.errors import UsageError
from sarscint.storage.sources import Source, is_url

Paths = str | Path | Iterable[str | Path]


def _several(given: Any) -> Iterable[Any]:
    is_one = isinstance(given, str | os.PathLike) or hasattr(given, "read")
    return given if isinstance(given, Iterable) and not is_one else [given]


def path_list(given: Paths) -> list[str]:
    """One path or several, as given, with globs expanded. One that matches nothing is kept."""
    paths = []
    for named in _several(given):
        if not isinstance(named, str | os.PathLike):
            raise UsageError(f"a file is given by its path or URL, not by {type(named)}")
        one = os.fspath(named)
        is_literal = is_url(one) or os.path.lexists(one)
        matches = [] if is_literal else glob.glob(one, recursive=True)  # noqa: PTH207
        paths += sorted(matches) or [one]
    return paths


def is_folder(name: str) -> bool:
    return not is_url(name) and os.path.isdir(name)  # noqa: PTH112


def _is_product_folder(path: Path) -> bool:
    from sarscint.sar.readers import is_product

    try:
        return path.is_dir() and is_product(path, wrapped=False)
    except Exception:
        return True  # It will get a row with the cause.


def _products_inside(name: str) -> list[str]:
    from sarscint.sar.readers import SINGLE_FILE_SUFFIXES

    if not is_folder(name) or _is_product_folder(Path(name)):
        return []
    return [
        str(one)
        for one in sorted(Path(name).glob("[!.]*"))
        if one.suffix.lower() in SINGLE_FILE_SUFFIXES or _is_product_folder(one)
    ]


def product_list(given: Source | Iterable[Source]) -> list[Source]:
    """With globs expanded, and a folder of products replaced by those directly inside it."""
    products: list[Source] = []
    for source in _several(given):
        if isinstance(source, str | os.PathLike):
            names = path_list(os.fspath(source))
            products += [one for name in names for one in _products_inside(name) or [name]]
        elif hasattr(source, "read"):
            products.append(source)
        else:
            raise UsageError(f"a product is a path, a URL or an open file, not {type(source)}")
    return products


def files_inside(name: str) -> list[str]:
    """The files in a folder and in those below it, but for hidden ones and results."""
    if not is_folder(name):
        return []
    files = []
    for folder, below, names in os.walk(name):
        is_output = any(one.startswith(".sarscint-") for one in (*below, *names))
        below[:] = [] if is_output and folder != name else sorted(x for x in below if x[0] != ".")
        if not is_output or folder == name:
            files += [str(Path(folder, one)) for one in sorted(names) if one[0] != "."]
    return files
