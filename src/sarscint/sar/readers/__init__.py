"""One module for each SAR format, behind `open_product`."""

from pathlib import Path

from sarscint.errors import InputError, reading
from sarscint.sar.product import Product
from sarscint.sar.readers import ceos, rslc


def is_product(path: Path) -> bool:
    """Whether this is meant as a SAR product, sound or not."""
    with reading(path):
        return rslc.is_nisar(path) or ceos.is_delivery(path)


def open_product(path: str | Path) -> Product:
    """Open a product of any known format; close it when done."""
    path = Path(path)
    with reading(path):
        if not path.exists():
            raise InputError("there is no such file or folder; check the path")
        if rslc.is_hdf5(path):
            return rslc.RslcProduct(path)
        if ceos.is_delivery(path):
            return ceos.CeosProduct(path)
        raise InputError(
            "not a product that can be read; give a NISAR RSLC file, or an ALOS-2 CEOS Level 1.1 "
            "folder or zip (unpack any other archive first)"
        )
