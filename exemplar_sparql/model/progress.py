"""One-off work: loading, indexing, compiling. It shows progress, and no time-out counts it."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_QUIET_SECONDS = 0.5
_terminal = threading.Lock()


class _Ledger(threading.local):
    seconds = 0.0


_one_off = _Ledger()


def search_clock() -> float:
    """Seconds on a clock of this thread's that stands still during one-off work."""
    return time.monotonic() - _one_off.seconds


@contextmanager
def one_off(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Like `progress_bar`, and the time spent is taken off the search clock."""
    before, started = _one_off.seconds, time.monotonic()
    try:
        with progress_bar(description, total) as advance:
            yield advance
    finally:
        _one_off.seconds = before + time.monotonic() - started


@contextmanager
def progress_bar(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Yields a function that adds to the work done. The bar appears on a terminal, if the work takes a while."""
    if not (sys.stderr and sys.stderr.isatty() and _terminal.acquire(blocking=False)):
        yield lambda amount: None
        return
    done, finished = [0], threading.Event()

    def advance(amount: int) -> None:
        done[0] += amount

    painter = threading.Thread(
        target=_paint, args=(description, total, done, finished), daemon=True
    )
    painter.start()
    try:
        yield advance
    finally:
        finished.set()
        painter.join()
        _terminal.release()


def _paint(description: str, total: int | None, done: list[int], finished: threading.Event) -> None:
    if finished.wait(_QUIET_SECONDS):
        return
    from rich import progress
    from rich.console import Console

    columns: list[Any] = [
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
    ]
    columns += [progress.TaskProgressColumn(), progress.TimeElapsedColumn()]
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("".join(filter(str.isprintable, description)), total=total)
        while not finished.wait(0.1):
            bar.update(task, completed=done[0])
