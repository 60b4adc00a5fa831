"""The interface that every search is written against."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pyoxigraph import Variable

from ..index.terms import predicate_of
from ..index.view import GraphView
from ..model.budget import Budget
from ..model.pattern import Edge, Filter, Pattern
from ..model.rows import Array, Rows, SeenRows, sorted_set, stack
from ..stores.base import Store
from .checks import in_order, passes
from .space import Candidates, Cutoff, Extension
from .tables import Table
from .traits import EngineTraits

_FEW = 1000


class Engine(ABC):
    """Matches patterns for one search. Every method raises QueryTimeout once the budget is spent.

    `candidates` limits some variables to sets of ids. Rows have one column for each of `pattern.variables`.
    """

    traits: EngineTraits
    # For one heavy count or search by bounds. The store engine has no use for more.
    threads = 1

    def __init__(self, view: GraphView, store: Store, budget: Budget) -> None:
        self.view = view
        self.store = store
        self.budget = budget

    @abstractmethod
    def match(self, pattern: Pattern, candidates: Candidates | None = None) -> Iterator[Rows]:
        """Every match once, in chunks."""

    @abstractmethod
    def count(self, pattern: Pattern, candidates: Candidates | None = None) -> int: ...

    def project(
        self, pattern: Pattern, variables: Sequence[Variable], candidates: Candidates | None = None
    ) -> Iterator[Rows]:
        """The distinct bindings of some variables, in chunks with one column for each."""
        columns, seen = pattern.columns(variables), SeenRows()
        for rows in self.search(pattern, Cutoff(wanted=tuple(variables)), candidates):
            if len(fresh := seen.new(rows[:, columns])):
                yield rows[fresh][:, columns]
                if not variables:
                    return

    def exists(self, pattern: Pattern, candidates: Candidates | None = None) -> bool:
        return next(self.project(pattern, (), candidates), None) is not None

    @abstractmethod
    def search(
        self, pattern: Pattern, cutoff: Cutoff, candidates: Candidates | None = None
    ) -> Iterator[Rows]:
        """Matches that include all that the cutoff needs, in an order that depends on the graph alone."""

    def edge_table(self, edge: Edge, beside: Table) -> Table:
        """The matches of one edge that may join a table whose columns are variables."""
        pattern = Pattern((edge,))
        shared = [variable for variable in pattern.variables if variable in beside.columns]
        candidates = {variable: sorted_set(beside.column(variable)) for variable in shared}
        return Table(
            pattern.variables, stack(self.match(pattern, candidates), len(pattern.variables))
        )

    def extended(self, rows: Rows, steps: Sequence[Extension]) -> Iterator[Rows]:
        """Rows of matches, with each of the edges in turn."""
        if not steps:
            yield rows
            return
        for wider in self._extended(rows, steps[0]):
            self.budget.check()
            if len(wider):
                yield from self.extended(wider, steps[1:])

    def count_extensions(self, rows: Rows, step: Extension) -> int:
        return sum(map(len, self.extended(rows, [step])))

    def _extended(self, rows: Rows, step: Extension) -> Iterator[Rows]:
        columns = [Variable(f"c{place}") for place in range(rows.shape[1])]
        table, near, far = Table(columns, rows), columns[step.source], Variable("far")
        edge = Edge(near, predicate_of(self.view.terms, step.predicate), far)
        pairs = self.edge_table(edge if step.outgoing else edge.reversed(), table)
        if step.target >= 0:
            wanted = Table([near, far], rows[:, [step.source, step.target]])
            yield rows[wanted.has_partner(pairs)]
            return
        for _, wider in table.join(pairs):
            if step.distinct:
                wider = wider[(wider[:, :-1] != wider[:, -1:]).all(axis=1)]
            yield wider

    def passes(self, constraint: Filter, rows: Rows) -> Array:
        """Which rows, with one column for each of its variables, pass a FILTER."""
        return passes(constraint, rows, self.view.terms, self.store, self.budget)


def few_matches(
    engine: Engine, pattern: Pattern, candidates: Candidates | None = None
) -> Rows | None:
    """All the matches, if they are so few that listing them beats any cleverness."""
    chunks, size = [], 0
    # Mirror images count too: a store may send millions of them before one that is in order.
    for rows in engine.match(
        replace(pattern, ordered=()) if pattern.ordered else pattern, candidates
    ):
        chunks.append(rows[in_order(engine.view.terms, pattern.ordered, pattern.variables, rows)])
        if (size := size + len(rows)) > _FEW:
            return None
    return stack(chunks, len(pattern.variables))
