"""A store in memory that takes in its triples only when something first asks it for any.

Most searches read only the index, and filling pyoxigraph takes several times as long as building
that. Until then the triples are kept here, as compressed text, so their file may change or go.
"""

import sys
import threading
from collections.abc import Iterator, Mapping

import pyoxigraph as ox

from ..model.budget import Budget
from ..model.progress import off_the_clock, one_off
from .base import Row, Solutions
from .files.lines import as_n_triples
from .oxigraph import OxigraphStore

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

# Higher levels take less memory, and more time than the rest of reading a block.
_COMPRESSION_LEVEL = -1


class WaitingTriples:
    """Valid triples, for the default graph."""

    def __init__(self) -> None:
        self.blocks: list[bytes] = []

    def add(self, lines: bytes) -> None:
        """`lines` are as a `FileLoader` hands them over."""
        self.blocks.append(zstd.compress(lines, _COMPRESSION_LEVEL))

    def move_into(self, store: ox.Store) -> None:
        """If this is interrupted, another call carries on."""
        with one_off("Filling the store", len(self.blocks)) as advance:
            while self.blocks:
                text = as_n_triples(zstd.decompress(self.blocks[0]))
                if text.startswith(b"_:") or b"\n_:" in text or b"\t_:" in text:
                    # `load` is quicker, but would give the blank nodes new labels.
                    store.bulk_extend(ox.parse(text, ox.RdfFormat.N_TRIPLES, lenient=True))
                else:
                    store.load(text, ox.RdfFormat.N_TRIPLES, lenient=True)
                del self.blocks[0]
                advance(1)


class DeferringStore(OxigraphStore):
    """It has the triples of `store` and the `waiting` ones."""

    def __init__(
        self, store: ox.Store, prefixes: Mapping[str, str], waiting: WaitingTriples
    ) -> None:
        super().__init__(store, prefixes)
        self._waiting = waiting
        self._filling = threading.Lock()

    @property
    def native(self) -> ox.Store:
        store = super().native
        if self._waiting.blocks:
            # A thread that waits for another to fill it has not used up its time either.
            with off_the_clock(), self._filling:
                self._waiting.move_into(store)
        return store

    def select(self, query: str, budget: Budget) -> Iterator[Row]:
        _ = self.native  # here, and not in a process that is forked for one query
        return super().select(query, budget)

    def run(self, query: str, budget: Budget) -> Solutions:
        _ = self.native
        return super().run(query, budget)

    def close(self) -> None:
        super().close()
        self._waiting = WaitingTriples()
