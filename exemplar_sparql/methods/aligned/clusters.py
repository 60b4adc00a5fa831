"""The cluster of a query path: the ways to align it with the data, best first.

The paper lists all data paths in advance. Here an alignment stands for all the data paths that differ from the
query in the same way. It is built step by step, and only while the path index admits its labels.
"""

import heapq
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import count, product
from typing import NamedTuple, TypeVar

from pyoxigraph import NamedNode, Variable

from ...engines.planning import edge_usage
from ...model.costs import AlignmentCosts
from ...model.pattern import Edge
from ...model.terms import Node, Term
from ...ranking.context import Search
from .labels import STEP, Labels
from .paths import QueryPath

_Part = TypeVar("_Part")
_ANYTHING = Variable("anything")


class Stride(NamedTuple):
    """From one kept node to the next: one query edge, with inserted steps before and after it."""

    start: Node
    end: Node
    edge: Edge
    mismatched: bool
    before: int
    after: int


@dataclass(frozen=True, eq=False)
class Alignment:
    path: QueryPath
    # The query nodes that the data path has, each with whether it is mismatched.
    kept: Mapping[Node, bool]
    strides: tuple[Stride, ...]
    cost: float
    is_edited: bool

    @property
    def insertions(self) -> int:
        return sum(stride.before + stride.after for stride in self.strides)

    @property
    def left_out(self) -> list[Edge]:
        return [
            edge for edge in self.path.edges if all(edge != stride.edge for stride in self.strides)
        ]

    @property
    def penalty(self) -> float:
        """But for that of its labels, which depends on the data path."""
        return STEP * (self.insertions + len(self.path.edges) - len(self.strides))


class Cluster:
    def __init__(
        self, search: Search, path: QueryPath, labels: Labels, costs: AlignmentCosts
    ) -> None:
        self._search = search
        self._path = path
        self._labels = labels
        self._costs = costs
        self._occurs = cache(lambda edge: edge_usage(search.view, edge).triples > 0)
        self._listed: list[Alignment] = []
        self._coming = self._best_first()

    def at(self, rank: int) -> Alignment | None:
        while len(self._listed) <= rank and (alignment := next(self._coming, None)):
            self._listed.append(alignment)
        return self._listed[rank] if rank < len(self._listed) else None

    def _best_first(self) -> Iterator[Alignment]:
        """An entry of the queue has the position in the path that it has reached, or None once it is whole."""
        queue: list[tuple[float, int, int | None, Alignment]] = []
        arrivals, nodes = count(), self._path.nodes

        def push(position: int | None, alignment: Alignment) -> None:
            heapq.heappush(queue, (round(alignment.cost, 9), next(arrivals), position, alignment))

        for position in self._reachable(-1):
            for mismatched, cost in self._fates(nodes[position]):
                cost += position * self._costs.step_left_out
                push(
                    position,
                    Alignment(
                        self._path,
                        {nodes[position]: mismatched},
                        (),
                        cost,
                        mismatched or position > 0,
                    ),
                )
        while queue:
            self._search.budget.check()
            *_, reached, alignment = heapq.heappop(queue)
            if reached is None:
                yield alignment
                continue
            if self._search.query.keep.isdisjoint(rest := nodes[reached + 1 :]):
                cost = alignment.cost + len(rest) * self._costs.step_left_out
                push(
                    None, replace(alignment, cost=cost, is_edited=alignment.is_edited or bool(rest))
                )
            for position in self._reachable(reached):
                for longer in self._extended(alignment, reached, position):
                    if self._is_admitted(longer):
                        push(position, longer)

    def _reachable(self, position: int) -> Iterator[int]:
        """The later positions, up to the first node that must be kept."""
        for later in range(position + 1, len(self._path.nodes)):
            yield later
            if self._path.nodes[later] in self._search.query.keep:
                return

    def _fates(self, node: Node) -> Iterator[tuple[bool, float]]:
        if isinstance(node, Variable) or self._labels.matching(node):
            yield False, 0
        if not isinstance(node, Variable) and node not in self._search.query.keep:
            yield (
                True,
                self._costs.known_node_mismatch
                if self._search.view.has(node)
                else self._costs.node_mismatch,
            )

    def _extended(self, alignment: Alignment, reached: int, position: int) -> Iterator[Alignment]:
        costs, start, end = self._costs, self._path.nodes[reached], self._path.nodes[position]
        spare, skipped = (
            range(costs.max_insertions - alignment.insertions + 1),
            position - reached - 1,
        )
        fates = [(alignment.kept[end], 0.0)] if end in alignment.kept else list(self._fates(end))
        for edge, (other_node, node_cost), other_edge, before, after in product(
            self._path.edges[reached:position], fates, (False, True), spare, spare
        ):
            if before + after in spare and not (
                other_edge and isinstance(edge.predicate, Variable)
            ):
                cost = node_cost + other_edge * costs.edge_mismatch + skipped * costs.step_left_out
                yield Alignment(
                    self._path,
                    {**alignment.kept, end: other_node},
                    (*alignment.strides, Stride(start, end, edge, other_edge, before, after)),
                    alignment.cost
                    + cost
                    + (before + after) * (costs.edge_inserted + costs.node_inserted),
                    any((alignment.is_edited, other_node, other_edge, skipped, before, after)),
                )

    def _is_admitted(self, alignment: Alignment) -> bool:
        """Whether the index has the last stride's label, and the path of labels that it ends."""
        *earlier, stride = alignment.strides
        predicate = stride.edge.predicate
        if (
            isinstance(predicate, NamedNode)
            and not stride.mismatched
            and not self._labels.matching(predicate, True)
        ):
            return False
        last = self._known(stride, alignment)
        if not isinstance(last.predicate, NamedNode):
            return True
        if not self._occurs(last):
            return False
        if not earlier or stride.before or earlier[-1].after:
            return True
        previous = self._known(earlier[-1], alignment)
        return not isinstance(previous.predicate, NamedNode) or self._search.view.admits_path(
            previous, last
        )

    def _known(self, stride: Stride, alignment: Alignment) -> Edge:
        """The stride's own data edge, with a variable for each part that may be one of several."""

        def only(part: _Part, is_open: object, is_predicate: bool = False) -> _Part | Variable:
            is_fixed = (
                isinstance(part, Term)
                and not is_open
                and self._labels.matching(part, is_predicate) == {part}
            )
            return part if is_fixed else _ANYTHING

        return Edge(
            only(stride.start, stride.before or alignment.kept[stride.start]),
            only(stride.edge.predicate, stride.mismatched, True),
            only(stride.end, stride.after or alignment.kept[stride.end]),
        )
