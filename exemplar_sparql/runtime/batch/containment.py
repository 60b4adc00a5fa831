"""The pattern containment map, and the order of its execution (Ren and Wang 2016, 5.2 and 6).

The map has a node for each query, and for each large subgraph that queries have in common. A
node's *parents* are the largest graphs that it contains, so it can start from their matches. With
letters for edges, the queries abc, abcd and abe give this map, whose root is a common subgraph:

    ab ─┬─ abc ── abcd
        └─ abe

The paper compares all pairs of queries and looks for cliques, which would take longer than our
searches do. Our way is to compare each query with one partner: the likeliest among the common
subgraphs so far and the queries that have none yet.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain

from ...model.pattern import components
from .graphs import EdgePair, PatternGraph, grouping_factor
from .isomorphism import Embedding, common_subgraph, embedding

# The paper's threshold Φ, at the value of its experiments on Yeast (9.2). A lower one finds more
# common subgraphs, but small ones, and plans for longer.
_LEAST_GROUPING_FACTOR = 0.5
# How many of the nodes in one list of an index are looked at. The bound keeps planning linear in
# the size of the batch, and may miss a partner or a parent.
_MOST_POSTINGS = 32


@dataclass(eq=False)
class MapNode:
    """Some isomorphic queries, or a subgraph that queries have in common."""

    graph: PatternGraph
    # By position in the batch, how the graph embeds in each query. Empty for a common subgraph.
    queries: dict[int, Embedding] = field(default_factory=dict)
    # How each parent embeds in the graph.
    parents: dict["MapNode", Embedding] = field(default_factory=dict)
    children: list["MapNode"] = field(default_factory=list)


# A connected part of the map, in its order of execution.
MapGroup = list[MapNode]


def containment_map(graphs: dict[int, PatternGraph]) -> list[MapNode]:
    """The nodes of the map, given each query's graph by its position in the batch."""
    builder = _MapBuilder()
    for position, graph in graphs.items():
        node, mapping = builder.node_of(graph)
        node.queries[position] = mapping
    builder.add_common_subgraphs()
    builder.link_parents()
    return builder.nodes


class _MapBuilder:
    def __init__(self) -> None:
        self.nodes: list[MapNode] = []
        self._by_invariants: dict[object, list[MapNode]] = defaultdict(list)
        self._embedding = cache(lambda small, large: embedding(small.graph, large.graph))

    def node_of(self, graph: PatternGraph) -> tuple[MapNode, Embedding]:
        """The node that is isomorphic to the graph, added if need be, and how it embeds in it."""
        invariants = (graph.edge_pairs, len(graph.arcs), len(graph.nodes), graph.injective)
        alike = self._by_invariants[invariants]
        for node in alike[-_MOST_POSTINGS:]:
            mapping = embedding(node.graph, graph)
            if mapping:
                return node, mapping
        node = MapNode(graph)
        alike.append(node)
        self.nodes.append(node)
        return node, identity(graph)

    def add_common_subgraphs(self) -> None:
        """Our form of Algorithm 3."""
        # The possible partners, by edge pair: the nodes that are not known to contain another.
        partners: dict[EdgePair, list[MapNode]] = defaultdict(list)
        for node in list(self.nodes):  # a copy, since common subgraphs are added on the way
            postings = [partners[pair][-_MOST_POSTINGS:] for pair in sorted(node.graph.edge_pairs)]
            overlaps = Counter(chain.from_iterable(postings))

            # What later queries are compared with in the place of this one.
            representative = node
            if overlaps:
                partner = _likeliest_partner(overlaps)
                common = self._common_part(node, partner, overlaps[partner])
                if common is partner:
                    continue
                if common is not None:
                    representative = common
                    if partner.queries:  # the common part stands for that query too
                        for pair in partner.graph.edge_pairs:
                            partners[pair].remove(partner)

            if representative not in overlaps:
                for pair in representative.graph.edge_pairs:
                    partners[pair].append(representative)

    def _common_part(self, node: MapNode, partner: MapNode, overlap: int) -> MapNode | None:
        """The node of a large common subgraph of two graphs that share `overlap` edge pairs.

        It is the partner itself if the node contains that. The tests go from cheap to costly.
        """
        our_pairs = len(node.graph.edge_pairs)
        their_pairs = len(partner.graph.edge_pairs)
        if overlap < _LEAST_GROUPING_FACTOR * min(our_pairs, their_pairs):
            return None
        if overlap < our_pairs / 4:  # what they share is too little of this query
            return None
        if overlap == their_pairs and self._embedding(partner, node):
            return partner
        if grouping_factor(node.graph, partner.graph) < _LEAST_GROUPING_FACTOR:
            return None
        subgraph = common_subgraph(node.graph, partner.graph)
        if subgraph is None:
            return None
        common, _ = self.node_of(subgraph)
        return common

    def link_parents(self) -> None:
        """Gives each node the largest of the nodes that it contains as its parents."""
        frequency = Counter(chain.from_iterable([node.graph.edge_pairs for node in self.nodes]))
        # A graph has every edge pair of a graph that it contains. So it is enough to list each
        # node under one of its pairs, and the rarest keeps the lists short.
        by_rarest_pair: dict[EdgePair, list[MapNode]] = defaultdict(list)
        ancestors: dict[MapNode, set[MapNode]] = defaultdict(set)
        for node in sorted(self.nodes, key=_size):
            pairs = node.graph.edge_pairs
            sorted_pairs = sorted(pairs)
            listed = []
            for pair in sorted_pairs:
                if pair in by_rarest_pair:
                    listed += by_rarest_pair[pair][:_MOST_POSTINGS]
            candidates = [other for other in listed if other.graph.edge_pairs <= pairs]

            for candidate in sorted(candidates, key=_size, reverse=True):
                if candidate in ancestors[node]:
                    continue  # a larger parent contains it
                mapping = self._embedding(candidate, node)
                if mapping:
                    node.parents[candidate] = mapping
                    candidate.children.append(node)
                    ancestors[node] |= ancestors[candidate] | {candidate}

            if pairs:
                rarest = min(sorted_pairs, key=frequency.__getitem__)
                by_rarest_pair[rarest].append(node)


def identity(graph: PatternGraph) -> Embedding:
    """How a graph embeds in itself."""
    return {node: node for node in graph.nodes}


def _likeliest_partner(overlaps: Counter[MapNode]) -> MapNode:
    """It shares many edge pairs, and is small, which makes it likelier to lie within the query."""
    return max(overlaps, key=lambda node: 2 * overlaps[node] - len(node.graph.edge_pairs) / 2)


def _size(node: MapNode) -> tuple[int, bool]:
    """A parent sorts before its children. With equal arcs, the injective graph is the child."""
    return len(node.graph.arcs), node.graph.injective


def execution_order(nodes: Sequence[MapNode]) -> list[MapNode]:
    """Algorithm 4: a depth-first order in which parents come before their children.

    A node that a child is waiting for gains weight and goes sooner, so that the caches of the
    child's other parents are freed early.
    """
    order: dict[MapNode, None] = {}  # an ordered set
    weights: Counter[MapNode] = Counter()

    def add_weight_to_ancestors(node: MapNode) -> None:
        for parent in node.parents:
            if parent not in order:
                weights[parent] += 1
                add_weight_to_ancestors(parent)

    def visit(siblings: Sequence[MapNode]) -> None:
        stack = list(reversed(siblings))
        weighted_at_last_sort = 0
        while stack:
            # Sorting at every turn would be quadratic, so it waits until more nodes have a weight.
            if len(weights) > weighted_at_last_sort:
                weighted_at_last_sort = len(weights)
                stack.sort(key=weights.__getitem__)
            node = stack.pop()
            if node in order:
                continue
            if all(parent in order for parent in node.parents):
                order[node] = None
                visit(node.children)
            else:
                add_weight_to_ancestors(node)

    visit([node for node in nodes if not node.parents])
    return list(order)


def connected_groups(nodes: Sequence[MapNode]) -> list[MapGroup]:
    """The connected parts of the map, without the queries that are related to no other."""
    related = [node for node in nodes if node.parents or node.children or len(node.queries) > 1]
    parts = components([node, *node.parents] for node in related)
    part_of = {node: number for number, part in enumerate(parts) for node in part}
    groups: dict[int, MapGroup] = {}
    for node in execution_order(related):
        groups.setdefault(part_of[node], []).append(node)
    return list(groups.values())


def positions_in(group: MapGroup) -> list[int]:
    """The positions in the batch of the group's queries."""
    return [position for node in group for position in node.queries]
