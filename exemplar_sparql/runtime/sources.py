"""A store together with what is derived from it."""

import threading
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import partial
from typing import Protocol

from pyoxigraph import DefaultGraph, Quad, Triple

from ..index.build import read_triples
from ..index.changes import changed
from ..index.index import Index
from ..index.saving import save_index, saved_index
from ..index.view import GraphView
from ..language.updates import check_its_graphs, touched_triples
from ..model.budget import Budget
from ..model.errors import SourceError
from ..model.terms import normalise
from ..stores.base import Store
from ..stores.files import RdfFile
from ..stores.folder import FolderStore
from ..stores.oxigraph import OxigraphStore

# The most triples by which an index is updated. A larger change is quicker to index from the start.
_SMALL_CHANGE = 10_000


class Source(Protocol):
    """What a workspace searches and changes. No search may run during a change."""

    @property
    def store(self) -> Store: ...

    def view(self, budget: Budget) -> GraphView:
        """The graph as one search reads it."""

    def change(self, added: Sequence[Triple | Quad], removed: Sequence[Triple | Quad]) -> None:
        """Adds and removes statements, and keeps what is derived in step."""

    def update(self, text: str) -> None:
        """The same for a SPARQL update."""

    def refresh(self) -> None:
        """Forgets what was derived, so as to see what others did to the store."""

    def close(self) -> None: ...


class LocalSource:
    """An Oxigraph store and its index, which is derived when a search first needs it."""

    def __init__(self, store: OxigraphStore, index: Index | None = None) -> None:
        self.store = store
        self._index = index
        self._building = threading.Lock()

    def view(self, budget: Budget) -> Index:
        self.store.raise_if_closed()
        with self._building:
            if self._index is None:
                self._index = self._derive_index()
            return self._index

    def _derive_index(self) -> Index:
        return Index(*read_triples(self.store.export))

    def change(self, added: Sequence[Triple | Quad], removed: Sequence[Triple | Quad]) -> None:
        added_quads = [self.store.placed(item) for item in added]
        removed_quads = [quad for item in removed for quad in self.store.copies(item)]
        index = self._take_index()
        self.store.change(added_quads, removed_quads)
        if index is not None:
            self._catch_up(index, [quad.triple for quad in (*added_quads, *removed_quads)])

    def update(self, text: str) -> None:
        graphs = self.store.graphs
        searches_default_graph = graphs is None or DefaultGraph() in graphs
        check_its_graphs(text, searches_default_graph, self.store.repeats_triples())
        index = self._take_index()
        if index is None:
            self.store.update(text)
            return
        # Asked before the update runs. It is None if the triples are many or cannot be foreseen.
        touched = touched_triples(text, self.store.writable(), _SMALL_CHANGE)
        self.store.update(text)
        if touched is not None:
            self._catch_up(index, touched)

    def _take_index(self) -> Index | None:
        """Leaves the source without an index, so that it is derived again if the change fails."""
        index = self._index
        self._index = None
        return index

    def _catch_up(self, index: Index, touched: Collection[Triple]) -> None:
        """Puts the index back, updated for the touched triples, unless they are too many.

        The store says what became of each triple, because it may be in other graphs too, and the
        store spells literals its own way.
        """
        if len(touched) > _SMALL_CHANGE:
            return
        present = []
        absent = []
        for triple in dict.fromkeys(touched):
            copies = self.store.copies(triple)
            if copies:
                present.append(copies[0].triple)
            else:
                absent.append(normalise(triple))
        self._index = changed(index, present, absent)  # type: ignore[arg-type]

    def refresh(self) -> None:
        self.store.reopen()
        self._index = None

    def close(self) -> None:
        self.store.close()
        self._index = None


class FolderSource(LocalSource):
    """A database folder, which also keeps the index of its whole store."""

    store: FolderStore

    @property
    def _uses_saved_index(self) -> bool:
        """Not for only some of the graphs, nor while the store is open for writing."""
        return self.store.graphs is None and not self.store.is_writing

    def _derive_index(self) -> Index:
        if not self._uses_saved_index:
            return super()._derive_index()
        index = saved_index(self.store.path, self.store.opened_as)
        if index is None:
            index = super()._derive_index()
            save_index(index, self.store.path, self.store.opened_as)
        return index

    def load(self, files: Sequence[RdfFile], lenient: bool) -> None:
        """Adds the files' triples. An empty store is indexed as it fills, which saves a pass."""
        is_empty = next(iter(self.store.native), None) is None
        if is_empty:
            load = partial(self.store.load, files, lenient)
            self._index = Index(*read_triples(load, as_parsed=True))
            save_index(self._index, self.store.path, self.store.opened_as)
        else:
            self.store.load(files, lenient)
            self._index = self._derive_index()

    def change(self, added: Sequence[Triple | Quad], removed: Sequence[Triple | Quad]) -> None:
        self._load_saved_index()
        super().change(added, removed)

    def update(self, text: str) -> None:
        self._load_saved_index()
        super().update(text)

    def _load_saved_index(self) -> None:
        """Before a change makes it stale, so that it can be updated and need not be derived."""
        if self._index is None and self._uses_saved_index:
            self._index = saved_index(self.store.path, self.store.opened_as)

    def close(self) -> None:
        self.stop_writing()
        super().close()

    def stop_writing(self) -> None:
        """Reopens the folder for reading, so that other processes can, and saves the index."""
        if not self.store.is_writing:
            return
        # An unfinished stream may still hold the store. The index is then derived next time.
        with suppress(SourceError):
            self.store.reopen()
            if self._uses_saved_index and self._index is not None:
                save_index(self._index, self.store.path, self.store.opened_as)
