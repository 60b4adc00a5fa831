"""The path index: for each node and each of its steps, a bit set of the steps that can follow.

A *step* is a predicate with a direction. Each has one bit, which is its own unless the graph has
very many predicates. The sets are a by-product of the neighbourhood index, which merges them into
its vectors at depth 2. Their size is bounded by the number of triples, whatever the degrees.

It stands in for the Bloom filter of Shao et al. 2021, IV-C, but has no hash functions, no counts,
and no paths of over two steps. counts.py has the filter by the counts of longer paths.

With `:a :p :b ; :r :c . :c :q :d`, the node :a has :p at depth 1 and :q at depth 2, so its
neighbourhood allows the path :p/:q. But :q is only in the set of (:a, :r), which rules that out.
"""

import numpy as np

from ..model.rows import Array, Ids
from .neighbourhoods import Neighbourhoods, covers, decoded_step


class PathIndex:
    """Steps are given as their `step_code`."""

    def __init__(self, neighbourhoods: Neighbourhoods) -> None:
        self._neighbourhoods = neighbourhoods
        self._filters = neighbourhoods.following
        # For a first step, the union of its filters at all nodes.
        self._merged_filters: dict[int, Array] = {}

    @property
    def nbytes(self) -> int:
        return sum(filters.nbytes for filters in self._filters.values())

    def admits(self, nodes: Ids, first: int, second: int) -> Array:
        """Whether a walk of the two steps may start at each node. Never false for one that does."""
        predicate, outgoing = decoded_step(first)
        entries = self._neighbourhoods.steps[outgoing].find(nodes, predicate)
        has_first = entries >= 0
        mask = self._neighbourhoods.mask([second])
        admitted = np.zeros(len(nodes), bool)
        admitted[has_first] = covers(self._filters[outgoing], entries[has_first], mask)
        return admitted

    def admits_any(self, nodes: Ids | None, first: int, second: int) -> bool:
        """Whether such a walk may start at one of the nodes, or with None at any node."""
        if nodes is not None:
            return bool(self.admits(nodes, first, second).any())
        mask = self._neighbourhoods.mask([second])
        only_place = np.zeros(1, int)
        return bool(covers(self._merged_filter(first), only_place, mask)[0])

    def _merged_filter(self, first: int) -> Array:
        """(words, 1) the steps that follow a step anywhere in the graph."""
        if first not in self._merged_filters:
            predicate, outgoing = decoded_step(first)
            entries = self._neighbourhoods.steps[outgoing].predicates == predicate
            self._merged_filters[first] = np.bitwise_or.reduce(
                self._filters[outgoing][:, entries], axis=1, keepdims=True
            )
        return self._merged_filters[first]
