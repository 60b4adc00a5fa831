"""Runs the kernels as plain Python until compiling them has paid, so that no search waits for it.

Interpreted kernels are some hundred times slower, which a light search does not feel. Once a
process has spent as long on them as it takes to load compiled ones, it loads those from numba's
cache. If they are not there, a second process compiles them, while the search goes on.

A kernel keeps all its state in arrays, so the compiled one takes over in the middle of a search.
It is the same code on the same state: the matches, their order and their chunks do not depend on
when that happens. Nor does a time-out, since interpreting is taken off the search clock.
"""

import os
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any, TypeVar

import numpy as np

from ...model.progress import off_the_clock, one_off
from ...model.rows import Array, Ids, Rows
from .background import BackgroundCompilation
from .kernel_set import SOURCE, KernelSet
from .kernels.backtracking import Goal
from .kernels.layout import Layout
from .kernels.semijoins import PAIRS_USED, Narrowing, Permutations, cost_of_next_edge
from .kernels.state import DEPTH, WORK, State

_Result = TypeVar("_Result")
# About what it takes to import numba and load the kernels from its cache.
_LOADING_SECONDS = 0.4
# About half of what it takes to compile them. So long may be spent on interpreting one call, and
# in all where there is no second process. Beyond that, waiting for the compiler is likely quicker.
_PATIENCE_SECONDS = 10.0
# About what an interpreted kernel takes for one triple, pair or cell.
_SECONDS_AN_ITEM = 3e-6
# The work of `advance` between looks at the compiler: some hundredths of a second, interpreted.
_INTERPRETED_WORK = 1 << 12


class TieredKernels:
    """The kernels of one process, interpreted at first. Any thread may use them.

    Attributes:
        compiled: The compiled kernels, once they are loaded.
    """

    def __init__(self) -> None:
        self.compiled: KernelSet | None = None
        self._switching = KernelSet(
            self._settle,
            self._lay_out,
            SOURCE.initial_state,
            self._begin,
            self._advance,
            self._count_ways,
            self._widen,
        )
        self._interpreted_seconds = 0.0
        self._has_tried_cache = False
        self._background: BackgroundCompilation | None = None
        self._keeps_deadlines = False
        self.renew_lock()

    def renew_lock(self) -> None:
        """A fork needs this, since it lacks the thread that may hold the lock."""
        self._lock = threading.RLock()

    @property
    def best(self) -> KernelSet:
        """The compiled kernels, or else ones that turn into those when it is time."""
        return self.compiled or self._switching

    def compile(self) -> None:
        """Loads or compiles the kernels, and waits for that."""
        with one_off("Compiling the search kernels (only the first time)"), self._lock:
            if self.compiled is None:
                self._finish_compiling()

    def _finish_compiling(self) -> None:
        """What a second process has failed to compile is compiled here."""
        from .compiler import compiled_kernels

        if self._background is not None:
            self._background.wait()
        self.compiled = compiled_kernels()
        self._background = None

    def prepare(self) -> BackgroundCompilation | None:
        """Loads the kernels from the cache, or sees that a second process fills it.

        Returns that process while it is at work. Once it is over, another call loads the kernels.
        """
        with off_the_clock(), self._lock:
            if self.compiled is None and not self._has_tried_cache:
                from .compiler import cached_kernels, has_cache

                self.compiled = cached_kernels()
                if self.compiled is None and has_cache():
                    with suppress(OSError):
                        self._background = BackgroundCompilation()
                self._has_tried_cache = True
            if self._background is not None and self._background.wait(0):
                self._finish_compiling()
            return self._background

    def keep_deadlines(self) -> None:
        """For a process that is ended at a search's deadline. Interpreting then counts as time."""
        self._keeps_deadlines = True

    def _compiled_for(self, items: int) -> KernelSet | None:
        """The kernels for a call that reads so many items. None if it is to be interpreted."""
        expected = items * _SECONDS_AN_ITEM
        in_all = self._interpreted_seconds + expected
        if self.compiled is None and (self._has_tried_cache or in_all > _LOADING_SECONDS):
            background = self.prepare()
            at_stake = in_all if background is None else expected
            if self.compiled is None and at_stake > _PATIENCE_SECONDS:
                self.compile()
        return self.compiled

    def _interpreted(self, kernel: Callable[..., _Result], *arguments: Any) -> _Result:
        started = time.monotonic()
        clock = nullcontext() if self._keeps_deadlines else off_the_clock()
        try:
            # Sums of counts wrap around on the way to a result that fits, as they do when compiled.
            with clock, np.errstate(over="ignore"):
                return kernel(*arguments)
        finally:
            self._interpreted_seconds += time.monotonic() - started

    def _with_marks(self, kernel: Callable[..., _Result], *arguments: Any) -> _Result:
        """Interprets a kernel whose last argument is `marks`, which Ctrl-C must not leave dirty."""
        try:
            return self._interpreted(kernel, *arguments)
        except BaseException:
            arguments[-1].fill(0)
            raise

    def _settle(
        self, permutations: Permutations, state: Narrowing, work: int, marks: Array
    ) -> tuple[int, Narrowing]:
        if compiled := self._compiled_for(cost_of_next_edge(permutations, state)):
            return compiled.settle(permutations, state, work, marks)
        # One edge at a time, so that each is judged by its own cost.
        return self._with_marks(SOURCE.settle, permutations, state, 1, marks)

    def _lay_out(
        self, first: Array, node: Ids, narrowed: Narrowing, rules: Array, marks: Array
    ) -> Layout:
        if compiled := self._compiled_for(int(narrowed.registers[PAIRS_USED]) + len(node)):
            return compiled.lay_out(first, node, narrowed, rules, marks)
        return self._with_marks(SOURCE.lay_out, first, node, narrowed, rules, marks)

    def _begin(self, layout: Layout, state: State, goal: Goal) -> None:
        self._interpreted(SOURCE.begin, layout, state, goal)

    def _advance(
        self,
        layout: Layout,
        state: State,
        goal: Goal,
        floor: int,
        work: int,
        rows: Rows,
        marks: Array,
    ) -> int:
        """One slice, in short parts. It ends at the very place where the compiled one would."""
        found = 0
        while work > 0 and state.registers[DEPTH] >= 0 and (goal.counting or found < len(rows)):
            room = rows if goal.counting else rows[found:]
            if compiled := self._compiled_for(0):
                return found + compiled.advance(layout, state, goal, floor, work, room, marks)
            part = min(work, _INTERPRETED_WORK)
            found += int(
                self._with_marks(SOURCE.advance, layout, state, goal, floor, part, room, marks)
            )
            work -= int(state.registers[WORK])
        return found

    def _count_ways(
        self, starts: Array, predicates: Ids, neighbours: Ids, rows: Rows, *others: Any
    ) -> tuple[Array, Array, int]:
        if compiled := self._compiled_for(rows.size):
            return compiled.count_ways(starts, predicates, neighbours, rows, *others)
        first, ways, total = self._with_marks(
            SOURCE.count_ways, starts, predicates, neighbours, rows, *others
        )
        return first, ways, int(total)

    def _widen(self, rows: Rows, first: Array, ways: Array, *others: Any) -> Rows:
        if compiled := self._compiled_for(int(ways.sum()) * rows.shape[1]):
            return compiled.widen(rows, first, ways, *others)
        return self._interpreted(SOURCE.widen, rows, first, ways, *others)


KERNELS = TieredKernels()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=KERNELS.renew_lock)
