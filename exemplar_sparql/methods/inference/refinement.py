"""Grows queries over one frame, a condition at a time, by beam search.

A query is extended in two ways. A further condition narrows it. A further choice in one of its
clauses widens it, which is how "directors or writers" is reached from "directors". A query that
lacks some examples scores badly, and yet may be half of the right choice. So the beam also keeps
those that would be best if the other examples could be added on equal terms.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ...model.budget import Budget
from ...model.rows import Array
from . import priors
from .conditions import Clause, Condition, Reaches
from .matrix import ConditionMatrix
from .priors import Evidence

# Clauses of conditions, by their numbers in the matrix. Both are sorted.
Clauses: TypeAlias = tuple[tuple[int, ...], ...]

# How many queries of each length are extended, for their score and for their promise.
_BEAM, _PROMISING_BEAM = 6, 4
# How many extensions of one query are kept for the posterior.
_KEPT = 40
# A query that is this far behind the best is not extended.
_HOPELESS = 9.0
# A condition has to remove this share of the rows, unless it removes an unwanted one.
_LEAST_NARROWING = 0.03
# What a further value saves if its path is that of another choice in the clause.
_SAME_PATH = 2.5
_MOST_CONDITIONS = 10


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A query that may have been meant."""

    matrix: ConditionMatrix
    numbers: Clauses
    cost: float
    # What each of its conditions has added to that.
    added: dict[int, float]
    # Its examples, confirmed rows, unlike rows and all rows.
    counts: Array
    score: float
    promise: float

    @property
    def clauses(self) -> tuple[Clause, ...]:
        conditions = self.matrix.conditions
        return tuple(tuple(conditions[number] for number in clause) for clause in self.numbers)

    @property
    def conditions(self) -> list[Condition]:
        return [condition for clause in self.clauses for condition in clause]

    @property
    def scale(self) -> float:
        """How many rows it has for each that the matrix lists."""
        return _scale(self.matrix, self.numbers)

    @cached_property
    def row_places(self) -> Array:
        """The sorted places of its rows in the matrix."""
        return self.matrix.rows_among(self.matrix.passing(self.numbers))


def _scale(matrix: ConditionMatrix, clauses: Clauses) -> float:
    return min(
        (float(matrix.scales[list(clause)].max()) for clause in clauses), default=matrix.scale
    )


class Refiner:
    """Searches one matrix. What it has found is in `hypotheses`, also after a time-out."""

    def __init__(
        self,
        matrix: ConditionMatrix,
        evidence: Evidence,
        frame_cost: float,
        frame_size: float,
        background: float,
    ) -> None:
        self._matrix = matrix
        self._evidence = evidence
        self._frame_size = frame_size
        # One more condition can be worth the more, the more labels there are to get right.
        self._margin = _HOPELESS * (1 + (evidence.examples + evidence.unlike) / 20)
        self._background = background
        self._best_score = -np.inf
        self._tallies: dict[Clauses, Array] = {}
        self._finds_nodes = np.array([c.finds_nodes for c in matrix.conditions], bool)
        self._negated = np.array([c.negated for c in matrix.conditions], bool)
        paths: dict[object, int] = {}
        keys = (
            (c.node, c.test.path) if isinstance(c.test, Reaches) else c for c in matrix.conditions
        )
        self._paths = np.array([paths.setdefault(key, len(paths)) for key in keys], int)
        counts = matrix.tally(np.arange(len(matrix.rows)))
        counts[3] = max(matrix.size, counts[3])
        score = float(evidence.fit(counts, background)) - frame_cost - priors.BARE
        self.bare = Hypothesis(matrix, (), frame_cost, {}, counts, score, score)
        # Without a link that is required, a query needs a condition to have any rows.
        self.hypotheses: dict[Clauses, Hypothesis] = {(): self.bare} if matrix.frame.links else {}

    def search(self, budget: Budget, is_rough: bool = False) -> None:
        """A rough search only has to find a good query, and not its rivals."""
        extended = set[bytes]()
        self._grow([self.bare], extended, budget, is_rough)
        # An early condition may be a poor stand-in for what later ones say better. So the best
        # query is grown again from each of its parts, for as long as that helps.
        previous = None
        while not is_rough and self.hypotheses:
            best = max(self.hypotheses.values(), key=lambda each: each.score)
            if best is previous or len(best.added) < 2:
                return
            parts = [self._without(best, number) for number in best.added]
            self._grow(parts, extended, budget, is_rough=True)
            previous = best

    def _grow(
        self, beam: list[Hypothesis], extended: set[bytes], budget: Budget, is_rough: bool
    ) -> None:
        width, promising = (2, 2) if is_rough else (_BEAM, _PROMISING_BEAM)
        for turn in range(_MOST_CONDITIONS):
            found: list[Hypothesis] = []
            for parent in beam:
                if parent.numbers:  # the first pass is quick, and leaves a query to return
                    budget.check()
                if len(parent.added) < _MOST_CONDITIONS:
                    found += self._narrowed(parent)
                    for place in range(len(parent.numbers)):
                        found += self._widened(parent, place)
            by_score = sorted(found, key=lambda each: -each.score)
            hopeful = (each for each in found if each.promise > each.score)
            by_promise = sorted(hopeful, key=lambda each: -each.promise)
            beam = _fresh(by_score, width, extended) + _fresh(by_promise, promising, extended)
            least = self._best_score - (self._margin if turn < 2 else self._margin / 4)
            beam = [each for each in beam if max(each.score, each.promise) > least]

    def _without(self, hypothesis: Hypothesis, number: int) -> Hypothesis:
        """The query with one condition less. It is kept if it is a query by itself."""
        rest = (
            tuple(other for other in clause if other != number) for clause in hypothesis.numbers
        )
        clauses = tuple(sorted(filter(None, rest)))
        if not self.has_rows(clauses):
            return self.bare
        added = {other: cost for other, cost in hypothesis.added.items() if other != number}
        cost = hypothesis.cost - hypothesis.added[number]
        return self.hypotheses.setdefault(clauses, self._scored(clauses, cost, added))

    def has_rows(self, clauses: Clauses) -> bool:
        """Whether they make a query: a lone column needs a condition that finds its nodes."""
        return bool(self._matrix.frame.links) or any(self._finds_nodes[c[0]] for c in clauses)

    def of(self, clauses: Clauses) -> Hypothesis:
        """The query with just these clauses, whether or not the search has come by it."""
        costs = self._matrix.costs
        added = {n: priors.CONDITION + float(costs[n]) for clause in clauses for n in clause}
        return self._scored(clauses, self.bare.cost + sum(added.values()), added)

    def _scored(self, clauses: Clauses, cost: float, added: dict[int, float]) -> Hypothesis:
        matrix = self._matrix
        counts = matrix.tally(matrix.rows_among(matrix.passing(clauses)))
        counts[3] *= _scale(matrix, clauses)
        score = round(
            float(self._evidence.score(np.array(cost), counts, self._frame_size, self._background)),
            6,
        )
        return Hypothesis(matrix, clauses, cost, added, counts, score, score)

    def alone(self, number: int) -> Hypothesis:
        """The query with just this condition."""
        counts = self._tally(())[:, [number]].copy()
        counts[3] *= self._matrix.scales[number]
        cost = self.bare.cost + priors.CONDITION + self._matrix.costs[[number]]
        score = float(self._evidence.score(cost, counts, self._frame_size, self._background)[0])
        return Hypothesis(
            self._matrix, ((number,),), float(cost[0]), {}, counts[:, 0], score, score
        )

    def _tally(self, clauses: Clauses) -> Array:
        if clauses not in self._tallies:
            self._tallies[clauses] = self._matrix.tally_each(self._matrix.passing(clauses))
        return self._tallies[clauses]

    def _narrowed(self, parent: Hypothesis) -> list[Hypothesis]:
        matrix, counts = self._matrix, self._tally(parent.numbers).copy()
        counts[3] *= np.minimum(parent.scale, matrix.scales)
        rows, share = (
            np.maximum(counts[3], 1),
            0.0 if self._evidence.exhaustive else _LEAST_NARROWING,
        )
        is_useful = (counts[3] < parent.counts[3] * (1 - share)) | (counts[2] < parent.counts[2])
        if not parent.numbers and not matrix.frame.links:
            is_useful = self._finds_nodes
        costs = priors.CONDITION + matrix.costs
        if not self._evidence.exhaustive:
            # A negation is picked from a row that it removes, not from one that it leaves.
            removed = np.maximum(parent.counts[3] - rows, 1)
            costs = costs + self._negated * np.log(np.maximum(rows / removed, 1))
        return self._kept(parent, parent.numbers, (), is_useful, costs, counts)

    def _widened(self, parent: Hypothesis, place: int) -> list[Hypothesis]:
        matrix, clause = self._matrix, parent.numbers[place]
        if not self._finds_nodes[list(clause)].all():
            return []
        others = parent.numbers[:place] + parent.numbers[place + 1 :]
        rows = parent.row_places
        is_own = np.zeros(len(matrix.rows), bool)
        is_own[rows] = True
        gains = self._tally(others) - matrix.tally_each(
            matrix.passing(others) & is_own[matrix.row_of]
        )
        gains[3] *= np.minimum(_scale(matrix, others), matrix.scales)
        counts = parent.counts[:, None] + gains
        costs = priors.CONDITION + priors.CHOICE + matrix.costs
        costs = costs - _SAME_PATH * np.isin(self._paths, self._paths[list(clause)])
        if self._evidence.exhaustive:  # a choice for a single example would be a way to list them
            is_useful = gains[0] + gains[1] >= np.minimum(
                2, self._evidence.examples - parent.counts[0]
            )
        else:
            # Each choice is picked from a row of its own, so a small one is unlikely.
            own, theirs = np.maximum(self._tally(others)[3] * matrix.scales, 1), parent.counts[3]
            costs = costs - np.log(
                np.minimum(own * theirs / (own + theirs) / self._scope(others), 1)
            )
            is_useful = self._tally(others)[:2].sum(axis=0) > 0
        is_useful &= self._finds_nodes & (gains[3] > 0)
        return self._kept(parent, others, clause, is_useful, np.maximum(costs, 1), counts)

    def _scope(self, clauses: Clauses) -> float:
        """The rows among which a clause beside these chooses."""
        known = self.hypotheses.get(clauses)
        return max(float(known.counts[3]) if known and clauses else self._frame_size, 1)

    def _kept(
        self,
        parent: Hypothesis,
        others: Clauses,
        clause: tuple[int, ...],
        is_useful: Array,
        added: Array,
        counts: Array,
    ) -> list[Hypothesis]:
        """The best of the queries in which one more condition joins `clause`, beside `others`."""
        evidence = self._evidence
        numbers = np.flatnonzero(is_useful & (counts[0] > 0))
        counts, added = counts[:, numbers], added[numbers]
        costs = parent.cost + added
        scores = evidence.score(costs, counts, self._frame_size, self._background).round(6)
        # As if further choices like this one brought in the missing rows.
        growth = (evidence.examples + evidence.confirmed) / (counts[0] + counts[1])
        whole = counts * growth
        whole[0], whole[1], whole[2] = (
            evidence.examples,
            evidence.confirmed,
            np.minimum(whole[2], evidence.unlike),
        )
        further = (added + priors.CHOICE + priors.FRAME_STEP) * np.maximum(growth - 1, 0.7)
        hopes = evidence.score(costs + further, whole, self._frame_size, self._background).round(6)
        promises = np.where((growth > 1) & self._finds_nodes[numbers], hopes, -np.inf)
        hopeful = np.argsort(-promises, kind="stable")[: 2 * _PROMISING_BEAM]
        hopeful = hopeful[promises[hopeful] > self._best_score - self._margin]
        best = np.argsort(-scores, kind="stable")[: _KEPT if parent.numbers else 4 * _KEPT]
        self._best_score = max(self._best_score, scores.max(initial=-np.inf))
        if parent.numbers:
            best = best[scores[best] > self._best_score - self._margin]
        found = []
        for place in np.union1d(best, hopeful).tolist():
            clauses = tuple(sorted((*others, tuple(sorted((*clause, int(numbers[place])))))))
            known = self.hypotheses.get(clauses)
            if known is None or known.score < scores[place]:
                self.hypotheses[clauses] = Hypothesis(
                    self._matrix,
                    clauses,
                    float(costs[place]),
                    parent.added | {int(numbers[place]): float(added[place])},
                    counts[:, place],
                    float(scores[place]),
                    float(promises[place]),
                )
                found.append(self.hypotheses[clauses])
        return found


def _fresh(ranked: list[Hypothesis], most: int, extended: set[bytes]) -> list[Hypothesis]:
    """The first few whose witnesses no extended query has had. They are added to `extended`."""
    chosen: list[Hypothesis] = []
    for hypothesis in ranked[: 5 * most]:
        witnesses = np.packbits(hypothesis.matrix.passing(hypothesis.numbers)).tobytes()
        if witnesses not in extended and len(chosen) < most:
            extended.add(witnesses)
            chosen.append(hypothesis)
    return chosen
