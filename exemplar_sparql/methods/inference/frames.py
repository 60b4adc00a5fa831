"""A frame: the tree of steps that connects the columns of a query, by way of hidden nodes.

For (Olof Palme, Prime Minister, 1969) the frame has a hidden statement node, number 3:

    0 ── p:P39 ──► 3 ── ps:P39 ──► 1
                   └─── pq:P580 ──► 2

A *witness* is a term for every node of the frame. The query's rows are the distinct columns of its
witnesses. A condition is tested on a witness, so two conditions on node 3 mean one statement.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...model.rows import UNBOUND, Array, Ids, Rows, among, sorted_set, spans
from .steps import StepPath, Steps

# Bounds the memory and time of finding the witnesses of given rows.
_MOST_PARTIAL_WITNESSES = 3_000_000


class Link(NamedTuple):
    source: int
    step: int
    target: int

    def reversed(self) -> "Link":
        return Link(self.target, self.step ^ 1, self.source)


@dataclass(frozen=True)
class Frame:
    """Nodes are numbered: first the columns, then the hidden ones."""

    width: int
    # The column from which the links lead away.
    root: int
    links: tuple[Link, ...] = ()
    # For each column with empty cells, the chain of links that leads to it from a required node.
    optional: tuple[tuple[Link, ...], ...] = ()
    # Whether the required columns take different terms.
    is_distinct: bool = True

    @cached_property
    def all_links(self) -> tuple[Link, ...]:
        return (*self.links, *(link for links in self.optional for link in links))

    @cached_property
    def size(self) -> int:
        """The number of nodes, with the columns that are not attached yet."""
        return self.width + sum(link.target >= self.width for link in self.all_links)

    @cached_property
    def required(self) -> tuple[int, ...]:
        return (self.root, *(link.target for link in self.links))

    @cached_property
    def columns(self) -> tuple[int, ...]:
        """Those that are attached."""
        nodes = (self.root, *(link.target for link in self.all_links))
        return tuple(sorted(node for node in nodes if node < self.width))

    @cached_property
    def distinct_pairs(self) -> list[tuple[int, int]]:
        columns = [column for column in self.columns if column in self.required]
        return list(combinations(columns, 2)) if self.is_distinct else []

    def with_path(
        self, source: int, path: StepPath, column: int | None, optional_from: int | None = None
    ) -> "Frame":
        """With a path to a column, or to a hidden node.

        Its steps from some place on may be optional.
        """
        stops = [source, *range(self.size, self.size + len(path))]
        if column is not None:
            stops[-1] = column
        links = tuple(map(Link, stops, path, stops[1:]))
        if optional_from is None:
            return replace(self, links=self.links + links)
        return replace(
            self,
            links=self.links + links[:optional_from],
            optional=(*self.optional, links[optional_from:]),
        )

    def links_from(self, start: int) -> Iterator[Link]:
        """The required links, each turned to lead away from `start`, in an order that can be
        walked."""
        for link in (way for each in self.links for way in (each, each.reversed())):
            if link.source == start:
                yield link
                rest = tuple(other for other in self.links if other not in (link, link.reversed()))
                yield from replace(self, links=rest).links_from(link.target)


class Witnesses(NamedTuple):
    rows: Rows
    # How many there are for each one that is listed. Above 1, the rows are a sample.
    scale: float = 1.0


def list_witnesses(
    steps: Steps, frame: Frame, most: int, start: int | None = None, nodes: Ids | None = None
) -> Witnesses:
    """All witnesses, or those with one of `nodes` at the node `start`. Past `most`, a sample."""
    if start is None or nodes is None:
        ways = [way for link in frame.links for way in (link, link.reversed())]
        ways = ways or [links[0] for links in frame.optional]
        first = min(ways, key=lambda link: steps.count_sources(link.step))
        start, nodes = first.source, steps.sources(first.step)
    rows, scale = np.full((len(nodes), frame.size), UNBOUND, np.int32), 1.0
    rows[:, start] = nodes
    for link in frame.links_from(start):
        rows, share = _extended(steps, rows, link, most)
        scale /= share
    return Witnesses(_completed(steps, frame, rows), scale)


def witnesses_of(
    steps: Steps, frame: Frame, given: Rows, most: int = _MOST_PARTIAL_WITNESSES
) -> tuple[Array, Rows]:
    """The witnesses of some rows, as (place of the row, witness). A row may have none.

    Past `most` partial witnesses, only a sample of those is followed.
    """
    columns = [column for column in frame.columns if column in frame.required]
    # The place of the row is carried along in a last column.
    rows = np.full((len(given), frame.size + 1), UNBOUND, np.int32)
    rows[:, columns], rows[:, -1] = given[:, columns], np.arange(len(given))
    rows = rows[(given[:, columns] != UNBOUND).all(axis=1)]
    known, waiting = set(columns), list(frame.links)
    while waiting:
        ways = [way for link in waiting for way in (link, link.reversed()) if way.source in known]
        # A link between known nodes only removes rows, and a hub is never walked out of if another
        # way leads to the same node.
        link = min(ways, key=lambda way: (way.target not in known, steps.mean_fan(way.step)))
        waiting.remove(link if link in waiting else link.reversed())
        if link.target in known:
            rows = rows[_holds(steps, rows, link)]
        else:
            rows = _extended(steps, rows, link, most)[0]
            known.add(link.target)
    rows = _completed(steps, frame, rows)
    attached = list(frame.columns)
    rows = rows[(rows[:, attached] == given[rows[:, -1]][:, attached]).all(axis=1)]
    return rows[:, -1].astype(np.int64), rows[:, :-1]


def _holds(steps: Steps, rows: Rows, link: Link) -> Array:
    sources = sorted_set(rows[:, link.source])
    places, ends = steps.pairs(sources, link.step)
    linked = np.sort(sources[places].astype(np.int64) << 32 | ends)
    return among(rows[:, link.source].astype(np.int64) << 32 | rows[:, link.target], linked)


def _extended(steps: Steps, rows: Rows, link: Link, most: int) -> tuple[Rows, float]:
    """Each row once for each neighbour by the link, and the share of those that was kept."""
    sources, place_of = np.unique(rows[:, link.source], return_inverse=True)
    places, ends = steps.pairs(sources, link.step)
    starts = np.searchsorted(places, np.arange(len(sources) + 1))
    low, high = starts[place_of], starts[place_of + 1]
    total = int((high - low).sum())
    if total <= most:
        owners, positions = spans(low, high)
    else:  # evenly spaced ones
        picked, bounds = np.linspace(0, total - 1, most).astype(np.int64), np.cumsum(high - low)
        owners = np.searchsorted(bounds, picked, "right")
        positions = high[owners] - (bounds[owners] - picked)
    rows = rows[owners]
    rows[:, link.target] = ends[positions]
    return rows, min(most / max(total, 1), 1.0)


def _completed(steps: Steps, frame: Frame, rows: Rows) -> Rows:
    """With the optional columns, and without the rows that repeat a term."""
    for one, other in frame.distinct_pairs:
        rows = rows[rows[:, one] != rows[:, other]]
    for links in frame.optional:
        found = np.column_stack([rows, np.arange(len(rows), dtype=np.int32)])
        for link in links:
            found = _extended(steps, found, link, _MOST_PARTIAL_WITNESSES)[0]
        is_alone = np.bincount(found[:, -1], minlength=len(rows)) == 0
        rows = np.concatenate([found[:, :-1], rows[is_alone]])
    return rows
