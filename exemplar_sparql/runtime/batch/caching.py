"""The cached matches of a query graph (Ren and Wang 2016, 7).

A table is the quickest to use, and is kept while there is room. Otherwise it is compressed: the nodes are grouped so
that the groups form a tree, and only the distinct bindings of each pair of neighbouring groups are kept.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...model.pattern import components
from ...model.rows import Rows, distinct_rows, join
from .graphs import QueryGraph


class Table(NamedTuple):
    """One column for each of some nodes of a query graph."""

    nodes: Sequence[int]
    rows: Rows

    def joined(self, other: "Table") -> Iterator["Table"]:
        shared = [node for node in other.nodes if node in self.nodes]
        new = [node for node in other.nodes if node not in self.nodes]
        for left, right in join(self.of(shared), other.of(shared)):
            yield Table([*self.nodes, *new], np.hstack([self.rows[left], other.of(new)[right]]))

    def with_fixed(self, nodes: Sequence[int]) -> "Table":
        """With a column for each fixed one of the nodes."""
        if not (fixed := [node for node in nodes if node < 0 and node not in self.nodes]):
            return self
        columns = np.tile(~np.array(fixed, np.int32), (len(self.rows), 1))
        return Table([*self.nodes, *fixed], np.hstack([self.rows, columns]))

    def of(self, nodes: Sequence[int]) -> Rows:
        return self.rows[:, [self.nodes.index(node) for node in nodes]]


class Cached(NamedTuple):
    """The join of the tables has every match. With several tables it may have rows that repeat a term."""

    tables: list[Table]
    matches: int

    @property
    def nbytes(self) -> int:
        return sum(table.rows.nbytes for table in self.tables)


def cached_within(graph: QueryGraph, matches: Table, room: int) -> Cached | None:
    whole = Cached([matches], len(matches.rows))
    if whole.nbytes <= room // 4:
        return whole
    pairs = [[*upper, *lower] for upper, lower in tree_partition(graph)]
    compressed = Cached(
        [Table(nodes, distinct_rows(matches.of(nodes))) for nodes in pairs], whole.matches
    )
    smaller = min(whole, compressed if pairs else whole, key=lambda option: option.nbytes)
    return smaller if smaller.nbytes <= room else None


def tree_partition(graph: QueryGraph) -> list[tuple[list[int], list[int]]]:
    """The edges of a maximal tree partition, from the root down.

    Nodes at one distance from the first form a group if they are linked through nodes that are no nearer to it.
    """
    links, level, reached = (
        [arc[::2] for arc in graph.arcs],
        [graph.nodes[:1]],
        set(graph.nodes[:1]),
    )
    tree = []
    while level:
        beyond = components([end for end in link if end not in reached] for link in links)
        lower = []
        for group in level:
            adjacent = {end for link in links if not set(link).isdisjoint(group) for end in link}
            below = [sorted(part & adjacent) for part in beyond if part & adjacent]
            tree += [(group, nodes) for nodes in below]
            lower += below
        reached.update(node for group in lower for node in group)
        level = lower
    return tree
