"""What the copying of a product needs to know about its format."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import ClassVar

from sarscint.arrays import Image, Mask
from sarscint.sar.copies.draft import Draft
from sarscint.sar.image.product import CopyMark, Product
from sarscint.storage.store import Place

# A layer is known by the number of its band and by its polarisation.
LayerKey = tuple[int, str]
# A writer takes the first line, the first sample, the pixels and the mask of those to be written.
# It returns the count of pixels that were too bright for the stored type.
LayerWriter = Callable[[int, int, Image, Mask], int]
# This makes the copy's mark, given the count of saturated pixels that finishing has added.
MarkMaker = Callable[[int], CopyMark]


def given_name(product: Product) -> str:
    """The last part of the path or URL by which the product was opened."""
    return PurePosixPath(product.label.replace("\\", "/")).name


def mark_file(mark: CopyMark, source: str, sizes: dict[str, int]) -> bytes:
    """The content of the file that marks a folder. ``sizes`` shows later whether it is whole."""
    content = {"note": mark.note, "source": source, "digest": mark.digest, "files": sizes}
    return json.dumps(content, indent=1).encode()


class Copier(ABC):
    """The files of one product, and the way to replace their pixels.

    ``files`` gives each source file by its path within the copy, and ``name`` is the copy's own
    name. ``hidden_bytes`` is the length of the start of a file by which its format is recognised.
    ``spare_bytes`` is the most disk space that is needed besides that of the source's files.
    """

    is_folder: ClassVar[bool] = False
    files: dict[str, Place]
    name: str
    hidden_bytes = 0
    spare_bytes = 0

    @abstractmethod
    def writers(self, draft: Draft) -> dict[LayerKey, LayerWriter]:
        """The writer of each layer, in a draft that holds all of ``files``."""

    @abstractmethod
    def complete(self, draft: Draft, mark: MarkMaker) -> dict[str, bytes]:
        """Bring the draft's files to their final state. Return the content of any new files."""
