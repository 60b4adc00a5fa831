"""Puts many small questions to a large endpoint in one request, each with its own LIMIT.

A question is a `Part`. Parts become the branches of one UNION, and a tag tells their rows apart:

    SELECT ?_part ?x {
      { { SELECT DISTINCT ?x { ?x :genre :Western } LIMIT 100 } BIND("0" AS ?_part) } UNION
      { { SELECT DISTINCT ?x { ?x :language :German } LIMIT 100 } BIND("1" AS ?_part) } }

A request that times out is split in two, so that one slow part does not cost the others. A part
that is given up has no rows and is not *whole*: it never passes for "there is none".
"""

import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from pyoxigraph import BlankNode, Literal

from ...model.budget import Budget
from ...model.errors import QueryTimeout
from ...model.terms import Term
from ...stores.endpoint import EndpointStore
from ...stores.endpoint.connection import Refusal

PART = "?_part"
# Virtuoso takes half a second to compile a UNION of this many.
_MOST_PARTS = 200
# One request may take half of the time that is left, so that a cheaper one can follow, and at
# most this many seconds.
_PATIENCE = 15.0
# After this many failures in one search, no further request is split and sent again.
_MOST_SPLITS = 3


class Part(NamedTuple):
    """Up to `limit` distinct rows of `columns` from the group graph pattern `where`."""

    columns: tuple[str, ...]
    where: str
    limit: int
    # For the first rows of an aggregate: its SELECT list, and what follows the pattern.
    projection: str = ""
    modifiers: str = ""

    def __str__(self) -> str:
        selected = self.projection or f"DISTINCT {' '.join(self.columns)}"
        return f"SELECT {selected} {{ {self.where} }} {self.modifiers} LIMIT {self.limit}"


class Sample(NamedTuple):
    rows: list[Any]
    # Whether these are all the rows that there are.
    is_whole: bool
    has_failed: bool = False


def union_of(parts: Iterable[Part], tags: Iterable[int] | None = None) -> str:
    """A pattern with the rows of all the parts, in which PART is bound to each one's tag."""
    tagged = enumerate(parts) if tags is None else zip(tags, parts, strict=True)
    return "\nUNION ".join(f'{{ {{ {part} }} BIND("{tag}" AS {PART}) }}' for tag, part in tagged)


def samples_query(parts: Sequence[Part]) -> str:
    columns = " ".join(_columns_of(parts))
    most = sum(part.limit for part in parts)
    return f"SELECT {PART} {columns} {{\n{union_of(parts)}\n}} LIMIT {most}"


def bits_of(patterns: Iterable[str]) -> str:
    """An expression whose value has a "1" for each pattern that has a match, and else a "0"."""
    bits = (f'IF(EXISTS {{ {pattern} }}, "1", "0")' for pattern in patterns)
    return f'CONCAT("", {", ".join(bits)})'


def number(cell: Any) -> int:
    return 0 if cell is None else int(float(cell.value))


class Batcher:
    """The requests of one search.

    Attributes:
        failures: The time-outs and refusals so far, after which it went on.
    """

    def __init__(self, store: EndpointStore, budget: Budget) -> None:
        self.store = store
        self.budget = budget
        self.failures: list[QueryTimeout | Refusal] = []

    def spell(self, term: Term) -> str:
        return str(self.store.as_spelled(term))

    def listed(self, terms: Iterable[Term]) -> str:
        """For IN."""
        return ", ".join(map(self.spell, terms))

    def numbered(self, variable: str, terms: Iterable[Term]) -> str:
        """VALUES that bind the variable to each of the terms, and ?i to its place."""
        rows = " ".join(f'("{place}" {self.spell(term)})' for place, term in enumerate(terms))
        return f"VALUES (?i {variable}) {{ {rows} }}"

    def then(self, first: str, rest: str) -> str:
        """The join of two patterns, in this order on a server that can be told so."""
        return f"{first} LATERAL {{ {rest} }}" if self.store.lateral else f"{first} {rest}"

    def rows(self, query: str, patience: float = _PATIENCE) -> Sample:
        """One request. It is whole unless the server cut it. Raises QueryTimeout or Refusal."""
        budget = self.budget.portion(min(self.budget.remaining() / 2, patience))
        try:
            rows = self.store.ask(self.store.in_dialect(query), budget).rows
        except QueryTimeout:
            self.budget.check()
            if budget.remaining() > 0:
                raise
            raise QueryTimeout(
                f"The endpoint {self.store.name} did not answer within {budget.timeout:.2g} s."
            ) from None
        return Sample(self._in_our_terms(rows), not self.store.may_be_cut(len(rows), self.budget))

    def attempt(self, query: str, patience: float = _PATIENCE) -> Sample:
        """Like `rows`, but a failure is only noted."""
        try:
            return self.rows(query, patience)
        except (QueryTimeout, Refusal) as failure:
            self.failures.append(failure)
            return Sample([], is_whole=False, has_failed=True)

    def samples(self, parts: Sequence[Part]) -> list[Sample]:
        """The rows of each part."""
        found = []
        for pack, reply in self._replies(parts, samples_query):
            columns, by_part = _columns_of(pack), defaultdict(list)
            places = [[columns.index(column) for column in part.columns] for part in pack]
            for tag, *cells in reply.rows:
                by_part[number(tag)].append(tuple(cells[place] for place in places[number(tag)]))
            for tag, part in enumerate(pack):
                is_whole = reply.is_whole and len(by_part[tag]) < part.limit
                found.append(Sample(by_part[tag], is_whole, reply.has_failed))
        return found

    def required(self, parts: Sequence[Part]) -> list[Sample]:
        """Like `samples`, for a caller that cannot do without: a failure is raised."""
        found = self.samples(parts)
        if any(sample.has_failed for sample in found):
            raise self.failures[-1]
        return found

    def summaries(self, parts: Sequence[Part], summary: Callable[[str], str]) -> list[Sample]:
        """For each part, what the endpoint works out from its rows.

        `summary` is given the union of some parts, and writes a query that selects PART first.
        """
        found = []
        for pack, reply in self._replies(parts, lambda pack: summary(union_of(pack))):
            by_part = defaultdict(list)
            for tag, *cells in reply.rows:
                by_part[number(tag)].append(tuple(cells))
            found += [reply._replace(rows=by_part[tag]) for tag in range(len(pack))]
        return found

    def counts(self, parts: Sequence[Part]) -> list[int | None]:
        """How many rows each part has, up to its limit. None if that could not be found."""
        counted = self.summaries(
            parts, lambda union: f"SELECT {PART} (COUNT(*) AS ?_n) {{ {union} }} GROUP BY {PART}"
        )
        return [
            number(rows[0][0]) if rows else 0 if is_whole else None for rows, is_whole, _ in counted
        ]

    def _replies(
        self, parts: Sequence[Part], write: Callable[[Sequence[Part]], str]
    ) -> Iterator[tuple[Sequence[Part], Sample]]:
        """The parts in order, in packs, each with the reply to the query that is written for it."""
        waiting = list(self._packs(parts, write))
        while waiting:
            pack = waiting.pop(0)
            reply = self.attempt(write(pack))
            may_split = len(pack) > 1 and len(self.failures) <= _MOST_SPLITS
            if may_split and not reply.is_whole:
                waiting[:0] = pack[: len(pack) // 2], pack[len(pack) // 2 :]
            else:
                yield pack, reply

    def _packs(
        self, parts: Sequence[Part], write: Callable[[Sequence[Part]], str]
    ) -> Iterator[Sequence[Part]]:
        is_too_long = len(parts) > _MOST_PARTS or (
            len(parts) > 1 and len(write(parts)) > self.store.longest_query
        )
        if is_too_long:
            yield from self._packs(parts[: len(parts) // 2], write)
            yield from self._packs(parts[len(parts) // 2 :], write)
        elif parts:
            yield parts

    def _in_our_terms(self, rows: list[Any]) -> list[Any]:
        fresh: dict[Term, BlankNode] = defaultdict(lambda: BlankNode(secrets.token_hex(8)))

        def ours(term: Term | None) -> Term | None:
            # An identifier may mean another node in another reply, and then must equal none there.
            if isinstance(term, BlankNode) and not self.store.blank_ids_are_stable(self.budget):
                return fresh[term]
            return self.store.normalised(term) if isinstance(term, Literal) else term

        return [tuple(map(ours, row)) for row in rows]


def _columns_of(parts: Iterable[Part]) -> list[str]:
    return list(dict.fromkeys(column for part in parts for column in part.columns))
