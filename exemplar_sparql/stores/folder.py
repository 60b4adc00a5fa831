"""A database folder: an Oxigraph store on disk, with our notes and index beside its files."""

import hashlib
import json
import os
import struct
import sys
import tempfile
import traceback
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import pyoxigraph as ox

from ..model.errors import SourceError, warn
from .files import FileLoader
from .oxigraph import OxigraphStore

if sys.platform != "win32":
    import fcntl

FORMAT_VERSION = 1
_NOTES = "exemplar.json"


def is_database(path: Path) -> bool:
    return (path / "CURRENT").is_file() and any(path.glob("MANIFEST-*"))


class FolderStore(OxigraphStore):
    """It is open for reading, which many processes may do at once, until it is first changed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_writing = False
        with self._explaining():
            if not is_database(path):
                _create(path)
            self._notes = self._read_notes()
            self._claim = os.open(
                path if sys.platform != "win32" else path / "CURRENT", os.O_RDONLY
            )
            self._release = weakref.finalize(self, os.close, self._claim)
            super().__init__(self._opened(writing=False), self._notes["prefixes"])

    def _opened(self, writing: bool) -> ox.Store:
        self._lock(writing)
        if not writing:
            # The fingerprint of what a reader sees.
            self.opened_as = self.fingerprint()
        store = ox.Store(self.path) if writing else ox.Store.read_only(str(self.path))
        self.is_writing = writing
        return store

    def _lock(self, writing: bool) -> None:
        try:
            if sys.platform != "win32":
                fcntl.flock(
                    self._claim, (fcntl.LOCK_EX if writing else fcntl.LOCK_SH) | fcntl.LOCK_NB
                )
            if _has_writer(self.path):
                raise BlockingIOError
        except BlockingIOError:
            how = "open" if writing else "open for writing"
            raise SourceError(
                f"The database {self.path} is {how} in another process or graph. Close that first."
            ) from None

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:
            raise SourceError(f"The database {self.path} cannot be used: {error}") from None

    def writable(self) -> ox.Store:
        if self.native is not None and not self.is_writing:
            with self._explaining():
                try:
                    self._store = self._opened(writing=True)
                except BaseException:
                    with suppress(SourceError):
                        self._lock(writing=False)  # a failed upgrade has let go of the shared lock
                    raise
        return self.native

    def reopen(self) -> None:
        """For reading: it lets others in, and sees what they have written."""
        with self._explaining():
            if self.native is not None and self.is_writing:
                self.native.flush()
            self.is_writing, self._store = False, None
            self._store = self._opened(writing=False)

    def close(self) -> None:
        super().close()
        self._release()

    def load(
        self, files: Sequence[Path], lenient: bool, consume: Callable[[bytes], None] | None = None
    ) -> None:
        """Loading a file again adds nothing, not even blank nodes, and is skipped if it was the last change.

        `consume` is handed the new triples.
        """
        with self._explaining():
            salts = {file: _digest(file) for file in files if file.is_file()}
            whole = json.dumps([*salts.values(), lenient]).encode()
            digest = len(salts) == len(files) and hashlib.sha256(whole).hexdigest()
            if digest and self._notes.get("last load") == [digest, self.fingerprint()]:
                return
            loader = FileLoader(files, lenient, salts)
            try:
                loader.load_into(
                    self.writable(),
                    lambda: self._note(prefixes={**self.prefixes, **loader.prefixes}),
                    consume,
                )
            except BaseException as error:
                _let_go(error)
                raise
            self.reopen()
            before, self.prefixes = self.prefixes, self._notes["prefixes"]
            self._note(**{"last load": [digest, self.fingerprint()]})
        for name, old in before.items():
            if (new := self.prefixes[name]) != old:
                warn(
                    f"In {self.path}, the prefix {name}: now stands for <{new}>, no longer for <{old}>."
                )

    def fingerprint(self) -> str:
        """It changes when the store does: RocksDB records each change in its manifest or its write-ahead log."""
        digest = hashlib.sha256()
        for file in sorted(
            [*self.path.glob("MANIFEST-*"), *self.path.glob("*.log"), *self.path.glob("IDENTITY")]
        ):
            digest.update(file.name.encode() + file.read_bytes())
        return digest.hexdigest()

    def _read_notes(self) -> dict[str, Any]:
        notes: dict[str, Any] = {"version": FORMAT_VERSION, "prefixes": {}}
        try:
            stored = json.loads((self.path / _NOTES).read_bytes())
            if stored["version"] > FORMAT_VERSION:
                raise SourceError(
                    f"The database {self.path} has format version {stored['version']}, and this release reads up to "
                    f"{FORMAT_VERSION}. Upgrade exemplar-sparql."
                )
            notes = {
                **stored,
                "prefixes": {str(name): str(iri) for name, iri in stored["prefixes"].items()},
            }
        except FileNotFoundError:
            pass
        except (ValueError, TypeError, KeyError, AttributeError):
            warn(
                f"{self.path / _NOTES} is damaged, so the files' prefixes are not known. The triples are not affected."
            )
        return notes

    def _note(self, **notes: Any) -> None:
        self._notes |= notes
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
    """Beside the path, and then moved there, so that no half-made database is ever seen."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise SourceError(
            f"{path} is not a database, and not an empty folder. Name a new folder for the database."
        )
    path.resolve().parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and (
        os.path.ismount(path) or path.samefile(".") or not os.access(path.resolve().parent, os.W_OK)
    ):
        ox.Store(path)
        return
    with tempfile.TemporaryDirectory(prefix=f".{path.name}.", dir=path.resolve().parent) as scratch:
        ox.Store(Path(scratch, "new"))
        if path.exists():
            path.resolve().rmdir()
        Path(scratch, "new").rename(path.resolve())


def _has_writer(path: Path) -> bool:
    """Whether RocksDB's lock is held. Reading beside a writer is undefined, and pyoxigraph does not check."""
    if sys.platform != "linux" or not (path / "LOCK").exists():
        return False
    descriptor = os.open(path / "LOCK", os.O_RDONLY)
    request = struct.pack("hhqqi4x", fcntl.F_WRLCK, 0, 0, 0, 0)
    kind, *_, holder = struct.unpack("hhqqi4x", fcntl.fcntl(descriptor, fcntl.F_OFD_GETLK, request))
    if (
        kind == fcntl.F_UNLCK or holder != os.getpid()
    ):  # closing would drop a lock that this process holds
        os.close(descriptor)
    return kind != fcntl.F_UNLCK


def _let_go(error: BaseException | None) -> None:
    """The frames of an error hold the store, and so its lock, for as long as the caller keeps the error."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


def _digest(file: Path) -> str:
    """Of the bytes and the place: a copy elsewhere is another file, with other relative IRIs and blank nodes."""
    with file.open("rb") as stream:
        return hashlib.file_digest(
            stream, lambda: hashlib.sha256(file.resolve().as_uri().encode())
        ).hexdigest()
