"""Upper bounds that say whether some matches can grow into an answer with a high enough score.

They take the place of Theorem 2 of Lissandrini et al. 2018, III-D, and are ours. That theorem
divides the greatest possible sum of weights by the size of the largest example, which prunes
little.

**From a mean to a sum.** A score is a mean over distinct nodes, whose number is not known before
the answer is. But a mean reaches a threshold just if the nodes' *surpluses*, their weights less
the threshold, add up to at least zero. Every bound here is on that sum, so what has a bound below
zero cannot reach the threshold.

**From nodes to matches.** An answer counts a node once, however many of its matches have it. To
add up match by match and never fall below the true sum, each match counts a *share* of the node:

- A positive surplus counts in full. That is too much for a junction, so each time that a match is
  joined at a node, the node's surplus is taken off once.
- A negative one, a deficit, is split evenly among all the examples that have the node in some
  match. An answer is then never charged more than the whole deficit.

A match's *contribution* is the sum of its nodes' shares.

**From matches to answers.** A connected answer has a spanning tree, in which each match hangs on a
node of its parent. Dynamic programming over the sets S of required examples finds the best tree:

    hanging(S)[node]   the most that S adds as one subtree that hangs on the node
        = the best, over the examples e in S and the matches m of e that have the node, of
          contribution(m) + attached(m, S without e) - the node's surplus if that is positive

    attached(row, S)   the most that S adds to a row of nodes, in any number of subtrees
        = the best of hanging(S)[node] over the row's nodes,
          and of attached(row, T) + attached(row, S without T) over the splits of S
        = 0 if S is empty

Where there is no such tree the value is minus infinity. The result is a bound, and not the true
best, because it ignores shared variables, further shared nodes, and who really shares a deficit.
An optional example is simply taken at its best contribution, or at zero if that is more.

**An example**, with a threshold of 5. Both examples have Bolt, so its deficit is halved.

    node      Ann   Bob   Acme   Bolt   Oslo   Rome
    weight     5     4     6      4      3      8
    surplus    0    -1     1     -1     -2      3
    share      0    -1     1     -0.5   -2      3

    A's match     contribution      B's match      contribution
    (Ann, Acme)    1                (Acme, Oslo)   -1
    (Bob, Bolt)   -1.5              (Bolt, Rome)    2.5

hanging({B}) is -1 - 1 = -2 at Acme, and 2.5 at Bolt. So (Ann, Acme) has the bound 1 - 2 = -1 and
is dropped, although it is A's best match. (Bob, Bolt) has -1.5 + 2.5 = 1 and stays: Bob, Bolt and
Rome indeed have a mean of 5.33.

A set of examples is a bit mask. Nodes are the codes of `joining`. An array over the nodes has an
extra last entry that adds nothing and joins nothing, which is read for the code -1 of a repeat.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import numpy as np

from ...model.budget import Budget
from ...model.rows import Array, Rows

# The dynamic programme takes time and memory for every subset of the required examples. With more
# of them than this, or more cells of matches times subsets, the junctions are left aside and each
# example is taken at its best. That bound is cheap, but prunes less.
_MOST_EXAMPLES = 6
_MOST_WORK = 400_000_000


def shares(surplus: Array, holders: Array) -> Array:
    """What each node counts for in one match, given how many examples may have it."""
    return np.where(surplus > 0, surplus, surplus / np.maximum(holders, 1))


class SurplusBounds:
    """The bounds for one threshold and one list of matches. Tables are filled on demand."""

    def __init__(
        self,
        match_nodes: Sequence[Rows],
        required_count: int,
        surplus: Array,
        joinable: Array,
        budget: Budget,
    ) -> None:
        """
        Args:
            match_nodes: for each example, a row of nodes for each match.
            required_count: how many of the examples, from the first on, are required.
            surplus: for each node, its weight less the threshold.
            joinable: for each node, whether it may be a junction.
        """
        self._match_nodes = match_nodes
        self._required = mask_of(range(required_count))
        self._optional = range(required_count, len(match_nodes))
        self._surplus = surplus
        self._joinable = joinable
        self._budget = budget

        # By example and node, whether some match of the one has the other.
        self._holds = np.zeros((len(match_nodes), len(surplus)), bool)
        for holds, nodes in zip(self._holds, match_nodes, strict=True):
            holds[nodes] = True
        self._shares = shares(surplus, self._holds.sum(axis=0))
        # By example and match.
        self.contributions = [self._sum_of_shares(nodes) for nodes in match_nodes]
        self._from_optional = sum(
            self.contributions[example].max(initial=0) for example in self._optional
        )

        work = sum(nodes.size for nodes in match_nodes) * 2**required_count
        self.uses_junctions = required_count <= _MOST_EXAMPLES and work <= _MOST_WORK

        self.hanging = cache(self._compute_hanging)
        self._beyond = cache(self._compute_beyond)
        self._refunded_surplus = cache(self._compute_refunded_surplus)
        self._attached_to_matches = [_Attachments(self, nodes) for nodes in match_nodes]

    def of_matches(self, example: int) -> Array:
        """For each match of a required example, the bound of the answers that have it."""
        return self._best_trees(example, self._required) + self._from_optional

    def of_partial_answers(self, nodes: Rows, remaining: int) -> Array:
        """For each row of distinct nodes, its bound once the remaining examples are joined."""
        return self._so_far(nodes, remaining) + _Attachments(self, nodes).best(remaining)

    def apart_from_next_match(
        self, nodes: Rows, rows: Array, junctions: Array | None, example: int, rest: int
    ) -> Array:
        """The bound of partial answers that are about to get a match, less its contribution.

        From this the joiner knows how much a match has to contribute before it looks any up.

        Args:
            nodes: the distinct nodes of a block of partial answers.
            rows: the rows of `nodes` to give a result for. A row may come several times.
            junctions: for each of `rows`, the node at which the match joins, if that is known.
            example: the example that the match is of.
            rest: the required examples that are still to come after that one.
        """
        so_far = self._so_far(nodes, rest | mask_of([example]))[rows]
        if junctions is None or not self.uses_junctions:
            return so_far + self.each_at_its_best(rest)
        # Some of the rest hang on the coming match, and the others on the partial answer.
        attachments = _Attachments(self, nodes)
        splits = []
        for subset in _subsets(rest):
            on_partial_answer = np.broadcast_to(attachments.best(rest ^ subset), len(nodes))[rows]
            on_match = self._beyond(example, subset)[junctions]
            splits.append(on_partial_answer + on_match)
        counted_twice = np.maximum(self._surplus[junctions], 0)
        return so_far + np.maximum.reduce(splits) - counted_twice

    def each_at_its_best(self, examples: int) -> float:
        """The most that the examples add, if they need not be connected."""
        return sum(
            self.contributions[example].max(initial=-np.inf) for example in _members(examples)
        )

    def _sum_of_shares(self, nodes: Rows) -> Array:
        total = np.zeros(len(nodes))
        for column in nodes.T:
            total += self._shares.take(column)
        return total

    def _so_far(self, nodes: Rows, remaining: int) -> Array:
        """All of the bound of partial answers but what the remaining required examples add."""
        return self._refunded_surplus(remaining)[nodes].sum(axis=1) + self._from_optional

    def _compute_refunded_surplus(self, remaining: int) -> Array:
        """For each node, what it counts for in a partial answer that lacks these examples.

        A partial answer's nodes are known, so each counts with its whole surplus. But a match that
        is still to come may have the node too, and would be charged its share of a deficit on top.
        Those shares are refunded in advance.
        """
        coming = [*_members(remaining), *self._optional]
        coming_holders = self._holds[coming].sum(axis=0)
        return self._surplus - np.minimum(self._shares, 0) * coming_holders

    def _best_trees(self, root: int, examples: int) -> Array:
        """For each match of `root`, one of the examples, the best tree of them all below it."""
        others = examples ^ mask_of([root])
        return self.contributions[root] + self._attached_to_matches[root].best(others)

    def _compute_hanging(self, examples: int) -> Array:
        """For each node, the most that the examples add as one subtree that hangs on it."""
        best = np.full(len(self._surplus), -np.inf)
        for root in _members(examples):
            self._raise_at_nodes(best, root, self._best_trees(root, examples))
        counted_twice = np.maximum(self._surplus, 0)
        return np.where(self._joinable, best - counted_twice, -np.inf)

    def _compute_beyond(self, example: int, others: int) -> Array:
        """For each node, the most that the others add to a match of `example` that has it."""
        if not others:
            return np.zeros(len(self._surplus))
        best = np.full(len(self._surplus), -np.inf)
        self._raise_at_nodes(best, example, self._attached_to_matches[example].best(others))
        return best

    def _raise_at_nodes(self, best: Array, example: int, values: Array | float) -> None:
        """Raises `best`, at every node of every match of the example, to that match's value."""
        self._budget.check()
        for column in self._match_nodes[example].T:
            np.maximum.at(best, column, values)


class _Attachments:
    """attached(row, S) for some rows of nodes, which are matches or partial answers."""

    def __init__(self, bounds: SurplusBounds, nodes: Rows) -> None:
        self._bounds = bounds
        self._nodes = nodes
        # By set of examples. The empty one adds nothing.
        self._known: dict[int, Array | float] = {0: 0.0}

    def best(self, examples: int) -> Array | float:
        """The most that the examples add to each row, or one number for all rows."""
        if not self._bounds.uses_junctions:
            return self._bounds.each_at_its_best(examples)
        if examples not in self._known:
            self._known[examples] = self._compute(examples)
        return self._known[examples]

    def _compute(self, examples: int) -> Array:
        # As one subtree, on the best of the row's nodes.
        hanging = self._bounds.hanging(examples)
        best = np.full(len(self._nodes), -np.inf)
        for column in self._nodes.T:
            np.maximum(best, hanging[column], out=best)
        # Or in two groups. The lowest example stays in the second, so each split comes once.
        all_but_lowest = examples & (examples - 1)
        for group in _subsets(all_but_lowest):
            if group:
                np.maximum(best, self.best(group) + self.best(examples ^ group), out=best)
        return best


def mask_of(examples: Iterable[int]) -> int:
    return sum(1 << example for example in examples)


def _members(mask: int) -> list[int]:
    return [example for example in range(mask.bit_length()) if mask & (1 << example)]


def _subsets(mask: int) -> Iterator[int]:
    """In rising order, from the empty one to the mask itself."""
    subset = 0
    while True:
        yield subset
        if subset == mask:
            return
        subset = (subset - mask) & mask  # adds 1, carrying over the bits that are not in the mask
