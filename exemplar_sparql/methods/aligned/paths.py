"""Splits a query into paths, and chooses the order in which they are combined.

A path starts at a node with no incoming edge, and follows the edges until it cannot go on without
repeating a node. Paths may overlap:

    ?a :p ?b . ?b :q ?c . ?d :r ?b     has the paths     ?a :p ?b :q ?c   and   ?d :r ?b :q ?c

Edges that no such path reaches, as in a cycle, get paths from a further *start node*: the one with
the most outgoing minus incoming edges. This is Definition 5 in section 2.2 of the paper. The order
of the paths is ours.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from pyoxigraph import Variable

from ...model import limits
from ...model.errors import QueryError
from ...model.pattern import Edge, Pattern, components, unique
from ...model.terms import Node, Term


@dataclass(frozen=True, eq=False)
class QueryPath:
    """Edges of the query, each of which starts where the one before it ends."""

    # Its position among the paths as `split_into_paths` gives them, which `explain` shows.
    number: int
    edges: tuple[Edge, ...]

    @cached_property
    def nodes(self) -> tuple[Node, ...]:
        return (self.edges[0].subject, *(edge.object for edge in self.edges))

    @cached_property
    def variables(self) -> frozenset[Variable]:
        """Those of its nodes and those of its predicates."""
        return frozenset(variable for edge in self.edges for variable in edge.variables)

    def shared_with(self, other: "QueryPath") -> frozenset[Node]:
        """The nodes that both paths have: the paper's χ."""
        return frozenset(self.nodes).intersection(other.nodes)


def split_into_paths(pattern: Pattern) -> list[QueryPath]:
    """The paths of a query. Every edge is on at least one."""
    # There can be exponentially many, so the listing stops as soon as it is past the limit.
    found = list(islice(_paths(pattern.edges), limits.QUERY_PATHS + 1))
    if len(found) > limits.QUERY_PATHS:
        raise QueryError(
            f"The limit is {limits.QUERY_PATHS} paths in an ALIGNED pattern."
            " Use one that branches less."
        )
    return [QueryPath(number, edges) for number, edges in enumerate(found)]


def _paths(edges: Sequence[Edge]) -> Iterator[tuple[Edge, ...]]:
    uncovered = [edge for edge in edges if edge.subject != edge.object]
    starts = _sources(uncovered)
    while uncovered:
        if not starts:
            starts = [_start_node(uncovered)]
        covered: set[Edge] = set()
        for start in starts:
            for path in _maximal_paths(uncovered, (), (start,)):
                covered.update(path)
                yield path
        uncovered = [edge for edge in uncovered if edge not in covered]
        starts = []  # the sources are used up
    # A loop repeats its node, so it is a path by itself.
    for edge in edges:
        if edge.subject == edge.object:
            yield (edge,)


def _sources(edges: Sequence[Edge]) -> list[Node]:
    """The nodes with no incoming edge, in order of appearance."""
    objects = {edge.object for edge in edges}
    return list(unique(edge.subject for edge in edges if edge.subject not in objects))


def _start_node(edges: Sequence[Edge]) -> Node:
    """The first subject with the most outgoing minus incoming edges."""
    outgoing = Counter(edge.subject for edge in edges)
    incoming = Counter(edge.object for edge in edges)
    return max(outgoing, key=lambda node: outgoing[node] - incoming[node])


def _maximal_paths(
    edges: Sequence[Edge], path: tuple[Edge, ...], nodes: tuple[Node, ...]
) -> Iterator[tuple[Edge, ...]]:
    """Every way to continue `path`, which has visited `nodes`, until it can go no further."""
    onward = [edge for edge in edges if edge.subject == nodes[-1] and edge.object not in nodes]
    if not onward:
        yield path
    for edge in onward:
        yield from _maximal_paths(edges, (*path, edge), (*nodes, edge.object))


def in_joining_order(
    paths: Sequence[QueryPath], shown: Collection[Variable], keep: Collection[Term]
) -> list[QueryPath]:
    """The paths in the order that lets partial combinations be pruned soonest.

    Each path shares a node with an earlier one. Among those that do, the paths with a `shown`
    variable come first, since they decide the answer row. For the very first path, a tie goes to
    one with a constant in `keep`: that can be neither mismatched nor left out, so the path has few
    matches.
    """
    ordered: list[QueryPath] = []
    reached: set[Node] = set()
    waiting = list(paths)

    def priority(path: QueryPath) -> tuple[bool, bool, bool]:
        meets_earlier_path = not reached.isdisjoint(path.nodes)
        has_shown_variable = not path.variables.isdisjoint(shown)
        leads_with_keep = not ordered and any(node in keep for node in path.nodes)
        return meets_earlier_path, has_shown_variable, leads_with_keep

    while waiting:
        path = max(waiting, key=priority)
        waiting.remove(path)
        ordered.append(path)
        reached.update(path.nodes)
    return ordered


def count_deciding_paths(paths: Sequence[QueryPath], shown: Collection[Variable]) -> int:
    """How many of the first paths decide the answer row, so that no later one can change it."""
    return 1 + max(_deciding_position(paths, variable) for variable in shown)


def _deciding_position(paths: Sequence[QueryPath], variable: Variable) -> int:
    """The position of the last path that can change the term which a variable shows.

    A variable shows the term of its cheapest path, and that may be the last one that has it. But
    paths that meet only in this variable must all take one term for it, or the answer would fall
    apart. Then the first of them decides.
    """
    positions = [position for position, path in enumerate(paths) if variable in path.variables]
    is_node = variable in paths[positions[0]].nodes
    if is_node and not _meet_elsewhere(paths, positions, variable):
        return positions[0]
    return positions[-1]


def _meet_elsewhere(paths: Sequence[QueryPath], positions: list[int], variable: Variable) -> bool:
    """Whether two of the paths at these positions stay connected without the variable."""
    # Each path links its own position with its other nodes.
    links: list[list[int | Node]] = []
    for position, path in enumerate(paths):
        other_nodes = [node for node in path.nodes if node != variable]
        links.append([position, *other_nodes])
    return any(len(component.intersection(positions)) > 1 for component in components(links))
