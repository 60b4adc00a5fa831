"""Reads triples into ids."""

from collections.abc import Callable
from itertools import chain, compress
from operator import ne

import numpy as np
from pyoxigraph import RdfFormat, Store, parse

from ..model.progress import one_off
from ..model.rows import Ids, Rows, as_ids
from ..model.terms import to_text
from .adjacency import Permutation
from .numbering import Numbering
from .terms import SortedTerms

# Calls its argument with blocks of lines, each of which has three tab-separated terms.
Export = Callable[[Callable[[bytes], None]], None]
_RESPELLED_AT_ONCE = 20_000


def read_triples(
    export: Export, as_parsed: bool = False
) -> tuple[SortedTerms, Permutation, Permutation, Permutation]:
    """The terms, and the triples sorted by subject, by object and by predicate.

    With `as_parsed` they come on their way into a store, which will respell some literals. That is quicker than reading
    them back, and stays so as the graph grows: the store's lookups outgrow the processor's caches.
    """
    numbering, blocks = Numbering(), list[Rows]()
    export(lambda lines: blocks.append(numbering.of_cells(lines).reshape(-1, 3)))
    with one_off("Indexing"):
        terms, ids = _sort_terms(*numbering.texts(), as_parsed)
        subjects, predicates, objects = (
            np.concatenate([as_ids([]), *(ids[block[:, place]] for block in blocks)])
            for place in range(3)
        )
        blocks.clear()
        return (
            terms,
            Permutation.of((subjects, predicates, objects), 1, len(terms)),
            Permutation.of((objects, predicates, subjects), 1, len(terms)),
            Permutation.of((predicates, subjects, objects), 0, len(terms)),
        )


def _sort_terms(texts: list[bytes], numbers: Ids, as_parsed: bool) -> tuple[SortedTerms, Ids]:
    """The terms, and the id for each number."""
    is_final = _is_not_respelled if as_parsed else _is_n_triples
    odd = [place for place, text in enumerate(texts) if not is_final(text)]
    for start in range(0, len(odd), _RESPELLED_AT_ONCE):
        _respell(texts, odd[start : start + _RESPELLED_AT_ONCE])
    order = sorted(range(len(texts)), key=texts.__getitem__)
    ordered, ids = [texts[place] for place in order], np.empty(len(texts), np.int32)
    is_new = list(map(ne, ordered, chain([None], ordered)))  # `01` and `1` are one term now
    ids[numbers[order]] = np.cumsum(np.array(is_new, bool)) - 1
    return SortedTerms(list(compress(ordered, is_new))), ids


def _respell(texts: list[bytes], places: list[int]) -> None:
    """In N-Triples, as a store holds them."""
    statements = b"".join([b"<n:%d> <n:> %b .\n" % (place, texts[place]) for place in places])
    (store := Store()).extend(parse(statements, RdfFormat.TURTLE, lenient=True))
    for quad in store:
        texts[int(str(quad.subject)[3:-1])] = to_text(quad.object).encode()


def _is_not_respelled(text: bytes) -> bool:
    """A store respells only literals with a datatype, also within a triple term."""
    return text[-1] != 0x3E or (text[0] == 0x3C and text[1] != 0x3C)


def _is_n_triples(text: bytes) -> bool:
    """Turtle shortens numbers and booleans, and escapes fewer characters in strings."""
    if text[0] == 0x22:
        return b"\\" not in text and text.decode().isprintable()
    return text[0] == 0x5F or (text[0] == 0x3C and text[1] != 0x3C)
