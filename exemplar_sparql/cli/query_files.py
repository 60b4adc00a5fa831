"""Reads the queries of a batch: a folder of .rq files, JSON Lines, or one query after another."""

import json
import re
import sys
from contextlib import suppress
from pathlib import Path

from ..model.errors import SourceError
from ..stores.text import read_text

# The keyword of a query's form, after any declarations.
_FORM = re.compile(
    r"^(?:\s*(?:PREFIX\s*\S*\s*<[^>]*>|BASE\s*<[^>]*>))*\s*(?:SELECT|ASK|CONSTRUCT|DESCRIBE)\b",
    re.I | re.M,
)
# A line that a query can begin with.
_START = re.compile(r"\s?(PREFIX|BASE|SELECT|ASK|CONSTRUCT|DESCRIBE)\b", re.I)
_SEPARATOR = re.compile(r"\s*(-{3,}|;)\s*")


def read_queries(path: Path) -> list[tuple[str, str]]:
    """Each query as (name, text). The name tells where it is."""
    if path.is_dir():
        files = sorted(
            f
            for f in path.iterdir()
            if f.suffix.lower() in (".rq", ".sparql") and not f.name.startswith(".")
        )
        found = [(file.name, read_text(file)) for file in files]
    else:
        text = read_text(sys.stdin.buffer if str(path) == "-" else path)
        is_json = text.lstrip().startswith(("{", '"', "["))
        found = _json_lines(text, path) if is_json else _one_after_another(text)
    if not found:
        raise SourceError(
            f"{path} has no queries. Give a file of queries, or a folder of .rq files."
        )
    return found


def _json_lines(text: str, path: Path) -> list[tuple[str, str]]:
    found = []
    lines = text.split("\n")
    if text.lstrip().startswith("["):  # one array
        with suppress(ValueError, RecursionError):
            lines = list(map(json.dumps, json.loads(text)))
    for number, line in enumerate(lines, 1):
        try:
            item = json.loads(line) if line.strip() else None
            if item is not None:
                item = {"query": item} if isinstance(item, str) else item
                found.append((str(item.get("name", f"line {number}")), item["query"]))
        except (ValueError, KeyError, AttributeError, RecursionError):
            raise SourceError(
                f'{path}, line {number}: expected a JSON string, or an object with "query".'
            ) from None
    return found


def _one_after_another(text: str) -> list[tuple[str, str]]:
    """A query begins after a separator, or with a keyword at a line's start if the last ended."""
    lines = text.split("\n")
    found: list[tuple[str, list[str]]] = []
    separated = True
    for number, line in enumerate(lines, 1):
        if _SEPARATOR.fullmatch(line):
            separated = True
            continue
        if separated and (not line.strip() or line.lstrip().startswith("#")):
            continue
        if separated or (_START.match(line) and _has_ended(found[-1][1])):
            found.append((f"line {number}", []))
        found[-1][1].append(line)
        separated = False
    return [(name, "\n".join(query).strip()) for name, query in found]


def _has_ended(lines: list[str]) -> bool:
    """Whether a keyword after these lines begins another query.

    Inside open braces it begins a subquery. But not after a blank line or a query of one line, so
    that a missing brace does not swallow the next query.
    """
    text = "\n".join(lines)
    if not _FORM.search(text):
        return False
    braces_are_closed = text.count("{") <= text.count("}")
    ends_in_blank_line = not lines[-1].strip()
    is_one_liner = len(lines) == 1 and not text.rstrip().endswith("{")
    return braces_are_closed or ends_in_blank_line or is_one_liner
