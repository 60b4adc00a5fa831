"""An alignment: one way in which a path of the data may differ from a path of the query.

It keeps some of the query path's nodes, in order. From each kept node to the next runs a segment:
one query edge is *paired* with a data edge, and further data edges may be *inserted* before and
after that one. A query edge that is not paired is *left out*.

    query path    ?a ─:p→ ?b ─:q→ ?c ─:r→ :D
    data path     ?a ─:p→ ○ ─any→ ?b ─:r→ :D

This alignment keeps ?a, ?b and :D. Its first segment pairs :p and inserts an edge after it. Its
second pairs :r and leaves out :q. By default that costs 1.5 + 3.

In the paper (Definition 6, section 2.2) an alignment leads to one data path. Here it stands for
all the data paths that differ from the query in the same way. Its cost is λ of section 2.3.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ...model.pattern import Edge
from ...model.terms import Node
from .paths import QueryPath
from .restatements import Restatement


class Segment(NamedTuple):
    """The part of an alignment from one kept node to the next."""

    start: Node
    end: Node
    # The query edge that is paired with a data edge.
    edge: Edge
    # Whether that data edge has a predicate which is not equivalent to the query's.
    is_mismatched: bool
    # How many data edges are inserted before and after it.
    inserted_before: int
    inserted_after: int
    # What the query edge is paired with, if not with one data edge in its own direction.
    restatement: Restatement | None = None

    @property
    def insertions(self) -> int:
        """A restatement counts as one."""
        return self.inserted_before + self.inserted_after + (self.restatement is not None)


@dataclass(frozen=True, eq=False)
class Alignment:
    path: QueryPath
    # The query nodes that the data path has, each with whether it is mismatched.
    kept: Mapping[Node, bool]
    # There are none if the path has shrunk to one node.
    segments: tuple[Segment, ...]
    cost: float
    # Whether it has any difference. The cost does not tell, since a user may set costs to 0.
    is_edited: bool

    @property
    def insertions(self) -> int:
        return sum(segment.insertions for segment in self.segments)

    @property
    def left_out(self) -> list[Edge]:
        paired = [segment.edge for segment in self.segments]
        return [edge for edge in self.path.edges if edge not in paired]

    @property
    def restatements(self) -> int:
        return sum(segment.restatement is not None for segment in self.segments)

    @property
    def shape_changes(self) -> int:
        """The number of edges that are inserted or left out."""
        return self.insertions - self.restatements + len(self.path.edges) - len(self.segments)
