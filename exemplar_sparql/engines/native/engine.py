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
from .kernels.extension import count_ways, widen
from .narrowing import marks_for, narrow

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
        return count_ways(*side, rows, source, predicate, target, distinct, marks_for(self.index))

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
            yield widen(rows[part], first[part], ways[part], neighbours, extension.distinct)

    def _space(self, pattern: Pattern, candidates: Candidates) -> CompiledSpace | None:
        narrowed = narrow(self.index, pattern, candidates, self.budget)
        if narrowed is None:
            return None
        return CompiledSpace(self.index, pattern, narrowed, self.budget, self.threads)


def compile_kernels() -> None:
    """Runs every kernel once on a tiny graph.

    So no search's time-out pays for compiling or loading one.
    """
    index = Index(*read_triples(lambda consume: consume(b"<a:a>\t<a:p>\t<a:b>\n")))
    budget = Budget(None)
    pattern = Pattern((Edge(Variable("x"), ANY_PREDICATE, Variable("y")),))
    narrowed = narrow(index, pattern, {}, budget)
    assert narrowed is not None
    CompiledSpace(index, pattern, narrowed, budget, threads=1).count()

    rows = np.zeros((1, 1), np.int32)
    first, ways, _ = count_ways(*index.outgoing, rows, 0, 0, -1, True, marks_for(index))
    widen(rows, first, ways, index.outgoing.third, True)
