"""Drops a match of a partial combination if a closer one can grow in all the same ways.

Later paths see only a part of a partial combination, its *interface*: the copies of the nodes that
they have too, and what the answer row will show. For `SELECT ?f` with the paths `?f :genre ?g` and
`?f :directedBy ?d`, the first path has dozens of alignments, and the second sees only their ?f. If
one alignment matches a film at the distance 0, the others can only give that film again, and worse.

Two partial combinations with one interface, and the same terms in it, are completed by the same
paths, at the same further cost, to the same answer rows. So the one at the greater distance is of
no use. At equal distances both stay, since either may have the better penalty or score.
This is ours.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from ...engines.tables import Table
from ...model.query import Query
from ...model.terms import Node
from .combinations import Combination, NodeCopy, connected_parts, shown_copies
from .paths import QueryPath, count_deciding_paths


class Dominance:
    """Remembers the partial combinations of one search. `paths` are in joining order."""

    def __init__(self, query: Query, paths: Sequence[QueryPath]) -> None:
        self._paths = paths
        self._shown = set(query.variables)
        self._filtered = {node for each in query.pattern.filters for node in each.variables}
        self._deciding_paths = count_deciding_paths(paths, query.variables)
        # By interface and its terms, the least distance that has been seen.
        self._least: dict[Hashable, dict[tuple[int, ...], float]] = defaultdict(dict)

    def undominated(self, combination: Combination, bindings: Table, distance: float) -> Table:
        """The bindings that no earlier call had at a smaller distance. Calls come closest first."""
        later: set[Node] = set()
        for path in self._paths[len(combination) :]:
            later.update(path.nodes, path.variables)
        visible = {
            copy for node, copy in shown_copies(combination).items() if self._is_visible(node)
        }
        columns = [copy for copy in bindings.columns if copy.node in later or copy in visible]
        columns.sort(key=lambda copy: (str(copy.node), copy.is_mismatched, copy.number))

        interface = (
            tuple(columns),
            frozenset(visible),
            *_links(combination, later),
            self._rivalry(combination, later),
        )
        least = self._least[interface]
        rows = map(tuple, bindings.cells(columns).tolist())
        return bindings.where(
            np.array([least.setdefault(row, distance) >= distance for row in rows], bool)
        )

    def _is_visible(self, node: Node) -> bool:
        return node in self._shown or node in self._filtered

    def _rivalry(self, combination: Combination, later: set[Node]) -> Hashable:
        """For each variable that a later path may yet show instead, the path that it must beat."""
        open_variables = set(self._filtered)
        if len(combination) < self._deciding_paths:
            open_variables |= self._shown
        cheapest: dict[Node, tuple[float, int]] = {}
        for member in combination:
            rank = round(member.alignment.cost, 9), member.alignment.path.number
            for copy in (*member.copies.values(), *member.copies_on_edges):
                if copy.node in open_variables and copy.node in later:
                    cheapest[copy.node] = min(rank, cheapest.get(copy.node, rank))
        return frozenset(cheapest.items())


def _links(combination: Combination, later: set[Node]) -> tuple[Hashable, ...]:
    """What decides the later paths' conformity, and whether the whole has an answer's shape."""

    def met_later(copies: set[NodeCopy]) -> frozenset[NodeCopy]:
        return frozenset(copy for copy in copies if copy.node in later)

    by_path = [set(member.copies.values()) for member in combination]
    on_edges = {copy for member in combination for copy in member.copies_on_edges}
    return (
        tuple(map(met_later, by_path)),
        frozenset(map(met_later, connected_parts(combination))),
        frozenset(set().union(*by_path) - on_edges),
    )
