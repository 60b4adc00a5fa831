"""`fast` for the k best answers, which builds few of the others.

The aim is that of Lissandrini et al. 2018, III-D. The method is ours. The caller keeps the best
answers so far, and once it has k, the last one's score is the *mean to beat*. It only rises. We use
it in two ways.

**To join less.** The join runs in rounds. A round takes the mean to beat as its *threshold*, works
out the `bounds` for it, and joins best first. Its answers raise the mean to beat, so that the
bounds grow stale: they still hold, but are loose. After some work the round is given up, and the
next starts from the beginning, with tighter bounds and fewer matches. The search ends with the
first round that runs to its end. A combination may thus come more than once.

**To match less.** An example may have more matches than are worth listing. Then a *first look*
joins only a sample of heavy ones, to get a mean to beat. After that, the engine is asked for just
the matches that could reach it. A node's *surplus* is its weight less that mean, and a match
*contributes* those of its nodes (see `bounds`). Say that the best match of A contributes 4, and the
best of B -1. The sum has to reach zero, so we need only the matches of A that contribute at least
1, and those of B that contribute at least -4.

The top k scores are exact. On a very large join, which of the answers that tie with the last one
are given may depend on the LIMIT: see `_TIE_WORK`.

Weights here are whole numbers of `Weights.unit`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from pyoxigraph import Variable

from ...engines.space import Cutoff
from ...model.rows import Array, Ids, Rows, among
from ...ranking.context import Search
from ...ranking.weights import WEIGHT_SHIFT, Weights
from .bounds import shares
from .combinations import Combinations
from .fast import FastAlgorithm
from .joining import Joiner, any_finite_bound
from .matches import MOST_CELLS, MatchSet
from .variants import ExampleVariant, VariantChoice

# The ids of each example's matches in the first look, and the work (see `Joiner.work`) that it may
# spend on joining them. More of either takes longer, but may give a higher mean to beat.
_FIRST_LOOK_CELLS = 300_000
_FIRST_LOOK_WORK = 1_000_000
# The work before the first round may be given up, and the factor for each further round. Short
# rounds keep the bounds tight, but each pays for working them out and repeats earlier work.
_FIRST_ROUND_WORK = 30_000
_ROUND_GROWTH = 3
# After this much work, what can only tie with the k-th answer is skipped, as there may be billions
# of such ties. The scores stay exact, but the tie may be broken for another answer.
_TIE_WORK = 1_000_000
# Until there is a mean to beat, the threshold is this percentile of the weights. It only decides
# what is tried first, and drops nothing.
_GUESSED_PERCENTILE = 90
# Less than any real difference of sums of whole weights from a mean, and more than rounding errors.
_EPSILON = 1e-4
# The best contribution among no matches: below any real one, yet safe to add up in 64 bits.
_NO_MATCH = -(1 << 50)

# The score that an answer must reach, or None while there is room for any.
MeanToBeat = Callable[[], float | None]
# Gives the share (see `bounds`) of each of some nodes, as a whole number.
_SharesOf = Callable[[Ids], Array]


class TopKAlgorithm(FastAlgorithm):
    def __init__(
        self,
        search: Search,
        choice: VariantChoice,
        variables: Sequence[Variable],
        weights: Weights,
        mean_to_beat: MeanToBeat,
    ) -> None:
        super().__init__(search, choice, variables)
        self._weights = weights
        self._mean_to_beat = mean_to_beat

    def combinations(self) -> Iterator[Combinations]:
        """The combinations that may be among the best, some of them more than once."""
        required = self._match_all_required(_FIRST_LOOK_CELLS)
        if required is None:
            return
        optional = self._match_all_optional()
        # Where there were too many, ask again: with the weights, so that heavy matches come first,
        # and with the domains that the other examples have narrowed since.
        for variant in _truncated(required):
            by_weight = Cutoff(gains=self._weights.gains)
            required[variant] = self._match_required(variant, _FIRST_LOOK_CELLS, by_weight)
        if _truncated(required):
            first_look = Joiner(self._search, list(required.values()), optional)
            yield from self._join_in_rounds(first_look, _FIRST_LOOK_WORK)
            required |= self._rematch_truncated(required, optional)
        yield from self._join_in_rounds(self._final_joiner(required.values(), optional), np.inf)

    def _weights_of(self, nodes: Ids) -> Array:
        """Without the low bits of a gain, which only break ties."""
        return (self._weights.gains(nodes) >> WEIGHT_SHIFT).astype(float)

    def _join_in_rounds(self, joiner: Joiner, most_work: float) -> Iterator[Combinations]:
        codes = joiner.codes_in_use()
        if not len(codes):
            return
        weights = np.zeros(len(joiner.node_ids))
        weights[codes] = self._weights_of(joiner.node_ids[codes])
        round_work = _FIRST_ROUND_WORK
        while joiner.work < most_work:
            threshold = self._mean_to_beat()
            if threshold is None:
                guess = float(np.percentile(weights[codes], _GUESSED_PERCENTILE))
                joiner.prune(weights - guess, any_finite_bound)
            else:
                joiner.prune(
                    weights - threshold, _RisingBound(joiner, threshold, self._mean_to_beat)
                )
            round_end = joiner.work + round_work
            for block in joiner.blocks():
                yield Combinations.of(joiner, block, self._variables)
                is_stale = self._mean_to_beat() != threshold
                if joiner.work > most_work or (is_stale and joiner.work > round_end):
                    break
            else:
                return  # the round ran to its end, so nothing better is left
            round_work *= _ROUND_GROWTH

    def _rematch_truncated(
        self, required: dict[ExampleVariant, MatchSet], optional: Sequence[MatchSet]
    ) -> dict[ExampleVariant, MatchSet]:
        """For each truncated example, every match that could reach the mean to beat."""
        truncated = _truncated(required)
        threshold = self._mean_to_beat()
        if threshold is None:  # the first look found too few answers to rule anything out
            return {variant: self._match_required(variant, MOST_CELLS) for variant in truncated}

        shares_of = self._share_function(threshold)
        best = {}
        for variant, matches in required.items():
            best[variant] = _best_contribution(matches.nodes, shares_of)
            if matches.truncated:
                best[variant] = self._search_for_better(matches, best[variant], shares_of)
        best_total = sum(best.values())
        for matches in optional:
            best_total += max(_best_contribution(matches.nodes, shares_of), 0)

        rematched = {}
        for variant in truncated:
            from_others = best_total - best[variant]
            # An engine adds up only the nodes that variables take.
            from_constants = int(shares_of(required[variant].constants).sum())
            cutoff = _fixed_cutoff(shares_of, least=-from_others - from_constants)
            rematched[variant] = self._match_required(variant, MOST_CELLS, cutoff)
        return rematched

    def _share_function(self, threshold: float) -> _SharesOf:
        """Shares as in `bounds`, but from the domains, since not all matches are known."""
        variants = [*self._required, *self._optional]
        possible_nodes = [self._matcher.possible_nodes(variant) for variant in variants]

        def shares_of(nodes: Ids) -> Array:
            holders = np.zeros(nodes.shape)
            for possible in possible_nodes:
                holders += 1 if possible is None else among(nodes, possible)
            exact = shares(self._weights_of(nodes) - threshold, holders)
            # An engine takes whole numbers. Rounding up keeps their sum an upper bound.
            return np.ceil(exact).astype(np.int64)

        return shares_of

    def _search_for_better(self, sample: MatchSet, best: int, shares_of: _SharesOf) -> int:
        """The best contribution of all of a variant's matches, given the best in a sample."""
        pattern = sample.variant.pattern
        node_columns = pattern.columns(pattern.node_variables)
        from_constants = int(shares_of(sample.constants).sum())

        def least_of_use() -> int:
            # The engine asks between chunks, and so sees `best` rise.
            return best - from_constants + 1

        for rows in self._required_chunks(sample.variant, Cutoff(shares_of, least_of_use)):
            best = max(best, _best_contribution(rows[:, node_columns], shares_of) + from_constants)
        return best


@dataclass
class _RisingBound:
    """The least bound that is of use in a round, which follows the mean to beat as that rises.

    Bounds are sums of surpluses over the round's threshold. If the mean to beat is 2 above that,
    an answer with at least 3 nodes needs a sum of at least 6.
    """

    joiner: Joiner
    threshold: float
    mean_to_beat: MeanToBeat

    def __call__(self, sizes: Array) -> Array:
        mean = self.mean_to_beat()
        if mean is None:
            mean = 0
        rise = mean - self.threshold
        skips_ties = self.joiner.work > _TIE_WORK
        margin = _EPSILON if skips_ties else -_EPSILON
        return rise * sizes + margin


def _truncated(required: dict[ExampleVariant, MatchSet]) -> list[ExampleVariant]:
    return [variant for variant, matches in required.items() if matches.truncated]


def _best_contribution(nodes: Rows, shares_of: _SharesOf) -> int:
    return int(shares_of(nodes).sum(axis=1).max(initial=_NO_MATCH))


def _fixed_cutoff(shares_of: _SharesOf, least: int) -> Cutoff:
    """Lets an engine skip the matches whose variables' shares add up to less than `least`."""
    return Cutoff(shares_of, lambda: least)
