"""Reads an endpoint's replies.

pyoxigraph's reader fails on Virtuoso's blank nodes and on any invalid IRI.
"""

import json
from typing import Any, NamedTuple

import pyoxigraph as ox

from ...model.terms import Term, blank_node, from_text, make_triple
from ..base import TRIPLE_COLUMNS, Row
from .connection import HttpReply


class ParsedReply(NamedTuple):
    """Like `Solutions`, but with all the rows at hand, and terms as the endpoint spelled them."""

    variables: tuple[str, ...]
    rows: list[Any]
    truth: bool | None = None
    is_graph: bool = False


def read_reply(reply: HttpReply) -> ParsedReply:
    """Raises ValueError, whose message says what the endpoint did."""
    try:
        if reply.body.lstrip()[:1] == b"{":
            return _from_json(json.loads(reply.body))
        media_type = reply.headers.get_content_type()
        syntax = ox.RdfFormat.from_media_type(media_type)
        if syntax is not None:
            triples = [quad.triple for quad in ox.parse(reply.body, syntax, lenient=True)]
            return ParsedReply(TRIPLE_COLUMNS, triples, is_graph=True)
    except (KeyError, TypeError, AttributeError, SyntaxError, RecursionError, ValueError):
        raise ValueError("sent a reply that is cut short or malformed") from None
    sent = "an HTML page" if "html" in media_type else media_type
    raise ValueError(f"sent {sent}, not SPARQL results")


def _from_json(document: Any) -> ParsedReply:
    if "boolean" in document:
        return ParsedReply((), [], document["boolean"] is True)
    variables = tuple(document["head"]["vars"])
    rows: list[Row] = [
        tuple([_term(binding[name]) if name in binding else None for name in variables])
        for binding in document["results"]["bindings"]
    ]
    if variables == ("__ASK_RETVAL",):  # Virtuoso's answer to ASK
        return ParsedReply((), [], bool(rows))
    # Virtuoso gives the triples of CONSTRUCT like this too, which `EndpointStore.run` sorts out.
    return ParsedReply(variables, rows)


def _term(cell: Any) -> Term:
    kind, value = cell["type"], cell["value"]
    if kind == "uri":
        return from_text(f"<{value}>")
    if kind == "bnode":
        return blank_node(value)
    if kind == "triple":
        return make_triple(*(_term(value[part]) for part in ("subject", "predicate", "object")))
    language = cell.get("xml:lang")
    if language and "its:dir" in cell:
        return from_text(f"{ox.Literal(value)}@{language.lower()}--{cell['its:dir']}")
    if language:
        return ox.Literal(value, language=language)
    datatype = ox.NamedNode(cell["datatype"]) if "datatype" in cell else None
    return ox.Literal(value, datatype=datatype)
