"""From a file to the documents in it: compression and archives."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import IO, Any, NamedTuple

from .faults import Foreign, Stray, Unreadable
from .finding import (
    STANDARD_INPUT,
    RdfFile,
    extension_of,
    is_hidden,
    is_named_rdf,
    note_on_leaving,
    quoted,
)

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

# What reading a damaged or missing file can raise. A zip that is encrypted gives RuntimeError.
READ_ERRORS = (
    OSError,
    EOFError,
    RuntimeError,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    zstd.ZstdError,
)
BLOCK_BYTES = 1 << 20
# A file up to this size is read with no buffer or stream, which cost more than parsing it.
_SMALL_BYTES = 1 << 16
_READ_FLAGS = os.O_RDONLY | getattr(os, "O_BINARY", 0)
# The first bytes tell the packing, whatever the name says. Zstandard may begin with a spare frame.
_PACKING = re.compile(
    rb"(?P<gzip>\x1f\x8b)|(?P<bzip2>BZh)|(?P<xz>\xfd7zXZ)|(?P<zip>PK\x03\x04|PK\x05\x06)"
    rb"|(?P<zstd>\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18)|(?P<tar>.{257}ustar(\x00|  \x00))",
    re.DOTALL,
)
_DECOMPRESSORS: dict[str, Callable[[Any], Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
    "zstd": zstd.open,
}
# An archive can be made to contain itself, so unpacking has to stop somewhere.
_MOST_LAYERS = 4


class Document(NamedTuple):
    """A file, or a member of an archive. It must be read before the next one is asked for."""

    name: str  # for messages
    extension: str
    base: str  # the IRI that relative ones are resolved against
    is_named: bool  # by the user, and not found in a folder or an archive
    # Its bytes: all at once if they are few, and otherwise in blocks. Or why there are none.
    content: bytes | Iterator[bytes] | Unreadable = b""


class LeftOut(NamedTuple):
    """A member of an archive that is not read, though it looks like data."""

    name: str
    note: str


Unpacked = Document | LeftOut
# A member's path in its archive, and how to open it.
_Member = tuple[str, Callable[[], Any]]


def documents(file: RdfFile, advance: Callable[[int], None]) -> Iterable[Unpacked]:
    """What a file holds. `advance` is told how many of its bytes were read."""
    data = _small_content(file.path) if file.is_regular else None
    if data is None or _PACKING.match(data):
        return _streamed(file, advance)
    advance(len(data))
    return [Document(file.path, file.extension, file.address, file.is_named, data)]


def reason_of(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).rstrip(".")


def _small_content(path: str) -> bytes | None:
    """None if the file is large, or cannot be read."""
    try:
        descriptor = os.open(path, _READ_FLAGS)
        try:
            data = os.read(descriptor, _SMALL_BYTES)
            return None if os.read(descriptor, 1) else data
        finally:
            os.close(descriptor)
    except OSError:
        return None


def _streamed(file: RdfFile, advance: Callable[[int], None]) -> Iterator[Unpacked]:
    document = Document(file.path, file.extension, file.address, file.is_named)
    if file.path == STANDARD_INPUT:
        stream = io.BufferedReader(BlockReader(_blocks(sys.stdin.buffer)))
        return _unpacked(document._replace(name="standard input"), lambda: stream)
    return _unpacked(document, lambda: io.BufferedReader(_ProgressFile(file.path, advance)))


def _unpacked(document: Document, opener: Callable[[], Any], layers: int = 0) -> Iterator[Unpacked]:
    """`layers` of packing are off already."""
    try:
        if layers > _MOST_LAYERS:
            raise Foreign(f"is packed over {_MOST_LAYERS} times. Unpack it first.")
        with opener() as stream:
            blocks = _blocks(stream)
            head = next(blocks, b"")
            content = chain([head], blocks)
            packing = _PACKING.match(head)
            if packing is None:
                yield document._replace(content=content)
            elif packing["zip"]:
                # The list of members is at the end, and only a plain file can seek there quickly.
                can_seek = layers == 0 and stream.seekable()
                whole = stream if can_seek else io.BytesIO(b"".join(content))
                yield from _unzipped(document, whole, layers)
            elif packing["tar"]:
                yield from _untarred(document, io.BufferedReader(BlockReader(content)), layers)
            else:
                decompressor = _DECOMPRESSORS[str(packing.lastgroup)]
                packed = io.BufferedReader(BlockReader(content))
                yield from _unpacked(document, partial(decompressor, packed), layers + 1)
    except Unreadable as failure:
        yield document._replace(content=failure)
    except READ_ERRORS as error:
        yield document._replace(content=Foreign(f"cannot be loaded: {reason_of(error)}."))


def _blocks(stream: Any) -> Iterator[bytes]:
    """Of a damaged stream, all that comes before the damage, and then the error."""
    block = bytearray()
    try:
        while piece := stream.read1(BLOCK_BYTES >> 4):
            block += piece
            if len(block) >= BLOCK_BYTES:
                yield bytes(block)
                block.clear()
    except READ_ERRORS:
        if block:
            yield bytes(block)
        raise
    yield bytes(block)


def _unzipped(document: Document, stream: IO[bytes], layers: int) -> Iterator[Unpacked]:
    with zipfile.ZipFile(stream) as archive:
        entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
        members = [
            (entry.filename, partial(archive.open, entry))
            for entry in entries
            if not entry.is_dir() and _is_visible(entry.filename)
        ]
        if len(members) == 1:  # it is read whatever its name
            [(path, opener)] = members
            only = _member_of(document, path)._replace(is_named=document.is_named)
            yield from _unpacked(only, opener, layers + 1)
        else:
            yield from _chosen(document, members, layers)


def _untarred(document: Document, stream: IO[bytes], layers: int) -> Iterator[Unpacked]:
    with tarfile.open(fileobj=stream, mode="r|") as archive:
        members = (
            (entry.name, partial(archive.extractfile, entry))
            for entry in archive
            if entry.isfile() and _is_visible(entry.name)
        )
        yield from _chosen(document, members, layers)
        # `tarfile` takes a header that is missing or damaged for the end, which is blocks of zeros.
        rest = iter(partial(archive.fileobj.read, BLOCK_BYTES), b"")
        is_zeros = [not block.strip(b"\0") for block in rest]
        if not is_zeros or not all(is_zeros):
            raise Foreign("is cut short or damaged: its last files are missing.")


def _chosen(archive: Document, members: Iterable[_Member], layers: int) -> Iterator[Unpacked]:
    """The members that are named as RDF."""
    has_rdf = False
    for path, opener in members:
        member = _member_of(archive, path)
        name = path.rpartition("/")[2]
        if is_named_rdf(name):
            has_rdf = True
            yield from _unpacked(member, opener, layers + 1)
            continue
        start = b""
        if member.extension == ".json":
            with opener() as stream:
                start = stream.read(_SMALL_BYTES)
        if note := note_on_leaving(name, start):
            yield LeftOut(member.name, note)
    if not has_rdf:
        raise Stray("is an archive that has no file with the extension of an RDF syntax.")


def _parts(path: str) -> list[str]:
    return [part for part in path.split("/") if part not in ("", ".", "..")]


def _is_visible(path: str) -> bool:
    return not any(map(is_hidden, _parts(path)))


def _member_of(archive: Document, path: str) -> Document:
    """As in a folder, each member has an address of its own."""
    base = f"{archive.base.removesuffix('/')}/{quoted('/'.join(_parts(path)))}"
    extension = extension_of(path.rpartition("/")[2])
    return Document(f"{path} in {archive.name}", extension, base, is_named=False)


class BlockReader(io.RawIOBase):
    """Blocks as a file."""

    def __init__(self, blocks: Iterable[bytes]) -> None:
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


class _ProgressFile(io.FileIO):
    """A file that reports how many bytes each read gave."""

    def __init__(self, path: str, advance: Callable[[int], None]) -> None:
        super().__init__(path)
        self._advance = advance

    def readinto(self, buffer: Any) -> int:
        size = super().readinto(buffer)
        if size is None:  # a pipe with nothing to read yet
            size = 0
        self._advance(size)
        return size
