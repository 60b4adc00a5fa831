"""The pattern containment map, and the order in which to evaluate it (Ren and Wang 2016, 5.2 and 6).

The paper compares all pairs of queries and looks for cliques, which would take longer than our searches do. Here each
query is compared with its likeliest partner among the common subgraphs so far and the queries that have none yet.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain

from .graphs import LabelSequence, QueryGraph, grouping_factor
from .isomorphism import Embedding, common_subgraph, embedding

# The paper's Φ.
_LEAST_GROUPING_FACTOR = 0.5
# How many of the graphs that have one label sequence are looked at, which keeps planning linear.
_MOST_POSTINGS = 32


@dataclass(eq=False)
class MapNode:
    """Some isomorphic queries, or a subgraph that queries have in common."""

    graph: QueryGraph
    # By position in the batch, how the graph embeds in each query.
    queries: dict[int, Embedding] = field(default_factory=dict)
    parents: dict["MapNode", Embedding] = field(default_factory=dict)
    children: list["MapNode"] = field(default_factory=list)


def containment_map(graphs: dict[int, QueryGraph]) -> list[MapNode]:
    builder = _Builder()
    for position, graph in graphs.items():
        node, mapping = builder.node_of(graph)
        node.queries[position] = mapping
    builder.find_common_subgraphs()
    builder.link()
    return builder.nodes


class _Builder:
    def __init__(self) -> None:
        self.nodes: list[MapNode] = []
        self._alike: dict[object, list[MapNode]] = defaultdict(list)
        self._embedding = cache(lambda small, large: embedding(small.graph, large.graph))

    def node_of(self, graph: QueryGraph) -> tuple[MapNode, Embedding]:
        alike = self._alike[graph.sequences, len(graph.arcs), len(graph.nodes), graph.injective]
        for node in alike[-_MOST_POSTINGS:]:
            if mapping := embedding(node.graph, graph):
                return node, mapping
        alike.append(node := MapNode(graph))
        self.nodes.append(node)
        return node, {end: end for end in graph.nodes}

    def find_common_subgraphs(self) -> None:
        """Algorithm 3. `waiting` has the nodes that are not known to contain another, by label sequence."""
        waiting: dict[LabelSequence, list[MapNode]] = defaultdict(list)
        for node in self.nodes[:]:
            sequences = sorted(node.graph.sequences)
            overlaps = Counter(
                chain.from_iterable([waiting[sequence][-_MOST_POSTINGS:] for sequence in sequences])
            )
            # Among equals the smaller is likelier to lie within this one.
            partner = max(
                overlaps,
                key=lambda other: 2 * overlaps[other] - len(other.graph.sequences) / 2,
                default=None,
            )
            common = partner and self._common(node, partner, overlaps[partner])
            if common is partner is not None:
                continue
            if common and partner and partner.queries:
                for sequence in partner.graph.sequences:
                    waiting[sequence].remove(partner)
            if (common or node) not in overlaps:
                for sequence in (common or node).graph.sequences:
                    waiting[sequence].append(common or node)

    def _common(self, node: MapNode, partner: MapNode, overlap: int) -> MapNode | None:
        one, other = node.graph, partner.graph
        fewer = min(len(one.sequences), len(other.sequences))
        if overlap < _LEAST_GROUPING_FACTOR * fewer or 4 * overlap < len(one.sequences):
            return None
        if overlap == len(other.sequences) and self._embedding(partner, node):
            return partner
        common = (
            common_subgraph(one, other)
            if grouping_factor(one, other) >= _LEAST_GROUPING_FACTOR
            else None
        )
        return None if common is None else self.node_of(common)[0]

    def link(self) -> None:
        """Gives each node the largest of the nodes that it contains as its parents."""
        uses = Counter(chain.from_iterable([node.graph.sequences for node in self.nodes]))
        by_rarest: dict[LabelSequence, list[MapNode]] = defaultdict(list)
        ancestors: dict[MapNode, set[MapNode]] = defaultdict(set)
        for node in sorted(self.nodes, key=_size):
            sequences = node.graph.sequences
            listed = chain.from_iterable(
                [by_rarest[s][:_MOST_POSTINGS] for s in sorted(sequences) if s in by_rarest]
            )
            for other in sorted(
                [n for n in listed if n.graph.sequences <= sequences], key=_size, reverse=True
            ):
                if other not in ancestors[node] and (mapping := self._embedding(other, node)):
                    node.parents[other] = mapping
                    other.children.append(node)
                    ancestors[node] |= ancestors[other] | {other}
            if sequences:
                by_rarest[min(sorted(sequences), key=uses.__getitem__)].append(node)


def _size(node: MapNode) -> tuple[int, bool]:
    return len(node.graph.arcs), node.graph.injective


def execution_order(nodes: Sequence[MapNode]) -> list[MapNode]:
    """Algorithm 4: parents first, and soonest those that a child is waiting for, so that caches are freed early."""
    order: dict[MapNode, None] = {}
    weights: Counter[MapNode] = Counter()

    def raise_parents(node: MapNode) -> None:
        for parent in node.parents:
            if parent not in order:
                weights[parent] += 1
                raise_parents(parent)

    def visit(options: Iterable[MapNode]) -> None:
        waiting, raised = list(options)[::-1], -1
        while waiting:
            if raised != (raised := len(weights)) and raised:
                waiting.sort(key=weights.__getitem__)
            if (node := waiting.pop()) in order:
                continue
            if all(parent in order for parent in node.parents):
                order[node] = None
                visit(node.children)
            else:
                raise_parents(node)

    visit(node for node in nodes if not node.parents)
    return list(order)
