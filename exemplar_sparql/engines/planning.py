"""Join order and cost estimates, from statistics."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from pyoxigraph import NamedNode, Variable

from ..index.statistics import UNUSED, Usage
from ..index.view import GraphView
from ..model.pattern import Edge, Pattern, PredicateSet
from ..model.rows import UNBOUND, as_ids
from ..model.terms import Node

# A guess at how many a variable predicate can take. Listing an endpoint's would cost more than it is worth.
_PREDICATES = 50


class JoinStep(NamedTuple):
    edge: Edge
    # The estimated number of rows once this edge is joined.
    rows: float


def usage_of(view: GraphView, predicate: NamedNode | Variable | PredicateSet) -> Usage:
    statistics = view.statistics
    if isinstance(predicate, NamedNode):
        return statistics.predicates.get(view.terms.id(predicate), UNUSED)
    if isinstance(predicate, Variable) or predicate.negated:
        return statistics.total
    parts = [usage_of(view, member) for member in predicate.members]
    return Usage(*(sum(column) for column in zip(UNUSED, *parts, strict=True)))


def edge_usage(view: GraphView, edge: Edge) -> Usage:
    """The triples that the edge alone matches; exact where it has one predicate and a fixed end."""
    usage = usage_of(view, edge.predicate)
    for end, outgoing in ((edge.subject, True), (edge.object, False)):
        if isinstance(end, Variable) or not usage.triples:
            continue
        if (node := view.terms.id(end)) == UNBOUND:
            return UNUSED
        if isinstance(edge.predicate, NamedNode):
            triples = int(view.fan(as_ids([node]), outgoing, view.terms.id(edge.predicate))[0])
        else:
            triples = int(view.predicate_counts(as_ids([node]), outgoing)[2].sum())
        if not isinstance(edge.other_end(end), Variable):
            triples = min(triples, 1)
        return (
            Usage(triples, 1, triples, triples, 1)
            if outgoing
            else Usage(triples, triples, 1, 1, triples)
        )
    return usage


def join_order(
    view: GraphView, pattern: Pattern, start: Collection[Variable] = (), rows: float = 1
) -> list[JoinStep]:
    """Greedy: the edge that multiplies the rows least comes next. `start` is bound already, in so many `rows`."""
    usages = {edge: edge_usage(view, edge) for edge in pattern.edges}
    # How many distinct values each bound variable is thought to have.
    variety: dict[Node, float] = dict.fromkeys(start, rows)
    steps = []
    while usages:
        linked = [
            edge for edge in usages if any(part in variety for part in edge) or not edge.variables
        ]
        edge = min(linked or usages, key=lambda edge: _growth(edge, usages[edge], variety))
        usage = usages.pop(edge)
        rows *= _growth(edge, usage, variety)
        for part, distinct in zip(edge, (usage.subjects, _PREDICATES, usage.objects), strict=True):
            if isinstance(part, Variable):
                variety[part] = min(variety.get(part, distinct), distinct)
        steps.append(JoinStep(edge, rows))
    return steps


def _growth(edge: Edge, usage: Usage, variety: Mapping[Node, float]) -> float:
    """The textbook estimate: of two sets of values, the smaller is taken to lie within the larger."""
    growth = float(usage.triples)
    for end, distinct in ((edge.subject, usage.subjects), (edge.object, usage.objects)):
        if end in variety:
            growth /= max(distinct, variety[end], 1)
    return (
        growth / max(usage.subjects, 1)
        if edge.subject == edge.object and edge.subject not in variety
        else growth
    )


def estimated_work(steps: list[JoinStep]) -> float:
    return sum(step.rows for step in steps)
