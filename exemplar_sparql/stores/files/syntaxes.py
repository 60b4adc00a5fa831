"""Tells the syntax of a file from its extension and its first lines."""

import re

from pyoxigraph import RdfFormat, parse

from ...model.errors import SourceError

EXTENSIONS = {
    **dict.fromkeys((".ttl", ".turtle", ".n3"), RdfFormat.TURTLE),
    **dict.fromkeys((".nt", ".ntriples"), RdfFormat.N_TRIPLES),
    **dict.fromkeys((".nq", ".nquads"), RdfFormat.N_QUADS),
    **dict.fromkeys((".rdf", ".owl", ".rdfs", ".xml"), RdfFormat.RDF_XML),
    ".trig": RdfFormat.TRIG,
    ".jsonld": RdfFormat.JSON_LD,
}
LINE_BASED = (RdfFormat.N_TRIPLES, RdfFormat.N_QUADS)
_TEXTUAL = (*LINE_BASED, RdfFormat.TURTLE, RdfFormat.TRIG)
_HTML = re.compile(
    rb"\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*+<(!doctype\s+html|html|head|body)[\s>]", re.I | re.S
)
_XML = re.compile(rb"\s*<(\?xml|!--|!DOCTYPE|[\w:.-]+\s[^>]*xmlns)")
_JSON = re.compile(rb'\s*(\[\s*)*(\{\s*"|\{\s*\}\s*\]?\s*\Z|\]\s*\Z)')
_STATEMENT = re.compile(rb"^[ \t]*(?!#|@?prefix|@?base|\Z)[^\s{}]", re.I | re.M)
_SAMPLE = 1 << 15


def syntax_of(head: bytes, extension: str, name: str) -> RdfFormat:
    head, named = head[:_SAMPLE], EXTENSIONS.get(extension)
    if _HTML.match(head):
        raise SourceError(
            f"{name} is an HTML page, not RDF. A download may have saved an error page: fetch it again."
        )
    if head[257:262] == b"ustar":
        raise SourceError(f"{name} is a tar archive. Unpack it, and open the folder.")
    if _XML.match(head):
        return RdfFormat.RDF_XML
    if _JSON.match(head) and not (named in _TEXTUAL and len(head.strip()) < 4):
        return RdfFormat.JSON_LD
    if named is not None and named in _TEXTUAL and not _may_overrule(head, named):
        return named
    # TriG includes Turtle, and N-Quads N-Triples. The syntax that reads furthest wins.
    options = [named] * (named in _TEXTUAL) + [RdfFormat.TRIG, RdfFormat.N_QUADS]
    return max(filter(None, options), key=lambda syntax: _lines_read(head, syntax))


def _may_overrule(head: bytes, named: RdfFormat) -> bool:
    """A lone statement that does not parse is likelier a mistake than another syntax."""
    statements = len(_STATEMENT.findall(head))
    return statements > 1 or (statements == 1 and named in LINE_BASED and b"prefix" in head.lower())


def _lines_read(head: bytes, syntax: RdfFormat) -> float:
    try:
        for _ in parse(head, syntax, base_iri="file:///"):
            pass
    except SyntaxError as error:
        is_cut = len(head) == _SAMPLE and (error.end_lineno or 0) >= head.count(b"\n")
        return float("inf") if is_cut else error.lineno or 0
    return float("inf")
