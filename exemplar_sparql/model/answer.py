"""One answer, and the ways in which it differs from what was asked."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from pyoxigraph import Triple, Variable

from .errors import ExemplarError
from .pattern import Edge
from .printing import for_console, printable
from .terms import Node, Term, to_rdflib, to_text


class UnknownColumn(ExemplarError, KeyError):
    __str__ = Exception.__str__


@dataclass(frozen=True, repr=False)
class Edit:
    """One way in which an answer differs from what was asked. `str(edit)` says it in words.

    Attributes:
        kind: "relabelled" or "dropped" under WITHIN n EDITS. "mismatched", "equivalent",
            "inserted", "left out" or "diverged" under ALIGNED. "shares" or "lacks" for tuples.
        wanted: The term or variable that the query has, if any.
        found: The term that the answer has in its place, if any.

    Example:
        >>> results = kg.query("SELECT * WHERE { :Nvidia :founder ?who } WITHIN 1 EDIT LIMIT 1")
        >>> edit = results[0].edits[0]
        >>> edit.kind, edit.found.value
        ('relabelled', 'http://example.org/kg/foundedBy')
    """

    kind: str
    wanted: Node | None
    found: Term | None
    _words: str = field(repr=False, compare=False)
    # For pictures: the query's edges that it is about, and the answer's triple.
    _edges: tuple[Edge, ...] = field(default=(), repr=False, compare=False)
    _triple: Triple | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        return printable(self._words)

    def __repr__(self) -> str:
        text = f"Edit(kind={self.kind!r}, wanted={self.wanted!r}, found={self.found!r})"
        return for_console(printable(text))


@dataclass(frozen=True, repr=False)
class Answer:
    """A row of pyoxigraph terms, with the reasons why it matched.

    `answer["x"]` and `answer[0]` give a term, or None if the column is unbound.

    Attributes:
        distance: How far it is from the query. Lower is better, and 0 is exact.
        score: Its rank among answers of one distance. Higher is better.
        triples: The data that it matched.
        edits: Its differences from the query.
        matches: With several examples, the triples that match each.
        junctions: With several examples, the nodes at which their matches join.

    Example:
        >>> answer = kg.query("SELECT * WHERE { :Nvidia :foundedBy ?who } RANK BY degree")[0]
        >>> answer["who"].value, answer.distance, len(answer.triples)
        ('http://example.org/kg/Jensen_Huang', 0, 1)
    """

    _variables: tuple[str, ...]
    _values: tuple[Term | None, ...]
    distance: float = 0
    score: float = 0.0
    triples: tuple[Triple, ...] = ()
    edits: tuple[Edit, ...] = ()
    matches: tuple[tuple[Triple, ...], ...] = ()
    junctions: tuple[Term, ...] = ()
    _notes: tuple[str, ...] = field(default=(), compare=False)
    _view: Callable[["Answer"], str] | None = field(default=None, compare=False)

    def _repr_html_(self) -> str | None:
        return self._view(self) if self._view else None

    def __getstate__(self) -> dict[str, Any]:
        """The view holds the whole graph."""
        return {**vars(self), "_view": None}

    def __getitem__(self, column: str | int | Variable) -> Term | None:
        if not isinstance(column, str | Variable):
            return self._values[column]
        name = column.value if isinstance(column, Variable) else column.removeprefix("?")
        if name not in self._variables:
            raise UnknownColumn(
                f"There is no variable {name!r}. The variables are {', '.join(self._variables)}."
            )
        return self._values[self._variables.index(name)]

    def to_rdflib(self) -> tuple[Any, ...]:
        """Converts the row for use with rdflib.

        Returns:
            An rdflib term for each column, or None where it is unbound.

        Raises:
            ExemplarError: If the row has a triple term, which rdflib cannot hold.

        Example:
            >>> kg.query("SELECT * WHERE { ?company :foundedBy :Larry_Page }")[0].to_rdflib()
            (rdflib.term.URIRef('http://example.org/kg/Google'),)
        """
        return tuple(map(to_rdflib, self._values))

    def __iter__(self) -> Iterator[Term | None]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        cells = (None if value is None else to_text(value) for value in self._values)
        shown = "".join(
            f"{name}={cell}, " for name, cell in zip(self._variables, cells, strict=True)
        )
        text = f"Answer({shown}distance={self.distance:g}, score={self.score:.4g})"
        return for_console(printable(text))
