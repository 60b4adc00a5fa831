"""Finds the frames that connect the cells of the examples.

A frame grows one column at a time. To attach a column, two walks go out, one from the nodes that
the frame has and one from the column, until they meet for the examples. A path may start at a
hidden node, so (id, name, width) becomes a star around the thing that has all three. The walks
meet at a hub and do not leave it, which bounds them.

The shortest path is not always the one that is meant. So slightly longer ones are tried too, and a
few frames are kept at each stage: those with the fewest steps and the fewest rows.
"""

from collections import defaultdict
from collections.abc import Iterator
from math import ceil, log
from typing import NamedTuple

import numpy as np

from ...model.budget import Budget
from ...model.rows import UNBOUND, Array, Rows, join, run_starts, sorted_set
from . import priors
from .frames import Frame, witnesses_of
from .steps import StepKind, StepPath, Steps, backwards
from .walks import Level, NextStep, start_level, support

MOST_STEPS = 8
# The edges that one step of a walk may read.
_MOST_EDGES = 60_000
# A frame that links a few rows in more ways than this is too loose to be meant.
_MOST_WITNESSES = 100_000
# How many paths of one length are tried for a column, and how many frames are kept.
_MOST_PATHS, _MOST_FRAMES = 6, 5
# Up to so many waiting columns, each is tried as the next. Beyond, only the nearest is.
_FEW_COLUMNS = 2
# A path that gives each example more rows than this probably leads through a hub.
_LOOSE_FAN = 30
# A frame that costs this much more than the best cannot be rescued by its conditions.
_HOPELESS = 12.0
# What each example that a frame lacks costs it.
_MISSED = 10.0


class WeighedFrame(NamedTuple):
    frame: Frame
    # Minus its score on the sample, by an estimate of its rows.
    cost: float
    places: Array
    witnesses: Rows
    # The logarithm of about how many rows it has for each term at its root.
    looseness: float = 0.0


def frame_cost(steps: Steps, frame: Frame) -> float:
    """Its length. A closure is a little more than a step, and one step taken twice says little."""
    links = frame.all_links
    closures = sum(
        steps.kind(link.step) not in (StepKind.PLAIN, StepKind.COMPOUND) for link in links
    )
    repeats = 0 if frame.is_distinct else len(links) - len({link[:2] for link in links})
    return priors.FRAME_STEP * (len(links) + repeats) + priors.TRANSITIVE * closures


def _is_loosened(rival: WeighedFrame, best: WeighedFrame) -> bool:
    """Whether the rival has a hidden node of the best frame, but ties it to fewer columns.

    (Ann, PM, 1969) is one statement. "Ann held PM, and some statement of PM starts in 1969" reaches
    that same statement and is no shorter, but would also give Ann the years of every other PM.
    """
    if len(rival.frame.links) < len(best.frame.links):
        return False
    return any(
        columns < best_columns and terms >= best_terms
        for columns, terms in _hidden_nodes(rival)
        for best_columns, best_terms in _hidden_nodes(best)
        if terms and {place for place, _ in terms} == {place for place, _ in best_terms}
    )


def _hidden_nodes(weighed: WeighedFrame) -> Iterator[tuple[set[int], set[tuple[int, int]]]]:
    """For each, the columns beside it, and its terms with the places of their examples."""
    frame = weighed.frame
    ways = [way for link in frame.links for way in (link, link.reversed())]
    for node in frame.required:
        if node >= frame.width:
            beside = {way.target for way in ways if way.source == node}
            terms = zip(weighed.places.tolist(), weighed.witnesses[:, node].tolist(), strict=True)
            yield beside & set(frame.columns), set(terms)


class _Walk:
    """The levels of one walk, each made when it is first needed."""

    def __init__(self, steps: Steps, start: Level, needed: int) -> None:
        self._steps = steps
        self._levels = [start]
        self._needed = needed

    def at(self, depth: int) -> Level:
        while len(self._levels) <= depth:
            onward = NextStep(self._steps, self._levels[-1])
            wanted = support(onward.branches.masks) >= self._needed
            self._levels.append(onward.listed(wanted, _MOST_EDGES, crowding=1))
        return self._levels[depth]


class Linker:
    """`sample` has up to 64 of the wanted rows, and a term in each column of at least one."""

    def __init__(self, steps: Steps, budget: Budget, sample: Rows, optional: set[int]) -> None:
        self._steps = steps
        self._budget = budget
        self._sample = sample
        self._optional = optional
        self._from_column: dict[int, _Walk] = {}

    def frames(self, root: int, is_distinct: bool) -> list[Frame]:
        """The likeliest frames, best first. None if some column cannot be attached."""
        width = self._sample.shape[1]
        stage = [self._weighed(Frame(width, root, is_distinct=is_distinct))]
        for _ in range(width - 1):
            by_columns: dict[tuple[int, ...], list[WeighedFrame]] = defaultdict(list)
            for grown in (grown for each in stage for grown in self._grown(each)):
                by_columns[grown.frame.columns].append(grown)
            stage = [each for rivals in by_columns.values() for each in self._best(rivals)]
        return [each.frame for each in stage]

    def _best(self, rivals: list[WeighedFrame]) -> list[WeighedFrame]:
        by_shape = {
            self._shape(each.frame): each for each in sorted(rivals, key=lambda each: -each.cost)
        }
        ranked = sorted(by_shape, key=lambda shape: (round(by_shape[shape].cost, 6), shape))
        first, *rest = (by_shape[shape] for shape in ranked[:_MOST_FRAMES])
        hopeful = (each for each in rest if each.cost < first.cost + _HOPELESS)
        return [first, *(each for each in hopeful if not _is_loosened(each, first))]

    def _shape(self, frame: Frame) -> str:
        """The same for frames that differ only in how their hidden nodes are numbered."""

        def below(node: int) -> str:
            links = (link for link in frame.all_links if link.source == node)
            branches = sorted(
                f"{self._steps.text((link.step,))}{below(link.target)}" for link in links
            )
            return f"({min(node, frame.width)} {branches})"

        return below(frame.root)

    def _grown(self, start: WeighedFrame) -> Iterator[WeighedFrame]:
        """The frame with one more column, in several ways."""
        waiting = [c for c in range(start.frame.width) if c not in start.frame.columns]
        waiting = [column for column in waiting if column not in self._optional] or waiting[:1]
        from_frame = self._walk_from(start)
        found: dict[int, list[WeighedFrame]] = {}
        last_length = dict.fromkeys(waiting, MOST_STEPS)
        for length in range(1, MOST_STEPS + 1):
            for column in waiting:
                if length > last_length[column] or (
                    found and column not in found and len(waiting) > _FEW_COLUMNS
                ):
                    continue
                self._budget.check()
                attached = list(self._attached(start, from_frame, column, length))
                if attached and column not in found:
                    last_length[column] = length + self._further(start, attached, length)
                if attached:
                    found.setdefault(column, []).extend(attached)
            if found:  # a column that is far from these nodes may be near those that are added
                limit = max(last_length[column] for column in found)
                last_length = {column: min(last, limit) for column, last in last_length.items()}
        return (each for attached in found.values() for each in attached)

    def _further(self, start: WeighedFrame, attached: list[WeighedFrame], length: int) -> int:
        """How much longer than the shortest a path may be. More if those are all poor."""
        fitting = len(sorted_set(start.places))
        whole = [each for each in attached if len(sorted_set(each.places)) == fitting]
        is_tight = any(each.looseness - start.looseness < log(_LOOSE_FAN) for each in whole)
        if whole and (is_tight or length == 1):
            return 1
        return 2 if length == 1 else 4

    def _walk_from(self, start: WeighedFrame) -> _Walk:
        frame, view = start.frame, self._steps.view
        roots = np.repeat(frame.required, len(start.places))
        nodes = start.witnesses[:, frame.required].T.ravel()
        masks = np.tile(np.uint64(1) << start.places.astype(np.uint64), len(frame.required))
        # A value leads on only while the frame has nothing else.
        kept = ~view.terms.are_literals(nodes) | (not frame.links)
        needed = 1 if self._optional else ceil(len(self._sample) / 2)
        return _Walk(self._steps, start_level(roots[kept], nodes[kept], masks[kept]), needed)

    def _walk_to(self, column: int) -> _Walk:
        if column not in self._from_column:
            rows = np.flatnonzero(self._sample[:, column] != UNBOUND)
            masks = np.uint64(1) << rows.astype(np.uint64)
            start = start_level(np.zeros(len(rows), int), self._sample[rows, column], masks)
            self._from_column[column] = _Walk(self._steps, start, ceil(len(rows) / 2))
        return self._from_column[column]

    def _attached(
        self, start: WeighedFrame, from_frame: _Walk, column: int, length: int
    ) -> Iterator[WeighedFrame]:
        filled = int((self._sample[:, column] != UNBOUND).sum())
        tried = 0
        for source, path in self._paths(
            from_frame, self._walk_to(column), length, ceil(filled / 2)
        ):
            optional_from = None
            if column in self._optional:
                # From a value, the first step finds the thing that has it, and that is required.
                is_value = self._steps.view.terms.are_literals(start.witnesses[:, source]).all()
                optional_from = int(is_value and len(path) > 1)
            weighed = self._weighed(start.frame.with_path(source, path, column, optional_from))
            if len(sorted_set(weighed.places)) >= ceil(len(self._sample) / 2):
                yield weighed
                tried += 1
            if tried == _MOST_PATHS:
                return

    def _paths(
        self, one: _Walk, other: _Walk, length: int, needed: int
    ) -> list[tuple[int, StepPath]]:
        """(node of the frame, path to the column), those of most examples and likeliest first."""
        splits = {length // 2, length - length // 2}
        if any(one.at(near).is_cut or other.at(length - near).is_cut for near in list(splits)):
            # A hub stopped a walk, so the other has to come all the way to it.
            splits |= {
                near
                for near in range(length + 1)
                if max(near, length - near) <= MOST_STEPS // 2 + 1
            }
        found: dict[tuple[int, StepPath], tuple[int, float]] = {}
        for near in sorted(splits):
            self._budget.check()
            for key, merit in self._meetings(one.at(near), other.at(length - near), needed):
                found[key] = max(found.get(key, merit), merit)
        return sorted(
            found,
            key=lambda key: (-found[key][0], -found[key][1], key[0], self._steps.text(key[1])),
        )[: 3 * _MOST_PATHS]

    def _meetings(
        self, one: Level, other: Level, needed: int
    ) -> Iterator[tuple[tuple[int, StepPath], tuple[int, float]]]:
        """The paths on which the two levels meet, each with its examples and its chance."""
        steps, view = self._steps, self._steps.view
        is_between = one.steps.shape[1] > 0 and other.steps.shape[1] > 0
        if is_between:  # sharing a value or a class is no link
            one, other = (
                level.where(~view.terms.are_literals(level.nodes)) for level in (one, other)
            )
            one, other = (self._not_at_a_class(level) for level in (one, other))
        parts = [(np.empty(0, np.int64), np.empty(0, np.int64))]
        for left, right in join(one.nodes[:, None], other.nodes[:, None]):
            shared = one.masks[left] & other.masks[right] != 0
            parts.append((left[shared], right[shared]))
            if len(parts) > 4:  # about a million meetings are enough to find the likeliest
                break
        left, right = map(np.concatenate, zip(*parts, strict=True))
        keys = one.paths[left] * len(other.roots) + other.paths[right]
        order = np.argsort(keys)
        left, right, starts = left[order], right[order], run_starts(keys[order])
        supports = support(np.bitwise_or.reduceat(one.masks[left] & other.masks[right], starts))
        chances = (
            one.chances[left] * other.chances[right] / np.maximum(view.degrees(one.nodes[left]), 1)
        )
        chances = np.log(np.add.reduceat(chances, starts)).round(6)
        ranked = np.lexsort((-chances, -supports))
        for group in ranked[supports[ranked] >= needed][: 6 * _MOST_PATHS].tolist():
            near, far = one.paths[left[starts[group]]], other.paths[right[starts[group]]]
            path = one.steps_of(near) + backwards(other.steps_of(far))
            # A step that may stay in place would only repeat a shorter path.
            if all(steps.kind(step) is not StepKind.SELF_OR_ANCESTORS for step in path):
                yield (int(one.roots[near]), path), (int(supports[group]), float(chances[group]))

    def _not_at_a_class(self, level: Level) -> Level:
        at_class = np.array(
            [self._steps.leads_to_class(s) for s in sorted_set(level.steps[:, -1]).tolist()], bool
        )
        lasts = np.searchsorted(sorted_set(level.steps[:, -1]), level.steps[:, -1])
        return level.where(~at_class[lasts][level.paths])

    def _weighed(self, frame: Frame) -> WeighedFrame:
        steps = self._steps
        self._budget.check()
        places, witnesses = witnesses_of(steps, frame, self._sample, _MOST_WITNESSES)
        # A path that comes back to a node of the frame is a shorter one in disguise.
        is_simple = np.full(len(places), True)
        for hidden in range(frame.width, frame.size):
            is_same = witnesses[:, :hidden] == witnesses[:, [hidden]]
            is_simple &= ~is_same.any(axis=1) | (witnesses[:, hidden] == UNBOUND)
        places, witnesses = places[is_simple], witnesses[is_simple]
        fitting = len(sorted_set(places))
        if not fitting or not frame.all_links:
            return WeighedFrame(frame, 0.0, places, witnesses)
        looseness = -log(len(places) / fitting)
        for link in frame.all_links:
            sources = witnesses[:, link.source]
            if len(sources := sources[sources != UNBOUND]):
                looseness += float(np.log(np.maximum(steps.fans(sources, link.step), 1)).mean())
        firsts = [link.step for link in frame.all_links if link.source == frame.root]
        rows = max(looseness, 0) + log(min(map(steps.count_sources, firsts)) + priors.FEW_ROWS)
        # Conditions may yet shrink a frame, so its rows count for less than they will in the end.
        cost = (
            frame_cost(steps, frame)
            + (min(fitting, 2) - priors.FRAME_USE) * rows
            + _MISSED * (len(self._sample) - fitting)
        )
        return WeighedFrame(frame, cost, places, witnesses, looseness)
