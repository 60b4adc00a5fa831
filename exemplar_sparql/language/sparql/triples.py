"""The rules for terms, property paths and triples."""

from collections.abc import Callable

from ..tokens import Token
from .cursor import TokenCursor
from .tree import (
    AnnotatedObject,
    BlankProperties,
    GraphNode,
    PathOperation,
    PredicateObjects,
    QuotedLiteral,
    QuotedTriple,
    SameSubject,
    TermList,
    Verb,
)

IRIS = frozenset(["iri", "pname", "name"])
CONSTANTS = IRIS | {"number", "string", "TRUE", "FALSE"}
NODE_STARTS = CONSTANTS | {"var", "blank", "[", "(", "<<", "<<("}
_NAMED = IRIS | {"var"}
_ONE_TOKEN = _NAMED | {"blank", "number"}
_VERB_STARTS = _NAMED | {"a", "^", "!", "("}
_PATH_MARKS = frozenset("/|*+?")
_A_TERM = ("a variable", "an IRI", "a `name`", "a number", "a string")


class TripleRules(TokenCursor):
    def iri(self) -> Token:
        if self.symbol not in IRIS:
            self.expected("an IRI", "a `name`")
        return self.take()

    def variable(self) -> Token:
        return self.expect("var", "a variable")

    def variable_or_iri(self) -> Token:
        if self.symbol not in _NAMED:
            self.expected(*_A_TERM[:3])
        return self.take()

    def constant(self) -> Token | QuotedLiteral:
        symbol = self.symbol
        if symbol not in CONSTANTS:
            self.expected(*_A_TERM[1:])
        if symbol in ("TRUE", "FALSE"):
            return self.take_as("BOOLEAN")
        token = self.take()
        if symbol != "string":
            return token
        suffix = self.iri() if self.accept("^^") else self.accept("language")
        return QuotedLiteral(token.start, self.end, token, suffix)

    def whole_constant(self) -> Token | QuotedLiteral:
        constant = self.constant()
        self.expect("end", "the end of the term")
        return constant

    def node(self) -> GraphNode:
        symbol = self.symbol
        if symbol in _ONE_TOKEN:
            return self.take()
        if symbol == "[":
            start = self.open("[")
            properties = [] if self.symbol == "]" else self.properties()
            return BlankProperties(start, self.close("]"), properties)
        if symbol == "(":
            start, items = self.open("("), []
            while self.symbol in NODE_STARTS:
                items.append(self.node())
            return TermList(start, self.close(")", "a term or ')'"), items)
        if symbol in ("<<", "<<("):
            return self.quoted_triple()
        if symbol not in CONSTANTS:
            self.expected(*_A_TERM)
        return self.constant()

    def quoted_triple(self) -> QuotedTriple:
        is_reified = self.symbol == "<<"
        start = self.open(self.symbol)
        subject, verb, target = self.node(), self._predicate(), self.node()
        reifier = self._reifier() if is_reified and self.accept("~") else None
        end = self.close(">>" if is_reified else ")>>")
        return QuotedTriple(start, end, subject, verb, target, reifier, is_reified)

    def _reifier(self) -> GraphNode | None:
        return self.node() if self.symbol in _NAMED or self.symbol in ("blank", "[") else None

    def _predicate(self) -> Token:
        return self.take_as("A") if self.symbol == "a" else self.variable_or_iri()

    def simple_triples(self) -> list[SameSubject]:
        """A run of triples that have three tokens and a dot.

        They are most of a large pattern, and this is much quicker than `same_subject`.
        """
        symbols, tokens, place = self.symbols, self.tokens, self.place
        found = []
        while (
            symbols[place] in _NAMED
            and (symbols[place + 1] in _NAMED or symbols[place + 1] == "a")
            and symbols[place + 2] in _NAMED
            and symbols[place + 3] == "."
        ):
            subject, verb, target, dot = tokens[place : place + 4]
            if verb.text == "a":
                verb = Token("A", "a", verb.start)
            pair = PredicateObjects(verb.start, target.start + len(target.text), verb, [target])
            found.append(SameSubject(subject.start, dot.start + 1, subject, [pair]))
            place += 4
        self.place = place
        return found

    def same_subject(self) -> SameSubject:
        subject = self.node()
        if self.symbol not in _VERB_STARTS and _states_triples(subject):
            return SameSubject(subject.start, subject.end, subject, [])
        properties = self.properties()
        return SameSubject(subject.start, self.end, subject, properties)

    def properties(self) -> list[PredicateObjects]:
        found = [self._predicate_objects()]
        while self.accept(";"):
            if self.symbol in _VERB_STARTS:
                found.append(self._predicate_objects())
        return found

    def _predicate_objects(self) -> PredicateObjects:
        if self.symbol not in _VERB_STARTS:
            self.expected("a predicate: a variable", "an IRI", "a `name`", "'a'")
        is_lone = self.symbol in IRIS and self.symbols[self.place + 1] not in _PATH_MARKS
        verb = self.take() if is_lone or self.symbol == "var" else self._path()
        objects = [self._object()]
        while self.accept(","):
            objects.append(self._object())
        return PredicateObjects(verb.start, self.end, verb, objects)

    def _object(self) -> GraphNode:
        target = self.node()
        if self.symbol not in ("~", "{|"):
            return target
        annotations: list[GraphNode] = []
        while self.symbol in ("~", "{|"):
            if not self.accept("~"):
                start, properties = self.open("{|"), self.properties()
                annotations.append(BlankProperties(start, self.close("|}"), properties))
            elif reifier := self._reifier():
                annotations.append(reifier)
        return AnnotatedObject(target.start, self.end, target, annotations)

    def _path(self) -> Verb:
        return self._joined("|", self._sequence)

    def _sequence(self) -> Verb:
        return self._joined("/", self._step)

    def _joined(self, operator: str, read_part: Callable[[], Verb]) -> Verb:
        parts = [read_part()]
        while self.accept(operator):
            parts.append(read_part())
        if len(parts) == 1:
            return parts[0]
        return PathOperation(parts[0].start, self.end, operator, parts)

    def _step(self) -> Verb:
        # SPARQL has one `^` at most. Our forms take more.
        inversions: list[Token] = []
        while self.symbol in ("^", "^^") and len(inversions) < 8:
            if self.symbol == "^^":
                self.split(1)
            inversions.append(self.take())
        step = self._primary_path()
        if repeat := self.accept("*", "+", "?"):
            step = PathOperation(step.start, repeat.end, repeat.text, [step])
        for caret in reversed(inversions):
            step = PathOperation(caret.start, step.end, "^", [step])
        return step

    def _primary_path(self) -> Verb:
        if self.symbol == "(":
            start, inner = self.open("("), self._path()
            return PathOperation(start, self.close(")"), "(", [inner])
        if negation := self.accept("!"):
            excluded = self._excluded_set() if self.symbol == "(" else self._excluded()
            return PathOperation(negation.start, self.end, "!", [excluded])
        return self.take_as("A") if self.symbol == "a" else self.iri()

    def _excluded_set(self) -> Verb:
        start = self.open("(")
        parts = [] if self.symbol == ")" else [self._joined("|", self._excluded)]
        return PathOperation(start, self.close(")"), "(", parts)

    def _excluded(self) -> Verb:
        caret = self.accept("^")
        predicate = self.take_as("A") if self.symbol == "a" else self.iri()
        return PathOperation(caret.start, self.end, "^", [predicate]) if caret else predicate


def _states_triples(node: GraphNode) -> bool:
    """Whether the node needs no predicate after it."""
    if isinstance(node, BlankProperties):
        return bool(node.properties)
    if isinstance(node, TermList):
        return bool(node.items)
    return isinstance(node, QuotedTriple) and node.is_reified
