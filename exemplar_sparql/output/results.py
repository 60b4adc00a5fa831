"""The answers of one query."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NoReturn, overload

from ..model.answer import Answer
from ..model.errors import ExemplarError
from ..model.options import require_choice
from ..model.printing import for_console, printable
from . import dot, html, table, w3c
from .findings import Findings

if TYPE_CHECKING:
    import pandas

FORMATS: dict[str, Callable[[Findings], str]] = {
    "table": table.to_table,
    "json": w3c.to_json,
    "csv": w3c.to_csv,
    "tsv": w3c.to_tsv,
    "xml": w3c.to_xml,
    "turtle": w3c.to_turtle,
    "dot": dot.to_dot,
    "html": html.to_html,
}
_PREVIEW_ROWS = 20


class Results(Sequence[Answer]):
    """A sequence of `Answer`, best first. Searches make these, and it prints as a table.

    Example:
        >>> results = kg.query("SELECT ?who WHERE { :Google :foundedBy ?who } ORDER BY ?who")
        >>> results
        who
        ───────────
        Larry Page
        Sergey Brin
        >>> len(results), results.complete
        (2, True)
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    @property
    def variables(self) -> list[str]:
        """The names of the columns, without `?`."""
        return list(self._findings.variables)

    @property
    def complete(self) -> bool:
        """False if a time-out, a cap or an endpoint may have lost or misranked an answer."""
        return self._findings.reason is None

    @property
    def reason(self) -> str | None:
        """Why the results are not complete."""
        return self._findings.reason

    @cached_property
    def sparql(self) -> list[str]:
        """Plain SPARQL 1.1 queries. Each answer is a row of one of them."""
        return list(self._findings.sparql())

    def serialize(self, format: str = "table") -> str:
        """Writes the results as text.

        Args:
            format: "table", "json", "csv", "tsv", "xml", "turtle", "dot" or "html".

        Returns:
            The text. JSON, CSV, TSV and XML are the W3C formats for query results.

        Raises:
            ExemplarError: If there is no such format, or it cannot hold these results.

        Example:
            >>> kg.query("SELECT * WHERE { ?x :foundedBy :Larry_Page }").serialize("csv").split()
            ['x', 'http://example.org/kg/Google']
        """
        require_choice("format", format, FORMATS)
        return FORMATS[format](self._findings)

    def to_pandas(self) -> "pandas.DataFrame":
        """Converts the results to a data frame.

        Returns:
            A row for each answer. IRIs become strings, and numbers become numbers.

        Raises:
            ExemplarError: If pandas is not installed.

        Example:
            >>> kg.query("SELECT * WHERE { :Google :foundedBy ?who }").to_pandas().shape
            (2, 1)
        """
        try:
            from .frames import to_frame
        except ImportError:
            raise ExemplarError(
                "`to_pandas` needs pandas: pip install 'exemplar-sparql[pandas]'"
            ) from None
        return to_frame(self._findings)

    def to_rdflib(self) -> list[tuple[Any, ...]]:
        """Converts the results for use with rdflib.

        Returns:
            A tuple of rdflib terms for each answer, with None where a column is unbound.

        Raises:
            ExemplarError: If an answer has a triple term, which rdflib cannot hold.

        Example:
            >>> kg.query("SELECT * WHERE { ?company :foundedBy :Larry_Page }").to_rdflib()
            [(rdflib.term.URIRef('http://example.org/kg/Google'),)]
        """
        return [answer.to_rdflib() for answer in self]

    def __len__(self) -> int:
        return self._findings.size

    def __iter__(self) -> Iterator[Answer]:
        return map(self._answer, range(len(self)))

    @overload
    def __getitem__(self, place: int) -> Answer: ...

    @overload
    def __getitem__(self, place: slice) -> list[Answer]: ...

    def __getitem__(self, place: int | slice) -> Answer | list[Answer]:
        if isinstance(place, slice):
            return [self._answer(i) for i in range(len(self))[place]]
        if not -len(self) <= place < len(self):
            raise IndexError(f"There is no answer {place}: there are {len(self)}.")
        return self._answer(place % len(self))

    def _answer(self, place: int) -> Answer:
        answer = self._findings.answer_at(place)
        vars(answer)["_view"] = partial(html.answer_view, self._findings)
        return answer

    def _repr_html_(self) -> str:
        return html.results_view(self._findings, _PREVIEW_ROWS)

    def __copy__(self) -> "Results":
        return Results(self._findings)

    def __reduce__(self) -> NoReturn:
        raise ExemplarError(
            "Results hold their graph, and cannot be pickled. Use `list(results)` or `serialize`."
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Results):
            return NotImplemented
        return (self.variables, self.complete, list(self)) == (
            other.variables,
            other.complete,
            list(other),
        )

    def __repr__(self) -> str:
        notes = [self._findings.footnote, "" if self.complete else f"Incomplete. {self.reason}"]
        note = printable("\n".join(filter(None, notes)), keep="\n")
        return for_console(table.to_table(self._findings, _PREVIEW_ROWS) + note).rstrip("\n")
