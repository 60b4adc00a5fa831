"""The part that both engines share: a search through the candidate space of a pattern."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np
from pyoxigraph import Variable

from ..index.terms import predicate_of
from ..model.pattern import ANY_PREDICATE, Edge, Pattern, unique
from ..model.rows import Rows, among, as_ids
from .base import Engine
from .checks import column_of
from .space import Candidates, Cutoff, Space

_Space = TypeVar("_Space", bound=Space)


class SpaceEngine(Engine):
    """Sees to filters and predicate variables, so that a subclass only has to match nodes."""

    def search(
        self, pattern: Pattern, cutoff: Cutoff, candidates: Candidates | None = None
    ) -> Iterator[Rows]:
        """Matches that include all that the cutoff needs, in an order that depends on the graph alone."""
        remaining = [
            constraint
            for constraint in pattern.filters
            if not _narrows(constraint.variables, pattern)
        ]
        if cutoff.wanted is not None:
            checked = [variable for constraint in remaining for variable in constraint.variables]
            cutoff = replace(cutoff, wanted=unique([*cutoff.wanted, *checked]))
        narrowing = tuple(
            constraint for constraint in pattern.filters if constraint not in remaining
        )
        simpler = replace(pattern, filters=narrowing) if remaining else pattern
        for rows in self._search_predicates(simpler, cutoff, candidates or {}):
            for constraint in remaining:
                rows = rows[self.passes(constraint, rows[:, pattern.columns(constraint.variables)])]
            if len(rows):
                yield rows

    def _search_predicates(
        self, pattern: Pattern, cutoff: Cutoff, candidates: Candidates
    ) -> Iterator[Rows]:
        """A predicate variable that occurs once is bound after the nodes. Any other is tried with each predicate."""
        open_edges = [
            edge for edge in pattern.edges + pattern.absent if isinstance(edge.predicate, Variable)
        ]
        if not open_edges:
            yield from self._search_nodes(pattern, cutoff, candidates)
            return
        uses = Counter(
            variable for edge in pattern.edges + pattern.absent for variable in edge.variables
        )
        for edge in open_edges:
            assert isinstance(edge.predicate, Variable)
            if uses[edge.predicate] > 1 or edge.predicate in candidates:
                yield from self._try_each_predicate(pattern, edge.predicate, cutoff, candidates)
                return
        if cutoff.wanted is not None:
            ends = [
                v for edge in open_edges if edge.predicate in cutoff.wanted for v in edge.variables
            ]
            cutoff = replace(
                cutoff,
                wanted=tuple(v for v in pattern.node_variables if v in (*cutoff.wanted, *ends)),
            )
        edges = (
            edge._replace(predicate=ANY_PREDICATE) if edge in open_edges else edge
            for edge in pattern.edges
        )
        bound = [*pattern.node_variables, *(edge.predicate for edge in open_edges)]
        for rows in self._search_nodes(replace(pattern, edges=tuple(edges)), cutoff, candidates):
            for edge in open_edges:
                rows = self._with_predicates(rows, edge, pattern)
            yield rows[:, [bound.index(variable) for variable in pattern.variables]]

    def _with_predicates(self, rows: Rows, edge: Edge, pattern: Pattern) -> Rows:
        subjects, objects = (
            column_of(self.view.terms, end, pattern.node_variables, rows) for end in edge.ends
        )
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
            cutoff = replace(
                cutoff, wanted=tuple(other for other in cutoff.wanted if other != variable)
            )
        for id in predicates[np.argsort(self.view.terms.ranks(predicates))].tolist():
            predicate = predicate_of(self.view.terms, id)
            edges, absent = (
                tuple(
                    edge._replace(predicate=predicate) if edge.predicate == variable else edge
                    for edge in part
                )
                for part in (pattern.edges, pattern.absent)
            )
            fixed = replace(pattern, edges=edges, absent=absent)
            columns = [(*fixed.variables, variable).index(other) for other in pattern.variables]
            for rows in self._search_predicates(
                fixed, cutoff, {**others, variable: as_ids([id])} if is_node else others
            ):
                yield np.column_stack([rows, np.full(len(rows), id, np.int32)])[:, columns]

    def _search_nodes(
        self, pattern: Pattern, cutoff: Cutoff, candidates: Candidates
    ) -> Iterator[Rows]:
        if (space := self._filtered(self._space, pattern, candidates)) is not None:
            yield from space.matches(cutoff) if pattern.variables else [np.empty((1, 0), np.int32)]

    def _filtered(
        self,
        space_of: Callable[[Pattern, Candidates], _Space | None],
        pattern: Pattern,
        candidates: Candidates,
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


def _narrows(tested: tuple[Variable, ...], pattern: Pattern) -> bool:
    """Whether a filter on these variables can be applied to one domain, before the search."""
    return len(tested) == 1 and tested[0] in pattern.nodes


def is_simple(pattern: Pattern) -> bool:
    """Whether the pattern's candidate space says all there is to say about its matches."""
    return not any(type(edge.predicate) is Variable for edge in pattern.edges) and all(
        _narrows(constraint.variables, pattern) for constraint in pattern.filters
    )
