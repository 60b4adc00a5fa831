"""Which engine runs a search."""

from collections.abc import Iterable

from ..index.index import Index
from ..index.view import GraphView
from ..model.budget import Budget
from ..model.errors import OptionError
from ..model.pattern import Pattern
from ..stores.base import Store
from .base import Engine
from .planning import estimated_work, join_order
from .sparql.engine import StoreEngine
from .traits import INDEX_ENGINE, STORE_ENGINE, EngineTraits

# Below all three, the store is quick enough that the kernels need never be loaded.
# They are in triples, in edges, and in estimated intermediate rows.
_SMALL_GRAPH = 20_000
_SMALL_PATTERN = 12
_LITTLE_WORK = 100_000


def choose_engine(asked: str, view: GraphView, patterns: Iterable[Pattern]) -> EngineTraits:
    """The engine for these patterns, where `asked` is "store", "index" or "auto".

    `auto` depends on the graph and the query alone, never on what happens to be compiled.
    """
    if not view.is_local:
        if asked == "index":
            raise OptionError(
                'engine="index" needs a local index. Open the endpoint with index=True.'
            )
        return STORE_ENGINE
    if asked != "auto":
        return INDEX_ENGINE if asked == "index" else STORE_ENGINE
    assert isinstance(view, Index)
    if len(view) > _SMALL_GRAPH or any(_is_heavy(view, pattern) for pattern in patterns):
        return INDEX_ENGINE
    return STORE_ENGINE


def _is_heavy(view: GraphView, pattern: Pattern) -> bool:
    if len(pattern.edges) > _SMALL_PATTERN:
        return True
    return estimated_work(join_order(view, pattern)) > _LITTLE_WORK


def make_engine(name: str, view: GraphView, store: Store, budget: Budget) -> Engine:
    """The engine that `engine=` calls by this name."""
    if name == STORE_ENGINE.name:
        return StoreEngine(view, store, budget)
    assert isinstance(view, Index)
    # Imported late, since plain SPARQL and small graphs do without it.
    from .native.engine import IndexEngine

    return IndexEngine(view, store, budget)
