"""What the endpoint says of itself: a SPARQL 1.1 Service Description."""

import pyoxigraph as ox

from ..model.vocabulary import RDF_TYPE
from .messages import Refusal, ServerReply
from .negotiation import preferred

_SD = "http://www.w3.org/ns/sparql-service-description#"
_FORMATS = "http://www.w3.org/ns/formats/"
_RESULT_FORMATS = (
    *(f"SPARQL_Results_{name}" for name in ("JSON", "XML", "CSV", "TSV")),
    *("Turtle", "N-Triples", "RDF_XML", "JSON-LD"),
)
_SYNTAXES = {
    syntax.media_type: syntax
    for syntax in (
        ox.RdfFormat.TURTLE,
        ox.RdfFormat.N_TRIPLES,
        ox.RdfFormat.RDF_XML,
        ox.RdfFormat.JSON_LD,
    )
}


def service_description(url: str, accept: str) -> ServerReply:
    """For the endpoint at `url`, in the syntax that the `Accept` header prefers, else in Turtle."""
    try:
        endpoint = ox.NamedNode(url)
    except ValueError:
        raise Refusal(400, "The `Host` header is not valid.") from None
    facts = [
        ("endpoint", endpoint),
        ("supportedLanguage", ox.NamedNode(_SD + "SPARQL11Query")),
        *(("resultFormat", ox.NamedNode(_FORMATS + name)) for name in _RESULT_FORMATS),
    ]
    service = ox.BlankNode("service")
    triples = [ox.Triple(service, RDF_TYPE, ox.NamedNode(_SD + "Service"))]
    triples += [ox.Triple(service, ox.NamedNode(_SD + name), value) for name, value in facts]
    try:
        media_type = preferred(accept, list(_SYNTAXES))
    except Refusal:  # clients often send the header that they have for results
        media_type = ox.RdfFormat.TURTLE.media_type
    prefixes = {"sd": _SD, "formats": _FORMATS}
    body = ox.serialize(triples, format=_SYNTAXES[media_type], prefixes=prefixes)
    assert body is not None  # it is None only when written to a file
    return ServerReply(200, media_type, body)
