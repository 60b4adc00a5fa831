"""How closely the terms that two cells of a row may stand for are linked.

A distance counts edges, and counts more for a way through a crowd: a painting is close to its
painter by way of its own production event, and not by way of a museum that owns thousands. The
search goes out from both terms, for all rows at once, and no further than it has to.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...engines.tables import Table
from ...index.terms import ids_of
from ...index.view import GraphView
from ...model.rows import Array, Ids, Rows, among, distinct_rows, first_occurrences, sorted_set
from ...model.vocabulary import TYPE_PREDICATES
from ..context import Search

# The distance of terms that are not linked. Any greater one says no more than that.
UNLINKED = 8.0
_MOST_STEPS = 4
# A step to more neighbours than this is taken from the other side, if at all.
_LARGEST_FAN = 200
# Bounds the time of one step. The nearest nodes are kept.
_MOST_REACHED = 200_000


class _Ball(NamedTuple):
    """The nodes around each of some terms, with their distances."""

    owners: Array
    nodes: Ids
    distances: Array


def distances(search: Search, pairs: Rows, rows: Array, look_further: bool) -> Array:
    """The distance of each pair of terms, from 1 for a direct link to `UNLINKED`.

    Args:
        search: Gives the graph.
        pairs: Two columns of term ids.
        rows: For each pair, the row that it is a reading of. The search ends once every row has
            a linked pair.
        look_further: Whether to go on for one more step then, for pairs that are nearly as close.
    """
    view, found = search.view, np.full(len(pairs), UNLINKED)
    for subjects, objects in (pairs.T, pairs.T[::-1]):
        places, predicates = view.links(subjects, objects)
        is_usable = ~among(predicates, search.ignored) | view.terms.are_literals(objects[places])
        found[places[is_usable]] = 1
    terms = sorted_set(pairs)
    ends = np.searchsorted(terms, pairs)
    ball = _Ball(np.arange(len(terms)), terms, np.zeros(len(terms)))
    # A large endpoint is asked for the neighbours of the terms themselves, and no further.
    for _ in range(1 if view.is_bounded else _MOST_STEPS):
        if among(rows, sorted_set(rows[found < UNLINKED])).all():
            if not look_further:
                break
            look_further = False
        search.budget.check()
        ball = _grown(search, ball, terms)
        np.minimum(found, _by_meeting(search, ball, ends), out=found)
    return found


def _crowding(sizes: Array) -> Array:
    return np.log2(np.maximum(sizes, 1)) / 2


def _grown(search: Search, ball: _Ball, terms: Ids) -> _Ball:
    """One step larger. Only a literal that is itself a cell leads on, by any predicate."""
    view, parts = search.view, [ball]
    is_literal = view.terms.are_literals(ball.nodes)
    is_start = ball.nodes == terms[ball.owners]
    typing = ids_of(view.terms, TYPE_PREDICATES)
    for outgoing in (True, False):
        places, predicates, counts = view.predicate_counts(ball.nodes, outgoing)
        is_barred = among(predicates, search.ignored) | among(predicates, typing)
        is_open = np.where(is_literal[places], is_start[places], ~is_barred)
        kept = is_open & (counts <= _LARGEST_FAN)
        places, predicates, counts = places[kept], predicates[kept], counts[kept]
        further = ball.distances[places] + 1 + _crowding(counts)
        nearest = np.argsort(further, kind="stable")
        nearest = nearest[np.cumsum(counts[nearest]) <= _MOST_REACHED]
        edges = view.edges(ball.nodes[places[nearest]], outgoing, predicates[nearest])
        origins = nearest[edges.places]
        parts.append(_Ball(ball.owners[places[origins]], edges.neighbours, further[origins]))
    owners, nodes, lengths = map(np.concatenate, zip(*parts, strict=True))
    order = np.flatnonzero(lengths < UNLINKED)
    order = order[np.argsort(lengths[order], kind="stable")]
    order = order[first_occurrences(np.column_stack([owners[order], nodes[order]]))]
    return _Ball(owners[order], nodes[order], lengths[order])


def _by_meeting(search: Search, ball: _Ball, ends: Rows) -> Array:
    """For each pair of owners, the least distance through a node that is around both."""
    view, found = search.view, np.full(len(ends), UNLINKED)
    is_between = ball.distances > 0
    # Sharing a value is no link.
    entries = np.flatnonzero(~(is_between & view.terms.are_literals(ball.nodes)))
    rows = np.column_stack([ball.owners[entries], ball.nodes[entries], entries])
    pairs = Table(["pair", "left", "right"], np.column_stack([np.arange(len(ends)), ends]))
    left = Table(["left", "node", "left entry"], rows)
    right = Table(["right", "node", "right entry"], rows)
    for near in pairs.join(left):
        search.budget.check()
        for met in near.join(right):
            one, other = met.column("left entry"), met.column("right entry")
            lengths = ball.distances[one] + ball.distances[other]
            is_passed = is_between[one] & is_between[other]
            # Any node between two others has some edges, so only those beyond make it a hub.
            lengths[is_passed] += _crowding(view.degrees(ball.nodes[one[is_passed]]) / 8)
            np.minimum.at(found, met.column("pair"), lengths)
    return found


def triples_between(
    view: GraphView, some: Sequence[int] | Ids, others: Sequence[int] | Ids, ignored: Ids
) -> Rows:
    """The triples that link one of some nodes and one of the others, in either direction."""
    near, far = (side.ravel().astype(np.int32) for side in np.meshgrid(some, others))
    subjects = np.concatenate([near, far])
    objects = np.concatenate([far, near])
    places, predicates = view.links(subjects, objects)
    triples = np.column_stack([subjects[places], predicates, objects[places]])
    return distinct_rows(triples[~among(predicates, ignored)])
