"""What becomes of a pattern when some of its edges are relabelled or dropped.

A *relaxation* says of each edge whether it is kept, relabelled or dropped. Its pattern also says
what must be absent, so that every binding matches exactly one relaxation and no answer is found
twice. For `?c :foundedBy ?p . ?p :almaMater ?u`, with `*` for any predicate:

    second edge   must match                       must be absent
    kept          ?c :foundedBy ?p :almaMater ?u
    relabelled    ?c :foundedBy ?p * ?u            ?p :almaMater ?u
    dropped       ?c :foundedBy ?p                 (nothing, as ?u is unbound)

A *refinement* splits a relaxation by the predicate that stands in for each relabelled edge:
:educatedAt first, say, then :studiedAt, then any other. Its penalty orders the answers of one
distance.

The two edits are those of Shao et al. 2021, III, whose edge "labels" are our predicates.
The absent edges, the refinements and the penalties are ours; docs/edits.md defines them.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from itertools import product
from typing import NamedTuple

from pyoxigraph import NamedNode, Variable

from ...model.pattern import Edge, Pattern, PredicateSet, components, is_connected, unique
from ..family import Branch

# A plausible relabelling costs 1 minus its likeness. These two are set so that it comes before a
# dropped edge, and a dropped edge before a relabelling to an unrelated predicate.
DROPPED_PENALTY = 1.0
UNRELATED_PENALTY = 2.0

# For a predicate of the query: its plausible replacements, best first, with their likeness.
Replacements = Mapping[object, Sequence[tuple[NamedNode, float]]]


class EdgeState(Enum):
    KEPT = 0
    RELABELLED = 1
    DROPPED = 2


class Refinement(NamedTuple):
    penalty: float
    # For each relabelled edge, the place of its replacement. One past the last means any other.
    choices: tuple[int, ...]


@dataclass(frozen=True)
class Relaxation:
    """One state for each edge of `original`."""

    original: Pattern
    states: tuple[EdgeState, ...]
    # Predicates that never stand in for another.
    ignored: frozenset[NamedNode]

    def edges_in(self, state: EdgeState) -> list[Edge]:
        return [edge for edge, own in self._edge_states() if own is state]

    @property
    def distance(self) -> int:
        return len(self.states) - self.states.count(EdgeState.KEPT)

    @cached_property
    def pattern(self) -> Pattern:
        """Matches the bindings of this relaxation."""
        relabelled = self.edges_in(EdgeState.RELABELLED)
        return self._pattern_with({edge: wildcard(edge, self.ignored) for edge in relabelled}, [])

    def is_valid(self, required: Collection[Variable]) -> bool:
        """Rules 1 to 4 of the definition in docs/edits.md. `required` variables must be bound."""
        bound = set(self.pattern.variables)
        if not bound or not bound.issuperset(required) or not is_connected(self.pattern.edges):
            return False
        still_linked = _variable_components(self.pattern)
        for component in _variable_components(self.original):
            remaining = component & bound
            if remaining and remaining not in still_linked:
                return False
        return True

    def refinements(self, replacements: Replacements) -> Iterator[Refinement]:
        """Every way to choose replacements for the relabelled edges."""
        penalties = []
        for edge in self.edges_in(EdgeState.RELABELLED):
            plausible = [1 - likeness for _, likeness in replacements.get(edge.predicate, ())]
            penalties.append([*plausible, UNRELATED_PENALTY])
        for_dropping = DROPPED_PENALTY * self.states.count(EdgeState.DROPPED)
        for choices in product(*(range(len(options)) for options in penalties)):
            for_relabelling = sum(
                options[place] for options, place in zip(penalties, choices, strict=True)
            )
            # Rounded, so that sums which differ only in their order are one tier.
            yield Refinement(round(for_relabelling + for_dropping, 6), choices)

    def branch(self, replacements: Replacements, refinement: Refinement) -> Branch:
        """The bindings of this relaxation whose most plausible relabellings are the chosen ones."""
        if self.distance == 0:
            return Branch(self.original)
        substitutes: dict[Edge, Edge] = {}
        more_plausible = []
        relabelled = self.edges_in(EdgeState.RELABELLED)
        for edge, place in zip(relabelled, refinement.choices, strict=True):
            options = [predicate for predicate, _ in replacements.get(edge.predicate, ())]
            if place < len(options):
                substitutes[edge] = edge._replace(predicate=options[place])
            else:
                substitutes[edge] = wildcard(edge, self.ignored)
            if place > 0:
                better = PredicateSet(frozenset(options[:place]))
                more_plausible.append(edge._replace(predicate=better))
        return Branch(
            self._pattern_with(substitutes, more_plausible),
            (self.distance, refinement.penalty),
            changes=tuple((edge, substitutes.get(edge)) for edge in self._edited_edges()),
        )

    def _edge_states(self) -> Iterator[tuple[Edge, EdgeState]]:
        return zip(self.original.edges, self.states, strict=True)

    def _edited_edges(self) -> list[Edge]:
        return [edge for edge, state in self._edge_states() if state is not EdgeState.KEPT]

    def _pattern_with(self, substitutes: Mapping[Edge, Edge], also_absent: list[Edge]) -> Pattern:
        """The original, without the dropped edges and with substitutes for the relabelled ones."""
        # An edited edge is not in the graph as written, and nothing links a dropped edge's ends.
        absent = also_absent + self._edited_edges()
        present = []
        for edge, state in self._edge_states():
            if state is EdgeState.DROPPED:
                absent.append(wildcard(edge, self.ignored))
            else:
                present.append(substitutes.get(edge, edge))
        return replace(self.original, absent=unique(absent)).part(unique(present))


# Gives the relaxation that has these states, or None if it is not valid.
RelaxationOf = Callable[[tuple[EdgeState, ...]], Relaxation | None]


def wildcard(edge: Edge, ignored: frozenset[NamedNode]) -> Edge:
    """The edge with any predicate but the ignored ones."""
    return edge._replace(predicate=PredicateSet(ignored, negated=True))


def _variable_components(pattern: Pattern) -> list[set[Variable]]:
    """The groups of variables that the pattern links without passing through a fixed node."""
    return components(
        [end for end in edge.ends if isinstance(end, Variable)] for edge in pattern.edges
    )
