"""Results in the media type that a client prefers."""

import re

import pyoxigraph as ox

from ..model.errors import listing
from ..model.pattern import unique
from ..output.findings import Kind
from ..output.results import Results
from .messages import COMPLETE, REASON, Refusal, ServerReply, header_text

# For each media type, the default first: our name for the format, or pyoxigraph's.
_TABLES = {
    "application/sparql-results+json": "json",
    "application/sparql-results+xml": "xml",
    "text/csv": "csv",
    "text/tab-separated-values": "tsv",
    "application/json": "json",
    "application/xml": "xml",
}
_GRAPHS = {
    "text/turtle": "turtle",
    "application/n-triples": ox.RdfFormat.N_TRIPLES,
    "application/rdf+xml": ox.RdfFormat.RDF_XML,
    "application/ld+json": ox.RdfFormat.JSON_LD,
}
_PAGES = {"text/html": "html"}
_OFFERS: dict[Kind, dict[str, object]] = {
    "table": {**_TABLES, **_PAGES},
    "truth": {**_TABLES, **_PAGES},
    "graph": {**_GRAPHS, **_PAGES, "text/vnd.graphviz": "dot"},
    "ranked": {**_TABLES, **_GRAPHS, **_PAGES, "text/vnd.graphviz": "dot"},
}


def preferred(accept: str, offers: list[str]) -> str:
    """The most specific range decides an offer's quality, and among equals our order does."""
    qualities = {}
    for item in (accept.strip() or "*/*").lower().split(","):
        quality = re.search(r";\s*q\s*=\s*([01](\.\d*)?|\.\d+)", item)
        qualities[item.partition(";")[0].strip()] = float(quality[1]) if quality else 1.0

    def quality_of(offer: str) -> float:
        for media_range in (offer, offer.partition("/")[0] + "/*", "*/*"):
            if media_range in qualities:
                return qualities[media_range]
        return 0

    # At equal quality, an offer that the client names beats one that a wildcard covers.
    best = max(offers, key=lambda offer: (quality_of(offer), offer in qualities))
    if quality_of(best) == 0:
        raise Refusal(406, f"These results come as {listing(offers)}.")
    return best


def negotiated(results: Results, accept: str, max_answers: int) -> ServerReply:
    """The results as the `Accept` header asks, with headers that say whether they are complete."""
    offers = _OFFERS[results._findings.kind]
    media_type = preferred(accept, list(offers))
    format = offers[media_type]
    if isinstance(format, ox.RdfFormat):
        triples = unique(triple for answer in results for triple in answer.triples)
        body = ox.serialize(triples, format=format)
        assert body is not None  # it is None only when written to a file
    else:
        body = results.serialize(str(format)).encode()
    return ServerReply(200, media_type, body, completeness_headers(results, max_answers))


def completeness_headers(results: Results, max_answers: int) -> dict[str, str]:
    headers = {COMPLETE: "true" if results.complete else "false"}
    if results.reason:
        headers[REASON] = header_text(results.reason)
        if len(results) == max_answers:  # Virtuoso's header, which clients know to page past
            headers["X-SPARQL-MaxRows"] = str(max_answers)
    return headers
