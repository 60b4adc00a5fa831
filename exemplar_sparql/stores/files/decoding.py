"""Any usual encoding to blocks of UTF-8."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import IO, Any

from ...model.errors import SourceError
from ..text import wide_or_marked_encoding

_BLOCK = 1 << 20
_DECLARED = re.compile(rb"""\A(\s*<\?xml[^>]*?encoding\s*=\s*["'])([\w.:-]+)""")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error("exemplar-windows-1252", _as_windows_1252)


def utf8_blocks(stream: IO[bytes], name: str) -> Iterator[bytes]:
    """Blocks of whole lines. With no mark or XML declaration, the text is UTF-8 or else Windows-1252."""
    blocks, pending, first = _transcoded(stream, name), bytearray(), True
    for block in blocks:
        if first:
            block, first = _DECLARED.sub(rb"\1UTF-8", block.removeprefix(codecs.BOM_UTF8)), False
        end = max(block.rfind(b"\n"), block.rfind(b"\r", 0, -1)) + 1
        if end:
            # Files that were concatenated have their marks in the middle.
            yield (bytes(pending) + block[:end]).replace(b"\n" + codecs.BOM_UTF8, b"\n")
            pending.clear()
        pending += block[end:]
    yield bytes(pending).rstrip(b"\x1a")


def _transcoded(stream: IO[bytes], name: str) -> Iterator[bytes]:
    head = stream.read(_BLOCK)
    declared = _DECLARED.match(head)
    encoding = wide_or_marked_encoding(head) or (
        declared[2].decode().lower() if declared else "utf-8"
    )
    if declared and encoding.startswith(
        "utf"
    ):  # the declaration could be read, so the text is not wide
        encoding = "utf-8"
    try:
        decoder = codecs.getincrementaldecoder(encoding)(
            "exemplar-windows-1252" if encoding == "utf-8" else "strict"
        )
        for block in chain([head], iter(lambda: stream.read(_BLOCK), b"")):
            is_ready = encoding == "utf-8" and block.isascii() and not decoder.getstate()[0]
            yield block if is_ready else decoder.decode(block).encode()
        yield decoder.decode(b"", True).encode()
    except (LookupError, UnicodeError, TypeError, AttributeError):
        raise SourceError(
            f"{name} is not text in {encoding} or Windows-1252. Give an RDF file in UTF-8."
        ) from None


class BlockReader(io.RawIOBase):
    """Blocks as a file."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = filter(None, blocks)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._blocks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size
