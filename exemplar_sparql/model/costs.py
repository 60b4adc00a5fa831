"""What each difference from the query costs under ALIGNED."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from .errors import OptionError, listing


class AlignmentCosts(NamedTuple):
    node_mismatch: float = 1
    # The paper has 1 here too, which makes it cheaper to ignore the user's constant than to insert a skipped step.
    known_node_mismatch: float = 2
    node_inserted: float = 0.5
    edge_mismatch: float = 2
    edge_inserted: float = 1
    step_left_out: float = 3
    conformity: float = 1
    max_insertions: int = 2

    @classmethod
    def of(cls, given: Mapping[str, Any] | None) -> "AlignmentCosts":
        if given is not None and not isinstance(given, Mapping):
            raise OptionError(f"`costs` is a mapping from {listing(cls._fields)} to numbers.")
        for name, cost in (given or {}).items():
            if name not in cls._fields:
                raise OptionError(
                    f"There is no cost `{name}`. The costs are {listing(cls._fields, 'and')}."
                )
            if not isinstance(cost, Real) or not 0 <= float(cost) < math.inf:
                raise OptionError(f"The cost `{name}` is a non-negative number, not {cost!r}.")
        costs = cls(**(given or {}))
        if costs.max_insertions not in range(6):
            raise OptionError(
                f"`max_insertions` is a whole number from 0 to 5, not {costs.max_insertions!r}."
            )
        return costs._replace(max_insertions=int(costs.max_insertions))

    def nonconformity(self, shared: int, alike: int) -> float:
        """By how much ψ exceeds that of an exact answer, for two paths that bind `alike` of `shared` nodes alike."""
        return self.conformity * (shared / alike - 1 if alike else shared)
