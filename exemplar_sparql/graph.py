"""`open` and `KnowledgeGraph`: a thin front that hands each call to a search."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Self, Unpack, overload

import pyoxigraph as ox

from .language.updates import standard_update, statements_in
from .meaning.lexicon import Entity
from .meaning.sentence_model import DEFAULT_MODEL, SentenceModel
from .meaning.settings import Settings
from .methods.diagnosis import Diagnosis
from .methods.inference import Inference
from .model.answer import Answer
from .model.arguments import DataSource, EntityLike, ExampleRow, FilePath, GraphLike, Triples
from .model.budget import Budget
from .model.errors import INCOMPLETE_INFERENCE, INCOMPLETE_RESULTS, BatchError, OptionError, warn
from .model.options import Options, SearchOptions, require_choice, require_count
from .model.prefixes import checked_prefixes
from .model.terms import Term
from .model.vocabulary import IGNORED_PREDICATES, USUAL_PREFIXES
from .output.results import Results
from .runtime import dispatch
from .runtime.batch import DEFAULT_CACHE_BYTES, Batch, outcomes_of
from .runtime.cluster import DaskClusters
from .runtime.opening import Opening, shared_place
from .runtime.workspace import QueryReader, Workspace


def open(
    *sources: DataSource,
    store: FilePath | None = None,
    graph: "GraphLike | Iterable[GraphLike] | None" = None,
    ignore: EntityLike | Iterable[EntityLike] | None = None,
    prefixes: Mapping[str, str] | None = None,
    lenient: bool = False,
    language: str = "en",
    index: bool | None = None,
    semantic: bool | FilePath = False,
    auth: str | tuple[str, str] | None = None,
    allow_network: bool = False,
    reasoning: bool = False,
    user_agent: str | None = None,
) -> "KnowledgeGraph":
    """Opens a graph to search.

    Args:
        *sources: RDF files or folders of them. Or one of these: a database folder, a
            `pyoxigraph.Store`, an rdflib graph, or the URL of a SPARQL endpoint.
        store: A database folder in which to keep the files that are loaded.
        graph: The graphs to search: an IRI, "default", or a list of those. By default, all.
        ignore: The predicates that a search never chooses itself, in place of the usual ones
            (labels, comments, images and the like).
        prefixes: More prefixes for queries, as a mapping from name to namespace.
        lenient: Whether to skip bad statements and report them, where loading would fail.
        language: The language in which labels are shown.
        index: For an endpoint: True copies it into a local index, and False searches it live.
            By default its size decides.
        semantic: True, or a sentence model's name or folder, to compare names by meaning too.
        auth: For an endpoint: a bearer token, or a user name and a password.
        allow_network: Whether a query may use SERVICE, and an update LOAD.
        reasoning: Whether searches also see what OWL 2 RL entails. It needs the `reasoning` extra.
        user_agent: For an endpoint that asks for them: your contact details, which are sent in
            the User-Agent header. By default, the variable EXEMPLAR_SPARQL_USER_AGENT.

    Returns:
        The graph. As a context manager it closes itself.

    Raises:
        ExemplarError: If a source cannot be read, or an argument cannot be used.

    Example:
        >>> with es.open("fixtures/founders-and-films.ttl") as films:
        ...     films.count("SELECT * WHERE { :Google :foundedBy ?founder }")
        2
    """
    own_prefixes = checked_prefixes(prefixes)
    sentence_model = None
    if semantic:
        sentence_model = SentenceModel(DEFAULT_MODEL if semantic is True else semantic)
    opening = Opening(
        sources,
        store,
        graph,
        lenient,
        index,
        auth,
        user_agent,
        language,
        USUAL_PREFIXES | own_prefixes,
        reasoning,
    )
    source = opening.source()
    all_prefixes = {**USUAL_PREFIXES, **source.store.prefixes, **own_prefixes}
    settings = Settings(IGNORED_PREDICATES, language, sentence_model)
    workspace = Workspace(source, all_prefixes, settings, allow_network)
    if ignore is not None:
        workspace.settings = replace(settings, ignored=_predicates(workspace, ignore))
    if place := shared_place(source, sources):
        open_on_worker = partial(
            _workspace_at,
            place,
            graph=graph,
            ignore=workspace.settings.ignored,
            prefixes=own_prefixes,
            language=language,
            index=workspace.is_local,
            semantic=semantic,
            auth=auth,
            user_agent=user_agent,
            allow_network=allow_network,
            reasoning=reasoning,
        )
        workspace.clusters = DaskClusters(open_on_worker)
    return KnowledgeGraph(workspace)


def _predicates(
    workspace: Workspace, given: EntityLike | Iterable[EntityLike]
) -> frozenset[ox.NamedNode]:
    items = given if isinstance(given, Iterable) and not isinstance(given, str | Term) else [given]
    terms = (workspace.parser.term(item, "predicate") for item in items)
    return frozenset(term for term in terms if isinstance(term, ox.NamedNode))


def _workspace_at(place: FilePath, **arguments: Any) -> Workspace:
    """What a cluster's worker calls."""
    return open(place, **arguments)._workspace


class KnowledgeGraph:
    """A graph to search, from any number of threads. Get one from `open`.

    Wherever a call takes an entity, that is a pyoxigraph or rdflib term, an IRI, a prefixed name
    or a plain name. `len(kg)` is the number of distinct asserted triples.

    Example:
        >>> kg.count("SELECT * WHERE { `Apple` :foundedBy ?founder }")
        2
    """

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace

    def query(self, text: str, **options: Unpack[SearchOptions]) -> Results:
        """Answers a query in one of our forms, or plain SPARQL.

        Args:
            text: The query. It may use the graph's prefixes, and names in backticks.
            **options: See `SearchOptions`.

        Returns:
            The answers, best first. Their truth value answers an ASK. At the time-out they are
            those found so far, marked incomplete and with a warning.

        Raises:
            ExemplarError: If the query is malformed, or a name in it is unknown or ambiguous.

        Example:
            >>> results = kg.query("SELECT ?who WHERE { :Nvidia :foundedBy ?who } RANK BY degree")
            >>> results[0]["who"].value
            'http://example.org/kg/Jensen_Huang'
        """
        return self._results(lambda parser: parser.query(text), options)

    def like(
        self,
        *examples: Triples,
        keep: EntityLike | Iterable[EntityLike] = (),
        edits: int = 0,
        limit: int | None = 10,
        **options: Unpack[SearchOptions],
    ) -> Results:
        """Finds subgraphs that are like the examples.

        Args:
            *examples: Each is a connected subgraph, as text or as triples. An answer matches all
                of them, joined at shared nodes.
            keep: The entities of the examples that stay fixed. All others may vary.
            edits: How many predicates may be wrong or missing, up to 5.
            limit: How many answers to give, or None for all.
            **options: See `SearchOptions`.

        Returns:
            The answers, best first, with a column for each entity that varies.

        Raises:
            ExemplarError: If an example is malformed or not connected, or a name is unknown.

        Example:
            >>> results = kg.like(":Larry_Page :educatedAt :Stanford", keep=":Stanford", limit=3)
            >>> results.variables, len(results)
            (['Larry_Page'], 3)
        """
        return self._results(lambda parser: parser.like(examples, keep, edits, limit), options)

    def similar(
        self,
        *examples: ExampleRow,
        unlike: ExampleRow | Iterable[ExampleRow] = (),
        limit: int | None = 10,
        **options: Unpack[SearchOptions],
    ) -> Results:
        """Finds more rows like the examples, and infers the query that they stand for.

        Args:
            *examples: Rows of the table that you want, each a tuple of entities or a lone one.
            unlike: Rows that you do not want.
            limit: How many answers to give, or None for 25.
            **options: See `SearchOptions`.

        Returns:
            The rows, best first. `.sparql[0]` is the inferred query.

        Raises:
            ExemplarError: If a name is unknown or ambiguous, or nothing links a row's entities.

        Example:
            >>> results = kg.similar(("Jerry Yang", "Yahoo!"), ("Larry Page", "Google"), limit=3)
            >>> ":foundedBy" in results.sparql[0]
            True
        """
        return self._results(lambda parser: parser.similar(examples, unlike, limit), options)

    def infer(
        self,
        *examples: ExampleRow,
        unlike: ExampleRow | Iterable[ExampleRow] = (),
        confirmed: ExampleRow | Iterable[ExampleRow] = (),
        avoid: EntityLike | Iterable[EntityLike] = (),
        exhaustive: bool = False,
        **options: Unpack[SearchOptions],
    ) -> Inference:
        """Infers the SPARQL query that some rows stand for.

        Args:
            *examples: Rows of the table that you want, each a tuple of entities or a lone one. A
                cell may be a literal, or None if the row has no value there.
            unlike: Rows that you do not want.
            confirmed: Rows that are right, but that we proposed, such as an earlier `.question`.
                They are returned, and are no evidence that the answer is small.
            avoid: Predicates, classes and entities that the query must not use.
            exhaustive: Whether the examples are all the answers. The query is then the shortest
                that agrees best with exactly that set.
            **options: See `SearchOptions`.

        Returns:
            The query, how sure we are of it, other readings, and the row to ask about next. If it
            gets a given row wrong, there is a warning. At the time-out it is the best so far,
            marked incomplete.

        Raises:
            QueryTimeout: If the time runs out before any query is found.
            ExemplarError: If a name is unknown or ambiguous, or nothing links a row's entities.

        Example:
            >>> found = kg.infer(("Jerry Yang", "Yahoo!"), ("Steve Jobs", "Apple"))
            >>> ":foundedBy" in found.sparql
            True
        """
        inference = self._workspace.run(
            dispatch.infer,
            lambda parser: parser.infer(examples, unlike, confirmed, avoid, exhaustive),
            Options.of(options),
        )
        if not inference.complete:
            warn(f"{INCOMPLETE_INFERENCE} {inference.reason}")
        return inference

    def count(self, text: str, **options: Unpack[SearchOptions]) -> int:
        """Counts the answers of a query without building them.

        Args:
            text: A query, as for `query`.
            **options: See `SearchOptions`. `max_answers` does not limit the count.

        Returns:
            The exact number of answers.

        Raises:
            QueryTimeout: If the time runs out, since a partial count would be wrong.
            ExemplarError: If the query is malformed.

        Example:
            >>> kg.count("SELECT * LIKE { ?company :foundedBy ?one, ?other }")
            21
        """
        return self._workspace.run(
            dispatch.count, lambda parser: parser.query(text), Options.of(options)
        )

    def stream(self, text: str, **options: Unpack[SearchOptions]) -> Iterator[Answer]:
        """Gives the answers of a query one by one, unranked.

        Read the stream in one thread, and finish it before you change the graph.

        Args:
            text: A query, as for `query`.
            **options: See `SearchOptions`. `max_answers` does not limit the stream, and the time
                between two answers does not count towards `timeout`.

        Returns:
            An iterator. For `SELECT *` of one exact pattern it takes constant memory.

        Raises:
            QueryTimeout: From the iterator, if the time runs out.
            ExemplarError: If the query is malformed.

        Example:
            >>> answers = kg.stream("SELECT * LIKE { ?company :foundedBy ?one, ?other }")
            >>> len(next(answers))
            3
        """
        return self._workspace.run(
            dispatch.stream, lambda parser: parser.query(text), Options.of(options)
        )

    @overload
    def batch(
        self,
        texts: Iterable[str],
        share: bool = ...,
        count: Literal[False] = ...,
        errors: Literal["raise"] = ...,
        cache_bytes: int = ...,
        **options: Unpack[SearchOptions],
    ) -> list[Results]: ...

    @overload
    def batch(
        self,
        texts: Iterable[str],
        share: bool = ...,
        count: bool = ...,
        errors: str = ...,
        cache_bytes: int = ...,
        **options: Unpack[SearchOptions],
    ) -> list[Any]: ...

    def batch(
        self,
        texts: Iterable[str],
        share: bool = True,
        count: bool = False,
        errors: str = "raise",
        cache_bytes: int = DEFAULT_CACHE_BYTES,
        **options: Unpack[SearchOptions],
    ) -> list[Any]:
        """Answers many queries, and evaluates what they have in common once.

        Args:
            texts: The queries, as for `query`.
            share: Whether to share work between them. The answers are the same either way.
            count: Whether to give each query's number of answers in place of its results.
            errors: "raise", or "return" to put a failed query's error in its place in the list.
            cache_bytes: The most memory for shared matches.
            **options: See `SearchOptions`. `timeout` is for each query.

        Returns:
            What `query`, or `count`, gives for each text, in their order.

        Raises:
            BatchError: If some queries fail. It has the answers of the others.

        Example:
            >>> founders = "SELECT * WHERE { :Google :foundedBy ?who }"
            >>> kg.batch([founders, founders + " LIMIT 1"], count=True)
            [2, 1]
        """
        require_choice("errors", errors, ("raise", "return"))
        workspace, chosen = self._workspace, Options.of(options)
        cluster = workspace.cluster(chosen)
        with workspace.lock.reading():
            batch = Batch(texts, workspace, chosen, share, cache_bytes)
            outcomes = outcomes_of(batch, count, cluster)
        if errors == "raise" and any(isinstance(outcome, Exception) for outcome in outcomes):
            raise BatchError(outcomes)
        return outcomes

    def explain(self, text: str | Iterable[str], **options: Unpack[SearchOptions]) -> str:
        """Says how a query would be answered, without running the search.

        Args:
            text: A query, as for `query`, or a list of them for a batch.
            **options: See `SearchOptions`.

        Returns:
            The method, patterns, engine, join order and estimates. The text is for people to
            read, and may change between releases.

        Raises:
            ExemplarError: If the query is malformed.

        Example:
            >>> kg.explain("SELECT * LIKE { :Google :foundedBy :Larry_Page }").splitlines()[0]
            'Method: exact match of the example'
        """
        if isinstance(text, str) or not isinstance(text, Iterable):
            return self._workspace.run(
                dispatch.explain, lambda parser: parser.query(text), Options.of(options)
            )
        with self._workspace.lock.reading():
            return Batch(text, self._workspace, Options.of(options)).explain()

    def diagnose(self, sparql: str, limit: int = 5, **options: Unpack[SearchOptions]) -> Diagnosis:
        """Says why a query returns nothing, or too little, and finds the changes that mend it.

        Args:
            sparql: A plain SELECT, ASK, CONSTRUCT or DESCRIBE. It may have a slip in its syntax.
            limit: The most repairs to give.
            **options: See `SearchOptions`.

        Returns:
            The causes in plain words, and the repairs, best first.

        Raises:
            QueryTimeout: If the time runs out before a cause is found.
            ExemplarError: If the query is malformed with no evident mend, or is not plain SPARQL.

        Example:
            >>> diagnosis = kg.diagnose("SELECT ?who WHERE { ?who :foundedBy :Google }")
            >>> diagnosis.repairs[0].sparql
            'SELECT ?who WHERE { :Google :foundedBy ?who }'
        """
        require_count("limit", limit)
        return self._workspace.diagnose(sparql, limit, Options.of(options))

    def lookup(self, name: str, limit: int = 10) -> list[Entity]:
        """Finds entities by name.

        Args:
            name: A name, a part of one, or a misspelling.
            limit: The most entities to give.

        Returns:
            The entities, best first; none if nothing has a name like that.

        Raises:
            ExemplarError: If the name is not text.

        Example:
            >>> [entity.label for entity in kg.lookup("wozniak")]
            ['Steve Wozniak']
        """
        require_count("limit", limit)
        if not isinstance(name, str):
            raise OptionError(f"A name is text, not {name!r}.")
        return self._workspace.lexicon(budget=Budget(Options().timeout)).lookup(name, limit)

    def add(self, triples: Triples) -> None:
        """Adds statements to the store and the index.

        Args:
            triples: Triples, quads or Turtle text. A triple goes into the default graph, or into
                the first of those that `open` was given as `graph`.

        Raises:
            ExemplarError: If a statement is malformed, or the store is read-only.

        Example:
            >>> kg.add(":Pets_com :foundedBy :Greg_McLemore")
            >>> kg.count("SELECT * WHERE { :Pets_com :foundedBy ?who }")
            1
        """
        statements = statements_in(self._workspace.parser_for_changes, triples)
        with self._workspace.changing() as source:
            source.change(statements, ())

    def remove(self, triples: Triples) -> None:
        """Removes statements from the store and the index. One that is not there is passed over.

        Args:
            triples: Triples, quads or Turtle text. A triple goes from every graph that is
                searched, and a quad from its own.

        Raises:
            ExemplarError: If a statement is malformed, or the store is read-only.

        Example:
            >>> kg.remove(":Google :foundedBy :Larry_Page")
            >>> kg.count("SELECT * WHERE { :Google :foundedBy ?who }")
            1
        """
        statements = statements_in(self._workspace.parser_for_changes, triples)
        has_blanks = any(isinstance(term, ox.BlankNode) for each in statements for term in each)
        if isinstance(triples, str) and has_blanks:
            raise OptionError(
                "A blank node in text is a new one, so it cannot be removed. "
                "Use `update` with DELETE WHERE."
            )
        with self._workspace.changing() as source:
            source.change((), statements)

    def update(self, sparql: str) -> None:
        """Runs a SPARQL update, as a whole or not at all.

        Args:
            sparql: The update. It acts on the default graph unless it names others.

        Raises:
            ExemplarError: If the update is malformed or fails, or the store is read-only.

        Example:
            >>> kg.update("DELETE WHERE { :Google :foundedBy ?who }")
            >>> kg.count("SELECT * WHERE { :Google :foundedBy ?who }")
            0
        """
        text = standard_update(self._workspace.parser_for_changes, sparql)
        with self._workspace.changing() as source:
            source.update(text)

    def refresh(self) -> None:
        """Catches up with changes that were made to the store by other means.

        Raises:
            ExemplarError: If the store cannot be read again.

        Example:
            >>> import pyoxigraph as ox
            >>> store, node = ox.Store(), ox.NamedNode("http://example.org/a")
            >>> watched = es.open(store)
            >>> store.add(ox.Quad(node, node, node))
            >>> watched.refresh()
            >>> len(watched)
            1
        """
        with self._workspace.changing() as source:
            source.refresh()

    def close(self) -> None:
        """Lets go of the store and the index. Results that you hold keep their answers.

        Example:
            >>> results = kg.query("SELECT * WHERE { :Google :foundedBy ?who }")
            >>> kg.close()
            >>> len(results)
            2
        """
        with self._workspace.changing() as source:
            source.close()

    def __len__(self) -> int:
        return self._workspace.asserted_triples()

    def __repr__(self) -> str:
        is_local = self._workspace.is_local
        return f"<KnowledgeGraph {'with a local index' if is_local else 'searched live'}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _results(self, read: QueryReader, options: SearchOptions) -> Results:
        results = self._workspace.run(dispatch.results, read, Options.of(options))
        if not results.complete:
            warn(f"{INCOMPLETE_RESULTS} {results.reason}")
        return results
