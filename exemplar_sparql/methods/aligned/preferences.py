"""Splits the pattern of a whole combination into patterns that have one penalty each.

All matches of a combination have one distance, but their penalties depend on the terms that they
take. A *slot* is a node or predicate of the pattern that may take another term than the query's. It
has a list of options, best first, and the last option is always "any term that fits". The
mismatched class in `?x a :Animal` may have

    rank 0   penalty 0.25   a subclass of :Animal
    rank 1   penalty 0.5    a neighbour of :Animal
    rank 2   penalty 2      any

A *choice* takes one option for each slot. That narrows the pattern, and fixes its penalty. The
options overlap, so a match may be found again at a higher penalty. That does no harm, because each
answer row is kept only at its best. This is ours.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pyoxigraph import NamedNode, Variable

from ...index.terms import ids_of
from ...model.pattern import PredicateSet
from ...model.rows import Ids, among, sorted_set
from ...ranking.context import Search
from .patterns import CombinationPattern, InsertedEdge, PairedEdge
from .penalties import ARBITRARY, EQUIVALENT, UNRELATED, PreferredMismatches


class _PredicateSlot(NamedTuple):
    """The predicate of the edge at a position in the pattern's `edges`."""

    position: int
    # (penalty, predicate) for each option but the last.
    preferred: Sequence[tuple[float, NamedNode | PredicateSet]]
    penalty_of_any: float

    def narrow(self, combined: CombinationPattern, rank: int) -> CombinationPattern:
        _, predicate = self.preferred[rank]
        return combined.with_predicate(self.position, predicate)


class _NodeSlot(NamedTuple):
    """A variable of the pattern that stands for a constant of the query, or is next to one."""

    variable: Variable
    # (penalty, candidates) for each option but the last.
    preferred: Sequence[tuple[float, Ids]]
    penalty_of_any: float

    def narrow(self, combined: CombinationPattern, rank: int) -> CombinationPattern:
        _, ids = self.preferred[rank]
        if self.variable in combined.candidates:
            ids = ids[among(ids, sorted_set(combined.candidates[self.variable]))]
        return combined.with_candidates(self.variable, ids)


class TermChoice(NamedTuple):
    """One option for each slot of a pattern."""

    combined: CombinationPattern
    slots: Sequence[_PredicateSlot | _NodeSlot]
    # For each slot, a position in its `preferred`. One past the end means any term.
    ranks: tuple[int, ...]
    # The position of the slot whose rank was raised last.
    last_raised: int

    @property
    def penalty(self) -> float:
        penalties = []
        for slot, rank in zip(self.slots, self.ranks, strict=True):
            is_preferred = rank < len(slot.preferred)
            penalties.append(slot.preferred[rank][0] if is_preferred else slot.penalty_of_any)
        return sum(penalties)

    def narrowed_pattern(self) -> CombinationPattern:
        combined = self.combined
        for slot, rank in zip(self.slots, self.ranks, strict=True):
            if rank < len(slot.preferred):
                combined = slot.narrow(combined, rank)
        return combined

    def successors(self) -> Iterator["TermChoice"]:
        """The choices that take the next option for one slot.

        Slots are raised from left to right only, so each choice is reached once: (1, 1) comes
        from (1, 0), and not from (0, 1).
        """
        for position in range(self.last_raised, len(self.slots)):
            if self.ranks[position] < len(self.slots[position].preferred):
                ranks = list(self.ranks)
                ranks[position] += 1
                yield TermChoice(self.combined, self.slots, tuple(ranks), position)


def best_term_choice(
    search: Search, mismatches: PreferredMismatches, combined: CombinationPattern
) -> TermChoice:
    """The choice with the lowest penalty. Every other one descends from it by `successors`."""
    slots: list[_PredicateSlot | _NodeSlot] = [
        *_predicate_slots(mismatches, combined),
        *_node_slots(search, mismatches, combined),
        *_left_out_slots(mismatches, combined),
    ]
    return TermChoice(combined, slots, ranks=(0,) * len(slots), last_raised=0)


def _predicate_slots(
    mismatches: PreferredMismatches, combined: CombinationPattern
) -> Iterator[_PredicateSlot]:
    for position, paired in enumerate(combined.edges):
        if isinstance(paired, InsertedEdge):
            carriers = mismatches.carriers
            preferred = [(0, PredicateSet(carriers))] if carriers else []
            yield _PredicateSlot(position, preferred, ARBITRARY)
        if not isinstance(paired, PairedEdge):
            continue
        wanted = paired.query_edge.predicate
        if not isinstance(wanted, NamedNode):
            continue
        if paired.is_mismatched:
            yield _PredicateSlot(position, mismatches.of_predicate(wanted), UNRELATED)
        elif paired.edge.predicate != wanted:  # it has equivalents
            yield _PredicateSlot(position, [(0, wanted)], EQUIVALENT)


def _node_slots(
    search: Search, mismatches: PreferredMismatches, combined: CombinationPattern
) -> Iterator[_NodeSlot]:
    for copy, variable in combined.nodes.items():
        wanted = copy.node
        if isinstance(wanted, Variable) or not isinstance(variable, Variable):
            continue
        if copy.is_mismatched:
            preferred = mismatches.of_node(wanted)
            penalty_of_any = UNRELATED
        else:
            preferred = [(0, ids_of(search.view.terms, [wanted]))]
            penalty_of_any = EQUIVALENT
        # The penalty is due once for each path that has the copy.
        paths = sum(1 for member in combined.combination if member.copies.get(wanted) == copy)
        preferred = [(paths * penalty, ids) for penalty, ids in preferred]
        yield _NodeSlot(variable, preferred, paths * penalty_of_any)


def _left_out_slots(
    mismatches: PreferredMismatches, combined: CombinationPattern
) -> Iterator[_NodeSlot]:
    """A variable whose edge to a constant is left out prefers the terms that are near it anyway."""
    for member in combined.combination:
        for edge in member.alignment.left_out:
            for constant, node in (edge.ends, edge.ends[::-1]):
                copy = member.copies.get(node)
                variable = combined.nodes.get(copy) if copy else None
                if isinstance(variable, Variable) and not isinstance(constant, Variable):
                    near = mismatches.near(constant, constant == edge.subject)
                    yield _NodeSlot(variable, [(0, near)] if len(near) else [], ARBITRARY)
