"""From what the user gives to `open`, to a source."""

import logging
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyoxigraph as ox

from ..index.build import read_triples
from ..index.index import Index
from ..model.errors import OptionError, did_you_mean, plural, warn
from ..model.terms import as_term
from ..stores.files import FileLoader, rdf_files
from ..stores.folder import FolderStore, is_database
from ..stores.mirror import MirrorStore, is_rdflib_graph
from ..stores.oxigraph import GraphName, OxigraphStore
from .sources import FolderSource, LocalSource, Source


@dataclass(frozen=True)
class Opening:
    """The arguments of `open` that say where the triples are. `prefixes` are for the names of graphs."""

    sources: Sequence[Any]
    store: str | os.PathLike[str] | None
    graph: Any
    lenient: bool
    index: bool | None
    auth: Any
    language: str
    prefixes: Mapping[str, str]

    def source(self) -> Source:
        if self.index not in (None, True, False):
            raise OptionError(f"`index` is True, False or None, not {self.index!r}.")
        if self.store is not None and not isinstance(self.store, str | os.PathLike):
            raise OptionError(
                "`store` is the path of a database folder. Give any other store as the source."
            )
        given = [
            item
            for source in self.sources
            for item in (source if isinstance(source, list | tuple) else [source])
        ]
        stores = [item for item in given if not _is_file(item)]
        if stores and (len(given) > 1 or self.store is not None):
            raise OptionError(
                "Only files can be opened together, or loaded with `store`. Open anything else by itself."
            )
        if stores and _is_url(stores[0]):
            return self._endpoint(stores[0])
        source = self._existing(stores[0]) if stores else self._loaded(rdf_files(map(_path, given)))
        if graphs := self._graphs({**source.store.prefixes, **self.prefixes}):
            source.store.graphs = graphs
            source = type(source)(source.store)  # without any index of the whole
            _warn_of_missing_graphs(source.store)
        return source

    def _existing(self, given: Any) -> LocalSource:
        if isinstance(given, ox.Store):
            return LocalSource(OxigraphStore(given))
        if is_rdflib_graph(given):
            return LocalSource(MirrorStore(given, self.lenient))
        if isinstance(given, str | os.PathLike):
            return FolderSource(FolderStore(_path(given)))
        raise OptionError(
            f"A source is a path, a URL, a pyoxigraph Store or an rdflib Graph; not {type(given).__name__}."
        )

    def _loaded(self, files: list[Path]) -> LocalSource:
        if self.store is None:
            native, loader = ox.Store(), FileLoader(files, self.lenient)
            if self.graph is not None:
                loader.load_into(native)
                return LocalSource(OxigraphStore(native, loader.prefixes))
            index = Index(
                *read_triples(
                    lambda consume: loader.load_into(native, consume=consume), as_parsed=True
                )
            )
            return LocalSource(OxigraphStore(native, loader.prefixes), index)
        folder = FolderSource(FolderStore(_path(self.store)))
        try:
            if files:
                folder.load(files, self.lenient)
        except BaseException:
            folder.store.close()
            raise
        return folder

    def _endpoint(self, url: str) -> Source:
        from ..stores.endpoint import CopyStore, EndpointStore
        from .live_source import LiveSource

        endpoint = EndpointStore(url, self.auth, self._graphs(self.prefixes), self.language)
        copied = not endpoint.is_large if self.index is None else self.index
        if self.index is None:
            size = (
                "too many triples to count"
                if endpoint.size is None
                else plural(endpoint.size, "triple")
            )
            choice = (
                "copied into a local index. To search it live"
                if copied
                else "searched live. To copy it"
            )
            way_out = "index=False or --no-index" if copied else "index=True or --index"
            logging.getLogger("exemplar_sparql").warning(
                "%s has %s, and is %s, use %s.", endpoint.name, size, choice, way_out
            )
        return LocalSource(CopyStore(endpoint)) if copied else LiveSource(endpoint)

    def _graphs(self, prefixes: Mapping[str, str]) -> list[GraphName] | None:
        def name(given: Any) -> GraphName:
            given = given.identifier if is_rdflib_graph(given) else given
            if isinstance(given, ox.DefaultGraph) or str(given) in (
                "default",
                "urn:x-rdflib:default",
            ):
                return ox.DefaultGraph()
            if isinstance(term := as_term(given), ox.NamedNode | ox.BlankNode):
                return term
            prefix, colon, local = str(given).partition(":")
            try:
                return ox.NamedNode(
                    prefixes[prefix] + local
                    if colon and prefix in prefixes
                    else str(given).strip("<>")
                )
            except ValueError:
                raise OptionError(
                    f'`graph` is an IRI, "default", or a list of those; not {given!r}.'
                ) from None

        if self.graph is None:
            return None
        several = isinstance(self.graph, Iterable) and not (
            isinstance(self.graph, str) or is_rdflib_graph(self.graph)
        )
        if not (names := list(dict.fromkeys(map(name, self.graph if several else [self.graph])))):
            raise OptionError("`graph` names no graph. Leave it out to search all of them.")
        return names


def _path(given: Any) -> Path:
    return Path(os.fsdecode(given)).expanduser()


def _is_url(given: object) -> bool:
    return isinstance(given, str) and bool(re.match(r"\s*https?://", given, re.IGNORECASE))


def _is_file(given: object) -> bool:
    return (
        isinstance(given, str | os.PathLike)
        and not _is_url(given)
        and not is_database(_path(given))
    )


def _warn_of_missing_graphs(store: OxigraphStore) -> None:
    for name in store.graphs or ():
        if not store.native.contains_named_graph(name):
            others = sorted(map(str, store.native.named_graphs()))[:5]
            warn(
                f"There is no graph {name}.{did_you_mean(others) or ' The data has no named graphs.'}"
            )


def shared_place(source: Source, sources: Sequence[Any]) -> str | Path | None:
    """Where other processes find the same graph: its database folder or its endpoint."""
    return (
        source.store.path.resolve()
        if isinstance(source, FolderSource)
        else next(filter(_is_url, sources), None)
    )
