"""Says in plain words why some conditions cannot be met together."""

from collections.abc import Sequence

from pyoxigraph import BlankNode, Literal, NamedNode, Variable

from ...meaning.compounds import CONJUNCTS, ON_PROPERTY
from ...meaning.values import is_ill_formed
from ...model.errors import listing
from ...model.paths import Hop
from ...model.pattern import Edge, unique
from ...model.terms import Term
from ...model.vocabulary import EQUIVALENT_CLASS, TYPE_PREDICATES
from .conditions import OPEN, Clause, edge_condition, shown_name
from .failures import Attempt, Failure, in_context

_MOST_NAMED, _LONGEST_TERM = 5, 200


def cause(failure: Failure) -> str:
    attempt, conditions = failure.attempt, failure.conditions
    if unknown := unknown_terms(failure):
        return f"The data does not have {unknown}."
    tests = [each for each in conditions if not each.binds and each.tests]
    patterns = unique(each.written for each in failure.involved if each not in tests)
    if tests and patterns:
        failed = listing((test.written for test in tests), "and")
        values = _values_tested(failure, tests[0]) if isinstance(tests[0], Clause) else ""
        return f"No match of {listing(patterns, 'and')} passes {failed}.{values}"
    if tests:
        return f"{tests[0].written} leaves no rows."
    if len(patterns) == 1:
        edge = conditions[0].edge if len(conditions) == 1 else None
        return f"Nothing matches {patterns[0]}." + (_about_edge(attempt, edge) if edge else "")
    shared = frozenset.intersection(*(each.variables for each in conditions))
    together = listing(patterns, "and")
    if name := max(map(shown_name, shared), default=""):
        number = "both" if len(patterns) == 2 else "all of"
        return f"No ?{name} fits {number} {together}, though each has matches."
    return f"Nothing fits {together} together, though each has matches."


def unknown_terms(failure: Failure) -> str:
    """As in "the predicate :fundedBy and the class :Frim". Empty if the data has all its IRIs."""
    attempt, named = failure.attempt, []
    for iri, token in failure.iris.items():
        if attempt.is_unknown(iri):
            named.append(f"the {attempt.reading.roles[token]} {token.text}")
        if len(named) > _MOST_NAMED:
            return listing([*named[:_MOST_NAMED], "more"], "and")
    return listing(named, "and") if named else ""


def examples(attempt: Attempt, terms: Sequence[Term]) -> str:
    """The first two, as they are listed in a sentence."""
    return listing(unique(_shown(attempt, term) for term in terms[:2]), "and")


def need_of_reasoning(attempt: Attempt, kind: NamedNode) -> str:
    """A sentence to append, if OWL defines the class by what its members have."""
    walker = attempt.schema.walker
    definitions = [kind, *walker.terms_from(kind, Hop(EQUIVALENT_CLASS))]
    parts = [part for each in definitions for part in (each, *walker.terms_from(each, CONJUNCTS))]
    if not any(walker.terms_from(part, Hop(ON_PROPERTY)) for part in parts):
        return ""
    name = attempt.lexicon.short(kind)
    return f" The ontology defines {name} by a restriction, whose members need `reasoning=True`."


def _shown(attempt: Attempt, term: Term) -> str:
    lexicon = attempt.lexicon
    if isinstance(term, BlankNode):
        return "a blank node"
    label = lexicon.informative_label(term) if isinstance(term, NamedNode) else None
    text = lexicon.short(term) + (f' ("{label}")' if label else "")
    return text if len(text) <= _LONGEST_TERM else text[:_LONGEST_TERM] + "…"


def _about_edge(attempt: Attempt, edge: Edge) -> str:
    _, predicate, target = edge
    if not isinstance(predicate, NamedNode):
        return ""
    if predicate in TYPE_PREDICATES and isinstance(target, NamedNode):
        if not isinstance(edge.subject, Variable):
            kinds = attempt.probe.values([edge_condition(edge._replace(object=OPEN))], OPEN)
            return f" Its classes are such as {examples(attempt, kinds)}." if kinds else ""
        below = attempt.with_members(predicate, attempt.schema.subclasses(target))
        if not below:
            return " The class has no instances." + need_of_reasoning(attempt, target)
        return f" Instances are typed only with its subclasses, such as {examples(attempt, below)}."
    if not isinstance(target, Literal) and attempt.probe.holds([edge_condition(edge.reversed())]):
        return " The data has this edge in the other direction."
    if isinstance(target, Variable):
        return ""
    values = attempt.probe.values([edge_condition(edge._replace(object=OPEN))], OPEN)
    values = [value for value in values if not isinstance(value, BlankNode)]
    if isinstance(target, Literal):
        values = _nearest_first(values, target)
    return f" There the data has values such as {examples(attempt, values)}." if values else ""


def _values_tested(failure: Failure, test: Clause) -> str:
    if test.keyword != "FILTER":
        return ""
    attempt, sentences = failure.attempt, []
    others = [each for each in failure.involved if each.binds]
    for name in filter(shown_name, sorted(test.tests)[:2]):
        values = attempt.probe.values(in_context(others, others), Variable(name))
        if ill_formed := list(filter(is_ill_formed, values)):
            sentences.append(
                f" ?{shown_name(name)} takes values that are not valid for their datatype, such "
                f"as {examples(attempt, ill_formed)}."
            )
        elif values:
            sentences.append(
                f" ?{shown_name(name)} takes values such as {examples(attempt, values)}."
            )
    return "".join(sentences)


def _nearest_first(terms: list[Term], near: Literal) -> list[Term]:
    from rapidfuzz.fuzz import ratio

    wanted = near.value.lower()
    return sorted(terms, key=lambda term: -ratio(wanted, getattr(term, "value", "").lower()))
