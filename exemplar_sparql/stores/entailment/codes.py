"""Stand-ins for terms, so that each comes back from reasoning exactly as it went in.

The reasoner renames blank nodes, respells literals, and reads neither triple terms nor invalid
IRIs. So it is given a short IRI for each term: `:a :size 1.5` goes in as
`<term:0> <term:1> <value:2>`. This also lets a rule pass through a triple that RDF does not allow,
such as one whose predicate is the blank node `[ owl:inverseOf :p ]`.
"""

import pyoxigraph as ox

from ...model.terms import Term
from ...model.vocabulary import OWL, iris

# The vocabulary that the reasoner may act on. The rest of OWL is hidden from it and left to
# `rules.py`: it lacks most of those rules, and it equates all subjects of an inverse functional
# property, whatever their objects are.
_FOR_THE_REASONER = iris(
    "rdf:type rdf:first rdf:rest rdf:nil rdfs:domain rdfs:range rdfs:subClassOf rdfs:subPropertyOf "
    "owl:Thing owl:sameAs owl:inverseOf owl:SymmetricProperty owl:TransitiveProperty "
    "owl:equivalentClass owl:equivalentProperty owl:intersectionOf owl:unionOf owl:onProperty "
    "owl:someValuesFrom owl:allValuesFrom owl:hasValue"
)
HIDDEN_OWL = "hidden:"
# How the code of a literal or a triple term begins, and that of a literal 1, for cardinalities.
VALUE = "value:"
ONE = VALUE + "one:"


class Codes(dict[Term, str]):
    """Each term's code, as N-Triples writes it. `terms` leads back."""

    def __init__(self) -> None:
        super().__init__((term, str(term)) for term in _FOR_THE_REASONER)
        self.terms: dict[str, Term] = {code: term for term, code in self.items()}

    def __missing__(self, term: Term) -> str:
        code = f"<{_stand_in(term, len(self))}>"
        self[term] = code
        self.terms[code] = term
        return code

    def line(self, quad: ox.Quad) -> str:
        return f"{self[quad.subject]} {self[quad.predicate]} {self[quad.object]} .\n"

    def triple(self, line: str) -> ox.Triple | None:
        """None if RDF does not allow it, or if it is the reasoner's own axiom about OWL."""
        subject, predicate, target, _ = map(self.terms.get, line.split())
        if not isinstance(subject, ox.NamedNode | ox.BlankNode):
            return None
        if not isinstance(predicate, ox.NamedNode) or target is None:
            return None
        return ox.Triple(subject, predicate, target)


def _stand_in(term: Term, number: int) -> str:
    if isinstance(term, ox.Literal) and term.value == "1":
        return f"{ONE}{number}"
    if isinstance(term, ox.Literal | ox.Triple):
        return f"{VALUE}{number}"
    if isinstance(term, ox.NamedNode) and term.value.startswith(OWL):
        name = term.value.removeprefix(OWL)
        if name.isascii() and name.isalpha():
            return HIDDEN_OWL + name
    return f"term:{number}"
