"""What a graph says about its own terms: which are above, below, the same, or the reverse.

The answers come from the data's statements and from what we know of the standard vocabularies.
Each hierarchy is a property path, so one value both walks the graph (`Walker`) and is written as
SPARQL (`language/paths.py`). A path has only the predicates that the data uses. With

    :Rex a :Dog .   :Dog rdfs:subClassOf :Animal .

`instance_of` is `a/rdfs:subClassOf*`, and leads from :Rex to :Dog and to :Animal.

Nothing is derived until it is asked for. What is derived stays in the view's memo, which a change
to the graph replaces.
"""

from collections.abc import Callable, Iterable
from typing import TypeVar

from pyoxigraph import BlankNode, NamedNode

from ..index.terms import ids_of
from ..index.view import GraphView, neighbours
from ..model.budget import Budget
from ..model.paths import AnyOf, Hop, PropertyPath, Repeated, any_number_of, any_of, chain, inverse
from ..model.terms import Term, is_nameable
from ..model.vocabulary import (
    EQUIVALENT_CLASS,
    EQUIVALENT_PROPERTY,
    RDF_TYPE,
    TYPE_PREDICATES,
    USUAL_PREFIXES,
    iris,
)
from . import standard
from .compounds import CONJUNCTS, INTERSECTION_OF, CompoundRelation, find_compound_relations
from .walking import Walker

_Derived = TypeVar("_Derived")
_INVERSE_OF = iris("owl:inverseOf schema:inverseOf sdo:inverseOf")
_TRANSITIVE, _SYMMETRIC = iris("owl:TransitiveProperty owl:SymmetricProperty")


class Schema:
    """The schema of one graph. A cycle in it ends a walk, and is no error."""

    def __init__(self, view: GraphView, budget: Budget | None = None) -> None:
        self._view = view
        self.walker = Walker(view, budget or Budget(None))

    # Hierarchies, each as one step up. None if the data has no such statement.

    @property
    def class_step(self) -> PropertyPath | None:
        """To a superclass, an equivalent class, or a class of an intersection."""
        steps = [*self._hops(standard.SUBCLASS_PREDICATES), *self._both_ways([EQUIVALENT_CLASS])]
        if self._hops([INTERSECTION_OF]):
            steps.append(CONJUNCTS)
        return any_of(steps)

    @property
    def property_step(self) -> PropertyPath | None:
        """To a superproperty or an equivalent property."""
        steps = self._hops(standard.SUBPROPERTY_PREDICATES)
        return any_of([*steps, *self._both_ways([EQUIVALENT_PROPERTY])])

    @property
    def concept_step(self) -> PropertyPath | None:
        """To a broader SKOS concept."""
        downward = self._hops(standard.NARROWER_PREDICATES)
        return any_of([*self._hops(standard.BROADER_PREDICATES), *map(inverse, downward)])

    @property
    def identity_step(self) -> PropertyPath | None:
        """To another IRI for the same thing."""
        return any_of(self._both_ways(standard.IDENTITY_PREDICATES))

    @property
    def instance_of(self) -> PropertyPath | None:
        """From a thing to its classes and all that are above them."""
        typing = any_of(self._hops(TYPE_PREDICATES))
        return None if typing is None else chain(typing, any_number_of(self.class_step))

    def shortest_step_below(self, top: Term, step: PropertyPath) -> PropertyPath:
        """The step without the alternatives that add nothing to what is below `top`.

        Most classes of an OWL ontology need `rdfs:subClassOf` alone, which reads far better.
        """

        def size_below(by: PropertyPath) -> int:
            return len(self.walker.reach(ids_of(self._view.terms, [top]), Repeated(inverse(by))))

        wanted = size_below(step)
        kept: list[PropertyPath] = list(step.parts) if isinstance(step, AnyOf) else [step]
        for part in reversed(kept):
            others = any_of(other for other in kept if other != part)
            if others is not None and size_below(others) == wanted:
                kept.remove(part)
        return any_of(kept) or step

    # Terms above and below, at any depth, with their equivalents. Blank nodes are left out.

    def superclasses(self, term: Term) -> set[Term]:
        return self._related(term, self.class_step)

    def subclasses(self, term: Term) -> set[Term]:
        return self._related(term, self.class_step, downward=True)

    def superproperties(self, term: Term) -> set[Term]:
        return self._related(term, self.property_step)

    def subproperties(self, term: Term) -> set[Term]:
        return self._related(term, self.property_step, downward=True)

    def broader(self, term: Term) -> set[Term]:
        return self._related(term, self.concept_step)

    def narrower(self, term: Term) -> set[Term]:
        return self._related(term, self.concept_step, downward=True)

    # The same, by one statement only.

    def direct_subclasses(self, term: Term) -> list[Term]:
        return neighbours(self._view, term, standard.SUBCLASS_PREDICATES, outgoing=False)

    def direct_subproperties(self, term: Term) -> list[Term]:
        return neighbours(self._view, term, standard.SUBPROPERTY_PREDICATES, outgoing=False)

    def direct_superproperties(self, term: Term) -> list[Term]:
        return neighbours(self._view, term, standard.SUBPROPERTY_PREDICATES, outgoing=True)

    # What says the same, or the reverse.

    def same_things(self, term: Term) -> set[Term]:
        """The other IRIs for the same thing."""
        return self._related(term, self.identity_step)

    def equivalent_classes(self, term: Term) -> set[Term]:
        declared = self._related(term, any_of(self._both_ways([EQUIVALENT_CLASS])))
        return declared | _in_other_schema_org(term)

    def equivalent_properties(self, term: Term) -> set[Term]:
        declared = self._related(term, any_of(self._both_ways([EQUIVALENT_PROPERTY])))
        known = _partners(term, standard.EQUIVALENT_PROPERTIES)
        return declared | known | _in_other_schema_org(term)

    def equivalents(self, term: Term) -> set[Term]:
        """The other terms that are the same thing, class or property."""
        links = [*standard.IDENTITY_PREDICATES, EQUIVALENT_PROPERTY, EQUIVALENT_CLASS]
        declared = self._related(term, any_of(self._both_ways(links)))
        return declared | self.equivalent_properties(term)

    def inverses(self, predicate: Term) -> set[Term]:
        """The predicates that say the same in the other direction. A symmetric one is its own."""
        found: set[Term] = set()
        for same in {predicate, *self.equivalent_properties(predicate)}:
            found |= _partners(same, standard.INVERSES)
            found.update(neighbours(self._view, same, _INVERSE_OF, outgoing=True))
            found.update(neighbours(self._view, same, _INVERSE_OF, outgoing=False))
            if self.is_symmetric(same):
                found.add(same)
        found.update(*map(self.equivalent_properties, list(found)))
        return {term for term in found if isinstance(term, NamedNode)}

    def is_symmetric(self, predicate: Term) -> bool:
        return predicate in standard.SYMMETRIC or predicate in self._instances(_SYMMETRIC)

    def is_transitive(self, predicate: Term) -> bool:
        return predicate in standard.TRANSITIVE or predicate in self._instances(_TRANSITIVE)

    def entailing_path(self, predicate: NamedNode) -> PropertyPath | None:
        """All the edges of the data that imply one with this predicate.

        Those are its own, those of the properties below it, and their inverses', repeated if the
        predicate is transitive. None if the data has none.
        """
        below = {predicate, *self.equivalent_properties(predicate), *self.subproperties(predicate)}
        reverse = {other for term in below for other in self.inverses(term)}
        reverse.update(*map(self.subproperties, list(reverse)))
        forward_hops = self._hops(sorted(below, key=lambda term: (term != predicate, str(term))))
        path = any_of([*forward_hops, *map(inverse, self._hops(sorted(reverse, key=str)))])
        if path is not None and self.is_transitive(predicate):
            return Repeated(path, at_least_once=True)
        return path

    # Compound relations.

    @property
    def compound_relations(self) -> list[CompoundRelation]:
        return self._kept("compound relations", lambda: find_compound_relations(self.walker))

    def compounds_meaning(self, predicate: Term) -> list[CompoundRelation]:
        """The compound relations that stand for an edge with this predicate."""
        return [relation for relation in self.compound_relations if relation.means == predicate]

    def _kept(self, key: object, derive: Callable[[], _Derived]) -> _Derived:
        memo = self._view.memo
        if ("schema", key) not in memo:
            memo["schema", key] = derive()
        return memo["schema", key]

    def _hops(self, predicates: Iterable[Term]) -> list[PropertyPath]:
        """A hop for each of the predicates that the data uses."""
        used, terms = self._view.statistics.predicates, self._view.terms
        return [Hop(p) for p in predicates if isinstance(p, NamedNode) and terms.id(p) in used]

    def _both_ways(self, predicates: Iterable[NamedNode]) -> list[PropertyPath]:
        return [way for hop in self._hops(predicates) for way in (hop, inverse(hop))]

    def _instances(self, kind: NamedNode) -> frozenset[Term]:
        return self._kept(kind, lambda: frozenset(neighbours(self._view, kind, [RDF_TYPE], False)))

    def _related(self, term: Term, step: PropertyPath | None, downward: bool = False) -> set[Term]:
        """The other terms, but for blank nodes, that any number of the steps lead to."""
        if step is None:
            return set()
        found = self.walker.terms_from(term, Repeated(inverse(step) if downward else step))
        return {other for other in found if other != term and not isinstance(other, BlankNode)}


def _partners(term: Term, pairs: Iterable[tuple[NamedNode, ...]]) -> set[Term]:
    return {other for pair in pairs if term in pair for other in pair if other != term}


def _in_other_schema_org(term: Term) -> set[Term]:
    """schema.org has each of its terms under `http:` and under `https:`."""
    namespaces = USUAL_PREFIXES["schema"], USUAL_PREFIXES["sdo"]
    for own, other in (namespaces, namespaces[::-1]):
        if isinstance(term, NamedNode) and term.value.startswith(own) and is_nameable(term):
            return {NamedNode(other + term.value.removeprefix(own))}
    return set()
