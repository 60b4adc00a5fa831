"""The store engine's search by bounds. SPARQL cannot skip matches by their weight, so the best combinations of each
edge's pairs are found here, with nothing to compile."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pyoxigraph import Variable

from ...index.terms import Terms
from ...model.budget import Budget
from ...model.pattern import Pattern
from ...model.rows import Rows, sorted_set
from ..space import Candidates, Cutoff, on_the_way
from .fetching import Pairs

_FIRST_CHUNK, _LARGEST_CHUNK = 16, 4096


class _Level(NamedTuple):
    """One variable of the search. Its options depend on the node of its parent in a spanning tree."""

    parent: int | None
    # For each node of the parent: (the best total of this variable's subtree, node), best first.
    options: dict[int, list[tuple[int, int]]]
    # (earlier level, pairs of (its node, this node), whether the pair must be among them)
    tests: list[tuple[int, set[tuple[int, int]], bool]]
    different: list[int]
    # (earlier level, whether this node must sort after that one's)
    ordered: list[tuple[int, bool]]


@dataclass
class InterpretedSpace:
    """The store engine's `Space`."""

    terms: Terms
    pattern: Pattern
    pairs: Pairs
    budget: Budget

    @property
    def domains(self) -> Candidates:
        return self.pairs.domains

    def matches(self, cutoff: Cutoff) -> Iterator[Rows]:
        return _best_matches(self.terms, self.pattern, self.pairs, cutoff, self.budget)


def _best_matches(
    terms: Terms, pattern: Pattern, space: Pairs, cutoff: Cutoff, budget: Budget
) -> Iterator[Rows]:
    """Depth first, with the bound that dynamic programming on a spanning tree gives."""
    nodes = sorted_set(np.concatenate(list(space.domains.values())))
    rank = dict(zip(nodes.tolist(), terms.ranks(nodes).tolist(), strict=True))
    gain = (
        dict(zip(rank, cutoff.gains(nodes).tolist(), strict=True))
        if cutoff.gains
        else dict.fromkeys(rank, 0)
    )
    order = _variable_order(pattern, space, cutoff)
    levels = _levels(pattern, space, order, gain, rank)
    last_wanted = max(
        (order.index(v) for v in (order if cutoff.wanted is None else cutoff.wanted)), default=-1
    )
    row: list[int] = []
    floor, local_floor = cutoff.floor(), None

    def extend(ceiling: int) -> Iterator[list[int]]:
        nonlocal local_floor
        budget.check()
        level = levels[len(row)]
        options = level.options[-1 if level.parent is None else row[level.parent]]
        for best, node in options:
            total = ceiling - options[0][0] + best
            local_floor = None if len(row) <= last_wanted else local_floor
            if (floor is not None and total < floor) or (
                local_floor is not None and total < local_floor
            ):
                return
            if (
                all(row[other] != node for other in level.different)
                and all(
                    ((row[other], node) in pairs) == wanted for other, pairs, wanted in level.tests
                )
                and all((rank[node] > rank[row[other]]) == after for other, after in level.ordered)
            ):
                row.append(node)
                if len(row) < len(levels):
                    yield from extend(total)
                else:
                    local_floor = total + 1 if cutoff.rejectable.isdisjoint(row) else local_floor
                    yield list(row)
                row.pop()

    columns, chunk, size = (
        [order.index(variable) for variable in pattern.node_variables],
        [],
        _FIRST_CHUNK,
    )
    for found in extend(sum(level.options[-1][0][0] for level in levels if level.parent is None)):
        chunk.append(found)
        if len(chunk) == size:
            yield np.array(chunk, np.int32)[:, columns]
            floor, chunk = cutoff.floor(), []
            size = min(2 * size, _LARGEST_CHUNK if floor is None else 4 * _FIRST_CHUNK)
    if chunk:
        yield np.array(chunk, np.int32)[:, columns]


def _variable_order(pattern: Pattern, space: Pairs, cutoff: Cutoff) -> list[Variable]:
    early = on_the_way(pattern, cutoff.wanted or ())
    order: list[Variable] = []

    def lateness(variable: Variable) -> tuple[bool, int, int]:
        links = sum(
            not r.negative and variable in r[:2] and (r.subject in order or r.object in order)
            for r in space.relations
        )
        return variable not in early, -links, len(space.domains[variable])

    while remaining := [variable for variable in pattern.node_variables if variable not in order]:
        order.append(min(remaining, key=lateness))
    return order


def _levels(
    pattern: Pattern,
    space: Pairs,
    order: list[Variable],
    gain: dict[int, int],
    rank: dict[int, int],
) -> list[_Level]:
    best = [{node: gain[node] for node in space.domains[variable].tolist()} for variable in order]
    levels: list[_Level] = []
    for place, variable in reversed(list(enumerate(order))):
        earlier, tests = order[:place], []
        for subject, target, subjects, objects, negative in space.relations:
            for here, there, near, far in (
                (target, subject, objects, subjects),
                (subject, target, subjects, objects),
            ):
                if here == variable and there in earlier:
                    tests.append(
                        (
                            order.index(there),
                            set(zip(far.tolist(), near.tolist(), strict=True)),
                            not negative,
                        )
                    )
        tree = next((test for test in tests if test[2]), None)
        options: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for above, node in tree[1] if tree else ((-1, node) for node in best[place]):
            options[above].append((best[place][node], node))
        for above, choices in options.items():
            choices.sort(key=lambda choice: (-choice[0], rank[choice[1]]))
            if tree:
                best[tree[0]][above] += choices[0][0]
        rivals = {node for group in pattern.distinct if variable in group for node in group}
        ordered = [
            (order.index(low), True)
            for low, high in pattern.ordered
            if high == variable and low in earlier
        ]
        ordered += [
            (order.index(high), False)
            for low, high in pattern.ordered
            if low == variable and high in earlier
        ]
        different = [other for other in range(place) if order[other] in rivals]
        levels.insert(
            0,
            _Level(
                tree and tree[0], options, [t for t in tests if t is not tree], different, ordered
            ),
        )
    return levels
