"""Patterns as small graphs of integers, and how alike two of them are (Ren and Wang 2016, 5.1)."""

from collections import Counter
from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import combinations

from pyoxigraph import NamedNode, Variable

from ...index.terms import Terms, predicate_of
from ...model.pattern import Edge, Pattern, components, hang_together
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
        self.nodes = list(
            dict.fromkeys([end for subject, _, target in arcs for end in (subject, target)])
        )
        around: dict[int, list[tuple[tuple[int, bool, int], int]]] = {}
        for subject, predicate, target in arcs:
            if subject >= 0:
                around.setdefault(subject, []).append(
                    ((predicate, True, target if target < 0 else 0), target)
                )
            if target >= 0 and target != subject:
                around.setdefault(target, []).append(
                    ((predicate, False, subject if subject < 0 else 0), subject)
                )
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
        number: dict[Node, int] = {
            variable: place for place, variable in enumerate(pattern.node_variables)
        }
        ids = [terms.id(constant) for constant in pattern.constants]
        number.update(zip(pattern.constants, (~id for id in ids), strict=True))
        arcs = [
            (number[s], terms.id(p) if type(p) is NamedNode else UNBOUND, number[o])
            for s, p, o in pattern.edges
        ]
        if UNBOUND in ids or any(predicate == UNBOUND or max(s, o) < 0 for s, predicate, o in arcs):
            return None
        variables = [(s, o) if min(s, o) >= 0 else (max(s, o), max(s, o)) for s, _, o in arcs]
        return cls(arcs, pattern.is_injective) if hang_together(variables) else None

    def pattern(self, terms: Terms) -> Pattern:
        def node(number: int) -> Node:
            return Variable(f"v{number}") if number >= 0 else terms.term(~number)

        edges = tuple(Edge(node(s), predicate_of(terms, p), node(o)) for s, p, o in self.arcs)
        return Pattern(edges, distinct=(tuple(map(node, self.nodes)),) * self.injective)


def largest_instance_subgraph(graph: QueryGraph, sequences: Collection[LabelSequence]) -> int:
    """The most instances of these sequences that hang together."""
    instances = [
        [node for node in nodes if node >= 0]
        for sequence, nodes in graph.instances
        if sequence in sequences
    ]
    return max(
        (sum(nodes[0] in part for nodes in instances) for part in components(instances)), default=0
    )


def grouping_factor(one: QueryGraph, other: QueryGraph) -> float:
    """Eq. 1: 1 if one graph contains the other, and 0 if they have no two adjacent edges in common."""
    if not (shared := one.sequences & other.sequences):
        return 0
    largest = min(largest_instance_subgraph(graph, shared) for graph in (one, other))
    return largest / min(len(one.instances), len(other.instances))
