"""Recognise the copies that `correct` writes, both finished and unfinished."""

import json
from dataclasses import replace

from sarscint.errors import InputError, parsing
from sarscint.sar.image.product import CORRECTED, Acquisition, CopyMark
from sarscint.storage.store import Place

# The folder of an unfinished copy has this suffix. Its files start with this signature.
DRAFT_SUFFIX = ".unfinished"
DRAFT_SIGNATURE = b"sarscint: draft\n"


def refuse_unfinished(place: Place) -> None:
    """Raise `InputError` if this is the folder of an unfinished copy, or a file from it."""
    folder = place.parent if place.is_file() else place
    if place.starts_with(DRAFT_SIGNATURE) or (
        folder.name.endswith(DRAFT_SUFFIX) and folder.children()
    ):
        raise InputError(
            "this is an unfinished copy, from a correction that was stopped or is still running; "
            "run the same command again to finish it"
        )


def mark_name(stem: str) -> str:
    """The name of the file that marks a copy whose format has no field for a note."""
    return f"CORRECTED-{stem.rstrip('-')}.json"


def mark_beside(key: Place, stem: str) -> CopyMark | None:
    """The mark that lies beside a product's main file, if there is one."""
    if not (place := key.parent / mark_name(stem)).is_file():
        return None
    content = place.blob().read(0, place.blob().size)
    with parsing(f"{place.name} is not JSON"):
        stated = json.loads(content)
    stated = stated if isinstance(stated, dict) else {}
    return CopyMark(str(stated.get("note", "")), str(stated.get("digest", "")))


def with_mark(header: Acquisition, mark: CopyMark | None) -> Acquisition:
    """The header, with the warning that a marked product was corrected."""
    if mark is None or CORRECTED in header.warnings:
        return header
    return replace(header, warnings=(*header.warnings, CORRECTED))
