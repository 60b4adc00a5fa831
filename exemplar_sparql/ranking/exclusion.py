"""Leaves out the answers that are the example itself, or a mirror image of it.

The example `:Apple :foundedBy :Jobs, :Wozniak` is matched by (Apple, Jobs, Wozniak) and by (Apple,
Wozniak, Jobs), and neither tells the user anything. To recognise such a row takes a search for a
symmetry, which is too slow to do for each. But the verdict depends only on where the example's
nodes are in the row. So all other terms are masked, and each distinct masked row is judged once.

This is ours, not from a paper.
"""

from collections.abc import Sequence

import numpy as np
from pyoxigraph import Variable

from ..model.rows import UNBOUND, Array, Rows, among, as_ids, row_keys
from .context import Search
from .symmetry import Symmetry

# In a masked row, any term that is not one of the example's nodes.
_OTHER = -2


class Exclusion:
    """For rows over `variables`, which are those of the pattern that `symmetry` is of.

    Attributes:
        originals: For each variable that stands for an example node, the id of that node, or
            UNBOUND if the data lacks it.
        nodes: The ids of the example nodes that the data has.
    """

    def __init__(self, search: Search, variables: Sequence[Variable], symmetry: Symmetry) -> None:
        self.originals = {
            variable: search.view.terms.id(term)
            for variable, term in search.query.originals.items()
            if variable in variables
        }
        self.nodes = frozenset(self.originals.values()) - {UNBOUND}
        self._variables = variables
        self._symmetry = symmetry
        self._verdicts: dict[tuple[int, ...], bool] = {}

    def is_example(self, rows: Rows) -> Array:
        """Whether, in some mirror image of each row, every example node that is bound is itself."""
        fits_example = among(rows, as_ids(sorted([UNBOUND, *self.nodes])))
        suspects = np.flatnonzero(fits_example.sum(axis=1) >= len(self.originals))
        masked = np.where(fits_example[suspects], rows[suspects], _OTHER)
        keys = row_keys(masked + 1)  # which takes no value below -1
        _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
        judged = np.array([self._verdict(tuple(row)) for row in masked[firsts].tolist()], bool)
        verdicts = np.zeros(len(rows), bool)
        verdicts[suspects] = judged[inverse]
        return verdicts

    def _verdict(self, masked: tuple[int, ...]) -> bool:
        """Whether a symmetry takes each example variable to a column with its node, or none."""
        if masked not in self._verdicts:
            binding = list(zip(self._variables, masked, strict=True))
            allowed = {}
            for variable, original in self.originals.items():
                allowed[variable] = {to for to, node in binding if node in (original, UNBOUND)}
            self._verdicts[masked] = self._symmetry.exists(allowed)
        return self._verdicts[masked]
