"""Write windows of uncompressed rasters, in the number types in which products store pixels."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarscint.arrays import Image, Mask
from sarscint.sar.copies.draft_file import DraftFile
from sarscint.storage.blob import RawLayout

Window = tuple[slice, slice]

# A window of this many pixels is large enough to be quick, and takes 16 MB.
_WINDOW_PIXELS = 1 << 21


def to_stored(pixels: Image, dtype: np.dtype[Any]) -> tuple[NDArray[Any], int]:
    """Convert finite pixels to a complex type, or to a pair of a real and an imaginary part.

    A correction makes bright points brighter, so a pixel may no longer fit in half precision or
    in an integer. Such a pixel keeps its phase, and gets the greatest amplitude that fits. The
    count of these saturated pixels is returned too.
    """
    if dtype.names is None:
        return pixels.astype(dtype, order="C", copy=False), 0
    is_integer = dtype[0].kind in "iu"
    most = float(np.iinfo(dtype[0]).max if is_integer else np.finfo(dtype[0]).max)
    larger = np.maximum(np.abs(pixels.real), np.abs(pixels.imag))
    saturated = 0
    if float(larger.max()) > most:
        saturated = int(np.count_nonzero(larger > most))
        pixels = pixels * (most / np.maximum(larger.astype(float), most))
    stored = np.empty(pixels.shape, dtype)
    for name, part in zip(dtype.names, (pixels.real, pixels.imag), strict=True):
        stored[name] = np.rint(part) if is_integer else part
    return stored, saturated


def windows(shape: tuple[int, ...], block: tuple[int, ...]) -> Iterator[Window]:
    """Cover an image with windows of a bounded size, each made of whole blocks."""
    width = min(max(_WINDOW_PIXELS // (block[0] * block[1]), 1) * block[1], shape[1])
    height = max(_WINDOW_PIXELS // (block[0] * width), 1) * block[0]
    for top in range(0, shape[0], height):
        for left in range(0, shape[1], width):
            yield slice(top, min(top + height, shape[0])), slice(left, min(left + width, shape[1]))


@dataclass(frozen=True)
class DraftRaster:
    """An uncompressed raster within a file of a draft."""

    file: DraftFile
    layout: RawLayout

    def _rows(self, top: int, left: int, values: NDArray[Any]) -> Iterator[tuple[int, Any]]:
        """The offset and the bytes of each contiguous part of a window."""
        offset, row_bytes, dtype = self.layout
        first, rows = offset + top * row_bytes + left * dtype.itemsize, values.view(np.uint8)
        for number, row in enumerate([rows] if rows.shape[1] == row_bytes else rows):
            yield first + number * row_bytes, row

    def read(self, top: int, left: int, shape: tuple[int, ...]) -> NDArray[Any]:
        values = np.empty(shape, self.layout.dtype)
        for offset, row in self._rows(top, left, values):
            self.file.read_at(offset, row)
        return values

    def write(self, top: int, left: int, values: NDArray[Any], is_given: Mask) -> None:
        """Write the values that ``is_given`` marks. The others keep their bytes."""
        if not is_given.all():
            old = self.read(top, left, values.shape)
            np.copyto(old, values, where=is_given)
            values = old
        for offset, row in self._rows(top, left, np.ascontiguousarray(values)):
            self.file.write_at(offset, row)


class PendingPixels:
    """The new pixels of a compressed layer, which wait in a plain raster until the end.

    A compressed file is ruined if a write is cut short, whereas a plain raster loses only that
    write. The bits are stored inverted, so that a part that was never written reads as NaN.
    """

    def __init__(self, file: DraftFile, samples: int) -> None:
        self._raster = DraftRaster(file, RawLayout(0, 8 * samples, np.dtype(np.uint64)))

    def write(self, top: int, left: int, pixels: Image, is_given: Mask) -> int:
        self._raster.write(top, left, ~pixels.view(np.uint64), is_given)
        return 0

    def read(self, window: Window) -> tuple[Image, Mask]:
        """The pixels in a window, and the mask of those that were written. The others are 0."""
        lines, samples = window
        shape = lines.stop - lines.start, samples.stop - samples.start
        bits = self._raster.read(lines.start, samples.start, shape)
        is_given = bits != 0
        return np.invert(bits, out=bits, where=is_given).view(np.complex64), is_given
