"""The upper-bound cost model (Shao et al. 2021, V-B): partial matches that no data can exceed.

As in the paper, an edge multiplies the partial matches by the most triples that any one node has of
its predicate, or of all predicates if it is edited. Take one edit and two edges, of which the first
has 100 triples, in a graph of 1,000 triples. The second has a fan-out of at most 2, and any edge of
at most 9, or 10 with the choice to drop it:

                        no edit spent     one edit spent
    after one edge      100               1,000
    after two edges     100 * 2 = 200     1,000 * 2 + 100 * 10 = 3,000

The paper starts from an estimate of the candidates, and so gives no bound. We start from the first
edge's triples, and add the searches that drop the first edges (its Lemma 1). An endpoint's
statistics have only mean fan-outs, so there the result is an estimate too.
"""

from collections.abc import Iterator, Sequence
from math import comb
from typing import NamedTuple

from pyoxigraph import Variable

from ...engines.planning import edge_usage, usage_of
from ...index.statistics import Usage
from ...index.view import GraphView
from ...model.pattern import Edge, is_bridge
from ...model.terms import Node

# Keeps the product of many fan-outs finite.
_MOST_PARTIAL_MATCHES = 1e100


class PartialMatchCounts(NamedTuple):
    """How many partial matches each algorithm builds."""

    wced: float
    exed: float


def most_partial_matches(view: GraphView, order: Sequence[Edge], edits: int) -> PartialMatchCounts:
    """Eq. 4 and 7 with the greatest fan-outs. Both figures include every whole match."""
    wced = exed = 0.0
    for dropped in range(min(edits + 1, len(order))):
        edges = order[dropped:]
        spare = edits - dropped
        # The number of partial matches that have spent no further edit, one, and so on.
        partial = [1.0] + [0.0] * spare
        for place, (if_kept, if_edited) in enumerate(_fan_outs(view, edges)):
            grown = [rows * if_kept for rows in partial]
            for spent in range(1, spare + 1):
                grown[spent] += partial[spent - 1] * if_edited
            partial = [min(rows, _MOST_PARTIAL_MATCHES) for rows in grown]

            exed += sum(partial)
            # WCED builds a partial match anew for each way to place its other wildcards further on.
            edges_left = len(edges) - place - 1
            for spent, rows in enumerate(partial):
                wced += rows * max(comb(edges_left, spare - spent), 1)
    return PartialMatchCounts(wced, exed)


def _fan_outs(view: GraphView, edges: Sequence[Edge]) -> Iterator[tuple[float, float]]:
    """The most that each edge multiplies by if kept, and if edited. The first is not dropped."""
    everything = view.statistics.total
    reached: set[Node] = set()
    waiting = list(edges)
    while waiting:
        edge = next((each for each in waiting if not reached.isdisjoint(each.ends)), waiting[0])
        waiting.remove(edge)
        known = [end in reached or not isinstance(end, Variable) for end in edge.ends]

        if all(known):
            # Only a predicate variable can make several matches of one pair of nodes.
            if_kept = everything.most_out if isinstance(edge.predicate, Variable) else 1
            if_edited = 1
        else:
            if_kept = _most_triples(usage_of(view, edge.predicate), *known)
            if_kept = min(if_kept, edge_usage(view, edge).triples)
            if_edited = _most_triples(everything, *known)
            if reached and is_bridge(edge, edges):
                if_edited += 1  # dropped, with its far end unbound
            elif reached:
                # Dropped from a cycle, its far end may be any node, or none.
                if_edited += everything.subjects + everything.objects + 1
        reached.update(edge.ends)
        yield if_kept, if_edited


def _most_triples(usage: Usage, knows_subject: bool, knows_object: bool) -> int:
    if knows_subject:
        return usage.most_out
    return usage.most_in if knows_object else usage.triples
