"""Counts the ways to bind the last variables, without listing them.

Once no edge links two unbound variables, their domains are final. Groups of rivals (see `layout`)
are independent, so their counts multiply. Within a group the nodes must differ, which inclusion
and exclusion takes care of. If x is in {a, b, c} and y in {b, c}, there are 3 * 2 bindings, less
the 2 in which x = y, so 4.

This follows none of the project's papers.
"""

from ....model.rows import Array
from . import inlined, lean_inner
from .layout import Layout
from .state import BLAME, LARGEST_GROUP, WORK, State, bit

# Past this a product could overflow, so one more variable is listed instead.
_LARGEST_PRODUCT = float(1 << 61)


@inlined
def can_count_rest(layout: Layout, state: State) -> bool:
    """Whether no group is too large, and the count cannot overflow."""
    product, unbound = 1.0, 0
    for variable in range(len(state.value)):
        if state.value[variable] < 0:
            product *= state.high[variable] - state.low[variable]
            unbound += 1
    if unbound > LARGEST_GROUP:
        for variable in range(len(state.value)):
            if state.value[variable] < 0 and _gather_group(layout, state, variable) > LARGEST_GROUP:
                return False
    return product < _LARGEST_PRODUCT


@inlined
def count_rest(layout: Layout, state: State, marks: Array) -> int:
    """The ways to bind all unbound variables.

    If that is 0, the BLAME register has the bound variables that are the reason.
    """
    total = 1
    for variable in range(len(state.value)):
        if state.value[variable] >= 0:
            continue
        state.registers[BLAME] = 0
        has_rivals = layout.first_rival[variable] < layout.first_rival[variable + 1]
        size = _gather_group(layout, state, variable) if has_rivals else 1
        if size == 1:
            total *= _count_one(layout, state, variable)
        elif state.members[0] == variable:  # a group is counted at its first member
            total *= _count_group(layout, state, size, marks)
        if total == 0:
            break
    return total


@inlined
def _gather_group(layout: Layout, state: State, variable: int) -> int:
    """Puts the unbound variables of this one's group in `state.members`. Returns how many."""
    size = 0
    for other in range(layout.group[variable], len(state.value)):
        if state.value[other] < 0 and layout.group[other] == layout.group[variable]:
            state.members[size] = other
            size += 1
    return size


@inlined
def _count_one(layout: Layout, state: State, variable: int) -> int:
    """The size of a domain, less the nodes that bound rivals have taken.

    When counting, candidates are in the order of their nodes, so a domain can be bisected.
    """
    ways = state.high[variable] - state.low[variable]
    state.registers[BLAME] |= state.cause[variable]
    for place in range(layout.first_rival[variable], layout.first_rival[variable + 1]):
        if state.value[layout.rival[place]] < 0:
            continue
        taken, low, high = (
            layout.node[state.value[layout.rival[place]]],
            state.low[variable],
            state.high[variable],
        )
        while high - low > 1:
            middle = (low + high) >> 1
            low, high = (
                (middle, high) if layout.node[layout.pool[middle]] <= taken else (low, middle)
            )
        if layout.node[layout.pool[low]] == taken:
            ways -= 1
            state.registers[BLAME] |= bit(layout.rival[place])
    return ways


@lean_inner
def _count_group(layout: Layout, state: State, size: int, marks: Array) -> int:
    """The ways to give different nodes to the first `size` of `state.members`."""
    regions, subsets = state.regions, 1 << size
    # Mark each node with the set of the members that can take it.
    for member in range(size):
        variable = state.members[member]
        state.registers[BLAME] |= state.cause[variable]
        state.registers[WORK] += state.high[variable] - state.low[variable]
        for position in range(state.low[variable], state.high[variable]):
            marks[layout.node[layout.pool[position]]] |= 1 << member
    # The nodes of bound variables are taken.
    for variable in range(len(state.value)):
        if state.value[variable] >= 0 and marks[layout.node[state.value[variable]]]:
            marks[layout.node[state.value[variable]]] = 0
            state.registers[BLAME] |= bit(variable)
    # regions[subset] counts the nodes that exactly this subset can take.
    for subset in range(subsets):
        regions[subset] = 0
    for member in range(size):
        for position in range(state.low[state.members[member]], state.high[state.members[member]]):
            node = layout.node[layout.pool[position]]
            regions[marks[node]] += 1
            marks[node] = 0
    # Summed over supersets, it counts the nodes that all of the subset can take.
    for member in range(size):
        for subset in range(subsets):
            if not subset & (1 << member):
                regions[subset] += regions[subset | (1 << member)]
    state.registers[WORK] += subsets * size
    return _injections(regions, state.ways, subsets)


@inlined
def _injections(common: Array, ways: Array, subsets: int) -> int:
    """The ways to give all members different nodes, by Möbius inversion over their partitions.

    `common[subset]` is the number of nodes that the subset shares, and is overwritten. A block
    of k members counts that (-1)^(k-1) (k-1)! times, and a partition the product of its blocks.
    """
    for subset in range(1, subsets):
        others, k = subset & (subset - 1), 1
        while others:
            common[subset] *= -k
            others, k = others & (others - 1), k + 1
    # A partition is the block of the lowest member, and a partition of those `apart` from it.
    ways[0] = 1
    for subset in range(1, subsets):
        rest = subset & (subset - 1)
        total, apart = common[subset], rest
        while apart:
            total += common[subset ^ apart] * ways[apart]
            apart = (apart - 1) & rest
        ways[subset] = total
    return ways[subsets - 1]
