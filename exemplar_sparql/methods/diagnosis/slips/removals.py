"""The last resort: a query that asks for less."""

from collections.abc import Iterator

from ....language.sparql import tree
from ....language.sparql.editing import Splice
from ....language.sparql.variables import variables_in
from ....language.tokens import Token
from .. import changes
from ..changes import Change, change
from ..conditions import Clause, Condition, Step, shown_name
from ..failures import Failure
from ..rewriting import appended, cut, moved, replacing, taken_out


def conditions(failure: Failure) -> Iterator[Change]:
    """Leaves a condition out, or makes it optional if a selected variable needs it."""
    reading = failure.attempt.reading
    query = reading.tree
    shown = [*query.selection, *query.modifiers, *filter(None, [query.template])]
    needed = {name for part in shown for name in variables_in(part)}
    for condition in failure.conditions:
        yield from _conjuncts(failure, condition)
        others = [each for each in failure.whole if not _are_one(each, condition)]
        still_bound = {name for each in others for name in each.binds}
        tested = {name for each in others for name in each.tests}
        lost = condition.binds - still_bound
        splice = _removal(failure, condition)
        if splice is None or not still_bound or lost & tested:
            continue
        # Leaving out a link between two variables alters the question the most.
        cost = changes.REMOVAL + 0.4 * (len(condition.binds & still_bound) > 1)
        if needed.isdisjoint(map(shown_name, lost)):
            yield change(cost, [splice], f"remove {condition.written}")
        elif isinstance(condition, Step) and condition.binds & still_bound:
            yield from _made_optional(failure, condition, splice)


def either_value(failure: Failure) -> Iterator[Change]:
    """`?x = 1 && ?x = 2` is how people say "1 and 2"."""
    reading = failure.attempt.reading
    for clause in failure.clauses:
        for chain in tree.find(clause.element, tree.InfixChain):
            tests = [tree.unbracketed(operand) for operand in chain.operands]
            tested = {
                reading.source(test.left)
                if isinstance(test, tree.InfixComparison) and test.operator.text == "="
                else ""
                for test in tests
            }
            if chain.operators[0].text == "&&" and len(tested) == 1 and "" not in tested:
                splices = [replacing(operator, "||") for operator in chain.operators]
                reason = f"{tested.pop()} cannot have two values in one row."
                yield change(changes.EVENT, splices, "replace && with ||", reason)


def filters_of_optionals(failure: Failure) -> Iterator[Change]:
    """A FILTER outside an OPTIONAL drops the rows that the OPTIONAL was to keep."""
    reading = failure.attempt.reading
    required = {name for each in failure.whole if each.can_fail for name in each.binds}
    for test in (each for each in failure.clauses if each.keyword == "FILTER"):
        for optional in failure.clauses:
            inner = optional.element
            if not isinstance(inner, tree.GroupClause) or inner.keyword != "OPTIONAL":
                continue
            if names := sorted((test.tests & optional.binds) - required):
                yield change(
                    changes.NAMESAKE + 0.1,
                    moved(reading, test.element, inner.group),
                    f"move {test.written} into the OPTIONAL",
                    f"{test.written} stands outside the OPTIONAL, and so also drops the rows that "
                    f"have no ?{shown_name(names[0])}.",
                )


def _are_one(one: Condition, other: Condition) -> bool:
    """The steps of a path are one triple."""
    are_steps = isinstance(one, Step) and isinstance(other, Step)
    return one is other or (are_steps and one.triple == other.triple)  # type: ignore[attr-defined]


def _removal(failure: Failure, condition: Condition) -> Splice | None:
    reading = failure.attempt.reading
    if isinstance(condition, Step) and condition.triple.removal:
        return cut(reading.text, condition.triple.removal)
    if isinstance(condition, Clause) and not condition.subquery:
        return taken_out(reading, condition.element)
    return None


def _conjuncts(failure: Failure, condition: Condition) -> Iterator[Change]:
    """One part of a FILTER with `&&`."""
    if not isinstance(condition, Clause) or condition.keyword != "FILTER":
        return
    assert condition.expression is not None
    chain = tree.unbracketed(condition.expression)
    if isinstance(chain, tree.InfixChain) and chain.operators[0].text == "&&":
        operands = chain.operands
        for place, own in enumerate(operands):
            span = (operands[place - 1].end, own.end) if place else (own.start, operands[1].start)
            words = f"remove {failure.attempt.reading.written(own)}"
            yield change(changes.REMOVAL, [Splice(*span, "")], words)


def _made_optional(failure: Failure, step: Step, removal: Splice) -> Iterator[Change]:
    reading, triple = failure.attempt.reading, step.triple
    is_last = step.group.elements[-1] is triple.statement and removal.end >= triple.statement.end
    if isinstance(triple.subject, Token) and triple.subject.type != "BLANK":
        clause = f"OPTIONAL {{ {' '.join(map(reading.source, triple[:3]))} }}"
        if is_last and removal.start <= triple.statement.start:
            splices = [replacing(triple.statement, clause)]
        else:
            splices = [removal, appended(reading.text, step.group, clause)]
        yield change(changes.REMOVAL + 0.2, splices, f"make {step.written} optional")
