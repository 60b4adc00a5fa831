"""Upper bounds on the score of the answers that some matches can grow into (Lissandrini et al. 2018, III-D).

A mean weight reaches a threshold if the nodes' surpluses over it add up to at least zero. Unlike a mean, that sum
can be bounded example by example, which is far tighter than the paper's Theorem 2. A surplus counts in full for
each match that has the node, less once for each junction. A deficit is split among all examples that may have the
node. Dynamic programming over the sets of examples then gives the best that a set can add at each junction.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from ...model.budget import Budget
from ...model.rows import Array, Rows

# Past this the junctions are left aside, and each example is taken at its best.
_MOST_EXAMPLES, _MOST_WORK = 6, 400_000_000


def subsets(whole: int) -> Iterator[int]:
    """Of a bit mask, in rising order, with the empty one and itself."""
    subset = 0
    while True:
        yield subset
        if subset == whole:
            return
        subset = (subset - whole) & whole


def shares(surplus: Array, holders: Array) -> Array:
    """What a node counts for in one match, given how many examples may have it."""
    return np.where(surplus > 0, surplus, surplus / np.maximum(holders, 1))


class Bounds:
    """Nodes are small codes. Arrays over them have a last entry for -1, which stands for no node."""

    def __init__(
        self, tables: Sequence[Rows], required: int, surplus: Array, joins: Array, budget: Budget
    ) -> None:
        self._tables = tables
        self._surplus = surplus
        self._joins = joins
        self._budget = budget
        self._has = np.zeros((len(tables), len(surplus)), bool)
        for has, table in zip(self._has, tables, strict=True):
            has[table] = True
        self._share = shares(surplus, self._has.sum(axis=0))
        self.gains: list[Array] = [
            sum(map(self._share.take, table.T), np.zeros(len(table))) for table in tables
        ]
        self._optional = range(required, len(tables))
        self._bonus = sum(self.gains[place].max(initial=0) for place in self._optional)
        work = sum(table.size for table in tables) << required
        self._by_junction = required <= _MOST_EXAMPLES and work <= _MOST_WORK
        self._hanging = cache(self._best_hanging)
        self._around_table = cache(lambda place: _Around(self, tables[place]))
        self._beyond = cache(self._best_beyond)
        self._worth = cache(self._worth_of_nodes)

    def of_table(self, place: int, others: int) -> Array:
        """For each match of an example, with all the others."""
        return self.gains[place] + self._around_table(place).best(others) + self._bonus

    def of_partial(self, nodes: Rows, remaining: int) -> Array:
        """For rows of distinct nodes, to which the remaining examples are still to be joined."""
        return self._own(nodes, remaining) + _Around(self, nodes).best(remaining)

    def without_match(
        self, nodes: Rows, rows: Array, junctions: Array | None, place: int, rest: int
    ) -> Array:
        """All of the bound but the gain of the match of `place` that joins each of the rows at its junction."""
        own = self._own(nodes, rest | 1 << place)[rows]
        if junctions is None or not self._by_junction:
            return own + self._at_their_best(rest)
        around = _Around(self, nodes)
        options = (
            np.broadcast_to(around.best(rest ^ subset), len(nodes))[rows]
            + self._beyond(place, subset)[junctions]
            for subset in subsets(rest)
        )
        return own + np.maximum.reduce(list(options)) - np.maximum(self._surplus[junctions], 0)

    def _own(self, nodes: Rows, remaining: int) -> Array:
        return self._worth(remaining)[nodes].sum(axis=1) + self._bonus

    def _worth_of_nodes(self, remaining: int) -> Array:
        """The examples that are still to come will be charged their shares of a deficit, so those are refunded."""
        coming = [
            place
            for place in range(len(self._tables))
            if remaining >> place & 1 or place in self._optional
        ]
        return self._surplus - np.minimum(self._share, 0) * self._has[coming].sum(axis=0)

    def _at_their_best(self, examples: int) -> float:
        return sum(
            gains.max(initial=-np.inf)
            for place, gains in enumerate(self.gains)
            if examples >> place & 1
        )

    def _best_hanging(self, examples: int) -> Array:
        """For each node, the most that these examples add if they are connected and hang on it."""
        best = np.full(len(self._surplus), -np.inf)
        for place in range(examples.bit_length()):
            if examples >> place & 1:
                self._spread(
                    place,
                    self.gains[place] + self._around_table(place).best(examples ^ 1 << place),
                    best,
                )
        return np.where(self._joins, best - np.maximum(self._surplus, 0), -np.inf)

    def _best_beyond(self, place: int, examples: int) -> Array:
        """For each node, the most that these examples add if they hang on a match of `place` that has it."""
        best = np.full(len(self._surplus), -np.inf if examples else 0.0)
        if examples:
            self._spread(place, self._around_table(place).best(examples), best)
        return best

    def _spread(self, place: int, values: Array | float, best: Array) -> None:
        self._budget.check()
        for column in self._tables[place].T:
            np.maximum.at(best, column, values)


class _Around:
    """The most that a set of examples can add to each of some rows of nodes."""

    def __init__(self, bounds: Bounds, nodes: Rows) -> None:
        self._bounds = bounds
        self._nodes = nodes
        self._best: dict[int, Array | float] = {0: 0.0}

    def best(self, examples: int) -> Array | float:
        if not self._bounds._by_junction:
            return self._bounds._at_their_best(examples)
        if examples not in self._best:
            hanging = self._bounds._hanging(examples)
            best = np.full(len(self._nodes), -np.inf)
            for column in self._nodes.T:
                np.maximum(best, hanging[column], out=best)
            for subset in subsets(
                examples & examples - 1
            ):  # or in two groups, the second with the first example
                if subset:
                    np.maximum(best, self.best(subset) + self.best(examples ^ subset), out=best)
            self._best[examples] = best
        return self._best[examples]
