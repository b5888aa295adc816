"""Assumptions from a TOML file."""

import difflib
import tomllib
from dataclasses import fields, replace
from pathlib import Path

from sarscint.assumptions import Assumptions
from sarscint.errors import UsageError


def read_config(path: str | Path) -> Assumptions:
    """Read the fields of `Assumptions`, at the top of the file or under ``[assumptions]``."""
    try:
        raw = Path(path).read_bytes()
        is_utf16 = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
        values = tomllib.loads(raw.decode("utf-16" if is_utf16 else "utf-8-sig", "replace"))
    except OSError as error:
        raise UsageError(f"{path} cannot be read: {error.strerror}; check the path") from error
    except tomllib.TOMLDecodeError as error:
        raise UsageError(
            f"{path} is not valid TOML: {error}; write lines such as screen_height_km = 350.0"
        ) from error
    if isinstance(values.get("assumptions"), dict):
        table = values.pop("assumptions")
        if twice := sorted(table.keys() & values.keys()):
            raise UsageError(f"{path} sets {twice[0]} twice; keep one")
        values |= table
    known = [field.name for field in fields(Assumptions)]
    for key in values:
        if key not in known:
            close = difflib.get_close_matches(key.lower(), [*known, "assumptions"], n=1)
            hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(known)}"
            raise UsageError(f"{path} has an unknown key {key!r}; {hint}")
    try:
        return Assumptions(**values)
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error


def choose_assumptions(assumptions: Assumptions | None, config: str | Path | None) -> Assumptions:
    """Whichever of the two a library call was given, or the defaults."""
    if config is not None and assumptions is not None:
        raise UsageError("give either assumptions or config, not both")
    return assumptions or resolve_assumptions(config)


def resolve_assumptions(config: str | Path | None = None, **changes: float | None) -> Assumptions:
    """The defaults, overridden by the file, overridden by each change that is not None."""
    base = Assumptions() if config is None else read_config(config)
    return replace(base, **{name: value for name, value in changes.items() if value is not None})
