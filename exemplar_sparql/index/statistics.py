"""How often each predicate is used."""

from typing import NamedTuple

import numpy as np

from ..model.rows import Ids, run_starts
from .adjacency import Permutation


class Usage(NamedTuple):
    triples: int
    subjects: int
    objects: int

    def sources(self, outgoing: bool) -> int:
        return self.subjects if outgoing else self.objects

    def fan(self, outgoing: bool) -> float:
        """How many neighbours a node reaches by this predicate, if it reaches any."""
        return self.triples / max(self.sources(outgoing), 1)


UNUSED = Usage(0, 0, 0)


class Statistics(NamedTuple):
    total: Usage
    predicates: dict[int, Usage]

    @property
    def nodes(self) -> int:
        """A lower bound, which is what estimates need."""
        return max(self.total.subjects, self.total.objects, 1)


def count_usage(outgoing: Permutation, incoming: Permutation, by_predicate: Permutation) -> Statistics:
    triples = np.diff(by_predicate.starts)
    subjects, objects = (np.bincount(_used(side), minlength=len(triples)) for side in (outgoing, incoming))
    ends = (int(np.count_nonzero(np.diff(side.starts))) for side in (outgoing, incoming))
    used = np.flatnonzero(triples)
    counts = zip(triples[used].tolist(), subjects[used].tolist(), objects[used].tolist(), strict=True)
    return Statistics(
        Usage(len(outgoing.third), *ends), dict(zip(used.tolist(), map(Usage._make, counts), strict=True))
    )


def _used(side: Permutation) -> Ids:
    """Each node's distinct predicates."""
    return side.second[run_starts(side.first(), side.second)]
