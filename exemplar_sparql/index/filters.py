"""Rules out nodes that a variable cannot take, from the neighbourhood index and the path index.

Both give a lower bound on the edits that a node needs. The paper adds up missing labels and paths,
which can overestimate, since one edit may break several. We count only failures that involve no
common edge, so each needs an edit of its own and no answer is lost.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pyoxigraph import NamedNode, Variable

from ..model.pattern import Edge, Pattern
from ..model.rows import UNBOUND, Array, Ids, among, sorted_set
from ..model.terms import Node
from .neighbourhoods import covers, step_code

if TYPE_CHECKING:
    from .index import Index


class _Step(NamedTuple):
    edge: Edge
    predicate: int
    outgoing: bool

    @property
    def label(self) -> int:
        return int(step_code(self.predicate, self.outgoing))

    @property
    def target(self) -> Node:
        return self.edge.object if self.outgoing else self.edge.subject


@dataclass(frozen=True)
class CandidateFilter:
    index: "Index"
    pattern: Pattern
    variable: Variable

    def candidates(self, edits: int = 0, *, neighbourhoods: bool = True, paths: bool = True) -> Ids:
        nodes = self.unfiltered(edits)
        if neighbourhoods:
            nodes = nodes[self._edits_needed(nodes, use_paths=False) <= edits]
        return nodes[self._edits_needed(nodes, use_paths=True) <= edits] if paths else nodes

    def covering(self) -> Ids:
        """The nodes whose bit vectors have the variable's labels at depths 1 and 2."""
        nodes, neighbourhoods, steps = (
            self.unfiltered(),
            self.index.neighbourhoods,
            list(self._steps(self.variable)),
        )
        far = [second.label for first in steps for second in self._steps(first.target)]
        nodes = nodes[
            covers(neighbourhoods.near, nodes, neighbourhoods.mask(step.label for step in steps))
        ]
        return nodes[covers(neighbourhoods.far, nodes, neighbourhoods.mask(far))]

    def unfiltered(self, edits: int = 0) -> Ids:
        """Of any `edits` + 1 edges one is kept, so a candidate is at the end of one of the rarest."""
        lists = sorted((self._ends(step) for step in self._steps(self.variable)), key=len)
        if len(lists) <= edits:
            return self.index.nodes()
        return sorted_set(np.concatenate(lists[: edits + 1]))

    def _steps(self, node: Node) -> Iterator[_Step]:
        for edge in self.pattern.edges:
            if isinstance(edge.predicate, NamedNode) and node in edge.ends:
                yield _Step(edge, self.index.terms.id(edge.predicate), edge.subject == node)

    def _ends(self, step: _Step) -> Ids:
        index = self.index
        if step.predicate == UNBOUND:
            return np.empty(0, np.int32)
        if not isinstance(step.target, Variable):
            target = index.terms.id(step.target)
            return (
                index.side(not step.outgoing).thirds(target, step.predicate)
                if target >= 0
                else np.empty(0, np.int32)
            )
        subjects, objects = index.pairs(step.predicate)
        return subjects if step.outgoing else objects

    def _edits_needed(self, nodes: Ids, use_paths: bool) -> Array:
        steps = list(self._steps(self.variable))
        # For each pattern edge, the nodes at which it is part of a failure that is counted already.
        blamed: dict[Edge, Array] = defaultdict(lambda: np.zeros(len(nodes), bool))
        blamed |= {step.edge: ~self._has(nodes, step) for step in steps}
        failures = sum(blamed.values(), np.zeros(len(nodes), np.int32))
        for first in steps:
            for second in self._steps(first.target) if first.target != self.variable else ():
                if second.edge != first.edge:
                    present = (
                        self._has_path(nodes, first, second)
                        if use_paths
                        else self._has_far(nodes, second)
                    )
                    failed = ~(present | blamed[first.edge] | blamed[second.edge])
                    blamed[first.edge] |= failed
                    blamed[second.edge] |= failed
                    failures += failed
        if use_paths or not self.pattern.is_injective:
            return failures
        return np.maximum(failures, self._shortage(nodes, steps))

    def _has(self, nodes: Ids, step: _Step) -> Array:
        if isinstance(step.target, Variable):
            return self.index.fan(nodes, step.outgoing, step.predicate) > 0
        return among(nodes, self._ends(step))

    def _has_far(self, nodes: Ids, second: _Step) -> Array:
        neighbourhoods = self.index.neighbourhoods
        return covers(neighbourhoods.far, nodes, neighbourhoods.mask([second.label]))

    def _has_path(self, nodes: Ids, first: _Step, second: _Step) -> Array:
        return self.index.paths.admits(nodes, first.label, second.label)

    def _shortage(self, nodes: Ids, steps: list[_Step]) -> Array:
        """Edges of one label to distinct nodes need as many triples."""
        wanted = Counter((step.outgoing, step.predicate) for step in steps)
        missing = (
            np.maximum(count - self.index.fan(nodes, *label), 0) for label, count in wanted.items()
        )
        return sum(missing, np.zeros(len(nodes), np.int32))
