"""Reads triples into ids.

The triples come as blocks of text. Each distinct text gets a provisional *number* when it is first
met. Once all are read, the texts are put in the store's canonical form and sorted, and a term's
*id* is its place in that order. The method is ours.

`<b> <p> <a>` is numbered (0, 1, 2). Sorted, the terms are `<a>`, `<b>`, `<p>`, so the triple's ids
are (1, 2, 0).
"""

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
from .terms import GREATER_THAN, LESS_THAN, QUOTE, UNDERSCORE, SortedTerms

# Calls its argument with blocks of lines, each of which has three tab-separated terms or none.
Export = Callable[[Callable[[bytes], None]], None]
# The texts that go through one scratch store: more take more memory, and fewer stores.
_CANONICALISED_AT_ONCE = 20_000


def read_triples(
    export: Export, as_parsed: bool = False
) -> tuple[SortedTerms, Permutation, Permutation, Permutation]:
    """The terms, and the triples sorted by subject, by object and by predicate.

    Args:
        export: Hands over the triples.
        as_parsed: Whether they come from a parser, on their way into a store that will respell some
            literals, and not from the store. That is quicker than reading them back, and stays so
            as the graph grows: the store's lookups outgrow the processor's caches.
    """
    numbering = Numbering()
    blocks: list[Rows] = []

    def add_block(lines: bytes) -> None:
        blocks.append(numbering.of_cells(lines).reshape(-1, 3))

    export(add_block)
    with one_off("Indexing"):
        terms, ids = _sort_terms(numbering, as_parsed)
        subjects, predicates, objects = (_column(blocks, place, ids) for place in range(3))
        blocks.clear()  # sorting needs the memory
        return (
            terms,
            Permutation.of((subjects, predicates, objects), predicates_at=1, terms=len(terms)),
            Permutation.of((objects, predicates, subjects), predicates_at=1, terms=len(terms)),
            Permutation.of((predicates, subjects, objects), predicates_at=0, terms=len(terms)),
        )


def _column(blocks: list[Rows], place: int, ids: Ids) -> Ids:
    """The ids of the numbers at one place of all the triples."""
    parts = [ids[block[:, place]] for block in blocks]
    return np.concatenate([as_ids([]), *parts])


def _sort_terms(numbering: Numbering, as_parsed: bool) -> tuple[SortedTerms, Ids]:
    """The terms, and the id for each number."""
    texts, numbers = numbering.texts()
    is_canonical = _is_canonical_as_parsed if as_parsed else _is_canonical_as_exported
    unsure = [place for place, text in enumerate(texts) if not is_canonical(text)]
    for start in range(0, len(unsure), _CANONICALISED_AT_ONCE):
        _canonicalise(texts, unsure[start : start + _CANONICALISED_AT_ONCE])

    order = sorted(range(len(texts)), key=texts.__getitem__)
    ordered = [texts[place] for place in order]
    # Texts that differed, such as `01` and `1`, may have one canonical form, and so share an id.
    differs_from_previous = list(map(ne, ordered, chain([None], ordered)))
    ids = np.empty(len(texts), np.int32)
    ids[numbers[order]] = np.cumsum(np.array(differs_from_previous, bool)) - 1
    return SortedTerms(list(compress(ordered, differs_from_previous))), ids


def _canonicalise(texts: list[bytes], places: list[int]) -> None:
    """Replaces the texts at some places by their N-Triples form, as a store would hold them."""
    # Each goes through a scratch store, as the object of a triple whose subject names its place.
    statements = b"".join([b"<n:%d> <n:> %b .\n" % (place, texts[place]) for place in places])
    store = Store()
    store.extend(parse(statements, RdfFormat.TURTLE, lenient=True))
    for quad in store:
        place = int(str(quad.subject)[len("<n:") : -1])
        texts[place] = to_text(quad.object).encode()


def _is_canonical_as_parsed(text: bytes) -> bool:
    """A store respells only literals with a datatype, also within a triple term.

    Those end in `>`. So does an IRI, which alone begins with a single `<`.
    """
    return text[-1] != GREATER_THAN or (text[0] == LESS_THAN and text[1] != LESS_THAN)


def _is_canonical_as_exported(text: bytes) -> bool:
    """A store exports Turtle, which shortens numbers and booleans, and escapes fewer characters."""
    if text[0] == QUOTE:
        return b"\\" not in text and text.decode().isprintable()
    return text[0] == UNDERSCORE or (text[0] == LESS_THAN and text[1] != LESS_THAN)
