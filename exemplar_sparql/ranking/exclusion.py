"""Leaves out the answers that are the example itself, or a mirror image of it."""

from collections.abc import Sequence

import numpy as np
from pyoxigraph import Variable

from ..model.rows import UNBOUND, Array, Rows, among, as_ids, row_keys
from .context import Search
from .symmetry import Symmetry

_OTHER = -2


class Exclusion:
    """For rows over `variables`, which are those of the pattern that `symmetry` is of."""

    def __init__(self, search: Search, variables: Sequence[Variable], symmetry: Symmetry) -> None:
        originals = {v: term for v, term in search.query.originals.items() if v in variables}
        self.originals = {
            variable: search.view.terms.id(term) for variable, term in originals.items()
        }
        self.nodes = frozenset(self.originals.values()) - {UNBOUND}
        self._variables = variables
        self._symmetry = symmetry
        self._verdicts: dict[tuple[int, ...], bool] = {}

    def is_example(self, rows: Rows) -> Array:
        """Whether, in some mirror image of each row, every example node that is bound is itself."""
        telling = among(rows, as_ids(sorted([UNBOUND, *self.nodes])))
        suspects = np.flatnonzero(telling.sum(axis=1) >= len(self.originals))
        shapes = np.where(telling[suspects], rows[suspects], _OTHER)
        _, firsts, inverse = np.unique(row_keys(shapes + 1), return_index=True, return_inverse=True)
        verdicts = np.zeros(len(rows), bool)
        verdicts[suspects] = np.array(
            [self._verdict(tuple(shape)) for shape in shapes[firsts].tolist()], bool
        )[inverse]
        return verdicts

    def _verdict(self, shape: tuple[int, ...]) -> bool:
        if shape not in self._verdicts:
            allowed = {
                variable: {
                    v
                    for v, node in zip(self._variables, shape, strict=True)
                    if node in (original, UNBOUND)
                }
                for variable, original in self.originals.items()
            }
            self._verdicts[shape] = self._symmetry.exists(allowed)
        return self._verdicts[shape]
