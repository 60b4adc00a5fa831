"""Picks a heavy connected part of a graph, for Algorithm 1 of Jayaram et al. 2015, 3.1.

The paper takes the component of the s heaviest edges whose size is nearest to the one wanted. On
dense graphs that size jumps from nothing to hundreds. So we link the required nodes first, by the
heaviest of the shortest paths, and then add the heaviest edge that touches the part until it is
large enough.

Say the edges are x-y, a-c, a-b and b-d, heaviest first, and two are wanted that link a and b. The
link is a-b, and a-c is added. x-y is the heaviest, but touches neither.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

_Edge = TypeVar("_Edge")
# An edge is known by its rank, which is 0 for the heaviest. A route is the ranks along a path.
_Route = tuple[int, ...]


def heaviest_part(
    edges: Sequence[_Edge],
    ends: Callable[[_Edge], tuple[Hashable, Hashable]],
    required: Sequence[Hashable],
    size: int,
) -> list[_Edge]:
    """Some connected edges that touch the required nodes, or none if nothing links those.

    Args:
        edges: Heaviest first. The result keeps this order.
        ends: Gives an edge's two nodes.
        size: How many edges to pick, unless it takes more to link the required nodes.
    """
    ends_by_rank = [ends(edge) for edge in edges]
    ranks_at: defaultdict[Hashable, list[int]] = defaultdict(list)
    for rank, nodes in enumerate(ends_by_rank):
        for node in nodes:
            ranks_at[node].append(rank)

    chosen: list[int] = []
    reached = {required[0]}
    while not reached.issuperset(required):
        route = _best_route(reached, set(required) - reached, ranks_at, ends_by_rank)
        if route is None:
            return []
        chosen += route
        reached.update(node for rank in chosen for node in ends_by_rank[rank])

    while len(chosen) < size:
        touching = {rank for node in reached for rank in ranks_at[node]}.difference(chosen)
        if not touching:
            break
        heaviest = min(touching)
        chosen.append(heaviest)
        reached.update(ends_by_rank[heaviest])
    return [edges[rank] for rank in sorted(chosen)]


def _best_route(
    sources: set[Hashable],
    targets: set[Hashable],
    ranks_at: defaultdict[Hashable, list[int]],
    ends_by_rank: Sequence[tuple[Hashable, Hashable]],
) -> _Route | None:
    """Of the shortest routes from a source to a target, that whose lightest edge is heaviest."""
    routes: dict[Hashable, _Route] = dict.fromkeys(sources, ())
    while targets.isdisjoint(routes):
        longer = []
        for node, route in routes.items():
            for rank in ranks_at[node]:
                for end in ends_by_rank[rank]:
                    if end not in routes:
                        longer.append((end, (*route, rank)))
        if not longer:
            return None
        # Of several routes to a node the best comes last, and overwrites the others.
        longer.sort(key=lambda item: sorted(item[1], reverse=True), reverse=True)
        routes.update(longer)
    return min((routes[node] for node in targets & routes.keys()), key=max)
