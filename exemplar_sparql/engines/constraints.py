"""Has the store evaluate a FILTER on rows that were found elsewhere."""

import numpy as np
from pyoxigraph import Literal, Variable

from ..index.terms import Terms
from ..model.budget import Budget
from ..model.pattern import Filter, fresh_variable
from ..model.rows import Array, Rows, row_keys
from ..stores.base import Store


class ConstraintCheck:
    def __init__(self, terms: Terms, store: Store, budget: Budget) -> None:
        self._terms = terms
        self._store = store
        self._budget = budget

    def passes(self, constraint: Filter, rows: Rows) -> Array:
        """`rows` has one column for each of the constraint's variables."""
        _, firsts, inverse = np.unique(row_keys(rows), return_index=True, return_inverse=True)
        number = fresh_variable("_row", {token for token in constraint.tokens if isinstance(token, Variable)})
        passed = np.zeros(len(firsts), bool)
        for start in range(0, len(firsts), self._store.values_limit):
            block = enumerate(rows[firsts[start : start + self._store.values_limit]].tolist(), start)
            table = ([Literal(place), *map(self._terms.term, row)] for place, row in block)
            query = f"SELECT {number} {{ {self._store.values([number, *constraint.variables], table)} {constraint} }}"
            for (place,) in self._store.select(query, self._budget):
                assert isinstance(place, Literal)
                passed[int(place.value)] = True
        return passed[inverse]
