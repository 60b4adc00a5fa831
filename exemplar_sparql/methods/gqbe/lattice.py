"""The lattice of query graphs, and its best-first exploration (Jayaram et al. 2015, 4.1 and 5).

A *query graph* is a connected part of the maximal query graph that has all the entities. Here it is
a bit mask over that graph's edges, and its score is the sum of their weights. A *parent* has one
edge more than its *child*, so it scores more and has fewer answers. If the edge F links the two
entities, and G and H hang off them, the lattice is:

        FGH         the top
       ╱   ╲
      FG    FH
       ╲   ╱
         F          a minimal tree

The search climbs from the minimal trees. If FG has no answers then neither has FGH, and the best
that can be reached from F falls to the score of FH. The search ends when k tuples score more than
anything that can still be reached.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from pyoxigraph import Variable

from ...model.budget import Budget
from ...model.pattern import Edge
from ...model.rows import Array, sorted_set


class EvaluatedGraph(NamedTuple):
    graph: int
    # The sorted numbers of its answer tuples.
    answers: Array


# Gives the answers of a query graph, given one of its children if it has any.
Evaluate = Callable[[int, EvaluatedGraph | None], Array]


def members(graph: int) -> Iterator[int]:
    """The places of the graph's edges."""
    return (place for place in range(graph.bit_length()) if graph >> place & 1)


def mask_of(flags: Iterable[bool]) -> int:
    """The graph of the edges whose flag is set."""
    return sum(1 << place for place, flag in enumerate(flags) if flag)


def _without(graph: int, place: int) -> int:
    return graph & ~(1 << place)


class Lattice:
    """The query graphs over some weighted edges. `top` has them all."""

    def __init__(
        self, edges: Sequence[Edge], weights: Sequence[float], entities: Sequence[Variable]
    ) -> None:
        self.edges = edges
        self.top = (1 << len(edges)) - 1
        self.score = cache(self._score)
        self._weights = weights
        self._entities = entities
        # For each entity, its edges.
        self._at_entity = [mask_of(entity in edge.ends for edge in edges) for entity in entities]
        # For each edge, those that share a variable with it. A fixed node links nothing.
        self._adjacent = [
            mask_of(not set(edge.variables).isdisjoint(other.variables) for other in edges)
            for edge in edges
        ]

    def edges_of(self, graph: int) -> tuple[Edge, ...]:
        return tuple(self.edges[place] for place in members(graph))

    def main_part(self, graph: int) -> int:
        """The connected part that has all the entities; 0 if there is none."""
        part = graph & self._at_entity[0]
        while True:
            grown = self._touching(part) & graph
            if grown == part:
                break
            part = grown
        return part if all(part & edges for edges in self._at_entity) else 0

    def is_query_graph(self, graph: int) -> bool:
        return graph != 0 and self.main_part(graph) == graph

    def parents(self, graph: int) -> Iterator[int]:
        return (graph | (1 << place) for place in members(self._touching(graph) & ~graph))

    def minimal_trees(self) -> list[int]:
        """The query graphs that have no child. For a lone entity, these are its single edges."""
        if len(self._at_entity) == 1:
            return [1 << place for place in members(self._at_entity[0])]
        usable = self._without_dangling_edges()
        trees = []
        # Graphs grow from the first entity, an edge at a time, until they have all the entities.
        level = {1 << place for place in members(self._at_entity[0] & usable)}
        while level:
            complete = {graph for graph in level if self.is_query_graph(graph)}
            trees += [graph for graph in complete if self._is_minimal(graph)]
            level = {
                parent
                for graph in level - complete
                for parent in self.parents(graph)
                if parent & usable == parent
            }
        return sorted(trees)

    def without_ancestors(self, frontier: list[int], unanswered: int) -> list[int]:
        """Algorithm 3: prunes a query graph that has no answers, and all above it.

        Args:
            frontier: The upper frontier: the largest query graphs that may still have answers.
            unanswered: The query graph to prune.

        Returns:
            The upper frontier that remains, best score first.
        """
        kept = [graph for graph in frontier if graph & unanswered != unanswered]
        pruned = [graph for graph in frontier if graph & unanswered == unanswered]
        # A pruned graph gives way to its largest parts that lack an edge of the unanswered one.
        parts = {
            self.main_part(_without(graph, place))
            for graph in pruned
            for place in members(unanswered)
        }
        for part in sorted(parts - {0}, key=int.bit_count, reverse=True):
            if not any(part & graph == part for graph in kept):
                kept.append(part)
        return sorted(kept, key=self.score, reverse=True)

    def _score(self, graph: int) -> float:
        # Rounded, so that equal sums tie whatever the order of their terms.
        return round(sum(self._weights[place] for place in members(graph)), 9)

    def _touching(self, graph: int) -> int:
        """The edges that share a variable with the graph, its own included."""
        found = 0
        for place in members(graph):
            found |= self._adjacent[place]
        return found

    def _is_minimal(self, graph: int) -> bool:
        return not any(self.main_part(_without(graph, place)) for place in members(graph))

    def _without_dangling_edges(self) -> int:
        """The top, less the dead ends, which are in no minimal tree."""
        graph = self.top
        while True:
            dangling = sum(1 << place for place in members(graph) if self._dangles(place, graph))
            if not dangling:
                return graph
            graph &= ~dangling

    def _dangles(self, place: int, graph: int) -> bool:
        """Whether an end of the edge is neither an entity nor a variable of another edge."""
        linked = set(self._entities)
        for other in members(_without(graph, place)):
            linked.update(self.edges[other].variables)
        return not linked.issuperset(self.edges[place].ends)


class _TopTuples:
    """The k tuples of the best structure score so far. Lower numbers win ties."""

    def __init__(self, tuples: int, k: int) -> None:
        self._k = k
        # By the number of a tuple: its best score, and the query graph that gave it.
        self._scores = np.zeros(tuples)
        self._graphs = np.zeros(tuples, np.int64)
        self._top = np.empty(0, np.int64)
        # The score of the k-th tuple, or 0 while there are fewer.
        self.threshold = 0.0

    def add(self, graph: int, score: float, answers: Array) -> None:
        if score < self.threshold:
            return
        first = answers[: self._k]  # the others lose the tie to these
        improved = first[self._scores[first] < score]
        if not len(improved):
            return
        self._scores[improved] = score
        self._graphs[improved] = graph
        contenders = sorted_set(np.concatenate([self._top, improved]))
        self._top = contenders[np.argsort(-self._scores[contenders], kind="stable")[: self._k]]
        if len(self._top) == self._k:
            self.threshold = float(self._scores[self._top[-1]])

    def with_graphs(self) -> list[tuple[int, int]]:
        return list(zip(self._top.tolist(), self._graphs[self._top].tolist(), strict=True))


class _LowerFrontier:
    """The query graphs that wait to be evaluated: best bound first, then best score.

    A graph's *bound* is the best score of any graph at or above it that may still have answers.
    """

    def __init__(self, lattice: Lattice) -> None:
        self._score = lattice.score
        self._heap: list[tuple[float, float, int, EvaluatedGraph | None]] = []

    def push(self, bound: float, graph: int, child: EvaluatedGraph | None) -> None:
        heapq.heappush(self._heap, (-bound, -self._score(graph), graph, child))

    def pop(self) -> tuple[float, int, EvaluatedGraph | None]:
        negated_bound, _, graph, child = heapq.heappop(self._heap)
        return -negated_bound, graph, child

    def may_reach(self, score: float) -> bool:
        return bool(self._heap) and -self._heap[0][0] >= score


def explore(
    lattice: Lattice, evaluate: Evaluate, tuples: int, k: int, budget: Budget
) -> list[tuple[int, int]]:
    """Algorithm 2: the k tuples of the best structure score.

    Args:
        evaluate: Gives a query graph's answers, as numbers below `tuples`.
        tuples: How many tuples there are to choose from.

    Returns:
        The number of each tuple with its best query graph, best first. Lower numbers win ties.
    """
    best = _TopTuples(tuples, k)
    upper_frontier = [lattice.top]
    lower_frontier = _LowerFrontier(lattice)
    trees = lattice.minimal_trees()
    for tree in trees:
        lower_frontier.push(lattice.score(lattice.top), tree, None)
    seen = set(trees)
    with budget.keeping_partial_results():
        while lower_frontier.may_reach(best.threshold):
            budget.check()
            queued_bound, graph, child = lower_frontier.pop()
            # Bounds fall as the lattice is pruned, and are corrected only when a graph comes up.
            best_above = next((above for above in upper_frontier if above & graph == graph), None)
            if best_above is None:
                continue  # the graph itself is pruned
            bound = lattice.score(best_above)
            if bound < queued_bound:
                lower_frontier.push(bound, graph, child)
                continue
            answers = evaluate(graph, child)
            if not len(answers):
                upper_frontier = lattice.without_ancestors(upper_frontier, graph)
                continue
            best.add(graph, lattice.score(graph), answers)
            evaluated = EvaluatedGraph(graph, answers)
            for parent in lattice.parents(graph):
                if parent not in seen:
                    seen.add(parent)
                    lower_frontier.push(bound, parent, evaluated)
    return best.with_graphs()
