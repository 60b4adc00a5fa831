"""The facts of an example that an answer is shown beside.

If the answer has `Phil Knight :educatedAt Stanford`, and Jerry Yang is the example's entity in Phil
Knight's column, then the counterpart is `Jerry Yang :educatedAt Stanford`. The edges are followed
outwards from the entities, greedily, looking one edge ahead. This is ours, and follows no paper.
"""

from collections.abc import Mapping, Sequence
from functools import partial

from pyoxigraph import NamedNode, Variable

from ...index.view import GraphView, neighbours
from ...model.pattern import Edge
from ...model.terms import Node, Term

# How many neighbours are tried for one node. More may find a closer counterpart, and take longer.
_MOST_OPTIONS = 50


def counterparts(
    view: GraphView, edges: Sequence[Edge], entities: Mapping[Node, Term]
) -> list[Edge]:
    """Those of the edges that the data has once `entities` replaces some of their nodes.

    Any other node stays itself if it can.
    """
    images = dict(entities)
    waiting = list(edges)
    found: list[Edge] = []

    def options_for(edge: Edge, near: Node, image: Term) -> list[Term]:
        """What the edge's other end can be, if its `near` end is the image."""
        assert isinstance(edge.predicate, NamedNode)
        options = neighbours(view, image, [edge.predicate], edge.subject == near)
        far = edge.other_end(near)
        if far in images:
            return [images[far]] if images[far] in options else []
        if not isinstance(far, Variable) and far in options:
            return [far]
        return options[:_MOST_OPTIONS]

    def fit(node: Node, image: Term) -> int:
        """A point for each waiting edge that the image has, and one more if to the same node."""
        points = 0
        for edge in waiting:
            if node in edge.ends:
                options = options_for(edge, node, image)
                if options:
                    points += 2 if options == [edge.other_end(node)] else 1
        return points

    while True:
        edge = next((edge for edge in waiting if not images.keys().isdisjoint(edge.ends)), None)
        if edge is None:
            return found
        waiting.remove(edge)
        near = edge.subject if edge.subject in images else edge.object
        far = edge.other_end(near)
        options = options_for(edge, near, images[near])
        if options:
            images[far] = max(options, key=partial(fit, far))
            found.append(Edge(images[edge.subject], edge.predicate, images[edge.object]))
