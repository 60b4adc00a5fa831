"""Says what a ranked row shares with the examples and what it lacks, and which query returns it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pyoxigraph import Literal, Triple

from ...meaning.trails import trail
from ...meaning.wording import is_empty_class, is_modelling_term
from ...model.answer import Edit
from ...model.pattern import Edge, unique
from ...model.rows import UNBOUND, Array, Ids, as_ids, sorted_set
from ...model.terms import Term, make_triple
from ...output.findings import Asked
from .conditions import AtLeast, Condition, HasAspect, InRange, LinkedTo, Reaches
from .matrix import ConditionMatrix
from .outcome import Outcome
from .refinement import Hypothesis
from .steps import StepPath
from .wording import Wording

_SHOWN_SHARED = 2
# A condition is worth saying that a row lacks it if hypotheses of this much weight have it.
_LEAST_LACKED = 0.05
# The weight needed by one that names no value, such as "lived in something" or a range.
_LEAST_IF_VAGUE = 0.5
# The conditions by which likeness is measured.
_MOST_COMPARED = 150
# Two conditions say the same if their witnesses have this Jaccard index.
_TWIN_OVERLAP = 0.85


class _Reasons(NamedTuple):
    matrix: ConditionMatrix
    witness: Array
    shared: list[Condition]
    lacked: list[Condition]


class Explainer:
    """A row is known by its place in the posterior."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self._posterior = outcome.posterior
        self._steps = outcome.steps
        self._matrices = list(dict.fromkeys([outcome.best.matrix, *self._posterior.places]))
        self._worth = {matrix: self._worth_in(matrix) for matrix in self._matrices}
        self._twins: dict[tuple[ConditionMatrix, int, int], bool] = {}
        self._plain_subjects: dict[tuple[ConditionMatrix, int, int], bool] = {}

    def likeness(self) -> Array:
        """For each row, from 0 to 1, how much it has of what the examples have, by its worth."""
        found = np.zeros(len(self._posterior.rows))
        for matrix in self._matrices:
            worth = self._worth[matrix]
            totals = np.zeros(len(matrix.witnesses))
            for number in worth:
                totals[matrix.column(number)] += worth[number]
            # A row of the best frame comes before one that only a rival frame has.
            totals = (1 + totals / max(sum(worth.values()), 1e-9)) / (
                2 if matrix is self._matrices[0] else 4
            )
            np.maximum.at(found, self._posterior.places[matrix][matrix.row_of], totals)
        return found

    def is_covered(self) -> Array:
        """For each row, whether some query returns it. A lone term needs a condition for that."""
        found = np.zeros(len(self._posterior.rows), bool)
        for hypothesis in self._fallbacks:
            found[self._posterior.places[hypothesis.matrix][hypothesis.row_places]] = True
        return found | (self._posterior.chances > 0)

    def covering(self, places: Array) -> Iterator[Hypothesis]:
        """Queries that return those of the rows which the best one does not."""
        posterior = self._posterior
        places = places[~posterior.members(self._outcome.best)[places]]
        for hypothesis in (*posterior.hypotheses, *self._fallbacks):
            if not len(places):
                return
            is_returned = posterior.members(hypothesis)[places]
            if is_returned.any():
                places = places[~is_returned]
                yield hypothesis

    def reasons(self, place: int) -> tuple[tuple[Triple, ...], tuple[Edit, ...]]:
        """The row's triples, and what it shares and lacks."""
        matrix, witness, shared, lacked = self._reasons(place)
        names = list(map(self._name, witness.tolist()))
        wording, edits = Wording(self._steps, self._outcome.search.lexicon, names), []
        for kind, conditions in (("shares", shared), ("lacks", lacked)):
            for condition in conditions:
                about = self._subject_of(condition)
                # A row that fails a negation has something that the examples do not.
                opening = "unlike the examples" if condition.negated else kind
                plain = condition._replace(negated=False)
                is_plain = self._is_subject_plain(matrix, plain)
                said = wording.as_trait(plain) if is_plain else wording.of_condition(plain)
                words = f"{opening}: {said}"
                edits.append(Edit(kind, about, about if kind == "shares" else None, words))
        return self._triples(matrix, witness, shared), tuple(edits)

    def terms_shown(self, place: int) -> list[Term]:
        """The row's cells and hidden nodes."""
        witness = self._reasons(place).witness
        return list(map(self._steps.view.terms.term, witness[witness != UNBOUND].tolist()))

    def example_beside(self, place: int) -> Asked:
        """The same facts of an example, and those of them that the row lacks."""
        matrix, _, shared, lacked = self._reasons(place)
        wanted = [*shared, *(condition for condition in lacked if not condition.negated)]
        witnesses = np.flatnonzero(matrix.row_of == 0)
        met = sum(
            (matrix.column(matrix.number_of[c])[witnesses] for c in wanted),
            np.zeros(len(witnesses)),
        )
        witness = matrix.witnesses[witnesses[int(met.argmax())]]
        own, every = (self._triples(matrix, witness, conditions) for conditions in (shared, wanted))
        return [Edge(*triple) for triple in every], [
            Edge(*triple) for triple in every if triple not in own
        ]

    @cached_property
    def _fallbacks(self) -> list[Hypothesis]:
        """The plainest queries that return each listed row: bare frames, or single conditions."""
        found = []
        for matrix in self._matrices:
            refiner = self._outcome.refiner_of(matrix)
            if matrix.frame.links and self._outcome.labelled.width == 1:
                continue  # a branch of a lone column, whose rows share too little
            if matrix.frame.links:
                found.append(refiner.bare)
            else:
                found += [
                    refiner.alone(number)
                    for number in self._worth[matrix]
                    if matrix.conditions[number].finds_nodes
                ]
        return found

    def _worth_in(self, matrix: ConditionMatrix) -> dict[int, float]:
        """The conditions that say most about the examples, best first: shared, rare and likely."""
        counts = matrix.tally_each(np.full(len(matrix.witnesses), True))
        rarity = np.log(matrix.size / np.maximum(counts[3] * matrix.scales, 1)).clip(0)
        shares = counts[0] / self._outcome.labelled.evidence.examples
        worth = (shares**3 * rarity * np.exp(-matrix.costs / 2) * (counts[3] > counts[0])).round(9)
        worth *= [not condition.negated for condition in matrix.conditions]
        # What decides comes first, whatever else it is worth.
        worth = worth / max(worth.sum(), 1e-9) + self._weights_in(matrix)
        best = np.argsort(-worth.round(9), kind="stable")[:_MOST_COMPARED]
        return {number: float(worth[number]) for number in best.tolist() if worth[number] > 0}

    def _weights_in(self, matrix: ConditionMatrix) -> Array:
        """For each condition, the weight of the hypotheses that insist on it."""
        weights = np.zeros(len(matrix.conditions))
        for hypothesis, weight in zip(
            self._posterior.hypotheses, self._posterior.weights, strict=True
        ):
            if hypothesis.matrix is matrix:
                for clause in hypothesis.numbers:
                    weights[list(clause)] += weight / len(clause) ** 2
        return weights

    def _reasons(self, place: int) -> _Reasons:
        """In the likeliest frame that has the row, at its witness that meets most."""
        for matrix in self._matrices:
            if len(rows := np.flatnonzero(self._posterior.places[matrix] == place)):
                break
        worth = self._worth[matrix]
        witnesses = np.arange(*np.searchsorted(matrix.row_of, [rows[0], rows[0] + 1]))
        totals = sum(
            (matrix.column(number)[witnesses] * worth[number] for number in worth),
            np.zeros(len(witnesses)),
        )
        best = int(witnesses[int(totals.round(9).argmax())])
        weights = self._weights_in(matrix)
        shared: list[int] = []
        for number in worth:
            if (
                len(shared) < _SHOWN_SHARED
                and matrix.column(number)[best]
                and self._is_worth_saying(matrix, number, weights[number], shared)
            ):
                shared.append(number)
        conditions = matrix.conditions
        lacked = [
            n
            for n in list(worth)[:3]
            if not matrix.column(n)[best]
            and weights[n] > (_LEAST_IF_VAGUE if _is_vague(conditions[n]) else _LEAST_LACKED)
        ]
        return _Reasons(
            matrix,
            matrix.witnesses[best],
            [conditions[n] for n in shared],
            [conditions[n] for n in lacked[:1]],
        )

    def _name(self, id: int) -> str:
        """A node with no name of its own is "the Production", since it is this row's."""
        if id == UNBOUND:
            return ""
        lexicon, term = self._outcome.search.lexicon, self._steps.view.terms.term(id)
        name = lexicon.name(term)
        is_named = isinstance(term, Literal) or lexicon.has_name(term)
        return name if is_named else re.sub(r"^an? ", "the ", name)

    def _is_worth_saying(
        self, matrix: ConditionMatrix, number: int, weight: float, said: list[int]
    ) -> bool:
        condition = matrix.conditions[number]
        says_little = (
            _is_vague(condition)
            or len(condition.path) > 2
            or isinstance(condition.test, HasAspect)
            or (isinstance(condition.test, InRange) and weight < _LEAST_IF_VAGUE)
            or is_modelling_term(self._subject_of(condition))
        )
        is_typing = bool(condition.path) and self._steps.leads_to_class(condition.path[-1])
        if is_typing and (_is_vague(condition) or is_empty_class(self._subject_of(condition))):
            return False
        if condition.negated or (said and says_little):
            return False
        return not any(self._repeats(matrix, number, other) for other in said)

    def _repeats(self, matrix: ConditionMatrix, number: int, said: int) -> bool:
        """Whether it says nearly the same, or only widens or narrows what was said."""
        if (matrix, number, said) not in self._twins:
            new, old = matrix.column(number), matrix.column(said)
            both = (new & old).sum()
            one, other = matrix.conditions[number], matrix.conditions[said]
            is_same_value = isinstance(one.test, Reaches) and (
                self._subject_of(one) == self._subject_of(other)
            )
            is_same_path = one.node == other.node and self._meanings(one) == self._meanings(other)
            self._twins[matrix, number, said] = bool(
                both >= _TWIN_OVERLAP * (new | old).sum()
                or is_same_value
                or (is_same_path and both in (new.sum(), old.sum()))
                or (is_same_path and isinstance(one.test, InRange))
            )
        return self._twins[matrix, number, said]

    def _meanings(self, condition: Condition) -> list[Term]:
        return list(map(self._steps.meaning, condition.path))

    def _is_subject_plain(self, matrix: ConditionMatrix, condition: Condition) -> bool:
        """Whether it is about a column, and could not be about another of the first example."""
        width = matrix.frame.width
        if condition.node >= width or not condition.path:
            return width == 1 and condition.node == 0
        key = (matrix, condition.node, condition.path[0])
        if key not in self._plain_subjects:
            others = np.delete(matrix.rows[0], condition.node)
            others = sorted_set(others[others != UNBOUND])
            self._plain_subjects[key] = not (
                len(others) and self._steps.fans(others, condition.path[0]).any()
            )
        return self._plain_subjects[key]

    def _subject_of(self, condition: Condition) -> Term | None:
        """The value that the condition is about, or else its predicate."""
        test = condition.test
        if isinstance(test, Reaches) and test.value is not None:
            return self._steps.view.terms.term(test.value)
        if isinstance(test, AtLeast | LinkedTo | InRange):
            return self._steps.meaning(test.step)
        return self._steps.meaning(condition.path[-1]) if condition.path else None

    def _triples(
        self, matrix: ConditionMatrix, witness: Array, conditions: list[Condition]
    ) -> tuple[Triple, ...]:
        trails = [
            self._trail(witness[source], (step,), as_ids([witness[target]]))
            for source, step, target in matrix.frame.all_links
            if witness[target] != UNBOUND
        ]
        for node, test, _ in conditions:
            match test:
                case Reaches(path, None):
                    trails.append(self._trail(witness[node], path, None))
                case Reaches(path, _) | InRange(path):
                    ends = self._outcome.evaluator.holders(replace(test, path=()))
                    trails.append(self._trail(witness[node], path, ends))
                case AtLeast(step):
                    trails.append(self._trail(witness[node], (step,), None))
                case LinkedTo(step, other):
                    trails.append(self._trail(witness[node], (step,), as_ids([witness[other]])))
        term = self._steps.view.terms.term
        return unique(make_triple(*map(term, triple)) for trail in trails for triple in trail)

    def _trail(self, start: int, path: StepPath, ends: Ids | None) -> list[tuple[int, int, int]]:
        return trail(self._steps.schema.walker, int(start), self._steps.path(*path), ends)


def _is_vague(condition: Condition) -> bool:
    return isinstance(condition.test, Reaches) and condition.test.value is None
