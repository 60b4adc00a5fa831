"""What an IRI says to a person by itself, and which terms only hold a model together."""

import re

from pyoxigraph import BlankNode, NamedNode, Variable

from ..model import dotted
from ..model.pattern import Edge
from ..model.terms import local_name
from ..model.vocabulary import (
    OWL,
    RDF,
    RDFS,
    SUBCLASS,
    SUBPROPERTY,
    TYPE_PREDICATES,
    USUAL_PREFIXES,
    iris,
)

# The number before the name of a class or property, as in `E12_Production` and `P108i_was_made_by`.
_NUMBERING = re.compile(r"[A-Z]{1,3}[0-9]+(\.[0-9]+)?[a-z]?_(?=[^\W\d_]{2})")
_CODE = re.compile(r"[0-9][0-9._-]*|[A-Za-z][0-9]{2,}|[A-Za-z]+[_:-]?[0-9]{5,}")
_HASH = re.compile(r"[0-9a-f]{16}|[0-9a-f]{8}-[0-9a-f]{4}-", re.IGNORECASE)
_WORD_BREAK = re.compile(r"_+|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")

_STANDARD_VERBS = {SUBCLASS: "subclass of", SUBPROPERTY: "subproperty of"}
_EMPTY_CLASSES = frozenset(
    iris("owl:Thing owl:NamedIndividual rdfs:Resource schema:Thing sdo:Thing")
    + iris("wikibase:Item wikibase:BestRank")
)
CLASSES_OF_CLASSES = frozenset(iris("owl:Class rdfs:Class"))
_BOOKKEEPING = frozenset(
    iris("rdf:first rdf:rest owl:annotatedSource owl:annotatedProperty owl:annotatedTarget")
)
_SWRL = "http://www.w3.org/2003/11/swrl#"
_MODELLING_NAMESPACES = (
    RDF,
    RDFS,
    OWL,
    _SWRL,
    USUAL_PREFIXES["wikibase"],
    USUAL_PREFIXES["oboInOwl"],
)


def without_numbering(name: str) -> str:
    """The local name of a class or property, less the number that some vocabularies put first."""
    numbering = _NUMBERING.match(name)
    return name[numbering.end() :] if numbering else name


def is_code(name: str) -> bool:
    """Whether a local name is a short identifier: `687`, `Q42`, `GO_0008150`."""
    return bool(_CODE.fullmatch(name)) and not hash_in(name)


def hash_in(name: str) -> str | None:
    """The start of the hash or UUID in a local name, if it has one."""
    found = _HASH.search(name)
    return found[0] if found else None


def predicate_words(predicate: NamedNode) -> str | None:
    """`foundedBy` gives "founded by", and `hasISBN` "has ISBN". None if the name has no words."""
    if predicate in _STANDARD_VERBS:
        return _STANDARD_VERBS[predicate]
    name = without_numbering(local_name(predicate.value))
    if is_code(name) or hash_in(name) or not re.search(r"[^\W\d_]{2}", name):
        return None
    phrases = []
    for segment in dotted.shortened(name).split("."):
        words = filter(None, _WORD_BREAK.split(segment))
        phrases.append(" ".join(word if word.isupper() else word.lower() for word in words))
    return " / ".join(phrases)


def with_article(noun: str) -> str:
    """As in "a Production", "an Actor" and "a University".

    Spelling is only a guide to the sound.
    """
    starts_with_vowel = re.match(r"(?!uni|us[eu]|eu|one\b)[aeiou]", noun, re.IGNORECASE)
    return f"an {noun}" if starts_with_vowel else f"a {noun}"


def is_empty_class(kind: object) -> bool:
    """Whether "it is a ..." would tell nothing: the class has no name, or has everything."""
    return isinstance(kind, BlankNode | Variable) or kind in _EMPTY_CLASSES


def says_something(edge: Edge) -> bool:
    """Whether the edge is worth a mention when an answer is explained."""
    if edge.predicate in TYPE_PREDICATES:
        return not is_empty_class(edge.object) and edge.object not in CLASSES_OF_CLASSES
    return edge.predicate not in _BOOKKEEPING


def is_modelling_term(term: object) -> bool:
    """Whether it is of RDF, OWL or their like, and so about the model and not its subject."""
    return isinstance(term, NamedNode) and term.value.startswith(_MODELLING_NAMESPACES)
