"""Spells a pattern out in numbers, and has the kernels narrow it to its candidate space."""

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
from .kernels.semijoins import (
    ABSENT_LINK,
    ABSENT_ONE_ENDED,
    LINK,
    NO_MATCH,
    NODES_USED,
    ONE_ENDED,
    OPEN,
    SETTLED,
    TAKEN,
    Narrowing,
    Sides,
    settle,
)

# Some milliseconds.
_SLICE_WORK = 1 << 20
_NONE = np.empty(0, np.int32)
_scratch = threading.local()


def marks_for(index: Index) -> Array:
    """This thread's scratch space: a zero for each term."""
    marks = getattr(_scratch, "marks", _NONE)
    if len(marks) < len(index.terms):
        _scratch.marks = marks = np.zeros(len(index.terms), np.int32)
    return marks


def narrow(
    index: Index, pattern: Pattern, candidates: Candidates, budget: Budget
) -> Narrowing | None:
    """None if there is no match. The pattern has no predicate variables, and its node variables are the first slots."""
    state = _Spelling(index, pattern).start(candidates)
    sides = Sides(index.outgoing, index.incoming, index.by_predicate)
    while state is not None:
        budget.check()
        outcome, state = settle(sides, state, _SLICE_WORK, marks_for(index))
        if outcome in (SETTLED, NO_MATCH):
            return state if outcome == SETTLED else None
    return None


class _Spelling:
    """Gives each node of a pattern a slot, and each predicate or set of them a label."""

    def __init__(self, index: Index, pattern: Pattern) -> None:
        self._index = index
        self._pattern = pattern
        self._variables = len(pattern.node_variables)
        self._slots: dict[Node, int] = {
            variable: slot for slot, variable in enumerate(pattern.node_variables)
        }
        self._fixed: list[int] = []
        self._label_of: dict[object, int] = {}
        self._labels: list[tuple[int, ...]] = []
        self._members: list[int] = []

    def start(self, candidates: Candidates) -> Narrowing | None:
        """None if it is plain already that nothing matches."""
        pattern = self._pattern
        edges = [self._row(edge, LINK, ONE_ENDED) for edge in pattern.edges]
        if UNBOUND in self._fixed or not all(map(len, candidates.values())):
            return None
        others = [
            self._row(edge, ABSENT_LINK, ABSENT_ONE_ENDED)
            for edge in pattern.absent
            if self._may_hold(edge)
        ]
        for group in pattern.distinct:
            if fixed := [node for node in group if not isinstance(node, Variable)]:
                label = self._new_label(ids_of(self._index.terms, fixed).tolist(), False, 0, 0, 0)
                others += [
                    (TAKEN, slot := self._slots[node], slot, label)
                    for node in group
                    if type(node) is Variable
                ]
        edges += sorted(others, key=itemgetter(0))
        domains = [(0, OPEN)] * self._variables + [(place, 1) for place in range(len(self._fixed))]
        registers, nodes = np.zeros(4, np.int64), [np.array(self._fixed, np.int32)]
        registers[NODES_USED] = len(self._fixed)
        for variable, ids in candidates.items():
            if variable in self._slots:
                domains[self._slots[variable]] = registers[NODES_USED], len(ids)
                registers[NODES_USED] += len(ids)
                nodes.append(ids)
        return Narrowing(
            registers,
            _table(edges, 4),
            _table(self._labels, 6),
            np.array(self._members, np.int32),
            _table(domains, 2),
            np.zeros((len(edges), 4), np.int64),
            np.concatenate(nodes, dtype=np.int32),
            _NONE,
            _NONE,
        )

    def _may_hold(self, edge: Edge) -> bool:
        return all(isinstance(end, Variable) or self._index.has(end) for end in edge.ends)

    def _row(self, edge: Edge, as_link: int, otherwise: int) -> tuple[int, ...]:
        start, predicate, end = edge
        slots, labels = self._slots, self._label_of
        subject = slots[start] if start in slots else self._new_slot(start)
        target = slots[end] if end in slots else self._new_slot(end)
        links = subject != target and subject < self._variables and target < self._variables
        label = (
            labels[predicate]
            if predicate in labels
            else labels.setdefault(predicate, self._label(predicate))
        )
        return as_link if links else otherwise, subject, target, label

    def _new_slot(self, fixed: Node) -> int:
        assert not isinstance(fixed, Variable)
        self._fixed.append(self._index.terms.id(fixed))
        return self._slots.setdefault(fixed, len(self._slots))

    def _label(self, predicate: Node | PredicateSet) -> int:
        assert not isinstance(predicate, Variable)
        terms, statistics = self._index.terms, self._index.statistics
        if isinstance(predicate, PredicateSet):
            members, negated = ids_of(terms, predicate.members).tolist(), predicate.negated
        else:
            members, negated = [id] if (id := terms.id(predicate)) != UNBOUND else [], False
        if negated or len(members) > 1:
            usage = statistics.total  # whichever they are, all of a node's triples are read
        else:
            usage = statistics.predicates.get(members[0], UNUSED) if members else UNUSED
        return self._new_label(
            members, negated, usage.triples, ceil(usage.fan(True)), ceil(usage.fan(False))
        )

    def _new_label(self, members: list[int], negated: bool, *estimates: int) -> int:
        self._labels.append(
            (len(self._members), len(self._members) + len(members), negated, *estimates)
        )
        self._members += members
        return len(self._labels) - 1


def _table(rows: Sequence[tuple[int, ...]], width: int) -> Array:
    return np.fromiter(chain.from_iterable(rows), np.int64, len(rows) * width).reshape(-1, width)
