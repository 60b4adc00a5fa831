"""Frames and conditions as the SPARQL of a request. Node 0 of a frame is ?n0, and so on."""

from collections.abc import Sequence
from typing import Any

from ...index.live.batches import Part
from ...index.live.bounded import BoundedView
from ...methods.inference.conditions import Condition, LinkedTo, Reaches
from ...methods.inference.frames import Frame, Link


class FrameWriter:
    def __init__(self, view: BoundedView) -> None:
        self._batcher = view.batcher
        self._terms = view.terms

    def columns(self, frame: Frame) -> tuple[str, ...]:
        return tuple(f"?n{node}" for node in range(frame.size))

    def part(self, frame: Frame, condition: Condition | None, limit: int) -> Part:
        """The question for some witnesses of the frame, with the condition if there is one."""
        start = "" if condition is None else self.condition(condition)
        return Part(self.columns(frame), self.frame(frame, start), limit)

    def frame(self, frame: Frame, start: str) -> str:
        lines = [start, self.links(frame.links, {})]
        lines += [f"OPTIONAL {{ {self.links(links, {})} }}" for links in frame.optional]
        lines += [f"FILTER(!sameTerm(?n{one}, ?n{other}))" for one, other in frame.distinct_pairs]
        return " ".join(lines)

    def links(self, links: Sequence[Link], given: dict[int, Any]) -> str:
        """`given` has the terms of the nodes that are fixed."""

        def spell(node: int) -> str:
            return self._batcher.spell(given[node]) if node in given else f"?n{node}"

        return " ".join(self._edge(spell(near), step, spell(far)) for near, step, far in links)

    def condition(self, condition: Condition) -> str:
        """Its test, whether or not it is negated."""
        node, test, _ = condition
        if isinstance(test, LinkedTo):
            return self._edge(f"?n{node}", test.step, f"?n{test.other}")
        assert isinstance(test, Reaches) and test.value is not None
        value = self._batcher.spell(self._terms.term(test.value))
        return self._edge(f"?n{node}", test.path[0], value)

    def _edge(self, near: str, step: int, far: str) -> str:
        subject, target = (far, near) if step & 1 else (near, far)
        return f"{subject} {self._terms.term(step >> 1)} {target} ."
