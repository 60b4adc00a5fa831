"""Backtracking with forward checking, conflict-directed backjumping and branch and bound.

These are textbook methods, and follow none of the project's papers. `layout` defines candidate,
arc, pool and rival.

- Forward checking: binding a variable narrows its neighbours' domains. The next variable is the
  one with the fewest candidates left for the dead ends that it has met.
- Backjumping: each depth collects the variables that are to blame for its failures. If x, y and z
  are bound in that order, and z fails only because of x, no other candidate of y is tried.
- Bounds: each variable's candidates are in order of falling gain, so a domain's first is its best.
  The *ceiling* adds up the gains of the bound variables and the best of each other domain. With
  x bound at a gain of 5 and the gains [3, 1] left for y it is 8, so a floor of 9 ends the branch.

A branch that ends with a match or at a bound is no dead end. It blames ALL_VARIABLES, which rules
out any jump.
"""

from typing import NamedTuple

from ....model.rows import Array, Rows
from . import inlined, lean_kernel
from .counting import can_count_rest, count_rest
from .layout import GREATER, LESS, Layout
from .state import ALL_VARIABLES, BLAME, DEPTH, LOCAL_FLOOR, UNBOUND_WANTED, WORK, State, bit

NO_FLOOR = -(1 << 62)
# Values of `Goal.priority`. A variable is ON_THE_WAY if it links wanted ones.
OTHER, ON_THE_WAY, WANTED = 0, 1, 2
# A slice ends at this count, before its sum could overflow.
_LARGEST_COUNT = 1 << 61


class Goal(NamedTuple):
    """What a search is for: a `Cutoff`, as arrays."""

    gain: Array  # (candidates,)
    # (variables,) For one binding of the WANTED variables, only ever better matches are listed.
    priority: Array
    # (candidates,) The caller may reject a match with one of these, so it outranks no other.
    rejectable: Array
    counting: bool


@lean_kernel
def begin(layout: Layout, state: State, goal: Goal) -> None:
    """Prepares an initial state for `advance`."""
    for variable in range(len(state.value)):
        state.ceiling[0] += goal.gain[layout.first[variable]]
        state.registers[UNBOUND_WANTED] += goal.priority[variable] == WANTED
    state.registers[LOCAL_FLOOR] = NO_FLOOR
    _open(state, 0, _choose(state, goal))


@lean_kernel
def advance(
    layout: Layout, state: State, goal: Goal, floor: int, work: int, rows: Rows, marks: Array
) -> int:
    """Goes on for about `work` units. Returns how many matches it counted, or wrote to `rows`.

    Matches whose total gain is below `floor` are skipped.
    The search is over when the DEPTH register is negative.
    """
    depth, found = state.registers[DEPTH], 0
    state.registers[WORK] = 0
    while (
        depth >= 0
        and state.registers[WORK] < work
        and found < (_LARGEST_COUNT if goal.counting else len(rows))
    ):
        state.registers[WORK] += 4
        variable = state.chosen[depth]
        if state.value[variable] >= 0:
            _unbind(layout, state, goal, depth)
        # No candidate is left: go back, and pass the blame up.
        if state.cursor[depth] >= state.end[depth]:
            depth -= 1
            if depth >= 0:
                _fail(state, depth, state.conflict[depth + 1])
            continue
        candidate = layout.pool[state.cursor[depth]]
        state.cursor[depth] += 1
        # The local floor holds for only one binding of the wanted variables.
        if state.registers[UNBOUND_WANTED] > 0:
            state.registers[LOCAL_FLOOR] = NO_FLOOR
        least = max(floor, state.registers[LOCAL_FLOOR])
        ceiling = (
            state.ceiling[depth]
            - goal.gain[layout.pool[state.low[variable]]]
            + goal.gain[candidate]
        )
        if ceiling < least:  # the later candidates gain no more, so they go too
            state.cursor[depth], state.conflict[depth] = state.end[depth], ALL_VARIABLES
            continue
        state.ceiling[depth + 1] = ceiling
        if _clashes(layout, state, depth, candidate) or not _bind(
            layout, state, goal, depth, candidate
        ):
            continue
        # Narrowing may have taken the best candidates of the neighbours.
        if state.ceiling[depth + 1] < least:
            state.conflict[depth] = ALL_VARIABLES
            continue
        following = _choose(state, goal) if depth + 1 < len(state.value) else -1
        if goal.counting and (
            following < 0 or (_has_no_free_arcs(state) and can_count_rest(layout, state))
        ):
            ways = count_rest(layout, state, marks)
            found += ways
            _fail(state, depth, ALL_VARIABLES if ways else state.registers[BLAME])
        elif following < 0:
            _write(layout, state, goal, rows[found], ceiling)
            found += 1
            state.conflict[depth] = ALL_VARIABLES
        else:
            depth += 1
            _open(state, depth, following)
    state.registers[DEPTH] = depth
    return found


@inlined
def _open(state: State, depth: int, variable: int) -> None:
    """Starts to try a variable's candidates at this depth."""
    state.chosen[depth], state.conflict[depth] = variable, state.cause[variable]
    state.cursor[depth], state.end[depth] = state.low[variable], state.high[variable]


@inlined
def _fail(state: State, depth: int, blamed: int) -> None:
    """If the variable at this depth is not to blame, its other candidates would fail too."""
    if blamed & bit(state.chosen[depth]):
        state.conflict[depth] |= blamed
    else:
        state.cursor[depth], state.conflict[depth] = state.end[depth], blamed


@inlined
def _has_no_free_arcs(state: State) -> bool:
    """Whether no arc links two unbound variables."""
    for variable in range(len(state.value)):  # noqa: SIM110 (numba has no generator expressions)
        if state.value[variable] < 0 and state.free_arcs[variable] > 0:
            return False
    return True


@inlined
def _choose(state: State, goal: Goal) -> int:
    """Variables next to bound ones come first, and last those whose choice narrows no other."""
    best, best_tier, best_size, best_weight = -1, 99, 0, 1
    for variable in range(len(state.value)):
        if state.value[variable] >= 0:
            continue
        size = state.high[variable] - state.low[variable]
        weight = state.free_arcs[variable] + state.failures[variable] + 1
        # The lowest tier wins. 0: one candidate. 1: narrowed by a bound variable. 2: not yet
        # narrowed. 3: narrows no other. Variables that the wanted ones do not need wait for those.
        tier = (
            (3 if state.free_arcs[variable] == 0 else 1 if state.cause[variable] else 2)
            if size > 1
            else 0
        )
        if size > 1 and state.registers[UNBOUND_WANTED] > 0 and goal.priority[variable] == OTHER:
            tier += 3
        # Within a tier, the least size / weight wins.
        if tier < best_tier or (tier == best_tier and size * best_weight < best_size * weight):
            best, best_tier, best_size, best_weight = variable, tier, size, weight
    return best


@inlined
def _clashes(layout: Layout, state: State, depth: int, candidate: int) -> bool:
    """Whether the candidate breaks a rule with a bound rival, which then gets the blame."""
    variable, node = state.chosen[depth], layout.node[candidate]
    for place in range(layout.first_rival[variable], layout.first_rival[variable + 1]):
        rival = layout.rival[place]
        if state.value[rival] >= 0:
            other, rule = layout.node[state.value[rival]], layout.rule[place]
            if (
                node == other
                or (rule == LESS and node > other)
                or (rule == GREATER and node < other)
            ):
                state.conflict[depth] |= bit(rival)
                return True
    return False


@inlined
def _bind(layout: Layout, state: State, goal: Goal, depth: int, candidate: int) -> bool:
    """Binds the variable, and narrows its neighbours' domains. False if one is left empty."""
    variable = state.chosen[depth]
    state.value[variable], state.applied[depth] = candidate, layout.first_arc[variable]
    state.registers[UNBOUND_WANTED] -= goal.priority[variable] == WANTED
    for arc in range(layout.first_arc[variable], layout.first_arc[variable + 1]):
        target = layout.target[arc]
        if state.value[target] < 0:
            low, high = _narrowed(layout, state, arc, candidate)
            if low == high:
                state.conflict[depth] |= state.cause[target]
                state.failures[variable] += 1
                state.failures[target] += 1
                return False
            state.ceiling[depth + 1] += (
                goal.gain[layout.pool[low]] - goal.gain[layout.pool[state.low[target]]]
            )
            state.saved_low[arc], state.saved_high[arc] = state.low[target], state.high[target]
            state.saved_cause[arc] = state.cause[target]
            state.low[target], state.high[target] = low, high
            state.cause[target] |= bit(variable)
            state.free_arcs[target] -= 1
        state.applied[depth] = arc + 1
    return True


@inlined
def _unbind(layout: Layout, state: State, goal: Goal, depth: int) -> None:
    """Undoes `_bind`, as far as that got."""
    variable = state.chosen[depth]
    for arc in range(state.applied[depth] - 1, layout.first_arc[variable] - 1, -1):
        target = layout.target[arc]
        if state.value[target] < 0:
            state.low[target], state.high[target] = state.saved_low[arc], state.saved_high[arc]
            state.cause[target] = state.saved_cause[arc]
            state.free_arcs[target] += 1
    state.value[variable] = -1
    state.registers[UNBOUND_WANTED] += goal.priority[variable] == WANTED


@inlined
def _narrowed(layout: Layout, state: State, arc: int, candidate: int) -> tuple[int, int]:
    """Cuts the domain of the arc's target down to the candidate's neighbours.

    A negative arc keeps all but those. Returns where in the pool the result is.
    """
    pool, target = layout.pool, layout.target[arc]
    scan, scan_end = state.low[target], state.high[target]
    seek, seek_end = (
        layout.bounds[layout.row[arc] + candidate],
        layout.bounds[layout.row[arc] + candidate + 1],
    )
    keep_common = layout.negative[arc] == 0
    # The domain is still whole, so the neighbours are the result as they stand.
    if keep_common and state.cause[target] == 0:
        return seek, seek_end
    # Scan the shorter list, and seek its members in the longer.
    if keep_common and scan_end - scan > seek_end - seek:
        scan, scan_end, seek, seek_end = seek, seek_end, scan, scan_end
    written = layout.room[arc]
    state.registers[WORK] += scan_end - scan
    for position in range(scan, scan_end):
        wanted, jump = pool[position], 1
        while seek < seek_end and pool[seek] < wanted:  # gallop
            if seek + jump < seek_end and pool[seek + jump] < wanted:
                seek, jump = seek + jump, jump * 2
            else:
                seek, jump = seek + 1, 1
        if (seek < seek_end and pool[seek] == wanted) == keep_common:
            pool[written] = wanted
            written += 1
    return layout.room[arc], written


@inlined
def _write(layout: Layout, state: State, goal: Goal, row: Array, total: int) -> None:
    """Writes the match. If it cannot be rejected, only better ones are of use after it."""
    certain = True
    for variable in range(len(state.value)):
        row[variable] = layout.node[state.value[variable]]
        certain &= not goal.rejectable[state.value[variable]]
    if certain:
        state.registers[LOCAL_FLOOR] = total + 1
