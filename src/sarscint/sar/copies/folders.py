"""Copy the products that are folders of plain rasters: ALOS CEOS and SAOCOM.

No field of these formats is meant for a note. So the mark is a file of its own, and every byte
that is not a pixel stays as it was.
"""

import re
from collections.abc import Callable, Iterable
from functools import partial
from xml.sax.saxutils import escape

from sarscint.arrays import Image, Mask
from sarscint.sar.copies.copier import (
    Copier,
    LayerKey,
    LayerWriter,
    MarkMaker,
    given_name,
    mark_file,
)
from sarscint.sar.copies.draft import Draft
from sarscint.sar.copies.rasters import DraftRaster, to_stored
from sarscint.sar.image.product import CopyMark, Product
from sarscint.sar.readers.ceos import CeosProduct
from sarscint.sar.readers.marks import mark_name
from sarscint.sar.readers.saocom import SaocomProduct
from sarscint.storage.blob import RawLayout
from sarscint.storage.store import OpenFile, Place

_CONVENTION = (
    "Lines run with time and samples with range. Echoes have the phase exp(-j 4 pi R / L)."
)
# No delivery has folders that are nested more deeply than this.
_MOST_DEPTH = 3


def files_below(folder: Place, depth: int = _MOST_DEPTH) -> list[Place]:
    """The files in a folder and its subfolders. There are none if a server will not list them."""
    return [
        file
        for one in (folder.children() if depth else [])
        for file in ([one] if one.is_file() else files_below(one, depth - 1))
    ]


def _write(raster: DraftRaster, top: int, left: int, pixels: Image, is_given: Mask) -> int:
    values, saturated = to_stored(pixels, raster.layout.dtype)
    raster.write(top, left, values, is_given)
    return saturated


class FolderCopier(Copier):
    """``candidates`` are the files under ``root`` that belong to the product, if they exist."""

    is_folder = True

    def __init__(
        self, product: Product, stem: str, root: Place, candidates: Iterable[Place]
    ) -> None:
        self._product, self._root = product, root
        self._mark_name = self._relative(product.key.parent / mark_name(stem))
        self.files = {self._relative(one): one for one in candidates if one.is_file()}
        self.files.pop(self._mark_name, None)
        self.files = dict(sorted(self.files.items()))
        name = given_name(product)
        is_member = any(name == one.name for one in self.files.values())
        if is_member or name in ("", "..") or isinstance(root.store, OpenFile):
            self.name = root.name if stem.lower() in root.name.lower() else stem.rstrip("-")
        else:
            self.name = re.sub(r"(?i)\.(zip|tar|xemt)$", "", name)
        self._layouts: dict[str, tuple[str, RawLayout]] = {}

    def _relative(self, place: Place) -> str:
        return place.path.relative_to(self._root.path).as_posix()

    def writers(self, draft: Draft) -> dict[LayerKey, LayerWriter]:
        return {
            (0, polarization): partial(_write, DraftRaster(draft.file(name), layout))
            for polarization, (name, layout) in self._layouts.items()
        }

    def _views(self, mark: CopyMark) -> dict[str, bytes]:
        """The files by which GDAL opens each layer, for a format that needs them."""
        return {}

    def _gdal_views(self, mark: CopyMark, band: Callable[[str], str]) -> dict[str, bytes]:
        """A GDAL virtual raster for each layer. ``band`` gives the XML of a layer's band."""
        facts = {"SOURCE": self._product.label, "CONVENTION": _CONVENTION, "CORRECTION": mark.note}
        items = "".join(f'<MDI key="{key}">{escape(text)}</MDI>' for key, text in facts.items())
        views = {}
        for name in self._product.polarizations:
            header = self._product.layer_acquisition(name)
            views[f"{name}.vrt"] = (
                f'<VRTDataset rasterXSize="{header.samples}" rasterYSize="{header.lines}">\n'
                f"<Metadata>{items}</Metadata>\n{band(name)}\n</VRTDataset>\n"
            ).encode(errors="backslashreplace")
        return views

    def complete(self, draft: Draft, mark: MarkMaker) -> dict[str, bytes]:
        made = mark(0)
        added = self._views(made)
        sizes = {name: draft.file(name).size for name in self.files}
        sizes |= {name: len(content) for name, content in added.items()}
        return added | {self._mark_name: mark_file(made, self._product.label, sizes)}


class CeosCopier(FolderCopier):
    def __init__(self, product: CeosProduct) -> None:
        folder, stem = product.key.parent, product.stem
        images = {name: f"IMG-{name}-{stem}" for name in product.polarizations}
        names = [*images.values(), *(f"{kind}-{stem}" for kind in ("VOL", "LED", "TRL"))]
        # These names are the same in every delivery, so they may be those of another scene.
        if len(folder.children("LED-*")) <= 1:
            names += ["summary.txt", "workreport"]
        scene = stem.rpartition("-")[0] or stem
        names += [
            one.name
            for one in folder.children()
            if (stem in one.name and not one.name.lower().endswith((".zip", ".tar", ".gz")))
            or (scene in one.name and one.name.endswith(("workreport", ".kml", ".jpg")))
        ]
        super().__init__(product, stem, folder, (folder / name for name in names))
        self._layouts = {x: (images[x], image.pixels) for x, image in product.images.items()}


class SaocomCopier(FolderCopier):
    def __init__(self, product: SaocomProduct) -> None:
        data, stem = product.key.parent, product.stem
        root = data.parent if data.name == "Data" else data
        rasters = {name: data / f"{stem}{name.lower()}" for name in product.polarizations}
        files = [data / f"{one.name}{end}" for one in rasters.values() for end in ("", ".xml")]
        files += [*files_below(root / "Config"), *files_below(root / "Images")]
        super().__init__(product, stem, root, [*files, *root.children("*.xemt")])
        # A delivery has its description beside its folder, and processors ask for it.
        if root.name and (description := root.parent / f"{root.name}.xemt").is_file():
            self.files[description.name] = description
        self._layouts = {
            name: (self._relative(rasters[name]), raster.pixels)
            for name, raster in product.rasters.items()
        }

    def _views(self, mark: CopyMark) -> dict[str, bytes]:
        return self._gdal_views(mark, self._raw_band)

    def _raw_band(self, polarization: str) -> str:
        name, (offset, row_bytes, dtype) = self._layouts[polarization]
        return (
            '<VRTRasterBand dataType="CFloat32" band="1" subClass="VRTRawRasterBand">'
            f'<SourceFilename relativeToVRT="1">{escape(name)}</SourceFilename>'
            f"<ImageOffset>{offset}</ImageOffset><PixelOffset>8</PixelOffset>"
            f"<LineOffset>{row_bytes}</LineOffset>"
            f"<ByteOrder>{'MSB' if dtype.str[0] == '>' else 'LSB'}</ByteOrder></VRTRasterBand>"
        )
