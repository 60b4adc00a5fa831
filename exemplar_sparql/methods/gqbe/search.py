"""Runs GQBE on the tuples of a query."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...meaning.wording import says_something
from ...model import limits
from ...model.answer import Answer, Edit
from ...model.errors import OptionError, QueryError
from ...model.pattern import Edge, Pattern
from ...model.query import Entities
from ...model.rows import distinct_rows
from ...model.terms import Node, Term
from ...output.findings import Asked
from ...output.results import Results
from ...ranking.context import Search, names_of
from ...ranking.explanation import indented
from ...ranking.tuples.entities import resolve
from .counterparts import counterparts
from .ranking import rank
from .task import Found, Task

_USE_EVIDENCE = "The default algorithm, `evidence`, allows that."


class GqbeSearch:
    """Reads the examples, and makes results of the ranking."""

    def __init__(self, search: Search) -> None:
        self._search = search
        # For pictures: the task, and each answer's entities in all of its columns.
        self._origins: dict[tuple[Term | None, ...], tuple[Task, tuple[int, ...]]] = {}
        if search.options.weights is not None:
            raise OptionError(
                "`weights` does not apply to TUPLES, whose score is the method's own."
            )

    def _task(self) -> Task:
        query = self._search.query
        given = [*query.tuples, *query.unlike]
        _check(given)
        rows = resolve(self._search, given)
        for number, row in enumerate(rows.tolist(), 1):
            if len(set(row)) < len(row):
                raise QueryError(
                    f"The entities of a tuple must differ for GQBE, but tuple {number} has one "
                    f"twice. {_USE_EVIDENCE}"
                )
        examples = distinct_rows(rows[: len(query.tuples)])
        unlike = rows[len(query.tuples) :]
        if set(map(tuple, examples.tolist())) & set(map(tuple, unlike.tolist())):
            raise OptionError("A tuple is given both as an example and as UNLIKE. Leave one out.")
        # One row past the cap shows whether the cap was reached.
        most = self._search.budget.max_answers + 1
        return Task(
            self._search,
            examples,
            unlike,
            query.entity_columns,
            min(most if query.end is None else query.end, most),
        )

    def _ranked(self) -> tuple[list[Answer], list[str]]:
        """The answers up to the LIMIT, and the queries behind them."""
        search, query = self._search, self._search.query
        with search.budget.keeping_partial_results():
            task = self._task()
            wanted = task.wanted
            shown = [task.names.index(variable) for variable in query.variables]
            while True:  # under a projection, several rows may be one answer
                ranking = rank(task)
                firsts: dict[tuple[int, ...], Found] = {}
                for found in ranking.answers:
                    firsts.setdefault(tuple(found.row[column] for column in shown), found)
                if len(firsts) >= wanted or len(ranking.answers) < task.wanted:
                    break
                task = replace(task, wanted=8 * task.wanted)
            if min(len(firsts), wanted) > search.budget.max_answers:
                search.budget.reach_max_answers()
            answers = [
                Answer(
                    names_of(query.variables),
                    tuple(map(search.view.terms.term, row)),
                    0,
                    found.score,
                    found.triples,
                    tuple(filter(_says_something, found.edits)),
                )
                for row, found in list(firsts.items())[: min(wanted, search.budget.max_answers)]
            ]
            self._origins = {
                tuple(answer): (task, found.row)
                for answer, found in zip(answers, firsts.values(), strict=False)
            }
            return answers, [task.sparql(pattern) for pattern in ranking.patterns]
        return [], []  # the time ran out

    def results(self) -> Results:
        answers, sparql = self._ranked()
        answers = answers[self._search.query.offset :]
        return self._search.results(
            len(answers), answers.__getitem__, lambda: sparql, self._example
        )

    def _example(self, answer: Answer) -> Asked:
        """The first example's counterparts of the answer's facts, and those that it lacks."""
        task, row = self._origins[tuple(answer)]
        view = self._search.view
        example = list(map(view.terms.term, task.examples[0].tolist()))
        entities: dict[Node, Term] = dict(zip(map(view.terms.term, row), example, strict=True))
        lacking = []
        for edit in (edit for edit in answer.edits if edit.kind == "lacks"):
            fixed: dict[Node, Term] = {term: term for term in Pattern(edit._edges).constants}
            found = counterparts(
                view, edit._edges, {**fixed, **dict(zip(task.columns, example, strict=True))}
            )
            if len(found) == len(edit._edges):
                lacking += found
        shared = counterparts(view, [Edge(*triple) for triple in answer.triples], entities)
        return [*shared, *lacking], lacking

    def stream(self) -> Iterator[Answer]:
        answers, _ = self._ranked()
        self._search.budget.check()
        yield from answers

    def count(self) -> int:
        return sum(1 for _ in self.stream())

    def explain(self) -> Iterator[str]:
        task = self._task()
        graph = task.query_graph(task.examples)
        lexicon = self._search.lexicon
        yield "Method: example tuples; gqbe"
        for row in task.examples.tolist():
            yield "Example: " + " | ".join(
                lexicon.describe(self._search.view.terms.term(id)) for id in row
            )
        yield "\nMaximal query graph:"
        yield from indented(task.sparql(Pattern(tuple(graph.weights))))
        yield "Edge weights, in that order: " + ", ".join(
            f"{weight:.2g}" for weight in graph.scoring_weights().values()
        )


def _check(rows: Sequence[Entities]) -> None:
    """The lattice grows fast with the examples, and has no place for an empty cell."""
    limits.enforce(len(rows), limits.GQBE_TUPLES, "tuples for GQBE")
    limits.enforce(len(rows[0]), limits.GQBE_TUPLE_ENTITIES, "entities in a tuple for GQBE")
    for number, row in enumerate(rows, 1):
        if any(cell is None for cell in row):
            raise QueryError(
                f"GQBE needs an entity in every cell, but tuple {number} has an empty one. "
                f"{_USE_EVIDENCE}"
            )


def _says_something(edit: Edit) -> bool:
    """False for a note such as "shares X is a NamedIndividual"."""
    return not edit._edges or any(map(says_something, edit._edges))
