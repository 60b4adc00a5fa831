"""Splits query text into tokens, for our forms and for plain SPARQL alike."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..model import limits
from ..model.errors import QueryError

_NAME_CHARACTER = r"\w\-\u00B7\u0300-\u036F\u203F\u2040"
_LOCAL_ESCAPE = r"%[0-9A-Fa-f]{2}|\\[_~.\-!$&'()*+,;=/?\#@%]"
_TOKEN = re.compile(
    rf"""(?:[\s\ufeff]|\#[^\r\n]*)*+(?:
      (?P<VAR>[?$]\w[\w\u00B7\u0300-\u036F\u203F\u2040]*)
    | (?P<IRI><(?:[^<>"{{}}|^`\\\x00-\x20]++|\\u[0-9A-Fa-f]{{4}}|\\U[0-9A-Fa-f]{{8}})*+>)
    | (?P<BLANK>_:\w(?:\.*+[{_NAME_CHARACTER}])*+)
    | (?P<PNAME>(?:[^\W\d_](?:\.*+[{_NAME_CHARACTER}]){{0,200}}+)?:
        (?:(?:[\w:]|{_LOCAL_ESCAPE})(?:\.*+(?:[{_NAME_CHARACTER}:]|{_LOCAL_ESCAPE}))*+)?)
    | (?P<STRING>\"\"\"(?:[^"\\]|\\.|"(?!""))*+\"\"\"|'''(?:[^'\\]|\\.|'(?!''))*+'''
        |"(?:[^"\\\r\n]|\\.)*+"|'(?:[^'\\\r\n]|\\.)*+')
    | (?P<NAME>`(?:[^`\\\r\n]|\\.)*+`)
    | (?P<NUMBER>[+-]?(?:[0-9]++\.[0-9]*+[eE][+-]?[0-9]+
        |(?:[0-9]*+\.)?[0-9]++(?:[eE][+-]?[0-9]+)?))
    | (?P<LANGUAGE>@[A-Za-z]+(?:--?[A-Za-z0-9]+)*)
    | (?P<WORD>[^\W\d]\w*)
    | (?P<MARK>\^\^|&&|\|\||!=|<=|>=|<<\(|\)>>|<<|>>|\{{\||\|\}}|.)
    | (?P<END>\Z))""",
    re.VERBOSE | re.DOTALL,
)
OPENING = frozenset(["(", "{", "[", "<<", "<<(", "{|"])
CLOSING = frozenset([")", "}", "]", ">>", ")>>", "|}"])
_ESCAPE = re.compile(r"\\(u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|.)", re.DOTALL)
_ESCAPED = {
    "t": "\t",
    "n": "\n",
    "r": "\r",
    "b": "\b",
    "f": "\f",
    '"': '"',
    "'": "'",
    "\\": "\\",
    "`": "`",
}


class Token(NamedTuple):
    type: str
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)

    @property
    def span(self) -> tuple[int, int]:
        return self.start, self.end

    @property
    def keyword(self) -> str:
        """The upper-case text of a bare word; otherwise empty."""
        return self.text.upper() if self.type == "WORD" else ""


def require_text(text: str) -> None:
    """Refuses what is not Unicode text within the limit of size."""
    if not isinstance(text, str):
        raise QueryError(f"A query is text, not {type(text).__name__}.")
    try:
        limits.enforce(len(text.encode()), limits.QUERY_BYTES, "bytes of query text (1 MB)")
    except UnicodeEncodeError as error:
        raise QueryError.at(
            text[: error.start], error.start, "this is not a Unicode character."
        ) from None


def tokens_from(text: str, start: int = 0) -> Iterator[Token]:
    """The tokens from an offset on, ending with one of type END. A stray character is a MARK."""
    new = tuple.__new__  # skips Token's slow __new__
    for found in _TOKEN.finditer(text, start):
        kind = found.lastgroup or "END"
        yield new(Token, (kind, found[kind], found.start(kind)))
        if kind == "END":
            return


def tokenize(text: str) -> list[Token]:
    """The tokens of a text that is within the limits of size and nesting. Comments are left out."""
    require_text(text)
    return scan(text)


def scan(text: str) -> list[Token]:
    """Like `tokenize`, at any size: for text that we wrote."""
    tokens, depth = [], 0
    for found in _TOKEN.finditer(text):
        kind = found.lastgroup or "END"
        if kind == "END":
            break
        token = tuple.__new__(
            Token, (kind, found[kind], found.start(kind))
        )  # skips Token's slow __new__
        tokens.append(token)
        if kind != "MARK" or token.text == ".":
            continue
        if token.text in OPENING:
            depth += 1
            if depth > limits.NESTING:
                raise QueryError.at(
                    text,
                    token.start,
                    f"the limit is nesting {limits.NESTING} deep. Flatten the query.",
                )
        elif token.text in CLOSING:
            depth = max(depth - 1, 0)
        elif token.text in "\"'`":
            raise QueryError.at(text, token.start, f"this {token.text} is never closed.")
    return tokens


def unescape(text: str) -> str:
    """Raises ValueError for an escape that SPARQL does not have."""

    def character(escape: re.Match[str]) -> str:
        code = escape[1]
        if code in _ESCAPED:
            return _ESCAPED[code]
        if len(code) == 1 or 0xD800 <= int(code[1:], 16) <= 0xDFFF or int(code[1:], 16) > 0x10FFFF:
            raise ValueError(f"{escape[0]} is not an escape")
        return chr(int(code[1:], 16))

    return _ESCAPE.sub(character, text) if "\\" in text else text
