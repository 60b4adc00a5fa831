"""`open` and `KnowledgeGraph`: a thin front that hands each call to a search."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, Self

import pyoxigraph as ox

from .index.lexicon import Entity, Lexicon
from .index.source import LocalSource
from .index.summary import Summary, summarise
from .language.parser import Parser
from .model.answer import Answer
from .model.budget import Budget
from .model.errors import BatchError, ExemplarError, OptionError, warn
from .model.options import Options, require_choice, require_count
from .model.query import Name, PlainQuery, Query, Role
from .model.terms import Term
from .model.vocabulary import IGNORED_PREDICATES, USUAL_PREFIXES
from .output.results import Results
from .search import methods
from .search.batch import DEFAULT_CACHE_BYTES, Batch
from .search.context import Search, Settings
from .search.diagnosis import Diagnosis, diagnose
from .search.meanings import DEFAULT_MODEL, Meanings
from .search.passthrough import PassThrough
from .stores.files import load_files
from .stores.oxigraph import OxigraphStore


def open(
    *sources: Any,
    ignore: Iterable[Any] | None = None,
    prefixes: Mapping[str, str] | None = None,
    language: str = "en",
    semantic: bool | str | os.PathLike[str] = False,
    allow_network: bool = False,
) -> "KnowledgeGraph":
    """Opens RDF files, or a `pyoxigraph.Store`."""
    if len(sources) == 1 and isinstance(sources[0], ox.Store):
        store = OxigraphStore(sources[0])
    else:
        native = ox.Store()
        store = OxigraphStore(native, load_files(native, [Path(os.fspath(source)) for source in sources]))
    meanings = Meanings(DEFAULT_MODEL if semantic is True else semantic) if semantic else None
    known = {**USUAL_PREFIXES, **store.prefixes, **(prefixes or {})}
    return KnowledgeGraph(
        LocalSource(store), known, Settings(IGNORED_PREDICATES, language, meanings), ignore, allow_network
    )


class KnowledgeGraph:
    """A graph to search. Get one from `open`. The options of each call are in docs/python.md."""

    def __init__(
        self, source: LocalSource, prefixes: Mapping[str, str], settings: Settings, ignore: Any, allow_network: bool
    ) -> None:
        self._source = source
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
        return self._results(self._parser.query(text), options)

    def like(self, *examples: Any, keep: Any = (), edits: int = 0, limit: int | None = 10, **options: Any) -> Results:
        """Finds more like the examples, each of which is text or triples. The terms in `keep` stay fixed."""
        return self._results(self._parser.like(examples, keep, edits, limit), options)

    def similar(self, *examples: Any, unlike: Any = (), limit: int | None = 10, **options: Any) -> Results:
        """Finds more like the examples, each a tuple of entities or a lone one. `.sparql[0]` is the inferred query."""
        return self._results(self._parser.similar(examples, unlike, limit), options)

    def count(self, text: str, **options: Any) -> int:
        """The number of answers, without building them. Raises `QueryTimeout` rather than guess."""
        return methods.count(self._search(self._parser.query(text), Options.of(options)))

    def stream(self, text: str, **options: Any) -> Iterator[Answer]:
        """The answers one by one, unranked. Raises `QueryTimeout`."""
        return methods.stream(self._search(self._parser.query(text), Options.of(options)))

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
        outcomes = self._batch(texts, Options.of(options), share, cache_bytes).outcomes(count)
        if errors == "raise" and any(isinstance(outcome, Exception) for outcome in outcomes):
            raise BatchError(outcomes)
        return outcomes

    def explain(self, text: str | Iterable[str], **options: Any) -> str:
        """How a query, or a batch of them, would be answered, for people to read."""
        if isinstance(text, str) or not isinstance(text, Iterable):
            return methods.explain(self._search(self._parser.query(text), Options.of(options)))
        return self._batch(text, Options.of(options)).explain(self._lexicon().short)

    def diagnose(self, sparql: str, limit: int = 5, **options: Any) -> Diagnosis:
        """Why a plain SELECT or ASK returns nothing, and the least changes that make it return something."""
        require_count("limit", limit)
        chosen, source = Options.of(options), self._source
        budget = Budget(chosen.timeout)
        return diagnose(
            sparql, limit, chosen.engine, budget, source.view(budget), source.store, self._parser, self._settings
        )

    def lookup(self, name: str, limit: int = 10) -> list[Entity]:
        """The entities that have a name, a part of it or one like it, best first."""
        require_count("limit", limit)
        if not isinstance(name, str):
            raise OptionError(f"A name is text, not {name!r}.")
        return self._lexicon().lookup(name, limit)

    def close(self) -> None:
        """Lets go of the store and the index."""
        self._source.close()

    def __len__(self) -> int:
        return self._source.view(Budget(None)).statistics.total.triples

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _lexicon(self, prefixes: Mapping[str, str] | None = None) -> Lexicon:
        return Lexicon(self._source.view(Budget(60)), self._settings.language, prefixes or self._parser.prefixes)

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

    def _summary(self) -> Summary:
        return summarise(self._source.view(Budget(60)))

    def _resolve(self, name: str, role: Role) -> Term:
        return self._lexicon().resolve(name, role)

    def _search(self, query: Query | PlainQuery, options: Options) -> Search | PassThrough:
        source, budget = self._source, Budget(options.timeout, options.max_answers)
        if isinstance(query, PlainQuery):
            return PassThrough(query, source.store, budget, cache(lambda: self._lexicon(query.prefixes)))
        return Search(query, options, budget, source.view(budget), source.store, self._parser, self._settings)

    def _batch(self, texts: Any, options: Options, share: bool = True, cache_bytes: int = DEFAULT_CACHE_BYTES) -> Batch:
        require_count("cache_bytes", cache_bytes)
        search, view = partial(self._search, options=options), lambda: self._source.view(Budget(options.timeout))
        return Batch(texts, self._parser, search, view, share, cache_bytes)

    def _results(self, query: Query | PlainQuery, options: Mapping[str, Any]) -> Results:
        results = methods.results(self._search(query, Options.of(options)))
        if not results.complete:
            warn(f"The results are incomplete. {results.reason}")
        return results
