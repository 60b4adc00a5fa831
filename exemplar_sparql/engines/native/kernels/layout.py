"""Lays a candidate space out as the flat arrays that backtracking works on.

Variables are numbered. A *candidate* is a number too, for one node of one variable. Each relation
between two variables gives two *arcs*, one from either end. For `?x :knows ?y` with the pairs
(Ann, Bob), (Ann, Cy) and (Bob, Cy):

    candidate    0    1    2    3        first = [0, 2, 4]
    variable     x    x    y    y
    node         Ann  Bob  Bob  Cy

    arc from x   0: [2, 3]   1: [3]
    arc from y   2: [0]      3: [0, 1]

These lists and the domains are all sorted ranges of one array, the *pool*. So to narrow a domain
is to intersect two ranges, and to undo that is to restore two numbers.

Two variables are *rivals* if their nodes must be in order, or if they must differ and their
domains overlap, as those of x and y do in Bob. A *group* is a connected set of rivals.
"""

from typing import NamedTuple

import numpy as np

from ....model.rows import Array, Ids
from . import inner, kernel
from .semijoins import ABSENT_LINK, KIND, LINK, LOW, OBJECT, SIZE, SUBJECT, Narrowing

# How the node of one variable must compare to that of another. 0 is no rule.
DIFFERENT, LESS, GREATER = 1, 2, 3


class Layout(NamedTuple):
    first: Array  # (variables + 1,) where each variable's candidates begin
    node: Ids  # (candidates,)
    first_arc: Array  # (variables + 1,) where each variable's arcs begin
    target: Array  # (arcs,) the variable at the far end
    negative: Array  # (arcs,) whether the arc forbids its pairs
    row: Array  # (arcs,) plus a candidate gives its place in `bounds`
    bounds: Array  # where each candidate's neighbours along each arc begin in `pool`
    room: Array  # (arcs,) where in `pool` the arc may write a narrowed domain
    pool: Ids  # sorted lists of candidates: the whole domains, then the neighbours, then the rooms
    first_rival: Array  # (variables + 1,) where each variable's rivals begin
    rival: Array  # (rivals,) a variable that could take the same node, and must not
    rule: Array  # (rivals,) DIFFERENT, LESS or GREATER
    group: Array  # (variables,) the least variable that is linked to this one through rivals


@kernel
def lay_out(first: Array, node: Ids, narrowed: Narrowing, rules: Array, marks: Array) -> Layout:
    """The layout of a narrowed pattern.

    `first` and `node` become the fields of those names, so the caller chooses the order of each
    variable's candidates. `rules[v, w]` says how the node of v must compare to that of w.
    """
    relations, pairs = _relations(narrowed)
    variables, arcs = len(first) - 1, 2 * len(relations)
    first_arc = np.zeros(variables + 1, np.int64)
    target, negative = np.empty(arcs, np.int64), np.empty(arcs, np.int64)
    row, room = np.empty(arcs, np.int64), np.empty(arcs, np.int64)
    arc_of = np.empty((len(relations), 2), np.int64)
    # Number the arcs by the variable that they leave, and reserve their space.
    arc, rows, used = 0, 0, len(node) + 2 * pairs
    for variable in range(variables):
        for relation in range(len(relations)):
            for end in range(2):
                if relations[relation, end] == variable:
                    other = relations[relation, 1 - end]
                    arc_of[relation, end], target[arc], negative[arc] = (
                        arc,
                        other,
                        relations[relation, 2],
                    )
                    row[arc], room[arc] = rows - first[variable], used
                    rows += first[variable + 1] - first[variable] + 1
                    used += first[other + 1] - first[other]
                    arc += 1
        first_arc[variable + 1] = arc
    # Fill the pool: the whole domains, then each relation's neighbour lists.
    bounds, pool = np.zeros(rows, np.int64), np.empty(used, np.int32)
    for candidate in range(len(node)):
        pool[candidate] = candidate
    start = len(node)
    for relation in range(len(relations)):
        source, sink, _, low, high = relations[relation]
        near = _as_candidates(
            narrowed.subjects[low:high], node, first[source], first[source + 1], marks
        )
        far = _as_candidates(narrowed.objects[low:high], node, first[sink], first[sink + 1], marks)
        forward = bounds[row[arc_of[relation, 0]] + first[source] :][
            : first[source + 1] - first[source] + 1
        ]
        backward = bounds[row[arc_of[relation, 1]] + first[sink] :][
            : first[sink + 1] - first[sink] + 1
        ]
        _fill_lists(near, far, forward, backward, first[source], first[sink], pool, start)
        start += 2 * (high - low)
    first_rival, rival, rule, group = _rivals(first, node, rules, marks)
    return Layout(
        first,
        node,
        first_arc,
        target,
        negative,
        row,
        bounds,
        room,
        pool,
        first_rival,
        rival,
        rule,
        group,
    )


@inner
def _relations(narrowed: Narrowing) -> tuple[Array, int]:
    """The edges between two variables, and the number of all their pairs.

    A row is (subject variable, object variable, negative, first pair, end of pairs).
    """
    relations, count, pairs = np.empty((len(narrowed.edges), 5), np.int64), 0, 0
    for place in range(len(narrowed.edges)):
        edge, own, row = narrowed.edges[place], narrowed.relations[place], relations[count]
        if edge[KIND] == LINK or edge[KIND] == ABSENT_LINK:
            row[0], row[1], row[2] = edge[SUBJECT], edge[OBJECT], edge[KIND] == ABSENT_LINK
            row[3], row[4] = own[LOW], own[LOW] + own[SIZE]
            count, pairs = count + 1, pairs + own[SIZE]
    return relations[:count], pairs


@inner
def _as_candidates(nodes: Ids, node: Ids, low: int, high: int, marks: Array) -> Ids:
    """Each node's place among the candidates from `low` to `high`."""
    for candidate in range(low, high):
        marks[node[candidate]] = candidate - low
    places = np.empty(len(nodes), np.int32)
    for pair in range(len(nodes)):
        places[pair] = marks[nodes[pair]]
    for candidate in range(low, high):
        marks[node[candidate]] = 0
    return places


@inner
def _fill_lists(
    near: Ids,
    far: Ids,
    forward: Array,
    backward: Array,
    near_first: int,
    far_first: int,
    pool: Ids,
    start: int,
) -> None:
    """Writes both directions' neighbour lists to the pool, from `start` on.

    `near` and `far` are the two ends of the pairs, as places among their variables' candidates,
    which begin at `near_first` and `far_first`. `forward` and `backward` receive the bounds of
    the lists. Each direction is sorted by being written from the other.
    """
    for pair in range(len(near)):
        forward[near[pair] + 1] += 1
        backward[far[pair] + 1] += 1
    forward[0], backward[0] = start, start + len(near)
    for place in range(1, len(forward)):
        forward[place] += forward[place - 1]
    for place in range(1, len(backward)):
        backward[place] += backward[place - 1]
    ends = backward.copy()
    for pair in range(len(near)):
        pool[ends[far[pair]]] = near[pair] + near_first
        ends[far[pair]] += 1
    _transpose(backward, forward, near_first, far_first, pool)
    _transpose(forward, backward, far_first, near_first, pool)


@inner
def _transpose(lists: Array, into: Array, listed_first: int, owner_first: int, pool: Ids) -> None:
    """Writes the lists of the opposite direction. They come out sorted, as owners go in order."""
    ends = into.copy()
    for owner in range(len(lists) - 1):
        for position in range(lists[owner], lists[owner + 1]):
            listed = pool[position] - listed_first
            pool[ends[listed]] = owner + owner_first
            ends[listed] += 1


@inner
def _rivals(
    first: Array, node: Ids, rules: Array, marks: Array
) -> tuple[Array, Array, Array, Array]:
    """The fields `first_rival`, `rival`, `rule` and `group` of the layout.

    Variables with disjoint candidates differ anyway, and need no check.
    """
    variables = len(first) - 1
    first_rival, group = np.zeros(variables + 1, np.int64), np.arange(variables)
    rival, rule = (
        np.empty(variables * variables, np.int64),
        np.empty(variables * variables, np.int64),
    )
    size = 0
    for variable in range(variables):
        for candidate in range(first[variable], first[variable + 1]):
            marks[node[candidate]] = 1
        for other in range(variables):
            # An order must be checked even between disjoint domains.
            overlap, candidate = rules[variable, other] > DIFFERENT, first[other]
            while (
                other != variable
                and rules[variable, other]
                and not overlap
                and candidate < first[other + 1]
            ):
                overlap, candidate = marks[node[candidate]] == 1, candidate + 1
            if overlap:
                rival[size], rule[size] = other, rules[variable, other]
                size += 1
                kept, merged = (
                    min(group[variable], group[other]),
                    max(group[variable], group[other]),
                )
                for member in range(variables):
                    group[member] = kept if group[member] == merged else group[member]
        for candidate in range(first[variable], first[variable + 1]):
            marks[node[candidate]] = 0
        first_rival[variable + 1] = size
    return first_rival, rival, rule, group
