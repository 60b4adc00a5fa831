"""The index engine: compiled kernels over the index's arrays."""

from collections.abc import Iterator

import numpy as np
from pyoxigraph import Variable

from ...index.build import read_triples
from ...index.index import Index
from ...model.budget import Budget
from ...model.pattern import ANY_PREDICATE, Edge, Pattern
from ...model.rows import Array, Rows, slices_of_work
from ...stores.base import Store
from ..space import Candidates, Cutoff, Extension
from ..space_engine import SpaceEngine, is_simple
from ..traits import INDEX_ENGINE
from .compiled import CompiledSpace
from .kernels.extension import reach, widen
from .narrowing import marks_for, narrow

_CHUNK = 1 << 17


class IndexEngine(SpaceEngine):
    traits = INDEX_ENGINE

    def __init__(self, index: Index, store: Store, budget: Budget) -> None:
        super().__init__(index, store, budget)
        self.index = index

    def match(self, pattern: Pattern, candidates: Candidates | None = None) -> Iterator[Rows]:
        return self.search(pattern, Cutoff(), candidates)

    def count(self, pattern: Pattern, candidates: Candidates | None = None) -> int:
        if (
            not is_simple(pattern)
            or pattern.ordered
            or len(pattern.distinct) > 1
            or not pattern.variables
        ):
            return sum(map(len, self.match(pattern, candidates)))
        space = self._filtered(self._space, pattern, candidates or {})
        return 0 if space is None else space.count()

    def count_extensions(self, rows: Rows, step: Extension) -> int:
        return self._reach(np.ascontiguousarray(rows), step)[2]

    def _reach(self, rows: Rows, step: Extension) -> tuple[Array, Array, int]:
        source, predicate, outgoing, target, distinct = step
        return reach(
            *self.index.side(outgoing),
            rows,
            source,
            predicate,
            target,
            distinct,
            marks_for(self.index),
        )

    def _extended(self, rows: Rows, step: Extension) -> Iterator[Rows]:
        first, ways, total = self._reach(rows := np.ascontiguousarray(rows), step)
        if step.target >= 0:
            yield rows[ways > 0]
            return
        for part in [slice(None)] if total <= _CHUNK else slices_of_work(ways, _CHUNK):
            yield widen(
                rows[part],
                first[part],
                ways[part],
                self.index.side(step.outgoing).third,
                step.distinct,
            )

    def _space(self, pattern: Pattern, candidates: Candidates) -> CompiledSpace | None:
        narrowed = narrow(self.index, pattern, candidates, self.budget)
        return narrowed and CompiledSpace(self.index, pattern, narrowed, self.budget, self.threads)


def compile_kernels() -> None:
    """Runs every kernel once on a tiny graph, so that no search's time-out pays for compiling or loading it."""
    index, budget = (
        Index(*read_triples(lambda consume: consume(b"<a:a>\t<a:p>\t<a:b>\n"))),
        Budget(None),
    )
    pattern = Pattern((Edge(Variable("x"), ANY_PREDICATE, Variable("y")),))
    narrowed = narrow(index, pattern, {}, budget)
    assert narrowed is not None
    CompiledSpace(index, pattern, narrowed, budget, 1).count()
    rows = np.zeros((1, 1), np.int32)
    widen(
        rows,
        *reach(*index.outgoing, rows, 0, 0, -1, True, marks_for(index))[:2],
        index.outgoing.third,
        True,
    )
