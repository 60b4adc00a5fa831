"""Any usual encoding to blocks of UTF-8."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import IO, Any

from ...model.errors import SourceError
from ..text import wide_or_marked_encoding

_BLOCK_BYTES = 1 << 20
# Its groups are all before the name of the encoding, and that name.
_XML_DECLARATION = re.compile(rb"""\A(\s*<\?xml[^>]*?encoding\s*=\s*["'])([\w.:-]+)""")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


# An error handler that reads the bytes which are not UTF-8 as Windows-1252.
_WINDOWS_FALLBACK = "exemplar-windows-1252"
codecs.register_error(_WINDOWS_FALLBACK, _as_windows_1252)


def utf8_blocks(stream: IO[bytes], name: str) -> Iterator[bytes]:
    """Blocks of whole lines. `name` is the file's, for messages.

    With no byte-order mark or XML declaration, the text is UTF-8 or else Windows-1252.
    """
    pending = bytearray()
    for number, block in enumerate(_transcoded(stream, name)):
        if number == 0:
            # The parser must not believe a declaration of the encoding that the text had.
            block = _XML_DECLARATION.sub(rb"\1UTF-8", block.removeprefix(codecs.BOM_UTF8))
        # A carriage return at the very end may be half of a line end.
        end = max(block.rfind(b"\n"), block.rfind(b"\r", 0, -1)) + 1
        if end:
            # Files that were concatenated have their marks in the middle.
            yield (bytes(pending) + block[:end]).replace(b"\n" + codecs.BOM_UTF8, b"\n")
            pending.clear()
        pending += block[end:]
    yield bytes(pending).rstrip(b"\x1a")  # the end-of-file mark of DOS


def _encoding_of(head: bytes) -> str:
    encoding = wide_or_marked_encoding(head)
    declared = _XML_DECLARATION.match(head)
    if declared is None:
        return "utf-8" if encoding is None else encoding
    if encoding is None:
        encoding = declared[2].decode().lower()
    # The declaration could be read as ASCII, so the text is not wide, whatever it says.
    return "utf-8" if encoding.startswith("utf") else encoding


def _transcoded(stream: IO[bytes], name: str) -> Iterator[bytes]:
    """Blocks of UTF-8, which may end anywhere in a line."""
    head = stream.read(_BLOCK_BYTES)
    encoding = _encoding_of(head)
    is_utf8 = encoding == "utf-8"
    try:
        decoder = codecs.getincrementaldecoder(encoding)(_WINDOWS_FALLBACK if is_utf8 else "strict")
        for block in chain([head], iter(lambda: stream.read(_BLOCK_BYTES), b"")):
            # ASCII is UTF-8 already, unless the decoder holds the start of a character.
            needs_no_decoding = is_utf8 and block.isascii() and not decoder.getstate()[0]
            yield block if needs_no_decoding else decoder.decode(block).encode()
        yield decoder.decode(b"", True).encode()
    except (LookupError, UnicodeError, TypeError, AttributeError):
        raise SourceError(
            f"{name} is not text in {encoding} or Windows-1252. Give an RDF file in UTF-8."
        ) from None


class BlockReader(io.RawIOBase):
    """Blocks as a file."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = filter(None, blocks)  # an empty read would mean the end
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._rest:
            self._rest = memoryview(next(self._blocks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size] = self._rest[:size]
        self._rest = self._rest[size:]
        return size
