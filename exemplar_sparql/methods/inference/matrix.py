"""Which witnesses of a frame meet which conditions, as a matrix of bits.

With a row for each witness and a bit for each condition, the rows of every query that is one
condition longer than a given one are counted in a single pass over that query's witnesses.

A frame may have too many witnesses to list. The matrix then has those of the conditions that few
nodes meet, and a sample of the others. A query's rows are exact if one of its clauses is listed
in full, and otherwise an estimate.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from ...model.rows import (
    Array,
    Ids,
    Rows,
    among,
    as_ids,
    first_occurrences,
    row_keys,
    run_starts,
    sorted_set,
)
from .conditions import Condition, Evaluator, Reaches, has_holders
from .frames import Frame, Witnesses, list_witnesses, witnesses_of
from .labelled import LabelledRows

# The witnesses that are listed. More makes fewer counts estimates, and each pass slower.
MOST_WITNESSES = 50_000
# A byte can count this far.
_BLOCK = 255
# A binary search takes about as long as this many reads of an array.
_SEARCH_COST = 10


class ConditionMatrix:
    """For one frame. Witnesses are sorted by the row that they give, and labelled rows come first.

    Attributes:
        conditions: The distinct ones. Of those that the same witnesses meet, the cheapest stands
            for all, and `costs` has their joint cost.
        number_of: For every condition that was given, the number of the one that stands for it.
        rows: The frame's distinct rows that are listed.
        row_of: For each witness, its place in `rows`.
        labels: For each of the first rows, its place among the labelled rows.
        scales: For each condition, how many rows meet it for each listed one that does.
        size: The number of the frame's rows, listed or not.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        frame: Frame,
        labelled: LabelledRows,
        whole: Witnesses | None,
        costs: Mapping[Condition, float],
    ) -> None:
        """`whole` has the frame's witnesses. It is None for one column with no link."""
        if not frame.links:  # an optional link does not limit the column either
            whole = None
        self.frame = frame
        self._evaluator = evaluator
        listed_rows, listed = self._list(whole, list(costs))
        self._arrange(labelled, listed_rows)
        if whole is None:
            self.size = float(evaluator.view.statistics.nodes)
        else:
            self.size = len(first_occurrences(whole.rows[:, : frame.width])) * whole.scale
        self.is_whole = whole is not None and whole.scale == 1
        self.scale = 1.0 if self.is_whole else max(self.size / max(len(self.rows), 1), 1)
        self._fill({c: costs[c] for c in costs if not self._names_a_row(c, labelled)}, listed)
        self._columns: dict[int, Array] = {}
        evidence = labelled.evidence
        ends = np.cumsum([evidence.examples, evidence.confirmed, evidence.unlike])
        self._kind_ends = np.searchsorted(self.labels, ends)

    def column(self, condition: int) -> Array:
        """Which witnesses meet the condition with this number."""
        if condition not in self._columns:
            bits = self._bits[:, condition >> 3]
            self._columns[condition] = bits & np.uint8(1 << (condition & 7)) > 0
        return self._columns[condition]

    def passing(self, clauses: tuple[tuple[int, ...], ...]) -> Array:
        """Which witnesses meet a condition of each clause."""
        passed = np.full(len(self.witnesses), True)
        for clause in clauses:
            passed &= np.logical_or.reduce([self.column(condition) for condition in clause])
        return passed

    def rows_among(self, witnesses: Array) -> Array:
        """The sorted places of the rows that some witnesses, given as a mask, give."""
        rows = self.row_of[witnesses]
        return rows if len(self.rows) == len(self.row_of) else rows[run_starts(rows)]

    def tally(self, rows: Array) -> Array:
        """How many of some sorted rows are examples, confirmed and unlike, and how many in all."""
        ends = np.searchsorted(rows, self._kind_ends)
        return np.append(np.diff(ends, prepend=0), len(rows)).astype(float)

    def tally_each(self, witnesses: Array) -> Array:
        """(4, conditions): `tally` for those of the witnesses, a mask, that meet each condition."""
        rows, words = self.row_of[witnesses], self._bits[witnesses].view(np.uint64)
        if len(self.rows) < len(self.row_of) and len(rows):
            starts = run_starts(rows)
            rows, words = rows[starts], np.bitwise_or.reduceat(words, starts)
        parts = np.split(words.view(np.uint8), np.searchsorted(rows, self._kind_ends))
        counts = np.array([_count_bits(part) for part in parts], float)[:, : len(self.conditions)]
        counts[3] += counts[:3].sum(axis=0)
        return counts

    def _list(
        self, whole: Witnesses | None, conditions: list[Condition]
    ) -> tuple[Rows, set[Condition]]:
        """The witnesses to keep, and the conditions that have all of theirs among them."""
        if whole is not None and whole.scale == 1:
            return whole.rows, set(conditions)
        holders = {c: self._evaluator.holders(c.test) for c in conditions if c.finds_nodes}
        parts, listed = [] if whole is None else [whole.rows[::4]], set[Condition]()
        nodes_with_conditions = sorted({condition.node for condition in holders})
        room = MOST_WITNESSES // max(len(nodes_with_conditions), 1)
        for node in nodes_with_conditions:
            own = sorted((c for c in holders if c.node == node), key=lambda c: len(holders[c]))
            most = room
            while most:
                nodes, taken = _union_within(
                    [holders[c] for c in own], most, len(self._evaluator.view.terms)
                )
                found = list_witnesses(self._evaluator.steps, self.frame, room, node, nodes)
                if found.scale == 1:
                    parts.append(found.rows)
                    listed.update(own[:taken])
                    break
                most = int(len(nodes) / found.scale / 2)
        return np.concatenate([np.empty((0, self.frame.size), np.int32), *parts]), listed

    def _arrange(self, labelled: LabelledRows, listed: Rows) -> None:
        width = self.frame.width
        places, own = witnesses_of(self._evaluator.steps, self.frame, labelled.rows)
        witnesses = np.concatenate([own, listed])
        keys = row_keys(witnesses[:, :width])
        others = np.flatnonzero(~among(keys[len(own) :], np.sort(keys[: len(own)])))
        others = others[first_occurrences(listed[others])]
        order = np.concatenate(
            [
                np.argsort(places, kind="stable"),
                len(own) + others[np.argsort(keys[len(own) + others], kind="stable")],
            ]
        )
        self.witnesses: Rows = witnesses[order]
        starts = run_starts(keys[order])
        self.rows: Rows = self.witnesses[starts, :width]
        self.row_of = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(order)))
        self.labels = sorted_set(places)

    def _names_a_row(self, condition: Condition, labelled: LabelledRows) -> bool:
        """Whether its constant is only another name for one row, as an id is.

        With such conditions a query could list the examples, or learn a wrong label by heart.
        """
        test, evidence = condition.test, labelled.evidence
        if not isinstance(test, Reaches) or test.value is None or not test.path:
            return False
        steps = self._evaluator.steps
        # Nobody gives a row of several cells in order to get one of them back in every row.
        if len(labelled.rows) == 1 and labelled.width > 1 and not evidence.exhaustive:
            return len(self._evaluator.holders(test)) == 1
        # To rule out what only one thing has is to rule out that thing, whatever the path.
        rules_out = condition.negated and not evidence.exhaustive
        if (
            rules_out
            and labelled.width == 1
            and test.value in labelled.rows[labelled.wanted_count :]
        ):
            return True
        if not rules_out and not all(map(steps.is_one_to_one, test.path)):
            return False
        holders = self._evaluator.holders(test)
        if len(holders) != 1:
            return False
        rows = sorted_set(self.row_of[self.witnesses[:, condition.node] == holders[0]])
        if len(rows) != 1:
            return False
        if condition.negated or rows[0] >= len(self.labels):
            return True
        # A lone example has nothing to be listed with, and a confirmed row has to be returned.
        return bool(evidence.examples > 1 and self.labels[rows[0]] < evidence.examples)

    def _fill(self, costs: Mapping[Condition, float], listed: set[Condition]) -> None:
        tester = _Tester(self._evaluator, self.witnesses)
        by_witnesses: dict[object, list[Condition]] = {}
        for condition in costs:
            # A negation cannot stand in for a condition that finds its nodes, nor a sample for all.
            kind = condition.finds_nodes, condition in listed or condition
            by_witnesses.setdefault((tester.fingerprint(condition), kind), []).append(condition)
        groups = list(by_witnesses.values())
        self.conditions = [alike[0] for alike in groups]
        self.number_of = {c: number for number, alike in enumerate(groups) for c in alike}
        self.costs = np.array([_joint_cost([costs[c] for c in alike]) for alike in groups])
        self._bits = tester.bits(self.conditions)
        self.scales = np.ones(len(self.conditions))
        for number, condition in enumerate(self.conditions):
            if condition in listed:
                continue
            self.scales[number] = self.scale
            if condition.finds_nodes and not self.frame.links:
                present = max(len(tester.passed(condition)), 1)
                self.scales[number] = len(self._evaluator.holders(condition.test)) / present


def _joint_cost(costs: list[float]) -> float:
    """That of having any one of some conditions, of which the first is the cheapest."""
    return costs[0] - math.log(sum(math.exp(costs[0] - cost) for cost in costs))


class _Tester:
    """Tests many conditions on the same witnesses, in time that follows the nodes which pass.

    A test of one node is made on that node's distinct terms, and any other on the witnesses. Either
    are the test's *units*.
    """

    def __init__(self, evaluator: Evaluator, witnesses: Rows) -> None:
        self._evaluator = evaluator
        self._witnesses = witnesses
        self._passed: dict[Condition, Array] = {}
        # The sum of these over a set of witnesses tells it from any other, all but certainly.
        self._weights = np.random.default_rng(0).integers(1 << 36, size=len(witnesses))
        self._units = cache(self._units_of)

    def passed(self, condition: Condition) -> Array:
        """The units that pass its test, whether or not it is negated."""
        if condition not in self._passed:
            if has_holders(condition.test):
                holders = self._evaluator.holders(condition.test)
                self._passed[condition] = self._units(condition.node).among(holders)
            else:
                plain = condition._replace(negated=False)
                self._passed[condition] = np.flatnonzero(
                    self._evaluator.meets(plain, self._witnesses)
                )
        return self._passed[condition]

    def fingerprint(self, condition: Condition) -> float:
        """The same for conditions that the same witnesses meet."""
        weights = self._units(_node_of(condition)).weights
        total = float(weights[self.passed(condition)].sum())
        return float(weights.sum()) - total if condition.negated else total

    def bits(self, conditions: list[Condition]) -> Array:
        """(witnesses, bytes), in whole words of 64 bits."""
        width = -(-max(len(conditions), 1) // 64) * 8
        by_node: dict[int | None, Array] = {}
        for number, condition in enumerate(conditions):
            node = _node_of(condition)
            if node not in by_node:
                by_node[node] = np.zeros((width, len(self._units(node).weights)), np.uint8)
            by_node[node][number >> 3][self.passed(condition)] |= np.uint8(1 << (number & 7))
        found = np.zeros((len(self._witnesses), width), np.uint8)
        for node, bits in by_node.items():
            found |= np.ascontiguousarray(bits.T)[self._units(node).of_witness]
        is_negated = np.zeros(8 * width, bool)
        is_negated[: len(conditions)] = [condition.negated for condition in conditions]
        return found ^ np.packbits(is_negated, bitorder="little")

    def _units_of(self, node: int | None) -> "_Units":
        if node is None:
            return _Units(np.arange(len(self._witnesses)), as_ids([]), as_ids([]), self._weights)
        terms, of_witness = np.unique(self._witnesses[:, node], return_inverse=True)
        numbers = np.zeros(terms.max(initial=0) + 2, np.int32)
        numbers[terms] = np.arange(1, len(terms) + 1)
        weights = np.bincount(of_witness, self._weights, len(terms))
        return _Units(of_witness, terms, numbers, weights)


class _Units(NamedTuple):
    of_witness: Array
    terms: Ids
    # For each id its unit, counted from 1, or else 0. The last entry stands for every greater id.
    numbers: Array
    weights: Array

    def among(self, nodes: Ids) -> Array:
        """The units whose terms are among the sorted nodes. It goes through the shorter list."""
        if len(nodes) > _SEARCH_COST * len(self.terms):
            return np.flatnonzero(among(self.terms, nodes))
        numbers = self.numbers.take(nodes, mode="clip")
        return numbers[numbers > 0] - 1


def _node_of(condition: Condition) -> int | None:
    return condition.node if has_holders(condition.test) else None


def _union_within(sets: list[Ids], most: int, terms: int) -> tuple[Ids, int]:
    """The union of as many of the first sets as fit in `most` nodes, and their number."""
    marks, size = np.zeros(terms, bool), 0
    for taken, nodes in enumerate(sets):
        size += len(nodes) - int(np.count_nonzero(marks[nodes]))
        if size > most:
            # A first set that is too large still gives some rows to rank.
            marks[nodes[: 0 if taken else most]] = True
            return np.flatnonzero(marks).astype(np.int32), taken
        marks[nodes] = True
    return np.flatnonzero(marks).astype(np.int32), len(sets)


def _count_bits(bits: Array) -> Array:
    """For each bit of (rows, bytes), the number of rows in which it is set."""
    if not len(bits):
        return np.zeros(8 * bits.shape[1], np.int64)
    # Each bit becomes a byte, and eight of those are added at once as one word.
    words = np.unpackbits(bits, axis=1, bitorder="little").view(np.uint64)
    blocks = [words[start : start + _BLOCK].sum(axis=0) for start in range(0, len(words), _BLOCK)]
    return np.array(blocks).view(np.uint8).sum(axis=0, dtype=np.int64)
