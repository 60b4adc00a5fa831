"""An engine that answers from cached matches, so that the methods need not know of batches."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from pyoxigraph import Variable

from ...engines.base import Engine
from ...engines.checks import in_order
from ...engines.space import Candidates, Cutoff
from ...model.pattern import Pattern
from ...model.rows import Rows
from .joint import JointGraph, TooManyToExtend

# A count from the cache may list so many times the engine's cheap rows before it is left to the
# engine. A larger value finishes more counts, and wastes more on those that it gives up.
_COUNT_ROWS_FACTOR = 3


class SharingEngine(Engine):
    """Wraps an engine, and answers for one pattern from its joint graph.

    Where the joint graph cannot give the matches itself, it narrows the engine's candidates. Any
    other pattern goes to the engine as it is.
    """

    def __init__(self, engine: Engine, pattern: Pattern, joint: JointGraph) -> None:
        super().__init__(engine.view, engine.store, engine.budget)
        self.traits = engine.traits
        self._engine = engine
        self._pattern = pattern
        self._joint = joint

    def match(self, pattern: Pattern, candidates: Candidates | None = None) -> Iterator[Rows]:
        if not self._can_extend_cache(pattern, candidates):
            yield from self._engine.match(pattern, self._narrowed(pattern, candidates))
            return
        if self._joint.has_no_matches:
            return
        for table in self._joint.matches(self._engine):
            # The graph numbers the variables in the order of the pattern's columns.
            rows = table.cells(range(len(pattern.variables)))
            if pattern.ordered:
                rows = rows[in_order(self.view.terms, pattern.ordered, pattern.variables, rows)]
            for constraint in pattern.filters:
                cells = rows[:, pattern.columns(constraint.variables)]
                rows = rows[self.passes(constraint, cells)]
            if len(rows):
                yield rows

    def count(self, pattern: Pattern, candidates: Candidates | None = None) -> int:
        if self._is_known_empty(pattern):
            return 0
        if self._can_extend_cache(pattern, candidates):
            if pattern.ordered or pattern.filters:  # these are checked on whole rows
                return sum(map(len, self.match(pattern)))
            with suppress(TooManyToExtend):
                most_rows = self._engine.traits.cheap_rows * _COUNT_ROWS_FACTOR
                return self._joint.count(self._engine, most_rows)
        if not candidates:
            candidates = self._narrowed(pattern, None)
        return self._engine.count(pattern, candidates)

    def project(
        self, pattern: Pattern, variables: Sequence[Variable], candidates: Candidates | None = None
    ) -> Iterator[Rows]:
        return self._engine.project(pattern, variables, candidates)

    def search(
        self, pattern: Pattern, cutoff: Cutoff, candidates: Candidates | None = None
    ) -> Iterator[Rows]:
        if self._is_known_empty(pattern):
            return iter(())
        # Without gains, which matches come first depends on the candidates, and a batch must not
        # change that.
        if cutoff.gains is not None:
            candidates = self._narrowed(pattern, candidates)
        return self._engine.search(pattern, cutoff, candidates)

    def _is_shared(self, pattern: Pattern) -> bool:
        """Whether it is the joint graph's pattern, apart from its filters and ordered variables."""
        return pattern.edges == self._pattern.edges and pattern.distinct == self._pattern.distinct

    def _is_known_empty(self, pattern: Pattern) -> bool:
        return self._is_shared(pattern) and self._joint.has_no_matches

    def _can_extend_cache(self, pattern: Pattern, candidates: Candidates | None) -> bool:
        return not candidates and self._is_shared(pattern) and self._joint.is_nearly_covered

    def _narrowed(self, pattern: Pattern, candidates: Candidates | None) -> Candidates | None:
        """The caller's candidates, and the cached terms for the variables that have none."""
        if not self._is_shared(pattern):
            return candidates
        variables = pattern.node_variables
        narrowed = {variables[node]: ids for node, ids in self._joint.domains().items()}
        if candidates:
            narrowed.update(candidates)
        return narrowed
