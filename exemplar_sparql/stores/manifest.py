"""Notices a database folder whose manifest has lost its end.

The manifest is RocksDB's log of which data files make up the store. RocksDB takes a short one for
the trace of a crash: it opens the store as it was earlier, and deletes the later files when it next
writes. So we look first. After each change we note how the manifest begins. For a folder without
that note, the sign of damage is a data file that the manifest does not list.
"""

import hashlib
import re
import struct
from pathlib import Path
from typing import NamedTuple

import pyoxigraph as ox

# The manifest is a series of records in blocks. A record's header has a checksum, size and kind.
_BLOCK_BYTES = 1 << 15
_HEADER = struct.Struct("<IHB")
# The tag of an entry that adds a data file, its level, and its number in groups of seven bits.
_NEW_FILE = re.compile(rb"(?=\x67[\x00-\x07]([\x80-\xff]{0,8}[\x00-\x7f]))")


class ManifestNote(NamedTuple):
    """A manifest only grows, so it begins with these bytes for as long as it has this name."""

    name: str
    size: int
    digest: str


def manifest_note(folder: Path) -> ManifestNote:
    manifest = _current_manifest(folder)
    data = manifest.read_bytes()
    return ManifestNote(manifest.name, len(data), hashlib.sha256(data).hexdigest())


def damage_of(folder: Path, note: ManifestNote | None) -> str | None:
    """What is wrong with the folder's manifest, if anything. No file is changed."""
    if not (folder / "CURRENT").is_file():
        return "its file CURRENT is missing"
    manifest = _current_manifest(folder)
    if not manifest.is_file():
        return "the MANIFEST file that CURRENT names is missing"
    data = manifest.read_bytes()
    if note is not None and note.name == manifest.name:
        is_damaged = hashlib.sha256(data[: note.size]).hexdigest() != note.digest
    else:
        is_damaged = not data or _has_lost_files(folder, data)
    return f"{manifest.name} is cut short or altered" if is_damaged else None


def _current_manifest(folder: Path) -> Path:
    name = (folder / "CURRENT").read_bytes().strip()
    return folder / (name.decode() if re.fullmatch(rb"MANIFEST-\d+", name) else "MANIFEST")


def _has_lost_files(folder: Path, manifest: bytes) -> bool:
    entries, is_whole = _entries(manifest)
    listed = {_number(digits) for digits in _NEW_FILE.findall(entries)}
    names = [file.stem for file in folder.glob("*.sst")]
    if all(int(name) in listed for name in names if name.isdigit()):
        return False
    if not is_whole:
        return True
    # A writer that is killed leaves unlisted files too. In a load, it also leaves the files that it
    # was about to add, under other names. Otherwise it leaves a store that has the triples.
    was_loading = not all(name.isdigit() for name in names)
    return not was_loading and next(iter(ox.Store.read_only(str(folder))), None) is None


def _entries(manifest: bytes) -> tuple[bytes, bool]:
    """The contents of the whole records, and whether nothing else follows them."""
    contents = []
    position = 0
    while position < len(manifest):
        left_in_block = -position % _BLOCK_BYTES
        if left_in_block and left_in_block < _HEADER.size:  # padding
            position += left_in_block
            continue
        start = position + _HEADER.size
        if start > len(manifest):
            break
        _, size, kind = _HEADER.unpack_from(manifest, position)
        if kind == 0 or start + size > len(manifest):
            break
        position = start + size
        contents.append(manifest[start:position])
    return b"".join(contents), position >= len(manifest)


def _number(digits: bytes) -> int:
    return sum((digit & 0x7F) << (7 * place) for place, digit in enumerate(digits))
