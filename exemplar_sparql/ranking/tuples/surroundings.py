"""Reads the graph around a few nodes, without being swamped by hubs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...index.view import Edges, GraphView
from ...model.rows import Array, Ids, Rows, among, distinct_rows, sorted_set


class Step(NamedTuple):
    predicate: int
    outgoing: bool


Path = tuple[Step, ...]


def backwards(path: Path) -> Path:
    return tuple(Step(predicate, not outgoing) for predicate, outgoing in reversed(path))


def light_edges(view: GraphView, nodes: Ids, outgoing: bool, ignored: Ids, most: int) -> Edges:
    """The nodes' edges, but for predicates that are ignored or that a node has more than `most` times."""
    places, predicates, counts = view.predicate_counts(nodes, outgoing)
    light = (counts <= most) & ~among(predicates, ignored)
    found = view.edges(nodes[places[light]], outgoing, predicates[light])
    return found._replace(places=places[light][found.places])


def light_triples(view: GraphView, nodes: Ids, ignored: Ids, most: int) -> Rows:
    """As rows of subject, predicate and object."""
    out, into = (light_edges(view, nodes, outgoing, ignored, most) for outgoing in (True, False))
    leaving = np.column_stack([nodes[out.places], out.predicates, out.neighbours])
    return np.concatenate(
        [leaving, np.column_stack([into.neighbours, into.predicates, nodes[into.places]])]
    )


def triples_between(
    view: GraphView, some: Sequence[int] | Ids, others: Sequence[int] | Ids, ignored: Ids
) -> Rows:
    near, far = (side.ravel().astype(np.int32) for side in np.meshgrid(some, others))
    subjects, objects = np.concatenate([near, far]), np.concatenate([far, near])
    places, predicates = view.links(subjects, objects)
    return distinct_rows(
        np.column_stack([subjects[places], predicates, objects[places]])[
            ~among(predicates, ignored)
        ]
    )


def reach(view: GraphView, nodes: Ids, path: Path) -> Ids:
    """The sorted nodes at which the path ends, from any of the nodes."""
    for predicate, outgoing in path:
        nodes = sorted_set(view.edges(nodes, outgoing, predicate).neighbours)
    return nodes


def can_walk(view: GraphView, nodes: Ids, path: Path, end: int | None) -> Array:
    """Whether the path leads from each node to `end`, or if that is None to anywhere."""
    (predicate, outgoing), rest = path[0], path[1:]
    if not rest and end is None:
        return view.fan(nodes, outgoing, predicate) > 0
    found, able = view.edges(nodes, outgoing, predicate), np.zeros(len(nodes), bool)
    if rest:
        middles = sorted_set(found.neighbours)
        able[found.places[among(found.neighbours, middles[can_walk(view, middles, rest, end)])]] = (
            True
        )
    else:
        able[found.places[found.neighbours == end]] = True
    return able
