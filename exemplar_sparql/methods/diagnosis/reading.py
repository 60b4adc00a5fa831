"""One version of the user's query, read as lists of conditions."""

from dataclasses import dataclass, field
from functools import cached_property

from pyoxigraph import NamedNode, Variable

from ...language.draft import Quoted
from ...language.examples import PatternBuilder
from ...language.outline import Clause, Element, Phrase, TriplePattern, outline, role_at
from ...language.parser import Parser
from ...language.sparql.parsing import parse_condition
from ...language.tokens import Token
from ...model.errors import QueryError
from ...model.pattern import Edge, Filter, Pattern
from ...model.terms import Node, to_text

_TERM_TOKENS = frozenset(["VAR", "IRI", "PNAME", "NAME", "NUMBER", "STRING", "BLANK"])


@dataclass(frozen=True)
class Condition:
    """Two conditions are equal if they say the same, wherever they stand."""

    # In SPARQL with full IRIs.
    standard: str
    element: Element = field(compare=False)
    written: str = field(compare=False)
    variables: frozenset[str] = field(compare=False)
    # What the engines can evaluate: a triple pattern without a path, or a FILTER on variables
    # alone.
    edge: Edge | None = field(default=None, compare=False)
    constraint: Filter | None = field(default=None, compare=False)

    @property
    def keyword(self) -> str:
        return self.element.keyword if isinstance(self.element, Clause) else ""

    @property
    def binds(self) -> bool:
        return self.keyword not in ("FILTER", "MINUS")

    @property
    def can_fail(self) -> bool:
        return self.keyword not in ("OPTIONAL", "BIND")

    @property
    def phrases(self) -> tuple[Phrase, ...]:
        return (self.element.phrase,) if isinstance(self.element, Clause) else self.element[:3]


class Reading:
    def __init__(self, parser: Parser, text: str) -> None:
        self.text = text
        self.scope, self.tokens = parser.scope(text)
        try:
            self.outline = outline(self.tokens)
        except (SyntaxError, IndexError):
            raise QueryError("This query uses syntax that `diagnose` cannot take apart.") from None
        self._builder = PatternBuilder(self.scope, (), allow_network=True)
        self._roles = {
            token: role_at(self.tokens, place) for place, token in enumerate(self.tokens)
        }

    @cached_property
    def alternatives(self) -> list[list[Condition]]:
        return [
            [self._condition(element) for element in elements]
            for elements in self.outline.alternatives
        ]

    def written(self, phrase: Phrase) -> str:
        return " ".join(self.text[slice(*phrase.span)].split())

    def node(self, phrase: Phrase) -> Node | None:
        """The one term or variable that the phrase is, if it is one."""
        first = phrase.tokens[0]
        if first.text == "[":
            earlier = sum(token.text == "[" for token in self.tokens if token.start < first.start)
            return Variable(f"_bracket{earlier}")
        if first.type == "BLANK":
            return Variable("_blank" + first.text.encode().hex())
        if first.type == "VAR":
            return self.scope.variable(first)
        if first.type == "STRING":
            return self._builder.node(
                Quoted(first, phrase.tokens[-1] if len(phrase.tokens) > 1 else None)
            )
        if len(phrase.tokens) == 1 and (
            first.type in _TERM_TOKENS or first.keyword in ("A", "TRUE", "FALSE")
        ):
            return self._builder.node(first, self._roles[first])
        return None

    def iri(self, token: Token) -> NamedNode | None:
        try:
            return self.scope.iri(token) if token.type in ("IRI", "PNAME") else None
        except QueryError:
            return None

    def _standard(self, phrase: Phrase) -> str:
        text, position = "", phrase.span[0]
        for token in phrase.tokens:
            named = (
                self._builder.node(token, self._roles[token])
                if token.type == "NAME"
                else self.iri(token)
            )
            text += (" " if token.start > position else "") + (
                to_text(named) if named else token.text
            )
            position = token.end
        return text

    def _condition(self, element: Element) -> Condition:
        if isinstance(element, TriplePattern):
            return self._triple(element)
        phrase, constraint = element.phrase, None
        variables = frozenset(phrase.variables)
        if element.keyword == "FILTER" and not any(
            token.keyword == "EXISTS" for token in phrase.tokens
        ):
            around = Pattern(tuple(Edge(v, v, v) for v in map(Variable, sorted(variables))))
            condition, _ = parse_condition(self.text, (phrase.tokens[1].start, phrase.span[1]))
            constraint = self._builder.filter(condition, around)
        return Condition(
            self._standard(phrase), element, self.written(phrase), variables, constraint=constraint
        )

    def _triple(self, element: TriplePattern) -> Condition:
        phrases = element[:3]
        subject, predicate, target = nodes = [self.node(phrase) for phrase in phrases]
        parts = [
            self._standard(p) if node is None else to_text(node)
            for p, node in zip(phrases, nodes, strict=True)
        ]
        written = " ".join("[…]" if p.tokens[0].text == "[" else self.written(p) for p in phrases)
        variables = {node.value for node in nodes if isinstance(node, Variable)}
        variables.update(
            v for p, node in zip(phrases, nodes, strict=True) if node is None for v in p.variables
        )
        edge = None
        if (
            subject is not None
            and target is not None
            and isinstance(predicate, NamedNode | Variable)
        ):
            edge = Edge(subject, predicate, target)
        return Condition(" ".join(parts) + " .", element, written, frozenset(variables), edge)
