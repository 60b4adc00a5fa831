"""What the schema says is the same: an inverse, an equivalent, a compound relation, another IRI."""

from collections.abc import Iterator
from itertools import islice

from pyoxigraph import Literal, NamedNode, Variable

from ....model.paths import Hop, PropertyPath, Repeated, chain, inverse, terms_in
from ....model.pattern import unique
from ....model.vocabulary import PREFERRED_LABELS, iris
from .. import changes
from ..changes import Change, change
from ..conditions import OPEN, Step
from ..failures import Attempt, Failure
from ..rewriting import along, spelled_path
from .spellings import everywhere

_MOST_IRIS = 4
(_PREFERRED_LABEL,) = iris("skos:prefLabel")
_COMPOUNDS = {
    "restriction": "OWL restrictions",
    "statement": "statement nodes",
    "reification": "reified statements",
    "list": "lists",
    "container": "containers",
    "label": "SKOS-XL labels",
}


def implied(failure: Failure) -> Iterator[Change]:
    """The ways in which the data says what a predicate says."""
    attempt = failure.attempt
    for step in failure.steps:
        assert step.predicate is not None
        # The ends may have slips of their own, which the next change mends.
        is_alone = len(failure.conditions) == 1
        is_needed = not attempt.is_used(step.predicate)
        end = OPEN if isinstance(step.end, Literal) and is_alone else None
        verb = attempt.reading.written(step.verb)
        for cost, path, reason in _implying_paths(attempt, step.predicate):
            splices = along(attempt.reading, step, path)
            if splices and (is_needed or failure.is_mended_along(step, path, end)):
                yield change(cost, splices, _words(attempt, step, path), reason.format(verb))


def same_things(failure: Failure) -> Iterator[Change]:
    """The facts are given of another IRI for the same thing, or of a redirect's target."""
    attempt, reading = failure.attempt, failure.attempt.reading
    for iri, token in islice(failure.iris.items(), _MOST_IRIS):
        if reading.roles[token] == "predicate":
            continue
        others = attempt.schema.same_things(iri) | attempt.schema.equivalent_classes(iri)
        for other in sorted(others, key=str)[:_MOST_IRIS]:
            if isinstance(other, NamedNode) and not attempt.is_unknown(other):
                found = everywhere(attempt, iri, other, changes.IDENTITY, "the same thing")
                described = attempt.lexicon.describe(other)
                yield found._replace(reason=f"The data says that {token.text} is {described}.")
    identity = attempt.schema.identity_step
    for step in failure.steps if identity and len(failure.conditions) > 1 else ():
        assert step.predicate is not None and identity is not None
        hop, link = Hop(step.predicate), Repeated(identity)
        for node, path in ((step.end, chain(hop, link)), (step.start, chain(link, hop))):
            shared = isinstance(node, Variable) and any(
                node.value in each.binds for each in failure.conditions if each is not step
            )
            if shared and not step.repeat and failure.is_mended_along(step, path):
                reason = "The triples meet only at different IRIs for the same thing."
                words = _words(attempt, step, path)
                yield change(changes.IDENTITY, along(reading, step, path), words, reason)
                return


def _implying_paths(
    attempt: Attempt, predicate: NamedNode
) -> Iterator[tuple[float, PropertyPath, str]]:
    """Each with its cost, and a reason in which `{}` stands for the predicate."""
    schema = attempt.schema
    direct = schema.entailing_path(predicate)
    if direct is not None:
        one_step = direct.part if isinstance(direct, Repeated) else direct
        if one_step != Hop(predicate):
            others = unique(term for term in terms_in(one_step) if term != predicate)
            names = ", ".join(map(attempt.lexicon.short, others[:3]))
            how = f"uses {names}" if others else "gives one direction only"
            yield changes.SCHEMA, one_step, f"For {{}}, the data {how}."
        if isinstance(direct, Repeated):
            cost = changes.TRANSITIVE + (changes.SCHEMA if one_step != Hop(predicate) else 0)
            yield cost, direct, "{} is transitive, and the data gives only its single steps."
    same = [predicate, *schema.equivalent_properties(predicate), *schema.subproperties(predicate)]
    if predicate in PREFERRED_LABELS:
        same.append(_PREFERRED_LABEL)
    inverses = schema.inverses(predicate)
    for relation in schema.compound_relations:
        reason = f"For {{}}, the data uses {_COMPOUNDS[relation.kind]}."
        cost = changes.SCHEMA if relation.means == predicate else changes.HIERARCHY
        if relation.means in same:
            yield cost, relation.path, reason
        elif relation.means in inverses:
            yield cost, inverse(relation.path), reason


def _words(attempt: Attempt, step: Step, path: PropertyPath) -> str:
    reading = attempt.reading
    verb = reading.written(step.verb)
    if isinstance(path, Hop):
        new = reading.spell(path.predicate)
        return f"replace {verb} with {new}" + ("" if path.outgoing else ", reversed")
    if any(splice.text.startswith("[") for splice in along(reading, step, path)):
        return f"spell {verb} out as the data has it"
    return f"replace {verb} with {spelled_path(reading, step, path)}"
