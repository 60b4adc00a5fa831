"""What the joiner found, as rows of term ids over the query's variables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyoxigraph import Variable

from ...model.rows import UNBOUND, Array, Rows
from .joining import Joiner, PartialAnswers
from .variants import ExampleVariant


class Combinations(NamedTuple):
    """A block of combinations of the same variants."""

    # In the order of the query. An optional example that found no match is not among them.
    variants: tuple[ExampleVariant, ...]
    # A column for each variable of the query, with UNBOUND where no variant has it.
    rows: Rows
    # The nodes of each combination, with UNBOUND in place of a repeat.
    nodes: Rows

    @classmethod
    def of(
        cls, joiner: Joiner, block: PartialAnswers, variables: Sequence[Variable]
    ) -> "Combinations":
        rows = np.full((len(block.nodes), len(variables)), UNBOUND, np.int32)
        variants = []
        for example, indexes in block.matches.items():
            matches = joiner.match_sets[example]
            columns = [variables.index(variable) for variable in matches.variant.pattern.variables]
            rows[:, columns] = matches.rows[indexes]
            variants.append(matches.variant)
        variants.sort(key=lambda variant: variant.number)
        # The code of a repeat is -1, which reads the extra entry at the end.
        id_by_code = np.append(joiner.node_ids, np.int32(UNBOUND))
        return cls(tuple(variants), rows, id_by_code[block.nodes])

    def where(self, chosen: Array) -> "Combinations":
        return Combinations(self.variants, self.rows[chosen], self.nodes[chosen])
