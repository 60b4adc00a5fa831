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
_PACKED = (".gz", ".bz2", ".xz", ".zip")
_MOST_LAYERS = 3


class Document(NamedTuple):
    name: str
    extension: str
    base: str
    stream: IO[bytes]


def rdf_files(paths: Iterable[Path]) -> list[Path]:
    """Each file once. Of a folder, those at any depth that have the extension of an RDF syntax."""
    files: dict[Path, Path] = {}
    for path in paths:
        if path == STANDARD_INPUT or (path.exists() and not path.is_dir()):
            found = [path]
        elif path.is_dir():
            found = [
                file
                for file in sorted(path.rglob("*"))
                if _is_named_rdf(file.relative_to(path)) and file.is_file()
            ]
            if not found:
                raise SourceError(
                    f"The folder {path} has no RDF files and is no database. Name the files to load."
                )
        else:
            beside = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
            raise SourceError(
                f"{path} does not exist.{did_you_mean(difflib.get_close_matches(path.name, beside, 1))}"
            )
        files.update((file.resolve(), file) for file in found)
    return list(files.values())


def _extension(path: PurePath) -> str:
    return next(
        (suffix for suffix in map(str.lower, reversed(path.suffixes)) if suffix not in _PACKED), ""
    )


def _is_hidden(path: PurePath) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in path.parts)


def _is_named_rdf(path: PurePath) -> bool:
    return not _is_hidden(path) and (
        _extension(path) in EXTENSIONS or path.suffix.lower() == ".zip"
    )


def documents(path: Path, advance: Callable[[int], None]) -> Iterator[Document]:
    """What a file holds. `advance` is told how many of its bytes were read."""
    if path == STANDARD_INPUT:
        yield from _unpacked(
            Document("standard input", "", Path.cwd().as_uri() + "/", sys.stdin.buffer), 0
        )
        return
    with io.BufferedReader(_Counted(path, advance), 1 << 18) as stream:
        yield from _unpacked(
            Document(str(path), _extension(path), path.resolve().as_uri(), stream), 0
        )


def _unpacked(document: Document, layers: int) -> Iterator[Document]:
    """The first bytes tell the packing, whatever the name says."""
    stream: Any = (
        document.stream if hasattr(document.stream, "peek") else io.BytesIO(document.stream.read())
    )
    start = stream.peek(8) if hasattr(stream, "peek") else stream.getvalue()
    decompressor = next(
        (opener for magic, opener in _DECOMPRESSORS.items() if start.startswith(magic)), None
    )
    if layers > _MOST_LAYERS:
        raise SourceError(f"{document.name} is packed over {_MOST_LAYERS} times. Unpack it first.")
    if decompressor:
        with decompressor(stream) as inner:
            yield from _unpacked(document._replace(stream=inner), layers + 1)
    elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with ExitStack() as stack:
            archive = stack.enter_context(
                zipfile.ZipFile(stream if stream.seekable() else io.BytesIO(stream.read()))
            )
            for member in _members(archive, document.name):
                inside = stack.enter_context(archive.open(member))
                name = f"{member} in {document.name}"
                yield from _unpacked(
                    Document(name, _extension(PurePath(member)), document.base, inside), layers + 1
                )
    else:
        yield document._replace(stream=stream)


def _members(archive: zipfile.ZipFile, name: str) -> list[str]:
    files = sorted(
        member
        for member in archive.namelist()
        if not (member.endswith("/") or _is_hidden(PurePath(member)))
    )
    chosen = (
        files
        if len(files) == 1
        else [member for member in files if _is_named_rdf(PurePath(member))]
    )
    if not chosen:
        raise SourceError(f"The archive {name} has no file with the extension of an RDF syntax.")
    return chosen


class _Counted(io.FileIO):
    def __init__(self, path: Path, advance: Callable[[int], None]) -> None:
        super().__init__(path)
        self._advance = advance

    def readinto(self, buffer: Any) -> int:
        self._advance(size := super().readinto(buffer) or 0)
        return size
