"""A store together with what is derived from it."""

import threading

from ..model.budget import Budget
from ..stores.oxigraph import OxigraphStore
from .build import read_triples
from .index import Index


class LocalSource:
    def __init__(self, store: OxigraphStore) -> None:
        self.store = store
        self._index: Index | None = None
        self._building = threading.Lock()

    def view(self, budget: Budget) -> Index:
        self.store.native  # noqa: B018 (raises if the graph is closed)
        with self._building:
            if self._index is None:
                self._index = Index(*read_triples(self.store.export))
            return self._index

    def close(self) -> None:
        self.store.close()
        self._index = None
