"""The store engine's search by bounds. SPARQL cannot skip matches by their weight, so the store gives
the pairs of each edge, narrowed by VALUES, and the best combinations are found here, with nothing to compile."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from pyoxigraph import Variable

from ..index.terms import Terms, ids_of
from ..index.view import GraphView
from ..model.budget import Budget
from ..model.pattern import Edge, Pattern
from ..model.rows import Ids, Rows, among, sorted_set
from .planning import edge_usage, join_order
from .space import Candidates, Cutoff, Relation, Space, on_the_way

Fetch = Callable[[Pattern, dict[Variable, Ids]], Rows]
_FIRST_CHUNK, _LARGEST_CHUNK = 16, 4096


def fetch_space(view: GraphView, pattern: Pattern, candidates: Candidates, fetch: Fetch) -> Space | None:
    domains = {variable: np.sort(ids) for variable, ids in candidates.items()}

    whole: dict[tuple[object, ...], Rows] = {}

    def matches(edge: Edge) -> dict[Variable, Ids] | None:
        """The edge's matches within the domains. A domain larger than the edge is not worth sending."""
        part, triples = Pattern((edge,)), edge_usage(view, edge).triples
        sent = {v: domains[v] for v in part.variables if v in domains and len(domains[v]) < triples / 2}
        shape = tuple(part.variables.index(item) if isinstance(item, Variable) else item for item in edge)
        if shape in whole:
            rows = whole[shape]
        else:
            rows = fetch(part, sent) if sent else whole.setdefault(shape, fetch(part, {}))
        for column, variable in enumerate(part.variables):
            rows = rows[among(rows[:, column], domains[variable])] if variable in domains else rows
        return dict(zip(part.variables, rows.T, strict=True)) if len(rows) else None

    relations = []
    for edge, _ in join_order(view, pattern, candidates.keys()):
        if (found := matches(edge)) is None:
            return None
        domains |= {variable: sorted_set(ids) for variable, ids in found.items()}
        relations += [Relation(*found, *found.values())] if len(found) == 2 else []  # type: ignore[arg-type]
    for edge in pattern.absent:
        if (found := matches(edge)) is None:
            continue
        if not found:
            return None
        if len(found) == 2:
            relations.append(Relation(*found, *found.values(), True))  # type: ignore[call-arg, arg-type]
        else:
            domains |= {variable: np.setdiff1d(domains[variable], ids) for variable, ids in found.items()}
    for group in pattern.distinct:
        fixed = ids_of(view.terms, [node for node in group if not isinstance(node, Variable)])
        domains |= {v: domains[v][~among(domains[v], fixed)] for v in group if isinstance(v, Variable)}
    return _semi_joined(Space(domains, relations))


def _semi_joined(space: Space) -> Space | None:
    domains, size = space.domains, -1
    while size != (size := sum(map(len, domains.values()))):
        for place, (subject, target, subjects, objects, negative) in enumerate(space.relations):
            kept = among(subjects, domains[subject]) & among(objects, domains[target])
            space.relations[place] = Relation(subject, target, subjects[kept], objects[kept], negative)
            if not negative:
                domains[subject], domains[target] = sorted_set(subjects[kept]), sorted_set(objects[kept])
    return space if all(map(len, domains.values())) else None


class _Level(NamedTuple):
    """One variable of the search. Its options depend on the node of its parent in a spanning tree."""

    parent: int | None
    # For each node of the parent: (the best total of this variable's subtree, node), best first.
    options: dict[int, list[tuple[int, int]]]
    # (earlier level, pairs of (its node, this node), whether the pair must be among them)
    tests: list[tuple[int, set[tuple[int, int]], bool]]
    different: list[int]
    # (earlier level, whether this node must sort after that one's)
    ordered: list[tuple[int, bool]]


def best_matches(terms: Terms, pattern: Pattern, space: Space, cutoff: Cutoff, budget: Budget) -> Iterator[Rows]:
    """Depth first, with the bound that dynamic programming on a spanning tree gives."""
    nodes = sorted_set(np.concatenate(list(space.domains.values())))
    rank = dict(zip(nodes.tolist(), terms.ranks(nodes).tolist(), strict=True))
    gain = dict(zip(rank, cutoff.gains(nodes).tolist(), strict=True)) if cutoff.gains else dict.fromkeys(rank, 0)
    order = _variable_order(pattern, space, cutoff)
    levels = _levels(pattern, space, order, gain, rank)
    last_wanted = max((order.index(v) for v in (order if cutoff.wanted is None else cutoff.wanted)), default=-1)
    row: list[int] = []
    floor, local_floor = cutoff.floor(), None

    def extend(ceiling: int) -> Iterator[list[int]]:
        nonlocal local_floor
        budget.check()
        level = levels[len(row)]
        options = level.options[-1 if level.parent is None else row[level.parent]]
        for best, node in options:
            total = ceiling - options[0][0] + best
            local_floor = None if len(row) <= last_wanted else local_floor
            if (floor is not None and total < floor) or (local_floor is not None and total < local_floor):
                return
            if (
                all(row[other] != node for other in level.different)
                and all(((row[other], node) in pairs) == wanted for other, pairs, wanted in level.tests)
                and all((rank[node] > rank[row[other]]) == after for other, after in level.ordered)
            ):
                row.append(node)
                if len(row) < len(levels):
                    yield from extend(total)
                else:
                    local_floor = total + 1 if cutoff.doubtful.isdisjoint(row) else local_floor
                    yield list(row)
                row.pop()

    columns, chunk, size = [order.index(variable) for variable in pattern.node_variables], [], _FIRST_CHUNK
    for found in extend(sum(level.options[-1][0][0] for level in levels if level.parent is None)):
        chunk.append(found)
        if len(chunk) == size:
            yield np.array(chunk, np.int32)[:, columns]
            floor, chunk = cutoff.floor(), []
            size = min(2 * size, _LARGEST_CHUNK if floor is None else 4 * _FIRST_CHUNK)
    if chunk:
        yield np.array(chunk, np.int32)[:, columns]


def _variable_order(pattern: Pattern, space: Space, cutoff: Cutoff) -> list[Variable]:
    early = on_the_way(pattern, cutoff.wanted or ())
    order: list[Variable] = []

    def lateness(variable: Variable) -> tuple[bool, int, int]:
        links = sum(
            not r.negative and variable in r[:2] and (r.subject in order or r.object in order) for r in space.relations
        )
        return variable not in early, -links, len(space.domains[variable])

    while remaining := [variable for variable in pattern.node_variables if variable not in order]:
        order.append(min(remaining, key=lateness))
    return order


def _levels(
    pattern: Pattern, space: Space, order: list[Variable], gain: dict[int, int], rank: dict[int, int]
) -> list[_Level]:
    best = [{node: gain[node] for node in space.domains[variable].tolist()} for variable in order]
    levels: list[_Level] = []
    for place, variable in reversed(list(enumerate(order))):
        earlier, tests = order[:place], []
        for subject, target, subjects, objects, negative in space.relations:
            for here, there, near, far in ((target, subject, objects, subjects), (subject, target, subjects, objects)):
                if here == variable and there in earlier:
                    tests.append((order.index(there), set(zip(far.tolist(), near.tolist(), strict=True)), not negative))
        tree = next((test for test in tests if test[2]), None)
        options: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for above, node in tree[1] if tree else ((-1, node) for node in best[place]):
            options[above].append((best[place][node], node))
        for above, choices in options.items():
            choices.sort(key=lambda choice: (-choice[0], rank[choice[1]]))
            if tree:
                best[tree[0]][above] += choices[0][0]
        rivals = {node for group in pattern.distinct if variable in group for node in group}
        ordered = [(order.index(low), True) for low, high in pattern.ordered if high == variable and low in earlier]
        ordered += [(order.index(high), False) for low, high in pattern.ordered if low == variable and high in earlier]
        different = [other for other in range(place) if order[other] in rivals]
        levels.insert(0, _Level(tree and tree[0], options, [t for t in tests if t is not tree], different, ordered))
    return levels
