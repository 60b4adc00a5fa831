"""Refuses files that would overflow pyoxigraph's stack or memory, before it sees the part that would."""

import json
import re
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

from pyoxigraph import RdfFormat

from ...model import limits

_NESTING_MARKS = re.compile(
    rb'<<\(|\)>>|<<|<[^<>\s]*>|#[^\r\n]*|\\.|"""(?:[^"\\]|\\.|"(?!""))*+"""'
    rb"""|'''(?:[^'\\]|\\.|'(?!''))*+'''|"(?:[^"\\\r\n]|\\.)*+"|'(?:[^'\\\r\n]|\\.)*+'""",
    re.DOTALL,
)
_MOST_ELEMENTS, _MOST_ENTITY_BYTES = 1000, 1_000_000


def guarded(blocks: Iterator[bytes], syntax: RdfFormat) -> Iterator[bytes]:
    """Raises SyntaxError, as the parser does."""
    return (
        _xml(blocks)
        if syntax == RdfFormat.RDF_XML
        else _json(blocks)
        if syntax == RdfFormat.JSON_LD
        else _text(blocks)
    )


def _refusal(problem: str, line: int | None = None) -> SyntaxError:
    return SyntaxError(problem, (None, line, None, None))


def _text(blocks: Iterator[bytes]) -> Iterator[bytes]:
    depth = 0
    for block in blocks:
        for mark in _NESTING_MARKS.findall(block) if depth or b"<<(" in block else ():
            depth = max(depth + (mark == b"<<(") - (mark == b")>>"), 0)
            if depth > limits.NESTING:
                raise _refusal(f"the limit is triple terms nested {limits.NESTING} deep")
        yield block


def _xml(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """It also notices a file that was cut short, which pyoxigraph does not."""
    parser, depth, sizes = expat.ParserCreate(), 0, dict[str, int]()

    def enter(*_: object) -> None:
        nonlocal depth
        if (depth := depth + 1) > _MOST_ELEMENTS:
            raise _refusal(
                f"the limit is elements nested {_MOST_ELEMENTS:,} deep", parser.CurrentLineNumber
            )

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    def declare(name: str, _: bool, value: str | None, *__: object) -> None:
        sizes[name] = len(value or "") + sum(
            sizes.get(used, 0) for used in re.findall(r"&([^;&]+);", value or "")
        )
        if sum(sizes.values()) > _MOST_ENTITY_BYTES:
            raise _refusal("the limit is 1 MB of XML entities", parser.CurrentLineNumber)

    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = (
        enter,
        leave,
        declare,
    )
    try:
        for number, block in enumerate(blocks):
            parser.Parse(block if number else block.lstrip())
            yield block
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise _refusal(
            f"the XML is not well formed: {expat.ErrorString(error.code)}", error.lineno
        ) from None


def _json(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """pyoxigraph holds the whole document too."""
    whole = b"".join(blocks)
    try:
        json.loads(whole, object_hook=_check_context, parse_int=len)
    except RecursionError:
        raise _refusal("the JSON is nested too deep") from None
    except json.JSONDecodeError as error:
        raise _refusal(f"the JSON is not well formed: {error.msg}", error.lineno) from None
    yield whole


def _check_context(item: dict[str, Any]) -> dict[str, Any]:
    given: Any = item.get("@context")
    for context in given if isinstance(given, list) else [given]:
        if isinstance(context, str):
            raise _refusal(
                f"the remote context {context[:200]} is not fetched. Put its definitions in the file"
            )
        definitions = context if isinstance(context, dict) else {}
        uses = {
            term: {t for t in _uses(term, value) if t != term and t in definitions}
            for term, value in definitions.items()
        }
        pending = set(uses)
        for _ in range(limits.NESTING):
            pending = set().union(*map(uses.__getitem__, pending))
        if pending:
            raise _refusal(
                f"the limit is terms of a context defined through {limits.NESTING} others"
            )
    return item if "@context" not in item else {}


def _uses(term: str, definition: object) -> Iterator[str]:
    for text in (term, *(definition.values() if isinstance(definition, dict) else [definition])):
        if isinstance(text, str) and "://" not in text:
            yield from (text, text.partition(":")[0])
