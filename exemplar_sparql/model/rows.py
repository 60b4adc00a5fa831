"""Rows of term ids, as numpy arrays with one column a variable."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Ids: TypeAlias = Array
Rows: TypeAlias = Array

# In a row, a variable without a term. Also the id of a term that the data lacks.
UNBOUND = -1
# The pairs that a join yields at a time. More take more memory, and fewer more numpy calls.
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
    """Every position in the ranges [low, high), as (which range, position).

    The ranges [3, 5) and [7, 8) give ([0, 0, 1], [3, 4, 7]).
    """
    sizes = high - low
    owners = np.repeat(np.arange(len(sizes)), sizes)
    starts_in_output = np.cumsum(sizes) - sizes
    return owners, np.arange(len(owners)) + np.repeat(low - starts_in_output, sizes)


def row_keys(rows: Rows) -> Array:
    """One integer a row that sorts as the rows do. Keys from different calls do not compare."""
    # A key is a number with one digit for each column, in a base that fits that column.
    keys = np.zeros(len(rows), np.int64)
    bound = 1  # above every key
    for column in rows.T:
        base = int(column.max(initial=0)) + 2  # digits are one more than ids, for UNBOUND
        if bound * base >= 1 << 62:
            # Another digit would overflow. The keys' ranks sort as they do, and are small.
            keys = np.unique(keys, return_inverse=True)[1]
            bound = len(rows)
        keys = keys * base + column + 1
        bound *= base
    return keys


def first_occurrences(rows: Rows) -> Array:
    """The position of the first of each distinct row, in rising order."""
    return np.sort(np.unique(row_keys(rows), return_index=True)[1])


def distinct_rows(rows: Rows) -> Rows:
    return rows[first_occurrences(rows)]


def join(left: Rows, right: Rows) -> Iterator[tuple[Array, Array]]:
    """The positions of every pair of equal rows, in chunks of bounded size."""
    keys = row_keys(np.concatenate([left, right]))
    left_keys, right_keys = keys[: len(left)], keys[len(left) :]
    order = np.argsort(right_keys, kind="stable")
    ordered = right_keys[order]
    low = np.searchsorted(ordered, left_keys, "left")
    high = np.searchsorted(ordered, left_keys, "right")
    for part in slices_of_work(high - low, _JOIN_CHUNK):
        owners, positions = spans(low[part], high[part])
        yield owners + part.start, order[positions]


def slices_of_work(sizes: Array, most: int) -> Iterator[slice]:
    """Consecutive slices whose sizes add up to about `most` each."""
    totals = np.cumsum(sizes)
    start = 0
    while start < len(sizes):
        done = totals[start] - sizes[start]
        end = int(np.searchsorted(totals, done + most, "right"))
        end = max(end, start + 1)  # an item that is too large gets a slice to itself
        yield slice(start, end)
        start = end


def _as_bytes(rows: Rows) -> Array:
    """Each row as one opaque value. Unlike `row_keys`, these compare between calls."""
    # The extra column gives a value even to a row of no columns.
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
