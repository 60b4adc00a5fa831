"""Splits query text into tokens, for our forms and for plain SPARQL alike."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..model import limits
from ..model.errors import QueryError

# What no name has outside ASCII: spaces, and the marks and symbols that SPARQL's PN_CHARS leaves
# out.
# To list these compiles much faster than to list what a name may have.
_NEVER_IN_NAME = (
    r"\x7f-\xa9\xab-\xb1\xb4\xb6\xb8\xbb\xbf\xd7\xf7\u037e\u1680\u2000-\u200b\u200e-\u203e"
    r"\u2041-\u206f\u2190-\u245f\u2500-\u2775\u2794-\u2bff\u2ff0-\u3000\ufeff"
)
_NAME_CHARACTER = rf"[^\x00-,./:-@\[-^`{{-~{_NEVER_IN_NAME}]"
_WORD_CHARACTER = rf"[^\x00-/:-@\[-^`{{-~{_NEVER_IN_NAME}]"
_LOCAL_ESCAPE = r"%[0-9A-Fa-f]{2}|\\[_~.\-!$&'()*+,;=/?\#@%]"
_TOKEN = re.compile(
    rf"""(?:[\s\ufeff]|\#[^\r\n]*)*+(?:
      (?P<VAR>[?$]{_WORD_CHARACTER}++)
    | (?P<IRI><(?:[^<>"{{}}|^`\\\x00-\x20]++|\\u[0-9A-Fa-f]{{4}}|\\U[0-9A-Fa-f]{{8}})*+>)
    | (?P<BLANK>_:(?![.-])(?:\.*+{_NAME_CHARACTER}++)++)
    | (?P<PNAME>(?:(?![0-9_.-])(?:\.*+{_NAME_CHARACTER}){{1,200}}+)?:
        (?:(?![.-])(?:\.*+(?:{_NAME_CHARACTER}++|:|{_LOCAL_ESCAPE}))*+)?)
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
