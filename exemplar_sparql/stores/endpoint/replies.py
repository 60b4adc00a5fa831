"""Reads an endpoint's replies.

pyoxigraph's reader fails on Virtuoso's blank nodes, and on any invalid IRI or language tag.
"""

import json
import re
from typing import Any, NamedTuple
from xml.etree import ElementTree

import pyoxigraph as ox

from ...language.tokens import scan
from ...model.terms import Term, blank_node, from_text, make_triple
from ..base import TRIPLE_COLUMNS, Row
from .transport import HttpReply

_RESULTS = "{http://www.w3.org/2005/sparql-results#}"
_XML_LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"
_XML_DIRECTION = "{http://www.w3.org/2005/11/its}dir"
_TRIPLE_PARTS = ("subject", "predicate", "object")
# In JSON or XML, the text of a cell and what closes it.
_CELL = re.compile(rb'"value"\s*:\s*"(?:[^"\\\n]|\\.)*"[\s\]},]*|</binding>')


class ParsedReply(NamedTuple):
    """Like `Solutions`, but with all the rows at hand, and terms as the endpoint spelled them."""

    variables: tuple[str, ...]
    rows: list[Any]
    truth: bool | None = None
    is_graph: bool = False


def read_reply(reply: HttpReply, query: str) -> ParsedReply:
    """Raises ValueError, whose message says what the endpoint did."""
    media_type = reply.headers.get_content_type()
    opening = reply.body[:1000].lstrip(b"\xef\xbb\xbf \t\r\n")
    try:
        if opening[:1] == b"{":
            return _from_json(json.loads(reply.body), query)
        if opening[:1] == b"<" and re.search(rb"<(\w+:)?sparql[\s>]", opening):
            return _from_json(_xml_as_json(reply.body), query)
        syntax = ox.RdfFormat.from_media_type(media_type)
        if syntax is not None:
            triples = [quad.triple for quad in ox.parse(reply.body, syntax, lenient=True)]
            return ParsedReply(TRIPLE_COLUMNS, triples, is_graph=True)
    except (LookupError, TypeError, AttributeError, SyntaxError, RecursionError, ValueError):
        raise ValueError("sent a reply that is cut short or malformed") from None
    sent = "an HTML page" if "html" in media_type else media_type
    raise ValueError(f"sent {sent}, not SPARQL results")


def last_words(body: bytes) -> bytes:
    """What follows the last whole cell. A server that fails in the middle may say why there."""
    ends = [cell.end() for cell in _CELL.finditer(body)]
    return body[ends[-1] if ends else 0 :]


def _from_json(document: Any, query: str) -> ParsedReply:
    if "boolean" in document:
        return ParsedReply((), [], document["boolean"] is True)
    bindings = document["results"]["bindings"]
    variables = tuple(document.get("head", {}).get("vars") or _selected(query, bindings))
    if bindings == [{}] and re.search(r"COUNT\s*\(.*GROUP\s+BY", query, re.I | re.S):
        bindings = []  # rdflib makes one group of no rows
    rows: list[Row] = [
        tuple([_term(binding[name]) if name in binding else None for name in variables])
        for binding in bindings
    ]
    if variables == ("__ASK_RETVAL",):  # Virtuoso's answer to ASK
        return ParsedReply((), [], bool(rows))
    # Virtuoso gives the triples of CONSTRUCT like this too, which `EndpointStore.run` sorts out.
    return ParsedReply(variables, rows)


def _selected(query: str, bindings: list[Any]) -> list[str]:
    """For a reply that does not list its variables: those of the SELECT, or else of the rows."""
    names = []
    depth = 0
    previous = ""
    for token in scan(query):
        if depth == 0 and token.text == "{":
            break
        depth += (token.text == "(") - (token.text == ")")
        if token.type == "VAR" and (depth == 0 or (depth == 1 and previous == "AS")):
            names.append(token.text[1:])
        previous = token.keyword
    return names or list(dict.fromkeys(name for binding in bindings for name in binding))


def _xml_as_json(body: bytes) -> dict[str, Any]:
    """The same results, as the JSON format has them."""
    if b"<!ENTITY" in body:  # results have no use for entities, which can blow up
        raise ValueError
    root = ElementTree.fromstring(body.lstrip())
    truth = root.find(f"{_RESULTS}boolean")
    if truth is not None:
        return {"boolean": (truth.text or "").strip() in ("true", "1")}
    (results,) = root.findall(f"{_RESULTS}results")
    bindings = [{cell.get("name"): _xml_cell(cell[0]) for cell in row} for row in results]
    names = [variable.get("name") for variable in root.iter(f"{_RESULTS}variable")]
    return {"head": {"vars": names}, "results": {"bindings": bindings}}


def _xml_cell(element: ElementTree.Element) -> dict[str, Any]:
    kind = element.tag.removeprefix(_RESULTS)
    if kind == "triple":
        parts = {part.tag.removeprefix(_RESULTS): _xml_cell(part[0]) for part in element}
        return {"type": kind, "value": parts}
    cell = {
        "type": kind,
        "value": element.text or "",
        "xml:lang": element.get(_XML_LANGUAGE),
        "its:dir": element.get(_XML_DIRECTION),
        "datatype": element.get("datatype"),
    }
    return {key: value for key, value in cell.items() if value is not None}


def _term(cell: Any) -> Term:
    kind, value = cell["type"], cell["value"]
    if kind == "uri":
        return from_text(f"<{value}>")
    if kind == "bnode":
        return blank_node(value)
    if kind == "triple":
        return make_triple(*(_term(value[part]) for part in _TRIPLE_PARTS))
    language = cell.get("xml:lang")
    if language and "its:dir" in cell:
        return from_text(f"{ox.Literal(value)}@{language.lower()}--{cell['its:dir']}")
    if language:
        return _tagged(value, language)
    datatype: Any = from_text(f"<{cell['datatype']}>") if "datatype" in cell else None
    return ox.Literal(value, datatype=datatype)


def _tagged(text: str, language: str) -> Term:
    try:
        return ox.Literal(text, language=language)
    except ValueError:  # Wikidata has `zh-classical`, whose second part is too long for BCP 47
        tag = re.sub(r"[^a-z0-9]+", "-", language.lower()).strip("-")
        return from_text(f"{ox.Literal(text)}@{tag}")
