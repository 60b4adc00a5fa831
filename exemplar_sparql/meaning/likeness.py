"""How plausible it is that one predicate was meant where another was written."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from math import prod, sqrt
from typing import Any

import numpy as np
from pyoxigraph import Literal, NamedNode, Variable

from ..index.terms import ids_of
from ..index.view import GraphView
from ..model.dotted import last_segments
from ..model.rows import Ids, as_ids
from ..model.terms import Node, Term, local_name, words
from ..model.vocabulary import TYPE_PREDICATES
from .lexicon import Lexicon
from .schema import Schema
from .settings import Settings

PLAUSIBLE = 0.45
_MOST_PLAUSIBLE = 6
_SAMPLE = 48
# Comparing by usage reads a sample of each predicate, which on an endpoint takes requests.
_MOST_PROFILED_LOCALLY, _MOST_PROFILED_LIVE = 2000, 300
_FILLERS = frozenset(
    [
        "a",
        "an",
        "the",
        "is",
        "was",
        "has",
        "have",
        "had",
        "of",
        "by",
        "in",
        "at",
        "to",
        "for",
        "on",
        "s",
    ]
)

# The share of some nodes that have each label, class or datatype.
Profile = dict[object, float]


@cache
def _stemmer() -> Any:
    import snowballstemmer

    return snowballstemmer.stemmer


@lru_cache(maxsize=1 << 16)
def stems(name: str) -> tuple[str, ...]:
    """The stems of a name's words, without fillers like `has` and `of`."""
    parts = words(name)
    return tuple(
        _stemmer()("english").stemWords([word for word in parts if word not in _FILLERS] or parts)
    )


@lru_cache(maxsize=1 << 16)
def every_stem(name: str) -> tuple[str, ...]:
    """With the fillers: `member` and `memberOf` mean opposite things."""
    return tuple(_stemmer()("english").stemWords(words(name)))


def symbols(name: str) -> str:
    """What is in a name beside words and their separators. It tells `A+` from `A-`, and `15` from `-15`."""
    return re.sub(r"(?<=[^\W\d])[-.']+(?=[^\W\d])|[\w\s]", "", name)


def spelling_likeness(one: str, other: str) -> float:
    """From 0 to 1. A dotted name is also compared by its parts, since the rest is a path to it."""
    from rapidfuzz.fuzz import ratio

    def alike(a: str, b: str) -> float:
        if a == b:
            return 1
        if min(len(a), len(b)) >= 4 and (a.startswith(b) or b.startswith(a)):
            return 0.85
        return score / 100 if (score := ratio(a, b)) >= 75 else 0

    def overlap(a: Sequence[str], b: Sequence[str]) -> float:
        shared = sum(
            max((alike(x, y) for y in there), default=0)
            for here, there in ((a, b), (b, a))
            for x in here
        )
        return shared / max(len(a) + len(b), 1)

    ends = [list(map(stems, last_segments(name))) for name in (one, other)]
    by_ends = max(overlap(a, b) for a in ends[0] for b in ends[1])
    return 0.7 * by_ends + 0.3 * overlap(tuple(set(stems(one))), tuple(set(stems(other))))


class Likeness:
    def __init__(self, view: GraphView, lexicon: Lexicon, settings: Settings) -> None:
        self._view = view
        self._lexicon = lexicon
        self._settings = settings

    def plausible(
        self, wanted: NamedNode, ends: Sequence[tuple[Node, Node]]
    ) -> list[tuple[NamedNode, float]]:
        """The few predicates that could well stand for the wanted one between these pairs of nodes, best first."""
        scores = self.scores(wanted, self._choosable(), ends)
        ranked = sorted(scores.items(), key=lambda item: (-item[1], item[0].value))
        return [
            (predicate, score)
            for predicate, score in ranked[:_MOST_PLAUSIBLE]
            if score >= PLAUSIBLE
        ]

    def scores(
        self,
        wanted: NamedNode,
        options: Iterable[NamedNode],
        ends: Sequence[tuple[Node, Node]] = (),
    ) -> dict[NamedNode, float]:
        """Below 1 for each option: the strongest kind of evidence, and a little of the next."""
        options = [option for option in options if option != wanted]
        declared, linking = self._declared(wanted), self._linking(ends)
        scores = {}
        for option, name, usage in zip(
            options,
            self.of_names(wanted, options),
            self._of_usage(wanted, options, ends),
            strict=True,
        ):
            by_name = name * (0.9 if usage >= 0 else 0.5)
            evidence = [declared.get(option, 0), 0.8 * (option in linking), by_name, 0.6 * usage]
            best, second = sorted(evidence, reverse=True)[:2]
            scores[option] = round(best + (1 - best) * second / 2, 3)
        return scores

    def of_names(self, wanted: NamedNode, options: Sequence[NamedNode]) -> list[float]:
        """By spelling, and with `semantic` by meaning too."""
        own, names = self._names(wanted), [self._names(option) for option in options]
        spelled = [max(spelling_likeness(a, b) for a in own for b in theirs) for theirs in names]
        if self._settings.sentence_model is None:
            return spelled
        return list(map(max, spelled, self._settings.sentence_model.likeness(own, names)))

    def _names(self, term: NamedNode) -> list[str]:
        key = ("names", term, self._settings.language)
        if key not in self._view.memo:
            label, name = self._lexicon.label(term), local_name(term.value)
            # `P57` says nothing, and looks like `P58`.
            self._view.memo[key] = (
                [label] if label and any(map(str.isdigit, name)) else [name, *filter(None, [label])]
            )
        return list(self._view.memo[key])

    def _choosable(self) -> list[NamedNode]:
        predicates = map(self._view.terms.term, self._view.statistics.predicates)
        return [
            p for p in predicates if isinstance(p, NamedNode) and p not in self._settings.ignored
        ]

    def _declared(self, wanted: NamedNode) -> dict[Term, float]:
        schema = Schema(self._view)
        related = dict.fromkeys(schema.direct_superproperties(wanted), 0.85)
        related |= dict.fromkeys(schema.direct_subproperties(wanted), 0.95)
        related |= dict.fromkeys(schema.equivalent_properties(wanted), 0.99)
        return related

    def _linking(self, ends: Sequence[tuple[Node, Node]]) -> set[Term]:
        """What links the very nodes that the user wrote."""
        terms = self._view.terms
        pairs = [
            (terms.id(s), terms.id(o))
            for s, o in ends
            if not isinstance(s, Variable) and not isinstance(o, Variable)
        ]
        known = np.array([pair for pair in pairs if min(pair) >= 0], np.int32).reshape(-1, 2)
        return set(map(terms.term, self._view.links(known[:, 0], known[:, 1])[1].tolist()))

    def _of_usage(
        self, wanted: NamedNode, options: list[NamedNode], ends: Sequence[tuple[Node, Node]]
    ) -> list[float]:
        """Whether the option links the same kinds of node as the wanted predicate, or as the user's own nodes.

        It is -1 if one leads to literals and the other to entities.
        """
        view = self._view
        if len(options) > (_MOST_PROFILED_LOCALLY if view.is_local else _MOST_PROFILED_LIVE):
            return [0] * len(options)
        own = view.terms.id(wanted)
        if own in view.statistics.predicates:
            expected = [self._profile_of(own, outgoing) for outgoing in (True, False)]
        else:
            named = [[pair[side] for pair in ends] for side in (0, 1)]
            expected = [
                self._profile(ids_of(view.terms, [n for n in side if not isinstance(n, Variable)]))
                for side in named
            ]
        if not any(expected):
            return [0] * len(options)

        def likeness(option: int) -> float:
            found = [self._profile_of(option, outgoing) for outgoing in (True, False)]
            if expected[1] and abs(_literal_share(expected[1]) - _literal_share(found[1])) > 0.8:
                return -1
            sides = zip(expected, found, (True, False), strict=True)
            return sqrt(
                prod(
                    _cosine(a, b, {(own, outgoing), (option, outgoing)}) for a, b, outgoing in sides
                )
            )

        return [likeness(view.terms.id(option)) for option in options]

    def _profile_of(self, predicate: int, outgoing: bool) -> Profile:
        key = ("profile", predicate, outgoing, self._settings.ignored)
        if key not in self._view.memo:
            ends = self._view.ends(predicate, outgoing)
            self._view.memo[key] = self._profile(ends[:: len(ends) // _SAMPLE + 1])
        return self._view.memo[key]

    def _profile(self, nodes: Ids) -> Profile:
        view = self._view
        typing = ids_of(view.terms, TYPE_PREDICATES).tolist()
        mute = {*typing, *ids_of(view.terms, self._settings.ignored).tolist()}
        literal = view.terms.are_literals(nodes)
        counts: Counter[object] = Counter()
        counts.update(
            term.datatype
            for term in map(view.terms.term, nodes[literal].tolist())
            if isinstance(term, Literal)
        )
        resources = as_ids(nodes[~literal])
        for outgoing in (True, False):
            counts.update(
                (p, outgoing)
                for p in view.predicate_counts(resources, outgoing)[1].tolist()
                if p not in mute
            )
        for predicate in typing:
            counts.update(view.edges(resources, True, predicate).neighbours.tolist())
        return {feature: count / len(nodes) for feature, count in counts.items()}


def _literal_share(profile: Profile) -> float:
    return sum(share for feature, share in profile.items() if isinstance(feature, NamedNode))


def _cosine(one: Profile, other: Profile, aside: set[object]) -> float:
    """Discounted where the profiles have too little in common to tell."""
    shared = [feature for feature in one if feature in other and feature not in aside]
    if not shared:
        return 0
    sizes = [
        sum(share * share for feature, share in profile.items() if feature not in aside)
        for profile in (one, other)
    ]
    cosine = sum(one[feature] * other[feature] for feature in shared) / sqrt(sizes[0] * sizes[1])
    return cosine * (1 if len(shared) > 1 else 0.5)
