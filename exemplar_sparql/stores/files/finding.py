"""From the paths that a user gives, to the files that are to be read."""

import difflib
import os
import re
from collections.abc import Iterable, Iterator
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from ...model.errors import SourceError, did_you_mean
from .faults import Report
from .syntaxes import EXTENSIONS, FOREIGN_EXTENSIONS

STANDARD_INPUT = "-"
_ARCHIVE_SUFFIXES = frozenset({".zip", ".tar", ".tgz", ".tbz2", ".txz", ".tzst"})
_PACKING_SUFFIXES = _ARCHIVE_SUFFIXES | {".gz", ".bz2", ".xz", ".zst", ".zstd"}
_NEEDS_NO_QUOTING = re.compile(r"[\w.~-]*", re.ASCII)
# How much of a `.json` file is searched for signs of JSON-LD.
_JSON_SAMPLE_BYTES = 4096


class RdfFile(NamedTuple):
    """Its parts are strings, since making a `Path` takes longer than parsing a small file."""

    path: str
    address: str  # the IRI of the file itself, behind any links
    extension: str
    is_regular: bool  # and not a pipe, which can be read only once
    is_named: bool  # by the user, and not found in a folder


def rdf_files(paths: Iterable[Path]) -> list[RdfFile]:
    """Each file once. Of a folder, those at any depth that have the extension of an RDF syntax."""
    files: dict[str, RdfFile] = {}
    report = Report()
    for path in paths:
        files.update((file.address, file) for file in _files_at(path, report))
    report.warn()
    return list(files.values())


def _files_at(path: Path, report: Report) -> list[RdfFile]:
    if str(path) == STANDARD_INPUT:
        return [RdfFile(STANDARD_INPUT, Path.cwd().as_uri() + "/", "", False, True)]
    if not path.exists():
        beside = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
        closest = difflib.get_close_matches(path.name, beside, 1)
        raise SourceError(f"{path} does not exist.{did_you_mean(closest)}")
    address = path.resolve().as_uri()
    if not path.is_dir():
        return [RdfFile(str(path), address, extension_of(path.name), path.is_file(), True)]
    found = list(_files_in(str(path), address.removesuffix("/"), report))
    if not found:
        report.warn()
        raise SourceError(
            f"The folder {path} has no RDF files and is no database. Name the files to load."
        )
    return found


def _files_in(folder: str, address: str, report: Report) -> Iterator[RdfFile]:
    try:
        with os.scandir(folder) as listing:
            entries = sorted(listing, key=attrgetter("name"))
    except OSError as error:
        report.note(folder, f"was left out: {error.strerror}.")
        return
    for entry in entries:
        name = entry.name
        if is_hidden(name):
            continue
        own_address = f"{address}/{name if _NEEDS_NO_QUOTING.fullmatch(name) else quoted(name)}"
        is_link = entry.is_symlink()
        if is_link and (os.path.isdir(entry) or not os.path.exists(entry)):
            if os.path.isdir(entry) or is_named_rdf(name):
                report.note(entry.path, "was left out: it is a link, and not to a file.")
            continue
        if entry.is_dir():
            yield from _files_in(entry.path, own_address, report)
            continue
        extension = extension_of(name)
        if (extension in EXTENSIONS or _is_archive(name)) and entry.is_file():
            if is_link:
                own_address = Path(entry.path).resolve().as_uri()
            yield RdfFile(entry.path, own_address, extension, True, False)
        elif note := note_on_leaving(name, _start_of(entry) if extension == ".json" else b""):
            report.note(entry.path, note)


def _start_of(entry: os.DirEntry[str]) -> bytes:
    if not entry.is_file() or not os.access(entry, os.R_OK):
        return b""
    with open(entry, "rb") as stream:
        return stream.read(_JSON_SAMPLE_BYTES)


def note_on_leaving(name: str, start: bytes) -> str | None:
    """What to say of a file that is not named as RDF, if it looks like data all the same."""
    extension = extension_of(name)
    if extension in FOREIGN_EXTENSIONS:
        return f"was left out: it {FOREIGN_EXTENSIONS[extension]}"
    if extension == ".json" and (b'"@context"' in start or b'"@id"' in start):
        return "was left out, but may be JSON-LD. To load it, name it, or rename it to .jsonld."
    return None


def quoted(name: str) -> str:
    return quote(os.fsencode(name))


def extension_of(name: str) -> str:
    """The last suffix that is not one of packing, in lower case: `.nt` for `data.NT.gz`."""
    stem = name.lower()
    while True:
        stem, dot, suffix = stem.rpartition(".")
        if not stem:
            return ""
        if dot + suffix not in _PACKING_SUFFIXES:
            return dot + suffix


def is_hidden(name: str) -> bool:
    return name.startswith((".", "__MACOSX"))


def is_named_rdf(name: str) -> bool:
    return extension_of(name) in EXTENSIONS or _is_archive(name)


def _is_archive(name: str) -> bool:
    return any(f".{suffix}" in _ARCHIVE_SUFFIXES for suffix in name.lower().split(".")[1:][-2:])
