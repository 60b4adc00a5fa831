"""A basic graph pattern: what the searches ask the engines to match."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

from pyoxigraph import NamedNode, Variable

from .terms import Node, Term

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class PredicateSet:
    """Any of `members`, or with `negated` any predicate but those."""

    members: frozenset[NamedNode]
    negated: bool = False


ANY_PREDICATE = PredicateSet(frozenset(), negated=True)


class Edge(NamedTuple):
    """A triple pattern."""

    subject: Node
    predicate: NamedNode | Variable | PredicateSet
    object: Node

    @property
    def ends(self) -> tuple[Node, Node]:
        return self.subject, self.object

    @property
    def variables(self) -> list[Variable]:
        return [part for part in self if isinstance(part, Variable)]

    def other_end(self, node: Node) -> Node:
        return self.object if self.subject == node else self.subject

    def reversed(self) -> "Edge":
        return Edge(self.object, self.predicate, self.subject)

    def renamed(self, names: Mapping[Node, Node]) -> "Edge":
        """A constant predicate stays, even if the same IRI is renamed as a node."""
        predicate = self.predicate
        if isinstance(predicate, Variable):
            replacement = names.get(predicate)
            if isinstance(replacement, Variable | NamedNode):
                predicate = replacement
        return Edge(
            names.get(self.subject, self.subject), predicate, names.get(self.object, self.object)
        )


@dataclass(frozen=True)
class Filter:
    """A SPARQL constraint, as tokens with full IRIs, and the variables shared with its pattern."""

    tokens: tuple[str | Variable, ...]
    variables: tuple[Variable, ...]

    @property
    def reads_data(self) -> bool:
        """Whether it depends on the graph, and not only on the terms of its variables."""
        return any(str(token).upper() == "EXISTS" for token in self.tokens)

    def __str__(self) -> str:
        text = "FILTER"
        previous = "FILTER"
        for token in map(str, self.tokens):
            # pyoxigraph refuses some spaces that SPARQL allows around parentheses and commas.
            opens_call = token == "(" and previous[-1].isalnum()
            if not (opens_call or token in (")", ",") or previous == "("):
                text += " "
            text += token
            previous = token
        return text

    def renamed(self, names: Mapping[Node, Node]) -> "Filter":
        """Only variables can take the place of variables."""
        replacements = {}
        for variable in self.variables:
            replacement = names.get(variable, variable)
            if isinstance(replacement, Variable):
                replacements[variable] = replacement
        tokens = tuple(
            replacements.get(token, token) if isinstance(token, Variable) else token
            for token in self.tokens
        )
        return Filter(tokens, unique(replacements.values()))


@dataclass(frozen=True)
class Pattern:
    """A match binds `variables` so that all of `edges` are in the graph, and none of `absent` is.

    The nodes of each group in `distinct` take different terms. In each pair of `ordered` the first
    variable takes the term whose text sorts first, which picks one of several mirror images.
    """

    edges: tuple[Edge, ...]
    filters: tuple[Filter, ...] = ()
    distinct: tuple[tuple[Node, ...], ...] = ()
    absent: tuple[Edge, ...] = ()
    ordered: tuple[tuple[Variable, Variable], ...] = ()

    @cached_property
    def nodes(self) -> tuple[Node, ...]:
        return unique([end for subject, _, object in self.edges for end in (subject, object)])

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        """In order of appearance. These are the columns of an engine's rows."""
        return unique([part for edge in self.edges for part in edge if type(part) is Variable])

    @cached_property
    def node_variables(self) -> tuple[Variable, ...]:
        return tuple([node for node in self.nodes if type(node) is Variable])

    @cached_property
    def constants(self) -> tuple[Term, ...]:
        return tuple([node for node in self.nodes if not isinstance(node, Variable)])

    @property
    def is_injective(self) -> bool:
        """Whether all of the nodes have to take different terms."""
        return len(self.nodes) < 2 or any(
            set(group).issuperset(self.nodes) for group in self.distinct
        )

    def columns(self, variables: Iterable[Node]) -> list[int]:
        """Where these variables are in a row of matches."""
        return [self.variables.index(variable) for variable in variables]

    def renamed(self, names: Mapping[Node, Node]) -> "Pattern":
        """Edges that become equal are merged, and an order with a constant in it is dropped."""
        ordered = []
        for pair in self.ordered:
            low, high = (names.get(variable, variable) for variable in pair)
            if isinstance(low, Variable) and isinstance(high, Variable):
                ordered.append((low, high))
        return Pattern(
            edges=unique(edge.renamed(names) for edge in self.edges),
            filters=tuple(constraint.renamed(names) for constraint in self.filters),
            distinct=tuple(tuple(names.get(n, n) for n in group) for group in self.distinct),
            absent=tuple(edge.renamed(names) for edge in self.absent),
            ordered=tuple(ordered),
        )

    def part(self, edges: Iterable[Edge]) -> "Pattern":
        """The pattern of `edges`, under those of our conditions whose variables they bind."""
        edges = tuple(edges)
        bound = {variable for edge in edges for variable in edge.variables}
        distinct = []
        for group in self.distinct:
            distinct.append(tuple(n for n in group if n in bound or not isinstance(n, Variable)))
        return Pattern(
            edges,
            filters=tuple(each for each in self.filters if bound.issuperset(each.variables)),
            distinct=tuple(distinct),
            absent=tuple(edge for edge in self.absent if bound.issuperset(edge.variables)),
            ordered=tuple(pair for pair in self.ordered if bound.issuperset(pair)),
        )


def unique(items: Iterable[_Item]) -> tuple[_Item, ...]:
    """Without repeats, in order of first appearance."""
    return tuple(dict.fromkeys(items))


def components(groups: Iterable[Sequence[_Item]]) -> list[set[_Item]]:
    """The connected components of the items, where the items of one group are linked."""
    found: list[set[_Item]] = []
    for group in groups:
        merged = set(group)
        apart = []
        for component in found:
            if component.isdisjoint(group):
                apart.append(component)
            else:
                component |= merged
                merged = component
        found = [*apart, merged] if merged else apart
    return found


def hang_together(pairs: Iterable[tuple[_Item, _Item]]) -> bool:
    """Whether the pairs make one component. It is several times quicker than `components`."""
    waiting = list(pairs)
    reached = {one for one, _ in waiting[:1]}
    while waiting:
        apart = []
        for pair in waiting:
            if reached.isdisjoint(pair):
                apart.append(pair)
            else:
                reached.update(pair)
        if len(apart) == len(waiting):
            return False
        waiting = apart
    return bool(reached)


def is_connected(edges: Iterable[Edge]) -> bool:
    return hang_together([(subject, target) for subject, _, target in edges])


def is_bridge(edge: Edge, edges: Iterable[Edge]) -> bool:
    """Whether none of the other edges, in either direction, lead from one end to the other."""
    parts = components(other.ends for other in edges if other != edge)
    return not any(part.issuperset(edge.ends) for part in parts)


def fresh_variable(stem: str, taken: set[Variable]) -> Variable:
    """A variable named `stem`, with a number if that is taken. It is added to `taken`."""
    variable = Variable(stem)
    number = 1
    while variable in taken:
        number += 1
        variable = Variable(f"{stem}{number}")
    taken.add(variable)
    return variable
