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
# The start of a line that is no comment, directive or brace.
_STATEMENT = re.compile(rb"^[ \t]*(?!#|@?prefix|@?base|\Z)[^\s{}]", re.I | re.M)
# How much of a file is tried in each syntax. More takes longer, and may reach a line that decides.
_SAMPLE_BYTES = 1 << 15


def syntax_of(head: bytes, extension: str, name: str) -> RdfFormat:
    """The content decides, and the extension settles what it leaves open.

    Args:
        head: The start of the file, in UTF-8.
        extension: The file's extension, in lower case and with its dot.
        name: The file's name, for messages.
    """
    head = head[:_SAMPLE_BYTES]
    named = EXTENSIONS.get(extension)
    if named not in _TEXTUAL:
        named = None  # XML and JSON are told by their content alone
    if _HTML.match(head):
        raise SourceError(
            f"{name} is an HTML page, not RDF. "
            "A download may have saved an error page: fetch it again."
        )
    if head[257:262] == b"ustar":  # the magic number of tar
        raise SourceError(f"{name} is a tar archive. Unpack it, and open the folder.")
    if _XML.match(head):
        return RdfFormat.RDF_XML
    # `{}` is also an empty TriG file.
    is_tiny_text = named is not None and len(head.strip()) < 4
    if _JSON.match(head) and not is_tiny_text:
        return RdfFormat.JSON_LD
    if named is not None and not _may_overrule(head, named):
        return named
    # TriG includes Turtle, and N-Quads N-Triples. The first syntax that reads furthest wins.
    options = [RdfFormat.TRIG, RdfFormat.N_QUADS]
    if named is not None:
        options.insert(0, named)
    return max(options, key=lambda syntax: _lines_read(head, syntax))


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
