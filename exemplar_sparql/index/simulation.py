"""Filtering by simulation under an edit budget (Shao et al. 2021, IV-B, Algorithm 2).

The other filters look at what is around a node. This one follows the pattern edge by edge, from the
candidates to their neighbours, and gives each node that it reaches the least edits with which it
simulates its part of the pattern. Nodes over the budget are not followed further.

For ?x in `?x :p ?y . ?y :q ?z ; :r ?w`, say that :a has :p to one node with :q and to another with
:r. It has every step and every path, but neither neighbour has both, so it needs an edit.

The paper says to "update" the distances, and not how. An edge is kept, or relabelled for one edit,
or dropped, and we take the cheapest. A simulation lets nodes coincide and leaves cycles open, so
its cost is never above that of a match.
"""

import numpy as np
from pyoxigraph import Variable

from ..model.pattern import Pattern
from ..model.rows import Array, Ids
from .outlook import Limb, limbs_of
from .structure import StructuralIndex
from .walks import ANY, expand

# After so many triples, about a tenth of a second, the rest of the pattern is taken to match. That
# leaves more candidates, and loses none.
_MOST_TRIPLES = 5_000_000


def edits_by_simulation(
    index: StructuralIndex, pattern: Pattern, variable: Variable, nodes: Ids, edits: int
) -> Array:
    """A lower bound for each node. All values above `edits` say the same."""
    return _Simulation(index).cost(limbs_of(index.terms, pattern, variable), nodes, edits)


class _Simulation:
    def __init__(self, index: StructuralIndex) -> None:
        self._index = index
        self._triples_left = _MOST_TRIPLES

    def cost(self, limbs: list[Limb], nodes: Ids, edits: int) -> Array:
        """The least edits with which each node has all the limbs."""
        total = np.zeros(len(nodes), np.int64)
        # Small limbs go first, since each leaves fewer nodes for the next.
        for limb in sorted(limbs, key=lambda limb: limb.size):
            within = np.flatnonzero(total <= edits)
            if not len(within) or self._triples_left < 0:
                break
            total[within] += self._cost_of_limb(limb, nodes[within], edits)
        return total

    def _cost_of_limb(self, limb: Limb, nodes: Ids, edits: int) -> Array:
        _, predicate, outgoing = limb.step
        if not limb.beyond and isinstance(limb.step.target, Variable):
            wanted = None if predicate == ANY else predicate
            low, high = self._index.side(outgoing).ranges(nodes, wanted)
            return (low == high).astype(np.int64)
        if_dropped = limb.size if limb.is_bridge else 1
        cost = np.minimum(self._least_beyond(limb, nodes, predicate, edits), if_dropped)
        if edits and predicate != ANY:
            costly = np.flatnonzero(cost > 1)
            if_relabelled = 1 + self._least_beyond(limb, nodes[costly], ANY, edits - 1)
            cost[costly] = np.minimum(cost[costly], if_relabelled)
        return cost

    def _least_beyond(self, limb: Limb, nodes: Ids, predicate: int, edits: int) -> Array:
        """For each node, the cost of its best neighbour by the predicate."""
        neighbours, starts, ends = expand(self._index, nodes, (predicate, limb.step.outgoing))
        self._triples_left -= len(starts)
        costs = np.full(len(neighbours), edits + 1)
        fitting = np.arange(len(neighbours))
        if not isinstance(limb.step.target, Variable):
            fitting = np.flatnonzero(neighbours == self._index.terms.id(limb.step.target))
        costs[fitting] = self.cost(limb.beyond, neighbours[fitting], edits)
        least = np.full(len(nodes), edits + 1)
        np.minimum.at(least, starts, costs[ends])
        return least
