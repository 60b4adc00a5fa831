"""Hands work to the workers of a Dask cluster. Dask does the scheduling.

The graph is never sent. Each call carries a function that opens it, and a token. A worker opens the
graph when it first sees the token, and keeps it open until it is told to release it.
"""

import secrets
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from ..model.errors import ExemplarError, ExemplarWarning, OptionError

_Outcome = TypeVar("_Outcome")
# In a worker's process: the workspaces that it has open, by token.
_open_workspaces: dict[str, Any] = {}
_workspaces_lock = threading.Lock()


class GraphOpener(NamedTuple):
    """How a worker opens a graph. Each change of the graph leads to another token."""

    token: str
    open: Callable[[], Any]


@dataclass(frozen=True)
class DaskCluster:
    """A `distributed.Client`, and the graph that its workers search."""

    client: Any
    opener: GraphOpener

    def __post_init__(self) -> None:
        if not all(hasattr(self.client, method) for method in ("submit", "gather", "nthreads")):
            raise OptionError(
                "`client` is a `distributed.Client`: pip install 'exemplar-sparql[cluster]'"
            )

    @property
    def threads(self) -> int:
        """Of all workers together."""
        threads = sum(self._ask(self.client.nthreads).values())
        if threads == 0:
            raise ExemplarError(
                "The cluster has no workers. Start some, or wait with `client.wait_for_workers`."
            )
        return int(threads)

    def map(
        self, work: Callable[..., _Outcome], tasks: Sequence[tuple[Any, ...]]
    ) -> list[_Outcome]:
        """Calls `work(workspace, *task)` on some worker for each task, and keeps their order."""
        # Each goes as one object, since Dask would take tuples and mappings apart.
        calls = [_WorkerCall(self.opener, work, task) for task in tasks]
        futures = [self._ask(self.client.submit, call.run, pure=False) for call in calls]
        try:
            return list(self._ask(self.client.gather, futures))
        finally:
            # After an error or an interrupt, the other tasks should not run on.
            with suppress(Exception):
                self.client.cancel(futures)

    def release(self) -> None:
        """Has the workers close the graph, whose folder they would keep from being written to."""
        with suppress(Exception):  # the cluster may be gone, and then so are they
            if self.client.status == "running":
                self.client.run(_close, self.opener.token)

    @staticmethod
    def _ask(call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """Calls a method of the client, and turns its errors into ours."""
        try:
            return call(*arguments, **options)
        except ExemplarError:
            raise
        except Exception as error:  # Dask's errors have no common root
            raise ExemplarError(f"The cluster failed: {type(error).__name__}: {error}") from error


class DaskClusters:
    """The clusters whose workers may have one graph open.

    Args:
        open: Gives a worker its own `Workspace` of the graph. None if other processes cannot
            reach the graph.
    """

    def __init__(self, open: Callable[[], Any] | None) -> None:
        self._open = open
        self._by_client_id: dict[int, DaskCluster] = {}

    def of(self, client: Any) -> DaskCluster | None:
        """The cluster for the `client` option, which is the same one until `release`."""
        if client is None:
            return None
        if self._open is None:
            raise OptionError(
                "The workers of a cluster need a database folder or an endpoint. "
                "Load the files with `store`."
            )
        opener = GraphOpener(secrets.token_hex(8), self._open)
        return self._by_client_id.setdefault(id(client), DaskCluster(client, opener))

    def release(self) -> None:
        """Has the workers of every cluster close the graph."""
        while self._by_client_id:
            _, cluster = self._by_client_id.popitem()
            cluster.release()


@dataclass(frozen=True)
class _WorkerCall:
    """What is sent to a worker for one task."""

    opener: GraphOpener
    work: Callable[..., Any]
    arguments: tuple[Any, ...]

    def run(self) -> Any:
        token = self.opener.token
        with _workspaces_lock:
            if token not in _open_workspaces:
                if _is_worker_process():  # the caller gives the warnings
                    warnings.simplefilter("ignore", ExemplarWarning)
                _open_workspaces[token] = self.opener.open()
        return self.work(_open_workspaces[token], *self.arguments)


def _is_worker_process() -> bool:
    """False for a worker that is a thread of the caller's process, whose warnings must stay."""
    from distributed import get_worker

    return not get_worker().address.startswith("inproc")


def _close(token: str) -> None:
    with _workspaces_lock:
        workspace = _open_workspaces.pop(token, None)
        if workspace is not None:
            with workspace.changing() as source:
                source.close()
