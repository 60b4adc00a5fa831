"""Patterns as small graphs of integers, and how alike two of them are (Ren and Wang 2016, 5.1).

Finding a common subgraph is slow, so a quick test says first whether two graphs are likely to have
a large one. It compares their *edge pairs*: two edges that meet at a variable, without the names
of any variables.

    ?firm :foundedBy ?who . ?who :educatedAt ?school . ?who :bornIn ?city
    ?x    :foundedBy ?y   . ?y   :educatedAt ?z      . ?x   :industry ?field

The first has three edge pairs, all at ?who, and the second has two. They share one: :foundedBy
coming in and :educatedAt going out. Their *grouping factor* is 1 / min(3, 2).

The paper's graphs have "labels" on their vertices, and it calls an edge pair a "tri-vertex label
sequence". In our patterns, predicates, directions and fixed terms take the place of those labels.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import combinations

from pyoxigraph import NamedNode, Variable

from ...index.terms import Terms, predicate_of
from ...model.pattern import Edge, Pattern, components, hang_together
from ...model.rows import UNBOUND
from ...model.terms import Node

# An edge as (subject, predicate, object). Throughout this package a node is an integer: variables
# are numbered from 0, and a fixed node is the complement (~) of its term's id, so it is negative.
Arc = tuple[int, int, int]
# An edge as seen from a variable: its predicate, whether it goes out, and its far end if that is
# fixed, or else 0.
EdgeView = tuple[int, bool, int]
EdgePair = tuple[EdgeView, EdgeView]

# A subgraph that leaves more edges of a query than this is of no use to it, because the engine's
# own plan then beats extending each cached row. A larger value shares more, but gains less.
MOST_EDGES_LEFT = 4


class PatternGraph:
    """A pattern, or a part of one.

    Args:
        arcs: Its edges.
        injective: Whether different nodes must match different terms.
    """

    def __init__(self, arcs: Sequence[Arc], injective: bool) -> None:
        self.arcs = arcs
        self.injective = injective
        ends = [end for subject, _, target in arcs for end in (subject, target)]
        self.nodes = list(dict.fromkeys(ends))
        self.instances = _pair_instances(arcs)
        self.edge_pairs = frozenset([pair for pair, _ in self.instances])

    @cached_property
    def arc_kinds(self) -> Counter[Arc]:
        """How often each arc occurs, when all variables are taken for the same one."""
        return Counter([(min(s, 0), p, min(o, 0)) for s, p, o in self.arcs])

    @classmethod
    def of(cls, pattern: Pattern, terms: Terms) -> "PatternGraph | None":
        """The pattern's graph, or None if it cannot share work.

        It cannot if a predicate is a variable, a term is not in the data, an edge has no variable,
        or its parts are linked only through fixed nodes.
        """
        numbers: dict[Node, int] = {
            variable: number for number, variable in enumerate(pattern.node_variables)
        }
        ids = [terms.id(constant) for constant in pattern.constants]
        for constant, term_id in zip(pattern.constants, ids, strict=True):
            numbers[constant] = ~term_id
        arcs = [
            (numbers[s], terms.id(p) if type(p) is NamedNode else UNBOUND, numbers[o])
            for s, p, o in pattern.edges
        ]
        if UNBOUND in ids:
            return None

        links = []
        for subject, predicate, target in arcs:
            if predicate == UNBOUND or (subject < 0 and target < 0):
                return None
            if subject < 0:
                links.append((target, target))
            elif target < 0:
                links.append((subject, subject))
            else:
                links.append((subject, target))
        if not hang_together(links):
            return None
        return cls(arcs, pattern.is_injective)

    def pattern(self, terms: Terms) -> Pattern:
        """The graph as an engine takes it, with the variables ?v0, ?v1 and so on."""

        def node(number: int) -> Node:
            return Variable(f"v{number}") if number >= 0 else terms.term(~number)

        edges = tuple(Edge(node(s), predicate_of(terms, p), node(o)) for s, p, o in self.arcs)
        if self.injective:
            return Pattern(edges, distinct=(tuple(map(node, self.nodes)),))
        return Pattern(edges, distinct=())


def _pair_instances(arcs: Sequence[Arc]) -> list[tuple[EdgePair, tuple[int, int, int]]]:
    """Each edge pair with its three nodes, once for each time that it occurs."""
    around: dict[int, list[tuple[EdgeView, int]]] = {}
    for subject, predicate, target in arcs:
        if subject >= 0:
            view = (predicate, True, target if target < 0 else 0)
            around.setdefault(subject, []).append((view, target))
        if target >= 0 and target != subject:
            view = (predicate, False, subject if subject < 0 else 0)
            around.setdefault(target, []).append((view, subject))

    instances = []
    for middle, edges in around.items():
        # Sorted, so that a pair is written the same way in every graph.
        for (one, start), (other, end) in combinations(sorted(edges), 2):
            instances.append(((one, other), (start, middle, end)))
    return instances


def largest_instance_subgraph(graph: PatternGraph, pairs: Collection[EdgePair]) -> int:
    """The greatest number of instances of these pairs that are connected through variables."""
    instances = []
    for pair, nodes in graph.instances:
        if pair in pairs:
            instances.append([node for node in nodes if node >= 0])
    largest = 0
    for component in components(instances):
        size = sum(variables[0] in component for variables in instances)
        largest = max(largest, size)
    return largest


def grouping_factor(one: PatternGraph, other: PatternGraph) -> float:
    """Equation 1: 1 if one graph contains the other, and 0 if they share no edge pair."""
    shared = one.edge_pairs & other.edge_pairs
    if not shared:
        return 0
    largest = min(largest_instance_subgraph(one, shared), largest_instance_subgraph(other, shared))
    return largest / min(len(one.instances), len(other.instances))
