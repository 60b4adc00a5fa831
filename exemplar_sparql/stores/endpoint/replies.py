"""Reads an endpoint's replies. pyoxigraph's reader fails on Virtuoso's blank nodes and on any invalid IRI."""

import json
from typing import Any, NamedTuple

import pyoxigraph as ox

from ...model.terms import Term, blank_node, from_text, make_triple
from ..base import Row
from .connection import Reply


class Table(NamedTuple):
    variables: tuple[str, ...]
    rows: list[Any]
    truth: bool | None = None
    is_graph: bool = False


def read_reply(reply: Reply) -> Table:
    """Raises ValueError."""
    try:
        if reply.body.lstrip()[:1] == b"{":
            return _from_json(json.loads(reply.body))
        media_type = reply.headers.get_content_type()
        if syntax := ox.RdfFormat.from_media_type(media_type):
            triples = [quad.triple for quad in ox.parse(reply.body, syntax, lenient=True)]
            return Table(("subject", "predicate", "object"), triples, is_graph=True)
    except (KeyError, TypeError, AttributeError, SyntaxError, RecursionError, ValueError):
        raise ValueError("sent a reply that is cut short or malformed") from None
    raise ValueError(
        f"sent {'an HTML page' if 'html' in media_type else media_type}, not SPARQL results"
    )


def _from_json(document: Any) -> Table:
    if "boolean" in document:
        return Table((), [], document["boolean"] is True)
    variables = tuple(document["head"]["vars"])
    rows: list[Row] = [
        tuple([_term(binding[name]) if name in binding else None for name in variables])
        for binding in document["results"]["bindings"]
    ]
    if variables == ("__ASK_RETVAL",):  # Virtuoso
        return Table((), [], bool(rows))
    # Virtuoso gives the triples of CONSTRUCT like this too, which `EndpointStore.run` sorts out.
    return Table(variables, rows)


def _term(cell: Any) -> Term:
    kind, value = cell["type"], cell["value"]
    if kind == "uri":
        return from_text(f"<{value}>")
    if kind == "bnode":
        return blank_node(value)
    if kind == "triple":
        return make_triple(*(_term(value[part]) for part in ("subject", "predicate", "object")))
    if language := cell.get("xml:lang"):
        return (
            from_text(f"{ox.Literal(value)}@{language.lower()}--{cell['its:dir']}")
            if "its:dir" in cell
            else ox.Literal(value, language=language)
        )
    return ox.Literal(
        value, datatype=ox.NamedNode(cell["datatype"]) if "datatype" in cell else None
    )
