"""Finds what has a name on a large endpoint, by the means that its indexes make quick.

Those are a label that is exactly one of a few spellings, an IRI that is made from the name, and
on Virtuoso the words of a label, if its text index is switched on.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from pyoxigraph import Literal, NamedNode

from ...model.errors import warn
from ...model.terms import Term
from ...model.vocabulary import LABEL_PREDICATES, XSD
from .batches import Batcher, Part, Sample, bits_of
from .cards import Cards

# The labels that are fetched for one name, and for all the names of one request.
_MOST_HITS, _MOST_ROWS = 200, 2000
_MOST_TEXT_HITS = 60
# Virtuoso takes no wildcard after fewer letters.
_SHORTEST_PREFIX = 4


class Hit(NamedTuple):
    """A term with one of its labels, or with none if its IRI has the name."""

    term: Term
    predicate: NamedNode | None = None
    label: Literal | None = None


class NameFinder:
    """`namespaces` are those in which a name may be a local name."""

    def __init__(
        self, batcher: Batcher, cards: Cards, memo: dict[object, Any], namespaces: Sequence[str]
    ) -> None:
        self._batcher = batcher
        self._store = batcher.store
        self._cards = cards
        self._namespaces = namespaces
        self._exact: dict[str, list[Hit]] = memo.setdefault("exact names", {})
        self._loose: dict[str, list[Hit]] = memo.setdefault("loose names", {})

    def exact(self, names: Iterable[str]) -> list[Hit]:
        """The hits of all the names."""
        names = list(dict.fromkeys(names))
        missing = [name for name in names if name not in self._exact]
        limit = max(min(_MOST_ROWS // max(len(missing), 1), _MOST_HITS), 1)
        asked = [(name, part) for name in missing for part in self._exact_parts(name, limit)]
        samples = self._batcher.required([part for _, part in asked])
        found: dict[str, list[Hit]] = defaultdict(list)
        for (name, _), sample in zip(asked, samples, strict=True):
            found[name] += _hits(sample)
            if not sample.is_whole:
                warn(
                    f"Many things are named `{name}`, and only {len(sample.rows)} of them were "
                    "looked at. If the wrong one is taken, give its IRI."
                )
        self._exact.update({name: found[name] for name in missing})
        return [hit for name in names for hit in self._exact[name]]

    def loose(self, name: str) -> list[Hit]:
        """Labels with the name's words, or with words that begin like them, by the text index."""
        words = re.findall(r"[^\W_]+", name)
        if not words or not self._store.dialect.is_virtuoso:
            return []
        if name not in self._loose:
            searches = dict.fromkeys(
                " AND ".join(f"'{_wildcard(word, letters)}'" for word in words)
                for letters in (None, len(name), _SHORTEST_PREFIX)
            )
            predicates = self._batcher.listed(self._cards.used(LABEL_PREDICATES))
            parts = [
                Part(
                    ("?s", "?p", "?o"),
                    f'?s ?p ?o . ?o <bif:contains> "{search}" FILTER(?p IN ({predicates}))',
                    _MOST_TEXT_HITS,
                )
                for search in searches
                if predicates
            ]
            # Virtuoso refuses a search for nothing but common words.
            samples = Batcher(self._store, self._batcher.budget).samples(parts)
            hits = [hit for sample in samples for hit in _hits(sample)]
            if any(sample.has_failed for sample in samples):
                return hits
            self._loose[name] = hits
        return self._loose[name]

    def _exact_parts(self, name: str, limit: int) -> list[Part]:
        spellings = sorted({name, name.lower(), name.title(), name.capitalize(), name.upper()})
        parts = []
        if predicates := self._cards.used(LABEL_PREDICATES):
            labels = " ".join(text for each in spellings for text in self._as_labels(each))
            values = f"VALUES ?o {{ {labels} }} VALUES ?p {{ {' '.join(map(str, predicates))} }}"
            parts.append(Part(("?s", "?p", "?o"), self._batcher.then(values, "?s ?p ?o"), limit))
        if guesses := self._iris(name):
            is_used = f'{bits_of(["?s ?a ?b", "?a ?s ?b", "?a ?b ?s"])} != "000"'
            where = f"VALUES ?s {{ {' '.join(map(str, guesses))} }} FILTER({is_used})"
            parts.append(Part(("?s",), where, len(guesses) + 1))
        return parts

    def _as_labels(self, text: str) -> list[str]:
        tags = (None, "mul", *self._store.languages)
        labels = [str(Literal(text, language=tag)) for tag in tags]
        if self._store.dialect.is_virtuoso:  # which keeps the two ways to write a string apart
            labels.append(f"{Literal(text)}^^<{XSD}string>")
        return labels

    def _iris(self, name: str) -> list[NamedNode]:
        first, *rest = name.split() or [""]
        camel_case = first + "".join(map(str.capitalize, rest))
        local_names = {"_".join(each.split()) for each in (name, name.title())} | {camel_case}
        found = []
        for namespace in self._namespaces:
            for local_name in sorted(local_names - {""}):
                with suppress(ValueError):
                    found.append(NamedNode(namespace + local_name))
        return found


def _hits(sample: Sample) -> list[Hit]:
    return [Hit(*row) for row in sample.rows]


def _wildcard(word: str, letters: int | None) -> str:
    """For the words that begin with so many of its letters. With None, for the word itself."""
    if letters is None or len(word) < _SHORTEST_PREFIX:
        return word
    return f"{word[:letters]}*"
