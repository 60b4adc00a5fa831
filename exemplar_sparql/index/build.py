"""Reads a store's triples into ids."""

from collections.abc import Callable

import numpy as np

from ..model.progress import one_off
from ..model.rows import Ids, Rows, as_ids
from ..model.terms import from_text, to_text
from .adjacency import Permutation
from .numbering import Numbering
from .terms import SortedTerms

Export = Callable[[Callable[[bytes], None]], None]


def read_triples(export: Export) -> tuple[SortedTerms, Permutation, Permutation, Permutation]:
    """The terms, and the triples sorted by subject, by object and by predicate."""
    numbering, blocks = Numbering(), list[Rows]()
    export(lambda lines: blocks.append(numbering.of_cells(lines).reshape(-1, 3)))
    with one_off("Indexing"):
        terms, ids = _sort_terms(*numbering.texts())
        subjects, predicates, objects = (
            np.concatenate([as_ids([]), *(ids[block[:, place]] for block in blocks)]) for place in range(3)
        )
        blocks.clear()
        return (
            terms,
            Permutation.of((subjects, predicates, objects), 1, len(terms)),
            Permutation.of((objects, predicates, subjects), 1, len(terms)),
            Permutation.of((predicates, subjects, objects), 0, len(terms)),
        )


def _sort_terms(arrived: list[bytes], numbers: Ids) -> tuple[SortedTerms, Ids]:
    """The terms, and the id for each number."""
    texts = [text if _is_n_triples(text) else to_text(from_text(text.decode())).encode() for text in arrived]
    order = sorted(range(len(texts)), key=texts.__getitem__)
    ids = np.empty(len(texts), np.int32)
    ids[numbers[order]] = np.arange(len(texts))
    return SortedTerms([texts[place] for place in order]), ids


def _is_n_triples(text: bytes) -> bool:
    """Turtle shortens numbers and booleans, and escapes fewer characters in strings."""
    if text[0] == 0x22:
        return b"\\" not in text and text.decode().isprintable()
    return text[0] == 0x5F or (text[0] == 0x3C and text[1] != 0x3C)
