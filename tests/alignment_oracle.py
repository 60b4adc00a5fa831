"""The definition of docs/alignment.md, read literally: every data path, every alignment, every combination."""

from itertools import combinations, product
from typing import NamedTuple

from oracle import Weights, is_variable, passes, reach, variables_of
from strategies import LABEL

COSTS = {
    "node_mismatch": 1,
    "known_node_mismatch": 2,
    "edge_mismatch": 2,
    "step_left_out": 3,
    "conformity": 1,
}
COSTS |= {"node_inserted": 0.5, "edge_inserted": 1, "max_insertions": 2}


def query_paths(edges):
    def grow(path, nodes, usable):
        onward = [e for e in usable if e[0] == nodes[-1] and e[2] not in nodes]
        return [found for e in onward for found in grow([*path, e], [*nodes, e[2]], usable)] or [
            path
        ]

    def surplus(node):
        return sum(e[0] == node for e in left) - sum(e[2] == node for e in left)

    left, paths = [e for e in edges if e[0] != e[2]], []
    for source in dict.fromkeys(s for s, _, _ in left if all(o != s for _, _, o in left)):
        paths += grow([], [source], left)
    while left := [e for e in left if not any(e in path for path in paths)]:
        paths += grow([], [max((e[0] for e in left), key=surplus)], left)
    return paths + [[e] for e in edges if e[0] == e[2]]


class Aligned(NamedTuple):
    cost: float
    nodes: dict
    predicates: dict
    walked: frozenset


def walks(graph, length):
    found = [[triple] for triple in graph]
    for _ in range(length - 1):
        found = [[*walk, triple] for walk in found for triple in graph if triple[0] == walk[-1][2]]
    return found


def alignments(graph, path, keep, costs, same):
    nodes, terms = (
        [path[0][0], *(o for _, _, o in path)],
        {term for triple in graph for term in triple},
    )

    def node_cost(wanted, found):
        if is_variable(wanted) or same(wanted, found):
            return None
        return (
            float("inf")
            if wanted in keep
            else costs["known_node_mismatch" if wanted in terms else "node_mismatch"]
        )

    for size in range(1, len(nodes) + 1):
        for kept in combinations(range(len(nodes)), size):
            if any(node in keep and n not in kept for n, node in enumerate(nodes)):
                continue
            omitted = [costs["step_left_out"]] * (len(nodes) - size)
            if size == 1:
                for term in {end for s, _, o in graph for end in (s, o)}:
                    cost = sum(omitted) + (node_cost(nodes[kept[0]], term) or 0)
                    yield Aligned(cost, {nodes[kept[0]]: term}, {}, frozenset())
                continue
            for extra in range(costs["max_insertions"] + 1):
                edits = omitted + [costs["node_inserted"] + costs["edge_inserted"]] * extra
                for walk in walks(graph, size - 1 + extra):
                    yield from _along(walk, path, nodes, kept, edits, node_cost, costs, same)


def _along(walk, path, nodes, kept, edits, node_cost, costs, same):
    stops = [walk[0][0], *(o for _, _, o in walk)]
    for inner in combinations(range(1, len(walk)), len(kept) - 2):
        at = (0, *inner, len(walk))
        bound = {nodes[k]: stops[a] for k, a in zip(kept, at, strict=True)}
        if any(bound[nodes[k]] != stops[a] for k, a in zip(kept, at, strict=True)):
            continue
        pairings = [
            product(path[kept[n] : kept[n + 1]], range(at[n], at[n + 1]))
            for n in range(len(kept) - 1)
        ]
        for pairs in product(*pairings):
            named = {(edge[1], walk[step][1]) for edge, step in pairs if is_variable(edge[1])}
            fitting = {
                step for edge, step in pairs if is_variable(edge[1]) or same(edge[1], walk[step][1])
            }
            spent = edits + [costs["edge_mismatch"]] * (len(pairs) - len(fitting))
            spent += [cost for item in bound.items() if (cost := node_cost(*item)) is not None]
            chosen_by_us = [p for step, (_, p, _) in enumerate(walk) if step not in fitting]
            simple = len(set(stops)) == len(stops) - (len(kept) - len(bound))
            if (
                LABEL not in chosen_by_us
                and (simple or not spent)
                and len(dict(named)) == len(named)
            ):
                yield Aligned(sum(spent), bound, dict(named), frozenset(stops))


def clusters(graph, question, costs, same):
    """Those that differ only in what they walk through are grouped, to keep the product small."""
    for path in query_paths(question.edges):
        grouped = {}
        for found in alignments(graph, path, question.keep, costs, same):
            if found.cost < float("inf"):
                key = (
                    found.cost,
                    frozenset(found.nodes.items()),
                    frozenset(found.predicates.items()),
                    bool(found.walked),
                )
                grouped.setdefault(key, (found, set()))[1].add(found.walked)
        yield list(grouped.values())


def expected(graph, question, costs=COSTS, same=lambda wanted, found: wanted == found, most=60_000):
    """For each row its distance, and the scores that it has there. None if there are over `most` combinations."""
    paths, columns = query_paths(question.edges), question.select or variables_of(question.edges)
    ends = [{end for s, _, o in path for end in (s, o)} for path in paths]
    options, weights, rows, size = (
        list(clusters(graph, question, costs, same)),
        Weights(graph, "degree", ()),
        {},
        1,
    )
    if (size := [size := size * len(cluster) for cluster in options][-1]) > most:
        return None
    for grouped in product(*options):
        chosen = [alignment for alignment, _ in grouped]
        distance, meeting = sum(a.cost for a in chosen), []
        for (i, one), (j, other) in combinations(enumerate(chosen), 2):
            if shared := len(ends[i] & ends[j]):
                alike = len(one.nodes.items() & other.nodes.items())
                distance += costs["conformity"] * ((shared / alike if alike else shared + 1) - 1)
                meeting += [(i, j)] * bool(alike)
        named = {item for a in chosen for item in a.predicates.items()}
        on_edges = {item for a in chosen if a.walked for item in a.nodes.items()}
        binding = dict(named)
        if len(binding) < len(named) or len(reach(0, meeting)) < len(paths):
            continue
        for alignment in sorted(chosen, key=lambda a: a.cost):
            binding = alignment.nodes | binding
        row = tuple(map(binding.get, columns))
        if not (all(row) if question.select else any(row)) or not passes(
            question.conditions, binding
        ):
            continue
        if all(item in on_edges for a in chosen for item in a.nodes.items()):
            distance = round(distance, 6)
            if distance < rows.get(row, (float("inf"),))[0]:
                rows[row] = distance, set()
            if distance == rows[row][0]:
                rows[row][1].update(
                    weights.mean(set().union(*each)) for each in product(*(w for _, w in grouped))
                )
    return rows
