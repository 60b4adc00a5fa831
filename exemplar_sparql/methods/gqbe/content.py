"""The content score: credit for nodes that an answer shares with the example.

This is Eq. 3 of Jayaram et al. 2015, 4.2. An edge earns credit if one of its ends is matched to the
very node that the example has there. The credit is the edge's weight over that end's degree in the
maximal query graph. If `?c0 :educatedAt ?u` weighs 6, and ?u was Stanford and has two edges, then a
founder from Stanford earns 3 for it, and one from Harvard nothing.

A tuple may match in several ways, and its best match counts. To find that without listing them all,
we *pin* ever larger sets of variables to the example's nodes, for as long as some tuple matches.
"""

from collections import Counter, deque
from typing import NamedTuple

from pyoxigraph import Variable

from ...model.pattern import Edge, Pattern
from ...model.rows import Array, Rows, as_ids
from ...model.terms import Node
from .query_graph import QueryGraph
from .task import Task


class CreditedMatch(NamedTuple):
    credit: float
    # A row over the variables of the pattern.
    match: Array


class ContentScorer:
    """Scores against one maximal query graph, whose edges have the `weights`."""

    def __init__(self, task: Task, graph: QueryGraph, weights: dict[Edge, float]) -> None:
        self._task = task
        self._originals = graph.originals
        self._weights = weights
        self._degrees = Counter(end for edge in weights for end in set(edge.ends))

    def best_matches(self, pattern: Pattern, tuples: Rows) -> list[CreditedMatch]:
        """For each of the tuples, which must all match the pattern, its match of most credit."""
        task = self._task
        free = [variable for variable in pattern.variables if variable not in task.columns]
        repeated = [self._repeated_entities(row) for row in tuples]
        best: dict[int, CreditedMatch] = {}
        # Variables to pin, with the places of the tuples that match when all but the last are.
        queue: deque[tuple[tuple[Variable, ...], list[int]]] = deque()
        queue.append(((), list(range(len(tuples)))))
        while queue:
            pinned, places = queue.popleft()
            candidates = {variable: as_ids([self._originals[variable]]) for variable in pinned}
            matching = []
            for number, match in task.witnesses(pattern, tuples[places], candidates).items():
                place = places[number]
                matching.append(place)
                credit = self._credit(pattern, {*pinned, *repeated[place], *pattern.constants})
                if place not in best or credit > best[place].credit:
                    best[place] = CreditedMatch(credit, match)
            if matching:
                # Only later variables are added, so that each set comes once.
                first = free.index(pinned[-1]) + 1 if pinned else 0
                queue.extend(((*pinned, variable), matching) for variable in free[first:])
        return [best[place] for place in range(len(tuples))]

    def _repeated_entities(self, row: Array) -> set[Variable]:
        """The columns in which a tuple has the entity of an example."""
        task = self._task
        return {
            column
            for column, entity, of_examples in zip(task.columns, row, task.examples.T, strict=True)
            if entity in of_examples
        }

    def _credit(self, pattern: Pattern, shared: set[Node]) -> float:
        """Eq. 3. If both ends are shared the lesser degree counts, a case that as printed is
        never reached."""
        credits = []
        for edge in pattern.edges:
            degrees = [self._degrees[end] for end in edge.ends if end in shared]
            if degrees:
                credits.append(self._weights[edge] / min(degrees))
        return sum(credits)
