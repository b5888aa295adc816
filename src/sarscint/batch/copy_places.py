"""Choose where each product's corrected copy goes, and see that the disk can hold it."""

import shutil
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from sarscint.batch.open_products import kept_product
from sarscint.errors import InputError, UsageError
from sarscint.sar.copies import copy_name, missing_bytes
from sarscint.storage.sources import Source

_GIGABYTE = 1e9


def require_room(needed_bytes: int, folder: Path) -> None:
    if needed_bytes > (free := shutil.disk_usage(folder).free):
        raise UsageError(
            f"the corrected copies need {needed_bytes / _GIGABYTE:.2f} GB of disk space, but "
            f"{folder} has only {free / _GIGABYTE:.2f} GB free; make room, or choose another "
            "folder for --out"
        )


def copy_places(run: str, sources: Iterable[Source], out: Path) -> dict[Source, Path | InputError]:
    """The place of each product's copy, or the reason why it cannot be copied.

    Raise `UsageError` if the copies will not fit.
    """
    places: dict[Source, Path | InputError] = {}
    names, needed = Counter[str](), 0
    for source in dict.fromkeys(sources):
        try:
            name = copy_name(product := kept_product(run, source))
            names[name.lower()] += 1
            # Processors parse a product's name, so a second one of the same name gets a folder.
            folder = "" if names[name.lower()] == 1 else str(names[name.lower()])
            places[source] = target = out / "corrected" / folder / name
            # A whole copy is probably the wanted one. If it is not, the room is checked later.
            needed += 0 if target.exists() else missing_bytes(product, target)
        except InputError as error:
            places[source] = error
    require_room(needed, out)
    return places
