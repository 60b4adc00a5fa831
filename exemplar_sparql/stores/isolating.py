"""Runs a query in a forked process, which can be killed and whose memory is capped.

pyoxigraph cannot cancel a query, and aborts its process when memory runs out. A fork sees the store
as it is, without a copy. It sends its rows through a pipe, so it works only as far ahead as they
are read. Meanwhile the caller waits in Python, where a time-out and Ctrl-C act.

Where there is no `fork`, the query runs in the caller's process.
"""

import faulthandler
import gc
import os
import pickle
import select
import signal
import threading
import time
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NoReturn

from pyoxigraph import Triple

from ..model.budget import Budget
from ..model.errors import ExemplarError, QueryError
from ..model.terms import from_text, make_triple, to_text
from .base import Row, Solutions

# A query may take this much memory, and as much again as the process has, which grows with the
# graph.
_SPARE_BYTES = 2 << 30
_BLOCK_ROWS = 1_000
# How often the caller looks at its budget, and the fork sends a block that is not full.
_TICK_SECONDS = 0.05
_LENGTH_BYTES = 8
# So that no fork inherits the sending end of another's pipe, which would hide that one's death.
_forking = threading.Lock()
_may_fork = hasattr(os, "fork")


def forgo_isolation() -> None:
    """For a process that another one kills for its time or memory, such as a server's worker."""
    global _may_fork
    _may_fork = False


def isolated(run: Callable[[Budget], Solutions], budget: Budget) -> Solutions:
    """What `run` gives, computed in another process.

    Args:
        run: Starts the query, within the budget that it is given.
        budget: Waiting for the start, or for a row, raises QueryTimeout when it is spent.
    """
    if not _may_fork:
        return run(budget)
    budget.check()
    fork = _QueryProcess(run)
    variables, truth, is_graph = fork.receive(budget)
    return Solutions(variables, _rows(fork, is_graph, budget), truth, is_graph)


def _rows(fork: "_QueryProcess", is_graph: bool, budget: Budget) -> Iterator[Row | Triple]:
    term: Any = lru_cache(maxsize=1 << 16)(lambda text: from_text(text) if text else None)
    try:
        while (block := fork.receive(budget)) is not None:
            for texts in block:
                yield make_triple(*map(term, texts)) if is_graph else tuple(map(term, texts))
                budget.check()
    finally:
        fork.end()


class _QueryProcess:
    """The caller's side of a fork, which ends when this is dropped, if not before."""

    def __init__(self, run: Callable[[Budget], Solutions]) -> None:
        caller = os.getpid()
        # Python warns of any fork beside threads, but this one uses none of their objects.
        with _forking, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._pipe, sending = os.pipe()
            try:
                process = os.fork()
                if process == 0:
                    _RowSender(sending, caller).serve(run)
            except OSError as error:
                os.close(self._pipe)
                raise ExemplarError(f"No process could be started for the query: {error}") from None
            finally:
                os.close(sending)
        self.end = weakref.finalize(self, _end, process, self._pipe, caller)
        self._poll = select.poll()
        self._poll.register(self._pipe, select.POLLIN)

    def receive(self, budget: Budget) -> Any:
        """The next message. An error in the fork is raised here."""
        try:
            length = int.from_bytes(self._read(_LENGTH_BYTES, budget))
            message = pickle.loads(self._read(length, budget))
            if isinstance(message, Exception):
                raise message
        except BaseException:
            self.end()
            raise
        return message

    def _read(self, count: int, budget: Budget) -> bytearray:
        data = bytearray()
        while len(data) < count:
            while not self._poll.poll(1000 * _TICK_SECONDS):
                budget.check()
            piece = os.read(self._pipe, min(count - len(data), 1 << 20))
            if not piece:
                raise _out_of_memory()
            data += piece
        return data


def _out_of_memory() -> QueryError:
    return QueryError(
        "The query needed more memory than it may have, and was stopped. "
        "Look for patterns that share no variable, or for functions that multiply a text."
    )


def _end(process: int, pipe: int, caller: int) -> None:
    os.close(pipe)
    if os.getpid() == caller:
        # The application may reap its children by itself.
        with suppress(ProcessLookupError, ChildProcessError):
            if os.waitpid(process, os.WNOHANG)[0] == 0:
                os.kill(process, signal.SIGKILL)
                os.waitpid(process, 0)


class _RowSender:
    """The fork's side. It sends a header, blocks of rows as texts, and then None or an error."""

    def __init__(self, pipe: int, caller: int) -> None:
        self._pipe = pipe
        self._caller = caller
        self._waiting: list[list[str]] = []
        self._lock = threading.RLock()

    def serve(self, run: Callable[[Budget], Solutions]) -> NoReturn:
        try:
            _confine()
            threading.Thread(target=self._watch, daemon=True).start()
            _cap_memory()
            self._send(self._send_rows(run))
        finally:
            os._exit(0)

    def _send_rows(self, run: Callable[[Budget], Solutions]) -> Exception | None:
        try:
            solutions = run(Budget(None))
            self._send((solutions.variables, solutions.truth, solutions.is_graph))
            for row in solutions.rows:
                self._waiting.append(["" if term is None else to_text(term) for term in row])
                if len(self._waiting) >= _BLOCK_ROWS:
                    self._flush()
        except MemoryError:
            return _out_of_memory()
        except Exception as error:
            return error
        finally:
            self._flush()
        return None

    def _watch(self) -> NoReturn:
        """Sends the rows of a slow query as they come, and does not outlive the caller."""
        try:
            while os.getppid() == self._caller:
                time.sleep(_TICK_SECONDS)
                self._flush()
        finally:
            os._exit(0)

    def _flush(self) -> None:
        with self._lock:
            # The query's thread may append meanwhile.
            block = self._waiting[:]
            del self._waiting[: len(block)]
            if block:
                self._send(block)

    def _send(self, message: object) -> None:
        data = pickle.dumps(message)
        unsent = memoryview(len(data).to_bytes(_LENGTH_BYTES) + data)
        with self._lock:
            while unsent:
                unsent = unsent[os.write(self._pipe, unsent) :]


def _confine() -> None:
    """Keeps the fork from acting for the caller, and has it die quietly."""
    import resource

    gc.disable()  # the caller's garbage is not ours to finalise
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    faulthandler.disable()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _cap_memory() -> None:
    import resource

    # Only Linux has this file. A lower limit that is set already stays.
    with suppress(OSError, ValueError):
        pages = Path("/proc/self/statm").read_bytes().split()
        mapped, resident = (int(count) * resource.getpagesize() for count in pages[:2])
        cap = mapped + resident + _SPARE_BYTES
        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        if soft == resource.RLIM_INFINITY or cap < soft:
            resource.setrlimit(resource.RLIMIT_AS, (cap, hard))
