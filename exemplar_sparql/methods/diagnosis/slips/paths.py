"""The query has one edge where the data has two, with a node between them."""

from collections.abc import Iterator
from itertools import product

from pyoxigraph import Literal, NamedNode, Variable

from ....model.paths import Hop, chain
from ....model.pattern import Edge
from ....model.terms import Node
from ....model.vocabulary import TYPE_PREDICATES
from .. import changes
from ..changes import Change, change
from ..conditions import HIDDEN, MIDDLE, OPEN, Condition, Step, edge_condition
from ..failures import Failure
from ..rewriting import along, spelled_path

_ONWARD = Variable(HIDDEN + "_onward")
_MOST_PATHS, _MOST_OFFERED, _MOST_ASKED = 60, 8, 3
# The nodes in between that are looked at, to tell an event from a thing with a name.
_SAMPLE = 3
# What a path costs more for each edge that it takes backwards.
_BACKWARD = 0.2


def through_a_node(failure: Failure) -> Iterator[Change]:
    attempt = failure.attempt
    for step in failure.steps:
        wanted = step.predicate
        if wanted is None or wanted in TYPE_PREDICATES or step.repeat:
            continue
        is_known = attempt.is_used(wanted)
        pairs = list(_with_the_predicate(failure, step, wanted)) if is_known else []
        if not pairs and _has_anchor(failure, step):
            pairs = list(_with_any_predicates(failure, step))
        if attempt.view.is_bounded:
            pairs = _likeliest(failure, wanted, pairs)
        costs = {pair: _cost(failure, step, pair) for pair in pairs[:_MOST_PATHS]}
        for pair in sorted(costs, key=costs.__getitem__)[:_MOST_OFFERED]:
            if costs[pair] < changes.REMOVAL:
                path, reading = chain(*pair), attempt.reading
                new = spelled_path(reading, step, path)
                words = f"replace {reading.written(step.verb)} with {new} (a missing step)"
                yield change(costs[pair], along(reading, step, path), words)


def _likeliest(
    failure: Failure, wanted: NamedNode, pairs: list[tuple[Hop, Hop]]
) -> list[tuple[Hop, Hop]]:
    """The few that a large endpoint is asked about: named like the predicate, and forward."""

    def promise(pair: tuple[Hop, Hop]) -> tuple[float, int]:
        likeness = failure.attempt.likeness.of_names(wanted, [hop.predicate for hop in pair])
        return max(likeness), sum(hop.outgoing for hop in pair)

    return sorted(pairs, key=promise, reverse=True)[:_MOST_ASKED]


def _with_the_predicate(
    failure: Failure, step: Step, wanted: NamedNode
) -> Iterator[tuple[Hop, Hop]]:
    """The user's predicate, with a further step after or before it."""
    for is_after, outgoing in product((True, False), repeat=2):
        own, added = (wanted, True), (OPEN, outgoing)
        conditions = _two_edges(step, *((own, added) if is_after else (added, own)))
        for other in failure.options(step, conditions):
            is_way_back = other == wanted and not outgoing
            if isinstance(other, NamedNode) and not is_way_back:
                pair = Hop(wanted), Hop(other, outgoing)
                if _may_take(failure, step, other, is_last=is_after):
                    yield pair if is_after else (pair[1], pair[0])


def _with_any_predicates(failure: Failure, step: Step) -> Iterator[tuple[Hop, Hop]]:
    for first, second in product((True, False), repeat=2):
        conditions = failure.with_instead(step, _two_edges(step, (OPEN, first), (_ONWARD, second)))
        for one, other in failure.attempt.probe.rows(conditions, [OPEN, _ONWARD], _MOST_PATHS):
            assert isinstance(one, NamedNode) and isinstance(other, NamedNode)
            is_way_back = one == other and first != second
            is_allowed = _may_take(failure, step, one) and _may_take(failure, step, other, True)
            if is_allowed and not is_way_back:
                yield Hop(one, first), Hop(other, second)


def _has_anchor(failure: Failure, step: Step) -> bool:
    """Whether the rest of the query says enough of the ends. If not, any path would do."""
    bound = {name for each in failure.context(step) for name in each.binds}
    ends = (step.start, step.end)
    names = [node.value for node in ends if isinstance(node, Variable)]
    return len(names) < 2 or bound.issuperset(names)


def _may_take(failure: Failure, step: Step, predicate: NamedNode, is_last: bool = False) -> bool:
    """A label is often the step that is missing before a literal. Elsewhere it is no link."""
    if predicate in failure.attempt.search.settings.ignored:
        return is_last and isinstance(step.end, Literal)
    return predicate not in TYPE_PREDICATES


def _two_edges(
    step: Step, first: tuple[NamedNode | Variable, bool], second: tuple[NamedNode | Variable, bool]
) -> list[Condition]:
    """Each is given as its predicate, and whether it points onward."""
    assert step.start is not None and step.end is not None
    stops: list[Node] = [step.start, MIDDLE, step.end]
    found = []
    for place, (predicate, outgoing) in enumerate((first, second)):
        edge = Edge(stops[place], predicate, stops[place + 1])
        found.append(edge_condition(edge if outgoing else edge.reversed()))
    return found


def _cost(failure: Failure, step: Step, pair: tuple[Hop, Hop]) -> float:
    """A node without a name only joins two things, so it is what a user would overlook."""
    attempt, wanted = failure.attempt, step.predicate
    assert wanted is not None
    first, second = ((hop.predicate, hop.outgoing) for hop in pair)
    conditions = failure.with_instead(step, _two_edges(step, first, second))
    between = attempt.probe.rows(conditions, [MIDDLE], _SAMPLE)
    if any(isinstance(node, Literal) for (node,) in between):
        return changes.REMOVAL  # to share a value is no link
    is_event = not any(attempt.lexicon.has_name(node) for (node,) in between)
    cost = changes.EVENT if is_event and between else changes.STEP
    cost += _BACKWARD * sum(not hop.outgoing for hop in pair)
    predicates = [hop.predicate for hop in pair]
    if wanted in predicates:
        return cost
    likeness = max(attempt.likeness.of_names(wanted, predicates))
    if attempt.is_used(wanted) and not is_event:
        return changes.REMOVAL
    return cost + (1 - likeness) * (0.8 if is_event else 1.6)
