"""A copy of a product that is being written, from its draft to its place."""

import hashlib
import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sarscint.errors import InputError, UsageError, reading
from sarscint.sar.copies.biomass import BiomassCopier
from sarscint.sar.copies.copier import Copier
from sarscint.sar.copies.draft import Draft, draft_folder, remove_leftover
from sarscint.sar.copies.folders import CeosCopier, SaocomCopier
from sarscint.sar.copies.rslc import RslcCopier
from sarscint.sar.copies.sicd import SicdCopier
from sarscint.sar.image.product import CopyMark, Product
from sarscint.sar.readers import open_product
from sarscint.sar.readers.biomass import BiomassProduct
from sarscint.sar.readers.ceos import CeosProduct
from sarscint.sar.readers.marks import mark_name
from sarscint.sar.readers.rslc import RslcProduct
from sarscint.sar.readers.saocom import SaocomProduct
from sarscint.sar.readers.sicd import SicdProduct

_COPIERS: dict[type[Product], Callable[[Any], Copier]] = {
    RslcProduct: RslcCopier,
    SicdProduct: SicdCopier,
    CeosProduct: CeosCopier,
    SaocomProduct: SaocomCopier,
    BiomassProduct: BiomassCopier,
}
# The record of a draft and the mark of a copy take less than this.
_OVERHEAD_BYTES = 1 << 20
# A name may have 255 bytes on most disks, and the draft's name is longer than the copy's.
_MOST_NAME_CHARACTERS = 200


def _copier(product: Product) -> Copier:
    with reading(product.label):
        return _COPIERS[type(product)](product)


def _digest(stamp: str) -> str:
    """A stamp may hold private paths, so only its digest is stored."""
    return hashlib.sha256(stamp.encode(errors="backslashreplace")).hexdigest()


def copy_name(product: Product) -> str:
    """A safe name for the copy. It is the product's own if possible, since processors parse it."""
    name = re.sub(r"[^\w.+-]", "_", _copier(product).name, flags=re.ASCII)
    return name[-_MOST_NAME_CHARACTERS:].lstrip(".-").rstrip(".") or "product"


def copy_bytes(product: Product) -> int:
    """The most disk space that the copy needs at any moment while it is made."""
    copier = _copier(product)
    copied = sum(place.blob().size for place in copier.files.values())
    return copied + copier.spare_bytes + _OVERHEAD_BYTES


def missing_bytes(product: Product, target: Path) -> int:
    """The disk space that the copy still needs, beyond what an earlier run has taken for it."""
    # A draft's files have holes, so their blocks are counted where the system tells them.
    states = [one.stat() for one in draft_folder(target).glob("*")]
    taken = sum(min(512 * getattr(one, "st_blocks", 0), one.st_size) for one in states)
    return max(copy_bytes(product) - taken, 0)


def _listed_sizes(target: Path) -> dict[Path, int] | None:
    """The size that each file of a folder had when it was finished, or None if it has no mark."""
    for path in (x for depth in ("", "*/") for x in target.glob(depth + mark_name("*"))):
        try:
            listed = dict(json.loads(path.read_bytes())["files"])
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return {target / name: size for name, size in listed.items()} | {path: path.stat().st_size}
    return None


def _stored_mark(target: Path) -> CopyMark | None:
    try:
        with closing(open_product(target)) as product:
            return product.copy_mark
    except InputError:
        return None


def finished_copy(target: Path, stamp: str) -> Path | None:
    """The copy at ``target``, if it is whole and was made with this stamp."""
    if target.is_dir():
        sizes = _listed_sizes(target)
        if not sizes or any(not x.is_file() or x.stat().st_size != n for x, n in sizes.items()):
            return None
    if (mark := _stored_mark(target)) is None or mark.digest != _digest(stamp):
        return None
    remove_leftover(target, mark.digest)
    return target


def _require_replaceable(target: Path, sources: list[Path]) -> None:
    """Raise `UsageError` unless the place is free, or holds nothing but an earlier copy."""
    if not os.path.lexists(target):
        return
    if any(source.is_relative_to(target.resolve()) for source in sources):
        raise UsageError(f"the copy would replace its input, {target}; choose another for --out")
    if target.is_dir():
        listed = _listed_sizes(target) or {}
        is_ours = all(x in listed or x.is_dir() or x.name[0] == "." for x in target.rglob("*"))
    else:
        is_ours = _stored_mark(target) is not None
    if not is_ours:
        raise UsageError(
            f"{target} was not written by sarscint, or has been changed since; "
            "move it, or choose another folder for --out"
        )


class ProductCopy:
    """An unfinished copy, made by `open_copy`. It does not need the product to stay open.

    ``done`` holds the names of the pieces that are safely written, by this run or an earlier one.
    """

    def __init__(self, product: Product, target: Path, stamp: str) -> None:
        self._target, self._copier, self._earlier = target, _copier(product), product.copy_mark
        self._sources = [Path(one.path).resolve() for one in self._copier.files.values()]
        self._shapes = {
            (number, name): ((header := band.layer_acquisition(name)).lines, header.samples)
            for number, band in enumerate(product.bands())
            for name in band.polarizations
        }
        with ExitStack() as on_failure, self._naming_the_copy():
            _require_replaceable(target, self._sources)
            self._draft = draft = Draft(target, _digest(stamp), list(self._copier.files))
            on_failure.callback(draft.close)
            for name, place in self._copier.files.items():
                draft.copy(name, place.blob(), product.label, self._copier.hidden_bytes)
            self._writers = self._copier.writers(draft)
            draft.save()
            on_failure.pop_all()
        self.done = set(draft.record.done)

    @contextmanager
    def _naming_the_copy(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise UsageError(
                f"cannot write {self._target}: {error.strerror or error}; make room, and run the "
                "same command again to resume, or choose another folder for --out"
            ) from error

    def write(self, band: int, polarization: str, top: int, left: int, pixels: ArrayLike) -> None:
        """Replace a window of a layer of ``Product.bands()[band]``.

        ``pixels`` is [line, sample], as `Product.read` gives it. Where a value is not finite, the
        stored pixel stays as it is.
        """
        if (band, polarization) not in self._shapes:
            raise ValueError(f"band {band} has no layer {polarization}")
        values = np.ascontiguousarray(pixels, np.complex64)
        (height, width), (lines, samples) = values.shape, self._shapes[band, polarization]
        if not (0 <= top <= lines - height and 0 <= left <= samples - width):
            raise ValueError(
                f"{height} by {width} pixels at ({top}, {left}) do not fit in {lines} by {samples}"
            )
        if not (is_given := np.isfinite(values)).any():
            return
        if not is_given.all():
            values = np.where(is_given, values, np.complex64(0))
        with self._naming_the_copy():
            saturated = self._writers[band, polarization](top, left, values, is_given)
        self._draft.record.saturated += saturated

    def mark_done(self, name: str) -> None:
        """Put all that has been written on the disk, and then record that this piece is done."""
        self._draft.record.done = sorted({*self.done, name})
        with self._naming_the_copy():
            self._draft.save()
        self.done.add(name)

    def finish(self, note: str) -> Path:
        """Mark the copy as corrected, put it in its place, and return that. This closes it."""

        def mark(saturated: int) -> CopyMark:
            notes = [self._earlier.note, note] if self._earlier else [note]
            if count := saturated + self._draft.record.saturated:
                notes.append(
                    f"{count} pixels were too bright for the stored number type. They keep their "
                    "phase, and have the greatest amplitude that fits."
                )
            text = "\n".join(notes).encode(errors="backslashreplace").decode()
            return CopyMark(text, self._draft.record.digest)

        with closing(self), self._naming_the_copy():
            added = self._copier.complete(self._draft, mark)
            _require_replaceable(self._target, self._sources)
            self._draft.publish(added, self._copier.is_folder)
        return self._target

    def close(self) -> None:
        """Close the files. The draft stays, so that a later run can resume."""
        self._draft.close()


def open_copy(product: Product, target: Path, stamp: str) -> ProductCopy:
    """Start a copy in a draft beside ``target``, or resume the draft that has this stamp.

    The stamp must change whenever the product or the pixels to be written do. `UsageError` is
    raised here or later if the disk is full, or if ``target`` holds anything but an earlier copy.
    """
    return ProductCopy(product, target, stamp)
