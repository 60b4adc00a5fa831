"""What becomes of a pattern when some of its edges are relabelled or dropped."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from itertools import product

from pyoxigraph import NamedNode, Variable

from ...model.pattern import Edge, Pattern, PredicateSet, components, is_connected, unique
from ..family import Branch

# The penalties that order the answers of one distance. A plausible relabelling costs 1 minus its likeness.
DROPPED_PENALTY, UNRELATED_PENALTY = 1.0, 2.0

# For a predicate of the query: its plausible replacements, best first, with their likeness.
Replacements = Mapping[object, Sequence[tuple[NamedNode, float]]]


class Fate(Enum):
    KEPT = 0
    RELABELLED = 1
    DROPPED = 2


@dataclass(frozen=True)
class Shape:
    """One fate for each edge of `original`. Every binding has exactly one shape."""

    original: Pattern
    fates: tuple[Fate, ...]
    ignored: frozenset[NamedNode]

    def having(self, fate: Fate) -> list[Edge]:
        return [
            edge for edge, own in zip(self.original.edges, self.fates, strict=True) if own is fate
        ]

    @property
    def distance(self) -> int:
        return len(self.fates) - self.fates.count(Fate.KEPT)

    @cached_property
    def pattern(self) -> Pattern:
        """Matches the bindings of this shape."""
        return self._with(
            {edge: wildcard(edge, self.ignored) for edge in self.having(Fate.RELABELLED)}, []
        )

    def is_valid(self, required: Collection[Variable]) -> bool:
        """Rules 1 to 4 of the definition in docs/edits.md."""
        bound = set(self.pattern.variables)
        if not bound or not bound.issuperset(required) or not is_connected(self.pattern.edges):
            return False
        linked_now = _variable_components(self.pattern)
        return all(
            not (part := whole & bound) or part in linked_now
            for whole in _variable_components(self.original)
        )

    def refinements(self, replacements: Replacements) -> Iterator[tuple[float, tuple[int, ...]]]:
        """(penalty, choice) for each way to relabel: the place of a replacement, or one past them for any other."""
        costs = [
            [1 - likeness for _, likeness in replacements.get(edge.predicate, ())]
            + [UNRELATED_PENALTY]
            for edge in self.having(Fate.RELABELLED)
        ]
        for choice in product(*(range(len(options)) for options in costs)):
            relabelling = sum(options[place] for options, place in zip(costs, choice, strict=True))
            yield round(relabelling + DROPPED_PENALTY * self.fates.count(Fate.DROPPED), 6), choice

    def branch(self, replacements: Replacements, penalty: float, choice: tuple[int, ...]) -> Branch:
        """The bindings of this shape whose most plausible relabellings are the chosen ones."""
        if not self.distance:
            return Branch(self.original)
        standing: dict[Edge, Edge] = {}
        outranking = []
        for edge, place in zip(self.having(Fate.RELABELLED), choice, strict=True):
            options = [predicate for predicate, _ in replacements.get(edge.predicate, ())]
            standing[edge] = (
                edge._replace(predicate=options[place])
                if place < len(options)
                else wildcard(edge, self.ignored)
            )
            outranking += (
                [edge._replace(predicate=PredicateSet(frozenset(options[:place])))] if place else []
            )
        changed = [
            edge
            for edge, fate in zip(self.original.edges, self.fates, strict=True)
            if fate is not Fate.KEPT
        ]
        changes = tuple((edge, standing.get(edge)) for edge in changed)
        return Branch(self._with(standing, outranking), (self.distance, penalty), changes=changes)

    def _with(self, standing: Mapping[Edge, Edge], absent: list[Edge]) -> Pattern:
        fates = list(zip(self.original.edges, self.fates, strict=True))
        absent = absent + [edge for edge, fate in fates if fate is not Fate.KEPT]
        absent += [wildcard(edge, self.ignored) for edge, fate in fates if fate is Fate.DROPPED]
        held = unique(standing.get(edge, edge) for edge, fate in fates if fate is not Fate.DROPPED)
        return replace(self.original, absent=unique(absent)).part(held)


def wildcard(edge: Edge, ignored: frozenset[NamedNode]) -> Edge:
    return edge._replace(predicate=PredicateSet(ignored, negated=True))


def _variable_components(pattern: Pattern) -> list[set[Variable]]:
    return components(
        [end for end in edge.ends if isinstance(end, Variable)] for edge in pattern.edges
    )
