"""The other ways in which the data may state a query's edge. This is ours.

`?x :partOf :arm` may be stated by a declared inverse, or by a compound relation:

    :arm :hasPart ?x
    ?x rdfs:subClassOf ?r . ?r owl:onProperty :partOf ; owl:someValuesFrom :arm

Such a *restatement* is aligned with the edge at the cost of one inserted step. The schema gives it
as a property path, but engines match only triple patterns. So the path is unrolled into the plain
chains that the data has: `rdf:rest*/rdf:first` becomes `rdf:first`, `rdf:rest/rdf:first` and so on,
up to the longest list. Each chain is a restatement of its own.
"""

from functools import cache
from typing import Literal, NamedTuple

from pyoxigraph import NamedNode, Variable

from ...meaning.compounds import CompoundKind
from ...meaning.walking import is_membership
from ...model.paths import AnyOf, Chain, Having, Hop, Member, PropertyPath, Repeated
from ...model.pattern import Edge, PredicateSet, fresh_variable
from ...model.rows import Ids
from ...model.terms import Node, Term
from ...ranking.context import Search
from .equivalents import EquivalentTerms, predicates_in

# The most steps of a chain, and the most chains of one path. Higher limits reach further into long
# lists, and make more and larger patterns.
_MOST_STEPS = 24
_MOST_CHAINS = 48

_Step = Hop | Having | Member


class Restatement(NamedTuple):
    kind: CompoundKind | Literal["inverse"]
    # The predicate that the data states: the query's, an equivalent, or an inverse.
    stated: NamedNode
    is_inverse: bool
    # The general path and one of its chains, both in the direction of `stated`.
    path: PropertyPath
    steps: tuple[_Step, ...]

    @property
    def inner_nodes(self) -> int:
        return sum(not isinstance(step, Having) for step in self.steps) - 1


class _UnrolledChain(NamedTuple):
    steps: tuple[_Step, ...]
    # Where the steps end in the data. None before the first, since a chain may start anywhere.
    ends: Ids | None


class Restatements:
    """`of(predicate)` gives those that the data has."""

    def __init__(self, search: Search, equivalents: EquivalentTerms) -> None:
        self._view = search.view
        self._schema = search.schema
        self._equivalents = equivalents
        self.of = cache(self._of)

    def _of(self, predicate: object) -> list[Restatement]:
        if not isinstance(predicate, NamedNode):
            return []
        same = {predicate, *self._equivalents.of_predicate(predicate)}
        same |= self._schema.equivalent_properties(predicate)
        inverses = {other for term in same for other in self._schema.inverses(term)}
        found = []
        for stated in sorted(inverses & set(predicates_in(self._view)), key=str):
            assert isinstance(stated, NamedNode)
            found.append(Restatement("inverse", stated, True, Hop(stated), (Hop(stated),)))
        return [*found, *self._compounds(same, False), *self._compounds(inverses, True)]

    def _compounds(self, predicates: set[Term], is_inverse: bool) -> list[Restatement]:
        return [
            Restatement(relation.kind, relation.means, is_inverse, relation.path, unrolled.steps)
            for predicate in sorted(predicates, key=str)
            for relation in self._schema.compounds_meaning(predicate)
            for unrolled in self._extended([_UnrolledChain((), None)], relation.path)
        ]

    def _extended(self, chains: list[_UnrolledChain], path: PropertyPath) -> list[_UnrolledChain]:
        """The chains, each followed by the path in every way that the data has. Shortest first."""
        match path:
            case Chain(parts):
                for part in parts:
                    chains = self._extended(chains, part)
                found = chains
            case AnyOf(parts):
                found = [longer for part in parts for longer in self._extended(chains, part)]
            case Repeated(part, at_least_once):
                found = ([] if at_least_once else chains) + self._repeated(chains, part)
            case _:
                found = []
                for steps, ends in chains:
                    if len(steps) < _MOST_STEPS and len(onward := self._after(ends, path)):
                        found.append(_UnrolledChain((*steps, path), onward))
        return sorted(found, key=lambda unrolled: len(unrolled.steps))[:_MOST_CHAINS]

    def _repeated(self, chains: list[_UnrolledChain], part: PropertyPath) -> list[_UnrolledChain]:
        """The chains, each followed by the part once or more."""
        found: list[_UnrolledChain] = []
        reached: set[int] = set()
        repeats = 0
        while chains := self._extended(chains, part):
            reached.update(*(ends.tolist() for _, ends in chains if ends is not None))
            repeats += 1
            if repeats > len(reached):  # it only goes round a cycle now
                break
            found += chains
        return found

    def _after(self, nodes: Ids | None, step: _Step) -> Ids:
        if nodes is not None:
            return self._schema.walker.reach(nodes, step)
        assert isinstance(step, Hop)  # every compound relation starts with one
        return self._view.ends(self._view.terms.id(step.predicate), not step.outgoing)


def restating_edges(
    search: Search, restatement: Restatement, start: Node, end: Node, taken: set[Variable]
) -> list[Edge]:
    """The triple patterns that stand for a query edge from `start` to `end`."""
    here, last = (end, start) if restatement.is_inverse else (start, end)
    onward = iter([*(fresh_variable("inner", taken) for _ in range(restatement.inner_nodes)), last])
    edges = []
    for step in restatement.steps:
        if isinstance(step, Having):
            edges.append(Edge(here, step.predicate, step.value))
            continue
        there = next(onward)
        edge = Edge(here, step.predicate if isinstance(step, Hop) else _membership(search), there)
        edges.append(edge if step.outgoing else edge.reversed())
        here = there
    return edges


def _membership(search: Search) -> PredicateSet:
    used = (term for term in predicates_in(search.view) if isinstance(term, NamedNode))
    return PredicateSet(frozenset(filter(is_membership, used)))
