"""The triples as sorted arrays of ids."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.rows import Array, Ids, run_starts, spans

_FEW_RANGES = 24
_KEY_BITS = 63


class Permutation(NamedTuple):
    """Distinct triples, sorted by a first, second and third id. The first is implied by `starts`."""

    starts: Array  # (terms + 1,) where the triples of each first id begin
    second: Ids  # (triples,)
    third: Ids  # (triples,)

    @classmethod
    def of(cls, columns: Sequence[Ids], predicates_at: int, terms: int) -> "Permutation":
        first, second, third = _sorted_distinct(list(columns), predicates_at, terms)
        starts = np.zeros(terms + 1, np.int64)
        np.cumsum(np.bincount(first, minlength=terms), out=starts[1:])
        return cls(starts, second, third)

    def first(self) -> Ids:
        return np.repeat(np.arange(len(self.starts) - 1, dtype=np.int32), np.diff(self.starts))

    def ranges(self, first: Ids, second: Ids | int | None = None) -> tuple[Array, Array]:
        """Where the triples with each first id, and if given that second id, begin and end."""
        low, high = self.starts[first], self.starts[first + 1]
        if second is None:
            return low, high
        wanted = np.broadcast_to(second, low.shape)
        both = lower_bounds(
            self.second, np.tile(low, 2), np.tile(high, 2), np.concatenate([wanted, wanted + 1])
        )
        return both[: len(low)], both[len(low) :]

    def positions(self, first: Ids, second: Ids | int | None = None) -> tuple[Array, Array]:
        """Every triple in `ranges`, as (place in `first`, position in the arrays)."""
        return spans(*self.ranges(first, second))

    def thirds(self, first: int, second: int) -> Ids:
        """A sorted view."""
        low, high = self.starts[first], self.starts[first + 1]
        begin, end = self.second[low:high].searchsorted(np.array((second, second + 1), np.int32))
        return self.third[low + begin : low + end]


def lower_bounds(values: Array, low: Array, high: Array, wanted: Array | int) -> Array:
    """For each sorted range of `values`, the first position whose value is at least the wanted one."""
    wanted = np.broadcast_to(wanted, low.shape)
    if len(low) <= _FEW_RANGES:
        found = (
            values[a:b].searchsorted(values.dtype.type(w))
            for a, b, w in zip(low.tolist(), high.tolist(), wanted, strict=True)
        )
        return low + np.fromiter(found, np.int64, len(low))
    low, sizes = low.copy(), high - low
    # Short ranges join in only once the stride has come down to their size.
    for stride in (1 << power for power in reversed(range(int(sizes.max()).bit_length()))):
        active = np.flatnonzero(high - low >= stride)
        low[active] += stride * (values[low[active] + (stride - 1)] < wanted[active])
    return low


def _sorted_distinct(columns: list[Ids], predicates_at: int, terms: int) -> list[Ids]:
    """Sorting one packed integer is several times quicker than sorting by three keys. Predicates need few bits."""
    is_predicate = np.zeros(terms, bool)
    is_predicate[columns[predicates_at]] = True
    predicates = np.flatnonzero(is_predicate).astype(np.int32)
    widths = [
        (len(predicates) if place == predicates_at else terms).bit_length() for place in range(3)
    ]
    if sum(widths) > _KEY_BITS:
        order = np.lexsort(columns[::-1])
        order = order[run_starts(*(column[order] for column in columns))]
        return [column[order] for column in columns]
    columns[predicates_at] = (np.cumsum(is_predicate, dtype=np.int32) - 1)[columns[predicates_at]]
    keys = np.zeros(len(columns[0]), np.int64)
    for column, width in zip(columns, widths, strict=True):
        keys <<= width
        keys |= column
    keys.sort()
    if (keys[1:] == keys[:-1]).any():
        keys = keys[run_starts(keys)]
    for place in (2, 1, 0):
        columns[place] = keys.astype(np.int32)
        columns[place] &= (1 << widths[place]) - 1
        keys >>= widths[place]
    columns[predicates_at] = predicates[columns[predicates_at]]
    return columns
