"""Reads a store's triples into ids."""

from collections import defaultdict
from collections.abc import Callable
from itertools import count

import numpy as np

from ..model.progress import one_off
from ..model.rows import Ids, Rows, stack
from ..model.terms import from_text, to_text
from .adjacency import Permutation
from .terms import SortedTerms

Export = Callable[[Callable[[bytes], None]], None]


def read_triples(export: Export) -> tuple[SortedTerms, Permutation, Permutation, Permutation]:
    """The terms, and the triples sorted by subject, by object and by predicate."""
    arrivals: defaultdict[bytes, int] = defaultdict(count().__next__)
    blocks: list[Rows] = []

    def consume(lines: bytes) -> None:
        cells = lines[:-1].replace(b"\n", b"\t").split(b"\t")
        blocks.append(np.fromiter(map(arrivals.__getitem__, cells), np.int32, len(cells)).reshape(-1, 3))

    export(consume)
    with one_off("Indexing"):
        terms, ids = _sort_terms(list(arrivals))
        arrivals.clear()
        subjects, predicates, objects = (ids[column] for column in stack(blocks, 3).T)
        blocks.clear()
        return (
            terms,
            Permutation.of(subjects, predicates, objects, len(terms)),
            Permutation.of(objects, predicates, subjects, len(terms)),
            Permutation.of(predicates, subjects, objects, len(terms)),
        )


def _sort_terms(arrived: list[bytes]) -> tuple[SortedTerms, Ids]:
    """The terms, and the id of each in order of arrival."""
    texts = [text if _is_n_triples(text) else to_text(from_text(text.decode())).encode() for text in arrived]
    order = sorted(range(len(texts)), key=texts.__getitem__)
    ids = np.empty(len(texts), np.int32)
    ids[order] = np.arange(len(texts))
    return SortedTerms([texts[place] for place in order]), ids


def _is_n_triples(text: bytes) -> bool:
    """Turtle shortens numbers and booleans, and escapes fewer characters in strings."""
    if text[0] == 0x22:
        return b"\\" not in text and text.decode().isprintable()
    return text[0] == 0x5F or (text[0] == 0x3C and text[1] != 0x3C)
