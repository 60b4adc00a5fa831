"""Lets many searches run at once, or one change."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import ExemplarError

# The locks that the running code reads under.
_held: ContextVar[tuple[object, ...]] = ContextVar("held", default=())


class ReadersWriterLock:
    """A waiting writer holds further readers back, so that it is not starved.

    A reader may read again, since a search may start another.
    """

    def __init__(self) -> None:
        # A writer holds this throughout. A reader holds it only to register.
        self._turn = threading.Lock()
        self._idle = threading.Condition()
        self._readers: set[object] = set()

    @contextmanager
    def reading(self) -> Iterator[None]:
        held = _held.get()
        if self in held:  # to queue behind a writer that waits for us would be a deadlock
            yield
            return
        # A set of readers, not a count: leaving is then right even if registering was interrupted.
        reader = object()
        token = _held.set((*held, self))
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
