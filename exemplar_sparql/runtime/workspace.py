"""What all the searches of one graph share, and how one is set up."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, TypeVar, cast

from pyoxigraph import NamedNode

from ..index.view import GraphView
from ..language.parser import Parser
from ..meaning.lexicon import Lexicon
from ..meaning.settings import Settings
from ..methods.diagnosis import Diagnosis
from ..model.budget import Budget
from ..model.errors import ExemplarError, OptionError
from ..model.locks import ReadersWriterLock
from ..model.options import Options
from ..model.query import PlainQuery, Query, Role
from ..model.terms import Term
from ..ranking.context import Search
from ..stores.oxigraph import OxigraphStore
from .cluster import DaskCluster, DaskClusters
from .reasoning_source import asserted_source
from .sampling import sparing
from .sources import FolderSource, LocalSource, Source

if TYPE_CHECKING:
    from ..index.live.bounded import BoundedView

_Outcome = TypeVar("_Outcome")
QueryReader = Callable[[Parser], Query]


class Workspace:
    """One open graph. Searches hold its lock for reading, and changes hold it for writing.

    Args:
        source: The triples, and what is derived from them.
        prefixes: Those that queries may use without declaring them.
        settings: How the graph's terms are named and read.
        allow_network: Whether a query may reach other hosts.
    """

    def __init__(
        self, source: Source, prefixes: Mapping[str, str], settings: Settings, allow_network: bool
    ) -> None:
        self.source = source
        self.settings = settings
        self.parser = Parser(prefixes, self._resolve, allow_network)
        self.lock = ReadersWriterLock()
        self.clusters = DaskClusters(None)

    def view(self, budget: Budget | None = None) -> GraphView:
        """The graph as searches read it. Without a budget, reading has no deadline."""
        if budget is None:
            budget = Budget(None)
        with self.lock.reading():
            return self.source.view(budget)

    def asserted_triples(self) -> int:
        """How many distinct triples there are, without any that reasoning adds."""
        with self.lock.reading():
            return asserted_source(self.source).view(Budget(None)).statistics.total.triples

    @property
    def is_local(self) -> bool:
        """Whether the graph has a local index, and is not searched live."""
        return isinstance(asserted_source(self.source), LocalSource)

    def lexicon(
        self, prefixes: Mapping[str, str] | None = None, budget: Budget | None = None
    ) -> Lexicon:
        """The names of terms, under these prefixes or else the graph's own."""
        if not prefixes:
            prefixes = self.parser.prefixes
        return Lexicon(self.view(budget).bounded, self.settings.language, prefixes)

    def parser_within(self, budget: Budget) -> Parser:
        """On an endpoint, looking names up is part of the search, and under its deadline."""
        resolve = partial(self._resolve, budget=budget)
        return Parser(self.parser.prefixes, resolve, self.parser.allow_network)

    @property
    def parser_for_changes(self) -> Parser:
        """It refuses an ambiguous name, since a warning would come too late for the data."""
        resolve = partial(self._resolve, takes_leader=False)
        return Parser(self.parser.prefixes, resolve, self.parser.allow_network)

    def _resolve(
        self, name: str, role: Role, budget: Budget | None = None, takes_leader: bool = True
    ) -> Term:
        if budget is None:
            budget = Budget(Options().timeout)
        return self.lexicon(budget=budget).resolve(name, role, takes_leader)

    def search(self, query: Query, options: Options, budget: Budget | None = None) -> Search:
        """Sets a search up. Without a budget, this starts its clock."""
        if budget is None:
            budget = Budget(options.timeout, options.max_answers)
        # Opened on demand, since that may build the index, and not every search needs it.
        open_view = cache(partial(self.view, budget))
        return Search(
            query, options, budget, self.source.store, self.parser, self.settings, open_view
        )

    def run(
        self,
        call: Callable[[Search, DaskCluster | None], _Outcome],
        read: QueryReader,
        options: Options,
    ) -> _Outcome:
        """Reads a query and makes one of the calls of `dispatch`, while no change can run."""
        cluster = self.cluster(options)
        with self.lock.reading():
            budget = Budget(options.timeout, options.max_answers)
            self._prefetch_names(read, budget)
            query = read(self.parser_within(budget))
            return call(self.search(query, options, budget), cluster)

    def diagnose(self, text: str, limit: int, options: Options) -> Diagnosis:
        """What is wrong with the plain SPARQL, with up to `limit` repairs."""
        # Imported late, since its many modules would slow the start of every other command.
        from ..methods.diagnosis.search import diagnose

        with self.lock.reading():
            budget = Budget(options.timeout)
            parser = self.parser_within(budget)
            self._prefetch_names(lambda parser: parser.query(text), budget)
            # The text may not even parse, so it is for the method to read.
            search = self.search(PlainQuery(prefixes=parser.prefixes, text=text), options, budget)
            search = replace(search, parser=parser)
            view = search.view.bounded
            if not view.is_bounded:
                return diagnose(search, text, limit)
            with sparing(budget):
                return diagnose(replace(search, open_view=lambda: view), text, limit)

    def _prefetch_names(self, read: QueryReader, budget: Budget) -> None:
        """On a large endpoint, looks all the names of a query up together.

        A first reading of the query, with a made-up term for each name, tells which they are.
        """
        if self.is_local or not (view := self.view(budget).bounded).is_bounded:
            return
        names: dict[str, Term] = {}

        def note(name: str, role: Role) -> Term:
            return names.setdefault(name, NamedNode(f"urn:exemplar:name:{len(names)}"))

        with suppress(ExemplarError):  # the second reading raises it
            read(Parser(self.parser.prefixes, note, self.parser.allow_network))
        if len(names) > 1:
            cast("BoundedView", view).prefetch_names(names)

    def cluster(self, options: Options) -> DaskCluster | None:
        """The cluster that the options name, if any, with the graph ready for its workers."""
        source = asserted_source(self.source)
        has_client = options.client is not None
        if has_client and isinstance(source, FolderSource) and source.store.is_writing:
            # Workers cannot open a folder that this process is writing to.
            with self.lock.writing():
                source.stop_writing()
        return self.clusters.of(options.client)

    @contextmanager
    def changing(self) -> Iterator[Source]:
        """The source, while no search runs and no worker has it open."""
        with self.lock.writing():
            self.clusters.release()
            yield self.source

    def within_graphs(self, default: list[str], named: list[str]) -> "Workspace":
        """With a dataset that a request chose. Its index is derived only if a search needs it."""
        store = self.source.store
        if not isinstance(store, OxigraphStore):
            raise OptionError("The graphs of a live endpoint cannot be chosen for one query.")
        source = LocalSource(store.within(default, named))
        return Workspace(source, self.parser.prefixes, self.settings, allow_network=False)
