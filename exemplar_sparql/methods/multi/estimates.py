"""How many matches an example has, from statistics alone (Lissandrini et al. 2018, III-B).

The paper takes the rarest of an example's stars. We chain its index of label pairs along the whole example:
each edge multiplies the matches by how often its label is found beside that of an earlier edge.
"""

from pyoxigraph import NamedNode, Variable

from ...engines.planning import edge_usage, join_order, usage_of
from ...index.view import GraphView
from ...model.pattern import Edge, Pattern
from ...model.terms import Node

Label = tuple[int, bool]


def estimated_matches(view: GraphView, pattern: Pattern) -> float:
    matches, earlier = 1.0, list[Edge]()
    for edge, _ in join_order(view, pattern):
        usage = edge_usage(view, edge)
        growths = [
            min(beside)
            for end in edge.ends
            if isinstance(end, Variable)
            and (
                beside := [
                    _beside(view, known, edge, end) for known in earlier if end in known.ends
                ]
            )
        ]
        if len(growths) == 2:  # it closes a cycle, so it only tests a pair
            matches *= min(1, growths[0] * growths[1] / max(usage.triples, 1)) ** 0.5
        else:
            matches *= growths[0] if growths else usage.triples
        earlier.append(edge)
    return matches


def _beside(view: GraphView, known: Edge, edge: Edge, node: Node) -> float:
    """How many triples of `edge` a node has, on average over the triples of `known` at it."""
    own = edge_usage(view, edge).triples
    if not isinstance(known.predicate, NamedNode) or not isinstance(edge.predicate, NamedNode):
        return own / view.statistics.nodes
    triples = [usage_of(view, part.predicate).triples for part in (known, edge)]
    if not all(triples):
        return 0
    first = view.terms.id(known.predicate), known.subject == node
    second = view.terms.id(edge.predicate), edge.subject == node
    return _pairs(view, first, second) / triples[0] * own / triples[1]


def _pairs(view: GraphView, first: Label, second: Label) -> int:
    """The paper's I_pair: the pairs of distinct triples that meet in a node with these labels."""
    key = ("pairs", *sorted((first, second)))
    if key not in view.memo:
        nodes = view.ends(
            *min(first, second, key=lambda label: view.statistics.predicates[label[0]].triples)
        )
        one, other = (
            view.fan(nodes, outgoing, predicate) for predicate, outgoing in (first, second)
        )
        view.memo[key] = int(one @ (other - (first == second)))
    return view.memo[key]
