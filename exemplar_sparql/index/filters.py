"""Rules out nodes that a variable cannot take (Shao et al. 2021, IV-B and IV-C).

A node can stand for a variable only if it has the steps that the variable has in the pattern, and
the paths of two steps too. What it lacks gives a lower bound on the edits that it needs. The
neighbourhood index tells which steps occur one and two edges away; the path index, which is
sharper, tells which step follows which. A *step* is a predicate with a direction, where the paper
says "label".

The paper adds up the missing steps and paths, which can overestimate, since one edit may break
several. We count only failures that involve no common edge, so each needs an edit of its own and no
answer is lost.

For ?x in `?x :p ?y . ?y :q ?z`, a node without :p lacks both the step :p and the path :p/:q. The
two failures share the first edge, so they count as one.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pyoxigraph import NamedNode, Variable

from ..model.pattern import Edge, Pattern
from ..model.rows import UNBOUND, Array, Ids, among, sorted_set
from ..model.terms import Node
from .neighbourhoods import covers, step_code
from .structure import StructuralIndex


class _EdgeStep(NamedTuple):
    """An edge of the pattern, followed from one of its ends."""

    edge: Edge
    predicate: int
    outgoing: bool

    @property
    def code(self) -> int:
        return int(step_code(self.predicate, self.outgoing))

    @property
    def target(self) -> Node:
        return self.edge.object if self.outgoing else self.edge.subject


@dataclass(frozen=True)
class CandidateFilter:
    """The filters for one variable of a pattern. Each method gives sorted ids."""

    index: StructuralIndex
    pattern: Pattern
    variable: Variable

    def candidates(self, edits: int = 0, *, neighbourhoods: bool = True, paths: bool = True) -> Ids:
        """Nodes that include all that the variable can take.

        Args:
            edits: The most edits that a match may have.
            neighbourhoods: Whether to filter by the neighbourhood index.
            paths: Whether to filter by the path index.
        """
        nodes = self.unfiltered(edits)
        if neighbourhoods:
            nodes = nodes[self._edits_needed(nodes, use_paths=False) <= edits]
        if paths:
            nodes = nodes[self._edits_needed(nodes, use_paths=True) <= edits]
        return nodes

    def covering(self) -> Ids:
        """The nodes whose bit vectors have the variable's steps at depths 1 and 2."""
        nodes = self.unfiltered()
        neighbourhoods = self.index.neighbourhoods
        steps = list(self._steps(self.variable))
        first_codes = [step.code for step in steps]
        second_codes = [second.code for first in steps for second in self._steps(first.target)]
        nodes = nodes[covers(neighbourhoods.depth_one, nodes, neighbourhoods.mask(first_codes))]
        return nodes[covers(neighbourhoods.depth_two, nodes, neighbourhoods.mask(second_codes))]

    def unfiltered(self, edits: int = 0) -> Ids:
        """The nodes to start from.

        Of any `edits` + 1 of the variable's edges one is kept, so a candidate has one of the
        rarest `edits` + 1.
        """
        rarest_first = sorted(map(self._sources, self._steps(self.variable)), key=len)
        if len(rarest_first) <= edits:
            return self.index.nodes()
        return sorted_set(np.concatenate(rarest_first[: edits + 1]))

    def _steps(self, node: Node) -> Iterator[_EdgeStep]:
        """The steps that leave a node of the pattern, by edges with one fixed predicate."""
        for edge in self.pattern.edges:
            if isinstance(edge.predicate, NamedNode) and node in edge.ends:
                yield _EdgeStep(edge, self.index.terms.id(edge.predicate), edge.subject == node)

    def _sources(self, step: _EdgeStep) -> Ids:
        """The nodes that have the step: with repeats, or sorted and distinct for a fixed target."""
        if step.predicate == UNBOUND:
            return np.empty(0, np.int32)
        if isinstance(step.target, Variable):
            subjects, objects = self.index.pairs(step.predicate)
            return subjects if step.outgoing else objects
        target = self.index.terms.id(step.target)
        if target == UNBOUND:
            return np.empty(0, np.int32)
        return self.index.side(not step.outgoing).thirds(target, step.predicate)

    def _edits_needed(self, nodes: Ids, use_paths: bool) -> Array:
        """A lower bound for each node, from the path index or else from the neighbourhood index."""
        steps = list(self._steps(self.variable))
        # For each pattern edge, the nodes at which it is part of a failure that is counted already.
        blamed: dict[Edge, Array] = defaultdict(lambda: np.zeros(len(nodes), bool))
        for step in steps:
            blamed[step.edge] = ~self._has_step(nodes, step)
        failures = sum(blamed.values(), np.zeros(len(nodes), np.int32))

        for first, second in self._two_step_paths(steps):
            if use_paths:
                present = self.index.paths.admits(nodes, first.code, second.code)
            else:
                present = self._has_at_depth_two(nodes, second)
            failed = ~(present | blamed[first.edge] | blamed[second.edge])
            blamed[first.edge] |= failed
            blamed[second.edge] |= failed
            failures += failed

        if use_paths or not self.pattern.is_injective:
            return failures
        return np.maximum(failures, self._missing_triples(nodes, steps))

    def _two_step_paths(self, steps: list[_EdgeStep]) -> Iterator[tuple[_EdgeStep, _EdgeStep]]:
        """Each of the variable's steps that is no loop, with each other edge that follows it."""
        for first in steps:
            if first.target == self.variable:
                continue
            for second in self._steps(first.target):
                if second.edge != first.edge:
                    yield first, second

    def _has_step(self, nodes: Ids, step: _EdgeStep) -> Array:
        if isinstance(step.target, Variable):
            return self.index.fan(nodes, step.outgoing, step.predicate) > 0
        return among(nodes, self._sources(step))

    def _has_at_depth_two(self, nodes: Ids, step: _EdgeStep) -> Array:
        neighbourhoods = self.index.neighbourhoods
        return covers(neighbourhoods.depth_two, nodes, neighbourhoods.mask([step.code]))

    def _missing_triples(self, nodes: Ids, steps: list[_EdgeStep]) -> Array:
        """How many triples each node is short of, if equal steps must lead to distinct nodes."""
        wanted = Counter((step.outgoing, step.predicate) for step in steps)
        missing = np.zeros(len(nodes), np.int32)
        for (outgoing, predicate), count in wanted.items():
            missing = missing + np.maximum(count - self.index.fan(nodes, outgoing, predicate), 0)
        return missing
