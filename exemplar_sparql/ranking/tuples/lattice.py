"""The lattice of query graphs, and its best-first exploration (Jayaram et al. 2015, 4.1 and 5).

A query graph is a bit mask over the edges of the maximal query graph.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache

import numpy as np
from pyoxigraph import Variable

from ...model.budget import Budget
from ...model.pattern import Edge
from ...model.rows import Array, sorted_set

# Gives the sorted numbers of a query graph's answer tuples, given one of its children and that child's answers.
Evaluate = Callable[[int, tuple[int, Array] | None], Array]


def members(graph: int) -> Iterator[int]:
    return (place for place in range(graph.bit_length()) if graph >> place & 1)


class Lattice:
    def __init__(
        self, edges: Sequence[Edge], weights: Sequence[float], entities: Sequence[Variable]
    ) -> None:
        self.edges = edges
        self.top = (1 << len(edges)) - 1
        self._weights = weights
        self._entities = entities
        self._at_entity = [self._mask(entity in edge.ends for edge in edges) for entity in entities]
        self._beside = [
            self._mask(not set(edge.variables).isdisjoint(other.variables) for other in edges)
            for edge in edges
        ]
        self.score = cache(self._score)

    @staticmethod
    def _mask(flags: Iterable[bool]) -> int:
        return sum(flag << place for place, flag in enumerate(flags))

    def _score(self, graph: int) -> float:
        return round(sum(self._weights[place] for place in members(graph)), 9)

    def _touching(self, graph: int) -> int:
        found = 0
        for place in members(graph):
            found |= self._beside[place]
        return found

    def main_part(self, graph: int) -> int:
        """The connected part that has all the entities; 0 if there is none."""
        part = graph & self._at_entity[0]
        while part != (grown := self._touching(part) & graph):
            part = grown
        return part if all(part & edges for edges in self._at_entity) else 0

    def is_query_graph(self, graph: int) -> bool:
        return graph != 0 and self.main_part(graph) == graph

    def parents(self, graph: int) -> Iterator[int]:
        return (graph | 1 << place for place in members(self._touching(graph) & ~graph))

    def minimal_trees(self) -> list[int]:
        """For a lone entity, its single edges. Edges that dangle are left aside before the search."""
        if len(self._at_entity) == 1:
            return [1 << place for place in members(self._at_entity[0])]
        core = self.top
        while dangling := self._mask(
            self._dangles(place, core) for place in range(len(self.edges))
        ):
            core &= ~dangling
        trees, level = [], {1 << place for place in members(self._at_entity[0] & core)}
        while level:
            spanning = {graph for graph in level if self.is_query_graph(graph)}
            trees += [
                g
                for g in spanning
                if not any(self.main_part(g & ~(1 << place)) for place in members(g))
            ]
            level = {
                parent
                for graph in level - spanning
                for parent in self.parents(graph)
                if parent & core == parent
            }
        return sorted(trees)

    def _dangles(self, place: int, graph: int) -> bool:
        others = {
            v for other in members(graph & ~(1 << place)) for v in self.edges[other].variables
        }
        return bool(graph >> place & 1) and not others.union(self._entities).issuperset(
            self.edges[place].ends
        )

    def without_ancestors(self, frontier: list[int], null: int) -> list[int]:
        """Algorithm 3: the upper frontier once a query graph with no answers, and all above it, are pruned."""
        kept = [graph for graph in frontier if graph & null != null]
        parts = {
            self.main_part(graph & ~(1 << place))
            for graph in frontier
            if graph & null == null
            for place in members(null)
        }
        for part in sorted(parts - {0}, key=int.bit_count, reverse=True):
            if not any(part & graph == part for graph in kept):
                kept.append(part)
        return sorted(kept, key=self.score, reverse=True)


def explore(
    lattice: Lattice, evaluate: Evaluate, tuples: int, k: int, budget: Budget
) -> list[tuple[int, int]]:
    """Algorithm 2: the k tuples of the best structure score, each with its best query graph. Lower numbers win ties."""
    scores, graphs, top = np.zeros(tuples), np.zeros(tuples, np.int64), np.empty(0, np.int64)
    upper, floor = [lattice.top], 0.0
    # The lower frontier: (minus a bound, minus the score, query graph, a child with its answers).
    lower: list[tuple[float, float, int, tuple[int, Array] | None]] = []
    for tree in lattice.minimal_trees():
        heapq.heappush(lower, (-lattice.score(lattice.top), -lattice.score(tree), tree, None))
    seen = {tree for _, _, tree, _ in lower}
    with budget.keeping_partial_results():
        while lower and -lower[0][0] >= floor:
            budget.check()
            stale, own, graph, child = heapq.heappop(lower)
            bound = next((lattice.score(above) for above in upper if above & graph == graph), None)
            if bound is None:
                continue
            if bound < -stale:
                heapq.heappush(lower, (-bound, own, graph, child))
                continue
            if not len(answers := evaluate(graph, child)):
                upper = lattice.without_ancestors(upper, graph)
                continue
            if -own >= floor and len(better := answers[:k][scores[answers[:k]] < -own]):
                scores[better], graphs[better] = -own, graph
                top = sorted_set(np.concatenate([top, better]))
                top = top[np.argsort(-scores[top], kind="stable")[:k]]
                floor = float(scores[top[-1]]) if len(top) == k else 0.0
            for parent in lattice.parents(graph):
                if parent not in seen:
                    seen.add(parent)
                    heapq.heappush(
                        lower, (-bound, -lattice.score(parent), parent, (graph, answers))
                    )
    return list(zip(top.tolist(), graphs[top].tolist(), strict=True))
