"""A pyoxigraph store, in memory or on disk."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, cast

import pyoxigraph as ox

from ..language.plain import dataset_of, scope_of
from ..language.sparql import effort
from ..language.sparql.parsing import parse_standard
from ..language.sparql.tree import Part, QueryTree
from ..language.tokens import Token
from ..model.budget import Budget
from ..model.errors import QueryError, SourceError
from ..model.prefixes import is_valid_prefix
from ..model.progress import one_off
from ..model.terms import Term, from_text, is_nameable, to_text
from ..model.vocabulary import RDF_TYPE
from .base import TRIPLE_COLUMNS, Row, Solutions, values_block
from .interrupting import (
    IN_TIME,
    INTERRUPTED,
    CheckpointFunctions,
    checked_rows,
    checkpoint_filter,
    query_failure,
)
from .isolating import isolated

GraphName = ox.NamedNode | ox.BlankNode | ox.DefaultGraph

# A custom function that gives the term for an N-Triples text.
_TERM = ox.NamedNode("urn:exemplar:term")
# The size of an exported block. A larger one takes more memory, and fewer numpy calls to index.
_EXPORT_BYTES = 1 << 22


class OxigraphStore:
    """A `Store` that searches the given `graphs`, or with None the union of all."""

    lateral = True
    binds_all = True
    values_limit = 5_000

    def __init__(
        self,
        store: ox.Store,
        prefixes: Mapping[str, str] | None = None,
        graphs: Sequence[GraphName] | None = None,
    ) -> None:
        self.prefixes: Mapping[str, str] = {
            name: iri for name, iri in (prefixes or {}).items() if is_valid_prefix(name, iri)
        }
        self.graphs = graphs
        # The graphs that GRAPH can reach, if a request chose them. Otherwise they are `graphs`.
        self._named: Sequence[GraphName] | None = None
        self._store: ox.Store | None = store

    @property
    def native(self) -> ox.Store:
        """The pyoxigraph store, for reading."""
        self.raise_if_closed()
        assert self._store is not None
        return self._store

    def raise_if_closed(self) -> None:
        if self._store is None:
            raise SourceError("This graph is closed. Open it again with `es.open`.")

    def close(self) -> None:
        self._store = None

    def repeats_triples(self) -> bool:
        if self.graphs is not None:
            return len(self.graphs) > 1
        return next(iter(self.native.named_graphs()), None) is not None

    def within(self, default: Sequence[str], named: Sequence[str]) -> "OxigraphStore":
        """The store with the dataset of a protocol request, less the graphs that are not searched.

        Args:
            default: The IRIs of the graphs that make up the default graph.
            named: The IRIs of the named graphs.
        """
        default_graphs = self._searched_among(default)
        named_graphs = self._searched_among(named)
        narrower = OxigraphStore(self.native, self.prefixes, default_graphs)
        narrower._named = named_graphs
        return narrower

    def _searched_among(self, iris: Sequence[str]) -> list[ox.NamedNode]:
        try:
            graphs = [ox.NamedNode(iri) for iri in dict.fromkeys(iris)]
        except ValueError as error:
            raise QueryError(f"A graph's name is not a valid IRI: {error}.") from None
        return [graph for graph in graphs if self.graphs is None or graph in self.graphs]

    def writable(self) -> ox.Store:
        """The pyoxigraph store, for changing."""
        return self.native

    def reopen(self) -> None:
        """Catches up with the data that this store stands for."""

    def placed(self, statement: ox.Triple | ox.Quad) -> ox.Quad:
        """A triple goes into the first graph that is searched."""
        if isinstance(statement, ox.Quad):
            return statement
        return ox.Quad(
            statement.subject,
            statement.predicate,
            statement.object,
            self.graphs[0] if self.graphs else None,
        )

    def copies(self, statement: ox.Triple | ox.Quad) -> list[ox.Quad]:
        """A triple in each graph that is searched and has it, or a quad in its own."""
        found = self.native.quads_for_pattern(
            statement.subject, statement.predicate, statement.object
        )
        graphs = [statement.graph_name] if isinstance(statement, ox.Quad) else self.graphs
        return [quad for quad in found if graphs is None or quad.graph_name in graphs]

    def change(self, added: Sequence[ox.Quad], removed: Sequence[ox.Quad]) -> None:
        store = self.writable()
        try:
            store.extend(added)
            for quad in removed:
                store.remove(quad)
        except (RuntimeError, OSError) as error:
            raise SourceError(f"The store could not be changed: {error}") from None

    def update(self, text: str) -> None:
        try:
            self.writable().update(text)
        except (SyntaxError, RuntimeError, OSError) as error:
            raise query_failure(error) from None

    def can_name(self, term: Term) -> bool:
        return is_nameable(term)

    def in_dialect(self, query: str) -> str:
        return query

    def for_filter(self, reads_data: bool) -> "OxigraphStore":
        return self

    def values(self, variables: Sequence[ox.Variable], rows: Iterable[Sequence[Term]]) -> str:
        rows = list(rows)
        if all(self.can_name(term) for row in rows for term in row):
            return values_block(variables, rows)
        # A query cannot name a blank node. So the terms go in as their texts, and a custom function
        # turns them back.
        text_variables = [f"?_text_of_{variable.value}" for variable in variables]
        text_rows = (map(ox.Literal, map(to_text, row)) for row in rows)
        binds = " ".join(
            f"BIND({_TERM}({text}) AS {variable})"
            for text, variable in zip(text_variables, variables, strict=True)
        )
        return f"{values_block(text_variables, text_rows)} {binds}"

    def checkpoint(self, variable: ox.Variable) -> str:
        return checkpoint_filter(variable)

    def select(self, query: str, budget: Budget) -> Iterator[Row]:
        if not effort.has_costly_filter(query):
            return self._select(query, budget)
        solutions = isolated(lambda own: Solutions((), self._select(query, own)), budget)
        return cast(Iterator[Row], solutions.rows)

    def _select(self, query: str, budget: Budget) -> Iterator[Row]:
        checkpoints = CheckpointFunctions(budget)
        functions = {
            _TERM: lambda text: from_text(text.value),
            IN_TIME: checkpoints.in_time,
            INTERRUPTED: checkpoints.interrupt,
        }
        # The results get no name here, so that only `checked_rows` holds them, and frees them.
        for solution in checked_rows(self._query(query, custom_functions=functions), budget):
            if checkpoints.stopped:
                break
            yield tuple(solution)
        checkpoints.raise_if_stopped()

    def run(self, query: str, budget: Budget) -> Solutions:
        tree = parse_standard(query)
        dataset = dataset_of(query, tree)
        store = self
        # FROM chooses among the searched graphs, unless a protocol request has done so.
        if dataset and self.graphs is not None and self._named is None:
            store = self.within(*dataset)
        if self._is_quick(query, tree):
            return store._run(query, bool(dataset), budget)
        return isolated(lambda own: store._run(query, bool(dataset), own), budget)

    def _is_quick(self, query: str, tree: QueryTree) -> bool:
        scope = scope_of(query, tree)

        def fixed(part: Part) -> Any:
            """None matches any term. It stands for literals too, which only raises the count."""
            if isinstance(part, Token) and part.type in ("IRI", "PNAME"):
                return scope.iri(part)
            return RDF_TYPE if isinstance(part, Token) and part.type == "A" else None

        def count(triple: Sequence[Part], most: int) -> int:
            subject, predicate, target = map(fixed, triple)
            matches = self.native.quads_for_pattern(subject, predicate, target)
            return sum(1 for _ in islice(matches, most))

        try:
            return effort.is_quick(tree, count)
        except (RuntimeError, OSError) as error:
            raise query_failure(error) from None

    def _run(self, query: str, has_dataset: bool, budget: Budget) -> Solutions:
        found = self._query(query, has_dataset)
        if isinstance(found, ox.QueryBoolean):
            return Solutions((), iter(()), bool(found))
        if isinstance(found, ox.QueryTriples):
            return Solutions(TRIPLE_COLUMNS, checked_rows(found, budget), is_graph=True)
        variables = tuple(variable.value for variable in found.variables)
        return Solutions(variables, map(tuple, checked_rows(found, budget)))

    def export(self, consume: Callable[[bytes], None]) -> None:
        """Hands over every triple, in blocks of whole lines.

        A line has three tab-separated terms, as Turtle spells them.
        """
        lines = _LineBlocks(consume)
        with one_off("Reading the triples"):
            self._query("SELECT ?s ?p ?o { ?s ?p ?o }").serialize(lines, ox.QueryResultsFormat.TSV)
            lines.hand_over()

    def _query(self, query: str, has_dataset: bool = False, **options: Any) -> Any:
        """pyoxigraph's results on the searched graphs. `has_dataset` says that it has FROM."""
        if self.graphs is not None:
            named = self.graphs if self._named is None else self._named
            options["named_graphs"] = [
                graph for graph in named if not isinstance(graph, ox.DefaultGraph)
            ]
            options["default_graph"] = list(self.graphs)
        elif not has_dataset:
            options["use_default_graph_as_union"] = True
        try:
            return self.native.query(query, **options)
        except (SyntaxError, RuntimeError, OSError) as error:
            raise query_failure(error) from None


class _LineBlocks:
    """A file that collects what is written, and passes on whole lines after the header."""

    def __init__(self, consume: Callable[[bytes], None]) -> None:
        self._consume = consume
        self._pending = bytearray()
        self._is_past_header = False

    def write(self, data: bytes) -> int:
        self._pending += data
        if len(self._pending) >= _EXPORT_BYTES:
            self.hand_over()
        return len(data)

    def flush(self) -> None:
        pass

    def hand_over(self) -> None:
        start = 0 if self._is_past_header else self._pending.find(b"\n") + 1
        end = self._pending.rfind(b"\n") + 1
        if end > start:
            self._consume(bytes(self._pending[start:end]))
        del self._pending[:end]
        self._is_past_header = True
