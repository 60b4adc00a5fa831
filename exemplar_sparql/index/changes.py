"""The index after a small change, made by splicing its arrays.

Ids follow the order of the terms' texts, so a term that comes or goes shifts the ids after it, but
keeps their order. Every sorted array therefore stays sorted, and a change takes a few copies and no
sorting: take out the removed triples, renumber, put in the added ones. The old index stays as it
is, for those who read it. The method is ours.

If the terms are `<a>`, `<c>`, `<p>` and a triple with `<b>` is added, the ids 0, 1, 2 become
0, 2, 3, and `<b>` gets 1.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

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

# The columns of (subject, predicate, object) in the order of each of `_permutations`.
_COLUMN_ORDERS = ([0, 1, 2], [2, 1, 0], [1, 0, 2])


class _Splice(NamedTuple):
    """A change to parallel arrays. All places count from before the change, and are in order."""

    dropped: list[int]
    inserted_before: list[int]

    def of_array(self, values: Array, inserted: Any) -> Array:
        """`inserted` is one value for all the places, or one for each."""
        dropped_earlier = np.searchsorted(self.dropped, self.inserted_before)
        places = np.array(self.inserted_before, int) - dropped_earlier
        return np.insert(np.delete(values, self.dropped), places, inserted)

    def of_texts(self, texts: Sequence[Any], inserted: Sequence[Any]) -> Sequence[Any]:
        return spliced(texts, self.dropped, list(zip(self.inserted_before, inserted, strict=True)))


def changed(index: Index, added: Collection[Triple], removed: Collection[Triple]) -> Index:
    """Triples that are there already, or are not there to be removed, are passed over."""
    # Take out the removed triples, under the old ids.
    removed_rows = _rows(index.terms, removed)
    removed_rows = removed_rows[(removed_rows != UNBOUND).all(axis=1)]
    _, is_present = _locate(index.outgoing, removed_rows)
    removed_rows = removed_rows[is_present]
    permutations = [
        _without(permutation, removed_rows[:, order])
        for permutation, order in zip(_permutations(index), _COLUMN_ORDERS, strict=True)
    ]

    # Drop the terms that no triple has any more, and insert those that the index lacks.
    added_terms = [term for triple in added for term in triple]
    still_needed = set(map(index.terms.id, added_terms))
    unused = [
        id
        for id in sorted_set(removed_rows).tolist()
        if id not in still_needed and _is_in_no_triple(id, permutations)
    ]
    unknown = sorted({to_text(term).encode() for term in added_terms if not index.has(term)})
    splice = _Splice(unused, [bisect_left(index.terms.texts, text) for text in unknown])
    terms = SortedTerms(
        splice.of_texts(index.terms.texts, unknown),
        splice.of_array(index.terms.tie_values, list(map(tie_value, unknown))),
    )

    # Renumber. `new_ids` has a spare last entry, which is where UNBOUND, being -1, writes.
    old_ids = splice.of_array(np.arange(len(index.terms), dtype=np.int32), UNBOUND)
    new_ids = np.full(len(index.terms) + 1, UNBOUND, np.int32)
    new_ids[old_ids] = np.arange(len(terms))
    if unused or unknown:
        permutations = [_renumbered(permutation, splice, new_ids) for permutation in permutations]

    # Put in the added triples, under the new ids.
    added_rows = _rows(terms, added)
    _, is_present = _locate(permutations[0], added_rows)
    added_rows = added_rows[~is_present]
    permutations = [
        _with(permutation, added_rows[:, order])
        for permutation, order in zip(permutations, _COLUMN_ORDERS, strict=True)
    ]
    result = Index(terms, *permutations)

    # Carry over the statistics and the names, if they were built. A cached property is in `vars`.
    touched = np.concatenate([added_rows, new_ids[removed_rows]])
    if "statistics" in vars(index):
        usages = {int(new_ids[id]): usage for id, usage in index.statistics.predicates.items()}
        result.statistics = recounted(usages, sorted_set(touched[:, 1]), *permutations)
    if "names" in vars(index):
        renamed = _renamed_terms(terms, touched, old_ids)
        result.names = _changed_names(index.names, new_ids, renamed, result)
    return result


def _permutations(index: Index) -> tuple[Permutation, Permutation, Permutation]:
    return index.outgoing, index.incoming, index.by_predicate


def _rows(terms: SortedTerms, triples: Collection[Triple]) -> Rows:
    ids = as_ids(terms.id(term) for triple in triples for term in triple)
    return distinct_rows(ids.reshape(-1, 3))


def _is_in_no_triple(id: int, permutations: list[Permutation]) -> bool:
    return all(each.starts[id] == each.starts[id + 1] for each in permutations)


def _locate(permutation: Permutation, rows: Rows) -> tuple[Array, Array]:
    """Where each triple is, or would go, and whether it is there."""
    low, high = permutation.ranges(rows[:, 0], rows[:, 1])
    places = lower_bounds(permutation.third, low, high, rows[:, 2])
    in_range = places < high
    is_present = np.zeros(len(rows), bool)
    is_present[in_range] = permutation.third[places[in_range]] == rows[in_range, 2]
    return places, is_present


def _shifts(permutation: Permutation, rows: Rows) -> Array:
    """For each first id, how many of the rows come before its triples."""
    return np.cumsum(np.bincount(rows[:, 0] + 1, minlength=len(permutation.starts)))


def _without(permutation: Permutation, rows: Rows) -> Permutation:
    if not len(rows):
        return permutation
    places, _ = _locate(permutation, rows)
    return Permutation(
        permutation.starts - _shifts(permutation, rows),
        np.delete(permutation.second, places),
        np.delete(permutation.third, places),
    )


def _with(permutation: Permutation, rows: Rows) -> Permutation:
    if not len(rows):
        return permutation
    rows = rows[np.argsort(row_keys(rows))]  # rows that go to one place must be in order
    places, _ = _locate(permutation, rows)
    return Permutation(
        permutation.starts + _shifts(permutation, rows),
        np.insert(permutation.second, places, rows[:, 1]),
        np.insert(permutation.third, places, rows[:, 2]),
    )


def _renumbered(permutation: Permutation, splice: _Splice, new_ids: Ids) -> Permutation:
    # An inserted term has no triples yet, so it starts where the term after it does.
    starts = splice.of_array(permutation.starts, permutation.starts[splice.inserted_before])
    return Permutation(starts, new_ids[permutation.second], new_ids[permutation.third])


def _renamed_terms(terms: SortedTerms, touched: Rows, old_ids: Ids) -> Ids:
    """The terms that were inserted, and those that may have gained or lost a label."""
    # A predicate that left the graph is UNBOUND, and may have been one for labels.
    may_be_label = np.isin(touched[:, 1], [UNBOUND, *ids_of(terms, LABEL_PREDICATES)])
    inserted = np.flatnonzero(old_ids == UNBOUND)
    renamed = sorted_set(np.concatenate([touched[may_be_label, 0], inserted]).astype(np.int32))
    return renamed[renamed != UNBOUND]


def _changed_names(names: NameTable, new_ids: Ids, renamed: Ids, index: Index) -> NameTable:
    """The old names under the new ids, with the entries of the `renamed` terms read again."""
    ids = new_ids[names.ids]
    inserted = index.names_of(renamed)
    splice = _Splice(
        dropped=np.flatnonzero((ids == UNBOUND) | np.isin(ids, renamed)).tolist(),
        inserted_before=[bisect_right(names.keys, key) for key in inserted.keys],
    )
    return NameTable(
        splice.of_texts(names.keys, inserted.keys),
        splice.of_array(ids, inserted.ids),
        splice.of_array(names.origins, inserted.origins),
    )
