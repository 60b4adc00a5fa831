"""The reduced neighbourhood graph of a tuple (Jayaram et al. 2015, 2 and 3.2), weighted (6).

The neighbourhood has the triples within two steps of the tuple's entities. An edge's *siblings* are
the edges that share its predicate and its subject or object. An edge weighs more the rarer its
predicate is, and less the more siblings it has. It is *unimportant*, and left out, if it leads to
no entity while a sibling does. Around Jerry Yang:

    Jerry Yang :founded Yahoo!          heavy: a rare predicate, and few siblings
    Jerry Yang :nationality USA         light: every American is a sibling
    Jerry Yang :educatedAt Stanford     in between
    Larry Page :educatedAt Stanford     unimportant, beside the edge above

The paper's edge "labels" are our predicates, and its "participation degree" counts the siblings.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from ...index.terms import ids_of
from ...index.view import GraphView
from ...model.rows import Array, Ids, Rows, among, as_ids, distinct_rows, row_keys, sorted_set
from ...model.vocabulary import TYPE_PREDICATES
from ...ranking.tuples.proximity import triples_between
from .surroundings import ends_of, light_triples

# The most triples that one step around a tuple may have and still be read whole, from a local
# index. That many take about half a second. Past it, and on an endpoint, the caps below apply.
_MOST_TRIPLES = 500_000
# A step is not read if a node has it more often than this: at an entity, and at a neighbour of one.
# Such edges are slow to read, and with so many siblings they are seldom heavy enough to be chosen.
_MOST_SIBLINGS_NEAR = 20_000
_MOST_SIBLINGS_FAR = 200
# How many neighbours the second step starts from. More would find links through lighter edges,
# and take longer.
_MOST_EXPANDED = 300


class Neighbourhood(NamedTuple):
    """Arrays with an item for each edge, heaviest edge first."""

    triples: Rows
    weights: Array
    # How many siblings the edge has, itself included.
    siblings: Array
    # Whether the object is a literal or a class. Those describe a node, and link it to no other.
    terminal: Array
    # Whether no cap left an edge out.
    is_whole: bool = True


def neighbourhood(view: GraphView, entities: Sequence[int], ignored: Ids) -> Neighbourhood:
    """The edges on paths of up to two steps from the entities, less the unimportant ones."""
    entity_ids = as_ids(sorted(entities))
    # Links between entities are looked up apart: they matter however many siblings they have.
    most_siblings = inf if _can_read_whole(view, entity_ids) else _MOST_SIBLINGS_NEAR
    at_entities, is_near_whole = light_triples(view, entity_ids, ignored, most_siblings)
    between_entities = triples_between(view, entity_ids, entity_ids, ignored)
    near = _weighted(view, np.concatenate([at_entities, between_entities]), entity_ids)

    neighbours = _neighbours(near, entity_ids)
    if _can_read_whole(view, neighbours):
        expanded, most_siblings = neighbours, inf
    else:
        expanded, most_siblings = neighbours[:_MOST_EXPANDED], _MOST_SIBLINGS_FAR
    far, is_far_whole = light_triples(view, expanded, ignored, most_siblings)
    back_to_entities = triples_between(view, expanded, entity_ids, ignored)
    triples = np.concatenate([near.triples, far, back_to_entities])
    reduced = _weighted(view, triples[~_unimportant(triples, entity_ids)], entity_ids)
    is_whole = is_near_whole and is_far_whole and len(expanded) == len(neighbours)
    return reduced._replace(is_whole=is_whole)


def _can_read_whole(view: GraphView, nodes: Ids) -> bool:
    return view.is_local and int(view.degrees(nodes).sum()) <= _MOST_TRIPLES


def _neighbours(near: Neighbourhood, entities: Ids) -> Ids:
    """The nodes at the other end of the entities' edges, that of the heaviest edge first."""
    ends = ends_of(near.triples[~near.terminal]).ravel()
    ends = ends[~among(ends, entities)]
    return distinct_rows(ends[:, None])[:, 0]


def _weighted(view: GraphView, triples: Rows, entities: Ids) -> Neighbourhood:
    """Eq. 5 to 7: the inverse frequency of the predicate, over the number of siblings."""
    triples = distinct_rows(triples)
    subjects, predicates, objects = triples.T
    statistics = view.statistics
    used = sorted_set(predicates)
    counts = np.array([statistics.predicates[predicate].triples for predicate in used.tolist()])
    frequency = counts[np.searchsorted(used, predicates)]
    siblings = view.fan(subjects, True, predicates) + view.fan(objects, False, predicates) - 1
    # One is added so that the only predicate of a graph still has a weight.
    inverse_frequency = np.log((statistics.total.triples + 1) / np.maximum(frequency, 1))
    weights = inverse_frequency / np.maximum(siblings, 1)
    # Ties go by the terms' text, so that the order does not depend on their ids.
    order = np.lexsort((row_keys(view.terms.ranks(triples)), -weights))

    is_literal = view.terms.are_literals(objects)
    is_class = among(predicates, ids_of(view.terms, TYPE_PREDICATES))
    terminal = (is_literal | is_class) & ~among(objects, entities)
    return Neighbourhood(triples[order], weights[order], siblings[order], terminal[order])


def _unimportant(triples: Rows, entities: Ids) -> Array:
    """Which edges, from one of their ends, lead to no entity while a sibling there does."""
    nodes = sorted_set(np.concatenate([ends_of(triples).ravel(), entities]))
    subjects = np.searchsorted(nodes, triples[:, 0])
    objects = np.searchsorted(nodes, triples[:, 2])
    # For each node, a bit for the entity that it is; and bits for those that it is or is next to.
    itself = np.zeros(len(nodes), np.int64)
    itself[np.searchsorted(nodes, entities)] = 1 << np.arange(len(entities))
    within_one_step = itself.copy()
    np.bitwise_or.at(within_one_step, subjects, itself[objects])
    np.bitwise_or.at(within_one_step, objects, itself[subjects])

    unimportant = np.zeros(len(triples), bool)
    for here, there in ((subjects, objects), (objects, subjects)):
        leads_to_entity = (within_one_step[there] & ~itself[here]) != 0
        sibling_groups = row_keys(np.column_stack([here, triples[:, 1]]))
        sibling_does = among(sibling_groups, sorted_set(sibling_groups[leads_to_entity]))
        unimportant |= sibling_does & ~leads_to_entity
    return unimportant
