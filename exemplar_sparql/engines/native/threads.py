"""Runs a backtracking search on several threads, by halving what one of them has left to do."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np

from .kernels.layout import Layout
from .kernels.state import DEPTH, EVERYONE, State

_Found = TypeVar("_Found")
_SLICES_A_ROUND = 16


class Strand(NamedTuple):
    """A part of a search. It has a layout of its own, since narrowed domains are written into the pool."""

    layout: Layout
    state: State

    @property
    def is_over(self) -> bool:
        return bool(self.state.registers[DEPTH] < 0)

    def fork(self) -> "Strand | None":
        """Takes half of the candidates that are left at the shallowest depth that has any."""
        own = self.state
        depths = np.flatnonzero((own.end - own.cursor)[: own.registers[DEPTH]] > 0)
        if not len(depths) and (self.is_over or (own.end - own.cursor)[own.registers[DEPTH]] < 2):
            return None
        depth = depths[0] if len(depths) else own.registers[DEPTH]
        other, middle = (
            State(*(array.copy() for array in own)),
            (own.cursor[depth] + own.end[depth]) // 2,
        )
        other.cursor[:] = other.end
        other.cursor[depth] = own.end[depth] = middle
        # Neither sees all the candidates of this depth now, so neither may jump back for their failing.
        other.conflict[:] = own.conflict[depth] = EVERYONE
        return Strand(self.layout._replace(pool=self.layout.pool.copy()), other)


def in_rounds(
    strand: Strand, threads: int, run_slice: Callable[[Strand], _Found]
) -> Iterator[_Found]:
    """What each slice gives. Between rounds no thread runs, so nothing goes on behind a time-out."""
    strands = [strand]

    def run(own: Strand, round_over: threading.Event) -> list[_Found]:
        """Slices vary in length, so each thread goes on until the first has done its share."""
        found: list[_Found] = []
        try:
            while (
                len(found) < _SLICES_A_ROUND
                and not own.is_over
                and not (found and round_over.is_set())
            ):
                found.append(run_slice(own))
        finally:
            round_over.set()
        return found

    with ThreadPoolExecutor(threads - 1) as pool:
        while strands := [each for each in strands if not each.is_over]:
            for each in strands:
                if len(strands) < threads and (other := each.fork()):
                    strands.append(other)
            round_over = threading.Event()
            if len(strands) < threads:  # look for work to share again after one slice
                round_over.set()
            others = [pool.submit(run, each, round_over) for each in strands[1:]]
            yield from chain(run(strands[0], round_over), *[future.result() for future in others])
