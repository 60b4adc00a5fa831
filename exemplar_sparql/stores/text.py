"""Text files as editors and spreadsheets really save them."""

import codecs
from pathlib import Path
from typing import BinaryIO

from ..model.errors import SourceError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_or_marked_encoding(start: bytes) -> str | None:
    """The encoding that the first bytes give away, if it is not plain UTF-8 or another 8-bit one."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if len(start) >= 4 and start[0:4:2].count(0) + start[1:4:2].count(0) == 2:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return None


def decode(data: bytes, name: str) -> str:
    """Windows-1252 is assumed for what is not Unicode."""
    encoding = wide_or_marked_encoding(data)
    for attempt in [encoding] if encoding else ["utf-8", "cp1252"]:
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
    return decode(data, name).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
