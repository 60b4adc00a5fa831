"""What can be written at the caret of an unfinished query.

The grammar refuses such a text, so this reads only its triples, and passes over all else. In
`?x a :Film ; :dir▮` the caret is at a predicate of `?x`, which the first triple says more about.
"""

import re
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from .tokens import Token, require_text, tokens_from

# It stands for the word at the caret.
CARET = "?_the_word_at_the_caret"
# Each part is as the query spells it.
WrittenTriple = tuple[str, str, str]

_TERM_TYPES = ("VAR", "IRI", "BLANK", "PNAME", "STRING", "NAME", "NUMBER")
_WORD_BEFORE = re.compile(r"(?:\w[\w.%-]*)?(?::[\w.%:-]*)?\Z")
_LONGEST_WORD = 200
_WORD_AFTER = re.compile(r"[\w%:-]*(?:\.[\w%:-]+)*")
_NAME_AFTER = re.compile(r"[^`\n]*`")
_PREFIX_LINE = re.compile(r"\bPREFIX\s+([\w.-]*):\s*<([^<>\s]*)>", re.IGNORECASE)
# Outside any group, entities follow these.
_BEFORE_ENTITIES = ("TUPLES", "UNLIKE", "KEEP", "DESCRIBE")


class Place(NamedTuple):
    """Where the caret is.

    Attributes:
        typed: The start of the word, before the caret, with its backtick if it has one.
        rest: What is left of the word after the caret.
        triples: Those of the query. If the caret is in one, that has CARET in its place.
        prefixes: Those that the query declares.
    """

    typed: str
    rest: str
    triples: list[WrittenTriple]
    prefixes: dict[str, str]


def place_between(before: str, after: str) -> Place | None:
    """None where no term of the graph can stand: in a comment, a text, a variable or a keyword."""
    require_text(before + after)
    typed, rest = _word_between(before, after)
    start = before[: len(before) - len(typed)]
    if start.endswith(("?", "$", "@", "^^")) or _is_in_iri_or_text(start):
        return None
    text = f"{start}{CARET} {after[len(rest) :]}"
    reader = _Reader(text)
    if not reader.has_met_caret:
        return None
    return Place(typed, rest, reader.triples, dict(_PREFIX_LINE.findall(text)))


def _word_between(before: str, after: str) -> tuple[str, str]:
    line = before.rpartition("\n")[2]
    if line.count("`") % 2:
        is_closed = after.partition("\n")[0].count("`") % 2
        rest = _NAME_AFTER.match(after) if is_closed else None
        return line[line.rindex("`") :], rest[0] if rest else ""
    typed, rest = _WORD_BEFORE.search(line[-_LONGEST_WORD:]), _WORD_AFTER.match(after)
    assert typed and rest  # both match an empty text
    return typed[0], rest[0]


def _is_in_iri_or_text(before: str) -> bool:
    """One that is not closed yet has no token of its own."""
    line = before.rpartition("\n")[2]
    has_stray_quote = any(token.text in ('"', "'") for token in tokens_from(line))
    return has_stray_quote or re.search(r"<[^<>\s=]*\Z", line[-_LONGEST_WORD:]) is not None


@dataclass
class _Level:
    """What is known so far inside one pair of braces or brackets."""

    expected: Literal["subject", "predicate", "object", "punctuation"] = "subject"
    subject: str = ""
    # The steps of a path, each with whether it is inverted.
    path: list[tuple[str, bool]] = field(default_factory=list)
    is_inverted: bool = False


class _Reader:
    def __init__(self, text: str) -> None:
        self.triples: list[WrittenTriple] = []
        self.has_met_caret = False
        self._text = text
        self._levels: list[_Level] = []
        self._parentheses = 0
        self._keyword = ""
        self._hidden_nodes = 0
        for token in tokens_from(text):
            self._read(token)

    def _read(self, token: Token) -> None:
        if token.text in ("(", ")"):
            self._parenthesis(token.text)
        elif token.text == "{":
            self._parentheses = 0  # of a FILTER EXISTS
            self._levels.append(_Level())
        elif token.keyword and token.text not in ("a", "true", "false"):
            self._keyword = token.keyword
            if self._levels and not self._parentheses:
                self._levels[-1] = _Level()
        elif self._parentheses or not self._levels:
            is_for_entity = bool(self._levels) or self._keyword in _BEFORE_ENTITIES
            self.has_met_caret |= token.text == CARET and is_for_entity
        elif token.type in _TERM_TYPES or token.keyword:
            self._term(token.text)
            if token.text == CARET:
                self._end_at_caret(token)
        else:
            self._mark(token.text)

    def _parenthesis(self, text: str) -> None:
        self._parentheses = max(self._parentheses + (1 if text == "(" else -1), 0)
        if not self._parentheses and self._levels and self._levels[-1].expected == "predicate":
            self._term(self._hidden_node())  # a path that we do not follow

    def _term(self, text: str) -> None:
        level = self._levels[-1]
        if level.expected == "predicate":
            level.path.append((text, level.is_inverted))
            level.expected, level.is_inverted = "object", False
        elif level.expected == "object":
            self._add_triples(level, text)
            level.expected = "punctuation"
        else:
            self._levels[-1] = _Level("predicate", text)

    def _end_at_caret(self, caret: Token) -> None:
        """The rest of its triple is yet to be written, unless the line goes on with it."""
        self.has_met_caret = True
        line = self._text[caret.end :].partition("\n")[0]
        following = next(tokens_from(line))
        if following.type in _TERM_TYPES or following.text in ("a", "/", "[", "^"):
            return
        if self._levels[-1].expected == "object":
            self._term(self._hidden_node())
        self._levels[-1].expected = "punctuation"

    def _mark(self, mark: str) -> None:
        level = self._levels[-1]
        if mark in ("}", "]"):
            self._levels.pop()
            if mark == "}" and self._levels:
                self._levels[-1] = _Level()
        elif mark == "[":
            node = self._hidden_node()
            self._term(node)
            self._levels.append(_Level("predicate", node))
        elif mark == ".":
            self._levels[-1] = _Level()
        elif mark == ";":
            self._levels[-1] = _Level("predicate", level.subject)
        elif mark == "," and level.path:
            level.expected = "object"
        elif mark in ("/", "|") and level.expected == "object":
            level.expected = "predicate"
            if mark == "|":
                level.path = level.path[:-1]
        elif mark == "^":
            level.is_inverted = True
        elif mark == "^^":  # the datatype that follows is no term of a triple
            level.expected, level.path = "object", []

    def _add_triples(self, level: _Level, target: str) -> None:
        start = level.subject
        for number, (predicate, is_inverted) in enumerate(level.path, 1):
            end = target if number == len(level.path) else self._hidden_node()
            self.triples.append((end, predicate, start) if is_inverted else (start, predicate, end))
            start = end

    def _hidden_node(self) -> str:
        self._hidden_nodes += 1
        return f"?_hidden {self._hidden_nodes}"
