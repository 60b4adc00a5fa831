"""GQBE (Jayaram et al. 2015): the best tuples by the structure that they match, re-ranked by content.

We depart in one thing. A query graph falls into *branches*, which meet only at the entities, and
nodes have to differ only within a branch (edges of one label at one entity are one branch). So a
query graph's answers are its child's answers that also match one branch, and each branch is matched once.
"""

from collections import Counter, defaultdict
from functools import cache

import numpy as np
from pyoxigraph import NamedNode, Variable

from ...model.answer import Edit
from ...model.pattern import Edge, Pattern, unique
from ...model.rows import Array, Rows, among, as_ids, distinct_rows, row_keys, sorted_set, stack
from ...ranking.tuples.lattice import Lattice, explore, members
from ...ranking.tuples.query_graph import QueryGraph
from ...ranking.tuples.search import TupleSearch
from ...ranking.tuples.task import Found, Ranking, Task

# The paper's k': how many tuples the first stage keeps.
_SHORTLIST = 100
_MOST_MATCHES = 3_000_000
_SHOWN_EDGES = 3


class Matcher:
    """The answer tuples of the lattice's query graphs, as places in `tuples`."""

    def __init__(self, task: Task, graph: QueryGraph) -> None:
        self._task = task
        weights = graph.scoring_weights()
        self.weights = dict(sorted(weights.items(), key=lambda item: -item[1]))
        self.lattice = Lattice(list(self.weights), list(self.weights.values()), task.columns)
        self._with_edge = [self._mates(edge) for edge in self.lattice.edges]
        self._listed = cache(self._list)
        self._holds = cache(self._match)
        rows = distinct_rows(
            stack(map(self._listed, self.lattice.minimal_trees()), len(task.columns))
        )
        self.tuples = task.in_tie_order(rows[task.allowed(rows)])

    def _mates(self, edge: Edge) -> int:
        """The edges that are in one branch with this one, wherever both occur."""

        def keys(edge: Edge) -> set[object]:
            ends = zip(edge.ends, (True, False), strict=True)
            return {
                (end, edge.predicate, out) if end in self._task.columns else end
                for end, out in ends
                if isinstance(end, Variable)
            }

        return sum(
            1 << place for place, other in enumerate(self.lattice.edges) if keys(edge) & keys(other)
        )

    def branch(self, graph: int, place: int) -> int:
        found, grown = 0, 1 << place
        while found != grown:
            found = grown
            for member in members(found):
                grown |= self._with_edge[member] & graph
        return found

    def branches(self, graph: int) -> tuple[int, ...]:
        return unique(self.branch(graph, place) for place in members(graph))

    def pattern(self, graph: int) -> Pattern:
        parts = [
            Pattern(tuple(self.lattice.edges[place] for place in members(b)))
            for b in self.branches(graph)
        ]
        edges = tuple(self.lattice.edges[place] for place in members(graph))
        entities = tuple(
            column for column in self._task.columns if any(column in edge.ends for edge in edges)
        )
        groups = unique([entities, *(part.node_variables for part in parts)])
        return Pattern(
            edges,
            distinct=tuple(g for g in groups if not any(set(g) < set(other) for other in groups)),
        )

    def _list(self, graph: int) -> Rows:
        rows, whole = self._task.tuples_of(self.pattern(graph), _MOST_MATCHES)
        if not whole:
            self._task.search.budget.fall_short(
                f"A query graph has over {_MOST_MATCHES:,} matches, and only those were ranked."
            )
        return rows

    def _match(self, branch: int) -> Array:
        pattern = self.pattern(branch)
        columns = self._task.columns_of(pattern)
        if len(columns) == 1:
            return among(self.tuples[:, columns[0]], sorted_set(self._listed(branch)))
        keys = row_keys(np.concatenate([self.tuples[:, columns], self._listed(branch)]))
        return among(keys[: len(self.tuples)], np.sort(keys[len(self.tuples) :]))

    def evaluate(self, graph: int, child: tuple[int, Array] | None) -> Array:
        if child is None:
            return np.flatnonzero(
                np.logical_and.reduce([self._holds(branch) for branch in self.branches(graph)])
            )
        smaller, answers = child
        return answers[self._holds(self.branch(graph, (graph ^ smaller).bit_length() - 1))[answers]]


class GqbeSearch(TupleSearch):
    algorithm = "gqbe"

    def rank(self, task: Task) -> Ranking:
        return _rank(task)


def _rank(task: Task) -> Ranking:
    graph = task.query_graph(task.examples)
    matcher = Matcher(task, graph)
    lattice = matcher.lattice
    shortlist = explore(
        lattice,
        matcher.evaluate,
        len(matcher.tuples),
        max(_SHORTLIST, task.wanted),
        task.search.budget,
    )
    rows = matcher.tuples[[number for number, _ in shortlist]]
    scores = np.array([lattice.score(best) for _, best in shortlist])
    matches: list[list[tuple[Pattern, Array]]] = [[] for _ in shortlist]
    having = defaultdict(list)
    for place, (_, best) in enumerate(shortlist):
        for branch in matcher.branches(best):
            having[branch].append(place)
    with task.search.budget.keeping_partial_results():
        for branch, places in having.items():
            pattern = matcher.pattern(branch)
            for place, (credit, match) in zip(
                places, _content(task, graph, matcher.weights, pattern, rows[places]), strict=True
            ):
                scores[place] += credit
                matches[place].append((pattern, match))
    order = np.argsort(-scores.round(9), kind="stable")[: task.wanted].tolist()
    answers = []
    for place in order:
        row, best = tuple(rows[place].tolist()), shortlist[place][1]
        triples = unique(
            triple for pattern, match in matches[place] for triple in task.triples(pattern, match)
        )
        edits = _notes(task, lattice, row, "shares", best) + _notes(
            task, lattice, row, "lacks", lattice.top & ~best
        )
        answers.append(Found(row, float(scores[place]), triples, edits))
    return Ranking(
        answers,
        [matcher.pattern(best) for best in unique(shortlist[p][1] for p in order) or [lattice.top]],
    )


def _content(
    task: Task, graph: QueryGraph, weights: dict[Edge, float], branch: Pattern, rows: Rows
) -> list[tuple[float, Array]]:
    """Eq. 3, at each row's best match of the branch. Sets of nodes are pinned to themselves while a row matches."""
    degrees = Counter(end for edge in weights for end in set(edge.ends))

    def credit(same: set[object]) -> float:
        """The case of both ends comes first, since as printed it is never reached."""
        shares = ([degrees[end] for end in edge.ends if end in same] for edge in branch.edges)
        return sum(
            weights[edge] / min(ends)
            for edge, ends in zip(branch.edges, shares, strict=True)
            if ends
        )

    free = [variable for variable in branch.variables if variable not in task.columns]
    repeated = [
        {
            c
            for c, node, seen in zip(task.columns, row, task.examples.T, strict=True)
            if node in seen
        }
        for row in rows
    ]
    best: dict[int, tuple[float, Array]] = {}
    pending: list[tuple[tuple[Variable, ...], list[int]]] = [((), list(range(len(rows))))]
    for pinned, places in pending:
        found = task.witnesses(
            branch,
            rows[places],
            {variable: as_ids([graph.originals[variable]]) for variable in pinned},
        )
        for number, match in found.items():
            own = credit({*pinned, *repeated[places[number]], *branch.constants})
            if places[number] not in best or own > best[places[number]][0]:
                best[places[number]] = own, match
        later = free[free.index(pinned[-1]) + 1 :] if pinned else free
        pending += [
            ((*pinned, variable), [places[number] for number in found])
            for variable in later
            if found
        ]
    return [best[place] for place in range(len(rows))]


def _notes(
    task: Task, lattice: Lattice, row: tuple[int, ...], kind: str, graph: int
) -> tuple[Edit, ...]:
    """The heaviest of the edges at the entities."""
    edges = [
        edge
        for place in members(graph)
        if not set((edge := lattice.edges[place]).ends).isdisjoint(task.columns)
    ]
    notes = {
        task.words([edge], row): (edge.predicate, edge)
        for edge in edges
        if isinstance(edge.predicate, NamedNode)
    }
    shown = list(notes.items())[:_SHOWN_EDGES]
    return tuple(
        Edit(kind, p, p if kind == "shares" else None, f"{kind} {words}", (edge,))
        for words, (p, edge) in shown
    )
