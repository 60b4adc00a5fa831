"""The path index: Bloom filters of the label paths that start at each node (Shao et al. 2021, IV-C).

The paper keeps one filter a node, which a hub fills up. Here the first label of a path is exact,
and has a filter of its own for the labels that can follow it. So the size is bounded by the number
of triples, whatever the degrees, and the build is one pass over the triples.
"""

import numpy as np

from ..model.rows import Array, Ids
from .neighbourhoods import Neighbourhoods, covers


class PathIndex:
    def __init__(self, neighbourhoods: Neighbourhoods) -> None:
        self._neighbourhoods = neighbourhoods
        self._followers: dict[int, Array] = {}
        self._filters = neighbourhoods.following

    @property
    def nbytes(self) -> int:
        return sum(filters.nbytes for filters in self._filters.values())

    def admits(self, nodes: Ids, first: int, second: int) -> Array:
        """Whether a walk with the two labels may start at each node. Never false for one that does."""
        outgoing = first % 2 == 0
        entries = self._neighbourhoods.roles[outgoing].find(nodes, first // 2)
        admitted = entries >= 0
        admitted[admitted] = covers(
            self._filters[outgoing], entries[admitted], self._neighbourhoods.mask([second])
        )
        return admitted

    def admits_any(self, nodes: Ids | None, first: int, second: int) -> bool:
        """From one of the nodes, or with None from any."""
        if nodes is not None:
            return bool(self.admits(nodes, first, second).any())
        if first not in self._followers:
            outgoing = first % 2 == 0
            entries = self._neighbourhoods.roles[outgoing].predicates == first // 2
            self._followers[first] = np.bitwise_or.reduce(
                self._filters[outgoing][:, entries], axis=1, keepdims=True
            )
        return bool(
            covers(self._followers[first], np.zeros(1, int), self._neighbourhoods.mask([second]))[0]
        )
