"""RDF terms: their text, their normal form and their names."""

import re
from functools import lru_cache
from typing import Any, TypeAlias
from urllib.parse import unquote

from pyoxigraph import (
    BlankNode,
    Literal,
    NamedNode,
    Quad,
    RdfFormat,
    Store,
    Triple,
    Variable,
    parse,
)

from .errors import OptionError

Term: TypeAlias = NamedNode | BlankNode | Literal | Triple
Node: TypeAlias = Term | Variable

_ANY = NamedNode("urn:exemplar:any")
_STRING = NamedNode("http://www.w3.org/2001/XMLSchema#string")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")


def to_text(node: Node) -> str:
    """The node as N-Triples and SPARQL write it."""
    return f"<<( {node} )>>" if isinstance(node, Triple) else str(node)


def from_text(text: str) -> Term:
    """The term that `text` spells in N-Triples or Turtle, even one with an invalid IRI."""
    if text[0] == "<" and text[1] != "<":
        try:
            return NamedNode(text[1:-1])
        except ValueError:
            text = (
                "<"
                + re.sub(r"[\x00-\x20<>\\]", lambda odd: f"\\u{ord(odd[0]):04X}", text[1:-1])
                + ">"
            )
    return next(iter(parse(f"{_ANY} {_ANY} {text} .", RdfFormat.TURTLE, lenient=True))).object


@lru_cache(maxsize=4096)
def normalise(term: Term) -> Term:
    """The term as a pyoxigraph store holds it: `"+1"^^xsd:int` is `1`."""
    if isinstance(term, Triple) or (
        isinstance(term, Literal) and not term.language and term.datatype != _STRING
    ):
        store = Store()
        store.add(Quad(_ANY, _ANY, term))
        return next(iter(store)).object
    return term


def as_term(value: object) -> Term | None:
    """A pyoxigraph or rdflib term as ours, or None if `value` is neither."""
    if isinstance(value, Term):
        return value
    kinds = {kind.__name__ for kind in type(value).__mro__ if kind.__module__ == "rdflib.term"}
    foreign: Any = value
    try:
        if "URIRef" in kinds:
            return NamedNode(str(value))
        if "BNode" in kinds:
            return blank_node(str(value))
        if "Literal" in kinds:
            datatype = foreign.datatype and NamedNode(str(foreign.datatype))
            return Literal(str(value), language=foreign.language, datatype=datatype)
    except ValueError as error:
        raise OptionError(f"{value!r} is not a valid RDF term: {error}.") from None
    return None


def to_rdflib(term: Any) -> Any:
    """The reverse of `as_term`. None stays None."""
    import rdflib

    if isinstance(term, Triple):
        raise OptionError(f"rdflib has no triple terms, so it cannot hold {to_text(term)}.")
    if isinstance(term, BlankNode):
        encoded = re.fullmatch(r"x-((?:[0-9a-f]{2})+)", term.value)
        return rdflib.BNode(
            bytes.fromhex(encoded[1]).decode(errors="replace") if encoded else term.value
        )
    if isinstance(term, Literal):
        datatype = None if term.language or term.datatype == _STRING else term.datatype.value
        return rdflib.Literal(term.value, term.language, datatype)
    return term and rdflib.URIRef(term.value)


def blank_node(label: str) -> BlankNode:
    """For any label that another system gives."""
    return BlankNode(
        label if re.fullmatch(r"\w+", label, re.ASCII) else "x-" + label.encode().hex()
    )


def is_nameable(term: Term) -> bool:
    """Whether a query can spell the term.

    A store may hold IRIs and language tags that would break out of one.
    """
    if isinstance(term, BlankNode | Triple):
        return False
    try:
        if isinstance(term, NamedNode):
            NamedNode(term.value)
        elif term.language:
            Literal("", language=term.language)
        else:
            NamedNode(term.datatype.value)
    except ValueError:
        return False
    return True


def make_triple(subject: Any, predicate: Any, object: Any) -> Triple:
    """A triple of terms that are known to fit their places."""
    return Triple(subject, predicate, object)


def split_iri(iri: str) -> tuple[str, str]:
    """The namespace and the local name."""
    stem = iri.rstrip("/#")
    cut = max(stem.rfind("#"), stem.rfind("/"))
    cut = (cut if cut >= 0 else stem.rfind(":")) + 1
    return iri[:cut], stem[cut:]


def local_name(iri: str) -> str:
    _, slash, name = iri.rpartition("/")
    if (
        not (slash and name) or "#" in name
    ):  # the usual case is spared this, since every IRI is indexed by name
        name = split_iri(iri)[1]
    return unquote(name) if "%" in name else name


def words(name: str) -> list[str]:
    """`foundedBy` and `founded_by` both give `founded`, `by`."""
    return [word.lower() for word in _WORD.findall(name)]
