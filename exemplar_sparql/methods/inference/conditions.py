"""The conditions that an inferred query can put on the nodes of its frame, and who meets them."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pyoxigraph as ox

from ...engines.tables import Table
from ...meaning.values import Scale, ordered_values, value_of
from ...model.rows import UNBOUND, Array, Ids, Rows, among, as_ids, sorted_set
from ...model.terms import Term, split_iri
from .steps import StepPath, Steps


@dataclass(frozen=True)
class Reaches:
    """The path leads to the value, or if that is None to anything.

    With no path, the node is the value.
    """

    path: StepPath
    value: int | None = None


@dataclass(frozen=True)
class InRange:
    """The path leads to a number or date from `low` to `high`. With no path, the node is one.

    `step` is the one that gives the values: the path's last, or the frame's into the node.
    """

    path: StepPath
    step: int
    scale: Scale
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class AtLeast:
    """The step leads to at least so many nodes."""

    step: int
    count: int


TermAspect = Literal["namespace", "language", "datatype"]


@dataclass(frozen=True)
class HasAspect:
    """The node's own term is in a namespace, or has a language or a datatype."""

    aspect: TermAspect
    text: str


@dataclass(frozen=True)
class LinkedTo:
    """The step leads to another node of the frame."""

    step: int
    other: int


@dataclass(frozen=True)
class Exceeds:
    """The node is a greater number than another node of the frame."""

    other: int


Test: TypeAlias = Reaches | InRange | AtLeast | HasAspect | LinkedTo | Exceeds


class Condition(NamedTuple):
    """A test of one node of the frame, which has to pass, or with `negated` to fail."""

    node: int
    test: Test
    negated: bool = False

    @property
    def path(self) -> StepPath:
        """The steps that it takes from its node, if it has a path."""
        return self.test.path if isinstance(self.test, Reaches | InRange) else ()

    @property
    def finds_nodes(self) -> bool:
        """Whether its SPARQL gives the node values, where others only filter them."""
        return not self.negated and has_holders(self.test)


# A choice between conditions. Most have just one.
Clause: TypeAlias = tuple[Condition, ...]


def has_holders(test: Test) -> bool:
    """Whether the nodes that pass can be listed, with no frame."""
    return isinstance(test, Reaches | AtLeast) or (isinstance(test, InRange) and bool(test.path))


def aspects_of(term: Term) -> dict[TermAspect, str]:
    if isinstance(term, ox.NamedNode):
        return {"namespace": split_iri(term.value)[0]}
    if isinstance(term, ox.Literal):
        return {"language": term.language} if term.language else {"datatype": term.datatype.value}
    return {}


class Evaluator:
    """Finds who meets a condition, and keeps what it has found for the rest of the search."""

    def __init__(self, steps: Steps) -> None:
        self.steps = steps
        self.view = steps.view
        # About how many edges have been read so far.
        self.work = 0
        self._holders: dict[Test, Ids] = {}

    def holders(self, test: Test) -> Ids:
        """The sorted nodes that pass a test of one node. They are found by walking back."""
        if test not in self._holders:
            self._holders[test] = self._find_holders(test)
        return self._holders[test]

    def meets(self, condition: Condition, witnesses: Rows) -> Array:
        """Which rows, with a column for each node of the frame, meet the condition."""
        nodes, test = witnesses[:, condition.node], condition.test
        if isinstance(test, LinkedTo):
            sources = sorted_set(nodes)
            places, ends = self.steps.pairs(sources, test.step)
            links = Table((condition.node, test.other), np.column_stack([sources[places], ends]))
            passed = Table(range(witnesses.shape[1]), witnesses).has_partner(links)
        elif isinstance(test, Exceeds):
            passed = self._numbers(nodes) > self._numbers(witnesses[:, test.other])
        elif isinstance(test, HasAspect):
            passed = self._have_aspect(nodes, test)
        else:
            passed = among(nodes, self.holders(test))
        return passed != condition.negated

    def _find_holders(self, test: Test) -> Ids:
        match test:
            case Reaches((), value) if value is not None:
                return as_ids([value])
            case Reaches((step,), None):
                return self.steps.sources(step)
            case Reaches(path, value):
                return self._back(self.holders(Reaches(path[1:], value)), path[0])
            case InRange((), step, scale, low, high):
                return np.sort(ordered_values(self.view, step >> 1)[scale].between(low, high))
            case InRange(path, step, scale, low, high):
                return self._back(self.holders(InRange(path[1:], step, scale, low, high)), path[0])
            case AtLeast(step, count):
                sources = self.steps.sources(step)
                self.work += len(sources)
                return sources[self.steps.fans(sources, step) >= count]
        raise AssertionError(f"{test} is tested on the rows of a frame")

    def _back(self, nodes: Ids, step: int) -> Ids:
        found = self.steps.neighbours(nodes, step ^ 1)
        self.work += len(nodes) + len(found)
        is_sorted = len(nodes) == 1 and self.view.is_local
        return found if is_sorted else sorted_set(found)

    def _numbers(self, nodes: Ids) -> Array:
        """Each node's number, or NaN, which no comparison passes."""
        distinct, places = np.unique(nodes, return_inverse=True)
        values = (
            None if id == UNBOUND else value_of(self.view.terms.term(id))
            for id in distinct.tolist()
        )
        keys = [value.key if value and value.scale == "number" else math.nan for value in values]
        return np.array(keys)[places]

    def _have_aspect(self, nodes: Ids, test: HasAspect) -> Array:
        terms = self.view.terms
        if test.aspect == "namespace":
            return terms.start_with(nodes, f"<{test.text}".encode())
        literals = sorted_set(nodes[terms.are_literals(nodes)]).tolist()
        fitting = (
            id for id in literals if aspects_of(terms.term(id)).get(test.aspect) == test.text
        )
        return among(nodes, as_ids(fitting))
