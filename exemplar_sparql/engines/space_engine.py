"""The part that both engines share: a search through the candidate space of a pattern.

A candidate space knows only nodes, so a pattern is reduced to that in three stages:

1. A filter on several variables, or on a predicate, is set aside and tested on the rows.
2. A predicate variable is removed. In `?x ?p ?y` it becomes "any predicate", and is looked up once
   ?x and ?y are known. In `?x ?p ?y . ?y ?p ?z` it ties two edges, so each predicate is tried.
3. A filter on one node variable is applied to that variable's domain.
"""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np
from pyoxigraph import NamedNode, Variable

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
        if candidates is None:
            candidates = {}
        on_rows = [
            constraint
            for constraint in pattern.filters
            if not _narrows(constraint.variables, pattern)
        ]
        if cutoff.wanted is not None:
            # A match that may fail a filter must not displace one that would pass.
            tested = [variable for constraint in on_rows for variable in constraint.variables]
            cutoff = replace(cutoff, wanted=unique([*cutoff.wanted, *tested]))
        simpler = pattern
        if on_rows:
            on_domains = [constraint for constraint in pattern.filters if constraint not in on_rows]
            simpler = replace(pattern, filters=tuple(on_domains))
        for rows in self._search_predicates(simpler, cutoff, candidates):
            for constraint in on_rows:
                rows = rows[self.passes(constraint, rows[:, pattern.columns(constraint.variables)])]
            if len(rows):
                yield rows

    def _search_predicates(
        self, pattern: Pattern, cutoff: Cutoff, candidates: Candidates
    ) -> Iterator[Rows]:
        """Searches a pattern that may have predicate variables."""
        all_edges = pattern.edges + pattern.absent
        open_edges = [edge for edge in all_edges if isinstance(edge.predicate, Variable)]
        if not open_edges:
            yield from self._search_nodes(pattern, cutoff, candidates)
            return
        uses = Counter(variable for edge in all_edges for variable in edge.variables)
        for edge in open_edges:
            assert isinstance(edge.predicate, Variable)
            if uses[edge.predicate] > 1 or edge.predicate in candidates:
                yield from self._try_each_predicate(pattern, edge.predicate, cutoff, candidates)
                return
        yield from self._bind_predicates_last(pattern, open_edges, cutoff, candidates)

    def _bind_predicates_last(
        self, pattern: Pattern, open_edges: list[Edge], cutoff: Cutoff, candidates: Candidates
    ) -> Iterator[Rows]:
        """For `open_edges` whose predicate variables occur nowhere else."""
        if cutoff.wanted is not None:
            # To find every value of a wanted predicate takes every pair of its edge's ends.
            needed = set(cutoff.wanted)
            for edge in open_edges:
                if edge.predicate in cutoff.wanted:
                    needed.update(edge.variables)
            wanted = tuple(variable for variable in pattern.node_variables if variable in needed)
            cutoff = replace(cutoff, wanted=wanted)
        edges = tuple(
            edge._replace(predicate=ANY_PREDICATE) if edge in open_edges else edge
            for edge in pattern.edges
        )
        bound = [*pattern.node_variables, *(edge.predicate for edge in open_edges)]
        for rows in self._search_nodes(replace(pattern, edges=edges), cutoff, candidates):
            for edge in open_edges:
                rows = self._with_predicates(rows, edge, pattern)
            yield rows[:, [bound.index(variable) for variable in pattern.variables]]

    def _with_predicates(self, rows: Rows, edge: Edge, pattern: Pattern) -> Rows:
        """Each row once for each predicate that links the edge's ends, in a last column."""
        subjects, objects = (
            column_of(self.view.terms, end, pattern.node_variables, rows) for end in edge.ends
        )
        places, predicates = self.view.links(subjects, objects)
        return np.column_stack([rows[places], predicates])

    def _try_each_predicate(
        self, pattern: Pattern, variable: Variable, cutoff: Cutoff, candidates: Candidates
    ) -> Iterator[Rows]:
        """One search for each value of a predicate variable, in order of text."""
        predicates = as_ids(self.view.statistics.predicates)
        if variable in candidates:
            predicates = predicates[among(predicates, np.sort(candidates[variable]))]
        is_node = variable in pattern.nodes
        others = {other: ids for other, ids in candidates.items() if other != variable}
        if cutoff.wanted is not None and not is_node:
            wanted = tuple(other for other in cutoff.wanted if other != variable)
            cutoff = replace(cutoff, wanted=wanted)
        for id in predicates[np.argsort(self.view.terms.ranks(predicates))].tolist():
            predicate = predicate_of(self.view.terms, id)
            fixed = replace(
                pattern,
                edges=_substituted(pattern.edges, variable, predicate),
                absent=_substituted(pattern.absent, variable, predicate),
            )
            columns = [(*fixed.variables, variable).index(other) for other in pattern.variables]
            # Where the variable is a node too, it stays one, with this predicate as its domain.
            limits = {**others, variable: as_ids([id])} if is_node else others
            for rows in self._search_predicates(fixed, cutoff, limits):
                yield np.column_stack([rows, np.full(len(rows), id, np.int32)])[:, columns]

    def _search_nodes(
        self, pattern: Pattern, cutoff: Cutoff, candidates: Candidates
    ) -> Iterator[Rows]:
        """Searches a pattern that has no predicate variables."""
        space = self._filtered(self._space, pattern, candidates)
        if space is None:
            return
        if pattern.variables:
            yield from space.matches(cutoff)
        else:
            yield np.empty((1, 0), np.int32)  # the one match, which binds nothing

    def _filtered(
        self,
        space_of: Callable[[Pattern, Candidates], _Space | None],
        pattern: Pattern,
        candidates: Candidates,
    ) -> _Space | None:
        """The space of a pattern with no predicate variables, whose filters each test one variable.

        It is narrowed before the filters, so that they test few nodes, and again after them.
        """
        space = space_of(pattern, candidates)
        if space is None or not pattern.filters:
            return space
        domains = dict(space.domains)
        for constraint in pattern.filters:
            variable = constraint.variables[0]
            domain = domains[variable]
            domains[variable] = domain[self.passes(constraint, domain[:, None])]
        return space_of(pattern, domains)

    @abstractmethod
    def _space(self, pattern: Pattern, candidates: Candidates) -> Space | None:
        """The candidate space, or None if it is empty. Leaves the filters aside."""


def _substituted(
    edges: tuple[Edge, ...], variable: Variable, predicate: NamedNode
) -> tuple[Edge, ...]:
    """The edges with `predicate` wherever the variable is a predicate."""
    return tuple(
        edge._replace(predicate=predicate) if edge.predicate == variable else edge for edge in edges
    )


def _narrows(tested: tuple[Variable, ...], pattern: Pattern) -> bool:
    """Whether a filter on these variables can be applied to one domain, before the search."""
    return len(tested) == 1 and tested[0] in pattern.nodes


def is_simple(pattern: Pattern) -> bool:
    """Whether the pattern's candidate space says all there is to say about its matches."""
    if any(type(edge.predicate) is Variable for edge in pattern.edges):
        return False
    return all(_narrows(constraint.variables, pattern) for constraint in pattern.filters)
