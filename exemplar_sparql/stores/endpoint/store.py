"""An endpoint as a store. It never passes a cut reply off as a whole one."""

import math
import re
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import pyoxigraph as ox

from ...language.plain import QUERY_FORMS
from ...language.tokens import tokenize
from ...model.budget import Budget
from ...model.errors import OptionError, QueryTimeout, SourceError
from ...model.terms import Term, is_nameable, make_triple, normalise
from ..base import Row, Solutions
from ..oxigraph import GraphName, OxigraphStore
from . import virtuoso
from .connection import Connection, ServerTimeout
from .replies import Table, read_reply

ALL_TRIPLES = "?s ?p ?o"
BLANK_TRIPLES = "?s ?p ?o FILTER(isBlank(?s) || isBlank(?o))"
_FIRST_PAGE, _PAGE_GROWTH = 2048, 16
_SIZING_SECONDS = 10
# Past this many triples an endpoint is not asked for anything that takes a scan.
LARGE = 1_000_000
_MOST_GRAPHS = 200


class EndpointStore:
    lateral = False
    binds_all = False
    values_limit = 1000
    prefixes: Mapping[str, str] = {}

    def __init__(
        self, url: str, auth: Any, graphs: Sequence[GraphName] | None, language: str
    ) -> None:
        self.languages = sorted({"en", language.lower()})
        self._connection = Connection(url, auth)
        self._graphs = graphs
        self._is_closed = False
        self.name = self._connection.name
        self.reopen()

    def reopen(self) -> None:
        """Learns which server this is, where its triples are, and how many."""
        self._most_rows, self._cap = 1, math.inf
        self._blanks_keep_labels: bool | None = None
        # How the endpoint spells the literals that we spell otherwise.
        self._spellings: dict[Term, Term] = {}
        self._connection.parameters = []
        budget = Budget(60)
        reply = self._connection.send(f"SELECT ?s {{ {ALL_TRIPLES} }} LIMIT 1", budget)
        has_default_graph, server = (
            bool(self._read(reply).rows),
            reply.headers.get("Server", "").lower(),
        )
        self.lateral, self.is_virtuoso = (
            server.startswith("oxigraph"),
            server.startswith("virtuoso"),
        )
        self.has_other_graphs = False
        if self._graphs is not None:
            if len(self._graphs) > 1 and not all(
                isinstance(graph, ox.NamedNode) for graph in self._graphs
            ):
                raise OptionError(
                    "An endpoint can be asked for its default graph or for named graphs, but not both."
                )
            self._use_graphs(
                graph.value for graph in self._graphs if isinstance(graph, ox.NamedNode)
            )
        elif self.lateral:
            self._connection.parameters = [("union-default-graph", "")] * bool(
                self._named_graphs(1)
            )
        elif not self.is_virtuoso and (
            names := self._named_graphs(1 if has_default_graph else _MOST_GRAPHS + 1)
        ):
            if has_default_graph or len(names) > _MOST_GRAPHS:
                self.has_other_graphs = self._default_graph_lacks_triples()
            else:
                self._use_graphs(names)
        self.size = self._size()
        if self.is_virtuoso and self._graphs is None and not self.is_large:
            names = [
                name
                for name in self._named_graphs(_MOST_GRAPHS + 1)
                if not virtuoso.OWN_GRAPHS.match(name)
            ]
            if len(names) <= _MOST_GRAPHS:
                self._use_graphs(names or ["urn:exemplar:nothing"])
                self.size = self._size()

    @property
    def is_large(self) -> bool:
        return self.size is None or self.size > LARGE

    def _use_graphs(self, names: Iterable[str]) -> None:
        keys = ("default-graph-uri", "named-graph-uri")
        self._connection.parameters = [(key, name) for name in names for key in keys]

    def _named_graphs(self, most: int) -> list[str]:
        with suppress(SourceError, QueryTimeout):  # a store of triples may refuse GRAPH
            query = f"SELECT DISTINCT ?g {{ GRAPH ?g {{ {ALL_TRIPLES} }} }} LIMIT {most}"
            return [
                name.value
                for (name,) in self.select(query, Budget(_SIZING_SECONDS))
                if isinstance(name, ox.NamedNode)
            ]
        return []

    def _default_graph_lacks_triples(self) -> bool:
        """On most servers it is the union of the others, and a large one cannot show that in time."""
        with suppress(QueryTimeout):
            query = f"SELECT ?s {{ GRAPH ?g {{ {ALL_TRIPLES} }} FILTER NOT EXISTS {{ {ALL_TRIPLES} }} }} LIMIT 1"
            return bool(self.ask(query, Budget(_SIZING_SECONDS)).rows)
        return False

    def _size(self) -> int | None:
        """With any repeats. None if counting takes too long."""
        with suppress(QueryTimeout):
            return self.numbers(
                f"SELECT (COUNT(*) AS ?n) {{ {ALL_TRIPLES} }}", Budget(_SIZING_SECONDS)
            )[0]
        return None

    def numbers(self, query: str, budget: Budget) -> list[int]:
        """The one row of an aggregate."""
        try:
            return [int(cell.value) if cell else 0 for cell in self.ask(query, budget).rows[0]]
        except (IndexError, ValueError):
            raise self._connection.error("did not answer a COUNT with a number") from None

    def ask(self, query: str, budget: Budget) -> Table:
        """One reply, which may be cut."""
        if self._is_closed:
            raise SourceError("This graph is closed. Open it again with `es.open`.")
        try:
            reply = self._connection.send(query, budget)
            table = self._read(reply)
        except ServerTimeout as error:
            raise QueryTimeout(str(error)) from None
        is_partial = (
            reply.headers.get("X-Exemplar-Complete") == "false"
            and "X-SPARQL-MaxRows" not in reply.headers
        )
        if is_partial or reply.headers.get("X-SQL-State", "").startswith("S1T"):
            raise QueryTimeout(
                f"The endpoint {self.name} ran out of time, and sent only a part of its answer."
            )
        if "X-SPARQL-MaxRows" in reply.headers and not table.is_graph:
            self._cap = min(self._cap, max(len(table.rows), 1))
        return table

    def _read(self, reply: Any) -> Table:
        try:
            return read_reply(reply)
        except ValueError as error:
            raise self._connection.error(
                str(error), reply.body[-2000:].rpartition(b"}")[2]
            ) from None

    def may_be_cut(self, rows: int, budget: Budget) -> bool:
        """Some endpoints cut replies without a word. Asking for more made-up rows than came shows if this one does."""
        if self._most_rows <= rows < self._cap:
            wanted = max(rows + 1, min(2 * rows, rows + 10_000), 64)
            digits = " ".join(
                f"VALUES ?d{n} {{ 0 1 2 3 4 5 6 7 8 9 }}" for n in range(len(str(wanted)))
            )
            sent = len(self.ask(f"SELECT ?d0 {{ {digits} }} LIMIT {wanted}", budget).rows)
            self._most_rows = max(self._most_rows, sent)
            if sent < wanted:
                self._cap = max(sent, rows)
        return rows >= self._cap

    def select(self, query: str, budget: Budget) -> Iterator[Row]:
        for row in self.raw_rows(query, budget):
            yield tuple(
                [
                    term if isinstance(term, ox.NamedNode | None) else self._ours(term, budget)
                    for term in row
                ]
            )

    def raw_rows(self, query: str, budget: Budget) -> Iterator[Row]:
        """The distinct rows. It asks for a few first, since a search often needs no more, and pages past a cap."""
        query = virtuoso.without_same_term(query) if self.is_virtuoso else query
        seen, limit, has_limit = set[Row](), _FIRST_PAGE, bool(re.search(r"LIMIT \d+$", query))
        while True:
            table = self.ask(query if has_limit else f"{query} LIMIT {limit}", budget)
            yield from _unseen(table.rows, seen)
            if not query.endswith("LIMIT 1") and self.may_be_cut(len(table.rows), budget):
                break
            if has_limit or len(table.rows) < limit:
                return
            limit *= _PAGE_GROWTH
        columns, offset = " ".join(f"?{name}" for name in table.variables), 0
        # Virtuoso refuses to sort more than it may send, unless that is done in a subquery.
        ordered = (
            f"SELECT {columns} {{ {{ SELECT {columns} {{ {{ {query} }} }} ORDER BY {columns} }} }}"
        )
        while rows := self.ask(f"{ordered} LIMIT {self._cap} OFFSET {offset}", budget).rows:
            if offset and rows == table.rows and len(seen) <= offset:
                budget.fall_short(f"The endpoint {self.name} cuts its replies, and ignores OFFSET.")
                return
            yield from _unseen(rows, seen)
            offset, table = offset + len(rows), table._replace(rows=rows)

    def _ours(self, term: Term, budget: Budget) -> Term:
        if isinstance(term, ox.BlankNode) and not self.blanks_keep_labels(budget):
            budget.fall_short(
                f"The endpoint {self.name} renames its blank nodes in each reply. Open it with index=True."
            )
            return ox.BlankNode(secrets.token_hex(8))
        return self.normalised(term)

    def normalised(self, term: Term) -> Term:
        if (ours := normalise(term)) != term:
            self._spellings[ours] = term
        return ours

    def blanks_keep_labels(self, budget: Budget) -> bool:
        """SPARQL lets a server label blank nodes anew in each reply. Rows that come in another order show that."""
        if self._blanks_keep_labels is None:
            sample = f"{{ SELECT DISTINCT ?s ?p ?o {{ {BLANK_TRIPLES} }} LIMIT 8 }}"
            replies = [
                set(self.ask(f"SELECT ?s ?p ?o {{ {sample} }} ORDER BY {order}", budget).rows)
                for order in ("?s ?o", "DESC(?s) DESC(?o)")
            ]
            labels = {
                term.value for row in replies[0] for term in row if isinstance(term, ox.BlankNode)
            }
            counted = all(re.fullmatch(r"\D{0,5}\d{1,2}", label) for label in labels)
            self._blanks_keep_labels = (
                self.lateral or self.is_virtuoso or (replies[0] == replies[1] and not counted)
            )
        return self._blanks_keep_labels

    def run(self, query: str, budget: Budget) -> Solutions:
        table = self.ask(query, budget)
        form = next((t.keyword for t in tokenize(query) if t.keyword in QUERY_FORMS), "")
        if form in ("CONSTRUCT", "DESCRIBE") and not table.is_graph:
            table = Table(
                ("subject", "predicate", "object"),
                [make_triple(*row) for row in table.rows],
                is_graph=True,
            )
        with budget.keeping_partial_results():
            if (
                table.rows
                and self.may_be_cut(len(table.rows), budget)
                and not re.search(rf"LIMIT\s+{len(table.rows)}\s*$", query, re.I)
            ):
                budget.fall_short(
                    f"The endpoint {self.name} sends at most {self._cap:,} rows, and there may be more."
                )
        convert: Any = (
            normalise
            if table.is_graph
            else lambda row: tuple(term and normalise(term) for term in row)
        )
        return Solutions(table.variables, map(convert, table.rows), table.truth, table.is_graph)

    def repeats_triples(self) -> bool:
        return True

    def can_name(self, term: Term) -> bool:
        return is_nameable(term)

    def values(self, variables: Sequence[ox.Variable], rows: Iterable[Sequence[Term]]) -> str:
        cells = " ".join(
            f"({' '.join(str(self._spellings.get(term, term)) for term in row)})" for row in rows
        )
        return f"VALUES ({' '.join(map(str, variables))}) {{ {cells} }}"

    def checkpoint(self, variable: ox.Variable) -> str:
        return ""

    def for_filter(self, reads_data: bool) -> "EndpointStore | OxigraphStore":
        return self if reads_data else OxigraphStore(ox.Store())

    def close(self) -> None:
        self._is_closed = True


def _unseen(rows: list[Row], seen: set[Row]) -> list[Row]:
    fresh = [row for row in dict.fromkeys(rows) if row not in seen]
    seen.update(fresh)
    return fresh
