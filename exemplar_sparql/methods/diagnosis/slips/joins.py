"""Two triples that should meet at a variable, where the data spells the one thing in two ways."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import permutations
from typing import NamedTuple

from pyoxigraph import Literal, NamedNode, Variable

from ....language.sparql.tree import find
from ....language.tokens import Token
from ....model.terms import Term, split_iri
from .. import changes
from ..changes import Change, change
from ..conditions import Step, shown_name
from ..failures import Failure
from ..rewriting import following, replacing
from .spellings import is_variable

# Namespaces that are this alike, out of 100, are one that is misspelt.
_SAME_NAMESPACE = 90


class _Key(NamedTuple):
    """What two spellings of one thing may have in common."""

    of_term: Callable[[Term], str]
    # The same in SPARQL, with `{}` for the variable.
    expression: str
    fault: str


def _text(term: Term) -> str:
    return term.value if isinstance(term, NamedNode | Literal) else ""


_KEYS = [
    _Key(_text, "STR({})", "as terms of different kinds"),
    _Key(lambda term: _text(term).lower(), "LCASE(STR({}))", "in different letter case"),
    _Key(
        lambda term: split_iri(term.value)[1] if isinstance(term, NamedNode) else "",
        'REPLACE(STR({}), "^.*[/#]", "")',
        "under two namespaces",
    ),
]


def twins(failure: Failure) -> Iterator[Change]:
    attempt, reading = failure.attempt, failure.attempt.reading
    steps = [each for each in failure.conditions if isinstance(each, Step)]
    for own, other in permutations(steps[:3], 2):
        for name in filter(shown_name, sorted(own.binds & other.binds)):
            parts = (part for part in own.parts if not _is_shared_subject(own, part))
            tokens = [t for p in parts for t in find(p, Token) if is_variable(t, shown_name(name))]
            sides = [attempt.probe.values([each], Variable(name)) for each in (own, other)]
            if not set(sides[0]).isdisjoint(sides[1]):
                continue
            for key in _KEYS:
                if pair := _first_twins(key, *sides):
                    old, new = f"?{shown_name(name)}", reading.new_variable(shown_name(name))
                    test = f"FILTER({key.expression.format(old)} = {key.expression.format(new)})"
                    splices = [replacing(token, str(new)) for token in tokens]
                    splices.append(following(reading.text, own.triple.statement, test))
                    one, another = sorted(map(attempt.lexicon.short, pair))
                    reason = f"The data seems to have one thing {key.fault}: {one} and {another}."
                    words = f"match {old} with {test.removeprefix('FILTER')[1:-1]}"
                    if tokens:
                        yield change(changes.NAMESAKE, splices, words, reason)
                    break


def _is_shared_subject(step: Step, part: object) -> bool:
    """Whether other triples of a `;` or `,` list have that subject too."""
    properties = step.triple.statement.properties
    return part is step.triple.subject and sum(len(each.objects) for each in properties) > 1


def _first_twins(key: _Key, one: list[Term], other: list[Term]) -> tuple[Term, Term] | None:
    """A key that several terms of one side have, such as `…/1/name`, tells nothing."""
    left, right = (_by_key(key, side) for side in (one, other))
    for shared in sorted(left.keys() & right.keys() - {""}):
        if len(left[shared]) == len(right[shared]) == 1:
            pair = left[shared][0], right[shared][0]
            # Unrelated things have the same number, as `person/1` and `film/1` do.
            if not shared.isdigit() or _have_one_namespace(*pair):
                return pair
    return None


def _by_key(key: _Key, terms: list[Term]) -> dict[str, list[Term]]:
    found = defaultdict(list)
    for term in terms:
        found[key.of_term(term)].append(term)
    return found


def _have_one_namespace(one: Term, other: Term) -> bool:
    from rapidfuzz.fuzz import ratio

    namespaces = [split_iri(_text(term))[0] for term in (one, other)]
    last_parts = {split_iri(namespace)[1] for namespace in namespaces}
    return len(last_parts) == 1 and ratio(*namespaces) >= _SAME_NAMESPACE
