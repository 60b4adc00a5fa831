"""Stops a query in pyoxigraph when its time is up, which pyoxigraph cannot do by itself.

The time is checked between rows. A join that runs long without giving a row is stopped from inside:
the query has checkpoints, which are FILTERs that call back into Python, and that turn false for
every row once the budget is spent. What the user wrote has no checkpoints: see `isolating`.
"""

import threading
from collections.abc import Iterator
from typing import Any

import pyoxigraph as ox

from ..model.budget import Budget
from ..model.errors import ExemplarError, QueryError, SourceError
from ..model.terms import Term

IN_TIME = ox.NamedNode("urn:exemplar:in-time")
INTERRUPTED = ox.NamedNode("urn:exemplar:interrupted")
_TRUE = ox.Literal(True)
_FALSE = ox.Literal(False)


def checkpoint_filter(variable: ox.Variable) -> str:
    """A FILTER that is tested for each row, at the place where the variable is bound."""
    # pyoxigraph swallows an exception in a custom function, Ctrl-C included. COALESCE then goes on
    # to the second function, which notices that.
    return f"FILTER(COALESCE({IN_TIME}(BOUND({variable})), {INTERRUPTED}()))"


class CheckpointFunctions:
    """The two custom functions behind `checkpoint_filter`, for one query."""

    def __init__(self, budget: Budget) -> None:
        # Why the query was stopped. It is kept to be raised outside pyoxigraph.
        self.stopped: BaseException | None = None
        self._budget = budget

    def in_time(self, _: Term) -> ox.Literal:
        if self.stopped is None and self._budget.remaining() <= 0:
            self.stopped = self._budget.timed_out()
        return _FALSE if self.stopped else _TRUE

    def interrupt(self) -> ox.Literal:
        self.stopped = KeyboardInterrupt()
        return _FALSE

    def raise_if_stopped(self) -> None:
        if self.stopped:
            raise self.stopped


class _AbandonedResults(threading.local):
    """A thread's results that were given up in another thread, and wait for it to free them."""

    def __init__(self) -> None:
        self.waiting: list[object] = []


_abandoned = _AbandonedResults()


def checked_rows(results: Any, budget: Budget) -> Iterator[Any]:
    """The rows of pyoxigraph's results, with the time checked between them.

    The thread is checked too: pyoxigraph aborts the process if that changes.
    """
    thread = threading.get_ident()
    abandoned = _abandoned.waiting
    abandoned.clear()
    try:
        for result in results:
            yield result
            if threading.get_ident() != thread:
                raise ExemplarError(
                    "A stream from the store must be read in the thread that began it."
                )
            budget.check()
    except (RuntimeError, OSError) as error:
        raise query_failure(error) from None
    finally:
        # Only their own thread may free the results. Any thread may collect this generator, or a
        # traceback through it.
        if threading.get_ident() != thread:
            abandoned.append(results)
        del results


def query_failure(error: Exception) -> ExemplarError:
    """Our error for one of pyoxigraph's."""
    kind = SourceError if isinstance(error, OSError) else QueryError
    return kind(f"The store could not run the query: {error}")
