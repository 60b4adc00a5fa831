"""The search for several examples: runs an algorithm on each choice of variants, keeps answers."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...engines.estimates import estimated_matches
from ...model.answer import Answer
from ...model.errors import OptionError, plural
from ...model.rows import Rows, SeenRows
from ...output.results import Results
from ...ranking.context import Search
from ...ranking.explanation import describe_pattern, estimate
from ...ranking.leaderboard import Leaderboard
from ...ranking.weights import Weights, weights_for
from .combinations import Combinations
from .fast import FastAlgorithm
from .identity import AnswerIdentity
from .naive import naive_combinations
from .originals import restates_examples
from .presentation import Presenter
from .regions import RegionsAlgorithm
from .top_k import TopKAlgorithm
from .variants import ExampleVariant, QueryExamples, VariantChoice, any_tier, tier_of

# What `explain` says of each algorithm.
_ALGORITHMS = {
    "fast": "fast, which matches each example where it can meet the others",
    "regions": "regions (mQ-Fast+)",
    "naive": "naive (mQ-Naive)",
}


class MultiSearch:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._algorithm = search.options.algorithm_among(*_ALGORITHMS) or "fast"
        if self._algorithm == "regions" and not search.view.is_local:
            raise OptionError(
                'algorithm="regions" needs a local index. Open the endpoint with index=True.'
            )
        self._examples = QueryExamples(search)
        self._variables = self._examples.variables
        self._identity = AnswerIdentity(search, self._variables)
        self._presenter = Presenter(search, self._variables, len(self._examples.all))

    def results(self) -> Results:
        """The answers, ranked."""
        width = len(self._variables)
        board = Leaderboard(self._search, width, self._identity.keys, self._identity.extra_columns)
        # The board keeps a number with each row, its source, which says what variants it matches.
        sources: dict[tuple[ExampleVariant, ...], int] = {}
        unit = 1.0  # in case the time runs out before there are weights
        with board.collecting():
            weights = weights_for(self._search)
            unit = weights.unit
            for found in self._contenders(board, weights):
                tier = tier_of(found.variants)
                totals, sizes = weights.totals(found.nodes)
                # The score goes first, since it is the cheapest test.
                kept = np.flatnonzero(board.may_enter(tier, totals, sizes))
                if not len(kept):
                    continue
                kept = kept[~restates_examples(self._search, self._examples, found.where(kept))]
                rows = self._identity.keyed_rows(found.where(kept))
                source = sources.setdefault(found.variants, len(sources))
                board.add(rows, tier, totals[kept], sizes[kept], source)

        best = board.standings()
        best_rows = best.rows[:, :width]
        scores = best.mean * unit
        variants_by_source = list(sources)
        presenter = self._presenter

        def answer_at(place: int) -> Answer:
            variants = variants_by_source[best.source[place]]
            return presenter.answer(variants, best_rows[place], scores[place])

        def sparql() -> list[str]:
            return presenter.sparql(variants_by_source, best.source, best_rows)

        return self._search.results(len(best), answer_at, sparql)

    def count(self) -> int:
        return sum(len(rows) for _, rows in self._unranked())

    def stream(self) -> Iterator[Answer]:
        """The answers as they are found, with no scores."""
        for variants, rows in self._unranked():
            for row in rows:
                yield self._presenter.answer(variants, row, 0.0)

    def explain(self) -> Iterator[str]:
        examples = self._examples
        edits = self._search.query.edits
        within = f", within {plural(edits, 'edit')} in total" if edits else ""
        yield f"Method: several examples{within}; {_ALGORITHMS[self._algorithm]}"
        estimates = {
            example: estimated_matches(self._search.view, example.pattern)
            for example in examples.all
        }
        for alternative in examples.alternatives:
            required = sorted(alternative, key=estimates.__getitem__)
            order = [f"example {example.number + 1}" for example in required]
            order += [f"optional example {example.number + 1}" for example in examples.optional]
            yield f"Order, most selective first: {', '.join(order)}"
        for example, matches in estimates.items():
            title = f"Example {example.number + 1}, with about {estimate(matches)} matches"
            yield from describe_pattern(self._search, example.pattern, title)

    def _all_combinations(self, choice: VariantChoice) -> Iterator[Combinations]:
        if self._algorithm == "naive":
            return naive_combinations(self._search, choice, self._variables)
        if self._algorithm == "regions":
            return RegionsAlgorithm(self._search, choice, self._variables).combinations()
        return FastAlgorithm(self._search, choice, self._variables).combinations()

    def _contenders(self, board: Leaderboard, weights: Weights) -> Iterator[Combinations]:
        """At least the combinations that can enter the board, which the caller fills meanwhile."""
        for choice in self._examples.choices(board.admits, self._identity.folds_mirrors):
            mean_to_beat = partial(board.mean_to_beat, tier_of(choice.required))
            if self._algorithm == "naive" or board.limit is None:
                yield from self._all_combinations(choice)
            elif self._algorithm == "regions":
                regions = RegionsAlgorithm(self._search, choice, self._variables)
                yield from regions.best_combinations(weights, mean_to_beat)
            else:
                top_k = TopKAlgorithm(self._search, choice, self._variables, weights, mean_to_beat)
                yield from top_k.combinations()

    def _unranked(self) -> Iterator[tuple[tuple[ExampleVariant, ...], Rows]]:
        """Every answer once, in blocks of rows with the variants that they match."""
        seen_by_key = [(key, SeenRows()) for key in self._identity.keys]
        for choice in self._examples.choices(any_tier, self._identity.folds_mirrors):
            for found in self._all_combinations(choice):
                kept = np.flatnonzero(~restates_examples(self._search, self._examples, found))
                rows = self._identity.keyed_rows(found.where(kept))
                for key, seen in seen_by_key:
                    rows = rows[seen.new(key(rows))]
                yield found.variants, rows[:, : len(self._variables)]
