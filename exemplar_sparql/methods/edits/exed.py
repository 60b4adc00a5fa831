"""EXED (Shao et al. 2021, IV-A): one search that spends its edits as it goes.

A table of partial matches grows edge by edge. Each edge is kept, or for one edit relabelled or
dropped, and all that follows shares the work done so far. For the edges A and B at distance 1:

    keep A ──────┬─ relabel B       the matches of A are found once for both
                 └─ drop B
    relabel A ───── keep B
    drop A ──────── keep B          the search starts at B

The paper maps one node at a time; we join a block of rows at a time. A node's candidates come from
the index, by the filters of `index.filters` (IV-B).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from pyoxigraph import NamedNode, Variable

from ...engines.base import Engine
from ...engines.checks import differs, holds
from ...engines.tables import Table
from ...model.pattern import Edge, Pattern, unique
from ...model.rows import Ids, Rows, among
from ...ranking.relaxation.relaxations import EdgeState, Relaxation, RelaxationOf, wildcard

# The states of the edges that the search has come to.
_Decisions = dict[Edge, EdgeState]
_Matches = Iterator[tuple[Relaxation, Rows]]


@dataclass
class ExedSearch:
    """Finds the bindings at exactly one distance from a pattern."""

    engine: Engine
    pattern: Pattern
    # The edges in the order in which to try them, from the starting node on.
    order: Sequence[Edge]
    # Predicates that never stand in for another.
    ignored: frozenset[NamedNode]
    relaxation_of: RelaxationOf
    distance: int
    _candidates: dict[Variable, Ids | None] = field(default_factory=dict)

    def matches(self) -> _Matches:
        """Each binding once, in blocks: a valid relaxation, and rows over its variables."""
        # Up to `distance` edges may be dropped, so one of the first few is the first to be matched.
        for dropped in range(min(self.distance + 1, len(self.order))):
            decisions = dict.fromkeys(self.order[:dropped], EdgeState.DROPPED)
            empty_binding = Table((), np.empty((1, 0), np.int32))
            yield from self._decide(self.order[dropped], decisions, empty_binding)

    def _decide(self, edge: Edge, decisions: _Decisions, table: Table) -> _Matches:
        """Goes on with each state of the edge that can still lead to the distance."""
        for state in self._possible_states(decisions):
            decided = {**decisions, edge: state}
            if state is EdgeState.DROPPED:
                yield from self._continue(decided, table)
                continue
            to_match = edge if state is EdgeState.KEPT else wildcard(edge, self.ignored)
            for joined in self._join_edge(table, to_match):
                yield from self._continue(decided, joined)

    def _possible_states(self, decisions: _Decisions) -> list[EdgeState]:
        """Those of the next edge."""
        states = list(decisions.values())
        spent = len(states) - states.count(EdgeState.KEPT)
        edits_left = self.distance - spent
        later_edges = len(self.order) - len(states) - 1
        possible = []
        if edits_left <= later_edges:
            possible.append(EdgeState.KEPT)
        if 1 <= edits_left <= later_edges + 1:
            possible.append(EdgeState.RELABELLED)
            # To drop the starting edge is to start at the next one, which `matches` does.
            is_starting_edge = states.count(EdgeState.DROPPED) == len(states)
            if not is_starting_edge:
                possible.append(EdgeState.DROPPED)
        return possible

    def _continue(self, decisions: _Decisions, table: Table) -> _Matches:
        """Goes on to an undecided edge that touches the matched ones, if there is one."""
        self.engine.budget.check()
        matched = [edge for edge, state in decisions.items() if state is not EdgeState.DROPPED]
        reached = {end for edge in matched for end in edge.ends}
        frontier = [
            edge
            for edge in self.order
            if edge not in decisions and not reached.isdisjoint(edge.ends)
        ]
        if frontier:
            edge = min(frontier, key=lambda edge: _growth(edge, table))
            yield from self._decide(edge, decisions, table)
        else:
            yield from self._finish(decisions, table)

    def _finish(self, decisions: _Decisions, table: Table) -> _Matches:
        """The rows that meet their relaxation's conditions. Edges never reached are dropped."""
        relaxation = self.relaxation_of(
            tuple(decisions.get(edge, EdgeState.DROPPED) for edge in self.pattern.edges)
        )
        if relaxation is None or relaxation.distance != self.distance:
            return
        for absent in relaxation.pattern.absent:
            table = table.where(~holds(self.engine.view, absent, table.columns, table.rows))
        for constraint in relaxation.pattern.filters:
            table = table.where(self.engine.passes(constraint, table.cells(constraint.variables)))
        if len(table.rows):
            yield relaxation, table.cells(relaxation.pattern.variables)

    def _join_edge(self, table: Table, edge: Edge) -> Iterator[Table]:
        """The partial matches with one more edge, in blocks that are not empty."""
        unbound = [variable for variable in unique(edge.variables) if variable not in table.columns]
        if not unbound:
            # To test each row is cheaper than to list the edge's matches.
            table = table.where(holds(self.engine.view, edge, table.columns, table.rows))
            if len(table.rows):
                yield table
            return
        edge_matches = self.engine.edge_table(edge, table)
        for variable in unbound:
            candidates = self._candidates_of(variable)
            if candidates is not None:
                edge_matches = edge_matches.where(among(edge_matches.column(variable), candidates))
        for joined in table.join(edge_matches):
            joined = self._with_distinct_nodes(joined, unbound)
            if len(joined.rows):
                yield joined

    def _with_distinct_nodes(self, table: Table, added: list[Variable]) -> Table:
        """The rows in which the added variables differ from the nodes that they must."""
        terms = self.engine.view.terms
        for group in self.pattern.distinct:
            for variable in set(added).intersection(group):
                table = table.where(differs(terms, variable, group, table.columns, table.rows))
        return table

    def _candidates_of(self, variable: Variable) -> Ids | None:
        """The sorted nodes that the variable may take, or None for any."""
        if variable not in self._candidates:
            degree = sum(variable in edge.ends for edge in self.pattern.edges)
            is_predicate = any(edge.predicate == variable for edge in self.pattern.edges)
            candidates = None
            # If all of a node's edges may be edited, it is not worth filtering.
            if degree > self.distance and not is_predicate:
                candidates = self.engine.view.candidates(self.pattern, variable, self.distance)
            self._candidates[variable] = candidates
        return self._candidates[variable]


def _growth(edge: Edge, table: Table) -> tuple[bool, bool]:
    """Sorts first the edges that only remove rows, and last those that multiply every row."""
    binds_more = not set(edge.variables) <= set(table.columns)
    is_cross_product = set(edge.ends).isdisjoint(table.columns)
    return binds_more, is_cross_product
