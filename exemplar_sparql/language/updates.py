"""Checks a SPARQL update, and foresees which triples it may change."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from pyoxigraph import BlankNode, DefaultGraph, Quad, QueryTriples, RdfFormat, Store, Triple, parse

from ..model.errors import OptionError, QueryError, warn
from ..model.terms import make_triple, to_text
from ..model.vocabulary import RDF_TYPE
from . import plain
from .parser import Parser, is_lone_triple, triples_in
from .tokens import Token, tokenize

# With these, running the WHERE clause beforehand does not tell what the update will do.
_UNFORESEEABLE = frozenset(
    ["GRAPH", "WITH", "USING", "SERVICE", "NOW", "RAND", "UUID", "STRUUID", "BNODE"]
)


def statements_in(parser: Parser, given: Any) -> list[Triple | Quad]:
    """From triples or quads, a lone one, or Turtle text that may use the known prefixes."""
    if isinstance(given, str):
        return _from_turtle(parser, given)
    items = [given] if is_lone_triple(given) or not isinstance(given, Iterable) else list(given)
    return [
        item if isinstance(item, Triple | Quad) else _triple(parser, *triples_in([item])[0])
        for item in items
    ]


def _from_turtle(parser: Parser, text: str) -> list[Triple | Quad]:
    ending = (
        "" if (tokens := tokenize(text)) and tokens[-1].text in (".", "}") or not tokens else "\n."
    )
    prologue = "".join(f"@prefix {name}: <{iri}> . " for name, iri in parser.prefixes.items())
    try:
        quads = list(parse(prologue + text + ending, RdfFormat.TRIG, rename_blank_nodes=True))
    except SyntaxError as error:
        raise QueryError(
            f"line {error.lineno}: this is not valid Turtle: {error.msg.partition(': ')[2]}"
        ) from None
    return [quad.triple if isinstance(quad.graph_name, DefaultGraph) else quad for quad in quads]


def _triple(parser: Parser, subject: Any, predicate: Any, target: Any) -> Triple:
    try:
        terms = (
            parser.term(subject),
            RDF_TYPE if predicate == "a" else parser.term(predicate, "predicate"),
            parser.term(target),
        )
    except QueryError as error:
        raise QueryError(
            f"{error} Write a new entity as an IRI, and a text as a Literal or in double quotes."
        ) from None
    try:
        return make_triple(*terms)
    except TypeError:
        raise OptionError(
            f"{' '.join(map(to_text, terms))} is not a triple: a term is in the wrong place."
        ) from None


def standard_update(parser: Parser, text: str) -> str:
    scope, tokens = parser.scope(text)
    if not tokens:
        raise QueryError("The update is empty.")
    if tokens[0].keyword in plain.QUERY_FORMS:
        raise scope.error(
            tokens[0].start, f"{tokens[0].keyword} is a query, not an update. Use `kg.query`."
        )
    for place, token in enumerate(tokens):  # each operation may have a prologue of its own
        if token.keyword == "PREFIX":
            scope.read_prologue(tokens[place : place + 3])
    plain.refuse_long_chains(_without_data(tokens))
    standard = plain.standard_text(scope, tokens)
    # Checking the syntax runs the update on an empty store, so it must be kept from the network
    # first.
    if not parser.allow_network:
        plain.refuse_network(standard, update=True)
        if error := plain.syntax_error(standard, update=True):
            raise plain.explain_syntax_error(error, standard, text)
    return standard


def check_its_graphs(text: str, searches_default: bool, has_named_graphs: bool) -> None:
    """An update that names no graph acts on the default graph alone, whichever graphs are
    searched."""
    keywords = {token.keyword for token in tokenize(text)}
    if keywords.isdisjoint(("GRAPH", "WITH", "USING")):
        if not searches_default:
            raise QueryError(
                "This update would change the default graph, which `graph` leaves out. "
                "Use WITH or GRAPH."
            )
        if has_named_graphs and "WHERE" in keywords:
            warn(
                "An update sees only the default graph, and there are named graphs too. "
                "To reach those, use GRAPH."
            )


def _without_data(tokens: list[Token]) -> list[Token]:
    """Plain data costs pyoxigraph no stack."""
    kept, depth = list[Token](), 0
    for token in tokens:
        if depth or (token.text == "{" and kept and kept[-1].keyword == "DATA"):
            depth += (token.text == "{") - (token.text == "}")
        else:
            kept.append(token)
    return kept


def touched_triples(text: str, store: Store, most: int) -> list[Triple] | None:
    """For one INSERT or DELETE, the triples of its templates.

    None if there are too many, or there is no telling.
    """
    tokens, depth, outline, bodies = tokenize(text), 0, list[str](), list[str]()
    start = next((token for token in tokens if token.keyword in ("INSERT", "DELETE")), None)
    if start is None or any(
        t.keyword in _UNFORESEEABLE or t.type == "BLANK" or t.text in ("[", "<<", "~", "{|")
        for t in tokens
    ):
        return None
    opened = 0
    for token in tokens:
        if (
            not depth
            and token.text != "{"
            and token.type not in ("IRI", "PNAME")
            and token.keyword not in ("PREFIX", "BASE")
        ):
            outline.append(token.keyword or token.text)
        depth += (token.text == "{") - (token.text == "}")
        if token.text == "{" and depth == 1:
            opened = token.end
        elif token.text == "}" and not depth:
            bodies.append(text[opened : token.start])
    shape = " ".join(outline).removesuffix(" ;")
    if shape in ("INSERT DATA", "DELETE DATA"):
        bodies.append("")
    elif shape == "DELETE WHERE":
        bodies *= 2
    elif shape not in ("INSERT WHERE", "DELETE INSERT WHERE"):
        return None
    found: list[Triple] = []
    for template in bodies[:-1]:
        try:
            triples = store.query(
                f"{text[: start.start]} CONSTRUCT {{ {template} }} WHERE {{ {bodies[-1]} }}"
            )
        except SyntaxError:
            return None
        assert isinstance(triples, QueryTriples)
        found += islice(triples, most + 1)
    makes_blanks = "(" in "".join(bodies[:-1]) and any(
        isinstance(term, BlankNode) for triple in found for term in triple
    )
    return None if makes_blanks or len(found) > most else found
