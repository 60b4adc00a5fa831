"""Runs a backtracking search on several threads, by halving what one of them has left to do.

A search that is under x = a, with b and c still to try for x, forks into one that goes on with
a and b, and one that takes c. The threads work in rounds of a few slices. Between rounds, finished
parts are dropped and the others fork until every thread has one.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from .kernels.layout import Layout
from .kernels.state import ALL_VARIABLES, DEPTH, State

_Result = TypeVar("_Result")
# Longer rounds spend less on waiting for each other, but notice a time-out or a higher floor later.
_SLICES_A_ROUND = 16


class Subsearch(NamedTuple):
    """A search, or the part of one that a thread has.

    Each has a layout of its own, since narrowed domains are written into the pool.
    """

    layout: Layout
    state: State

    @property
    def is_over(self) -> bool:
        return bool(self.state.registers[DEPTH] < 0)

    def fork(self) -> "Subsearch | None":
        """Gives away half of the candidates that are left at the shallowest depth that has any."""
        depth = self._depth_to_split()
        if depth is None:
            return None
        own = self.state
        other = State(*(array.copy() for array in own))
        middle = (own.cursor[depth] + own.end[depth]) // 2
        own.end[depth] = middle
        # The other has nothing left at any depth, but for the second half at this one.
        other.cursor[:] = other.end
        other.cursor[depth] = middle
        # Neither sees all the candidates of this depth, so neither may jump back for their failing.
        own.conflict[depth] = ALL_VARIABLES
        other.conflict[:] = ALL_VARIABLES
        return Subsearch(self.layout._replace(pool=self.layout.pool.copy()), other)

    def _depth_to_split(self) -> int | None:
        current = self.state.registers[DEPTH]
        untried = self.state.end - self.state.cursor
        shallower = np.flatnonzero(untried[:current] > 0)
        if len(shallower):
            return shallower[0]
        # At the current depth, each of the two needs a candidate.
        if self.is_over or untried[current] < 2:
            return None
        return current


def in_rounds(
    search: Subsearch, threads: int, run_slice: Callable[[Subsearch], _Result]
) -> Iterator[_Result]:
    """What each slice gives. Between rounds no thread runs, so none goes on behind a time-out."""

    def run_round(part: Subsearch, round_over: threading.Event) -> list[_Result]:
        """Slices vary in length, so each thread goes on until the first has done its share."""
        results: list[_Result] = []
        try:
            while len(results) < _SLICES_A_ROUND and not part.is_over:
                results.append(run_slice(part))
                if round_over.is_set():
                    break
        finally:
            round_over.set()
        return results

    parts = _unfinished([search])
    with ThreadPoolExecutor(threads - 1) as pool:
        while parts:
            # The loop reaches the parts that it appends, so those may fork in turn.
            for part in parts:
                if len(parts) >= threads:
                    break
                forked = part.fork()
                if forked is not None:
                    parts.append(forked)
            round_over = threading.Event()
            if len(parts) < threads:  # look for work to share again after one slice
                round_over.set()
            futures = [pool.submit(run_round, part, round_over) for part in parts[1:]]
            results = run_round(parts[0], round_over)
            for future in futures:
                results += future.result()
            yield from results
            parts = _unfinished(parts)


def _unfinished(parts: list[Subsearch]) -> list[Subsearch]:
    return [part for part in parts if not part.is_over]
