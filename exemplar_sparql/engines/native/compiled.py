"""Drives the backtracking kernels over a candidate space, in slices of bounded work.

A kernel cannot be interrupted, so it returns after each slice. In between, the budget is checked,
rows are handed over, and the caller may raise the floor.
"""

from collections.abc import Callable, Iterator
from itertools import accumulate

import numpy as np
from pyoxigraph import Variable

from ...index.index import Index
from ...model.budget import Budget
from ...model.pattern import Pattern
from ...model.rows import Array, Ids, Rows, among, as_ids
from ..space import Cutoff, on_the_way
from .kernel_set import KernelSet
from .kernels.backtracking import NO_FLOOR, ON_THE_WAY, OTHER, WANTED, Goal
from .kernels.layout import DIFFERENT, GREATER, LESS, Layout
from .kernels.semijoins import Narrowing
from .narrowing import marks_for
from .threads import Subsearch, in_rounds

# Some milliseconds. Longer slices return to Python less often, but notice a time-out later.
_SLICE_WORK = 1 << 19
# In rows. Small chunks let the floor rise early, and large ones cost less for each row.
_FIRST_CHUNK = 256
_LARGEST_CHUNK = 1 << 16
_NO_ROWS = np.empty((0, 0), np.int32)


class CompiledSpace:
    """The index engine's `Space`."""

    def __init__(
        self,
        kernels: KernelSet,
        index: Index,
        pattern: Pattern,
        narrowed: Narrowing,
        budget: Budget,
        threads: int,
    ) -> None:
        self._kernels = kernels
        self._index = index
        self._pattern = pattern
        self._narrowed = narrowed
        self._budget = budget
        self._threads = threads
        # The slots after those of the variables are fixed nodes.
        ranges = zip(pattern.node_variables, narrowed.domains.tolist(), strict=False)
        self.domains = {
            variable: narrowed.nodes[low : low + size] for variable, (low, size) in ranges
        }
        for domain in self.domains.values():
            domain.sort()

    def matches(self, cutoff: Cutoff) -> Iterator[Rows]:
        """Rows over the pattern's node variables, in chunks that start small."""
        domains = list(self.domains.values())
        if cutoff.gains is None:
            gain = np.zeros(sum(map(len, domains)), np.int64)
        else:
            domains, gain = _best_first(domains, cutoff.gains)
        layout = self._layout(domains)
        rejectable = among(layout.node, as_ids(sorted(cutoff.rejectable)))
        goal = Goal(gain, _priorities(self._pattern, cutoff), rejectable, counting=False)
        search = _start(self._kernels, layout, goal)
        chunk_size = _FIRST_CHUNK

        def run_slice(part: Subsearch) -> Rows:
            """Uses `chunk_size` and `floor` as the loop below last set them."""
            rows = np.empty((chunk_size, len(domains)), np.int32)
            least = NO_FLOOR if floor is None else floor
            marks = marks_for(self._index)
            found = self._kernels.advance(
                part.layout, part.state, goal, least, _SLICE_WORK, rows, marks
            )
            return rows[:found]

        while not search.is_over:
            self._budget.check()
            floor = cutoff.floor()
            rows = run_slice(search)
            if len(rows):
                yield rows
            if len(rows) == chunk_size:
                chunk_size = _next_chunk_size(chunk_size, floor)
            elif self._threads > 1 and cutoff.any_order and not search.is_over:
                # The slice ran out of work before it filled its chunk. Threads pay only then,
                # when the time goes into searching and not into handling rows.
                for rows in self._budget.watched(in_rounds(search, self._threads, run_slice)):
                    if len(rows):
                        yield rows
                        floor = cutoff.floor()

    def count(self) -> int:
        """For a pattern with no `ordered` pairs, and at most one group of distinct nodes."""
        layout = self._layout(list(self.domains.values()))
        gain = np.zeros(len(layout.node), np.int64)
        rejectable = np.empty(0, bool)
        goal = Goal(gain, _priorities(self._pattern, Cutoff()), rejectable, counting=True)
        search = _start(self._kernels, layout, goal)

        def run_slice(part: Subsearch) -> int:
            marks = marks_for(self._index)
            return self._kernels.advance(
                part.layout, part.state, goal, NO_FLOOR, _SLICE_WORK, _NO_ROWS, marks
            )

        total = 0
        while not search.is_over:
            self._budget.check()
            total += run_slice(search)
            # Only a count that outlasts one slice is worth starting threads for.
            if self._threads > 1 and not search.is_over:
                total += sum(self._budget.watched(in_rounds(search, self._threads, run_slice)))
        return total

    def _layout(self, domains: list[Ids]) -> Layout:
        """`domains` has each node variable's candidates, in the order in which to try them."""
        pattern = self._pattern
        number = {variable: place for place, variable in enumerate(pattern.node_variables)}
        rules = np.zeros((len(number), len(number)), np.int8)
        for group in pattern.distinct:
            members = [number[node] for node in group if type(node) is Variable]
            if len(members) == len(number):  # the usual case, and quicker than `np.ix_`
                rules[...] = DIFFERENT
            else:
                rules[np.ix_(members, members)] = DIFFERENT
        for low, high in pattern.ordered:
            rules[number[low], number[high]] = LESS
            rules[number[high], number[low]] = GREATER
        first = np.array([0, *accumulate(map(len, domains))])
        nodes = np.concatenate(domains)
        return self._kernels.lay_out(first, nodes, self._narrowed, rules, marks_for(self._index))


def _best_first(domains: list[Ids], gains_of: Callable[[Ids], Array]) -> tuple[list[Ids], Array]:
    """Each domain in order of falling gain, and the gains of all of them, end to end."""
    boundaries = np.cumsum([len(domain) for domain in domains[:-1]])
    gains = np.split(gains_of(np.concatenate(domains)), boundaries)
    sorted_domains = []
    sorted_gains = []
    for domain, gain in zip(domains, gains, strict=True):
        order = np.argsort(-gain, kind="stable")
        sorted_domains.append(domain[order])
        sorted_gains.append(gain[order])
    return sorted_domains, np.concatenate(sorted_gains)


def _next_chunk_size(size: int, floor: int | None) -> int:
    """Chunks stay small while there is a floor, since each one may raise it."""
    if floor is None:
        return min(4 * size, _LARGEST_CHUNK)
    return min(2 * size, 4 * _FIRST_CHUNK)


def _start(kernels: KernelSet, layout: Layout, goal: Goal) -> Subsearch:
    state = kernels.initial_state(layout)
    kernels.begin(layout, state, goal)
    return Subsearch(layout, state)


def _priorities(pattern: Pattern, cutoff: Cutoff) -> Array:
    """`Goal.priority`, for each node variable."""
    if cutoff.wanted is None:
        return np.full(len(pattern.node_variables), WANTED)
    linking = on_the_way(pattern, cutoff.wanted)
    priorities = []
    for variable in pattern.node_variables:
        if variable in cutoff.wanted:
            priorities.append(WANTED)
        elif variable in linking:
            priorities.append(ON_THE_WAY)
        else:
            priorities.append(OTHER)
    return np.array(priorities)
