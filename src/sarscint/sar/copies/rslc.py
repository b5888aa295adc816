"""Copy a NISAR RSLC. The file is copied byte for byte, and then its changed chunks are replaced."""

import os
import zlib
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from sarscint.errors import InputError, reading
from sarscint.sar.copies.copier import Copier, LayerKey, LayerWriter, MarkMaker, given_name
from sarscint.sar.copies.draft import Draft
from sarscint.sar.copies.draft_file import DraftFile
from sarscint.sar.copies.rasters import PendingPixels, to_stored, windows
from sarscint.sar.readers.rslc import DIGEST_ATTRIBUTE, NOTE_ATTRIBUTE, RslcProduct
from sarscint.storage.store import OpenFile

_FILE = "product.h5"
_MOST_THREADS = 4


class _ForgivingFile:
    """A file that keeps a failure to write from HDF5, which may crash after one."""

    def __init__(self, file: DraftFile) -> None:
        self._file = file
        self._failure: OSError | None = None
        self.write, self.truncate = (partial(self._attempt, x) for x in (file.write, file.truncate))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def _attempt(self, change: Any, argument: Any) -> None:
        try:
            change(argument)
        except OSError as error:
            self._failure = self._failure or error

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure


def _is_deflated(layer: h5py.Dataset) -> bool:
    """Whether the chunks are the bytes of a NumPy array, perhaps shuffled, and then deflated."""
    options = layer.id.get_create_plist()
    filters = [options.get_filter(number)[0] for number in range(options.get_nfilters())]
    usual = [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE]
    return filters in (usual, usual[1:]) and layer.id.get_type() == h5py.h5t.py_create(layer.dtype)


def _deflate(values: NDArray[Any], chunk: tuple[int, int], is_shuffled: bool) -> bytes:
    """Encode one chunk. Speckle has no repeats, so the slow search for them is left out."""
    whole = np.zeros(chunk, values.dtype)
    whole[: len(values), : values.shape[1]] = values
    octets = whole.view(np.uint8).reshape(-1, whole.itemsize)
    packer = zlib.compressobj(1, memLevel=9, strategy=zlib.Z_RLE)
    return packer.compress((octets.T if is_shuffled else octets).tobytes()) + packer.flush()


def _store(
    layer: h5py.Dataset, pending: PendingPixels, file: _ForgivingFile, threads: Executor
) -> int:
    """Move the new pixels into a layer, and return the count of those that saturated."""
    saturated, is_deflated = 0, _is_deflated(layer)
    height, width = block = layer.chunks or (1, layer.shape[1])
    for window in windows(layer.shape, block):
        pixels, is_given = pending.read(window)
        if not is_given.any():
            continue
        values, count = to_stored(pixels, layer.dtype)
        saturated += count
        top, left = window[0].start, window[1].start
        parts = [np.s_[0 : len(values), 0 : values.shape[1]]]
        if layer.chunks:
            parts = [
                np.s_[line : line + height, sample : sample + width]
                for line in range(0, len(values), height)
                for sample in range(0, values.shape[1], width)
            ]
        packed = {}
        for part in parts:
            own, is_new = values[part], is_given[part]
            if not is_new.any():
                continue
            line, sample = top + part[0].start, left + part[1].start
            place = np.s_[line : line + len(own), sample : sample + own.shape[1]]
            if not is_new.all():
                np.copyto(own, layer[place], where=~is_new)
            if is_deflated:
                packed[line, sample] = threads.submit(_deflate, own, block, layer.shuffle)
            else:
                layer[place] = own
        for corner, chunk in packed.items():
            layer.id.write_direct_chunk(corner, chunk.result())
        file.raise_failure()
    return saturated


class RslcCopier(Copier):
    def __init__(self, product: RslcProduct) -> None:
        key, self._label = product.key, product.label
        self.files = {_FILE: key}
        self.name = given_name(product) if isinstance(key.store, OpenFile) else key.name
        if "." not in self.name:
            self.name += ".h5"
        self._layers: dict[LayerKey, tuple[str, int, int]] = {}
        self._pending: dict[str, PendingPixels] = {}
        for number, band in enumerate(product.bands()):
            for name in band.polarizations:
                layer = band.dataset(name)
                # Writing to such a layer would change the input.
                if layer.is_virtual or layer.external or layer.file != band.file:
                    raise InputError(f"its {name} layer is stored in another file; repack it")
                self._layers[number, name] = layer.name, *layer.shape
                self.hidden_bytes = layer.file.userblock_size + 8
                # A chunk that grows is written at the end of the file, and may leave a gap.
                is_filtered = layer.id.get_create_plist().get_nfilters()
                reused = 0 if is_filtered else min(layer.id.get_storage_size(), layer.nbytes)
                self.spare_bytes += 8 * layer.size + layer.nbytes - reused

    def writers(self, draft: Draft) -> dict[LayerKey, LayerWriter]:
        for number, (path, lines, samples) in enumerate(self._layers.values()):
            self._pending[path] = PendingPixels(draft.scratch(number, 8 * lines * samples), samples)
        return {key: self._pending[path].write for key, (path, _, _) in self._layers.items()}

    def complete(self, draft: Draft, mark: MarkMaker) -> dict[str, bytes]:
        draft.distrust(_FILE)
        file = _ForgivingFile(draft.file(_FILE))
        with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
            try:
                with reading(self._label), h5py.File(file, "r+") as root:
                    counts = [_store(root[x], y, file, threads) for x, y in self._pending.items()]
                    made = mark(sum(counts))
                    root.attrs[NOTE_ATTRIBUTE] = made.note
                    root.attrs[DIGEST_ATTRIBUTE] = made.digest
            finally:
                file.raise_failure()
        return {}
