"""Encodes a pattern in numbers, and has the kernels narrow it to its candidate space.

Each node gets a slot, variables first, and each predicate or set of them a term set:

    ?x :founded ?y      (LINK,      0, 1, 0)     slots: ?x, ?y, :Oslo
    ?y :in :Oslo        (ONE_ENDED, 1, 2, 1)     term sets: {:founded}, {:in}

`kernels.semijoins` describes the arrays. This runs once for every pattern, and for a small one it
can take longer than the kernels, so it avoids calls and objects.
"""

import threading
from collections.abc import Sequence
from itertools import chain
from math import ceil
from operator import itemgetter

import numpy as np
from pyoxigraph import Variable

from ...index.index import Index
from ...index.statistics import UNUSED
from ...index.terms import ids_of
from ...model.budget import Budget
from ...model.pattern import Edge, Pattern, PredicateSet
from ...model.rows import UNBOUND, Array
from ...model.terms import Node
from ..space import Candidates
from .kernel_set import KernelSet
from .kernels.semijoins import (
    ABSENT_LINK,
    ABSENT_ONE_ENDED,
    BARRED,
    KIND,
    LINK,
    NO_MATCH,
    NODES_USED,
    ONE_ENDED,
    OPEN,
    SETTLED,
    Narrowing,
    Permutations,
)

# Some milliseconds. Longer slices return to Python less often, but notice a time-out later.
_SLICE_WORK = 1 << 20
_NO_IDS = np.empty(0, np.int32)
_scratch = threading.local()


def marks_for(index: Index) -> Array:
    """This thread's scratch space: a zero for each term."""
    marks = getattr(_scratch, "marks", _NO_IDS)
    if len(marks) < len(index.terms):
        marks = np.zeros(len(index.terms), np.int32)
        _scratch.marks = marks
    return marks


def narrow(
    kernels: KernelSet, index: Index, pattern: Pattern, candidates: Candidates, budget: Budget
) -> Narrowing | None:
    """The candidate space of a pattern with no predicate variables, or None if that is empty.

    The pattern's node variables are the first slots.
    """
    state = _PatternEncoder(index, pattern).encode(candidates)
    if state is None:
        return None
    permutations = Permutations(index.outgoing, index.incoming, index.by_predicate)
    while True:
        budget.check()
        outcome, state = kernels.settle(permutations, state, _SLICE_WORK, marks_for(index))
        if outcome == SETTLED:
            return state
        if outcome == NO_MATCH:
            return None


class _PatternEncoder:
    """Gives each node of a pattern a slot, and each predicate or set of them a term set."""

    def __init__(self, index: Index, pattern: Pattern) -> None:
        self._index = index
        self._pattern = pattern
        self._variable_count = len(pattern.node_variables)
        self._slots: dict[Node, int] = {
            variable: slot for slot, variable in enumerate(pattern.node_variables)
        }
        # The ids of the fixed nodes, in the order of their slots.
        self._fixed: list[int] = []
        self._term_set_of: dict[object, int] = {}
        self._term_sets: list[tuple[int, ...]] = []
        self._members: list[int] = []

    def encode(self, candidates: Candidates) -> Narrowing | None:
        """The state that `settle` starts from. None if it is plain already that nothing matches."""
        pattern = self._pattern
        edges = [self._edge_row(edge, LINK, ONE_ENDED) for edge in pattern.edges]
        if UNBOUND in self._fixed or not all(map(len, candidates.values())):
            return None

        exclusions = [
            self._edge_row(edge, ABSENT_LINK, ABSENT_ONE_ENDED)
            for edge in pattern.absent
            if self._may_hold(edge)
        ]
        # Differences between variables are left to backtracking.
        for group in pattern.distinct:
            fixed = [node for node in group if not isinstance(node, Variable)]
            if not fixed:
                continue
            barred = self._new_term_set(ids_of(self._index.terms, fixed).tolist())
            for node in group:
                if type(node) is Variable:
                    slot = self._slots[node]
                    exclusions.append((BARRED, slot, slot, barred))
        edges += sorted(exclusions, key=itemgetter(KIND))

        # A domain is (start, size) in `nodes`, which has the fixed nodes and then the candidates.
        domains = [(0, OPEN)] * self._variable_count
        domains += [(place, 1) for place in range(len(self._fixed))]
        nodes = [np.array(self._fixed, np.int32)]
        nodes_used = len(self._fixed)
        for variable, ids in candidates.items():
            if variable in self._slots:
                domains[self._slots[variable]] = (nodes_used, len(ids))
                nodes.append(ids)
                nodes_used += len(ids)
        registers = np.zeros(4, np.int64)
        registers[NODES_USED] = nodes_used

        return Narrowing(
            registers,
            _matrix(edges, 4),
            _matrix(self._term_sets, 6),
            np.array(self._members, np.int32),
            _matrix(domains, 2),
            np.zeros((len(edges), 4), np.int64),  # relations
            np.concatenate(nodes, dtype=np.int32),
            _NO_IDS,  # subjects
            _NO_IDS,  # objects
        )

    def _may_hold(self, edge: Edge) -> bool:
        """An edge at a node that the graph lacks is absent anyway."""
        return all(isinstance(end, Variable) or self._index.has(end) for end in edge.ends)

    def _edge_row(self, edge: Edge, link_kind: int, one_ended_kind: int) -> tuple[int, ...]:
        """A row of `Narrowing.edges`, of the first kind if the edge links two variables."""
        start, predicate, end = edge
        slots = self._slots
        subject = slots[start] if start in slots else self._new_slot(start)
        target = slots[end] if end in slots else self._new_slot(end)
        term_set = self._term_set_of.get(predicate)
        if term_set is None:
            term_set = self._encode_predicate(predicate)
            self._term_set_of[predicate] = term_set
        if subject != target and subject < self._variable_count and target < self._variable_count:
            return link_kind, subject, target, term_set
        return one_ended_kind, subject, target, term_set

    def _new_slot(self, fixed: Node) -> int:
        assert not isinstance(fixed, Variable)
        self._fixed.append(self._index.terms.id(fixed))
        slot = len(self._slots)
        self._slots[fixed] = slot
        return slot

    def _encode_predicate(self, predicate: Node | PredicateSet) -> int:
        """Adds the term set of a predicate or a set of them, and returns its number."""
        assert not isinstance(predicate, Variable)
        terms = self._index.terms
        if isinstance(predicate, PredicateSet):
            members = ids_of(terms, predicate.members).tolist()
            negated = predicate.negated
        else:
            id = terms.id(predicate)
            members = [] if id == UNBOUND else [id]
            negated = False

        statistics = self._index.statistics
        if negated or len(members) > 1:
            usage = statistics.total  # whichever they are, all of a node's triples are read
        elif members:
            usage = statistics.predicates.get(members[0], UNUSED)
        else:
            usage = UNUSED
        fan_out = ceil(usage.fan(True))
        fan_in = ceil(usage.fan(False))
        return self._new_term_set(members, negated, usage.triples, fan_out, fan_in)

    def _new_term_set(
        self,
        members: list[int],
        negated: bool = False,
        triples: int = 0,
        fan_out: int = 0,
        fan_in: int = 0,
    ) -> int:
        """Adds a row to `Narrowing.term_sets`, and returns its number."""
        first = len(self._members)
        self._members += members
        self._term_sets.append((first, len(self._members), negated, triples, fan_out, fan_in))
        return len(self._term_sets) - 1


def _matrix(rows: Sequence[tuple[int, ...]], width: int) -> Array:
    return np.fromiter(chain.from_iterable(rows), np.int64, len(rows) * width).reshape(-1, width)
