"""Counts the ways to bind the last variables, without listing them.

Once no edge links two unbound variables, their domains are final. Clans are independent, so their
counts multiply. Within a clan the nodes must differ, which inclusion and exclusion takes care of.
"""

from ....model.rows import Array
from . import inlined, lean_inner
from .layout import Layout
from .state import BLAME, LARGEST_CLAN, WORK, State, bit

# Past this a product could overflow, so one more variable is listed instead.
_LARGEST_PRODUCT = float(1 << 61)


@inlined
def can_count_rest(layout: Layout, state: State) -> bool:
    product, unbound = 1.0, 0
    for variable in range(len(state.value)):
        if state.value[variable] < 0:
            product *= state.high[variable] - state.low[variable]
            unbound += 1
    if unbound > LARGEST_CLAN:
        for variable in range(len(state.value)):
            if state.value[variable] < 0 and _gather_clan(layout, state, variable) > LARGEST_CLAN:
                return False
    return product < _LARGEST_PRODUCT


@inlined
def count_rest(layout: Layout, state: State, marks: Array) -> int:
    """If that is 0, the BLAME register has the bound variables that are the reason."""
    total = 1
    for variable in range(len(state.value)):
        if state.value[variable] >= 0:
            continue
        state.registers[BLAME] = 0
        has_rivals = layout.first_rival[variable] < layout.first_rival[variable + 1]
        size = _gather_clan(layout, state, variable) if has_rivals else 1
        if size == 1:
            total *= _count_one(layout, state, variable)
        elif state.members[0] == variable:
            total *= _count_clan(layout, state, size, marks)
        if total == 0:
            break
    return total


@inlined
def _gather_clan(layout: Layout, state: State, variable: int) -> int:
    size = 0
    for other in range(layout.clan[variable], len(state.value)):
        if state.value[other] < 0 and layout.clan[other] == layout.clan[variable]:
            state.members[size] = other
            size += 1
    return size


@inlined
def _count_one(layout: Layout, state: State, variable: int) -> int:
    """When counting, candidates are in the order of their nodes, so a domain can be bisected."""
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
def _count_clan(layout: Layout, state: State, size: int, marks: Array) -> int:
    regions, subsets = state.regions, 1 << size
    for member in range(size):
        variable = state.members[member]
        state.registers[BLAME] |= state.cause[variable]
        state.registers[WORK] += state.high[variable] - state.low[variable]
        for position in range(state.low[variable], state.high[variable]):
            marks[layout.node[layout.pool[position]]] |= 1 << member
    for variable in range(len(state.value)):
        if state.value[variable] >= 0 and marks[layout.node[state.value[variable]]]:
            marks[layout.node[state.value[variable]]] = 0
            state.registers[BLAME] |= bit(variable)
    for subset in range(subsets):
        regions[subset] = 0
    for member in range(size):
        for position in range(state.low[state.members[member]], state.high[state.members[member]]):
            node = layout.node[layout.pool[position]]
            regions[marks[node]] += 1
            marks[node] = 0
    for member in range(
        size
    ):  # now regions[subset] is to count the nodes that all of the subset can take
        for subset in range(subsets):
            if not subset & (1 << member):
                regions[subset] += regions[subset | (1 << member)]
    state.registers[WORK] += subsets * size
    return _injections(regions, state.ways, subsets)


@inlined
def _injections(common: Array, ways: Array, subsets: int) -> int:
    """Möbius inversion over the partitions: each block of k members counts (-1)^(k-1) (k-1)! times."""
    for subset in range(1, subsets):
        others, k = subset & (subset - 1), 1
        while others:
            common[subset] *= -k
            others, k = others & (others - 1), k + 1
    ways[0] = 1
    for subset in range(1, subsets):
        rest = subset & (subset - 1)
        total, apart = common[subset], rest
        while apart:
            total += common[subset ^ apart] * ways[apart]
            apart = (apart - 1) & rest
        ways[subset] = total
    return ways[subsets - 1]
