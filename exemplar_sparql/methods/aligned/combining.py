"""Combines the clusters, best first. It is A*: a partial combination counts each missing path at its best."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import count
from typing import Any, NamedTuple

from pyoxigraph import Variable

from ...model.costs import AlignmentCosts
from ...model.rows import UNBOUND, as_ids
from ...model.terms import Node
from ...ranking.context import Search
from ...ranking.leaderboard import Tier
from .bindings import NOTHING_BOUND, Bindings, fetch, joined
from .clusters import Alignment, Cluster
from .combinations import Combination, Member, Place, Sketch, groups_of, shown_places, sketch
from .labels import UNRELATED, Labels
from .paths import QueryPath, deciding_paths

Found = Iterator[tuple[Tier, Sketch]]
Row = tuple[int, ...]


class _Partial(NamedTuple):
    """Alignments of the first paths."""

    combination: Combination
    tier: Tier
    # None if there are many.
    bindings: Bindings | None
    # Rows that include those of every answer that it grows into; None if they are many, or not decided yet.
    rows: set[Row] | None


_Step = Callable[[], Found | None]


class Combining:
    """`closer` gives the rows that are known to be answers at less than a distance."""

    def __init__(
        self,
        search: Search,
        paths: Sequence[QueryPath],
        labels: Labels,
        costs: AlignmentCosts,
        closer: Callable[[float], set[Row]],
    ) -> None:
        self._search = search
        self._paths = paths
        self._labels = labels
        self._costs = costs
        self._closer = cache(closer)
        self._clusters = [Cluster(search, path, labels, costs) for path in paths]
        self._alone = cache(
            lambda alignment: fetch(sketch(search, labels, (Member.alone(alignment),)))
        )
        self._shared = cache(lambda one, other: len(one.shared_with(other)))
        self._shown = search.query.variables
        self._deciding = deciding_paths(paths, self._shown)
        self._queue: list[tuple[Tier, int, set[Row] | None, _Step]] = []
        self._arrivals = count(
            0, -1
        )  # among equals the newest goes first, which reaches an answer soonest
        self._best_ranks: list[int] = []
        self._best_of_rest = [0.0]

    def sketches(self, admits: Callable[[Tier], bool]) -> Found:
        """In rising order of tier, up to the first that is not admitted."""
        for cluster in self._clusters:
            rank = 0
            while (best := cluster.at(rank)) and _is_empty(self._alone(best)):
                rank += 1
            if best is None:
                return
            self._best_ranks.append(rank)
            self._best_of_rest = [*(cost + best.cost for cost in self._best_of_rest), 0.0]
        self._offer(_Partial((), (0, 0), NOTHING_BOUND, None), self._best_ranks[0])
        while self._queue and admits(self._queue[0][0]):
            self._search.budget.check()
            (distance, _), _, rows, step = heapq.heappop(self._queue)
            if rows is None or not rows <= self._closer(distance):
                yield from step() or ()

    def _push(self, tier: Tier, paths: int, rows: set[Row] | None, step: _Step) -> None:
        """`tier` accounts for so many of the paths. The step is skipped if all its `rows` are answers by then."""
        bound = round(tier[0] + self._best_of_rest[paths], 6), round(tier[1], 6)
        heapq.heappush(self._queue, (bound, next(self._arrivals), rows, step))

    def _offer(self, start: _Partial, rank: int) -> None:
        if alignment := self._clusters[len(start.combination)].at(rank):
            raised = start.tier[0] + alignment.cost, start.tier[1]
            self._push(
                raised,
                len(start.combination) + 1,
                start.rows,
                partial(self._try, start, rank, alignment),
            )

    def _try(self, start: _Partial, rank: int, alignment: Alignment) -> None:
        self._offer(start, rank + 1)
        if not _is_empty(self._alone(alignment)):
            self._place(start, Member(alignment, {}))

    def _place(self, start: _Partial, member: Member) -> None:
        """Decides, node by node, with which of the earlier paths the new one agrees."""
        (alignment, places), combination = member, start.combination
        choices = [places]
        for node, mismatched in alignment.kept.items():
            if node not in places and len(choices) == 1:
                choices = [
                    {**choices[0], node: place}
                    for place in self._places(combination, node, mismatched)
                ]
        for chosen in choices:
            member = Member(alignment, chosen)
            raised = self._tier_with(combination, start.tier, member)
            if len(chosen) < len(alignment.kept):
                self._push(
                    raised, len(combination) + 1, start.rows, partial(self._place, start, member)
                )
            elif self._may_be_answer(longer := (*combination, member)):
                self._push(
                    raised, len(longer), start.rows, partial(self._join, start, longer, raised)
                )

    def _places(self, combination: Combination, node: Node, mismatched: bool) -> list[Place]:
        used = {
            p
            for member in combination
            if (p := member.places.get(node)) and p.mismatched == mismatched
        }
        is_fixed = (
            not mismatched
            and not isinstance(node, Variable)
            and len(self._labels.matching(node)) == 1
        )
        return [Place(node, mismatched, copy) for copy in range(1 if is_fixed else len(used) + 1)]

    def _tier_with(self, combination: Combination, tier: Tier, member: Member) -> Tier:
        """Nodes that have no place yet are taken to agree."""
        alignment, places = member
        distance, penalty = tier[0] + alignment.cost, tier[1] + alignment.penalty
        for other in combination:
            shared = self._shared(alignment.path, other.alignment.path)
            alike = sum(
                places.get(node, place) == place
                for node, place in other.places.items()
                if node in alignment.kept
            )
            if alike < shared:
                distance, penalty = (
                    distance + self._costs.nonconformity(shared, alike),
                    penalty + UNRELATED,
                )
        return distance, penalty

    def _may_be_answer(self, combination: Combination) -> bool:
        coming = self._paths[len(combination) :]
        if len(combination) == self._deciding:
            bound = [variable in shown_places(combination) for variable in self._shown]
            if not (all(bound) if self._search.query.projected else any(bound)):
                return False
        groups = groups_of(combination)
        if len(groups) > 1:
            # A later path has one place for each node, so it can link only groups that have different nodes.
            nodes = [
                {p.node for p in group if any(p.node in path.nodes for path in coming)}
                for group in groups
            ]
            if not all(nodes) or len(set().union(*nodes)) < 2:
                return False
        grounded = {place for member in combination for place in member.grounded}
        return bool(coming) or groups[0] <= grounded

    def _join(self, start: _Partial, combination: Combination, tier: Tier) -> None:
        alignment, places = combination[-1]
        distance = round(tier[0] + self._best_of_rest[len(combination)], 6)
        own, bindings, rows = (
            self._alone(alignment),
            None,
            start.rows and start.rows - self._closer(distance),
        )
        is_connected, is_whole = (
            len(groups_of(combination)) == 1,
            len(combination) == len(self._paths),
        )
        if start.bindings is not None and own is not None:
            bindings = joined(
                start.bindings, [places.get(place.node, place) for place in own.places], own.rows
            )
        elif len(combination) > 1 and is_connected:
            bindings = fetch(self._sketch(combination, rows))
        if len(combination) >= self._deciding:
            shown, closer = (
                list(map(shown_places(combination).get, self._shown)),
                self._closer(distance),
            )
            if bindings is not None and (row_of := _row_reader(bindings, shown)):
                bindings = bindings._replace(
                    rows={each for each in bindings.rows if row_of(each) not in closer}
                )
                rows = set(map(row_of, bindings.rows))
            elif rows is None and is_connected and not is_whole:
                few = fetch(self._sketch(combination, None), shown)
                rows = (
                    set(map(row_of, few.rows))
                    if few and (row_of := _row_reader(few, shown))
                    else None
                )
        if _is_empty(bindings):
            return
        if not is_whole:
            self._offer(
                _Partial(combination, tier, bindings, rows), self._best_ranks[len(combination)]
            )
            return
        whole = self._sketch(combination, rows, is_whole=True)
        slots = whole.preferences(self._labels)
        self._prefer(whole, tier, slots, (0,) * len(slots), 0)

    def _sketch(
        self, combination: Combination, rows: set[Row] | None, is_whole: bool = False
    ) -> Sketch:
        """With the shown variables held to their terms in the rows."""
        found = sketch(self._search, self._labels, combination, is_whole)
        for variable, ids in zip(self._shown, zip(*rows or (), strict=True), strict=False):
            if variable in found.pattern.node_variables:
                found = found.narrowed(variable, as_ids(sorted(set(ids) - {UNBOUND})))
        return found

    def _prefer(
        self, whole: Sketch, tier: Tier, slots: Sequence[Any], ranks: tuple[int, ...], first: int
    ) -> None:
        """Queues one choice of labels. Raising only ranks from `first` on reaches each choice once."""
        penalty = tier[1] + sum(
            options[rank][0] for (_, options), rank in zip(slots, ranks, strict=True)
        )

        def choose() -> Found:
            narrowed = whole
            for position, ((slot, options), rank) in enumerate(zip(slots, ranks, strict=True)):
                if rank + 1 < len(options):
                    narrowed = narrowed.narrowed(slot, options[rank][1])
                    if position >= first:
                        self._prefer(
                            whole,
                            tier,
                            slots,
                            (*ranks[:position], rank + 1, *ranks[position + 1 :]),
                            position,
                        )
            yield (round(tier[0], 6), round(penalty, 6)), narrowed

        self._push((tier[0], penalty), len(self._paths), None, choose)


def _row_reader(bindings: Bindings, shown: Sequence[Place | None]) -> Callable[[Row], Row] | None:
    """From a binding to its answer's row. None if a place that is shown has no edge yet."""
    if any(place and place not in bindings.places for place in shown):
        return None
    columns = [place and bindings.places.index(place) for place in shown]
    return lambda binding: tuple(
        [UNBOUND if column is None else binding[column] for column in columns]
    )


def _is_empty(bindings: Bindings | None) -> bool:
    return bindings is not None and not bindings.rows
