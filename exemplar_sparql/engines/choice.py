"""Which engine runs a search."""

from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING

from ..index.index import Index
from ..index.view import GraphView
from ..model.budget import Budget
from ..model.errors import OptionError
from ..model.pattern import Pattern
from ..model.progress import one_off
from ..stores.base import Store
from .base import Engine
from .planning import estimated_work, join_order
from .store import StoreEngine

if TYPE_CHECKING:
    from .index import IndexEngine

# Below all three, the store answers sooner than the kernels could be compiled.
_SMALL_GRAPH = 20_000
_SMALL_PATTERN = 12
_LITTLE_WORK = 100_000


def engine_name(asked: str, view: GraphView, patterns: Iterable[Pattern]) -> str:
    """`auto` depends on the graph and the query alone, never on what happens to be compiled."""
    if not isinstance(view, Index):
        if asked == "index":
            raise OptionError('engine="index" needs a local index. Open the endpoint with index=True.')
        return "store"
    if asked != "auto":
        return asked
    heavy = len(view) > _SMALL_GRAPH or any(
        len(pattern.edges) > _SMALL_PATTERN or estimated_work(join_order(view, pattern)) > _LITTLE_WORK
        for pattern in patterns
    )
    return "index" if heavy else "store"


def make_engine(name: str, view: GraphView, store: Store, budget: Budget) -> Engine:
    if name == "store":
        return StoreEngine(view, store, budget)
    assert isinstance(view, Index)
    return _index_engine()(view, store, budget)


@cache
def _index_engine() -> "type[IndexEngine]":
    with one_off("Compiling the search kernels (only the first time)"):
        from .index import IndexEngine, compile_kernels

        compile_kernels()
    return IndexEngine
