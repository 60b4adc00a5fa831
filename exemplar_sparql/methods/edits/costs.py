"""The cost model that chooses the starting node and the algorithm (Shao et al. 2021, V-A).

A cost is the number of partial matches that a search builds. With one edit, the edges A and B stand
for the wildcard queries `A B`, `* B` and `A *`. WCED builds the matches of every prefix of each, in
that query's own order. EXED follows one order, and builds a prefix that several share only once:

    WCED    A, A B      B, B *      A, A *
    EXED    A, A B      *, * B      A *

The paper's edge "labels" are our predicates. It assumes that they are spread evenly over nodes of
one degree (D * Sel(l)). But a partial match is far likelier to have reached a hub than another
node, so we take each fan-out from the counts of pairs of steps, in `engines.estimates`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, islice
from math import comb, prod

from pyoxigraph import Variable

from ...engines.estimates import estimated_rows
from ...engines.planning import edge_usage, join_order
from ...engines.traits import EngineTraits
from ...index.view import GraphView
from ...model.pattern import ANY_PREDICATE, Edge, Pattern
from ...model.terms import Node
from .upper_bound import PartialMatchCounts, most_partial_matches

# Rough times for one call of an engine, and for one partial match of EXED. Only their ratios
# matter: dearer calls favour EXED, and dearer rows WCED.
_MICROSECONDS_PER_CALL = 500
_MICROSECONDS_PER_EXED_ROW = 0.5
# How many ways to spend some edits are summed. It bounds the time to plan. Further wildcard queries
# are taken to cost as these do, and a node with further ways has its candidates underestimated.
_MOST_EDIT_CHOICES = 100


@dataclass
class EditsPlan:
    view: GraphView
    engine: EngineTraits
    edits: int
    start: Node
    # The expected number of candidates for the starting node.
    candidates: float
    # The edges in the order in which to match them.
    order: list[Edge]

    @cached_property
    def at_most(self) -> PartialMatchCounts:
        return most_partial_matches(self.view, self.order, self.edits)

    @cached_property
    def expected(self) -> PartialMatchCounts:
        """Eq. 3, 4, 6 and 7."""
        wced = exed = 0.0
        built: set[tuple[Edge, ...]] = set()
        for spent in range(self.edits + 1):
            choices = list(islice(combinations(self.order, spent), _MOST_EDIT_CHOICES))
            for edited in choices:
                stands_for = comb(len(self.order), spent) / len(choices)
                edges = tuple(
                    edge._replace(predicate=ANY_PREDICATE) if edge in edited else edge
                    for edge in self.order
                )
                own_order = [step.edge for step in join_order(self.view, Pattern(edges))]
                wced += stands_for * sum(estimated_rows(self.view, own_order))
                for length, rows in enumerate(estimated_rows(self.view, edges), 1):
                    if edges[:length] not in built:
                        built.add(edges[:length])
                        exed += stands_for * rows
        return PartialMatchCounts(min(wced, self.at_most.wced), min(exed, self.at_most.exed))

    @cached_property
    def algorithm(self) -> str:
        """Whichever of "wced" and "exed" seems quicker."""
        size = len(self.order)
        # An edited edge is either relabelled or dropped.
        relaxations = sum(comb(size, spent) * 2**spent for spent in range(self.edits + 1))
        call_time = _MICROSECONDS_PER_CALL * relaxations
        # EXED cannot skip matches by their score, so it is chosen only if even its bound wins.
        exed_time = _MICROSECONDS_PER_EXED_ROW * self.at_most.exed + call_time

        def wced_time(rows: float) -> float:
            return self.engine.microseconds_per_row * rows + call_time * size / 2

        # The bounds take no look at the data, and mostly settle it.
        if wced_time(self.at_most.wced) <= exed_time:
            return "wced"
        if exed_time < wced_time(0):
            return "exed"
        if not self.view.is_local:  # the estimate would cost requests
            return "wced"
        return "exed" if exed_time < wced_time(self.expected.wced) else "wced"


def plan(view: GraphView, pattern: Pattern, edits: int, engine: EngineTraits) -> EditsPlan:
    """Starts at the node with the fewest candidates."""
    estimates = {node: expected_candidates(view, pattern, node, edits) for node in pattern.nodes}
    start = min(estimates, key=estimates.__getitem__)
    seed = [start] if isinstance(start, Variable) else []
    order = [step.edge for step in join_order(view, pattern, seed, estimates[start])]
    return EditsPlan(view, engine, edits, start, estimates[start], order)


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
