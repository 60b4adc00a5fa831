"""Text files as editors and spreadsheets really save them."""

import codecs
from pathlib import Path
from typing import BinaryIO

from ..model.errors import SourceError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_or_marked_encoding(start: bytes) -> str | None:
    """The encoding that the first bytes give away, unless it is an unmarked 8-bit one."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # Two ASCII characters in UTF-16 have two zero bytes between them.
    if len(start) >= 4 and start[:4].count(0) == 2:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return None


def decode(data: bytes, name: str) -> str:
    """Windows-1252 is assumed for what is not Unicode."""
    encoding = wide_or_marked_encoding(data)
    attempts = [encoding] if encoding else ["utf-8", "cp1252"]
    for attempt in attempts:
        try:
            text = data.decode(attempt)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise SourceError(f"{name} is not a text file. Save it as UTF-8 text.")


def read_text(source: Path | BinaryIO) -> str:
    """With every kind of line end as `\\n`."""
    name = str(source) if isinstance(source, Path) else "Standard input"
    try:
        data = source.read_bytes() if isinstance(source, Path) else source.read()
    except OSError as error:
        raise SourceError(f"{name} cannot be read: {error.strerror}.") from None
    text = decode(data, name).replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a")  # the end-of-file mark of DOS
