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

# Up to this many matches are simply listed. A search by bounds costs more to set up, and a larger
# number wastes more on the patterns that turn out to exceed it.
_FEW = 1000


class Engine(ABC):
    """Matches patterns for one search. Every method raises QueryTimeout once the budget is spent.

    `candidates` limits some variables to sets of ids. Rows have one column for each of
    `pattern.variables`.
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
    def count(self, pattern: Pattern, candidates: Candidates | None = None) -> int:
        """The number of matches."""

    def project(
        self, pattern: Pattern, variables: Sequence[Variable], candidates: Candidates | None = None
    ) -> Iterator[Rows]:
        """The distinct bindings of some variables, in chunks with one column for each."""
        columns = pattern.columns(variables)
        seen = SeenRows()
        for rows in self.search(pattern, Cutoff(wanted=tuple(variables)), candidates):
            unseen = seen.new(rows[:, columns])
            if len(unseen):
                yield rows[unseen][:, columns]
                if not variables:  # the empty binding is the only one
                    return

    def exists(self, pattern: Pattern, candidates: Candidates | None = None) -> bool:
        return next(self.project(pattern, (), candidates), None) is not None

    @abstractmethod
    def search(
        self, pattern: Pattern, cutoff: Cutoff, candidates: Candidates | None = None
    ) -> Iterator[Rows]:
        """At least the matches that the cutoff needs. Their order depends on the graph alone."""

    def edge_table(self, edge: Edge, beside: Table) -> Table:
        """The matches of one edge that may join a table whose columns are variables."""
        pattern = Pattern((edge,))
        shared = [variable for variable in pattern.variables if variable in beside.columns]
        candidates = {variable: sorted_set(beside.column(variable)) for variable in shared}
        rows = stack(self.match(pattern, candidates), len(pattern.variables))
        return Table(pattern.variables, rows)

    def extended(self, rows: Rows, extensions: Sequence[Extension]) -> Iterator[Rows]:
        """Rows of matches, extended by each of the edges in turn. Depth first, in chunks."""
        if not extensions:
            yield rows
            return
        for wider in self._extended(rows, extensions[0]):
            self.budget.check()
            if len(wider):
                yield from self.extended(wider, extensions[1:])

    def count_extensions(self, rows: Rows, extension: Extension) -> int:
        """How many rows `extended` would give for one edge."""
        return sum(map(len, self.extended(rows, [extension])))

    def _extended(self, rows: Rows, extension: Extension) -> Iterator[Rows]:
        """One extension, as a join with the edge's matches."""
        columns = [Variable(f"c{place}") for place in range(rows.shape[1])]
        table = Table(columns, rows)
        near = columns[extension.source]
        far = Variable("far")
        edge = Edge(near, predicate_of(self.view.terms, extension.predicate), far)
        pairs = self.edge_table(edge if extension.outgoing else edge.reversed(), table)
        if extension.target >= 0:
            ends = Table([near, far], rows[:, [extension.source, extension.target]])
            yield rows[ends.has_partner(pairs)]
            return
        for _, wider in table.join(pairs):
            if extension.distinct:
                last_differs = (wider[:, :-1] != wider[:, -1:]).all(axis=1)
                wider = wider[last_differs]
            yield wider

    def passes(self, constraint: Filter, rows: Rows) -> Array:
        """Which rows, with one column for each of its variables, pass a FILTER."""
        return passes(constraint, rows, self.view.terms, self.store, self.budget)


def few_matches(
    engine: Engine, pattern: Pattern, candidates: Candidates | None = None
) -> Rows | None:
    """All the matches, or None if there are too many to be worth listing."""
    # Mirror images count too: a store may send millions of them before one that is in order.
    unordered = replace(pattern, ordered=()) if pattern.ordered else pattern
    chunks = []
    listed = 0
    for rows in engine.match(unordered, candidates):
        chunks.append(rows[in_order(engine.view.terms, pattern.ordered, pattern.variables, rows)])
        listed += len(rows)
        if listed > _FEW:
            return None
    return stack(chunks, len(pattern.variables))
