"""A store together with what is derived from it."""

import threading
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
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
from ..stores.folder import FolderStore
from ..stores.oxigraph import OxigraphStore

# A larger change is quicker to index from the start.
_SMALL_CHANGE = 10_000


class Source(Protocol):
    """No search may run during a change."""

    @property
    def store(self) -> Store: ...

    def view(self, budget: Budget) -> GraphView: ...

    def change(self, added: Sequence[Triple | Quad], removed: Sequence[Triple | Quad]) -> None: ...

    def update(self, text: str) -> None: ...

    def refresh(self) -> None: ...

    def close(self) -> None: ...


class LocalSource:
    def __init__(self, store: OxigraphStore, index: Index | None = None) -> None:
        self.store = store
        self._index = index
        self._building = threading.Lock()

    def view(self, budget: Budget) -> Index:
        self.store.native  # noqa: B018 (raises if the graph is closed)
        with self._building:
            if self._index is None:
                self._index = self._derived()
            return self._index

    def _derived(self) -> Index:
        return Index(*read_triples(self.store.export))

    def change(self, added: Sequence[Triple | Quad], removed: Sequence[Triple | Quad]) -> None:
        new, old = (
            list(map(self.store.placed, added)),
            [quad for item in removed for quad in self.store.copies(item)],
        )
        index, self._index = (
            self._index,
            None,
        )  # if anything fails from here on, the index is derived again
        self.store.change(new, old)
        self._catch_up(index, [quad.triple for quad in (*new, *old)])

    def update(self, text: str) -> None:
        graphs = self.store.graphs
        check_its_graphs(
            text, graphs is None or DefaultGraph() in graphs, self.store.repeats_triples()
        )
        index, self._index = self._index, None
        touched = (
            touched_triples(text, self.store.writable(), _SMALL_CHANGE)
            if index is not None
            else None
        )
        self.store.update(text)
        if touched is not None:
            self._catch_up(index, touched)

    def _catch_up(self, index: Index | None, touched: Collection[Triple]) -> None:
        """The store says what became of each triple: it may be in other graphs too, and is spelled its own way."""
        if index is not None and len(touched) <= _SMALL_CHANGE:
            copies = {triple: self.store.copies(triple) for triple in touched}
            present = [quads[0].triple for quads in copies.values() if quads]
            self._index = changed(
                index, present, [normalise(triple) for triple, quads in copies.items() if not quads]
            )  # type: ignore[misc]

    def refresh(self) -> None:
        self.store.reopen()
        self._index = None

    def close(self) -> None:
        self.store.close()
        self._index = None


class FolderSource(LocalSource):
    """The index of the whole store is kept in the folder."""

    store: FolderStore

    @property
    def _is_saved(self) -> bool:
        return self.store.graphs is None and not self.store.is_writing

    def _derived(self) -> Index:
        if not self._is_saved:
            return super()._derived()
        if (index := saved_index(self.store.path, self.store.opened_as)) is None:
            save_index(index := super()._derived(), self.store.path, self.store.opened_as)
        return index

    def load(self, files: Sequence[Path], lenient: bool) -> None:
        """A new store is indexed as it fills."""
        if next(iter(self.store.native), None) is None:
            self._index = Index(
                *read_triples(partial(self.store.load, files, lenient), as_parsed=True)
            )
            save_index(self._index, self.store.path, self.store.opened_as)
        else:
            self.store.load(files, lenient)
            self._index = self._derived()

    def change(self, added: Sequence[Triple | Quad], removed: Sequence[Triple | Quad]) -> None:
        self._take_up_saved()
        super().change(added, removed)

    def update(self, text: str) -> None:
        self._take_up_saved()
        super().update(text)

    def _take_up_saved(self) -> None:
        """Before it goes stale."""
        if self._index is None and self._is_saved:
            self._index = saved_index(self.store.path, self.store.opened_as)

    def close(self) -> None:
        self.stop_writing()
        super().close()

    def stop_writing(self) -> None:
        if self.store.is_writing:
            with suppress(
                SourceError
            ):  # an unfinished stream still holds the store; the index is derived next time
                self.store.reopen()
                if self._is_saved and self._index is not None:
                    save_index(self._index, self.store.path, self.store.opened_as)
