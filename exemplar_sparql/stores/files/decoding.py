"""Any usual encoding to blocks of UTF-8."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain

from ..text import Decoder, is_utf8, wide_or_marked_encoding
from .faults import Foreign, Reading
from .unpacking import READ_ERRORS, reason_of

# Its groups are all before the name of the encoding, and that name.
_XML_DECLARATION = re.compile(rb"""\A(\s*<\?xml[^>]*?encoding\s*=\s*["'])([\w.:-]+)""")
# Bytes that pass for UTF-8 may be wide, or declared to be something else.
_ODD_START = re.compile(rb"""(?s).?\0|\s*<\?xml[^>]*?encoding\s*=\s*["'](?!(?:UTF|utf)-8["'])""")
# The labels that stand for a larger encoding in practice, as in web browsers.
_SUPERSETS = {"gb2312": "gb18030", "gbk": "gb18030", "shift_jis": "cp932", "euc-kr": "cp949"}
_DOS_END = b"\x1a"


def utf8_text(data: bytes, reading: Reading) -> bytes:
    """For a small document."""
    if (
        not _ODD_START.match(data)
        and is_utf8(data)
        and (data.isascii() or codecs.BOM_UTF8 not in data)
    ):
        return data.rstrip(_DOS_END)
    return b"".join(utf8_blocks(iter([data]), reading))


def utf8_blocks(blocks: Iterator[bytes], reading: Reading) -> Iterator[bytes]:
    """Blocks of whole lines. The encoding is guessed if the text does not state it."""
    head = next(blocks, b"")
    encoding = _stated_encoding(head)
    blocks = _up_to_damage(chain([head], blocks), reading)
    if encoding is None:
        blocks = _guessed(_whole_lines(blocks), reading)
    else:
        blocks = _whole_lines(_transcoded(blocks, encoding))
    for number, block in enumerate(blocks):
        # Files that were concatenated have their marks in the middle.
        if not block.isascii():
            block = block.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
        # The parser must not believe a declaration of the encoding that the text had.
        yield _XML_DECLARATION.sub(rb"\1UTF-8", block) if number == 0 else block


def _stated_encoding(head: bytes) -> str | None:
    """None for UTF-8, which is often claimed for text that has other bytes in it."""
    encoding = wide_or_marked_encoding(head)
    if encoding is not None:
        return None if encoding == "utf-8-sig" else encoding
    declared = _XML_DECLARATION.match(head)
    label = "utf-8" if declared is None else declared[2].decode().lower()
    # The declaration could be read as ASCII, so the text is not wide, whatever it says.
    if label.startswith("utf") or label.endswith("ascii"):
        return None
    return _SUPERSETS.get(label, label)


def _up_to_damage(blocks: Iterator[bytes], reading: Reading) -> Iterator[bytes]:
    try:
        yield from blocks
    except READ_ERRORS as error:
        reading.skip(None, f"the rest of the file cannot be read: {reason_of(error)}")


def _whole_lines(blocks: Iterator[bytes]) -> Iterator[bytes]:
    pending = bytearray()
    for block in blocks:
        # A carriage return at the very end may be half of a line end.
        end = max(block.rfind(b"\n"), block.rfind(b"\r", 0, -1)) + 1
        if end:
            yield bytes(pending) + block[:end]
            pending.clear()
        pending += block[end:]
    yield bytes(pending).rstrip(_DOS_END)


def _transcoded(blocks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        decoder = codecs.getincrementaldecoder(encoding)()
        for block in blocks:
            yield decoder.decode(block).encode()
        yield decoder.decode(b"", True).encode()
    except (LookupError, UnicodeError, TypeError, AttributeError):
        raise Foreign(f"is not text in {encoding}. Give an RDF file in UTF-8.") from None


def _guessed(blocks: Iterator[bytes], reading: Reading) -> Iterator[bytes]:
    decoder = Decoder()
    for block in blocks:
        yield block if block.isascii() else decoder.decode(block).encode()
    if note := decoder.note(reading.name):
        reading.notes.append(note)
