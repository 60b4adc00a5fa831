"""One search over a cluster. The scheme is ours.

The starting nodes of the search are split into *shards*, one for each thread of the cluster. A
worker matches every pattern of the family from the nodes of its shard, so each match is found
once. For LIMIT 3 OFFSET 1, every shard sends its best 4, and the best 4 of all are among those.
Counts are added up.

Terms travel as text, since two copies of an endpoint need not give them the same ids.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple, TypeVar

import numpy as np

from ..model.answer import Answer
from ..model.options import Options
from ..model.query import Query
from ..model.rows import UNBOUND, Array, Rows, SeenRows
from ..model.terms import from_text, to_text
from ..output.results import Results
from ..ranking.context import Search
from ..ranking.family import Branch, Family
from ..ranking.weights import ranking_of
from .cluster import DaskCluster
from .workspace import Workspace

_Outcome = TypeVar("_Outcome", "_ShardRanking", "_ShardCount")


class _ShardTask(NamedTuple):
    """What a worker needs to search one shard."""

    method: type[Family]
    query: Query
    options: Options
    number: int
    shard_count: int

    def family(self, workspace: Workspace) -> Family:
        family = self.method(workspace.search(self.query, self.options))
        family.shard = (self.number, self.shard_count)
        return family


class _PortableRows(NamedTuple):
    """Rows that mean the same in any process. Each cell is a place in `texts`."""

    # The empty text stands for an unbound cell.
    texts: list[str]
    places: Rows

    @classmethod
    def of(cls, rows: Rows, search: Search) -> "_PortableRows":
        ids, places = np.unique(rows, return_inverse=True)
        texts = [
            "" if term_id == UNBOUND else to_text(search.view.terms.term(term_id))
            for term_id in ids.tolist()
        ]
        return cls(texts, places.reshape(rows.shape))

    def as_ids(self, search: Search) -> Rows:
        ids = [search.view.terms.id(from_text(text)) if text else UNBOUND for text in self.texts]
        return np.array(ids, np.int32)[self.places]


class _ShardRanking(NamedTuple):
    """The entries of one shard's leaderboard."""

    rows: _PortableRows
    tier: tuple[Array, Array]
    total: Array
    size: Array
    # For each row, the place in `branches` of the branch that it matches.
    source: Array
    branches: list[Branch]
    # The unit of weight, which is the same in every shard.
    unit: float
    shortfalls: list[str]


class _ShardCount(NamedTuple):
    """One shard's part of a count.

    Two shards may find the same projected row, so such rows are sent, and are not in `counted`.
    """

    counted: Fraction
    projections: _PortableRows
    shortfalls: list[str]


class ShardedSearch:
    """A method that ranks and counts a family's answers on a cluster. Streams run here."""

    def __init__(self, family: Family, cluster: DaskCluster) -> None:
        self._family = family
        self._cluster = cluster

    def stream(self) -> Iterator[Answer]:
        return self._family.stream()

    def explain(self) -> Iterator[str]:
        yield from self._family.explain()
        yield f"Cluster: the starting nodes are split among {self._cluster.threads} threads"

    def results(self) -> Results:
        family = self._family
        search = family.search
        if ranking_of(search) == "none" and search.query.limit is not None:
            return family.results()  # its answers are the first that one process finds

        board = family.leaderboard()
        branches: list[Branch] = []
        unit = 1.0
        with board.collecting():
            for shard in self._on_every_shard(_rank_shard):
                rows = shard.rows.as_ids(search)
                # The shard's branches go after those of the shards before it.
                sources = shard.source + len(branches)
                branches += shard.branches
                unit = shard.unit
                board.add(rows, shard.tier, shard.total, shard.size, sources)
        return family.present(board.standings(), branches, unit)

    def count(self) -> int:
        total = Fraction()
        seen = SeenRows()
        for shard in self._on_every_shard(_count_shard):
            projections = shard.projections.as_ids(self._family.search)
            total += shard.counted + len(seen.new(projections))
        return int(total)

    def _on_every_shard(self, work: Callable[[Workspace, _ShardTask], _Outcome]) -> list[_Outcome]:
        """If a shard is incomplete, then so is this search."""
        search = self._family.search
        shard_count = self._cluster.threads
        # The OFFSET applies to the merged answers, so a shard must not skip any.
        query = replace(search.query, limit=search.query.end, offset=0)
        options = replace(search.options, client=None)
        tasks = [
            _ShardTask(type(self._family), query, options, number, shard_count)
            for number in range(shard_count)
        ]
        outcomes = self._cluster.map(work, [(task,) for task in tasks])
        for outcome in outcomes:
            for reason in outcome.shortfalls:
                search.budget.fall_short(reason)
        return outcomes


def _rank_shard(workspace: Workspace, task: _ShardTask) -> _ShardRanking:
    """Runs on a worker."""
    family = task.family(workspace)
    entries, branches, unit = family.ranked()
    return _ShardRanking(
        rows=_PortableRows.of(entries.rows, family.search),
        tier=(entries.distance, entries.penalty),
        total=entries.total,
        size=entries.size,
        source=entries.source,
        # `accepts` has done its work, and is tied to this process.
        branches=[replace(branch, accepts=None) for branch in branches],
        unit=unit,
        shortfalls=family.search.budget.shortfalls,
    )


def _count_shard(workspace: Workspace, task: _ShardTask) -> _ShardCount:
    """Runs on a worker."""
    family = task.family(workspace)
    if family.projects:
        counted = Fraction()
        projections = family.projections()
    else:
        counted = family.share_of_count()
        projections = np.empty((0, 1), np.int32)
    portable = _PortableRows.of(projections, family.search)
    return _ShardCount(counted, portable, family.search.budget.shortfalls)
