"""The cost models that choose the starting node and the algorithm (Shao et al. 2021, V).

A cost is the number of partial matches that a search builds. It starts with the candidates for the
starting node, and each edge multiplies the partial matches by its fan-out: that of its predicate if
it is kept, and that of all predicates if it is edited. With 100 candidates, one edit, and two edges
that each have a fan-out of 2 when kept and 10 when edited:

                        no edit spent     one edit spent
    after one edge      100 * 2 = 200     100 * 10 = 1,000
    after two edges     200 * 2 = 400     1,000 * 2 + 200 * 10 = 4,000

EXED builds each of these once, 5,600 in all. WCED builds those with edits to spare again for each
place where the edits may go.

The paper's edge "labels" are our predicates. Where it assumes that they are spread evenly
(D * Sel(l)), we use each predicate's own mean fan-out; the upper-bound model uses its greatest.
"""

from collections.abc import Sequence
from itertools import combinations, islice
from math import comb, prod
from typing import NamedTuple

from pyoxigraph import Variable

from ...engines.planning import edge_usage, join_order
from ...engines.traits import EngineTraits
from ...index.statistics import Usage
from ...index.view import GraphView
from ...model.pattern import Edge, Pattern
from ...model.terms import Node

# Rough times for one call of an engine, and for one partial match of EXED. Only their ratios
# matter: dearer calls favour EXED, and dearer rows WCED.
_MICROSECONDS_PER_CALL = 500
_MICROSECONDS_PER_EXED_ROW = 0.5
# How many ways to spend the edits at one node are summed. It bounds the time to plan, and
# underestimates the candidates of a node with more.
_MOST_EDIT_CHOICES = 100
# Keeps the product of many fan-outs finite.
_MOST_PARTIAL_MATCHES = 1e100


class PartialMatchCounts(NamedTuple):
    """How many partial matches each algorithm builds."""

    wced: float
    exed: float


class EditsPlan(NamedTuple):
    start: Node
    # The expected number of candidates for the starting node.
    candidates: float
    # The edges in the order in which to match them.
    order: list[Edge]
    expected: PartialMatchCounts
    at_most: PartialMatchCounts
    # "wced" or "exed".
    algorithm: str


def plan(view: GraphView, pattern: Pattern, edits: int, engine: EngineTraits) -> EditsPlan:
    """Starts at the node with the fewest candidates, and picks the algorithm that seems quicker."""
    estimates = {node: expected_candidates(view, pattern, node, edits) for node in pattern.nodes}
    start = min(estimates, key=estimates.__getitem__)
    candidates = estimates[start]
    seed = [start] if isinstance(start, Variable) else []
    order = [step.edge for step in join_order(view, pattern, seed, candidates)]
    expected = _partial_matches(view, order, start, candidates, edits, upper_bound=False)
    at_most = _partial_matches(view, order, start, candidates, edits, upper_bound=True)

    # An edited edge is either relabelled or dropped.
    relaxations = sum(comb(len(order), spent) * 2**spent for spent in range(edits + 1))
    call_time = _MICROSECONDS_PER_CALL * relaxations
    # EXED cannot skip matches by their score, so it is chosen only if even its upper bound wins.
    exed_time = _MICROSECONDS_PER_EXED_ROW * at_most.exed + call_time
    wced_time = engine.microseconds_per_row * expected.wced + call_time * len(order) / 2
    algorithm = "exed" if exed_time < wced_time else "wced"
    return EditsPlan(start, candidates, order, expected, at_most, algorithm)


def expected_candidates(view: GraphView, pattern: Pattern, node: Node, edits: int) -> float:
    """Eq. 2 and 5: how many nodes of the data have all but `edits` of the node's steps."""
    if not isinstance(node, Variable):
        return 1
    nodes = view.statistics.nodes
    selectivities = sorted(
        edge_usage(view, edge).sources(edge.subject == node) / nodes
        for edge in pattern.edges
        if node in edge.ends
    )
    kept = max(len(selectivities) - edits, 0)
    choices = islice(combinations(selectivities, kept), _MOST_EDIT_CHOICES)
    return nodes * min(1, sum(map(_joint_selectivity, choices)))


def _joint_selectivity(rarest_first: Sequence[float]) -> float:
    """The share of the nodes that have all of some steps, given the share that has each.

    Steps at one node go together far more than chance has it. So the rarest counts in full, as in
    the upper-bound model, the next by its square root, the next by its fourth root, and so on.
    """
    return prod(share ** (0.5**place) for place, share in enumerate(rarest_first))


def _partial_matches(
    view: GraphView,
    order: Sequence[Edge],
    start: Node,
    candidates: float,
    edits: int,
    upper_bound: bool,
) -> PartialMatchCounts:
    """Eq. 3, 4, 6 and 7."""
    # The number of partial matches that have spent no edit, one edit, and so on.
    partial = [candidates] + [0.0] * edits
    reached = {start}
    wced = exed = 0.0
    for place, edge in enumerate(order):
        if_kept = _fan_out(edge, edge_usage(view, edge), reached, upper_bound)
        if_edited = _fan_out(edge, view.statistics.total, reached, upper_bound)
        grown = [rows * if_kept for rows in partial]
        for spent in range(1, edits + 1):
            grown[spent] += partial[spent - 1] * if_edited
        partial = [min(rows, _MOST_PARTIAL_MATCHES) for rows in grown]
        reached.update(edge.ends)

        exed += sum(partial)
        # WCED builds a partial match anew for each way of placing its other wildcards further on.
        edges_left = len(order) - place - 1
        wced += sum(
            rows * max(comb(edges_left, edits - spent), 1) for spent, rows in enumerate(partial)
        )
    return PartialMatchCounts(wced, exed)


def _fan_out(edge: Edge, usage: Usage, reached: set[Node], upper_bound: bool) -> float:
    """By what factor an edge, whose predicate has this usage, multiplies the partial matches."""
    outgoing = edge.subject in reached
    far = edge.object if outgoing else edge.subject
    if isinstance(far, Variable) and far not in reached:
        if upper_bound:
            return usage.most_out if outgoing else usage.most_in
        return usage.fan(outgoing)
    # Both ends are known, so the edge can only remove partial matches.
    if upper_bound:
        return 1
    return min(1, usage.fan(outgoing) / max(usage.sources(not outgoing), 1))
