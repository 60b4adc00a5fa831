"""The state of a backtracking search, kept in arrays so that the search can stop and resume."""

from typing import NamedTuple

import numpy as np

from ....model.rows import Array
from . import inlined, kernel
from .layout import Layout

# Places in `State.registers`.
DEPTH, UNBOUND_WANTED, LOCAL_FLOOR, WORK, BLAME = range(5)
# The most variables that are counted together, not listed; the work grows as 3 to this power.
LARGEST_CLAN = 8
# A set of variables is a bit mask. Variables beyond 64 share bits, which only makes backjumps shorter.
EVERYONE = -1


class State(NamedTuple):
    registers: Array
    # One entry a variable.
    value: Array  # its candidate, or -1
    low: Array  # its current domain is pool[low:high]
    high: Array
    cause: Array  # the bound variables that narrowed its domain
    loose: Array  # how many of its arcs lead to unbound variables
    failures: Array  # how often it met a dead end
    # One entry a depth.
    chosen: Array  # the variable
    cursor: Array  # its candidates that are left are pool[cursor:end]
    end: Array
    conflict: Array  # the variables to blame if none of them works
    ceiling: Array  # the greatest total gain that a match below can have
    applied: Array  # the arcs before this one have narrowed their targets
    # One entry an arc: what its target had before.
    saved_low: Array
    saved_high: Array
    saved_cause: Array
    # Scratch space for counting.
    members: Array  # (variables,)
    regions: Array  # (2 ** LARGEST_CLAN,)
    ways: Array  # (2 ** LARGEST_CLAN,)


@kernel
def initial_state(layout: Layout) -> State:
    variables, arcs = len(layout.first) - 1, len(layout.target)
    v, d = np.zeros((7, variables), np.int64), np.zeros((6, variables + 1), np.int64)
    a, r = np.zeros((3, arcs), np.int64), np.zeros((2, 1 << LARGEST_CLAN), np.int64)
    state = State(
        np.zeros(5, np.int64), v[0], v[1], v[2], v[3], v[4], v[5], d[0], d[1], d[2], d[3], d[4], d[5],
        a[0], a[1], a[2], v[6], r[0], r[1],
    )  # fmt: skip
    for variable in range(variables):
        state.value[variable] = -1
        state.low[variable], state.high[variable] = (
            layout.first[variable],
            layout.first[variable + 1],
        )
        state.loose[variable] = layout.first_arc[variable + 1] - layout.first_arc[variable]
    return state


@inlined
def bit(variable: int) -> int:
    return 1 << (variable & 63)
