"""One search over a cluster: each worker matches every pattern of the family, from its share of the starting nodes.

Terms travel as text, since two copies of an endpoint need not give them the same ids.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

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

Portable = tuple[list[str], Rows]


class _Best(NamedTuple):
    """The leaderboard of one shard. Every shard has the same unit of weight."""

    rows: Portable
    tier: tuple[Array, Array]
    total: Array
    size: Array
    source: Array
    branches: list[Branch]
    unit: float


class Sharded:
    def __init__(self, family: Family, cluster: DaskCluster) -> None:
        self._family = family
        self._cluster = cluster

    def stream(self) -> Iterator[Answer]:
        return self._family.stream()

    def explain(self) -> Iterator[str]:
        yield from self._family.explain()
        yield f"Cluster: the starting nodes are split among {self._cluster.threads} threads"

    def _map(self, work: Callable[..., Any]) -> list[Any]:
        search, shards = self._family.search, self._cluster.threads
        query = replace(search.query, limit=search.query.end, offset=0)
        options = replace(search.options, client=None)
        outcomes = self._cluster.map(
            work, [(type(self._family), query, options, (n, shards)) for n in range(shards)]
        )
        for reason in (reason for _, shortfalls in outcomes for reason in shortfalls):
            search.budget.fall_short(reason)
        return [outcome for outcome, _ in outcomes]

    def results(self) -> Results:
        family, search = self._family, self._family.search
        if ranking_of(search) == "none" and search.query.limit is not None:
            return family.results()  # whose answers are the first that one process finds
        board, found, unit = family.leaderboard(), list[Branch](), 1.0
        with board.collecting():
            for best in self._map(_best):
                rows, sources, unit = (
                    _as_ids(search, best.rows),
                    best.source + len(found),
                    best.unit,
                )
                found += best.branches
                board.add(rows, best.tier, best.total, best.size, sources)
        return family.present(board.standings(), found, unit)

    def count(self) -> int:
        total, seen = Fraction(), SeenRows()
        for counted, projections in self._map(_count):
            total += counted + len(seen.new(_as_ids(self._family.search, projections)))
        return int(total)


def _shard_of(
    workspace: Workspace,
    method: type[Family],
    query: Query,
    options: Options,
    shard: tuple[int, int],
) -> Family:
    family = method(workspace.search(query, options))
    family.shard = shard
    return family


def _best(*task: Any) -> tuple[_Best, list[str]]:
    family = _shard_of(*task)
    entries, branches, unit = family.ranked()
    rows, sent = (
        _portable(family.search, entries.rows),
        [replace(branch, accepts=None) for branch in branches],
    )
    best = _Best(
        rows,
        (entries.distance, entries.penalty),
        entries.total,
        entries.size,
        entries.source,
        sent,
        unit,
    )
    return best, family.search.budget.shortfalls


def _count(*task: Any) -> tuple[tuple[Fraction, Portable], list[str]]:
    """Two shards may have the same projection, so those are sent, and not counted."""
    family = _shard_of(*task)
    rows = family.projections() if family.projects else np.empty((0, 1), np.int32)
    counted = Fraction() if family.projects else family.share_of_count()
    return (counted, _portable(family.search, rows)), family.search.budget.shortfalls


def _portable(search: Search, rows: Rows) -> Portable:
    ids, places = np.unique(rows, return_inverse=True)
    texts = ["" if id == UNBOUND else to_text(search.view.terms.term(id)) for id in ids.tolist()]
    return texts, places.reshape(rows.shape)


def _as_ids(search: Search, portable: Portable) -> Rows:
    texts, places = portable
    return np.array(
        [search.view.terms.id(from_text(text)) if text else UNBOUND for text in texts], np.int32
    )[places]
