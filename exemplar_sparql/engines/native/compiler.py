"""Has numba compile the kernels, or load them from its cache. Importing this imports numba."""

import os
import sys
import threading
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np
from numba.core import event
from pyoxigraph import Variable

from ...index.build import read_triples
from ...index.index import Index
from ...model.budget import Budget
from ...model.pattern import ANY_PREDICATE, Edge, Pattern
from .compiled import CompiledSpace
from .kernel_set import SOURCE, KernelSet
from .kernels import OPTIONS
from .kernels.caching import compiled
from .narrowing import marks_for, narrow


def compiled_kernels() -> KernelSet:
    """Compiles those that the cache lacks, which for all of them takes about 20 s."""
    kernels = _dispatchers()
    _run_each(kernels)
    return kernels


def cached_kernels() -> KernelSet | None:
    """The compiled kernels if all are in the cache. It compiles none."""
    try:
        with _listening("numba:compile", at_start=_refuse_our_kernels):
            return compiled_kernels()
    except _NotCached:
        return None


def has_cache() -> bool:
    """Whether there is a folder to keep compiled kernels in."""
    dispatcher: Any = _dispatchers().settle
    return dispatcher.stats.cache_path is not None


def fill_cache() -> None:
    """The life of a process that compiles for another. A byte or the end of its input ends it."""
    # numba writes a kernel's entry and its code one after the other, once the kernel is compiled.
    # To end between the two could leave the entry pointing at an older release's code.
    is_not_saving = threading.Event()
    is_not_saving.set()

    def end_when_told() -> None:
        os.read(sys.stdin.fileno(), 1)
        is_not_saving.wait()
        os._exit(0)

    def has_saved(_: Any) -> None:
        is_not_saving.set()

    sys.stdout = sys.stderr  # nobody reads what numba may be set to print
    threading.Thread(target=end_when_told, daemon=True).start()
    with (
        _listening("numba:compile", at_start=has_saved, at_end=lambda _: is_not_saving.clear()),
        _listening("numba:run_pass", at_start=has_saved, at_end=has_saved),
    ):
        compiled_kernels()
    os._exit(0)


@cache
def _dispatchers() -> KernelSet:
    """A copy of each kernel under `numba.njit`. They compile or load when they are first called.

    A kernel finds the others among its module's names. So the copies get names of their own, in
    which each kernel stands for its copy, and the originals stay plain Python.
    """
    namespaces = {function.__module__: dict(function.__globals__) for function in OPTIONS}
    copies = {
        function: compiled(
            FunctionType(function.__code__, namespaces[function.__module__]), **options
        )
        for function, options in OPTIONS.items()
    }
    for namespace in namespaces.values():
        for name, value in namespace.items():
            if isinstance(value, FunctionType) and value in copies:
                namespace[name] = copies[value]
    return KernelSet(*map(copies.__getitem__, SOURCE))


def _run_each(kernels: KernelSet) -> None:
    """Runs every kernel once on a tiny graph."""
    index = Index(*read_triples(lambda consume: consume(b"<a:a>\t<a:p>\t<a:b>\n")))
    budget = Budget(None)
    pattern = Pattern((Edge(Variable("x"), ANY_PREDICATE, Variable("y")),))
    narrowed = narrow(kernels, index, pattern, {}, budget)
    assert narrowed is not None
    CompiledSpace(kernels, index, pattern, narrowed, budget, threads=1).count()

    rows = np.zeros((1, 1), np.int32)
    first, ways, _ = kernels.count_ways(*index.outgoing, rows, 0, 0, -1, True, marks_for(index))
    kernels.widen(rows, first, ways, index.outgoing.third, True)


class _NotCached(Exception):
    pass


def _refuse_our_kernels(compiling: Any) -> None:
    """numba announces a compilation only once its cache has failed it. A user's may go ahead."""
    if any(compiling.data["dispatcher"] is dispatcher for dispatcher in _dispatchers()):
        raise _NotCached


def _listening(
    kind: str, at_start: Callable[[Any], None], at_end: Callable[[Any], None] = lambda _: None
) -> Any:
    """A context in which the functions are called with each of numba's events of a kind."""

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            at_start(started)

        def on_end(self, ended: Any) -> None:
            at_end(ended)

    install: Any = event.install_listener
    return install(kind, Listener())
