"""A database folder: an Oxigraph store on disk, with our notes and index beside its files.

The notes are JSON: the format's version, the files' prefixes, under "last load" a digest of the
files that were loaded last, with the store's fingerprint after that load, and under "manifest" what
RocksDB's manifest was after our last change.
"""

import hashlib
import json
import os
import tempfile
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import pyoxigraph as ox

from ..model.errors import SourceError, warn
from .files import FileLoader, RdfFile
from .locking import FolderLock
from .manifest import ManifestNote, damage_of, manifest_note
from .oxigraph import OxigraphStore

FORMAT_VERSION = 1
_NOTES = "exemplar.json"


def is_database(path: Path) -> bool:
    """Any two of these files tell, so that a database that has lost one is not taken for data."""
    has_current = (path / "CURRENT").is_file()
    has_identity = (path / "IDENTITY").is_file()
    if has_current != has_identity:
        return any(path.glob("MANIFEST-*"))
    return has_current


class FolderStore(OxigraphStore):
    """It is open for reading, which many processes may do at once, until it is first changed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_writing = False
        with self._explaining():
            if not is_database(path):
                _create(path)
            self._notes = self._read_notes()
            self._lock = FolderLock(path)
            try:
                super().__init__(self._opened(writing=False), self._notes["prefixes"])
            except BaseException:
                self._lock.release()
                raise

    def _opened(self, writing: bool) -> ox.Store:
        self._lock.acquire(writing)
        self._refuse_if_damaged()
        if writing:
            store = ox.Store(self.path)
        else:
            # The fingerprint of what a reader sees.
            self.opened_as = self.fingerprint()
            store = ox.Store.read_only(str(self.path))
        self.is_writing = writing
        return store

    def _refuse_if_damaged(self) -> None:
        if damage := damage_of(self.path, self._notes.get("manifest")):
            raise SourceError(
                f"The database {self.path} is damaged: {damage}. Nothing in it was changed. "
                "Restore it from a copy, or load its files into a new folder."
            )

    def _let_go(self) -> None:
        """Drops the store, which releases RocksDB's lock, and notes what a writer has left."""
        was_writing = self.is_writing
        self.is_writing = False
        self._store = None
        if was_writing:
            # Without the note, as on a full disk, damage is told from the files alone.
            with suppress(OSError):
                self._write_notes({"manifest": manifest_note(self.path)})

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:
            is_damaged = str(error).startswith("Corruption")  # RocksDB's word
            state = "is damaged" if is_damaged else "cannot be used"
            raise SourceError(f"The database {self.path} {state}: {error}") from None

    def writable(self) -> ox.Store:
        self.raise_if_closed()
        if not self.is_writing:
            with self._explaining():
                try:
                    self._store = self._opened(writing=True)
                except BaseException:
                    # A failed upgrade has let go of the shared lock.
                    with suppress(SourceError):
                        self._lock.acquire(writing=False)
                    raise
        return self.native

    def reopen(self) -> None:
        """For reading: it lets others in, and sees what they have written."""
        self.raise_if_closed()
        with self._explaining():
            if self.is_writing:
                self.native.flush()
            self._let_go()
            self._store = self._opened(writing=False)

    def close(self) -> None:
        self._let_go()
        self._lock.release()

    def load(
        self,
        files: Sequence[RdfFile],
        lenient: bool,
        consume: Callable[[bytes], None] | None = None,
    ) -> None:
        """Adds the triples of the files, all or nothing.

        Loading a file again adds nothing, not even blank nodes, and is skipped if it was the last
        change.

        Args:
            files: The files to load.
            lenient: Whether to skip bad statements.
            consume: It is handed the files' triples, as blocks of tab-separated lines.
        """
        with self._explaining():
            salts = {
                file: _file_digest(file)
                for file in files
                if file.is_regular and os.access(file.path, os.R_OK)
            }
            # Standard input and pipes cannot be read twice, so a load with one has no digest.
            digest: str | bool = False
            if len(salts) == len(files):
                described = json.dumps([*salts.values(), lenient])
                digest = hashlib.sha256(described.encode()).hexdigest()
                if self._notes.get("last load") == [digest, self.fingerprint()]:
                    return
            loader = FileLoader(files, lenient, salts)

            def save_prefixes() -> None:
                self._write_notes({"prefixes": {**self.prefixes, **loader.prefixes}})

            try:
                loader.load_into(self.writable(), before_commit=save_prefixes, consume=consume)
            except BaseException as error:
                _clear_frames(error)
                raise
            self.reopen()
            earlier_prefixes = self.prefixes
            self.prefixes = self._notes["prefixes"]
            self._write_notes({"last load": [digest, self.fingerprint()]})
        for name, old in earlier_prefixes.items():
            new = self.prefixes[name]
            if new != old:
                warn(
                    f"In {self.path}, the prefix {name}: now stands for <{new}>, "
                    f"no longer for <{old}>."
                )

    def fingerprint(self) -> str:
        """A digest that changes when the store does.

        RocksDB records each change in its manifest or its write-ahead log.
        """
        files = [
            *self.path.glob("MANIFEST-*"),
            *self.path.glob("*.log"),
            *self.path.glob("IDENTITY"),
        ]
        digest = hashlib.sha256()
        for file in sorted(files):
            digest.update(file.name.encode() + file.read_bytes())
        return digest.hexdigest()

    def _read_notes(self) -> dict[str, Any]:
        try:
            stored = json.loads((self.path / _NOTES).read_bytes())
            if stored["version"] > FORMAT_VERSION:
                raise SourceError(
                    f"The database {self.path} has format version {stored['version']}, "
                    f"and this release reads up to {FORMAT_VERSION}. Upgrade exemplar-sparql."
                )
            prefixes = {str(name): str(iri) for name, iri in stored["prefixes"].items()}
            if "manifest" in stored:
                name, size, digest = stored["manifest"]
                stored["manifest"] = ManifestNote(name, int(size), digest)
            return {**stored, "prefixes": prefixes}
        except FileNotFoundError:
            pass  # nothing was loaded yet, or plain Oxigraph made the folder
        except (ValueError, TypeError, KeyError, AttributeError):
            warn(
                f"{self.path / _NOTES} is damaged, so the files' prefixes are not known. "
                "The triples are not affected."
            )
        return {"version": FORMAT_VERSION, "prefixes": {}}

    def _write_notes(self, changes: dict[str, Any]) -> None:
        self._notes |= changes
        with replacing(self.path / _NOTES) as file:
            file.write(json.dumps(self._notes, indent=2).encode() + b"\n")


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is whole."""
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _create(path: Path) -> None:
    """Makes an empty database beside the path and moves it there, so none is seen half made."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise SourceError(
            f"{path} is not a database, and not an empty folder. "
            "Name a new folder for the database."
        )
    target = path.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and not _can_be_replaced(path):
        ox.Store(path)
        return
    with tempfile.TemporaryDirectory(prefix=f".{path.name}.", dir=target.parent) as scratch:
        made = Path(scratch, "new")
        ox.Store(made)
        if path.exists():
            target.rmdir()
        made.rename(target)


def _can_be_replaced(folder: Path) -> bool:
    if os.path.ismount(folder) or folder.samefile("."):
        return False
    return os.access(folder.resolve().parent, os.W_OK)


def _clear_frames(error: BaseException | None) -> None:
    """An error's frames hold the store, and so its lock, as long as the caller keeps the error."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


def _file_digest(file: RdfFile) -> str:
    """A digest of the place and the bytes.

    A copy elsewhere is another file, with other relative IRIs and blank nodes.
    """
    with open(file.path, "rb") as stream:
        of_place = hashlib.sha256(file.address.encode())
        return hashlib.file_digest(stream, lambda: of_place).hexdigest()
