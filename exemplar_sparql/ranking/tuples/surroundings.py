"""Reads the graph around a few nodes, without being swamped by hubs.

A node's edges of one step are *light* if there are few of them. A country's edge to its capital is
light, and the edges from all its citizens are not. The counts are read first, so that only light
edges are ever listed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...engines.tables import Table
from ...index.view import Edges, GraphView
from ...model.rows import Array, Ids, Rows, among, distinct_rows, sorted_set


class Step(NamedTuple):
    """A predicate with a direction."""

    predicate: int
    outgoing: bool


Path = tuple[Step, ...]


def backwards(path: Path) -> Path:
    return tuple(Step(predicate, not outgoing) for predicate, outgoing in reversed(path))


def ends_of(triples: Rows) -> Rows:
    """The subject and object of each triple."""
    return triples[:, ::2]


def light_edges(view: GraphView, nodes: Ids, outgoing: bool, ignored: Ids, most: int) -> Edges:
    """The nodes' edges, less ignored predicates and steps that a node has over `most` times."""
    places, predicates, counts = view.predicate_counts(nodes, outgoing)
    light = (counts <= most) & ~among(predicates, ignored)
    found = view.edges(nodes[places[light]], outgoing, predicates[light])
    return found._replace(places=places[light][found.places])


def light_triples(view: GraphView, nodes: Ids, ignored: Ids, most: int) -> Rows:
    """The light edges in both directions, as rows of subject, predicate and object."""
    outgoing = light_edges(view, nodes, True, ignored, most)
    incoming = light_edges(view, nodes, False, ignored, most)
    leaving = np.column_stack([nodes[outgoing.places], outgoing.predicates, outgoing.neighbours])
    arriving = np.column_stack([incoming.neighbours, incoming.predicates, nodes[incoming.places]])
    return np.concatenate([leaving, arriving])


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


def reach(view: GraphView, nodes: Ids, path: Path) -> Ids:
    """The sorted nodes at which the path ends, from any of the nodes."""
    for predicate, outgoing in path:
        walks = _one_column("node", nodes).extend(view, "node", predicate, outgoing, "next")
        nodes = sorted_set(walks.column("next"))
    return nodes


def can_walk(view: GraphView, nodes: Ids, path: Path, end: int | None) -> Array:
    """Whether the path leads from each node to `end`, or if that is None to anywhere."""
    predicate, outgoing = path[0]
    rest = path[1:]
    if not rest and end is None:
        return view.fan(nodes, outgoing, predicate) > 0
    starts = _one_column("node", nodes)
    walks = starts.extend(view, "node", predicate, outgoing, "next")
    if rest:
        # Many walks meet at one node, from which the rest of the path is tried once.
        middles = sorted_set(walks.column("next"))
        onward = middles[can_walk(view, middles, rest, end)]
        walks = walks.semi_join(_one_column("next", onward))
    else:
        walks = walks.where(walks.column("next") == end)
    return starts.has_partner(walks)


def _one_column(name: str, nodes: Ids) -> Table:
    return Table([name], nodes[:, np.newaxis])
