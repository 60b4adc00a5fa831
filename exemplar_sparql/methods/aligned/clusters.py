"""The cluster of a query path: its alignments, cheapest first.

The paper (section 3.2) fills a cluster from a list of all data paths, made in advance. We build
the alignments on demand, by a best-first search over their beginnings. A *prefix* is an alignment
of the path up to some node. The cheapest prefix is taken from a queue. It is finished, by leaving
out the rest of the path, and it is also extended by one segment in every possible way. No cost is
negative, so finished alignments leave the queue in order of cost.

For `?a :p ?b . ?b :q ?c`, some of the successors of the prefix `?a` are

    ?a :p ?b               0     a prefix up to ?b
    ?a :p ○ any ?b         1.5   a prefix up to ?b, with an inserted edge
    ?a :q ?c               3     a prefix up to ?c, with :p left out
    ?a                     6     finished, with both edges left out

A prefix is dropped when the index shows that the data has no such edge, or no such two edges in a
row. That test is cheap but not complete: an alignment that is listed may still have no match.
"""

import heapq
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import count, product
from typing import NamedTuple

from pyoxigraph import NamedNode, Variable

from ...engines.planning import edge_usage
from ...model.costs import AlignmentCosts
from ...model.pattern import Edge
from ...model.terms import Node
from ...ranking.context import Search
from .alignments import Alignment, Segment
from .equivalents import EquivalentTerms
from .paths import QueryPath
from .restatements import Restatement, Restatements

_ANYTHING = Variable("anything")


class _AlignedPrefix(NamedTuple):
    """An alignment of the query path up to the node at `position`. The rest is not paid for yet."""

    alignment: Alignment
    position: int


class PathCluster:
    """The alignments of one query path, by rank. They are built as far as they are asked for."""

    def __init__(
        self,
        search: Search,
        path: QueryPath,
        equivalents: EquivalentTerms,
        restatements: Restatements,
        costs: AlignmentCosts,
    ) -> None:
        self._search = search
        self._path = path
        self._equivalents = equivalents
        self._restatements = restatements
        self._costs = costs
        self._keep = search.query.keep
        self._occurs = cache(lambda edge: edge_usage(search.view, edge).triples > 0)
        self._listed: list[Alignment] = []
        self._unlisted = self._cheapest_first()

    def at(self, rank: int) -> Alignment | None:
        """The alignment of a rank, where 0 is the cheapest. None if there are not so many."""
        while len(self._listed) <= rank:
            alignment = next(self._unlisted, None)
            if alignment is None:
                return None
            self._listed.append(alignment)
        return self._listed[rank]

    def _cheapest_first(self) -> Iterator[Alignment]:
        queue: list[tuple[float, int, _AlignedPrefix | Alignment]] = []
        arrivals = count()

        def push(cost: float, entry: _AlignedPrefix | Alignment) -> None:
            # Rounding makes equal sums of floats tie, and then the earlier entry goes first.
            heapq.heappush(queue, (round(cost, 9), next(arrivals), entry))

        for prefix in self._first_prefixes():
            push(prefix.alignment.cost, prefix)
        while queue:
            self._search.budget.check()
            _, _, entry = heapq.heappop(queue)
            if isinstance(entry, Alignment):
                yield entry
                continue
            finished = self._finished(entry)
            if finished is not None:
                push(finished.cost, finished)
            for position in self._next_positions(entry.position):
                for longer in self._extensions(entry, position):
                    if self._may_occur(longer):
                        push(longer.cost, _AlignedPrefix(longer, position))

    # The moves of the search

    def _first_prefixes(self) -> Iterator[_AlignedPrefix]:
        """The prefixes of one node. The edges before that node are left out."""
        for position in self._next_positions(-1):
            node = self._path.nodes[position]
            for is_mismatched, node_cost in self._ways_to_keep(node):
                cost = node_cost + position * self._costs.step_left_out
                is_edited = is_mismatched or position > 0
                alignment = Alignment(self._path, {node: is_mismatched}, (), cost, is_edited)
                yield _AlignedPrefix(alignment, position)

    def _finished(self, prefix: _AlignedPrefix) -> Alignment | None:
        """The prefix with the rest of the path left out. None if KEEP forbids that."""
        alignment = prefix.alignment
        rest = self._path.nodes[prefix.position + 1 :]
        if not self._keep.isdisjoint(rest):
            return None
        return replace(
            alignment,
            cost=alignment.cost + len(rest) * self._costs.step_left_out,
            is_edited=alignment.is_edited or len(rest) > 0,
        )

    def _next_positions(self, position: int) -> Iterator[int]:
        """Where the next kept node may be: at any later position, but not past a node in KEEP."""
        for later in range(position + 1, len(self._path.nodes)):
            yield later
            if self._path.nodes[later] in self._keep:
                return

    def _ways_to_keep(self, node: Node) -> list[tuple[bool, float]]:
        """Each way in which a data path can have the node, as (is it mismatched, its cost)."""
        if isinstance(node, Variable):
            return [(False, 0)]
        ways: list[tuple[bool, float]] = []
        if self._equivalents.of_node(node):
            ways.append((False, 0))
        if node not in self._keep:
            is_known = self._search.view.has(node)
            cost = self._costs.known_node_mismatch if is_known else self._costs.node_mismatch
            ways.append((True, cost))
        return ways

    def _extensions(self, prefix: _AlignedPrefix, position: int) -> Iterator[Alignment]:
        """The prefix with one more segment, which ends at `position`, in every possible way."""
        alignment, costs = prefix.alignment, self._costs
        start, end = self._path.nodes[prefix.position], self._path.nodes[position]
        # The segment pairs one of these edges, and leaves out the others.
        edges = self._path.edges[prefix.position : position]
        left_out = len(edges) - 1
        if end in alignment.kept:  # a loop, whose node is paid for already
            ways_to_end = [(alignment.kept[end], 0.0)]
        else:
            ways_to_end = self._ways_to_keep(end)
        spare_insertions = costs.max_insertions - alignment.insertions

        for edge, (is_end_mismatched, end_cost) in product(edges, ways_to_end):
            kept = {**alignment.kept, end: is_end_mismatched}
            for is_edge_mismatched, restatement in self._ways_to_pair(edge):
                edge_cost = costs.edge_mismatch if is_edge_mismatched else 0
                cost = end_cost + edge_cost + left_out * costs.step_left_out
                is_edited = is_end_mismatched or is_edge_mismatched or left_out > 0
                for before, after in _ways_to_insert(spare_insertions - (restatement is not None)):
                    segment = Segment(
                        start, end, edge, is_edge_mismatched, before, after, restatement
                    )
                    yield Alignment(
                        self._path,
                        kept,
                        (*alignment.segments, segment),
                        alignment.cost + cost + segment.insertions * costs.insertion,
                        alignment.is_edited or is_edited or segment.insertions > 0,
                    )

    def _ways_to_pair(self, edge: Edge) -> list[tuple[bool, Restatement | None]]:
        """Each way in which the data can have the edge, as (is it mismatched, its restatement)."""
        if isinstance(edge.predicate, Variable):
            return [(False, None)]
        restated = [(False, each) for each in self._restatements.of(edge.predicate)]
        return [(False, None), (True, None), *restated]

    # What the index rules out

    def _may_occur(self, alignment: Alignment) -> bool:
        """Whether the index admits the last segment's paired edge, also after the one before it.

        The earlier segments were tested when they were added.
        """
        segment = alignment.segments[-1]
        predicate = segment.edge.predicate
        # The index answers only for edges with one known predicate.
        if not isinstance(predicate, NamedNode) or segment.is_mismatched or segment.restatement:
            return True
        if not self._equivalents.of_predicate(predicate):
            return False
        last_edge = self._data_edge(segment, alignment)
        if not isinstance(last_edge.predicate, NamedNode):
            return True
        if not self._occurs(last_edge):
            return False

        if len(alignment.segments) == 1:
            return True
        previous = alignment.segments[-2]
        if previous.restatement or previous.inserted_after or segment.inserted_before:
            return True  # the two edges are not in a row
        previous_edge = self._data_edge(previous, alignment)
        if not isinstance(previous_edge.predicate, NamedNode):
            return True
        return self._search.view.admits_path(previous_edge, last_edge)

    def _data_edge(self, segment: Segment, alignment: Alignment) -> Edge:
        """The segment's paired data edge, with a variable for each part that is not certain."""
        subject: Node = _ANYTHING
        if not segment.inserted_before and self._is_certain(segment.start, alignment):
            subject = segment.start

        predicate: NamedNode | Variable = _ANYTHING
        wanted = segment.edge.predicate
        if (
            isinstance(wanted, NamedNode)
            and not segment.is_mismatched
            and self._equivalents.of_predicate(wanted) == {wanted}
        ):
            predicate = wanted

        target: Node = _ANYTHING
        if not segment.inserted_after and self._is_certain(segment.end, alignment):
            target = segment.end
        return Edge(subject, predicate, target)

    def _is_certain(self, node: Node, alignment: Alignment) -> bool:
        """Whether the data path has this very constant for a kept node."""
        is_mismatched = alignment.kept[node]
        if isinstance(node, Variable) or is_mismatched:
            return False
        return self._equivalents.is_exact_node(node)


def _ways_to_insert(most: int) -> list[tuple[int, int]]:
    """Each way to insert up to `most` edges, as (how many before the paired edge, after it)."""
    return [(before, after) for before in range(most + 1) for after in range(most + 1 - before)]
