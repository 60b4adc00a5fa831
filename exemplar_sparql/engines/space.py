"""The candidate space of a pattern, and what a search may ask of it.

A variable's *domain* is the set of nodes that it may take. The *candidate space* is what is left
of the domains, and of each edge's pairs of nodes, after semi-joins. Every match lies within it.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from pyoxigraph import Variable

from ..model.pattern import Pattern
from ..model.rows import Array, Ids, Rows
from ..model.terms import Node

Candidates = Mapping[Variable, Ids]


@dataclass(frozen=True)
class Cutoff:
    """Which matches a search can do without. An engine may skip them, and need not."""

    # A whole number for each node. A match's total is the sum over its node variables.
    gains: Callable[[Ids], Array] | None = None
    # The least total that is still of use. It may rise between chunks of rows.
    floor: Callable[[], int | None] = lambda: None
    # For each binding of these variables, only the match with the greatest total is of use.
    wanted: tuple[Variable, ...] | None = None
    # The search may reject a match that has one of these nodes, so such a match displaces no other.
    rejectable: frozenset[int] = frozenset()
    # Whether the search's answers are the same in whatever order the matches come.
    any_order: bool = False


class Space(Protocol):
    """A candidate space. Every node variable has a sorted domain that is not empty."""

    @property
    def domains(self) -> Candidates: ...

    def matches(self, cutoff: Cutoff) -> Iterator[Rows]:
        """Rows over the pattern's node variables."""


def on_the_way(pattern: Pattern, wanted: Iterable[Variable]) -> set[Node]:
    """The wanted variables, and enough others to link them.

    In the path ?a - ?b - ?c - ?d, with ?a and ?c wanted, those are ?a, ?b and ?c.
    """
    remaining = set(wanted)
    chosen: set[Node] = set(remaining)
    while remaining:
        root = min(remaining, key=pattern.variables.index)
        parents = _breadth_first_tree(pattern, root)
        for variable in remaining & parents.keys():
            ancestor = parents[variable]
            while ancestor not in chosen:
                chosen.add(ancestor)
                ancestor = parents[ancestor]
        remaining -= parents.keys()
    return chosen


def _breadth_first_tree(pattern: Pattern, root: Variable) -> dict[Node, Node]:
    """The parent of each variable that the root reaches through variables. The root is its own."""
    parents: dict[Node, Node] = {root: root}
    queue: list[Node] = [root]
    for node in queue:
        for edge in pattern.edges:
            if node not in edge.ends:
                continue
            other = edge.other_end(node)
            if isinstance(other, Variable) and other not in parents:
                parents[other] = node
                queue.append(other)
    return parents


class Extension(NamedTuple):
    """One more edge for rows of matches."""

    # The column that the edge starts from.
    source: int
    predicate: int
    # Whether the source is the edge's subject.
    outgoing: bool
    # The column that the edge must lead to, or -1 to add a last column for its far end.
    target: int
    # Whether an added column must differ from all the others.
    distinct: bool
