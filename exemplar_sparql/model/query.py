"""A parsed query."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from pyoxigraph import NamedNode, Variable

from .pattern import Pattern
from .terms import Term

Role = Literal["entity", "predicate", "class"]
# For TUPLES and ALIGNED, to which nearly everything is an answer of some quality.
DEFAULT_LIMIT = 25
RANKINGS = ("similarity", "degree", "walk", "none")


@dataclass(frozen=True)
class Name:
    """An entity or predicate that is still to be looked up.

    `offset` is its place in the query text.
    """

    text: str
    offset: int | None = field(default=None, compare=False)


# One row of examples. None is an empty cell.
Entities = tuple[Term | Name | None, ...]


@dataclass(frozen=True)
class Query:
    """A query. `form` says which of the fields apply."""

    form: Literal["like", "where", "tuples", "plain"]
    prefixes: Mapping[str, str]
    # The columns of the results; with `projected`, the user listed them.
    variables: tuple[Variable, ...] = ()
    projected: bool = False
    # An answer matches every example of one alternative.
    alternatives: tuple[tuple[Pattern, ...], ...] = ()
    optional: tuple[Pattern, ...] = ()
    # The term that each example node's variable stands for.
    originals: Mapping[Variable, Term] = field(default_factory=dict)
    keep: frozenset[Term] = frozenset()
    tuples: tuple[Entities, ...] = ()
    unlike: tuple[Entities, ...] = ()
    entity_columns: tuple[Variable, ...] = ()
    # The further arguments of `infer`.
    confirmed: tuple[Entities, ...] = ()
    avoid: tuple[Term | Name, ...] = ()
    exhaustive: bool = False
    edits: int = 0
    aligned: bool = False
    ranking: str = "similarity"
    limit: int | None = None
    offset: int = 0

    @property
    def pattern(self) -> Pattern:
        return self.alternatives[0][0]

    @property
    def examples(self) -> tuple[Pattern, ...]:
        return (
            tuple(example for alternative in self.alternatives for example in alternative)
            + self.optional
        )

    @property
    def end(self) -> int | None:
        """How many of the best answers have to be found."""
        return None if self.limit is None else self.offset + self.limit


@dataclass(frozen=True, kw_only=True)
class PlainQuery(Query):
    """Standard SPARQL. It has no examples, and the store applies its LIMIT and OFFSET."""

    form: Literal["plain"] = "plain"
    # It declares every prefix that it uses.
    text: str
    # The IRIs that it names as predicates, classes or entities.
    mentions: tuple[tuple[NamedNode, Role], ...] = ()
