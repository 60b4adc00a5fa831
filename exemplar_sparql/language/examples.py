"""Turns the groups of a draft into patterns: looks names up, and makes example nodes variables."""

import re
from collections.abc import Iterable
from typing import Any

from pyoxigraph import Literal, NamedNode, Variable

from ..model import limits
from ..model.errors import QueryError, did_you_mean
from ..model.pattern import Edge, Filter, Pattern, fresh_variable, is_connected, unique
from ..model.query import Name, Role
from ..model.terms import Node, Term, local_name, to_text
from ..model.vocabulary import RDF_TYPE, TYPE_PREDICATES
from . import plain
from .draft import Anonymous, Group, Quoted
from .scope import Scope
from .sparql import effort
from .sparql.parsing import parse_condition
from .sparql.tree import ExistsTest, Expression, FilterClause, GroupPattern, SameSubject, find
from .tokens import Token


def variable_name(name: str) -> str:
    """`Bill Gates` gives `Bill_Gates`, and `Yahoo!` gives `Yahoo_`."""
    safe = re.sub(r"\W", "_", name) or "node"
    try:
        return Variable(safe).value
    except ValueError:
        return re.sub(r"\W", "_", safe, flags=re.ASCII)


class PatternBuilder:
    """Builds the patterns of one query, in which a name means the same node everywhere."""

    def __init__(self, scope: Scope, groups: Iterable[Group], allow_network: bool) -> None:
        self.originals: dict[Variable, Term] = {}
        self.hidden: set[Variable] = set()
        self._scope = scope
        self._allow_network = allow_network
        self._spellings: dict[Term, str] = {}
        self._blanks: dict[object, Variable] = {}
        self._known: dict[str, Node] = {}
        self._taken: set[Variable] = set()
        for group in groups:
            for triple in group.triples:
                for part in triple:
                    if type(part) is Token and part.type == "VAR" and part.text not in self._known:
                        self._known[part.text] = variable = scope.variable(part)
                        self._taken.add(variable)
                    elif type(part) is Variable:
                        self._taken.add(part)

    def node(self, part: Any, role: Role = "entity") -> Node:
        if type(part) is Token:
            if part.text in self._known:
                return self._known[part.text]
            if part.type in ("IRI", "PNAME"):
                self._known[part.text] = iri = self._scope.iri(part)
                return iri
            if part.type == "NAME":
                return self.node(self._scope.name(part), role)
            if part.type == "BLANK":
                return self._blank(part.text)
            return RDF_TYPE if part.text == "a" else self._scope.literal(part)
        if isinstance(part, Name):
            term = self._scope.resolve(part, role)
            self._spellings.setdefault(term, part.text)
            return term
        if isinstance(part, Quoted):
            return self._scope.literal(*part)
        return self._blank(part) if isinstance(part, Anonymous) else part

    def _blank(self, key: object) -> Variable:
        if key not in self._blanks:
            self._blanks[key] = fresh_variable("_b", self._taken)
            self.hidden.add(self._blanks[key])
        return self._blanks[key]

    def edges(self, group: Group) -> tuple[Edge, ...]:
        if not group.triples:
            raise QueryError("A pattern needs at least one triple between its braces.")
        limits.enforce(len(group.triples), limits.PATTERN_TRIPLES, "triples in a pattern")
        edges = []
        for subject, verb, target in group.triples:
            predicate = self.node(verb, "predicate")
            if not isinstance(predicate, NamedNode | Variable):
                raise QueryError(f"A predicate is an IRI or a variable, not {to_text(predicate)}.")
            role: Role = "class" if predicate in TYPE_PREDICATES else "entity"
            edges.append(Edge(self.node(subject), predicate, self.node(target, role)))
        return unique(edges)

    def generalise(
        self, examples: list[tuple[Edge, ...]], keep: frozenset[Term]
    ) -> list[tuple[Edge, ...]]:
        """The examples with a variable for each example node."""
        edges = [edge for example in examples for edge in example]
        fixed = keep | {edge.object for edge in edges if edge.predicate in TYPE_PREDICATES}
        variables: dict[Node, Node] = {}
        for edge in edges:
            for node in (edge.subject, edge.object):
                if not isinstance(node, Variable) and node not in fixed and node not in variables:
                    variables[node] = variable = fresh_variable(
                        variable_name(self._stem(node, edge)), self._taken
                    )
                    self.originals[variable] = node
        return (
            [tuple(edge.renamed(variables) for edge in example) for example in examples]
            if variables
            else examples
        )

    def _stem(self, node: Term, edge: Edge) -> str:
        named = edge.predicate if isinstance(node, Literal) else node
        if isinstance(named, NamedNode):
            return self._spellings.get(named) or local_name(named.value)
        return "value" if isinstance(node, Literal) else "node"

    def pattern(self, group: Group, edges: tuple[Edge, ...], *, like: bool) -> Pattern:
        bare = Pattern(edges)
        limits.enforce(len(bare.nodes), limits.PATTERN_NODES, "nodes in a pattern")
        if like and not is_connected(edges):
            raise QueryError(
                "An example must be connected. Link its parts, or write them as { … } AND { … }."
            )
        effort.refuse_long_chains(group.filters)
        filters = tuple(
            self.filter(condition, bare, group.statements) for condition in group.filters
        )
        return Pattern(edges, filters, (bare.nodes,) if like else ())

    def filter(
        self, condition: Expression, pattern: Pattern, around: Iterable[SameSubject] = ()
    ) -> Filter:
        """A FILTER of the pattern. The triples `around` it tell what its names stand for."""
        scope = self._scope
        _, tokens = parse_condition(scope.text, condition.span)
        has_own_variables = any(find(condition, ExistsTest))
        roles = {}
        if any(token.type == "NAME" for token in tokens):
            roles = scope.roles(GroupPattern(0, 0, [*around, FilterClause(0, 0, condition)]))
        parts: list[str | Variable] = []
        missing_flags = effort.missing_flags(condition)
        for place, token in enumerate(tokens):
            if token.start in missing_flags:
                parts += [",", '""']
            if token.type == "VAR":
                parts.append(variable := scope.variable(token))
                if variable not in pattern.variables and not has_own_variables:
                    known = did_you_mean(
                        str(name) for name in pattern.variables if name not in self.hidden
                    )
                    raise scope.error(
                        token.start, f"{token.text} is not in the pattern of this FILTER.{known}"
                    )
                continue
            named = token.type in ("IRI", "PNAME", "NAME")
            text = to_text(self.node(token, roles.get(token, "entity"))) if named else token.text
            if token.keyword in ("TRUE", "FALSE"):
                text = text.lower()
            if place and (token.type == "LANGUAGE" or "^^" in (token.text, tokens[place - 1].text)):
                text = f"{parts.pop()}{text}"
            parts.append(text)
        result = Filter(
            tuple(parts), tuple(variable for variable in pattern.variables if variable in parts)
        )
        plain.check(scope, condition, f"ASK {{ {result} }}", self._allow_network)
        return result
