"""The filters by counts: of steps at each depth (Shao et al. 2021, IV-B), and of paths (IV-C).

Each gives a lower bound on the edits that a node needs to stand for a variable. For ?x in
`?x :p ?y . ?y :q ?z, ?w`, a node needs :q twice at depth 2, and the path :p/:q twice.

The paper adds up all that is missing, which can be too much and lose answers: one wrong :p breaks
both paths, and a dropped edge of a cycle moves others to another depth. We count each edit once.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
from pyoxigraph import Variable

from ..model.pattern import Edge, Pattern
from ..model.rows import Array, Ids
from ..model.terms import Node
from .outlook import EdgeStep, Limb, limbs_of, named_steps_at
from .structure import StructuralIndex
from .walks import ANY, ANY_STEP, StepKind, WalkCounter

# The paper's d, at the value of its experiments.
_DEPTH = 3

_Walk = tuple[StepKind, ...]


def edits_by_depth_counts(
    index: StructuralIndex, pattern: Pattern, variable: Variable, nodes: Ids
) -> Array:
    """The sum of dist(k, l) over the depths k and the steps l.

    The sum is over the edges that only bridges lead to. Such an edge is kept at its own depth or
    not at all. What is missing of the others shows just that there is some edit.
    """
    wanted: Counter[_Walk] = Counter()
    wanted_past_bridges: Counter[_Walk] = Counter()
    for walk, is_past_bridges in _by_depth(limbs_of(index.terms, pattern, variable), (), True):
        wanted[walk] += 1
        wanted_past_bridges[walk] += is_past_bridges

    counter = WalkCounter(index, nodes)
    total = np.zeros(len(nodes))
    lacks_some = np.zeros(len(nodes), bool)
    for walk, count in wanted.items():
        found = counter.count(walk)
        total += _missing(pattern, wanted_past_bridges[walk], found)
        lacks_some |= _missing(pattern, count, found) > 0
    return np.maximum(total, lacks_some)


def edits_by_path_counts(
    index: StructuralIndex, pattern: Pattern, variable: Variable, nodes: Ids
) -> Array:
    """An edit for each path that a node has too seldom, unless it shares an edge with another."""
    wanted: Counter[_Walk] = Counter()
    edges_on: dict[_Walk, set[Edge]] = defaultdict(set)
    for steps in _walks_from(index, pattern, variable, _DEPTH):
        walk: _Walk = tuple((step.predicate, step.outgoing) for step in steps)
        wanted[walk] += 1
        edges_on[walk].update(step.edge for step in steps)

    counter = WalkCounter(index, nodes)
    total = np.zeros(len(nodes))
    # For each edge of the pattern, the nodes at which it is part of a failure that is counted.
    blamed = {edge: np.zeros(len(nodes), bool) for edge in pattern.edges}
    for walk in sorted(wanted, key=len):
        if len(walk) > 1 and len(edges_on[walk]) == 1:
            continue  # it only goes to and fro on one edge
        missing = _missing(pattern, wanted[walk], counter.count(walk))
        if len(walk) > 1:
            is_blamed = np.logical_or.reduce([blamed[edge] for edge in edges_on[walk]])
            missing = (missing > 0) & ~is_blamed
        total += missing
        for edge in edges_on[walk]:
            blamed[edge] |= missing > 0
    return total


def _missing(pattern: Pattern, wanted: int, found: Array) -> Array:
    """If the pattern's nodes may coincide, one walk of the data can serve for all."""
    if pattern.is_injective:
        return np.maximum(wanted - found, 0)
    return np.where(found == 0, wanted, 0)


def _by_depth(limbs: list[Limb], way: _Walk, is_past_bridges: bool) -> Iterator[tuple[_Walk, bool]]:
    """Each edge as any way to its depth and then its step, with whether only bridges lead to it."""
    for limb in limbs:
        if limb.step.predicate != ANY:
            yield (*way, (limb.step.predicate, limb.step.outgoing)), is_past_bridges
        if len(way) + 1 < _DEPTH:
            yield from _by_depth(limb.beyond, (*way, ANY_STEP), is_past_bridges and limb.is_bridge)


def _walks_from(
    index: StructuralIndex, pattern: Pattern, node: Node, most: int
) -> Iterator[tuple[EdgeStep, ...]]:
    """The pattern's walks of up to `most` edges with one predicate each. They may turn back."""
    for step in named_steps_at(index.terms, pattern, node):
        yield (step,)
        if most > 1:
            for rest in _walks_from(index, pattern, step.target, most - 1):
                yield step, *rest
