"""Gathers the conditions that are worth testing on one frame, from some of its witnesses."""

from collections.abc import Iterable, Iterator
from itertools import permutations
from math import ceil, log
from typing import NamedTuple

import numpy as np

from ...model.budget import Budget
from ...model.rows import Array, Ids, Rows, distinct_rows, sorted_set
from . import priors
from .conditions import (
    AtLeast,
    Condition,
    Evaluator,
    Exceeds,
    HasAspect,
    InRange,
    LinkedTo,
    Reaches,
    Test,
    aspects_of,
    has_holders,
)
from .discovery import Proposal, Sample, separating_conditions, shared_conditions
from .frames import Frame
from .ranges import ranges_on

ConditionCosts = dict[Condition, float]

# The edges that may be read to find who meets the longer paths of one node, for each length. The
# proposals come best first, so this bounds the time and loses the least promising.
_MOST_WORK = 800_000
# A row's witnesses beyond this many add little to what is found around a hidden node.
_MOST_NODES = 2_000


class Reach(NamedTuple):
    """How hard to look for conditions."""

    # The most steps from each node of the frame that may have one.
    depths: dict[int, int]
    # From 0 to 1, the share of the full shortlists to fill.
    breadth: float

    def listed_depth(self, depth: int) -> int:
        """How far the values that tell two samples apart are looked for."""
        return min(depth, 1 if self.breadth < 0.5 else 2 if self.breadth < 1 else 3)


class Proposer:
    """`rows` numbers the row of each of the `witnesses`, from 0, wherever both are passed."""

    def __init__(self, evaluator: Evaluator, budget: Budget, own_terms: Ids) -> None:
        self._evaluator = evaluator
        self._steps = evaluator.steps
        self._budget = budget
        self._own_terms = own_terms
        # Frames have the same columns, so what is found around one serves them all.
        self._found: dict[object, list[Proposal]] = {}

    def shared(self, frame: Frame, rows: Array, witnesses: Rows, reach: Reach) -> ConditionCosts:
        """What the wanted rows have, up to some depth from each of the nodes in `reach`."""
        costs: ConditionCosts = {}
        for node, depth in reach.depths.items():
            sample = _sample(rows, witnesses[:, node])
            key = sample.nodes.tobytes(), sample.rows.tobytes(), depth, reach.breadth
            if key not in self._found:
                self._found[key] = self._affordable(
                    shared_conditions(self._steps, sample, depth, self._own_terms, reach.breadth)
                )
            for test, cost in (*self._found[key], *self._of_terms(frame, node, sample)):
                # There are more nodes to put a condition on in a larger frame.
                costs[Condition(node, test)] = cost + log(len(reach.depths))
                if frame.width > 1 and node < frame.width and self._is_class(test):
                    costs[Condition(node, test)] = max(cost + priors.CLASS, 0)
        return costs | dict(self._between_nodes(frame, rows, witnesses))

    def lacked(
        self,
        frame: Frame,
        wanted: tuple[Array, Rows],
        unwanted: tuple[Array, Rows],
        reach: Reach,
    ) -> ConditionCosts:
        """Negations of what the unwanted rows have. Each is given as (rows, witnesses)."""
        costs: ConditionCosts = {}
        for node, depth in reach.depths.items():
            ours, theirs = (
                _sample(rows, witnesses[:, node]) for rows, witnesses in (wanted, unwanted)
            )
            found = self._affordable(
                separating_conditions(
                    self._steps, theirs, ours, depth, reach.listed_depth(depth), reach.breadth
                )
            )
            theirs_alone = shared_conditions(self._steps, theirs, 1, self._own_terms, breadth=0)
            found += [each for each in theirs_alone if isinstance(each.test, AtLeast | InRange)]
            for test, cost in (*found, *self._aspects(frame, node, theirs)):
                costs[Condition(node, test, negated=True)] = (
                    cost + priors.NEGATION + log(len(reach.depths))
                )
        for condition, cost in self._between_nodes(frame, *unwanted):
            if isinstance(condition.test, LinkedTo):
                costs[condition._replace(negated=True)] = cost + priors.NEGATION
        return costs

    def separating(
        self, wanted: tuple[Array, Rows], unwanted: tuple[Array, Rows], reach: Reach
    ) -> ConditionCosts:
        """What some wanted rows have and the unwanted ones lack. Each is (rows, witnesses)."""
        costs: ConditionCosts = {}
        for node, depth in reach.depths.items():
            ours, theirs = (
                _sample(rows, witnesses[:, node]) for rows, witnesses in (wanted, unwanted)
            )
            found = separating_conditions(
                self._steps, ours, theirs, depth, reach.listed_depth(depth), reach.breadth
            )
            for test, cost in self._affordable(found):
                costs[Condition(node, test)] = cost + log(len(reach.depths))
        return costs

    def _is_class(self, test: Test) -> bool:
        is_value = isinstance(test, Reaches) and len(test.path) == 1 and test.value is not None
        return is_value and isinstance(test, Reaches) and self._steps.leads_to_class(test.path[0])

    def _affordable(self, proposals: Iterable[Proposal]) -> list[Proposal]:
        """Those whose holders are found within the limit of work."""
        evaluator, kept, work = self._evaluator, dict[Test, float](), dict[int, int]()
        for test, cost in proposals:
            self._budget.check()
            length = len(test.path) if isinstance(test, Reaches | InRange) else 1
            if length > 1 and work.get(length, 0) > _MOST_WORK:
                continue
            before = evaluator.work
            if has_holders(test):
                evaluator.holders(test)
            work[length] = work.get(length, 0) + evaluator.work - before
            kept[test] = cost
        return [Proposal(test, cost) for test, cost in kept.items()]

    def _of_terms(self, frame: Frame, node: int, sample: Sample) -> Iterator[Proposal]:
        """Conditions on the node's own term."""
        yield from self._aspects(frame, node, sample)
        ways = (way for link in frame.links for way in (link, link.reversed()))
        step = next((way.step for way in ways if way.target == node and way.step >= 0), None)
        if step is not None and self._steps.view.terms.are_literals(sample.nodes).all():
            for test, cost in ranges_on(self._steps.view, (), step, sample.nodes, sample.masks()):
                yield Proposal(test, cost)
        if frame.links and sample.size > 1:
            nodes, counts = np.unique(sample.nodes, return_counts=True)
            for id in nodes[counts == sample.size][:5].tolist():
                if self._steps.can_name(id):
                    yield Proposal(Reaches((), id), priors.SAME_TERM)

    def _aspects(self, frame: Frame, node: int, sample: Sample) -> Iterator[Proposal]:
        if node < frame.width:
            terms = map(self._steps.view.terms.term, sorted_set(sample.nodes).tolist())
            for aspect, text in sorted(
                {item for term in terms for item in aspects_of(term).items()}
            )[:4]:
                yield Proposal(HasAspect(aspect, text), priors.ASPECT)

    def _between_nodes(
        self, frame: Frame, rows: Array, witnesses: Rows
    ) -> Iterator[tuple[Condition, float]]:
        view, pairs = self._steps.view, list(permutations(frame.required, 2))
        known = {way for link in frame.links for way in (link, link.reversed())}
        is_literal = {
            node: view.terms.are_literals(witnesses[:, node]).all() for node in frame.required
        }
        needed = ceil(0.8 * (rows.max(initial=0) + 1))
        for one, other in pairs:
            if is_literal[one] and is_literal[other]:
                condition = Condition(one, Exceeds(other))
                if len(sorted_set(rows[self._evaluator.meets(condition, witnesses)])) >= needed:
                    yield condition, priors.COMPARISON
            elif not is_literal[one]:
                predicates = sorted_set(view.links(witnesses[:, one], witnesses[:, other])[1])
                for predicate in predicates[self._steps.is_usable(predicates)].tolist():
                    if (one, 2 * predicate, other) not in known and self._steps.can_name(predicate):
                        yield Condition(one, LinkedTo(2 * predicate, other)), priors.LINK


def _sample(rows: Array, nodes: Ids) -> Sample:
    pairs = distinct_rows(np.column_stack([rows, nodes]))
    pairs = pairs[np.lexsort(pairs.T[::-1])]
    # The first of each row, so that every row keeps some.
    ranks = np.arange(len(pairs)) - np.searchsorted(pairs[:, 0], pairs[:, 0])
    pairs = pairs[ranks < _MOST_NODES // (rows.max(initial=0) + 1)]
    return Sample(pairs[:, 1].astype(np.int32), pairs[:, 0])
