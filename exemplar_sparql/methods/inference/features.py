"""What examples may have in common: links between their entities, and facts about each."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np
from pyoxigraph import Variable

from ...index.terms import ids_of, predicate_of
from ...index.view import GraphView
from ...model.pattern import Edge
from ...model.rows import Array, Ids, Rows, among, as_ids, sorted_set
from ...model.terms import Node
from ...model.vocabulary import TYPE_PREDICATES
from ...ranking.tuples.surroundings import Path, Step, backwards, can_walk, light_edges, reach
from ...ranking.tuples.task import Task

# A node with more edges of one label than this is not described by any one of them.
_MOST_VALUES, _MOST_VALUES_ON_A_PATH = 200, 8
# A value is less likely to be picked among many of its label, but far from in proportion: a film's
# genres all matter.
_CROWDING = 0.25
_MOST_LINK_STEPS = 20_000
# A value with more holders than this is checked from the candidates' side.
_MOST_HOLDERS = 50_000
# From the node at a place, by a step, to a neighbour.
_Hop = tuple[int, Step, int]


@dataclass(frozen=True)
class Feature:
    """A path from the entity of one column: to that of another, to a value, or to anywhere."""

    column: int
    path: Path
    other: int | None = None
    value: int | None = None
    negated: bool = False

    def edges(self, task: Task, tag: object = "") -> list[Edge]:
        """`tag` keeps the inner variables of several features apart."""
        terms = task.search.view.terms
        stops: list[Node] = [
            task.columns[self.column],
            *(Variable(f"s{tag}_{n}") for n in range(len(self.path))),
        ]
        if self.other is not None:
            stops[-1] = task.columns[self.other]
        elif self.value is not None:
            stops[-1] = terms.term(self.value)
        predicates = [predicate_of(terms, step.predicate) for step in self.path]
        edges = list(map(Edge, stops, predicates, stops[1:]))
        return [
            edge if step.outgoing else edge.reversed()
            for edge, step in zip(edges, self.path, strict=True)
        ]

    def order(self, view: GraphView) -> tuple[object, ...]:
        """The same on every store, where ids are not."""
        ids = [step.predicate for step in self.path] + ([] if self.value is None else [self.value])
        texts = [str(view.terms.term(id)) for id in ids]
        return (
            self.column,
            len(self.path),
            texts,
            [step.outgoing for step in self.path],
            self.other or 0,
            self.negated,
        )

    def holders(self, view: GraphView) -> Ids:
        """For a feature with a value."""
        assert self.value is not None
        return reach(view, as_ids([self.value]), backwards(self.path))


class Columns:
    """Rows whose features are to be tested. Each distinct entity is looked at once."""

    def __init__(self, view: GraphView, rows: Rows) -> None:
        self._view = view
        self._rows = rows
        self._distinct = [np.unique(column, return_inverse=True) for column in rows.T]

    def have(self, feature: Feature, popularity: int = 0) -> Array:
        """`popularity` is the number of edges at the feature's value.

        A link has to be of one step.
        """
        view, (nodes, places) = self._view, self._distinct[feature.column]
        if feature.other is not None:
            ((predicate, outgoing),) = feature.path
            ends = self._rows[:, feature.column], self._rows[:, feature.other]
            linked, predicates = view.links(*(ends if outgoing else ends[::-1]))
            return np.bincount(linked[predicates == predicate], minlength=len(places)) > 0
        if feature.value is not None and popularity <= _MOST_HOLDERS:
            held = among(nodes, feature.holders(view))
        else:
            held = can_walk(view, nodes, feature.path, feature.value)
        return held[places] != feature.negated


def _steps(view: GraphView, nodes: Ids, ignored: Ids, most: int) -> Iterator[_Hop]:
    for outgoing in (True, False):
        for place, predicate, neighbour in zip(
            *(part.tolist() for part in light_edges(view, nodes, outgoing, ignored, most)),
            strict=True,
        ):
            yield place, Step(predicate, outgoing), neighbour


def direct_links(task: Task, row: list[int]) -> set[Feature]:
    view, pairs = task.search.view, list(permutations(range(len(row)), 2))
    places, predicates = view.links(
        as_ids(row[a] for a, _ in pairs), as_ids(row[b] for _, b in pairs)
    )
    usable = ~among(predicates, task.search.ignored)
    found = zip(places[usable].tolist(), predicates[usable].tolist(), strict=True)
    return {
        Feature(min(pairs[n]), (Step(p, pairs[n][0] < pairs[n][1]),), max(pairs[n]))
        for n, p in found
    }


def two_step_links(task: Task, row: list[int]) -> set[Feature]:
    """Not through a literal or a class."""
    view = task.search.view
    mute = sorted_set(np.concatenate([task.search.ignored, ids_of(view.terms, TYPE_PREDICATES)]))
    ways: list[dict[int, list[Step]]] = [defaultdict(list) for _ in row]
    for place, step, neighbour in _steps(view, as_ids(row), mute, _MOST_LINK_STEPS):
        ways[place][neighbour].append(step)
    found = set()
    for a, b in combinations(range(len(row)), 2):
        middles = as_ids((ways[a].keys() & ways[b].keys()) - set(row))
        for middle in middles[~view.terms.are_literals(middles)].tolist():
            found |= {
                Feature(a, (first, *backwards((second,))), b)
                for first in ways[a][middle]
                for second in ways[b][middle]
            }
    return found


def facts(task: Task, row: list[int], two_steps: bool) -> dict[Feature, float]:
    """The row's values and labels, each with the chance that it is picked: a label first, and
    then a value."""
    view, ignored = task.search.view, task.search.ignored
    first = list(_steps(view, as_ids(row), ignored, _MOST_VALUES))
    values = Counter((column, step) for column, step, _ in first)
    labels = Counter(column for column, _ in values)
    found = {Feature(column, (step,)): 1 / labels[column] for column, step in values}
    chances = [1 / labels[column] / values[column, step] ** _CROWDING for column, step, _ in first]
    found |= {
        Feature(column, (step,), value=end): chance
        for (column, step, end), chance in zip(first, chances, strict=True)
    }
    if two_steps:
        for feature, chance in _far_values(task, row, first, chances, values):
            found[feature] = found.get(feature, 0) + chance
    return found


def _far_values(
    task: Task,
    row: list[int],
    first: list[_Hop],
    chances: list[float],
    values: Counter[tuple[int, Step]],
) -> Iterator[tuple[Feature, float]]:
    """Two steps away, by way of an entity that is one of few values of its label."""
    view, typing = task.search.view, ids_of(task.search.view.terms, TYPE_PREDICATES).tolist()
    literals = view.terms.are_literals(as_ids(middle for _, _, middle in first))
    narrow = [
        (column, step, middle, chance)
        for (column, step, middle), chance, is_literal in zip(first, chances, literals, strict=True)
        if values[column, step] <= _MOST_VALUES_ON_A_PATH
        and not (is_literal or step.predicate in typing or middle in row)
    ]
    middles = as_ids(middle for _, _, middle, _ in narrow)
    second = list(_steps(view, middles, task.search.ignored, _MOST_VALUES_ON_A_PATH))
    ways = Counter(place for place, _, _ in second)
    for place, step, end in second:
        column, before, _, chance = narrow[place]
        if (step,) != backwards((before,)):
            yield Feature(column, (before, step), value=end), chance / ways[place]
