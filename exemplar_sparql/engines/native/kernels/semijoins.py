"""Narrows a pattern's domains by semi-joins, until nothing changes.

The edges are taken one by one, each time the one whose pairs of nodes are cheapest to find. Its
pairs are cut down to the domains, and the domains to the ends of its pairs. A domain that shrinks
makes other edges *stale*, and those are revised in the same way. This is arc consistency, and
follows none of the project's papers.

    ?x :founded ?y   (Ann, Acme) (Bob, Bolt)     x in {Ann, Bob}, y in {Acme, Bolt}
    ?y :in ?z        (Acme, Oslo)                y in {Acme}, z in {Oslo}
    ?x :founded ?y   is stale: (Ann, Acme)       x in {Ann}

A *slot* is a variable, or a fixed node with itself as its domain. A *term set* holds the
predicates that an edge allows, or the nodes that a BARRED edge forbids. The state is kept in
arrays, so that the work can stop and resume.
"""

from typing import NamedTuple

import numpy as np

from ....index.adjacency import Permutation
from ....model.rows import Array, Ids
from . import inlined, inner, kernel, lean_inner
from .pairs import follow, follow_set, lower_bound

# The kinds of edge. The first two are listed first, and the others in this order.
#   LINK              between two variables
#   ONE_ENDED         with at most one variable
#   ABSENT_ONE_ENDED  the same, but it must not be in the graph
#   BARRED            not an edge of the pattern: its subject must be none of its term set
#   ABSENT_LINK       between two variables, and it must not be in the graph
LINK, ONE_ENDED, ABSENT_ONE_ENDED, BARRED, ABSENT_LINK = range(5)
# Columns of `edges`.
KIND, SUBJECT, OBJECT, TERM_SET = range(4)
# Columns of `term_sets`: a range of `members`, whether it stands for all other predicates, and
# estimates of its triples in all, for one subject and for one object.
FIRST_MEMBER, END_MEMBER, NEGATED, TRIPLES, FAN_OUT, FAN_IN = range(6)
# Columns of `relations`, and the first two of `domains`. The last two are the sizes that the
# edge's domains had when it was last revised.
LOW, SIZE, SUBJECTS_SEEN, OBJECTS_SEEN = range(4)
# Places in `registers`: the edges that are done, how much of `nodes` and of the pairs is in use,
# and where the search for a stale edge goes on.
DONE, NODES_USED, PAIRS_USED, SWEEP = range(4)
# The size of a domain that may still be any node.
OPEN = -1
# The outcomes of `settle`.
UNSETTLED, SETTLED, NO_MATCH = range(3)
# The ways to find an edge's pairs: read all its triples, or walk from the domain of one end.
_SCAN, _FROM_SUBJECTS, _FROM_OBJECTS = range(3)
# What it costs to find one node's triples, in units of scanning one triple.
_LOOKUP_COST = 12


class Permutations(NamedTuple):
    """The graph's triples, sorted three ways."""

    outgoing: Permutation
    incoming: Permutation
    by_predicate: Permutation


class Narrowing(NamedTuple):
    """The state of the work, and once that is settled, the candidate space."""

    registers: Array
    edges: Array  # (edges, 4) those that are done come first
    term_sets: Array  # (term sets, 6)
    members: Ids  # those of each term set, sorted
    domains: Array  # (slots, 2) ranges of `nodes`
    relations: Array  # (edges, 4) ranges of `subjects` and `objects`
    nodes: Ids
    subjects: Ids
    objects: Ids


@kernel
def settle(
    permutations: Permutations, state: Narrowing, work: int, marks: Array
) -> tuple[int, Narrowing]:
    """Goes on for about `work` units, each the reading of one triple or pair.

    Returns the outcome, and the state, which has larger arrays if those were needed.
    """
    registers, edges = state.registers, state.edges
    while work > 0:
        place = registers[DONE]
        # Stale edges wait until every edge that can narrow a domain has had its first turn.
        is_due = place < len(edges) and edges[place, KIND] != ABSENT_LINK
        stale = -1 if is_due else _next_stale(state)
        if stale >= 0:
            work -= state.relations[stale, SIZE]
            if not _revise(state, stale, marks):
                return NO_MATCH, state
            continue
        if place == len(edges):
            return SETTLED, state
        cost, way = _swap_in_cheapest(permutations, state, place)
        registers[DONE] += 1
        edge = edges[place]
        if edge[KIND] == BARRED:
            term_set = state.term_sets[edge[TERM_SET]]
            work -= state.domains[edge[SUBJECT], SIZE]
            if not _remove(
                state,
                edge[SUBJECT],
                state.members[term_set[FIRST_MEMBER] : term_set[END_MEMBER]],
                marks,
            ):
                return NO_MATCH, state
            continue
        subjects, objects = _pairs(permutations, state, edge, way, marks)
        work -= cost + len(subjects)
        state = _with_room(state, len(subjects))
        if not _apply_edge(state, place, subjects, objects, marks):
            return NO_MATCH, state
    return UNSETTLED, state


def cost_of_next_edge(permutations: Permutations, state: Narrowing) -> int:
    """About how many triples the next edge that `settle` takes will have it read. No kernel."""
    waiting = state.edges[state.registers[DONE] :]
    rivals = [edge for place, edge in enumerate(waiting) if place == 0 or edge[KIND] <= ONE_ENDED]
    return int(min((_cheapest_way(permutations, state, edge)[0] for edge in rivals), default=0))


@lean_inner
def _swap_in_cheapest(permutations: Permutations, state: Narrowing, place: int) -> tuple[int, int]:
    """Swaps the next edge into its place. Returns the cost of finding its pairs, and the way."""
    edges, best, least, best_way = state.edges, place, 1 << 62, _SCAN
    for other in range(place, len(edges)):
        # The other kinds only remove nodes, so they keep their places at the end.
        if other == place or edges[other, KIND] <= ONE_ENDED:
            cost, way = _cheapest_way(permutations, state, edges[other])
            if cost < least:
                best, least, best_way = other, cost, way
    for column in range(edges.shape[1]):
        edges[place, column], edges[best, column] = edges[best, column], edges[place, column]
    return least, best_way


@inlined
def _cheapest_way(permutations: Permutations, state: Narrowing, edge: Array) -> tuple[int, int]:
    """The least cost of finding an edge's pairs, and the way that has it."""
    term_set = state.term_sets[edge[TERM_SET]]
    forward = _cost_of_walk(
        permutations.outgoing, state, edge[SUBJECT], term_set, term_set[FAN_OUT]
    )
    backward = _cost_of_walk(permutations.incoming, state, edge[OBJECT], term_set, term_set[FAN_IN])
    if term_set[TRIPLES] <= min(forward, backward):
        return term_set[TRIPLES], _SCAN
    return (forward, _FROM_SUBJECTS) if forward <= backward else (backward, _FROM_OBJECTS)


@inlined
def _cost_of_walk(side: Permutation, state: Narrowing, slot: int, term_set: Array, fan: int) -> int:
    """The cost of reading the triples of a slot's nodes, which have about `fan` each."""
    size = state.domains[slot, SIZE]
    if size != 1:
        return 1 << 62 if size == OPEN else size * (fan + _LOOKUP_COST)
    node = state.nodes[state.domains[slot, LOW]]  # it may be a hub, so its triples are counted
    low, high = side.starts[node], side.starts[node + 1]
    if _is_one_predicate(term_set):
        low = lower_bound(side.second, low, high, state.members[term_set[FIRST_MEMBER]])
        high = lower_bound(side.second, low, high, state.members[term_set[FIRST_MEMBER]] + 1)
    return high - low


@inlined
def _is_one_predicate(term_set: Array) -> bool:
    return term_set[END_MEMBER] - term_set[FIRST_MEMBER] == 1 and term_set[NEGATED] == 0


@inlined
def _span(state: Narrowing, slot: int) -> tuple[int, int]:
    """Where a domain is in `nodes`. An open one is empty."""
    return state.domains[slot, LOW], state.domains[slot, LOW] + max(state.domains[slot, SIZE], 0)


@inner
def _pairs(
    permutations: Permutations, state: Narrowing, edge: Array, way: int, marks: Array
) -> tuple[Ids, Ids]:
    """Pairs that include all those within the domains."""
    term_set = state.term_sets[edge[TERM_SET]]
    members = state.members[term_set[FIRST_MEMBER] : term_set[END_MEMBER]]
    if term_set[TRIPLES] == 0:
        return members[:0], members[:0]
    if way == _SCAN and _is_one_predicate(term_set):
        starts, subjects, objects = permutations.by_predicate
        low, high = starts[members[0]], starts[members[0] + 1]
        return subjects[low:high], objects[low:high]
    starts, predicates, neighbours = (
        permutations.incoming if way == _FROM_OBJECTS else permutations.outgoing
    )
    low, high = _span(state, edge[OBJECT] if way == _FROM_OBJECTS else edge[SUBJECT])
    sources = state.nodes[low:high]
    if way == _SCAN:
        sources = np.empty(len(starts) - 1, np.int32)
        for node in range(len(sources)):
            sources[node] = node
    if _is_one_predicate(term_set):
        near, far = follow(starts, predicates, neighbours, sources, members[0])
    else:
        near, far = follow_set(
            starts, predicates, neighbours, sources, members, term_set[NEGATED] == 1, marks
        )
    return (far, near) if way == _FROM_OBJECTS else (near, far)


@inner
def _with_room(state: Narrowing, pairs: int) -> Narrowing:
    """The state with room for so many more pairs, and the two domains of those."""
    registers, edges, term_sets, members, domains, relations, nodes, subjects, objects = state
    nodes = _grown(nodes, registers[NODES_USED], 2 * pairs)
    subjects, objects = (
        _grown(subjects, registers[PAIRS_USED], pairs),
        _grown(objects, registers[PAIRS_USED], pairs),
    )
    return Narrowing(
        registers, edges, term_sets, members, domains, relations, nodes, subjects, objects
    )


@inner
def _grown(values: Ids, used: int, more: int) -> Ids:
    """The array, or a larger copy of its `used` part if `more` would not fit."""
    if used + more <= len(values):
        return values
    larger = np.empty(2 * used + more + 4096, np.int32)
    for place in range(used):
        larger[place] = values[place]
    return larger


@lean_inner
def _apply_edge(state: Narrowing, place: int, subjects: Ids, objects: Ids, marks: Array) -> bool:
    """Applies an edge to the domains, and keeps its pairs if it links two variables.

    False if a domain is emptied.
    """
    edge, relation = state.edges[place], state.relations[place]
    relation[LOW] = low = state.registers[PAIRS_USED]
    _keep_within_domains(state, place, subjects, objects, marks)
    if edge[KIND] == ABSENT_ONE_ENDED:
        is_subject = edge[SUBJECT] < edge[OBJECT]  # variables have the first slots
        ends = (state.subjects if is_subject else state.objects)[low : low + relation[SIZE]]
        return _remove(state, min(edge[SUBJECT], edge[OBJECT]), ends, marks)
    if edge[KIND] != ONE_ENDED:
        state.registers[PAIRS_USED] += relation[SIZE]
    return edge[KIND] == ABSENT_LINK or _fit_domains(state, place, marks)


@inlined
def _next_stale(state: Narrowing) -> int:
    """A link whose domains have shrunk since it was revised, or -1.

    It sweeps backward and forward in turn, so that one sweep carries a change along a path.
    """
    count = len(state.edges)
    for _ in range(2 * count):
        state.registers[SWEEP] = turn = (state.registers[SWEEP] + 1) % (2 * count)
        place = count - 1 - turn if turn < count else turn - count
        edge, relation = state.edges[place], state.relations[place]
        if edge[KIND] == LINK and (
            relation[SUBJECTS_SEEN] != state.domains[edge[SUBJECT], SIZE]
            or relation[OBJECTS_SEEN] != state.domains[edge[OBJECT], SIZE]
        ):
            return place
    return -1


@lean_inner
def _revise(state: Narrowing, place: int, marks: Array) -> bool:
    """Semi-joins a stale link with its domains, both ways. False if no pair is left."""
    low, high = (
        state.relations[place, LOW],
        state.relations[place, LOW] + state.relations[place, SIZE],
    )
    _keep_within_domains(state, place, state.subjects[low:high], state.objects[low:high], marks)
    return _fit_domains(state, place, marks)


@lean_inner
def _keep_within_domains(
    state: Narrowing, place: int, subjects: Ids, objects: Ids, marks: Array
) -> None:
    """Makes the pairs that lie within the edge's domains its relation."""
    subject, target = state.edges[place, SUBJECT], state.edges[place, OBJECT]
    # Bit 1 is for the subject's domain and bit 2 for the object's. An open one has every node.
    _mark(state, subject, 1, marks)
    _mark(state, target, 2, marks)
    open_ends = (state.domains[subject, SIZE] == OPEN) + 2 * (state.domains[target, SIZE] == OPEN)
    end = state.relations[place, LOW]
    for pair in range(len(subjects)):
        near, far = subjects[pair], objects[pair]
        state.subjects[end], state.objects[end] = near, far
        # A pair stays if it has both bits and, where the edge is a loop, equal ends.
        end += (((marks[near] & 1) | (marks[far] & 2) | open_ends) == 3) & (
            (subject != target) | (near == far)
        )
    state.relations[place, SIZE] = end - state.relations[place, LOW]
    _mark(state, subject, 0, marks)
    _mark(state, target, 0, marks)


@lean_inner
def _mark(state: Narrowing, slot: int, bit: int, marks: Array) -> None:
    """Adds a bit to the marks of a domain, or with 0 clears them."""
    low, high = _span(state, slot)
    for node in state.nodes[low:high]:
        marks[node] = marks[node] | bit if bit else 0


@lean_inner
def _fit_domains(state: Narrowing, place: int, marks: Array) -> bool:
    """Cuts the domains down to the ends of the edge's relation. False if it has no pairs."""
    edge, relation = state.edges[place], state.relations[place]
    low, high = relation[LOW], relation[LOW] + relation[SIZE]
    relation[SUBJECTS_SEEN] = _set_domain(state, edge[SUBJECT], state.subjects[low:high], marks)
    relation[OBJECTS_SEEN] = _set_domain(state, edge[OBJECT], state.objects[low:high], marks)
    return high > low


@inlined
def _set_domain(state: Narrowing, slot: int, ends: Ids, marks: Array) -> int:
    """Makes the distinct `ends` the slot's domain. Returns its size."""
    was_open = state.domains[slot, SIZE] == OPEN
    # A domain only shrinks, so it is overwritten in place. An open one has no place yet.
    low = end = state.registers[NODES_USED] if was_open else state.domains[slot, LOW]
    for node in ends:
        if not marks[node]:
            marks[node], state.nodes[end] = 1, node
            end += 1
    for position in range(low, end):
        marks[state.nodes[position]] = 0
    state.domains[slot, LOW], state.domains[slot, SIZE] = low, end - low
    state.registers[NODES_USED] += was_open * (end - low)
    return end - low


@lean_inner
def _remove(state: Narrowing, slot: int, unwanted: Ids, marks: Array) -> bool:
    """Takes nodes out of a domain. False if nothing is left of it."""
    for node in unwanted:
        marks[node] = 1
    low, high = _span(state, slot)
    domain, size = state.nodes[low:high], 0
    for node in domain:
        domain[size] = node
        size += 1 - marks[node]
    for node in unwanted:
        marks[node] = 0
    state.domains[slot, SIZE] = size
    return size > 0
