"""Runs the independent tasks of a batch: in turn, on threads, or on a cluster."""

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
from .containment import positions_in
from .search import Answerer, Batch, BatchTask, Outcomes

# A cluster gets more parts than it has threads, so that a slow part holds up few queries. Each
# further part costs a round trip.
_PARTS_PER_THREAD = 4


def outcomes_of(batch: Batch, count: bool, cluster: DaskCluster | None = None) -> list[Any]:
    """For each query in order, its error, or else its results or with `count` their number."""
    by_position: dict[int, Any] = dict(batch.errors)
    with progress_bar("Answering queries", len(batch.queries)) as advance:
        if cluster is None:
            arriving = _in_this_process(batch, count)
        else:
            arriving = _on_cluster(batch, count, cluster)
        for position, outcome in arriving:
            by_position[position] = outcome
            advance(1)

    outcomes = [by_position[first] for first in batch.first_positions]
    for position, outcome in enumerate(outcomes):
        if not count and isinstance(outcome, Results) and not outcome.complete:
            warn(f"The results of query {position} are incomplete. {outcome.reason}")
    return outcomes


def _in_this_process(batch: Batch, count: bool) -> Outcomes:
    answer: Answerer = dispatch.count if count else dispatch.results
    tasks = batch.tasks()
    if batch.options.threads == 1 or len(tasks) < 2:
        for task in tasks:
            yield from batch.run(task, answer)
    else:
        yield from _on_threads(batch, tasks, answer)


def _on_threads(batch: Batch, tasks: list[BatchTask], answer: Answerer) -> Outcomes:
    def run_to_end(task: BatchTask) -> list[tuple[int, Any]]:
        return list(batch.run(task, answer))

    threads = batch.options.threads
    groups_at_once = min(threads, max(len(batch.groups), 1))
    batch.cache_bytes //= groups_at_once
    with ThreadPoolExecutor(threads) as pool:
        try:
            # With our context, a thread counts as a part of the search that holds the graph's lock.
            futures = [pool.submit(copy_context().run, run_to_end, task) for task in tasks]
            for future in as_completed(futures):
                yield from future.result()
        finally:
            # After an interrupt, leaving the pool would otherwise wait for every task.
            batch.stop()
            pool.shutdown(cancel_futures=True)


def _on_cluster(batch: Batch, count: bool, cluster: DaskCluster) -> Outcomes:
    parts = _split(batch, _PARTS_PER_THREAD * cluster.threads)
    options = replace(batch.options, client=None)
    arguments = []
    for part in parts:
        texts = [batch.texts[position] for position in part]
        arguments.append((texts, count, options, batch.share, batch.cache_bytes))

    for part, outcomes in zip(parts, cluster.map(_run_on_worker, arguments), strict=True):
        for position, outcome in zip(part, outcomes, strict=True):
            # Warnings and labels do not travel, so they come from a search in this process.
            search = batch.workspace.search(batch.queries[position], options)
            search.warn_of_unknown_iris()
            search.budget.lift()
            if isinstance(outcome, Findings):
                outcome = Results(replace(outcome, labels=search.labels))
            yield position, outcome


def _split(batch: Batch, most_parts: int) -> list[list[int]]:
    """The positions in parts of like size. A group stays together, to share work on one worker."""
    parts: list[list[int]] = [[] for _ in range(most_parts)]
    for task in batch.tasks():
        smallest = min(parts, key=len)
        if isinstance(task, int):
            smallest.append(task)
        else:
            smallest.extend(positions_in(task))
    return [part for part in parts if part]


def _run_on_worker(
    workspace: Workspace,
    texts: list[str],
    count: bool,
    options: Options,
    share: bool,
    cache_bytes: int,
) -> list[Any]:
    """Runs a part as a batch of its own. Results go back as findings that need no graph."""
    batch = Batch(texts, workspace, options, share, cache_bytes)
    by_position: dict[int, Any] = dict(batch.errors)
    by_position.update(_in_this_process(batch, count))
    outcomes = []
    for first in batch.first_positions:
        outcome = by_position[first]
        if isinstance(outcome, Results):
            outcome = outcome._findings.detached()
        outcomes.append(outcome)
    return outcomes
