"""A place in the tokens of a text, from which the grammar's rules read."""

import re
from typing import NoReturn

from ...model import limits
from ...model.errors import QueryError, listing
from ..tokens import Token, tokens_from
from .keywords import KEYWORDS

_KEYWORD = "|".join(sorted(KEYWORDS, key=len, reverse=True))
_TYPES = ("VAR", "IRI", "PNAME", "NAME", "BLANK", "NUMBER", "STRING", "LANGUAGE", "END")
_SYMBOLS = {kind: kind.lower() for kind in _TYPES}


class Mismatch(Exception):
    """The text breaks the grammar. `parsing` turns this into the error that users see."""

    def __init__(self, problem: str, tokens: list[Token], place: int) -> None:
        super().__init__(problem)
        self.problem = problem
        self.tokens = tokens
        self.place = place
        self.token = tokens[place]
        self.is_in_filter = False


class TokenCursor:
    """Rules choose by a token's *symbol*: a keyword in upper case, a mark as it is written, or else
    its type in lower case, such as "var" or "end"."""

    def __init__(self, text: str, start: int = 0) -> None:
        self.text = text
        self.tokens = list(tokens_from(text, start))
        self.symbols = _symbols(self.tokens)
        self.place = 0
        self._depth = 0
        if "word" in self.symbols:
            self.tokens = [piece for token in self.tokens for piece in _unglued(token)]
            self.symbols = _symbols(self.tokens)

    @property
    def symbol(self) -> str:
        return self.symbols[self.place]

    @property
    def start(self) -> int:
        """Where the next token starts."""
        return self.tokens[self.place].start

    @property
    def end(self) -> int:
        """Where the last token that was taken ends."""
        _, text, start = self.tokens[self.place - 1]
        return start + len(text)

    def take(self) -> Token:
        self.place += 1
        return self.tokens[self.place - 1]

    def take_as(self, kind: str) -> Token:
        """Takes a word that is a term, and gives it the type of that term."""
        return self.take()._replace(type=kind)

    def accept(self, *symbols: str) -> Token | None:
        return self.take() if self.symbols[self.place] in symbols else None

    def expect(self, symbol: str, wanted: str = "") -> Token:
        if self.symbols[self.place] != symbol:
            self.expected(wanted or (symbol if symbol.isalpha() else f"'{symbol}'"))
        return self.take()

    def open(self, bracket: str, wanted: str = "") -> int:
        """Takes an opening bracket, and gives its offset."""
        start = self.expect(bracket, wanted).start
        self._depth += 1
        if self._depth > limits.NESTING:
            problem = f"the limit is nesting {limits.NESTING} deep. Flatten the query."
            raise QueryError.at(self.text, start, problem)
        return start

    def close(self, bracket: str, wanted: str = "") -> int:
        """Takes a closing bracket, and gives the offset after it."""
        self._depth -= 1
        return self.expect(bracket, wanted).end

    def split(self, length: int) -> None:
        """Makes a mark of the next token's first characters, and reads the rest again.

        Only the grammar can tell that `?y<2000&&?y>1990` has no IRI.
        """
        start = self.start
        fresh = [Token("MARK", self.text[start : start + length], start)]
        stale_end = self.place + 1
        for token in tokens_from(self.text, start + length):
            while self.tokens[stale_end].start < token.start:
                stale_end += 1
            if self.tokens[stale_end] == token:
                break
            fresh += _unglued(token)
        self.tokens[self.place : stale_end] = fresh
        self.symbols[self.place : stale_end] = _symbols(fresh)

    def expected(self, *wanted: str) -> NoReturn:
        token = self.tokens[self.place]
        if token.text in ('"', "'", "`"):
            self.fail(f"this {token.text} is never closed.")
        found = f"'{token.text[:40]}'" if token.text else "the end of the text"
        hint = ""
        if token.type == "WORD" and "a `name`" in wanted:
            hint = " Put a name in backticks, like `Bill Gates`."
        self.fail(f"expected {listing(wanted)}, but found {found}.{hint}")

    def fail(self, problem: str, place: int | None = None) -> NoReturn:
        raise Mismatch(problem, self.tokens, self.place if place is None else place)


def _symbols(tokens: list[Token]) -> list[str]:
    return [
        text if kind == "MARK" else _SYMBOLS.get(kind) or _word_symbol(text)
        for kind, text, _ in tokens
    ]


def _word_symbol(word: str) -> str:
    if word == "a":
        return word
    return word.upper() if word.upper() in KEYWORDS else "word"


def _unglued(token: Token) -> list[Token]:
    """SPARQL needs no space after a keyword, so `LIMIT10` and `ORDERBY` are two tokens each."""
    if token.type != "WORD" or token.keyword in KEYWORDS:
        return [token]
    pieces, position = [], 0
    for found in re.finditer(f"({_KEYWORD})|[0-9]+", token.keyword):
        if found.start() != position:
            break
        kind = "WORD" if found[1] else "NUMBER"
        pieces.append(Token(kind, token.text[position : found.end()], token.start + position))
        position = found.end()
    return pieces if position == len(token.text) else [token]
