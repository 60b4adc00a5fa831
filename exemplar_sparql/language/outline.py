"""The outline of a plain SPARQL query: its conditions, and where each stands in the text."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from pyoxigraph import NamedNode

from ..model.errors import QueryError
from ..model.query import Role
from .scope import Scope
from .tokens import CLOSING, OPENING, Token

Span = tuple[int, int]
_MOST_ALTERNATIVES = 16
_ELEMENT_STARTS = frozenset(
    ["FILTER", "OPTIONAL", "MINUS", "BIND", "VALUES", "GRAPH", "SERVICE", "{", "}"]
)


class Phrase(NamedTuple):
    """Consecutive tokens: a term, a property path or a whole clause."""

    tokens: tuple[Token, ...]

    @property
    def span(self) -> Span:
        return self.tokens[0].start, self.tokens[-1].end

    @property
    def variables(self) -> list[str]:
        return [token.text[1:] for token in self.tokens if token.type == "VAR"]


class TriplePattern(NamedTuple):
    """A `[ … ]` in the subject or object is one phrase; the triples inside it are listed by
    themselves."""

    subject: Phrase
    predicate: Phrase
    object: Phrase
    # What to cut to leave this triple out, if that can be done.
    removal: Span | None
    # Whether it is a whole statement, with no `;`, `,` or brackets.
    stands_alone: bool


class Clause(NamedTuple):
    """FILTER, OPTIONAL, MINUS, BIND, VALUES, GRAPH, SERVICE or SELECT, with all that belongs to
    it."""

    keyword: str
    phrase: Phrase


Element = TriplePattern | Clause


@dataclass
class Outline:
    # The query matches if all the elements of one alternative do. There is one for each choice of
    # UNION branches.
    alternatives: list[list[Element]]
    # The variables before WHERE; none for `*` and ASK.
    selected: set[str] = field(default_factory=set)
    # FROM, HAVING, LIMIT, OFFSET and a closing VALUES.
    modifiers: list[Clause] = field(default_factory=list)


def outline(tokens: list[Token]) -> Outline:
    """For the tokens after the prologue of a valid SELECT or ASK."""
    reader, selected, modifiers = _Reader(tokens), set(), []
    while reader.word != "{":
        if reader.word == "FROM":
            modifiers.append(
                Clause("FROM", reader.take(3 if tokens[reader.place + 1].keyword == "NAMED" else 2))
            )
        else:
            selected.update(reader.unit().variables)
    alternatives = reader.group()
    while word := reader.word:
        if word in ("LIMIT", "OFFSET"):
            modifiers.append(Clause(word, reader.take(2)))
        elif word in ("HAVING", "VALUES"):
            modifiers.append(reader.clause())
        else:
            reader.unit()
    return Outline(alternatives, selected, modifiers)


class _Reader:
    def __init__(self, tokens: list[Token]) -> None:
        self._tokens = tokens
        self.place = 0

    @property
    def word(self) -> str:
        if self.place >= len(self._tokens):
            return ""
        return self._tokens[self.place].keyword or self._tokens[self.place].text

    def take(self, count: int = 1) -> Phrase:
        if self.place >= len(self._tokens):
            raise SyntaxError("the query ends early")
        self.place += count
        return self._since(self.place - count)

    def _since(self, start: int) -> Phrase:
        return Phrase(tuple(self._tokens[start : self.place]))

    def unit(self) -> Phrase:
        """One token, or a bracket with all up to its partner."""
        start, depth = self.place, 0
        while True:
            text = self.take().tokens[0].text
            depth += (text in OPENING) - (text in CLOSING)
            if depth <= 0:
                return self._since(start)

    def clause(self) -> Clause:
        start, keyword = self.place, self.word
        endings = ("{",) if keyword == "VALUES" else ("{", "(")
        while self.unit().tokens[0].text not in endings:
            pass
        return Clause(keyword, self._since(start))

    def group(self) -> list[list[Element]]:
        if self._tokens[self.place + 1].keyword == "SELECT":
            return [[Clause("SELECT", self.unit())]]
        self.take()
        alternatives: list[list[Element]] = [[]]
        while self.word != "}":
            options: list[list[Element]] = [[]]
            if self.word == ".":
                self.take()
            elif self.word == "{":
                options = self.group()
                while self.word == "UNION":
                    self.take()
                    options += self.group()
            elif self.word in _ELEMENT_STARTS:
                options = [[self.clause()]]
            else:
                options = [list(self._statement())]
            alternatives = [before + option for before in alternatives for option in options][
                :_MOST_ALTERNATIVES
            ]
        self.take()
        return alternatives

    def _statement(self) -> list[TriplePattern]:
        start = self.place
        nested: list[TriplePattern] = []
        subject = self._term(nested)
        own = self._properties(subject, nested)
        if self.word == ".":
            self.take()
        if len(own) == 1 and not nested:
            return [own[0]._replace(removal=self._since(start).span, stands_alone=True)]
        return own + nested

    def _properties(self, subject: Phrase, nested: list[TriplePattern]) -> list[TriplePattern]:
        pairs: list[tuple[Phrase, Phrase]] = []
        while self.word not in _ELEMENT_STARTS and self.word not in (".", "]"):
            if self.word == ";":
                self.take()
                continue
            predicate = self._path()
            pairs.append((predicate, self._term(nested)))
            while self.word == ",":
                self.take()
                pairs.append((predicate, self._term(nested)))
        return [
            TriplePattern(subject, *pair, _removal(pairs, place), False)
            for place, pair in enumerate(pairs)
        ]

    def _path(self) -> Phrase:
        start = self.place
        while True:
            while self.word in ("^", "!"):
                self.take()
            self.unit()
            if self.word in ("*", "+", "?"):
                self.take()
            if self.word not in ("/", "|"):
                return self._since(start)
            self.take()

    def _term(self, nested: list[TriplePattern]) -> Phrase:
        start = self.place
        if self.word == "[":
            subject = self.take()
            nested.extend(self._properties(subject, nested))
            self.take()
        elif self.unit().tokens[0].type == "STRING":
            self.take(2 if self.word == "^^" else 1 if self.word.startswith("@") else 0)
        return self._since(start)


def _removal(pairs: list[tuple[Phrase, Phrase]], place: int) -> Span | None:
    """The triple's part of a `;` and `,` list, with one separator."""
    predicate, target = pairs[place]
    if place + 1 < len(pairs) and pairs[place + 1][0] == predicate:
        return target.span[0], pairs[place + 1][1].span[0]
    if place:
        return pairs[place - 1][1].span[1], target.span[1]
    return (predicate.span[0], pairs[1][0].span[0]) if len(pairs) > 1 else None


def mentions(scope: Scope, tokens: list[Token]) -> tuple[tuple[NamedNode, Role], ...]:
    """The IRIs of the query, but for datatypes, functions and graphs."""
    found: dict[NamedNode, Role] = {}
    for place, token in enumerate(tokens[1:-1], 1):
        before = tokens[place - 1].keyword or tokens[place - 1].text
        other_use = (
            before in ("^^", "FROM", "NAMED", "GRAPH", "SERVICE") or tokens[place + 1].text == "("
        )
        if token.type in ("IRI", "PNAME") and not other_use:
            with suppress(QueryError):  # `?a<1&&?b>2` only looks as if it held an IRI
                found.setdefault(scope.iri(token), role_at(tokens, place))
    return tuple(found.items())


def role_at(tokens: list[Token], place: int) -> Role:
    """What a name stands for, as far as its neighbours tell."""
    before = tokens[place - 1] if place else tokens[0]
    if before.text in ("a", "rdf:type", "wdt:P31"):
        return "class"
    after_subject = (
        place > 1 and before.type != "MARK" and tokens[place - 2].text in ("{", ".", "}", ")")
    )
    return "predicate" if after_subject or before.text in (";", "/", "^", "|", "[") else "entity"
