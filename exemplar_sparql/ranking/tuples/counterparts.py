"""The facts of an example that an answer is shown beside."""

from collections.abc import Mapping, Sequence

from pyoxigraph import NamedNode, Variable

from ...index.view import GraphView, neighbours
from ...model.pattern import Edge
from ...model.terms import Node, Term

_MOST_OPTIONS = 50


def counterparts(
    view: GraphView, edges: Sequence[Edge], entities: Mapping[Node, Term]
) -> list[Edge]:
    """Those of the edges that the data has around the `entities`. Any other node stays itself if it can."""
    images, waiting, found = dict(entities), list(edges), []

    def reached(edge: Edge, near: Node, image: Term) -> list[Term]:
        assert isinstance(edge.predicate, NamedNode)
        options, far = (
            neighbours(view, image, [edge.predicate], edge.subject == near),
            edge.other_end(near),
        )
        if far in images:
            return [images[far]] if images[far] in options else []
        return (
            [far] if not isinstance(far, Variable) and far in options else options[:_MOST_OPTIONS]
        )

    while edge := next((edge for edge in waiting if not images.keys().isdisjoint(edge.ends)), None):
        waiting.remove(edge)
        near = edge.subject if edge.subject in images else edge.object
        far = edge.other_end(near)
        onward = [later for later in waiting if far in later.ends]
        if options := reached(edge, near, images[near]):
            images[far] = max(
                options,
                key=lambda term: sum(_fit(reached(e, far, term), e.other_end(far)) for e in onward),
            )
            found.append(Edge(images[edge.subject], edge.predicate, images[edge.object]))
    return found


def _fit(options: list[Term], wanted: Node) -> int:
    return bool(options) + (options == [wanted])
