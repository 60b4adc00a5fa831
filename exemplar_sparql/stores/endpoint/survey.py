"""Finds which graphs of an endpoint have its triples, and how many those are.

A server may show all its graphs as the default graph, as Virtuoso does; or only when asked to, as
Oxigraph does; or never. It takes a few bounded requests to tell which.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import pyoxigraph as ox

from ...model.budget import Budget
from ...model.errors import OptionError, QueryTimeout, SourceError
from ..oxigraph import GraphName
from .connection import Connection, Refusal

if TYPE_CHECKING:
    from .store import EndpointStore

# Counting stops here. It is past the size at which an endpoint is large.
MOST_COUNTED = 2_000_000
_SECONDS = 10
# The most graphs to choose by name. Each name is sent with every request.
_MOST_GRAPHS = 200
# On a large endpoint, this many triples of the named graphs are looked for in the default graph.
_COMPARED_TRIPLES = 10_000
_NO_GRAPH = "urn:exemplar:nothing"
_UNION_OF_GRAPHS = [("union-default-graph", "")]
# Those that every installation has.
_VIRTUOSOS_GRAPHS = re.compile(
    r"http://(www\.openlinksw\.com/schemas/|www\.w3\.org/ns/ldp#|localuriqaserver/|[^/]*/DAV/?$)"
    r"|urn:(virtuoso|activitystreams-owl|core:services)"
)


class Survey:
    """Sets the connection's parameters, and the store's `size`, `dataset` and `blind_spot`."""

    def __init__(self, store: "EndpointStore", connection: Connection) -> None:
        self._store = store
        self._connection = connection

    def use_given_graphs(self, graphs: Sequence[GraphName]) -> None:
        names = [graph.value for graph in graphs if isinstance(graph, ox.NamedNode)]
        if len(graphs) > 1 and len(names) < len(graphs):
            raise OptionError(
                "An endpoint can be asked for its default graph or for named graphs, but not both."
            )
        if names and self._ignores_choice_of_graphs():
            self._use_graphs_by_clause(names)
        else:
            self._use_graphs(names)

    def use_all_graphs(self, has_default_graph: bool) -> None:
        if self._store.dialect.is_virtuoso:
            self._count()
            if not self._store.is_large:
                self._leave_out_virtuosos_graphs()
        elif has_default_graph:
            self._count()
            self._look_beyond_default_graph()
        else:
            self._use_named_graphs()

    def _leave_out_virtuosos_graphs(self) -> None:
        with suppress(QueryTimeout):  # they then stay in, and no triple is lost
            every_name = self._named_graphs()
            names = [name for name in every_name if not _VIRTUOSOS_GRAPHS.match(name)]
            if len(every_name) <= _MOST_GRAPHS:
                # To name no graph would choose them all.
                self._use_graphs(names or [_NO_GRAPH])

    def _look_beyond_default_graph(self) -> None:
        try:
            if not self._default_graph_lacks_triples():
                return
            size = self._store.size
            self._connection.parameters = _UNION_OF_GRAPHS
            with suppress(Refusal):
                self._count()
                # A server that knows the parameter now has more triples, if we can count them.
                may_be_union = self._store.size != size or size is None
                if may_be_union and not self._default_graph_lacks_triples():
                    return
            self._store.size = size
            self._miss_triples("has triples outside its default graph")
        except QueryTimeout:
            self._miss_triples(
                "did not say in time whether it has triples outside its default graph"
            )

    def _use_named_graphs(self) -> None:
        """For an endpoint whose default graph is empty."""
        self._connection.parameters = _UNION_OF_GRAPHS
        with suppress(Refusal, QueryTimeout):
            if self._store.has_any_triple(Budget(_SECONDS)):
                self._count()
                return
        self._connection.parameters = []
        try:
            names = self._named_graphs()
        except QueryTimeout:
            raise SourceError(
                f"The default graph of {self._store.name} is empty, and the endpoint did not list "
                "its other graphs in time. Name those to search, with `graph` or --graph."
            ) from None
        if len(names) > _MOST_GRAPHS:
            self._store.size = 0
            self._miss_triples("has triples outside its default graph")
            return
        self._use_graphs(names)
        if names and self._store.size == 0:
            self._use_graphs_by_clause(names)

    def _ignores_choice_of_graphs(self) -> bool:
        """Whether it has triples even in a graph that does not exist, as rdflib-endpoint has."""
        self._connection.parameters = [("default-graph-uri", _NO_GRAPH)]
        with suppress(Refusal, QueryTimeout):
            return self._store.has_any_triple(Budget(_SECONDS))
        return False

    def _use_graphs_by_clause(self, names: Iterable[str]) -> None:
        """For a server that passes over the protocol's parameters."""
        self._connection.parameters = []
        self._store.dataset = " ".join(f"FROM <{name}> FROM NAMED <{name}>" for name in names)
        self._count()

    def _miss_triples(self, problem: str) -> None:
        self._connection.parameters = []
        self._store.blind_spot = f"The endpoint {problem}. Use `graph`, or index=True."

    def _use_graphs(self, names: Iterable[str]) -> None:
        keys = ("default-graph-uri", "named-graph-uri")
        self._connection.parameters = [(key, name) for name in names for key in keys]
        self._count()

    def _named_graphs(self) -> list[str]:
        query = f"SELECT DISTINCT ?g {{ GRAPH ?g {{ ?s ?p ?o }} }} LIMIT {_MOST_GRAPHS + 1}"
        with suppress(Refusal):  # a store of triples may refuse GRAPH
            rows = self._store.select(query, Budget(_SECONDS))
            return [name.value for (name,) in rows if isinstance(name, ox.NamedNode)]
        return []

    def _default_graph_lacks_triples(self) -> bool:
        """Whether a named graph has a triple that the default graph has not."""
        named = "GRAPH ?g { ?s ?p ?o }"
        if self._store.is_large:
            named = f"{{ SELECT ?s ?p ?o {{ {named} }} LIMIT {_COMPARED_TRIPLES} }}"
        query = f"SELECT ?s {{ {named} FILTER NOT EXISTS {{ ?s ?p ?o }} }} LIMIT 1"
        with suppress(Refusal):
            return bool(self._store.ask(query, Budget(_SECONDS)).rows)
        return False

    def _count(self) -> None:
        triples = f"SELECT ?s {{ ?s ?p ?o }} LIMIT {MOST_COUNTED + 1}"
        self._store.size = None
        with suppress(QueryTimeout):
            query = f"SELECT (COUNT(*) AS ?n) {{ {{ {triples} }} }}"
            (size,) = self._store.numbers(query, Budget(_SECONDS))
            self._store.size = None if size == MOST_COUNTED + 1 else size
