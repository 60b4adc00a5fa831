"""The candidate space of a pattern: what is left of the data after semi-joins."""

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
    # For each binding of these variables, only the match with the greatest total is of use,
    wanted: tuple[Variable, ...] | None = None
    # leaving aside those that contain one of these nodes, which the search may reject.
    rejectable: frozenset[int] = frozenset()
    # Whether the search's answers are the same in whatever order the matches come.
    any_order: bool = False


class Space(Protocol):
    """Every node variable has a sorted domain that is not empty."""

    @property
    def domains(self) -> Candidates: ...

    def matches(self, cutoff: Cutoff) -> Iterator[Rows]:
        """Rows over the pattern's node variables."""


def on_the_way(pattern: Pattern, wanted: Iterable[Variable]) -> set[Node]:
    """The wanted variables, and enough others to link them."""
    remaining = set(wanted)
    chosen: set[Node] = set(remaining)
    while remaining:
        root = min(remaining, key=pattern.variables.index)
        parents: dict[Node, Node] = {root: root}
        queue: list[Node] = [root]
        for node in queue:
            for edge in pattern.edges:
                if (
                    node in edge.ends
                    and isinstance(other := edge.other_end(node), Variable)
                    and other not in parents
                ):
                    parents[other] = node
                    queue.append(other)
        for node in remaining & parents.keys():
            while (node := parents[node]) not in chosen:
                chosen.add(node)
        remaining -= parents.keys()
    return chosen


class Extension(NamedTuple):
    """One more edge for rows of matches. It leads from a column to another, or with `target` -1 to a new last one."""

    source: int
    predicate: int
    outgoing: bool
    target: int
    # Whether a new column must differ from all the others.
    distinct: bool
