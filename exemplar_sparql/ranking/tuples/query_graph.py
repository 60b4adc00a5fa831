"""The maximal query graph of some tuples (Jayaram et al. 2015, 3.1 and 3.3)."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, TypeVar

import numpy as np
from pyoxigraph import Variable

from ...index.terms import predicate_of
from ...index.view import GraphView
from ...model.pattern import Edge, components
from ...model.rows import Array, Ids, among, as_ids, sorted_set
from ...model.terms import Node
from .neighbourhood import Neighbourhood, neighbourhood

_Edge = TypeVar("_Edge")
SIZE = 15
# As a share of the weight of the heaviest direct link.
_WEAKEST_LINK = 0.5
# How many of a part's heaviest edges are looked at.
_SHORTLIST = 2000


@dataclass(frozen=True)
class QueryGraph:
    """The entities are the variables of `columns`. Classes are fixed, and every other node is a variable too."""

    columns: tuple[Variable, ...]
    weights: dict[Edge, float]
    # The node of the data that each other variable was.
    originals: dict[Variable, int]

    def depths(self) -> dict[Node, int]:
        depths: dict[Node, int] = dict.fromkeys(self.columns, 0)
        for depth in range(len(self.weights)):
            level = {
                node for node, own in depths.items() if own == depth and isinstance(node, Variable)
            }
            depths = {
                end: depth + 1
                for edge in self.weights
                if not level.isdisjoint(edge.ends)
                for end in edge.ends
            } | depths
        return depths

    def scoring_weights(self) -> dict[Edge, float]:
        """Eq. 9. The depth of an edge at an entity is 1: as printed it is 0, and divides by zero."""
        depths = self.depths()
        return {
            edge: weight / (1 + min(depths[end] for end in edge.ends)) ** 2
            for edge, weight in self.weights.items()
        }


def maximal_query_graph(
    view: GraphView, entities: Sequence[int], columns: tuple[Variable, ...], ignored: Ids
) -> QueryGraph | None:
    """Algorithm 1. None if nothing links the entities."""
    around = neighbourhood(view, entities, ignored)
    core = _core(around, entities)
    if core is None or not len(around.triples):
        return None
    share = SIZE // (len(entities) + (len(entities) > 1))

    def ends(place: int) -> tuple[Any, Any]:
        subject, _, target = around.triples[place].tolist()
        return subject, (("terminal", place) if around.terminal[place] else target)

    chosen = (
        heaviest_part(np.flatnonzero(core).tolist(), ends, entities, share) if core.any() else []
    )
    for entity, own in zip(entities, _own_edges(around, entities, core), strict=True):
        # A hub's own edges are light, and may all come after the shortlist.
        near = own[(around.triples[own][:, ::2] == entity).any(axis=1)]
        shortlist = np.union1d(own[:_SHORTLIST], near[:_SHORTLIST]).tolist()
        chosen += heaviest_part(
            [place for place in shortlist if place not in chosen], ends, [entity], share
        )
    return _generalised(view, around, chosen, dict(zip(entities, columns, strict=True)))


def _core(around: Neighbourhood, entities: Sequence[int]) -> Array | None:
    """The edges on the paths between entities: those of up to two steps, or as many more as it takes to link them."""
    subjects, _, objects = around.triples.T
    passable = ~around.terminal & (subjects != objects)
    nodes = sorted_set(np.concatenate([subjects, objects, as_ids(entities)]))
    tails, heads, own = (np.searchsorted(nodes, ids) for ids in (subjects, objects, entities))
    distances = np.full((len(entities), len(nodes)), 99)
    for distance, start in zip(distances, own, strict=True):
        distance[start] = 0
        for step in range(1, 5):
            for here, there in ((tails, heads), (heads, tails)):
                distance[
                    there[passable & (distance[here] == step - 1) & (distance[there] > step)]
                ] = step
    core, linked = np.zeros(len(subjects), bool), [[place] for place in range(len(entities))]
    for length in (2, 3, 4):
        parts = components(linked)
        for a, b in combinations(range(len(entities)), 2):
            if distances[a][own[b]] <= length and not any({a, b} <= part for part in parts):
                via = np.minimum(
                    distances[a][tails] + distances[b][heads],
                    distances[a][heads] + distances[b][tails],
                )
                between = passable & (via + 1 <= length)
                core |= (
                    _strong_links(around, between, via == 0)
                    if distances[a][own[b]] == 1
                    else between
                )
                linked.append([a, b])
    return core if len(components(linked)) == 1 else None


def _strong_links(around: Neighbourhood, between: Array, direct: Array) -> Array:
    """Of the edges between two entities that are linked directly, those of the links that tell most.

    This departs from the paper, whose core is filled up to its size however light the edges are. Any one link
    makes an answer, so a weak one (both use the dollar) would let in tuples that are not related at all. A
    detour's edge is weighed by the siblings of its other edge too, which shows up hubs.
    """
    least = _WEAKEST_LINK * around.weights[between & direct].max()
    own = sorted_set(around.triples[between & direct][:, ::2])
    detours = np.flatnonzero(between & ~direct)
    ends = around.triples[detours][:, ::2]
    inner = ~among(ends, own)
    sides = np.searchsorted(own, np.where(inner[:, 0], ends[:, 1], ends[:, 0])) > 0
    middles = np.unique(np.where(inner[:, 0], ends[:, 0], ends[:, 1]), return_inverse=True)[1]
    fewest = np.full((len(detours), 2), np.inf)
    np.minimum.at(fewest, (middles, sides.astype(int)), around.siblings[detours])
    telling = around.weights[detours] / fewest[middles, 1 - sides] >= least
    kept = between & direct & (around.weights >= least)
    kept[detours[among(middles, sorted_set(middles[telling]))]] = True
    return kept


def _own_edges(around: Neighbourhood, entities: Sequence[int], core: Array) -> Iterable[Array]:
    """For each entity, the edges outside the core that are at it or at a neighbour of its own."""
    ends = around.triples[:, ::2]
    for entity in entities:
        at_entity = (ends == entity).any(axis=1) & ~core
        others = among(ends, as_ids(sorted(set(entities) - {entity}))).any(axis=1)
        beside = sorted_set(ends[at_entity & ~around.terminal])
        yield np.flatnonzero(
            among(ends, beside).any(axis=1) & ~core & ~others | at_entity & ~others
        )


def heaviest_part(
    edges: Sequence[_Edge],
    ends: Callable[[_Edge], tuple[Any, Any]],
    required: Sequence[Any],
    size: int,
) -> list[_Edge]:
    """Of edges that come heaviest first, about `size` that are connected and touch the required nodes.

    The paper takes the component of the s heaviest edges whose size is nearest. On dense graphs that
    size jumps from nothing to hundreds, so we link the required nodes first, by the heaviest of the
    shortest paths, and then add the heaviest edge that touches the part until it is large enough.
    """
    around = defaultdict(list)
    for rank, edge in enumerate(edges):
        for end in ends(edge):
            around[end].append(rank)
    chosen: list[int] = []
    reached = {required[0]}
    while missing := set(required) - reached:
        routes: dict[Any, tuple[int, ...]] = dict.fromkeys(reached, ())
        while not missing & routes.keys():
            steps = [
                (end, (*route, rank))
                for node, route in routes.items()
                for rank in around[node]
                for end in ends(edges[rank])
            ]
            if not (new := [(end, route) for end, route in steps if end not in routes]):
                return []
            # Of several routes to a node, the one whose lightest edge is heaviest comes last, and stays.
            routes |= dict(sorted(new, key=lambda step: sorted(step[1])[::-1], reverse=True))
        chosen += min((routes[node] for node in missing & routes.keys()), key=max)
        reached.update(end for rank in chosen for end in ends(edges[rank]))
    while len(chosen) < size and (
        touching := {rank for node in reached for rank in around[node]}.difference(chosen)
    ):
        chosen.append(min(touching))
        reached.update(ends(edges[chosen[-1]]))
    return [edges[rank] for rank in sorted(chosen)]


def _generalised(
    view: GraphView, around: Neighbourhood, chosen: list[int], columns: dict[int, Variable]
) -> QueryGraph:
    weights, originals = {}, {}

    def variable(node: int, owner: str = "") -> Variable:
        if node in columns:
            return columns[node]
        originals[name := Variable(f"n{node}{owner}")] = node
        return name

    for place in chosen:
        subject, predicate, target = around.triples[place].tolist()
        source = variable(subject)
        if not around.terminal[place]:
            end: Node = variable(target)
        elif view.terms.are_literals(as_ids([target]))[0]:
            end = variable(target, f"_{predicate}_{source.value}")
        else:
            end = view.terms.term(target)
        weights[Edge(source, predicate_of(view.terms, predicate), end)] = float(
            around.weights[place]
        )
    return QueryGraph(tuple(columns.values()), weights, originals)


def merged(graphs: Sequence[QueryGraph]) -> QueryGraph:
    """An edge that c graphs have weighs c times its greatest weight. The result is trimmed as one graph is."""
    if len(graphs) == 1:
        return graphs[0]
    columns, counts = graphs[0].columns, Counter(edge for graph in graphs for edge in graph.weights)
    weights = {
        edge: count * max(graph.weights.get(edge, 0) for graph in graphs)
        for edge, count in counts.items()
    }

    def ends(edge: Edge) -> tuple[Any, Any]:
        return edge.subject, (edge.object if isinstance(edge.object, Variable) else edge)

    kept = heaviest_part(sorted(weights, key=lambda edge: -weights[edge]), ends, columns, SIZE)
    originals = {variable: node for graph in graphs for variable, node in graph.originals.items()}
    return QueryGraph(columns, {edge: weights[edge] for edge in kept}, originals)
