"""Plain SPARQL: the store answers it as it stands."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from pyoxigraph import Triple

from ..model.answer import Answer
from ..model.errors import QueryTimeout, listing, warn
from ..model.options import ALGORITHMS
from ..model.query import PlainQuery
from ..output.findings import Findings, Kind
from ..output.results import Results
from ..ranking.context import Search, warn_of_unknown_iris
from ..ranking.explanation import indented
from ..stores.base import Solutions


class PlainSearch:
    def __init__(self, search: Search) -> None:
        assert isinstance(search.query, PlainQuery)
        self._search = search
        self._query = search.query
        # A name that another method has may be meant for the other queries of a batch.
        algorithm = search.options.algorithm
        if algorithm is not None and algorithm not in ALGORITHMS:
            warn(
                f"algorithm={algorithm!r} is ignored, since the store runs plain SPARQL. "
                f"Other queries take {listing(ALGORITHMS)}."
            )

    def results(self) -> Results:
        budget = self._search.budget
        solutions = Solutions((), iter(()))  # in case the time runs out before the store replies
        answers = []
        with budget.keeping_partial_results():
            solutions = self._run()
            # One more than may be kept shows whether any are left out.
            for answer in islice(_answers(solutions), budget.max_answers + 1):
                answers.append(answer)  # one by one, so that a time-out keeps those found
        if len(answers) > budget.max_answers:
            answers.pop()
            budget.reach_max_answers()
        if not answers and not budget.shortfalls:
            # A mistyped IRI may be why nothing was found. The hint is not worth a time-out.
            with suppress(QueryTimeout):
                warn_of_unknown_iris(self._search.lexicon, self._query.mentions)
        findings = Findings(
            variables=solutions.variables,
            size=len(answers),
            answer_at=answers.__getitem__,
            sparql=lambda: [self._query.text],
            labels=self._search.labels,
            prefixes=self._query.prefixes,
            reason=" ".join(budget.shortfalls) or None,
            kind=_kind_of(solutions),
        )
        return Results(findings)

    def count(self) -> int:
        return sum(1 for _ in self.stream())

    def stream(self) -> Iterator[Answer]:
        yield from _answers(self._run())

    def explain(self) -> Iterator[str]:
        yield "Method: plain SPARQL, which the store plans and runs"
        yield from indented(self._query.text)

    def _run(self) -> Solutions:
        return self._search.store.run(self._query.text, self._search.budget)


def _kind_of(solutions: Solutions) -> Kind:
    """A graph for CONSTRUCT and DESCRIBE, a truth for ASK, and a table for SELECT."""
    if solutions.is_graph:
        return "graph"
    return "table" if solutions.truth is None else "truth"


def _answers(solutions: Solutions) -> Iterator[Answer]:
    """An answer for each row or triple. A true ASK has one answer, with no variables."""
    if solutions.truth:
        yield Answer((), ())
    for row in solutions.rows:
        if isinstance(row, Triple):
            terms = (row.subject, row.predicate, row.object)
            yield Answer(solutions.variables, terms, triples=(row,))
        else:
            yield Answer(solutions.variables, row)
