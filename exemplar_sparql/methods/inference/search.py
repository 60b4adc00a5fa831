"""`similar` and LIKE TUPLES: ranks rows by the chance that the query which was meant returns them.

Rows of equal chance, such as all the rows of one certain query, are ordered by how much else they
share with the examples.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...model.answer import Answer
from ...model.errors import OptionError, plural
from ...model.rows import UNBOUND, Array, Rows, RowSet, first_occurrences
from ...output.findings import Asked
from ...output.results import Results
from ...ranking.context import Search, names_of
from ...ranking.explanation import indented
from .explaining import Explainer
from .labelled import shuffled
from .naming import Nouns
from .outcome import Outcome
from .refinement import Hypothesis
from .result import WEAK, Inference, inference_of, reading_lines
from .sampled import SampledSearch
from .wording import Wording
from .writing import to_sparql, variables_for

# The share of a score that comes from likeness to the examples, and not from the hypotheses.
_LIKENESS = 0.02
# What is left of a row's score for each term that it merely repeats from an example. Such a term
# has all of that example's features, which is no evidence.
_REPEAT = 0.8
_EXPLAINED_HYPOTHESES = 8


class EvidenceSearch:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._query = query = search.query
        self._shown = [query.entity_columns.index(variable) for variable in query.variables]
        if search.options.weights is not None:
            raise OptionError(
                "`weights` does not apply to TUPLES, whose score is the method's own."
            )

    def results(self) -> Results:
        places, scores = (part[self._query.offset :] for part in self._ranked)
        self.outcome.warn_of_mistakes()
        # Only a large endpoint's lexicon reads this.
        shown = (term for place in places.tolist() for term in self._explainer.terms_shown(place))
        self._search.lexicon.expect(shown)
        inference = inference_of(self.outcome, self._query.entity_columns, self._query.variables)
        origins: dict[Answer, int] = {}

        def answer_at(position: int) -> Answer:
            answer = self._answer(int(places[position]), float(scores[position]))
            origins[answer] = int(places[position])
            return answer

        def example(answer: Answer) -> Asked:
            return self._explainer.example_beside(origins[answer])

        def sparql() -> list[str]:
            return [inference.sparql, *map(self._sparql, self._explainer.covering(places))]

        return self._search.results(len(places), answer_at, sparql, example, _footnote(inference))

    def stream(self) -> Iterator[Answer]:
        for place, score in zip(*(part.tolist() for part in self._ranked), strict=True):
            yield self._answer(place, score)

    def count(self) -> int:
        return len(self._ranked[0])

    def explain(self) -> Iterator[str]:
        outcome, lexicon = self.outcome, self._search.lexicon
        yield "Method: example tuples; evidence"
        for row in outcome.labelled.wanted[:_EXPLAINED_HYPOTHESES]:
            yield "Example: " + " | ".join(
                lexicon.describe(term) if term else "" for term in outcome.terms_of(row)
            )
        yield "\nThe hypotheses that decide, with their chances:"
        weighed = zip(
            outcome.posterior.hypotheses[:_EXPLAINED_HYPOTHESES],
            outcome.posterior.weights,
            strict=False,
        )
        for hypothesis, weight in weighed:
            nouns = Nouns(outcome.steps, lexicon).of_frame(hypothesis)
            wording = Wording.with_nouns(outcome.steps, lexicon, nouns)
            words = wording.of_difference(hypothesis, outcome.posterior.hypotheses[0])
            rows = plural(round(hypothesis.counts[3]), "row")
            yield f"  {weight:.2f}  {rows:>12}  {words or wording.of_query(hypothesis)}"
        yield "\nInferred query:"
        yield from indented(self._sparql(outcome.best))

    @cached_property
    def outcome(self) -> Outcome:
        return Outcome(self._search)

    @cached_property
    def _explainer(self) -> Explainer:
        return Explainer(self.outcome)

    @cached_property
    def _ranked(self) -> tuple[Array, Array]:
        """The places of the best rows in the posterior, up to the LIMIT, and their scores."""
        posterior, budget = self.outcome.posterior, self._search.budget
        rows, likeness = posterior.rows, self._explainer.likeness()
        scores = (1 - _LIKENESS) * posterior.trust * posterior.chances + _LIKENESS * likeness
        scores = (scores * self._novelty(rows)).round(9)
        order = np.flatnonzero(self._is_allowed(rows) & self._explainer.is_covered())
        wanted = min(
            self._query.end if self._query.end is not None else len(order), budget.max_answers + 1
        )
        if len(self._shown) == rows.shape[1] and 0 < wanted < len(order):
            order = order[scores[order] >= np.partition(scores[order], -wanted)[-wanted]]
        order = order[shuffled(self._search, rows[order])]
        order = order[np.argsort(-scores[order], kind="stable")]
        order = order[first_occurrences(rows[order][:, self._shown])][:wanted]
        if len(order) > budget.max_answers:
            budget.reach_max_answers()
        # A row that was not listed can be only in the hypotheses whose rows are a sample.
        # A search of a large endpoint has said so already.
        unlisted = 0 if isinstance(self._search, SampledSearch) else posterior.chance_of_unlisted()
        if unlisted > 0 and (
            len(order) < wanted or (wanted and unlisted > posterior.chances[order[-1]])
        ):
            budget.fall_short(
                f"Too many rows fit the examples, and only {len(rows):,} of them were ranked."
            )
        return order[: budget.max_answers], scores[order[: budget.max_answers]]

    def _is_allowed(self, rows: Rows) -> Array:
        """An answer is no unlike row, and no example in any order of its cells."""
        labelled = self.outcome.labelled
        is_allowed = ~RowSet(labelled.rows[labelled.wanted_count :]).has(rows)
        if self._search.options.include_example:
            return is_allowed
        suspects = np.flatnonzero(np.isin(rows[:, 0], labelled.wanted))
        is_example = RowSet(np.sort(labelled.wanted, axis=1)).has(np.sort(rows[suspects], axis=1))
        is_allowed[suspects[is_example]] = False
        return is_allowed

    def _novelty(self, rows: Rows) -> Array:
        factors, examples = np.ones(len(rows)), self.outcome.labelled.wanted
        for column, seen in zip(rows.T, examples.T, strict=True):
            # A term that all of several examples have is meant.
            is_meant = len(seen) > 1 and (seen == seen[0]).all()
            if rows.shape[1] > 1 and not is_meant:
                factors[np.isin(column, seen[seen != UNBOUND])] *= _REPEAT
        return factors

    def _answer(self, place: int, score: float) -> Answer:
        terms = self.outcome.terms_of(self.outcome.posterior.rows[place][self._shown])
        triples, edits = self._explainer.reasons(place)
        return Answer(names_of(self._query.variables), terms, 0, score, triples, edits)

    def _sparql(self, hypothesis: Hypothesis) -> str:
        search, steps = self._search, self.outcome.steps
        variables = variables_for(
            Nouns(steps, search.lexicon).of_frame(hypothesis), self._query.entity_columns
        )
        return to_sparql(search, steps, hypothesis, variables, self._query.variables)


def _footnote(inference: Inference) -> str:
    """Where the evidence is weak, what else the examples may mean."""
    if inference.confidence >= WEAK or not inference.alternatives:
        return ""
    readings = reading_lines([inference, *inference.alternatives])
    return "\n".join(
        ["The evidence is weak. More examples would settle which of these you mean:", *readings]
    )
