"""From paths to streams of bytes: folders, archives and compression."""

import bz2
import difflib
import gzip
import io
import lzma
import sys
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path, PurePath
from typing import IO, Any, NamedTuple

from ...model.errors import SourceError, did_you_mean
from .syntaxes import EXTENSIONS

STANDARD_INPUT = Path("-")
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")
_PACKING_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")
# An archive can be made to contain itself, so unpacking has to stop somewhere.
_MOST_LAYERS = 3


class Document(NamedTuple):
    """A file, or a member of an archive."""

    name: str  # for messages
    extension: str
    base: str  # the IRI that relative ones are resolved against
    stream: IO[bytes]


def rdf_files(paths: Iterable[Path]) -> list[Path]:
    """Each file once. Of a folder, those at any depth that have the extension of an RDF syntax."""
    files: dict[Path, Path] = {}
    for path in paths:
        files.update((file.resolve(), file) for file in _files_at(path))
    return list(files.values())


def _files_at(path: Path) -> list[Path]:
    if path == STANDARD_INPUT:
        return [path]
    if not path.exists():
        beside = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
        closest = difflib.get_close_matches(path.name, beside, 1)
        raise SourceError(f"{path} does not exist.{did_you_mean(closest)}")
    if not path.is_dir():
        return [path]
    found = [
        file
        for file in sorted(path.rglob("*"))
        if _is_named_rdf(file.relative_to(path)) and file.is_file()
    ]
    if not found:
        raise SourceError(
            f"The folder {path} has no RDF files and is no database. Name the files to load."
        )
    return found


def _extension(path: PurePath) -> str:
    """The last suffix that is not one of packing, in lower case: `.nt` for `data.NT.gz`."""
    for suffix in map(str.lower, reversed(path.suffixes)):
        if suffix not in _PACKING_SUFFIXES:
            return suffix
    return ""


def _is_hidden(path: PurePath) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in path.parts)


def _is_named_rdf(path: PurePath) -> bool:
    if _is_hidden(path):
        return False
    return _extension(path) in EXTENSIONS or path.suffix.lower() == ".zip"


def documents(path: Path, advance: Callable[[int], None]) -> Iterator[Document]:
    """What a file holds. `advance` is told how many of its bytes were read."""
    if path == STANDARD_INPUT:
        base = Path.cwd().as_uri() + "/"
        yield from _unpacked(Document("standard input", "", base, sys.stdin.buffer))
        return
    with io.BufferedReader(_ProgressFile(path, advance), 1 << 18) as stream:
        base = path.resolve().as_uri()
        yield from _unpacked(Document(str(path), _extension(path), base, stream))


def _unpacked(document: Document, layers: int = 0) -> Iterator[Document]:
    """The first bytes tell the packing, whatever the name says. `layers` are unpacked already."""
    stream: Any = document.stream
    if hasattr(stream, "peek"):
        start = stream.peek(8)
    else:
        start = stream.read()
        stream = io.BytesIO(start)
    if layers > _MOST_LAYERS:
        raise SourceError(f"{document.name} is packed over {_MOST_LAYERS} times. Unpack it first.")
    document = document._replace(stream=stream)
    for magic, decompressor in _DECOMPRESSORS.items():
        if start.startswith(magic):
            with decompressor(stream) as inner:
                yield from _unpacked(document._replace(stream=inner), layers + 1)
            return
    if start.startswith(_ZIP_STARTS):
        yield from _unzipped(document, layers)
    else:
        yield document


def _unzipped(document: Document, layers: int) -> Iterator[Document]:
    stream = document.stream
    if not stream.seekable():  # the list of members is at the end
        stream = io.BytesIO(stream.read())
    with ExitStack() as stack:
        archive = stack.enter_context(zipfile.ZipFile(stream))
        for member in _members(archive, document.name):
            inside = Document(
                name=f"{member} in {document.name}",
                extension=_extension(PurePath(member)),
                base=document.base,
                stream=stack.enter_context(archive.open(member)),
            )
            yield from _unpacked(inside, layers + 1)


def _members(archive: zipfile.ZipFile, name: str) -> list[str]:
    """The files that are named as RDF, or the only file whatever its name."""
    files = sorted(
        member
        for member in archive.namelist()
        if not (member.endswith("/") or _is_hidden(PurePath(member)))
    )
    if len(files) == 1:
        return files
    chosen = [member for member in files if _is_named_rdf(PurePath(member))]
    if not chosen:
        raise SourceError(f"The archive {name} has no file with the extension of an RDF syntax.")
    return chosen


class _ProgressFile(io.FileIO):
    """A file that reports how many bytes each read gave."""

    def __init__(self, path: Path, advance: Callable[[int], None]) -> None:
        super().__init__(path)
        self._advance = advance

    def readinto(self, buffer: Any) -> int:
        size = super().readinto(buffer)
        if size is None:  # a pipe with nothing to read yet
            size = 0
        self._advance(size)
        return size
