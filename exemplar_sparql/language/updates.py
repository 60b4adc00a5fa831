"""Checks a SPARQL update, and foresees which triples it may change."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from pyoxigraph import DefaultGraph, Quad, QueryTriples, RdfFormat, Store, Triple, parse

from ..model.errors import OptionError, QueryError, warn
from ..model.terms import make_triple, to_text
from ..model.vocabulary import RDF_TYPE
from . import plain
from .parser import Parser, is_lone_triple, triples_in
from .scope import Scope
from .sparql import effort, tree
from .sparql.parsing import parse_standard_update, parse_update
from .tokens import Token, tokenize

# With these, running the WHERE clause beforehand does not tell what the update will do.
_UNREPEATABLE_FUNCTIONS = frozenset(["NOW", "RAND", "UUID", "STRUUID", "BNODE"])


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
    """The update as the store takes it. Raises QueryError if it is not valid."""
    update = parse_update(text)
    effort.refuse_long_chains([update])
    scope = Scope(text, parser.prefixes, parser.resolver)
    standard = plain.standard_update(scope, update)
    plain.check(scope, update, standard, parser.allow_network)
    return standard


def check_its_graphs(text: str, searches_default: bool, has_named_graphs: bool) -> None:
    """An update that names no graph acts on the default graph alone, whichever graphs are
    searched."""
    if searches_default and not has_named_graphs:
        return
    operations = _operations(text)
    if not operations or any(map(_names_a_graph, operations)):
        return
    if not searches_default:
        raise QueryError(
            "This update would change the default graph, which `graph` leaves out. "
            "Use WITH or GRAPH."
        )
    if any(operation.keyword in ("MODIFY", "DELETE WHERE") for operation in operations):
        warn(
            "An update sees only the default graph, and there are named graphs too. "
            "To reach those, use GRAPH."
        )


def _operations(standard: str) -> list[tree.UpdateOperation]:
    return [each for each in parse_standard_update(standard).operations if each.keyword]


def _names_a_graph(operation: tree.UpdateOperation) -> bool:
    # The first IRI of LOAD is a document.
    graphs = operation.graphs[1:] if operation.keyword == "LOAD" else operation.graphs
    clauses = tree.find(operation, tree.GroupClause)
    return bool(graphs or operation.dataset) or any(each.keyword == "GRAPH" for each in clauses)


def touched_triples(text: str, store: Store, most: int) -> list[Triple] | None:
    """For one INSERT or DELETE, the triples of its templates.

    None if there are too many, or there is no telling.
    """
    operations = _operations(text)
    if len(operations) != 1:
        return None if operations else []
    (operation,) = operations
    templates = [template for template in (operation.delete, operation.insert) if template]
    if not templates or not _is_foreseeable(operation, templates):
        return None
    prologue = text[: operation.prologue[-1].end] if operation.prologue else ""
    pattern = operation.delete if operation.keyword == "DELETE WHERE" else operation.where
    where = text[pattern.start : pattern.end] if pattern else "{}"
    found: list[Triple] = []
    for template in templates:
        try:
            triples = store.query(
                f"{prologue} CONSTRUCT {text[template.start : template.end]} WHERE {where}"
            )
        except SyntaxError:
            return None
        assert isinstance(triples, QueryTriples)
        found += islice(triples, most + 1)
    return None if len(found) > most else found


def _is_foreseeable(operation: tree.UpdateOperation, templates: list[tree.GroupPattern]) -> bool:
    if operation.graphs or operation.dataset:
        return False
    for part in tree.walk(operation):
        if isinstance(part, Token):
            if part.keyword in _UNREPEATABLE_FUNCTIONS:
                return False
        elif isinstance(part, tree.GroupClause) and part.name is not None:  # GRAPH or SERVICE
            return False
    parts = (part for template in templates for part in tree.walk(template))
    return not any(map(tree.makes_blank_node, parts))
