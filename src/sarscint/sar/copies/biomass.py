"""Copy a BIOMASS SCS. Its two rasters are written anew without loss, and the rest is copied."""

import errno
import shutil
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from sarscint.arrays import Image
from sarscint.errors import reading
from sarscint.sar.copies.copier import LayerKey, LayerWriter, MarkMaker
from sarscint.sar.copies.draft import Draft
from sarscint.sar.copies.folders import FolderCopier, files_below
from sarscint.sar.copies.rasters import PendingPixels, windows
from sarscint.sar.image.product import CopyMark
from sarscint.sar.readers.biomass import BiomassProduct

_FOLDERS = ("annotation", "measurement", "preview", "schema")
_PARTS: dict[str, Callable[[Image], Any]] = {"abs": np.abs, "phase": np.angle}
_TILE = 256


def _require_whole(raster: Any, path: Path) -> None:
    """Raise `OSError` unless every tile is in the file. GDAL hides a failure at closing."""
    size = path.stat().st_size
    for band in raster.indexes:
        for (row, column), _ in raster.block_windows(band):
            start, count = (
                int(raster.get_tag_item(f"BLOCK_{what}_{column}_{row}", "TIFF", bidx=band) or 0)
                for what in ("OFFSET", "SIZE")
            )
            if not count or start + count > size:
                raise OSError(errno.ENOSPC, "a raster could not be written whole")


class BiomassCopier(FolderCopier):
    def __init__(self, product: BiomassProduct) -> None:
        root, stem = product.key.parent.parent, product.stem
        self._rasters = {part: f"measurement/{stem}_i_{part}.tiff" for part in _PARTS}
        # A server may refuse to list the folders, so the files that are known are named too.
        known = [f"navigation/{stem}_{end}.xml" for end in ("orb", "att")] + [f"{stem}_lut.nc"]
        listed = [
            *root.children("bio_*.xml"),
            *(x for y in _FOLDERS for x in files_below(root / y)),
        ]
        files = [
            product.key,
            root / f"{root.name.lower()}.xml",
            *(root / name for name in self._rasters.values()),
            *(product.key.parent / name for name in known),
            *(x for x in listed if x.name.startswith(stem) or not x.name.startswith("bio_")),
        ]
        super().__init__(product, stem, root, files)
        self._environment = product.gdal_environment
        self._shape = product.acquisition.lines, product.acquisition.samples
        # Each pixel takes 8 bytes while it waits, 8 in the new rasters, and 4 while one is moved.
        self.spare_bytes = 20 * len(product.polarizations) * self._shape[0] * self._shape[1]
        self._pending: list[PendingPixels] = []

    def writers(self, draft: Draft) -> dict[LayerKey, LayerWriter]:
        (lines, samples), names = self._shape, self._product.polarizations
        self._pending = [
            PendingPixels(draft.scratch(number, 8 * lines * samples), samples)
            for number in range(len(names))
        ]
        return {(0, name): one.write for name, one in zip(names, self._pending, strict=True)}

    def _rewrite(self, old_path: Path, new_path: Path, part: Callable[[Image], Any]) -> None:
        import rasterio

        with rasterio.open(old_path, driver="GTiff") as old:
            # The mission's lossy compression would change the pixels that were not corrected.
            options = {"tiled": True, "blockxsize": _TILE, "blockysize": _TILE, "max_z_error": 0}
            with rasterio.open(
                new_path, "w", **{**old.profile, **options}, bigtiff="if_safer"
            ) as new:
                new.update_tags(**old.tags())
                new.descriptions = old.descriptions
                if old.gcps[0]:
                    new.gcps = old.gcps[0], old.gcps[1] or rasterio.CRS()
                for window in windows(self._shape, (_TILE, _TILE)):
                    bounds = tuple((axis.start, axis.stop) for axis in window)
                    with reading(self._product.label):
                        values = old.read(window=bounds)
                    for layer, pending in zip(values, self._pending, strict=True):
                        pixels, is_given = pending.read(window)
                        np.copyto(layer, part(pixels), where=is_given)
                    new.write(values, window=bounds)
        with rasterio.open(new_path) as new:
            _require_whole(new, new_path)

    def complete(self, draft: Draft, mark: MarkMaker) -> dict[str, bytes]:
        old_path, new_path = draft.folder / "old.tmp", draft.folder / "new.tmp"
        for part, name in self._rasters.items():
            draft.distrust(name)
            file = draft.file(name)
            with old_path.open("wb") as old:
                file.seek(0)
                shutil.copyfileobj(file, old)
            file.seek(file.truncate(0))
            # rasterio warns that there is no map transform, which is normal in radar geometry.
            with self._environment(), warnings.catch_warnings(action="ignore"):
                self._rewrite(old_path, new_path, _PARTS[part])
            old_path.unlink()
            with new_path.open("rb") as new:
                shutil.copyfileobj(new, file)
            new_path.unlink()
        return super().complete(draft, mark)

    def _views(self, mark: CopyMark) -> dict[str, bytes]:
        return self._gdal_views(mark, self._polar_band)

    def _polar_band(self, polarization: str) -> str:
        band = self._product.polarizations.index(polarization) + 1
        sources = "".join(
            f'<SimpleSource><SourceFilename relativeToVRT="1">{escape(name)}</SourceFilename>'
            f"<SourceBand>{band}</SourceBand></SimpleSource>"
            for name in self._rasters.values()
        )
        return (
            '<VRTRasterBand dataType="CFloat32" band="1" subClass="VRTDerivedRasterBand">'
            f"<PixelFunctionType>polar</PixelFunctionType>{sources}</VRTRasterBand>"
        )
