"""Integer ids for terms."""

import zlib
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np
from pyoxigraph import NamedNode

from ..model.rows import UNBOUND, Array, Ids, as_ids
from ..model.terms import Term, from_text, to_text

TIE_BITS = 16
# How many looked-up ids are remembered. More take more memory, and save more binary searches.
_CACHED_TERMS = 200_000

# The bytes by which the text of a term shows its kind: `"literal"`, `<iri>`, `<<( triple )>>`
# and `_:blank`.
QUOTE, LESS_THAN, GREATER_THAN, UNDERSCORE = b'"<>_'


def tie_value(text: bytes) -> int:
    """A number fixed by a term's text alone, which orders answers of equal score."""
    return zlib.crc32(text) & ((1 << TIE_BITS) - 1)


class Terms(Protocol):
    """A dictionary between terms and their ids."""

    def __len__(self) -> int: ...

    def id(self, term: Term) -> int:
        """UNBOUND for a term that is known not to be in the graph."""

    def term(self, id: int) -> Term: ...

    def ranks(self, ids: Ids) -> Array:
        """Numbers that compare as the terms' texts do. UNBOUND stays the least."""

    def ties(self, ids: Ids) -> Array:
        """The `tie_value` of each term."""

    def are_literals(self, ids: Ids) -> Array: ...

    def start_with(self, ids: Ids, opening: bytes) -> Array:
        """Whether the N-Triples text of each term begins so."""


def ids_of(terms: Terms, wanted: Iterable[Term]) -> Ids:
    """The sorted ids of those of the terms that have one."""
    return as_ids(sorted({terms.id(term) for term in wanted} - {UNBOUND}))


def predicate_of(terms: Terms, id: int) -> NamedNode:
    predicate = terms.term(id)
    assert isinstance(predicate, NamedNode)
    return predicate


class SortedTerms:
    """An id is the place of the term's N-Triples text in sorted order.

    So no id depends on the order of loading, and ids compare as texts do.
    """

    def __init__(self, texts: Sequence[bytes], ties: Array | None = None) -> None:
        self.texts = texts
        if ties is None:
            ties = np.fromiter(map(tie_value, texts), np.uint16, len(texts))
        self.tie_values = ties
        # Literals begin with a quote, which sorts before `<` and `_`.
        self.literal_count = bisect_left(texts, b"#")
        self._ids: dict[Term, int] = {}

    def __len__(self) -> int:
        return len(self.texts)

    def id(self, term: Term) -> int:
        found = self._ids.get(term)
        if found is None:
            text = to_text(term).encode()
            place = bisect_left(self.texts, text)
            is_present = place < len(self.texts) and self.texts[place] == text
            found = place if is_present else UNBOUND
            if len(self._ids) >= _CACHED_TERMS:
                self._ids.clear()
            self._ids[term] = found
        return found

    def term(self, id: int) -> Term:
        return from_text(self.texts[id].decode())

    def ranks(self, ids: Ids) -> Array:
        return ids

    def ties(self, ids: Ids) -> Array:
        return self.tie_values[ids]

    def are_literals(self, ids: Ids) -> Array:
        return ids < self.literal_count

    def start_with(self, ids: Ids, opening: bytes) -> Array:
        low, high = (bisect_left(self.texts, text) for text in (opening, opening + b"\xff"))
        return (low <= ids) & (ids < high)
