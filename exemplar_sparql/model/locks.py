"""Lets many searches run at once, or one change."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import ExemplarError

_held: ContextVar[tuple[object, ...]] = ContextVar("held", default=())


class ReadersWriterLock:
    """A waiting change holds new searches back, so that it is not starved. A search may start another."""

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._idle = threading.Condition()
        self._readers: set[object] = set()

    @contextmanager
    def reading(self) -> Iterator[None]:
        if self in (held := _held.get()):
            yield
            return
        token = _held.set(reader := (*held, self, object()))
        try:
            with self._turn:
                self._readers.add(reader)
            yield
        finally:
            _held.reset(token)
            with self._idle:
                self._readers.discard(reader)
                self._idle.notify_all()

    @contextmanager
    def writing(self) -> Iterator[None]:
        if self in _held.get():
            raise ExemplarError("A graph cannot be changed from within a search of it.")
        with self._turn:
            with self._idle:
                self._idle.wait_for(lambda: not self._readers)
            yield
