"""Heavy libraries, which are installed only by those who need them."""

from importlib import import_module
from typing import Any

from sarscint.errors import UsageError


def optional_module(name: str, *, extra: str, purpose: str) -> Any:
    """The module, or a `UsageError` with the command that installs it."""
    try:
        return import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        raise UsageError(
            f"{purpose} needs {package}, from the extra sarscint[{extra}]; "
            f"run: pip install {package}"
        ) from error
