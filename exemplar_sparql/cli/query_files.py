"""Reads the queries of a batch: a folder of .rq files, JSON Lines, or one query after another."""

import json
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from ..language.sparql.keywords import DECLARATIONS, QUERY_FORMS
from ..language.tokens import Token, tokens_from
from ..model.errors import SourceError
from ..runtime.user_files.text import text_of, warn_of_split_accents
from ..stores.text import read_bytes

_COMMENT_LINE = re.compile(r"^[ \t]*(#|//).*", re.MULTILINE)
_RULE = re.compile(r"^[ \t]*-{3,}[ \t\r]*$", re.MULTILINE)


def read_queries(path: Path, fit: Callable[[str], float] | None = None) -> list[tuple[str, str]]:
    """Each query as (name, text). The name tells where it is. `fit` is as for `text_of`."""
    if path.is_dir():
        files = sorted(
            f
            for f in path.iterdir()
            if f.suffix.lower() in (".rq", ".sparql") and not f.name.startswith(".")
        )
        found = [(file.name, text_of(*read_bytes(file), fit)) for file in files]
    else:
        text = text_of(*read_bytes(sys.stdin.buffer if str(path) == "-" else path), fit)
        without_comments = _COMMENT_LINE.sub("", text)
        is_json = without_comments.lstrip().startswith(("{", '"', "["))
        found = _json_lines(without_comments, path) if is_json else _one_after_another(text)
    if not found:
        raise SourceError(
            f"{path} has no queries. Give a file of queries, or a folder of .rq files."
        )
    for name, query in found:
        warn_of_split_accents(query, f"The query {name!r}")
    return found


def _json_lines(text: str, path: Path) -> list[tuple[str, str]]:
    found = []
    lines = text.split("\n")
    if text.lstrip().startswith("["):  # one array
        with suppress(ValueError, RecursionError):
            lines = list(map(json.dumps, json.loads(text)))
    for number, line in enumerate(lines, 1):
        try:
            item = json.loads(line.rstrip().removesuffix(",")) if line.strip() else None
            if item is not None:
                item = {"query": item} if isinstance(item, str) else item
                name = item.get("name")
                query = item["query"]
                if not isinstance(query, str):
                    raise ValueError
                found.append((f"line {number}" if name in (None, "") else str(name), query))
        except json.JSONDecodeError as error:
            raise SourceError(
                f"{path}, line {number}, column {error.colno}: this is not JSON. {error.msg}."
            ) from None
        except (ValueError, KeyError, AttributeError, RecursionError):
            raise SourceError(
                f'{path}, line {number}: expected a JSON string, or an object with "query".'
            ) from None
    return found


def _one_after_another(text: str) -> list[tuple[str, str]]:
    found = []
    line, counted_to = 1, 0
    for tokens in _token_runs(text):
        if tokens:
            start = tokens[0].start
            line += text.count("\n", counted_to, start)
            counted_to = start
            found.append((f"line {line}", text[start : tokens[-1].end]))
    return found


def _token_runs(text: str) -> Iterator[list[Token]]:
    """The tokens of each query. It ends at a line of dashes, a `;` or the start of another.

    Tokens decide, and not the grammar, so that a malformed query spoils no other.
    """
    rule_ends = {rule.start() + rule[0].index("-"): rule.end() for rule in _RULE.finditer(text)}
    run: list[Token] = []
    depth = skipped_to = 0
    has_form = False
    for token in tokens_from(text):
        if token.start < skipped_to:
            continue
        is_separator = token.type == "END" or token.start in rule_ends
        # Outside braces, only GROUP_CONCAT has a `;` that does not end the query.
        follows_semicolon = bool(run) and run[-1].text == ";" and token.keyword != "SEPARATOR"
        has_ended = follows_semicolon and depth <= 0
        if is_separator or has_ended or (has_form and _begins_query(text, token, run[-1], depth)):
            yield run[:-1] if follows_semicolon else run
            run, depth, has_form = [], 0, False
        if is_separator:
            skipped_to = rule_ends.get(token.start, 0)
            continue
        run.append(token)
        depth += (token.text == "{") - (token.text == "}")
        has_form = has_form or token.keyword in QUERY_FORMS


def _begins_query(text: str, token: Token, previous: Token, depth: int) -> bool:
    if token.keyword not in (*QUERY_FORMS, *DECLARATIONS):
        return False
    if depth <= 0:
        return True
    # Inside open braces it is a subquery, or else the last query lacks a closing brace.
    is_subquery = token.keyword == "SELECT" and previous.text == "{"
    return not is_subquery and "\n" in text[previous.end : token.start]
