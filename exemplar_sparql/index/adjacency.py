"""The triples as sorted arrays of ids.

A permutation holds every triple in one order of its three ids, such as subject, predicate, object.
It is laid out as compressed sparse rows: the first id is not stored, and `starts` says where each
first id's triples begin. So a node's triples are one slice, and those with one predicate are found
by a binary search in that slice. The layout is a standard one, and comes from none of the papers.

With three terms, the triples (0, 1, 0), (0, 1, 2) and (2, 1, 0) are held as

    starts = [0, 2, 2, 3]    second = [1, 1, 1]    third = [0, 2, 0]
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.rows import Array, Ids, run_starts, spans

# Up to this many ranges are searched one by one, at the cost of a numpy call each. More are
# searched all together, at the cost of a few calls for each bit of the longest range's size.
_FEW_RANGES = 24
# The bits of an int64 without its sign.
_KEY_BITS = 63


class Permutation(NamedTuple):
    """Distinct triples, sorted by a first, second and third id. `starts` implies the first."""

    starts: Array  # (terms + 1,) where the triples of each first id begin
    second: Ids  # (triples,)
    third: Ids  # (triples,)

    @classmethod
    def of(cls, columns: Sequence[Ids], predicates_at: int, terms: int) -> "Permutation":
        """Sorts triples, and drops repeats.

        Args:
            columns: The first, second and third id of each triple.
            predicates_at: Which of the columns holds the predicates.
            terms: The number of terms in the graph.
        """
        first, second, third = _sorted_distinct(list(columns), predicates_at, terms)
        starts = np.zeros(terms + 1, np.int64)
        np.cumsum(np.bincount(first, minlength=terms), out=starts[1:])
        return cls(starts, second, third)

    def first(self) -> Ids:
        """The first id of each triple, as a column that is made on each call."""
        return np.repeat(np.arange(len(self.starts) - 1, dtype=np.int32), np.diff(self.starts))

    def ranges(self, first: Ids, second: Ids | int | None = None) -> tuple[Array, Array]:
        """Where the triples with each first id, and if given that second id, begin and end."""
        low, high = self.starts[first], self.starts[first + 1]
        if second is None:
            return low, high
        wanted = np.broadcast_to(second, low.shape)
        # One search finds both ends, since the triples of an id end where those of the next begin.
        both = lower_bounds(
            self.second, np.tile(low, 2), np.tile(high, 2), np.concatenate([wanted, wanted + 1])
        )
        return both[: len(low)], both[len(low) :]

    def positions(self, first: Ids, second: Ids | int | None = None) -> tuple[Array, Array]:
        """Every triple in `ranges`, as (place in `first`, position in the arrays)."""
        return spans(*self.ranges(first, second))

    def thirds(self, first: int, second: int) -> Ids:
        """The third ids of the triples that begin with the two ids: sorted, and not a copy."""
        low, high = self.starts[first], self.starts[first + 1]
        begin, end = self.second[low:high].searchsorted(np.array((second, second + 1), np.int32))
        return self.third[low + begin : low + end]


def lower_bounds(values: Array, low: Array, high: Array, wanted: Array | int) -> Array:
    """For each range of `values`, the first position whose value is at least the wanted one.

    Args:
        values: An array that is sorted within each range.
        low: Where each range begins.
        high: Where each range ends. It is the result if all of the range's values are less.
        wanted: One value for all the ranges, or one for each.
    """
    wanted = np.broadcast_to(wanted, low.shape)
    if len(low) <= _FEW_RANGES:
        # With a value of another type, numpy would convert the whole range before it searches.
        offsets = (
            values[begin:end].searchsorted(values.dtype.type(value))
            for begin, end, value in zip(low.tolist(), high.tolist(), wanted, strict=True)
        )
        return low + np.fromiter(offsets, np.int64, len(low))

    # A binary search in all ranges at once: each jumps ahead if all that it would pass is too
    # small. Short ranges join in only once the jump has come down to their size.
    longest = int((high - low).max())
    low = low.copy()
    for power in reversed(range(longest.bit_length())):
        jump = 1 << power
        active = np.flatnonzero(high - low >= jump)
        is_too_small = values[low[active] + (jump - 1)] < wanted[active]
        # A product, because selecting by the mask would take another pass in this hot loop.
        low[active] += jump * is_too_small
    return low


def _sorted_distinct(columns: list[Ids], predicates_at: int, terms: int) -> list[Ids]:
    """The columns of the distinct triples, in order. The list that is passed in is overwritten.

    Sorting one packed integer is several times quicker than sorting by three keys. To make a triple
    fit in one, the predicates are numbered among themselves, which takes few bits.
    """
    is_predicate = np.zeros(terms, bool)
    is_predicate[columns[predicates_at]] = True
    predicates = np.flatnonzero(is_predicate).astype(np.int32)
    widths = [terms.bit_length()] * 3
    widths[predicates_at] = len(predicates).bit_length()
    if sum(widths) > _KEY_BITS:
        order = np.lexsort(columns[::-1])
        order = order[run_starts(*(column[order] for column in columns))]
        return [column[order] for column in columns]

    predicate_numbers = np.cumsum(is_predicate, dtype=np.int32) - 1
    columns[predicates_at] = predicate_numbers[columns[predicates_at]]
    keys = np.zeros(len(columns[0]), np.int64)
    for column, width in zip(columns, widths, strict=True):
        keys <<= width
        keys |= column

    keys.sort()
    has_repeats = (keys[1:] == keys[:-1]).any()
    if has_repeats:
        keys = keys[run_starts(keys)]

    # The last column is in the lowest bits, so it is unpacked first.
    for place in (2, 1, 0):
        columns[place] = keys.astype(np.int32)
        columns[place] &= (1 << widths[place]) - 1
        keys >>= widths[place]
    columns[predicates_at] = predicates[columns[predicates_at]]
    return columns
