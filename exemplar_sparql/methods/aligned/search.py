"""The entry point: runs the combinations' patterns on the engine, and ranks their matches.

The paper's three phases (section 3.1) are to split the query, to cluster, and to combine. They end
in best_first.py, as a stream of patterns in order of tier. What is left is to match each pattern,
and to keep every answer row once, at its best.

Patterns differ in their variables, so their matches are brought to one layout, the *padded row*:

    the answer row  |  the term of each variable of the pattern  |  UNBOUND, up to a fixed width

The first part tells which matches are the same answer. The second is kept to say how it matched.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from math import inf

import numpy as np
from pyoxigraph import NamedNode

from ...engines.space import Cutoff
from ...index.terms import ids_of
from ...model.answer import Answer
from ...model.costs import AlignmentCosts
from ...model.errors import listing
from ...model.pattern import unique
from ...model.rows import UNBOUND, Array, Rows, SeenRows
from ...model.terms import Node, Term
from ...output.results import Results
from ...ranking.bounded import best_matches
from ...ranking.context import Search
from ...ranking.leaderboard import Leaderboard, Tier
from ...ranking.weights import Weights, node_rows, weights_for
from .best_first import CombinationSearch
from .bindings import AnswerRow
from .ending import EarlyEnd
from .equivalents import EquivalentTerms
from .paths import in_joining_order, split_into_paths
from .patterns import CombinationPattern
from .presentation import AlignedMatch
from .pruning import SettledRows
from .restatements import Restatements

# How many rows of each chunk an unranked search remembers for pruning. More could prune more, but
# each is held as a Python tuple, and pruning only compares them with small sets of rows.
_MOST_REMEMBERED_ROWS = 1000


class AlignedSearch:
    """The method for `WHERE { … } ALIGNED`."""

    def __init__(self, search: Search) -> None:
        search.options.algorithm_among()  # refuses any `algorithm`: there is only this one
        self._search = search
        self._shown = search.query.variables
        self._costs = AlignmentCosts.of(search.options.costs)
        self._equivalents = EquivalentTerms(search)
        self._restatements = Restatements(search, self._equivalents)
        self._paths = split_into_paths(search.query.pattern)
        # A path has at most one variable for each node, each predicate and each inserted node.
        most_variables = sum(
            2 * len(path.nodes) + self._costs.max_insertions for path in self._paths
        )
        for edge in (edge for path in self._paths for edge in path.edges):
            restatements = self._restatements.of(edge.predicate)
            most_variables += max((each.inner_nodes for each in restatements), default=0)
        self._padded_width = len(self._shown) + most_variables

    # Ranked answers

    def results(self) -> Results:
        """The best answers, by tier and then by score."""
        search = self._search
        board = Leaderboard(search, self._padded_width, [self._answer_columns])
        # The board knows the pattern that found a row by its position in this list.
        patterns: list[CombinationPattern] = []
        score_unit = 1.0  # in case the time runs out before the weights are there

        def closer_answers(distance: float) -> set[AnswerRow]:
            # An answer at this very distance could still get a lower penalty or a higher score.
            return self._answer_row_set(board.closer_than(distance))

        def answer_count() -> int:
            return len(board.closer_than(inf))

        with board.collecting():
            weights = weights_for(search)
            score_unit = weights.unit
            for tier, combination_pattern in self._patterns(
                board.admits, closer_answers, answer_count
            ):
                patterns.append(combination_pattern)
                self._add_best_matches(
                    board, weights, tier, combination_pattern, source=len(patterns) - 1
                )
        best = board.standings()

        def match_at(rank: int) -> AlignedMatch:
            return self._match(patterns[best.source[rank]], best.rows[rank])

        def answer_at(rank: int) -> Answer:
            return match_at(rank).answer(best.distance[rank], best.mean[rank] * score_unit)

        def exact_queries() -> tuple[str, ...]:
            return unique(match_at(rank).sparql() for rank in range(len(best)))

        return search.results(len(best), answer_at, exact_queries)

    def _add_best_matches(
        self,
        board: Leaderboard,
        weights: Weights,
        tier: Tier,
        combination_pattern: CombinationPattern,
        source: int,
    ) -> None:
        """Adds to the board those matches of one pattern that may score high enough to stay."""
        pattern = combination_pattern.pattern
        constants = ids_of(self._search.view.terms, pattern.constants)
        floor = partial(board.floor, tier)
        cutoff = self._cutoff(combination_pattern)
        engine = self._search.engine
        for matches in best_matches(
            engine, pattern, weights, floor, cutoff, combination_pattern.candidates
        ):
            total, size = weights.totals(node_rows(pattern, matches, pattern.variables, constants))
            board.add(self._padded(combination_pattern, matches), tier, total, size, source)

    # Unranked answers

    def count(self) -> int:
        return sum(len(rows) for _, _, rows in self._unranked())

    def stream(self) -> Iterator[Answer]:
        """The answers in order of tier, without scores."""
        for distance, combination_pattern, rows in self._unranked():
            for row in rows:
                yield self._match(combination_pattern, row).answer(distance, score=0)

    def _unranked(self) -> Iterator[tuple[float, CombinationPattern, Rows]]:
        """Chunks of padded rows, with their distance and pattern. No answer row comes twice."""
        seen = SeenRows()
        # Without scores the first match of a row is final, so every row that was given is settled.
        given: set[AnswerRow] = set()
        answers = 0
        patterns = self._patterns(
            admits=lambda tier: True,
            settled_rows=lambda distance: given,
            answer_count=lambda: answers,
        )
        for (distance, _), combination_pattern in patterns:
            cutoff = self._cutoff(combination_pattern)
            for matches in self._search.engine.search(
                combination_pattern.pattern, cutoff, combination_pattern.candidates
            ):
                rows = self._padded(combination_pattern, matches)
                rows = rows[seen.new(self._answer_columns(rows))]
                answers += len(rows)
                given.update(self._answer_row_set(rows[:_MOST_REMEMBERED_ROWS]))
                yield distance, combination_pattern, rows

    # What both share

    def _patterns(
        self,
        admits: Callable[[Tier], bool],
        settled_rows: SettledRows,
        answer_count: Callable[[], int],
    ) -> Iterator[tuple[Tier, CombinationPattern]]:
        search = self._search
        paths = in_joining_order(self._paths, self._shown, search.query.keep)
        combining = CombinationSearch(
            search, paths, self._equivalents, self._restatements, self._costs, settled_rows
        )
        early_end = EarlyEnd(search, answer_count, lambda distance: len(settled_rows(distance)))
        return combining.patterns(admits, early_end)

    def _cutoff(self, combination_pattern: CombinationPattern) -> Cutoff:
        """Tells the engine that one match is enough for each answer row."""
        variables = combination_pattern.pattern.variables
        shown = tuple(variable for variable in self._shown if variable in variables)
        if len(shown) == len(variables):  # every match has a row of its own
            return Cutoff()
        return Cutoff(wanted=shown)

    def _padded(self, combination_pattern: CombinationPattern, matches: Rows) -> Rows:
        """The engine's matches of a pattern, as padded rows."""
        variables = combination_pattern.pattern.variables
        rows = np.full((len(matches), self._padded_width), UNBOUND, np.int32)
        for column, variable in enumerate(self._shown):
            if variable in variables:
                rows[:, column] = matches[:, variables.index(variable)]
        start = len(self._shown)
        rows[:, start : start + len(variables)] = matches
        return rows

    def _answer_columns(self, padded: Rows) -> Rows:
        return padded[:, : len(self._shown)]

    def _answer_row_set(self, padded: Rows) -> set[AnswerRow]:
        return set(map(tuple, self._answer_columns(padded).tolist()))

    def _match(self, combination_pattern: CombinationPattern, padded_row: Array) -> AlignedMatch:
        return AlignedMatch(self._search, combination_pattern, padded_row[len(self._shown) :])

    # The plan in words

    def explain(self) -> Iterator[str]:
        yield "Method: path alignment"
        costs = [f"{name} {cost:g}" for name, cost in self._costs._asdict().items()]
        yield f"Costs: {', '.join(costs)}"
        yield from self._explain_paths()
        pattern = self._search.query.pattern
        for predicate in unique(edge.predicate for edge in pattern.edges):
            if isinstance(predicate, NamedNode):
                equivalents = self._equivalents.of_predicate(predicate)
                yield from self._explain_equivalents(predicate, equivalents)
        for constant in pattern.constants:
            yield from self._explain_equivalents(constant, self._equivalents.of_node(constant))

    def _explain_paths(self) -> Iterator[str]:
        short = self._search.lexicon.short
        for path in self._paths:
            parts = [path.nodes[0]]
            for edge in path.edges:
                assert isinstance(edge.predicate, Node)  # a query has no sets of predicates
                parts += [edge.predicate, edge.object]
            yield f"Path {path.number + 1}: {' '.join(map(short, parts))}"
        for one, other in combinations(self._paths, 2):
            if shared := sorted(map(short, one.shared_with(other))):
                nodes = listing(shared, "and")
                yield f"Paths {one.number + 1} and {other.number + 1} intersect in {nodes}"

    def _explain_equivalents(self, term: Term, equivalents: frozenset[Term]) -> Iterator[str]:
        short = self._search.lexicon.short
        if others := sorted(map(short, equivalents - {term})):
            yield f"At no cost for {short(term)}: {', '.join(others)}"
