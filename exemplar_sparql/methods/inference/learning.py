"""The search for hypotheses, from frames to conditions.

Each frame goes through rounds. A round proposes conditions, tests them all (`matrix.py`) and
combines them (`refinement.py`). The first proposes what a sample of the wanted rows share. The next
looks at what the best query still gets wrong: it proposes further choices from the rows that it
misses, and negations from rows that it returns and perhaps should not.

Last, a path of the best queries may need a second condition on its way, as in "the city of a
supplier that is American and delivers LCDs". Its first steps become part of a new frame, whose
hidden node takes conditions like any other.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ...model.errors import QueryError, listing
from ...model.rows import UNBOUND, Array, Ids, Rows, among, run_starts, sorted_set
from ...ranking.context import Search
from . import priors
from .conditions import Condition, Evaluator, InRange, Reaches
from .discovery import path_cost
from .frames import Frame, Witnesses, list_witnesses, witnesses_of
from .labelled import LabelledRows, shuffled
from .linking import MOST_STEPS, Linker, frame_cost
from .matrix import MOST_WITNESSES, ConditionMatrix
from .proposing import ConditionCosts, Proposer, Reach
from .refinement import Hypothesis, Refiner
from .steps import StepPath, Steps

_DEPTH = 3
# The rows from which frames, and conditions, are proposed. All rows test them.
_FRAME_SAMPLE, _SAMPLE = 6, 16
# A frame whose bare score is this far behind the best is left out.
_HOPELESS_FRAME = 5.0
# The paths that get a hidden node under `exhaustive`. Otherwise only the likeliest does.
_MOST_BRANCHED = 3
_MOST_ROUNDS = 3
_FEW_LABELS_BREADTH, _SPECULATIVE_BREADTH = 0.55, 0.3
# After a time-out that leaves no query at all, this many seconds go into a simple one.
_GRACE_SECONDS = 2.0


@dataclass(eq=False)
class FrameStudy:
    """What is known of one frame so far."""

    frame: Frame
    cost: float
    whole: Witnesses | None
    # How far from each node conditions are looked for.
    depths: dict[int, int]
    # For a frame with a branch that links no column, the study that it grew from.
    base: "FrameStudy | None" = None
    costs: ConditionCosts = field(default_factory=dict)
    refiner: Refiner | None = None

    @property
    def hypotheses(self) -> list[Hypothesis]:
        return list(self.refiner.hypotheses.values()) if self.refiner else []

    def own_hypotheses(self) -> list[Hypothesis]:
        """Those that the base does not have in another form."""
        if self.base is None:
            return self.hypotheses
        hidden = self.frame.size - 1
        return [
            each
            for each in self.hypotheses
            if sum(any(c.node == hidden for c in clause) for clause in each.clauses) > 1
        ]


class Learner:
    def __init__(self, search: Search, labelled: LabelledRows, avoided: Ids) -> None:
        self._search = search
        self._labelled = labelled
        self.steps = Steps(search, avoided)
        self.evaluator = Evaluator(self.steps)
        self._proposer = Proposer(self.evaluator, search.budget, labelled.own_terms)
        self._order = shuffled(search, labelled.rows)
        self._background = 1.0
        self.studies: list[FrameStudy] = []

    def learn(self) -> list[Hypothesis]:
        """All that were weighed. At the time-out, those so far."""
        budget = self._search.budget
        with budget.keeping_partial_results():
            self._study_frames(_DEPTH)
            self._study_branches()
        if budget.shortfalls and not any(study.hypotheses for study in self.studies):
            budget.grant(_GRACE_SECONDS)
            with budget.keeping_partial_results():
                self._study_frames(depth=1)
        found = [each for study in self.studies for each in study.own_hypotheses()]
        found = [each for each in found if np.isfinite(each.score)]
        if not found:
            raise budget.timed_out() if budget.shortfalls else self._unlinked()
        return found

    def _study_frames(self, depth: int) -> None:
        self.studies = self.studies or self._first_studies()
        for study in self.studies:
            study.depths = {node: min(own, depth) for node, own in study.depths.items()}
            self._study(study)

    def _first_studies(self) -> list[FrameStudy]:
        labelled = self._labelled
        if labelled.width == 1:
            self._background = self.steps.view.statistics.nodes
            return [FrameStudy(Frame(1, 0), 0.0, None, {0: _DEPTH})]
        studies = []
        for frame in self.frames():
            self._search.budget.check()
            # Each column of a wide table would take as long as a lone one, and says less.
            depth = _DEPTH if frame.width <= 2 else _DEPTH - 1
            depths = {node: depth if node < frame.width else _DEPTH - 1 for node in frame.required}
            whole = list_witnesses(self.steps, frame, MOST_WITNESSES)
            use = priors.FRAME_USE * np.log(max(len(whole.rows) * whole.scale, 1))
            studies.append(FrameStudy(frame, frame_cost(self.steps, frame) - use, whole, depths))
        # A wrong example is any row at all, which is less likely than a row of any frame.
        sizes = [len(study.whole.rows) * study.whole.scale for study in studies if study.whole]
        self._background = 4 * max([*sizes, self.steps.view.statistics.nodes])
        scores = [self._refiner(study).bare.score for study in studies]
        ranked = sorted(range(len(studies)), key=lambda place: -round(scores[place], 6))
        margin = _HOPELESS_FRAME + labelled.evidence.examples / 2
        return [studies[place] for place in ranked if scores[place] >= max(scores) - margin]

    def frames(self) -> list[Frame]:
        """Those that link the columns, likeliest first."""
        labelled = self._labelled
        is_empty = labelled.wanted == UNBOUND
        # If every column has gaps, the rows that lack the fullest one are missed.
        root = int(is_empty.sum(axis=0).argmin())
        optional = set(np.flatnonzero(is_empty.any(axis=0)).tolist()) - {root}
        rows = labelled.wanted[self._order[self._order < labelled.wanted_count]]
        rows = rows[rows[:, root] != UNBOUND]
        # A row for each optional column comes first, so that none is empty throughout the sample.
        firsts = [int((rows[:, column] != UNBOUND).argmax()) for column in sorted(optional)]
        chosen = list(dict.fromkeys([*firsts, *range(min(len(rows), _FRAME_SAMPLE))]))
        linker = Linker(self.steps, self._search.budget, rows[chosen], optional)
        frames = linker.frames(root, not labelled.repeats_a_cell)
        for row in rows[:3] if not frames and len(rows) > 1 else []:
            # The examples have no frame in common, so one of them has to do.
            if UNBOUND not in row and not frames:
                linker = Linker(self.steps, self._search.budget, row[None], optional)
                frames = linker.frames(root, not labelled.repeats_a_cell)
        return frames

    def _refiner(self, study: FrameStudy) -> Refiner:
        """One for the conditions that the study has now. It becomes the study's."""
        ordered = sorted(study.costs, key=lambda c: (round(study.costs[c], 6), self._text_of(c)))
        costs = {condition: study.costs[condition] for condition in ordered}
        matrix = ConditionMatrix(self.evaluator, study.frame, self._labelled, study.whole, costs)
        base = study.base and study.base.refiner
        size = base.bare.matrix.size if base else matrix.size
        study.refiner = Refiner(matrix, self._labelled.evidence, study.cost, size, self._background)
        return study.refiner

    def _text_of(self, condition: Condition) -> str:
        """Settles ties the same way on every store, where ids would not."""
        test, terms = condition.test, self.steps.view.terms
        if not isinstance(test, Reaches):
            return ""
        value = "" if test.value is None else str(terms.term(test.value))
        return f"{condition.node} {self.steps.text(test.path)} {value}"

    def _study(self, study: FrameStudy) -> None:
        labelled, evidence = self._labelled, self._labelled.evidence
        wanted = self._order[self._order < labelled.wanted_count]
        # The confirmed rows have to be returned, so they must be among those that are described.
        wanted = wanted[np.argsort(wanted < evidence.examples, kind="stable")]
        sample = self._witnesses(study.frame, labelled.rows[wanted[: 4 * _SAMPLE]])
        if not len(sample[0]):
            return
        shared = self._proposer.shared(study.frame, *sample, self._reach(study))
        if labelled.wanted_count == 1:
            far = priors.LONE_EXAMPLE
            shared = {c: cost + far * path_cost(self.steps, c.path) for c, cost in shared.items()}
        study.costs |= shared
        has_many = evidence.exhaustive or labelled.wanted_count > _SAMPLE
        if has_many:
            rounds = _MOST_ROUNDS
        elif len(labelled.rows) > 1:
            rounds = 1
        else:  # a lone row lacks nearly everything, so it is no evidence for any negation
            rounds = 0
        best_score = -np.inf
        for _ in range(rounds):
            self._refiner(study).search(self._search.budget, is_rough=not has_many)
            best = max(study.hypotheses, key=lambda each: each.score, default=None)
            if best is None or best.score < best_score + 1 or self._is_perfect(best):
                return
            best_score = best.score
            self._look_at_errors(study, best)
        self._refiner(study).search(self._search.budget)

    def _reach(self, study: FrameStudy) -> Reach:
        """A few examples cannot pay for the unlikely end of a shortlist, nor can a rival frame."""
        labelled = self._labelled
        breadth = (
            1.0
            if labelled.evidence.exhaustive or len(labelled.rows) > 2 * _SAMPLE
            else _FEW_LABELS_BREADTH
        )
        is_main = study is self.studies[0] and study.frame.size <= 2
        return Reach(study.depths, breadth if is_main else breadth / 2)

    def _is_perfect(self, hypothesis: Hypothesis) -> bool:
        evidence = self._labelled.evidence
        wanted = evidence.examples + evidence.confirmed
        return evidence.exhaustive and hypothesis.counts[:2].sum() == hypothesis.counts[3] == wanted

    def _witnesses(self, frame: Frame, rows: Rows) -> tuple[Array, Rows]:
        """Those of the first rows that have any, with the rows numbered from 0."""
        places, witnesses = witnesses_of(self.steps, frame, rows)
        numbers = np.searchsorted(sorted_set(places), places)
        return numbers[numbers < _SAMPLE], witnesses[numbers < _SAMPLE]

    def _look_at_errors(self, study: FrameStudy, best: Hypothesis) -> None:
        """Proposes conditions for what the query may get wrong."""
        matrix, labelled = best.matrix, self._labelled
        rows = best.row_places
        wanted_rows = np.searchsorted(matrix.labels, labelled.wanted_count)
        missed = np.setdiff1d(np.arange(wanted_rows), rows)
        found: ConditionCosts = {}
        if len(missed) and labelled.wanted_count > _SAMPLE:
            found |= self._proposer.shared(
                study.frame, *self._sampled(best, missed, passing=False), self._reach(study)
            )
        # The unlike rows first. Of the others nothing is known, unless the examples are all.
        unwanted = rows[rows >= wanted_rows]
        unlike = np.arange(wanted_rows, len(matrix.labels))
        unlabelled = unwanted[unwanted >= len(matrix.labels)]
        wanted = self._sampled(best, rows[rows < wanted_rows], passing=True, is_wanted=True)
        included, reach = unlike[among(unlike, rows)], self._reach(study)
        guess = Reach(
            {node: min(depth, 2) for node, depth in reach.depths.items()}, _SPECULATIVE_BREADTH
        )
        for others, passing, own_reach in (
            (included, True, reach),
            (np.setdiff1d(unlike, included), False, reach),
            (unlabelled, True, reach if labelled.evidence.exhaustive else guess),
        ):
            if len(others):
                sample = self._sampled(best, others, passing)
                found |= self._proposer.lacked(study.frame, wanted, sample, own_reach)
        # Against the rows that are wrongly returned, a wide condition can give way to a narrower.
        wrong = np.union1d(included, unlabelled) if labelled.evidence.exhaustive else unlike
        if len(wrong) and len(labelled.rows) > _SAMPLE:
            everyone = self._sampled(best, np.arange(wanted_rows), passing=False)
            for others in (wrong, included) if len(included) > 2 else (wrong,):
                found |= self._proposer.separating(
                    everyone, self._sampled(best, others, False), reach
                )
        study.costs = found | study.costs

    def _sampled(
        self, best: Hypothesis, rows: Array, passing: bool, is_wanted: bool = False
    ) -> tuple[Array, Rows]:
        """Witnesses of a few of the rows: all, or with `passing` those that the query admits."""
        matrix = best.matrix
        is_chosen = among(matrix.row_of, rows)
        if passing:
            is_chosen &= matrix.passing(best.numbers)
        rows = rows[shuffled(self._search, matrix.rows[rows])]
        if is_wanted:
            # A negation has to spare only one witness of a wanted row, so rows with one tell most.
            counts = np.bincount(matrix.row_of[is_chosen], minlength=len(matrix.rows))[rows]
            rows = rows[counts == counts.min()] if (counts == 1).sum() > 1 else rows
        rows = np.sort(rows[: 2 * _SAMPLE if is_wanted else _SAMPLE])
        chosen = np.flatnonzero(is_chosen & among(matrix.row_of, rows))
        if is_wanted:
            chosen = chosen[run_starts(matrix.row_of[chosen])]
        return np.searchsorted(rows, matrix.row_of[chosen]), matrix.witnesses[chosen]

    def _study_branches(self) -> None:
        for base, node, path in self._branches():
            frame = base.frame.with_path(node, path, None)
            cost = base.cost + priors.BRANCH_STEP * len(path)
            whole = list_witnesses(self.steps, frame, MOST_WITNESSES)
            study = FrameStudy(frame, cost, whole, {frame.size - 1: _DEPTH - len(path)}, base)
            best = sorted(base.hypotheses, key=lambda each: -each.score)[:30]
            used = {c for each in best for clause in each.clauses for c in clause}
            study.costs = {c: base.costs[c] for c in used if not _starts_with(c, node, path)}
            self.studies.append(study)
            self._study(study)

    def _branches(self) -> list[tuple[FrameStudy, int, StepPath]]:
        """The beginnings of paths that the best queries have."""
        scored = [(each, study) for study in self.studies for each in study.hypotheses]
        scored.sort(key=lambda pair: -pair[0].score)
        if not scored or self._labelled.wanted_count < 2:
            return []
        best, weights = scored[0][0], defaultdict[tuple[int, int, StepPath], float](float)
        evidence = self._labelled.evidence
        if self._is_perfect(best):
            return []
        for hypothesis, study in scored[:60]:
            if hypothesis.score < best.score - 6 - evidence.examples / 5:
                break
            for condition in (c for clause in hypothesis.clauses for c in clause):
                if isinstance(condition.test, Reaches | InRange) and not condition.negated:
                    for length in range(1, len(condition.test.path)):
                        key = (
                            self.studies.index(study),
                            condition.node,
                            condition.test.path[:length],
                        )
                        weights[key] += float(np.exp((hypothesis.score - best.score) / 3)) / length
        most = _MOST_BRANCHED if evidence.exhaustive else 1
        return [
            (self.studies[place], node, path)
            for place, node, path in sorted(weights, key=lambda key: -weights[key])[:most]
        ]

    def _unlinked(self) -> QueryError:
        lexicon, term = self._search.lexicon, self.steps.view.terms.term
        shown = [
            lexicon.describe(term(id)) for id in self._labelled.rows[0].tolist() if id != UNBOUND
        ]
        if self._labelled.width == 1:
            return QueryError(
                f"The graph has no facts about {shown[0]}, apart from ignored ones such as labels."
            )
        return QueryError(
            f"Nothing links {listing(shown, 'and')} within {MOST_STEPS} steps, which is the "
            "depth searched. "
            "Give entities that are more closely related, or give each as an example of its own."
        )


def _starts_with(condition: Condition, node: int, path: StepPath) -> bool:
    test = condition.test
    return condition.node == node and isinstance(test, Reaches) and test.path[: len(path)] == path
