"""Hands work to the workers of a Dask cluster, each of which opens the same graph. Dask does the scheduling."""

import secrets
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from ..model.errors import ExemplarError, ExemplarWarning, OptionError

_Outcome = TypeVar("_Outcome")
# In a worker's process: the graphs that it has open.
_opened: dict[str, Any] = {}
_opening = threading.Lock()


class Recipe(NamedTuple):
    """How a worker opens a graph. The token is new after each change."""

    token: str
    open: Callable[[], Any]


@dataclass(frozen=True)
class DaskCluster:
    client: Any
    recipe: Recipe

    def __post_init__(self) -> None:
        if not all(hasattr(self.client, method) for method in ("submit", "gather", "nthreads")):
            raise OptionError(
                "`client` is a `distributed.Client`: pip install 'exemplar-sparql[cluster]'"
            )

    @property
    def threads(self) -> int:
        if not (threads := sum(self._ask(self.client.nthreads).values())):
            raise ExemplarError(
                "The cluster has no workers. Start some, or wait with `client.wait_for_workers`."
            )
        return int(threads)

    def map(
        self, work: Callable[..., _Outcome], tasks: Sequence[tuple[Any, ...]]
    ) -> list[_Outcome]:
        """`work` is called with the worker's `Workspace`, and then a task's arguments."""
        # As one object, since Dask would take tuples and mappings apart.
        futures = [
            self._ask(self.client.submit, _Task(self.recipe, work, task).run, pure=False)
            for task in tasks
        ]
        try:
            return list(self._ask(self.client.gather, futures))
        finally:
            with suppress(Exception):
                self.client.cancel(futures)

    def release(self) -> None:
        """Has the workers close the graph, whose folder they would keep from being written to."""
        with suppress(Exception):  # the cluster may be gone, and then so are they
            if self.client.status == "running":
                self.client.run(_close, self.recipe.token)

    @staticmethod
    def _ask(call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            return call(*arguments, **options)
        except ExemplarError:
            raise
        except Exception as error:  # Dask's errors have no common root
            raise ExemplarError(f"The cluster failed: {type(error).__name__}: {error}") from error


class DaskClusters:
    """Those that have one graph open. `open` is how their workers get it; None if they cannot."""

    def __init__(self, open: Callable[[], Any] | None) -> None:
        self._open = open
        self._used: dict[int, DaskCluster] = {}

    def of(self, client: Any) -> DaskCluster | None:
        if client is None:
            return None
        if self._open is None:
            raise OptionError(
                "The workers of a cluster need a database folder or an endpoint. Load the files with `store`."
            )
        return self._used.setdefault(
            id(client), DaskCluster(client, Recipe(secrets.token_hex(8), self._open))
        )

    def release(self) -> None:
        while self._used:
            self._used.popitem()[1].release()


@dataclass(frozen=True)
class _Task:
    recipe: Recipe
    work: Callable[..., Any]
    arguments: tuple[Any, ...]

    def run(self) -> Any:
        with _opening:
            if self.recipe.token not in _opened:
                if _is_worker_process():  # the caller gives the warnings
                    warnings.simplefilter("ignore", ExemplarWarning)
                _opened[self.recipe.token] = self.recipe.open()
        return self.work(_opened[self.recipe.token], *self.arguments)


def _is_worker_process() -> bool:
    from distributed import get_worker

    return not get_worker().address.startswith("inproc")


def _close(token: str) -> None:
    with _opening:
        if (workspace := _opened.pop(token, None)) is not None:
            with workspace.changing() as source:
                source.close()
