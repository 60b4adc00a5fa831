"""Finds the entities that the names of the tuples stand for.

A name may have several readings. We take the one under which its tuple is linked and resembles the
other tuples: in ("Steve Jobs", "Apple"), the company and not the fruit. If two readings fit about
equally, that is an error. This is ours, and follows no paper.
"""

from collections.abc import Sequence
from itertools import combinations, islice, product

import numpy as np
from pyoxigraph import NamedNode

from ...model.errors import QueryError, did_you_mean, warn
from ...model.query import Entities, Name
from ...model.rows import Rows, as_ids
from ...model.terms import Term, words
from ..context import Search
from .surroundings import ends_of, light_triples, triples_between

# How many readings of a name, and of a whole tuple, are compared. More may find a rare reading,
# and take longer.
_MOST_READINGS = 8
_MOST_COMBINATIONS = 2000
# How much better one reading must fit than the next. A wider margin refuses more names as
# ambiguous, and guesses wrong less often.
_MARGIN = 0.15


def resolve(search: Search, tuples: Sequence[Entities]) -> Rows:
    """The tuples as rows of ids, each under the reading that fits best."""
    options = [_options(search, entities) for entities in tuples]
    scorer = _ReadingScorer(search, options)
    rows = []
    for place, (entities, choices) in enumerate(zip(tuples, options, strict=True)):
        search.budget.check()
        readings = [
            row
            for row in islice(product(*choices), _MOST_COMBINATIONS)
            if len(set(row)) == len(row)
        ]
        if not readings:
            raise QueryError(
                f"The entities of a tuple must differ, but tuple {place + 1} has one twice."
            )
        fits = (
            {row: scorer.fit(place, row) for row in readings}
            if len(readings) > 1
            else {readings[0]: 0.0}
        )
        best = max(fits, key=fits.__getitem__)
        for column, entity in enumerate(entities):
            if isinstance(entity, Name):
                close = [
                    row[column]
                    for row in sorted(fits, key=lambda row: -fits[row])
                    if fits[row] > fits[best] - _MARGIN
                ]
                _report(search, entity, list(dict.fromkeys(close)), len(choices[column]))
        rows.append(best)
    return np.array(rows, np.int32)


def _report(search: Search, name: Name, close: list[int], choices: int) -> None:
    """Raises if several readings are `close` to the best, and warns if the one is a guess."""
    lexicon = search.lexicon
    terms = [search.view.terms.term(id) for id in close]
    if len(terms) > 1:
        raise lexicon.ambiguous(name.text, terms)
    if choices > 1 or terms[0] not in lexicon.readings(name.text):
        warn(f"Taking `{name.text}` as {lexicon.describe(terms[0])}, which fits the examples best.")


def _options(search: Search, entities: Entities) -> list[list[int]]:
    """Each entity's readings.

    If no exact ones are linked, a longer name may be meant: Apple Inc. for Apple.
    """
    view, lexicon = search.view, search.lexicon
    exact = [[view.terms.id(term) for term in _readings(search, entity)] for entity in entities]
    for column, entity in enumerate(entities):
        others = [id for place, ids in enumerate(exact) if place != column for id in ids]
        if (
            isinstance(entity, Name)
            and others
            and not len(triples_between(view, exact[column], others, search.ignored))
        ):
            wanted = set(words(entity.text))
            longer = [
                view.terms.id(e.term)
                for e in lexicon.lookup(entity.text, 30)
                if wanted < set(words(e.label))
            ]
            links = triples_between(view, longer, others, search.ignored)
            linked = set(ends_of(links).ravel().tolist())
            exact[column] = exact[column] + [
                id for id in longer if id in linked and id not in others
            ]
    for entity, ids in zip(entities, exact, strict=True):
        if isinstance(entity, Name) and not ids:
            raise lexicon.unknown(entity.text)
    return exact


def _readings(search: Search, entity: Term | Name) -> list[Term]:
    lexicon = search.lexicon
    if isinstance(entity, Name):
        readings = lexicon.readings(entity.text)[:_MOST_READINGS]
        if entity.text.isascii() and entity.text.isdigit():
            number = search.parser.entity(int(entity.text))
            if not readings and isinstance(number, Term) and search.view.has(number):
                return [number]
        return readings
    if not search.view.has(entity):
        nearest = lexicon.nearest_iris(entity, "entity") if isinstance(entity, NamedNode) else []
        hint = did_you_mean(map(lexicon.describe, nearest))
        raise QueryError(f"{lexicon.short(entity)} is not in the data.{hint}")
    return [entity]


class _ReadingScorer:
    def __init__(self, search: Search, options: list[list[list[int]]]) -> None:
        self._search = search
        self._options = options
        self._around: dict[int, tuple[set[tuple[int, bool]], set[int]]] = {}

    def fit(self, place: int, row: tuple[int, ...]) -> float:
        """Up to 2 for each linked pair, and up to 1 for each entity like those of its column."""
        linked = sum(self._closeness(a, b) for a, b in combinations(row, 2))
        others = [choices for number, choices in enumerate(self._options[:10]) if number != place]
        alike = [
            max(self._likeness(node, rival) for rival in choices[column])
            for choices in others
            for column, node in enumerate(row)
        ]
        return linked + sum(alike) / max(len(others), 1)

    def _closeness(self, one: int, other: int) -> float:
        if len(triples_between(self._search.view, [one], [other], self._search.ignored)):
            return 2
        shared_neighbours = self._profile(one)[1] & self._profile(other)[1]
        return 0.1 if shared_neighbours else 0.0

    def _likeness(self, one: int, other: int) -> float:
        """The Jaccard similarity of the nodes' steps."""
        steps, other_steps = self._profile(one)[0], self._profile(other)[0]
        return len(steps & other_steps) / max(len(steps | other_steps), 1)

    def _profile(self, node: int) -> tuple[set[tuple[int, bool]], set[int]]:
        """The node's steps, and its neighbours."""
        if node not in self._around:
            triples = light_triples(
                self._search.view, as_ids([node]), self._search.ignored, 1000
            ).tolist()
            self._around[node] = (
                {(p, s == node) for s, p, _ in triples},
                {o if s == node else s for s, _, o in triples},
            )
        return self._around[node]
