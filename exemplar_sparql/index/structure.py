"""The part of the index that says how the nodes are linked. The filters need no more than this."""

from functools import cached_property

import numpy as np

from ..model.progress import one_off
from ..model.rows import Array, Ids
from .adjacency import Permutation
from .neighbourhoods import Neighbourhoods
from .paths import PathIndex
from .terms import SortedTerms


class StructuralIndex:
    """The triples in three orders, and the neighbourhood and path indexes over them."""

    def __init__(
        self,
        terms: SortedTerms,
        outgoing: Permutation,
        incoming: Permutation,
        by_predicate: Permutation,
    ) -> None:
        self.terms = terms
        self.outgoing = outgoing  # subject, predicate, object
        self.incoming = incoming  # object, predicate, subject
        self.by_predicate = by_predicate  # predicate, subject, object

    def __len__(self) -> int:
        return len(self.outgoing.third)

    @cached_property
    def neighbourhoods(self) -> Neighbourhoods:
        with one_off("Indexing neighbourhoods"):
            return Neighbourhoods(self.outgoing, self.incoming)

    @cached_property
    def paths(self) -> PathIndex:
        with one_off("Indexing paths"):
            return PathIndex(self.neighbourhoods)

    def side(self, outgoing: bool) -> Permutation:
        """The triples by the node that a step in this direction starts from."""
        return self.outgoing if outgoing else self.incoming

    def pairs(self, predicate: int) -> tuple[Ids, Ids]:
        """The subjects and objects of a predicate's triples. They are not copies."""
        starts, subjects, objects = self.by_predicate
        low, high = starts[predicate], starts[predicate + 1]
        return subjects[low:high], objects[low:high]

    def nodes(self) -> Ids:
        """Every subject and object."""
        degrees = np.diff(self.outgoing.starts) + np.diff(self.incoming.starts)
        return np.flatnonzero(degrees).astype(np.int32)

    def fan(self, nodes: Ids, outgoing: bool, predicate: Ids | int) -> Array:
        """How many triples each node has with the predicate, or with its own one."""
        low, high = self.side(outgoing).ranges(nodes, predicate)
        return high - low
