"""Decode a small text file whose encoding is not known."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from sarscint.errors import InputError
from sarscint.text.workbook import is_workbook, workbook_as_csv

# The size is limited because a text file is decoded whole, in memory.
MOST_TEXT_BYTES = 500_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_ZIP, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Text:
    """The content of a file. ``is_guessed`` is true if it was not valid in a Unicode encoding."""

    content: str
    is_guessed: bool = False


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, reveal; otherwise None."""
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if marked is None and head[:4].count(0) == 2 and head[0] != head[1] and 0 in head[:2]:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return marked


def read_text(path: Path, most_bytes: int = MOST_TEXT_BYTES) -> Text:
    """Read UTF-8, UTF-16 or UTF-32, or else Windows-1252. The table of a workbook is read as CSV.

    A wrong guess can only misspell a name.
    """
    # The message does not quote the URL, because it may contain a password.
    if re.match(r"(https?|s3):/", path.as_posix()):
        raise InputError("surveys, tables and configuration are not read by URL; download it first")
    try:
        if path.stat().st_size > most_bytes:
            raise InputError(
                f"{path} is over the limit of {most_bytes / 1e6:g} MB; is it the right file?"
            )
        with path.open("rb") as file:
            # A pipe reports a size of zero.
            data = file.read(path.stat().st_size or most_bytes)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}; check the path") from error
    if data.startswith(_ZIP) and is_workbook(path):
        return Text(workbook_as_csv(path, most_bytes))
    if data.startswith((_ZIP, _OLD_WORKBOOK)):
        raise InputError(f"{path} is an archive or an old workbook; save it as CSV or xlsx")
    encoding = marked_encoding(data)
    try:
        content, is_guessed = data.decode(encoding or "utf-8"), False
    except UnicodeDecodeError:
        content, is_guessed = data.decode(encoding or "utf-8", "replace"), True
        # UTF-8 with a stray byte still has more valid non-ASCII characters than broken ones. If it
        # does not, the file is in a legacy code page.
        broken = content.count("\ufffd")
        if not encoding and len(content) - len(content.encode("ascii", "ignore")) < 2 * broken:
            content = data.decode("cp1252", "replace")
    # Files that were joined have byte-order marks inside, and DOS editors end a file with Ctrl-Z.
    return Text(content.lstrip("\ufeff").replace("\n\ufeff", "\n").rstrip("\x1a\0"), is_guessed)
