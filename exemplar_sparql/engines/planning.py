"""Join order and cost estimates, from statistics.

The order is greedy: of the edges that touch what is bound, the one that multiplies the rows least
comes next. An edge multiplies them by its triples, divided by the distinct values at each end that
is bound. Say that 10 rows bind ?x, and :founded has 300 triples with 200 subjects. Then
`?x :founded ?y` is thought to leave 10 * 300 / 200 = 15 rows.

This is the textbook estimate for joins, and follows none of the project's papers.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from pyoxigraph import NamedNode, Variable

from ..index.statistics import UNUSED, Usage
from ..index.view import GraphView
from ..model.pattern import Edge, Pattern, PredicateSet
from ..model.rows import UNBOUND, as_ids
from ..model.terms import Node

# A guess at how many values a variable predicate can take. Listing an endpoint's predicates would
# cost more than it is worth.
_PREDICATES = 50


class JoinStep(NamedTuple):
    """One edge of a join order."""

    edge: Edge
    # The estimated number of rows once this edge is joined.
    rows: float


def usage_of(view: GraphView, predicate: NamedNode | Variable | PredicateSet) -> Usage:
    """The statistics of a predicate. For a variable or a set they are upper bounds."""
    statistics = view.statistics
    if isinstance(predicate, NamedNode):
        return statistics.predicates.get(view.terms.id(predicate), UNUSED)
    if isinstance(predicate, Variable) or predicate.negated:
        return statistics.total
    parts = [usage_of(view, member) for member in predicate.members]
    return Usage(*(sum(column) for column in zip(UNUSED, *parts, strict=True)))


def edge_usage(view: GraphView, edge: Edge) -> Usage:
    """The triples that the edge alone matches; exact for one predicate and one fixed end."""
    usage = usage_of(view, edge.predicate)
    for end, outgoing in ((edge.subject, True), (edge.object, False)):
        if isinstance(end, Variable) or not usage.triples:
            continue
        node = view.terms.id(end)
        if node == UNBOUND:
            return UNUSED
        if isinstance(edge.predicate, NamedNode):
            triples = int(view.fan(as_ids([node]), outgoing, view.terms.id(edge.predicate))[0])
        else:
            _, _, counts = view.predicate_counts(as_ids([node]), outgoing)
            triples = int(counts.sum())
        if not isinstance(edge.other_end(end), Variable):
            triples = min(triples, 1)
        if outgoing:
            return Usage(triples, subjects=1, objects=triples, most_out=triples, most_in=1)
        return Usage(triples, subjects=triples, objects=1, most_out=1, most_in=triples)
    return usage


def join_order(
    view: GraphView, pattern: Pattern, start: Collection[Variable] = (), rows: float = 1
) -> list[JoinStep]:
    """The pattern's edges in the order in which to join them.

    The variables of `start` are bound already, in so many `rows`.
    """
    usages = {edge: edge_usage(view, edge) for edge in pattern.edges}
    # How many distinct values each bound variable is thought to have.
    value_counts: dict[Node, float] = dict.fromkeys(start, rows)
    order = []
    while usages:
        linked = [
            edge
            for edge in usages
            if any(part in value_counts for part in edge) or not edge.variables
        ]
        # An edge that shares no variable makes a cross product, so it is the last resort.
        choices = linked if linked else list(usages)
        edge = min(choices, key=lambda edge: _growth(edge, usages[edge], value_counts))
        usage = usages.pop(edge)
        rows *= _growth(edge, usage, value_counts)
        for part, distinct in zip(edge, (usage.subjects, _PREDICATES, usage.objects), strict=True):
            if isinstance(part, Variable):
                value_counts[part] = min(value_counts.get(part, distinct), distinct)
        order.append(JoinStep(edge, rows))
    return order


def _growth(edge: Edge, usage: Usage, value_counts: Mapping[Node, float]) -> float:
    """The factor by which joining the edge multiplies the rows.

    Of two sets of values, the smaller is taken to lie within the larger.
    """
    growth = float(usage.triples)
    for end, distinct in ((edge.subject, usage.subjects), (edge.object, usage.objects)):
        if end in value_counts:
            growth /= max(distinct, value_counts[end], 1)
    is_unbound_loop = edge.subject == edge.object and edge.subject not in value_counts
    if is_unbound_loop:
        growth /= max(usage.subjects, 1)
    return growth


def estimated_work(order: list[JoinStep]) -> float:
    """The intermediate rows of a join order, in all."""
    return sum(joined.rows for joined in order)
