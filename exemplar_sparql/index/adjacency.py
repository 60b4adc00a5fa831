"""The triples as sorted arrays of ids."""

from typing import NamedTuple

import numpy as np

from ..model.rows import Array, Ids, spans

_FEW_RANGES = 24


class Permutation(NamedTuple):
    """Distinct triples, sorted by a first, second and third id. The first is implied by `starts`."""

    starts: Array  # (terms + 1,) where the triples of each first id begin
    second: Ids  # (triples,)
    third: Ids  # (triples,)

    @classmethod
    def of(cls, first: Ids, second: Ids, third: Ids, terms: int) -> "Permutation":
        first, second, third = _sorted_distinct([first, second, third], terms)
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
        both = lower_bounds(self.second, np.tile(low, 2), np.tile(high, 2), np.concatenate([wanted, wanted + 1]))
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


def _sorted_distinct(columns: list[Ids], terms: int) -> list[Ids]:
    # Sorting one packed integer is several times quicker than sorting by three keys.
    codes = [np.flatnonzero(np.bincount(column, minlength=1)).astype(np.int32) for column in columns]
    widths = [len(used).bit_length() for used in codes]
    if sum(widths) > 63:
        order = np.lexsort(columns[::-1])
        columns = [column[order] for column in columns]
        fresh = np.concatenate([[True], np.any([column[1:] != column[:-1] for column in columns], axis=0)])
        return [column[fresh] for column in columns]
    keys, code_of = np.zeros(len(columns[0]), np.int64), np.empty(terms, np.int32)
    for column, used, width in zip(columns, codes, widths, strict=True):
        code_of[used] = np.arange(len(used))
        keys <<= width
        keys |= code_of[column]
    keys.sort()
    if len(keys) and not (fresh := keys[1:] != keys[:-1]).all():
        keys = keys[np.concatenate([[True], fresh])]
    unpacked: list[Ids] = []
    for used, width in zip(codes[::-1], widths[::-1], strict=True):
        unpacked.insert(0, used[keys & ((1 << width) - 1)])
        keys >>= width
    return unpacked
