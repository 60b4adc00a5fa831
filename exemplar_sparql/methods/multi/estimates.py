"""How many matches an example has, from statistics alone (Lissandrini et al. 2018, III-B).

The paper counts how often two steps (its "labels") meet in a node, and estimates an example by the
rarest of its stars. We chain those counts along the whole example: each edge multiplies the
matches by how many of its triples there are, on average, beside a triple of an earlier edge.

For `?person :worksAt ?firm . ?firm :basedIn ?city`, say that `:worksAt` has 100 triples, and that
150 pairs of a `:worksAt` and a `:basedIn` triple meet in a firm. The first edge gives 100 matches,
and the second multiplies them by 150 / 100.

An estimate only orders the examples, so a wrong one costs time but no answers.
"""

from collections.abc import Sequence
from typing import NamedTuple

from pyoxigraph import NamedNode, Variable

from ...engines.planning import edge_usage, join_order, usage_of
from ...index.view import GraphView
from ...model.pattern import Edge, Pattern


class _StepAtNode(NamedTuple):
    """An edge as it is seen from one of its ends."""

    predicate: int
    outgoing: bool


def estimated_matches(view: GraphView, pattern: Pattern) -> float:
    matches = 1.0
    earlier: list[Edge] = []
    for edge, _ in join_order(view, pattern):
        matches *= _growth(view, edge, earlier)
        earlier.append(edge)
    return matches


def _growth(view: GraphView, edge: Edge, earlier: Sequence[Edge]) -> float:
    """The factor by which the edge multiplies the matches of the earlier ones."""
    triples = edge_usage(view, edge).triples
    # For each end that the earlier edges bind, the lowest fan-out that one of them suggests.
    fan_outs = []
    for end in edge.ends:
        if isinstance(end, Variable):
            suggested = [_fan_out(view, edge, end, known) for known in earlier if end in known.ends]
            if suggested:
                fan_outs.append(min(suggested))
    if not fan_outs:
        return triples
    if len(fan_outs) == 1:
        return fan_outs[0]
    # The edge closes a cycle, so it only tests a pair. This is the chance that the pair is linked
    # if links fall at random. The root raises it, as nodes that are close are linked more often.
    chance = min(1, fan_outs[0] * fan_outs[1] / max(triples, 1))
    return chance**0.5


def _fan_out(view: GraphView, edge: Edge, node: Variable, known: Edge) -> float:
    """How many triples of `edge` the node has, on average over the triples of `known` at it."""
    # Fewer than the predicate's triples if the edge's other end is fixed.
    fitting_triples = edge_usage(view, edge).triples
    if not isinstance(known.predicate, NamedNode) or not isinstance(edge.predicate, NamedNode):
        return fitting_triples / view.statistics.nodes
    known_triples = usage_of(view, known.predicate).triples
    edge_triples = usage_of(view, edge.predicate).triples
    if not known_triples or not edge_triples:
        return 0
    known_step = _StepAtNode(view.terms.id(known.predicate), known.subject == node)
    edge_step = _StepAtNode(view.terms.id(edge.predicate), edge.subject == node)
    per_known_triple = _pair_count(view, known_step, edge_step) / known_triples
    return per_known_triple * fitting_triples / edge_triples


def _pair_count(view: GraphView, first: _StepAtNode, second: _StepAtNode) -> int:
    """The paper's I_pair: how many pairs of distinct triples meet in a node by these steps."""
    key = ("pairs", *sorted((first, second)))
    if key not in view.memo:
        rarer = min(first, second, key=lambda s: view.statistics.predicates[s.predicate].triples)
        nodes = view.ends(rarer.predicate, rarer.outgoing)
        first_counts = view.fan(nodes, first.outgoing, first.predicate)
        second_counts = view.fan(nodes, second.outgoing, second.predicate)
        if first == second:
            second_counts = second_counts - 1  # no triple pairs with itself
        view.memo[key] = int(first_counts @ second_counts)
    return view.memo[key]
