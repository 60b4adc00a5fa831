"""Reads the graph around a few nodes, without being swamped by hubs.

A node's edges of one step are *light* if there are few of them. A country's edge to its capital is
light, and the edges from all its citizens are not. The counts are read first, so that only light
edges are ever listed.
"""

import numpy as np

from ...index.view import Edges, GraphView
from ...model.rows import Ids, Rows, among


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
