"""How often each predicate is used."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..model.rows import UNBOUND, Array, Ids, run_starts
from .adjacency import Permutation


class Usage(NamedTuple):
    """The triples of a predicate or of the whole graph, and their distinct ends."""

    triples: int
    subjects: int
    objects: int
    # The most triples that one subject, and one object, has.
    most_out: int
    most_in: int

    def sources(self, outgoing: bool) -> int:
        """How many nodes have the predicate in this direction."""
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
    subjects, most_out = _sources(outgoing)
    objects, most_in = _sources(incoming)
    used = np.flatnonzero(triples)
    columns = [column[used] for column in (triples, subjects, objects, most_out, most_in)]
    usages = map(Usage._make, np.column_stack(columns).tolist())
    return Statistics(_total(outgoing, incoming), dict(zip(used.tolist(), usages, strict=True)))


def recounted(
    usages: dict[int, Usage],
    predicates: Ids,
    outgoing: Permutation,
    incoming: Permutation,
    by_predicate: Permutation,
) -> Statistics:
    """The statistics after a change, from the permutations as they are after it.

    `usages` has those from before the change, and is overwritten for the `predicates` whose triples
    changed. In both, UNBOUND stands for the predicates that have left the graph.
    """
    starts, subjects, objects = by_predicate
    for predicate in predicates.tolist():
        if predicate == UNBOUND:
            usages[predicate] = UNUSED
            continue
        span = slice(starts[predicate], starts[predicate + 1])
        usages[predicate] = _usage(
            np.bincount(subjects[span], minlength=1), np.bincount(objects[span], minlength=1)
        )
    used = {predicate: usage for predicate, usage in sorted(usages.items()) if usage.triples}
    return Statistics(_total(outgoing, incoming), used)


def _total(outgoing: Permutation, incoming: Permutation) -> Usage:
    return _usage(np.diff(outgoing.starts), np.diff(incoming.starts))


def _usage(out_degrees: Array, in_degrees: Array) -> Usage:
    """From each node's number of triples as subject, and as object."""
    return Usage(
        triples=int(out_degrees.sum()),
        subjects=int(np.count_nonzero(out_degrees)),
        objects=int(np.count_nonzero(in_degrees)),
        most_out=int(out_degrees.max(initial=0)),
        most_in=int(in_degrees.max(initial=0)),
    )


def _sources(side: Permutation) -> tuple[Array, Array]:
    """For each predicate, how many nodes have it on this side, and the most triples of one."""
    # A run is the triples of one node with one predicate.
    starts = run_starts(side.first(), side.second)
    predicates = side.second[starts]
    most = np.zeros(len(side.starts) - 1, np.int64)
    np.maximum.at(most, predicates, np.diff(starts, append=len(side.second)))
    return np.bincount(predicates, minlength=len(most)), most
