"""How often each predicate is used."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..model.rows import UNBOUND, Array, Ids, run_starts
from .adjacency import Permutation


class Usage(NamedTuple):
    triples: int
    subjects: int
    objects: int
    # The most triples that one subject, and one object, has.
    most_out: int
    most_in: int

    def sources(self, outgoing: bool) -> int:
        return self.subjects if outgoing else self.objects

    def fan(self, outgoing: bool) -> float:
        """How many neighbours a node reaches by this predicate, if it reaches any."""
        return self.triples / max(self.sources(outgoing), 1)


UNUSED = Usage(0, 0, 0, 0, 0)


class Statistics(NamedTuple):
    total: Usage
    predicates: Mapping[int, Usage]

    @property
    def nodes(self) -> int:
        """A lower bound, which is what estimates need."""
        return max(self.total.subjects, self.total.objects, 1)


def count_usage(
    outgoing: Permutation, incoming: Permutation, by_predicate: Permutation
) -> Statistics:
    triples = np.diff(by_predicate.starts)
    (subjects, most_out), (objects, most_in) = (_sources(side) for side in (outgoing, incoming))
    total = _usage(np.diff(outgoing.starts), np.diff(incoming.starts))
    used = np.flatnonzero(triples)
    counts = np.column_stack(
        [column[used] for column in (triples, subjects, objects, most_out, most_in)]
    )
    return Statistics(
        total, dict(zip(used.tolist(), map(Usage._make, counts.tolist()), strict=True))
    )


def recounted(
    usages: dict[int, Usage],
    predicates: Ids,
    outgoing: Permutation,
    incoming: Permutation,
    by_predicate: Permutation,
) -> Statistics:
    """After a change to the triples of some predicates."""
    for predicate in predicates.tolist():
        span = (
            slice(*by_predicate.starts[predicate : predicate + 2])
            if predicate != UNBOUND
            else slice(0)
        )
        usages[predicate] = _usage(
            *(np.bincount(ends[span], minlength=1) for ends in by_predicate[1:])
        )
    used = {predicate: usage for predicate, usage in sorted(usages.items()) if usage.triples}
    return Statistics(_usage(np.diff(outgoing.starts), np.diff(incoming.starts)), used)


def _usage(*degrees: Array) -> Usage:
    """From each node's number of triples as subject, and as object."""
    return Usage(
        int(degrees[0].sum()),
        *(int(np.count_nonzero(d)) for d in degrees),
        *(int(d.max(initial=0)) for d in degrees),
    )


def _sources(side: Permutation) -> tuple[Array, Array]:
    """For each predicate, how many nodes have it on this side, and the most triples that one of them has."""
    starts = run_starts(side.first(), side.second)
    predicates, most = side.second[starts], np.zeros(len(side.starts) - 1, np.int64)
    np.maximum.at(most, predicates, np.diff(starts, append=len(side.second)))
    return np.bincount(predicates, minlength=len(most)), most
