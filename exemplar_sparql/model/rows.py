"""Tables of term ids, as numpy arrays with one column a variable."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Ids: TypeAlias = Array
Rows: TypeAlias = Array

UNBOUND = -1
_JOIN_CHUNK = 1 << 18


def as_ids(values: Iterable[int]) -> Ids:
    return np.fromiter(values, np.int32)


def no_rows(width: int) -> Rows:
    return np.empty((0, width), np.int32)


def stack(chunks: Iterable[Rows], width: int) -> Rows:
    return np.concatenate([no_rows(width), *chunks])


def run_starts(*columns: Array) -> Array:
    """Where each run of equal values begins, in columns that are sorted together."""
    changes = np.zeros(len(columns[0]), bool)
    changes[:1] = True
    for column in columns:
        changes[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(changes)


def sorted_set(values: Array) -> Array:
    """`np.unique`, by sorting: for ids that is several times quicker than numpy's hash table."""
    ordered = np.sort(values, axis=None)
    return ordered[run_starts(ordered)]


def among(values: Array, ordered: Array) -> Array:
    """Which of `values` are in the sorted array."""
    if not len(ordered):
        return np.zeros(values.shape, bool)
    return ordered[np.minimum(np.searchsorted(ordered, values), len(ordered) - 1)] == values


def spans(low: Array, high: Array) -> tuple[Array, Array]:
    """Every position in the ranges [low, high), as (which range, position)."""
    sizes = high - low
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return owners, np.arange(len(owners)) + np.repeat(low - (np.cumsum(sizes) - sizes), sizes)


def row_keys(rows: Rows) -> Array:
    """One integer a row that sorts as the rows do. Keys from different calls do not compare."""
    keys, bound = np.zeros(len(rows), np.int64), 1
    for column in rows.T:
        span = int(column.max(initial=0)) + 2
        if bound * span >= 1 << 62:
            keys, bound = np.unique(keys, return_inverse=True)[1], len(rows)
        keys, bound = keys * span + column + 1, bound * span
    return keys


def first_occurrences(rows: Rows) -> Array:
    """The position of the first of each distinct row, in rising order."""
    return np.sort(np.unique(row_keys(rows), return_index=True)[1])


def distinct_rows(rows: Rows) -> Rows:
    return rows[first_occurrences(rows)]


def join(left: Rows, right: Rows) -> Iterator[tuple[Array, Array]]:
    """The positions of every pair of equal rows, in chunks of bounded size."""
    keys = row_keys(np.concatenate([left, right]))
    order = np.argsort(keys[len(left) :], kind="stable")
    ordered, wanted = keys[len(left) :][order], keys[: len(left)]
    low, high = np.searchsorted(ordered, wanted, "left"), np.searchsorted(ordered, wanted, "right")
    for part in slices_of_work(high - low, _JOIN_CHUNK):
        owners, positions = spans(low[part], high[part])
        yield owners + part.start, order[positions]


def slices_of_work(sizes: Array, most: int) -> Iterator[slice]:
    """Consecutive slices whose sizes add up to about `most` each."""
    totals, start = np.cumsum(sizes), 0
    while start < len(sizes):
        end = max(
            start + 1, int(np.searchsorted(totals, totals[start] - sizes[start] + most, "right"))
        )
        yield slice(start, end)
        start = end


def _as_bytes(rows: Rows) -> Array:
    padded = np.zeros((len(rows), rows.shape[1] + 1), np.int32)
    padded[:, 1:] = rows
    return padded.view(f"V{padded.shape[1] * 4}").ravel()


class RowSet:
    """Rows that many others are looked up in."""

    def __init__(self, rows: Rows) -> None:
        self._keys = np.sort(_as_bytes(rows))

    def has(self, rows: Rows) -> Array:
        return among(_as_bytes(rows), self._keys)


class SeenRows:
    """Drops the rows of a stream that came before."""

    def __init__(self) -> None:
        self._seen: set[bytes] = set()

    def new(self, rows: Rows) -> Array:
        """The positions of the rows that are seen for the first time."""
        first = first_occurrences(rows)
        keys = _as_bytes(rows[first]).tolist()
        fresh = first[np.fromiter((key not in self._seen for key in keys), bool, len(keys))]
        self._seen.update(keys)
        return fresh
