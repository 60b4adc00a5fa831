"""Reads JSON-LD.

Its standard has a parser drop, without a word, every triple that has an invalid IRI or language
tag. So the parser is told to check nothing, and we check its triples and report the bad ones.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pyoxigraph as ox

from ...model import limits
from .faults import Foreign, LineCounter, Reading, Stray, Unreadable, problem_of
from .json_recovery import STRING, recovered
from .literals import UNTAGGED, as_plain, is_untagged
from .syntaxes import RDF_JSON

_QUADS_AT_ONCE = 20_000
# Deeper nesting would overflow pyoxigraph's stack.
_DEEPEST = 1000
_TOO_DEEP = "the JSON is nested too deep"
# Each search for a bad term's line reads the whole text, so later ones are reported without it.
_MOST_SEARCHES = 1000
_SCRIPT_TAGS = re.compile(r"\A\s*<script[^>]*>|</script>\s*\Z", re.IGNORECASE)
_CONTEXT_KEY = re.compile(r'"@context"\s*:\s*')
_SCHEMA_ORG = re.compile(r"https?://(www\.)?schema\.org(/|/docs/jsonldcontext\.json(ld)?)?")
# Its published context has this namespace, with http, also when it is fetched with https.
_SCHEMA_ORG_CONTEXT = {
    "@vocab": "http://schema.org/",
    "id": "@id",
    "type": "@type",
    "schema": "http://schema.org/",
}
_SCHEMA_ORG_NOTE = (
    "has schema.org's remote context, which is not fetched. Its terms are assumed to be in "
    "<http://schema.org/>, and a URL or a date that is written as text stays text."
)


def read_json_ld(data: bytes, reading: Reading) -> Iterator[list[ox.Quad]]:
    """The quads, some at a time. It holds the whole document, as pyoxigraph does too."""
    written = data.decode()
    if written.lstrip().startswith("<"):  # as it was copied from a page
        written = _SCRIPT_TAGS.sub(lambda tag: "\n" * tag[0].count("\n"), written)
    _refuse_deep_nesting(written)
    text = _well_formed(written, reading)
    if "schema.org" in text:
        text = _with_schema_org(text, reading)
    places = _Places(written)
    parser = ox.parse(
        text, ox.RdfFormat.JSON_LD, base_iri=reading.base, rename_blank_nodes=True, lenient=True
    )
    quads = _past_errors(parser, reading, places)
    while block := list(islice(quads, _QUADS_AT_ONCE)):
        yield _valid(block, reading, places)


def _refuse_deep_nesting(text: str) -> None:
    if text.count("{") + text.count("[") > _DEEPEST:
        marks = np.frombuffer(re.sub(rf'{STRING}|[^][{{}}"]++', "", text).encode(), np.uint8)
        opens = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
        if opens.cumsum().max(initial=0) > _DEEPEST:
            raise Unreadable(_TOO_DEEP)


def _well_formed(text: str, reading: Reading) -> str:
    """The text, or what can be saved of it. Its contexts are checked, and their prefixes noted."""
    contents = _Contents(reading)
    try:
        try:
            # The values of numbers do not matter here, and `int` refuses very long ones.
            json.loads(text, object_hook=contents.visit, parse_int=len)
        except json.JSONDecodeError as error:
            text = recovered(text, error, reading)
            json.loads(text, object_hook=contents.visit, parse_int=len)
    except RecursionError:
        raise Unreadable(_TOO_DEEP) from None
    if contents.has_rdf_json_value and not contents.has_keyword:
        raise Foreign(RDF_JSON)
    if contents.has_key and not contents.has_keyword and not contents.has_iri_key:
        raise Stray("is JSON, but not JSON-LD: it has no @context.")
    return text


class _Contents:
    """What the objects of a document say of its kind."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self.has_key = False
        self.has_keyword = False
        self.has_iri_key = False
        self.has_rdf_json_value = False

    def visit(self, item: dict[str, Any]) -> dict[str, Any]:
        """The hook for each JSON object. One that has a context is checked, and emptied."""
        if not self.has_keyword and item:
            self.has_key = True
            self.has_keyword = any(key.startswith("@") for key in item)
            self.has_iri_key |= any(re.fullmatch(r"[a-z]+:(//)?\S+", key) for key in item)
            if self._has_values_as_in_rdf_json(item):
                self.has_rdf_json_value = True
        if "@context" not in item:
            return item
        given = item["@context"]
        for context in given if isinstance(given, list) else [given]:
            if isinstance(context, dict):
                _check_definitions(context)
                # The outermost object comes last, so its prefixes win.
                self._reading.prefixes |= _prefixes_in(context)
            elif isinstance(context, str) and not _SCHEMA_ORG.fullmatch(context):
                raise Unreadable(
                    f"the remote context {context[:200]} is not fetched. "
                    "Put its definitions in the file"
                )
        return {}

    @staticmethod
    def _has_values_as_in_rdf_json(item: dict[str, Any]) -> bool:
        key, values = next(iter(item.items()))
        first = values[0] if isinstance(values, list) and values else None
        return ":" in key and isinstance(first, dict) and {"type", "value"} <= first.keys()


def _with_schema_org(text: str, reading: Reading) -> str:
    """With a stand-in for each mention of schema.org's context."""
    decoder = json.JSONDecoder()
    parts = []
    copied_to = 0
    for key in _CONTEXT_KEY.finditer(text):
        if key.start() < copied_to or text[key.start() - 1] == "\\":
            continue
        given, end = decoder.raw_decode(text, key.end())
        contexts = given if isinstance(given, list) else [given]
        # Any other remote context has been refused.
        if any(isinstance(context, str) for context in contexts):
            local = [_SCHEMA_ORG_CONTEXT if isinstance(each, str) else each for each in contexts]
            parts += [text[copied_to : key.end()], json.dumps(local)]
            copied_to = end
    if parts:
        reading.notes.append(_SCHEMA_ORG_NOTE)
    return "".join([*parts, text[copied_to:]])


class _Places:
    """Looks for the line of what is wrong, since the parser gives none."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._lines = LineCounter(text)
        self._found: dict[str, int | None] = {}

    def of_value(self, value: str) -> int | None:
        """The text may have only the end of an IRI, after a prefix, the base or the vocabulary."""
        if value not in self._found and len(self._found) < _MOST_SEARCHES:
            starts = [0, *(mark.end() for mark in re.finditer(r"[/#:](?=.)", value[:300]))]
            endings = (json.dumps(value[start:], ensure_ascii=False)[1:] for start in starts)
            offsets = (self._text.find(ending) for ending in endings)
            offset = next((offset for offset in offsets if offset >= 0), None)
            self._found[value] = None if offset is None else self._lines.at(offset)
        return self._found.get(value)

    def of_problem(self, problem: str) -> int | None:
        if quoted := re.search(r"'(.+?)'", problem):
            return self.of_value(quoted[1])
        keyword = re.match(r"@\w+(?= .*string)", problem)
        found = keyword and re.search(rf'"{keyword[0]}"\s*:\s*[^\s"]', self._text)
        return self._lines.at(found.start()) if found else None


def _past_errors(parser: Iterator[ox.Quad], reading: Reading, places: _Places) -> Iterator[ox.Quad]:
    while True:
        try:
            yield from iter(parser.__next__, None)
            return
        except SyntaxError as error:
            problem = problem_of(error)
            if error.lineno is not None:  # the JSON itself is at fault, and the parser is stuck
                raise Unreadable(problem, error.lineno) from None
            reading.skip(places.of_problem(problem), problem)


def _valid(quads: list[ox.Quad], reading: Reading, places: _Places) -> list[ox.Quad]:
    """Even a strict load goes on without the others, as the standard has it."""
    with suppress(SyntaxError):
        written = ox.serialize(quads, format=ox.RdfFormat.N_QUADS)
        if list(ox.parse(written, ox.RdfFormat.N_QUADS)) == quads:
            return quads
    kept = []
    for quad in quads:
        if fault := next(filter(None, map(_fault_in, quad)), None):
            value, problem = fault
            reading.skipped.append((places.of_value(value), problem))
        elif is_untagged(quad):
            reading.mended.append((places.of_value("langString"), UNTAGGED))
            kept.append(as_plain(quad))
        else:
            kept.append(quad)
    return kept


def _fault_in(term: object) -> tuple[str, str] | None:
    """The text that is not valid, and why."""
    if isinstance(term, ox.Literal) and not term.language:
        term = term.datatype
    try:
        if isinstance(term, ox.NamedNode):
            ox.NamedNode(term.value)
        elif isinstance(term, ox.Literal):
            ox.Literal("", language=term.language)
    except ValueError as error:
        if isinstance(term, ox.Literal):
            return str(term.language), f"{term.language!r} is not a valid language tag: {error}"
        assert isinstance(term, ox.NamedNode)
        if ":" not in term.value:
            return term.value, f"the context does not define {term.value[:200]!r}"
        return term.value, f"{term.value[:200]!r} is not a valid IRI: {error}"
    return None


def _prefixes_in(context: dict[str, Any]) -> dict[str, str]:
    """The terms of a context that stand for a namespace. `@vocab` is the empty prefix."""
    found = {}
    for key, definition in context.items():
        details = definition if isinstance(definition, dict) else {"@id": definition}
        iri = details.get("@id")
        if isinstance(iri, str) and (details.get("@prefix") or iri.endswith(tuple("/#:_"))):
            head, _, rest = iri.partition(":")
            if isinstance(context.get(head), str) and not rest.startswith("//"):
                iri = context[head] + rest
            found["" if key == "@vocab" else key] = iri
    return found


def _check_definitions(context: dict[str, Any]) -> None:
    """Refuses a long chain, or a circle, of keys that are each defined through the next."""
    depends_on: dict[str, set[str]] = {}
    for key, definition in context.items():
        mentioned = _mentioned_keys(key, definition)
        depends_on[key] = {other for other in mentioned if other != key and other in context}
    reached = set(depends_on)
    for _ in range(limits.NESTING):
        reached = set().union(*(depends_on[key] for key in reached))
    if reached:
        raise Unreadable(f"the limit is terms of a context defined through {limits.NESTING} others")


def _mentioned_keys(key: str, definition: object) -> Iterator[str]:
    """What in a definition may be another key of the context: a whole text, or its prefix."""
    values = definition.values() if isinstance(definition, dict) else [definition]
    for text in (key, *values):
        if isinstance(text, str) and "://" not in text:
            yield text
            yield text.partition(":")[0]
