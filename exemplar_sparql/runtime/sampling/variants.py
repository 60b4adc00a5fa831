"""The patterns whose matches a query may need, in *levels* of rising distance.

They only say what to fetch. The method itself then decides on the excerpt what is an answer, and
at what distance, so a pattern here may match more than it has to.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations, groupby, islice, product
from typing import NamedTuple

from pyoxigraph import NamedNode, Variable

from ...meaning.likeness import Likeness
from ...methods.aligned.equivalents import EquivalentTerms
from ...model.costs import AlignmentCosts
from ...model.pattern import Edge, Pattern, fresh_variable, is_connected, unique
from ...model.terms import Node
from ...ranking.context import Search
from ...ranking.relaxation.relaxations import EdgeState, Relaxation, wildcard

# The patterns of one level that are asked for, and those from which they are chosen.
_MOST_PATTERNS, _MOST_LISTED = 32, 5_000
# A predicate of this likeness may be an equivalent, which costs ALIGNED nothing.
_ALIKE = 0.85


class Level(NamedTuple):
    distance: float
    # The likeliest first.
    patterns: Sequence[Pattern]
    # Whether they cover every answer of this distance.
    is_whole: bool


class _Difference(NamedTuple):
    """One way in which ALIGNED lets the data differ from the query."""

    cost: float
    # An edge or a node of the query. Each has at most one difference.
    site: Edge | Node
    edges: Mapping[Edge, tuple[Edge, ...]] = {}
    nodes: Mapping[Node, Node] = {}


class Variants:
    """Those of one pattern. `ignored` has the ignored predicates that the graph uses."""

    def __init__(self, search: Search, pattern: Pattern, ignored: Iterable[NamedNode]) -> None:
        self._search = search
        self._query = search.query
        self._pattern = pattern
        self._ignored = frozenset(ignored)
        self._taken = set(pattern.variables)

    def levels(self) -> Iterator[Level]:
        """Each is worked out when it is asked for, since that may take requests."""
        yield Level(0, list(filter(self._may_match, [self._pattern])), True)
        if self._query.aligned:
            yield from self._alignments()
        for distance in range(1, min(self._query.edits, len(self._pattern.edges)) + 1):
            yield self._relaxations(distance)

    def _may_match(self, pattern: Pattern) -> bool:
        return not any(self._is_unknown(part) for edge in pattern.edges for part in edge)

    def _is_unknown(self, part: object) -> bool:
        return isinstance(part, NamedNode) and not self._search.view.has(part)

    @cached_property
    def _plausible(self) -> dict[object, list[tuple[NamedNode, float]]]:
        search, originals = self._search, dict[Node, Node](self._query.originals.items())
        likeness = Likeness(search.view, search.lexicon, search.settings)
        ends: dict[NamedNode, list[tuple[Node, Node]]] = {}
        for edge in self._pattern.edges:
            if isinstance(edge.predicate, NamedNode):
                ends.setdefault(edge.predicate, []).append(edge.renamed(originals).ends)
        return {wanted: likeness.plausible(wanted, pairs) for wanted, pairs in ends.items()}

    # WITHIN n EDITS

    def _relaxations(self, distance: int) -> Level:
        edges = self._pattern.edges
        shown = self._query.variables if self._query.projected else ()
        required = [variable for variable in shown if variable in self._pattern.variables]
        forced = [place for place, e in enumerate(edges) if self._is_unknown(e.predicate)]
        free = [place for place in range(len(edges)) if place not in forced]
        if len(forced) > distance:
            return Level(distance, [], True)
        choices = (
            dict(zip((*forced, *edited), states, strict=True))
            for edited in combinations(free, distance - len(forced))
            for states in product((EdgeState.RELABELLED, EdgeState.DROPPED), repeat=distance)
        )
        listed = list(islice(choices, _MOST_LISTED))
        found = []
        for choice in listed:
            states = tuple(choice.get(place, EdgeState.KEPT) for place in range(len(edges)))
            relaxation = Relaxation(self._pattern, states, self._ignored)
            if relaxation.is_valid(required) and self._may_match(relaxation.pattern):
                found += [
                    (refinement, relaxation)
                    for refinement in islice(relaxation.refinements(self._plausible), _MOST_LISTED)
                ]
        found.sort(key=lambda pair: pair[0].penalty)
        patterns = unique(
            replace(relaxation.branch(self._plausible, refinement).pattern, absent=())
            for refinement, relaxation in found[:_MOST_PATTERNS]
        )
        return Level(
            distance, patterns, len(found) <= _MOST_PATTERNS and len(listed) < _MOST_LISTED
        )

    # ALIGNED

    def _alignments(self) -> Iterator[Level]:
        """Whatever the data lacks differs, and beside that up to two more things."""
        differences = sorted(self._differences(), key=lambda each: each.cost)
        edges = self._pattern.edges
        unknown = [edge for edge in edges if self._is_unknown(edge.predicate)]
        unknown += filter(self._is_unknown, self._pattern.constants)  # type: ignore[arg-type]
        forced = [[each for each in differences if each.site == site] for site in unknown]
        free = [each for each in differences if each.site not in unknown]
        choices = (
            (*needed, *more)
            for count in range(3)
            for needed in product(*forced)
            for more in combinations(free, count)
            if len({each.site for each in more}) == count
        )

        def cost(choice: tuple[_Difference, ...]) -> float:
            return round(sum(each.cost for each in choice), 6)

        ranked = sorted(filter(None, islice(choices, _MOST_LISTED)), key=cost)
        for distance, alike in groupby(ranked, cost):
            patterns = filter(None, map(self._differing, islice(alike, 4 * _MOST_PATTERNS)))
            yield Level(distance, unique(islice(patterns, _MOST_PATTERNS)), False)

    def _differences(self) -> Iterator[_Difference]:
        search, costs = self._search, AlignmentCosts.of(self._search.options.costs)
        for edge in self._pattern.edges:
            yield from self._differences_of_edge(edge, costs)
        for node in self._pattern.constants:
            if node in self._query.keep:
                continue
            is_unknown = self._is_unknown(node)
            cost = costs.node_mismatch if is_unknown else costs.known_node_mismatch
            if is_unknown and isinstance(node, NamedNode):
                for other in search.lexicon.nearest_iris(node, "entity"):
                    yield _Difference(0, node, nodes={node: other})
            yield _Difference(cost, node, nodes={node: fresh_variable("_other", self._taken)})

    def _differences_of_edge(self, edge: Edge, costs: AlignmentCosts) -> Iterator[_Difference]:
        def instead(cost: float, *edges: Edge) -> _Difference:
            return _Difference(cost, edge, {edge: edges})

        subject, predicate, target = edge
        own = [predicate]
        if isinstance(predicate, NamedNode):
            plausible = self._plausible[predicate]
            own += [other for other, likeness in plausible if likeness >= _ALIKE]
            if self._search.options.synonyms:
                own += sorted(EquivalentTerms(self._search).of_predicate(predicate), key=str)  # type: ignore[arg-type]
            for other in unique(own[1:]):
                yield instead(0, edge._replace(predicate=other))
            for other, _ in plausible:
                yield instead(costs.edge_mismatch, edge._replace(predicate=other))
            yield instead(costs.edge_mismatch, wildcard(edge, self._ignored))
            for inverse in sorted(self._search.schema.inverses(predicate), key=str):
                assert isinstance(inverse, NamedNode)
                yield instead(costs.insertion, Edge(target, inverse, subject))
        for kept in unique(own) if costs.max_insertions else ():
            via = fresh_variable("_via", self._taken)
            first, second = Edge(subject, kept, via), Edge(via, kept, target)
            yield instead(costs.insertion, first, wildcard(second, self._ignored))
            yield instead(costs.insertion, wildcard(first, self._ignored), second)
        for gone, staying in (edge.ends, edge.ends[::-1]):
            if gone not in self._query.keep:
                yield _Difference(costs.step_left_out, edge, {edge: ()}, {gone: staying})

    def _differing(self, differences: Sequence[_Difference]) -> Pattern | None:
        """The pattern with the differences, if it can give an answer."""
        instead = {edge: new for each in differences for edge, new in each.edges.items()}
        names = {node: new for each in differences for node, new in each.nodes.items()}
        edges = unique(
            new.renamed(names) for edge in self._pattern.edges for new in instead.get(edge, (edge,))
        )
        pattern = self._pattern.part(edges)
        shown = [variable in pattern.variables for variable in self._query.variables]
        is_shown = all(shown) if self._query.projected else any(shown)
        if not (is_shown and is_connected(edges) and self._may_match(pattern)):
            return None
        # A path that differs repeats no node.
        new = [v for v in pattern.node_variables if v not in self._pattern.variables]
        pairs = (edge.ends for edge in edges if set(edge.ends).intersection(new))
        mismatched = ((old, node) for old, node in names.items() if node in new)
        distinct = [*pairs, *((a, b) for a, b in mismatched if not isinstance(a, Variable))]
        return replace(pattern, distinct=(*pattern.distinct, *distinct))
