"""The SAR readers. There is one module for each format, and `open_product` chooses among them."""

from contextlib import ExitStack
from pathlib import PurePath

from sarscint.errors import InputError, reading
from sarscint.sar.image.product import Product
from sarscint.sar.readers.biomass import BiomassProduct
from sarscint.sar.readers.ceos import CeosProduct
from sarscint.sar.readers.marks import refuse_unfinished
from sarscint.sar.readers.rslc import RslcProduct
from sarscint.sar.readers.saocom import SaocomProduct
from sarscint.sar.readers.sicd import SicdProduct
from sarscint.storage import archive
from sarscint.storage.sources import Source, find_place, label
from sarscint.storage.store import Place

_READERS: tuple[type[Product], ...] = (
    RslcProduct,
    SicdProduct,
    CeosProduct,
    SaocomProduct,
    BiomassProduct,
)
# On a server, looking into a file costs a request. So in a folder with more entries than this, only
# likely files and subfolders are examined.
_FEW_FILES = 8
# A delivery may wrap a product in this many levels of folders.
_ZIP_DEPTH = 4
SINGLE_FILE_SUFFIXES = (".h5", ".hdf5", ".nitf", ".ntf", ".sicd", ".zip")


def _claims(place: Place) -> list[tuple[type[Product], Place]]:
    """The products that the first reader to recognise this place finds there."""
    return next(
        ([(reader, key) for key in keys] for reader in _READERS if (keys := reader.find(place))), []
    )


def is_quality_file(name: str) -> bool:
    """Whether this is the HDF5 file of quality statistics that NISAR delivers with each granule."""
    return name.upper().endswith("_QA_STATS.H5")


def _wrapped(folder: Place, depth: int) -> list[tuple[type[Product], Place]]:
    """The products among a folder's files, and in its subfolders down to this depth."""
    inside = [one for one in folder.children() if not is_quality_file(one.name)]
    if len(inside) > _FEW_FILES:
        inside = [
            x
            for x in inside
            if depth and (x.path.suffix.lower() in SINGLE_FILE_SUFFIXES or x.children())
        ]
    return [
        x for one in inside for x in _claims(one) or (_wrapped(one, depth - 1) if depth else [])
    ]


def _find(place: Place) -> list[tuple[type[Product], Place]]:
    """The products at a place, anywhere inside its archive, or in the folder that wraps them."""
    if place.name.endswith(".xemt"):
        beside = place.parent / place.path.stem, place.parent / f"{place.path.stem}.zip"
        return _find(beside[0]) or _find(beside[1]) or _claims(place.parent)
    inside = archive.open_archive(place)
    place = inside or place
    if (found := _claims(place)) or place.is_file():
        return found
    return list(dict.fromkeys(_wrapped(place, _ZIP_DEPTH if inside else 0)))


def is_product(source: Source) -> bool:
    """Whether this is meant to be a SAR product, even a damaged one, or a zip or folder of one."""
    with reading(label(source)):
        place = find_place(source)
        with place.store.resources:
            return bool(_find(place))


def main_files(source: Source) -> list[PurePath]:
    """The main file of each product that this file or folder stands for, or that this zip holds."""
    with reading(label(source)):
        place = find_place(source)
        with place.store.resources:
            if place.is_file():
                return [key.path for _, key in _find(place)]
            return [key.path for reader in _READERS for key in reader.find(place)]


def open_product(source: Source) -> Product:
    """Open a product of any known format; close it when done."""
    with reading(label(source)), ExitStack() as on_failure:
        place = find_place(source)
        on_failure.enter_context(place.store.resources)
        refuse_unfinished(place)
        found = _find(place)
        if len(found) > 1:
            raise InputError(
                f"it holds {len(found)} products; name one of them, or one of its files"
            )
        if not found:
            if not place.children() and not place.blob().size:
                raise InputError("the file is empty; fetch it again")
            raise InputError(
                "not a product that can be read; give NISAR RSLC, ALOS CEOS Level 1.1, SICD, "
                "SAOCOM L1A or BIOMASS SCS, as a file, folder, zip or plain tar (unpack any other "
                "archive)"
            )
        reader, key = found[0]
        product = reader(key, label(source))
        on_failure.pop_all()
        return product
