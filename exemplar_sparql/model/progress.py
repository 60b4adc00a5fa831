"""One-off work: loading, indexing, compiling. It shows progress, and no time-out counts it."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Work that is done sooner shows no bar, which would only flicker.
_QUIET_SECONDS = 0.5
# Held by the one bar that may be on the terminal.
_terminal = threading.Lock()


class _OneOffTime(threading.local):
    """How long this thread has spent on one-off work."""

    seconds = 0.0


_one_off = _OneOffTime()


def search_clock() -> float:
    """Seconds on a clock of this thread's that stands still during one-off work."""
    return time.monotonic() - _one_off.seconds


@contextmanager
def one_off(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Like `progress_bar`, and the time spent is taken off the search clock."""
    with off_the_clock(), progress_bar(description, total) as advance:
        yield advance


@contextmanager
def off_the_clock() -> Iterator[None]:
    """The time spent in the block is taken off the search clock."""
    before = _one_off.seconds
    started = time.monotonic()
    try:
        yield
    finally:
        # Not `+=`, which would count one-off work within this one twice.
        _one_off.seconds = before + time.monotonic() - started


@contextmanager
def progress_bar(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Yields a function that adds to the work done. On a terminal, long work shows a bar."""
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not is_terminal or not _terminal.acquire(blocking=False):
        yield lambda amount: None
        return
    painter = _BarPainter(description, total)
    painter.start()
    try:
        yield painter.advance
    finally:
        painter.finish()
        _terminal.release()


class _BarPainter(threading.Thread):
    """Draws a bar from a thread of its own, so that reporting work costs only an addition."""

    def __init__(self, description: str, total: int | None) -> None:
        super().__init__(daemon=True)
        self._description = description
        self._total = total
        self._done = 0
        self._finished = threading.Event()

    def advance(self, amount: int) -> None:
        self._done += amount

    def finish(self) -> None:
        self._finished.set()
        self.join()

    def run(self) -> None:
        if self._finished.wait(_QUIET_SECONDS):
            return
        from rich import progress
        from rich.console import Console

        with progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        ) as bar:
            description = "".join(filter(str.isprintable, self._description))
            task = bar.add_task(description, total=self._total)
            while not self._finished.wait(0.1):
                bar.update(task, completed=self._done)
