"""The maximal query graph of some tuples (Jayaram et al. 2015, 3.1 and 3.3).

It has about 15 heavy edges of a tuple's neighbourhood. They are shared evenly between the *core*,
which links the entities, and a part around each entity. Then the nodes become variables. For
(Jerry Yang, Yahoo!):

    the core            Yahoo! :foundedBy Jerry Yang        ?c1 :foundedBy ?c0
    around Jerry Yang   Jerry Yang :educatedAt Stanford     ?c0 :educatedAt ?n7
    around Yahoo!       Yahoo! a :Company                   ?c1 a :Company

A variable is named after the id of its node. So when the graphs of several tuples are merged, an
edge to the same node is the same edge, and it gains weight.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from pyoxigraph import Variable

from ...index.terms import predicate_of
from ...index.view import GraphView
from ...model.pattern import Edge, components
from ...model.rows import Array, Ids, among, as_ids, sorted_set
from ...model.terms import Node
from .heaviest import heaviest_part
from .neighbourhood import Neighbourhood, neighbourhood
from .surroundings import ends_of

# About how many edges the graph has. Each further edge describes the example better, and may
# double the lattice.
_SIZE = 15
# The lightest link that the core keeps, as a share of the weight of the heaviest direct link.
# A lower share admits more tuples, and less related ones.
_WEAKEST_LINK = 0.5
# The neighbourhood reaches two steps from each entity, so a path between two has up to four.
_LONGEST_PATH = 4
_UNREACHED = 99


@dataclass(frozen=True)
class QueryGraph:
    """Weighted edges, in which classes are fixed and every other node is a variable."""

    # The variables of the entities.
    columns: tuple[Variable, ...]
    weights: dict[Edge, float]
    # The node of the data that each other variable was.
    originals: dict[Variable, int]
    # Whether it was chosen from the whole neighbourhood.
    is_whole: bool = True

    def depths(self) -> dict[Node, int]:
        """Each node's distance from the nearest entity. No path leads through a class."""
        depths: dict[Node, int] = dict.fromkeys(self.columns, 0)
        for depth in range(len(self.weights)):
            level = {
                node for node, own in depths.items() if own == depth and isinstance(node, Variable)
            }
            for edge in self.weights:
                if not level.isdisjoint(edge.ends):
                    for end in edge.ends:
                        depths.setdefault(end, depth + 1)
        return depths

    def scoring_weights(self) -> dict[Edge, float]:
        """Eq. 9: each weight over the square of the edge's depth.

        The depth of an edge at an entity is 1. As printed it is 0, and divides by zero.
        """
        depths = self.depths()
        return {
            edge: weight / (1 + min(depths[end] for end in edge.ends)) ** 2
            for edge, weight in self.weights.items()
        }


def maximal_query_graph(
    view: GraphView, entities: Sequence[int], columns: tuple[Variable, ...], ignored: Ids
) -> QueryGraph:
    """Algorithm 1. It has no edges if nothing links the entities, whose variables are `columns`."""
    around = neighbourhood(view, entities, ignored)
    core = _core(around, entities)
    if core is None or not len(around.triples):
        return QueryGraph(columns, {}, {}, around.is_whole)
    parts = 1 if len(entities) == 1 else len(entities) + 1  # a lone entity has no core
    part_size = _SIZE // parts

    def ends(place: int) -> tuple[Hashable, Hashable]:
        subject, _, target = around.triples[place].tolist()
        if around.terminal[place]:
            return subject, ("terminal", place)  # a node of its own, so that it links nothing
        return subject, target

    # Edges are known by their places in the neighbourhood.
    chosen: list[int] = []
    if core.any():
        chosen += heaviest_part(np.flatnonzero(core).tolist(), ends, entities, part_size)
    for entity, own in zip(entities, _own_edges(around, entities, core), strict=True):
        chosen += _heaviest_around(around, entity, own[~np.isin(own, chosen)], part_size)
    return _generalised(view, around, chosen, dict(zip(entities, columns, strict=True)))


def merged(graphs: Sequence[QueryGraph]) -> QueryGraph:
    """One graph for several tuples, trimmed to the size of one.

    An edge that c graphs have weighs c times its greatest weight.
    """
    if len(graphs) == 1:
        return graphs[0]
    columns = graphs[0].columns
    counts = Counter(edge for graph in graphs for edge in graph.weights)
    weights = {
        edge: count * max(graph.weights.get(edge, 0) for graph in graphs)
        for edge, count in counts.items()
    }

    def ends(edge: Edge) -> tuple[Hashable, Hashable]:
        if isinstance(edge.object, Variable):
            return edge.ends
        return edge.subject, edge  # a node of its own, so that a class links nothing

    is_whole = all(graph.is_whole for graph in graphs)
    kept = heaviest_part(sorted(weights, key=lambda edge: -weights[edge]), ends, columns, _SIZE)
    originals = {variable: node for graph in graphs for variable, node in graph.originals.items()}
    return QueryGraph(columns, {edge: weights[edge] for edge in kept}, originals, is_whole)


def _core(around: Neighbourhood, entities: Sequence[int]) -> Array | None:
    """Which edges are on the paths between entities. None if those do not link them all.

    The paths have up to two steps, or more between entities that shorter ones leave apart.
    """
    subjects, _, objects = around.triples.T
    passable = ~around.terminal & (subjects != objects)
    # Nodes are numbered from 0, so that they can index arrays.
    nodes = sorted_set(np.concatenate([subjects, objects, as_ids(entities)]))
    tails = np.searchsorted(nodes, subjects)
    heads = np.searchsorted(nodes, objects)
    starts = np.searchsorted(nodes, entities)
    distances = [
        _distances(start, tails[passable], heads[passable], len(nodes)) for start in starts
    ]

    core = np.zeros(len(subjects), bool)
    links = [[place] for place in range(len(entities))]
    for length in range(2, _LONGEST_PATH + 1):
        linked_by_shorter = components(links)
        for one, other in combinations(range(len(entities)), 2):
            distance = distances[one][starts[other]]
            if distance > length or any({one, other} <= group for group in linked_by_shorter):
                continue
            # For each edge, the length of the shortest path through it from one to the other.
            forwards = distances[one][tails] + 1 + distances[other][heads]
            backwards = distances[one][heads] + 1 + distances[other][tails]
            path_lengths = np.minimum(forwards, backwards)
            on_path = passable & (path_lengths <= length)
            if distance == 1:
                is_direct = path_lengths == 1
                core |= _strong_links(around, on_path & is_direct, on_path & ~is_direct)
            else:
                core |= on_path
            links.append([one, other])
    return core if len(components(links)) == 1 else None


def _distances(start: int, tails: Array, heads: Array, nodes: int) -> Array:
    """Each node's distance from the start, along edges in either direction."""
    distances = np.full(nodes, _UNREACHED)
    distances[start] = 0
    for distance in range(1, _LONGEST_PATH + 1):
        for here, there in ((tails, heads), (heads, tails)):
            first_reached = (distances[here] == distance - 1) & (distances[there] > distance)
            distances[there[first_reached]] = distance
    return distances


def _strong_links(around: Neighbourhood, direct: Array, indirect: Array) -> Array:
    """Which edges between two directly linked entities belong to the heavier links.

    This departs from the paper, whose core is filled up to its size however light the edges are.
    Any one link makes an answer, so a weak one (both use the dollar) would let in tuples that are
    not related at all.

    Args:
        direct: Which edges link the two entities.
        indirect: Which edges are on a *detour*, a path between them through one middle node.
    """
    least_weight = _WEAKEST_LINK * around.weights[direct].max()
    strong = direct & (around.weights >= least_weight)

    # Each edge of a detour has a side, 0 or 1 for the entity that it touches, and a middle node.
    entities = sorted_set(ends_of(around.triples[direct]))
    detours = np.flatnonzero(indirect)
    subjects, _, objects = around.triples[detours].T
    leaves_entity = among(subjects, entities)
    entity_ends = np.where(leaves_entity, subjects, objects)
    middle_ends = np.where(leaves_entity, objects, subjects)
    sides = (entity_ends > entities[0]).astype(int)
    _, middles = np.unique(middle_ends, return_inverse=True)

    # An edge is weighed by the siblings of the detour's other edge too, which shows up hubs.
    fewest_siblings = np.full((len(detours), 2), np.inf)
    np.minimum.at(fewest_siblings, (middles, sides), around.siblings[detours])
    weights = around.weights[detours] / fewest_siblings[middles, 1 - sides]
    strong_middles = sorted_set(middles[weights >= least_weight])
    strong[detours[among(middles, strong_middles)]] = True
    return strong


def _own_edges(around: Neighbourhood, entities: Sequence[int], core: Array) -> Iterator[Array]:
    """For each entity, the places of the edges at it or at a neighbour of it.

    Edges of the core, and edges at another entity, are left out.
    """
    ends = ends_of(around.triples)
    for entity in entities:
        at_entity = (ends == entity).any(axis=1) & ~core
        at_other_entity = among(ends, as_ids(sorted(set(entities) - {entity}))).any(axis=1)
        neighbours = sorted_set(ends[at_entity & ~around.terminal])
        at_neighbour = among(ends, neighbours).any(axis=1) & ~core
        yield np.flatnonzero((at_entity | at_neighbour) & ~at_other_entity)


def _heaviest_around(around: Neighbourhood, entity: int, places: Array, size: int) -> list[int]:
    """`heaviest_part` for one entity, on arrays: a hub's part has too many edges for lists."""
    subjects, _, objects = around.triples[places].T
    links = ~around.terminal[places]
    touching = np.zeros(len(places), bool)
    picked: list[int] = []
    newly_reached = [entity]
    for _ in range(size):
        for node in newly_reached:
            touching |= (subjects == node) | (links & (objects == node))
        touching[picked] = False
        if not touching.any():
            break
        heaviest = int(touching.argmax())
        picked.append(heaviest)
        newly_reached = [subjects[heaviest]]
        if links[heaviest]:
            newly_reached.append(objects[heaviest])
    return sorted(places[picked].tolist())


def _generalised(
    view: GraphView, around: Neighbourhood, chosen: list[int], columns: dict[int, Variable]
) -> QueryGraph:
    """The chosen edges with variables for their nodes. `columns` has those of the entities."""
    weights: dict[Edge, float] = {}
    originals: dict[Variable, int] = {}

    def variable_for(node: int, suffix: str = "") -> Variable:
        if node in columns:
            return columns[node]
        variable = Variable(f"n{node}{suffix}")
        originals[variable] = node
        return variable

    for place in chosen:
        subject, predicate, target = around.triples[place].tolist()
        source = variable_for(subject)
        end: Node
        if not around.terminal[place]:
            end = variable_for(target)
        elif view.terms.are_literals(as_ids([target]))[0]:
            # Each use of a literal gets its own variable, so that equal values link nothing.
            end = variable_for(target, suffix=f"_{predicate}_{source.value}")
        else:
            end = view.terms.term(target)  # a class
        edge = Edge(source, predicate_of(view.terms, predicate), end)
        weights[edge] = float(around.weights[place])
    return QueryGraph(tuple(columns.values()), weights, originals, around.is_whole)
