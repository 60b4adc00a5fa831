"""Keeps the best answers so far, and says what another has to beat.

Answers are ordered by tier (distance, then penalty), then by the mean weight of their nodes, then
by their tie values (see `weights`), and last by the text of their terms. Once there are as many as
the query asks for, the last one sets a *floor*: the total gain below which a search need not look.

Say the last answer has 2 nodes that weigh 7 together. An answer of its tier with 3 nodes needs a
weight of 3 * 7 / 2 = 10.5, so 11. One of a better tier has no floor, and one of a worse is out.

This is the top k of Lissandrini et al. 2018, section III-D. Tiers and tie values are ours.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..model.rows import Array, Rows, no_rows, row_keys, run_starts
from .context import Search
from .weights import WEIGHT_SHIFT

_TIE_MASK = (1 << WEIGHT_SHIFT) - 1
# Without a limit, rows are merged in batches of at least this many. Smaller batches mean more
# sorting, and larger ones notice later that `max_answers` is passed.
_LEAST_BACKLOG = 4096
# A floor above any total gain.
_UNREACHABLE = 1 << 62

# The distance, and how implausible the edits are. Lower is better.
Tier = tuple[float, float]


class Entries(NamedTuple):
    """Answers, as arrays with one item for each."""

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
        """The mean weight of each answer's nodes, in the weights' unit."""
        return (self.total >> WEIGHT_SHIFT) / np.maximum(self.size, 1)


class _TooManyAnswers(Exception):
    """Unwinds a search that has passed `max_answers`."""


class Leaderboard:
    """The best answers of one search.

    Args:
        width: The number of terms in a row.
        identities: Functions of rows. Rows that one of them maps to the same row are one answer,
            of which the best is kept.
        keys: The number of further columns, after the terms, that only the identities read.

    Attributes:
        limit: How many answers are kept. None if all are, up to `max_answers`.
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
        # Sorted, best first, and without repeats.
        self._kept = Entries(
            rows=no_rows(width + keys),
            distance=np.empty(0),
            penalty=np.empty(0),
            total=np.empty(0, np.int64),
            size=np.empty(0, np.int64),
            source=np.empty(0, np.int64),
        )
        # Added, but not merged into `_kept` yet.
        self._backlog: list[Entries] = []
        self._backlog_rows = 0

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """At the time-out or `max_answers`, ends the block and marks the results incomplete."""
        with self._search.budget.keeping_partial_results():
            try:
                yield
            except _TooManyAnswers:
                self._search.budget.reach_max_answers()

    def add(
        self,
        rows: Rows,
        tier: tuple[float | Array, float | Array],
        total: Array,
        size: Array,
        source: int | Array,
    ) -> None:
        """Enters answers, within `collecting`. The arguments are the fields of `Entries`."""
        distance, penalty = (np.broadcast_to(np.asarray(part, float), len(rows)) for part in tier)
        self._backlog.append(
            Entries(rows, distance, penalty, total, size, np.full(len(rows), source))
        )
        self._backlog_rows += len(rows)
        most = self._search.budget.max_answers
        if self.limit is not None:
            self._merge_backlog()  # at once, so that the floor rises
        elif not self._identities:
            # Every row is an answer, so they can be counted unsorted.
            if self._backlog_rows > most:
                raise _TooManyAnswers
        elif self._backlog_rows > max(len(self._kept), min(most, _LEAST_BACKLOG)):
            # Waiting until the backlog outgrows what is kept means few sorts for each row.
            self._merge_backlog()
            if len(self._kept) > most:
                raise _TooManyAnswers

    @property
    def is_full(self) -> bool:
        return self.limit is not None and len(self._kept) >= self.limit

    @property
    def last_tier(self) -> Tier | None:
        """That of the answer to beat, if there is one."""
        if not self.is_full:
            return None
        if self.limit == 0:
            return (-1, 0)  # better than any tier, so that nothing is admitted
        return float(self._kept.distance[-1]), float(self._kept.penalty[-1])

    def mean_to_beat(self, tier: Tier) -> float | None:
        """The least mean weight with which an answer of an admitted tier can enter; None if any."""
        if tier != self.last_tier:
            return None
        last = self._kept.at(slice(-1, None))
        return float(last.mean[0])

    def may_enter(self, tier: Tier, total: Array, size: Array) -> Array:
        """Which answers of an admitted tier weigh enough. A tie is let through."""
        least = self.mean_to_beat(tier)
        return (total >> WEIGHT_SHIFT) / size >= (0 if least is None else least)

    def admits(self, tier: Tier) -> bool:
        """Whether an answer of this tier can still enter, given enough weight."""
        last = self.last_tier
        return last is None or tier <= last

    def floor(self, tier: Tier, size: int) -> int | None:
        """The least total gain with which an answer of this tier and number of nodes can enter."""
        if tier != self.last_tier:
            return None if self.admits(tier) else _UNREACHABLE
        last_total = int(self._kept.total[-1])
        last_size = int(self._kept.size[-1])
        weight, remainder = divmod((last_total >> WEIGHT_SHIFT) * size, last_size)
        if remainder:
            # No whole weight gives an equal mean, so tie values do not matter.
            return (weight + 1) << WEIGHT_SHIFT
        return (weight << WEIGHT_SHIFT) + (last_total & _TIE_MASK)

    def closer_than(self, distance: float) -> Rows:
        """The rows of the answers so far that are at a smaller distance."""
        self._merge_backlog()
        return self._kept.rows[self._kept.distance < distance]

    def standings(self) -> Entries:
        """Best first, from the query's OFFSET to its LIMIT."""
        self._merge_backlog()
        query, budget = self._search.query, self._search.budget
        if len(self._kept) > budget.max_answers:
            budget.reach_max_answers()
        return self._kept.at(slice(budget.max_answers)).at(slice(query.offset, query.end))

    def _merge_backlog(self) -> None:
        if not self._backlog:
            return
        entries = Entries(*map(np.concatenate, zip(self._kept, *self._backlog, strict=True)))
        self._backlog = []
        self._backlog_rows = 0
        order = self._best_first(entries)
        if self._identities:
            keys = [row_keys(identity(entries.rows[order])) for identity in self._identities]
            order = order[_without_repeats(keys)]
        self._kept = entries.at(order[: self.limit])

    def _best_first(self, entries: Entries) -> Array:
        """The positions of the entries, in the order of the ranking."""
        if len(entries) < 2:
            return np.arange(len(entries))
        # As few sort keys as will do, the least significant first, as `np.lexsort` takes them.
        if entries.size.min() == entries.size.max():
            keys = [-entries.total]
        else:
            keys = [-(entries.total & _TIE_MASK), -entries.mean]
        keys += [key for key in (entries.penalty, entries.distance) if key.min() != key.max()]
        order = np.argsort(keys[0]) if len(keys) == 1 else np.lexsort(keys)

        # What is still tied goes by the text of its terms, and then by its source.
        starts = run_starts(*(key[order] for key in keys))
        lengths = np.diff(starts, append=len(order))
        tied = np.flatnonzero(np.repeat(lengths > 1, lengths))
        if len(tied):
            positions = order[tied]
            runs = np.repeat(starts, lengths)[tied]
            texts = row_keys(self._search.view.terms.ranks(entries.rows[positions, : self._width]))
            order[tied] = positions[np.lexsort((entries.source[positions], texts, runs))]
        return order


def _without_repeats(identities: list[Array]) -> Array:
    """The positions that share no key with an earlier position that is kept.

    Each array has a key for every position. A round keeps the undecided positions that are the
    first of their key in every array, and drops those that share a key with one that is kept.
    """
    count = len(identities[0])
    undecided = np.arange(count)
    kept = np.zeros(count, bool)
    while len(undecided):
        firsts = [
            undecided[np.unique(keys[undecided], return_index=True)[1]] for keys in identities
        ]
        kept[reduce(np.intersect1d, firsts)] = True
        if len(identities) == 1:  # then one round decides all
            break
        repeats = [np.isin(keys[undecided], keys[kept]) for keys in identities]
        undecided = undecided[~np.any(repeats, axis=0)]
    return np.flatnonzero(kept)
