"""Splits a query into paths, and finds where those intersect."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from pyoxigraph import Variable

from ...model import limits
from ...model.errors import QueryError
from ...model.pattern import Edge, Pattern, components
from ...model.terms import Node, Term


@dataclass(frozen=True, eq=False)
class QueryPath:
    number: int
    edges: tuple[Edge, ...]

    @cached_property
    def nodes(self) -> tuple[Node, ...]:
        return (self.edges[0].subject, *(edge.object for edge in self.edges))

    @cached_property
    def variables(self) -> frozenset[Variable]:
        return frozenset(variable for edge in self.edges for variable in edge.variables)

    def shared_with(self, other: "QueryPath") -> frozenset[Node]:
        return frozenset(self.nodes).intersection(other.nodes)


def split(pattern: Pattern) -> list[QueryPath]:
    """Every edge is on some path."""
    found = list(islice(_paths(pattern.edges), limits.QUERY_PATHS + 1))
    if len(found) > limits.QUERY_PATHS:
        raise QueryError(
            f"The limit is {limits.QUERY_PATHS} paths in an ALIGNED pattern. Use one that branches less."
        )
    return [QueryPath(number, edges) for number, edges in enumerate(found)]


def _paths(edges: Sequence[Edge]) -> Iterator[tuple[Edge, ...]]:
    remaining = [edge for edge in edges if edge.subject != edge.object]
    starts = [
        node for node in _surpluses(remaining) if all(edge.object != node for edge in remaining)
    ]
    while remaining:
        surpluses, covered = _surpluses(remaining), set[Edge]()
        for start in starts or [max(surpluses, key=surpluses.__getitem__)]:
            for path in _longest(remaining, (), (start,)):
                covered.update(path)
                yield path
        remaining, starts = [edge for edge in remaining if edge not in covered], []
    yield from ((edge,) for edge in edges if edge.subject == edge.object)


def _surpluses(edges: Sequence[Edge]) -> dict[Node, int]:
    """Outgoing minus incoming edges, for each subject. The greatest makes a hub."""
    incoming = Counter(edge.object for edge in edges)
    return {
        node: count - incoming[node]
        for node, count in Counter(edge.subject for edge in edges).items()
    }


def _longest(
    edges: Sequence[Edge], path: tuple[Edge, ...], nodes: tuple[Node, ...]
) -> Iterator[tuple[Edge, ...]]:
    onward = [edge for edge in edges if edge.subject == nodes[-1] and edge.object not in nodes]
    if not onward:
        yield path
    for edge in onward:
        yield from _longest(edges, (*path, edge), (*nodes, edge.object))


def in_joining_order(
    paths: Sequence[QueryPath], shown: Collection[Variable], keep: Collection[Term]
) -> list[QueryPath]:
    """Each path intersects an earlier one. Those that decide an answer's row come early, led by one that KEEP holds."""
    order, reached, waiting = list[QueryPath](), set[Node](), list(paths)

    def urgency(path: QueryPath) -> tuple[bool, ...]:
        is_held = not order and any(node in keep for node in path.nodes)
        return not reached.isdisjoint(path.nodes), not path.variables.isdisjoint(shown), is_held

    while waiting:
        waiting.remove(path := max(waiting, key=urgency))
        order.append(path)
        reached.update(path.nodes)
    return order


def deciding_paths(paths: Sequence[QueryPath], shown: Collection[Variable]) -> int:
    """So many of the first paths decide an answer's row."""

    def last_word(variable: Variable) -> int:
        having = [place for place, path in enumerate(paths) if variable in path.variables]
        # Paths that nothing else links have to bind the variable alike, or the answer would fall apart.
        others = components(
            [place, *(n for n in path.nodes if n != variable)] for place, path in enumerate(paths)
        )
        is_hinge = variable in paths[having[0]].nodes and all(
            len(part.intersection(having)) < 2 for part in others
        )
        return having[0 if is_hinge else -1]

    return 1 + max(map(last_word, shown))
