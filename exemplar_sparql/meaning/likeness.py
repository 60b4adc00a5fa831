"""How plausible it is that one predicate was meant where another was written.

There are four kinds of evidence: the schema relates the two; their names are alike; the other links
the very nodes that the user wrote; or they are used alike, between the same kinds of node. The
strongest counts in full, and the next closes some of the gap to 1.

Say the user wrote `:Bill_Gates :almaMater :Harvard`, and the data links those by `:educatedAt`
(0.8), which is used just as the written predicate would be (0.6). The likeness is then
0.8 + (1 - 0.8) * 0.6 / 2 = 0.86.

This is ours, not from a paper. The manual has the figures under "Plausibility" in docs/edits.md.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from math import sqrt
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

# The least likeness of a plausible predicate, and how many there may be. A laxer cut finds more
# of what was meant, and gives a search more patterns to match.
PLAUSIBLE = 0.45
_MOST_PLAUSIBLE = 6

# The most that each kind of evidence can give.
_EQUIVALENT = 0.99
_SUBPROPERTY = 0.95
_SAME_NAME = 0.9
_SUPERPROPERTY = 0.85
_LINKS_THE_NODES = 0.8
_SAME_USAGE = 0.6
_SAME_NAME_BUT_OTHER_RANGE = 0.5

# The likeness in usage of two predicates of which one leads to literals and the other to entities,
# and how far apart their shares of literals must be for that.
_OTHER_RANGE = -1
_LITERAL_SHARE_GAP = 0.8
# Usage is read from a sample of each predicate's nodes. A larger one is steadier, and slower.
_SAMPLE = 48
# With more predicates than this, usage is not compared. On an endpoint each sample takes requests.
_MOST_PROFILED_LOCALLY = 2000
_MOST_PROFILED_LIVE = 300

_FILLERS = frozenset("a an the is was has have had of by in at to for on s".split())  # noqa: SIM905

# The share of some nodes that have each feature. A feature is a step as (predicate's id, whether
# it is outgoing), a class as its id, or a datatype as its IRI.
Profile = dict[object, float]


@cache
def _stemmer_factory() -> Any:
    """A stemmer has state, so threads cannot share one."""
    import snowballstemmer

    return snowballstemmer.stemmer


def _stemmed(parts: Sequence[str]) -> tuple[str, ...]:
    return tuple(_stemmer_factory()("english").stemWords(parts))


@lru_cache(maxsize=1 << 16)
def stems(name: str) -> tuple[str, ...]:
    """The stems of a name's words, without fillers like `has` and `of`."""
    parts = words(name)
    meaningful = [word for word in parts if word not in _FILLERS]
    return _stemmed(meaningful if meaningful else parts)


@lru_cache(maxsize=1 << 16)
def every_stem(name: str) -> tuple[str, ...]:
    """With the fillers: `member` and `memberOf` mean opposite things."""
    return _stemmed(words(name))


def symbols(name: str) -> str:
    """What a name has beside words and separators. It tells `A+` from `A-`, and `15` from `-15`."""
    return re.sub(r"(?<=[^\W\d])[-.']+(?=[^\W\d])|[\w\s]", "", name)


def spelling_likeness(one: str, other: str) -> float:
    """From 0 to 1. In a dotted name the last segments count most: the rest is a path to them."""
    from rapidfuzz.fuzz import ratio

    def stem_likeness(a: str, b: str) -> float:
        if a == b:
            return 1
        if min(len(a), len(b)) >= 4 and (a.startswith(b) or b.startswith(a)):
            return 0.85
        percent = ratio(a, b)
        return percent / 100 if percent >= 75 else 0

    def overlap(a: Sequence[str], b: Sequence[str]) -> float:
        """The mean, over the stems of both, of the likeness to the best partner in the other."""
        best = [max((stem_likeness(x, y) for y in b), default=0) for x in a]
        best += [max((stem_likeness(y, x) for x in a), default=0) for y in b]
        return sum(best) / max(len(best), 1)

    endings = list(map(stems, last_segments(one)))
    other_endings = list(map(stems, last_segments(other)))
    by_endings = max(overlap(a, b) for a in endings for b in other_endings)
    by_whole = overlap(tuple(set(stems(one))), tuple(set(stems(other))))
    return 0.7 * by_endings + 0.3 * by_whole


class Likeness:
    """Compares a `wanted` predicate, which the user wrote, with `options` from one graph.

    `ends` are the subjects and objects that the user wrote it between.
    """

    def __init__(self, view: GraphView, lexicon: Lexicon, settings: Settings) -> None:
        self._view = view
        self._lexicon = lexicon
        self._settings = settings

    def plausible(
        self, wanted: NamedNode, ends: Sequence[tuple[Node, Node]]
    ) -> list[tuple[NamedNode, float]]:
        """The few predicates that may well have been meant, best first, with their likeness."""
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
        declared = self._declared(wanted)
        linking = self._linking(ends)
        by_names = self.of_names(wanted, options)
        by_usage = self._of_usage(wanted, options, ends)
        scores = {}
        for option, name, usage in zip(options, by_names, by_usage, strict=True):
            evidence = [
                declared.get(option, 0),
                _LINKS_THE_NODES if option in linking else 0.0,
                name * (_SAME_NAME_BUT_OTHER_RANGE if usage == _OTHER_RANGE else _SAME_NAME),
                _SAME_USAGE * usage,
            ]
            best, second = sorted(evidence, reverse=True)[:2]
            scores[option] = round(best + (1 - best) * second / 2, 3)
        return scores

    def of_names(self, wanted: NamedNode, options: Sequence[NamedNode]) -> list[float]:
        """From 0 to 1 for each option: by spelling, and with `semantic` by meaning too."""
        wanted_names = self.names(wanted)
        option_names = [self.names(option) for option in options]
        by_spelling = [
            max(spelling_likeness(a, b) for a in wanted_names for b in names)
            for names in option_names
        ]
        if self._settings.sentence_model is None:
            return by_spelling
        by_meaning = self._settings.sentence_model.likeness(wanted_names, option_names)
        return list(map(max, by_spelling, by_meaning))

    def names(self, term: NamedNode) -> list[str]:
        """The local name and the label, as far as they say something."""
        key = ("names", term, self._settings.language)
        if key not in self._view.memo:
            label = self._lexicon.label(term)
            name = local_name(term.value)
            if not label:
                names = [name]
            elif any(map(str.isdigit, name)):
                names = [label]  # `P57` says nothing, and looks like `P58`
            else:
                names = [name, label]
            self._view.memo[key] = names
        return list(self._view.memo[key])

    def _choosable(self) -> list[NamedNode]:
        predicates = map(self._view.terms.term, self._view.statistics.predicates)
        return [
            p for p in predicates if isinstance(p, NamedNode) and p not in self._settings.ignored
        ]

    def _declared(self, wanted: NamedNode) -> dict[Term, float]:
        """The predicates that the schema relates to the wanted one, with what that is worth."""
        schema = Schema(self._view)
        related = dict.fromkeys(schema.direct_superproperties(wanted), _SUPERPROPERTY)
        related |= dict.fromkeys(schema.direct_subproperties(wanted), _SUBPROPERTY)
        related |= dict.fromkeys(schema.equivalent_properties(wanted), _EQUIVALENT)
        return related

    def _linking(self, ends: Sequence[tuple[Node, Node]]) -> set[Term]:
        """The predicates that link the very nodes that the user wrote."""
        terms = self._view.terms
        pairs = [
            (terms.id(subject), terms.id(target))
            for subject, target in ends
            if not isinstance(subject, Variable) and not isinstance(target, Variable)
        ]
        in_data = np.array([pair for pair in pairs if min(pair) >= 0], np.int32).reshape(-1, 2)
        predicates = self._view.links(in_data[:, 0], in_data[:, 1])[1]
        return set(map(terms.term, predicates.tolist()))

    def _of_usage(
        self, wanted: NamedNode, options: list[NamedNode], ends: Sequence[tuple[Node, Node]]
    ) -> list[float]:
        """From 0 to 1, or `_OTHER_RANGE`: how far each option links the expected kinds of node.

        Those are the wanted predicate's, or the user's own nodes if the data lacks the predicate.
        """
        view = self._view
        most = _MOST_PROFILED_LOCALLY if view.is_local else _MOST_PROFILED_LIVE
        if view.is_bounded or len(options) > most:
            return [0] * len(options)
        wanted_id = view.terms.id(wanted)
        if wanted_id in view.statistics.predicates:
            subjects = self._profile_of_step(wanted_id, outgoing=True)
            objects = self._profile_of_step(wanted_id, outgoing=False)
        else:
            subjects = self._profile_of_constants(subject for subject, _ in ends)
            objects = self._profile_of_constants(target for _, target in ends)
        if not subjects and not objects:
            return [0] * len(options)

        def likeness(option: int) -> float:
            its_subjects = self._profile_of_step(option, outgoing=True)
            its_objects = self._profile_of_step(option, outgoing=False)
            if objects:
                gap = abs(_literal_share(objects) - _literal_share(its_objects))
                if gap > _LITERAL_SHARE_GAP:
                    return _OTHER_RANGE
            # Every subject of a predicate has that predicate, which says nothing of its kind.
            by_subjects = _cosine(subjects, its_subjects, {(wanted_id, True), (option, True)})
            by_objects = _cosine(objects, its_objects, {(wanted_id, False), (option, False)})
            return sqrt(by_subjects * by_objects)

        return [likeness(view.terms.id(option)) for option in options]

    def _profile_of_step(self, predicate: int, outgoing: bool) -> Profile:
        """That of a sample of the predicate's subjects if `outgoing`, or else of its objects."""
        key = ("profile", predicate, outgoing, self._settings.ignored)
        if key not in self._view.memo:
            nodes = self._view.ends(predicate, outgoing)
            self._view.memo[key] = self._profile(nodes[:: len(nodes) // _SAMPLE + 1])
        return self._view.memo[key]

    def _profile_of_constants(self, nodes: Iterable[Node]) -> Profile:
        constants = [node for node in nodes if not isinstance(node, Variable)]
        return self._profile(ids_of(self._view.terms, constants))

    def _profile(self, nodes: Ids) -> Profile:
        view = self._view
        type_predicates = ids_of(view.terms, TYPE_PREDICATES).tolist()
        left_out = {*type_predicates, *ids_of(view.terms, self._settings.ignored).tolist()}
        is_literal = view.terms.are_literals(nodes)
        literals = map(view.terms.term, nodes[is_literal].tolist())
        counts: Counter[object] = Counter()
        counts.update(term.datatype for term in literals if isinstance(term, Literal))
        resources = as_ids(nodes[~is_literal])
        for outgoing in (True, False):
            _, predicates, _ = view.predicate_counts(resources, outgoing)
            counts.update((p, outgoing) for p in predicates.tolist() if p not in left_out)
        for predicate in type_predicates:
            counts.update(view.edges(resources, True, predicate).neighbours.tolist())
        return {feature: count / len(nodes) for feature, count in counts.items()}


def _literal_share(profile: Profile) -> float:
    return sum(share for feature, share in profile.items() if isinstance(feature, NamedNode))


def _cosine(one: Profile, other: Profile, left_out: set[object]) -> float:
    """Halved where the profiles share just one feature, which is too little to tell."""
    shared = [feature for feature in one if feature in other and feature not in left_out]
    if not shared:
        return 0

    def squared_norm(profile: Profile) -> float:
        return sum(share * share for feature, share in profile.items() if feature not in left_out)

    product = sum(one[feature] * other[feature] for feature in shared)
    cosine = product / sqrt(squared_norm(one) * squared_norm(other))
    return cosine if len(shared) > 1 else cosine / 2
