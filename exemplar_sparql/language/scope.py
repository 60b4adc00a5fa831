"""What the tokens of one text stand for, under its prefixes and the graph's names."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping

from pyoxigraph import Literal, NamedNode, RdfFormat, Variable, parse

from ..model.errors import QueryError, did_you_mean
from ..model.query import Name, Role
from ..model.terms import Term, from_text, normalise
from ..model.vocabulary import TYPE_PREDICATES
from .sparql.roles import roles
from .sparql.tree import Declaration, Part
from .tokens import Token, unescape

# Gives the one term with a name, or raises QueryError.
Resolver = Callable[[str, Role], Term]


class Scope:
    def __init__(self, text: str, prefixes: Mapping[str, str], resolver: Resolver) -> None:
        self.text = text
        self.prefixes = prefixes
        self.declared: set[str] = set()
        self._base: str | None = None
        self._resolver = resolver

    def error(self, offset: int, problem: str) -> QueryError:
        return QueryError.at(self.text, offset, problem)

    def declare(self, prologue: Iterable[Declaration]) -> None:
        """Takes in PREFIX and BASE declarations."""
        for declaration in prologue:
            if declaration.keyword == "BASE":
                self._base = self.iri(declaration.value).value
            elif declaration.prefix is not None:
                prefix = declaration.prefix.text[:-1]
                others = {name: iri for name, iri in self.prefixes.items() if name != prefix}
                self.prefixes = {**others, prefix: self.iri(declaration.value).value}
                self.declared.add(prefix)

    def roles(self, root: Part) -> dict[Token, Role]:
        """The role of each IRI and name in a tree, as `sparql.roles` gives them."""
        return roles(root, self._is_typing)

    def _is_typing(self, predicate: Token) -> bool:
        if predicate.type == "NAME":
            return self.resolve(self.name(predicate), "predicate") in TYPE_PREDICATES
        return self.iri(predicate) in TYPE_PREDICATES

    def iri(self, token: Token) -> NamedNode:
        """For an IRI or a prefixed name."""
        try:
            if token.type == "PNAME":
                prefix, _, local = token.text.partition(":")
                if prefix not in self.prefixes:
                    raise self._unknown_prefix(prefix, token.start)
                return NamedNode(self.prefixes[prefix] + local.replace("\\", ""))
            if self._base is None:
                return NamedNode(unescape(token.text[1:-1]))
            (statement,) = parse(
                f"<a:s> {token.text} <a:o> .", RdfFormat.TURTLE, base_iri=self._base
            )
            return statement.predicate
        except (ValueError, SyntaxError) as error:
            raise self.error(
                token.start, f"{token.text} is not a valid absolute IRI: {error}."
            ) from None

    def _unknown_prefix(self, prefix: str, offset: int) -> QueryError:
        nearest = did_you_mean(
            f"{name}:" for name in difflib.get_close_matches(prefix, self.prefixes, cutoff=0.5)
        )
        return self.error(
            offset,
            f"the prefix {prefix}: is unknown.{nearest} Declare it with PREFIX {prefix}: <…>.",
        )

    def variable(self, token: Token) -> Variable:
        try:
            return Variable(token.text[1:])
        except ValueError:
            raise self.error(token.start, f"{token.text} is not a valid variable name.") from None

    def literal(self, token: Token, suffix: Token | None = None) -> Term:
        """For a number, a boolean, or a string with its language or datatype."""
        if token.type != "STRING":
            return normalise(from_text(token.text.lower()))
        quotes = 3 if token.text[:3] in ('"""', "'''") else 1
        try:
            value = unescape(token.text[quotes:-quotes])
            if suffix is None:
                return Literal(value)
            if suffix.type == "LANGUAGE":
                return from_text(f"{Literal(value)}{suffix.text.lower()}")
            return normalise(Literal(value, datatype=self.iri(suffix)))
        except (ValueError, SyntaxError) as error:
            raise self.error(token.start, f"this literal is not valid: {error}.") from None

    def name(self, token: Token) -> Name:
        return Name(re.sub(r"\\([`\\])", r"\1", token.text[1:-1]), token.start)

    def resolve(self, name: Name, role: Role) -> Term:
        try:
            return self._resolver(name.text, role)
        except QueryError as error:
            if name.offset is None:
                raise
            raise self.error(name.offset, str(error)) from None
