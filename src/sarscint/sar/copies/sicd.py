"""Copy a SICD. Its pixels are replaced where they lie, and its XML gains a processing step."""

import re
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarscint.arrays import Image, Mask
from sarscint.sar.copies.copier import Copier, LayerKey, LayerWriter, MarkMaker, given_name
from sarscint.sar.copies.draft import Draft
from sarscint.sar.copies.rasters import DraftRaster, to_stored
from sarscint.sar.image.product import CopyMark
from sarscint.sar.readers.sicd import CORRECTION_STEP, SicdProduct
from sarscint.storage.store import OpenFile

_FILE = "product.nitf"
_PHASE_STEPS = 256


def _to_polar(
    pixels: Image, amplitudes: NDArray[np.float64], dtype: np.dtype[Any]
) -> tuple[NDArray[Any], int]:
    """The nearest codes of amplitude and phase, and the count of pixels beyond the last code."""
    order, size = np.argsort(amplitudes), np.abs(pixels)
    borders = (amplitudes[order][1:] + amplitudes[order][:-1]) / 2
    stored = np.empty(pixels.shape, dtype)
    stored["a"] = order[np.searchsorted(borders, size)]
    stored["b"] = np.rint(np.angle(pixels) * _PHASE_STEPS / (2 * np.pi)) % _PHASE_STEPS
    return stored, int(np.count_nonzero(size > 2 * amplitudes.max() - borders[-1]))


def _with_step(xml: bytes, mark: CopyMark) -> bytes:
    """The XML with one more processing step, at the place that the schema gives it."""
    from lxml import etree

    root = etree.fromstring(xml, etree.XMLParser(resolve_entities=False))
    formation = root.find("{*}ImageFormation")
    space = formation.tag.removesuffix("ImageFormation")
    step = etree.SubElement(formation, f"{space}Processing")
    etree.SubElement(step, f"{space}Type").text = CORRECTION_STEP
    etree.SubElement(step, f"{space}Applied").text = "true"
    for name, text in asdict(mark).items():
        printable = re.sub(r"[\x00-\x08\x0b-\x1f]", " ", text)
        etree.SubElement(step, f"{space}Parameter", name=name).text = printable
    if (calibration := formation.find("{*}PolarizationCalibration")) is not None:
        calibration.addprevious(step)
    return bytes(etree.tostring(root, encoding="utf-8"))


class SicdCopier(Copier):
    def __init__(self, product: SicdProduct) -> None:
        key, self._product = product.key, product
        self.files = {_FILE: key}
        self.name = given_name(product) if isinstance(key.store, OpenFile) else key.name
        if "." not in self.name:
            self.name += ".nitf"
        blob, xml = key.blob(), product.container["DataExtensionSegments"][0]["DESDATA"]
        self._xml_at, self._xml_bytes = xml.get_offset(), xml.size
        self._tail = blob.read(self._xml_at, blob.size)

    def writers(self, draft: Draft) -> dict[LayerKey, LayerWriter]:
        product, file = self._product, draft.file(_FILE)

        def write(top: int, left: int, pixels: Image, is_given: Mask) -> int:
            pixels = pixels.conj() if product.is_conjugate else pixels
            if product.is_reversed:
                top = product.acquisition.lines - top - len(pixels)
                pixels, is_given = pixels[::-1], is_given[::-1]
            dtype = product.segments[0][1].dtype
            if product.amplitudes is None:
                values, saturated = to_stored(pixels, dtype)
            else:
                values, saturated = _to_polar(pixels, product.amplitudes, dtype)
            for held, layout in product.segments:
                first, end = max(left, held.start), min(left + pixels.shape[1], held.stop)
                if first < end:
                    rows = slice(first - left, end - left)
                    raster = DraftRaster(file, layout)
                    raster.write(first - held.start, top, values.T[rows], is_given.T[rows])
            return saturated

        return {(0, product.polarizations[0]): write}

    def complete(self, draft: Draft, mark: MarkMaker) -> dict[str, bytes]:
        file, header = draft.file(_FILE), self._product.container["FileHeader"]
        # The XML is padded so that the file never shrinks, which would look like damage to a draft.
        xml = _with_step(self._tail[: self._xml_bytes], mark(0)).ljust(self._xml_bytes)
        tail = xml + self._tail[self._xml_bytes :]
        file.write_at(self._xml_at, tail)
        size = file.truncate(self._xml_at + len(tail))
        for field, length in ((header["FL"], size), (header["LD001"], len(xml))):
            file.write_at(field.get_offset(), f"{length:0{field.size}}".encode())
        return {}
