"""Lets many processes read a database folder, or one write it.

RocksDB's own lock only keeps writers apart. Reading beside a writer is undefined, and pyoxigraph
does not check. So we lock the folder ourselves, and look at RocksDB's lock to notice the writers
that are not ours.
"""

import importlib
import os
import struct
import sys
import weakref
from contextlib import suppress
from pathlib import Path

from ..model.errors import SourceError

if sys.platform != "win32":
    import fcntl

_IS_WINDOWS = sys.platform == "win32"
_LOCK_FILE = "exemplar.lock"
_MOST_READERS = 1024
# Linux's `struct flock`: type, whence, start, length, process id.
_FLOCK = struct.Struct("hhqqi4x")


class FolderLock:
    """It is held from `acquire` until it is released or collected."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = _ByteLock(path) if _IS_WINDOWS else _DirectoryLock(path)
        self._close = weakref.finalize(self, self._lock.close)

    def acquire(self, writing: bool) -> None:
        """Takes the lock, or changes its kind, without waiting. Raises SourceError if it cannot."""
        if self._lock.take(writing) and not _has_writer(self._path):
            return
        how = "open" if writing else "open for writing"
        raise SourceError(
            f"The database {self._path} is {how} in another process or graph. Close that first."
        ) from None

    def release(self) -> None:
        self._close()


class _DirectoryLock:
    """A shared or exclusive lock on the folder itself, which need not be writable."""

    def __init__(self, path: Path) -> None:
        self._descriptor = os.open(path, os.O_RDONLY)

    def take(self, writing: bool) -> bool:
        kind = fcntl.LOCK_EX if writing else fcntl.LOCK_SH
        try:
            fcntl.flock(self._descriptor, kind | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def close(self) -> None:
        os.close(self._descriptor)


class _ByteLock:
    """For Windows, which cannot lock a folder, nor replace a file that is open.

    So the lock is on a file of our own, which RocksDB never touches. Python has only exclusive
    locks there, on ranges of bytes: a reader takes any one byte, and a writer takes them all.
    """

    def __init__(self, path: Path) -> None:
        self._msvcrt = importlib.import_module("msvcrt")
        self._held: range | None = None
        self._descriptor: int | None = None
        # A folder in which the file cannot be made cannot be written by RocksDB either.
        with suppress(PermissionError):
            self._descriptor = os.open(path / _LOCK_FILE, os.O_RDONLY | os.O_CREAT, 0o666)

    def take(self, writing: bool) -> bool:
        if self._descriptor is None:
            return True
        self._unlock()
        places = range(_MOST_READERS)
        choices = [places] if writing else [range(place, place + 1) for place in places]
        for choice in choices:
            with suppress(PermissionError):
                self._apply(self._msvcrt.LK_NBLCK, choice)
                self._held = choice
                return True
        return False

    def close(self) -> None:
        if self._descriptor is not None:
            self._unlock()
            os.close(self._descriptor)

    def _unlock(self) -> None:
        if self._held is not None:
            self._apply(self._msvcrt.LK_UNLCK, self._held)
            self._held = None

    def _apply(self, action: int, places: range) -> None:
        assert self._descriptor is not None
        os.lseek(self._descriptor, places.start, os.SEEK_SET)
        self._msvcrt.locking(self._descriptor, action, len(places))


def _has_writer(path: Path) -> bool:
    """Whether RocksDB's lock is held. Only Linux can tell."""
    if sys.platform != "linux" or not (path / "LOCK").exists():
        return False
    descriptor = os.open(path / "LOCK", os.O_RDONLY)
    request = _FLOCK.pack(fcntl.F_WRLCK, 0, 0, 0, 0)
    kind, *_, holder = _FLOCK.unpack(fcntl.fcntl(descriptor, fcntl.F_OFD_GETLK, request))
    is_held = kind != fcntl.F_UNLCK
    # Closing any descriptor of a file drops the locks that this process holds on it.
    is_held_by_us = is_held and holder == os.getpid()
    if not is_held_by_us:
        os.close(descriptor)
    return is_held
