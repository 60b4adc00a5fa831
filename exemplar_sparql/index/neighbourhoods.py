"""The neighbourhood index: which steps occur at each depth around a node (Shao et al. 2021, IV-B).

A *step* is a predicate with a direction; the paper says "label", and ignores the direction. Depth 1
is exact and has counts. Depths 1 and 2 also have a bit vector for each node, in which steps may
share a bit: a clear bit proves that a step is absent. A node's vector at depth 2 is the union of
its neighbours' vectors at depth 1.

With `:a :p :b . :b :q :c`, and ^ for a step backwards, :a has {:p} at depth 1 and {^:p, :q} at
depth 2. So :a cannot be the ?x of `?x :p ?y . ?y :r ?z`.

A bit vector is a column of 64-bit words. Comments give the shapes of arrays in brackets.
"""

from collections.abc import Iterable
from functools import cached_property
from math import ceil

import numpy as np

from ..model.rows import Array, Ids, run_starts, slices_of_work, spans
from .adjacency import Permutation, lower_bounds

# What the bit vectors of the path index may take, for each triple of the graph. With more, fewer
# steps share a bit, and the filters rule out more nodes.
_BYTES_PER_TRIPLE = 80
# The words that are gathered at a time: enough to be worth a numpy call, and few enough (512 kB)
# to stay in the processor's cache.
_SLICE_WORDS = 1 << 16


def step_code(predicate: Ids | int, outgoing: bool) -> Array:
    """One number for a predicate and a direction."""
    return np.asarray(predicate, np.int64) * 2 + (0 if outgoing else 1)


def decoded_step(code: int) -> tuple[int, bool]:
    """The predicate of a `step_code`, and whether the step is outgoing."""
    return code // 2, code % 2 == 0


class NodeSteps:
    """One direction of depth 1: an *entry* for each node and predicate, in adjacency order."""

    def __init__(self, side: Permutation) -> None:
        self.side = side
        # (entries,) where each entry's triples begin in `side`
        self.first_triples = run_starts(side.first(), side.second)
        # (terms + 1,) each node's first entry
        self.starts = np.searchsorted(self.first_triples, side.starts)
        # (entries,) each entry's predicate, and its number of triples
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
        readable = np.minimum(entries, len(self.predicates) - 1)
        found = (entries < high) & (self.predicates[readable] == predicate)
        return np.where(found, entries, -1)

    def union_by_node(self, per_entry: Array) -> Array:
        """From (entries,) to (terms,): the union of the bits of each node's entries."""
        merged = np.zeros(len(self.starts) - 1, np.uint64)
        nodes = np.flatnonzero(np.diff(self.starts))
        merged[nodes] = np.bitwise_or.reduceat(per_entry, self.starts[nodes])
        return merged

    def union_of_neighbours(self, per_node: Array) -> Array:
        """From (words, terms) to (words, entries): the union of each entry's neighbours' bits."""
        words = len(per_node)
        # A node's words are put side by side, so that it costs one read from memory.
        by_node = np.ascontiguousarray(per_node.T)
        merged = np.empty((words, len(self.counts)), np.uint64)
        for entries in slices_of_work(self.counts, _SLICE_WORDS // words):
            firsts = self.first_triples[entries]
            end = firsts[-1] + self.counts[entries][-1]
            neighbours = self.side.third[firsts[0] : end]
            for word, bits in enumerate(by_node.take(neighbours, axis=0).T):
                np.bitwise_or.reduceat(bits, firsts - firsts[0], out=merged[word, entries])
        return merged


class Neighbourhoods:
    """The entries of both directions, and the bit vectors, each built when it is first needed."""

    def __init__(self, outgoing: Permutation, incoming: Permutation) -> None:
        # By whether the steps are outgoing.
        self.steps = {True: NodeSteps(outgoing), False: NodeSteps(incoming)}
        self._triples = len(outgoing.third)

    @cached_property
    def _bit_of(self) -> dict[int, int]:
        """The bit for each step code.

        If there are too few bits, half of them go to the commonest steps, and the other steps share
        the rest.
        """
        entry_codes = np.concatenate(
            [step_code(steps.predicates, outgoing) for outgoing, steps in self.steps.items()]
        )
        counts = np.bincount(entry_codes)
        codes = np.flatnonzero(counts)
        words_wanted = ceil(len(codes) / 64)
        # The path index has a vector for each entry, at 8 bytes a word.
        words_affordable = _BYTES_PER_TRIPLE * self._triples // (8 * max(len(entry_codes), 1))
        bits = 64 * max(1, min(words_wanted, words_affordable))
        unshared = bits if len(codes) <= bits else bits // 2
        commonest_first = codes[np.argsort(-counts[codes], kind="stable")].tolist()
        return {
            code: rank if rank < unshared else unshared + rank % (bits - unshared)
            for rank, code in enumerate(commonest_first)
        }

    def mask(self, codes: Iterable[int]) -> Array | None:
        """The bit vector of some step codes; None if the graph lacks one of the steps."""
        mask = np.zeros(len(self.depth_one), np.uint64)
        for code in codes:
            bit = self._bit_of.get(code)
            if bit is None:
                return None
            mask[bit // 64] |= np.uint64(1 << (bit % 64))
        return mask

    @cached_property
    def depth_one(self) -> Array:
        """(words, terms) the steps of each node."""
        terms = len(self.steps[True].starts) - 1
        words = max(self._bit_of.values(), default=0) // 64 + 1
        vectors = np.zeros((words, terms), np.uint64)
        bit_by_code = np.zeros(2 * terms, np.int64)
        bit_by_code[list(self._bit_of)] = list(self._bit_of.values())
        for outgoing, steps in self.steps.items():
            bits = bit_by_code[step_code(steps.predicates, outgoing)]
            within_word = np.uint64(1) << (bits % 64).astype(np.uint64)
            for word, vector in enumerate(vectors):
                vector |= steps.union_by_node(
                    np.where(bits // 64 == word, within_word, np.uint64(0))
                )
        return vectors

    @cached_property
    def following(self) -> dict[bool, Array]:
        """For each direction, (words, entries): the steps of each entry's neighbours."""
        return {
            outgoing: steps.union_of_neighbours(self.depth_one)
            for outgoing, steps in self.steps.items()
        }

    @cached_property
    def depth_two(self) -> Array:
        """(words, terms) the steps of each node's neighbours."""
        by_outgoing = map(self.steps[True].union_by_node, self.following[True])
        by_incoming = map(self.steps[False].union_by_node, self.following[False])
        return np.array([out | into for out, into in zip(by_outgoing, by_incoming, strict=True)])


def covers(vectors: Array, places: Array, mask: Array | None) -> Array:
    """Whether the bit vector at each place has every bit of a `Neighbourhoods.mask`."""
    if mask is None:
        return np.zeros(len(places), bool)
    passed = np.ones(len(places), bool)
    for word in np.flatnonzero(mask):
        passed &= (vectors[word][places] & mask[word]) == mask[word]
    return passed
