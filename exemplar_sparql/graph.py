"""`open` and `KnowledgeGraph`: a thin front that hands each call to a search."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self

import pyoxigraph as ox

from .language.updates import standard_update, statements_in
from .meaning.lexicon import Entity
from .meaning.sentence_model import DEFAULT_MODEL, SentenceModel
from .meaning.settings import Settings
from .methods.diagnosis import Diagnosis
from .model.answer import Answer
from .model.budget import Budget
from .model.errors import BatchError, OptionError, warn
from .model.options import Options, require_choice, require_count
from .model.prefixes import checked_prefixes
from .model.terms import Term
from .model.vocabulary import IGNORED_PREDICATES, USUAL_PREFIXES
from .output.results import Results
from .runtime import dispatch
from .runtime.batch import DEFAULT_CACHE_BYTES, Batch, outcomes_of
from .runtime.cluster import DaskClusters
from .runtime.opening import Opening, shared_place
from .runtime.sources import LocalSource
from .runtime.workspace import QueryReader, Workspace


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
    meanings = SentenceModel(DEFAULT_MODEL if semantic is True else semantic) if semantic else None
    source = Opening(
        sources, store, graph, lenient, index, auth, language, {**USUAL_PREFIXES, **own}
    ).source()
    known = {**USUAL_PREFIXES, **source.store.prefixes, **own}
    workspace = Workspace(
        source, known, Settings(IGNORED_PREDICATES, language, meanings), allow_network
    )
    if ignore is not None:
        workspace.settings = replace(workspace.settings, ignored=_predicates(workspace, ignore))
    if place := shared_place(source, sources):
        same = {
            "graph": graph,
            "prefixes": own,
            "language": language,
            "semantic": semantic,
            "auth": auth,
        }
        same |= {"ignore": workspace.settings.ignored, "index": isinstance(source, LocalSource)}
        workspace.clusters = DaskClusters(
            partial(_workspace_at, place, allow_network=allow_network, **same)
        )
    return KnowledgeGraph(workspace)


def _predicates(workspace: Workspace, given: Any) -> frozenset[ox.NamedNode]:
    terms = (
        workspace.parser.term(item, "predicate")
        for item in ([given] if isinstance(given, str | Term) else given)
    )
    return frozenset(term for term in terms if isinstance(term, ox.NamedNode))


def _workspace_at(place: object, **arguments: Any) -> Workspace:
    """What a cluster's worker calls."""
    return open(place, **arguments)._workspace


class KnowledgeGraph:
    """A graph to search, from any number of threads. Get one from `open`. The options are in docs/python.md."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace

    def query(self, text: str, **options: Any) -> Results:
        """Answers a query in one of our forms, or plain SPARQL."""
        return self._results(lambda parser: parser.query(text), options)

    def like(
        self, *examples: Any, keep: Any = (), edits: int = 0, limit: int | None = 10, **options: Any
    ) -> Results:
        """Finds more like the examples, each of which is text or triples. The terms in `keep` stay fixed."""
        return self._results(lambda parser: parser.like(examples, keep, edits, limit), options)

    def similar(
        self, *examples: Any, unlike: Any = (), limit: int | None = 10, **options: Any
    ) -> Results:
        """Finds more like the examples, each a tuple of entities or a lone one. `.sparql[0]` is the inferred query."""
        return self._results(lambda parser: parser.similar(examples, unlike, limit), options)

    def count(self, text: str, **options: Any) -> int:
        """The number of answers, without building them. Raises `QueryTimeout` rather than guess."""
        return self._workspace.run(
            dispatch.count, lambda parser: parser.query(text), Options.of(options)
        )

    def stream(self, text: str, **options: Any) -> Iterator[Answer]:
        """The answers one by one, unranked. Raises `QueryTimeout`."""
        return self._workspace.run(
            dispatch.stream, lambda parser: parser.query(text), Options.of(options)
        )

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
        workspace, chosen = self._workspace, Options.of(options)
        cluster = workspace.cluster(chosen)
        with workspace.lock.reading():
            outcomes = outcomes_of(
                Batch(texts, workspace, chosen, share, cache_bytes), count, cluster
            )
        if errors == "raise" and any(isinstance(outcome, Exception) for outcome in outcomes):
            raise BatchError(outcomes)
        return outcomes

    def explain(self, text: str | Iterable[str], **options: Any) -> str:
        """How a query, or a batch of them, would be answered, for people to read."""
        if isinstance(text, str) or not isinstance(text, Iterable):
            return self._workspace.run(
                dispatch.explain, lambda parser: parser.query(text), Options.of(options)
            )
        with self._workspace.lock.reading():
            return Batch(text, self._workspace, Options.of(options)).explain()

    def diagnose(self, sparql: str, limit: int = 5, **options: Any) -> Diagnosis:
        """Why a plain SELECT or ASK returns nothing, and the least changes that make it return something."""
        require_count("limit", limit)
        return self._workspace.diagnose(sparql, limit, Options.of(options))

    def lookup(self, name: str, limit: int = 10) -> list[Entity]:
        """The entities that have a name, a part of it or one like it, best first."""
        require_count("limit", limit)
        if not isinstance(name, str):
            raise OptionError(f"A name is text, not {name!r}.")
        return self._workspace.lexicon(budget=Budget(Options().timeout)).lookup(name, limit)

    def add(self, triples: Any) -> None:
        """Adds triples or quads, or Turtle text, to the store and the index."""
        statements = statements_in(self._workspace.parser, triples)
        with self._workspace.changing() as source:
            source.change(statements, ())

    def remove(self, triples: Any) -> None:
        """Removes triples from every graph that is searched, or quads from their own."""
        statements = statements_in(self._workspace.parser, triples)
        if isinstance(triples, str) and any(
            isinstance(term, ox.BlankNode) for each in statements for term in each
        ):
            raise OptionError(
                "A blank node in text is a new one, so it cannot be removed. Use `update` with DELETE WHERE."
            )
        with self._workspace.changing() as source:
            source.change((), statements)

    def update(self, sparql: str) -> None:
        """Runs a SPARQL update, as a whole or not at all."""
        text = standard_update(self._workspace.parser, sparql)
        with self._workspace.changing() as source:
            source.update(text)

    def refresh(self) -> None:
        """Catches up with changes that were made to the store by other means."""
        with self._workspace.changing() as source:
            source.refresh()

    def close(self) -> None:
        """Lets go of the store and the index."""
        with self._workspace.changing() as source:
            source.close()

    def __len__(self) -> int:
        return self._workspace.view().statistics.total.triples

    def __repr__(self) -> str:
        is_local = isinstance(self._workspace.source, LocalSource)
        return f"<KnowledgeGraph {'with a local index' if is_local else 'searched live'}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _results(self, read: QueryReader, options: Mapping[str, Any]) -> Results:
        results = self._workspace.run(dispatch.results, read, Options.of(options))
        if not results.complete:
            warn(f"The results are incomplete. {results.reason}")
        return results
