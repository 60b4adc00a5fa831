"""Runs every alternative and every way to spend the edits, and keeps one answer for each set of triples."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from ...model.answer import Answer
from ...model.errors import plural
from ...model.pattern import unique
from ...model.rows import UNBOUND, Array, Rows, RowSet, SeenRows, among, as_ids, sorted_set, stack
from ...output.results import Results
from ...ranking.context import Search
from ...ranking.explanation import describe_pattern, estimate
from ...ranking.leaderboard import Leaderboard, Tier
from ...ranking.weights import Weights, weights_for
from .algorithms import Fast, naive
from .combinations import KEY_COLUMNS, Combinations
from .estimates import estimated_matches
from .parts import Example, Part, choices_at, tier_of
from .presentation import Presenter


class MultiSearch:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._query = query = search.query
        self._algorithm = search.options.algorithm_among("fast", "naive") or "fast"
        # Two examples may be equal, and one may be in several alternatives.
        patterns = list({id(pattern): pattern for pattern in query.examples}.values())
        self._examples = {
            id(pattern): Example(
                search, number, pattern, patterns[:number] + patterns[number + 1 :]
            )
            for number, pattern in enumerate(patterns)
        }
        self._variables = unique(variable for pattern in patterns for variable in pattern.variables)
        self._shown = [self._variables.index(variable) for variable in query.variables]
        self._by_triples = (
            len(self._shown) == len(self._variables)
            and not query.projected
            and not search.options.symmetric
        )
        self._rows_repeat = (
            len(self._shown) < len(self._variables)
            or len(query.alternatives) > 1
            or query.edits > 0
        )
        self._presenter = Presenter(search, self._variables, len(patterns))

    def _choices(
        self, admits: Callable[[Tier], bool], fold: bool
    ) -> Iterator[tuple[tuple[Part, ...], list[Part]]]:
        """The required parts and the optional ones, best tier first."""
        query = self._query
        exact = {
            key: example.folded() if fold else example.exact
            for key, example in self._examples.items()
        }
        optional = [exact[id(pattern)] for pattern in query.optional]
        if not query.edits:
            yield from (
                (tuple(exact[id(pattern)] for pattern in patterns), optional)
                for patterns in query.alternatives
            )
            return
        alternatives = [
            [self._examples[id(pattern)] for pattern in patterns] for patterns in query.alternatives
        ]
        for distance in range(query.edits + 1):
            if admits((distance, 0)):
                choices = (
                    parts for examples in alternatives for parts in choices_at(examples, distance)
                )
                for parts in sorted(self._search.budget.watched(choices), key=tier_of):
                    if admits(tier_of(parts)):
                        yield parts, optional

    def _combinations(
        self, board: Leaderboard | None = None, weights: Weights | None = None
    ) -> Iterator[Combinations]:
        for required, optional in self._choices(
            board.admits if board else lambda tier: True, self._by_triples and not self._rows_repeat
        ):
            if self._algorithm == "naive":
                found = naive(self._search, required, optional)
            elif board is None or board.limit is None:
                found = Fast(self._search, required, optional).answers()
            else:
                found = Fast(
                    self._search,
                    required,
                    optional,
                    weights,
                    partial(board.mean_to_beat, tier_of(required)),
                ).answers()
            yield from (Combinations.of(*each, self._variables) for each in found)

    def _keyed(self, found: Combinations) -> tuple[Array, Rows]:
        """Which of the combinations are answers, and those rows with the keys of their triples."""
        kept = np.flatnonzero(~self._is_example(found))
        found = found.where(kept)
        keys = [found.triple_keys(self._search.view, self._variables)] if self._by_triples else []
        return kept, np.hstack([found.rows, *keys])

    @cached_property
    def _identities(self) -> list[Callable[[Rows], Rows]]:
        by_triples = [lambda rows: rows[:, len(self._variables) :]] * self._by_triples
        return by_triples + [lambda rows: rows[:, self._shown]] * (
            self._rows_repeat or not self._by_triples
        )

    def _is_example(self, found: Combinations) -> Array:
        """Whether every example node that is bound is itself, in the row or in another with the same triples."""
        view, query = self._search.view, self._query
        if not query.originals or self._search.options.include_example:
            return np.zeros(len(found.rows), bool)
        originals = {variable: view.terms.id(term) for variable, term in query.originals.items()}
        columns, ids = (
            [self._variables.index(variable) for variable in originals],
            as_ids(originals.values()),
        )

        def itself(rows: Rows) -> Array:
            return ((rows[:, columns] == ids) | (rows[:, columns] == UNBOUND)).all(axis=1)

        verdicts = itself(found.rows)
        fewest = min(
            len(originals.keys() & {v for e in each for v in e.variables})
            for each in query.alternatives
        )
        present = among(found.nodes, sorted_set(ids[ids != UNBOUND])).sum(axis=1)
        if len(suspects := np.flatnonzero(~verdicts & (present >= fewest - query.edits))):
            suspected = found.where(suspects)
            nodes = sorted_set(suspected.nodes[suspected.nodes != UNBOUND])
            allowed = {v: nodes for example in query.examples for v in example.node_variables}
            allowed |= {variable: nodes[nodes == id] for variable, id in originals.items()}
            own = (
                Combinations.of(*each, self._variables)
                for parts in self._choices(lambda tier: True, fold=False)
                for each in naive(self._search, *parts, allowed)
            )
            keys = stack(
                (c.where(itself(c.rows)).triple_keys(view, self._variables) for c in own),
                KEY_COLUMNS,
            )
            verdicts[suspects] = RowSet(keys).has(suspected.triple_keys(view, self._variables))
        return verdicts

    def results(self) -> Results:
        width, sources, unit = len(self._variables), dict[tuple[Part, ...], int](), 1.0
        board = Leaderboard(self._search, width, self._identities, KEY_COLUMNS * self._by_triples)
        with board.collecting():
            weights = weights_for(self._search)
            unit = weights.unit
            for found in self._combinations(board, weights):
                totals, sizes = weights.totals(found.nodes)
                useful = np.flatnonzero(board.may_enter(tier_of(found.parts), totals, sizes))
                if len(useful):
                    kept, rows = self._keyed(found.where(useful))
                    source = sources.setdefault(found.parts, len(sources))
                    board.add(
                        rows,
                        tier_of(found.parts),
                        totals[useful[kept]],
                        sizes[useful[kept]],
                        source,
                    )
        best, parts, present = board.standings(), list(sources), self._presenter
        rows, scores = best.rows[:, :width], best.mean * unit
        return self._search.results(
            len(best),
            lambda place: present.answer(parts[best.source[place]], rows[place], scores[place]),
            lambda: present.sparql(parts, best.source, rows),
        )

    def _unranked(self) -> Iterator[tuple[tuple[Part, ...], Rows]]:
        seen = [SeenRows() for _ in self._identities]
        for found in self._combinations():
            rows = self._keyed(found)[1]
            for identity, earlier in zip(self._identities, seen, strict=True):
                rows = rows[earlier.new(identity(rows))]
            yield found.parts, rows[:, : len(self._variables)]

    def count(self) -> int:
        return sum(len(rows) for _, rows in self._unranked())

    def stream(self) -> Iterator[Answer]:
        return (
            self._presenter.answer(parts, row, 0.0)
            for parts, rows in self._unranked()
            for row in rows
        )

    def explain(self) -> Iterator[str]:
        query, examples = self._query, self._examples
        within = f", within {plural(query.edits, 'edit')} in total" if query.edits else ""
        yield f"Method: several examples{within}; {'mQ-Fast+' if self._algorithm == 'fast' else 'mQ-Naive'}"
        estimates = {
            key: estimated_matches(self._search.view, example.pattern)
            for key, example in examples.items()
        }
        for patterns in query.alternatives:
            order = [
                f"example {examples[key].number + 1}"
                for key in sorted(map(id, patterns), key=estimates.__getitem__)
            ]
            order += [
                f"optional example {examples[id(pattern)].number + 1}" for pattern in query.optional
            ]
            yield f"Order, most selective first: {', '.join(order)}"
        for key, example in examples.items():
            title = f"Example {example.number + 1}, with about {estimate(estimates[key])} matches"
            yield from describe_pattern(self._search, example.pattern, title)
