"""A source whose searches also see what its triples entail."""

import threading
from collections.abc import Sequence

from pyoxigraph import Quad, Triple

from ..index.index import Index
from ..model.budget import Budget
from ..model.errors import warn
from ..stores.entailment import entailed_copy
from ..stores.oxigraph import OxigraphStore
from .sources import LocalSource, Source


class ReasoningSource:
    """Changes go to the asserted source, and searches to a copy with the entailed triples.

    A change drops the copy and the next search makes another, so a run of changes reasons once.
    """

    def __init__(self, asserted: LocalSource) -> None:
        self.asserted = asserted
        self._entailed: LocalSource | None = None
        self._reasoning = threading.Lock()
        self._is_known_inconsistent = False
        self._searched()

    def _searched(self) -> LocalSource:
        with self._reasoning:
            if self._entailed is None:
                store, contradictions = entailed_copy(self.asserted.store)
                self._entailed = LocalSource(store)
                self._report(contradictions)
            return self._entailed

    def _report(self, contradictions: list[str]) -> None:
        """Once, and not again after each change that leaves the graph inconsistent."""
        is_news = not self._is_known_inconsistent
        self._is_known_inconsistent = bool(contradictions)
        if contradictions and is_news:
            warn(
                f"The graph contradicts its ontology: {'; '.join(contradictions)}. "
                "Searches still see what the rules derive."
            )

    @property
    def store(self) -> OxigraphStore:
        return self._searched().store

    def view(self, budget: Budget) -> Index:
        return self._searched().view(budget)

    def change(self, added: Sequence[Triple | Quad], removed: Sequence[Triple | Quad]) -> None:
        self._entailed = None
        self.asserted.change(added, removed)

    def update(self, text: str) -> None:
        self._entailed = None
        self.asserted.update(text)

    def refresh(self) -> None:
        self._entailed = None
        self.asserted.refresh()

    def close(self) -> None:
        if self._entailed is not None:
            self._entailed.close()
        self._entailed = None
        self.asserted.close()


def asserted_source(source: Source) -> Source:
    """The source without any entailed triples."""
    return source.asserted if isinstance(source, ReasoningSource) else source
