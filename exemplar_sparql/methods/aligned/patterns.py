"""Turns a combination into the graph pattern that matches exactly its answers. This is ours.

    in the combination               in the pattern
    ───────────────────────────────  ─────────────────────────────────────────────────────
    the shown copy of ?x             ?x
    another copy of ?x               ?x2, which must differ from ?x
    a constant                       itself
    a constant with equivalents      ?other, with the equivalents as its candidates
    a mismatched constant            ?other, which must differ from all the equivalents
    a predicate                      itself, or the set of its equivalents
    a mismatched predicate           any predicate but the equivalents and the ignored ones
    an inserted edge                 any predicate but the ignored ones, and a node ?via
    a restated edge                  the edges of its chain, with nodes ?inner

So `?c :foundedBy :Stanford`, with an edge inserted after its own, becomes
`?c :foundedBy ?via . ?via (any) :Stanford`. Its three nodes must differ, because a data path with
any difference from the query repeats no node.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from pyoxigraph import NamedNode, Variable

from ...index.terms import ids_of
from ...model.pattern import Edge, Filter, Pattern, PredicateSet, fresh_variable, unique
from ...model.rows import Ids
from ...model.terms import Node
from ...ranking.context import Search
from .alignments import Segment
from .combinations import Combination, CombinationMember, NodeCopy, shown_copies
from .equivalents import EquivalentTerms
from .restatements import Restatement, restating_edges


class PairedEdge(NamedTuple):
    """An edge of the pattern that stands for an edge of the query."""

    edge: Edge
    query_edge: Edge
    is_mismatched: bool


class InsertedEdge(NamedTuple):
    """An edge of the pattern that the query does not have."""

    edge: Edge


class RestatedEdge(NamedTuple):
    """An edge of the query, between two nodes of the pattern, that the data states otherwise."""

    start: Node
    end: Node
    query_edge: Edge
    restatement: Restatement


class RestatingEdge(NamedTuple):
    """An edge of the pattern that is one step of a restatement."""

    edge: Edge
    restated: RestatedEdge


PatternEdge = PairedEdge | InsertedEdge | RestatingEdge


@dataclass(frozen=True)
class CombinationPattern:
    """A combination's pattern, with what each part of it stands for in the query.

    An engine is given `pattern` and `candidates`.
    """

    combination: Combination
    # The variable or constant that the pattern has for each copy that is on an edge.
    nodes: Mapping[NodeCopy, Node]
    # Path by path, so an edge that two paths share is here twice.
    edges: tuple[PatternEdge, ...]
    # The nodes of each group take different terms.
    distinct: tuple[tuple[Node, ...], ...]
    # The only terms that some of the variables may take.
    candidates: Mapping[Variable, Ids]
    filters: tuple[Filter, ...]

    @cached_property
    def pattern(self) -> Pattern:
        edges = unique(each.edge for each in self.edges)
        # `part` drops the filters on variables that were left out.
        return Pattern(edges, self.filters, self.distinct).part(edges)

    def with_candidates(self, variable: Variable, ids: Ids) -> "CombinationPattern":
        return replace(self, candidates={**self.candidates, variable: ids})

    def with_predicate(
        self, position: int, predicate: NamedNode | PredicateSet
    ) -> "CombinationPattern":
        """With another predicate for the edge at a position in `edges`."""
        edges = list(self.edges)
        edge = edges[position].edge._replace(predicate=predicate)
        edges[position] = edges[position]._replace(edge=edge)
        return replace(self, edges=tuple(edges))


def pattern_for(
    search: Search, equivalents: EquivalentTerms, combination: Combination, is_whole: bool = False
) -> CombinationPattern:
    """The pattern of a combination.

    Only that of a whole one has the query's filters. They test the shown copies, and a further
    path may change which those are.
    """
    filters = search.query.pattern.filters if is_whole else ()
    return _CombinationTranslator(search, equivalents, combination).translate(filters)


class _CombinationTranslator:
    """Collects the parts of one combination's pattern."""

    def __init__(
        self, search: Search, equivalents: EquivalentTerms, combination: Combination
    ) -> None:
        self._search = search
        self._view = search.view
        self._equivalents = equivalents
        self._combination = combination
        self._shown = shown_copies(combination)
        self._ignored = frozenset(filter(search.view.has, search.settings.ignored))
        self._taken_variables = _variables_in(search.query.pattern)
        self._nodes: dict[NodeCopy, Node] = {}
        self._edges: list[PatternEdge] = []
        self._distinct: list[tuple[Node, ...]] = []
        self._candidates: dict[Variable, Ids] = {}

    def translate(self, filters: tuple[Filter, ...]) -> CombinationPattern:
        for member in self._combination:
            for copy in member.copies_on_edges:
                if copy not in self._nodes:
                    self._nodes[copy] = self._node_for(copy)
        for member in self._combination:
            self._add_path(member)
        self._keep_copies_apart()
        return CombinationPattern(
            self._combination,
            self._nodes,
            tuple(self._edges),
            unique(group for group in self._distinct if len(group) > 1),
            self._candidates,
            filters,
        )

    def _node_for(self, copy: NodeCopy) -> Node:
        """The pattern's node for a copy. Any condition on it is recorded as well."""
        node = copy.node
        if isinstance(node, Variable):
            if self._shown[node] == copy:
                return node
            return fresh_variable(node.value, self._taken_variables)
        if not copy.is_mismatched and self._equivalents.is_exact_node(node):
            return node
        variable = fresh_variable("other", self._taken_variables)
        equivalents = self._equivalents.of_node(node)
        if copy.is_mismatched:
            self._distinct.append((variable, *sorted(equivalents, key=str)))
        else:
            self._candidates[variable] = ids_of(self._view.terms, equivalents)
        return variable

    def _add_path(self, member: CombinationMember) -> None:
        path_nodes: list[Node] = []
        for segment in member.alignment.segments:
            start = self._nodes[member.copies[segment.start]]
            end = self._nodes[member.copies[segment.end]]
            inserted = segment.inserted_before + segment.inserted_after
            via = [fresh_variable("via", self._taken_variables) for _ in range(inserted)]
            segment_nodes = [start, *via, end]
            self._add_edges(segment, segment_nodes)
            path_nodes += segment_nodes
        # An exact path may repeat a node, so that every solution of the query is an answer.
        if member.alignment.is_edited:
            self._distinct.append(unique(path_nodes))

    def _add_edges(self, segment: Segment, nodes: list[Node]) -> None:
        """Adds an edge from each of the segment's nodes to the next."""
        for position, (subject, target) in enumerate(pairwise(nodes)):
            if position == segment.inserted_before and segment.restatement:
                self._add_restated(RestatedEdge(subject, target, segment.edge, segment.restatement))
            elif position == segment.inserted_before:
                edge = Edge(subject, self._paired_predicate(segment), target)
                self._edges.append(PairedEdge(edge, segment.edge, segment.is_mismatched))
            else:
                edge = Edge(subject, PredicateSet(self._ignored, negated=True), target)
                self._edges.append(InsertedEdge(edge))

    def _add_restated(self, restated: RestatedEdge) -> None:
        start, end, _, restatement = restated
        edges = restating_edges(self._search, restatement, start, end, self._taken_variables)
        self._edges.extend(RestatingEdge(edge, restated) for edge in edges)

    def _paired_predicate(self, segment: Segment) -> NamedNode | Variable | PredicateSet:
        wanted = segment.edge.predicate
        if not isinstance(wanted, NamedNode):
            return wanted
        equivalents: frozenset[Any] = self._equivalents.of_predicate(wanted)
        if segment.is_mismatched:
            return PredicateSet(equivalents | self._ignored, negated=True)
        if len(equivalents) == 1:
            return next(iter(equivalents))
        return PredicateSet(equivalents)

    def _keep_copies_apart(self) -> None:
        by_query_node: defaultdict[Node, list[Node]] = defaultdict(list)
        for copy, node in self._nodes.items():
            by_query_node[copy.node].append(node)
        self._distinct.extend(map(tuple, by_query_node.values()))


def _variables_in(pattern: Pattern) -> set[Variable]:
    """Those of the edges, and also those that only a filter mentions."""
    variables = set(pattern.variables)
    for constraint in pattern.filters:
        variables.update(token for token in constraint.tokens if isinstance(token, Variable))
    return variables
