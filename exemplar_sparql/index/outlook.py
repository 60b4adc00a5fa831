"""A pattern as it is seen from one of its variables, which is what the candidate filters compare.

From ?x, the pattern `?x :p ?y . ?y :q ?z . ?z :r ?x . ?y :s ?w` is this tree:

    ?x ─ :p ─ ?y ─┬─ :q ─ (?z again)      every edge is in it once, at its least depth
     │            └─ :s ─ ?w
     └─ ^:r ─ ?z

Only :s is a *bridge*: an edge on no cycle. That matters under edits, since an answer is connected.
If a bridge is dropped, all that lies beyond it is dropped too. If another edge is dropped, what
lies beyond may still be matched, by another way round and at another depth.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from pyoxigraph import NamedNode, Variable

from ..model.pattern import Edge, Pattern, is_bridge
from ..model.terms import Node
from .neighbourhoods import step_code
from .terms import SortedTerms
from .walks import ANY


class EdgeStep(NamedTuple):
    """An edge of the pattern, followed from one of its ends."""

    edge: Edge
    # The id of its predicate: UNBOUND if the data lacks that, and ANY if it may be one of several.
    predicate: int
    outgoing: bool

    @property
    def code(self) -> int:
        return int(step_code(self.predicate, self.outgoing))

    @property
    def target(self) -> Node:
        return self.edge.object if self.outgoing else self.edge.subject


@dataclass
class Limb:
    """An edge of the tree, with all that hangs on its far end."""

    step: EdgeStep
    is_bridge: bool
    beyond: list["Limb"] = field(default_factory=list)

    @property
    def size(self) -> int:
        return 1 + sum(limb.size for limb in self.beyond)


def steps_at(terms: SortedTerms, pattern: Pattern, node: Node) -> Iterator[EdgeStep]:
    for edge in pattern.edges:
        if node in edge.ends:
            predicate = terms.id(edge.predicate) if isinstance(edge.predicate, NamedNode) else ANY
            yield EdgeStep(edge, predicate, edge.subject == node)


def named_steps_at(terms: SortedTerms, pattern: Pattern, node: Node) -> Iterator[EdgeStep]:
    return (step for step in steps_at(terms, pattern, node) if step.predicate != ANY)


def limbs_of(terms: SortedTerms, pattern: Pattern, variable: Variable) -> list[Limb]:
    """The edges at the root of the tree."""
    hanging_on: dict[Node, list[Limb]] = {variable: []}
    placed: set[Edge] = set()
    queue: list[Node] = [variable]
    for node in queue:  # breadth first: the list grows as it is read
        for step in steps_at(terms, pattern, node):
            if step.edge in placed:
                continue
            placed.add(step.edge)
            limb = Limb(step, is_bridge(step.edge, pattern.edges))
            hanging_on[node].append(limb)
            if step.target not in hanging_on:
                hanging_on[step.target] = limb.beyond
                queue.append(step.target)
    return hanging_on[variable]
