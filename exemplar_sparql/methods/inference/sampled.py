"""Inference from the rows that a large endpoint has sent, with the sizes that it has counted.

An excerpt cannot propose conditions: a fact that it lacks may yet be true, and one that is rare in
it may be common. So the frames and conditions are given, and the endpoint has tested each condition
on each of the rows. From there on the search is the usual one.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import log

import numpy as np

from ...index.terms import Terms
from ...model.rows import UNBOUND, Ids, Rows, as_ids
from ...ranking.excerpt import ExcerptSearch
from . import priors
from .conditions import Condition, Evaluator, LinkedTo, Reaches
from .frames import Frame, Link, Witnesses
from .labelled import LabelledRows
from .learning import FrameStudy, Learner
from .linking import frame_cost
from .matrix import ConditionMatrix
from .refinement import Refiner


@dataclass
class FrameSample:
    """Some witnesses of a frame.

    Attributes:
        size: How many witnesses the frame has in the whole graph.
        sizes: The same for those that meet each condition that is not negated.
    """

    frame: Frame
    size: int
    costs: dict[Condition, float]
    sizes: dict[Condition, int]
    witnesses: Rows = field(default_factory=lambda: np.empty((0, 0), np.int32))


class Renumbering:
    """From the ids and steps of one view to those of another."""

    def __init__(self, old: Terms, new: Terms) -> None:
        self._old = old
        self._new = new

    def id(self, id: int) -> int:
        return UNBOUND if id == UNBOUND else self._new.id(self._old.term(id))

    def rows(self, rows: Rows) -> Rows:
        return as_ids(map(self.id, rows.ravel().tolist())).reshape(rows.shape)

    def frame(self, frame: Frame) -> Frame:
        def renumbered(links: tuple[Link, ...]) -> tuple[Link, ...]:
            return tuple(link._replace(step=self._step(link.step)) for link in links)

        optional = tuple(map(renumbered, frame.optional))
        return replace(frame, links=renumbered(frame.links), optional=optional)

    def condition(self, condition: Condition) -> Condition:
        test = condition.test
        if isinstance(test, LinkedTo):
            return condition._replace(test=LinkedTo(self._step(test.step), test.other))
        assert isinstance(test, Reaches) and test.value is not None
        path = tuple(map(self._step, test.path))
        return condition._replace(test=Reaches(path, self.id(test.value)))

    def sample(self, sample: FrameSample) -> FrameSample:
        return FrameSample(
            self.frame(sample.frame),
            sample.size,
            {self.condition(each): cost for each, cost in sample.costs.items()},
            {self.condition(each): size for each, size in sample.sizes.items()},
            self.rows(sample.witnesses),
        )

    def _step(self, step: int) -> int:
        return 2 * self.id(step >> 1) + (step & 1)


@dataclass
class SampledSearch(ExcerptSearch):
    """Its ids are those of the endpoint's view.

    Attributes:
        described: The terms whose classes are known, and cost no request.
        count: Has the endpoint count the rows of a query. None if it could not.
    """

    samples: list[FrameSample]
    described: Ids
    count: Callable[[str], int | None]


class SampledLearner(Learner):
    def __init__(self, search: SampledSearch, labelled: LabelledRows, avoided: Ids) -> None:
        super().__init__(search, labelled, avoided)
        endpoint = search.whole.view
        renumbering = Renumbering(endpoint.terms, search.view.terms)
        samples = list(map(renumbering.sample, search.samples))
        self._samples = {sample.frame: sample for sample in samples}
        self._background = endpoint.statistics.nodes
        if labelled.width > 1:
            self._background = 4 * max(self._background, *(sample.size for sample in samples))
        self.steps.described = np.sort(renumbering.rows(search.described))

    def _first_studies(self) -> list[FrameStudy]:
        studies = []
        for frame, sample in self._samples.items():
            use = priors.FRAME_USE * log(max(sample.size, 1))
            cost = frame_cost(self.steps, frame) - use if frame.all_links else 0.0
            studies.append(FrameStudy(frame, cost, None, {}, costs=sample.costs))
        return studies

    def _study(self, study: FrameStudy) -> None:
        self._refiner(study).search(self._search.budget)

    def _study_branches(self) -> None:
        """A branch would need witnesses that the endpoint has not sent."""

    def _refiner(self, study: FrameStudy) -> Refiner:
        matrix = _SampledMatrix(self.evaluator, self._labelled, self._samples[study.frame])
        evidence = self._labelled.evidence
        study.refiner = Refiner(matrix, evidence, study.cost, matrix.size, self._background)
        return study.refiner


class _SampledMatrix(ConditionMatrix):
    def __init__(self, evaluator: Evaluator, labelled: LabelledRows, sample: FrameSample) -> None:
        self._witnesses = sample.witnesses
        met = {c: max(int(evaluator.meets(c, sample.witnesses).sum()), 1) for c in sample.sizes}
        self._scales = {c: max(size / met[c], 1) for c, size in sample.sizes.items()}
        scale = max(sample.size / max(len(sample.witnesses), 1), 1)
        costs = dict(sorted(sample.costs.items(), key=lambda item: item[1]))
        super().__init__(
            evaluator, sample.frame, labelled, Witnesses(self._witnesses, scale), costs
        )
        if not sample.frame.links:
            self.size = float(sample.size)
            self.scale = scale
        self.scales = np.array([self._scales.get(each, self.scale) for each in self.conditions])

    def _list(
        self, whole: Witnesses | None, conditions: list[Condition]
    ) -> tuple[Rows, set[Condition]]:
        return self._witnesses, {each for each in conditions if self._scales.get(each) == 1}
