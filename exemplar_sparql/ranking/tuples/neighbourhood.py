"""The reduced neighbourhood graph of a tuple, with its edge weights (Jayaram et al. 2015, 2, 3.2 and 6)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...index.terms import ids_of
from ...index.view import GraphView
from ...model.rows import Array, Ids, Rows, among, as_ids, distinct_rows, row_keys, sorted_set
from ...model.vocabulary import TYPE_PREDICATES
from .surroundings import light_triples, triples_between

# An edge weighs less the more siblings it has, so those of a larger brood would never be chosen.
_MOST_SIBLINGS_NEAR, _MOST_SIBLINGS_FAR = 20_000, 200
_MOST_EXPANDED = 300


class Neighbourhood(NamedTuple):
    """Heaviest edge first."""

    triples: Rows
    weights: Array
    # How many edges share the label and an end with each, itself included.
    siblings: Array
    # Whether the object is a literal or a class. Those describe a node, and link it to no other.
    terminal: Array


def neighbourhood(view: GraphView, entities: Sequence[int], ignored: Ids) -> Neighbourhood:
    """The edges on paths of up to two steps from the entities, less the unimportant ones."""
    own = as_ids(sorted(entities))
    near = _weighed(
        view,
        np.concatenate(
            [
                light_triples(view, own, ignored, _MOST_SIBLINGS_NEAR),
                triples_between(view, own, own, ignored),
            ]
        ),
        own,
    )
    ends = near.triples[~near.terminal][:, ::2].ravel()
    ends = ends[~among(ends, own)]
    middles = as_ids(dict.fromkeys(ends[: 4 * _MOST_EXPANDED].tolist()))[:_MOST_EXPANDED]
    far = light_triples(view, middles, ignored, _MOST_SIBLINGS_FAR)
    back = triples_between(view, middles, own, ignored)
    whole = np.concatenate([near.triples, far, back])
    return _weighed(view, whole[~unimportant(whole, own)], own)


def _weighed(view: GraphView, triples: Rows, entities: Ids) -> Neighbourhood:
    """Eq. 5 to 7: the inverse frequency of the label, over the number of edges that share it and an end."""
    subjects, predicates, objects = (triples := distinct_rows(triples)).T
    used = sorted_set(predicates)
    sizes = np.array([view.statistics.predicates[predicate].triples for predicate in used.tolist()])
    frequency = sizes[np.searchsorted(used, predicates)]
    siblings = view.fan(subjects, True, predicates) + view.fan(objects, False, predicates) - 1
    # One is added so that the only predicate of a graph still has a weight.
    weights = np.log((view.statistics.total.triples + 1) / np.maximum(frequency, 1)) / np.maximum(
        siblings, 1
    )
    order = np.lexsort((row_keys(view.terms.ranks(triples)), -weights))
    terminal = view.terms.are_literals(objects) | among(
        predicates, ids_of(view.terms, TYPE_PREDICATES)
    )
    return Neighbourhood(
        triples[order],
        weights[order],
        siblings[order],
        (terminal & ~among(objects, entities))[order],
    )


def unimportant(triples: Rows, entities: Ids) -> Array:
    """Edges that, at one of their ends, lead to no entity while a sibling with the same label does."""
    nodes = sorted_set(np.concatenate([triples[:, ::2].ravel(), entities]))
    subjects, objects = np.searchsorted(nodes, triples[:, 0]), np.searchsorted(nodes, triples[:, 2])
    own = np.zeros(len(nodes), np.int64)
    own[np.searchsorted(nodes, entities)] = 1 << np.arange(len(entities))
    beside = own.copy()  # a bit for each entity that the node is, or is next to
    np.bitwise_or.at(beside, subjects, own[objects])
    np.bitwise_or.at(beside, objects, own[subjects])
    found = np.zeros(len(triples), bool)
    for here, there in ((subjects, objects), (objects, subjects)):
        important = beside[there] & ~own[here] != 0
        broods = row_keys(np.column_stack([here, triples[:, 1]]))
        found |= ~important & among(broods, sorted_set(broods[important]))
    return found
