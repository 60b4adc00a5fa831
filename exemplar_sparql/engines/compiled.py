"""Drives the backtracking kernels over a candidate space, in slices of bounded work."""

from collections.abc import Iterator

import numpy as np
from pyoxigraph import Variable

from ..index.index import Index
from ..model.budget import Budget
from ..model.pattern import Pattern
from ..model.rows import Array, Rows, among, as_ids
from .kernels.backtracking import NO_FLOOR, ON_THE_WAY, OTHER, WANTED, Goal, advance, begin
from .kernels.layout import DIFFERENT, GREATER, LESS, Layout, lay_out
from .kernels.state import initial_state
from .narrowing import marks_for
from .space import Cutoff, Space, on_the_way
from .threads import Strand, in_rounds

# Some milliseconds.
_SLICE_WORK = 1 << 19
_FIRST_CHUNK, _LARGEST_CHUNK = 256, 1 << 16
_NO_IDS = np.empty(0, np.int32)
_NO_ROWS = np.empty((0, 0), np.int32)


def list_matches(
    index: Index, pattern: Pattern, space: Space, cutoff: Cutoff, budget: Budget, threads: int = 1
) -> Iterator[Rows]:
    """Rows over the pattern's node variables. Chunks start small, so that the floor can rise early."""
    domains = [np.sort(space.domains[variable]) for variable in pattern.node_variables]
    gain = np.zeros(sum(map(len, domains)), np.int64)
    if cutoff.gains is not None:
        gains = np.split(cutoff.gains(np.concatenate(domains)), np.cumsum([len(domain) for domain in domains[:-1]]))
        orders = [np.argsort(-part, kind="stable") for part in gains]
        domains = [domain[order] for domain, order in zip(domains, orders, strict=True)]
        gain = np.concatenate([part[order] for part, order in zip(gains, orders, strict=True)])
    layout = _layout(index, pattern, space, domains)
    goal = Goal(gain, _priorities(pattern, cutoff), among(layout.node, as_ids(sorted(cutoff.doubtful))), False)
    strand, size = _start(layout, goal), _FIRST_CHUNK

    def run_slice(part: Strand) -> Rows:
        rows, least = np.empty((size, len(domains)), np.int32), NO_FLOOR if floor is None else floor
        return rows[: advance(*part, goal, least, _SLICE_WORK, rows, marks_for(index))]

    # Threads pay only once the time goes into searching, not into handling rows.
    while not strand.is_over:
        budget.check()
        floor = cutoff.floor()
        if len(rows := run_slice(strand)):
            yield rows
        if len(rows) == size:
            size = min(size * (4 if floor is None else 2), _LARGEST_CHUNK if floor is None else 4 * _FIRST_CHUNK)
        elif threads > 1 and cutoff.any_order and not strand.is_over:
            for rows in filter(len, budget.watched(in_rounds(strand, threads, run_slice))):
                yield rows
                floor = cutoff.floor()


def count_matches(index: Index, pattern: Pattern, space: Space, budget: Budget, threads: int = 1) -> int:
    """For a pattern with no `ordered` pairs, and at most one group of distinct nodes."""
    layout = _layout(index, pattern, space, [np.sort(space.domains[variable]) for variable in pattern.node_variables])
    goal = Goal(np.zeros(len(layout.node), np.int64), _priorities(pattern, Cutoff()), np.empty(0, bool), True)
    strand, total = _start(layout, goal), 0

    def run_slice(part: Strand) -> int:
        return advance(*part, goal, NO_FLOOR, _SLICE_WORK, _NO_ROWS, marks_for(index))

    while not strand.is_over:
        budget.check()
        total += run_slice(strand)
        if threads > 1 and not strand.is_over:
            total += sum(budget.watched(in_rounds(strand, threads, run_slice)))
    return total


def _start(layout: Layout, goal: Goal) -> Strand:
    state = initial_state(layout)
    begin(layout, state, goal)
    return Strand(layout, state)


def _priorities(pattern: Pattern, cutoff: Cutoff) -> Array:
    variables, wanted = pattern.node_variables, cutoff.wanted
    if wanted is None:
        return np.full(len(variables), WANTED)
    linking = on_the_way(pattern, wanted)
    return np.array([WANTED if v in wanted else ON_THE_WAY if v in linking else OTHER for v in variables])


def _layout(index: Index, pattern: Pattern, space: Space, domains: list[Array]) -> Layout:
    number = {variable: place for place, variable in enumerate(pattern.node_variables)}
    rules = np.zeros((len(number), len(number)), np.int8)
    for group in pattern.distinct:
        members = [number[node] for node in group if type(node) is Variable]
        rules[... if len(members) == len(number) else np.ix_(members, members)] = DIFFERENT
    for low, high in pattern.ordered:
        rules[number[low], number[high]], rules[number[high], number[low]] = LESS, GREATER
    table, start = [], 0
    for subject, target, subjects, _, negative in space.relations:
        table.append((number[subject], number[target], negative, start, start := start + len(subjects)))
    first = [0]
    for domain in domains:
        first.append(first[-1] + len(domain))
    return lay_out(
        np.array(first),
        np.concatenate(domains),
        np.array(table, np.int64).reshape(-1, 5),
        np.concatenate([_NO_IDS, *[relation.subjects for relation in space.relations]]),
        np.concatenate([_NO_IDS, *[relation.objects for relation in space.relations]]),
        rules,
        marks_for(index),
    )
