"""Parses tokens by grammar.lark into a draft of the query, or says what is wrong with them."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import lark

from ..model.errors import QueryError, listing
from .draft import Constraint, Drafter, Run
from .tokens import CLOSING, OPENING, Token

_KEYWORDS = {
    word: f"_{word}"
    for word in ("SELECT", "LIKE", "TUPLES", "UNLIKE", "WHERE", "KEEP", "AND", "OR")
}
_KEYWORDS |= {word: f"_{word}" for word in ("OPTIONAL", "WITHIN", "EDITS", "ALIGNED", "RANK", "BY")}
_KEYWORDS |= {word: word for word in ("DISTINCT", "LIMIT", "OFFSET")}
_KEYWORDS |= {"EDIT": "_EDITS", "TRUE": "BOOLEAN", "FALSE": "BOOLEAN"}
_MARKS = {
    "*": "_STAR",
    "(": "_OPEN",
    ")": "_CLOSE",
    "{": "_OPEN_BRACE",
    "}": "_CLOSE_BRACE",
    "[": "_OPEN_BRACKET",
}
_MARKS |= {
    "]": "_CLOSE_BRACKET",
    ".": "_DOT",
    ",": "_COMMA",
    ";": "_SEMICOLON",
    "/": "_SLASH",
    "^": "_CARET",
}
_MARKS |= {"^^": "_DATATYPE"}
_DESCRIPTIONS = {terminal: f"'{mark}'" for mark, terminal in _MARKS.items()} | {
    "VAR": "a variable",
    "TRIPLES": "a variable",
    "IRI": "an IRI",
    "PNAME": "an IRI",
    "NAME": "a `name`",
    "NUMBER": "a number",
    "STRING": "a string",
    "BOOLEAN": "a string",
    "BLANK": "a variable",
    "LANGUAGE": "a language tag",
    "A": "'a'",
    "WORD": "similarity, degree, walk, none",
    "$END": "the end of the query",
}
_OTHER_SPARQL = {
    word: word
    for word in ("UNION", "MINUS", "BIND", "VALUES", "GRAPH", "SERVICE", "FROM", "HAVING")
}
_OTHER_SPARQL |= {word: word for word in ("ASK", "CONSTRUCT", "DESCRIBE", "REDUCED")}
_OTHER_SPARQL |= {"ORDER": "ORDER BY", "GROUP": "GROUP BY", "OPTIONAL": "OPTIONAL in this place"}
_OTHER_SPARQL |= {"<<": "A triple term", "<<(": "A triple term", "{|": "An annotation"}
_PLAIN = frozenset(["VAR", "IRI", "PNAME", "NAME"])


class _Lexer(lark.lexer.Lexer):
    """Hands over the tokens that we made already."""

    def __init__(self, configuration: object) -> None:
        pass

    def lex(self, tokens: Any) -> Iterator[Any]:  # type: ignore[override]
        return iter(tokens)


@cache
def _parser() -> lark.Lark:
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    starts = ["query", "statements", "constant"]
    return lark.Lark(grammar, parser="lalr", lexer=_Lexer, start=starts, transformer=Drafter())


def parse_tokens(text: str, tokens: list[Token], start: str) -> Any:
    """A `Draft` for "query", a `Group` for "statements", and a token or `Quoted` for "constant"."""
    feed: Any = _parser().parse_interactive("", start).parser_state.feed_token
    previous = token = end = Token("$END", "", len(text.rstrip()))
    remaining: Iterator[Any] = _with_runs(tokens, start == "statements")
    try:
        for token in remaining:
            if token.type == "MARK":
                feed(Token(_MARKS.get(token.text, "MARK"), token.text, token.start))
            elif token.type != "WORD":
                feed(token)
            elif token.keyword == "FILTER":
                feed(_constraint(text, token, remaining))
            else:
                feed(
                    token._replace(
                        type="A" if token.text == "a" else _KEYWORDS.get(token.keyword, "WORD")
                    )
                )
            previous = token
        return feed(token := end, True)
    except lark.UnexpectedToken as error:
        token = token.triples[0][0] if isinstance(token, Run) else token
        raise QueryError.at(text, token.start, _problem(token, previous, error.expected)) from None


def _with_runs(tokens: list[Token], in_group: bool) -> Iterator[Token | Run]:
    """A query with a FILTER is left as it is, since the filter's own braces and dots are not
    ours to read."""
    place, has_filter = (
        0,
        any(token.type == "WORD" and token.keyword == "FILTER" for token in tokens),
    )
    while place < len(tokens):
        first, triples = place, []
        while (
            in_group
            and not has_filter
            and place + 3 < len(tokens)
            and tokens[place + 3].text == "."
        ):
            subject, verb, target = triple = tokens[place], tokens[place + 1], tokens[place + 2]
            if not (
                subject.type in _PLAIN
                and target.type in _PLAIN
                and (verb.type in _PLAIN or verb.text == "a")
            ):
                break
            triples.append(triple)
            place += 4
        if triples:
            yield Run(triples, tokens[first].start)
        if place < len(tokens):
            yield (token := tokens[place])
            in_group, place = token.text in ("{", "."), place + 1


def _constraint(text: str, keyword: Token, remaining: Iterator[Token]) -> Constraint:
    """Everything up to the bracket that closes the first one."""
    tokens, depth = [], 0
    for token in remaining:
        tokens.append(token)
        depth += (token.text in OPENING) - (token.text in CLOSING)
        if depth < 0:
            break
        if depth == 0 and token.text in CLOSING:
            return Constraint(tokens)
    raise QueryError.at(
        text, keyword.start, "expected a condition in balanced parentheses after FILTER."
    )


def _problem(token: Token, previous: Token, expected: set[str]) -> str:
    construct = _OTHER_SPARQL.get(token.keyword or token.text)
    if token.text in ("*", "+", "?", "|", "!") and "VAR" in expected:
        construct = f"The path operator {token.text}"
    elif token.text == "{" and "FILTER" in expected:
        construct = "A nested group, UNION or subquery"
    elif token.text == "(" and "VAR" in expected:
        construct = "An expression in SELECT" if "IRI" not in expected else "A collection"
    elif token.keyword == "SELECT" and previous.text == "{":
        construct = "A subquery"
    if construct:
        return (
            f"{construct} works in plain SPARQL only, not with LIKE, KEEP, WITHIN, ALIGNED or "
            "RANK BY."
        )
    found = f"'{token.text[:40]}'" if token.text else "the end of the query"
    wanted = sorted({_DESCRIPTIONS.get(terminal, terminal.lstrip("_")) for terminal in expected})
    hint = (
        " Put a name in backticks, like `Bill Gates`."
        if token.type == "WORD" and "NAME" in expected
        else ""
    )
    return f"expected {listing(wanted)}, but found {found}.{hint}"
