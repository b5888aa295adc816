"""From what the user names to a list of files."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from sarscint.storage.sources import is_url

Paths = str | Path | Iterable[str | Path]


def path_list(given: Paths) -> list[str]:
    """One path or several, as given, with globs expanded. One that matches nothing is kept."""
    paths = []
    named = [given] if isinstance(given, str | os.PathLike) else given
    for one in (os.fspath(path) for path in named):
        is_literal = is_url(one) or os.path.lexists(one)
        matches = [] if is_literal else glob.glob(one, recursive=True)  # noqa: PTH207
        paths += sorted(matches) or [one]
    return paths
