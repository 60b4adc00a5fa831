"""Builds a candidate space from the index: the cheapest edges first, then semi-joins until nothing changes."""

import threading

import numpy as np
from pyoxigraph import NamedNode, Variable

from ..index.index import Index
from ..index.statistics import UNUSED
from ..index.terms import ids_of
from ..model.budget import Budget
from ..model.pattern import Edge, Pattern, PredicateSet
from ..model.rows import UNBOUND, Array, Ids
from ..model.terms import Node
from .kernels.pairs import follow, follow_set, restrict, revise
from .space import Candidates, Relation, Space

_NONE = np.empty(0, np.int32)
# What it costs to find one node's triples, in units of scanning one triple.
_LOOKUP_COST = 12
_scratch = threading.local()


def marks_for(index: Index) -> Array:
    """This thread's scratch space: a zero for each term."""
    marks = getattr(_scratch, "marks", _NONE)
    if len(marks) < len(index.terms):
        _scratch.marks = marks = np.zeros(len(index.terms), np.int32)
    return marks


class _NoMatch(Exception):
    pass


def narrow(index: Index, pattern: Pattern, candidates: Candidates, budget: Budget) -> Space | None:
    """None if there is no match. The pattern has no predicate variables."""
    try:
        return _Narrowing(index, budget).space(pattern, candidates)
    except _NoMatch:
        return None


class _Narrowing:
    def __init__(self, index: Index, budget: Budget) -> None:
        self._index = index
        self._budget = budget
        self._marks = marks_for(index)
        self._domains: dict[Variable, Ids] = {}
        self._prices: dict[object, tuple[float, float, float]] = {}

    def space(self, pattern: Pattern, candidates: Candidates) -> Space:
        for variable, ids in candidates.items():
            self._keep(variable, ids)
        relations = self._relations([edge for edge in pattern.edges if not self._applied_alone(edge, True)])
        absent = [edge for edge in pattern.absent if not self._applied_alone(edge, False)]
        for group in pattern.distinct:
            if fixed := [node for node in group if not isinstance(node, Variable)]:
                taken = ids_of(self._index.terms, fixed)
                for node in group:
                    if isinstance(node, Variable):
                        self._keep(node, taken, inside=False)
        self._propagate(relations)
        return Space(self._domains, relations + [self._forbidden(edge) for edge in absent])

    def _keep(self, variable: Variable, ids: Ids, inside: bool = True) -> None:
        known = self._domains.get(variable)
        self._domains[variable] = domain = ids if known is None else restrict(known, ids, inside, self._marks)
        if not len(domain):
            raise _NoMatch

    def _applied_alone(self, edge: Edge, present: bool) -> bool:
        """Applies an edge that has at most one variable to that variable's domain."""
        subject, _, target = edge
        if isinstance(subject, Variable) and isinstance(target, Variable):
            if subject != target:
                return False
            subjects, objects = self._pairs(edge)
            self._keep(subject, subjects[subjects == objects], present)
        elif isinstance(subject, Variable):
            self._keep(subject, self._neighbours(target, edge, outgoing=False), present)
        elif isinstance(target, Variable):
            self._keep(target, self._neighbours(subject, edge, outgoing=True), present)
        elif (self._index.terms.id(target) in self._neighbours(subject, edge, outgoing=True)) != present:
            raise _NoMatch
        return True

    def _neighbours(self, node: Node, edge: Edge, outgoing: bool) -> Ids:
        assert not isinstance(node, Variable)
        source = self._index.terms.id(node)
        return _NONE if source == UNBOUND else self._follow(np.array((source,), np.int32), edge, outgoing)[1]

    def _follow(self, sources: Ids, edge: Edge, outgoing: bool) -> tuple[Ids, Ids]:
        side, predicate = self._index.side(outgoing), edge.predicate
        if isinstance(predicate, PredicateSet):
            members = ids_of(self._index.terms, predicate.members)
            return follow_set(*side, sources, members, predicate.negated, self._marks)
        assert isinstance(predicate, NamedNode)
        return follow(*side, sources, self._index.terms.id(predicate))

    def _cheapest_way(self, edge: Edge) -> tuple[float, bool | None]:
        """The cost of finding the edge's pairs, and how: from the subjects, from the objects, or (None) by a scan."""
        subject, predicate, target = edge
        cost, per_subject, per_object = self._prices.get(predicate) or self._price(predicate)
        way, domains = None, self._domains
        if subject in domains and (walk := len(domains[subject]) * per_subject) < cost:  # type: ignore[index]
            cost, way = walk, True
        if target in domains and (walk := len(domains[target]) * per_object) < cost:  # type: ignore[index]
            cost, way = walk, False
        return cost, way

    def _price(self, predicate: object) -> tuple[float, float, float]:
        """Of a scan, and of a walk from one subject and from one object."""
        usage = self._index.statistics.total
        if isinstance(predicate, NamedNode):
            usage = self._index.statistics.predicates.get(self._index.terms.id(predicate), UNUSED)
        self._prices[predicate] = prices = (
            usage.triples,
            usage.fan(True) + _LOOKUP_COST,
            usage.fan(False) + _LOOKUP_COST,
        )
        return prices

    def _pairs(self, edge: Edge) -> tuple[Ids, Ids]:
        """Pairs that include all those within the domains."""
        self._budget.check()
        outgoing = self._cheapest_way(edge)[1]
        if outgoing is not None:
            near, far = self._follow(self._domains[edge.subject if outgoing else edge.object], edge, outgoing)  # type: ignore[index]
            return (near, far) if outgoing else (far, near)
        if isinstance(edge.predicate, NamedNode):
            predicate = self._index.terms.id(edge.predicate)
            return (_NONE, _NONE) if predicate == UNBOUND else self._index.pairs(predicate)
        return self._follow(np.arange(len(self._index.terms), dtype=np.int32), edge, True)

    def _relations(self, edges: list[Edge]) -> list[Relation]:
        costs = {place: self._cheapest_way(edge)[0] for place, edge in enumerate(edges)}
        at: dict[Node, list[int]] = {}
        for place, edge in enumerate(edges):
            at.setdefault(edge.subject, []).append(place)
            at.setdefault(edge.object, []).append(place)
        relations = []
        while costs:
            edge = edges[place := min(costs, key=costs.__getitem__)]
            del costs[place]
            relations.append(self._revised(Relation(edge.subject, edge.object, *self._pairs(edge))))  # type: ignore[arg-type]
            for neighbour in at[edge.subject] + at[edge.object]:
                if neighbour in costs:
                    costs[neighbour] = self._cheapest_way(edges[neighbour])[0]
        return relations

    def _revised(self, relation: Relation) -> Relation:
        """The relation cut down to the domains, which are then cut down to it."""
        subject, target, subjects, objects, _ = relation
        near, far = self._domains.get(subject, _NONE), self._domains.get(target, _NONE)
        open_ends = (near is _NONE) + 2 * (far is _NONE)
        subjects, objects, new_near, new_far = revise(subjects, objects, near, far, open_ends, self._marks)
        if not len(subjects):
            raise _NoMatch
        if len(new_near) != len(near):
            self._domains[subject] = new_near
        if len(new_far) != len(far):
            self._domains[target] = new_far
        return Relation(subject, target, subjects, objects)

    def _propagate(self, relations: list[Relation]) -> None:
        domains = self._domains
        # The domain sizes for which each relation is known to be exact.
        exact = [(-1, -1)] * len(relations)
        order, changed = list(range(len(relations))), True
        while changed:
            self._budget.check()
            order.reverse()
            changed = False
            for place in order:
                subject, target = relations[place][:2]
                if exact[place] != (len(domains[subject]), len(domains[target])):
                    relations[place] = self._revised(relations[place])
                    exact[place], changed = (len(domains[subject]), len(domains[target])), True

    def _forbidden(self, edge: Edge) -> Relation:
        subject, _, target = edge
        assert isinstance(subject, Variable) and isinstance(target, Variable)
        within = revise(*self._pairs(edge), self._domains[subject], self._domains[target], 0, self._marks)
        return Relation(subject, target, within[0], within[1], negative=True)
