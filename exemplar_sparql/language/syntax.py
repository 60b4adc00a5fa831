"""Parses tokens by grammar.lark into a draft of the query, in which nothing is looked up yet."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import lark

from ..model import limits
from ..model.errors import QueryError, listing
from .tokens import CLOSING, OPENING, Token

_KEYWORDS = {word: f"_{word}" for word in ("SELECT", "LIKE", "TUPLES", "UNLIKE", "WHERE", "KEEP", "AND", "OR")}
_KEYWORDS |= {word: f"_{word}" for word in ("OPTIONAL", "WITHIN", "EDITS", "ALIGNED", "RANK", "BY")}
_KEYWORDS |= {word: word for word in ("DISTINCT", "LIMIT", "OFFSET")}
_KEYWORDS |= {"EDIT": "_EDITS", "TRUE": "BOOLEAN", "FALSE": "BOOLEAN"}
_MARKS = {"*": "_STAR", "(": "_OPEN", ")": "_CLOSE", "{": "_OPEN_BRACE", "}": "_CLOSE_BRACE", "[": "_OPEN_BRACKET"}
_MARKS |= {"]": "_CLOSE_BRACKET", ".": "_DOT", ",": "_COMMA", ";": "_SEMICOLON", "/": "_SLASH", "^": "_CARET"}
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
_OTHER_SPARQL = {word: word for word in ("UNION", "MINUS", "BIND", "VALUES", "GRAPH", "SERVICE", "FROM", "HAVING")}
_OTHER_SPARQL |= {word: word for word in ("ASK", "CONSTRUCT", "DESCRIBE", "REDUCED")}
_OTHER_SPARQL |= {"ORDER": "ORDER BY", "GROUP": "GROUP BY", "OPTIONAL": "OPTIONAL in this place"}
_OTHER_SPARQL |= {"<<": "A triple term", "<<(": "A triple term", "{|": "An annotation"}
_PLAIN = frozenset(["VAR", "IRI", "PNAME", "NAME"])


class Quoted(NamedTuple):
    """A string with its language or datatype."""

    string: Token
    suffix: Token | None


class Anonymous:
    """A node without a name: `[]`, or the middle of a path."""


class Constraint(NamedTuple):
    """The tokens after FILTER."""

    tokens: list[Token]
    type: str = "FILTER"


class _Run(NamedTuple):
    """Triples of single tokens, each of which ended with a dot."""

    triples: list[tuple[Token, Token, Token]]
    start: int
    type: str = "TRIPLES"
    text: str = "."


@dataclass
class Group:
    """Triples of tokens (or, when built by a call, of terms and names), and their filters."""

    triples: list[tuple[Any, Any, Any]] = field(default_factory=list)
    filters: list[Constraint] = field(default_factory=list)


@dataclass
class Draft:
    form: Any
    alternatives: list[list[Group]] = field(default_factory=list)
    optional: list[Group] = field(default_factory=list)
    keep: list[Any] = field(default_factory=list)
    tuples: list[list[Any]] = field(default_factory=list)
    unlike: list[list[Any]] = field(default_factory=list)
    selection: list[Token] = field(default_factory=list)
    edits: Token | None = None
    aligned: bool = False
    ranking: Token | None = None
    slices: list[tuple[Token, Token]] = field(default_factory=list)


class _Nested(NamedTuple):
    node: Anonymous
    triples: list[tuple[Any, Any, Any]]


def _triples_of(subject: Any, properties: list[list[Any]]) -> list[tuple[Any, Any, Any]]:
    triples = []
    for verb, *objects in properties:
        for target in objects:
            end = target.node if isinstance(target, _Nested) else target
            steps = _steps(verb)
            stops = [subject, *(Anonymous() for _ in steps[1:]), end]
            for (predicate, forward), start, stop in zip(steps, stops, stops[1:], strict=False):
                triples.append((start, predicate, stop) if forward else (stop, predicate, start))
            if isinstance(target, _Nested):
                triples += target.triples
            limits.enforce(len(triples), limits.PATTERN_TRIPLES, "triples in a pattern")
    return triples


def _steps(path: Any) -> list[tuple[Token, bool]]:
    return path if isinstance(path, list) else [(path, True)]


class _Drafter(lark.Transformer):
    """Examples become alternatives of conjunctions, and paths become plain triples."""

    def __default__(self, rule: str, children: list[Any], meta: Any) -> Any:
        # Rules that lark splices into their parent have to stay trees.
        return lark.Tree(rule, children) if rule.startswith("_") else children

    def query(self, parts: list[Any]) -> Draft:
        _, selection, draft, tolerance, ranking, *slices = parts
        draft.selection, draft.slices, draft.ranking = selection, slices, ranking and ranking[0]
        if tolerance is not None:
            draft.edits, draft.aligned = tolerance[0] if tolerance else None, not tolerance
        return draft

    def like(self, parts: list[Any]) -> Draft:
        alternatives, *optional, keep = parts
        return Draft("like", alternatives, [group for (group,) in optional], keep or [])

    def where(self, parts: list[Any]) -> Draft:
        return Draft("where", [[parts[0]]], keep=parts[1] or [])

    def tuples(self, parts: list[Any]) -> Draft:
        return Draft("tuples", tuples=parts[:-1], unlike=parts[-1] or [])

    def example(self, parts: list[Group]) -> list[list[Group]]:
        return [parts]

    def alternatives(self, parts: list[list[list[Group]]]) -> list[list[Group]]:
        return _within_limit([conjunction for part in parts for conjunction in part])

    def conjunction(self, parts: list[list[list[Group]]]) -> list[list[Group]]:
        _within_limit([conjunction for part in parts for conjunction in part])
        return [[group for conjunction in choice for group in conjunction] for choice in product(*parts)]

    def group(self, parts: list[Group]) -> Group:
        return parts[0]

    def statements(self, parts: list[Any]) -> Group:
        group = Group()
        for part in parts:
            if isinstance(part, Constraint):
                group.filters.append(part)
            else:
                group.triples += part.triples if isinstance(part, _Run) else part
        return group

    def triple(self, parts: list[Any]) -> list[tuple[Any, Any, Any]]:
        subject, properties = parts
        if isinstance(subject, _Nested):
            return subject.triples + _triples_of(subject.node, properties or [])
        return _triples_of(subject, properties)

    def nested(self, parts: list[Any]) -> _Nested:
        node = Anonymous()
        return _Nested(node, _triples_of(node, parts[0]))

    def path(self, parts: list[Any]) -> list[tuple[Token, bool]]:
        return [step for part in parts for step in _steps(part)]

    def inverse(self, parts: list[Any]) -> list[tuple[Token, bool]]:
        return [(predicate, not forward) for predicate, forward in reversed(_steps(parts[0]))]

    def anonymous(self, parts: list[Any]) -> Anonymous:
        return Anonymous()

    def string(self, parts: list[Any]) -> Quoted:
        return Quoted(*parts)


def _within_limit(alternatives: list[list[Group]]) -> list[list[Group]]:
    limits.enforce(len({id(group) for groups in alternatives for group in groups}), limits.EXAMPLES, "examples")
    return alternatives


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
    return lark.Lark(grammar, parser="lalr", lexer=_Lexer, start=starts, transformer=_Drafter())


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
                feed(token._replace(type="A" if token.text == "a" else _KEYWORDS.get(token.keyword, "WORD")))
            previous = token
        return feed(token := end, True)
    except lark.UnexpectedToken as error:
        token = token.triples[0][0] if isinstance(token, _Run) else token
        raise QueryError.at(text, token.start, _problem(token, previous, error.expected)) from None


def _with_runs(tokens: list[Token], in_group: bool) -> Iterator[Token | _Run]:
    """A query with a FILTER is left as it is, since the filter's own braces and dots are not ours to read."""
    place, has_filter = 0, any(token.type == "WORD" and token.keyword == "FILTER" for token in tokens)
    while place < len(tokens):
        first, triples = place, []
        while in_group and not has_filter and place + 3 < len(tokens) and tokens[place + 3].text == ".":
            subject, verb, target = triple = tokens[place], tokens[place + 1], tokens[place + 2]
            if not (subject.type in _PLAIN and target.type in _PLAIN and (verb.type in _PLAIN or verb.text == "a")):
                break
            triples.append(triple)
            place += 4
        if triples:
            yield _Run(triples, tokens[first].start)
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
    raise QueryError.at(text, keyword.start, "expected a condition in balanced parentheses after FILTER.")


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
        return f"{construct} works in plain SPARQL only, not with LIKE, KEEP, WITHIN, ALIGNED or RANK BY."
    found = f"'{token.text[:40]}'" if token.text else "the end of the query"
    wanted = sorted({_DESCRIPTIONS.get(terminal, terminal.lstrip("_")) for terminal in expected})
    hint = " Put a name in backticks, like `Bill Gates`." if token.type == "WORD" and "NAME" in expected else ""
    return f"expected {listing(wanted)}, but found {found}.{hint}"
