"""What each difference from the query costs under ALIGNED.

These are the weights of the scoring function in section 2.3 of De Virgilio et al. 2015. The letters
in the comments are the paper's. The field names are the keys of the `costs` option.
"""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from .errors import OptionError, listing

# The greatest `max_insertions`. Each further insertion multiplies the alignments of a path.
_INSERTIONS_LIMIT = 5


class AlignmentCosts(NamedTuple):
    # Another node for a constant that the data lacks (a).
    node_mismatch: float = 1
    # Another node for a constant that the data has. The paper charges a here too, which makes
    # it cheaper to ignore the user's constant than to insert an edge that they skipped.
    known_node_mismatch: float = 2
    # The node that comes with an inserted edge (b).
    node_inserted: float = 0.5
    # Another predicate (c).
    edge_mismatch: float = 2
    # A data edge that the query path lacks (d).
    edge_inserted: float = 1
    # A query edge, with one of its nodes, that the data path lacks. This cost is ours. Despite its
    # public name it prices an edge, not a step in the glossary's sense.
    step_left_out: float = 3
    # The weight of `nonconformity` (e).
    conformity: float = 1
    # Not a cost: the most edges that may be inserted in one path.
    max_insertions: int = 2

    @classmethod
    def of(cls, given: Mapping[str, Any] | None) -> "AlignmentCosts":
        """The defaults, with those that the `costs` option gives. A bad one is an OptionError."""
        if given is None:
            return cls()
        if not isinstance(given, Mapping):
            raise OptionError(f"`costs` is a mapping from {listing(cls._fields)} to numbers.")
        for name, cost in given.items():
            if name not in cls._fields:
                raise OptionError(
                    f"There is no cost `{name}`. The costs are {listing(cls._fields, 'and')}."
                )
            if not isinstance(cost, Real) or not 0 <= float(cost) < math.inf:
                raise OptionError(f"The cost `{name}` is a non-negative number, not {cost!r}.")
        costs = cls(**given)
        if costs.max_insertions not in range(_INSERTIONS_LIMIT + 1):
            raise OptionError(
                f"`max_insertions` is a whole number from 0 to {_INSERTIONS_LIMIT},"
                f" not {costs.max_insertions!r}."
            )
        # The command line gives every cost as a float.
        return costs._replace(max_insertions=int(costs.max_insertions))

    @property
    def insertion(self) -> float:
        """The cost of an inserted edge together with its node."""
        return self.edge_inserted + self.node_inserted

    def nonconformity(self, shared: int, alike: int) -> float:
        """The cost of two paths that share `shared` query nodes, and agree in `alike` of them.

        It is the paper's ψ, less the e that an exact answer has too. For paths that do not meet we
        take ψ = e·(shared + 1): with the paper's e·shared they would cost no more than two that do.
        """
        if alike == 0:
            return self.conformity * shared
        return self.conformity * (shared / alike - 1)
