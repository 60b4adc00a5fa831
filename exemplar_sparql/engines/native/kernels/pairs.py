"""Finds the data edges that may match a pattern edge.

One side of the adjacency is three arrays. The triples of node n are at the positions from
`starts[n]` to `starts[n + 1]` of `predicates` and `neighbours`, sorted by predicate and then by
neighbour. So a node's neighbours by one predicate are a range, which bisection finds.
"""

import numpy as np

from ....model.rows import Array, Ids
from . import inlined, inner


@inlined
def lower_bound(values: Array, low: int, high: int, wanted: int) -> int:
    """The first position from `low` to `high` whose value is not below `wanted`, or `high`."""
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def follow(
    starts: Array, predicates: Ids, neighbours: Ids, sources: Ids, predicate: int
) -> tuple[Ids, Ids]:
    """The (source, neighbour) pairs of one predicate, from one side of the adjacency."""
    low, high = np.empty(len(sources), np.int64), np.empty(len(sources), np.int64)
    size = 0
    for place, source in enumerate(sources):
        low[place] = lower_bound(predicates, starts[source], starts[source + 1], predicate)
        high[place] = lower_bound(predicates, low[place], starts[source + 1], predicate + 1)
        size += high[place] - low[place]
    near, far = np.empty(size, np.int32), np.empty(size, np.int32)
    size = 0
    for place, source in enumerate(sources):
        for position in range(low[place], high[place]):
            near[size], far[size] = source, neighbours[position]
            size += 1
    return near, far


@inner
def follow_set(
    starts: Array,
    predicates: Ids,
    neighbours: Ids,
    sources: Ids,
    members: Ids,
    negated: bool,
    marks: Array,
) -> tuple[Ids, Ids]:
    """The distinct (source, neighbour) pairs of a set of predicates.

    Those are the sorted `members`, or with `negated` all the others.
    """
    size = 0
    for source in sources:
        size += starts[source + 1] - starts[source]
    near, far = np.empty(size, np.int32), np.empty(size, np.int32)
    size, last, allowed = 0, -1, False
    for source in sources:
        first = size
        for position in range(starts[source], starts[source + 1]):
            # Equal predicates come in runs, so the set is searched once for each run.
            if predicates[position] != last:
                last = predicates[position]
                place = lower_bound(members, 0, len(members), last)
                allowed = (place < len(members) and members[place] == last) != negated
            if allowed and not marks[neighbours[position]]:
                marks[neighbours[position]] = 1
                near[size], far[size] = source, neighbours[position]
                size += 1
        for position in range(first, size):
            marks[far[position]] = 0
    return near[:size], far[:size]
