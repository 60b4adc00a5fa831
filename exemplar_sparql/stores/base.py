"""What the layers above need from a store."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

from pyoxigraph import Triple, Variable

from ..model.budget import Budget
from ..model.terms import Term

Row = tuple[Term | None, ...]
# The variables of solutions that are triples.
TRIPLE_COLUMNS = ("subject", "predicate", "object")


class Solutions(NamedTuple):
    """What a plain query gave.

    For CONSTRUCT and DESCRIBE the `rows` are triples. For ASK there are none, but a `truth`.
    """

    variables: tuple[str, ...]
    rows: Iterator[Row | Triple]
    truth: bool | None = None
    is_graph: bool = False


class Store(Protocol):
    """Triples that can be queried in SPARQL."""

    prefixes: Mapping[str, str]
    # Whether the store understands LATERAL, which fixes the order of a join.
    lateral: bool
    # The most rows to put in one VALUES block.
    values_limit: int
    # Whether `values` takes any term, or only those that can be named.
    binds_all: bool

    def repeats_triples(self) -> bool:
        """Whether one triple may match twice, as when it is in two graphs."""

    def can_name(self, term: Term) -> bool:
        """Whether the term can be written in a query; a blank node cannot."""

    def for_filter(self, reads_data: bool) -> "Store":
        """The store that should test a FILTER on terms that we have already."""

    def values(self, variables: Sequence[Variable], rows: Iterable[Sequence[Term]]) -> str:
        """Query text that binds the variables to each row in turn."""

    def checkpoint(self, variable: Variable) -> str:
        """Query text that ends a join at this place once the budget of `select` is spent."""

    def in_dialect(self, query: str) -> str:
        """One of our queries, written so that the user can run it where the triples are."""

    def select(self, query: str, budget: Budget) -> Iterator[Row]:
        """The rows of a query that we wrote.

        If rows are lost, it raises QueryTimeout or records that in `budget`.
        """

    def run(self, query: str, budget: Budget) -> Solutions:
        """The results of a query that the user wrote."""

    def close(self) -> None: ...


def values_block(variables: Iterable[Variable | str], rows: Iterable[Iterable[Term]]) -> str:
    """`VALUES (?a ?b) { (1 2) (3 4) }`, for terms that a query can name."""
    header = " ".join(map(str, variables))
    cells = " ".join(f"({' '.join(map(str, row))})" for row in rows)
    return f"VALUES ({header}) {{ {cells} }}"
