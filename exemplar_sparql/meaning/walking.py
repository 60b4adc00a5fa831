"""Follows property paths through a graph, from many nodes at once.

`reach` says where a path leads from any of some nodes. `pairs` also says from which. With the
edges Ann → Acme, Bob → Acme and Acme → Oslo, two steps from [Ann, Bob] reach {Oslo}, and give the
pairs (0, Oslo) and (1, Oslo). A repeated path is followed until nothing new is found, so a cycle
ends it.
"""

from dataclasses import dataclass

import numpy as np
from pyoxigraph import NamedNode

from ..index.terms import ids_of
from ..index.view import GraphView
from ..model.budget import Budget
from ..model.paths import AnyOf, Chain, Having, Hop, Member, PropertyPath, Repeated
from ..model.rows import UNBOUND, Array, Ids, among, as_ids, sorted_set
from ..model.terms import Term
from ..model.vocabulary import MEMBER_PREFIX

# A pair is packed into one integer: the place of its start in the high bits, and the node that it
# has reached in the low ones. Sorting those removes repeats.
_NODE_BITS = 32


@dataclass(frozen=True)
class Walker:
    view: GraphView
    budget: Budget

    def terms_from(self, start: Term, path: PropertyPath) -> list[Term]:
        """Where the path leads from one term, in order of text."""
        terms = self.view.terms
        ends = self.reach(ids_of(terms, [start]), path)
        return [terms.term(id) for id in ends[np.argsort(terms.ranks(ends))].tolist()]

    def reach(self, nodes: Ids, path: PropertyPath) -> Ids:
        """The sorted nodes at which the path ends, from any of the nodes."""
        return self._follow(sorted_set(nodes).astype(np.int64), path).astype(np.int32)

    def pairs(self, nodes: Ids, path: PropertyPath) -> tuple[Array, Ids]:
        """Each distinct (place in `nodes`, end of the path from there), by rising place."""
        found = self._follow(np.arange(len(nodes), dtype=np.int64) << _NODE_BITS | nodes, path)
        return found >> _NODE_BITS, found.astype(np.int32)

    def _follow(self, pairs: Array, path: PropertyPath) -> Array:
        """From sorted, distinct packed pairs to the same after the path."""
        if not len(pairs):
            return pairs
        self.budget.check()
        match path:
            case Hop(predicate, outgoing):
                return self._hop(pairs, self.view.terms.id(predicate), outgoing)
            case Chain(parts):
                for part in parts:
                    pairs = self._follow(pairs, part)
                return pairs
            case AnyOf(parts):
                return sorted_set(np.concatenate([self._follow(pairs, part) for part in parts]))
            case Repeated(part, at_least_once):
                return self._repeat(self._follow(pairs, part) if at_least_once else pairs, part)
            case Having(predicate, value):
                holders = self.reach(ids_of(self.view.terms, [value]), Hop(predicate, False))
                return pairs[among(pairs.astype(np.int32), holders)]
            case Member(outgoing):
                edges = self.view.edges(pairs.astype(np.int32), outgoing)
                edges = edges.where(among(edges.predicates, self._membership(edges.predicates)))
                return _moved(pairs, edges.places, edges.neighbours)

    def _hop(self, pairs: Array, predicate: int, outgoing: bool) -> Array:
        if predicate == UNBOUND:
            return pairs[:0]
        nodes = pairs.astype(np.int32)
        if pairs[-1] >> _NODE_BITS == 0:  # all have the same place, so their origins do not matter
            return sorted_set(self.view.neighbours(nodes, outgoing, predicate)).astype(np.int64)
        edges = self.view.edges(nodes, outgoing, predicate)
        return _moved(pairs, edges.places, edges.neighbours)

    def _repeat(self, reached: Array, path: PropertyPath) -> Array:
        frontier = reached
        while len(frontier):
            onward = self._follow(frontier, path)
            frontier = onward[~among(onward, reached)]
            reached = np.sort(np.concatenate([reached, frontier]), kind="stable")
        return reached

    def _membership(self, predicates: Ids) -> Ids:
        """The sorted ones among the predicates that are `rdf:_1`, `rdf:_2` and so on."""
        term = self.view.terms.term
        return as_ids(id for id in sorted_set(predicates).tolist() if is_membership(term(id)))


def is_membership(predicate: Term) -> bool:
    return isinstance(predicate, NamedNode) and predicate.value.startswith(MEMBER_PREFIX)


def _moved(pairs: Array, places: Array, neighbours: Ids) -> Array:
    return sorted_set(pairs[places] >> _NODE_BITS << _NODE_BITS | neighbours)
