"""An engine that answers for one pattern from cached matches, so that the searches need not know of batches."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from pyoxigraph import Variable

from ...engines.base import Engine
from ...engines.checks import in_order
from ...engines.space import Candidates, Cutoff
from ...model.pattern import Pattern
from ...model.rows import Rows
from .joint import JointGraph, TooMany


class SharingEngine(Engine):
    def __init__(self, engine: Engine, pattern: Pattern, joint: JointGraph) -> None:
        super().__init__(engine.view, engine.store, engine.budget)
        self.traits = engine.traits
        self._engine = engine
        self._pattern = pattern
        self._joint = joint

    def _is_ours(self, pattern: Pattern) -> bool:
        return pattern.edges == self._pattern.edges and pattern.distinct == self._pattern.distinct

    def _narrowed(self, pattern: Pattern, candidates: Candidates | None) -> Candidates | None:
        if not self._is_ours(pattern):
            return candidates
        variables: tuple[Variable, ...] = pattern.node_variables
        return {
            **{variables[node]: ids for node, ids in self._joint.domains().items()},
            **(candidates or {}),
        }

    def match(self, pattern: Pattern, candidates: Candidates | None = None) -> Iterator[Rows]:
        if candidates or not (self._is_ours(pattern) and self._joint.is_nearly_covered):
            yield from self._engine.match(pattern, self._narrowed(pattern, candidates))
            return
        for table in () if self._joint.is_empty else self._joint.matches(self._engine):
            rows = table.of(range(len(pattern.variables)))
            if pattern.ordered:
                rows = rows[in_order(self.view.terms, pattern.ordered, pattern.variables, rows)]
            for constraint in pattern.filters:
                rows = rows[self.passes(constraint, rows[:, pattern.columns(constraint.variables)])]
            if len(rows):
                yield rows

    def count(self, pattern: Pattern, candidates: Candidates | None = None) -> int:
        if self._is_ours(pattern) and self._joint.is_empty:
            return 0
        if self._is_ours(pattern) and self._joint.is_nearly_covered and not candidates:
            if pattern.ordered or pattern.filters:
                return sum(map(len, self.match(pattern)))
            with suppress(TooMany):
                return self._joint.count(self._engine, self._engine.traits.cheap_rows * 3)
        return self._engine.count(pattern, candidates or self._narrowed(pattern, None))

    def project(
        self, pattern: Pattern, variables: Sequence[Variable], candidates: Candidates | None = None
    ) -> Iterator[Rows]:
        return self._engine.project(pattern, variables, candidates)

    def search(
        self, pattern: Pattern, cutoff: Cutoff, candidates: Candidates | None = None
    ) -> Iterator[Rows]:
        if self._is_ours(pattern) and self._joint.is_empty:
            return iter(())
        # Without gains, which matches come first depends on the candidates, and a batch must not change that.
        narrows = cutoff.gains is not None
        return self._engine.search(
            pattern, cutoff, self._narrowed(pattern, candidates) if narrows else candidates
        )
