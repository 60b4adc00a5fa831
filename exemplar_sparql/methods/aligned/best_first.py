"""Combines the clusters best first, and gives the patterns of the combinations in order of tier.

The paper (section 3.3) grows a forest from the best data paths of each cluster. We use A*, which
makes the top k exact. A combination grows one path at a time. Its *bound* is the tier that it has
so far, plus the cost of the cheapest alignment of each path that it still lacks. Growing never
lowers the bound, so whole combinations leave the queue in order of tier.

A combination's distance is the cost of its alignments, plus that of disagreement. Each pair of
paths that has `shared` query nodes, and takes the same term for `agreeing` of them, adds
shared / agreeing − 1, or `shared` if they agree in none, times the weight `conformity` (1).

The work is cut into four kinds of task, so that nothing is done before its bound is the lowest in
the queue. Each task queues its successors:

    _TryAlignment   takes one alignment from the next path's cluster
      │               → _TryAlignment, for the next alignment of that cluster
      ▼
    _ChooseCopies   decides in which nodes that path agrees with the earlier ones
      │               → _ChooseCopies, while nodes are undecided
      ▼
    _JoinPath       looks at the data, and drops the combination if it leads nowhere
      │               → _TryAlignment for the following path, if there is one
      ▼
    _GivePattern    gives the whole combination's pattern, for one choice of terms
                      → _GivePattern, for the next best choices

Say that path 1 has alignments at the costs 0 and 2, and path 2 at 1.5 and 3. The first task tries
cost 0 for path 1, with the bound 0 + 1.5. It queues the try of cost 2, with the bound 3.5. That
waits while 0 + 1.5 and 0 + 3 are combined, and never runs if those fill the top k.
"""

import heapq
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import count
from typing import NamedTuple

from pyoxigraph import Variable

from ...model.costs import AlignmentCosts
from ...model.terms import Node
from ...ranking.context import Search
from ...ranking.leaderboard import Tier
from .alignments import Alignment
from .bindings import AnswerRow, has_no_match
from .clusters import PathCluster
from .combinations import Combination, CombinationMember, NodeCopy
from .ending import EarlyEnd
from .equivalents import EquivalentTerms
from .paths import QueryPath
from .patterns import CombinationPattern
from .penalties import DIVERGED, RESTATED, SHAPE_CHANGE, PreferredMismatches
from .preferences import TermChoice, best_term_choice
from .pruning import BEFORE_ANY_PATH, CombinationPruner, KnownMatches, SettledRows
from .restatements import Restatements


class _PartialCombination(NamedTuple):
    """A combination of the first paths that has survived pruning."""

    members: Combination
    # Of these paths alone, and without the penalties that depend on the terms.
    tier: Tier
    matches: KnownMatches


class _TryAlignment(NamedTuple):
    """Add to `partial` this alignment, which has this rank in the next path's cluster."""

    partial: _PartialCombination
    alignment: Alignment
    rank: int


class _ChooseCopies(NamedTuple):
    """Go on choosing the copies of `member`, the next path of `partial`."""

    partial: _PartialCombination
    member: CombinationMember


class _JoinPath(NamedTuple):
    """Check against the data `combination`, which is `partial` and one more path."""

    partial: _PartialCombination
    combination: Combination
    tier: Tier


class _GivePattern(NamedTuple):
    """Give the pattern of one choice of terms. `tier` is the combination's, without that choice."""

    choice: TermChoice
    tier: Tier


_CombiningTask = _TryAlignment | _ChooseCopies | _JoinPath | _GivePattern


class CombinationSearch:
    """One run of the A* search. `paths` are in joining order."""

    def __init__(
        self,
        search: Search,
        paths: Sequence[QueryPath],
        equivalents: EquivalentTerms,
        restatements: Restatements,
        costs: AlignmentCosts,
        settled_rows: SettledRows,
    ) -> None:
        self._search = search
        self._paths = paths
        self._equivalents = equivalents
        self._costs = costs
        self._clusters = [
            PathCluster(search, path, equivalents, restatements, costs) for path in paths
        ]
        self._mismatches = PreferredMismatches(search, equivalents)
        self._pruner = CombinationPruner(search, paths, equivalents, settled_rows)
        self._count_shared = cache(lambda one, other: len(one.shared_with(other)))
        # An entry is (bound, arrival, the answer rows that the task can lead to, task).
        self._queue: list[tuple[Tier, int, set[AnswerRow] | None, _CombiningTask]] = []
        # Among equal bounds the latest task goes first, which reaches an answer soonest.
        self._arrivals = count(0, -1)
        # For each path, the rank of its cheapest alignment that has a match.
        self._first_ranks: list[int] = []
        # At position n, the least cost of all the paths after the first n: the estimate of A*.
        self._least_cost_after = [0.0]

    def patterns(
        self, admits: Callable[[Tier], bool], early_end: EarlyEnd
    ) -> Iterator[tuple[Tier, CombinationPattern]]:
        """The patterns, in rising order of tier, until `admits` refuses a bound or the end is due.

        The caller matches each pattern before it takes the next. So `admits` gets stricter, and
        `settled_rows` larger, as the search goes on.
        """
        if not self._find_cheapest_alignments():
            return
        self._queue_next_path(_PartialCombination((), (0, 0), BEFORE_ANY_PATH))
        patterns_given = 0
        while self._queue:
            bound, _, possible_rows, task = heapq.heappop(self._queue)
            if not admits(bound):
                return
            self._search.budget.check()
            least_distance, _ = bound
            if early_end.is_due(least_distance, self._pruner.engine_calls + patterns_given):
                return
            if self._pruner.only_repeats(possible_rows, least_distance):
                continue
            if isinstance(task, _TryAlignment):
                self._try_alignment(task)
            elif isinstance(task, _ChooseCopies):
                self._choose_copies(task)
            elif isinstance(task, _JoinPath):
                self._join_path(task, least_distance)
            else:
                for choice in task.choice.successors():
                    self._queue_pattern(choice, task.tier)
                patterns_given += 1
                # Nothing is left to estimate, so the bound is the tier itself.
                yield bound, task.choice.narrowed_pattern()

    def _find_cheapest_alignments(self) -> bool:
        """Fills `_first_ranks` and `_least_cost_after`. False if some path has no match at all."""
        for cluster in self._clusters:
            rank = 0
            cheapest = cluster.at(rank)
            while cheapest is not None and not self._pruner.matches_alone(cheapest):
                rank += 1
                cheapest = cluster.at(rank)
            if cheapest is None:
                return False
            self._first_ranks.append(rank)
            self._least_cost_after = [cost + cheapest.cost for cost in self._least_cost_after]
            self._least_cost_after.append(0.0)
        return True

    # Queueing

    def _push(
        self,
        task: _CombiningTask,
        tier: Tier,
        paths_counted: int,
        possible_rows: set[AnswerRow] | None,
    ) -> None:
        """Queues a task whose `tier` accounts for the first `paths_counted` paths."""
        distance, penalty = tier
        # Rounding makes equal sums of floats tie, in whatever order they were added up.
        bound = round(distance + self._least_cost_after[paths_counted], 6), round(penalty, 6)
        heapq.heappush(self._queue, (bound, next(self._arrivals), possible_rows, task))

    def _push_extension(
        self, task: _TryAlignment | _ChooseCopies | _JoinPath, tier_with_next_path: Tier
    ) -> None:
        """Queues a task that adds the next path to its partial combination."""
        members, _, matches = task.partial
        self._push(task, tier_with_next_path, len(members) + 1, matches.possible_rows)

    def _queue_next_path(self, partial: _PartialCombination) -> None:
        self._queue_alignment(partial, self._first_ranks[len(partial.members)])

    def _queue_alignment(self, partial: _PartialCombination, rank: int) -> None:
        """Queues the try of the next path's alignment of a rank, if its cluster has so many."""
        alignment = self._clusters[len(partial.members)].at(rank)
        if alignment is not None:
            # The alignment's penalty is not counted yet. The bound must also hold for the later
            # ranks, which this task queues, and those may have the same cost and a lower penalty.
            distance, penalty = partial.tier
            tier = distance + alignment.cost, penalty
            self._push_extension(_TryAlignment(partial, alignment, rank), tier)

    def _queue_pattern(self, choice: TermChoice, tier: Tier) -> None:
        distance, penalty = tier
        tier_with_terms = distance, penalty + choice.penalty
        self._push(_GivePattern(choice, tier), tier_with_terms, len(self._paths), None)

    # The tasks

    def _try_alignment(self, task: _TryAlignment) -> None:
        self._queue_alignment(task.partial, task.rank + 1)
        if self._pruner.matches_alone(task.alignment):
            member = CombinationMember(task.alignment, copies={})
            self._choose_copies(_ChooseCopies(task.partial, member))

    def _choose_copies(self, task: _ChooseCopies) -> None:
        partial = task.partial
        for copies in self._next_copy_choices(partial.members, task.member):
            member = CombinationMember(task.member.alignment, copies)
            tier = self._tier_with(partial, member)
            if not member.has_all_copies:
                self._push_extension(_ChooseCopies(partial, member), tier)
                continue
            combination = (*partial.members, member)
            if self._pruner.has_valid_shape(combination):
                self._push_extension(_JoinPath(partial, combination, tier), tier)

    def _join_path(self, task: _JoinPath, least_distance: float) -> None:
        combination = task.combination
        matches = self._pruner.after_adding_path(task.partial.matches, combination, least_distance)
        if has_no_match(matches.bindings):
            return
        if len(combination) < len(self._paths):
            self._queue_next_path(_PartialCombination(combination, task.tier, matches))
            return
        combined = self._pruner.pattern_within(combination, matches.possible_rows, is_whole=True)
        self._queue_pattern(best_term_choice(self._search, self._mismatches, combined), task.tier)

    # Choosing copies, and what that costs

    def _next_copy_choices(
        self, earlier: Combination, member: CombinationMember
    ) -> list[Mapping[Node, NodeCopy]]:
        """The member's copies, extended in each possible way up to the next node with a choice.

        Stopping there keeps the queue short: the ways to choose for all nodes are exponentially
        many, and most of them cost too much ever to be looked at.
        """
        copies = member.copies
        for node, is_mismatched in member.alignment.kept.items():
            if node in copies:
                continue
            options = self._possible_copies(earlier, node, is_mismatched)
            if len(options) > 1:
                return [{**copies, node: copy} for copy in options]
            copies = {**copies, node: options[0]}
        return [copies]

    def _possible_copies(
        self, earlier: Combination, node: Node, is_mismatched: bool
    ) -> list[NodeCopy]:
        """Each copy of the node that an earlier path has, and one that none has."""
        is_matched_constant = not is_mismatched and not isinstance(node, Variable)
        if is_matched_constant and len(self._equivalents.of_node(node)) == 1:
            return [NodeCopy(node)]  # a second copy would need a second term
        in_use = set()
        for member in earlier:
            copy = member.copies.get(node)
            if copy is not None and copy.is_mismatched == is_mismatched:
                in_use.add(copy)
        return [NodeCopy(node, is_mismatched, number) for number in range(len(in_use) + 1)]

    def _tier_with(self, partial: _PartialCombination, member: CombinationMember) -> Tier:
        """The tier with one more member. While it lacks some copies, this is a lower bound."""
        alignment = member.alignment
        distance, penalty = partial.tier
        distance += alignment.cost
        penalty += SHAPE_CHANGE * alignment.shape_changes + RESTATED * alignment.restatements
        for other in partial.members:
            shared = self._count_shared(alignment.path, other.alignment.path)
            alike = member.count_alike(other)
            if alike < shared:
                distance += self._costs.nonconformity(shared, alike)
                penalty += DIVERGED
        return distance, penalty
