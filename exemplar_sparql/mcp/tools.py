"""The tools. Each makes one call of the graph, and gives the lines of its reply.

A tool's docstring and the descriptions of its arguments are what the model reads.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

from pydantic import Field
from pyoxigraph import Literal

from ..graph import KnowledgeGraph
from ..language.loosening import with_one_more_edit
from ..meaning.lexicon import Lexicon
from ..meaning.overview import overview
from ..model.budget import Budget
from ..model.errors import ExemplarError, QueryError, QueryTimeout
from ..model.query import PlainQuery
from ..output.results import Results
from . import replies

_MOST_SHOWN = 200
# The repairs that come with an empty result, unasked.
_OFFERED_REPAIRS = 2

Cell = str | int | float | None
Rows = Sequence[list[Cell] | Cell]
Limit = Annotated[int, Field(ge=1, le=_MOST_SHOWN, description="The most to show.")]
Examples = Annotated[
    Rows,
    Field(
        description=(
            'Rows of the table that you want, such as [["Jerry Yang", "Yahoo!"], ["Larry Page", '
            '"Google"]], or ["Rome", "Paris"] for one column. A cell is a name, a prefixed name, '
            "an IRI, a number or a date, or null if the row has no value there."
        )
    ),
]
Unlike = Annotated[Rows, Field(description="Rows that you do not want.")]
Confirmed = Annotated[Rows, Field(description="Rows that `infer` asked about, and that are right.")]
Avoid = Annotated[Sequence[str], Field(description="Predicates, classes or entities not to use.")]


class Tools:
    def __init__(self, kg: KnowledgeGraph, timeout: float) -> None:
        self._kg = kg
        self._timeout = timeout

    def info(self, limit: Limit = 15) -> list[str]:
        """The graph's size, its commonest predicates and classes, and their prefixes."""
        view = self._kg._workspace.view(Budget(self._timeout))
        return overview(view, self._lexicon(), limit)

    def lookup(
        self,
        name: Annotated[str, Field(description="A name, a part of one, or a misspelling.")],
        limit: Limit = 10,
    ) -> list[str]:
        """Finds entities, classes and predicates by name, best first, with their terms."""
        lexicon = self._lexicon()
        found = lexicon.lookup(name, limit + 1)
        lines = [
            f"{replies.cell(entity.term, lexicon)} | {lexicon.kind(entity.term)}".rstrip(" |")
            for entity in found[:limit]
        ]
        if len(found) > limit:
            lines.append(f"Cut: the first {limit} are shown.")
        return lines or ["Nothing has a name like that."]

    def query(
        self, text: Annotated[str, Field(description="The query.")], limit: Limit = 20
    ) -> list[str]:
        """Runs a SPARQL query. If it returns nothing, the reply says why and gives repairs.

        The prefixes in any reply need no declaration. Any term may be written as its label in
        backticks: SELECT ?who { `Google` `founded by` ?who }. For near matches of a plain pattern,
        put WITHIN 1 EDIT or ALIGNED after it.
        """
        try:
            results = self._kg.query(text, timeout=self._timeout, max_answers=replies.MOST_COUNTED)
        except QueryError as error:
            repairs = self._repairs_of(text)
            raise QueryError("\n".join([str(error), *repairs])) from None
        lines = replies.result_lines(results, limit, self._lexicon())
        if results.complete and not results:
            lines += self._why_empty(text)
        elif _is_zero_count(results):
            lines += self._repairs_of(text)
        return lines

    def similar(self, examples: Examples, unlike: Unlike = (), limit: Limit = 10) -> list[str]:
        """Finds more rows like the examples, best first, each with what it shares with them."""
        results = self._kg.similar(
            *_rows(examples), unlike=_rows(unlike), limit=limit, timeout=self._timeout
        )
        lines = replies.result_lines(results, limit, self._lexicon())
        if len(results) == limit:
            lines[0] = f"The best {limit} rows. There may be more."
        for sparql in results.sparql[:1]:
            lines += ["", "Inferred query:", *sparql.split("\n")]
        if footnote := results._findings.footnote:
            lines += ["", *footnote.split("\n")]
        return lines

    def infer(
        self,
        examples: Examples,
        unlike: Unlike = (),
        confirmed: Confirmed = (),
        avoid: Avoid = (),
        exhaustive: Annotated[bool, Field(description="The examples are all the rows.")] = False,
    ) -> list[str]:
        """Writes the SPARQL query that some example rows stand for, and says how sure it is.

        Use it when you know a few rows of the answer, but not the graph's schema.
        """
        found = self._kg.infer(
            *_rows(examples),
            unlike=_rows(unlike),
            confirmed=_rows(confirmed),
            avoid=avoid,
            exhaustive=exhaustive,
            timeout=self._timeout,
        )
        return replies.inference_lines(found, self._lexicon())

    def diagnose(
        self, sparql: Annotated[str, Field(description="A plain SPARQL query.")], limit: Limit = 3
    ) -> list[str]:
        """Says why a query returns nothing, or too little, and gives repaired queries."""
        return replies.diagnosis_lines(self._kg.diagnose(sparql, limit, timeout=self._timeout))

    def _why_empty(self, text: str) -> list[str]:
        query = self._kg._workspace.parser_within(Budget(self._timeout)).query(text)
        if not isinstance(query, PlainQuery):
            looser = with_one_more_edit(text, query)
            return ["For near matches, try:", *looser.split("\n")] if looser else []
        try:
            return self.diagnose(text, _OFFERED_REPAIRS)
        except QueryTimeout:
            return ["The time ran out before the cause was found."]

    def _repairs_of(self, text: str) -> list[str]:
        """The diagnosis, if it has any repair."""
        with suppress(ExemplarError):
            diagnosis = self._kg.diagnose(text, _OFFERED_REPAIRS, timeout=self._timeout)
            if diagnosis.repairs:
                return ["", *replies.diagnosis_lines(diagnosis)]
        return []

    def _lexicon(self) -> Lexicon:
        return self._kg._workspace.lexicon(budget=Budget(self._timeout))


def _rows(given: Rows) -> list[tuple[Any, ...]]:
    """A number in JSON is read as if it had been typed, so that 1969 can stand for a year."""
    rows = (row if isinstance(row, list) else [row] for row in given)
    return [tuple(None if cell is None else str(cell) for cell in row) for row in rows]


def _is_zero_count(results: Results) -> bool:
    """Whether it is the one row that aggregates give for no matches."""
    return len(results) == 1 and all(
        term is None or (isinstance(term, Literal) and term.value in ("0", ""))
        for term in results[0]
    )
