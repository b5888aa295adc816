"""The three ways in which a request can go wrong, each with its own outcome for the user."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path


class InputError(ValueError):
    """A file cannot be read or used. It costs one ``failed`` row."""


class UsageError(ValueError):
    """The call itself is wrong, so nothing is measured."""


class Unmeasurable(ValueError):
    """The file is sound but holds nothing to measure at this target: a ``skipped`` row."""


def require_range(name: str, value: float, low: float, high: float) -> None:
    """Raise `UsageError` unless the value is a number from low to high, which NaN never is."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise UsageError(f"{name} is {value!r}; give a number from {low:g} to {high:g}")


_DAMAGE = (
    OSError,
    ValueError,
    KeyError,
    IndexError,
    TypeError,
    AttributeError,
    EOFError,
    ArithmeticError,
    RuntimeError,
    struct.error,
    zipfile.BadZipFile,
    zlib.error,
)


@contextmanager
def reading(path: str | Path) -> Iterator[None]:
    """Report what a damaged file raises as an `InputError` that names the file."""
    try:
        yield
    except (InputError, UsageError) as error:
        raise InputError(f"{path}: {error}") from error
    except _DAMAGE as error:
        raise InputError(
            f"{path} is damaged or incomplete ({error}); fetch or unpack it again"
        ) from error
