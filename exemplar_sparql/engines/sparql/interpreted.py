"""The store engine's search by bounds, in plain Python, so with nothing to compile.

The variables are put in order, one to a *level*. Each hangs from an earlier one that an edge links
it to, which makes a spanning forest. From the leaves up, dynamic programming gives every node the
best total gain that its subtree can reach. The search then goes depth first, best node first, and
leaves a level when the *ceiling*, the best total still possible, is below the floor. Edges outside
the forest, differences and orders are tested on the way. They can only lower a total.

Take `?x :founded ?y`, where Ann (gain 1) founded Acme (5) and Bolt (2), and Bob (3) founded Bolt.
Ann can reach 6 and Bob 5. With a floor of 6, only (Ann, Acme) is ever built.

This is branch and bound, and follows none of the project's papers.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pyoxigraph import Variable

from ...index.terms import Terms
from ...model.budget import Budget
from ...model.pattern import Pattern
from ...model.rows import Rows, sorted_set
from ...model.terms import Node
from ..space import Candidates, Cutoff, on_the_way
from .fetching import FetchedSpace

# In rows. Small chunks let the floor rise early, and large ones cost less for each row.
_FIRST_CHUNK = 16
_LARGEST_CHUNK = 4096
# Stands for the parent's node at a level that has no parent.
_ROOT = -1


class _EdgeTest(NamedTuple):
    """An edge between a level and an earlier one."""

    earlier: int
    # (the earlier level's node, this level's node)
    pairs: set[tuple[int, int]]
    # Whether a match's pair must be among them, or must not.
    required: bool


class _Level(NamedTuple):
    """One variable of the search. Other levels are named by their places in the order."""

    parent: int | None
    # For each node of the parent: (the best total of this variable's subtree, node), best first.
    options: dict[int, list[tuple[int, int]]]
    # The edges to earlier levels, but for the one to the parent.
    tests: list[_EdgeTest]
    # The earlier levels whose nodes this one's must differ from.
    different: list[int]
    # (earlier level, whether this node must sort after that one's)
    ordered: list[tuple[int, bool]]


@dataclass
class InterpretedSpace:
    """The store engine's `Space`."""

    terms: Terms
    pattern: Pattern
    fetched: FetchedSpace
    budget: Budget

    @property
    def domains(self) -> Candidates:
        return self.fetched.domains

    def matches(self, cutoff: Cutoff) -> Iterator[Rows]:
        """Rows over the pattern's node variables, in chunks that start small."""
        nodes = sorted_set(np.concatenate(list(self.domains.values())))
        rank = dict(zip(nodes.tolist(), self.terms.ranks(nodes).tolist(), strict=True))
        if cutoff.gains is None:
            gain = dict.fromkeys(rank, 0)
        else:
            gain = dict(zip(rank, cutoff.gains(nodes).tolist(), strict=True))
        order = _variable_order(self.pattern, self.fetched, cutoff)
        levels = _levels(self.pattern, self.fetched, order, gain, rank)
        wanted = order if cutoff.wanted is None else cutoff.wanted
        last_wanted = max(map(order.index, wanted), default=-1)
        search = _DepthFirstSearch(levels, rank, last_wanted, cutoff, self.budget)

        columns = [order.index(variable) for variable in self.pattern.node_variables]
        chunk = []
        chunk_size = _FIRST_CHUNK
        for row in search.matches():
            chunk.append(row)
            if len(chunk) == chunk_size:
                yield np.array(chunk, np.int32)[:, columns]
                chunk = []
                search.floor = cutoff.floor()
                # Chunks stay small while there is a floor, since each one may raise it.
                largest = _LARGEST_CHUNK if search.floor is None else 4 * _FIRST_CHUNK
                chunk_size = min(2 * chunk_size, largest)
        if chunk:
            yield np.array(chunk, np.int32)[:, columns]


class _DepthFirstSearch:
    """Binds the levels in turn. The caller may raise `floor` between matches.

    `rank` gives each node's place in order of text, and `last_wanted` is the last level that has
    one of the cutoff's wanted variables.
    """

    def __init__(
        self,
        levels: list[_Level],
        rank: dict[int, int],
        last_wanted: int,
        cutoff: Cutoff,
        budget: Budget,
    ) -> None:
        self.floor = cutoff.floor()
        self._levels = levels
        self._rank = rank
        self._last_wanted = last_wanted
        self._rejectable = cutoff.rejectable
        self._budget = budget
        # The least total that beats the matches found for this binding of the wanted variables.
        self._local_floor: int | None = None

    def matches(self) -> Iterator[list[int]]:
        """Each has one node for each level."""
        ceiling = 0
        for level in self._levels:
            if level.parent is None:
                best, _ = level.options[_ROOT][0]
                ceiling += best
        return self._completions([], ceiling)

    def _completions(self, row: list[int], ceiling: int) -> Iterator[list[int]]:
        """The matches that begin with `row`, none of which has a total above `ceiling`."""
        self._budget.check()
        depth = len(row)
        level = self._levels[depth]
        options = level.options[_ROOT if level.parent is None else row[level.parent]]
        for best, node in options:
            # The ceiling counted on the first option.
            total = ceiling - options[0][0] + best
            if depth <= self._last_wanted:
                self._local_floor = None
            if self.floor is not None and total < self.floor:
                return
            if self._local_floor is not None and total < self._local_floor:
                return
            if not self._fits(level, row, node):
                continue
            row.append(node)
            if len(row) < len(self._levels):
                yield from self._completions(row, total)
            else:
                if self._rejectable.isdisjoint(row):
                    self._local_floor = total + 1
                yield list(row)
            row.pop()

    def _fits(self, level: _Level, row: list[int], node: int) -> bool:
        """Whether the node meets the level's conditions on the earlier nodes, which are `row`."""
        for earlier in level.different:
            if row[earlier] == node:
                return False
        for earlier, pairs, required in level.tests:
            is_linked = (row[earlier], node) in pairs
            if is_linked != required:
                return False
        for earlier, must_follow in level.ordered:
            follows = self._rank[node] > self._rank[row[earlier]]
            if follows != must_follow:
                return False
        return True


def _variable_order(pattern: Pattern, space: FetchedSpace, cutoff: Cutoff) -> list[Variable]:
    """The wanted variables and those that link them come first.

    Ties go to the one with the most edges to earlier variables, and then to the smallest domain.
    """
    early = set() if cutoff.wanted is None else on_the_way(pattern, cutoff.wanted)
    order: list[Variable] = []

    def lateness(variable: Variable) -> tuple[bool, int, int]:
        links = 0
        for subject, target, _, _, negative in space.relations:
            touches_earlier = subject in order or target in order
            if not negative and variable in (subject, target) and touches_earlier:
                links += 1
        return variable not in early, -links, len(space.domains[variable])

    remaining = list(pattern.node_variables)
    while remaining:
        following = min(remaining, key=lateness)
        remaining.remove(following)
        order.append(following)
    return order


def _levels(
    pattern: Pattern,
    space: FetchedSpace,
    order: list[Variable],
    gain: dict[int, int],
    rank: dict[int, int],
) -> list[_Level]:
    """A level for each variable of `order`. `gain` and `rank` are by node; ranks break ties."""
    # For each level and node, the best total of its subtree. It starts as the node's own gain.
    # Levels are built last to first, so all children have added theirs before it is read.
    best = []
    for variable in order:
        best.append({node: gain[node] for node in space.domains[variable].tolist()})

    levels: list[_Level] = []
    for place in reversed(range(len(order))):
        variable = order[place]
        earlier = order[:place]
        tests = _edge_tests(space, variable, earlier)
        to_parent = next((test for test in tests if test.required), None)
        if to_parent is None:
            parent = None
            options = _options([(_ROOT, node) for node in best[place]], best[place], rank)
        else:
            parent = to_parent.earlier
            tests = [test for test in tests if test is not to_parent]
            options = _options(to_parent.pairs, best[place], rank)
            for parent_node, choices in options.items():
                best_total, _ = choices[0]
                best[parent][parent_node] += best_total
        different = _different_levels(pattern, variable, earlier)
        ordered = _ordered_levels(pattern, variable, earlier)
        levels.append(_Level(parent, options, tests, different, ordered))
    levels.reverse()
    return levels


def _options(
    pairs: Iterable[tuple[int, int]], best: dict[int, int], rank: dict[int, int]
) -> dict[int, list[tuple[int, int]]]:
    """`_Level.options`, from pairs of (parent's node, node) and each node's best total."""
    options = defaultdict(list)
    for parent_node, node in pairs:
        options[parent_node].append((best[node], node))
    for choices in options.values():
        choices.sort(key=lambda choice: (-choice[0], rank[choice[1]]))
    return options


def _edge_tests(
    space: FetchedSpace, variable: Variable, earlier: list[Variable]
) -> list[_EdgeTest]:
    """All the edges between a variable and the earlier ones."""
    tests = []
    for subject, target, subjects, objects, negative in space.relations:
        if target == variable and subject in earlier:
            pairs = set(zip(subjects.tolist(), objects.tolist(), strict=True))
            tests.append(_EdgeTest(earlier.index(subject), pairs, required=not negative))
        elif subject == variable and target in earlier:
            pairs = set(zip(objects.tolist(), subjects.tolist(), strict=True))
            tests.append(_EdgeTest(earlier.index(target), pairs, required=not negative))
    return tests


def _different_levels(pattern: Pattern, variable: Variable, earlier: list[Variable]) -> list[int]:
    rivals: set[Node] = set()
    for group in pattern.distinct:
        if variable in group:
            rivals.update(group)
    return [place for place, other in enumerate(earlier) if other in rivals]


def _ordered_levels(
    pattern: Pattern, variable: Variable, earlier: list[Variable]
) -> list[tuple[int, bool]]:
    ordered = []
    for low, high in pattern.ordered:
        if high == variable and low in earlier:
            ordered.append((earlier.index(low), True))
        elif low == variable and high in earlier:
            ordered.append((earlier.index(high), False))
    return ordered
