"""One version of the user's text: its tree, and what the terms in it stand for."""

import re
from collections.abc import Mapping
from functools import cached_property

from pyoxigraph import Literal, NamedNode, Variable

from ...language.parser import Parser
from ...language.scope import Scope
from ...language.sparql.parsing import parse
from ...language.sparql.tree import Declaration, Part, QueryTree, QuotedLiteral, find, walk
from ...language.sparql.variables import variables_in
from ...language.tokens import Token
from ...model.errors import QueryError
from ...model.pattern import fresh_variable
from ...model.prefixes import Abbreviator
from ...model.query import Role
from ...model.terms import Node, Term, to_text
from ...model.vocabulary import RDF_TYPE, XSD

# Everyone knows these, so a repair uses them even in a query that has only whole IRIs.
_W3C_PREFIXES = ("rdf", "rdfs", "owl", "xsd", "skos")
_ODD_SPACE = re.compile(r"[^\S \t\r\n]|\ufeff")


class Reading:
    """Making one raises ParseError if the text breaks the grammar."""

    def __init__(self, parser: Parser, text: str) -> None:
        self.text = text
        self.tree: QueryTree = parse(text)
        self.scope = Scope(text, parser.prefixes, parser.resolver)
        self.scope.declare(self.tree.prologue)

    @cached_property
    def tokens(self) -> list[Token]:
        """Those of the tree after the prologue, which leaves out most keywords and marks."""
        parts = walk(self.tree, lambda node: not isinstance(node, Declaration))
        return [part for part in parts if isinstance(part, Token)]

    @cached_property
    def roles(self) -> dict[Token, Role]:
        return self.scope.roles(self.tree)

    @cached_property
    def undeclared_prefixes(self) -> set[str]:
        used = {prefix_of(token) for token in self.tokens if token.type == "PNAME"}
        return used - self.scope.declared

    def source(self, part: Part) -> str:
        return self.text[part.start : part.end]

    def written(self, part: Part) -> str:
        """On one line, for a message."""
        return " ".join(self.source(part).split()).removesuffix(".").rstrip()

    def iri(self, token: Token) -> NamedNode | None:
        """For an IRI or a prefixed name that is valid."""
        try:
            return self.scope.iri(token) if token.type in ("IRI", "PNAME") else None
        except QueryError:
            return None

    def term(self, part: Part) -> Term | None:
        """The fixed term that the part is, if it is one."""
        if isinstance(part, QuotedLiteral):
            return self.scope.literal(part.string, part.suffix)
        if not isinstance(part, Token):
            return None
        if part.type == "NAME":
            return self.scope.resolve(self.scope.name(part), self.roles.get(part, "entity"))
        if part.type in ("NUMBER", "BOOLEAN"):
            return self.scope.literal(part)
        return RDF_TYPE if part.type == "A" else self.iri(part)

    def iris_in(self, part: Part) -> dict[NamedNode, Token]:
        """The predicates, classes and entities that it writes as IRIs, each with a token."""
        found: dict[NamedNode, Token] = {}
        for token in find(part, Token):
            if token in self.roles and (iri := self.iri(token)):
                found.setdefault(iri, token)
        return found

    def pieces(self, part: Part, renamed: Mapping[str, str]) -> list[str | Variable]:
        """The part in standard SPARQL with whole IRIs, as its variables and the texts between."""
        found: list[str | Variable] = []
        run, position = [], part.start
        for token in find(part, Token):
            run.append(_ODD_SPACE.sub(" ", self.text[position : token.start]))
            position = token.end
            if token.type == "VAR":
                name = token.text[1:]
                found += ["".join(run), Variable(renamed.get(name, name))]
                run = []
            elif token.type in ("IRI", "PNAME", "NAME") and (term := self.term(token)):
                run.append(to_text(term))
            else:
                run.append(token.text.lower() if token.type == "BOOLEAN" else token.text)
        found.append("".join(run) + _ODD_SPACE.sub(" ", self.text[position : part.end]))
        return [piece for piece in found if piece != ""]

    def standard(self, part: Part, renamed: Mapping[str, str]) -> str:
        return "".join(map(str, self.pieces(part, renamed)))

    def spell(self, node: Node) -> str:
        """In the manner of the text: with prefixes, unless it has only whole IRIs."""
        is_decimal = isinstance(node, Literal) and node.datatype.value == XSD + "decimal"
        if is_decimal and re.fullmatch(r"-?[0-9]+\.[0-9]+", text := getattr(node, "value", "")):
            return text
        return self._abbreviator(node)

    @cached_property
    def _abbreviator(self) -> Abbreviator:
        prefixes = self.scope.prefixes
        if all(token.type not in ("PNAME", "NAME") for token in self.tokens):
            kept = {*_W3C_PREFIXES, *self.scope.declared}
            prefixes = {name: iri for name, iri in prefixes.items() if name in kept}
        return Abbreviator(prefixes, portable=True)

    def new_variable(self, stem: str) -> Variable:
        """One that the text does not have."""
        return fresh_variable(stem, set(map(Variable, variables_in(self.tree))))


def prefix_of(token: Token) -> str:
    return token.text.partition(":")[0]
