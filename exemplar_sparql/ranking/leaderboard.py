"""Keeps the best answers so far, and says what a new one has to beat."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..model.rows import Array, Rows, no_rows, row_keys, run_starts
from .context import Search
from .weights import WEIGHT_SHIFT

_TIE_MASK = (1 << WEIGHT_SHIFT) - 1
_LEAST_BACKLOG = 4096

# The distance, and how implausible the edits are. Lower is better.
Tier = tuple[float, float]


class Entries(NamedTuple):
    rows: Rows
    distance: Array
    penalty: Array
    total: Array  # the gains of the distinct nodes
    size: Array  # their number
    source: Array  # which of the search's patterns found the row

    def __len__(self) -> int:
        return len(self.total)

    def at(self, chosen: Array | slice) -> "Entries":
        return Entries(*(column[chosen] for column in self))

    @property
    def mean(self) -> Array:
        return (self.total >> WEIGHT_SHIFT) / np.maximum(self.size, 1)


class _Overflow(Exception):
    pass


class Leaderboard:
    """Rows that one of the `identities` maps to the same row are one answer, at its best.

    A row has `width` terms, and then `keys` further columns for the identities.
    """

    def __init__(
        self,
        search: Search,
        width: int,
        identities: Sequence[Callable[[Rows], Rows]] = (),
        keys: int = 0,
    ) -> None:
        self._search = search
        self._width = width
        self._identities = identities
        end = search.query.end
        self.limit = end if end is not None and end <= search.budget.max_answers else None
        self._kept = Entries(
            no_rows(width + keys), np.empty(0), np.empty(0), *np.empty((3, 0), np.int64)
        )
        self._backlog: list[Entries] = []
        self._waiting = 0

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """The block ends early, and the results are marked, at the time-out or at `max_answers`."""
        with self._search.budget.keeping_partial_results():
            try:
                yield
            except _Overflow:
                self._search.budget.reach_max_answers()

    def add(
        self,
        rows: Rows,
        tier: tuple[float | Array, float | Array],
        total: Array,
        size: Array,
        source: int | Array,
    ) -> None:
        distance, penalty = (np.broadcast_to(np.asarray(part, float), len(rows)) for part in tier)
        self._backlog.append(
            Entries(rows, distance, penalty, total, size, np.full(len(rows), source))
        )
        self._waiting += len(rows)
        most = self._search.budget.max_answers
        if self.limit is not None:
            self._settle()
        elif not self._identities and self._waiting > most:
            raise _Overflow
        elif self._identities and self._waiting > max(len(self._kept), min(most, _LEAST_BACKLOG)):
            self._settle()
            if len(self._kept) > most:
                raise _Overflow

    @property
    def is_full(self) -> bool:
        return self.limit is not None and len(self._kept) >= self.limit

    @property
    def last_tier(self) -> Tier | None:
        """That of the answer to beat, if there is one."""
        if not self.is_full:
            return None
        return (
            (float(self._kept.distance[-1]), float(self._kept.penalty[-1]))
            if self.limit
            else (-1, 0)
        )

    def mean_to_beat(self, tier: Tier) -> float | None:
        """The least mean weight with which an answer of an admitted tier can enter."""
        return float(self._kept.at(slice(-1, None)).mean[0]) if tier == self.last_tier else None

    def may_enter(self, tier: Tier, total: Array, size: Array) -> Array:
        return (total >> WEIGHT_SHIFT) / size >= (self.mean_to_beat(tier) or 0)

    def admits(self, tier: Tier) -> bool:
        last = self.last_tier
        return last is None or tier <= last

    def floor(self, tier: Tier, size: int) -> int | None:
        """The least total gain with which an answer of this tier and number of nodes can enter."""
        if tier != self.last_tier:
            return None if self.admits(tier) else 1 << 62
        total, nodes = int(self._kept.total[-1]), int(self._kept.size[-1])
        weight, remainder = divmod((total >> WEIGHT_SHIFT) * size, nodes)
        return (
            (weight + 1) << WEIGHT_SHIFT
            if remainder
            else (weight << WEIGHT_SHIFT) + (total & _TIE_MASK)
        )

    def closer_than(self, distance: float) -> Rows:
        self._settle()
        return self._kept.rows[self._kept.distance < distance]

    def standings(self) -> Entries:
        """Best first, from the query's OFFSET to its LIMIT."""
        self._settle()
        if len(self._kept) > (most := self._search.budget.max_answers):
            self._search.budget.reach_max_answers()
        return self._kept.at(slice(most)).at(
            slice(self._search.query.offset, self._search.query.end)
        )

    def _settle(self) -> None:
        if not self._backlog:
            return
        entries = Entries(*map(np.concatenate, zip(self._kept, *self._backlog, strict=True)))
        self._backlog, self._waiting = [], 0
        order = self._order(entries)
        if self._identities:
            order = order[
                _firsts([row_keys(identity(entries.rows[order])) for identity in self._identities])
            ]
        self._kept = entries.at(order[: self.limit])

    def _order(self, entries: Entries) -> Array:
        if len(entries) < 2:
            return np.arange(len(entries))
        same_size = entries.size.min() == entries.size.max()
        by_score = [-entries.total] if same_size else [-(entries.total & _TIE_MASK), -entries.mean]
        keys = by_score + [
            key for key in (entries.penalty, entries.distance) if key.min() != key.max()
        ]
        order = np.argsort(keys[0]) if len(keys) == 1 else np.lexsort(keys)
        # What is still tied goes by the text of its terms.
        starts = run_starts(*(key[order] for key in keys))
        lengths = np.diff(starts, append=len(order))
        if len(tied := np.flatnonzero(np.repeat(lengths > 1, lengths))):
            texts = row_keys(
                self._search.view.terms.ranks(entries.rows[order[tied], : self._width])
            )
            settled = np.lexsort(
                (entries.source[order[tied]], texts, np.repeat(starts, lengths)[tied])
            )
            order[tied] = order[tied][settled]
        return order


def _firsts(identities: list[Array]) -> Array:
    """The positions that share no key with an earlier position that is kept."""
    undecided, kept = np.arange(len(identities[0])), np.zeros(len(identities[0]), bool)
    while len(undecided):
        firsts = [
            undecided[np.unique(keys[undecided], return_index=True)[1]] for keys in identities
        ]
        kept[reduce(np.intersect1d, firsts)] = True
        if len(identities) == 1:
            break
        undecided = undecided[
            ~np.any([np.isin(keys[undecided], keys[kept]) for keys in identities], axis=0)
        ]
    return np.flatnonzero(kept)
