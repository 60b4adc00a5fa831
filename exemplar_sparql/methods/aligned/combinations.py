"""A combination: an alignment for each of several paths, and where those paths agree.

Two paths that share a node in the query need not take the same term for it in an answer. If they
do not, the answer only pays for the nonconformity (ψ in section 2.3 of the paper). The paper finds
this out by comparing data paths. Our combinations say it in advance, so that all matches of one
combination have one distance. Each path is given a *copy* of each node that it keeps. Paths with
the same copy take the same term, and different copies of one node take different terms.

A pair of paths costs shared / agreeing − 1: the number of query nodes that both have, over the
number of those for which both take the same term. If they agree in none, it costs `shared`. Either
is multiplied by the weight `conformity`, which is 1 by default.

With the paths `:a :p ?x :q :z` and `:b :p ?x :q :z`, both aligned exactly, the shared nodes are
?x and :z, and there are two choices:

    :a :p ?x₀ :q :z    :b :p ?x₀ :q :z     they agree in both:           distance 2/2 − 1 = 0
    :a :p ?x₀ :q :z    :b :p ?x₁ :q :z     they agree in :z alone:       distance 2/1 − 1 = 1
"""

from collections.abc import Mapping
from typing import NamedTuple

from pyoxigraph import Variable

from ...model.pattern import components, unique
from ...model.terms import Node
from .alignments import Alignment


class NodeCopy(NamedTuple):
    """A query node as some of the paths bind it. Two copies of one node take different terms.

    A predicate variable takes one term on all paths, so it has just one copy.
    """

    node: Node
    is_mismatched: bool = False
    # From 0, among the copies that are equal in the other two fields.
    number: int = 0


class CombinationMember(NamedTuple):
    """One path of a combination: its alignment, and its copy of each node that it keeps."""

    alignment: Alignment
    copies: Mapping[Node, NodeCopy]

    @classmethod
    def alone(cls, alignment: Alignment) -> "CombinationMember":
        """The member of a combination that has no other."""
        kept = alignment.kept.items()
        return cls(alignment, {node: NodeCopy(node, is_mismatched) for node, is_mismatched in kept})

    @property
    def has_all_copies(self) -> bool:
        """False while the search is still choosing the copies."""
        return len(self.copies) == len(self.alignment.kept)

    @property
    def copies_on_edges(self) -> list[NodeCopy]:
        """What its data edges bind, predicate variables included. A lone node has no edge."""
        segments = self.alignment.segments
        if not segments:
            return []
        predicates = [
            NodeCopy(segment.edge.predicate)
            for segment in segments
            if isinstance(segment.edge.predicate, Variable)
        ]
        return list(unique([*self.copies.values(), *predicates]))

    def count_alike(self, other: "CombinationMember") -> int:
        """In how many nodes it agrees with another member. One with no copy yet counts as alike."""
        alike = 0
        for node, copy in other.copies.items():
            if node in self.alignment.kept and self.copies.get(node, copy) == copy:
                alike += 1
        return alike


# One member for each of the first paths, in joining order.
Combination = tuple[CombinationMember, ...]


def connected_parts(combination: Combination) -> list[set[NodeCopy]]:
    """The copies of each set of paths that hang together. An answer has just one such part."""
    return components(list(member.copies.values()) for member in combination)


def shown_copies(combination: Combination) -> dict[Node, NodeCopy]:
    """For each variable that is bound, the copy whose term an answer shows.

    That is the copy on the variable's cheapest path, and among equals on the first.
    """
    shown: dict[Node, NodeCopy] = {}
    for member in sorted(combination, key=_cost_and_number):
        for copy in (*member.copies.values(), *member.copies_on_edges):
            if isinstance(copy.node, Variable):
                shown.setdefault(copy.node, copy)
    return shown


def _cost_and_number(member: CombinationMember) -> tuple[float, int]:
    return round(member.alignment.cost, 9), member.alignment.path.number
