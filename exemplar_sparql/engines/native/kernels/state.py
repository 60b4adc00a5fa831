"""The state of a backtracking search, kept in arrays so that the search can stop and resume."""

from typing import NamedTuple

import numpy as np

from ....model.rows import Array
from . import inlined, kernel
from .layout import Layout

# Places in `State.registers`:
#   DEPTH           how many variables lie above the current one; negative once the search is over
#   UNBOUND_WANTED  how many of the wanted variables are unbound
#   LOCAL_FLOOR     the least total that beats the matches found for this binding of the wanted
#   WORK            the work done in this slice
#   BLAME           the bound variables that made the last count 0
DEPTH, UNBOUND_WANTED, LOCAL_FLOOR, WORK, BLAME = range(5)
# The most variables that are counted together, not listed; the work grows as 3 to this power.
LARGEST_GROUP = 8
# A set of variables is a bit mask. Variables beyond 64 share bits, which only makes backjumps
# shorter.
ALL_VARIABLES = -1


class State(NamedTuple):
    registers: Array
    # One entry a variable.
    value: Array  # its candidate, or -1
    low: Array  # its current domain is pool[low:high]
    high: Array
    cause: Array  # the bound variables that narrowed its domain
    free_arcs: Array  # how many of its arcs lead to unbound variables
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
    members: Array  # (variables,) the unbound variables of one group
    regions: Array  # (2 ** LARGEST_GROUP,) for each subset of them, the nodes that they share
    ways: Array  # (2 ** LARGEST_GROUP,) for each subset, the ways to give it different nodes


@kernel
def initial_state(layout: Layout) -> State:
    """Every variable is unbound, and has its whole domain."""
    variables, arcs = len(layout.first) - 1, len(layout.target)
    # Fields of one length are rows of one array, which saves allocations.
    by_variable, by_depth = (
        np.zeros((7, variables), np.int64),
        np.zeros((6, variables + 1), np.int64),
    )
    by_arc, by_subset = np.zeros((3, arcs), np.int64), np.zeros((2, 1 << LARGEST_GROUP), np.int64)
    state = State(
        np.zeros(5, np.int64),
        by_variable[0],
        by_variable[1],
        by_variable[2],
        by_variable[3],
        by_variable[4],
        by_variable[5],
        by_depth[0],
        by_depth[1],
        by_depth[2],
        by_depth[3],
        by_depth[4],
        by_depth[5],
        by_arc[0],
        by_arc[1],
        by_arc[2],
        by_variable[6],
        by_subset[0],
        by_subset[1],
    )
    for variable in range(variables):
        state.value[variable] = -1
        state.low[variable], state.high[variable] = (
            layout.first[variable],
            layout.first[variable + 1],
        )
        state.free_arcs[variable] = layout.first_arc[variable + 1] - layout.first_arc[variable]
    return state


@inlined
def bit(variable: int) -> int:
    """The set of just this variable."""
    return np.int64(1) << (variable & 63)  # type: ignore[return-value]
