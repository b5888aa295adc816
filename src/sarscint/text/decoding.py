"""From a small text file's bytes to its characters."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from sarscint.errors import InputError

MOST_TEXT_BYTES = 500_000_000  # Text is decoded whole, in memory.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Text:
    """``is_guessed`` marks a legacy code page, which a file does not name."""

    content: str
    is_guessed: bool = False


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zeros of UTF-16, give away."""
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if marked is None and head[:4].count(0) == 2 and head[0] != head[1] and 0 in head[:2]:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return marked


def read_text(path: Path, most_bytes: int = MOST_TEXT_BYTES) -> Text:
    """UTF-8, UTF-16 or UTF-32; failing those Windows-1252, which can only misspell a name."""
    if re.match(r"(https?|s3):/", path.as_posix()):  # Not quoted, as it may hold a password.
        raise InputError("surveys, tables and configuration are not read by URL; download it first")
    try:
        if path.stat().st_size > most_bytes:
            raise InputError(
                f"{path} is over {most_bytes / 1e6:g} MB; check that it is the right file"
            )
        with path.open("rb") as file:
            data = file.read(path.stat().st_size or most_bytes)  # A pipe has no size.
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}; check the path") from error
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook or an archive, not text; save it as CSV")
    encoding = marked_encoding(data)
    try:
        content, is_guessed = data.decode(encoding or "utf-8"), False
    except UnicodeDecodeError:
        content, is_guessed = data.decode(encoding or "utf-8", "replace"), True
        # UTF-8 with a stray byte still has more sound accents than broken ones.
        broken = content.count("\ufffd")
        if not encoding and len(content) - len(content.encode("ascii", "ignore")) < 2 * broken:
            content = data.decode("cp1252", "replace")
    # Joined files carry marks inside, and DOS editors end with Ctrl-Z.
    return Text(content.lstrip("\ufeff").replace("\n\ufeff", "\n").rstrip("\x1a\0"), is_guessed)
