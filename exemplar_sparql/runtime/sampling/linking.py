"""Finds the frames that link the cells of example rows on a large endpoint.

The endpoint is asked for the paths between the cells of a few rows, one length after the other,
until all columns are linked. The usual `Linker` then reads the frames off those triples.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product
from math import ceil
from typing import Any

from pyoxigraph import Literal, NamedNode

from ...index.live.batches import Part
from ...index.live.bounded import BoundedView
from ...index.terms import ids_of
from ...methods.inference.frames import Frame
from ...methods.inference.labelled import LabelledRows
from ...methods.inference.learning import Learner
from ...methods.inference.sampled import Renumbering
from ...model.errors import QueryError
from ...model.pattern import components, unique
from ...model.rows import as_ids
from ...model.terms import Term
from ...model.vocabulary import TYPE_PREDICATES
from ...ranking.context import Search
from ...ranking.excerpt import ExcerptSearch

MOST_STEPS = 4
_PATHS_EACH = 25
_MOST_QUESTIONS = 150
# The share of the rows that must have one kind of path, for it to link two columns.
_LEAST_SHARE = 0.8
MENTIONS = NamedNode("urn:exemplar:mentions")

Row = Sequence[Term | None]
Triples = list[tuple[Any, ...]]
# A path from a cell to another cell of a row: whether each of its edges goes that way.
Directions = tuple[bool, ...]


class Linking:
    """`barred` has the predicates and nodes that a path may not have."""

    def __init__(self, view: BoundedView, rows: Sequence[Row], barred: Sequence[Term]) -> None:
        self._view = view
        self._rows = rows
        self._barred = barred
        self._width = len(rows[0])
        self.triples: Triples = []
        # For two columns and a kind of path, the rows that have one.
        self._paths: dict[tuple[int, int, object], set[int]] = defaultdict(set)

    def frames(
        self, search: Search, labelled: LabelledRows, avoided: Sequence[Term]
    ) -> list[Frame]:
        """In the ids of the endpoint's view, likeliest first."""
        if self._width == 1:
            return [Frame(1, 0)]
        cells = [cell for row in self._rows for cell in row if cell is not None]
        self._link_directly(self._view.triples_among(cells, cells))
        for length in range(2, MOST_STEPS + 1):
            pairs = self._unlinked_pairs()
            if pairs and length == 2:
                # Two cells that are linked may also hang from the hidden node that has a third, as
                # a person and an office do from the statement that has its date.
                pairs = list(unique([*pairs, *combinations(range(self._width), 2)]))
            if pairs:
                self._link(pairs, length)
        self.triples = [triple for triple in self.triples if set(triple).isdisjoint(avoided)]
        local = ExcerptSearch.of(search, [*self.triples, *mentions(cells)])
        terms = self._view.terms
        ids = as_ids(-1 if cell is None else terms.id(cell) for row in self._rows for cell in row)
        rows = Renumbering(terms, local.view.terms).rows(ids.reshape(-1, self._width))
        evidence = replace(labelled.evidence, examples=len(rows), confirmed=0, unlike=0)
        learner = Learner(local, LabelledRows(rows, evidence), ids_of(local.view.terms, [MENTIONS]))
        learner.steps.are_plain = True
        frames = learner.frames()
        if not frames and self._view.batcher.failures:
            raise self._view.batcher.failures[0]
        if not frames:
            raise QueryError(
                f"Nothing links the cells of the examples within {MOST_STEPS} steps, which is as "
                "far as a large endpoint is searched."
            )
        frames = [each for each in frames if not any(_is_loosened(each, f) for f in frames)]
        return list(map(Renumbering(local.view.terms, terms).frame, frames))

    def _unlinked_pairs(self) -> list[tuple[int, int]]:
        linked = [
            (one, other)
            for (one, other, _), rows in self._paths.items()
            if len(rows) >= ceil(_LEAST_SHARE * len(self._rows_with(one, other)))
        ]
        groups = components([*linked, *((column,) for column in range(self._width))])
        pairs = combinations(range(self._width), 2)
        return [pair for pair in pairs if not any(group >= set(pair) for group in groups)]

    def _rows_with(self, one: int, other: int) -> list[tuple[int, Term, Term]]:
        ends = ((place, row[one], row[other]) for place, row in enumerate(self._rows))
        return [(place, a, b) for place, a, b in ends if a is not None and b is not None]

    def _link_directly(self, links: Triples) -> None:
        usable = [t for t in links if t[1] not in self._barred or isinstance(t[2], Literal)]
        for one, other in combinations(range(self._width), 2):
            for place, start, end in self._rows_with(one, other):
                for triple in usable:
                    if (triple[0], triple[2]) in ((start, end), (end, start)):
                        self._paths[one, other, (triple[1], triple[0] == start)].add(place)
                        self.triples.append(triple)

    def _link(self, pairs: Sequence[tuple[int, int]], length: int) -> None:
        asked = [
            (one, other, place, edges)
            for one, other in pairs
            for place, start, end in self._rows_with(one, other)
            for directions in _directions(length)
            if (edges := self._edges(start, end, directions))
        ][:_MOST_QUESTIONS]
        parts = [self._part(edges) for *_, edges in asked]
        samples = self._view.batcher.samples(parts)
        for (one, other, place, edges), part, sample in zip(asked, parts, samples, strict=True):
            for row in sample.rows:
                binding = dict(zip(part.columns, row, strict=True))
                triples = [tuple(binding.get(each, each) for each in edge) for edge in edges]
                ways = tuple(edge[2] if isinstance(edge[2], str) else None for edge in edges)
                self._paths[one, other, (ways, *(triple[1] for triple in triples))].add(place)
                self.triples += triples

    def _edges(self, start: Term, end: Term, directions: Directions) -> Triples:
        """The triple patterns of a path, with texts for variables. None if it cannot be asked."""
        stops = [start, *(f"?m{place}" for place in range(1, len(directions))), end]
        edges = [
            (near, f"?p{place}", far) if is_forward else (far, f"?p{place}", near)
            for place, (near, far, is_forward) in enumerate(
                zip(stops, stops[1:], directions, strict=False)
            )
        ]
        can_ask = all(map(self._view.store.can_name, (start, end)))
        return edges if can_ask and not any(isinstance(edge[0], Literal) for edge in edges) else []

    def _part(self, edges: Triples) -> Part:
        batcher = self._view.batcher
        barred = batcher.listed(p for p in self._barred if isinstance(p, NamedNode))
        lines = []
        for subject, verb, target in edges:
            ends = [
                end if isinstance(end, str) else batcher.spell(end) for end in (subject, target)
            ]
            line = f"{ends[0]} {verb} {ends[1]} ."
            # A literal that the user gave may be a label. To share a class or a value is no link.
            if barred and not isinstance(target, Literal):
                line += f" FILTER({verb} NOT IN ({barred}))"
            if isinstance(target, str):
                typing = batcher.listed(TYPE_PREDICATES)
                line += f" FILTER(!isLiteral({target}) && {verb} NOT IN ({typing}))"
            lines.append(line)
        columns = dict.fromkeys(part for edge in edges for part in edge if isinstance(part, str))
        return Part(tuple(columns), " ".join(lines), _PATHS_EACH)


def _is_loosened(frame: Frame, other: Frame) -> bool:
    """Whether the other is no longer, and ties one of this frame's hidden nodes to more columns.

    The `Linker` tells such frames apart by their fans, which are all 1 on the examples' own paths.
    """
    return len(other.links) <= len(frame.links) and any(
        own.keys() < theirs.keys() and not set(own.items()).isdisjoint(theirs.items())
        for own in _ties(frame)
        for theirs in _ties(other)
    )


def _ties(frame: Frame) -> Iterator[dict[int, int]]:
    """For each hidden node, the columns beside it, with the step to each."""
    ways = [way for link in frame.links for way in (link, link.reversed())]
    for node in range(frame.width, frame.size):
        yield {
            way.target: way.step for way in ways if way.source == node and way.target < frame.width
        }


def _directions(length: int) -> Iterator[Directions]:
    """A long path never meets at an object and leaves it backwards, since that may be a hub."""
    for directions in product((True, False), repeat=length):
        if length == 2 or list(directions) == sorted(directions):
            yield directions


def mentions(terms: Sequence[Term]) -> Triples:
    """Triples of our own that give each of the terms an id in an excerpt."""
    return [(MENTIONS, MENTIONS, term) for term in terms]
