"""Extends rows of matches along one more edge.

`count_ways` says how many longer rows each row gives, and `widen` writes them. A count needs only
the first, and a listing learns from it how to cut its work into chunks. If Ann knows Bob and Cy,
and nodes must differ, the row (Ann, Bob) extends from Ann in one way: to (Ann, Bob, Cy).
"""

import numpy as np

from ....model.rows import Array, Ids, Rows
from . import kernel
from .pairs import lower_bound


@kernel
def count_ways(
    starts: Array,
    predicates: Ids,
    neighbours: Ids,
    rows: Rows,
    source: int,
    predicate: int,
    target: int,
    distinct: bool,
    marks: Array,
) -> tuple[Array, Array, int]:
    """For each row, where its source's neighbours begin and in how many ways it extends.

    The third result is the sum of the ways. The first three arguments are one side of the
    adjacency, and `source` to `distinct` are the fields of an `Extension`.
    """
    sources, low, high = (
        np.empty(len(rows), np.int32),
        np.empty(len(rows), np.int64),
        np.empty(len(rows), np.int64),
    )
    size = 0
    # Look each distinct source up once. A mark holds twice the number of the source's range,
    # counted from 1, plus one if the node is a neighbour of any source.
    for node in rows[:, source]:
        if marks[node] < 2:
            sources[size], low[size] = (
                node,
                lower_bound(predicates, starts[node], starts[node + 1], predicate),
            )
            high[size] = lower_bound(predicates, low[size], starts[node + 1], predicate + 1)
            for position in range(low[size], high[size]):
                marks[neighbours[position]] |= 1
            size += 1
            marks[node] |= 2 * size
    first, ways, total = np.empty(len(rows), np.int64), np.empty(len(rows), np.int64), 0
    # The columns to look for among the neighbours: the target, which must be there, or all
    # those that a distinct neighbour must not repeat.
    begin, end = (target, target + 1) if target >= 0 else (0, rows.shape[1] if distinct else 0)
    for row in range(len(rows)):
        own, present = (marks[rows[row, source]] >> 1) - 1, 0
        for column in range(begin, end if low[own] < high[own] else begin):
            if marks[rows[row, column]] & 1:
                position = lower_bound(neighbours, low[own], high[own], rows[row, column])
                present += position < high[own] and neighbours[position] == rows[row, column]
        first[row], ways[row] = low[own], present if target >= 0 else high[own] - low[own] - present
        total += ways[row]
    for own in range(size):
        marks[sources[own]] = 0
        for position in range(low[own], high[own]):
            marks[neighbours[position]] = 0
    return first, ways, total


@kernel
def widen(rows: Rows, first: Array, ways: Array, neighbours: Ids, distinct: bool) -> Rows:
    """Each row with each of its neighbours, as `count_ways` found them."""
    width, size = rows.shape[1], 0
    wider = np.empty((ways.sum(), width + 1), np.int32)
    for row in range(len(rows)):
        position, end = first[row], size + ways[row]
        while size < end:
            repeated = False
            for column in range(width):
                wider[size, column] = rows[row, column]
                repeated |= rows[row, column] == neighbours[position]
            wider[size, width] = neighbours[position]
            # A row that repeats a node is overwritten by the next.
            size += not (distinct and repeated)
            position += 1
    return wider
