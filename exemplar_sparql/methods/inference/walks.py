"""Walks out from the examples, all at once, and notes which of them reach what by which path.

An *entry* says that a path leads to a node from some of the examples. Those are a bit mask, so up
to 64 examples cost one walk, and a fact that all share is an entry with a full mask:

    path                     node       examples
    educatedAt               Stanford   111
    educatedAt/locatedIn     Michigan   010

Each entry also has the chance that a person who describes an example picks that path and node, as
a random walk would: first one of the node's steps, and then one of the neighbours by it.
"""

from typing import NamedTuple

import numpy as np

from ...model.rows import Array, Ids, among, run_starts, sorted_set, spans
from .priors import FEW_VALUES
from .steps import StepKind, StepPath, Steps

_NODE_BITS = 32


class Level(NamedTuple):
    """The entries at one depth, by rising path and node.

    Past the start, both are in the order of their terms and not of their ids, which differ from
    store to store. So a shortlist breaks its ties the same way on all.
    """

    # For each path: the number of the start that it leaves from, and its steps.
    roots: Array
    steps: Array  # (paths, depth)
    # For each entry:
    paths: Array
    nodes: Ids
    masks: Array
    chances: Array  # summed over the examples
    # The least and the greatest `sizes` among the entries that it was reached from.
    least_before: Array
    most_before: Array
    # Whether some paths were left out, for leading to too many nodes.
    is_cut: bool = False

    def steps_of(self, path: int) -> StepPath:
        return tuple(self.steps[path].tolist())

    def where(self, chosen: Array) -> "Level":
        return self._replace(
            paths=self.paths[chosen],
            nodes=self.nodes[chosen],
            masks=self.masks[chosen],
            chances=self.chances[chosen],
            least_before=self.least_before[chosen],
            most_before=self.most_before[chosen],
        )


class Branches(NamedTuple):
    """The paths that are one step longer than those of a level, wherever they end."""

    parents: Array
    steps: Array
    masks: Array
    chances: Array
    # How many edges it takes to list their ends, and the most that one node has.
    work: Array
    largest_fans: Array


def start_level(roots: Array, nodes: Ids, masks: Array) -> Level:
    """Depth 0: each of the nodes belongs to one start, and to the examples of its mask."""
    distinct = sorted_set(roots)
    steps = np.empty((len(distinct), 0), np.int64)
    # An example with several nodes at one start shares its chance among them.
    owners = np.column_stack([roots.astype(np.uint64), masks])
    _, owner, counts = np.unique(owners, axis=0, return_inverse=True, return_counts=True)
    chances = 1 / counts[owner.ravel()]
    ones = np.ones(len(nodes))
    paths = np.searchsorted(distinct, roots)
    return _merged(distinct, steps, paths, nodes, nodes, masks, chances, ones)


def support(masks: Array) -> Array:
    """How many examples each mask has."""
    return np.bitwise_count(masks).astype(np.int64)


def estimated_sizes(steps: Steps, level: Level) -> Array:
    """For each entry, about how many nodes of the whole graph reach its node by its path."""
    if not level.steps.shape[1]:
        return np.ones(len(level.nodes))
    last = level.steps[level.paths, -1]
    fans = np.full(len(last), 8.0)  # a guess for derived steps, which have no statistics
    for outgoing in (True, False):
        own = np.flatnonzero((last >= 0) & (last & 1 != outgoing))
        fans[own] = steps.view.fan(
            level.nodes[own], not outgoing, (last[own] >> 1).astype(np.int32)
        )
    # The examples tend to come by way of large nodes, so the smallest is the typical one.
    sizes = np.maximum(level.most_before, fans * level.least_before**0.8)
    firsts, inverse = np.unique(level.steps[level.paths, 0], return_inverse=True)
    most = np.array([steps.count_sources(step) for step in firsts.tolist()], float)[inverse]
    return np.minimum(sizes, most)


class NextStep:
    """One more step from a level. Its `branches` are cheap, and only the chosen ones are listed."""

    def __init__(self, steps: Steps, level: Level, sizes: Array | None = None) -> None:
        self._steps = steps
        self._level = level
        self._sizes = np.ones(len(level.nodes)) if sizes is None else sizes
        is_first = not level.steps.shape[1]
        # No path goes on from a literal: to share a value is not to be linked.
        is_open = (
            np.full(len(level.nodes), True)
            if is_first
            else ~steps.view.terms.are_literals(level.nodes)
        )
        self._nodes = sorted_set(level.nodes[is_open])
        self._hops = hops = steps.hops(self._nodes, is_first)
        entries = np.flatnonzero(is_open)
        places = np.searchsorted(self._nodes, level.nodes[entries])
        starts = np.searchsorted(hops.places, np.arange(len(self._nodes) + 1))
        owners, chosen = spans(starts[places], starts[places + 1])
        entries = entries[owners]
        choices = np.maximum(
            np.bincount(hops.places[hops.steps >= 0], minlength=len(self._nodes)), 1
        )
        chances = level.chances[entries] / choices[places[owners]]
        kept = np.flatnonzero(self._may_follow(level.paths[entries], hops.steps[chosen]))
        keys = level.paths[entries[kept]] << _NODE_BITS | steps.ranks(hops.steps)[chosen[kept]]
        order = np.argsort(keys)
        kept = kept[order]
        self._entries, self._chosen, self._chances = entries[kept], chosen[kept], chances[kept]
        self._starts = starts = run_starts(keys[order])
        fans = hops.fans[self._chosen]
        self.branches = Branches(
            level.paths[self._entries[starts]],
            hops.steps[self._chosen[starts]],
            np.bitwise_or.reduceat(level.masks[self._entries], starts),
            _summed(self._chances, starts),
            np.add.reduceat(fans, starts),
            np.maximum.reduceat(fans, starts),
        )

    def path_of(self, branch: int) -> StepPath:
        parent = self._level.steps_of(self.branches.parents[branch])
        return (*parent, int(self.branches.steps[branch]))

    def listed(self, wanted: Array, most_edges: int, crowding: float) -> Level:
        """The next level.

        Args:
            wanted: Which of the branches to list.
            most_edges: Past this much work, the branches that cost most for their chance are cut.
            crowding: A neighbour's chance is 1 over their number to this power, while they are few.
        """
        level, branches = self._level, self.branches
        chosen = np.flatnonzero(wanted & self._moves())
        chosen = chosen[
            np.argsort(branches.work[chosen] ** 2 / branches.chances[chosen], kind="stable")
        ]
        is_affordable = np.cumsum(branches.work[chosen]) <= most_edges
        chosen = np.sort(chosen[is_affordable])
        bounds = np.append(self._starts, len(self._entries))
        paths, pairs = spans(bounds[chosen], bounds[chosen + 1])
        owners, nodes = self._steps.ends(self._nodes, self._hops, self._chosen[pairs])
        fans = self._hops.fans[self._chosen[pairs]]
        chances = self._chances[pairs] * np.minimum(fans, FEW_VALUES) ** (1 - crowding) / fans
        entries = self._entries[pairs][owners]
        parents = branches.parents[chosen]
        found = _merged(
            level.roots[parents],
            np.column_stack([level.steps[parents], branches.steps[chosen]]),
            paths[owners],
            nodes,
            self._steps.view.terms.ranks(nodes),
            level.masks[entries],
            chances[owners],
            self._sizes[entries],
        )
        if len(self._steps.avoided):
            found = found.where(~among(found.nodes, self._steps.avoided))
        return found._replace(is_cut=level.is_cut or not is_affordable.all())

    def _moves(self) -> Array:
        """False for a step that may stay in place, after a path on which it never does more."""
        steps, branches = self._steps, self.branches
        may_stay = [
            s
            for s in sorted_set(branches.steps).tolist()
            if steps.kind(s) is StepKind.SELF_OR_ANCESTORS
        ]
        return ~np.isin(branches.steps, may_stay) | (branches.largest_fans > 1)

    def _may_follow(self, paths: Array, steps: Array) -> Array:
        """A class links nothing: only its restrictions lead on. No closure follows another."""
        if not self._level.steps.shape[1]:
            return np.full(len(paths), True)
        last = self._level.steps[:, -1]
        derived = sorted_set(np.concatenate([last[last < 0], steps[steps < 0]])).tolist()

        def of_kind(*kinds: StepKind) -> list[int]:
            return [step for step in derived if self._steps.kind(step) in kinds]

        at_class = self._steps.is_typing(last) | np.isin(last, of_kind(StepKind.INSTANCE_OF))
        is_open = ~at_class[paths] | np.isin(steps, of_kind(StepKind.COMPOUND))
        is_open &= ~self._steps.is_typing(steps ^ 1)
        after_closure = np.isin(last, of_kind(StepKind.ANCESTORS, StepKind.SELF_OR_ANCESTORS))
        return is_open & ~(
            after_closure[paths] & np.isin(steps, of_kind(StepKind.SELF_OR_ANCESTORS))
        )


def _summed(chances: Array, starts: Array) -> Array:
    """The sum of each run, without the last digits, which depend on the order of its terms."""
    return np.add.reduceat(chances, starts).astype(np.float32).astype(float)


def _merged(
    roots: Array,
    steps: Array,
    paths: Array,
    nodes: Ids,
    ranks: Array,
    masks: Array,
    chances: Array,
    sizes: Array,
) -> Level:
    """A level with one entry for each path and node. `ranks` orders the nodes."""
    keys = paths.astype(np.int64) << _NODE_BITS | ranks
    order = np.argsort(keys)
    starts = run_starts(keys[order])
    firsts, sizes = order[starts], sizes[order]
    return Level(
        roots,
        steps,
        paths[firsts].astype(np.int64),
        nodes[firsts],
        np.bitwise_or.reduceat(masks[order], starts),
        _summed(chances[order], starts),
        np.minimum.reduceat(sizes, starts),
        np.maximum.reduceat(sizes, starts),
    )
