"""Joins one match of each example into connected combinations, and builds each only once.

This is Algorithms 1 and 2 of Lissandrini et al. 2018. A partial answer starts as a match of the
first example. It grows by a match of another example that *touches* it, which means that they
share a node that can be a junction. When it has every required example, the optional ones are
added in turn where they fit. The work is done on blocks of partial answers, depth first, so that
it is vectorised and its memory is bounded.

The examples cannot be added in one fixed order, since B may be connected to A only through C. But
to try every order would build a combination many times. Two rules, which are ours, leave exactly
one way to build it, with no record of what has been built:

1. The next example is the first remaining one whose match touches the partial answer. So when we
   skip B to add C, B's match is *barred* from the nodes that are there before C.
2. A match that touches at several nodes is joined only through the first of them.

With the examples A, B and C, and a partial answer that has A's match (Ann, Acme):

    B's match      C's match      is built as   and not as
    (Acme, Oslo)   (Ann, Yale)    A, B, C       A, C, B, where B is barred from Ann and Acme
    (Yale, Bern)   (Ann, Yale)    A, C, B       A, B, C, since B does not touch A

A partial answer's nodes are columns in the order in which they came, so a bar is just a number of
leading columns.

Once `Joiner.prune` has been called, upper bounds (see `bounds`) cut the work in three places:
matches are dropped before the join, partial answers are grown best first or dropped, and a look-up
reads only the matches that contribute enough. Only `fast` joins with bounds. With no LIMIT its
weights are zero, and the bounds still drop the matches that can join nothing.

Here and in `bounds`, `example` is a position in the joiner's list of match sets, not the example's
number in the query. A node is known by its *code*: its index in `Joiner.node_ids`. Codes keep
the arrays over all nodes small.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from pyoxigraph import Variable

from ...model.rows import Array, Ids, Rows, spans
from ...ranking.context import Search
from .bounds import SurplusBounds, mask_of
from .matches import MatchSet, can_join
from .postings import PostingLists

# The rows in a block. With bounds the first is small, so that complete answers come soon and raise
# the score to beat. Later ones grow, which spreads numpy's cost per call but takes more memory.
_FIRST_BLOCK = 32
_BLOCK_GROWTH = 8
_LARGEST_BLOCK = 1 << 14
# The fixed cost of a block, counted as so many rows, so that many small blocks are not free.
_WORK_PER_BLOCK = 1000
# Dropping matches tightens the bounds, which may drop more. But if over this fraction would stay,
# that is not worth working the bounds out again.
_SETTLED_FRACTION = 0.85
# The code in a column whose node is already in an earlier column.
_REPEAT = -1

# Given the numbers of nodes of some partial answers, the least bound with which each is of use.
LeastBound = Callable[[Array], Array | float]


def any_finite_bound(sizes: Array) -> float:
    """Lets every bound pass but minus infinity, which marks what cannot be completed at all."""
    return -1e300


class PartialAnswers(NamedTuple):
    """A block of partial answers, one a row, that have the same examples."""

    # For each of those examples, the index of its match in each row.
    matches: dict[int, Array]
    # The codes of those matches' nodes side by side, with `_REPEAT` so that none is there twice.
    nodes: Rows

    def at(self, chosen: Array | slice) -> "PartialAnswers":
        matches = {example: indexes[chosen] for example, indexes in self.matches.items()}
        return PartialAnswers(matches, self.nodes[chosen])

    @property
    def sizes(self) -> Array:
        """The number of distinct nodes in each row."""
        return (self.nodes != _REPEAT).sum(axis=1)


class Joiner:
    """Joins the matches of some examples. It starts from the first of the required ones."""

    def __init__(
        self, search: Search, required: Sequence[MatchSet], optional: Sequence[MatchSet]
    ) -> None:
        self.match_sets = [*required, *optional]
        # The pairs of a partial answer and a match that were tried. It stands in for the time
        # spent, and unlike that is the same on every run.
        self.work = 0
        self._budget = search.budget
        self._required_count = len(required)

        is_used = np.zeros(len(search.view.terms), bool)
        for matches in self.match_sets:
            is_used[matches.nodes] = True
        self.node_ids: Ids = np.flatnonzero(is_used).astype(np.int32)
        code_by_id = np.zeros(len(is_used), np.int32)
        code_by_id[self.node_ids] = np.arange(len(self.node_ids))
        # For each example, a row of codes for each match.
        self._match_nodes = [code_by_id[matches.nodes] for matches in self.match_sets]
        # By code. The extra entry at the end is the one that `_REPEAT` reads.
        self._joinable = np.append(can_join(search.view, self.node_ids), False)

        self._bounds: SurplusBounds | None = None
        self._least_bound: LeastBound = any_finite_bound
        self._postings = cache(self._build_postings)

    def prune(self, surplus: Array, least_bound: LeastBound) -> None:
        """Drops the matches whose bound is too low, and makes `blocks` go by the bounds.

        Blocks from before this call are void, since the matches are numbered anew.

        Args:
            surplus: by code, each node's weight less the threshold.
            least_bound: what a bound must reach. It is asked again and again, and may rise.
        """
        self._least_bound = least_bound
        required = range(self._required_count)
        # An answer has at least the nodes of its largest match.
        fewest_nodes = max(self._match_nodes[example].shape[1] for example in required)
        least = least_bound(np.array([fewest_nodes]))
        while True:
            bounds = SurplusBounds(
                self._match_nodes,
                self._required_count,
                np.append(surplus, 0),
                self._joinable,
                self._budget,
            )
            self._bounds = bounds
            useful = [bounds.of_matches(example) >= least for example in required]
            fractions = [kept.mean() if len(kept) else 1 for kept in useful]
            if np.mean(fractions) > _SETTLED_FRACTION:
                break
            for example, kept in enumerate(useful):
                self.match_sets[example] = self.match_sets[example].where(kept)
                self._match_nodes[example] = self._match_nodes[example][kept]
        self._postings.cache_clear()

    def drop_unconnected(self) -> None:
        """Drops matches that cannot be connected to the other examples, whatever the weights."""
        self.prune(np.zeros(len(self.node_ids)), any_finite_bound)

    def codes_in_use(self) -> Array:
        """The codes of the nodes that are still in some match."""
        codes = np.concatenate([nodes.ravel() for nodes in self._match_nodes])
        return np.flatnonzero(np.bincount(codes))

    def blocks(self) -> Iterator[PartialAnswers]:
        """The combinations: the partial answers that are complete."""
        if not all(len(nodes) for nodes in self._match_nodes[: self._required_count]):
            return
        first = self._match_nodes[0]
        start = PartialAnswers({0: np.arange(len(first))}, first)
        yield from self._complete(start, remaining=tuple(range(1, self._required_count)), bars={})

    def _complete(
        self, partial_answers: PartialAnswers, remaining: tuple[int, ...], bars: dict[int, int]
    ) -> Iterator[PartialAnswers]:
        """Every combination that the partial answers grow into.

        Args:
            remaining: the required examples that they lack, in order.
            bars: for each example that was skipped, how many leading columns it must not touch.
        """
        for block in self._best_first(partial_answers, remaining):
            if not remaining:
                yield from self._add_optional(block, self._required_count)
            width = int(block.nodes.shape[1])
            for turn, example in enumerate(remaining):
                skipped = remaining[:turn]
                rest = skipped + remaining[turn + 1 :]
                later_bars = bars | dict.fromkeys(skipped, width)  # rule 1
                for _, grown in self._extend(block, example, bars.get(example, 0), rest):
                    yield from self._complete(grown, rest, later_bars)

    def _best_first(
        self, partial_answers: PartialAnswers, remaining: Sequence[int]
    ) -> Iterator[PartialAnswers]:
        """Those that are of use, in blocks, the highest bounds first."""
        if self._bounds is None:
            bounds = np.zeros(len(partial_answers.nodes))
            order = np.arange(len(bounds))
            size = _LARGEST_BLOCK
        else:
            bounds = self._bounds.of_partial_answers(partial_answers.nodes, mask_of(remaining))
            order = np.flatnonzero(bounds >= self._least_bound(partial_answers.sizes))
            order = order[np.argsort(-bounds[order], kind="stable")]
            size = _FIRST_BLOCK
        while len(order):
            chosen, order = order[:size], order[size:]
            block = partial_answers.at(chosen)
            # The answers from the earlier blocks may have raised the least bound.
            block = block.at(bounds[chosen] >= self._least_bound(block.sizes))
            if len(block.nodes):
                yield block
            size = min(_BLOCK_GROWTH * size, _LARGEST_BLOCK)

    def _add_optional(self, block: PartialAnswers, example: int) -> Iterator[PartialAnswers]:
        """A left join with each optional example in turn, from this one on."""
        if example == len(self.match_sets):
            yield block
            return
        unmatched = np.ones(len(block.nodes), bool)
        if len(self._match_nodes[example]):
            for rows, grown in self._extend(block, example, barred=0, rest=None):
                unmatched[rows] = False
                yield from self._add_optional(grown, example + 1)
        if unmatched.any():
            yield from self._add_optional(block.at(unmatched), example + 1)

    def _extend(
        self, block: PartialAnswers, example: int, barred: int, rest: Sequence[int] | None
    ) -> Iterator[tuple[Array, PartialAnswers]]:
        """Joins each row of the block with each match of the example that touches it.

        Args:
            barred: how many leading columns of the block a match must not touch.
            rest: the required examples that come after this one, for the bounds. It is None for
                an optional example, whose matches are added even if they lower the score.

        Yields:
            The rows of the block that grew, once for each match, and what they grew into.
        """
        matches = self.match_sets[example]
        joinable = self._joinable[block.nodes]
        shared_values = self._shared_values(block, example)

        # A *probe* is one look-up in the example's posting lists, for one row of the block.
        key_variable = next(iter(shared_values), None)
        if key_variable is None:
            # A probe for each node at which a match may join the row.
            probe_rows, probe_columns = np.nonzero(joinable[:, barred:])
            probe_columns += barred
            keys = block.nodes[probe_rows, probe_columns]
            junctions = keys
        else:
            # A match must have the row's value of this variable, so one probe finds them all.
            # That value may be a literal, so it need not be where they join.
            probe_rows = np.arange(len(block.nodes))
            keys = shared_values[key_variable]
            junctions = None

        least_contributions = None
        if self._bounds is not None and rest is not None:
            from_others = self._bounds.apart_from_next_match(
                block.nodes, probe_rows, junctions, example, mask_of(rest)
            )
            least_contributions = self._least_bound(block.sizes[probe_rows]) - from_others

        postings = self._postings(example, key_variable)
        for probes, positions in _spans_in_blocks(*postings.ranges(keys, least_contributions)):
            self._budget.check()
            self.work += len(probes) + _WORK_PER_BLOCK
            # The pairs to try: a row of the block, and the index of a match.
            rows = probe_rows[probes]
            indexes = postings.matches_at(positions)
            old_nodes = block.nodes[rows]
            new_nodes = self._match_nodes[example][indexes]

            touched = _mark_repeats(old_nodes, new_nodes)
            touched &= joinable[rows]
            first_touched = touched.argmax(axis=1)
            if key_variable is None:
                # Rule 2. It also enforces the bar, since no probe is in a barred column.
                kept = first_touched == probe_columns[probes]
            else:
                kept = touched.any(axis=1) & (first_touched >= barred)
            for variable, values in shared_values.items():
                kept &= values[rows] == matches.column(variable)[indexes]

            if kept.any():
                rows = rows[kept]
                grown = {other: earlier[rows] for other, earlier in block.matches.items()}
                grown[example] = indexes[kept]
                yield rows, PartialAnswers(grown, np.hstack([old_nodes[kept], new_nodes[kept]]))

    def _shared_values(self, block: PartialAnswers, example: int) -> Mapping[Variable, Ids]:
        """The example's variables that the block also has, with the term id in each row."""
        values = {}
        for other, indexes in block.matches.items():
            matches = self.match_sets[other]
            for variable in self.match_sets[example].variant.pattern.variables:
                if variable in matches.variant.pattern.variables:
                    values[variable] = matches.column(variable)[indexes]
        return values

    def _build_postings(self, example: int, key_variable: Variable | None) -> PostingLists:
        """The example's matches by the value of a variable or, with none, by each node's code."""
        if key_variable is None:
            keys = self._match_nodes[example]
        else:
            keys = self.match_sets[example].column(key_variable)[:, None]
        if self._bounds is None:
            return PostingLists(keys, np.zeros(len(keys)))
        return PostingLists(keys, self._bounds.contributions[example])


def _mark_repeats(old_nodes: Rows, new_nodes: Rows) -> Array:
    """Overwrites with `_REPEAT` each new node that is among the old ones of its row.

    Returns:
        For each of the old nodes, whether it was among the new ones.
    """
    shared = np.zeros(old_nodes.shape, bool)
    for column in new_nodes.T:
        same = old_nodes == column[:, None]
        shared |= same
        column[same.any(axis=1)] = _REPEAT
    return shared


def _spans_in_blocks(low: Array, high: Array) -> Iterator[tuple[Array, Array]]:
    """Every position in the ranges [low, high), as (which range, position), in bounded blocks.

    The first block has the start of every range, since that is where the best matches are.
    """
    if not len(low):
        return
    head_length = max(_LARGEST_BLOCK // len(low), 1)
    middle = np.minimum(low + head_length, high)
    if (middle > low).any():
        yield spans(low, middle)
    # What is left of the ranges is laid end to end, and cut into equal blocks.
    ends = np.cumsum(high - middle)
    total = int(ends[-1])
    for start in range(0, total, _LARGEST_BLOCK):
        offsets = np.arange(start, min(start + _LARGEST_BLOCK, total))
        ranges = np.searchsorted(ends, offsets, "right")
        before_end = ends[ranges] - offsets
        yield ranges, high[ranges] - before_end
