"""Counts the walks that start at some nodes, for the filters by counts (Shao et al. 2021, IV-B, C).

The paper stores, for every node, how often each step occurs at each depth and how often each path
starts there. That takes a number for each node, step and depth, and for each node and path. We
store depth 1 only, and count the rest from it for the nodes that are still candidates.

With `:a :p :b, :c . :b :q :d . :c :q :d, :e`, three walks of :p and then :q start at :a.
"""

from typing import NamedTuple

import numpy as np

from ..model.rows import UNBOUND, Array, Ids, sorted_set
from .structure import StructuralIndex

# In place of a predicate's id: any predicate.
ANY = -2
# A predicate, and whether the step is outgoing, or None for both directions.
StepKind = tuple[int, bool | None]
ANY_STEP: StepKind = (ANY, None)

# Neighbours are numbered in an array over all terms if they are more than the terms divided by
# this. The array costs a pass over the terms, and saves a sort.
_DENSE_RATIO = 16


class Expansion(NamedTuple):
    """The triples of one kind of step at some nodes."""

    # The distinct nodes that they lead to.
    neighbours: Ids
    # For each triple, the place of its start among the nodes, and of its end among `neighbours`.
    starts: Array
    ends: Array


def expand(index: StructuralIndex, nodes: Ids, step: StepKind) -> Expansion:
    predicate, direction = step
    starts, reached = [], []
    for outgoing in (True, False) if direction is None else (direction,):
        side = index.side(outgoing)
        places, positions = side.positions(nodes, None if predicate == ANY else predicate)
        starts.append(places)
        reached.append(side.third[positions])
    ends = np.concatenate(reached)
    if len(ends) * _DENSE_RATIO < len(index.terms):
        neighbours = sorted_set(ends)
        return Expansion(neighbours, np.concatenate(starts), np.searchsorted(neighbours, ends))
    place_of = np.full(len(index.terms), UNBOUND, np.int32)
    place_of[ends] = 0
    neighbours = np.flatnonzero(place_of == 0).astype(np.int32)
    place_of[neighbours] = np.arange(len(neighbours))
    return Expansion(neighbours, np.concatenate(starts), place_of[ends])


class WalkCounter:
    """For one list of nodes. Walks that begin with the same steps share the work for those."""

    def __init__(self, index: StructuralIndex, nodes: Ids) -> None:
        self._index = index
        self._nodes = nodes
        self._after: dict[StepKind, tuple[Expansion, WalkCounter]] = {}

    def count(self, steps: tuple[StepKind, ...]) -> Array:
        """How many walks of these steps start at each node. The last step is no wildcard."""
        first, rest = steps[0], steps[1:]
        if not rest:
            predicate, outgoing = first
            assert outgoing is not None
            return self._index.fan(self._nodes, outgoing, predicate)
        if first not in self._after:
            expansion = expand(self._index, self._nodes, first)
            self._after[first] = expansion, WalkCounter(self._index, expansion.neighbours)
        expansion, onward = self._after[first]
        return np.bincount(expansion.starts, onward.count(rest)[expansion.ends], len(self._nodes))
