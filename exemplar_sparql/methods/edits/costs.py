"""The cost models that choose the starting node and the algorithm (Shao et al. 2021, V).

A cost is the number of candidates for the starting node times the partial matches that verifying
one builds. Where the paper assumes that labels are spread evenly (D * Sel(l)), we use each
predicate's own mean fan-out; the upper-bound model uses its greatest.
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

# Rough microseconds for one call of an engine, and for one partial match; only their ratios matter.
_CALL = 500
_EXED_ROW = 0.5


class Costs(NamedTuple):
    """Numbers of partial matches."""

    wced: float
    exed: float


class Plan(NamedTuple):
    start: Node
    candidates: float
    order: list[Edge]
    expected: Costs
    at_most: Costs
    algorithm: str


def plan(view: GraphView, pattern: Pattern, edits: int, engine: EngineTraits) -> Plan:
    estimates = {node: expected_candidates(view, pattern, node, edits) for node in pattern.nodes}
    start = min(estimates, key=estimates.__getitem__)
    seed = [start] if isinstance(start, Variable) else []
    order = [step.edge for step in join_order(view, pattern, seed, estimates[start])]
    expected, at_most = (
        _costs(view, order, start, estimates[start], edits, bound) for bound in (False, True)
    )
    patterns = sum(comb(len(order), spent) * 2**spent for spent in range(edits + 1))
    # EXED cannot skip matches by their score, so it is trusted only where even its upper bound wins.
    exed_time = _EXED_ROW * at_most.exed + _CALL * patterns
    wced_time = engine.microseconds_per_row * expected.wced + _CALL * patterns * len(order) / 2
    return Plan(
        start,
        estimates[start],
        order,
        expected,
        at_most,
        "exed" if exed_time < wced_time else "wced",
    )


def expected_candidates(view: GraphView, pattern: Pattern, node: Node, edits: int) -> float:
    """Eq. 2 and 5. Labels at one node go together far more than chance has it, so the rarest counts
    in full, as in the upper-bound model, and each further one by a weaker root of its selectivity."""
    if not isinstance(node, Variable):
        return 1
    nodes = view.statistics.nodes
    shares = sorted(
        edge_usage(view, e).sources(e.subject == node) / nodes
        for e in pattern.edges
        if node in e.ends
    )
    choices = islice(combinations(shares, max(len(shares) - edits, 0)), 100)
    return nodes * min(
        1, sum(prod(share ** (0.5**place) for place, share in enumerate(kept)) for kept in choices)
    )


def _costs(
    view: GraphView, order: Sequence[Edge], start: Node, candidates: float, edits: int, bound: bool
) -> Costs:
    """Eq. 3, 4, 6 and 7. `partial[j]` is the number of partial matches that have spent j edits."""
    partial, reached = [candidates] + [0.0] * edits, {start}
    wced = exed = 0.0
    for place, edge in enumerate(order):
        kept, other = (
            _fan(view, edge, usage, reached, bound)
            for usage in (edge_usage(view, edge), view.statistics.total)
        )
        partial = [
            min(rows * kept + (partial[j - 1] * other if j else 0), 1e100)
            for j, rows in enumerate(partial)
        ]
        reached.update(edge.ends)
        exed += sum(partial)
        # WCED builds a partial match anew for each way of placing its other wildcards further on.
        wced += sum(
            rows * max(comb(len(order) - place - 1, edits - j), 1) for j, rows in enumerate(partial)
        )
    return Costs(wced, exed)


def _fan(view: GraphView, edge: Edge, usage: Usage, reached: set[Node], bound: bool) -> float:
    outgoing = edge.subject in reached
    if (
        isinstance(far := edge.object if outgoing else edge.subject, Variable)
        and far not in reached
    ):
        return (usage.most_out if outgoing else usage.most_in) if bound else usage.fan(outgoing)
    return 1 if bound else min(1, usage.fan(outgoing) / max(usage.sources(not outgoing), 1))
