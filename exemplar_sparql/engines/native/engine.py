"""The index engine: kernels over the index's arrays."""

from collections.abc import Iterator, Sequence

import numpy as np
from pyoxigraph import Variable

from ...index.index import Index
from ...model.budget import Budget
from ...model.pattern import Pattern
from ...model.rows import Array, Rows, as_ids, slices_of_work
from ...stores.base import Store
from ..space import Candidates, Cutoff, Extension
from ..space_engine import SpaceEngine, is_simple
from ..traits import INDEX_ENGINE
from .compiled import CompiledSpace
from .narrowing import marks_for, narrow
from .tiers import KERNELS

# The extended rows in one chunk. More take more memory, and fewer take more calls.
_CHUNK = 1 << 17


class IndexEngine(SpaceEngine):
    """Narrows a pattern to its candidate space, and backtracks through that."""

    traits = INDEX_ENGINE

    def __init__(self, index: Index, store: Store, budget: Budget) -> None:
        super().__init__(index, store, budget)
        self.index = index

    def match(self, pattern: Pattern, candidates: Candidates | None = None) -> Iterator[Rows]:
        return self.search(pattern, Cutoff(), candidates)

    def project(
        self, pattern: Pattern, variables: Sequence[Variable], candidates: Candidates | None = None
    ) -> Iterator[Rows]:
        if not candidates and _asks_for_every_predicate(pattern, variables):
            predicates = as_ids(sorted(self.index.statistics.predicates))
            return iter([predicates[:, None]] if len(predicates) else [])
        return super().project(pattern, variables, candidates)

    def count(self, pattern: Pattern, candidates: Candidates | None = None) -> int:
        must_list = (
            not is_simple(pattern)
            or pattern.ordered
            or len(pattern.distinct) > 1
            or not pattern.variables
        )
        if must_list:
            return sum(map(len, self.match(pattern, candidates)))
        if candidates is None:
            candidates = {}
        space = self._filtered(self._space, pattern, candidates)
        return 0 if space is None else space.count()

    def count_extensions(self, rows: Rows, extension: Extension) -> int:
        _, _, total = self._count_ways(np.ascontiguousarray(rows), extension)
        return total

    def _count_ways(self, rows: Rows, extension: Extension) -> tuple[Array, Array, int]:
        source, predicate, outgoing, target, distinct = extension
        side = self.index.side(outgoing)
        marks = marks_for(self.index)
        return KERNELS.best.count_ways(*side, rows, source, predicate, target, distinct, marks)

    def _extended(self, rows: Rows, extension: Extension) -> Iterator[Rows]:
        # numba would compile the kernels again for an array with gaps.
        rows = np.ascontiguousarray(rows)
        first, ways, total = self._count_ways(rows, extension)
        if extension.target >= 0:
            yield rows[ways > 0]
            return
        neighbours = self.index.side(extension.outgoing).third
        parts = [slice(None)] if total <= _CHUNK else slices_of_work(ways, _CHUNK)
        for part in parts:
            yield KERNELS.best.widen(
                rows[part], first[part], ways[part], neighbours, extension.distinct
            )

    def _space(self, pattern: Pattern, candidates: Candidates) -> CompiledSpace | None:
        narrowed = narrow(KERNELS.best, self.index, pattern, candidates, self.budget)
        if narrowed is None:
            return None
        # Interpreted kernels hold the interpreter's lock, so threads would only take turns.
        threads = self.threads if KERNELS.compiled else 1
        return CompiledSpace(KERNELS.best, self.index, pattern, narrowed, self.budget, threads)


def _asks_for_every_predicate(pattern: Pattern, variables: Sequence[Variable]) -> bool:
    """Whether it is the ?p of `?s ?p ?o`, which the statistics know without a search."""
    if len(pattern.edges) != 1:
        return False
    edge = pattern.edges[0]
    is_bare = pattern == Pattern((edge,)) and len(pattern.variables) == 3
    return is_bare and list(variables) == [edge.predicate]
