"""Rules out nodes that a variable cannot take (Shao et al. 2021, IV-B and IV-C).

A node can stand for a variable only if it has what the variable has around it in the pattern. What
it lacks gives a lower bound on the edits that it needs. `Filters` lists five ways to look.

Two are in this module, and need only a look-up. The neighbourhood index tells which steps occur one
and two edges away; the path index, which is sharper, tells which step follows which. A *step* is a
predicate with a direction, where the paper says "label".

The paper adds up the missing steps and paths, which can overestimate, since one edit may break
several. We count only failures that involve no common edge, so each needs an edit of its own and no
answer is lost.

For ?x in `?x :p ?y . ?y :q ?z`, a node without :p lacks both the step :p and the path :p/:q. The
two failures share the first edge, so they count as one.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Flag, auto

import numpy as np
from pyoxigraph import Variable

from ..model.pattern import Edge, Pattern
from ..model.rows import UNBOUND, Array, Ids, among, sorted_set
from ..model.terms import Node
from .counts import edits_by_depth_counts, edits_by_path_counts
from .neighbourhoods import covers
from .outlook import EdgeStep, named_steps_at
from .simulation import edits_by_simulation
from .structure import StructuralIndex


class Filters(Flag):
    """The filters, in the order in which they run. Each gives a lower bound on a node's edits."""

    NONE = 0
    # The counts of the steps at depth 1, and the bit vector of those at depth 2.
    NEIGHBOURHOODS = auto()
    # The path index: which step follows which.
    PATHS = auto()
    # These three read the graph around the candidates: see counts.py and simulation.py.
    SIMULATION = auto()
    DEPTH_COUNTS = auto()
    PATH_COUNTS = auto()

    # Those that repay their time: see docs/benchmarks.md.
    DEFAULT = NEIGHBOURHOODS | SIMULATION


@dataclass(frozen=True)
class CandidateFilter:
    """The filters for one variable of a pattern. Each method gives sorted ids."""

    index: StructuralIndex
    pattern: Pattern
    variable: Variable

    def candidates(self, edits: int = 0, filters: Filters = Filters.DEFAULT) -> Ids:
        """Nodes that include all that the variable can take in a match with at most `edits`."""
        nodes = self.unfiltered(edits)
        for kind in filters:
            nodes = nodes[self._least_edits(kind, nodes, edits) <= edits]
        return nodes

    def _least_edits(self, kind: Filters, nodes: Ids, edits: int) -> Array:
        subject = self.index, self.pattern, self.variable
        if kind is Filters.SIMULATION:
            return edits_by_simulation(*subject, nodes, edits)
        if kind is Filters.DEPTH_COUNTS:
            return edits_by_depth_counts(*subject, nodes)
        if kind is Filters.PATH_COUNTS:
            return edits_by_path_counts(*subject, nodes)
        return self._edits_needed(nodes, use_paths=kind is Filters.PATHS)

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

    def _steps(self, node: Node) -> Iterator[EdgeStep]:
        """The steps that leave a node of the pattern, by edges with one fixed predicate."""
        return named_steps_at(self.index.terms, self.pattern, node)

    def _sources(self, step: EdgeStep) -> Ids:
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

    def _two_step_paths(self, steps: list[EdgeStep]) -> Iterator[tuple[EdgeStep, EdgeStep]]:
        """Each of the variable's steps that is no loop, with each other edge that follows it."""
        for first in steps:
            if first.target == self.variable:
                continue
            for second in self._steps(first.target):
                if second.edge != first.edge:
                    yield first, second

    def _has_step(self, nodes: Ids, step: EdgeStep) -> Array:
        if isinstance(step.target, Variable):
            return self.index.fan(nodes, step.outgoing, step.predicate) > 0
        return among(nodes, self._sources(step))

    def _has_at_depth_two(self, nodes: Ids, step: EdgeStep) -> Array:
        neighbourhoods = self.index.neighbourhoods
        return covers(neighbourhoods.depth_two, nodes, neighbourhoods.mask([step.code]))

    def _missing_triples(self, nodes: Ids, steps: list[EdgeStep]) -> Array:
        """How many triples each node is short of, if equal steps must lead to distinct nodes."""
        wanted = Counter((step.outgoing, step.predicate) for step in steps)
        missing = np.zeros(len(nodes), np.int32)
        for (outgoing, predicate), count in wanted.items():
            missing = missing + np.maximum(count - self.index.fan(nodes, outgoing, predicate), 0)
        return missing
