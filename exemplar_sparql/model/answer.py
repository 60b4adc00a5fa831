"""One answer, and the ways in which it differs from what was asked."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from pyoxigraph import Triple, Variable

from .errors import ExemplarError
from .pattern import Edge
from .terms import Node, Term, to_rdflib, to_text


class UnknownColumn(ExemplarError, KeyError):
    __str__ = Exception.__str__


@dataclass(frozen=True)
class Edit:
    """One difference from the query. `str(edit)` says it in plain words."""

    kind: str
    wanted: Node | None
    found: Term | None
    _words: str = field(repr=False, compare=False)
    # For pictures: the query's edges that it is about, and the answer's triple.
    _edges: tuple[Edge, ...] = field(default=(), repr=False, compare=False)
    _triple: Triple | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        return self._words


@dataclass(frozen=True, repr=False)
class Answer:
    """A row of terms, by variable name or by position, with the reasons why it matched."""

    _variables: tuple[str, ...]
    _values: tuple[Term | None, ...]
    distance: float = 0
    score: float = 0.0
    triples: tuple[Triple, ...] = ()
    edits: tuple[Edit, ...] = ()
    # With several examples: the triples that match each, and the nodes at which those join.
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
        """The row as rdflib terms, with None for what is unbound."""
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
        return f"Answer({shown}distance={self.distance:g}, score={self.score:.4g})"
