"""Lets many processes read a database folder, or one write it.

RocksDB's own lock only keeps writers apart. Reading beside a writer is undefined, and pyoxigraph
does not check. So we lock the folder ourselves, and look at RocksDB's lock to notice the writers
that are not ours.
"""

import os
import struct
import sys
import weakref
from pathlib import Path

from ..model.errors import SourceError

if sys.platform != "win32":
    import fcntl

# Linux's `struct flock`: type, whence, start, length, process id.
_FLOCK = struct.Struct("hhqqi4x")


class FolderLock:
    """It is held from `acquire` until it is released or collected. On Windows it does nothing."""

    def __init__(self, path: Path) -> None:
        self._path = path
        # Windows cannot open a folder.
        opened = path / "CURRENT" if sys.platform == "win32" else path
        self._descriptor = os.open(opened, os.O_RDONLY)
        self._close = weakref.finalize(self, os.close, self._descriptor)

    def acquire(self, writing: bool) -> None:
        """Takes the lock, or changes its kind, without waiting. Raises SourceError if it cannot."""
        if self._try_lock(writing) and not _has_writer(self._path):
            return
        how = "open" if writing else "open for writing"
        raise SourceError(
            f"The database {self._path} is {how} in another process or graph. Close that first."
        ) from None

    def release(self) -> None:
        self._close()

    def _try_lock(self, writing: bool) -> bool:
        if sys.platform != "win32":
            kind = fcntl.LOCK_EX if writing else fcntl.LOCK_SH
            try:
                fcntl.flock(self._descriptor, kind | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
        return True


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
