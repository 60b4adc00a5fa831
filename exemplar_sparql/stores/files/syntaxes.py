"""Tells the syntax of a file from its extension and its first lines."""

import re

from pyoxigraph import RdfFormat, parse

from ..text import wide_or_marked_encoding
from .faults import Foreign, Stray

RDF_XML = RdfFormat.RDF_XML
JSON_LD = RdfFormat.JSON_LD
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

_BY_ROBOT = "which is not RDF. Convert it with `robot convert -i FILE -o FILE.ttl`, or in Protégé."
_BY_JENA = "which is not read. Convert it with Jena: `riot --syntax={} --output=nquads FILE`."
_OWL_XML = f"is OWL/XML, {_BY_ROBOT}"
_FUNCTIONAL = f"is in the OWL functional syntax, {_BY_ROBOT}"
_MANCHESTER = f"is in the OWL Manchester syntax, {_BY_ROBOT}"
_OBO = f"is in the OBO format, {_BY_ROBOT}"
_TRIX = f"is TriX, {_BY_JENA.format('trix')}"
RDF_JSON = f"is RDF/JSON, {_BY_JENA.format('rdf/json')}"
_HDT = "is HDT, which is not read. Convert it with `hdt2rdf FILE FILE.nt`."
FOREIGN_EXTENSIONS = {
    ".owx": _OWL_XML,
    ".ofn": _FUNCTIONAL,
    ".omn": _MANCHESTER,
    ".obo": _OBO,
    ".trix": _TRIX,
    ".rj": RDF_JSON,
    ".hdt": _HDT,
}

_HTML = re.compile(
    rb"\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*+<(!doctype\s+html|html|head|body)[\s>]", re.I | re.S
)
_XML = re.compile(rb"\s*<(\?xml|!--|!DOCTYPE|[\w:.-]+\s[^>]*xmlns)")
_COMMENTS = rb"(?:\s++|#[^\r\n]*+)*+"
_FOREIGN_STARTS = {
    _HTML: "is an HTML page, not RDF. A download may have saved an error page: fetch it again.",
    re.compile(_COMMENTS + rb"(Prefix|Ontology)\s*\("): _FUNCTIONAL,
    re.compile(_COMMENTS + rb"(Prefix:\s+\S*:|Ontology:\s)"): _MANCHESTER,
    re.compile(rb"\s*format-version: "): _OBO,
    re.compile(rb"\s*```"): "is in a Markdown code fence. Remove the lines that begin with ```.",
    re.compile(rb"version https://git-lfs"): "is a Git LFS pointer. Fetch it with `git lfs pull`.",
}
# A quick test, which counts when files are many and small.
_USUAL_RDF_XML = re.compile(rb"(?:<\?xml[^>]*+>)?\s*+<rdf:RDF\s")
# What may come before the root of an XML document.
PROLOG = rb"(?:\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?>)*+"
_XML_ROOT = re.compile(
    PROLOG + rb"<(?P<prefix>[^\s<>:/]++:)?(?P<name>[^\s<>:/]++)(?P<attributes>(?:\s[^>]*+)?)/?>",
    re.DOTALL,
)
_CLOSING_TAG = re.compile(rb"</[\w:.-]+>|<[\w.-]+(\s[^<>]*)?/>")
_RDF_ATTRIBUTE = re.compile(rb"\srdf:(about|ID|nodeID|resource|datatype|parseType)\s*=")
_JSON_SCRIPT = re.compile(rb"\s*<script[^>]*ld\+json", re.IGNORECASE)
_JSON = re.compile(rb'(?:\s++|//.*+|/\*(?s:.*?)\*/)*+(\[\s*)*(\{\s*"|\{\s*\}\s*\]?\s*\Z|\]\s*\Z)')
# The start of a line that is no comment, directive or brace.
_STATEMENT = re.compile(rb"^[ \t]*(?!#|@?prefix|@?base|\Z)[^\s{}]", re.I | re.M)
# How much of a file is tried in each syntax. More takes longer, and may reach a line that decides.
_SAMPLE_BYTES = 1 << 15
_BINARY_SAMPLE_BYTES = 512


def refuse_binary(start: bytes) -> None:
    """Raises Foreign if the first bytes of a file, not yet decoded, are not text."""
    if start.startswith(b"$HDT"):
        raise Foreign(_HDT)
    if b"\0" in start[:_BINARY_SAMPLE_BYTES] and wide_or_marked_encoding(start) is None:
        controls = re.findall(rb"[\x00-\x08\x0e-\x1a]", start[:_BINARY_SAMPLE_BYTES])
        # Text may have a stray control character or two, even raw in a literal.
        if len(set(controls)) > 2 and not re.match(rb"\s*[<@#_{]", start):
            raise Foreign("is not text. Give an RDF file.")


def syntax_of(head: bytes, extension: str) -> RdfFormat:
    """The content decides, and the extension settles what it leaves open. Raises Foreign.

    Args:
        head: The start of the file, in UTF-8.
        extension: The file's extension, in lower case and with its dot.
    """
    if _USUAL_RDF_XML.match(head):
        return RDF_XML
    root = _XML_ROOT.match(head)  # a long comment or DOCTYPE may come first
    if root is not None and root["name"] == b"RDF" and root["attributes"]:
        return RDF_XML
    head = head[:_SAMPLE_BYTES]
    named = EXTENSIONS.get(extension)
    if named not in _TEXTUAL:
        named = None  # XML and JSON are told by their content alone
    for start, problem in _FOREIGN_STARTS.items():
        if start.match(head):
            raise Foreign(problem)
    if _JSON_SCRIPT.match(head):
        return JSON_LD
    if _XML.match(head) or (extension == ".xml" and root and _CLOSING_TAG.search(head)):
        if root is not None:
            _refuse_other_xml(root, head, extension)
        return RDF_XML
    # `{}` is also an empty TriG file.
    is_tiny_text = named is not None and len(head.strip()) < 4
    if _JSON.match(head) and not is_tiny_text:
        return JSON_LD
    if named is not None and not _may_overrule(head, named):
        return named
    # TriG includes Turtle, and N-Quads N-Triples. The first syntax that reads furthest wins.
    options = [RdfFormat.TRIG, RdfFormat.N_QUADS]
    if named is not None:
        options.insert(0, named)
    return max(options, key=lambda syntax: _lines_read(head, syntax))


def _refuse_other_xml(root: re.Match[bytes], head: bytes, extension: str) -> None:
    """RDF/XML may have a node for its root. So nearly any XML would parse, and give junk."""
    name, attributes = root["name"], root["attributes"]
    if _RDF_ATTRIBUTE.search(attributes):
        return
    if name == b"Ontology" and b"/2002/07/owl#" in attributes:
        raise Foreign(_OWL_XML)
    if name.lower() == b"trix":
        raise Foreign(_TRIX)
    if name == b"sparql":
        raise Stray("holds the results of a query, and no RDF.")
    declaration = b"xmlns:" + root["prefix"][:-1] if root["prefix"] else b"xmlns"
    # The namespace of a class ends in a separator, since its name is appended to it.
    is_class = re.search(rb"\s%b\s*=\s*\S+[#/;][\"']" % re.escape(declaration), attributes)
    if name == b"xmpmeta":  # a picture's notes: RDF/XML, but within a wrapper
        is_class = None
    is_named_rdf = extension != ".xml" and extension in EXTENSIONS
    if not is_class or not (is_named_rdf or name == b"Description" or _RDF_ATTRIBUTE.search(head)):
        raise Stray(f"is XML, but not RDF: its root is <{name.decode()[:50]}>.")


def _may_overrule(head: bytes, named: RdfFormat) -> bool:
    """A lone statement that does not parse is likelier a mistake than another syntax."""
    statements = len(_STATEMENT.findall(head))
    if statements == 1:
        return named in LINE_BASED and b"prefix" in head.lower()
    return statements > 1


def _lines_read(head: bytes, syntax: RdfFormat) -> float:
    """The line of the first error, or infinity if the sample has none."""
    try:
        for _ in parse(head, syntax, base_iri="file:///"):
            pass
    except SyntaxError as error:
        # An error on the last line of a full sample may come from cutting the sample there.
        last_line = 0 if error.end_lineno is None else error.end_lineno
        is_from_cut = len(head) == _SAMPLE_BYTES and last_line >= head.count(b"\n")
        if not is_from_cut:
            return 0 if error.lineno is None else error.lineno
    return float("inf")
