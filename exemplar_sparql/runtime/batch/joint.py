"""Matches a query on its joint graph: its parents' cached matches, and the edges that they leave (Ren and Wang, 8)."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...engines.base import Engine
from ...engines.space import Extension
from ...index.statistics import UNUSED
from ...model.rows import Ids, sorted_set
from .caching import Cached, Table
from .graphs import MOST_EDGES_LEFT, Arc, QueryGraph
from .isomorphism import Embedding


class Cover(NamedTuple):
    """A parent within a query."""

    parent: QueryGraph
    embedding: Embedding
    cached: Cached


def chosen_covers(covers: Sequence[Cover]) -> list[Cover]:
    """Algorithm 5: greedily the one that covers most new nodes, and among equals has the fewest matches."""
    chosen, covered = list[Cover](), set[int]()
    while useful := [cover for cover in covers if not covered.issuperset(cover.embedding.values())]:
        best = max(
            useful,
            key=lambda cover: (len(set(cover.embedding.values()) - covered), -cover.cached.matches),
        )
        chosen.append(best)
        covered.update(best.embedding.values())
    return chosen


class TooMany(Exception):
    """Extending the rows would take longer than a search of the engine's."""


class JointGraph:
    def __init__(self, graph: QueryGraph, covers: Sequence[Cover]) -> None:
        self.graph = graph
        self.is_empty = any(not cover.cached.matches for cover in covers)
        self._tables: list[Table] = []
        covered: set[Arc] = set()
        chosen = chosen_covers(covers) if len(covers) > 1 else covers
        for parent, mapping, cached in chosen:
            variables = {node for table in self._tables for node in table.nodes if node >= 0}
            if not self._tables or not variables.isdisjoint(mapping.values()):
                self._tables += [
                    Table([mapping[node] for node in nodes], rows) for nodes, rows in cached.tables
                ]
                covered.update([(mapping[s], p, mapping[o]) for s, p, o in parent.arcs])
        self._left = [arc for arc in graph.arcs if arc not in covered]
        self._are_distinct = len(self._tables) == 1 and chosen[0].parent.injective

    @property
    def is_nearly_covered(self) -> bool:
        return len(self._left) <= MOST_EDGES_LEFT

    def domains(self) -> dict[int, Ids]:
        """Terms that include all that each covered variable can take."""
        return {
            n: sorted_set(rows[:, c])
            for nodes, rows in self._tables
            for c, n in enumerate(nodes)
            if n >= 0
        }

    def matches(self, engine: Engine) -> Iterator[Table]:
        for table in self._seeds(engine, self._tables[0], 1):
            steps, nodes = self._steps(engine, table.nodes)
            yield from (Table(nodes, rows) for rows in engine.extended(table.rows, steps))

    def count(self, engine: Engine, most_rows: int) -> int:
        """The last edge is counted, not listed. Raises TooMany."""
        total = 0
        for table in self._seeds(engine, self._tables[0], 1):
            steps = self._steps(engine, table.nodes)[0]
            for rows in engine.extended(table.rows, steps[:-1]):
                if (most_rows := most_rows - len(rows)) < 0:
                    raise TooMany
                total += engine.count_extensions(rows, steps[-1]) if steps else len(rows)
        return total

    def _seeds(self, engine: Engine, table: Table, joined: int) -> Iterator[Table]:
        """The join of the tables, with a column for every fixed node."""
        engine.budget.check()
        if joined < len(self._tables):
            for wider in table.joined(self._tables[joined]):
                yield from self._seeds(engine, wider, joined + 1)
            return
        nodes, rows = table.with_fixed(self.graph.nodes)
        # So many of the first columns are known to differ.
        distinct = len(table.nodes) if self._are_distinct else 1
        if self.graph.injective and len(nodes) > distinct:
            pairs = [(a, b) for a, b in combinations(range(len(nodes)), 2) if b >= distinct]
            rows = rows[np.logical_and.reduce([rows[:, a] != rows[:, b] for a, b in pairs])]
        yield Table(nodes, rows)

    def _steps(self, engine: Engine, known: Sequence[int]) -> tuple[list[Extension], list[int]]:
        """Edges between bound nodes come first, and then those that fan out least."""
        nodes, left, steps, usages = (
            list(known),
            list(self._left),
            [],
            engine.view.statistics.predicates,
        )

        def growth(arc: Arc) -> float:
            starts, ends = (
                end in nodes and (end >= 0 or other in nodes)
                for end, other in (arc[::2], arc[::-2])
            )
            return (
                0
                if starts and ends
                else usages.get(arc[1], UNUSED).fan(starts)
                if starts or ends
                else np.inf
            )

        while left:
            subject, predicate, target = arc = min(left, key=growth) if len(left) > 1 else left[0]
            left.remove(arc)
            outgoing = subject in nodes and (subject >= 0 or target not in nodes)
            near, far = (subject, target) if outgoing else (target, subject)
            column = nodes.index(far) if far in nodes else -1
            steps.append(
                Extension(nodes.index(near), predicate, outgoing, column, self.graph.injective)
            )
            nodes += [far] * (column < 0)
        return steps, nodes
