"""An endpoint's triples, copied in pages into a local store, and checked to be all there."""

from collections.abc import Callable, Iterator
from typing import Any

import pyoxigraph as ox

from ...model.budget import Budget
from ...model.errors import QueryTimeout, SourceError
from ...model.progress import one_off
from ...model.vocabulary import XSD
from ..base import Row
from ..oxigraph import OxigraphStore
from .store import ALL_TRIPLES, EndpointStore

# A larger page saves requests, and is likelier to run into the endpoint's time-out.
_PAGE_ROWS = 50_000
_PAGE_SECONDS = 300
_HAS_BLANK = "isBlank(?s) || isBlank(?o)"
_FLOATING_POINT = (XSD + "double", XSD + "float")


class CopyStore(OxigraphStore):
    """The local copy of an endpoint. It cannot be changed."""

    def __init__(self, endpoint: EndpointStore) -> None:
        self.endpoint = endpoint
        super().__init__(_copied(endpoint))

    def reopen(self) -> None:
        self.raise_if_closed()
        self.endpoint.reopen()
        self._store = _copied(self.endpoint)

    def in_dialect(self, query: str) -> str:
        return self.endpoint.in_dialect(query)

    def close(self) -> None:
        self.endpoint.close()
        super().close()

    def writable(self) -> ox.Store:
        raise read_only(self.endpoint)


def read_only(endpoint: EndpointStore) -> SourceError:
    return SourceError(
        f"The endpoint {endpoint.name} is only read. "
        "Change it by its own means, and call `refresh`."
    )


def _copied(endpoint: EndpointStore) -> ox.Store:
    where = ALL_TRIPLES
    if endpoint.blind_spot:
        where = f"{{ {ALL_TRIPLES} }} UNION {{ GRAPH ?g {{ {ALL_TRIPLES} }} }}"
    # The identifiers of blank nodes hold within one reply, and perhaps no further. So the triples
    # that have one are fetched apart, in the hope that they fit in one.
    without_blanks = f"{where} FILTER(!({_HAS_BLANK}))"
    with_blanks = f"{where} FILTER({_HAS_BLANK})"
    store = ox.Store()
    try:
        with one_off(f"Copying {endpoint.name}", endpoint.size) as advance:
            store.bulk_extend(map(_quad, _all_rows(endpoint, without_blanks, advance)))
            store.bulk_extend(
                map(_quad, _all_rows(endpoint, with_blanks, advance, has_blanks=True))
            )
    except QueryTimeout as error:
        raise SourceError(
            f"{endpoint.name} could not be copied. {error} Or open it with index=False."
        ) from None
    return store


def _all_rows(
    endpoint: EndpointStore, where: str, advance: Callable[[int], None], has_blanks: bool = False
) -> set[Row]:
    """Every triple that matches `where`. Raises SourceError if some did not come.

    Paging with no order is much quicker, and is whole if it gives as many distinct triples as were
    counted. Only if it does not are the pages asked for in order.
    """
    distinct = f"SELECT DISTINCT ?s ?p ?o {{ {where} }}"
    (size,) = endpoint.numbers(
        f"SELECT (COUNT(*) AS ?n) {{ {{ {distinct} }} }}", Budget(_PAGE_SECONDS)
    )
    columns = "?s ?p ?o"
    if endpoint.dialect.is_virtuoso:
        # Virtuoso rounds floating-point numbers to six digits, but not their text.
        columns += ' (IF(isNumeric(?o), STR(?o), "") AS ?text)'
    needs_one_reply = (
        has_blanks and size != 0 and not endpoint.blank_ids_are_stable(Budget(_PAGE_SECONDS))
    )
    page_rows = size if needs_one_reply else _PAGE_ROWS

    for order in ("", "ORDER BY ?s ?p ?o"):
        query = f"SELECT {columns} {{ {{ {distinct} {order} }} }}"
        rows: set[Row] = set()
        for page in _pages(endpoint, query, size, page_rows):
            rows.update(page)
            advance(len(page))
            if needs_one_reply:
                break
        if len(rows) == size:
            return rows

    if needs_one_reply:
        cause = "renames its blank nodes in each reply, and cuts replies"
    else:
        cause = "may be changing, or cannot page"
    raise SourceError(
        f"The copy of {endpoint.name} is not whole: {len(rows):,} of {size:,} triples came. "
        f"The endpoint {cause}. Load a dump of it, or open it with index=False."
    )


def _pages(endpoint: EndpointStore, query: str, size: int, page_rows: int) -> Iterator[list[Row]]:
    """Pages until `size` rows have come, or one is empty. The endpoint may cut them shorter."""
    offset = 0
    while offset < size:
        paged = f"{query} LIMIT {page_rows} OFFSET {offset}"
        rows = endpoint.ask(paged, Budget(_PAGE_SECONDS)).rows
        if not rows:
            return
        yield rows
        offset += len(rows)


def _quad(row: Any) -> ox.Quad:
    """From a row of `_all_rows`, which on Virtuoso has a fourth column with a number's text."""
    subject, predicate, value, *extra = row
    if extra and isinstance(value, ox.Literal) and value.datatype.value in _FLOATING_POINT:
        unrounded = extra[0].value
        if unrounded:
            value = ox.Literal(unrounded, datatype=value.datatype)
    try:
        return ox.Quad(subject, predicate, value)
    except TypeError:
        raise SourceError(
            f"The endpoint sent {subject} {predicate} {value}, which is not a triple."
        ) from None
