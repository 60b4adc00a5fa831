"""`open` and `KnowledgeGraph`: a thin front that hands each call to a search."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import Any, Self, TypeVar

import pyoxigraph as ox

from .engines.choice import make_engine
from .index.index import Index
from .index.lexicon import Entity, Lexicon
from .index.opening import Opening, shared_place
from .index.source import FolderSource, LocalSource, Source
from .index.summary import Summary, summarise
from .index.view import GraphView
from .language.parser import Parser
from .language.updates import standard_update, statements_in
from .model.answer import Answer
from .model.budget import Budget
from .model.errors import BatchError, ExemplarError, OptionError, warn
from .model.locks import ReadersWriterLock
from .model.options import Options, require_choice, require_count
from .model.prefixes import checked_prefixes
from .model.query import Name, PlainQuery, Query, Role
from .model.terms import Term
from .model.vocabulary import IGNORED_PREDICATES, USUAL_PREFIXES
from .output.results import Results
from .search import methods
from .search.batch import DEFAULT_CACHE_BYTES, Batch, outcomes_of
from .search.cluster import Cluster, Clusters
from .search.context import Search, Settings
from .search.diagnosis import Diagnosis, diagnose
from .search.meanings import DEFAULT_MODEL, Meanings
from .search.passthrough import PassThrough
from .stores.oxigraph import OxigraphStore

_Outcome = TypeVar("_Outcome")
_Reading = Callable[[Parser], Query | PlainQuery]


def open(
    *sources: Any,
    store: str | os.PathLike[str] | None = None,
    graph: Any = None,
    ignore: Iterable[Any] | None = None,
    prefixes: Mapping[str, str] | None = None,
    lenient: bool = False,
    language: str = "en",
    index: bool | None = None,
    semantic: bool | str | os.PathLike[str] = False,
    auth: str | tuple[str, str] | None = None,
    allow_network: bool = False,
) -> "KnowledgeGraph":
    """Opens RDF files or folders of them, a database folder, a `pyoxigraph.Store`, an rdflib graph or an endpoint."""
    own = checked_prefixes(prefixes)
    meanings = Meanings(DEFAULT_MODEL if semantic is True else semantic) if semantic else None
    source = Opening(sources, store, graph, lenient, index, auth, language, {**USUAL_PREFIXES, **own}).source()
    known = {**USUAL_PREFIXES, **source.store.prefixes, **own}
    kg = KnowledgeGraph(source, known, Settings(IGNORED_PREDICATES, language, meanings), ignore, allow_network)
    if place := shared_place(source, sources):
        same: dict[str, Any] = {
            "graph": graph,
            "prefixes": own,
            "language": language,
            "semantic": semantic,
            "auth": auth,
        }
        same |= {
            "ignore": kg._settings.ignored,
            "index": isinstance(source, LocalSource),
            "allow_network": allow_network,
        }
        kg._clusters = Clusters(partial(open, place, **same))
    return kg


class KnowledgeGraph:
    """A graph to search, from any number of threads. Get one from `open`. The options are in docs/python.md."""

    def __init__(
        self, source: Source, prefixes: Mapping[str, str], settings: Settings, ignore: Any, allow_network: bool
    ) -> None:
        self._source = source
        self._lock = ReadersWriterLock()
        self._clusters = Clusters(None)
        self._parser = Parser(prefixes, self._resolve, allow_network)
        self._settings = settings
        if ignore is not None:
            given = [
                self._parser.term(item, "predicate")
                for item in ([ignore] if isinstance(ignore, str | Term) else ignore)
            ]
            self._settings = replace(settings, ignored=frozenset(p for p in given if isinstance(p, ox.NamedNode)))

    def query(self, text: str, **options: Any) -> Results:
        """Answers a query in one of our forms, or plain SPARQL."""
        return self._results(lambda parser: parser.query(text), options)

    def like(self, *examples: Any, keep: Any = (), edits: int = 0, limit: int | None = 10, **options: Any) -> Results:
        """Finds more like the examples, each of which is text or triples. The terms in `keep` stay fixed."""
        return self._results(lambda parser: parser.like(examples, keep, edits, limit), options)

    def similar(self, *examples: Any, unlike: Any = (), limit: int | None = 10, **options: Any) -> Results:
        """Finds more like the examples, each a tuple of entities or a lone one. `.sparql[0]` is the inferred query."""
        return self._results(lambda parser: parser.similar(examples, unlike, limit), options)

    def count(self, text: str, **options: Any) -> int:
        """The number of answers, without building them. Raises `QueryTimeout` rather than guess."""
        return self._run(methods.count, lambda parser: parser.query(text), options)

    def stream(self, text: str, **options: Any) -> Iterator[Answer]:
        """The answers one by one, unranked. Raises `QueryTimeout`."""
        return self._run(methods.stream, lambda parser: parser.query(text), options)

    def batch(
        self,
        texts: Iterable[str],
        share: bool = True,
        count: bool = False,
        errors: str = "raise",
        cache_bytes: int = DEFAULT_CACHE_BYTES,
        **options: Any,
    ) -> list[Any]:
        """What `query`, or `count`, gives for each text. What the queries have in common is evaluated once."""
        require_choice("errors", errors, ("raise", "return"))
        cluster = self._cluster(chosen := Options.of(options))
        with self._lock.reading():
            outcomes = outcomes_of(self._batch(texts, chosen, share, cache_bytes), count, chosen, cluster)
        if errors == "raise" and any(isinstance(outcome, Exception) for outcome in outcomes):
            raise BatchError(outcomes)
        return outcomes

    def explain(self, text: str | Iterable[str], **options: Any) -> str:
        """How a query, or a batch of them, would be answered, for people to read."""
        if isinstance(text, str) or not isinstance(text, Iterable):
            return self._run(methods.explain, lambda parser: parser.query(text), options)
        with self._lock.reading():
            return self._batch(text, Options.of(options)).explain(self._lexicon().short)

    def diagnose(self, sparql: str, limit: int = 5, **options: Any) -> Diagnosis:
        """Why a plain SELECT or ASK returns nothing, and the least changes that make it return something."""
        require_count("limit", limit)
        chosen, source = Options.of(options), self._source
        budget = Budget(chosen.timeout)
        with self._lock.reading():
            view, parser = source.view(budget), self._parser_within(budget)
            return diagnose(sparql, limit, chosen.engine, budget, view, source.store, parser, self._settings)

    def lookup(self, name: str, limit: int = 10) -> list[Entity]:
        """The entities that have a name, a part of it or one like it, best first."""
        require_count("limit", limit)
        if not isinstance(name, str):
            raise OptionError(f"A name is text, not {name!r}.")
        return self._lexicon(budget=Budget(Options().timeout)).lookup(name, limit)

    def add(self, triples: Any) -> None:
        """Adds triples or quads, or Turtle text, to the store and the index."""
        statements = statements_in(self._parser, triples)
        with self._changing():
            self._source.change(statements, ())

    def remove(self, triples: Any) -> None:
        """Removes triples from every graph that is searched, or quads from their own."""
        statements = statements_in(self._parser, triples)
        if isinstance(triples, str) and any(isinstance(term, ox.BlankNode) for each in statements for term in each):
            raise OptionError(
                "A blank node in text is a new one, so it cannot be removed. Use `update` with DELETE WHERE."
            )
        with self._changing():
            self._source.change((), statements)

    def update(self, sparql: str) -> None:
        """Runs a SPARQL update, as a whole or not at all."""
        text = standard_update(self._parser, sparql)
        with self._changing():
            self._source.update(text)

    def refresh(self) -> None:
        """Catches up with changes that were made to the store by other means."""
        with self._changing():
            self._source.refresh()

    def close(self) -> None:
        """Lets go of the store and the index."""
        with self._changing():
            self._source.close()

    def __len__(self) -> int:
        return self._view().statistics.total.triples

    def __repr__(self) -> str:
        return f"<KnowledgeGraph {'with a local index' if isinstance(self._source, LocalSource) else 'searched live'}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self._lock.writing():
            self._clusters.release()
            yield

    def _cluster(self, options: Options) -> Cluster | None:
        if options.client is not None and isinstance(source := self._source, FolderSource) and source.store.is_writing:
            with self._lock.writing():
                source.stop_writing()
        return self._clusters.of(options.client)

    def _view(self, budget: Budget | None = None) -> GraphView:
        with self._lock.reading():
            return self._source.view(budget or Budget(None))

    def _lexicon(self, prefixes: Mapping[str, str] | None = None, budget: Budget | None = None) -> Lexicon:
        return Lexicon(self._view(budget), self._settings.language, prefixes or self._parser.prefixes)

    def _is_entity(self, text: str) -> bool:
        """Whether the text names a node of the data that is no class, as the heading of a column might."""
        lexicon = self._lexicon()
        try:
            entity = self._parser.entity(text)
        except ExemplarError:
            return False
        if not isinstance(entity, Name):
            return lexicon.view.has(entity)
        return any(lexicon.role_of(term) == "entity" for term in lexicon.readings(entity.text))

    def _prepare(self) -> None:
        """Does all one-off work now, for processes that are about to be forked."""
        if isinstance(view := self._view(), Index):
            view.build_all()
            make_engine("index", view, self._source.store, Budget(None))
            self._parser.query("SELECT * LIKE { ?s ?p ?o }")

    def _within_graphs(self, default: list[str], named: list[str]) -> "KnowledgeGraph":
        """This graph with a dataset that a request chose. Its index is derived only if a search needs it."""
        if not isinstance(store := self._source.store, OxigraphStore):
            raise OptionError("The graphs of a live endpoint cannot be chosen for one query.")
        return KnowledgeGraph(
            LocalSource(store.within(default, named)), self._parser.prefixes, self._settings, None, False
        )

    def _summary(self) -> Summary:
        return summarise(self._view())

    def _resolve(self, name: str, role: Role, budget: Budget | None = None) -> Term:
        return self._lexicon(budget=budget or Budget(Options().timeout)).resolve(name, role)

    def _parser_within(self, budget: Budget) -> Parser:
        """On an endpoint, looking names up is part of the search, and under its deadline."""
        return Parser(self._parser.prefixes, partial(self._resolve, budget=budget), self._parser.allow_network)

    def _search(
        self, query: Query | PlainQuery, options: Options, budget: Budget | None = None
    ) -> Search | PassThrough:
        source, budget = self._source, budget or Budget(options.timeout, options.max_answers)
        if isinstance(query, PlainQuery):
            return PassThrough(query, source.store, budget, cache(lambda: self._lexicon(query.prefixes, budget)))
        return Search(query, options, budget, source.view(budget), source.store, self._parser, self._settings)

    def _batch(self, texts: Any, options: Options, share: bool = True, cache_bytes: int = DEFAULT_CACHE_BYTES) -> Batch:
        require_count("cache_bytes", cache_bytes)
        return Batch(texts, self._parser, partial(self._search, options=options), self._view, share, cache_bytes)

    def _run(
        self, call: Callable[[Search | PassThrough], _Outcome], read: _Reading, given: Mapping[str, Any]
    ) -> _Outcome:
        cluster = self._cluster(options := Options.of(given))
        with self._lock.reading():
            budget = Budget(options.timeout, options.max_answers)
            search = self._search(read(self._parser_within(budget)), options, budget)
            if isinstance(search, Search):
                search.cluster = cluster
            return call(search)

    def _results(self, read: _Reading, options: Mapping[str, Any]) -> Results:
        results = self._run(methods.results, read, options)
        if not results.complete:
            warn(f"The results are incomplete. {results.reason}")
        return results
