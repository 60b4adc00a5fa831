"""Plain SPARQL: the store answers it as it stands."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from pyoxigraph import Literal, NamedNode, Triple

from ..index.lexicon import Lexicon
from ..model.answer import Answer
from ..model.budget import Budget
from ..model.errors import QueryTimeout, SourceError
from ..model.prefixes import Abbreviator
from ..model.query import PlainQuery
from ..model.terms import Node
from ..output.findings import Findings, Kind
from ..output.results import Results
from ..stores.base import Solutions, Store
from .context import warn_of_unknown_iris
from .explanation import Explanation, indented


@dataclass
class PassThrough:
    query: PlainQuery
    store: Store
    budget: Budget
    # Labels need the index, which plain SPARQL does not, so it is built only if they are asked for.
    lexicon: Callable[[], Lexicon]

    def results(self) -> Results:
        solutions, answers = Solutions((), iter(())), []
        with self.budget.keeping_partial_results():
            solutions = self.store.run(self.query.text, self.budget)
            for answer in islice(_answers(solutions), self.budget.max_answers + 1):
                answers.append(answer)  # one by one, so that a time-out keeps those found
        if len(answers) > self.budget.max_answers:
            answers.pop()
            self.budget.reach_max_answers()
        if not answers and not self.budget.shortfalls:
            with suppress(QueryTimeout):
                warn_of_unknown_iris(self.lexicon(), self.query.mentions)
        kind: Kind = "graph" if solutions.is_graph else "table" if solutions.truth is None else "truth"
        reason = " ".join(self.budget.shortfalls) or None
        return Results(
            Findings(
                solutions.variables, len(answers), answers.__getitem__, lambda: [self.query.text], self,
                self.query.prefixes, reason, kind,
            )
        )  # fmt: skip

    def display(self, node: Node) -> str:
        try:
            return self.lexicon().display(node)
        except SourceError:  # the graph was closed before its labels were needed
            return node.value if isinstance(node, Literal) else Abbreviator(self.query.prefixes, loose=True)(node)

    def verb(self, predicate: NamedNode) -> str:
        return self.lexicon().verb(predicate)

    def count(self) -> int:
        total = sum(1 for _ in _answers(self.store.run(self.query.text, self.budget)))
        self.budget.require_whole()
        return total

    def stream(self) -> Iterator[Answer]:
        def answers() -> Iterator[Answer]:
            yield from _answers(self.store.run(self.query.text, self.budget))

        return self.budget.paced(answers())

    def explain(self) -> Explanation:
        return Explanation(
            "\n".join(["Method: plain SPARQL, which the store plans and runs", *indented(self.query.text)])
        )


def _answers(solutions: Solutions) -> Iterator[Answer]:
    """A true ASK has one answer, with no variables."""
    if solutions.truth:
        yield Answer((), ())
    for row in solutions.rows:
        if isinstance(row, Triple):
            yield Answer(solutions.variables, (row.subject, row.predicate, row.object), triples=(row,))
        else:
            yield Answer(solutions.variables, row)
