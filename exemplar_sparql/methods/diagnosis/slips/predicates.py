"""Another predicate than the data uses, or the right one in the wrong direction."""

from collections.abc import Iterator

from pyoxigraph import BlankNode, Literal, NamedNode, Variable

from ....meaning.likeness import PLAUSIBLE
from ....meaning.standard import SUBCLASS_PREDICATES
from ....meaning.wording import is_modelling_term
from ....model.paths import Hop
from ....model.pattern import Edge
from ....model.terms import Node, local_name, split_iri
from ....model.vocabulary import (
    LABEL_PREDICATES,
    PREFERRED_LABELS,
    TYPE_PREDICATES,
)
from .. import changes
from ..changes import Change, change
from ..conditions import OPEN, Step, edge_condition, path_conditions
from ..failures import Failure
from ..rewriting import along
from .directions import are_converses, are_opposed, relative_direction
from .literals import alike_in_graph
from .namespaces import indirectness

_MOST_OPTIONS = 4
# What a guess costs more if the data has the user's predicate, which is then less likely the slip;
# if it goes against the direction that the names suggest; and if it needs the ends swapped.
_KNOWN, _AGAINST_THE_NAMES, _SWAPPED = 0.7, 1.2, 0.25
# And if it ends at blank nodes, where a further step is probably missing.
_DEAD_END = 1.2
# The likeness of names like "parent" and "child", read in opposite directions.
_CONVERSE = 0.75


def reversals(failure: Failure) -> Iterator[Change]:
    for step in failure.steps:
        assert step.predicate is not None
        path = Hop(step.predicate, outgoing=False)
        # The class of a class, as in `:Dog a ?x`, is never what was asked for.
        is_class = step.predicate in TYPE_PREDICATES and not isinstance(step.end, Variable)
        is_fixed = isinstance(step.end, Literal) or (is_class and isinstance(step.start, Variable))
        if not is_fixed and failure.is_mended_along(step, path):
            splices = along(failure.attempt.reading, step, path)
            yield change(changes.REVERSAL, splices, f"reverse {step.written}")


def of_the_same_name(failure: Failure) -> Iterator[Change]:
    """The same local name in another namespace, or another predicate for labels."""
    attempt = failure.attempt
    used = list(map(attempt.view.terms.term, attempt.view.statistics.predicates))
    for step in failure.steps:
        wanted = step.predicate
        assert wanted is not None
        costs = {p: cost for p in used if isinstance(p, NamedNode) and (cost := _kin(wanted, p))}
        for end, further in _ends(failure, step) if costs else ():
            for other in _fitting(failure, step, end, outgoing=True):
                if other in costs:
                    yield _replacement(failure, step, Hop(other), end, costs[other] + further)


def of_like_meaning(failure: Failure) -> Iterator[Change]:
    for step in failure.steps:
        if step.predicate in TYPE_PREDICATES:
            yield from _to_a_category(failure, step)
        else:
            for end, further in _ends(failure, step):
                guesses = sorted(_guesses(failure, step, end), key=lambda guess: guess[0])
                for cost, hop in guesses[: 2 * _MOST_OPTIONS]:
                    cost += min(further, 0.5) + _DEAD_END * _is_dead_end(failure, step, hop, end)
                    yield _replacement(failure, step, hop, end, min(cost, changes.REMOVAL - 0.1))


def _to_a_category(failure: Failure, step: Step) -> Iterator[Change]:
    """What the user takes for a class is a plain value, such as a genre or an occupation."""
    attempt, end = failure.attempt, step.end
    if isinstance(end, NamedNode) and attempt.lexicon.role_of(end) == "entity":
        for other in _fitting(failure, step, end, outgoing=True)[:_MOST_OPTIONS]:
            if not is_modelling_term(other) and other not in SUBCLASS_PREDICATES:
                yield _replacement(failure, step, Hop(other), end, changes.EVENT)


def _guesses(failure: Failure, step: Step, end: Node) -> Iterator[tuple[float, Hop]]:
    attempt, wanted = failure.attempt, step.predicate
    assert wanted is not None and step.start is not None
    is_known = attempt.is_used(wanted)
    forward = _fitting(failure, step, end, outgoing=True)
    backward = [] if isinstance(end, Literal) else _fitting(failure, step, end, outgoing=False)
    for outgoing, options in ((True, forward), (False, backward)):
        ends = (step.start, end) if outgoing else (end, step.start)
        hints = [node.value for node in ends if isinstance(node, Variable)]
        for other, score in attempt.likeness.scores(wanted, options, [ends]).items():
            if other in TYPE_PREDICATES:
                continue
            if are_converses(attempt, wanted, other):
                score = max(score, _CONVERSE)
            if score >= PLAUSIBLE:
                cost = changes.SYNONYM + 3 * (1 - score) + _KNOWN * is_known
            elif is_known or other in attempt.search.settings.ignored:
                continue  # rows that answer another question are worse than none
            elif score > 0 or len(hints) < 2:
                cost = changes.UNRELATED - 3 * score
            else:
                continue
            if are_opposed(attempt, wanted, other):
                cost += _AGAINST_THE_NAMES * outgoing
            elif not outgoing:
                # Where both directions fit, the second would only crowd other predicates out.
                is_second = other in forward or relative_direction(attempt, wanted, other) > 0
                cost += _AGAINST_THE_NAMES if is_second else _SWAPPED
            yield cost, Hop(other, outgoing)


def _is_dead_end(failure: Failure, step: Step, hop: Hop, end: Node) -> bool:
    """Whether a variable that only this step has would get nothing but blank nodes."""
    assert step.start is not None
    elsewhere = {name for each in failure.whole if each is not step for name in each.variables}
    conditions = failure.with_instead(step, path_conditions(step.start, hop, end))
    for node in (step.start, end):
        if isinstance(node, Variable) and node.value not in elsewhere and len(step.binds) < 2:
            found = failure.attempt.probe.rows(conditions, [node], _MOST_OPTIONS)
            return all(isinstance(term, BlankNode) for (term,) in found)
    return False


def _kin(wanted: NamedNode, other: NamedNode) -> float:
    """The cost of a predicate that says the same under another IRI. 0 for any other."""
    if other == wanted:
        return 0
    if wanted in PREFERRED_LABELS and other in LABEL_PREDICATES:
        return changes.SAME_NAME if other in PREFERRED_LABELS else changes.IDENTITY
    if local_name(other.value) != local_name(wanted.value):
        return 0
    return changes.SAME_NAME + indirectness(split_iri(other.value)[0])


def _ends(failure: Failure, step: Step) -> Iterator[tuple[Node, float]]:
    """The step's end, and for a literal what else it may stand for, each with its further cost."""
    assert step.end is not None
    yield step.end, 0
    if isinstance(step.end, Literal) and step.is_whole_triple:
        for term in alike_in_graph(failure.attempt, step.end):
            if isinstance(term, Literal):
                yield term, changes.DATATYPE
            elif step.predicate not in PREFERRED_LABELS:  # a label names the subject itself
                yield term, changes.NAMESAKE


def _fitting(failure: Failure, step: Step, end: Node, outgoing: bool) -> list[NamedNode]:
    """The predicates that have matches in the step's place, but for those that it has already."""
    assert step.start is not None
    edge = Edge(step.start, OPEN, end) if outgoing else Edge(end, OPEN, step.start)
    present = {each.edge for each in failure.whole}
    return [
        term
        for term in failure.options(step, [edge_condition(edge)])
        if isinstance(term, NamedNode) and edge._replace(predicate=term) not in present
    ]


def _replacement(failure: Failure, step: Step, hop: Hop, end: Node, cost: float) -> Change:
    reading, lexicon = failure.attempt.reading, failure.attempt.lexicon
    words = f"replace {reading.written(step.verb)} with {reading.spell(hop.predicate)}"
    if label := lexicon.informative_label(hop.predicate):
        words += f' ("{label}")'
    if not hop.outgoing:
        words += ", reversed"
    if end != step.end:
        words += f", and {reading.written(step.triple.object)} with {reading.spell(end)}"
    if cost >= changes.UNRELATED - 3 * PLAUSIBLE:
        words += " (a guess)"
    return change(cost, along(reading, step, hop, None if end == step.end else end), words)
