"""Refuses files that would overflow pyoxigraph's stack or memory.

Each guard passes blocks on only once it has checked them, so the parser never sees the part that
would overflow.
"""

import json
import re
from collections.abc import Iterator
from functools import partial
from typing import Any
from xml.parsers import expat

from pyoxigraph import RdfFormat

from ...model import limits

# The brackets of triple terms, and what could hold text that looks like them: IRIs, comments,
# escapes and the four kinds of string.
_NESTING_MARKS = re.compile(
    rb'<<\(|\)>>|<<|<[^<>\s]*>|#[^\r\n]*|\\.|"""(?:[^"\\]|\\.|"(?!""))*+"""'
    rb"""|'''(?:[^'\\]|\\.|'(?!''))*+'''|"(?:[^"\\\r\n]|\\.)*+"|'(?:[^'\\\r\n]|\\.)*+'""",
    re.DOTALL,
)
_DEEPEST_ELEMENT = 1000
_MOST_ENTITY_BYTES = 1_000_000


def guarded(
    blocks: Iterator[bytes], syntax: RdfFormat, prefixes: dict[str, str]
) -> Iterator[bytes]:
    """The same blocks. Raises SyntaxError, as the parser does.

    The prefixes of XML and JSON-LD are put into `prefixes`, since the parser forgets them.
    """
    if syntax == RdfFormat.RDF_XML:
        return _guarded_xml(blocks, prefixes)
    if syntax == RdfFormat.JSON_LD:
        return _guarded_json(blocks, prefixes)
    return _guarded_text(blocks)


def _refusal(problem: str, line: int | None = None) -> SyntaxError:
    """It has no column, by which it can be told from the parser's errors."""
    return SyntaxError(problem, (None, line, None, None))


def _guarded_text(blocks: Iterator[bytes]) -> Iterator[bytes]:
    depth = 0
    for block in blocks:
        if depth > 0 or b"<<(" in block:
            depth = _depth_after(block, depth)
        yield block


def _depth_after(block: bytes, depth: int) -> int:
    """How many triple terms are open at the end of a block, if `depth` are at its start."""
    for mark in _NESTING_MARKS.findall(block):
        if mark == b"<<(":
            depth += 1
            if depth > limits.NESTING:
                raise _refusal(f"the limit is triple terms nested {limits.NESTING} deep")
        elif mark == b")>>" and depth > 0:
            depth -= 1
    return depth


class _XmlLimits:
    """An XML parser that measures the depth of elements and size of entities, and notes
    prefixes."""

    def __init__(self, prefixes: dict[str, str]) -> None:
        self._prefixes = prefixes
        self._depth = 0
        self._entity_sizes: dict[str, int] = {}
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._enter
        self.parser.EndElementHandler = self._leave
        self.parser.EntityDeclHandler = self._declare_entity

    def _enter(self, _: str, attributes: dict[str, str]) -> None:
        for name in attributes:
            if name.startswith("xmlns:") or name == "xmlns":
                self._prefixes.setdefault(name.partition(":")[2], attributes[name])
        self._depth += 1
        if self._depth > _DEEPEST_ELEMENT:
            problem = f"the limit is elements nested {_DEEPEST_ELEMENT:,} deep"
            raise _refusal(problem, self.parser.CurrentLineNumber)

    def _leave(self, _: str) -> None:
        self._depth -= 1

    def _declare_entity(self, name: str, _: bool, value: str | None, *__: object) -> None:
        text = "" if value is None else value
        sizes = self._entity_sizes
        referred_to = re.findall(r"&([^;&]+);", text)
        sizes[name] = len(text) + sum(sizes.get(other, 0) for other in referred_to)
        if sum(sizes.values()) > _MOST_ENTITY_BYTES:
            raise _refusal("the limit is 1 MB of XML entities", self.parser.CurrentLineNumber)


def _guarded_xml(blocks: Iterator[bytes], prefixes: dict[str, str]) -> Iterator[bytes]:
    """It also notices a file that was cut short, which pyoxigraph does not."""
    parser = _XmlLimits(prefixes).parser
    try:
        for number, block in enumerate(blocks):
            # expat allows no space before the XML declaration.
            parser.Parse(block.lstrip() if number == 0 else block)
            yield block
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise _refusal(
            f"the XML is not well formed: {expat.ErrorString(error.code)}", error.lineno
        ) from None


def _guarded_json(blocks: Iterator[bytes], prefixes: dict[str, str]) -> Iterator[bytes]:
    """It holds the whole document, as pyoxigraph does too."""
    whole = b"".join(blocks)
    try:
        # The values of numbers do not matter here, and `int` refuses very long ones.
        json.loads(whole, object_hook=partial(_check_contexts, prefixes), parse_int=len)
    except RecursionError:
        raise _refusal("the JSON is nested too deep") from None
    except json.JSONDecodeError as error:
        raise _refusal(f"the JSON is not well formed: {error.msg}", error.lineno) from None
    yield whole


def _check_contexts(prefixes: dict[str, str], item: dict[str, Any]) -> dict[str, Any]:
    """The hook for each JSON object. One that has a context is checked, and emptied."""
    if "@context" not in item:
        return item
    given = item["@context"]
    contexts = given if isinstance(given, list) else [given]
    for context in contexts:
        if isinstance(context, str):
            raise _refusal(
                f"the remote context {context[:200]} is not fetched. "
                "Put its definitions in the file"
            )
        if isinstance(context, dict):
            _check_definitions(context)
            # The outermost object comes last, so its prefixes win.
            prefixes |= _prefixes_in(context)
    return {}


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
        raise _refusal(f"the limit is terms of a context defined through {limits.NESTING} others")


def _mentioned_keys(key: str, definition: object) -> Iterator[str]:
    """What in a definition may be another key of the context: a whole text, or its prefix."""
    values = definition.values() if isinstance(definition, dict) else [definition]
    for text in (key, *values):
        if isinstance(text, str) and "://" not in text:
            yield text
            yield text.partition(":")[0]
