"""What the tokens of one text stand for, under its prefixes and the graph's names."""

import difflib
import re
from collections.abc import Callable, Mapping

from pyoxigraph import Literal, NamedNode, RdfFormat, Variable, parse

from ..model.errors import QueryError, did_you_mean
from ..model.query import Name, Role
from ..model.terms import Term, from_text, normalise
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

    def read_prologue(self, tokens: list[Token]) -> list[Token]:
        """Takes in the leading PREFIX and BASE declarations, and returns the other tokens."""
        position = 0
        while position < len(tokens) and (keyword := tokens[position].keyword) in (
            "PREFIX",
            "BASE",
        ):
            shape = ["PNAME", "IRI"] if keyword == "PREFIX" else ["IRI"]
            parts = tokens[position + 1 : position + 1 + len(shape)]
            if [part.type for part in parts] != shape or not re.fullmatch(
                r"<.*|[^:]*:", parts[0].text
            ):
                form = "PREFIX name: <iri>" if keyword == "PREFIX" else "BASE <iri>"
                raise self.error(tokens[position].start, f"expected {form}.")
            namespace = self.iri(parts[-1]).value
            if keyword == "BASE":
                self._base = namespace
            else:
                prefix = parts[0].text[:-1]
                self.prefixes = {
                    **{p: n for p, n in self.prefixes.items() if p != prefix},
                    prefix: namespace,
                }
                self.declared.add(prefix)
            position += 1 + len(shape)
        return tokens[position:]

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
