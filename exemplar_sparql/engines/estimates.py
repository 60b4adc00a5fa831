"""How many matches a pattern has, from statistics alone (Lissandrini et al. 2018, III-B).

The paper counts how often two steps (its "labels") meet in a node, and estimates an example by the
rarest of its stars. We chain those counts along the whole example: each edge multiplies the
matches by how many of its triples there are, on average, beside a triple of an earlier edge.

For `?person :worksAt ?firm . ?firm :basedIn ?city`, say that `:worksAt` has 100 triples, and that
150 pairs of a `:worksAt` and a `:basedIn` triple meet in a firm. The first edge gives 100 matches,
and the second multiplies them by 150 / 100.

An estimate only decides where a search starts, or by which algorithm, so a wrong one costs time but
no answers.
"""

from collections.abc import Sequence
from itertools import accumulate
from operator import mul
from typing import NamedTuple

import numpy as np
from pyoxigraph import NamedNode, Variable

from ..index.view import GraphView
from ..model.pattern import Edge, Pattern
from ..model.rows import Array, Ids
from .planning import edge_usage, join_order, usage_of


class _StepAtNode(NamedTuple):
    """An edge as it is seen from one of its ends."""

    # None for any predicate.
    predicate: int | None
    outgoing: bool


def estimated_matches(view: GraphView, pattern: Pattern) -> float:
    return estimated_rows(view, [edge for edge, _ in join_order(view, pattern)])[-1]


def estimated_rows(view: GraphView, order: Sequence[Edge]) -> list[float]:
    """The matches of the first edge, of the first two, and so on."""
    growths = (_growth(view, edge, order[:place]) for place, edge in enumerate(order))
    return list(accumulate(growths, mul))


def _growth(view: GraphView, edge: Edge, earlier: Sequence[Edge]) -> float:
    """The factor by which the edge multiplies the matches of the earlier ones."""
    triples = float(edge_usage(view, edge).triples)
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
    has_wildcard = not all(isinstance(each.predicate, NamedNode) for each in (known, edge))
    if has_wildcard and not view.is_local:
        return fitting_triples / view.statistics.nodes
    known_triples = usage_of(view, known.predicate).triples
    edge_triples = usage_of(view, edge.predicate).triples
    if not known_triples or not edge_triples:
        return 0
    pairs = _pair_count(view, _step_at(view, known, node), _step_at(view, edge, node))
    per_known_triple = pairs / known_triples
    return per_known_triple * fitting_triples / edge_triples


def _step_at(view: GraphView, edge: Edge, node: Variable) -> _StepAtNode:
    predicate = view.terms.id(edge.predicate) if isinstance(edge.predicate, NamedNode) else None
    return _StepAtNode(predicate, edge.subject == node)


def _pair_count(view: GraphView, first: _StepAtNode, second: _StepAtNode) -> int:
    """The paper's I_pair: how many pairs of distinct triples meet in a node by these steps."""
    key = ("pairs", frozenset((first, second)))
    if key not in view.memo:
        named = [
            (view.statistics.predicates[predicate].triples, predicate, outgoing)
            for predicate, outgoing in (first, second)
            if predicate is not None
        ]
        # Only a node that has the rarer step can have a pair.
        nodes = view.ends(*min(named)[1:]) if named else view.nodes()
        first_counts = _triples_at(view, nodes, first)
        second_counts = _triples_at(view, nodes, second)
        pairs = int(first_counts @ second_counts)
        if first.outgoing == second.outgoing and (first == second or len(named) < 2):
            pairs -= int(np.minimum(first_counts, second_counts).sum())  # none pairs with itself
        view.memo[key] = pairs
    return view.memo[key]


def _triples_at(view: GraphView, nodes: Ids, step: _StepAtNode) -> Array:
    if step.predicate is not None:
        return view.fan(nodes, step.outgoing, step.predicate)
    places, _, counts = view.predicate_counts(nodes, step.outgoing)
    return np.bincount(places, counts, len(nodes))
