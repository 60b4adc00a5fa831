"""Says in plain words why some conditions cannot be met together."""

from collections.abc import Sequence

from pyoxigraph import Literal, NamedNode, Variable

from ...language.outline import mentions
from ...meaning.lexicon import Lexicon
from ...meaning.schema import Schema
from ...model.errors import listing
from ...model.pattern import Edge, Pattern
from ...model.terms import Term
from ...model.vocabulary import TYPE_PREDICATES
from .probe import Probe
from .reading import Condition, Reading

_OPEN = Variable("_open")


def cause(
    failing: Sequence[Condition],
    whole: Sequence[Condition],
    reading: Reading,
    probe: Probe,
    lexicon: Lexicon,
) -> str:
    roles = dict(mentions(reading.scope, reading.tokens))
    tokens = [
        token for condition in failing for phrase in condition.phrases for token in phrase.tokens
    ]
    unknown = {
        iri: t.text
        for t in tokens
        if (iri := reading.iri(t)) in roles and iri and not lexicon.view.has(iri)
    }
    if unknown:
        named = listing((f"the {roles[iri]} {text}" for iri, text in unknown.items()), "and")
        return f"The data does not have {named}."
    bound = {variable for condition in whole if condition.binds for variable in condition.variables}
    for condition in failing:
        if condition.constraint and (loose := sorted(condition.variables - bound)):
            return f"{condition.written} tests ?{loose[0]}, which nothing in the query binds."
    if len(failing) == 1:
        edge = failing[0].edge
        return f"Nothing matches {failing[0].written}." + (
            _about_edge(edge, probe, lexicon) if edge else ""
        )
    tests = [condition for condition in failing if not condition.binds]
    patterns = listing([c.written for c in failing if c.binds] or ["the rest"], "and")
    if tests:
        values = _values_tested(tests[0], failing, probe, lexicon)
        return (
            f"No match of {patterns} passes "
            f"{listing((test.written for test in tests), 'and')}.{values}"
        )
    shared = sorted(frozenset.intersection(*(condition.variables for condition in failing)))
    if shared and not shared[0].startswith("_b"):
        return (
            f"No ?{shared[0]} fits {'both' if len(failing) == 2 else 'all of'} {patterns}, "
            "though each has matches."
        )
    return f"Nothing fits {patterns} together, though each has matches."


def _about_edge(edge: Edge, probe: Probe, lexicon: Lexicon) -> str:
    subject, predicate, target = edge
    if not isinstance(predicate, NamedNode):
        return ""
    if (
        predicate in TYPE_PREDICATES
        and isinstance(target, NamedNode)
        and isinstance(subject, Variable)
    ):
        subclasses = Schema(lexicon.view).direct_subclasses(target)
        return (
            f" Instances are typed only with its subclasses, such as {_some(subclasses, lexicon)}."
            if subclasses
            else ""
        )
    if not isinstance(target, Literal) and probe.engine.exists(Pattern((edge.reversed(),))):
        return " The data has this edge in the other direction."
    if not isinstance(target, Variable) and (
        values := probe.values([edge._replace(object=_OPEN)], _OPEN)
    ):
        return f" There the data has values such as {_some(values, lexicon, target)}."
    return ""


def _values_tested(
    test: Condition, failing: Sequence[Condition], probe: Probe, lexicon: Lexicon
) -> str:
    if not test.constraint or len(test.constraint.variables) != 1:
        return ""
    (variable,) = test.constraint.variables
    if not any(condition.edge and variable in condition.edge.variables for condition in failing):
        return ""
    values = probe.values([], variable, failing)
    return f" {variable} takes values such as {_some(values, lexicon)}." if values else ""


def _some(terms: Sequence[Term], lexicon: Lexicon, near: Term | None = None) -> str:
    if isinstance(near, Literal):
        from rapidfuzz.fuzz import ratio

        terms = sorted(
            terms, key=lambda term: -ratio(near.value.lower(), getattr(term, "value", "").lower())
        )
    return listing(
        [
            lexicon.describe(term) if not isinstance(term, Literal) else lexicon.short(term)
            for term in terms[:2]
        ],
        "and",
    )
