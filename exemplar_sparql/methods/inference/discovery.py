"""Proposes conditions for one node of a frame, from what the examples have around it.

It walks up to three steps out from the examples (`walks.py`). A path that leads from all of them
to one node is a condition, and so is one that leads anywhere. There are far too many to count the
rows of each, so they are shortlisted by their chance and by an estimate of those rows. What only
some examples have is proposed too, for choices and in case a label is wrong. What only the
unwanted rows have is proposed as a negation.
"""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil, log
from typing import NamedTuple

import numpy as np

from ...meaning.wording import is_empty_class
from ...model.rows import Array, Ids, among, sorted_set
from . import priors
from .conditions import AtLeast, Reaches, Test
from .ranges import ranges_on
from .steps import StepKind, StepPath, Steps
from .walks import Level, NextStep, estimated_sizes, start_level, support

# The edges that are read at each depth. More finds more of the three-step paths that lead through
# hubs, and takes longer.
_MOST_EDGES = (60_000, 80_000, 200_000)
# The entries that a further step is taken from.
_MOST_ENTRIES = 12_000
# At each depth, how many of each kind are shortlisted.
_SHARED, _LIKELIEST = (150, 100, 100), (150, 25, 10)
_PARTIAL, _ANYWHERE, _SEPARATING = (120, 60, 20), (60, 25, 20), (60, 50, 40)
# What a proposal loses, in rows, each time that the number of better ones with its rows doubles.
_REPEAT = 1.5
_MOST_RANGED_PATHS = 40
_LARGEST_COUNT = 10


class Proposal(NamedTuple):
    test: Test
    cost: float


class Sample(NamedTuple):
    """Some labelled rows at one node of the frame. A row with several witnesses has several."""

    nodes: Ids
    # For each node, the number of its row, from 0.
    rows: Array

    @property
    def size(self) -> int:
        return int(self.rows.max(initial=-1)) + 1

    def masks(self, first_bit: int = 0) -> Array:
        return np.uint64(1) << (self.rows + first_bit).astype(np.uint64)


def shared_conditions(
    steps: Steps, sample: Sample, depth: int, own: Ids, breadth: float
) -> Iterator[Proposal]:
    """What all or some of the sample have, the most promising kinds first.

    Args:
        steps: Gives the graph.
        sample: Up to 64 wanted rows.
        depth: The most steps of a path.
        own: The sorted terms of those rows. "Like this very example" is no description.
        breadth: From 0 to 1, the share of the full shortlists to fill.
    """
    size = sample.size
    needed = size if size < 5 else ceil(0.8 * size)
    level = start_level(np.zeros(len(sample.nodes), int), sample.nodes, sample.masks())
    sizes, ranged = np.ones(len(level.nodes)), 0
    for length in range(depth):
        onward = NextStep(steps, level, sizes)
        supports = support(onward.branches.masks)
        # The third step is listed only where a whole condition can come of it.
        level = onward.listed(
            supports >= (needed if length == 2 else 1),
            int(_MOST_EDGES[length] * breadth**0.5),
            priors.CROWDING,
        )
        yield from _paths_to_anything(steps, onward, supports, ceil(_ANYWHERE[length] * breadth))
        if length == 0:
            yield from _counts(steps, onward, sample, needed)
        for path, chance, values in _paths_to_literals(steps, level, needed):
            if (ranged := ranged + 1) <= _MOST_RANGED_PATHS:
                cost = path_cost(steps, path) - log(min(chance, 1))
                yield from (
                    Proposal(test, cost + more)
                    for test, more in ranges_on(
                        steps.view, path, path[-1], values.nodes, values.masks
                    )
                )
        if length == 2:
            level = level.where(support(level.masks) >= ceil(needed / 2))
            level = level.where(_best(level.chances * support(level.masks) ** 4, _MOST_ENTRIES))
        sizes = estimated_sizes(steps, level)
        is_allowed = ~among(level.nodes, own) | (length == 0 and size > 1)
        yield from _paths_to_values(steps, level, sizes, is_allowed, size, needed, breadth)
        # A node that all reach is a condition already, and any path on from it says less. That
        # does not hold for a node of the examples' own, such as the event of a lone example.
        is_open = (
            (support(level.masks) < size) | (sizes < size + 4) | _before_hierarchy(steps, level)
        )
        chosen = np.flatnonzero(is_open)
        chosen = chosen[_best(level.chances[chosen] / np.sqrt(sizes[chosen]), _MOST_ENTRIES)]
        level, sizes = level.where(chosen), sizes[chosen]


def separating_conditions(
    steps: Steps, having: Sample, lacking: Sample, depth: int, listed_depth: int, breadth: float
) -> Iterator[Proposal]:
    """What some rows of one sample have and no row of another has.

    Args:
        steps: Gives the graph.
        having: The rows to describe.
        lacking: The rows to tell them from. Both together are up to 64.
        depth: The most steps of a path to anything.
        listed_depth: The most steps of a path to a value.
        breadth: From 0 to 1, the share of the full shortlists to fill.
    """
    lacking_bits = np.uint64((1 << lacking.size) - 1)
    nodes = np.concatenate([lacking.nodes, having.nodes])
    masks = np.concatenate([lacking.masks(), having.masks(lacking.size)])
    level = start_level(np.zeros(len(nodes), int), nodes, masks)
    # Among many rows, one may be labelled wrongly.
    tolerated = lacking.size // 12

    def told_apart(masks: Array) -> Array:
        wrong = support(masks & lacking_bits)
        return np.maximum(support(masks & ~lacking_bits) - 2 * wrong, 0) * (wrong <= tolerated)

    for length in range(depth):
        onward, most = NextStep(steps, level), ceil(_SEPARATING[length] * breadth)
        branches = onward.branches
        yield from _paths_to_anything(steps, onward, told_apart(branches.masks), most // 2)
        if length == listed_depth:
            return
        level = onward.listed(branches.masks > lacking_bits, _MOST_EDGES[0], priors.CROWDING)
        supports = told_apart(level.masks)
        chosen = np.flatnonzero(supports)
        promise = supports[chosen] + np.log(level.chances[chosen] / supports[chosen]) / 4
        yield from _as_proposals(steps, level, chosen[_varied(promise, level.masks[chosen], most)])
        level = level.where(_best(level.chances, _MOST_ENTRIES // 4))


def _best(promise: Array, most: int) -> Array:
    """The positions of the highest, in rising order of position."""
    if len(promise) <= most:
        return np.arange(len(promise))
    return np.sort(np.argpartition(-promise, most)[:most])


def _varied(promise: Array, masks: Array, most: int) -> Array:
    """The positions of the highest, best first, but each set of rows gets its turn before a second.

    Data that has each fact in both directions would otherwise fill the list with one condition.
    """
    order = np.argsort(-promise.round(9), kind="stable")
    by_mask = np.argsort(masks[order], kind="stable")
    repeats = np.empty(len(order), int)
    repeats[by_mask] = np.arange(len(order)) - np.searchsorted(
        masks[order][by_mask], masks[order][by_mask]
    )
    return order[
        np.argsort(-promise[order].round(9) + _REPEAT * np.log2(1 + repeats), kind="stable")
    ][:most]


def _before_hierarchy(steps: Steps, level: Level) -> Array:
    """A class is passed even if all reach it, since its restrictions describe its instances."""
    return steps.is_typing(level.steps[:, -1])[level.paths]


def path_cost(steps: Steps, path: StepPath) -> float:
    closures = (StepKind.ANCESTORS, StepKind.SELF_OR_ANCESTORS)
    kinds = [steps.kind(step) for step in path]
    length = len(path) - kinds.count(StepKind.SELF_OR_ANCESTORS)
    length -= sum(map(steps.is_one_to_one, path[:-1]))
    turns = sum(one == other ^ 1 for one, other in pairwise(path))
    closed = sum(kind in closures for kind in kinds)
    return priors.PATH_LENGTH[length] + priors.TRANSITIVE * closed + priors.BACK_STEP * turns


def _paths_to_values(
    steps: Steps,
    level: Level,
    sizes: Array,
    is_allowed: Array,
    size: int,
    needed: int,
    breadth: float,
) -> Iterator[Proposal]:
    length, supports = level.steps.shape[1] - 1, support(level.masks)
    chances = np.log(level.chances / supports)
    # About the score of the condition alone; or if only some have it, of a choice among such.
    rows = np.maximum(sizes, supports + priors.FEW_ROWS)
    promise = chances + np.log(rows) - supports * np.log(rows / supports / 1000)
    shared = np.flatnonzero(is_allowed & (supports >= needed))
    partial = np.flatnonzero(is_allowed & (supports < needed) & (sizes > 1))
    for entries, key, most in (
        (shared, promise, _SHARED[length]),
        (shared, chances, _LIKELIEST[length]),
        (partial, promise, _PARTIAL[length] if size > 1 else 0),
    ):
        chosen = entries[_best(key[entries], ceil(most * breadth))]
        yield from _as_proposals(steps, level, chosen[np.argsort(-key[chosen], kind="stable")])


def _as_proposals(steps: Steps, level: Level, entries: Array) -> Iterator[Proposal]:
    chances = level.chances[entries] / support(level.masks[entries])
    paths = map(tuple, level.steps[level.paths[entries]].tolist())
    for path, node, chance in zip(
        paths, level.nodes[entries].tolist(), chances.tolist(), strict=True
    ):
        if steps.can_name(node):
            cost = path_cost(steps, path) - log(min(chance, 1))
            # `owl:NamedIndividual` is true of nearly everything, and a class at the end of a path
            # mostly says no more than that the path leads somewhere.
            is_class = steps.leads_to_class(path[-1])
            if is_class and (len(path) > 1 or is_empty_class(steps.view.terms.term(node))):
                cost += priors.ANY_VALUE / 2 if len(path) > 1 else priors.ASPECT
            yield Proposal(Reaches(path, node), cost)


def _paths_to_anything(
    steps: Steps, onward: NextStep, supports: Array, most: int
) -> Iterator[Proposal]:
    chances = onward.branches.chances / support(onward.branches.masks)
    chosen = np.flatnonzero(supports)
    promise = supports[chosen] + np.log(chances[chosen]) / 4
    for branch in chosen[_varied(promise, onward.branches.masks[chosen], 2 * most)].tolist():
        path = onward.path_of(branch)
        # A step back always leads somewhere, and a closure does whenever its first step does.
        is_trivial = len(path) > 1 and path[-1] == path[-2] ^ 1
        if not is_trivial and steps.kind(path[-1]) in (StepKind.PLAIN, StepKind.COMPOUND):
            cost = path_cost(steps, path) + priors.ANY_VALUE - log(min(chances[branch], 1))
            # "Has a class" is true of nearly everything.
            yield Proposal(Reaches(path), cost + priors.ASPECT * steps.leads_to_class(path[-1]))
            if not (most := most - 1):
                return


def _counts(steps: Steps, onward: NextStep, sample: Sample, needed: int) -> Iterator[Proposal]:
    """At least n values, for each n that enough of the sample have."""
    branches = onward.branches
    for branch in np.flatnonzero(
        (support(branches.masks) >= needed) & (branches.largest_fans > 1)
    ).tolist():
        (step,) = onward.path_of(branch)
        if steps.kind(step) is not StepKind.PLAIN:
            continue
        fans = np.zeros(sample.size, int)
        np.maximum.at(fans, sample.rows, steps.fans(sample.nodes, step))
        least = int(np.sort(fans)[sample.size - needed])
        rounded = int(f"{str(least)[0]:0<{len(str(least))}}")
        for count in sorted(
            {2, int(fans.min()), least - 1, least, rounded} & {*range(2, _LARGEST_COUNT), rounded}
        ):
            if 2 <= count <= least:
                cost = priors.COUNT + log(count) - log(branches.chances[branch] / sample.size)
                yield Proposal(AtLeast(step, count), cost)


def _paths_to_literals(
    steps: Steps, level: Level, needed: int
) -> Iterator[tuple[StepPath, float, Level]]:
    """The paths that lead to literals from enough examples, with their chances and entries."""
    literals = level.where(steps.view.terms.are_literals(level.nodes))
    paths = sorted_set(literals.paths)
    starts = np.searchsorted(literals.paths, paths)
    supports = support(np.bitwise_or.reduceat(literals.masks, starts))
    chances = np.add.reduceat(literals.chances, starts) / supports
    ends = np.append(starts[1:], len(literals.paths))
    for place in np.argsort(-chances.round(12), kind="stable").tolist():
        path = literals.steps_of(paths[place])
        if supports[place] >= needed and path[-1] >= 0:
            yield path, float(chances[place]), literals.where(np.arange(starts[place], ends[place]))
