"""An answer and its example as small graphs with their differences marked, for any medium."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import pyoxigraph as ox

from ..model.answer import Answer
from ..model.pattern import Edge, unique
from ..model.terms import Node, Term, to_text
from .findings import Findings

# "shared" nodes are in both graphs. What is "different" is in this one, and either was not asked
# for or was not found.
Mark = Literal["plain", "shared", "different"]


class Colours(NamedTuple):
    line: str
    fill: str


COLOURS: dict[Mark, Colours] = {
    "plain": Colours("#5b6675", "#ffffff"),
    "shared": Colours("#1f6f54", "#e2f4ec"),
    "different": Colours("#b4470b", "#fdeee2"),
}


class Box(NamedTuple):
    """A node. `title` is its full term, for a tooltip, and `is_value` tells a literal."""

    label: str
    title: str
    mark: Mark
    is_value: bool


class Arrow(NamedTuple):
    """Between two boxes, by their places."""

    start: int
    end: int
    label: str
    mark: Mark


class Drawing(NamedTuple):
    boxes: list[Box]
    arrows: list[Arrow]


def drawings(findings: Findings, answer: Answer) -> tuple[Drawing, Drawing]:
    """The example's and the answer's."""
    asked, unmet = findings.example(answer)
    given = [Edge(*triple) for triple in answer.triples]
    changed = [Edge(*edit._triple) for edit in answer.edits if edit._triple is not None]
    shared = set(_nodes(asked)).intersection(_nodes(given))
    marks: dict[Node | None, Mark] = dict.fromkeys(shared, "shared")
    for edit in answer.edits:
        # An edit of these kinds that has no triple is of a node.
        if edit.kind in ("mismatched", "equivalent", "diverged") and edit._triple is None:
            marks |= dict.fromkeys((edit.wanted, edit.found), "different")
    return _drawing(findings, asked, unmet, marks), _drawing(findings, given, changed, marks)


def _nodes(edges: Iterable[Edge]) -> tuple[Node, ...]:
    return unique(end for edge in edges for end in edge.ends)


def _drawing(
    findings: Findings,
    edges: Iterable[Edge],
    different: Iterable[Edge],
    marks: dict[Node | None, Mark],
) -> Drawing:
    labels = findings.labels
    edges = unique(edges)
    different = set(different)
    nodes = _nodes(edges)
    boxes = [
        Box(
            labels.name(node) if isinstance(node, Term) else labels.display(node),
            to_text(node),
            marks.get(node, "plain"),
            isinstance(node, ox.Literal),
        )
        for node in nodes
    ]
    arrows = []
    for edge in edges:
        if isinstance(edge.predicate, ox.NamedNode):
            label = labels.verb(edge.predicate)
        else:
            label = str(edge.predicate)
        mark: Mark = "different" if edge in different else "plain"
        arrows.append(Arrow(nodes.index(edge.subject), nodes.index(edge.object), label, mark))
    return Drawing(boxes, arrows)
