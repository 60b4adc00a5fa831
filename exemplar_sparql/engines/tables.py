"""The table operators that every method uses: join, semi-join, anti-join, extend and distinct.

A table has one term id in each cell, and a name for each column. Two tables are joined on the
columns whose names they share:

    person  company     company  city          person  company  city
    Ann     Acme     ⋈  Acme     Oslo      =   Ann     Acme     Oslo
    Bob     Bolt        Acme     Rome          Ann     Acme     Rome

A join can be far larger than its tables, so it comes in chunks of bounded size.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..index.view import GraphView
from ..model.rows import Array, Ids, Rows, among, distinct_rows, join, row_keys, sorted_set


class Table(NamedTuple):
    """Rows of term ids. A column's name is any value: a variable, a number, a node of a query."""

    columns: Sequence[Any]
    rows: Rows

    def column(self, name: Any) -> Ids:
        return self.rows[:, self.columns.index(name)]

    def cells(self, names: Iterable[Any]) -> Rows:
        """The rows with only these columns, in this order."""
        return self.rows[:, [self.columns.index(name) for name in names]]

    def where(self, chosen: Array) -> "Table":
        """The rows that a mask, or an array of positions, picks."""
        return Table(self.columns, self.rows[chosen])

    def distinct(self, names: Sequence[Any] | None = None) -> "Table":
        """The first of each set of equal rows, over some columns or all."""
        if names is None:
            return Table(self.columns, distinct_rows(self.rows))
        return Table(names, distinct_rows(self.cells(names)))

    def with_constants(self, names: Sequence[Any], ids: Sequence[int]) -> "Table":
        """With further columns, each of which has one term in every row."""
        if not names:
            return self
        constants = np.tile(np.array(ids, np.int32), (len(self.rows), 1))
        return Table([*self.columns, *names], np.hstack([self.rows, constants]))

    def join(self, other: "Table") -> Iterator["Table"]:
        """The natural join, in chunks. This table's columns come first, and its order is kept."""
        shared = [name for name in other.columns if name in self.columns]
        new = [name for name in other.columns if name not in self.columns]
        columns = [*self.columns, *new]
        added = other.cells(new)
        for ours, theirs in join(self.cells(shared), other.cells(shared)):
            yield Table(columns, np.hstack([self.rows[ours], added[theirs]]))

    def has_partner(self, other: "Table") -> Array:
        """For each row, whether a row of the other table agrees with it in the shared columns."""
        shared = [name for name in other.columns if name in self.columns]
        if len(shared) == 1:
            return among(self.column(shared[0]), sorted_set(other.column(shared[0])))
        # Keys compare only within one call, so both tables get theirs together.
        keys = row_keys(np.concatenate([self.cells(shared), other.cells(shared)]))
        size = len(self.rows)
        return among(keys[:size], np.sort(keys[size:]))

    def semi_join(self, other: "Table") -> "Table":
        """The rows that have a partner in the other table."""
        return self.where(self.has_partner(other))

    def anti_join(self, other: "Table") -> "Table":
        """The rows that have no partner in the other table."""
        return self.where(~self.has_partner(other))

    def extend(
        self, view: GraphView, source: Any, predicate: int, outgoing: bool, new: Any
    ) -> "Table":
        """Each row once for each neighbour of its `source` node, which goes in the column `new`."""
        edges = view.edges(self.column(source), outgoing, predicate)
        rows = np.column_stack([self.rows[edges.places], edges.neighbours])
        return Table([*self.columns, new], rows)
