"""The index after a small change, made by splicing its arrays. The old index stays as it is, for those who read it."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection
from functools import partial

import numpy as np
from pyoxigraph import Triple

from ..model.rows import UNBOUND, Array, Ids, Rows, as_ids, distinct_rows, row_keys, sorted_set
from ..model.terms import to_text
from ..model.vocabulary import LABEL_PREDICATES
from .adjacency import Permutation, lower_bounds
from .index import Index
from .names import NameTable
from .packed import spliced
from .statistics import recounted
from .terms import SortedTerms, ids_of, tie_value

_ORDERS = ([0, 1, 2], [2, 1, 0], [1, 0, 2])


def changed(index: Index, added: Collection[Triple], removed: Collection[Triple]) -> Index:
    """Triples that are there already, or are not there to be removed, are passed over."""
    gone = _rows(index.terms, removed)
    gone = gone[(gone != UNBOUND).all(axis=1)]
    gone = gone[_places(index.outgoing, gone)[1]]
    sides = [
        _without(side, gone[:, order]) for side, order in zip(_sides(index), _ORDERS, strict=True)
    ]
    kept = {index.terms.id(term) for triple in added for term in triple}
    unused = [
        id
        for id in sorted_set(gone).tolist()
        if id not in kept and all(s.starts[id] == s.starts[id + 1] for s in sides)
    ]
    fresh = sorted(
        {to_text(term).encode() for triple in added for term in triple if not index.has(term)}
    )
    places = [bisect_left(index.terms.texts, text) for text in fresh]
    splice = partial(_spliced, dropped=unused, places=places)
    ties = splice(index.terms.tie_values, new=list(map(tie_value, fresh)))
    terms = SortedTerms(
        spliced(index.terms.texts, unused, list(zip(places, fresh, strict=True))), ties
    )
    old_ids = splice(np.arange(len(index.terms), dtype=np.int32), new=UNBOUND)
    new_ids = np.full(len(index.terms) + 1, UNBOUND, np.int32)
    new_ids[old_ids] = np.arange(len(terms))
    if unused or fresh:
        sides = [
            Permutation(splice(s.starts, new=s.starts[places]), new_ids[s.second], new_ids[s.third])
            for s in sides
        ]
    come = _rows(terms, added)
    come = come[~_places(sides[0], come)[1]]
    result = Index(
        terms, *(_with(side, come[:, order]) for side, order in zip(sides, _ORDERS, strict=True))
    )
    touched = np.concatenate([come, new_ids[gone]])
    if "statistics" in vars(index):
        usages = {int(new_ids[id]): usage for id, usage in index.statistics.predicates.items()}
        result.statistics = recounted(usages, sorted_set(touched[:, 1]), *_sides(result))
    if "names" in vars(index):
        labelled = touched[np.isin(touched[:, 1], [UNBOUND, *ids_of(terms, LABEL_PREDICATES)]), 0]
        renamed = sorted_set(
            np.concatenate([labelled, np.flatnonzero(old_ids == UNBOUND)]).astype(np.int32)
        )
        result.names = _names(index.names, new_ids, renamed[renamed != UNBOUND], result)
    return result


def _sides(index: Index) -> tuple[Permutation, Permutation, Permutation]:
    return index.outgoing, index.incoming, index.by_predicate


def _rows(terms: SortedTerms, triples: Collection[Triple]) -> Rows:
    return distinct_rows(
        as_ids(terms.id(term) for triple in triples for term in triple).reshape(-1, 3)
    )


def _spliced(values: Array, dropped: list[int], places: list[int], new: object) -> Array:
    """`places` count from before the drops."""
    return np.insert(
        np.delete(values, dropped), np.array(places, int) - np.searchsorted(dropped, places), new
    )  # type: ignore[call-overload]


def _places(side: Permutation, rows: Rows) -> tuple[Array, Array]:
    """Where each triple is, or would go, and whether it is there."""
    low, high = side.ranges(rows[:, 0], rows[:, 1])
    places = lower_bounds(side.third, low, high, rows[:, 2])
    found = places < high
    found[found] = side.third[places[found]] == rows[found, 2]
    return places, found


def _shifts(side: Permutation, rows: Rows) -> Array:
    return np.cumsum(np.bincount(rows[:, 0] + 1, minlength=len(side.starts)))


def _without(side: Permutation, rows: Rows) -> Permutation:
    if not len(rows):
        return side
    places = _places(side, rows)[0]
    return Permutation(
        side.starts - _shifts(side, rows),
        np.delete(side.second, places),
        np.delete(side.third, places),
    )


def _with(side: Permutation, rows: Rows) -> Permutation:
    if not len(rows):
        return side
    rows = rows[np.argsort(row_keys(rows))]
    places = _places(side, rows)[0]
    second, third = (
        np.insert(side.second, places, rows[:, 1]),
        np.insert(side.third, places, rows[:, 2]),
    )
    return Permutation(side.starts + _shifts(side, rows), second, third)


def _names(table: NameTable, new_ids: Ids, renamed: Ids, index: Index) -> NameTable:
    """The entries of the `renamed` terms are made anew."""
    ids, fresh = new_ids[table.ids], index.names_of(renamed)
    dropped = np.flatnonzero((ids == UNBOUND) | np.isin(ids, renamed)).tolist()
    places = [bisect_right(table.keys, key) for key in fresh.keys]
    keys = spliced(table.keys, dropped, list(zip(places, fresh.keys, strict=True)))
    return NameTable(
        keys,
        _spliced(ids, dropped, places, fresh.ids),
        _spliced(table.origins, dropped, places, fresh.origins),
    )
