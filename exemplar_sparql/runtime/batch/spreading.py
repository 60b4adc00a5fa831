"""Runs the independent tasks of a batch: in turn, on threads, or on a cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextvars import copy_context
from dataclasses import replace
from typing import Any

from ...model.errors import warn
from ...model.options import Options
from ...model.progress import progress_bar
from ...output.findings import Findings
from ...output.results import Results
from .. import dispatch
from ..cluster import DaskCluster
from ..workspace import Workspace
from .search import Batch

Outcomes = Iterator[tuple[int, Any]]
# More parts than threads, so that a slow one holds up few queries.
_PARTS_PER_THREAD = 4


def outcomes_of(batch: Batch, count: bool, cluster: DaskCluster | None = None) -> list[Any]:
    """Each query's results or count, or its error."""
    found = dict(batch.errors)
    with progress_bar("Answering queries", len(batch.queries)) as advance:
        for position, outcome in (
            _on_cluster(batch, count, cluster) if cluster else _here(batch, count)
        ):
            found[position] = outcome
            advance(1)
    outcomes = [found[first] for first in batch.firsts]
    for position, outcome in enumerate(outcomes):
        if not count and isinstance(outcome, Results) and not outcome.complete:
            warn(f"The results of query {position} are incomplete. {outcome.reason}")
    return outcomes


def _here(batch: Batch, count: bool) -> Outcomes:
    answer, tasks, threads = (
        dispatch.count if count else dispatch.results,
        batch.tasks(),
        batch.options.threads,
    )
    if threads == 1 or len(tasks) < 2:
        yield from (outcome for task in tasks for outcome in batch.run(task, answer))
        return
    batch.cache_bytes //= min(threads, max(len(batch.groups), 1))
    whole: Callable[[Outcomes], list[tuple[int, Any]]] = list
    with ThreadPoolExecutor(threads) as pool:
        try:
            # With our context, a thread counts as a part of the search that holds the graph's lock.
            futures = [
                pool.submit(copy_context().run, whole, batch.run(task, answer)) for task in tasks
            ]
            for future in as_completed(futures):
                yield from future.result()
        finally:
            batch.stop()
            pool.shutdown(cancel_futures=True)


def _on_cluster(batch: Batch, count: bool, cluster: DaskCluster) -> Outcomes:
    """A group stays together, so that it shares its work on one worker."""
    parts: list[list[int]] = [[] for _ in range(_PARTS_PER_THREAD * cluster.threads)]
    for task in batch.tasks():
        min(parts, key=len).extend(
            [task] if isinstance(task, int) else (n for node in task for n in node.queries)
        )
    parts, remote = list(filter(None, parts)), replace(batch.options, client=None)
    tasks = [
        (
            [batch.texts[position] for position in part],
            count,
            remote,
            batch.share,
            batch.cache_bytes,
        )
        for part in parts
    ]
    for part, outcomes in zip(parts, cluster.map(_answered, tasks), strict=True):
        for position, outcome in zip(part, outcomes, strict=True):
            search = batch.workspace.search(batch.queries[position], remote)
            search.warn_of_unknown_iris()
            search.budget.lift()
            if isinstance(outcome, Findings):
                outcome = Results(replace(outcome, labels=search.labels))
            yield position, outcome


def _answered(
    workspace: Workspace,
    texts: list[str],
    count: bool,
    options: Options,
    share: bool,
    cache_bytes: int,
) -> list[Any]:
    batch = Batch(texts, workspace, options, share, cache_bytes)
    found = batch.errors | dict(_here(batch, count))
    return [
        each._findings.detached() if isinstance(each, Results) else each
        for each in map(found.get, batch.firsts)
    ]
