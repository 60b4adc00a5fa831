"""Drives the backtracking kernels over a candidate space, in slices of bounded work."""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np
from pyoxigraph import Variable

from ...index.index import Index
from ...model.budget import Budget
from ...model.pattern import Pattern
from ...model.rows import Array, Rows, among, as_ids
from ..space import Cutoff, on_the_way
from .kernels.backtracking import NO_FLOOR, ON_THE_WAY, OTHER, WANTED, Goal, advance, begin
from .kernels.layout import DIFFERENT, GREATER, LESS, Layout, lay_out
from .kernels.semijoins import Narrowing
from .kernels.state import initial_state
from .narrowing import marks_for
from .threads import Strand, in_rounds

# Some milliseconds.
_SLICE_WORK = 1 << 19
_FIRST_CHUNK, _LARGEST_CHUNK = 256, 1 << 16
_NO_ROWS = np.empty((0, 0), np.int32)


class CompiledSpace:
    """The index engine's `Space`."""

    def __init__(
        self, index: Index, pattern: Pattern, narrowed: Narrowing, budget: Budget, threads: int
    ) -> None:
        self._index = index
        self._pattern = pattern
        self._narrowed = narrowed
        self._budget = budget
        self._threads = threads
        ranges = zip(pattern.node_variables, narrowed.domains.tolist(), strict=False)
        self.domains = {
            variable: narrowed.nodes[low : low + size] for variable, (low, size) in ranges
        }
        for domain in self.domains.values():
            domain.sort()

    def matches(self, cutoff: Cutoff) -> Iterator[Rows]:
        """Chunks start small, so that the floor can rise early."""
        pattern, domains = self._pattern, list(self.domains.values())
        gain = np.zeros(sum(map(len, domains)), np.int64)
        if cutoff.gains is not None:
            gains = np.split(
                cutoff.gains(np.concatenate(domains)),
                np.cumsum([len(domain) for domain in domains[:-1]]),
            )
            orders = [np.argsort(-part, kind="stable") for part in gains]
            domains = [domain[order] for domain, order in zip(domains, orders, strict=True)]
            gain = np.concatenate([part[order] for part, order in zip(gains, orders, strict=True)])
        layout = self._layout(domains)
        goal = Goal(
            gain,
            _priorities(pattern, cutoff),
            among(layout.node, as_ids(sorted(cutoff.rejectable))),
            False,
        )
        strand, size = _start(layout, goal), _FIRST_CHUNK

        def run_slice(part: Strand) -> Rows:
            rows, least = (
                np.empty((size, len(domains)), np.int32),
                NO_FLOOR if floor is None else floor,
            )
            return rows[: advance(*part, goal, least, _SLICE_WORK, rows, marks_for(self._index))]

        # Threads pay only once the time goes into searching, not into handling rows.
        while not strand.is_over:
            self._budget.check()
            floor = cutoff.floor()
            if len(rows := run_slice(strand)):
                yield rows
            if len(rows) == size:
                size = min(
                    size * (4 if floor is None else 2),
                    _LARGEST_CHUNK if floor is None else 4 * _FIRST_CHUNK,
                )
            elif self._threads > 1 and cutoff.any_order and not strand.is_over:
                for rows in filter(
                    len, self._budget.watched(in_rounds(strand, self._threads, run_slice))
                ):
                    yield rows
                    floor = cutoff.floor()

    def count(self) -> int:
        """For a pattern with no `ordered` pairs, and at most one group of distinct nodes."""
        layout = self._layout(list(self.domains.values()))
        goal = Goal(
            np.zeros(len(layout.node), np.int64),
            _priorities(self._pattern, Cutoff()),
            np.empty(0, bool),
            True,
        )
        strand, total = _start(layout, goal), 0

        def run_slice(part: Strand) -> int:
            return advance(*part, goal, NO_FLOOR, _SLICE_WORK, _NO_ROWS, marks_for(self._index))

        while not strand.is_over:
            self._budget.check()
            total += run_slice(strand)
            if self._threads > 1 and not strand.is_over:
                total += sum(self._budget.watched(in_rounds(strand, self._threads, run_slice)))
        return total

    def _layout(self, domains: list[Array]) -> Layout:
        pattern = self._pattern
        number = {variable: place for place, variable in enumerate(pattern.node_variables)}
        rules = np.zeros((len(number), len(number)), np.int8)
        for group in pattern.distinct:
            members = [number[node] for node in group if type(node) is Variable]
            rules[... if len(members) == len(number) else np.ix_(members, members)] = DIFFERENT
        for low, high in pattern.ordered:
            rules[number[low], number[high]], rules[number[high], number[low]] = LESS, GREATER
        first = np.array([0, *accumulate(map(len, domains))])
        return lay_out(
            first, np.concatenate(domains), self._narrowed, rules, marks_for(self._index)
        )


def _start(layout: Layout, goal: Goal) -> Strand:
    state = initial_state(layout)
    begin(layout, state, goal)
    return Strand(layout, state)


def _priorities(pattern: Pattern, cutoff: Cutoff) -> Array:
    variables, wanted = pattern.node_variables, cutoff.wanted
    if wanted is None:
        return np.full(len(variables), WANTED)
    linking = on_the_way(pattern, wanted)
    return np.array(
        [WANTED if v in wanted else ON_THE_WAY if v in linking else OTHER for v in variables]
    )
