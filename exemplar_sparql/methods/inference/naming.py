"""Nouns for the nodes of a query: each is named for its class, or else for its role."""

from collections import Counter
from collections.abc import Sequence
from itertools import takewhile

import numpy as np
from pyoxigraph import Literal, NamedNode

from ...meaning.display import Display
from ...meaning.values import value_of
from ...meaning.wording import CLASSES_OF_CLASSES, is_empty_class, is_modelling_term
from ...model import dotted
from ...model.rows import UNBOUND, Ids, sorted_set
from ...model.terms import Term, local_name, words
from .conditions import Condition
from .grammar import PREPOSITIONS, relation_of
from .refinement import Hypothesis
from .steps import Steps

# The terms whose classes are looked at, and the share of them that a class needs to name them all.
_SAMPLE, _LEAST_SHARE = 12, 0.9
_LONGEST_NOUN = 3
_MOST_FETCHED = 1_000
_EMPTY_NOUNS = frozenset({"label", "value", "text"})
_OPENING_WORDS = frozenset({"has", "have", "had", "is", "was", "are", "the", "a", "an"})


class Nouns:
    def __init__(self, steps: Steps, display: Display) -> None:
        self._steps = steps
        self._display = display

    def of_frame(self, hypothesis: Hypothesis, given: Sequence[str] = ()) -> list[str]:
        """One for each node, all different. The first may be given."""
        matrix, frame = hypothesis.matrix, hypothesis.matrix.frame
        witnesses = matrix.witnesses[matrix.passing(hypothesis.numbers)]
        ways = [way for link in frame.all_links for way in (link, link.reversed())]
        nouns = dict(enumerate(given))
        # A literal has one neighbour, its owner. It is named last, since it may need that name.
        owners: dict[int, int] = {}
        options: dict[int, list[str]] = {}
        for node in range(len(given), frame.size):
            terms = self._sample(witnesses[:, node])
            arrivals = [way for way in ways if way.target == node]
            steps = sorted((way.step for way in arrivals), key=lambda step: step & 1)
            steps += [c.path[0] ^ 1 for c in hypothesis.conditions if _describes(c, node)]
            found = [self._of_class(terms), *map(self._of_role, steps)]
            options[node] = list(filter(None, found)) or [self._of_nature(terms)]
            if arrivals and terms and isinstance(terms[0], Literal):
                owners[node] = arrivals[0].source
        uses = Counter(each[0] for each in options.values())
        for node in sorted(options, key=lambda node: node in owners):
            first, taken = options[node][0], list(nouns.values())
            is_unclear = uses[first] > 1 or first in taken or first in _EMPTY_NOUNS
            if owners.get(node) in nouns and is_unclear:
                options[node] = [f"{nouns[owners[node]]} {first}"]
            free = (noun for noun in [*options[node], f"other {first}"] if noun not in taken)
            nouns[node] = next(free, numbered(first, taken))
        return [nouns[node] for node in range(frame.size)]

    def at_end(self, nodes: Ids, step: int) -> str:
        """For the nodes that a step of a condition leads to."""
        terms = self._sample(nodes)
        return self._of_class(terms) or self._of_role(step) or self._of_nature(terms)

    def of_ends(self, step: int) -> str:
        """For all that the step can lead to.

        Empty if none fits, or if a live endpoint would have to send many.
        """
        view = self._steps.view
        if not view.is_local and (step < 0 or self._steps.count_sources(step ^ 1) > _MOST_FETCHED):
            return ""
        known = view.memo.setdefault("nouns of ends", {})
        key = self._steps.path(step)
        if key not in known:
            known[key] = self._of_class(self._sample(self._steps.sources(step ^ 1)))
        return str(known[key])

    def _sample(self, nodes: Ids) -> list[Term]:
        """Spread over all of them. The first few are the examples, whose class may be too
        narrow."""
        nodes = sorted_set(nodes[nodes != UNBOUND])
        if self._steps.described is not None:
            nodes = np.intersect1d(nodes, self._steps.described)
        nodes = nodes[np.argsort(self._steps.view.terms.ranks(nodes), kind="stable")]
        places = np.linspace(0, len(nodes) - 1, min(len(nodes), _SAMPLE)).astype(int)
        return list(map(self._steps.view.terms.term, nodes[places].tolist()))

    def _of_class(self, terms: list[Term]) -> str:
        """The narrowest class that nearly all of them have, or that is above theirs."""
        schema = self._steps.schema
        own = [set(filter(_is_informative, self._display.types(term))) for term in terms]
        own = [kinds for kinds in own if kinds]
        if 2 * len(own) < len(terms):
            return ""
        if noun := self._of_shared(own):
            return noun
        above = {kind: schema.superclasses(kind) for kind in set().union(*own)}
        return self._of_shared([kinds.union(*map(above.__getitem__, kinds)) for kinds in own])

    def _of_shared(self, classes: list[set[Term]], share: float = _LEAST_SHARE) -> str:
        counts = Counter(kind for kinds in classes for kind in kinds if _is_informative(kind))
        ranked = [
            (-count, len(self._steps.schema.subclasses(kind)), len(noun), noun)
            for kind, count in counts.items()
            if count >= share * len(classes) and (noun := _noun(self._display.plain_name(kind)))
        ]
        return min(ranked)[-1] if ranked else ""

    def _of_role(self, step: int) -> str:
        """What the predicate calls the end that the step leads to."""
        if self._steps.leads_to_class(step):
            return "class"
        if self._steps.leads_to_class(step ^ 1):
            return ""
        predicate = self._steps.meaning(step)
        is_object = self._steps.is_forward(step)
        name = local_name(predicate.value)
        if dotted.is_dotted(name) and not self._display.label(predicate):
            # In `film.director.film` the subject is a director, and the object a film.
            first = dotted.segments(name)[0]
            return _noun(dotted.last_segment(name) if is_object or len(first) < 2 else first[-2])
        # In "member of" the noun names the subject. In "founded by" there is none.
        relation = relation_of(self._display.verb(predicate))
        towards = relation if is_object else relation.inverse()
        return _noun(towards.noun) if towards else ""

    def _of_nature(self, terms: list[Term]) -> str:
        """The last resort: what sort of term they are, or the class of most of them."""
        if not terms:
            return (
                self._of_shared([set(self._display.types(term)) for term in terms], 0.5) or "thing"
            )
        if isinstance(terms[0], Literal):
            value = value_of(terms[0])
            return value.scale if value else "text"
        types = set(self._display.types(terms[0]))
        if types & CLASSES_OF_CLASSES or self._steps.schema.superclasses(terms[0]):
            return "class"
        return self._of_shared([set(self._display.types(term)) for term in terms], 0.5) or "thing"


def _describes(condition: Condition, node: int) -> bool:
    return condition.node == node and bool(condition.path) and not condition.negated


def _is_informative(kind: Term) -> bool:
    return isinstance(kind, NamedNode) and not is_empty_class(kind) and not is_modelling_term(kind)


def numbered(noun: str, taken: list[str]) -> str:
    """The noun, with a number if it is taken."""
    options = (noun if number == 1 else f"{noun} {number}" for number in range(1, len(taken) + 2))
    return next(option for option in options if option not in taken)


def _noun(name: str) -> str:
    """Its last few words. A code such as `Q5` is none."""
    if any(map(str.isdigit, name)):
        return ""
    parts = words(name)
    while len(parts) > 1 and parts[0] in _OPENING_WORDS:
        parts = parts[1:]
    if len(parts) > 1 and parts[-1] in PREPOSITIONS:  # "written by" is no noun
        return ""
    if len(parts) > _LONGEST_NOUN:  # "country of the first release" is a country
        parts = list(takewhile(lambda word: word not in PREPOSITIONS, parts)) or parts
    return " ".join(parts[-_LONGEST_NOUN:])
