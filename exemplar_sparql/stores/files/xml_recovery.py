"""Reads RDF/XML that pyoxigraph refuses, and finds the lines at fault.

Some of it is valid XML, such as entities in single quotes, or CDATA amid other text. expat writes
that again in a plain form. Otherwise the document is taken apart, by a reading of its tags that
nothing can stop. Each node is tried alone, and of a node that fails, each property.
"""

import re
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from typing import NoReturn
from xml.parsers import expat

import pyoxigraph as ox

from ...model.vocabulary import RDF
from .faults import LineCounter, Reading, Unreadable, problem_of
from .literals import as_plain

# Deeper nesting would overflow pyoxigraph's stack or memory.
DEEPEST_ELEMENT = 1000
TOO_DEEP = f"the limit is elements nested {DEEPEST_ELEMENT:,} deep"

_ATTRIBUTE = re.compile(r"""\s+([^\s<>="'/]+)\s*=\s*("[^"<]*"|'[^'<]*'|"[^"\n]*")""")
_DOCTYPE = r"<!DOCTYPE[^\[>]*+(?P<subset>\[.*?\](?=\s*>))?\s*>"
_MARKUP = re.compile(
    rf"(?P<aside><!--.*?-->|<\?.*?\?>|{_DOCTYPE})|(?P<data><!\[CDATA\[.*?\]\]>)"
    r"|</(?P<closed>[^\s<>]+)\s*>"
    rf"|<(?P<name>[^\W\d][\w.:-]*+)(?P<attributes>(?:{_ATTRIBUTE.pattern})*+)(?P<rest>[^<>]*+)>",
    re.DOTALL,
)
# pyoxigraph refuses `xml:lang=""`, and all that is under a bad tag. These tags stand in for them.
_NO_LANGUAGE = "x-exemplar-none"
_BAD_LANGUAGE = "x-exemplar-bad"
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;"},
)
_SUBJECT_ATTRIBUTES = ("about", "ID", "nodeID")


def recovered(
    text: str, first_line: int, reading: Reading, malformed: tuple[int, str] | None
) -> list[ox.Quad]:
    """The good triples of a document. `malformed` is expat's line and problem, if it has one."""
    if malformed is None:
        try:
            return _parse(text, reading.base)
        except SyntaxError as error:
            malformed = (first_line, problem_of(error))
    faults_before = reading.fault_count
    quads = _Salvage(text, first_line, reading).quads()
    if reading.fault_count == faults_before:
        # Where a file was cut short, nobody can tell what is missing.
        is_cut = "no element found" in malformed[1]
        (reading.skip if is_cut else reading.mend)(*malformed)
    return quads


def _parse(document: str, base: str) -> list[ox.Quad]:
    """By way of expat, which resolves entities, joins text and drops comments."""
    parts: list[str] = []
    bad_tags: list[str] = []

    def enter(name: str, attributes: dict[str, str]) -> None:
        if (language := attributes.get("xml:lang")) == "":
            attributes["xml:lang"] = _NO_LANGUAGE
        elif language is not None and not _is_language(language):
            attributes["xml:lang"] = _BAD_LANGUAGE
            bad_tags.append(language)
        written = (f' {key}="{value.translate(_ESCAPES)}"' for key, value in attributes.items())
        parts.append(f"<{name}{''.join(written)}>")

    def refuse_entity(*_: object) -> NoReturn:
        raise SyntaxError("an entity from outside the file is not read")

    parser = expat.ParserCreate()
    parser.StartElementHandler = enter
    parser.EndElementHandler = lambda name: parts.append(f"</{name}>")
    parser.CharacterDataHandler = lambda text: parts.append(text.translate(_ESCAPES))
    parser.ExternalEntityRefHandler = refuse_entity
    parser.SkippedEntityHandler = refuse_entity
    # With an outside DTD, expat would pass over an unknown entity in an attribute.
    document = re.sub(_DOCTYPE, r"<!DOCTYPE x \g<subset>>", document, count=1, flags=re.DOTALL)
    try:
        parser.Parse(document, True)
    except expat.ExpatError as error:
        raise SyntaxError(f"the XML is not well formed: {expat.ErrorString(error.code)}") from None
    quads = []
    for quad in ox.parse("".join(parts), ox.RdfFormat.RDF_XML, base_iri=base):
        language = getattr(quad.object, "language", None)
        if language == _BAD_LANGUAGE:
            raise SyntaxError(f"{bad_tags[-1]!r} is not a valid language tag")
        quads.append(as_plain(quad) if language == _NO_LANGUAGE else quad)
    return quads


def _is_language(tag: str) -> bool:
    try:
        ox.Literal("", language=tag)
    except ValueError:
        return False
    return True


@dataclass
class _Element:
    name: str
    # Each value is as it was written, with its quotes.
    attributes: dict[str, str]
    # The namespaces, language and base that hold within it, as attributes.
    scope: dict[str, str]
    start: int
    end: int
    # Whether its start tag has more than a name and attributes.
    is_broken: bool
    is_closed: bool = False
    has_text: bool = False
    children: list["_Element"] = field(default_factory=list)

    def rdf_name(self, name: str) -> str | None:
        """The local part of the name of an element or attribute, if it is one of RDF's."""
        prefix, colon, local = name.rpartition(":")
        namespace = self.scope.get(f"xmlns{colon}{prefix}", "")[1:-1]
        is_rdf = namespace == RDF or (prefix == "rdf" and namespace.startswith("&"))
        return local if is_rdf else None

    def rdf_attribute(self, local: str) -> str | None:
        found = (value for name, value in self.attributes.items() if self.rdf_name(name) == local)
        return next(found, None)

    @property
    def is_root(self) -> bool:
        return self.rdf_name(self.name) == "RDF"


class _Salvage:
    """Tries ever smaller parts of a document. Nodes wait in a list, since they may nest deep."""

    def __init__(self, text: str, first_line: int, reading: Reading) -> None:
        self._text = text
        self._lines = LineCounter(text, first_line)
        self._reading = reading
        self._doctype = ""
        self._quads: list[ox.Quad] = []
        # The arguments for `_node`.
        self._waiting: list[tuple[_Element, str | None]] = []

    def quads(self) -> list[ox.Quad]:
        for element in self._outermost_nodes():
            self._waiting.append((element, None))
            while self._waiting:
                self._node(*self._waiting.pop())
        return self._quads

    def _outermost_nodes(self) -> Iterator[_Element]:
        """A closing tag closes all that was opened since its own element, or else nothing."""
        text = self._text
        outside = _Element("", {}, {}, 0, len(text), False)
        open_elements = [outside]
        position = 0
        for markup in _MARKUP.finditer(text):
            parent = open_elements[-1]
            between = text[position : markup.start()].lstrip()
            if markup["data"] or between:
                parent.has_text = True
                if parent is outside or parent.is_root:
                    line = self._lines.at(markup.start() - len(between))
                    self._reading.skip(line, "this text is in no element of a node")
            position = markup.end()
            if markup["subset"]:
                self._doctype = markup[0]
            name = markup["closed"]
            if markup["name"]:
                element = _opened(markup, parent, len(text))
                if parent is not outside and not parent.is_root:
                    parent.children.append(element)
                open_elements.append(element)
                if len(open_elements) > DEEPEST_ELEMENT + 1:
                    raise Unreadable(TOO_DEEP, self._lines.at(position))
                name = element.name if markup["rest"].endswith("/") else None
            if name and any(element.name == name for element in open_elements):
                while (element := open_elements.pop()).name != name:
                    element.end = markup.start()
                    yield from _if_outermost(element, open_elements)
                element.end = position
                element.is_closed = True
                yield from _if_outermost(element, open_elements)
        if text[position:].strip():
            open_elements[-1].has_text = True
        while len(open_elements) > 1:
            yield from _if_outermost(open_elements.pop(), open_elements)

    def _node(self, node: _Element, label: str | None) -> None:
        """`label` is the subject that a blank node was given, so that it could be linked to."""
        problem = None
        if label is None:
            problem = self._problem_in(node, self._written(node))
            if problem is None:
                return
        if not _is_node(node):
            self._skip(node, problem or "this is no node")
            return
        subject = label or _subject_of(node) or _fresh_subject()
        if node.has_text:
            self._skip(node, "this node has text that is in no property")
        self._try(node, f"<{node.name} {_prefix(node)}:{subject}/>")
        for name, value in node.attributes.items():
            if not _is_setting(name) and node.rdf_name(name) not in _SUBJECT_ATTRIBUTES:
                self._try(node, _described(node, subject, attribute=f"{name}={value}"))
        self._properties(subject, node.children)

    def _properties(self, subject: str, elements: list[_Element]) -> None:
        positions = count(1)
        pending = elements[::-1]
        while pending:
            element = pending.pop()
            if element.rdf_attribute("about") or element.rdf_name(element.name) == "Description":
                # The node before it was never closed.
                self._waiting.append((element, None))
                continue
            name = element.name
            if element.rdf_name(name) == "li":  # its number depends on those before it
                name = f"{name.removesuffix('li')}_{next(positions)}"
            written = self._written(element)
            written = f"<{name}{written[len(element.name) + 1 :]}"
            written = re.sub(rf"</{re.escape(element.name)}\s*>\Z", f"</{name}>", written)
            problem = self._problem_in(element, _described(element, subject, written))
            if problem is None:
                continue
            has_value = element.has_text or element.rdf_attribute("resource") is not None
            parse_type = (element.rdf_attribute("parseType") or "")[1:-1]
            if has_value and not element.is_closed:  # so it has taken in those after it
                pending += element.children[::-1]
            can_be_opened = not element.is_broken and parse_type in ("", "Resource", "Collection")
            if element.children and not has_value and can_be_opened:
                self._nested(subject, name, element, parse_type)
            else:
                self._skip(element, problem)

    def _nested(self, subject: str, name: str, element: _Element, parse_type: str) -> None:
        """A property whose value is a node, a node's properties, or a list of nodes."""
        if parse_type == "Resource":
            node = replace(element, name=f"{_prefix(element)}:Description", attributes={})
            self._link(subject, name, node)
        elif parse_type == "Collection":
            rdf = _prefix(element)
            for child in element.children:
                cell = _fresh_subject()
                self._try(child, _described(child, subject, f"<{name} {rdf}:{cell}/>"))
                self._link(cell, f"{rdf}:first", child)
                subject, name = cell, f"{rdf}:rest"
            ending = f'<{name} {rdf}:resource="{RDF}nil"/>'
            self._try(element, _described(element, subject, ending))
        else:
            for child in element.children:
                self._link(subject, name, child)

    def _link(self, subject: str, name: str, node: _Element) -> None:
        target = _subject_of(node) or _fresh_subject()
        if _is_node(node):
            reference = re.sub(r"^about=", "resource=", target)
            self._try(node, _described(node, subject, f"<{name} {_prefix(node)}:{reference}/>"))
        self._waiting.append((node, None if _subject_of(node) else target))

    def _written(self, element: _Element) -> str:
        return self._text[element.start : element.end]

    def _try(self, place: _Element, nodes: str) -> None:
        if problem := self._problem_in(place, nodes):
            self._skip(place, problem)

    def _problem_in(self, place: _Element, nodes: str) -> str | None:
        """None if the nodes have none, and then their triples are kept."""
        rdf = _prefix(place)
        scope = {f"xmlns:{rdf}": f'"{RDF}"', **place.scope}
        settings = "".join(f" {name}={value}" for name, value in scope.items())
        document = f"{self._doctype}<{rdf}:RDF{settings}>{nodes}</{rdf}:RDF>"
        try:
            self._quads += _parse(document, self._reading.base)
        except SyntaxError as error:
            return problem_of(error)
        return None

    def _skip(self, element: _Element, problem: str) -> None:
        self._reading.skip(self._lines.at(element.start), problem)


def _opened(tag: re.Match[str], parent: _Element, end_of_text: int) -> _Element:
    attributes = dict(_ATTRIBUTE.findall(tag["attributes"]))
    settings = {name: value for name, value in attributes.items() if _is_setting(name)}
    scope = parent.scope | settings if settings else parent.scope
    is_broken = tag["rest"].strip() not in ("", "/")
    return _Element(tag["name"], attributes, scope, tag.start(), end_of_text, is_broken)


def _if_outermost(element: _Element, open_elements: list[_Element]) -> list[_Element]:
    is_outermost = len(open_elements) == 1 or open_elements[-1].is_root
    return [element] if is_outermost and not element.is_root else []


def _is_setting(attribute: str) -> bool:
    return attribute.startswith("xml")


def _is_node(element: _Element) -> bool:
    """Whether it can be taken for a node, with no doubt of its subject."""
    subjects = [
        name for name in element.attributes if name.rpartition(":")[2] in _SUBJECT_ATTRIBUTES
    ]
    is_property = element.rdf_attribute("resource") or (element.has_text and not element.children)
    if element.is_broken or len(subjects) > 1:
        return False
    return _subject_of(element) is not None if subjects else not is_property


def _prefix(element: _Element) -> str:
    """One that stands for RDF's namespace, or is free to."""
    names = (name.removeprefix("xmlns:") for name in element.scope if name.startswith("xmlns:"))
    return next((name for name in names if element.rdf_name(f"{name}:x")), "exemplar-rdf")


def _subject_of(node: _Element) -> str | None:
    """As an attribute without its prefix, which can be repeated. `rdf:ID` cannot."""
    if name := node.rdf_attribute("ID"):
        return f"about={name[0]}#{name[1:]}"
    for attribute in ("about", "nodeID"):
        if value := node.rdf_attribute(attribute):
            return f"{attribute}={value}"
    return None


def _fresh_subject() -> str:
    return f'nodeID="b{secrets.token_hex(8)}"'


def _described(place: _Element, subject: str, properties: str = "", attribute: str = "") -> str:
    rdf = _prefix(place)
    return f"<{rdf}:Description {rdf}:{subject} {attribute}>{properties}</{rdf}:Description>"
