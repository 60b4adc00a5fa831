"""A qualifier that is asked of a thing, and that the data gives of a statement about it.

?person wdt:P39 ?post . ?post pq:P580 ?start
?person p:P39 [ ps:P39 ?post ; pq:P580 ?start ]
"""

from collections.abc import Iterator

from pyoxigraph import NamedNode, Variable

from ....meaning.compounds import CompoundRelation
from ....model.paths import Having, Hop, chain, parts_of
from ....model.pattern import Edge
from ....model.terms import local_name, split_iri
from ....model.vocabulary import USUAL_PREFIXES
from .. import changes
from ..changes import Change, change
from ..conditions import HIDDEN, OPEN, Condition, Step, edge_condition, path_conditions
from ..failures import Failure, in_context, replaced
from ..rewriting import cut, replacing, spelled_path, with_verb

_STATEMENT = Variable(HIDDEN + "_statement")


def qualifiers(failure: Failure) -> Iterator[Change]:
    attempt = failure.attempt
    facts = [each for each in failure.whole if isinstance(each, Step) and _is_plain(each)]
    for qualifier in filter(_is_plain, failure.steps):
        for fact in facts:
            if fact is qualifier or qualifier.start not in (fact.start, fact.end):
                continue
            assert fact.predicate is not None
            for relation in attempt.schema.compounds_meaning(fact.predicate):
                if relation.kind in ("statement", "reification"):
                    yield from _on_statement(failure, fact, qualifier, relation)


def _is_plain(step: Step) -> bool:
    return step.is_whole_triple and step.predicate is not None and step.edge is not None


def _on_statement(
    failure: Failure, fact: Step, qualifier: Step, relation: CompoundRelation
) -> Iterator[Change]:
    reading, wanted, removal = (
        failure.attempt.reading,
        qualifier.predicate,
        qualifier.triple.removal,
    )
    if wanted is None or removal is None or removal[0] <= fact.triple.object.start < removal[1]:
        return
    assert fact.start is not None and fact.end is not None and qualifier.end is not None
    *inward, onward = parts_of(relation.path)
    through: list[Condition] = [
        *path_conditions(fact.start, chain(*inward), _STATEMENT),
        *path_conditions(_STATEMENT, onward, fact.end),
    ]
    asked = [edge_condition(Edge(_STATEMENT, OPEN, qualifier.end))]
    whole = replaced(replaced(failure.whole, fact, through), qualifier, asked)
    conditions = in_context([*failure.conditions, *through, *asked], whole)
    for found in failure.attempt.probe.values(conditions, OPEN):
        if not isinstance(found, NamedNode) or local_name(found.value) != local_name(wanted.value):
            continue
        if Hop(found) == onward:
            continue  # the query has a statement node already
        inside = [
            f"{reading.spell(test.predicate)} {reading.spell(test.value)}"
            for test in inward
            if isinstance(test, Having)
        ]
        inside.append(f"{spelled_path(reading, fact, onward)} {reading.source(fact.triple.object)}")
        inside.append(f"{reading.spell(found)} {reading.source(qualifier.triple.object)}")
        splices = [
            *with_verb(reading, fact.triple, spelled_path(reading, fact, inward[0])),
            replacing(fact.triple.object, f"[ {' ; '.join(inside)} ]"),
            cut(reading.text, removal),
        ]
        is_usual = found == wanted or split_iri(found.value)[0] == USUAL_PREFIXES["pq"]
        yield change(
            changes.HIERARCHY + 0.02 * (not is_usual),
            splices,
            f"ask {reading.spell(found)} of the statement {fact.written}",
            f"The data gives {reading.spell(found)} of the statement that {fact.written}, and not "
            f"of {reading.written(qualifier.triple.subject)}.",
        )
