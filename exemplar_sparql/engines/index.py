"""The index engine: compiled kernels over the index's arrays."""

from collections.abc import Iterator

import numpy as np
from pyoxigraph import NamedNode, Variable

from ..index.build import read_triples
from ..index.index import Index
from ..model.budget import Budget
from ..model.pattern import ANY_PREDICATE, Edge, Pattern
from ..model.rows import Rows
from ..stores.base import Store
from .base import Engine, is_simple
from .compiled import count_matches, list_matches
from .narrowing import narrow
from .space import Candidates, Cutoff, Space


class IndexEngine(Engine):
    name = "index"

    def __init__(self, index: Index, store: Store, budget: Budget) -> None:
        super().__init__(index, store, budget)
        self.index = index

    def match(self, pattern: Pattern, candidates: Candidates | None = None) -> Iterator[Rows]:
        return self.search(pattern, Cutoff(), candidates)

    def count(self, pattern: Pattern, candidates: Candidates | None = None) -> int:
        if not is_simple(pattern) or pattern.ordered or len(pattern.distinct) > 1 or not pattern.variables:
            return sum(map(len, self.match(pattern, candidates)))
        space = self.filtered_space(pattern, candidates or {})
        return 0 if space is None else count_matches(self.index, pattern, space, self.budget)

    def _space(self, pattern: Pattern, candidates: Candidates) -> Space | None:
        contiguous = {variable: np.ascontiguousarray(ids, np.int32) for variable, ids in candidates.items()}
        return narrow(self.index, pattern, contiguous, self.budget)

    def _matches_in(self, pattern: Pattern, space: Space, cutoff: Cutoff) -> Iterator[Rows]:
        return list_matches(self.index, pattern, space, cutoff, self.budget)


def compile_kernels() -> None:
    """Runs every kernel once on a tiny graph, so that no search's time-out pays for compiling or loading it."""
    index, budget = Index(*read_triples(lambda consume: consume(b"<a:a>\t<a:p>\t<a:b>\n"))), Budget(None)
    x, y, end = Variable("x"), Variable("y"), NamedNode("a:b")
    pattern = Pattern((Edge(x, NamedNode("a:p"), end), Edge(x, ANY_PREDICATE, end), Edge(x, ANY_PREDICATE, y)))
    space = narrow(index, pattern, {}, budget)
    assert space is not None
    count_matches(index, pattern, space, budget)
