"""Compound relations: small patterns that people write, and mean, as one edge.

An ontology says "the hand is part of the arm" with three triples:

    :hand rdfs:subClassOf [ owl:onProperty :partOf ; owl:someValuesFrom :arm ]

That is a compound relation from :hand to :arm, which *means* :partOf. This module finds those that
a graph has. Each is a property path, with only the alternatives that the data uses, so that the
SPARQL for it is as short as a person would write it.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from pyoxigraph import NamedNode

from ..model.paths import Having, Hop, Member, PropertyPath, Repeated, any_of, chain, inverse
from ..model.rows import Ids, as_ids, sorted_set
from ..model.terms import is_nameable
from ..model.vocabulary import EQUIVALENT_CLASS, RDF_TYPE, SUBCLASS, USUAL_PREFIXES, iris
from .walking import Walker

ON_PROPERTY, INTERSECTION_OF = iris("owl:onProperty owl:intersectionOf")
FIRST, REST = iris("rdf:first rdf:rest")
_FILLERS = iris("owl:someValuesFrom owl:hasValue")
_SUBJECT, _PREDICATE, _OBJECT = iris("rdf:subject rdf:predicate rdf:object")
_CLAIM, _STATEMENT_PROPERTY = iris("wikibase:claim wikibase:statementProperty")
_DIRECT_CLAIM, _FIRST_MEMBER, _LITERAL_FORM = iris("wikibase:directClaim rdf:_1 skosxl:literalForm")

# From the head of an rdf:List to each of its items.
LIST_ITEMS = chain(Repeated(Hop(REST)), Hop(FIRST))
# From an intersection to each of the classes that it is made of.
CONJUNCTS = chain(Hop(INTERSECTION_OF), LIST_ITEMS)

CompoundKind = Literal["restriction", "statement", "reification", "list", "container", "label"]


class CompoundRelation(NamedTuple):
    kind: CompoundKind
    # The predicate that a plain triple would have in its place. The data need not have it.
    means: NamedNode
    path: PropertyPath


def find_compound_relations(walker: Walker) -> list[CompoundRelation]:
    """All that the graph has, in an order that does not depend on how it was loaded."""
    finder = _Finder(walker)
    return [
        *finder.restrictions(),
        *finder.statements(),
        *finder.reifications(),
        *finder.collections(),
        *finder.labels(),
    ]


class _Finder:
    def __init__(self, walker: Walker) -> None:
        self._walker = walker
        self._view = walker.view

    def restrictions(self) -> Iterator[CompoundRelation]:
        for meant in self._iris(self._ends(ON_PROPERTY, outgoing=False)):
            nodes = self._walker.reach(as_ids([self._id(meant)]), Hop(ON_PROPERTY, False))
            fillers = [Hop(predicate) for predicate in _FILLERS]
            filler = any_of(hop for hop in fillers if self._leads_somewhere(nodes, hop))
            if filler is None:
                continue
            nodes = nodes[sorted_set(self._walker.pairs(nodes, filler)[0])]
            if (attachment := self._attachment(nodes)) is not None:
                path = chain(attachment, Having(ON_PROPERTY, meant), filler)
                yield CompoundRelation("restriction", meant, path)

    def _attachment(self, restrictions: Ids) -> PropertyPath | None:
        """The path from the classes and individuals that have these restrictions, to them."""
        nesting = Repeated(CONJUNCTS)
        expressions = self._walker.reach(restrictions, inverse(nesting))
        links = [Hop(predicate) for predicate in (SUBCLASS, EQUIVALENT_CLASS, RDF_TYPE)]
        link = any_of(hop for hop in links if self._leads_somewhere(expressions, inverse(hop)))
        is_nested = self._leads_somewhere(restrictions, inverse(CONJUNCTS))
        if link is None or not is_nested:
            return link
        return chain(link, nesting)

    def statements(self) -> Iterator[CompoundRelation]:
        """Wikidata's are known by their namespaces. Another Wikibase declares its own."""
        found: dict[NamedNode, tuple[NamedNode, NamedNode]] = {}
        for predicate in self._iris(as_ids(self._view.statistics.predicates)):
            name = predicate.value.removeprefix(USUAL_PREFIXES["ps"])
            if name[:1] == "P" and name[1:].isdigit():
                direct, claim = iris(f"wdt:{name} p:{name}")
                found[direct] = claim, predicate
        for direct in self._iris(self._ends(_DIRECT_CLAIM, outgoing=False)):
            if not direct.value.startswith(USUAL_PREFIXES["wdt"]):
                claims, values = (
                    self._walker.terms_from(direct, chain(Hop(_DIRECT_CLAIM, False), Hop(link)))
                    for link in (_CLAIM, _STATEMENT_PROPERTY)
                )
                for claim_term, value_term in zip(claims, values, strict=False):
                    if isinstance(claim_term, NamedNode) and isinstance(value_term, NamedNode):
                        found[direct] = claim_term, value_term
        for direct, (claim, value) in found.items():
            if self._is_used(claim) and self._is_used(value):
                yield CompoundRelation("statement", direct, chain(Hop(claim), Hop(value)))

    def reifications(self) -> Iterator[CompoundRelation]:
        for meant in self._iris(self._ends(_PREDICATE, outgoing=False)):
            path = chain(Hop(_SUBJECT, False), Having(_PREDICATE, meant), Hop(_OBJECT))
            yield CompoundRelation("reification", meant, path)

    def collections(self) -> Iterator[CompoundRelation]:
        for holder in self._predicates_into(self._ends(FIRST, outgoing=True)):
            if holder not in (FIRST, REST):
                yield CompoundRelation("list", holder, chain(Hop(holder), LIST_ITEMS))
        for holder in self._predicates_into(self._ends(_FIRST_MEMBER, outgoing=True)):
            yield CompoundRelation("container", holder, chain(Hop(holder), Member()))

    def labels(self) -> Iterator[CompoundRelation]:
        for name in ("prefLabel", "altLabel", "hiddenLabel"):
            plain, extended = iris(f"skos:{name} skosxl:{name}")
            if self._is_used(extended):
                yield CompoundRelation("label", plain, chain(Hop(extended), Hop(_LITERAL_FORM)))

    def _id(self, term: NamedNode) -> int:
        return self._view.terms.id(term)

    def _is_used(self, predicate: NamedNode) -> bool:
        return self._id(predicate) in self._view.statistics.predicates

    def _ends(self, predicate: NamedNode, outgoing: bool) -> Ids:
        if not self._is_used(predicate):
            return as_ids([])
        return self._view.ends(self._id(predicate), outgoing)

    def _leads_somewhere(self, nodes: Ids, path: PropertyPath) -> bool:
        return len(self._walker.reach(nodes, path)) > 0

    def _predicates_into(self, nodes: Ids) -> list[NamedNode]:
        return self._iris(sorted_set(self._view.predicate_counts(nodes, False)[1]))

    def _iris(self, ids: Ids) -> list[NamedNode]:
        """Those of the terms that a query can name, in order of text."""
        terms = self._view.terms
        ordered = map(terms.term, ids[np.argsort(terms.ranks(ids))].tolist())
        return [term for term in ordered if isinstance(term, NamedNode) and is_nameable(term)]
