"""Reads the graph around a few nodes, without being swamped by hubs.

A node's edges of one step are *light* if there are few of them. A country's edge to its capital is
light, and the edges from all its citizens are not. The counts are read first, so that only light
edges are ever listed.
"""

import numpy as np

from ...index.view import GraphView
from ...model.rows import Ids, Rows, among


def ends_of(triples: Rows) -> Rows:
    """The subject and object of each triple."""
    return triples[:, ::2]


def light_triples(view: GraphView, nodes: Ids, ignored: Ids, most: float) -> tuple[Rows, bool]:
    """The nodes' triples, less ignored predicates and steps that a node has over `most` times.

    Returns:
        Rows of subject, predicate and object, and whether no step was too heavy.
    """
    triples = []
    is_whole = True
    for outgoing in (True, False):
        places, predicates, counts = view.predicate_counts(nodes, outgoing)
        wanted = ~among(predicates, ignored)
        light = wanted & (counts <= most)
        is_whole &= bool((light == wanted).all())
        sources = nodes[places[light]]
        edges = view.edges(sources, outgoing, predicates[light])
        columns = [sources[edges.places], edges.predicates, edges.neighbours]
        triples.append(np.column_stack(columns if outgoing else columns[::-1]))
    return np.concatenate(triples), is_whole
