"""The members of a class, a concept or a place are given for the things below it."""

from collections.abc import Iterator
from typing import NamedTuple

from pyoxigraph import NamedNode

from ....index.terms import ids_of
from ....language.sparql.editing import Splice
from ....meaning.likeness import PLAUSIBLE
from ....meaning.standard import SUBCLASS_PREDICATES
from ....model.errors import listing
from ....model.paths import AnyOf, Hop, PropertyPath, Repeated, any_of, chain, inverse, terms_in
from ....model.pattern import Edge
from ....model.terms import Term
from ....model.vocabulary import TYPE_PREDICATES
from .. import changes
from ..causes import examples, need_of_reasoning
from ..changes import Change, change
from ..conditions import OPEN, Clause, Condition, Step, edge_condition, path_conditions
from ..failures import Attempt, Failure, in_context, replaced
from ..rewriting import along
from .spellings import everywhere

_MOST_OPTIONS = 4
_MOST_CLASSES = 5_000
# A class that the schema has may simply be empty, so another needs a name that is this alike.
_NEARLY_THE_NAME = 0.7


class _Widening(NamedTuple):
    """A path that matches all that a step does, and what is below too."""

    cost: float
    path: PropertyPath
    words: str
    reason: str


def members_below(failure: Failure) -> Iterator[Change]:
    attempt = failure.attempt
    for step in failure.steps:
        for wider in [*_below_the_end(attempt, step), *_within_the_end(attempt, step)]:
            # Two classes of one failure may both need it, so it is enough that it adds matches.
            if _adds_matches(attempt, step, wider.path, [step]):
                splices = along(attempt.reading, step, wider.path)
                yield change(wider.cost, splices, wider.words, wider.reason)


def missed_members(attempt: Attempt) -> Change | None:
    """For a query with rows: one change for all the hierarchies in which it stops too soon."""
    splices: list[Splice] = []
    found: list[_Widening] = []
    for step, whole in _required_steps(attempt, attempt.conditions, attempt.conditions):
        for wider in [*_below_the_end(attempt, step), *_below_the_predicate(attempt, step)]:
            own = along(attempt.reading, step, wider.path)
            overlaps = any(a.start < b.end and b.start < a.end for a in own for b in splices)
            if not overlaps and _adds_matches(attempt, step, wider.path, whole):
                splices += own
                found.append(wider)
    if not found:
        return None
    words = listing((each.words for each in found), "and")
    return change(changes.HIERARCHY, splices, words, " ".join(each.reason for each in found))


def classes_of_like_name(failure: Failure) -> Iterator[Change]:
    attempt = failure.attempt
    for step in failure.steps:
        wanted = step.end
        if step.predicate not in TYPE_PREDICATES or not isinstance(wanted, NamedNode):
            continue
        assert step.start is not None and step.predicate is not None
        found = failure.options(step, [edge_condition(Edge(step.start, step.predicate, OPEN))])
        classes = [term for term in found if isinstance(term, NamedNode) and term != wanted]
        classes = classes[:_MOST_CLASSES]
        scored = zip(attempt.likeness.of_names(wanted, classes), classes, strict=True)
        for score, other in sorted(scored, key=lambda pair: -pair[0])[:_MOST_OPTIONS]:
            if score >= (PLAUSIBLE if attempt.is_unknown(wanted) else _NEARLY_THE_NAME):
                cost = changes.SYNONYM + 3 * (1 - score)
                yield everywhere(attempt, wanted, other, cost, "a class of a like name")


def instances_and_subclasses(failure: Failure) -> Iterator[Change]:
    """One for the other: an ontology such as OBO's has only classes, and data only instances."""
    attempt, schema = failure.attempt, failure.attempt.schema
    for step in failure.steps:
        kind, verb = step.end, attempt.reading.written(step.verb)
        if not isinstance(kind, NamedNode) or step.predicate is None or step.repeat:
            continue
        others: tuple[NamedNode, ...] = ()
        if step.predicate in SUBCLASS_PREDICATES:
            others = TYPE_PREDICATES
        elif step.predicate in TYPE_PREDICATES:
            family = schema.subclasses(kind).union(
                *map(schema.subclasses, schema.superclasses(kind))
            )
            others = () if attempt.with_members(step.predicate, family) else SUBCLASS_PREDICATES
        for other in filter(attempt.is_used, others):
            if failure.is_mended_along(step, Hop(other)):
                noun = "instances" if other in TYPE_PREDICATES else "subclasses"
                words = f"replace {verb} with {attempt.reading.spell(other)} (its {noun})"
                yield change(changes.NAMESAKE, along(attempt.reading, step, Hop(other)), words)


def _required_steps(
    attempt: Attempt, conditions: list[Condition], whole: list[Condition]
) -> Iterator[tuple[Step, list[Condition]]]:
    """The plain triples that the rows have to match, each with the conditions beside it."""
    for each in conditions:
        if isinstance(each, Step) and each.edge and each.predicate and each.is_whole_triple:
            yield each, whole
        elif isinstance(each, Clause) and each.keyword in ("", "GRAPH"):
            for branch in attempt.reader.branches(each):
                inner = branch if each.subquery else replaced(whole, each, branch)
                yield from _required_steps(attempt, branch, inner)


def _below_the_end(attempt: Attempt, step: Step) -> Iterator[_Widening]:
    """For a step that ends at a class or a concept."""
    schema, top = attempt.schema, step.end
    if not isinstance(top, NamedNode) or step.predicate is None or step.repeat:
        return
    name = attempt.reading.spell(top)
    for upward, noun in (
        (schema.class_step, "subclasses"),
        (schema.concept_step, "narrower concepts"),
    ):
        # Someone who asks for what is just below a class does not want all that is.
        if upward is None or step.predicate in terms_in(upward):
            continue
        below = schema.subclasses(top) if noun == "subclasses" else schema.narrower(top)
        hop = Hop(step.predicate)
        if used := attempt.with_members(step.predicate, below):
            path = chain(hop, Repeated(_fewest_steps(attempt, top, upward, used)))
            if set(used) <= schema.equivalent_classes(top):
                noun = "equivalent classes"
            reason = f"The query leaves out the {noun} of {name}, such as "
            reason += f"{examples(attempt, used)}.{need_of_reasoning(attempt, top)}"
            yield _Widening(changes.HIERARCHY, path, f"include the {noun} of {name}", reason)


def _within_the_end(attempt: Attempt, step: Step) -> Iterator[_Widening]:
    """For a step that ends at a whole, such as a country, where the data names only its parts."""
    view, top = attempt.view, step.end
    if not isinstance(top, NamedNode) or step.predicate is None or step.repeat:
        return
    hierarchies = filter(None, (attempt.schema.class_step, attempt.schema.concept_step))
    covered = {step.predicate, *(term for each in hierarchies for term in terms_in(each))}
    incoming = view.predicate_counts(ids_of(view.terms, [top]), outgoing=False)[1]
    for link in sorted(map(view.terms.term, incoming.tolist()), key=str):
        if (
            isinstance(link, NamedNode)
            and link not in covered
            and attempt.schema.is_transitive(link)
        ):
            path = chain(Hop(step.predicate), Repeated(Hop(link)))
            name, verb = attempt.reading.spell(top), attempt.reading.spell(link)
            reason = f"The data names things that lead to {name} by {verb}, not {name} itself."
            yield _Widening(changes.TRANSITIVE, path, f"follow {verb} up to {name}", reason)


def _below_the_predicate(attempt: Attempt, step: Step) -> Iterator[_Widening]:
    assert step.predicate is not None
    below = sorted(attempt.schema.subproperties(step.predicate), key=str)
    used = [term for term in below if isinstance(term, NamedNode) and attempt.is_used(term)]
    if used and (path := any_of(map(Hop, [step.predicate, *used]))):
        verb = attempt.reading.written(step.verb)
        reason = f"The query leaves out the subproperties of {verb}, such as "
        reason += listing(map(attempt.lexicon.short, used[:2]), "and") + "."
        yield _Widening(changes.HIERARCHY, path, f"include the subproperties of {verb}", reason)
    inverses = sorted(attempt.schema.inverses(step.predicate), key=str)
    for other in (
        term for term in inverses if isinstance(term, NamedNode) and attempt.is_used(term)
    ):
        verb, name = attempt.reading.written(step.verb), attempt.lexicon.short(other)
        both = AnyOf((Hop(step.predicate), Hop(other, outgoing=False)))
        reason = f"For some facts of {verb}, the data has only {name} in the other direction."
        yield _Widening(changes.HIERARCHY, both, f"include {name}, reversed", reason)


def _fewest_steps(
    attempt: Attempt, top: NamedNode, upward: PropertyPath, needed: list[Term]
) -> PropertyPath:
    """The step without the alternatives that none of the needed terms takes on its way up."""
    kept: list[PropertyPath] = list(upward.parts) if isinstance(upward, AnyOf) else [upward]
    for part in reversed(kept):
        others = any_of(other for other in kept if other != part)
        below = others and attempt.schema.walker.terms_from(top, Repeated(inverse(others)))
        if below and set(needed) <= set(below):
            kept.remove(part)
    return any_of(kept) or upward


def _adds_matches(attempt: Attempt, step: Step, path: PropertyPath, whole: list[Condition]) -> bool:
    assert step.start is not None and step.end is not None
    new = path_conditions(step.start, path, step.end)
    new.append(Condition(f"FILTER NOT EXISTS {{ {step.standard} }}", tests=step.binds))
    inner = replaced(whole, step, new)
    return attempt.probe.holds(in_context([each for each in inner if each.can_fail], inner))
