"""An endpoint as a store. It never passes a cut reply off as a whole one.

Many endpoints send at most some number of rows, their *cap*, and not all say so. When a reply is as
long as the longest so far, we ask for a longer one of made-up rows. If that comes back short, its
length is the cap, and a query whose reply reaches the cap is asked again in ordered pages. The
method is ours.

Suppose that 100 rows come. We ask for 200 made-up ones: if 200 come, the 100 were all there is; if
100 come, there may be more.
"""

import math
import re
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import pyoxigraph as ox

from ...language.sparql.keywords import QUERY_FORMS
from ...language.tokens import tokenize
from ...model.budget import Budget
from ...model.errors import QueryTimeout, SourceError
from ...model.terms import Term, is_nameable, make_triple, normalise
from ..base import TRIPLE_COLUMNS, Row, Solutions, values_block
from ..oxigraph import GraphName, OxigraphStore
from .connection import Connection, Refusal
from .dialect import Dialect, with_dataset
from .replies import ParsedReply, last_words, read_reply
from .survey import Survey

ALL_TRIPLES = "?s ?p ?o"
BLANK_TRIPLES = "?s ?p ?o FILTER(isBlank(?s) || isBlank(?o))"
# The LIMIT of a first request, and its factor for each further one. Small limits fetch fewer rows
# that a search does not need, and large ones take fewer requests when it needs them all.
_FIRST_LIMIT = 2048
_LIMIT_GROWTH = 16
# The time for the first request, and for each of those that find the dialect.
_OPENING_SECONDS = 60
_PROBE_SECONDS = 10
# Past this many triples an endpoint is not asked for anything that takes a scan.
LARGE = 1_000_000
# The rows of one VALUES block, and the characters of a batch of questions. Many servers take no URL
# of over 8 KB, and Jetty no form of over 200 KB.
_MOST_VALUES, _MOST_VALUES_BY_GET = 1000, 40
_LONGEST_QUERY, _LONGEST_QUERY_BY_GET = 120_000, 5_000
# No search of a large endpoint asks for more rows at once.
_USUAL_REPLY_ROWS = 6_000


class EndpointStore:
    """A `Store` behind the SPARQL protocol.

    Attributes:
        size: Its triples, with any repeats. None if they are too many to count.
        dataset: The FROM clauses for each query, if the graphs can be chosen in no other way.
        blind_spot: If our queries may not see all of its triples, the sentences that say so.
    """

    binds_all = False
    prefixes: Mapping[str, str] = {}

    def __init__(
        self,
        url: str,
        auth: Any,
        graphs: Sequence[GraphName] | None,
        language: str,
        user_agent: str | None = None,
    ) -> None:
        self.languages = sorted({"en", language.lower(), language.lower().split("-")[0]})
        self._connection = Connection(url, auth, user_agent)
        self._graphs = graphs
        self._is_closed = False
        self.name = self._connection.name
        self.reopen()

    def reopen(self) -> None:
        """Learns what the server can do, where its triples are, and how many."""
        # The endpoint's cap is known to be at least the one, and at most the other.
        self._most_rows_sent = 1
        self._cap = math.inf
        self._blank_ids_are_stable: bool | None = None
        # How the endpoint spells the literals that we spell otherwise.
        self._spellings: dict[Term, Term] = {}
        self._connection.parameters = []
        self.size: int | None = None
        self.dataset = ""
        self.blind_spot: str | None = None

        try:
            has_default_graph = self.has_any_triple(Budget(_OPENING_SECONDS))
        except QueryTimeout as error:
            raise SourceError(f"{self.name} did not give even one triple. {error}") from None
        self.dialect = Dialect.probed(lambda query: self.ask(query, Budget(_PROBE_SECONDS)).rows)
        self.lateral = self.dialect.has_lateral
        by_post = self._connection.takes_post
        self.values_limit = _MOST_VALUES if by_post else _MOST_VALUES_BY_GET
        self.longest_query = _LONGEST_QUERY if by_post else _LONGEST_QUERY_BY_GET
        survey = Survey(self, self._connection)
        if self._graphs is None:
            survey.use_all_graphs(has_default_graph)
        else:
            survey.use_given_graphs(self._graphs)
        if self.is_large:
            # Found out now, so that no search has to spend a request on it.
            with suppress(QueryTimeout, Refusal):
                self.may_be_cut(_USUAL_REPLY_ROWS // 2, Budget(_PROBE_SECONDS))

    @property
    def is_large(self) -> bool:
        return self.size is None or self.size > LARGE

    def has_any_triple(self, budget: Budget) -> bool:
        return bool(self.ask(f"SELECT ?s {{ {ALL_TRIPLES} }} LIMIT 1", budget).rows)

    def numbers(self, query: str, budget: Budget) -> list[int]:
        """The one row of an aggregate."""
        try:
            return [int(cell.value) if cell else 0 for cell in self.ask(query, budget).rows[0]]
        except (IndexError, ValueError):
            raise SourceError(
                f"The endpoint {self.name} did not answer a COUNT with a number."
            ) from None

    def ask(self, query: str, budget: Budget, wants_triples: bool = False) -> ParsedReply:
        """One reply, which may be cut at the cap. One that a time-out cut raises QueryTimeout."""
        if self._is_closed:
            raise SourceError("This graph is closed. Open it again with `es.open`.")
        if self.dataset:
            query = with_dataset(query, self.dataset)
        reply = self._connection.send(query, budget, wants_triples)
        try:
            parsed = read_reply(reply, query)
        except ValueError as error:
            raise self._connection.failure(str(error), last_words(reply.body), query) from None
        # Our own server says that a reply is incomplete, and Virtuoso gives an SQL state.
        is_capped = "X-SPARQL-MaxRows" in reply.headers
        is_incomplete = reply.headers.get("X-Exemplar-Complete") == "false"
        has_timeout_state = reply.headers.get("X-SQL-State", "").startswith("S1T")
        if (is_incomplete and not is_capped) or has_timeout_state:
            raise QueryTimeout(
                f"The endpoint {self.name} ran out of time, and sent only a part of its answer."
            )
        if is_capped and not parsed.is_graph:
            self._cap = min(self._cap, max(len(parsed.rows), 1))
        return parsed

    def may_be_cut(self, rows: int, budget: Budget) -> bool:
        """Whether a reply of so many rows reaches the cap. Finding out may take a request."""
        if self._most_rows_sent <= rows < self._cap:
            # Asking for well over `rows` spares the request for later replies of about this size.
            wanted = max(rows + 1, min(2 * rows, rows + 10_000), 64)
            sent = len(self.ask(_made_up_rows_query(wanted), budget).rows)
            self._most_rows_sent = max(self._most_rows_sent, sent)
            if sent < wanted:
                self._cap = max(sent, rows)
        return rows >= self._cap

    def select(self, query: str, budget: Budget) -> Iterator[Row]:
        for row in self.raw_rows(query, budget):
            terms = [
                term if isinstance(term, ox.NamedNode | None) else self._as_our_term(term, budget)
                for term in row
            ]
            yield tuple(terms)

    def raw_rows(self, query: str, budget: Budget) -> Iterator[Row]:
        """The distinct rows, with terms as the endpoint spells them.

        It asks for a few first, since a search often needs no more, and pages past a cap.
        """
        query = self.dialect.written(query)
        has_limit = re.search(r"LIMIT \d+$", query) is not None
        wants_one_row = query.endswith("LIMIT 1")  # which no cap can cut
        seen: set[Row] = set()
        limit = _FIRST_LIMIT
        while True:
            reply = self.ask(query if has_limit else f"{query} LIMIT {limit}", budget)
            yield from _take_unseen(reply.rows, seen)
            if not wants_one_row and self.may_be_cut(len(reply.rows), budget):
                yield from self._rows_past_cap(query, reply.variables, seen, budget)
                return
            if has_limit or len(reply.rows) < limit:
                return
            limit *= _LIMIT_GROWTH

    def _rows_past_cap(
        self, query: str, variables: Sequence[str], seen: set[Row], budget: Budget
    ) -> Iterator[Row]:
        """The rows that are not yet `seen`, from ordered pages of the whole answer."""
        columns = " ".join(f"?{name}" for name in variables)
        # Virtuoso refuses to sort more than it may send, unless that is done in a subquery.
        ordered = (
            f"SELECT {columns} {{ {{ SELECT {columns} {{ {{ {query} }} }} ORDER BY {columns} }} }}"
        )
        offset = 0
        previous_page = None
        while page := self.ask(f"{ordered} LIMIT {self._cap} OFFSET {offset}", budget).rows:
            if page == previous_page and len(seen) <= offset:
                budget.fall_short(f"The endpoint {self.name} cuts its replies, and ignores OFFSET.")
                return
            yield from _take_unseen(page, seen)
            offset += len(page)
            previous_page = page

    def _as_our_term(self, term: Term, budget: Budget) -> Term:
        if isinstance(term, ox.BlankNode) and not self.blank_ids_are_stable(budget):
            budget.fall_short(
                f"The endpoint {self.name} renames its blank nodes in each reply. "
                "Open it with index=True."
            )
            # Its identifier may mean another node in another reply, so it must equal none.
            return ox.BlankNode(secrets.token_hex(8))
        return self.normalised(term)

    def normalised(self, term: Term) -> Term:
        """The term as we spell it. The endpoint's spelling is kept, to be sent back in `values`."""
        ours = normalise(term)
        if ours != term:
            self._spellings[ours] = term
        return ours

    def blank_ids_are_stable(self, budget: Budget) -> bool:
        """Whether a blank node has the same identifier in every reply, which SPARQL leaves open."""
        if self._blank_ids_are_stable is None:
            is_known = self.dialect.is_virtuoso
            self._blank_ids_are_stable = is_known or self._blank_ids_seem_stable(budget)
        return self._blank_ids_are_stable

    def _blank_ids_seem_stable(self, budget: Budget) -> bool:
        """A server that numbers them anew shows it when the same rows come in another order."""
        sample = f"{{ SELECT DISTINCT ?s ?p ?o {{ {BLANK_TRIPLES} }} LIMIT 8 }}"
        query = f"SELECT ?s ?p ?o {{ {sample} }} ORDER BY"
        rising = set(self.ask(f"{query} ?s ?o", budget).rows)
        falling = set(self.ask(f"{query} DESC(?s) DESC(?o)", budget).rows)
        ids = {term.value for row in rising for term in row if isinstance(term, ox.BlankNode)}
        # Identifiers such as `b0` and `b1` look like a count within the reply, even if they agree.
        look_counted = all(re.fullmatch(r"\D{0,5}\d{1,2}", id) for id in ids)
        return rising == falling and not look_counted

    def run(self, query: str, budget: Budget) -> Solutions:
        form = next((t.keyword for t in tokenize(query) if t.keyword in QUERY_FORMS), "")
        wants_triples = form in ("CONSTRUCT", "DESCRIBE")
        reply = self.ask(query, budget, wants_triples)
        if self.blind_spot and "GRAPH" not in query.upper():
            budget.fall_short(self.blind_spot)
        if wants_triples and not reply.is_graph:
            # Virtuoso sends triples as rows.
            triples = [make_triple(*row) for row in reply.rows]
            reply = ParsedReply(TRIPLE_COLUMNS, triples, is_graph=True)
        count = len(reply.rows)
        with budget.keeping_partial_results():
            may_be_cut = count > 0 and self.may_be_cut(count, budget)
            if may_be_cut and not _ends_in_limit(query, count):
                budget.fall_short(
                    f"The endpoint {self.name} sends at most {self._cap:,} rows, "
                    "and there may be more."
                )
        convert: Any = normalise if reply.is_graph else _normalised_row
        return Solutions(reply.variables, map(convert, reply.rows), reply.truth, reply.is_graph)

    def in_dialect(self, query: str) -> str:
        return self.dialect.written(query)

    def repeats_triples(self) -> bool:
        return True

    def can_name(self, term: Term) -> bool:
        return is_nameable(term)

    def values(self, variables: Sequence[ox.Variable], rows: Iterable[Sequence[Term]]) -> str:
        return values_block(variables, (map(self.as_spelled, row) for row in rows))

    def as_spelled(self, term: Term) -> Term:
        """The term as the endpoint spelled it."""
        return self._spellings.get(term, term)

    def checkpoint(self, variable: ox.Variable) -> str:
        return ""

    def for_filter(self, reads_data: bool) -> "EndpointStore | OxigraphStore":
        return self if reads_data else OxigraphStore(ox.Store())

    def close(self) -> None:
        self._is_closed = True
        self._connection.close()


def _made_up_rows_query(rows: int) -> str:
    """A query that gives so many rows without reading any data: each VALUES multiplies by ten."""
    digits = " ".join(f"VALUES ?d{n} {{ 0 1 2 3 4 5 6 7 8 9 }}" for n in range(len(str(rows))))
    return f"SELECT ?d0 {{ {digits} }} LIMIT {rows}"


def _ends_in_limit(query: str, limit: int) -> bool:
    return re.search(rf"LIMIT\s+{limit}\s*$", query, re.I) is not None


def _normalised_row(row: Row) -> Row:
    return tuple(None if term is None else normalise(term) for term in row)


def _take_unseen(rows: list[Row], seen: set[Row]) -> list[Row]:
    """The distinct rows that are not in `seen`, to which they are added."""
    fresh = [row for row in dict.fromkeys(rows) if row not in seen]
    seen.update(fresh)
    return fresh
