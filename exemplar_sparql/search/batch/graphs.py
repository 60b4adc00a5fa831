"""Patterns as small graphs of integers, and how alike two of them are (Ren and Wang 2016, 5.1)."""

from collections import Counter
from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import combinations

from pyoxigraph import NamedNode, Variable

from ...index.terms import Terms
from ...model.pattern import Edge, Pattern, components
from ...model.rows import UNBOUND
from ...model.terms import Node

# (subject, predicate, object). Variables are numbered from 0, and a fixed node is the complement of its id.
Arc = tuple[int, int, int]
# Two edges as the variable between them sees them: each its predicate, direction and fixed far end.
LabelSequence = tuple[tuple[int, bool, int], tuple[int, bool, int]]
# A part that leaves more of a query than this is of no use to it: the engine's own plan beats extending each row.
MOST_EDGES_LEFT = 4


class QueryGraph:
    def __init__(self, arcs: Sequence[Arc], injective: bool) -> None:
        self.arcs = arcs
        self.injective = injective
        self.nodes = list(dict.fromkeys([end for subject, _, target in arcs for end in (subject, target)]))
        around: dict[int, list[tuple[tuple[int, bool, int], int]]] = {}
        for subject, predicate, target in arcs:
            if subject >= 0:
                around.setdefault(subject, []).append(((predicate, True, target if target < 0 else 0), target))
            if target >= 0 and target != subject:
                around.setdefault(target, []).append(((predicate, False, subject if subject < 0 else 0), subject))
        # Each label sequence with its three nodes, once for each time that it occurs.
        self.instances = [
            ((one, other), (start, middle, end))
            for middle, ends in around.items()
            for (one, start), (other, end) in combinations(sorted(ends), 2)
        ]
        self.sequences = frozenset([sequence for sequence, _ in self.instances])

    @cached_property
    def labels(self) -> Counter[Arc]:
        """The arcs without their variables."""
        return Counter([(min(s, 0), p, min(o, 0)) for s, p, o in self.arcs])

    @classmethod
    def of(cls, pattern: Pattern, terms: Terms) -> "QueryGraph | None":
        """None if a predicate is open, a term is not in the data, or only fixed nodes link the pattern."""
        number = numbering(pattern, terms)
        if any(type(edge.predicate) is not NamedNode for edge in pattern.edges) or None in number.values():
            return None
        arcs = [(number[s], terms.id(p), number[o]) for s, p, o in pattern.edges]  # type: ignore[arg-type]
        if any(arc[1] == UNBOUND for arc in arcs) or not _is_linked(arcs):  # type: ignore[arg-type]
            return None
        return cls(arcs, pattern.is_injective)  # type: ignore[arg-type]

    def pattern(self, terms: Terms) -> Pattern:
        def node(number: int) -> Node:
            return Variable(f"v{number}") if number >= 0 else terms.term(~number)

        edges = tuple(Edge(node(s), terms.term(p), node(o)) for s, p, o in self.arcs)  # type: ignore[arg-type]
        return Pattern(edges, distinct=(tuple(map(node, self.nodes)),) * self.injective)


def numbering(pattern: Pattern, terms: Terms) -> dict[Node, int | None]:
    number: dict[Node, int | None] = {variable: place for place, variable in enumerate(pattern.node_variables)}
    for constant in pattern.constants:
        number[constant] = None if (id := terms.id(constant)) == UNBOUND else ~id
    return number


def _is_linked(arcs: Sequence[Arc]) -> bool:
    reached, waiting = {max(arcs[0][0], arcs[0][2])}, arcs
    while waiting:
        apart = []
        for arc in waiting:
            if (arc[0] >= 0 and arc[0] in reached) or (arc[2] >= 0 and arc[2] in reached):
                reached.update(arc[::2])
            else:
                apart.append(arc)
        if len(apart) == len(waiting):
            return False
        waiting = apart
    return True


def largest_instance_subgraph(graph: QueryGraph, sequences: Collection[LabelSequence]) -> int:
    """The most instances of these sequences that hang together."""
    instances = [[node for node in nodes if node >= 0] for sequence, nodes in graph.instances if sequence in sequences]
    return max((sum(nodes[0] in part for nodes in instances) for part in components(instances)), default=0)


def grouping_factor(one: QueryGraph, other: QueryGraph) -> float:
    """Eq. 1: 1 if one graph contains the other, and 0 if they have no two adjacent edges in common."""
    if not (shared := one.sequences & other.sequences):
        return 0
    largest = min(largest_instance_subgraph(graph, shared) for graph in (one, other))
    return largest / min(len(one.instances), len(other.instances))
