"""From what the user gives to `open`, to a source."""

import logging
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyoxigraph as ox

from ..index.build import read_triples
from ..index.index import Index
from ..model.errors import OptionError, did_you_mean, plural, warn
from ..model.terms import as_term
from ..stores.deferring import DeferringStore, WaitingTriples
from ..stores.entailment import require_reasoner
from ..stores.files import FileLoader, RdfFile, rdf_files
from ..stores.folder import FolderStore, is_database
from ..stores.mirror import MirrorStore, is_rdflib_graph
from ..stores.oxigraph import GraphName, OxigraphStore
from .reasoning_source import ReasoningSource, asserted_source
from .sources import FolderSource, LocalSource, Source


@dataclass(frozen=True)
class Opening:
    """The arguments of `open` that say where the triples are, as the user gave them.

    `open` documents them. `prefixes` expand the names of graphs, and names on a large endpoint.
    """

    sources: Sequence[Any]
    store: str | os.PathLike[str] | None
    graph: Any
    lenient: bool
    index: bool | None
    auth: Any
    user_agent: str | None
    language: str
    prefixes: Mapping[str, str]
    reasoning: bool

    def source(self) -> Source:
        """Checks the arguments, and opens or loads what they name."""
        if self.reasoning not in (True, False):
            raise OptionError(f"`reasoning` is True or False, not {self.reasoning!r}.")
        if not self.reasoning:
            return self._asserted()
        require_reasoner()
        asserted = self._asserted()
        try:
            if not isinstance(asserted, LocalSource):
                raise OptionError(
                    "Reasoning needs all the triples, and this endpoint would be searched live. "
                    "To copy it, use index=True or --index."
                )
            return ReasoningSource(asserted)
        except BaseException:
            asserted.close()
            raise

    def _asserted(self) -> Source:
        if self.index not in (None, True, False):
            raise OptionError(f"`index` is True, False or None, not {self.index!r}.")
        if self.store is not None and not isinstance(self.store, str | os.PathLike):
            raise OptionError(
                "`store` is the path of a database folder. Give any other store as the source."
            )
        given = _flattened(self.sources)
        stores = [item for item in given if not _is_file(item)]
        if stores and (len(given) > 1 or self.store is not None):
            raise OptionError(
                "Only files can be opened together, or loaded with `store`. "
                "Open anything else by itself."
            )

        if not stores:
            source = self._loaded(rdf_files(map(_path, given)))
        elif _is_url(stores[0]):
            return self._endpoint(stores[0])
        else:
            source = self._existing(stores[0])

        graphs = self._graphs({**source.store.prefixes, **self.prefixes})
        if graphs is not None:
            source.store.graphs = graphs
            source = type(source)(source.store)  # drops any index of the whole store
            _warn_of_missing_graphs(source.store)
        return source

    def _existing(self, given: Any) -> LocalSource:
        """A pyoxigraph store, an rdflib graph, or a database folder."""
        if isinstance(given, ox.Store):
            return LocalSource(OxigraphStore(given))
        if is_rdflib_graph(given):
            return LocalSource(MirrorStore(given, self.lenient))
        if isinstance(given, str | os.PathLike):
            return FolderSource(FolderStore(_path(given)))
        raise OptionError(
            "A source is a path, a URL, a pyoxigraph Store or an rdflib Graph; "
            f"not {type(given).__name__}."
        )

    def _loaded(self, files: list[RdfFile]) -> LocalSource:
        """The files, loaded into the folder that `store` names, or else into memory."""
        if self.store is None:
            return self._loaded_in_memory(files)
        folder = FolderSource(FolderStore(_path(self.store)))
        try:
            if files:
                folder.load(files, self.lenient)
        except BaseException:
            folder.store.close()
            raise
        return folder

    def _loaded_in_memory(self, files: list[RdfFile]) -> LocalSource:
        native = ox.Store()
        loader = FileLoader(files, self.lenient)
        if self.graph is not None:
            loader.load_into(native)
            return LocalSource(OxigraphStore(native, loader.prefixes))

        # Every triple will be searched, so they are indexed as they are read.
        waiting = WaitingTriples()

        def load(consume: Callable[[bytes], None]) -> None:
            def take_lines(lines: bytes) -> None:
                consume(lines)
                waiting.add(lines)

            loader.load_into(native, consume=consume, take_lines=take_lines)

        index = Index(*read_triples(load, as_parsed=True))
        return LocalSource(DeferringStore(native, loader.prefixes, waiting), index)

    def _endpoint(self, url: str) -> Source:
        # Imported here, so that opening a file does not pay for the HTTP client.
        from ..stores.endpoint import CopyStore, EndpointStore
        from .live_source import LiveSource

        graphs = self._graphs(self.prefixes)
        endpoint = EndpointStore(url, self.auth, graphs, self.language, self.user_agent)
        if self.index is None:
            is_copied = not endpoint.is_large
            _log_choice_of_mode(endpoint.name, endpoint.size, is_copied)
        else:
            is_copied = self.index
        if is_copied:
            return LocalSource(CopyStore(endpoint))
        return LiveSource(endpoint, self.prefixes)

    def _graphs(self, prefixes: Mapping[str, str]) -> list[GraphName] | None:
        """The graphs that `graph` names, each once. None stands for all."""
        if self.graph is None:
            return None
        # A string and an rdflib graph are iterable, but each names one graph.
        is_one = isinstance(self.graph, str) or is_rdflib_graph(self.graph)
        is_several = isinstance(self.graph, Iterable) and not is_one
        given = self.graph if is_several else [self.graph]
        names = [_graph_name(item, prefixes) for item in given]
        if not names:
            raise OptionError("`graph` names no graph. Leave it out to search all of them.")
        return list(dict.fromkeys(names))


def _graph_name(given: Any, prefixes: Mapping[str, str]) -> GraphName:
    """From a term, an rdflib graph, an IRI as text, a prefixed name, or "default"."""
    if is_rdflib_graph(given):
        given = given.identifier
    text = str(given)
    if isinstance(given, ox.DefaultGraph) or text in ("default", "urn:x-rdflib:default"):
        return ox.DefaultGraph()
    term = as_term(given)
    if isinstance(term, ox.NamedNode | ox.BlankNode):
        return term
    prefix, colon, local = text.partition(":")
    is_prefixed = colon == ":" and prefix in prefixes
    iri = prefixes[prefix] + local if is_prefixed else text.strip("<>")
    try:
        return ox.NamedNode(iri)
    except ValueError:
        raise OptionError(
            f'`graph` is an IRI, "default", or a list of those; not {given!r}.'
        ) from None


def _log_choice_of_mode(name: str, triples: int | None, is_copied: bool) -> None:
    """Tells a user who left `index` out what was chosen for an endpoint, and how to choose."""
    size = "too many triples to count" if triples is None else plural(triples, "triple")
    if is_copied:
        choice = "copied into a local index. To search it live"
        other_option = "index=False or --no-index"
    else:
        choice = "searched live. To copy it"
        other_option = "index=True or --index"
    logger = logging.getLogger("exemplar_sparql")
    logger.warning("%s has %s, and is %s, use %s.", name, size, choice, other_option)


def _flattened(sources: Sequence[Any]) -> list[Any]:
    """Sources may be given one by one, or in lists."""
    items: list[Any] = []
    for source in sources:
        if isinstance(source, list | tuple):
            items.extend(source)
        else:
            items.append(source)
    return items


def _path(given: Any) -> Path:
    return Path(os.fsdecode(given)).expanduser()


def _is_url(given: object) -> bool:
    return isinstance(given, str) and bool(re.match(r"\s*https?://", given, re.IGNORECASE))


def _is_file(given: object) -> bool:
    """Whether it is a path to load triples from, and not a URL or a database folder."""
    return (
        isinstance(given, str | os.PathLike)
        and not _is_url(given)
        and not is_database(_path(given))
    )


def _warn_of_missing_graphs(store: OxigraphStore) -> None:
    if store.graphs is None:
        return
    for name in store.graphs:
        if store.native.contains_named_graph(name):
            continue
        others = sorted(map(str, store.native.named_graphs()))[:5]
        hint = did_you_mean(others) if others else " The data has no named graphs."
        warn(f"There is no graph {name}.{hint}")


def shared_place(source: Source, sources: Sequence[Any]) -> str | Path | None:
    """Where other processes find the same graph: its database folder or its endpoint."""
    source = asserted_source(source)
    if isinstance(source, FolderSource):
        return source.store.path.resolve()
    return next(filter(_is_url, sources), None)
