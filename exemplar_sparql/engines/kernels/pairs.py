"""Finds the data edges that may match a pattern edge, and prunes them by semi-joins.

`marks` is scratch space of one zero a term. Every kernel leaves it zeroed.
"""

import numpy as np

from ...model.rows import Array, Ids
from . import inlined, kernel


@inlined
def lower_bound(values: Array, low: int, high: int, wanted: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def follow(starts: Array, predicates: Ids, neighbours: Ids, sources: Ids, predicate: int) -> tuple[Ids, Ids]:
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


@kernel
def follow_set(
    starts: Array, predicates: Ids, neighbours: Ids, sources: Ids, members: Ids, negated: bool, marks: Array
) -> tuple[Ids, Ids]:
    """The distinct (source, neighbour) pairs of any of the sorted `members`, or if `negated` of any other."""
    size = 0
    for source in sources:
        size += starts[source + 1] - starts[source]
    near, far = np.empty(size, np.int32), np.empty(size, np.int32)
    size, last, allowed = 0, -1, False
    for source in sources:
        first = size
        for position in range(starts[source], starts[source + 1]):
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


@kernel
def restrict(domain: Ids, others: Ids, inside: bool, marks: Array) -> Ids:
    """The nodes of the domain that are among `others`, or with `inside` false those that are not."""
    for node in others:
        marks[node] = 1
    kept, size = np.empty(len(domain), np.int32), 0
    for node in domain:
        kept[size] = node
        size += (marks[node] == 1) == inside
    for node in others:
        marks[node] = 0
    return kept[:size]


@kernel
def revise(
    subjects: Ids, objects: Ids, subject_domain: Ids, object_domain: Ids, open_ends: int, marks: Array
) -> tuple[Ids, Ids, Ids, Ids]:
    """The pairs with both ends in their domains, and the two domains of those pairs.

    Bit 1 of `open_ends` admits any subject, and bit 2 any object.
    """
    for node in subject_domain:
        marks[node] |= 1
    for node in object_domain:
        marks[node] |= 2
    kept_subjects, kept_objects = np.empty(len(subjects), np.int32), np.empty(len(subjects), np.int32)
    size = 0
    for pair in range(len(subjects)):
        kept_subjects[size], kept_objects[size] = subjects[pair], objects[pair]
        size += ((marks[subjects[pair]] & 1) | (marks[objects[pair]] & 2) | open_ends) == 3
    for node in subject_domain:
        marks[node] = 0
    for node in object_domain:
        marks[node] = 0
    kept_subjects, kept_objects = kept_subjects[:size], kept_objects[:size]
    return kept_subjects, kept_objects, _distinct(kept_subjects, marks), _distinct(kept_objects, marks)


@kernel
def _distinct(nodes: Ids, marks: Array) -> Ids:
    found, size = np.empty(len(nodes), np.int32), 0
    for node in nodes:
        found[size] = node
        size += 1 - marks[node]
        marks[node] = 1
    for place in range(size):
        marks[found[place]] = 0
    return found[:size]
