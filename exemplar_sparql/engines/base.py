"""The interface that every search is written against, and the part of it that both engines share."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from pyoxigraph import Variable

from ..index.terms import predicate_of
from ..index.view import GraphView
from ..model.budget import Budget
from ..model.pattern import ANY_PREDICATE, Edge, Filter, Pattern, unique
from ..model.rows import Array, Rows, RowSet, SeenRows, among, as_ids, join, sorted_set, stack
from ..stores.base import Store
from .checks import column_of, in_order, passes
from .space import Candidates, Cutoff, Extension, Space

_Space = TypeVar("_Space", bound=Space)
_FEW = 1000


class Engine(ABC):
    """Matches patterns for one search. Every method raises QueryTimeout once the budget is spent.

    `candidates` limits some variables to sets of ids. Rows have one column for each of `pattern.variables`.
    """

    name: str
    # For one heavy count or search by bounds. The store engine has no use for more.
    threads = 1
    # About how many rows can be extended by an edge in the time that one search takes.
    cheap_rows = 1_000_000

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

    def search(self, pattern: Pattern, cutoff: Cutoff, candidates: Candidates | None = None) -> Iterator[Rows]:
        """Matches that include all that the cutoff needs, in an order that depends on the graph alone."""
        remaining = [constraint for constraint in pattern.filters if not _narrows(constraint.variables, pattern)]
        if cutoff.wanted is not None:
            checked = [variable for constraint in remaining for variable in constraint.variables]
            cutoff = replace(cutoff, wanted=unique([*cutoff.wanted, *checked]))
        narrowing = tuple(constraint for constraint in pattern.filters if constraint not in remaining)
        simpler = replace(pattern, filters=narrowing) if remaining else pattern
        for rows in self._search_predicates(simpler, cutoff, candidates or {}):
            for constraint in remaining:
                rows = rows[self.passes(constraint, rows[:, pattern.columns(constraint.variables)])]
            if len(rows):
                yield rows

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
        near, far, predicate = Variable("near"), Variable("far"), predicate_of(self.view.terms, step.predicate)
        pattern = Pattern((Edge(near, predicate, far) if step.outgoing else Edge(far, predicate, near),))
        pairs = stack(self.match(pattern, {near: sorted_set(rows[:, step.source])}), 2)[:, pattern.columns([near, far])]
        if step.target >= 0:
            yield rows[RowSet(pairs).has(rows[:, [step.source, step.target]])]
            return
        for left, right in join(rows[:, [step.source]], pairs[:, :1]):
            wider = np.column_stack([rows[left], pairs[right, 1]])
            yield wider[(wider[:, :-1] != wider[:, -1:]).all(axis=1)] if step.distinct else wider

    def passes(self, constraint: Filter, rows: Rows) -> Array:
        """Which rows, with one column for each of its variables, pass a FILTER."""
        return passes(constraint, rows, self.view.terms, self.store, self.budget)

    def _search_predicates(self, pattern: Pattern, cutoff: Cutoff, candidates: Candidates) -> Iterator[Rows]:
        """A predicate variable that occurs once is bound after the nodes. Any other is tried with each predicate."""
        open_edges = [edge for edge in pattern.edges + pattern.absent if isinstance(edge.predicate, Variable)]
        if not open_edges:
            yield from self._search_nodes(pattern, cutoff, candidates)
            return
        uses = Counter(variable for edge in pattern.edges + pattern.absent for variable in edge.variables)
        for edge in open_edges:
            assert isinstance(edge.predicate, Variable)
            if uses[edge.predicate] > 1 or edge.predicate in candidates:
                yield from self._try_each_predicate(pattern, edge.predicate, cutoff, candidates)
                return
        if cutoff.wanted is not None:
            ends = [v for edge in open_edges if edge.predicate in cutoff.wanted for v in edge.variables]
            cutoff = replace(cutoff, wanted=tuple(v for v in pattern.node_variables if v in (*cutoff.wanted, *ends)))
        edges = (edge._replace(predicate=ANY_PREDICATE) if edge in open_edges else edge for edge in pattern.edges)
        bound = [*pattern.node_variables, *(edge.predicate for edge in open_edges)]
        for rows in self._search_nodes(replace(pattern, edges=tuple(edges)), cutoff, candidates):
            for edge in open_edges:
                rows = self._with_predicates(rows, edge, pattern)
            yield rows[:, [bound.index(variable) for variable in pattern.variables]]

    def _with_predicates(self, rows: Rows, edge: Edge, pattern: Pattern) -> Rows:
        subjects, objects = (column_of(self.view.terms, end, pattern.node_variables, rows) for end in edge.ends)
        places, predicates = self.view.links(subjects, objects)
        return np.column_stack([rows[places], predicates])

    def _try_each_predicate(
        self, pattern: Pattern, variable: Variable, cutoff: Cutoff, candidates: Candidates
    ) -> Iterator[Rows]:
        predicates = as_ids(self.view.statistics.predicates)
        if variable in candidates:
            predicates = predicates[among(predicates, np.sort(candidates[variable]))]
        is_node = variable in pattern.nodes
        others = {other: ids for other, ids in candidates.items() if other != variable}
        if cutoff.wanted is not None and not is_node:
            cutoff = replace(cutoff, wanted=tuple(other for other in cutoff.wanted if other != variable))
        for id in predicates[np.argsort(self.view.terms.ranks(predicates))].tolist():
            predicate = predicate_of(self.view.terms, id)
            edges, absent = (
                tuple(edge._replace(predicate=predicate) if edge.predicate == variable else edge for edge in part)
                for part in (pattern.edges, pattern.absent)
            )
            fixed = replace(pattern, edges=edges, absent=absent)
            columns = [(*fixed.variables, variable).index(other) for other in pattern.variables]
            for rows in self._search_predicates(
                fixed, cutoff, {**others, variable: as_ids([id])} if is_node else others
            ):
                yield np.column_stack([rows, np.full(len(rows), id, np.int32)])[:, columns]

    def _search_nodes(self, pattern: Pattern, cutoff: Cutoff, candidates: Candidates) -> Iterator[Rows]:
        if (space := self._filtered(self._space, pattern, candidates)) is not None:
            yield from space.matches(cutoff) if pattern.variables else [np.empty((1, 0), np.int32)]

    def _filtered(
        self, space_of: Callable[[Pattern, Candidates], _Space | None], pattern: Pattern, candidates: Candidates
    ) -> _Space | None:
        """For a pattern with no predicate variables, whose filters each test one variable."""
        space = space_of(pattern, candidates)
        if space is None or not pattern.filters:
            return space
        domains = dict(space.domains)
        for constraint in pattern.filters:
            domain = domains[constraint.variables[0]]
            domains[constraint.variables[0]] = domain[self.passes(constraint, domain[:, None])]
        return space_of(pattern, domains)

    @abstractmethod
    def _space(self, pattern: Pattern, candidates: Candidates) -> Space | None:
        """Leaves the filters aside."""


def few_matches(engine: Engine, pattern: Pattern, candidates: Candidates | None = None) -> Rows | None:
    """All the matches, if they are so few that listing them beats any cleverness."""
    chunks, size = [], 0
    # Mirror images count too: a store may send millions of them before one that is in order.
    for rows in engine.match(replace(pattern, ordered=()) if pattern.ordered else pattern, candidates):
        chunks.append(rows[in_order(engine.view.terms, pattern.ordered, pattern.variables, rows)])
        if (size := size + len(rows)) > _FEW:
            return None
    return stack(chunks, len(pattern.variables))


def _narrows(tested: tuple[Variable, ...], pattern: Pattern) -> bool:
    """Whether a filter on these variables can be applied to one domain, before the search."""
    return len(tested) == 1 and tested[0] in pattern.nodes


def is_simple(pattern: Pattern) -> bool:
    """Whether the pattern's candidate space says all there is to say about its matches."""
    return not any(type(edge.predicate) is Variable for edge in pattern.edges) and all(
        _narrows(constraint.variables, pattern) for constraint in pattern.filters
    )
