"""One module for each SAR format, behind `open_product`."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sarscint.errors import InputError
from sarscint.sar.product import Product

_DAMAGE = (
    OSError,
    ValueError,
    KeyError,
    IndexError,
    TypeError,
    EOFError,
    ArithmeticError,
    RuntimeError,
    struct.error,
    zipfile.BadZipFile,
    zlib.error,
)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report what a damaged file raises as an `InputError` that names the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except _DAMAGE as error:
        raise InputError(
            f"{path} is damaged or incomplete ({error}); fetch or unpack it again"
        ) from error


def open_product(path: str | Path) -> Product:
    """Open a product of any known format; close it when done."""
    from sarscint.sar.readers import ceos, rslc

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
