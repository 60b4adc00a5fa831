"""Turns the scores of the hypotheses into beliefs about queries and rows.

Each hypothesis gets a chance in proportion to e^score. A row's chance of being wanted is the sum
over the hypotheses that return it. The query that we give is not the likeliest one, which may be
an accident, but the one whose rows have the best expected F1 against what was meant. The row to
ask about is the one whose answer rules out most.
"""

from functools import cached_property

import numpy as np

from ...index.view import GraphView
from ...model.rows import UNBOUND, Array, Rows, row_keys, sorted_set
from .matrix import ConditionMatrix
from .priors import FAME_POWERS, Evidence, fame_bonus
from .refinement import Hypothesis

# The hypotheses that are weighed, and those among which the answer is chosen.
_MOST_WEIGHED, _MOST_CHOICES = 400, 60
# A score this far below the best is left out.
_NEGLIGIBLE = 22.0
# Our priors are rough, so scores are taken a little less seriously than they claim.
TEMPERATURE = 1.2
# What a further condition has to add to the expected F1. Of two alike, the shorter is better.
_LENGTH_PENALTY = 0.015
_HANDFUL = 6
# The power of two queries' Jaccard index by which they count as one.
_REDUNDANCY = 2.5
# Two queries are nearly the same if their rows have this F1.
_NEARLY = 0.9
# A row is worth asking about if the less likely answer has at least this chance.
_LEAST_DOUBT = 0.002
# The share of belief that goes to queries which were never weighed, with one example.
_UNWEIGHED = 0.3


class Posterior:
    """Of hypotheses that have the same rows, the best stands for all.

    Attributes:
        hypotheses: Likeliest first.
        weights: Their chances, which add up to 1.
        rows: Every row that some matrix lists.
        places: For each matrix, the places of its rows in `rows`.
    """

    def __init__(self, hypotheses: list[Hypothesis], evidence: Evidence, view: GraphView) -> None:
        self._evidence = evidence
        ranked = sorted(hypotheses, key=lambda each: (-each.score, sum(map(len, each.numbers))))
        matrices = list(dict.fromkeys(each.matrix for each in ranked))
        listed = np.concatenate([matrix.rows for matrix in matrices])
        _, firsts, places = np.unique(row_keys(listed), return_index=True, return_inverse=True)
        self.rows: Rows = listed[firsts]
        ends = np.cumsum([len(matrix.rows) for matrix in matrices])
        self.places: dict[ConditionMatrix, Array] = dict(
            zip(matrices, np.split(places, ends[:-1]), strict=True)
        )
        alike: dict[bytes, list[Hypothesis]] = {}
        near = [each for each in ranked if each.score > ranked[0].score - _NEGLIGIBLE]
        # The plainest are weighed in any case, since fame may yet lift them.
        plain = [each for each in near[_MOST_WEIGHED:] if sum(map(len, each.numbers)) <= 1][
            :_MOST_CHOICES
        ]
        for hypothesis in (*near[:_MOST_WEIGHED], *plain):
            alike.setdefault(self._bits(hypothesis).tobytes(), []).append(hypothesis)
        fames = _fames(view, self.rows)
        masses = np.array([self._log_mass(group, fames) for group in alike.values()])
        masses = np.exp(masses - masses.max())
        if evidence.examples + evidence.confirmed == 1 and not evidence.exhaustive:
            masses /= _redundancies(np.array([np.frombuffer(key, np.uint64) for key in alike]))
        order = np.argsort(-masses.round(9), kind="stable")
        groups, keys = list(alike.values()), list(alike)
        self.hypotheses = [groups[place][0] for place in order]
        self.weights: Array = masses[order] / masses.sum()
        self._sets = np.array([np.frombuffer(keys[place], np.uint64) for place in order])
        self._sizes = np.array([each.counts[3] for each in self.hypotheses])

    def members(self, hypothesis: Hypothesis) -> Array:
        """Which of `rows` the hypothesis returns."""
        return np.unpackbits(self._bits(hypothesis).view(np.uint8), count=len(self.rows)) > 0

    @cached_property
    def chances(self) -> Array:
        """For each of `rows`, the chance that it is wanted."""
        total = np.zeros(len(self.rows))
        for bits, weight in zip(self._sets, self.weights, strict=True):
            if weight > 1e-7:
                total[np.unpackbits(bits.view(np.uint8), count=len(total)).view(bool)] += weight
        return total

    @cached_property
    def best(self) -> Hypothesis:
        if self._evidence.exhaustive:
            return max(self.hypotheses, key=lambda each: each.score)

        def worth(hypothesis: Hypothesis) -> float:
            length = sum(map(len, hypothesis.numbers))
            return round(
                float(self._agreements(hypothesis) @ self.weights) - _LENGTH_PENALTY * length, 9
            )

        # An expected F1 does not see the labels, so it chooses only among those that fit as well.
        fit = self.hypotheses[0].counts
        fitting = [
            each
            for each in self.hypotheses
            if (each.counts[:2] >= fit[:2]).all() and each.counts[2] <= fit[2]
        ]
        # One of a handful of labels is no slip of the hand, if any query can honour it.
        if self._evidence.examples + self._evidence.unlike <= _HANDFUL:
            fitting = [each for each in fitting if not each.counts[2]] or fitting
        # Nobody gives one example in order to get only that one back.
        is_lone = self._evidence.examples + self._evidence.confirmed == 1
        further = [each for each in fitting if each.counts[3] > 1] if is_lone else []
        return max((further or fitting)[:_MOST_CHOICES], key=worth)

    @property
    def trust(self) -> float:
        """The chance that what was meant is among the queries that were weighed."""
        evidence = self._evidence
        labels = evidence.examples + (evidence.confirmed + evidence.unlike) / 2
        return float(1 - _UNWEIGHED / np.sqrt(labels))

    def confidence(self, hypothesis: Hypothesis) -> float:
        """The chance that its rows are nearly those that were meant."""
        evidence, (found, _, unwanted, rows) = self._evidence, hypothesis.counts
        if evidence.exhaustive:  # what was meant is known, and a poor fit is simply wrong
            return float((2 * found / (rows + evidence.examples)) ** 4)
        agreement = 2 * found / (found + unwanted + evidence.examples)
        chance = self.weights[self._agreements(hypothesis) >= _NEARLY].sum()
        return float(chance * self.trust * min(agreement / _NEARLY, 1) ** 4)

    def alternatives(self, bare: Hypothesis | None, most: int) -> list[Hypothesis]:
        """Others than the best whose rows really differ, likeliest first.

        `bare` is not left out.
        """
        chosen = [self.best]
        if bare is not None and self.agreement(bare, self.best) < 1:
            chosen.append(bare)
        for hypothesis in self.hypotheses[:_MOST_CHOICES]:
            if len(chosen) <= most and all(
                self.agreement(hypothesis, other) < _NEARLY for other in chosen
            ):
                chosen.append(hypothesis)
        return sorted(chosen[1:], key=lambda each: (-round(self.confidence(each), 9), -each.score))

    def chance_of_unlisted(self) -> float:
        """The most that `chances` can be for a row which no matrix lists."""
        return float(self.weights[self._scales > 1].sum())

    def doubts(self) -> Array:
        """For each of `rows`, the chance of the less likely answer; 0 if not worth asking."""
        doubts = np.minimum(self.chances, 1 - self.chances).round(6)
        return np.where((doubts >= _LEAST_DOUBT) & (not self._evidence.exhaustive), doubts, 0)

    def agreement(self, one: Hypothesis, other: Hypothesis) -> float:
        """The F1 of their rows."""
        shared = np.bitwise_count(self._bits(one) & self._bits(other)).sum() * min(
            one.scale, other.scale
        )
        return float(2 * shared / max(one.counts[3] + other.counts[3], 1))

    def _log_mass(self, alike: list[Hypothesis], fames: Array) -> float:
        """The weight of some hypotheses that have the same rows, the best first."""
        best = alike[0]
        mass = np.logaddexp.reduce([each.score / TEMPERATURE for each in alike])
        if self._evidence.exhaustive:
            return float(mass)
        # The examples come first among a matrix's rows.
        places = self.places[best.matrix][best.row_places]
        examples, rows = fames[places[: int(best.counts[0])]].T, fames[places].mean(axis=0)
        return float(mass) + fame_bonus(examples, rows) / TEMPERATURE

    def _agreements(self, hypothesis: Hypothesis) -> Array:
        """Its F1 with each of `hypotheses`, on the rows that are not known to be wanted."""
        shared = np.bitwise_count(self._sets & self._bits(hypothesis)).sum(axis=1)
        shared = shared * np.minimum(self._scales, hypothesis.scale)
        # Half of the known rows is left in, so that queries with hardly any others still compare.
        known = min(hypothesis.counts[0], self._least_found) / 2
        return (
            2 * (shared - known) / np.maximum(self._sizes + hypothesis.counts[3] - 2 * known, 1e-9)
        )

    @cached_property
    def _scales(self) -> Array:
        return np.array([each.scale for each in self.hypotheses])

    @cached_property
    def _least_found(self) -> float:
        return float(self.hypotheses[0].counts[0])

    def _bits(self, hypothesis: Hypothesis) -> Array:
        """A bit for each of `rows`, in whole words."""
        is_member = np.zeros(-(-len(self.rows) // 64) * 64, bool)
        is_member[self.places[hypothesis.matrix][hypothesis.row_places]] = True
        return np.packbits(is_member).view(np.uint64)


def _redundancies(sets: Array) -> Array:
    """For each set of rows, as bits, about how many of the sets say the same.

    A film's ten awards pick out nearly the same films. One example cannot tell that they are one
    trait, and without this they would outvote its genre ten to one.
    """
    sizes = np.bitwise_count(sets).sum(axis=1)
    shared = np.array([np.bitwise_count(sets & own).sum(axis=1) for own in sets])
    overlaps = shared / np.maximum(sizes[:, None] + sizes - shared, 1)
    return np.maximum((overlaps**_REDUNDANCY).sum(axis=1), 1)


def _fames(view: GraphView, rows: Rows) -> Array:
    """(rows, powers): the mean degree of each row's entities, to each of `FAME_POWERS`."""
    terms = sorted_set(rows[rows != UNBOUND])
    logs = np.log(np.maximum(view.degrees(terms), 1)) * ~view.terms.are_literals(terms)
    cells = np.where(rows == UNBOUND, 0, logs[np.searchsorted(terms, rows)])
    return np.exp(np.outer(cells.mean(axis=1), list(FAME_POWERS)))
