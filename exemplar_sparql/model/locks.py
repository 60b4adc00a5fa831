"""Lets many searches run at once, or one change."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from .errors import ExemplarError


class ReadersWriterLock:
    """A waiting change holds new searches back, so that it is not starved. A search may start another."""

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._idle = threading.Condition()
        self._readers: set[int] = set()

    @contextmanager
    def reading(self) -> Iterator[None]:
        if (thread := threading.get_ident()) in self._readers:
            yield
            return
        try:
            with self._turn:
                self._readers.add(thread)
            yield
        finally:
            with self._idle:
                self._readers.discard(thread)
                self._idle.notify_all()

    @contextmanager
    def writing(self) -> Iterator[None]:
        if threading.get_ident() in self._readers:
            raise ExemplarError("A graph cannot be changed from within a search of it.")
        with self._turn:
            with self._idle:
                self._idle.wait_for(lambda: not self._readers)
            yield
