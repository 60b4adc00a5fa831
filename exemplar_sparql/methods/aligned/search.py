"""The paper's three steps: split the query, cluster the data paths, and combine the clusters."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations

import numpy as np
from pyoxigraph import NamedNode

from ...engines.space import Cutoff
from ...index.terms import ids_of
from ...model.answer import Answer
from ...model.costs import AlignmentCosts
from ...model.errors import listing
from ...model.pattern import unique
from ...model.rows import UNBOUND, Array, Rows, SeenRows
from ...model.terms import Node
from ...output.results import Results
from ...ranking.bounded import best_matches
from ...ranking.context import Search
from ...ranking.leaderboard import Leaderboard, Tier
from ...ranking.weights import node_rows, weights_for
from .combinations import Sketch
from .combining import Combining, Found, Row
from .labels import Labels
from .paths import in_joining_order, split
from .presentation import Match


class AlignedSearch:
    def __init__(self, search: Search) -> None:
        search.options.algorithm_among()
        self._search = search
        self._shown = search.query.variables
        self._costs = AlignmentCosts.of(search.options.costs)
        self._labels = Labels(search)
        self._paths = split(search.query.pattern)
        # A row has the shown columns, and then the variables of its pattern.
        self._width = len(self._shown) + sum(
            2 * len(p.nodes) + self._costs.max_insertions for p in self._paths
        )

    def _sketches(
        self, admits: Callable[[Tier], bool], closer: Callable[[float], set[Row]]
    ) -> Found:
        order = in_joining_order(self._paths, self._shown, self._search.query.keep)
        return Combining(self._search, order, self._labels, self._costs, closer).sketches(admits)

    def _cutoff(self, sketch: Sketch) -> Cutoff:
        wanted = tuple(variable for variable in self._shown if variable in sketch.pattern.variables)
        return Cutoff(wanted=None if len(wanted) == len(sketch.pattern.variables) else wanted)

    def _rows(self, sketch: Sketch, matches: Rows) -> Rows:
        rows, variables = (
            np.full((len(matches), self._width), UNBOUND, np.int32),
            sketch.pattern.variables,
        )
        rows[:, len(self._shown) :][:, : len(variables)] = matches
        for column, variable in enumerate(self._shown):
            if variable in variables:
                rows[:, column] = matches[:, variables.index(variable)]
        return rows

    def _row_of(self, rows: Rows) -> Rows:
        return rows[:, : len(self._shown)]

    def _match(self, sketch: Sketch, row: Array) -> Match:
        return Match(sketch, row[len(self._shown) :])

    def results(self) -> Results:
        search, sources, unit = self._search, list[Sketch](), 1.0
        board = Leaderboard(search, self._width, [self._row_of])

        def closer(distance: float) -> set[Row]:
            return set(map(tuple, self._row_of(board.closer_than(distance)).tolist()))

        with board.collecting():
            weights = weights_for(search)
            unit = weights.unit
            for tier, sketch in self._sketches(board.admits, closer):
                pattern, floor = sketch.pattern, partial(board.floor, tier)
                fixed = ids_of(search.view.terms, pattern.constants)
                sources.append(sketch)
                for found in best_matches(
                    search.engine, pattern, weights, floor, self._cutoff(sketch), sketch.candidates
                ):
                    nodes = node_rows(pattern, found, pattern.variables, fixed)
                    board.add(
                        self._rows(sketch, found), tier, *weights.totals(nodes), len(sources) - 1
                    )
        best = board.standings()

        def match(place: int) -> Match:
            return self._match(sources[best.source[place]], best.rows[place])

        return search.results(
            len(best),
            lambda place: match(place).answer(best.distance[place], best.mean[place] * unit),
            lambda: unique(match(place).sparql() for place in range(len(best))),
        )

    def _unranked(self) -> Iterator[tuple[float, Sketch, Rows]]:
        seen, given = SeenRows(), set[Row]()
        for (distance, _), sketch in self._sketches(lambda tier: True, lambda distance: given):
            for found in self._search.engine.search(
                sketch.pattern, self._cutoff(sketch), sketch.candidates
            ):
                rows = self._rows(sketch, found)
                rows = rows[seen.new(self._row_of(rows))]
                given.update(map(tuple, self._row_of(rows[:1000]).tolist()))
                yield distance, sketch, rows

    def count(self) -> int:
        return sum(len(rows) for _, _, rows in self._unranked())

    def stream(self) -> Iterator[Answer]:
        return (
            self._match(sketch, row).answer(distance, 0)
            for distance, sketch, rows in self._unranked()
            for row in rows
        )

    def explain(self) -> Iterator[str]:
        short, pattern = self._search.lexicon.short, self._search.query.pattern
        yield "Method: path alignment"
        yield "Costs: " + ", ".join(
            f"{name} {cost:g}" for name, cost in self._costs._asdict().items()
        )
        for path in self._paths:
            words = [part for edge in path.edges for part in edge[1:] if isinstance(part, Node)]
            yield f"Path {path.number + 1}: {' '.join(map(short, [path.nodes[0], *words]))}"
        for one, other in combinations(self._paths, 2):
            if shared := sorted(map(short, one.shared_with(other))):
                yield f"Paths {one.number + 1} and {other.number + 1} intersect in {listing(shared, 'and')}"
        predicates = unique(
            edge.predicate for edge in pattern.edges if isinstance(edge.predicate, NamedNode)
        )
        for term, is_predicate in [
            *((p, True) for p in predicates),
            *((node, False) for node in pattern.constants),
        ]:
            if others := sorted(map(short, self._labels.matching(term, is_predicate) - {term})):
                yield f"At no cost for {short(term)}: {', '.join(others)}"
