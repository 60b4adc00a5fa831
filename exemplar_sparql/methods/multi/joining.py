"""Joins one match of each example into connected answers, each once (Lissandrini et al. 2018, Algorithms 1 and 2).

It works on blocks of partial answers, depth first, so its memory is bounded. The next example of an answer is
always the first that touches it, which is why no answer is built twice.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from pyoxigraph import Variable

from ...index.view import GraphView
from ...model.budget import Budget
from ...model.rows import Array, Ids, Rows, spans
from .bounds import Bounds
from .tables import Table, can_join

_FIRST_BLOCK, _LARGEST_BLOCK = 32, 1 << 14
_HOPELESS = -1e300
# The least bound with which a partial answer of so many nodes is still of use.
Need = Callable[[Array], Array | float]


class Block(NamedTuple):
    """Partial answers that have the same examples."""

    picks: dict[int, Array]  # for each table, its match in each row
    nodes: Rows  # codes, with -1 where a node came before

    def at(self, chosen: Array | slice) -> "Block":
        return Block(
            {place: rows[chosen] for place, rows in self.picks.items()}, self.nodes[chosen]
        )

    @property
    def sizes(self) -> Array:
        return (self.nodes >= 0).sum(axis=1)


class _Postings(NamedTuple):
    """The matches of a table by node or by the value of a name: the paper's hash table. Best gain first."""

    keys: Array  # sorted: the key times the number of matches, plus the match's rank
    ranked: Array  # the match of each rank
    losses: Array  # minus its gain, rising

    @classmethod
    def of(cls, keys: Rows, gains: Array) -> "_Postings":
        ranked = np.argsort(-gains, kind="stable")
        packed = keys[ranked].astype(np.int64) * len(keys) + np.arange(len(keys))[:, None]
        return cls(np.sort(packed, axis=None), ranked, -gains[ranked])

    def ranges(self, keys: Array, least_gains: Array | None) -> tuple[Array, Array]:
        first = keys.astype(np.int64) * len(self.ranked)
        useful = (
            len(self.ranked)
            if least_gains is None
            else np.searchsorted(self.losses, -least_gains, "right")
        )
        return np.searchsorted(self.keys, first), np.searchsorted(self.keys, first + useful)

    def matches(self, positions: Array) -> Array:
        return self.ranked[self.keys[positions] % len(self.ranked)]


class Joining:
    """The first `required` tables are those of the required examples, and the search starts from the first."""

    def __init__(
        self, view: GraphView, budget: Budget, tables: Sequence[Table], required: int
    ) -> None:
        self.tables = list(tables)
        self.work = 0
        self._budget = budget
        self._required = required
        used = np.zeros(len(view.terms), bool)
        for table in tables:
            used[table.nodes] = True
        self.universe: Ids = np.flatnonzero(used).astype(np.int32)
        codes = np.zeros(len(used), np.int32)
        codes[self.universe] = np.arange(len(self.universe))
        self._codes = [codes[table.nodes] for table in tables]
        self._joins = np.append(can_join(view, self.universe), False)
        self._bounds: Bounds | None = None
        self._need: Need = lambda sizes: _HOPELESS
        self._postings = cache(self._index)

    def bound(self, surplus: Array, need: Need | None) -> None:
        """From here on only answers that meet the need are built. Matches that are in none are dropped at once."""
        self._need, everyone = need or self._need, (1 << self._required) - 1
        least = self._need(
            np.array([max(codes.shape[1] for codes in self._codes[: self._required])])
        )
        while True:
            self._bounds = bounds = Bounds(
                self._codes, self._required, np.append(surplus, 0), self._joins, self._budget
            )
            useful = [
                bounds.of_table(place, everyone ^ 1 << place) >= least
                for place in range(self._required)
            ]
            # Fewer matches make tighter bounds, but a few less are not worth working those out again.
            if np.mean([kept.mean() if len(kept) else 1 for kept in useful]) > 0.85:
                break
            for place, kept in enumerate(useful):
                self.tables[place], self._codes[place] = (
                    self.tables[place].where(kept),
                    self._codes[place][kept],
                )
        self._postings.cache_clear()

    def used(self) -> Array:
        """The codes of the nodes that are still in some match."""
        return np.flatnonzero(np.bincount(np.concatenate([codes.ravel() for codes in self._codes])))

    def answers(self) -> Iterator[Block]:
        start = Block({0: np.arange(len(self._codes[0]))}, self._codes[0])
        if all(map(len, self._codes[: self._required])):
            yield from self._grow(start, tuple(range(1, self._required)), {})

    def _grow(
        self, block: Block, remaining: tuple[int, ...], passed: dict[int, int]
    ) -> Iterator[Block]:
        """`passed` says how many of the first nodes each example must not touch, since it would have come sooner."""
        for part in self._best_first(block, _mask(remaining)):
            if not remaining:
                yield from self._with_optional(part, self._required)
            for turn, place in enumerate(remaining):
                rest = remaining[:turn] + remaining[turn + 1 :]
                later = passed | dict.fromkeys(remaining[:turn], int(part.nodes.shape[1]))
                for _, grown in self._extend(part, place, passed.get(place, 0), _mask(rest)):
                    yield from self._grow(grown, rest, later)

    def _best_first(self, block: Block, remaining: int) -> Iterator[Block]:
        if self._bounds is None:
            order, bounds, size = (
                np.arange(len(block.nodes)),
                np.zeros(len(block.nodes)),
                _LARGEST_BLOCK,
            )
        else:
            bounds, size = self._bounds.of_partial(block.nodes, remaining), _FIRST_BLOCK
            order = np.flatnonzero(bounds >= self._need(block.sizes))
            order = order[np.argsort(-bounds[order], kind="stable")]
        while len(order):
            part = block.at(order[:size])
            if len((part := part.at(bounds[order[:size]] >= self._need(part.sizes))).nodes):
                yield part
            order, size = order[size:], min(8 * size, _LARGEST_BLOCK)

    def _with_optional(self, block: Block, place: int) -> Iterator[Block]:
        if place == len(self.tables):
            yield block
            return
        alone = np.ones(len(block.nodes), bool)
        for rows, grown in self._extend(block, place, 0, None) if len(self._codes[place]) else ():
            alone[rows] = False
            yield from self._with_optional(grown, place + 1)
        if alone.any():
            yield from self._with_optional(block.at(alone), place + 1)

    def _extend(
        self, block: Block, place: int, passed: int, rest: int | None
    ) -> Iterator[tuple[Array, Block]]:
        """The rows with each match of a table that touches them, and the rows that those came from."""
        table, joins = self.tables[place], self._joins[block.nodes]
        names = {
            variable: self.tables[other].column(variable)[picks]
            for other, picks in block.picks.items()
            for variable in table.part.pattern.variables
            if variable in self.tables[other].part.pattern.variables
        }
        name = next(iter(names), None)
        if name is None:
            rows, columns = np.nonzero(joins[:, passed:])
            keys = block.nodes[rows, columns + passed]
        else:
            rows, keys = np.arange(len(block.nodes)), names[name]
        least = None
        if self._bounds is not None and rest is not None:
            others = self._bounds.without_match(
                block.nodes, rows, None if name else keys, place, rest
            )
            least = self._need(block.sizes[rows]) - others
        postings = self._postings(place, name)
        for entries, positions in _in_blocks(*postings.ranges(keys, least)):
            self._budget.check()
            self.work += len(entries) + 1000
            left, right = rows[entries], postings.matches(positions)
            old, new = block.nodes[left], self._codes[place][right]
            touching = np.zeros(old.shape, bool)
            for column in new.T:
                same = old == column[:, None]
                touching |= same
                column[same.any(axis=1)] = -1
            touching &= joins[left]
            first = touching.argmax(axis=1)
            kept = (
                touching.any(axis=1) & (first >= passed)
                if name
                else first == columns[entries] + passed
            )
            for variable, values in names.items():
                kept &= values[left] == table.column(variable)[right]
            if kept.any():
                picks = {other: chosen[left[kept]] for other, chosen in block.picks.items()} | {
                    place: right[kept]
                }
                yield left[kept], Block(picks, np.hstack([old[kept], new[kept]]))

    def _index(self, place: int, name: Variable | None) -> _Postings:
        keys = self._codes[place] if name is None else self.tables[place].column(name)[:, None]
        return _Postings.of(
            keys, np.zeros(len(keys)) if self._bounds is None else self._bounds.gains[place]
        )


def _mask(places: Sequence[int]) -> int:
    return sum(1 << place for place in places)


def _in_blocks(low: Array, high: Array) -> Iterator[tuple[Array, Array]]:
    """Like `spans`, in blocks of bounded size. The first is the start of every range, where the best matches are."""
    middle = np.minimum(low + max(_LARGEST_BLOCK // max(len(low), 1), 1), high)
    if (middle > low).any():
        yield spans(low, middle)
    ends = np.cumsum(high - middle)
    for start in range(0, int(ends[-1]) if len(ends) else 0, _LARGEST_BLOCK):
        numbers = np.arange(start, min(start + _LARGEST_BLOCK, ends[-1]))
        entries = np.searchsorted(ends, numbers, "right")
        yield entries, high[entries] - (ends[entries] - numbers)
