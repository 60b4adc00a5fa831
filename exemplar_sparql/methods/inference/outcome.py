"""One finished inference: the best query, its rivals, and what each gets right and wrong."""

from functools import cached_property

import numpy as np
from pyoxigraph import NamedNode

from ...index.terms import ids_of
from ...model.errors import did_you_mean, plural, warn
from ...model.query import Name
from ...model.rows import UNBOUND, Array, Ids, Rows, RowSet, distinct_rows, sorted_set
from ...model.terms import Term
from ...ranking.context import Search
from .conditions import Clause, Reaches
from .frames import list_witnesses
from .labelled import read_labelled_rows, shuffled
from .learning import FrameStudy, Learner
from .matrix import ConditionMatrix
from .posterior import Posterior
from .refinement import Hypothesis, Refiner
from .sampled import SampledLearner, SampledSearch

_MOST_ALTERNATIVES = 4
# The witnesses that are listed to count a large query's rows exactly.
_MOST_COUNTED = 10_000_000
_SHOWN_ROWS = 3


class Outcome:
    """Making one runs the search."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.labelled = read_labelled_rows(search)
        self._learner = (
            SampledLearner(search, self.labelled, avoided_terms(search))
            if isinstance(search, SampledSearch)
            else Learner(search, self.labelled, avoided_terms(search))
        )
        self.steps = self._learner.steps
        self.evaluator = self._learner.evaluator
        self.posterior = Posterior(self._learner.learn(), self.labelled.evidence, search.view)
        # What is left is quick, and without it the time that was spent would be lost.
        search.budget.lift()
        self.best = self.posterior.best

    @cached_property
    def alternatives(self) -> list[Hypothesis]:
        return self.posterior.alternatives(self._bare(self.best), _MOST_ALTERNATIVES)

    def count(self, hypothesis: Hypothesis, sparql: str) -> int:
        """The number of its rows. The matrix has only a sample of a large query's."""
        if hypothesis.scale == 1:
            return len(hypothesis.row_places)
        if isinstance(self.search, SampledSearch):
            counted = self.search.count(sparql)
            return round(hypothesis.counts[3]) if counted is None else counted
        frame, evaluator = hypothesis.matrix.frame, self.evaluator
        seeds = [
            (
                clause[0].node,
                sorted_set(np.concatenate([evaluator.holders(c.test) for c in clause])),
            )
            for clause in hypothesis.clauses
            if all(c.finds_nodes and c.node == clause[0].node for c in clause)
        ]
        start, nodes = min(seeds, key=lambda seed: len(seed[1]), default=(None, None))
        witnesses, scale = list_witnesses(self.steps, frame, _MOST_COUNTED, start, nodes)
        for clause in hypothesis.clauses:
            witnesses = witnesses[
                np.logical_or.reduce([evaluator.meets(c, witnesses) for c in clause])
            ]
        if scale > 1:
            self.search.budget.fall_short(
                f"A query has over {_MOST_COUNTED:,} matches, so its count is an estimate."
            )
        return round(len(distinct_rows(witnesses[:, : frame.width])) * scale)

    def mistakes(self, hypothesis: Hypothesis) -> tuple[Rows, Rows]:
        """The wanted rows that it lacks, and the unlike rows that it has."""
        matrix, labelled = hypothesis.matrix, self.labelled
        places = hypothesis.row_places
        is_returned = np.zeros(len(labelled.rows), bool)
        is_returned[matrix.labels[places[places < len(matrix.labels)]]] = True
        is_wanted = np.arange(len(labelled.rows)) < labelled.wanted_count
        return labelled.rows[is_wanted & ~is_returned], labelled.rows[~is_wanted & is_returned]

    def warn_of_mistakes(self) -> None:
        missed, unwanted = self.mistakes(self.best)
        if len(missed):
            warn(
                f"The inferred query does not return {plural(len(missed), 'example')}: "
                f"{self._listed(missed)}."
            )
        if len(unwanted):
            warn(
                f"The inferred query returns {plural(len(unwanted), 'unwanted row')}: "
                f"{self._listed(unwanted)}."
            )

    def question(self) -> Array | None:
        """The row whose yes or no would tell most."""
        rows = self.posterior.rows
        doubts = self.posterior.doubts() * ~RowSet(self.labelled.rows).has(rows)
        if not doubts.any():
            return None
        # Of rows that tell about as much, one that the user may know is easier to judge.
        close = rows[doubts >= doubts.max() * 0.98]
        close = close[shuffled(self.search, close)]
        degrees = self.search.view.degrees(np.maximum(close[:50], 0).ravel()).reshape(
            -1, close.shape[1]
        )
        return close[int(np.minimum(degrees.min(axis=1), 20).argmax())]

    def spare_questions(self, most: int) -> Rows:
        """The rows that would tell most, for someone who cannot answer the first."""
        rows = self.posterior.rows
        doubts = self.posterior.doubts() * ~RowSet(self.labelled.rows).has(rows)
        order = np.flatnonzero(doubts)
        return rows[order[np.argsort(-doubts[order], kind="stable")[:most]]]

    def terms_of(self, row: Array) -> tuple[Term | None, ...]:
        term = self.search.view.terms.term
        return tuple(None if id == UNBOUND else term(id) for id in row.tolist())

    def words_of(self, row: Array) -> str:
        name = self.search.lexicon.display
        return " | ".join("" if term is None else name(term) for term in self.terms_of(row))

    def unambiguous_words_of(self, row: Array) -> str:
        """Like `words_of`, but with the IRI of each entity whose name may mean another."""
        lexicon = self.search.lexicon

        def cell(term: Term | None) -> str:
            name = "" if term is None else lexicon.display(term)
            # On an endpoint, looking up the names would take further requests.
            if not isinstance(term, NamedNode) or not lexicon.view.is_local:
                return name
            return name if lexicon.readings(name) == [term] else lexicon.short(term)

        return " | ".join(map(cell, self.terms_of(row)))

    def without(self, hypothesis: Hypothesis, clause: Clause) -> Hypothesis | None:
        """The query with that clause less, or None if nothing would be left to find its rows.

        A branch goes with its last condition. A lone column may be left with its class.
        """
        study = self._study_of(hypothesis)
        rest = [other for other in hypothesis.clauses if other != clause]
        refiner = self.refiner_of(hypothesis.matrix)
        base = study.base and study.base.refiner
        if base and all(c in base.bare.matrix.number_of for other in rest for c in other):
            refiner = base
        matrix = refiner.bare.matrix
        numbers = [tuple(sorted(matrix.number_of[c] for c in other)) for other in rest]
        if not refiner.has_rows(tuple(numbers)):
            bare = self._bare(hypothesis)
            if bare is None or bare.clauses == (clause,):
                return None
            numbers += bare.numbers
        return refiner.of(tuple(sorted(numbers)))

    def refiner_of(self, matrix: ConditionMatrix) -> Refiner:
        refiners = (study.refiner for study in self._learner.studies)
        return next(each for each in refiners if each is not None and each.bare.matrix is matrix)

    def _listed(self, rows: Rows) -> str:
        shown = "; ".join(map(self.words_of, rows[:_SHOWN_ROWS]))
        return shown + (
            f"; and {len(rows) - _SHOWN_ROWS:,} more" if len(rows) > _SHOWN_ROWS else ""
        )

    def _study_of(self, hypothesis: Hypothesis) -> FrameStudy:
        return next(each for each in self._learner.studies if each.frame is hypothesis.matrix.frame)

    def _bare(self, hypothesis: Hypothesis) -> Hypothesis | None:
        """The link between the columns with no condition, or for a lone column its narrowest
        class."""
        study = self._study_of(hypothesis)
        refiner = (study.base or study).refiner
        assert refiner is not None
        if refiner.bare.matrix.frame.links:
            return refiner.bare
        matrix = refiner.bare.matrix
        classes = {
            matrix.number_of[condition]
            for condition in matrix.number_of
            if isinstance(test := condition.test, Reaches)
            and test.value is not None
            and len(test.path) == 1
            and not condition.negated
            and self.steps.leads_to_class(test.path[0])
        }
        options = [refiner.alone(number) for number in sorted(classes)]
        return min(options, key=lambda each: (-each.counts[0], each.counts[3]), default=None)


def avoided_terms(search: Search) -> Ids:
    """A name may be that of a predicate and of an entity, and then both are avoided."""
    lexicon, found = search.lexicon, list[Term]()
    for item in search.query.avoid:
        if isinstance(item, Name):
            readings = [*lexicon.readings(item.text), *lexicon.readings(item.text, "predicate")]
            if not readings:
                raise lexicon.unknown(item.text)
            found += readings
        elif search.view.has(item):
            found.append(item)
        else:
            nearest = lexicon.nearest_iris(item, "predicate") if isinstance(item, NamedNode) else []
            warn(
                f"{lexicon.short(item)}, which is to be avoided, is not in the "
                f"data.{did_you_mean(map(lexicon.short, nearest))}"
            )
    return ids_of(search.view.terms, found)
