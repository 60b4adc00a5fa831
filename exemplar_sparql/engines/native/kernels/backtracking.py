"""Backtracking with forward checking, conflict-directed backjumping and branch and bound.

The next variable is the one with the fewest candidates left for the dead ends that it has met.
Each variable's candidates are in order of falling gain, so a domain's first is its best.
"""

from typing import NamedTuple

from ....model.rows import Array, Rows
from . import inlined, lean_kernel
from .counting import can_count_rest, count_rest
from .layout import GREATER, LESS, Layout
from .state import BLAME, DEPTH, EVERYONE, LOCAL_FLOOR, UNBOUND_WANTED, WORK, State, bit

NO_FLOOR = -(1 << 62)
# Values of `Goal.priority`.
OTHER, ON_THE_WAY, WANTED = 0, 1, 2
_LARGEST_COUNT = 1 << 61


class Goal(NamedTuple):
    gain: Array  # (candidates,)
    priority: Array  # (variables,) for one binding of the WANTED variables, only better matches are listed
    rejectable: Array  # (candidates,) a match with one of these may be rejected by the caller, so it outranks no other
    counting: bool


@lean_kernel
def begin(layout: Layout, state: State, goal: Goal) -> None:
    for variable in range(len(state.value)):
        state.ceiling[0] += goal.gain[layout.first[variable]]
        state.registers[UNBOUND_WANTED] += goal.priority[variable] == WANTED
    state.registers[LOCAL_FLOOR] = NO_FLOOR
    _open(state, 0, _choose(state, goal))


@lean_kernel
def advance(
    layout: Layout, state: State, goal: Goal, floor: int, work: int, rows: Rows, marks: Array
) -> int:
    """Goes on for about `work` steps. Returns how many matches it counted, or wrote to `rows`.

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
        if state.cursor[depth] >= state.end[depth]:
            depth -= 1
            if depth >= 0:
                _fail(state, depth, state.conflict[depth + 1])
            continue
        candidate = layout.pool[state.cursor[depth]]
        state.cursor[depth] += 1
        if state.registers[UNBOUND_WANTED] > 0:
            state.registers[LOCAL_FLOOR] = NO_FLOOR
        least = max(floor, state.registers[LOCAL_FLOOR])
        ceiling = (
            state.ceiling[depth]
            - goal.gain[layout.pool[state.low[variable]]]
            + goal.gain[candidate]
        )
        if ceiling < least:
            state.cursor[depth], state.conflict[depth] = state.end[depth], EVERYONE
            continue
        state.ceiling[depth + 1] = ceiling
        if _clashes(layout, state, depth, candidate) or not _bind(
            layout, state, goal, depth, candidate
        ):
            continue
        if state.ceiling[depth + 1] < least:
            state.conflict[depth] = EVERYONE
            continue
        following = _choose(state, goal) if depth + 1 < len(state.value) else -1
        if goal.counting and (
            following < 0 or (_is_settled(state) and can_count_rest(layout, state))
        ):
            ways = count_rest(layout, state, marks)
            found += ways
            _fail(state, depth, EVERYONE if ways else state.registers[BLAME])
        elif following < 0:
            _write(layout, state, goal, rows[found], ceiling)
            found += 1
            state.conflict[depth] = EVERYONE
        else:
            depth += 1
            _open(state, depth, following)
    state.registers[DEPTH] = depth
    return found


@inlined
def _open(state: State, depth: int, variable: int) -> None:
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
def _is_settled(state: State) -> bool:
    for variable in range(len(state.value)):  # noqa: SIM110 (numba has no generator expressions)
        if state.value[variable] < 0 and state.loose[variable] > 0:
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
        weight = state.loose[variable] + state.failures[variable] + 1
        tier = (
            (3 if state.loose[variable] == 0 else 1 if state.cause[variable] else 2)
            if size > 1
            else 0
        )
        if size > 1 and state.registers[UNBOUND_WANTED] > 0 and goal.priority[variable] == OTHER:
            tier += 3
        if tier < best_tier or (tier == best_tier and size * best_weight < best_size * weight):
            best, best_tier, best_size, best_weight = variable, tier, size, weight
    return best


@inlined
def _clashes(layout: Layout, state: State, depth: int, candidate: int) -> bool:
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
            state.loose[target] -= 1
        state.applied[depth] = arc + 1
    return True


@inlined
def _unbind(layout: Layout, state: State, goal: Goal, depth: int) -> None:
    variable = state.chosen[depth]
    for arc in range(state.applied[depth] - 1, layout.first_arc[variable] - 1, -1):
        target = layout.target[arc]
        if state.value[target] < 0:
            state.low[target], state.high[target] = state.saved_low[arc], state.saved_high[arc]
            state.cause[target] = state.saved_cause[arc]
            state.loose[target] += 1
    state.value[variable] = -1
    state.registers[UNBOUND_WANTED] += goal.priority[variable] == WANTED


@inlined
def _narrowed(layout: Layout, state: State, arc: int, candidate: int) -> tuple[int, int]:
    """Where in the pool the target's domain is, once it is cut down to the candidate's neighbours."""
    pool, target = layout.pool, layout.target[arc]
    a, a_end = state.low[target], state.high[target]
    b, b_end = (
        layout.bounds[layout.row[arc] + candidate],
        layout.bounds[layout.row[arc] + candidate + 1],
    )
    keep_common = layout.negative[arc] == 0
    if keep_common and state.cause[target] == 0:
        return b, b_end
    if keep_common and a_end - a > b_end - b:
        a, a_end, b, b_end = b, b_end, a, a_end
    written = layout.room[arc]
    state.registers[WORK] += a_end - a
    for position in range(a, a_end):
        wanted, stride = pool[position], 1
        while b < b_end and pool[b] < wanted:  # gallop
            if b + stride < b_end and pool[b + stride] < wanted:
                b, stride = b + stride, stride * 2
            else:
                b, stride = b + 1, 1
        if (b < b_end and pool[b] == wanted) == keep_common:
            pool[written] = wanted
            written += 1
    return layout.room[arc], written


@inlined
def _write(layout: Layout, state: State, goal: Goal, row: Array, total: int) -> None:
    certain = True
    for variable in range(len(state.value)):
        row[variable] = layout.node[state.value[variable]]
        certain &= not goal.rejectable[state.value[variable]]
    if certain:
        state.registers[LOCAL_FLOOR] = total + 1
