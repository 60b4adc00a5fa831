"""Reads RDF/XML.

pyoxigraph is quick, but it does not notice a file that was cut short, names no lines, refuses some
valid XML, and after an error gives false triples. So expat checks the text first, and finds where
the elements under the root begin. pyoxigraph then gets runs of whole elements, each as a document
of its own. A run that it refuses goes to `xml_recovery`.
"""

import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from xml.parsers import expat

import pyoxigraph as ox

from .blanks import kept_apart
from .faults import Reading, Unreadable
from .literals import UNTAGGED, as_plain, is_untagged
from .syntaxes import PROLOG, RDF_XML
from .xml_recovery import DEEPEST_ELEMENT, TOO_DEEP, recovered

_MOST_ENTITY_BYTES = 1_000_000
# A smaller document is parsed as a whole, so that the parser can tell that no `rdf:ID` is repeated.
_LEAST_RUN_BYTES = 1 << 19
# A document up to the end of its first tag.
_START = re.compile(PROLOG + rb"<[^!?][^>]*+>", re.DOTALL)
_PREFIX = re.compile(r"""\sxmlns:?([\w.-]*)\s*=\s*["']([^"'&]*)["']""")
_UNTAGGED_TYPE = re.compile(rb"""datatype\s*=\s*["'][^"']*langString""")


def read_small_xml(text: bytes, reading: Reading) -> Iterable[list[ox.Quad]]:
    """Most small documents cannot reach a limit, and so can do without Python for each element."""
    start = _START.match(text)
    if start is not None and text.count(b"<") <= DEEPEST_ELEMENT:
        prefixes, closing = _root_of(start[0])
        rest = text[start.end() :]
        is_plain = b"langString" not in rest and b"<!D" not in rest
        if is_plain and closing and rest.rstrip().endswith(closing):
            text = _with_xml_line_ends(text)
            try:
                quads = list(
                    ox.parse(text, RDF_XML, base_iri=reading.base, rename_blank_nodes=True)
                )
            except SyntaxError:
                return read_xml([text], reading)
            if b"xmlns" in rest:
                inner = reversed(_PREFIX.findall(rest.decode()))  # the first one counts
                prefixes = dict(inner) | prefixes
            reading.prefixes = prefixes
            return [quads]
    return read_xml([text], reading)


@lru_cache(maxsize=64)
def _root_of(start: bytes) -> tuple[dict[str, str], bytes | None]:
    """The prefixes and the closing tag of a plain `rdf:RDF`. The files of a folder share one."""
    outline = _Outline()
    with suppress(expat.ExpatError):
        outline.parser.Parse(start)
    return outline.prefixes, outline.closing if outline.has_all_entities_of(start) else None


def read_xml(blocks: Iterable[bytes], reading: Reading) -> Iterator[list[ox.Quad]]:
    """The quads, some at a time."""
    outline = _Outline()
    reading.prefixes = outline.prefixes
    runs = _Runs(reading, outline)
    blocks = map(_with_xml_line_ends, blocks)
    try:
        for block in blocks:
            outline.parser.Parse(runs.add(block))
            yield runs.whole_elements()
        outline.parser.Parse(b"", True)
    except expat.ExpatError as error:
        problem = f"the XML is not well formed: {expat.ErrorString(error.code)}"
        line = error.lineno + runs.blank_lines
        if not reading.lenient:
            reading.skip(line, problem)
        for block in blocks:
            runs.add(block)
        yield runs.rest((line, problem))
    else:
        yield runs.rest(None)


def _with_xml_line_ends(text: bytes) -> bytes:
    """XML has only line feeds, whatever the file has. pyoxigraph would keep the others."""
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


class _Outline:
    """An XML parser that notes prefixes and the root's children, and refuses what is too large."""

    def __init__(self) -> None:
        self.prefixes: dict[str, str] = {}
        # The tag that closes the root, if that is `rdf:RDF`.
        self.closing: bytes | None = None
        # Where the root's first and latest child begin, in bytes.
        self.first_child: int | None = None
        self.latest_child = 0
        self.entities: dict[str, str] = {}
        self._depth = 0
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._enter
        self.parser.EndElementHandler = self._leave
        self.parser.EntityDeclHandler = self._declare_entity
        self.parser.EndDoctypeDeclHandler = self._measure_entities

    def has_all_entities_of(self, text: bytes) -> bool:
        """pyoxigraph also takes in those that are declared twice, or within a comment."""
        return text.count(b"<!ENTITY") == len(self.entities)

    def _enter(self, element: str, attributes: dict[str, str]) -> None:
        for name in attributes:
            if name.startswith("xmlns:") or name == "xmlns":
                self.prefixes.setdefault(name.partition(":")[2], attributes[name])
        depth = self._depth = self._depth + 1
        if depth == 2:
            self.latest_child = self.parser.CurrentByteIndex
            if self.first_child is None:
                self.first_child = self.latest_child
        elif depth == 1 and element.rpartition(":")[2] == "RDF":
            self.closing = f"</{element}>".encode()
        elif depth > DEEPEST_ELEMENT:
            raise Unreadable(TOO_DEEP, self.parser.CurrentLineNumber)

    def _leave(self, _: str) -> None:
        self._depth -= 1

    def _declare_entity(self, name: str, _: bool, value: str | None, *__: object) -> None:
        self.entities[name] = "" if value is None else value

    def _measure_entities(self) -> None:
        """An entity may use one that is declared later, so their sizes are raised in rounds."""
        uses = {name: re.findall(r"&([^;&]+);", text) for name, text in self.entities.items()}
        sizes = dict.fromkeys(uses, 0)
        for _ in range(DEEPEST_ELEMENT):
            total = sum(sizes.values())
            for name, text in self.entities.items():
                size = len(text) + sum(sizes.get(other, 0) for other in uses[name])
                sizes[name] = min(size, _MOST_ENTITY_BYTES + 1)
            if sum(sizes.values()) > _MOST_ENTITY_BYTES:
                break
            if sum(sizes.values()) == total:
                return
        raise Unreadable("the limit is 1 MB of XML entities", self.parser.CurrentLineNumber)


class _Runs:
    """Holds the text that has not been parsed, and parses it behind the document's own start."""

    def __init__(self, reading: Reading, outline: _Outline) -> None:
        self._reading = reading
        self._outline = outline
        self._salt = secrets.token_hex(8)
        self._pending = bytearray()
        # The text before the root's first child, once a run has been cut off.
        self._start = b""
        self._bytes_done = 0
        # Those before the first tag, and those that are parsed and not in `_start`.
        self.blank_lines = 0
        self._lines_done = 0

    def add(self, block: bytes) -> bytes:
        """Gives it back, without any space before the XML declaration, which expat refuses."""
        if not self._pending and not self._bytes_done:
            self.blank_lines += block.count(b"\n") - block.lstrip().count(b"\n")
            block = block.lstrip()
        self._pending += block
        return block

    def whole_elements(self) -> list[ox.Quad]:
        outline = self._outline
        end = outline.latest_child - self._bytes_done
        if outline.closing is None or end < _LEAST_RUN_BYTES:
            return []
        text = self._start + self._pending[:end]
        quads = self._quads(text + outline.closing, None)
        self._start = text[: outline.first_child]
        self._lines_done += text.count(b"\n", len(self._start))
        self._bytes_done += end
        del self._pending[:end]
        return quads

    def rest(self, malformed: tuple[int, str] | None) -> list[ox.Quad]:
        """`malformed` is the line and the problem at which expat gave up, if it did."""
        return self._quads(self._start + self._pending, malformed)

    def _quads(self, text: bytes, malformed: tuple[int, str] | None) -> list[ox.Quad]:
        reading = self._reading
        first_line = 1 + self.blank_lines + self._lines_done
        quads = None
        if malformed is None and self._outline.has_all_entities_of(text):
            with suppress(SyntaxError):
                quads = list(ox.parse(text, RDF_XML, base_iri=reading.base))
        if quads is None:
            quads = recovered(text.decode(), first_line, reading, malformed)
        if b"langString" in text and any(map(is_untagged, quads)):
            quads = [as_plain(quad) if is_untagged(quad) else quad for quad in quads]
            line, counted_to = first_line, 0
            for found in _UNTAGGED_TYPE.finditer(text):
                line += text.count(b"\n", counted_to, found.start())
                counted_to = found.start()
                reading.mended.append((line, UNTAGGED))
        has_labels = b"odeID" in text  # `rdf:nodeID`, or `rdf:annotationNodeID`
        return kept_apart(quads, self._salt) if has_labels else quads
