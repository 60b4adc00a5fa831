"""Matches a query on its joint graph (Ren and Wang 2016, 8).

The joint graph is the query with each cached parent taken as one piece. The parents' tables are
joined, and their rows are then extended by the edges that no parent covers.

    query   ?firm :foundedBy ?who . ?who :educatedAt ?school . ?who :bornIn ?city
    cached  ?firm :foundedBy ?who . ?who :educatedAt ?school

Here the engine is asked only for the :bornIn edges of the people in the cached rows.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...engines.base import Engine
from ...engines.space import Extension
from ...engines.tables import Table
from ...index.statistics import UNUSED
from ...model.rows import Ids, sorted_set
from .caching import CachedMatches, with_fixed_nodes
from .graphs import MOST_EDGES_LEFT, Arc, PatternGraph
from .isomorphism import Embedding

# The target of an `Extension` that adds a column.
_NEW_COLUMN = -1


class Cover(NamedTuple):
    """A cached parent, and where it lies in a query."""

    parent: PatternGraph
    embedding: Embedding
    cached: CachedMatches


def chosen_covers(covers: Sequence[Cover]) -> list[Cover]:
    """Algorithm 5: a greedy set cover of the query's nodes.

    The next is always the one that adds most nodes, and among equals has the fewest matches.
    """
    chosen: list[Cover] = []
    covered: set[int] = set()

    def merit(cover: Cover) -> tuple[int, int]:
        added = set(cover.embedding.values()) - covered
        return len(added), -cover.cached.match_count

    while True:
        useful = [cover for cover in covers if not covered.issuperset(cover.embedding.values())]
        if not useful:
            return chosen
        best = max(useful, key=merit)
        chosen.append(best)
        covered.update(best.embedding.values())


class TooManyToExtend(Exception):
    """Extending the cached rows would take longer than the engine's own search."""


class JointGraph:
    """A graph with at least one cover. The columns of all its tables are the graph's nodes."""

    def __init__(self, graph: PatternGraph, covers: Sequence[Cover]) -> None:
        self.graph = graph
        self.has_no_matches = any(cover.cached.match_count == 0 for cover in covers)
        self._tables: list[Table] = []
        covered: set[Arc] = set()
        chosen = chosen_covers(covers) if len(covers) > 1 else covers
        for parent, mapping, cached in chosen:
            if self._tables and not self._shares_a_variable(mapping):
                continue  # joining it would be a cross product
            for table in cached.tables:
                self._tables.append(Table([mapping[node] for node in table.columns], table.rows))
            covered.update([(mapping[s], p, mapping[o]) for s, p, o in parent.arcs])
        self._uncovered = [arc for arc in graph.arcs if arc not in covered]
        # A join can bring equal terms into one row, even from an injective parent.
        self._cached_terms_differ = len(self._tables) == 1 and chosen[0].parent.injective

    def _shares_a_variable(self, mapping: Embedding) -> bool:
        variables = {node for table in self._tables for node in table.columns if node >= 0}
        return not variables.isdisjoint(mapping.values())

    @property
    def is_nearly_covered(self) -> bool:
        """Whether extending the cached rows is likely to beat the engine's own plan."""
        return len(self._uncovered) <= MOST_EDGES_LEFT

    def domains(self) -> dict[int, Ids]:
        """For each covered variable, terms that include all that it can take."""
        domains = {}
        for table in self._tables:
            for node in table.columns:
                if node >= 0:
                    domains[node] = sorted_set(table.column(node))
        return domains

    def matches(self, engine: Engine) -> Iterator[Table]:
        """All matches, in chunks, with a column for every node."""
        for table in self._covered_matches(engine):
            extensions, columns = self._plan(engine, table.columns)
            for rows in engine.extended(table.rows, extensions):
                yield Table(columns, rows)

    def count(self, engine: Engine, most_rows: int) -> int:
        """The number of matches. The last edge is counted, not listed.

        Raises:
            TooManyToExtend: If that takes listing more than `most_rows` rows.
        """
        total = 0
        listed = 0
        for table in self._covered_matches(engine):
            extensions, _ = self._plan(engine, table.columns)
            for rows in engine.extended(table.rows, extensions[:-1]):
                listed += len(rows)
                if listed > most_rows:
                    raise TooManyToExtend
                if extensions:
                    total += engine.count_extensions(rows, extensions[-1])
                else:
                    total += len(rows)
        return total

    def _covered_matches(self, engine: Engine) -> Iterator[Table]:
        """The join of the cached tables, in chunks, with a column for every fixed node."""
        first, *others = self._tables
        for joined in _join_all(engine, first, others):
            table = with_fixed_nodes(joined, self.graph.nodes)
            if self.graph.injective:
                known_to_differ = len(joined.columns) if self._cached_terms_differ else 1
                table = _without_repeated_terms(table, known_to_differ)
            yield table

    def _plan(self, engine: Engine, bound: Sequence[int]) -> tuple[list[Extension], list[int]]:
        """How to add the uncovered edges to rows of the `bound` nodes, and the resulting columns.

        Edges between bound nodes come first, and then those that fan out least.
        """
        columns = list(bound)
        usages = engine.view.statistics.predicates

        def fan_out(arc: Arc) -> float:
            subject, predicate, target = arc
            if subject in columns and target in columns:
                return 0
            if subject >= 0 and subject in columns:
                return usages.get(predicate, UNUSED).fan(True)
            if target >= 0 and target in columns:
                return usages.get(predicate, UNUSED).fan(False)
            return np.inf  # it has no bound variable yet

        extensions = []
        remaining = list(self._uncovered)
        while remaining:
            arc = min(remaining, key=fan_out) if len(remaining) > 1 else remaining[0]
            remaining.remove(arc)
            subject, predicate, target = arc
            # Given the choice, start from a variable: a fixed node may be a hub.
            outgoing = subject in columns and (subject >= 0 or target not in columns)
            near, far = (subject, target) if outgoing else (target, subject)
            near_column = columns.index(near)
            if far in columns:
                far_column = columns.index(far)
            else:
                far_column = _NEW_COLUMN
                columns.append(far)
            extensions.append(
                Extension(near_column, predicate, outgoing, far_column, self.graph.injective)
            )
        return extensions, columns


def _join_all(engine: Engine, table: Table, others: Sequence[Table]) -> Iterator[Table]:
    """Depth first, so that only one chunk of each join is in memory."""
    engine.budget.check()
    if not others:
        yield table
        return
    for chunk in table.join(others[0]):
        yield from _join_all(engine, chunk, others[1:])


def _without_repeated_terms(table: Table, known_to_differ: int) -> Table:
    """The rows whose terms all differ. The first `known_to_differ` columns need no comparing."""
    width = len(table.columns)
    if width <= known_to_differ:
        return table
    differences = [
        table.rows[:, earlier] != table.rows[:, later]
        for earlier, later in combinations(range(width), 2)
        if later >= known_to_differ
    ]
    return table.where(np.logical_and.reduce(differences))
