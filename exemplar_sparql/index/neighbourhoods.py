"""The neighbourhood index: which labels occur at each depth around a node (Shao et al. 2021, IV-B).

A label is a predicate with a direction. Depth 1 is exact and has counts. Every depth also has a bit
vector for each node, in which labels may share a bit: a clear bit proves that a label is absent.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..model.rows import Array, Ids, run_starts, slices_of_work, spans
from .adjacency import Permutation, lower_bounds

# What the bit vectors of the path index may take, for each triple of the graph.
_BYTES_PER_TRIPLE = 80
_SLICE_WORDS = 1 << 16


def step_code(predicate: Ids | int, outgoing: bool) -> Array:
    return np.asarray(predicate, np.int64) * 2 + (0 if outgoing else 1)


class Roles:
    """One direction of depth 1: an entry for each node and predicate, in the order of the adjacency."""

    def __init__(self, side: Permutation) -> None:
        self.side = side
        self.first_triples = run_starts(side.first(), side.second)  # (entries,)
        self.starts = np.searchsorted(
            self.first_triples, side.starts
        )  # (terms + 1,) each node's first entry
        self.predicates = side.second[self.first_triples]
        self.counts = np.diff(self.first_triples, append=len(side.second)).astype(np.int32)

    def of(self, nodes: Ids) -> tuple[Array, Array]:
        """Every entry of the nodes, as (place in `nodes`, entry)."""
        return spans(self.starts[nodes], self.starts[nodes + 1])

    def find(self, nodes: Ids, predicate: int) -> Array:
        """Each node's entry for the predicate, or -1."""
        if not len(self.predicates):
            return np.full(len(nodes), -1)
        high = self.starts[nodes + 1]
        entries = lower_bounds(self.predicates, self.starts[nodes], high, predicate)
        found = (entries < high) & (
            self.predicates[np.minimum(entries, len(self.predicates) - 1)] == predicate
        )
        return np.where(found, entries, -1)

    def gather(self, per_entry: Array) -> Array:
        """For each node, the union of its entries' bits."""
        merged = np.zeros(len(self.starts) - 1, np.uint64)
        nodes = np.flatnonzero(np.diff(self.starts))
        merged[nodes] = np.bitwise_or.reduceat(per_entry, self.starts[nodes])
        return merged

    def step(self, per_node: Array) -> Array:
        """From (words, terms) to (words, entries): the union of each entry's neighbours' bits."""
        # A node's words are put side by side, so that it costs one read from memory. Slices stay in the cache.
        by_node, merged = (
            np.ascontiguousarray(per_node.T),
            np.empty((len(per_node), len(self.counts)), np.uint64),
        )
        for part in slices_of_work(self.counts, _SLICE_WORDS // len(per_node)):
            firsts = self.first_triples[part]
            neighbours = self.side.third[firsts[0] : firsts[-1] + self.counts[part][-1]]
            for word, bits in enumerate(by_node.take(neighbours, axis=0).T):
                np.bitwise_or.reduceat(bits, firsts - firsts[0], out=merged[word, part])
        return merged


class Neighbourhoods:
    def __init__(self, outgoing: Permutation, incoming: Permutation) -> None:
        self.roles = {True: Roles(outgoing), False: Roles(incoming)}
        self._triples = len(outgoing.third)

    @cached_property
    def _bit_of(self) -> dict[int, int]:
        """The commonest labels get a bit each; if there are too few bits, the rarest share theirs."""
        used = np.concatenate(
            [step_code(roles.predicates, outgoing) for outgoing, roles in self.roles.items()]
        )
        counts = np.bincount(used)
        labels = np.flatnonzero(counts)
        affordable = _BYTES_PER_TRIPLE * self._triples // (8 * max(len(used), 1))
        bits = 64 * max(1, min(-(-len(labels) // 64), affordable))
        own = bits if len(labels) <= bits else bits // 2
        ranked = labels[np.argsort(-counts[labels], kind="stable")].tolist()
        return {
            label: rank if rank < own else own + rank % (bits - own)
            for rank, label in enumerate(ranked)
        }

    def mask(self, labels: Iterable[int]) -> Array | None:
        """The bit vector of the labels; None if the graph lacks one of them."""
        mask = np.zeros(len(self.near), np.uint64)
        for label in labels:
            if (bit := self._bit_of.get(label)) is None:
                return None
            mask[bit // 64] |= np.uint64(1 << bit % 64)
        return mask

    @cached_property
    def near(self) -> Array:
        """(words, terms) the labels at depth 1."""
        terms = len(self.roles[True].starts) - 1
        vectors = np.zeros((max(self._bit_of.values(), default=0) // 64 + 1, terms), np.uint64)
        table = np.zeros(2 * terms, np.int64)
        table[list(self._bit_of)] = list(self._bit_of.values())
        for outgoing, roles in self.roles.items():
            bits = table[step_code(roles.predicates, outgoing)]
            ones = np.uint64(1) << (bits % 64).astype(np.uint64)
            for word, vector in enumerate(vectors):
                vector |= roles.gather(np.where(bits // 64 == word, ones, np.uint64(0)))
        return vectors

    @cached_property
    def following(self) -> dict[bool, Array]:
        """For each direction, (words, entries): the labels at each entry's neighbours."""
        return {outgoing: roles.step(self.near) for outgoing, roles in self.roles.items()}

    @cached_property
    def far(self) -> Array:
        """(words, terms) the labels at depth 2: those of the neighbours."""
        out, into = (
            map(self.roles[outgoing].gather, self.following[outgoing]) for outgoing in (True, False)
        )
        return np.array([leaving | entering for leaving, entering in zip(out, into, strict=True)])


def covers(vectors: Array, places: Array, mask: Array | None) -> Array:
    """Whether the bit vector at each place has every bit of the mask."""
    passed = np.full(len(places), mask is not None)
    if mask is not None:
        for word in np.flatnonzero(mask):
            passed &= vectors[word][places] & mask[word] == mask[word]
    return passed
