"""The three ways in which a request can go wrong, each with its own outcome for the user."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """A file cannot be read or used. It costs one ``failed`` row."""


class UsageError(ValueError):
    """The call itself is wrong, so nothing is measured."""


class Unmeasurable(ValueError):
    """The file is sound but holds nothing to measure at this target: a ``skipped`` row."""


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
